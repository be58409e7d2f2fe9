"""The routes for programs: metrics, health and JSON."""

import asyncio
import json
from dataclasses import asdict
from typing import Any

import msgspec
from aiohttp import web

from srgm_stream.events import canonical_name
from srgm_stream.release.snapshot import results_document
from srgm_stream.version import VERSION
from srgm_stream.web.scrape import CONTENT_TYPE, Scraper
from srgm_stream.web.view import DaemonView, Overview

_LOADING = "the journal is being loaded"


async def loaded_overview(daemon: DaemonView, campaign: str | None = None) -> Overview:
    """Until the journal is loaded the answer is 503, since an empty one would be wrong."""
    overview = await daemon.overview(campaign)
    if overview is None:
        raise web.HTTPServiceUnavailable(
            text=json.dumps({"error": _LOADING}), content_type="application/json"
        )
    return overview


def api_routes(daemon: DaemonView) -> web.RouteTableDef:
    routes, scraper = web.RouteTableDef(), Scraper()

    @routes.get("/metrics")
    async def metrics(request: web.Request) -> web.Response:
        body = await asyncio.to_thread(scraper.render, await loaded_overview(daemon))
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})

    @routes.get("/healthz")
    async def alive(request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    @routes.get("/readyz")
    async def ready(request: web.Request) -> web.Response:
        overview = await daemon.overview()
        problems = overview.problems() if overview else [_LOADING]
        text = "\n".join(problems or ["ok"]) + "\n"
        body = text.encode(errors="backslashreplace")
        return web.Response(body=body, status=503 if problems else 200, content_type="text/plain")

    @routes.get("/api/v1/campaigns")
    async def campaigns(request: web.Request) -> web.Response:
        return await asyncio.to_thread(_all_campaigns, await loaded_overview(daemon))

    @routes.get("/api/v1/campaigns/{name:.+}")
    async def campaign(request: web.Request) -> web.Response:
        name = canonical_name(request.match_info["name"])
        view = (await loaded_overview(daemon, name)).campaigns.get(name)
        if view is None:
            return web.json_response({"error": f"no campaign {name!r} here"}, status=404)
        return _json(view.snapshot.document())

    @routes.get("/api/v1/rejected")
    async def rejected(request: web.Request) -> web.Response:
        counts = dict((await loaded_overview(daemon)).rejected)
        return _json({"counts": counts, "rejected": list(daemon.rejections())})

    @routes.get("/api/v1/status")
    async def status(request: web.Request) -> web.Response:
        return web.json_response(_status(await loaded_overview(daemon)))

    return routes


def _json(document: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(document), content_type="application/json")


def _all_campaigns(overview: Overview) -> web.Response:
    snapshots = (view.snapshot for view in overview.campaigns.values())
    return _json(results_document(snapshots, sum(overview.rejected.values()), overview.duplicates))


def _status(overview: Overview) -> dict[str, Any]:
    campaigns = {
        name: {
            "last_event_at": view.last_event_at,
            "fitted_at": view.fitted_at,
            "stale": view.stale,
            "incomplete": view.incomplete,
            "catching_up": view.catching_up,
            "source_down": view.source_down,
        }
        for name, view in overview.campaigns.items()
    }
    return {
        "version": VERSION,
        "problems": overview.problems(),
        "streams": [asdict(stream) for stream in overview.streams],
        "refits": asdict(overview.refits),
        "campaigns": campaigns,
    }
