"""Holes and doubts outlast the daemon, and what an earlier release stored still counts."""

import json
from contextlib import closing

from srgm_stream.store.records import Chunk, Commit, Provenance
from srgm_stream.store.store import Store
from tests.support.campaigns import NOON, hours
from tests.support.daemon import analyze, append, cli

TARGET = '[release]\nmtbf = "1h"\n[campaigns.later.release]\nmax_open_faults = 9\n'


def verdicts(results):
    return {name: each["readiness"]["verdict"] for name, each in results["campaigns"].items()}


def test_holes_and_doubts_survive_a_kill_a_checkpoint_and_an_export(start_daemon, events_file):
    append(events_file, [*hours(10, campaign="a"), *[{"campaign": "a", "timestamp": NOON}] * 50])
    append(events_file, [*hours(50, campaign="b"), {"campaign": "b", "interval": "?", "id": 1}])
    append(events_file, [{"campaign": "c", "interval": n, "id": "t"} for n in (1, 2)])
    append(events_file, [{"campaign": "later", "interval": -1}])
    daemon = start_daemon("--file", events_file, config=TARGET)
    daemon.settled(61)
    daemon.kill()

    append(events_file, [{"campaign": "c", "interval": 3, "id": "t"}, *hours(9, campaign="c")])
    append(events_file, hours(9, campaign="later"))
    results = daemon.start().settled(79)
    assert verdicts(results) == dict.fromkeys(("a", "b", "c", "later"), "unknown")
    assert daemon.metric("srgm_history_incomplete", campaign="a") == 1
    exported = cli("export", "--state-dir", daemon.state).stdout
    assert len(exported.splitlines()) == 79
    assert (
        analyze("-", "--config", daemon.config, stdin=exported)["campaigns"] == results["campaigns"]
    )
    assert daemon.stop() == 0

    assert daemon.start().settled(79) == results
    append(events_file, [*hours(3, campaign="a"), {"campaign": "b", "elapsed": 5, "id": 1}])
    assert verdicts(daemon.settled(83)) == verdicts(results) | {"a": "ready", "b": "ready"}
    assert daemon.metric("srgm_history_incomplete", campaign="a") == 0


def test_events_that_a_release_stored_count_as_they_did(start_daemon, events_file, tmp_path):
    stored = [
        *[{"interval": 600}] * 5,
        {"type": "progress", "interval": 100, "failed": 4},
        {"interval": 1, "Interval": 2},
        {"interval": 9, "Type": "nonsense"},
        {"type": "progress", "interval": NOON},
    ]
    chunks = [Chunk(name, NOON, [json.dumps(event).encode() for event in stored]) for name in "ab"]
    stream = (f"file:{events_file}",)
    provenance = {"a": Provenance(stream), "b": Provenance(stream, lost="a file was cut short")}
    with closing(Store(tmp_path / "daemon/state", own=True)) as store:
        store.commit(Commit({}, chunks, provenance))
    daemon = start_daemon("--file", events_file, config=TARGET)
    results = daemon.settled(18)
    old = results["campaigns"]["a"]
    assert (old["failures"], old["test_time"]) == (7, 3110 + NOON)
    assert any("would be rejected today" in each for each in old["readiness"]["warnings"])
    assert verdicts(results)["b"] == "unknown"
    assert len(cli("export", "--state-dir", daemon.state).stdout.splitlines()) == 18

    append(events_file, hours(3, campaign="b"))
    assert verdicts(daemon.settled(21))["b"] == "ready"
    daemon.kill()
    assert verdicts(daemon.start().settled(21))["b"] == "ready"
