"""How often 90% intervals for the remaining faults hold the truth, with about 100 failures seen.

    python -m benchmarks.fault_intervals [--runs 300] [--found 0.9] [--endless | --public FOLDER]

Campaigns are drawn from each finite model with scipy.stats, and stopped when the share `found` of
the faults is expected to have shown. An unknown upper bound counts as holding. With --endless they
come from processes that never run out of faults, for which every upper bound is wrong. With
--public, each real data set in the folder is cut short, and the answers held against the rest.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import stats

from srgm_stream.models.batch.history import History
from srgm_stream.models.batch.registry import fit_all

SEEN = 100

# Each finite model's parameters, and from them the distribution of a fault's time to show.
# One that reaches below zero is truncated there.
FINITE = {
    "goel_okumoto": ({"rate": 1e-3}, lambda rate: stats.expon(scale=1 / rate)),
    "delayed_s": ({"rate": 1e-3}, lambda rate: stats.gamma(2, scale=1 / rate)),
    "gamma": ({"shape": 1.5, "rate": 1e-3}, lambda shape, rate: stats.gamma(shape, scale=1 / rate)),
    "pareto": ({"shape": 1.5, "scale": 1e3}, lambda shape, scale: stats.lomax(shape, scale=scale)),
    "truncated_normal": ({"location": 1500, "scale": 1e3}, stats.norm),
    "inflection_s": ({"location": 1500, "scale": 600}, stats.logistic),
    "gompertz": ({"location": 1000, "scale": 800}, stats.gumbel_r),
    "truncated_gumbel_min": ({"location": 2000, "scale": 1e3}, stats.gumbel_l),
    "lognormal": ({"log_location": 7, "log_scale": 1}, lambda m, s: stats.lognorm(s, 0, np.e**m)),
    "loglogistic": (
        {"log_location": 7, "log_scale": 0.6},
        lambda m, s: stats.fisk(1 / s, 0, np.e**m),
    ),
    "frechet": (
        {"log_location": 7, "log_scale": 0.8},
        lambda m, s: stats.invweibull(1 / s, 0, np.e**m),
    ),
    "weibull": (
        {"log_location": 7, "log_scale": 0.7},
        lambda m, s: stats.weibull_min(1 / s, 0, np.e**m),
    ),
    "jelinski_moranda": ({"rate": 1e-3}, lambda rate: stats.expon(scale=1 / rate)),
}


def _arrivals(rng, size):
    return np.cumsum(rng.exponential(size=size))


# The times of the first `size` failures. Each slows about sixfold over its first `seen`.
ENDLESS = {
    "musa_okumoto": lambda rng, size, seen: 1e3 * np.expm1(_arrivals(rng, size) / (seen / 2)),
    "crow_amsaa": lambda rng, size, seen: _arrivals(rng, size) ** (1 / 0.6),
    "geometric": lambda rng, size, seen: np.cumsum(
        rng.exponential(100 * np.exp(2 / seen * np.arange(size)))
    ),
    "littlewood_verrall": lambda rng, size, seen: np.cumsum(
        rng.pareto(3, size) * 100 * (1 + 5 / seen * np.arange(size))
    ),
}


def observed(times, total_time):
    """The history of the failures that came by `total_time`."""
    times = np.sort(times[times <= total_time])
    return History.from_gaps(np.diff(times, prepend=0), total_time - times.max(initial=0))


def finite_campaign(name, rng, found, seen=SEEN):
    """A history, and the faults that it leaves."""
    parameters, distribution = FINITE[name]
    wait = distribution(*parameters.values())
    faults = round(seen / found) if name == "jelinski_moranda" else rng.poisson(seen / found)
    times = wait.isf(wait.sf(0) * rng.random(faults))
    total_time = wait.isf(wait.sf(0) * (1 - found))
    return observed(times, total_time), int((times > total_time).sum())


def endless_campaign(name, rng, seen=SEEN):
    """A history that stops when another run of the same process had its last failure."""
    total_time = ENDLESS[name](rng, seen, seen)[-1]
    return observed(ENDLESS[name](rng, 4 * seen, seen), total_time)


def public_history(path, unit=1.0):
    """From a table of `interval,failed` or of `duration,failures`."""
    spans, failures = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    spans *= unit
    if path.read_text().startswith("interval"):
        return History.from_gaps(spans[failures == 1], spans[failures == 0].sum())
    return History.from_counts(spans, failures)


def misses(answer, left):
    """Whether the truth is below the interval, whether above, and whether the top is unknown."""
    lower, upper = answer.remaining_faults_lower, answer.remaining_faults_upper
    return lower is not None and left < lower, upper is not None and left > upper, upper is None


def _finite(runs, found):
    print(f"{'true model':22}{'its own interval':32}combined interval")
    print(" " * 22 + "covers    low   high unknown    " * 2)
    for seed, name in enumerate(FINITE):
        rng, outcomes = np.random.default_rng(seed), []
        for _ in range(runs):
            history, left = finite_campaign(name, rng, found)
            fits = fit_all(history)
            outcomes.append([misses(fits.models[name], left), misses(fits.comparison, left)])
        cells = (
            f"{1 - low - high:6.1%} {low:6.1%} {high:6.1%} {unknown:7.1%}    "
            for low, high, unknown in np.mean(outcomes, axis=0)
        )
        print(f"{name:22}{''.join(cells)}", flush=True)


def _endless(runs):
    print(f"{'true model':22}any upper bound   one of 10 or less")
    for seed, name in enumerate(ENDLESS):
        rng = np.random.default_rng(seed)
        answers = (fit_all(endless_campaign(name, rng)).comparison for _ in range(runs))
        uppers = np.array([answer.remaining_faults_upper for answer in answers], dtype=float)
        print(f"{name:22}{np.isfinite(uppers).mean():15.1%}{(uppers <= 10).mean():20.1%}")


def cut_short(whole, share):
    """The history as it stood after a share of its test time. A counted period is never split."""
    kept = whole.ends <= share * whole.total_time
    rows = (whole.ends[kept], whole.widths[kept], whole.counts[kept], whole.faults[kept])
    return History(*rows, rows[0][-1] if whole.widths.any() else share * whole.total_time)


def _public(folder):
    outcomes = []
    for whole in map(public_history, sorted(folder.glob("*.csv"))):
        for share in (0.5, 0.7, 0.85):
            history = cut_short(whole, share)
            later = whole.counts.sum() - history.counts.sum()
            _, high, unknown = misses(fit_all(history).comparison, later)
            outcomes.append([not unknown, high])
    bounded, exceeded = np.sum(outcomes, axis=0)
    print(f"{len(outcomes)} cuts, {bounded} with an upper bound, {exceeded} of them later exceeded")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--found", type=float, default=0.9)
    parser.add_argument("--endless", action="store_true")
    parser.add_argument("--public", type=Path)
    arguments = parser.parse_args()
    if arguments.public:
        _public(arguments.public)
    elif arguments.endless:
        _endless(arguments.runs)
    else:
        _finite(arguments.runs, arguments.found)


if __name__ == "__main__":
    main()
