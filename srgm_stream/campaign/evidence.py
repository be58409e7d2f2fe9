"""A copy of a campaign's data, to fit or plot in this process or another."""

from dataclasses import dataclass

import numpy as np

from srgm_stream.campaign.clock import Clock
from srgm_stream.campaign.timeline import COUNTS, FAILURE, Rows
from srgm_stream.models.batch.history import History
from srgm_stream.settings import CampaignSettings


@dataclass(frozen=True, slots=True)
class Evidence:
    """What a campaign had seen after `events` events."""

    events: int
    settings: CampaignSettings
    wall: bool
    rows: Rows
    passed: tuple[int, ...]
    failed: tuple[int, ...]

    def clock(self) -> Clock:
        """A clock at time zero, for `rows`."""
        return Clock(self.wall, self.settings.max_silence)

    def history(self, repeats: bool = False) -> History:
        """New faults alone, or with `repeats` the recurrences of known ones as well."""
        rows, clock = self.rows, self.clock()
        times, widths = clock.advance(rows)
        counted = rows["kind"] == COUNTS
        single = rows["kind"] == FAILURE
        if not repeats:
            signed = np.flatnonzero(single & (rows["fault"] != 0))
            single[signed] = False
            single[signed[np.unique(rows["fault"][signed], return_index=True)[1]]] = True
        kept = (single | (counted & ((widths > 0) | (rows["count"] > 0)))) & (times > 0)
        faults = rows["count"][kept].astype(np.float64)
        efforts = rows["effort"][kept]
        return History(
            ends=times[kept],
            widths=widths[kept],
            counts=np.where(counted[kept], faults, 1.0),
            faults=faults,
            total_time=clock.test_time,
            efforts=efforts if len(efforts) and not np.isnan(efforts).any() else None,
            passed=np.array(self.passed, dtype=np.float64),
            failed=np.array(self.failed, dtype=np.float64),
        )
