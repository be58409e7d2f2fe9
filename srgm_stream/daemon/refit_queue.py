"""Which campaign is refitted next? Each choice costs the same, however large the fleet.

A campaign that has changed sleeps until its `refit_interval` is over. It then joins the line of
those whose verdict waits on a refit, or else that of the others. A third line holds the campaigns
whose outlook is older than their fits. Each line is first come, first served. The earlier lines go
first, but every line has turns of its own, so none starves.
"""

import heapq
import math
from collections import OrderedDict
from collections.abc import Callable
from enum import IntEnum

from srgm_stream.daemon.state import State, Tracked
from srgm_stream.daemon.streams import Feed
from srgm_stream.release.outlook import simulation_is_due

_BACKLOG_PATIENCE_SECONDS = 60.0
"""A fit to half a backlog is soon outdated, but an endless backlog must not starve it."""
_RECHECK_SECONDS = 0.1
_RECHECK_SECONDS_EACH = 5e-4
"""The more campaigns wait for their source, the less often each is looked at."""


class Need(IntEnum):
    VERDICT = 0
    REFIT = 1
    OUTLOOK = 2


_TURNS = (Need.VERDICT, Need.VERDICT, Need.VERDICT, Need.REFIT) * 5 + (Need.OUTLOOK,)
"""The line that is asked first at each turn."""


class RefitQueue:
    """A campaign that is taken is not offered again until it is given back."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._alarms: list[tuple[float, str]] = []
        self._asleep: dict[str, float] = {}
        self._lines: dict[Need, OrderedDict[str, None]] = {need: OrderedDict() for need in Need}
        self._taken: set[str] = set()
        self._turn = 0

    @property
    def backlog(self) -> int:
        """The campaigns whose refit is due."""
        return len(self._lines[Need.VERDICT]) + len(self._lines[Need.REFIT])

    def __len__(self) -> int:
        return self.backlog + len(self._lines[Need.OUTLOOK])

    def update(self, now: float) -> None:
        """Take in the campaigns whose sleep is over, and those that have changed."""
        while self._alarms and self._alarms[0][0] <= now:
            until, name = heapq.heappop(self._alarms)
            if self._asleep.get(name) == until:
                del self._asleep[name]
                self._place(name, now)
        for name in self._state.unfitted:
            self._place(name, now)
        self._state.unfitted.clear()

    def take(self, now: float, feed_of: Callable[[Tracked], Feed]) -> tuple[Tracked, Need] | None:
        """The next campaign that this instance serves, and whose source is not catching up."""
        for need in (_TURNS[self._turn % len(_TURNS)], *Need):
            while line := self._lines[need]:
                name, _ = line.popitem(last=False)
                if name in self._taken or (tracked := self._state.tracked.get(name)) is None:
                    continue
                feed = feed_of(tracked)
                patient = feed.catching_up and now < tracked.refit_due + _BACKLOG_PATIENCE_SECONDS
                if feed.served and not patient:
                    self._taken.add(name)
                    self._turn += 1
                    return tracked, need
                pause = _RECHECK_SECONDS + _RECHECK_SECONDS_EACH * len(self._asleep)
                self._sleep(name, now + pause)
        return None

    def give_back(self, name: str, now: float) -> None:
        self._taken.remove(name)
        self._place(name, now)

    def _place(self, name: str, now: float) -> None:
        if name in self._taken or (tracked := self._state.tracked.get(name)) is None:
            return
        campaign = tracked.campaign
        changed = campaign.last_refit is None or campaign.last_refit.events != tracked.events
        if changed and tracked.refit_due > now:
            self._sleep(name, tracked.refit_due)
        due = changed and tracked.refit_due <= now
        urgent = due and campaign.verdict_waits_on_refit()
        for need, wanted in zip(
            Need,
            (urgent, due and not urgent, simulation_is_due(campaign.last_refit, campaign.settings)),
            strict=True,
        ):
            if wanted:
                self._lines[need].setdefault(name)
            else:
                self._lines[need].pop(name, None)

    def _sleep(self, name: str, until: float) -> None:
        if until < self._asleep.get(name, math.inf):
            self._asleep[name] = until
            heapq.heappush(self._alarms, (until, name))
