"""Follows growing files through rotation, and hands over each line once."""

import asyncio
import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from srgm_stream.sources.base import Sink, StreamStatus
from srgm_stream.sources.files.follower import PREFIX, Follower
from srgm_stream.sources.files.listing import Pattern

log = logging.getLogger(__name__)

_STALL_SECONDS = 10.0


class FileSource:
    """One source takes all the paths and globs, so that a file they share is read once."""

    def __init__(self, patterns: Sequence[str], poll_seconds: float = 0.05) -> None:
        parsed = [Pattern.parse(pattern) for pattern in patterns]
        self._patterns = list({pattern.stream: pattern for pattern in parsed}.values())
        self._poll_seconds = poll_seconds
        self._status: Sequence[StreamStatus] = [
            StreamStatus(p.source, p.stream, up=False, caught_up=False, problem="not read yet")
            for p in self._patterns
        ]

    def status(self) -> Sequence[StreamStatus]:
        return self._status

    async def run(self, sink: Sink) -> None:
        follower = Follower(self._patterns, sink.positions(PREFIX))
        thread = ThreadPoolExecutor(1, thread_name_prefix="tail")
        loop = asyncio.get_running_loop()
        try:
            while True:
                alarm = loop.call_later(_STALL_SECONDS, self._report_stall)
                try:
                    poll = await loop.run_in_executor(thread, follower.poll)
                finally:
                    alarm.cancel()
                if poll.batches or poll.positions:
                    # Bad news is told before the commit, and good news after it.
                    self._publish(
                        [
                            replace(new, caught_up=new.caught_up and old.caught_up and old.up)
                            for old, new in zip(self._status, poll.status, strict=True)
                        ]
                    )
                    await sink.commit(poll.batches, poll.positions)
                self._publish(poll.status)
                if not poll.more:
                    await asyncio.sleep(self._poll_seconds)
        finally:
            thread.submit(follower.close)  # After any poll that is still under way.
            thread.shutdown(wait=False)

    def _report_stall(self) -> None:
        problem = f"the file system has not answered for {_STALL_SECONDS:g} s"
        self._publish([replace(status, up=False, problem=problem) for status in self._status])

    def _publish(self, status: Sequence[StreamStatus]) -> None:
        for old, new in zip(self._status, status, strict=True):
            if new.problem and new.problem != old.problem:
                log.warning("Cannot follow %s, and will keep trying: %s", new.source, new.problem)
            elif new.up and not old.up:
                log.info("Following %s", new.source)
        self._status = status
