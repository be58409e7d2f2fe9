"""What `soak` costs for each run, beside a bare `subprocess` loop, and how good its intervals are.

    python -m benchmarks.soak_cost [--runs N] [--soaks N]

The two loops take turns, and each figure is the median of the turns. The second part soaks a
program with three planted faults again and again, and counts how often each fault's 95% interval
holds its true rate.
"""

import argparse
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from srgm_stream.settings import CampaignSettings
from srgm_stream.soak.faults import Faults, Folder
from srgm_stream.soak.loop import Limits, Soak
from srgm_stream.soak.outlets import EventFile
from srgm_stream.soak.recorder import Labels
from srgm_stream.soak.runner import Runner

TURNS = 5
TRACEBACK = (
    'Traceback (most recent call last):\n  File "/tmp/tmp$$/app.py", line 7, in main\n'
    "KeyError: <Job $$ at 0x7f$$>"
)
FAILING = f"cat >&2 <<END\n{TRACEBACK}\nEND\nexit 1"
RATES = {"exit 1": 0.10, "SIGABRT": 0.05, "timeout": 0.02}
PLANTED = f"""draw=$(($(od -An -N4 -tu4 /dev/urandom) % 100))
if [ $draw -lt 10 ]; then {FAILING}
elif [ $draw -lt 15 ]; then ulimit -c 0; kill -ABRT $$
elif [ $draw -lt 17 ]; then sleep 600
fi"""


class _Unwatched:
    def found(self, fault, run):
        pass

    def progress(self, soak):
        soak.wait_for_ready()


def _soak(command, runs, jobs=1, timeout=None):
    with tempfile.TemporaryDirectory() as folder:
        events = EventFile(Path(folder, "events.jsonl"))
        runner, faults = Runner(command, jobs, timeout), Faults(Folder(Path(folder)))
        soak = Soak(runner, Labels("default"), CampaignSettings(), faults, [events])
        soak.run(Limits(runs=runs), _Unwatched())
        events.close()
    assert soak.recorder.runs == runs
    return soak


def _bare(command, runs):
    for _ in range(runs):
        subprocess.run(command, capture_output=True, check=False)


def _milliseconds(loop, command, runs):
    """For each run: of the wall clock, and of this process's CPU."""
    wall, cpu = time.perf_counter(), time.process_time()
    loop(command, runs)
    return 1000 * (time.perf_counter() - wall) / runs, 1000 * (time.process_time() - cpu) / runs


def cost(runs):
    print("ms a run                  bare loop   soak   more")
    for name, command in {"passes": ["true"], "fails": ["sh", "-c", FAILING]}.items():
        turns = [
            [_milliseconds(loop, command, runs) for loop in (_bare, _soak)] for _ in range(TURNS)
        ]
        for clock, label in enumerate(("wall clock", "own CPU")):
            bare, soak = (statistics.median(turn[n][clock] for turn in turns) for n in (0, 1))
            print(f"{f'{name}, {label}':26}{bare:9.2f}{soak:7.2f}{soak - bare:7.2f}")


def intervals(soaks, runs=500):
    exactly_three = covered = 0
    for _ in range(soaks):
        found = _soak(["sh", "-c", PLANTED], runs, jobs=8, timeout=1.0).faults.found
        exactly_three += sorted(name.partition(":")[0] for name in found) == sorted(RATES)
        for name, fault in found.items():
            lower, upper = fault.share_interval(runs)
            covered += lower <= RATES.get(name.partition(":")[0], -1) <= upper
    print(f"{soaks} soaks of {runs} runs: exactly the three faults in {exactly_three}")
    print(f"the interval held the true rate {covered} times of {3 * soaks}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--soaks", type=int, default=40)
    arguments = parser.parse_args()
    cost(arguments.runs)
    intervals(arguments.soaks)
