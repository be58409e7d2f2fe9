"""How often the outlook's 80% interval holds the time at which the verdict really came.

    python -m benchmarks.outlook [--runs 100] [--form times|bursts|counts] [--public FOLDER]

Each campaign grows towards a target MTBF of 1 at a speed drawn at random, and is cut at a random
point from 30% to 80% of the way to its first `ready`. An interval without an upper bound holds
every later time. With --public, the real sets with exact times are cut at 40%, 60% and 80% of the
way, with targets of 1.5 and 2.5 times the mean gap of their first half.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.fault_intervals import public_history
from srgm_stream import Campaign, CampaignSettings
from srgm_stream.models.online.base import Observations
from srgm_stream.models.online.steady import Paths, Rule

MOST_FAILURES = 1500


# From the arrivals of a process of rate 1 to failure times. The rate starts at about `start` times
# the target's, and reaches the target's after about `failures`.
def _goel_okumoto(arrivals, start, failures):
    total = failures / (1 - 1 / start)
    return -total / start * np.log1p(-arrivals[arrivals < total] / total)


def _delayed_s(arrivals, start, failures):
    from scipy.special import gammaincinv

    total = 1.15 * failures
    return total / np.e / start * gammaincinv(2, arrivals[arrivals < total] / total)


def _musa_okumoto(arrivals, start, failures):
    decay = np.log(start) / failures
    return np.expm1(decay * arrivals) / (decay * start)


def _power_law(arrivals, start, failures):
    shape = 1 / (1 + np.log(start) / 2)
    return shape * failures * (arrivals / failures) ** (1 / shape)


def _geometric(arrivals, start, failures):
    means = start ** (np.arange(len(arrivals)) / failures - 1)
    return np.cumsum(np.diff(arrivals, prepend=0) * means)


FAMILIES = {
    "Goel-Okumoto": _goel_okumoto,
    "delayed S": _delayed_s,
    "Musa-Okumoto": _musa_okumoto,
    "power law": _power_law,
    "geometric": _geometric,
}


def _arrivals(rng, form):
    shape = 0.5 if form == "bursts" else 1.0
    return np.cumsum(rng.gamma(shape, 1 / shape, MOST_FAILURES))


def first_ready(times, target=1.0, period=None):
    """The test time of the first `ready`, had testing gone on without a failure after `times`."""
    ends, counts = np.unique(
        np.ceil(times / period) * period if period else times, return_counts=True
    )
    gaps, paths = np.diff(ends, prepend=0), Paths(Rule(target))
    rows = Observations(gaps, counts.astype(float), np.full_like(gaps, period or 0.0))
    for first in range(0, len(gaps), 100):
        block = (
            column[first : first + 100, None] for column in (rows.gaps, rows.counts, rows.widths)
        )
        found = ((ends - gaps)[first : first + 100] + paths.advance(*block)[:, 0]).min()
        if found < np.inf:
            break
    else:
        found = ends[-1] + paths.quiet_needed()[0]
    return np.ceil(found / period - 1e-9) * period if period else found


def cut(times, total_time, target=1.0, period=None):
    """The campaign as it stood at `total_time`."""
    campaign = Campaign("cut", CampaignSettings(release={"mtbf": target}))
    if period:
        edges = np.arange(0, total_time + 1e-9, period)
        for count in np.histogram(times, edges)[0].tolist():
            campaign.add({"type": "counts", "interval": period, "failures": count})
        return campaign
    for time in times[times <= total_time].tolist():
        campaign.add({"elapsed": time})
    campaign.add({"type": "progress", "elapsed": total_time})
    return campaign


def outlook_of(campaign):
    campaign.refit()
    return campaign.snapshot().outlook


def _score(outlook, truth, now):
    """Whether it has a date; the truth is before, or after; no upper bound; the wait's error."""
    if outlook.test_time is None:
        return 0, *[np.nan] * 4
    upper = outlook.test_time_upper or np.inf
    ratio = (outlook.test_time - now) / (truth - now)
    return 1, truth < outlook.test_time_lower, truth > upper, upper == np.inf, ratio


def growing(family, runs, form="times"):
    """A row of `_score` for each campaign."""
    rng, scores = np.random.default_rng(list(FAMILIES).index(family)), []
    period = 1.0 if form == "counts" else None
    while len(scores) < runs:
        times = FAMILIES[family](_arrivals(rng, form), rng.uniform(5, 20), rng.uniform(40, 150))
        truth = first_ready(times, period=period)
        campaign = cut(times, rng.uniform(0.3, 0.8) * truth, period=period)
        scores.append(_score(outlook_of(campaign), truth, campaign.snapshot().test_time))
    return np.array(scores, dtype=float)


def dated_without_growth(runs, form="times", growing=0, steady=(20, 170)):
    """The share that get a date, at 0.7 of the target for a number of failures within `steady`.

    Before those come `growing` failures, over which the MTBF rises tenfold to that level.
    """
    rng, dated = np.random.default_rng(0), []
    means = np.full(MOST_FAILURES, 0.7)
    means[:growing] *= np.geomspace(0.1, 1, growing)
    for _ in range(runs):
        times = np.cumsum(np.diff(_arrivals(rng, form), prepend=0) * means)
        total_time = times[growing] + 0.7 * rng.uniform(*steady)
        campaign = cut(times, total_time, period=1.0 if form == "counts" else None)
        dated.append(outlook_of(campaign).test_time is not None)
    return np.mean(dated)


def public(folder):
    scores, never = [], []
    for history in map(public_history, sorted(folder.glob("*.csv"))):
        if history.widths.any():
            continue
        times = history.ends
        for factor in (1.5, 2.5):
            target = factor * times[len(times) // 2] / (len(times) // 2 + 1)
            truth = first_ready(times, target)
            for share in (0.4, 0.6, 0.8):
                now = share * min(truth, history.total_time)
                found = outlook_of(cut(times, now, target))
                if truth <= history.total_time:
                    scores.append(_score(found, truth, now))
                else:
                    never.append((found.test_time_upper or np.inf) < history.total_time)
    print(
        f"{len(never)} cuts were never ready; {sum(never)} had an interval that ended in the data"
    )
    return np.array(scores, dtype=float)


def _print(name, scores):
    dated = scores[scores[:, 0] == 1]
    early, late, unbounded = dated[:, 1:4].mean(axis=0)
    shares = (len(dated) / len(scores), 1 - early - late, early, late, unbounded)
    cells = "".join(f"{share:10.1%}" for share in shares)
    print(f"{name:14}{len(scores):6}{cells}{np.median(dated[:, 4]):12.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100, help="for each family")
    parser.add_argument("--form", choices=["times", "bursts", "counts"], default="times")
    parser.add_argument("--public", type=Path)
    arguments = parser.parse_args()
    titles = ("dated", "held", "sooner", "later", "unbounded")
    print(f"{'':14}{'cuts':>6}{''.join(f'{title:>10}' for title in titles)}  wait / true")
    if arguments.public:
        _print("real sets", public(arguments.public))
        return
    scores = []
    for family in FAMILIES:
        scores.append(growing(family, arguments.runs, arguments.form))
        _print(family, scores[-1])
    _print("all", np.vstack(scores))
    share = dated_without_growth(2 * arguments.runs, arguments.form)
    print(f"steady at 0.7 of the target: {share:.1%} get a date")
    for steady in (40, 120):
        share = dated_without_growth(arguments.runs, arguments.form, 40, (steady, steady))
        print(f"40 growing failures, then {steady} at 0.7 of the target: {share:.1%} get a date")


if __name__ == "__main__":
    main()
