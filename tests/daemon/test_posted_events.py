"""Acknowledged means durable: eight clients post and retry while daemons are killed."""

import json
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from urllib.parse import urlsplit

from srgm_stream.settings.http import HttpSettings
from srgm_stream.web.client import Poster
from tests.support.campaigns import quiet
from tests.support.daemon import as_lines, cli, wait_until

CLIENTS, KILLS = 8, 4
NO_REFITS = 'refit_timeout = "1ms"\nrelease.mtbf = "1h"\n'


def post_through_kills(daemons, seed):
    """The ids that were acknowledged, by campaign. A client never sends those again."""
    chance, done = random.Random(seed), threading.Event()
    acknowledged = {f"c{client}": [] for client in range(CLIENTS)}
    urls = [daemon.url for daemon in daemons]

    def client(campaign, first_url):
        own = random.Random(f"{seed}{campaign}")
        poster = Poster(",".join(urls[first_url:] + urls[:first_url]), HttpSettings(), patience=180)
        numbers = count()
        while not done.wait(own.uniform(0, 0.02)):
            ids = [f"{campaign}-{next(numbers)}" for _ in range(own.randint(1, 5))]
            events = [{"campaign": campaign, "interval": 60, "id": each} for each in ids]
            receipt = poster.post(as_lines(events).encode().splitlines())
            assert (receipt.accepted + receipt.duplicates, receipt.rejected) == (len(ids), 0)
            acknowledged[campaign] += ids

    def wait_for_every_client():
        before = {name: len(ids) for name, ids in acknowledged.items()}
        wait_until(
            lambda: (
                any(each.done() for each in clients)
                or all(len(ids) > before[name] for name, ids in acknowledged.items())
            ),
            180,
        )

    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [
            pool.submit(client, name, number % len(urls))
            for number, name in enumerate(acknowledged)
        ]
        try:
            for kill in range(KILLS):
                wait_for_every_client()
                time.sleep(chance.uniform(0, 0.2))
                victim = daemons[kill % len(daemons)]
                victim.listen = urlsplit(victim.url).netloc
                victim.kill()
                victim.start()
            wait_for_every_client()
        finally:
            done.set()
        for each in clients:
            each.result()
    return acknowledged


def stored_ids(daemon):
    exported = cli("export", "--state-dir", daemon.state)
    assert exported.returncode == 0, exported.stderr
    found = {}
    for event in map(json.loads, exported.stdout.splitlines()):
        found.setdefault(event["campaign"], []).append(event["id"])
    return found


def served(daemons):
    """Each campaign's failures, once every daemon has caught up."""
    if any(daemon.get("/readyz")[0] != 200 for daemon in daemons):
        return None
    failures = Counter()
    for daemon in daemons:
        failures.update({n: c["failures"] for n, c in daemon.results()["campaigns"].items()})
    return failures


def test_every_acknowledged_event_is_stored_once_through_kills(start_daemon):
    daemon = start_daemon("--accept-events", config=NO_REFITS)
    acknowledged = post_through_kills([daemon], seed=1)
    assert daemon.wait(lambda: served([daemon])) == {n: len(i) for n, i in acknowledged.items()}
    assert stored_ids(daemon) == acknowledged


def test_any_instance_of_a_group_takes_events_for_any_campaign(start_daemon, broker):
    topic = broker.create_topic(partitions=4)
    flags = ("--accept-events", "--kafka", broker.hosts, "--topic", topic, "--group", topic)
    config = NO_REFITS + 'kafka.session_timeout = "6s"\n'
    daemons = [start_daemon(*flags, config=config, name=name) for name in ("one", "two")]
    acknowledged = post_through_kills(daemons, seed=2)
    expected = {name: len(ids) for name, ids in acknowledged.items()}
    wait_until(lambda: served(daemons) == expected, 180, lambda: f"{served(daemons)} {expected}")
    for daemon in daemons:
        stored = stored_ids(daemon)
        assert daemon.metric("srgm_events_miskeyed_total") == 0
        for name in daemon.results()["campaigns"]:
            assert stored[name] == acknowledged[name]

    def verdict(name):
        return [verdict for daemon in daemons if (verdict := daemon.verdict(name))]

    # A bad record leaves its hole with the owner, whichever instance it was posted to.
    bad_lines = {"named": '{"campaign": "named", "interval": "soon"}', "nameless": '{"interv'}
    for daemon, (name, bad) in zip(daemons, bad_lines.items(), strict=True):
        assert daemon.post([quiet("10h", campaign=name)])[0] == 200
        wait_until(lambda name=name: verdict(name) == ["ready"])
        status, reply = daemon.post(f"{as_lines([quiet(1, campaign=name)])}{bad}".encode())
        assert (status, reply["accepted"], reply["rejected"]) == (200, 1, 1)
        assert reply["rejections"][0]["place"].endswith("line 2")
        wait_until(lambda name=name: verdict(name) == ["unknown"])
