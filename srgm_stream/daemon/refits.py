"""Refitting the campaigns that have changed, in as many worker processes as are allowed."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from srgm_stream.campaign.refit import Refit, Simulation, refit
from srgm_stream.daemon.pacing import give_way
from srgm_stream.daemon.refit_queue import Need, RefitQueue
from srgm_stream.daemon.state import State, Tracked
from srgm_stream.daemon.streams import Feed, Streams
from srgm_stream.release.outlook import refit_with_outlook, simulate
from srgm_stream.sources.base import Source
from srgm_stream.web.view import RefitTotals
from srgm_stream.worker import Call, Worker, WorkerError, allowed_cores

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.1
_MOST_WORKERS = 8
"""Unless `refit_workers` asks for more."""
_BUSY = 32
"""With so many refits due, outlooks are put off, and small campaigns go to a worker together."""
_MOST_TOGETHER = 8
_SMALL_ROWS = 2000
_ANOTHER_WORKER_SECONDS = 2.0
"""A worker takes a second to start, so none is added for a shorter wait than this."""
_SPARE_WORKER_SECONDS = 60.0


class _Job(NamedTuple):
    tracked: Tracked
    need: Need
    events: int
    call: Call


class Refits:
    """A failed refit leaves the last results in place, and is tried again when next due."""

    def __init__(self, state: State, sources: Sequence[Source]) -> None:
        self.totals = RefitTotals()
        self._state = state
        self._sources = sources
        self._queue = RefitQueue(state)
        self._streams: tuple[float, Streams] | None = None
        self._workers: list[Worker] = []
        self._idle: list[tuple[Worker, float]] = []
        """Each with the time since when, the longest idle first."""
        self._no_wait_at = time.monotonic()
        self._finished = asyncio.Event()

    async def run(self) -> None:
        most = self._state.fleet.settings.refit_workers or min(allowed_cores(), _MOST_WORKERS)
        try:
            async with asyncio.TaskGroup() as tasks:
                while True:
                    self._finished.clear()
                    self._queue.update(now := time.monotonic())
                    while self._has_worker(now, most) and (jobs := self._take(now)):
                        tasks.create_task(self._work(self._worker(), jobs))
                    await self._stop_spare_worker(now)
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_TICK_SECONDS):
                            await self._finished.wait()
        finally:
            await asyncio.gather(*(worker.stop() for worker in self._workers))

    def _has_worker(self, now: float, most: int) -> bool:
        """Whether one is idle, or may be added."""
        if not self._queue:
            self._no_wait_at = now
        pressed = now - self._no_wait_at > _ANOTHER_WORKER_SECONDS or self._queue.backlog >= _BUSY
        return bool(self._idle) or not self._workers or (pressed and len(self._workers) < most)

    def _worker(self) -> Worker:
        if self._idle:
            return self._idle.pop()[0]
        self._workers.append(Worker(self._state.fleet.settings.refit_timeout))
        self._no_wait_at = time.monotonic()
        return self._workers[-1]

    async def _stop_spare_worker(self, now: float) -> None:
        if len(self._workers) > 1 and self._idle and now - self._idle[0][1] > _SPARE_WORKER_SECONDS:
            worker, _ = self._idle.pop(0)
            await worker.stop()
            self._workers.remove(worker)

    def _take(self, now: float) -> list[_Job]:
        """Several at once keep a worker going while the event loop is busy with something else."""
        jobs: list[_Job] = []
        while taken := self._queue.take(now, self._feed):
            tracked, need = taken
            campaign, busy = tracked.campaign, self._queue.backlog >= _BUSY
            evidence = campaign.evidence()
            call: Call = (refit if busy else refit_with_outlook, (evidence, campaign.last_refit))
            if need is Need.OUTLOOK:
                call = simulate, (evidence,)
            jobs.append(_Job(tracked, need, evidence.events, call))
            if not busy or len(evidence.rows) > _SMALL_ROWS or len(jobs) == _MOST_TOGETHER:
                break
        return jobs

    def _feed(self, tracked: Tracked) -> Feed:
        now = time.monotonic()
        if self._streams is None or now - self._streams[0] > _TICK_SECONDS:
            self._streams = now, Streams(self._sources)
        return self._streams[1].feed(tracked.provenance)

    async def _work(self, worker: Worker, jobs: list[_Job]) -> None:
        started = time.monotonic()
        results = await worker.call_each([job.call for job in jobs])
        now = time.monotonic()
        self._idle.append((worker, now))
        for index, (job, result) in enumerate(zip(jobs, results, strict=True)):
            if index:
                await give_way()
            if self._state.tracked.get(name := job.tracked.campaign.name) is job.tracked:
                self._record(job, result, (now - started) / len(jobs))
            if job.need is not Need.OUTLOOK:
                job.tracked.refit_due = now + job.tracked.campaign.settings.refit_interval
            self._queue.give_back(name, time.monotonic())
            self._finished.set()

    def _record(self, job: _Job, result: Refit | Simulation | WorkerError, seconds: float) -> None:
        tracked, totals = job.tracked, self.totals
        campaign = tracked.campaign
        if isinstance(result, WorkerError):
            work = "outlook" if job.need is Need.OUTLOOK else "refit"
            log.error("campaign %r: the %s failed: %s", campaign.name, work, result)
            self.totals = RefitTotals(totals.completed, totals.errors + 1, totals.seconds)
            if job.need is not Need.OUTLOOK:
                return
            result = Simulation(job.events, reason=f"The outlook could not be made: {result}.")
        if isinstance(result, Refit):
            campaign.last_refit, tracked.fitted_at = result, time.time()
            self.totals = RefitTotals(totals.completed + 1, totals.errors, totals.seconds + seconds)
        elif campaign.last_refit is not None:
            campaign.last_refit = replace(campaign.last_refit, simulation=result)
        self._state.touch(tracked)
        tracked.publish()  # Or a scrape would have to make the snapshots of many refits at once.
