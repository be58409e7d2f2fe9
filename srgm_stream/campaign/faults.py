"""A fault is open from its first failure, fixed by a `fix`, and recurred if it fails again."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from srgm_stream.campaign.event_log import Summary
from srgm_stream.campaign.fixes import UNTESTED
from srgm_stream.campaign.tally import Tally
from srgm_stream.campaign.timeline import Rows

FaultState = Literal["open", "fixed", "recurred"]
STATES: tuple[FaultState, ...] = ("open", "fixed", "recurred")
OPEN, FIXED, RECURRED = range(3)


@dataclass(frozen=True, slots=True)
class FaultStates:
    """The arrays are indexed by the fault's number."""

    failures: NDArray[np.int64]
    states: NDArray[np.int8]
    """Indices into STATES."""
    fixes: Rows
    """The last fix of each fault that has one."""
    untested: NDArray[np.uint32]
    """The faults that are fixed only in a build that has not been tested yet."""

    @classmethod
    def of(cls, summary: Summary, tally: Tally) -> Self:
        table = tally.faults[: len(summary.faults) + 1]
        failures, states = table["failures"].copy(), np.zeros(len(table), np.int8)
        fixes = summary.fixes.latest(bool(summary.wall))
        if not len(fixes):
            return cls(failures, states, fixes, fixes["fault"])
        faults = table[fixes["fault"]]
        awaited = (fixes["build"] == UNTESTED) & bool(summary.builds.order)
        ranks = tally.ranks[np.where(fixes["build"] == UNTESTED, 0, fixes["build"])]
        in_its_build = (faults["top_rank"] == ranks) & _after(faults, "top", fixes)
        recurred = np.where(
            ranks > 0, (faults["top_rank"] > ranks) | in_its_build, _after(faults, "last", fixes)
        )
        seen = faults["failures"] > 0
        recurred &= ~awaited & seen
        states[fixes["fault"]] = np.where(recurred, RECURRED, FIXED)
        return cls(failures, states, fixes, fixes["fault"][awaited & seen])

    def repeats(self) -> tuple[int, int, int]:
        """The failures that name a fault, and the faults seen exactly once and exactly twice."""
        failures = self.failures
        return int(failures.sum()), int((failures == 1).sum()), int((failures == 2).sum())

    def unfixed(self) -> NDArray[np.intp]:
        """The numbers of those that are open or have recurred."""
        return np.flatnonzero((self.failures > 0) & (self.states != FIXED))


def _after(faults: Rows, which: str, fixes: Rows) -> NDArray[np.bool_]:
    at, number = faults[f"{which}_at"], faults[f"{which}_number"]
    return np.asarray((at > fixes["at"]) | ((at == fixes["at"]) & (number > fixes["number"])))
