"""The daemon's speed and size, as a process with its journal and every model on.

python -m benchmarks.daemon_speed [file] [kafka] [http] [fleet] [--scale 0.1] [--ids]

Every event has a build, a rig and a fault, and with --ids a UUID. Rates are ratios to a baseline
over the same records in the same run, from the medians of three turns each. It needs Linux.
"""

import argparse
import asyncio
import json
import os
import random
import re
import shutil
import statistics
import tempfile
import time
import uuid
from contextlib import closing
from http.client import HTTPConnection
from itertools import islice
from pathlib import Path
from urllib.parse import urlsplit

from aiokafka import AIOKafkaConsumer

from tests.support.broker import Broker
from tests.support.daemon import Daemon, append, assert_close

CONFIG = 'release.mtbf = "1h"\nkafka.session_timeout = "6s"\nmax_campaigns = 10000\n'
MILLION = 1_000_000
TURNS = 3
BUILDS, RIGS, FAULTS = 50, 8, 500
POSTED_AT_ONCE = 1000
TIMED_LINES = 500


def events(count, campaigns, ids=True):
    """Failures that slowly grow rarer, with a few faults behind most of them."""
    chance = random.Random(1)
    builds = min(BUILDS, count // campaigns // 20 or 1)
    for number in range(count):
        yield {
            "campaign": f"c{number % campaigns}",
            "interval": round(chance.expovariate(1) * (60 + 600 * number / count), 3),
            **({"id": str(uuid.UUID(int=chance.getrandbits(128)))} if ids else {}),
            "build": f"build-{number * builds // count}",
            "rig": f"rig-{chance.randrange(RIGS)}",
            "fault": f"BUG-{int(FAULTS ** chance.random())}",
        }


def timed(work, *arguments):
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def medians(turns):
    return map(statistics.median, zip(*turns, strict=True))


def wait_for_gauges(daemon, count):
    """Until every event is stored and every online model has taken it in."""

    def done():
        time.sleep(0.03)
        if daemon.get("/readyz")[0] != 200:
            return False
        results = daemon.results()
        return sum(each["events"] for each in results["campaigns"].values()) == count

    daemon.wait(done, 1800)


def peak_megabytes(daemon):
    """Its own, without its workers'."""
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


def following(folder, config=CONFIG):
    return Daemon(folder, "--file", folder / "events.jsonl", config=config)


def ingest_file(daemon, source, count):
    """The seconds that a daemon takes to read `source`, once that appears as its file."""
    daemon.wait(daemon.results)
    shutil.copy(source, daemon.folder / "whole").rename(daemon.folder / "events.jsonl")
    return timed(wait_for_gauges, daemon, count)


def restart_seconds(daemon, count):
    def online_part():
        keys = ("failures", "test_time", "sequential", "trend", "forecast", "builds", "rigs")
        campaigns = daemon.results()["campaigns"]
        return {name: {key: each[key] for key in keys} for name, each in campaigns.items()}

    before = online_part()
    daemon.kill()
    seconds = timed(lambda: wait_for_gauges(daemon.start(), count))
    assert_close(online_part(), before)
    return seconds


def file_figures(folder, count, ids):
    for campaigns in (1, 100):
        whole, tenth = folder / f"{campaigns}.jsonl", folder / f"{campaigns}-tenth.jsonl"
        append(whole, events(count, campaigns, ids))
        append(tenth, events(count // 10, campaigns, ids))
        turns = []
        for turn in range(TURNS):
            bare = timed(bare_file_loop, whole)
            with following(folder / f"{campaigns}-{turn}-tenth") as daemon:
                short = ingest_file(daemon, tenth, count // 10)
            with following(folder / f"{campaigns}-{turn}") as daemon:
                seconds, memory = ingest_file(daemon, whole, count), peak_megabytes(daemon)
                restart = restart_seconds(daemon, count)
                size = sum(file.stat().st_size for file in daemon.state.iterdir())
            turns.append((bare, short, seconds, memory, restart, size))
        bare, short, seconds, memory, restart, size = medians(turns)
        print(
            f"file, {campaigns} campaigns: {count / seconds:,.0f} events a second, "
            f"{bare / seconds:.1%} of json.loads (1/{seconds / bare:.1f}); an event costs "
            f"{seconds / short / 10:.2f} times what it does among a tenth as many; peak "
            f"{memory:.0f} MB; state {size / 1e6:.0f} MB; restart {restart:.1f} s",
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


def kafka_figures(folder, count, ids):
    def turn(topic, group):
        bare = asyncio.run(bare_kafka_loop(broker.hosts, topic, count))
        flags = ("--kafka", broker.hosts, "--topic", topic, "--group", group)
        with Daemon(folder / group, *flags, config=CONFIG) as daemon:
            return bare, timed(wait_for_gauges, daemon, count), peak_megabytes(daemon)

    with Broker(folder / "kafka") as broker:
        for campaigns in (1, 100):
            topic = broker.create_topic(partitions=8)
            stream = events(count, campaigns, ids)
            broker.produce(topic, ((e["campaign"], json.dumps(e).encode()) for e in stream))
            bare, seconds, memory = medians(turn(topic, f"{topic}-{n}") for n in range(TURNS))
            print(
                f"kafka, {campaigns} campaigns: {count / seconds:,.0f} events a second, "
                f"{bare / seconds:.1%} of getmany with json.loads (1/{seconds / bare:.1f}); "
                f"peak {memory:.0f} MB",
                flush=True,
            )


def post_file(daemon, source, count):
    """As one client that waits for each reply before it sends the next batch."""
    connection = HTTPConnection(urlsplit(daemon.url).netloc)
    with source.open("rb") as lines:
        while body := b"".join(islice(lines, POSTED_AT_ONCE)):
            connection.request("POST", "/api/v1/events", body)
            assert json.load(connection.getresponse())["accepted"] == body.count(b"\n")
    connection.close()
    wait_for_gauges(daemon, count)


def http_figures(folder, count, ids):
    for campaigns in (1, 100):
        append(source := folder / f"{campaigns}.jsonl", events(count, campaigns, ids))
        turns = []
        for turn in range(TURNS):
            with following(folder / f"file-{campaigns}-{turn}") as daemon:
                from_file = ingest_file(daemon, source, count)
            home = folder / f"http-{campaigns}-{turn}"
            with Daemon(home, "--accept-events", config=CONFIG) as daemon:
                daemon.wait(daemon.results)
                turns.append((from_file, timed(post_file, daemon, source, count)))
        from_file, seconds = medians(turns)
        print(
            f"http, {campaigns} campaigns, batches of {POSTED_AT_ONCE:,}: {count / seconds:,.0f} "
            f"events a second, {from_file / seconds:.0%} of the file source's rate",
            flush=True,
        )


def failures_in_json(daemon, name):
    return daemon.campaign(name)["failures"]


def failures_in_scrape(daemon, name):
    """A scrape's values are all taken as it begins, so it is read only as far as this one."""
    wanted, text = re.compile(rb'srgm_failures{campaign="%b"} (\S+)\n' % name.encode()), b""
    with closing(HTTPConnection(urlsplit(daemon.url).netloc)) as connection:
        connection.request("GET", "/metrics")
        response = connection.getresponse()
        while not (found := wanted.search(text)):
            text += (piece := response.read1(1 << 20))
            assert piece, f"{name} has no gauge"
    return float(found[1])


def line_delay(daemon, failures, counts):
    """The 99th percentile of the seconds from writing a line until `failures` counts it.

    Each line is for a campaign drawn at random. `counts` has each one's failures so far.
    """
    chance, waits = random.Random(1), []
    for name in chance.choices(list(counts), k=TIMED_LINES):
        counts[name] += 1
        time.sleep(chance.uniform(0, 0.1))
        started = time.perf_counter()
        append(daemon.folder / "events.jsonl", [{"campaign": name, "interval": 600}])
        while failures(daemon, name) < counts[name]:
            time.sleep(0.002)
        waits.append(time.perf_counter() - started)
    return statistics.quantiles(waits, n=100, method="inclusive")[98]


def fleet_figures(folder, count, ids):
    """Campaigns of 100 failures. Delays are measured while the first round of refits is on."""
    config = f'refit_interval = "1ms"\nmodel_metrics = false\n{CONFIG}'
    for campaigns in (100, count // 100):
        append(source := folder / f"{campaigns}.jsonl", events(100 * campaigns, campaigns, ids))
        with following(folder / str(campaigns), config) as daemon:
            daemon.wait(daemon.results)
            started = time.perf_counter()
            shutil.copy(source, daemon.folder / "whole").rename(daemon.folder / "events.jsonl")
            daemon.wait(lambda: time.sleep(0.5) or daemon.get("/readyz")[0] == 200, 1800)
            served = time.perf_counter() - started
            counts = {f"c{number}": 100 for number in range(campaigns)}
            in_json = line_delay(daemon, failures_in_json, counts)
            in_scrape = line_delay(daemon, failures_in_scrape, counts)
            whole = statistics.median(timed(daemon.get, "/metrics") for _ in range(TURNS))
            print(
                f"{campaigns:,} campaigns: all served after {served:.1f} s; p99 from a line to its "
                f"campaign's JSON {1000 * in_json:.0f} ms, and to its gauge in a scrape "
                f"{1000 * in_scrape:.0f} ms; a whole scrape takes {1000 * whole:.0f} ms",
                flush=True,
            )
            daemon.wait(lambda n=campaigns: time.sleep(2) or all_fitted(daemon, n), 7200)
            fitted = time.perf_counter() - started
            assert daemon.metric("srgm_events_total") == sum(counts.values())
            print(f"  all fitted after {fitted:.0f} s; peak {peak_megabytes(daemon):.0f} MB")


def all_fitted(daemon, campaigns):
    found = daemon.json("/api/v1/status")["campaigns"].values()
    return sum(each["fitted_at"] is not None for each in found) == campaigns


PARTS = {"file": file_figures, "kafka": kafka_figures, "http": http_figures, "fleet": fleet_figures}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="|".join(PARTS))
    parser.add_argument("--scale", type=float, default=1.0, help="millions of events")
    parser.add_argument("--ids", action="store_true", help="give each event an id")
    options = parser.parse_args()
    for part in options.parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch), round(options.scale * MILLION), options.ids)
