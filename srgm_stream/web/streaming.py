"""Answers that grow with the fleet: made in a thread, gzipped if asked, and never held whole."""

import asyncio
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress

from aiohttp import web

_CHUNK_BYTES = 1 << 20
_GZIP_LEVEL = 3
"""Level 4 takes twice the time, to save under a tenth of the size."""
_ACCEPTS_GZIP = re.compile(r"(?:^|,)\s*gzip\s*(?:;\s*q=(?!0\.?0*\s*(?:,|$))[^,]*)?(?:,|$)", re.I)


async def streamed(
    request: web.Request, pieces: Iterator[bytes], content_type: str
) -> web.StreamResponse:
    headers = {"Content-Type": content_type, "Vary": "Accept-Encoding"}
    if _ACCEPTS_GZIP.search(request.headers.get("Accept-Encoding", "")):
        headers["Content-Encoding"], pieces = "gzip", _gzipped(pieces)
    chunk = await asyncio.to_thread(_next_chunk, pieces)
    if len(chunk) < _CHUNK_BYTES or request.method == "HEAD":
        return web.Response(body=chunk, headers=headers)
    response = web.StreamResponse(headers=headers)
    with suppress(ConnectionError):  # The client gave up.
        await response.prepare(request)
        while chunk:
            await response.write(chunk)
            chunk = await asyncio.to_thread(_next_chunk, pieces)
    return response


def _next_chunk(pieces: Iterator[bytes]) -> bytes:
    """At least _CHUNK_BYTES, unless it is the last."""
    chunk = bytearray()
    for piece in pieces:
        chunk += piece
        if len(chunk) >= _CHUNK_BYTES:
            break
    return bytes(chunk)


def _gzipped(pieces: Iterator[bytes]) -> Iterator[bytes]:
    compressor = zlib.compressobj(_GZIP_LEVEL, wbits=31)
    for piece in pieces:
        yield compressor.compress(piece)
    yield compressor.flush()
