"""The routes for people. Their links are relative, so that they work under a proxy's prefix."""

import asyncio
from collections import Counter
from dataclasses import replace
from importlib.resources import files

from aiohttp import web

from srgm_stream.errors import ArgumentError
from srgm_stream.release.wording import status
from srgm_stream.web.listing import Listing
from srgm_stream.web.pages.plot_cache import PlotCache
from srgm_stream.web.pages.rendering import render
from srgm_stream.web.view import DaemonView, Overview

_REJECTIONS_SHOWN = 10


def page_routes(daemon: DaemonView, plot_cache: PlotCache) -> web.RouteTableDef:
    routes = web.RouteTableDef()
    script = (
        files("srgm_stream.web.pages").joinpath("static", "refresh.js").read_text(encoding="utf-8")
    )

    async def loaded(campaign: str | None = None) -> Overview:
        if (overview := await daemon.overview(campaign)) is None:
            text = await asyncio.to_thread(render, "loading.html")
            raise web.HTTPServiceUnavailable(text=text, content_type="text/html")
        return overview

    async def page(template: str, overview: Overview, **values: object) -> web.Response:
        rejections = daemon.rejections()[-_REJECTIONS_SHOWN:][::-1]
        text = await asyncio.to_thread(
            render, template, overview=overview, rejections=rejections, **values
        )
        return web.Response(text=text, content_type="text/html")

    @routes.get("/")
    async def campaigns(request: web.Request) -> web.Response:
        try:
            listing = Listing.parse(request.query) or Listing()
        except ArgumentError as error:
            raise web.HTTPBadRequest(text=f"{error}\n") from None
        overview = await loaded()
        views = list(overview.campaigns.values())
        if "all" in request.query:
            listing = replace(listing, limit=len(views) or 1)
        listed, total = await asyncio.to_thread(listing.page, views)
        tally = Counter(status(view.snapshot) for view in listing.search(views))
        return await page(
            "campaigns.html", overview, listing=listing, listed=listed, total=total, tally=tally
        )

    @routes.get("/campaign")
    async def campaign(request: web.Request) -> web.Response:
        # Not in the path, where a browser would resolve the name "..".
        if not (name := request.query.get("name")):
            raise web.HTTPFound("./")
        view = (await loaded(name)).campaigns.get(name)
        drawing = await plot_cache.drawing(view) if view else None
        overview = await loaded(name)  # The verdict may have changed during the drawing.
        if (view := overview.campaigns.get(name)) is None:
            response = await page("missing.html", overview, name=name)
            response.set_status(404)
            return response
        return await page("campaign.html", overview, view=view, drawing=drawing)

    @routes.get("/refresh.js")
    async def refresh(request: web.Request) -> web.Response:
        return web.Response(text=script, content_type="text/javascript")

    return routes
