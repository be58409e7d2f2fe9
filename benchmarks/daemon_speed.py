"""The daemon's speed and size, as a process with its journal and every model on.

python -m benchmarks.daemon_speed [file] [kafka] [scrape]

Rates are ratios to a bare loop over the same records in the same run, from the medians of
three turns each. Memory needs Linux.
"""

import asyncio
import json
import os
import random
import re
import shutil
import statistics
import sys
import tempfile
import time
import uuid
from pathlib import Path

from aiokafka import AIOKafkaConsumer

from tests.support.broker import Broker
from tests.support.daemon import Daemon, append, assert_close

CONFIG = 'release.mtbf = "1h"\nkafka.session_timeout = "6s"\n'
MILLION = 1_000_000
REPEATS = 3


def events(count, campaigns, ids):
    chance = random.Random(1)
    for number in range(count):
        gap = round(chance.expovariate(1) * (60 + 600 * number / count), 3)
        event = {"campaign": f"c{number % campaigns}", "interval": gap}
        yield event | {"id": str(uuid.UUID(int=chance.getrandbits(128)))} if ids else event


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def wait_for_gauges(daemon, count):
    """Until every event is stored and every online model has taken it in."""

    def done():
        time.sleep(0.03)
        return daemon.get("/readyz")[0] == 200 and daemon.results()["accepted"] == count

    daemon.wait(done, 600)


def peak_megabytes(daemon):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def cpu_seconds(daemon):
    """Its own, without its workers'."""
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def bare_file_loop(path):
    with path.open() as file:
        for line in file:
            json.loads(line)


def ingest_file(folder, source, count):
    """A running daemon that has read `source`, its file, and the seconds that it took."""
    path = folder / "events.jsonl"
    daemon = Daemon(folder, "--file", path, config=CONFIG).start()
    try:
        daemon.wait(daemon.results)
        shutil.copy(source, folder / "ready").rename(path)
        return daemon, path, timed(lambda: wait_for_gauges(daemon, count))
    except BaseException:
        daemon.kill()
        raise


