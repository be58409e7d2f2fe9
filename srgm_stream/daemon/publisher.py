"""Keeping snapshots fresh, and withholding any verdict that may rest on missing events."""

import asyncio
import math
import time
from collections.abc import Collection, Iterable, Sequence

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
_LONGEST_REST_SECONDS = 10.0
"""A round that took long is followed by twice as long a rest, up to this, so that events get in."""
_BACKLOG_ROUND_SECONDS = (5.0, 60.0)
_BACKLOG_SECONDS_EACH = 0.5
"""During a backlog, snapshots are made so much less often for each campaign, within that range."""
_SLICE_SECONDS = 0.02
_REQUEST_SECONDS = 0.25
"""The longest that a request works on snapshots before it answers with what there is."""


class Publisher:
    """The daemon as the web layer sees it."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.reloading = False
        """While new settings are being applied, verdicts under the old ones are withheld."""
        self.reload_problem: str | None = None
        self._sources = sources
        self._attached = asyncio.Event()
        self._views: dict[str, CampaignView] = {}
        self._condition: object = None
        """Of the sources and the journal, when `_views` were made."""

    def attach(self, state: State, journal: Journal, refits: Refits) -> None:
        """Begin to answer. The state must be fully loaded."""
        self._state, self._journal, self._refits = state, journal, refits
        self._views = {}
        self._attached.set()

    async def run(self) -> None:
        """Do in the background what a request would otherwise have to."""
        while True:
            started = time.monotonic()
            await self._refresh(self._state.tracked.values(), math.inf)
            ended = time.monotonic()
            least_rest = min(max(2 * (ended - started), _ROUND_SECONDS), _LONGEST_REST_SECONDS)
            while (rest := time.monotonic() - ended) < self._backlog_round_seconds():
                if Streams(self._sources).catching_up():
                    await self._use_idle_time()
                elif rest < least_rest:
                    await asyncio.sleep(_ROUND_SECONDS / 4)
                else:
                    break

    async def overview(self, campaign: str | None = None) -> Overview | None:
        if not self._attached.is_set():
            try:
                await asyncio.wait_for(self._attached.wait(), 2.0)
            except TimeoutError:
                return None
        # During a backlog no verdict is given anyway, and the time is better spent on reading.
        if not Streams(self._sources).catching_up():
            await self._refresh(self._chosen(campaign), _REQUEST_SECONDS)

        state, now, streams = self._state, time.time(), Streams(self._sources)
        views, unserved = self._current_views(campaign, streams, now)
        counts = state.counts
        return Overview(
            now=now,
            campaigns=views,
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

    def _backlog_round_seconds(self) -> float:
        least, most = _BACKLOG_ROUND_SECONDS
        return min(max(_BACKLOG_SECONDS_EACH * len(self._state.tracked), least), most)

    def _chosen(self, campaign: str | None) -> Collection[Tracked]:
        tracked = self._state.tracked
        if campaign is None:
            return tracked.values()
        return [tracked[campaign]] if campaign in tracked else []

    def _current_views(
        self, campaign: str | None, streams: Streams, now: float
    ) -> tuple[dict[str, CampaignView], int]:
        """The views in order of name, and how many campaigns have none yet.

        A view is made again only if its campaign, the sources or the passing of time require it.
        """
        condition = (streams.condition(), self._journal.problem is not None, self.reloading)
        if condition != self._condition:
            self._condition, self._views = condition, {}
        views, unserved, deadline = self._views, 0, time.monotonic() + _REQUEST_SECONDS
        names = sorted(self._state.tracked) if campaign is None else [campaign]
        current = {}
        for name, tracked in zip(names, map(self._state.tracked.get, names), strict=True):
            if tracked is None:
                continue
            if tracked.view_expires <= now or (view := views.get(name)) is None:
                if not (feed := streams.feed(tracked.provenance)).served:
                    continue
                unshown = tracked.snapshot is None or tracked.too_hopeful
                if unshown and time.monotonic() < deadline:
                    tracked.publish()
                if (view := self._view(tracked, feed, now)) is None:
                    unserved += not tracked.broken
                    continue
                views[name], tracked.view_expires = view, self._expiry(tracked, now)
            current[name] = view
        if campaign is None:
            self._views = current.copy()  # Without those that were deleted.
        return current, unserved

    async def _refresh(self, campaigns: Iterable[Tracked], patience_seconds: float) -> None:
        started = resumed = time.monotonic()
        for tracked in [each for each in campaigns if each.outdated]:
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
        started = time.monotonic()
        behind = [each for each in self._chosen(None) if each.unread_rows >= STRIDE]
        looked = time.monotonic() - started
        for tracked in behind:
            tracked.step()
            await asyncio.sleep(0)
        # In a large fleet, looking must not take a share of the time that reading would notice.
        await asyncio.sleep(max(0 if behind else _SLICE_SECONDS, min(50 * looked, _ROUND_SECONDS)))

    def _expiry(self, tracked: Tracked, now: float) -> float:
        """When the campaign would next go stale or be retired, if no event came."""
        log, silence = tracked.campaign.log, tracked.campaign.settings.max_silence
        moments = []
        if silence is not None and log.last_event_at is not None:
            moments.append(log.last_event_at + silence)
        if log.summary.ended_at is not None:
            moments.append(log.summary.ended_at + self._state.fleet.settings.keep_ended)
        return min((moment for moment in moments if moment >= now), default=math.inf)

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
