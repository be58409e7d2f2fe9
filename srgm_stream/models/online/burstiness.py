"""How bursty had failures been before each entry? For many entries and campaigns at once.

φ failures carry the information of one independent failure. As for the MTBF bound, φ is the mean
deviance between neighbouring entries where the rate rose, so that growth is not taken for noise.
Here it is a running mean, which is cheap to have at every entry. Times are in target MTBFs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from srgm_stream.models.arrays import Floats
from srgm_stream.models.online.recent import COARSE_CLOCK, SHORTEST, deviances, spans

_PRIOR, _PRIOR_PAIRS = 1.5, 4.0
_FIRST_ENTRIES = 3
"""Before so many entries nothing is known of bursts, and failures are taken as independent."""
_VARIATION = 0.25
"""Until a campaign shows otherwise, its rate varies so much between counted periods."""
_OUTLIER = 12.0
"""The most that a deviance counts, for each failure, so that a change does not pass for noise."""
_EXACT_BIAS = 0.25
"""Between single failures at exact times, the mean deviance is about this much above φ."""
_COUNTED_BIAS = 1.0
"""Small counts hide part of a burst. A deviance's excess over 1 gains this share, over a count."""


class RunningBurstiness(NamedTuple):
    """Sums over the entries so far, and what the next entry needs of them. One value a campaign."""

    entries: int
    deviance: Floats
    pairs: Floats
    last_gap: Floats
    last_count: Floats
    shortest_gap: Floats
    tied: Floats
    """Entries of simultaneous failures."""

    @classmethod
    def start(cls, entries: int) -> "RunningBurstiness":
        """For one campaign, of whose first `entries` nothing is known."""
        zero = np.zeros(1)
        return cls(entries, zero, zero, zero, np.ones(1), np.full(1, np.inf), zero)

    def of(self, campaigns: NDArray[np.bool_ | np.intp]) -> "RunningBurstiness":
        return RunningBurstiness(self.entries, *(values[campaigns] for values in self[1:]))

    def phi(self) -> Floats:
        """For the failure-free time after the last entry."""
        return _phi(self.deviance, self.pairs, _prior(self.entries))

    def after(
        self, gaps: Floats, counts: Floats, widths: Floats
    ) -> tuple["RunningBurstiness", Floats, Floats, Floats]:
        """Take in entries, a row each with a column for each campaign.

        Returns the new sums, and for each entry: φ while its gap lasts, φ for the entry itself, and
        the time from its first failure to its last. No φ depends on the failures that it tempers.
        """
        all_gaps, all_counts = _behind(self.last_gap, gaps), _behind(self.last_count, counts)
        deviance, change = deviances(np.maximum(all_gaps, SHORTEST), all_counts)
        rises = (change > 1e-9) & (all_gaps[:-1] > 0.0) & (gaps > 0.0)
        smaller = np.minimum(all_counts[:-1], counts)
        deviance = np.minimum(deviance, _OUTLIER * smaller)
        deviance = np.where(
            widths > 0.0,
            deviance + _COUNTED_BIAS * (deviance - 1.0) / smaller,
            deviance / (1.0 + _EXACT_BIAS / smaller),
        )
        totals = _behind(self.deviance, deviance * rises).cumsum(axis=0)
        pairs = _behind(self.pairs, rises).cumsum(axis=0)
        prior = _prior(self.entries + np.arange(len(gaps))[:, None])
        quiet_phi = _phi(totals[:-1], pairs[:-1], prior)
        phi = _phi(totals[:-1], pairs[:-1], prior + _VARIATION**2 * widths)

        ticks = np.minimum.accumulate(_behind(self.shortest_gap, np.where(gaps, gaps, np.inf)))[1:]
        tied = self.tied + ((counts > 1.0) & (widths == 0.0)).cumsum(axis=0)
        inside = spans(np.array((gaps, counts, widths)), np.where(tied >= COARSE_CLOCK, ticks, 0.0))
        last = np.array((totals[-1], pairs[-1], gaps[-1], counts[-1], ticks[-1], tied[-1]))
        return RunningBurstiness(self.entries + len(gaps), *last), quiet_phi, phi, inside


def _behind(first: Floats, rows: NDArray[np.float64 | np.bool_]) -> Floats:
    return np.concatenate((first[None], rows))


def _prior(entries: int | NDArray[np.intp]) -> Floats:
    return np.where(np.less(entries, _FIRST_ENTRIES), 1.0, _PRIOR)


def _phi(deviance: Floats, pairs: Floats, prior: Floats) -> Floats:
    return np.maximum((deviance + prior * _PRIOR_PAIRS) / (pairs + _PRIOR_PAIRS), 1.0)
