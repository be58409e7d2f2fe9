"""What is the pass rate of the newest build, if no build is worse than the one before?

Smith's model of ordered reliabilities R_1 ≤ ... ≤ R_m, each with a Beta(a, b) prior, as given by
Park and Dean, "Bayesian algorithms for evaluation and prediction of software reliability". Their
nested sums, equations 10 and 11, are taken as one running sum a stage.

>>> round(fit(History.from_stages([6, 8, 9], [4, 2, 1]), Question()).reliability, 4)
0.8785
"""

import numpy as np
from scipy.special import betainc, betaln, logsumexp, softmax

from srgm_stream.errors import ArgumentError
from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.base import Fit, Question, is_number
from srgm_stream.models.batch.history import History

_MOST_STAGES = 2000
_MOST_TERMS = 2_000_000


def fit(history: History, question: Question, a: float = 1.0, b: int = 1) -> Fit:
    """`reliability` is the chance that one more trial of the last stage passes."""
    if not (is_number(a) and is_number(b)) or a <= 0 or b < 1 or b % 1:
        raise ArgumentError("a must be above 0, and b one of the whole numbers from 1")
    if (history.failed % 1).any():
        return Fit(status="not_applicable", reason="It needs whole numbers of failed trials.")
    # A stage without trials would raise the estimate through its prior alone.
    tried = history.passed + history.failed > 0
    if not tried.any():
        return Fit(status="not_applicable", reason="It needs pass/fail trials.")
    passed, failed = history.passed[tried], history.failed[tried]
    stages = _window(failed + (b - 1))
    t, s = np.cumsum(passed[-stages:] + a), np.cumsum(failed[-stages:] + (b - 1))

    log_weights = _log_weights(t, s, slack=s)
    shift = np.arange(len(log_weights))
    alpha, beta = t[-1] + shift, s[-1] - shift + 1
    weights = softmax(log_weights)
    mean = float(weights @ (alpha / (alpha + beta)))
    # E[1/(1 - R)] is infinite as soon as one component has β = 1.
    harris = 1.0 if beta[-1] == 1 else 1 - 1 / (weights @ ((alpha + beta - 1) / (beta - 1)))
    mistaken = _log_weights(t, s, slack=s[1:] + np.diff(t))  # Q_(i+1) in place of Q_i.
    smith_1977 = np.exp(logsumexp(mistaken, b=alpha / (alpha + beta)) - logsumexp(mistaken))

    caveats = []
    if stages < len(passed):
        caveats.append(f"Only the last {stages:,} of {len(passed):,} stages are used.")
    if betainc(passed[-1] + 1, failed[-1], mean) > question.confidence and failed[-1]:
        caveats.append("The last stage alone did clearly worse than this estimate.")
    return Fit(
        status="ok",
        reason=" ".join(caveats) or None,
        parameters={"a": float(a), "b": float(b)},
        reliability=min(mean, 1.0),
        details={
            "reliability_lower": _quantile(weights, alpha, beta, 1 - question.confidence),
            "lower_95": _quantile(weights, alpha, beta, 0.05),
            "reliability_harris": float(harris),
            "reliability_smith_1977": min(float(smith_1977), 1.0),
            "stages": float(stages),
        },
    )


def fit_prior(history: History) -> tuple[float, int] | None:
    """The a and b that best describe these stages' pass rates. None with under three stages.

    Ordered reliabilities are a sorted sample of the prior, so the likelihood is beta-binomial.
    Neither parameter may outweigh the trials of a typical stage.
    """
    tried = history.passed + history.failed > 0
    passed, failed = history.passed[tried][-_MOST_STAGES:], history.failed[tried][-_MOST_STAGES:]
    if len(passed) < 3:
        return None
    most = min(float(np.median(passed + failed)), 1e9)
    sizes = np.geomspace(0.1, most, 100)
    wholes = np.unique(np.geomspace(1, most, 30).round())
    a = sizes[:, None]
    likelihoods = [(betaln(a + passed, b + failed) - betaln(a, b)).sum(axis=1) for b in wholes]
    best_b, best_a = np.unravel_index(np.argmax(likelihoods), (len(wholes), len(sizes)))
    return float(sizes[best_a]), int(wholes[best_b])


def _window(failures: Floats) -> int:
    """How many of the newest stages fit the limits. Leaving out older ones only lowers R_m."""
    earlier = failures[::-1][1:_MOST_STAGES]
    terms = np.cumsum(earlier * np.arange(1, len(earlier) + 1))
    return 1 + int(np.count_nonzero(terms <= _MOST_TERMS))


def _log_weights(t: Floats, s: Floats, slack: Floats) -> Floats:
    """ln of the weight of Beta(T_m + J, S_m - J + 1) in R_m's posterior, up to a constant.

    The binomial coefficient of stage i is C(T_i + slack_i, T_i + J). It and the beta function
    are built from the ratios of their successive terms, which stay accurate where ln Γ does not.
    """
    weights = np.zeros(1)
    for i in range(len(t) - 1):
        j = np.arange(s[i])
        sums = np.logaddexp.accumulate(weights)
        weights = np.append(sums, np.full(len(j) + 1 - len(sums), sums[-1])) - sums[-1]
        binomial = (slack[i] - j) / (t[i] + j + 1)
        next_beta = (t[i + 1] + j) / (s[i + 1] - j)
        weights[1:] += np.cumsum(np.log(binomial * next_beta))
    return weights


def _quantile(weights: Floats, alpha: Floats, beta: Floats, level: float) -> float:
    from scipy.optimize import brentq

    # Neighbouring components overlap, so among very many an even sample has the same sum.
    kept = np.flatnonzero(weights > 1e-15 * weights.max())
    kept = kept[:: 1 + len(kept) // 2000]
    weights, alpha, beta = weights[kept] / weights[kept].sum(), alpha[kept], beta[kept]
    return float(brentq(lambda r: weights @ betainc(alpha, beta, r) - level, 0, 1, xtol=1e-15))
