"""The HTTP server: listening, TLS, the bearer token and security headers."""

import base64
import hmac
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from srgm_stream.errors import SettingsError
from srgm_stream.settings.http import HttpSettings, split_address
from srgm_stream.web.api import api_routes
from srgm_stream.web.pages.plot_cache import PlotCache
from srgm_stream.web.pages.routes import page_routes
from srgm_stream.web.view import DaemonView
from srgm_stream.worker import Worker

_OPEN_TO_PROBES = ("/healthz", "/readyz")
_DRAWING_SECONDS = 120.0
_HEADERS = {
    # Styles are inline because the plots' are. Nothing here changes state, so framing is allowed.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


@asynccontextmanager
async def serving(daemon: DaemonView, listen: str, settings: HttpSettings) -> AsyncIterator[str]:
    """Serve until the block ends. It yields the URL, with the port that was really bound."""
    token, tls = settings.read_token(), _tls(settings)
    app = web.Application(middlewares=[_guard(token)] if token else [])
    app.add_routes(api_routes(daemon))
    plot_cache = PlotCache(daemon, Worker(_DRAWING_SECONDS))
    app.add_routes(page_routes(daemon, plot_cache))
    app.on_response_prepare.append(_add_headers)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.3)
    await runner.setup()
    try:
        host, port = split_address(listen)
        try:
            await web.TCPSite(runner, host, port, ssl_context=tls).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise SettingsError(f"cannot listen on {listen}: {cause} (see --listen)") from None
        host = f"[{host}]" if ":" in host else host
        yield f"{'https' if tls else 'http'}://{host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
        await plot_cache.stop()


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _tls(settings: HttpSettings) -> ssl.SSLContext | None:
    if settings.cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise SettingsError(
            f"http.cert_file: cannot load {settings.cert_file} with its key: {error.strerror}"
        ) from None
    return context


def _guard(token: str) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        offered = _credential(request.headers.get("Authorization", ""))
        if request.path in _OPEN_TO_PROBES or hmac.compare_digest(offered, token.encode()):
            return await handler(request)
        challenges = ("Bearer", 'Basic realm="srgm-stream"')
        raise web.HTTPUnauthorized(
            text="a bearer token is required\n",
            headers=[("WWW-Authenticate", challenge) for challenge in challenges],
        )

    return guard


def _credential(authorization: str) -> bytes:
    """A browser cannot send a bearer token, so it may give it as the password of any user."""
    scheme, _, value = authorization.encode(errors="replace").partition(b" ")
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(value).partition(b":")[2]
        except ValueError:
            return b""
    return value.strip() if scheme.lower() == b"bearer" else b""
