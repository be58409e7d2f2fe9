"""A copy of a campaign's data, to fit or plot in this process or another."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from srgm_stream.campaign.clock import Clock, new_clock
from srgm_stream.campaign.event_log import EventLog, Summary
from srgm_stream.campaign.faults import STATES, FaultState, FaultStates
from srgm_stream.campaign.names import Names
from srgm_stream.campaign.tally import Tally
from srgm_stream.campaign.timeline import COUNTS, FAILURE, Rows
from srgm_stream.errors import EventError
from srgm_stream.events.fields import as_timestamp
from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.covariate import MOST_COVARIATES
from srgm_stream.models.batch.history import History
from srgm_stream.settings import CampaignSettings


class Fix(NamedTuple):
    """A fault's last fix."""

    fault: int
    """Its number, as in the rows."""
    effectiveness: float | None
    delayed: bool
    """Whether it was reported since the last timed event."""
    state: FaultState


@dataclass(frozen=True, slots=True)
class Evidence:
    """What a campaign had seen after `events` events."""

    events: int
    settings: CampaignSettings
    wall: bool
    rows: Rows
    passed: tuple[int, ...]
    failed: tuple[int, ...]
    stages: tuple[str, ...] = ()
    builds: tuple[tuple[str, float], ...] = ()
    """Those that had test events, each with the test time at which it began, in that order."""
    build_names: Names = field(default_factory=Names)
    fault_names: Names = field(default_factory=Names)
    """These two give the names behind the numbers in `rows`."""
    fixes: tuple[Fix, ...] = ()
    covariates: dict[int, dict[str, float]] = field(default_factory=dict)
    """By a row's `number`."""
    dates: tuple[tuple[float, float], ...] = ()
    """Off the wall clock, some events' timestamps, each with its `at`. The last is the latest."""
    failed_again: tuple[int | None, ...] = ()
    """For each stage, the named tests that failed in the stage before too. None without names."""

    def clock(self) -> Clock:
        """A clock at time zero, for `rows`."""
        return new_clock(self.settings, self.wall)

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
            covariates=self._covariate_columns(rows["number"][kept].tolist())
            if self.covariates
            else {},
            builds=self.builds,
        )

    def _covariate_columns(self, numbers: list[int]) -> dict[str, Floats]:
        """Those that the settings name, or else all in the order of their first mention."""
        stated = [self.covariates.get(number, {}) for number in numbers]
        chosen = self.settings.models.covariate.columns
        names = (
            list(dict.fromkeys(name for row in stated for name in row))
            if chosen is None
            else chosen
        )
        return {
            name: np.array([row.get(name, math.nan) for row in stated])
            for name in names[: MOST_COVARIATES + 1]
        }


def gather(
    settings: CampaignSettings, log: EventLog, tally: Tally, faults: FaultStates
) -> Evidence:
    """`tally` and `faults` must be level with the log."""
    summary, latest = log.summary, log.timeline.latest
    summary.stages.decay()  # This brings `failed_again` up to date.
    fixes = tuple(
        Fix(
            fault,
            None if math.isnan(effectiveness) else effectiveness,
            (at, number) >= (latest, summary.last_timed),
            STATES[faults.states[fault]],
        )
        for fault, effectiveness, at, number in faults.fixes[
            ["fault", "effectiveness", "at", "number"]
        ].tolist()
    )
    return Evidence(
        summary.events,
        settings,
        bool(summary.wall),
        log.timeline.rows(),
        tuple(summary.stages.passed),
        tuple(summary.stages.failed),
        tuple(summary.stages.names),
        tally.build_starts(summary.builds),
        summary.builds.names.copy(),
        summary.faults.copy(),
        fixes,
        dict(summary.covariates),
        _dates(summary),
        tuple(summary.stages.failed_again),
    )


def _dates(summary: Summary) -> tuple[tuple[float, float], ...]:
    dates = []
    for date, at in summary.dates:
        with suppress(EventError):
            dates.append((as_timestamp(date), at))
    return tuple(dates)
