"""Memory and CPU time for a folder of many large builds, read at once and followed as it grows.

    python -m benchmarks.report_folders [--builds 1000] [--tests 20000]

Each build is one JUnit report. It drops ten of the tests of the build before and adds ten, and 1%
of its tests fail. Folders are named by commit, so builds must be told apart by their tests, which
is the costlier way. At the default size the folder takes 1.4 GB. It needs Linux.
"""

import argparse
import json
import os
import random
import subprocess
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.support.daemon import COMMAND, Daemon, environment

PARTS = 10


def write_build(folder, number, tests):
    failing = set(random.Random(number).sample(range(tests), tests // 100))
    cases = "".join(
        f'<testcase classname="shop.Cart{test // 50}" name="test_{test}" time="0.01"'
        + ("><failure/></testcase>\n" if index in failing else "/>\n")
        for index, test in enumerate(range(10 * number, 10 * number + tests))
    )
    began = datetime(2025, 1, 1, tzinfo=UTC) + timedelta(hours=number)
    hidden = folder / ".next"
    hidden.mkdir()
    (hidden / "unit.xml").write_text(
        f'<testsuite name="unit" timestamp="{began.isoformat()}">{cases}</testsuite>'
    )
    return hidden.rename(folder / f"g{random.Random(number).getrandbits(40):010x}")


def analyze(folder, builds, tests):
    """CPU seconds and peak megabytes."""
    with subprocess.Popen(
        [*COMMAND, "analyze", "--json", folder],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment(),
    ) as process:
        trials = json.load(process.stdout)["campaigns"]["default"]["trials"]
        usage = os.wait4(process.pid, 0)[2]
    assert (trials["stages"], trials["passed"] + trials["failed"]) == (builds, builds * tests)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def usage_of(daemon):
    """CPU seconds and peak megabytes, less those of the workers that fit models."""
    process = Path(f"/proc/{daemon.process.pid}")
    ticks = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
    peak = (process / "status").read_text().partition("VmHWM:")[2].split()[0]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak) / 1024


def main(builds, tests):
    part = builds // PARTS
    with tempfile.TemporaryDirectory() as root:
        (folder := Path(root, "reports")).mkdir()
        with Daemon(Path(root), "--file", folder) as daemon:
            daemon.wait(lambda: daemon.get("/readyz")[0] == 200)
            costs = []
            for end in range(part, builds + 1, part):
                before, _ = usage_of(daemon)
                for number in range(end - part, end):
                    write_build(folder, number, tests)
                daemon.wait(lambda end=end: daemon.results()["accepted"] == end, 3600)
                costs.append((usage_of(daemon)[0] - before) / part)
                if end == part:
                    small, _ = analyze(folder, part, tests)
            followed = usage_of(daemon)[1]
        whole, peak = analyze(folder, part * PARTS, tests)
    print(f"{part * PARTS:,} builds of {tests:,} tests")
    print(f"followed: {followed:.0f} MB; CPU a build, last tenth over first: ", end="")
    print(f"{costs[-1]:.3f} s / {costs[0]:.3f} s = {costs[-1] / costs[0]:.2f}")
    print(f"analyze: {peak:.0f} MB; CPU a build, all over the first tenth: ", end="")
    print(f"{whole / part / PARTS:.3f} s / {small / part:.3f} s = {whole / PARTS / small:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--builds", type=int, default=1000)
    parser.add_argument("--tests", type=int, default=20_000)
    main(**vars(parser.parse_args()))
