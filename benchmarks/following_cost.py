"""What following files costs a daemon, as ratios of its CPU time in one run. It needs Linux.

python -m benchmarks.following_cost [appends] [idle] [rigs]
"""

import json
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.support.daemon import Daemon
from tests.support.reading import report

# Refits cost by the campaign's length whatever its source, so they are kept out of these figures.
SETTINGS = "refit_interval = 86400\n"
APPENDS = 40
IDLE_SECONDS = 120
INGESTED = 300_000

TABLES = {
    "intervals": ("interval,fault,build", lambda n: f"{n % 97 + 1},fault-{n % 50},1.{n // 5000}"),
    "a bug list": (
        "Key,Summary,Created",
        lambda n: f"APP-{n},Crash in module {n % 50},{_date(1_600_000_000 + 600 * n)}",
    ),
}


def _date(seconds):
    return time.strftime("%Y-%m-%d %H:%M", time.gmtime(seconds))


def cpu_seconds(daemon):
    """Of the daemon's own threads, to the nanosecond."""
    tasks = Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


def accepted(daemon):
    return daemon.json("/api/v1/campaigns?limit=1").get("accepted", 0)


def appends(folder):
    """Each append is given half a second, in which the daemon also updates its estimates."""
    for name, (header, row) in TABLES.items():
        with ExitStack() as stack:
            daemons = {}
            for rows in (1000, 100_000):
                path = folder / f"{name}-{rows}.csv"
                path.write_text("\n".join([header, *map(row, range(rows)), ""]))
                daemon = Daemon(folder / f"{name}-{rows}", "--file", path, config=SETTINGS)
                stack.enter_context(daemon).settled(rows, 600)
                daemons[rows] = daemon, path
            time.sleep(12)  # The first checkpoint is not an append's cost.
            before = {rows: cpu_seconds(daemon) for rows, (daemon, _) in daemons.items()}
            for number in range(APPENDS):
                for rows, (_, path) in daemons.items():
                    with path.open("a") as file:
                        file.write(row(rows + number) + "\n")
                time.sleep(0.5)
            small, large = (
                (cpu_seconds(daemon) - before[rows]) / APPENDS
                for rows, (daemon, _) in daemons.items()
            )
            for rows, (daemon, _) in daemons.items():
                daemon.wait(lambda: accepted(daemon) == rows + APPENDS)  # noqa: B023
        print(
            f"an append to {name}: {small * 1000:.1f} ms at 1,000 rows, "
            f"{large * 1000:.1f} ms at 100,000, ratio {large / small:.2f}"
        )


def idle(folder):
    """Afterwards the first file changes, and the daemon must see it."""
    kinds = {
        "reports": (5000, "", "build-{}/unit.xml", report(20), report(20, 1)),
        "files": (2000, "*.jsonl", "{}.jsonl", '{"interval": 5}\n', '{"interval": 5}\n' * 2),
    }
    with ExitStack() as stack:
        daemons = {}
        for kind, (many, pattern, name, content, _) in kinds.items():
            for count in (10, many):
                files = folder / f"{kind}-{count}" / "in"
                for path in (files / name.format(number) for number in range(count)):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_text(content)
                daemon = Daemon(files.parent, "--file", files / pattern, config=SETTINGS)
                stack.enter_context(daemon).settled(count, 600)
                daemons[kind, count] = daemon
        time.sleep(12)
        before = {key: cpu_seconds(daemon) for key, daemon in daemons.items()}
        time.sleep(IDLE_SECONDS)
        share = {key: (cpu_seconds(d) - before[key]) / IDLE_SECONDS for key, d in daemons.items()}
        for kind, (many, _, name, _, changed) in kinds.items():
            daemon, started = daemons[kind, many], time.monotonic()
            (daemon.folder / "in" / name.format(0)).write_text(changed)
            daemon.wait(lambda: accepted(daemon) == many + 1)  # noqa: B023
            print(
                f"idle beside {kind}: {share[kind, 10]:.2%} of a core with 10, "
                f"{share[kind, many]:.2%} with {many:,}, "
                f"ratio {share[kind, many] / share[kind, 10]:.2f}; "
                f"a change was seen in {time.monotonic() - started:.2f} s"
            )


def rigs(folder):
    """The same events in one file, and in a file for each rig, where every line changes file."""
    lines = [json.dumps({"interval": 5, "rig": f"rig-{n}", "fault": "f"}) + "\n" for n in range(4)]
    layouts = {"all.jsonl": ["".join(lines)], "*.jsonl": lines}
    costs = []
    for pattern, contents in layouts.items():
        (files := folder / f"rigs-{len(contents)}").mkdir()
        for number, content in enumerate(contents):
            (files / f"{number}.tmp").write_text(content * (INGESTED // 4))
        with Daemon(files, "--file", files / pattern, config=SETTINGS) as daemon:
            daemon.wait(daemon.results)
            before = cpu_seconds(daemon)
            for number in range(len(contents)):
                (files / f"{number}.tmp").rename(files / pattern.replace("*", str(number)))
            while accepted(daemon) < INGESTED:
                time.sleep(0.5)
            costs.append((cpu_seconds(daemon) - before) / INGESTED)
    print(
        f"an event of four rigs: {costs[0] * 1e6:.0f} µs from one file, "
        f"{costs[1] * 1e6:.0f} µs merged from four, ratio {costs[1] / costs[0]:.2f}"
    )


if __name__ == "__main__":
    for measure in (appends, idle, rigs):
        if measure.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                measure(Path(folder))
