"""Keeping snapshots fresh, and withholding any verdict that may rest on missing events."""

import asyncio
import time
from collections.abc import Iterable, Sequence

from srgm_stream.campaign.evidence import Evidence
from srgm_stream.campaign.online import STRIDE
from srgm_stream.daemon.journal import Journal
from srgm_stream.daemon.refits import Refits
from srgm_stream.daemon.state import State, Tracked
from srgm_stream.daemon.streams import Feed, Streams
from srgm_stream.release.outages import Outages
from srgm_stream.sources.base import Source
from srgm_stream.store.records import ACCEPTED, DUPLICATES, MISKEYED, REJECTED, Rejection
from srgm_stream.web.view import CampaignView, Overview

_ROUND_SECONDS = 1.0
_BACKLOG_ROUND_SECONDS = 5.0
_SLICE_SECONDS = 0.02
_REQUEST_SECONDS = 0.25
"""The longest that a request works on snapshots before it answers with what there is."""


class Publisher:
    """The daemon as the web layer sees it."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.reloading = False
        self.reload_problem: str | None = None
        self._sources = sources
        self._attached = asyncio.Event()

    def attach(self, state: State, journal: Journal, refits: Refits) -> None:
        """Begin to answer. The state must be fully loaded."""
        self._state, self._journal, self._refits = state, journal, refits
        self._attached.set()

    async def run(self) -> None:
        """Do in the background what a request would otherwise have to."""
        while True:
            await self._refresh(self._state.tracked.values(), float("inf"))
            ended = time.monotonic()
            while (rest := time.monotonic() - ended) < _BACKLOG_ROUND_SECONDS:
                if Streams(self._sources).catching_up():
                    await self._use_idle_time()
                elif rest < _ROUND_SECONDS:
                    await asyncio.sleep(_ROUND_SECONDS / 4)
                else:
                    break

    async def overview(self, campaign: str | None = None) -> Overview | None:
        if not self._attached.is_set():
            try:
                await asyncio.wait_for(self._attached.wait(), 2.0)
            except TimeoutError:
                return None
        state = self._state
        # During a backlog no verdict is given anyway, and the time is better spent on reading.
        if not Streams(self._sources).catching_up():
            await self._refresh(self._chosen(campaign), _REQUEST_SECONDS)

        now, streams, views = time.time(), Streams(self._sources), {}
        unserved, deadline = 0, time.monotonic() + _REQUEST_SECONDS
        for tracked in self._chosen(campaign):
            feed = streams.feed(tracked.provenance)
            if not feed.served:
                continue
            if (tracked.snapshot is None or tracked.too_hopeful) and time.monotonic() < deadline:
                tracked.publish()
            if view := self._view(tracked, feed, now):
                views[tracked.campaign.name] = view
            else:
                unserved += not tracked.broken
        counts = state.counts
        return Overview(
            now=now,
            campaigns=dict(sorted(views.items())),
            accepted=counts[ACCEPTED],
            rejected={
                name.removeprefix(REJECTED): count
                for name, count in counts.items()
                if name.startswith(REJECTED)
            },
            duplicates=counts[DUPLICATES],
            miskeyed=counts[MISKEYED],
            streams=streams.statuses,
            store_problem=self._journal.problem,
            refits=self._refits.totals,
            unserved=unserved,
            reload_problem=self.reload_problem,
            model_metrics=state.fleet.settings.model_metrics,
        )

    def rejections(self) -> Sequence[Rejection]:
        return list(self._state.rejections)

    def evidence(self, campaign: str) -> Evidence | None:
        tracked = self._state.tracked.get(campaign)
        return tracked.campaign.evidence() if tracked else None

    def _chosen(self, campaign: str | None) -> list[Tracked]:
        tracked = self._state.tracked
        if campaign is None:
            return list(tracked.values())
        return [tracked[campaign]] if campaign in tracked else []

    async def _refresh(self, campaigns: Iterable[Tracked], patience_seconds: float) -> None:
        started = resumed = time.monotonic()
        for tracked in list(campaigns):
            done = not tracked.outdated
            while not done:
                done = tracked.publish()
                if time.monotonic() - started > patience_seconds:
                    return
                if time.monotonic() - resumed > _SLICE_SECONDS:
                    await asyncio.sleep(0)
                    resumed = time.monotonic()

    async def _use_idle_time(self) -> None:
        """Advance the online models, in full strides, while intake waits for disk or network."""
        behind = [each for each in self._chosen(None) if each.unread_rows >= STRIDE]
        for tracked in behind:
            tracked.step()
            await asyncio.sleep(0)
        if not behind:
            await asyncio.sleep(_SLICE_SECONDS)

    def _view(self, tracked: Tracked, feed: Feed, now: float) -> CampaignView | None:
        campaign, summary = tracked.campaign, tracked.campaign.log.summary
        if tracked.snapshot is None:
            return None

        catching_up = feed.catching_up or tracked.too_hopeful
        stale = campaign.staleness(now)
        missing = tracked.unreadable
        if feed.shared:
            missing = "its records are not keyed by campaign, and other instances may hold some"
        outages = Outages(
            catching_up,
            feed.down,
            self._journal.problem is not None,
            missing,
            stale,
            self.reloading,
        )
        keep_ended = self._state.fleet.settings.keep_ended
        return CampaignView(
            snapshot=tracked.snapshot.withheld(outages.reasons()),
            last_event_at=campaign.log.last_event_at,
            fitted_at=tracked.fitted_at,
            stale=stale is not None,
            incomplete=missing is not None or tracked.incomplete,
            catching_up=catching_up or self.reloading,
            source_down=feed.down is not None,
            retired=summary.ended_at is not None and now - summary.ended_at > keep_ended,
        )
