"""Keeping snapshots fresh, and withholding any verdict that may rest on missing events."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Collection, Iterable, Sequence

from srgm_stream.campaign.evidence import Evidence
from srgm_stream.campaign.online import STRIDE
from srgm_stream.daemon.journal import Journal
from srgm_stream.daemon.pacing import SLICE_SECONDS, give_way
from srgm_stream.daemon.refits import Refits
from srgm_stream.daemon.state import State, Tracked
from srgm_stream.daemon.streams import Feed, Streams
from srgm_stream.release.outages import Outages
from srgm_stream.sources.base import Source
from srgm_stream.store.records import (
    ACCEPTED,
    DUPLICATES,
    MISKEYED,
    REJECTED,
    Provenance,
    Rejection,
)
from srgm_stream.web.view import CampaignView, Overview

_REST_SECONDS = (1.0, 10.0)
"""A round of snapshots is followed by a rest twice as long, within this range."""
_BACKLOG_REST_SECONDS = (5.0, 60.0)
_BACKLOG_REST_EACH = 0.5
"""During a backlog the rest lasts so many seconds for each campaign, within that range."""
_LOOK_SECONDS = 0.25
_IDLE_SECONDS = 0.02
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
        self._in_order = True
        self._feeds: dict[Provenance, Feed] = {}
        self._condition: object = None
        """These two say how the sources, the journal and the settings stood for `_views`."""

    def attach(self, state: State, journal: Journal, refits: Refits) -> None:
        """Begin to answer. The state must be fully loaded."""
        self._state, self._journal, self._refits = state, journal, refits
        self._condition = None
        self._attached.set()

    async def run(self) -> None:
        """Do in the background what a request would otherwise have to."""
        while True:
            started = time.monotonic()
            await _refresh(self._state.tracked.values(), math.inf, give_way)
            await self._rest(2 * (time.monotonic() - started))

    async def overview(self, campaign: str | None = None) -> Overview | None:
        if not self._attached.is_set():
            try:
                await asyncio.wait_for(self._attached.wait(), 2.0)
            except TimeoutError:
                return None
        # During a backlog no verdict is given anyway, and the time is better spent on reading.
        if not Streams(self._sources).catching_up():
            await _refresh(self._chosen(campaign), _REQUEST_SECONDS, lambda: asyncio.sleep(0))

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

    async def _rest(self, seconds: float) -> None:
        """Between two rounds. A backlog makes it longer, as no verdict is given meanwhile."""
        started, seconds = time.monotonic(), _within(_REST_SECONDS, seconds)
        while True:
            rested = time.monotonic() - started
            longer = _within(_BACKLOG_REST_SECONDS, _BACKLOG_REST_EACH * len(self._state.tracked))
            if rested < longer and Streams(self._sources).catching_up():
                await self._use_idle_time()
            elif rested < seconds:
                await asyncio.sleep(_LOOK_SECONDS)
            else:
                return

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
        self._expire_if_conditions_changed(streams)
        views, unserved, deadline = self._views, 0, time.monotonic() + _REQUEST_SECONDS
        for tracked in [each for each in self._chosen(campaign) if each.view_expires <= now]:
            name, feed = tracked.campaign.name, streams.feed(tracked.provenance)
            unshown = tracked.snapshot is None or tracked.too_hopeful
            if feed.served and unshown and time.monotonic() < deadline:
                tracked.publish()
            if feed.served and (view := self._view(tracked, feed, now)):
                self._in_order &= name in views
                views[name], tracked.view_expires = view, self._expiry(tracked, now)
                self._feeds[tracked.provenance] = feed
            else:
                views.pop(name, None)
                unserved += feed.served and not tracked.broken
        if campaign is not None:
            is_shown = campaign in views and campaign in self._state.tracked
            return {campaign: views[campaign]} if is_shown else {}, unserved
        if not (self._in_order and views.keys() <= self._state.tracked.keys()):
            names = sorted(views.keys() & self._state.tracked.keys())
            self._views, self._in_order = {name: views[name] for name in names}, True
        return self._views.copy(), unserved

    def _expire_if_conditions_changed(self, streams: Streams) -> None:
        condition = self._journal.problem is not None, self.reloading
        feeds_differ = any(streams.feed(each) != feed for each, feed in self._feeds.items())
        if condition != self._condition or feeds_differ:
            self._condition, self._feeds = condition, {}
            for tracked in self._state.tracked.values():
                tracked.view_expires = 0.0

    async def _use_idle_time(self) -> None:
        """Advance the estimates, in full strides, while intake waits for disk or network."""
        started = time.monotonic()
        behind = [each for each in self._chosen(None) if each.unread_rows >= STRIDE]
        looked = time.monotonic() - started
        for tracked in behind:
            tracked.step()
            await asyncio.sleep(0)
        # In a large fleet, looking must not take a share of the time that reading would notice.
        await asyncio.sleep(min(max(50 * looked, 0 if behind else _IDLE_SECONDS), _LOOK_SECONDS))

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


async def _refresh(
    campaigns: Iterable[Tracked], patience_seconds: float, pause: Callable[[], Awaitable[None]]
) -> None:
    """Renew the snapshots that are outdated, beginning with the latest to have had an event."""
    started = resumed = time.monotonic()
    outdated = [each for each in campaigns if each.outdated]
    outdated.sort(key=lambda each: each.campaign.log.summary.last_received or 0.0, reverse=True)
    for tracked in outdated:
        while tracked.outdated:
            if time.monotonic() - started > patience_seconds:
                return
            if time.monotonic() - resumed > SLICE_SECONDS:
                await pause()
                resumed = time.monotonic()
            tracked.publish()


def _within(limits: tuple[float, float], value: float) -> float:
    return min(max(value, limits[0]), limits[1])
