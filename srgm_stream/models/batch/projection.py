"""What would the MTBF be, once the fixes that have not been tested yet are in?

Crow's projection (MIL-HDBK-189C). M faults were seen N_i times in test time T, first at X_i, and
their fixes remove the share d_i of their failures. Taking Σ d_i·N_i/T from the present rate gives
the growth potential. That is too hopeful, since the faults that were seen are the unlucky ones,
so the projection adds back mean(d) times the rate at which such faults are still being found:
(M - 1)/Σ ln(T/X_i) · M/T. A projection never decides a verdict.

>>> history = History.from_gaps([10] * 10)
>>> fixed = [KnownFault("a", 4, 10.0, 0.5), KnownFault("b", 4, 20.0, 0.75)]
>>> project(history, fixed).growth_potential_mtbf  # 10 failures, less 2 and 3
20.0
"""

import heapq
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgspec

from srgm_stream.models.batch.base import Question
from srgm_stream.models.batch.growth.crow_amsaa import CrowAmsaa, unbiased_shape
from srgm_stream.models.batch.history import History

MOST_LISTED = 10


class KnownFault(NamedTuple):
    name: str
    failures: int
    first_time: float
    effectiveness: float
    """The share of its failures that a fix removes."""


class Gain(msgspec.Struct, frozen=True):
    """What fixing one more fault would do, at best."""

    fault: str
    failures: int
    mtbf: float | None
    """The growth potential with this fault fixed too. None if no failure would be left."""
    gain: float | None
    """By how much that raises it."""


class Projection(msgspec.Struct, frozen=True, kw_only=True):
    """Times are in seconds."""

    demonstrated_mtbf: float | None = None
    """Without the untested fixes."""
    projected_mtbf: float | None = None
    growth_potential_mtbf: float | None = None
    fixes: int = 0
    """The number of faults whose fixes are projected."""
    gains: tuple[Gain, ...] = ()
    """The open faults that gain most, best first."""
    open_faults: int = 0
    """How many there are to rank, of which `gains` lists the first ten."""
    reason: str | None = None
    """Why a figure is missing, or a caveat, as sentences."""


def project(
    history: History,
    fixed: Sequence[KnownFault],
    still_open: Sequence[KnownFault] = (),
    fixes_were_tested: bool = False,
    notes: Iterable[str] = (),
) -> Projection:
    """`history` holds every failure, repeats included. `notes` are added to the reason.

    Where earlier fixes were tested the rate has not been constant, and the present one is taken
    from Crow-AMSAA.
    """
    caveats, time, failures = [*notes], history.total_time, float(history.counts.sum())
    if not failures:
        return Projection(reason=" ".join([*caveats, "There has been no failure to project from."]))
    rate = failures / time * (_shape(history) if fixes_were_tested else 1.0)

    def removed(fault: KnownFault) -> float:
        return fault.effectiveness * fault.failures / time

    best = heapq.nlargest(MOST_LISTED, still_open, key=removed)
    all_removed = math.fsum(map(removed, fixed))
    # Growth can have taken the present rate below what these faults averaged over the whole test.
    # They are then given their share of the present rate.
    share = rate * time / failures
    scale = share if all_removed >= rate else 1.0
    if scale < 1:
        caveats.append("The fixed faults are taken to have thinned out as all failures have.")
    potential = rate - scale * all_removed
    if best and removed(best[0]) * scale >= potential:
        scale = min(scale, potential * time / max(failures - all_removed * time, 1e-300))

    def gain(fault: KnownFault) -> Gain:
        mtbf, before = _mtbf(potential - scale * removed(fault), rate), _mtbf(potential, rate)
        return Gain(fault.name, fault.failures, mtbf, mtbf - before if mtbf and before else None)

    if not fixed:
        caveats.append("No fix has been reported since the latest testing.")
    elif len(fixed) == 1:
        caveats.append("One fix cannot show how often such faults appear, so this is a best case.")
    if fixed and _mtbf(potential, rate) is None:
        caveats.append(
            "These fixes would remove every failure seen, so the potential has no bound."
        )
    return Projection(
        demonstrated_mtbf=1 / rate,
        projected_mtbf=_mtbf(potential + _unseen_rate(fixed, time), rate) if fixed else None,
        growth_potential_mtbf=_mtbf(potential, rate) if fixed else None,
        fixes=len(fixed),
        gains=tuple(map(gain, best)),
        open_faults=len(still_open),
        reason=" ".join(caveats) or None,
    )


def _shape(history: History) -> float:
    """Crow-AMSAA's, by which the present rate differs from the mean. 1 without an estimate."""
    if history.counts[history.widths > 0].any():
        return CrowAmsaa().candidate(history, Question()).fit.parameters.get("shape", 1.0)
    return unbiased_shape(history) or 1.0


def _unseen_rate(fixed: Sequence[KnownFault], time: float) -> float:
    spread = math.fsum(math.log(time / fault.first_time) for fault in fixed if fault.first_time)
    shape = (len(fixed) - 1) / spread if spread > 0 else 1.0
    return shape * math.fsum(fault.effectiveness for fault in fixed) / time


def _mtbf(rate: float, present_rate: float) -> float | None:
    return 1 / rate if rate > 1e-12 * present_rate else None
