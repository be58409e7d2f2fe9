"""The one writer of the store. Commits, checkpoints and deletions take turns, in a thread."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVarTuple

from srgm_stream.campaign import checkpoint
from srgm_stream.daemon.intake import Intake
from srgm_stream.daemon.state import State, Tracked
from srgm_stream.errors import StoreError
from srgm_stream.sources.base import Batch, Position
from srgm_stream.store.store import Store

log = logging.getLogger(__name__)
Arguments = TypeVarTuple("Arguments")

CHECKPOINT_EVENTS = 50_000
"""Events, over all campaigns, after which a checkpoint is due. It bounds the replay at a start."""
CHECKPOINT_SECONDS = 10.0
_RETRY_SECONDS = 1.0
_SLICE_SECONDS = 0.02


class Journal:
    """The sink of every source. A write that fails is retried, and all reading waits for it."""

    def __init__(self, store: Store, state: State) -> None:
        self.problem: str | None = None
        self._store = store
        self._state = state
        self._intake = Intake(state)
        self._thread = ThreadPoolExecutor(1, "store")
        self._lock = asyncio.Lock()
        self._in_sync = True  # False while memory and the store may differ.
        self._unsaved_events = 0

    def positions(self, prefix: str) -> Mapping[str, Position]:
        return {key: at for key, at in self._state.positions.items() if key.startswith(prefix)}

    async def commit(
        self, batches: Sequence[Batch], positions: Mapping[str, Position | None]
    ) -> None:
        # Shielded: a source that gives up waiting must not leave memory ahead of the store.
        await asyncio.shield(self._commit(batches, positions))

    async def maintain(self) -> None:
        """Carry out requested deletions, and checkpoint what has changed."""
        last_checkpoint = time.monotonic()
        while True:
            await asyncio.sleep(0.5)
            async with self._lock:
                self._in_sync = False
                await self._write(self._delete_requested, asyncio.get_running_loop())
                if time.monotonic() - last_checkpoint >= CHECKPOINT_SECONDS:
                    await self._checkpoint(least_events=0)
                    last_checkpoint = time.monotonic()

    async def close(self, patience_seconds: float) -> None:
        """Checkpoint as far as time allows. The journal is complete either way."""
        try:
            async with asyncio.timeout(patience_seconds if self.problem is None else 0), self._lock:
                if self._in_sync:
                    await self._checkpoint(least_events=0)
        except TimeoutError:
            log.info("stopping before every checkpoint is written; the journal is complete")
        await asyncio.to_thread(self._thread.shutdown, cancel_futures=True)

    async def _commit(
        self, batches: Sequence[Batch], positions: Mapping[str, Position | None]
    ) -> None:
        async with self._lock:
            self._in_sync = False
            commit = self._intake.take(batches, positions, time.time())
            await self._write(self._store.commit, commit)
            self._unsaved_events += sum(len(chunk.events) for chunk in commit.chunks)
            if self._unsaved_events >= CHECKPOINT_EVENTS:
                await self._checkpoint(CHECKPOINT_EVENTS // (4 * len(self._state.tracked) or 1))

    async def _checkpoint(self, least_events: int) -> None:
        self._unsaved_events = 0
        due = [
            tracked
            for tracked in self._state.tracked.values()
            if tracked.unsaved
            and not tracked.unreadable
            and tracked.events - tracked.saved_events >= least_events
        ]
        while due:
            deadline, made = time.monotonic() + _SLICE_SECONDS, []
            while due and time.monotonic() < deadline:
                if due[-1].step() and not (tracked := due.pop()).unreadable:
                    made.append(_save(tracked))
            self._in_sync = False
            await self._write(self._store.save, made)

    def _delete_requested(self, loop: asyncio.AbstractEventLoop) -> None:
        for name in self._store.requested_deletions():
            self._store.delete(name)
            loop.call_soon_threadsafe(self._state.forget, name)
            log.info("deleted campaign %r", name)

    async def _write(self, write: Callable[[*Arguments], None], *arguments: *Arguments) -> None:
        while True:
            try:
                await asyncio.get_running_loop().run_in_executor(self._thread, write, *arguments)
            except StoreError as error:
                if self.problem is None:
                    log.error("cannot write the journal, so reading has stopped: %s", error)
                self.problem = f"the journal cannot be written (is the disk full?): {error}"
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                if self.problem is not None:
                    log.info("the journal can be written again")
                self.problem, self._in_sync = None, True
                return


def _save(tracked: Tracked) -> checkpoint.Checkpoint:
    tracked.unsaved, tracked.saved_events = False, tracked.events
    return checkpoint.save(tracked.campaign, tracked.fitted_at)
