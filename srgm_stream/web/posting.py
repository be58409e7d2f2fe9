"""`POST /api/v1/events`: its limits, and its replies."""

import asyncio
import gzip
import io
import zlib

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError

from srgm_stream.sources.http import (
    Outcome,
    Receiver,
    TooLargeError,
    UnavailableError,
    split_body,
)
from srgm_stream.web.access import Access, RefusedError

EVENTS_PATH = "/api/v1/events"
MAX_BODY_BYTES = 16 << 20
"""As it is sent, and again once it is inflated."""
MAX_REQUESTS = 32
STALL_SECONDS, BODY_SECONDS = 10.0, 60.0
"""The longest pause within a body, and the longest that all of it may take."""
STORING_SECONDS = 30.0
_INFLATED_AT_ONCE = 4
_GZIP_MARK = b"\x1f\x8b"
_REFUSAL_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "1"},
}


class EventsRoute:
    """Any answer but 200 or 503 means that nothing of the request was stored."""

    def __init__(self, access: Access, receiver: Receiver | None) -> None:
        self._access = access
        self._receiver = receiver
        self._requests: set[asyncio.Task[Outcome]] = set()
        self._inflated = asyncio.Semaphore(_INFLATED_AT_ONCE)

    async def post(self, request: web.Request) -> web.Response:
        try:
            outcome = await self._answer(request)
        except RefusedError as refusal:
            headers = _REFUSAL_HEADERS.get(refusal.status)
            reply = web.json_response(
                {"error": str(refusal)}, status=refusal.status, headers=headers
            )
            reply.force_close()  # Some of the body may be unread.
            return reply
        return web.Response(body=msgspec.json.encode(outcome), content_type="application/json")

    async def _answer(self, request: web.Request) -> Outcome:
        if self._receiver is None:
            raise RefusedError(404, "this daemon does not accept events")
        self._access.check_writing(request)
        if len(self._requests) >= MAX_REQUESTS:
            raise RefusedError(429, f"{MAX_REQUESTS} requests are under way: try again shortly")
        # A task of its own, which counts as under way for as long as it holds its body. So a
        # journal that cannot be written leads to 429, and not to requests piling up in memory.
        body_read = asyncio.Event()
        task = asyncio.create_task(self._receive(request, self._receiver, body_read))
        self._requests.add(task)
        task.add_done_callback(self._finish)
        await body_read.wait()
        await asyncio.wait([task], timeout=STORING_SECONDS)
        if not task.done():
            raise RefusedError(503, f"the events were not stored within {STORING_SECONDS:g} s")
        return task.result()

    def _finish(self, task: asyncio.Task[Outcome]) -> None:
        self._requests.discard(task)
        _ = task.cancelled() or task.exception()  # Nobody may be waiting for it any more.

    async def _receive(
        self, request: web.Request, receiver: Receiver, body_read: asyncio.Event
    ) -> Outcome:
        try:
            body, zipped = await _read_body(request)
        finally:
            body_read.set()
        async with self._inflated:
            try:
                posted = await asyncio.to_thread(
                    lambda: split_body(_inflate(body) if zipped else body, request.remote)
                )
                return await receiver.receive(posted)
            except TooLargeError as error:
                raise RefusedError(413, str(error)) from None
            except UnavailableError as error:
                raise RefusedError(503, str(error)) from None


async def _read_body(request: web.Request) -> tuple[bytes, bool]:
    """The body as it was sent, and whether it is gzipped."""
    encoding = request.headers.get("Content-Encoding", "identity").strip().lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise RefusedError(415, "Content-Encoding must be gzip, or absent")
    _check_size(request.content_length or 0)
    body, clock = bytearray(), asyncio.get_running_loop().time
    deadline = clock() + BODY_SECONDS
    try:
        while not request.content.at_eof():
            async with asyncio.timeout_at(min(deadline, clock() + STALL_SECONDS)):
                body += await request.content.readany()
            _check_size(len(body))
    except TimeoutError:
        message = f"the body must come within {BODY_SECONDS:g} s, and not pause {STALL_SECONDS:g} s"
        raise RefusedError(408, message) from None
    except (OSError, HttpProcessingError, web.RequestPayloadError):
        raise RefusedError(400, "the body was cut short") from None
    return bytes(body), encoding != "identity" or body.startswith(_GZIP_MARK)


def _inflate(body: bytes) -> bytes:
    try:
        inflated = gzip.GzipFile(fileobj=io.BytesIO(body)).read(MAX_BODY_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise RefusedError(400, f"the body is not whole, valid gzip: {error}") from None
    _check_size(len(inflated))
    return inflated


def _check_size(size: int) -> None:
    if size > MAX_BODY_BYTES:
        raise RefusedError(413, f"a body is limited to {MAX_BODY_BYTES >> 20} MiB, inflated or not")
