"""The daemon as a process, in a consumer group on a real broker."""

import json

import pytest

from srgm_stream.cli.demo.system40 import GAPS_SECONDS
from tests.support.campaigns import quiet
from tests.support.daemon import analyze, append, assert_close, cli, wait_until

CONFIG = 'release.mtbf = "1h"\nkafka.session_timeout = "3s"\n'


@pytest.fixture
def join(broker, start_daemon):
    def join(topic, name="daemon", config=""):
        flags = ("--kafka", broker.hosts, "--topic", topic, "--group", topic)
        return start_daemon(*flags, config=CONFIG + config, name=name)

    return join


def record(key, event):
    return key, json.dumps(event, indent=1).encode()


def test_system_40_sent_twice_ends_at_the_same_results_as_analyze(broker, join, events_file):
    topic = broker.create_topic(partitions=2)
    append(events_file, [{"campaign": "sys40", "interval": gap} for gap in GAPS_SECONDS])
    for _ in range(2):
        sent = cli("send", events_file, "--kafka", broker.hosts, "--topic", topic)
        assert (sent.returncode, sent.stdout) == (0, ""), sent.stderr
    daemon = join(topic)
    expected = analyze(events_file, "--config", daemon.config)
    assert_close(daemon.settled(101), expected | {"duplicates": 101})
    theta = expected["campaigns"]["sys40"]["sequential"]["theta"]
    assert_close(daemon.metric("srgm_sequential_theta"), theta)
    assert daemon.metric("srgm_events_miskeyed_total") == 0
    assert daemon.stop() == 0


def test_the_key_names_the_campaign_in_the_export_too(broker, join):
    topic = broker.create_topic()
    broker.produce(
        topic, [record("keyed", {"interval": 5}), ("keyed", None), record(b"\xff", quiet(1))]
    )
    daemon = join(topic)
    results = daemon.settled(1)
    assert (list(results["campaigns"]), results["rejected"]) == (["keyed"], 1)
    exported = cli("export", "--state-dir", daemon.state).stdout
    assert json.loads(exported) == {"interval": 5, "campaign": "keyed"}


def test_instances_share_campaigns_and_gate_finds_the_owner(broker, join):
    topic, names = broker.create_topic(partitions=4), [f"c{n}" for n in range(12)]
    broker.produce(topic, [record(name, quiet("9h")) for name in names])
    first = join(topic, "first")
    first.settled(12)
    second = join(topic, "second")

    def shares():
        found = [set(daemon.results().get("campaigns", ())) for daemon in (first, second)]
        return all(found) and sorted([*found[0], *found[1]]) == sorted(names) and found

    moved = min(wait_until(shares)[1])
    assert first.metric("srgm_failures", campaign=moved) is None
    assert cli("gate", moved, "--url", first.url).returncode == 3
    assert (
        cli("gate", moved, "--url", first.url, "--url", second.url, "--wait", "30s").returncode == 0
    )

    broker.produce(topic, [record(moved, {"interval": 1})])
    second.wait(lambda: second.campaign(moved)["failures"] == 1)
    assert second.stop() == 0
    assert first.settled(13)["campaigns"][moved]["failures"] == 1


def test_a_campaign_split_between_instances_gets_no_verdict(broker, join):
    topic = broker.create_topic(partitions=2)
    for partition in range(2):
        broker.produce(topic, [record(None, quiet("9h", campaign="loose"))], partition)
    first = join(topic, "first")
    first.settled(2)
    assert first.verdict("loose") == "ready"
    assert "key is not its campaign" in first.log()
    second = join(topic, "second")
    for daemon in (first, second):
        daemon.wait(lambda daemon=daemon: daemon.metric("srgm_history_incomplete") == 1)
        assert daemon.verdict("loose") == "unknown"


def test_history_lost_to_retention_is_a_hole_and_only_what_follows_it_is_judged(broker, join):
    topic = broker.create_topic()
    broker.produce(topic, [record("old", quiet("9h")), record("waived", quiet("9h"))])
    daemon = join(topic)
    daemon.settled(2)
    assert daemon.verdict("old") == "ready"
    assert daemon.stop() == 0

    broker.produce(topic, [record("old", {"interval": 1})] * 5 + [record("old", quiet("1min"))])
    broker.produce(
        topic, [record("new", {"type": "start", "interval": 0}), record("new", quiet("9h"))]
    )
    broker.delete_records(topic, before=7)
    for _ in ("first start", "restart"):
        daemon.start().settled(5)
        assert [daemon.verdict(c) for c in ("old", "waived", "new")] == ["unknown"] * 2 + ["ready"]
        assert "offsets 2 to 6 were deleted" in str(daemon.campaign("old")["readiness"])
        assert daemon.metric("srgm_history_incomplete", campaign="old") == 1
        assert daemon.stop() == 0

    broker.produce(topic, [record("old", quiet("9h"))])
    daemon = join(topic, config="campaigns.waived.accept_incomplete_history = true")
    daemon.settled(6)
    assert (daemon.verdict("old"), daemon.verdict("waived")) == ("ready", "ready")


def test_a_topic_whose_first_records_expired_and_whose_values_have_a_prefix_gets_a_verdict(
    broker, join
):
    topic, prefixed = broker.create_topic(), b"\0\0\0\0\1" + json.dumps(quiet("9h")).encode()
    broker.produce(topic, [record("old", {"interval": 1})] * 5 + [("old", prefixed)])
    broker.delete_records(topic, before=5)
    daemon = join(topic)
    assert daemon.settled(1)["rejected"] == 0
    assert daemon.verdict("old") == "ready"
    assert "offsets 0 to 4 were deleted" in daemon.log()


def test_a_frozen_broker_withholds_ready_and_does_not_delay_a_stop(own_broker, join):
    topic = own_broker.create_topic()
    own_broker.produce(topic, [record("a", quiet("9h"))])
    daemon = join(topic)
    daemon.wait(lambda: daemon.verdict("a") == "ready")
    own_broker.freeze()
    daemon.wait(lambda: daemon.metric("srgm_source_up") == 0)
    assert daemon.verdict("a") == "unknown"
    assert daemon.stop() == 0
    daemon.start()
    assert daemon.wait(lambda: daemon.verdict("a")) == "unknown"
    own_broker.thaw()
    daemon.wait(lambda: daemon.verdict("a") == "ready")
