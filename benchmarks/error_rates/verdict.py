"""How steady, how quick and how often wrong the verdict is. Times are in target MTBFs."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.error_rates.drawing import BURSTS, gaps_with_means, generators, times_in_phases
from benchmarks.error_rates.watching import Watched, watch

LENGTH = 500
SLIDE = np.geomspace(3.0, 0.4, 300)


def campaigns(phases, runs: int, seed=0, shape=1.0, **how) -> Iterator[Watched]:
    for rng in generators(runs, seed):
        yield watch(times_in_phases(rng, phases, shape), phases[-1][0], **how)


def steadiness(mtbf: float, runs: int, seed=0, **how) -> tuple[float, float]:
    """The share of the second half that is ready, and the mean number of losses of readiness."""
    found = campaigns([(LENGTH, mtbf)], runs, seed, **how)
    return tuple(np.mean([(2 * c.time_ready(LENGTH / 2) / LENGTH, c.losses()) for c in found], 0))


def first_ready(mtbf: float, runs: int, seed=0, length=LENGTH, **how):
    return np.array([c.first_ready() for c in campaigns([(length, mtbf)], runs, seed, **how)])


def after_a_fix(runs: int, seed=0, **how) -> float:
    """The median time to ready, once 50 at an MTBF of 0.3 are followed by 3."""
    found = campaigns([(50, 0.3), (120, 3.0)], runs, seed, **how)
    return np.median([c.first_ready(after=50) for c in found]) - 50


def ready_after_a_fall(runs: int, seed=0, **how) -> float:
    """The share that is ready at 45, after a fall from 5 to 0.2 at 40."""
    return np.mean([c.ready_at(45) for c in campaigns([(40, 5.0), (45, 0.2)], runs, seed, **how)])


def met_after_a_mild_fall(runs: int, seed=0, **how) -> float:
    """The median of the failures met while ready, after a fall from 1.5 to 0.8 at half time."""
    found = campaigns([(LENGTH / 2, 1.5), (LENGTH, 0.8)], runs, seed, **how)
    return np.median([c.failures_met_while_ready(LENGTH / 2) for c in found])


def ready_in_a_slide(runs: int, seed=0, **how) -> float:
    """The share of the time below 0.7 that is ready, as the MTBF slides from 3 to 0.4."""
    ready = below = 0.0
    for rng in generators(runs, seed):
        times = gaps_with_means(rng, SLIDE).cumsum()
        start, end = times[np.count_nonzero(SLIDE >= 0.7) - 1], math.ceil(times[-1])
        ready, below = ready + watch(times, end, **how).time_ready(start), below + end - start
    return ready / below


def silences_after_a_burst(runs: int, seed=0, **how):
    """The silence that brings readiness back, once 10 failures in 0.5 follow 40 at an MTBF of 5."""
    found = []
    for rng in generators(runs, seed):
        times = np.append(times_in_phases(rng, [(40, 5.0)]), 40.5 + np.sort(rng.random(10)) / 2)
        found.append(watch(times, 150, **how).first_ready(after=41) - 41)
    return np.array(found)


def report(runs: int, seed: int) -> Iterator[str]:
    half = max(runs // 2, 1)
    for counted in False, True:
        yield f"-- as {'counts' if counted else 'times'}"
        yield from _rows(runs, half, seed, counted=counted)
    yield "-- strict"
    for name, shape in ("1.0", 1.0), ("1.0 in bursts", BURSTS):
        for counted in False, True:
            firsts = first_ready(1.0, runs, seed, shape=shape, strict=True, counted=counted)
            yield f"{name}{', as counts' * counted} ({runs}): ever {np.isfinite(firsts).mean():.1%}"
    for mtbf, length in (1.5, 150), (2.0, 80), (3.0, 50):
        firsts = first_ready(mtbf, half, seed, length, strict=True)
        wald = np.median([_wald(rng, mtbf) for rng in generators(half, seed)])
        yield f"{mtbf} ({half}): ready at a median of {np.median(firsts):.1f}, Wald's {wald:.1f}"
    yield f"no failure: ready at {watch([], 10, strict=True).first_ready():.2f}"


def _rows(runs: int, half: int, seed: int, **how) -> Iterator[str]:
    for name, mtbf, shape in ("1.5", 1.5, 1.0), ("1.5 in bursts", 1.5, BURSTS), ("2", 2.0, 1.0):
        share, losses = steadiness(mtbf, half, seed, shape=shape, **how)
        yield f"{name} ({half}): ready for {share:.1%} of the second half, lost {losses:.2f} times"
    for name, mtbf, shape in ("1.0", 1.0, 1.0), ("0.7", 0.7, 1.0), ("0.7 in bursts", 0.7, BURSTS):
        firsts = first_ready(mtbf, runs, seed, shape=shape, **how)
        yield (
            f"{name} ({runs}): ever ready in {np.isfinite(firsts).mean():.1%}, "
            f"within 50 in {np.mean(firsts <= 50):.1%}"
        )
    yield f"no failure: ready at {watch([], 10, **how).first_ready():.2f}"
    yield f"3 ({runs}): ready at a median of {np.median(first_ready(3, runs, seed, 50, **how)):.1f}"
    yield f"fix from 0.3 to 3 ({runs}): ready in a median of {after_a_fix(runs, seed, **how):.1f}"
    yield f"fall from 5 to 0.2 ({runs}): {ready_after_a_fall(runs, seed, **how):.1%} ready at 45"
    met = met_after_a_mild_fall(half, seed, **how)
    yield f"fall from 1.5 to 0.8 ({half}): a median of {met:g} failures met while ready"
    share = ready_in_a_slide(half, seed, **how)
    yield f"slide ({half}): ready for {share:.2%} of the time below 0.7"
    silences = silences_after_a_burst(runs, seed, **how)
    soonest, median = silences.min(), np.median(silences)
    yield f"burst ({runs}): ready again after {soonest:.1f} at the soonest, median {median:.1f}"


def _wald(rng, mtbf: float) -> float:
    """When Wald's test, which knows the true MTBF, has a likelihood ratio of 20 to the target."""
    times = gaps_with_means(rng, np.full(2000, mtbf)).cumsum()
    needed = (math.log(20) + np.arange(times.size) * math.log(mtbf)) / (1 - 1 / mtbf)
    return needed[needed <= times].min(initial=math.inf)
