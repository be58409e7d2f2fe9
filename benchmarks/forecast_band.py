"""How often the 90% band on future failures holds what followed, on real data sets cut short.

    python -m benchmarks.forecast_band FOLDER [--cuts 0.5 0.7 0.85]

Each set is cut after some shares of its test time, and the band is held against its final count.
A band's width is given as a share of the failures seen. The last release is measured alongside.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.commits import RELEASE, python_at
from benchmarks.fault_intervals import cut_short, public_history
from srgm_stream.models.batch.registry import fit_all, forecast_band


def outcome(whole, share):
    """Whether the final count fell below the band, whether above, and the band's width."""
    history = cut_short(whole, share)
    (lower,), (upper,) = forecast_band(fit_all(history), history, [whole.total_time], 0.95)
    final = whole.counts.sum()
    return final < lower, final > upper, (upper - lower) / history.counts.sum()


def _measure(folder, cuts):
    sets = map(public_history, sorted(folder.glob("*.csv")))
    below, above, widths = np.transpose([outcome(whole, cut) for whole in sets for cut in cuts])
    print(
        f"{len(widths)} cuts: held {1 - np.mean(below + above):.1%}, fewer came in "
        f"{below.mean():.1%}, more in {above.mean():.1%}; median width {np.median(widths):.2f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cuts", type=float, nargs="+", default=[0.5, 0.7, 0.85])
    parser.add_argument("--alone", action="store_true", help="without the last release")
    arguments = parser.parse_args()
    _measure(arguments.folder, arguments.cuts)
    if not arguments.alone:
        print("the last release:", flush=True)
        root = str(Path(__file__).parent.parent)
        program = f"import sys; sys.path.append({root!r}); import {__spec__.name} as b; b.main()"
        with python_at(RELEASE) as python:
            subprocess.run([*python, "-c", program, *sys.argv[1:], "--alone"], check=True)


if __name__ == "__main__":
    main()
