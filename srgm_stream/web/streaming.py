"""Answers that grow with the fleet: made in a thread, gzipped if asked, and never held whole."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import suppress

from aiohttp import web
from isal import isal_zlib

_CHUNK_BYTES = 1 << 18
_GZIP_LEVEL = 2
"""Of ISA-L, which packs a scrape as tightly as zlib's level 3 does, in a quarter of the time."""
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
    compressor = isal_zlib.compressobj(_GZIP_LEVEL, wbits=31)
    for piece in pieces:
        yield compressor.compress(piece)
    yield compressor.flush()
