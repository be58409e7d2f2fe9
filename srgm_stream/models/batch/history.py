"""The data that batch models are fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from srgm_stream.errors import ArgumentError
from srgm_stream.models.arrays import Floats

_ROUNDING = 1 + 1e-9


def _empty() -> Floats:
    return np.empty(0)


def _amounts(name: str, values: ArrayLike, like: Floats | None = None) -> Floats:
    rule = f"{name} must be a flat sequence of finite numbers, none negative"
    try:
        given = np.asarray(values)
        if given.dtype.kind == "m":
            given = given / np.timedelta64(1, "s")
        array = np.asarray(given, dtype=np.float64) if given.dtype.kind not in "Mc" else None
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or array.ndim != 1:
        raise ArgumentError(rule)
    if len(wrong := np.flatnonzero(~(np.isfinite(array) & (array >= 0)))):
        raise ArgumentError(f"{rule}, but entry {wrong[0]} is {array[wrong[0]]:g}")
    if like is not None and len(array) != len(like):
        raise ArgumentError(f"{name} has {len(array)} entries where {len(like)} were expected")
    return array


def _covariates(given: Mapping[str, ArrayLike], rows: int) -> dict[str, Floats]:
    try:
        columns = {name: np.asarray(values, dtype=np.float64) for name, values in given.items()}
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise ArgumentError("covariates must map names to sequences of numbers") from None
    for name, column in columns.items():
        if column.shape != (rows,):
            raise ArgumentError(f"covariate {name!r} must have {rows} entries, one for each row")
    return columns


@dataclass(frozen=True, slots=True)
class History:
    """Rows in order of test time: failures at exact times, counted periods, or both.

    Test time that no row covers was free of failures. Pass/fail stages stand apart from the rows.
    """

    ends: Floats = field(default_factory=_empty)
    """When the failure came or the period ended: above 0 and sorted, with ties."""
    widths: Floats = field(default_factory=_empty)
    """The period's length, or 0 for an exact time."""
    counts: Floats = field(default_factory=_empty)
    """Failures in the row. A period may have none."""
    faults: Floats = field(default_factory=_empty)
    """Faults behind those failures."""
    total_time: float = 0.0
    efforts: Floats | None = None
    """Test effort spent in each row, where every row is a period that states it."""
    passed: Floats = field(default_factory=_empty)
    failed: Floats = field(default_factory=_empty)
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    """By name, a number for each row. NaN where the row does not state it."""
    builds: tuple[tuple[str, float], ...] = ()
    """Each build's name, and the test time at which it began."""

    def __post_init__(self) -> None:
        ends, passed = _amounts("ends", self.ends), _amounts("passed", self.passed)
        checked = {
            "ends": ends,
            "passed": passed,
            "failed": _amounts("failed", self.failed, passed),
        }
        for name in ("widths", "counts", "faults", "efforts"):
            if name != "efforts" or self.efforts is not None:
                checked[name] = _amounts(name, getattr(self, name), ends)
        for name, array in checked.items():
            object.__setattr__(self, name, array)
        object.__setattr__(self, "covariates", _covariates(self.covariates, len(ends)))
        if not ends.all() or (ends[:-1] > ends[1:] * _ROUNDING).any():
            raise ArgumentError("ends must be above 0 and sorted")
        if ends.max(initial=0.0) > _amounts("total_time", [self.total_time])[0] * _ROUNDING:
            raise ArgumentError(f"total_time must reach the last of ends, {ends[-1]:g}")

    @classmethod
    def from_gaps(
        cls, gaps: ArrayLike, quiet: float = 0.0, faults: ArrayLike | None = None
    ) -> Self:
        """Times between failures, then `quiet` without one. Failures at time zero are left out."""
        ends = np.cumsum(_amounts("gaps", gaps))
        behind = np.ones_like(ends) if faults is None else _amounts("faults", faults, ends)
        total_time = float(ends.max(initial=0.0) + _amounts("quiet", [quiet])[0])
        ends, behind = ends[ends > 0], behind[ends > 0]
        return cls(ends, np.zeros_like(ends), np.ones_like(ends), behind, total_time)

    @classmethod
    def from_counts(
        cls,
        durations: ArrayLike,
        counts: ArrayLike,
        efforts: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """Failures counted in consecutive periods."""
        widths = _amounts("durations", durations)
        if not widths.all():
            raise ArgumentError("durations must be above 0")
        found = _amounts("counts", counts, widths)
        spent = None if efforts is None else _amounts("efforts", efforts, widths)
        ends = np.cumsum(widths)
        columns = _covariates({} if covariates is None else covariates, len(ends))
        total_time = float(ends.max(initial=0.0))
        return cls(ends, widths, found, found, total_time, spent, covariates=columns)

    @classmethod
    def from_stages(cls, passed: ArrayLike, failed: ArrayLike) -> Self:
        """Pass/fail results, oldest stage first."""
        return cls(passed=_amounts("passed", passed), failed=_amounts("failed", failed))
