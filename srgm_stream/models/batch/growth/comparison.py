"""The growth models taken together: their weights, the faults left, and the failures to come.

The models' distributions of the remaining faults are mixed by Akaike weight, and the estimate is
the mixture's median. A model whose failures never end puts all its weight on "no bound". One
without a finite estimate takes part with the likelihood that it approaches.

The interval encloses the mixture's and that of every plausible model. The mixture's alone is too
narrow: half the models can become the same exponential curve, and outvote a heavier tail.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtrc, gammainc, softmax

from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.base import Comparison, LackOfFit
from srgm_stream.models.batch.growth.candidate import Candidate
from srgm_stream.models.batch.history import History
from srgm_stream.models.batch.numerics.counts import CountMixture

_PLAUSIBLE = 1 / 20
"""The share of the best model's weight from which a model's own interval is taken into account."""
_ENDLESS = CountMixture(np.zeros(1), np.zeros(1), np.ones(1))
_MOST_STRETCHES = 12
_FAILURES_A_STRETCH = 6


@dataclass(frozen=True, slots=True)
class Misfit:
    """Two ways in which failures stray from the best curve, and make its bounds too tight."""

    dispersion: float = 1.0
    """How many times noisier than a Poisson process the failures are; 1 if chance explains it."""
    relapse: bool = False
    """Whether the latest failures are far too many, and came in the second half of the test."""

    @classmethod
    def of(cls, history: History, fitted: Floats, size: int) -> Self:
        """`fitted` is the curve of a model with `size` parameters, at each row's end."""
        seen = np.cumsum(history.counts)
        total = seen[-1]

        def cuts(reached: Floats) -> tuple[Floats, Floats]:
            """Failures seen and fitted, at the times when these counts were reached."""
            times = history.ends[np.searchsorted(seen, reached)]
            rows = np.unique(np.searchsorted(history.ends, times, side="right") - 1)
            rows = rows[seen[rows] < total]
            return seen[rows], fitted[rows]

        stretches = int(min(total // _FAILURES_A_STRETCH, _MOST_STRETCHES))
        observed, expected = (
            np.diff(cumulative, prepend=0, append=total)
            for cumulative in cuts(np.linspace(0, total, stretches + 1)[1:-1].round())
        )
        deviance = float(2 * observed @ np.log(observed / np.maximum(expected, 1e-9)))
        freedom = len(observed) - size
        noisy = freedom > 0 and chdtrc(freedom, deviance) < 0.05
        dispersion = deviance / freedom if noisy else 1.0

        if long_quiet(history):
            return cls(dispersion)
        observed, expected = (
            np.maximum(total - cumulative, 0) / dispersion
            for cumulative in cuts(total - 2 ** np.arange(np.log2(total / 2)))
        )
        return cls(dispersion, bool((gammainc(observed, expected) < 1e-3).any()))


def long_quiet(history: History) -> bool:
    """Whether the last failure came in the first half of the test. No misfit then hides faults."""
    return bool(history.total_time > 2 * history.ends[history.counts > 0][-1])


def akaike_weights(
    candidates: Mapping[str, Candidate], dispersion: float = 1.0
) -> dict[str, float]:
    """The weight of each candidate that has a likelihood, best first."""
    scores = {
        name: candidate.log_likelihood / dispersion - candidate.size
        for name, candidate in candidates.items()
        if candidate.log_likelihood is not None
    }
    # Rounding must not decide between models that have become the same curve.
    names = sorted(scores, key=lambda name: -round(scores[name], 6))
    weights = softmax([scores[name] for name in names]).tolist() if names else []
    return dict(zip(names, weights, strict=True))


def compare(
    candidates: Mapping[str, Candidate],
    ranking: tuple[str, ...],
    misfit: Misfit,
    confidence: float,
    objection: LackOfFit | None,
) -> Comparison:
    """The remaining faults, with an interval that takes in the models' disagreement.

    An `objection` to every curve leaves the upper bound unknown.
    """
    if not ranking:
        return Comparison(reason="No growth model has an estimate yet.")
    admitted = {name: candidate for name, candidate in candidates.items() if not candidate.refuted}
    weights = akaike_weights(admitted, misfit.dispersion)
    negligible = 1e-3 * min(confidence, 1 - confidence)
    left = {
        name: remaining(misfit.dispersion) if (remaining := admitted[name].remaining) else _ENDLESS
        for name, weight in weights.items()
        if weight > negligible
    }
    mixture = CountMixture.blend((weights[name], left[name]) for name in left)
    plausible = [name for name in left if weights[name] >= _PLAUSIBLE * max(weights.values())]
    intervals = [mixture, *(left[name] for name in plausible)]
    lowers = [
        lower for interval in intervals if (lower := interval.bound(1 - confidence)) is not None
    ]
    uppers = [interval.bound(confidence) for interval in intervals]

    unknown = None
    if None in uppers:
        names = [name for name, top in zip(plausible, uppers[1:], strict=True) if top is None]
        which = ", ".join(names[:3]) or "several lesser models"
        unknown = f"the data allow an endless total of faults under {which}"
    elif misfit.relapse:
        unknown = "the latest failures are more than the best curve allows"
    elif objection:
        unknown = "no model fits the history"
    return Comparison(
        ranking=ranking,
        remaining_faults=mixture.bound(0.5),
        remaining_faults_lower=min(lowers, default=None),
        remaining_faults_upper=None if unknown else max(upper or 0.0 for upper in uppers),
        reason=unknown and f"The upper bound is unknown: {unknown}.",
    )