def ingest_in_turns(folder, campaigns, ids):
    """The last daemon and its file, and median seconds: bare, for 1e5 events, and for 1e6."""
    folder.mkdir()
    sources = {count: folder / f"{count}.jsonl" for count in (MILLION // 10, MILLION)}
    for count, source in sources.items():
        append(source, events(count, campaigns, ids))
    turns, daemon = [], None
    for turn in range(REPEATS):
        turns.append([])
        for count, source in sources.items():
            if daemon:
                daemon.kill()
            if not turns[-1]:
                turns[-1].append(timed(lambda: bare_file_loop(sources[MILLION])))
            daemon, path, seconds = ingest_file(folder / f"{turn}-{count}", source, count)
            turns[-1].append(seconds)
    return daemon, path, *map(statistics.median, zip(*turns, strict=True))


def online_part(document):
    keys = ("failures", "test_time", "sequential", "trend", "forecast", "readiness")
    return {name: {key: each[key] for key in keys} for name, each in document["campaigns"].items()}


def restart_seconds(daemon, count):
    before = online_part(daemon.results())
    daemon.kill()
    seconds = timed(lambda: wait_for_gauges(daemon.start(), count))
    assert_close(online_part(daemon.results()), before)
    return seconds


def latencies_under_refit(daemon, path, count):
    """Seconds from a line written to its gauge, with refits running back to back."""
    daemon.stop()
    daemon.config.write_text('refit_interval = "1ms"\n' + CONFIG)
    wait_for_gauges(daemon.start(), count)
    failures, waits = int(failures_gauge(daemon)), []
    chance = random.Random(1)
    for number in range(failures + 1, failures + 301):
        time.sleep(chance.uniform(0, 0.05))
        started = time.perf_counter()
        append(path, [{"campaign": "c0", "interval": 600}])
        while failures_gauge(daemon) < number:
            time.sleep(0.005)
        waits.append(time.perf_counter() - started)
    assert daemon.metric("srgm_refits_total") > 0
    return waits


def failures_gauge(daemon):
    """Without parsing the whole scrape, which would be timed too."""
    return float(re.search(r'srgm_failures{campaign="c0"} (\S+)', daemon.get("/metrics")[1])[1])


def file_figures(folder):
    for campaigns, ids in ((1, False), (100, False), (1, True), (100, True)):
        home = folder / f"{campaigns}-{ids}"
        daemon, path, bare, small_seconds, seconds = ingest_in_turns(home, campaigns, ids)
        try:
            memory = peak_megabytes(daemon)
            restart = restart_seconds(daemon, MILLION)
            waits = latencies_under_refit(daemon, path, MILLION)
            memory = max(memory, peak_megabytes(daemon))
            size = sum(file.stat().st_size for file in daemon.state.iterdir())
        finally:
            daemon.kill()
        print(
            f"file, {campaigns} campaigns, {'with' if ids else 'no'} ids: "
            f"1/{seconds / bare:.1f} of json.loads ({MILLION / seconds:,.0f} events/s); "
            f"cost at 1e6 over 1e5 {seconds / small_seconds / 10:.2f}; peak {memory:.0f} MB; "
            f"restart {restart:.1f} s; line to gauge p99 "
            f"{1000 * statistics.quantiles(waits, n=100)[98]:.0f} ms; state {size / 1e6:.0f} MB",
            flush=True,
        )


async def bare_kafka_loop(hosts, topic, count):
    async with AIOKafkaConsumer(
        topic, bootstrap_servers=hosts, auto_offset_reset="earliest"
    ) as consumer:
        started = time.perf_counter()
        while count:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                for record in records:
                    json.loads(record.value)
                count -= len(records)
        return time.perf_counter() - started


def ingest_topic(folder, broker, topic):
    """The seconds that the bare loop and the daemon took, and the daemon's peak memory."""
    bare = asyncio.run(bare_kafka_loop(broker.hosts, topic, MILLION))
    flags = ("--kafka", broker.hosts, "--topic", topic, "--group", folder.name)
    with Daemon(folder, *flags, config=CONFIG) as daemon:
        return bare, timed(lambda: wait_for_gauges(daemon, MILLION)), peak_megabytes(daemon)


def kafka_figures(folder):
    with Broker(folder / "kafka") as broker:
        for campaigns, ids in ((1, False), (100, False), (1, True), (100, True)):
            topic = broker.create_topic(partitions=8)
            stream = events(MILLION, campaigns, ids)
            broker.produce(topic, ((e["campaign"], json.dumps(e).encode()) for e in stream))
            runs = [ingest_topic(folder / f"{topic}-{n}", broker, topic) for n in range(REPEATS)]
            bare, seconds, memory = map(statistics.median, zip(*runs, strict=True))
            print(
                f"kafka, {campaigns} campaigns, {'with' if ids else 'no'} ids: "
                f"1/{seconds / bare:.1f} of getmany + json.loads "
                f"({MILLION / seconds:,.0f} events/s); peak {memory:.0f} MB",
                flush=True,
            )


def scrape_figures(folder):
    path = folder / "fleet.jsonl"
    append(path, events(50_000, 500, ids=False))
    checks = (
        "release.reliability = 0.9\nrelease.pass_rate = 0.9\nrelease.max_remaining_faults = 5\n"
    )
    with Daemon(folder / "fleet", "--file", path, config=CONFIG + checks) as daemon:
        daemon.wait(lambda: time.sleep(1) or daemon.metric("srgm_refits_total") == 500, 900)
        slowest = 0.0
        for _ in range(10):
            append(path, events(500, 500, ids=False))
            time.sleep(0.2)
            slowest = max(slowest, timed(lambda: daemon.get("/metrics")))
        scrape = daemon.get("/metrics")[1]
        most = max(scrape.count(f'campaign="c{number}"') for number in range(500))
        print(
            f"scrape of 500 campaigns, each just changed: slowest of 10 {slowest:.2f} s; "
            f"at most {most} series each; peak {peak_megabytes(daemon):.0f} MB; "
            f"a refit of 100 failures {daemon.metric('srgm_refit_seconds_total') / 500:.2f} s"
        )


if __name__ == "__main__":
    parts = {"file": file_figures, "kafka": kafka_figures, "scrape": scrape_figures}
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))
