"""Does a campaign with very many faults, builds or failing tests cost more as it goes on?

    python -m benchmarks.many_names

Each row feeds one campaign, with a snapshot and a checkpoint as often as a busy daemon makes them,
and compares the CPU time of its last tenth with that of its second. (The first warms caches.)
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor

from srgm_stream import Campaign, CampaignSettings
from srgm_stream.campaign import checkpoint

RELEASE = {"mtbf": "1h", "max_open_faults": 0, "pass_rate": 0.9, "max_failing_tests": 0}


def distinct_fault(number):
    return {"interval": 60, "fault": f"crash in module_{number}", "build": "1.0"}


def distinct_build(number):
    return {"interval": 60, "fault": f"crash in module_{number}", "build": f"2.4.{number}"}


def build_of_tests(number):
    failing = [f"tests.test_module.test_{(7 * number + n) % 20_000}" for n in range(1000)]
    counts = {"passed": 19_000, "failed": 1000}
    return {"type": "trials", "build": f"build-{number}", **counts, "failed_tests": failing}


# The event, how many, and after how many a snapshot is made.
ROWS = {
    "100,000 faults": (distinct_fault, 100_000, 1000),
    "100,000 builds, each with a new fault": (distinct_build, 100_000, 1000),
    "1,000 builds of 20,000 tests, 1,000 failing": (build_of_tests, 1000, 5),
}


def measure(row):
    event, count, snapshot_every = ROWS[row]
    campaign, tenths = Campaign("c", CampaignSettings(release=RELEASE)), []
    for tenth in range(10):
        started = time.process_time()
        for number in range(tenth * count // 10, (tenth + 1) * count // 10):
            campaign.add(event(number))
            if number % snapshot_every == 0:
                campaign.snapshot()
        checkpoint.save(campaign, None)
        tenths.append(time.process_time() - started)
    return tenths[-1] / tenths[1], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    print("| Campaign | Cost at the end over cost at the start | Peak memory |\n|---|---|---|")
    for row in ROWS:
        with ProcessPoolExecutor(1) as pool:
            ratio, megabytes = pool.submit(measure, row).result()
        print(f"| {row} | {ratio:.2f} | {megabytes:.0f} MB |")


if __name__ == "__main__":
    main()
