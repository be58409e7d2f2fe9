"""Refitting the campaigns that have changed, longest overdue first."""

import asyncio
import logging
import time
from collections.abc import Sequence

from srgm_stream.campaign.refit import refit
from srgm_stream.daemon.state import State, Tracked
from srgm_stream.daemon.streams import Streams
from srgm_stream.sources.base import Source
from srgm_stream.web.view import RefitTotals
from srgm_stream.worker import Worker, WorkerError

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.1
_BACKLOG_PATIENCE_SECONDS = 60.0
"""A fit to half a backlog is soon outdated, but an endless backlog must not starve it."""


class Refits:
    """A failed refit leaves the last results in place, and is tried again when next due."""

    def __init__(self, state: State, sources: Sequence[Source]) -> None:
        self.totals = RefitTotals()
        self._state = state
        self._sources = sources
        self._worker = Worker(state.fleet.settings.refit_timeout)

    async def run(self) -> None:
        try:
            while True:
                if tracked := next_due(self._state, Streams(self._sources), time.monotonic()):
                    await self._refit(tracked)
                else:
                    await asyncio.sleep(_IDLE_SECONDS)
        finally:
            await self._worker.stop()

    async def _refit(self, tracked: Tracked) -> None:
        campaign, totals, started = tracked.campaign, self.totals, time.monotonic()
        try:
            campaign.last_refit = await self._worker.call(refit, campaign.evidence())
        except WorkerError as error:
            log.error("campaign %r: the refit failed: %s", campaign.name, error)
            self.totals = RefitTotals(totals.completed, totals.errors + 1, totals.seconds)
        else:
            seconds = totals.seconds + time.monotonic() - started
            self.totals = RefitTotals(totals.completed + 1, totals.errors, seconds)
            tracked.fitted_at = time.time()
            tracked.touch()
        tracked.refit_due = time.monotonic() + campaign.settings.refit_interval


def next_due(state: State, streams: Streams, now: float) -> Tracked | None:
    """The changed campaign that has waited longest for its refit, if any is due."""
    waiting = []
    for tracked in state.tracked.values():
        refit = tracked.campaign.last_refit
        if tracked.refit_due > now or (refit is not None and refit.events == tracked.events):
            continue
        feed = streams.feed(tracked.provenance)
        patient = feed.catching_up and now < tracked.refit_due + _BACKLOG_PATIENCE_SECONDS
        if feed.served and not patient:
            waiting.append(tracked)
    return min(waiting, key=lambda tracked: tracked.refit_due, default=None)
