"""What a refit costs, and how fast a daemon refits a fleet, each beside the last release.

    python -m benchmarks.refit_speed
    python -m benchmarks.refit_speed --fleet 2000 [--seconds 30]

The first compares CPU time in interleaved turns. The second runs each daemon in turn on the same
file, and counts its refits by the clock, so it needs a machine with nothing else to do.
"""

import argparse
import json
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.commits import RELEASE, python_at
from tests.support.daemon import Daemon, append

FAILURES = 60
_NOON = 1_772_452_800
_TARGET = {"release": {"mtbf": 900}}
_PLANNING = _TARGET | {"costs": {"fix_in_test": 1, "fix_in_field": 20, "test_per_time": 0.01}}
_TURNS = 3

# Reads settings and campaigns, and prints the mean CPU time of their refits.
_TIMER = """
import json, sys, time
from srgm_stream import Campaign, CampaignSettings
settings, campaigns = json.load(sys.stdin)
seconds = []
for events in campaigns[:1] + campaigns:
    campaign = Campaign("c", CampaignSettings(**settings))
    for event in events:
        campaign.add(event)
    campaign.snapshot()
    start = time.process_time()
    campaign.refit()
    seconds.append(time.process_time() - start)
print(sum(seconds[1:]) / len(campaigns))
"""


def failures(seed, count=FAILURES):
    """The MTBF grows sixfold from a minute. About one failure in four repeats a known fault."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.exponential(60 * np.geomspace(1, 6, count))).round(3).tolist()
    return [
        {"elapsed": at, "timestamp": _NOON + at, "fault": f"bug-{n % 9 if n % 4 == 3 else n}"}
        for n, at in enumerate(times)
    ]


def _seconds(python, settings, campaigns):
    given = json.dumps([settings, campaigns])
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # As in a daemon's workers.
    return float(subprocess.check_output([*python, "-c", _TIMER], input=given, text=True, env=env))


def _costs(old, new):
    small = [failures(seed) for seed in range(20)]
    with_fixes = [[*events, {"type": "fix", "fault": "bug-1"}] for events in small]
    large = [failures(seed, 10_000) for seed in range(2)]
    cases = {
        "60 failures, the release": (old, _TARGET, small),
        "60 failures": (new, {}, small),
        "60 failures, with outlook, projection and costs": (new, _PLANNING, with_fixes),
        "10,000 failures, the release": (old, _TARGET, large),
        "10,000 failures": (new, {}, large),
        "10,000 failures, with outlook and costs": (new, _PLANNING, large),
    }
    turns = [[_seconds(*case) for case in cases.values()] for _ in range(_TURNS)]
    seconds = np.min(turns, axis=0)
    for number, name in enumerate(cases):
        released, plain = seconds[number // 3 * 3 :][:2]
        ratios = f"{seconds[number] / released:.2f} of the release's, {seconds[number] / plain:.2f}"
        print(f"{name:48}{1000 * seconds[number]:6.0f} ms: {ratios} of the fits alone")


def _refits(daemon):
    """The refits completed, and when. A scrape of a fleet is slow, so few are made."""
    text, now = daemon.get("/metrics")[1], time.monotonic()
    found = re.search(r"^srgm_refits_total (\S+)", text, re.MULTILINE)
    return float(found[1]) if found else 0.0, now


def _campaign(daemon, number):
    status, text = daemon.get(f"/api/v1/campaigns/c{number}")
    return json.loads(text) if status == 200 else {}


def _await(daemon, numbers, condition):
    """The time at which the last of these campaigns met the condition."""
    for number in numbers:
        while not condition(_campaign(daemon, number)):
            assert daemon.process.poll() is None, daemon.log()
            time.sleep(0.5)
    return time.monotonic()


def _fleet(python, name, path, size, seconds):
    """Refits a second, after the first 1% and for `seconds`, or until 90% are done."""

    def fitted(campaign):
        return campaign.get("models_current")

    program = [*python, "-m", "srgm_stream"]
    config = f"max_campaigns = {size}\n[release]\nmtbf = 900\n"
    with Daemon(path.parent / name, "--file", path, config=config, program=program) as daemon:
        _await(daemon, [size // 100], fitted)
        first, started = _refits(daemon)
        while time.monotonic() < started + seconds and not fitted(
            _campaign(daemon, size * 9 // 10)
        ):
            time.sleep(0.5)
        last, ended = _refits(daemon)
        print(f"{name}: {(rate := (last - first) / (ended - started)):.1f} refits a second")
        if "outlook" in _campaign(daemon, 0):
            _await(daemon, range(size - 100, size), fitted)
            _outlooks(daemon)
    return rate


def _outlooks(daemon):
    def simulated(campaign):
        return "next refit" not in (campaign["outlook"]["reason"] or "")

    started, campaigns = time.monotonic(), daemon.json("/api/v1/campaigns")["campaigns"]
    waiting = sorted(int(name[1:]) for name, each in campaigns.items() if not simulated(each))
    seconds = _await(daemon, waiting, simulated) - started
    print(
        f"then {len(waiting):,} outlooks in {seconds:.0f} s: {len(waiting) / seconds:.1f} a second"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fleet", type=int, help="campaigns of 60 failures, 200 or more")
    parser.add_argument("--seconds", type=float, default=30)
    arguments = parser.parse_args()
    with python_at(RELEASE) as old, python_at() as new, tempfile.TemporaryDirectory() as folder:
        if not (size := arguments.fleet):
            _costs(old, new)
            return
        path = Path(folder) / "events.jsonl"
        for number in range(size):
            append(path, (event | {"campaign": f"c{number}"} for event in failures(number)))
        released = _fleet(old, "release", path, size, arguments.seconds)
        ratio = _fleet(new, "now", path, size, arguments.seconds) / released
        print(f"{ratio:.1f} times the release's rate")


if __name__ == "__main__":
    main()
