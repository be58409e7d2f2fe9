"""How often a history is said to fit no model, when it follows a curve and when it does not.

    python -m benchmarks.lack_of_fit [--runs 200] [--public FOLDER]

Bursts are gamma gaps of shape 0.5 in the curve's own time. Counts are 25 equal periods.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.fault_intervals import public_history
from srgm_stream.models.batch.history import History
from srgm_stream.models.batch.registry import fit_all

FAILURES = 80
_RANK = (np.arange(FAILURES) + 0.5) / FAILURES

# The mean gap before each failure.
SMOOTH = {
    "steady": np.ones(FAILURES),
    "geometric": 8**_RANK,
    "Goel-Okumoto": 1 / (1 - 0.9 * _RANK),
    "power law": _RANK**0.8,
    "S-shaped": 1 / (_RANK + 0.05) ** 0.5 / (1 - 0.9 * _RANK),
}
ROUGH = {
    "steady, then 5 times the rate": np.where(_RANK < 0.5, 1, 0.2),
    "growing, then 5 times the rate": 8**_RANK * np.where(_RANK < 0.7, 1, 0.2),
    "steady, then a fifth of the rate": np.where(_RANK < 0.5, 1, 5),
    "growing, a relapse, growing": 8**_RANK * np.where(abs(_RANK - 0.55) < 0.15, 0.1, 1),
}
FORMS = ("times", "bursts", "counts", "builds")


def campaign(means, rng, form="times"):
    """With "builds", one begins at every eighth failure."""
    shape = 0.5 if form == "bursts" else 1.0
    history = History.from_gaps(rng.gamma(shape, means / shape))
    if form == "counts":
        counts, edges = np.histogram(history.ends, 25, (0, history.total_time))
        return History.from_counts(np.diff(edges), counts)
    if form == "builds":
        starts = enumerate([0.0, *history.ends[7:-1:8]])
        return replace(history, builds=tuple((f"b{number}", at) for number, at in starts))
    return history


def share_without_a_fit(means, form, runs):
    rng = np.random.default_rng(0)
    fits = (fit_all(campaign(means, rng, form)) for _ in range(runs))
    return np.mean([each.comparison.lack_of_fit is not None for each in fits])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--public", type=Path)
    arguments = parser.parse_args()
    if arguments.public:
        for path in sorted(arguments.public.glob("*.csv")):
            if found := fit_all(public_history(path)).comparison.lack_of_fit:
                print(path.stem, found.reason)
        return
    print(" " * 34 + "".join(f"{form:>8}" for form in FORMS))
    for name, means in (SMOOTH | ROUGH).items():
        shares = (share_without_a_fit(means, form, arguments.runs) for form in FORMS)
        print(f"{name:34}" + "".join(f"{share:8.1%}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
