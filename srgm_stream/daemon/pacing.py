"""Letting events and requests go before work that can wait.

A line needs a dozen turns of the event loop, and several of other threads, to reach its gauge. Work
that only yields with `sleep(0)` takes a slice of time at every one of them. So such work pauses
between slices until the process has nothing else to do.
"""

import asyncio
import time

SLICE_SECONDS = 0.005
"""How long work that can wait may go on before it gives way."""
REQUEST_SECONDS = 0.25
"""The longest that a request works on snapshots before it answers with what there is."""
_PAUSE_SECONDS = 0.001
_PATIENCE_SECONDS = 0.03
"""A process that is never idle must not starve that work."""


async def give_way() -> None:
    """Return once the process has used under half a core for a moment, or patience runs out."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (started := time.monotonic()) < deadline:
        used = time.process_time()
        await asyncio.sleep(_PAUSE_SECONDS)
        if time.process_time() - used < (time.monotonic() - started) / 2:
            return
