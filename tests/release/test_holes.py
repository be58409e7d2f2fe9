import json

import pytest

from srgm_stream import Campaign, EventError
from srgm_stream.campaign.fleet import Fleet
from srgm_stream.settings import Settings
from tests.support.campaigns import NOON, gaps, hours, quiet, trials

BAD = {"interval": "soon"}


def fleet_after(records, key=None, **settings):
    fleet = Fleet(Campaign, Settings(**settings))
    for record in records:
        data = record if isinstance(record, bytes) else json.dumps(record).encode()
        try:
            fleet.add(data, key or "default", NOON + 1e7, NOON)
        except EventError as error:
            fleet.reject(data, error, key, "default", "")
    return fleet


def judged(records, settings=None, **release):
    (campaign,) = fleet_after(records, **(settings or {}), release=release)
    return campaign.snapshot().readiness


def test_after_a_rejected_failure_only_what_follows_counts():
    events = [*hours(10), *[{"timestamp": NOON}] * 50]
    result = judged(events, mtbf="1h")
    assert (result.verdict, len(result.holes)) == ("unknown", 1)
    assert result.time_to_ready == pytest.approx(3 * 3600, rel=0.01)
    assert [judged([*events, *hours(n)], mtbf="1h").verdict for n in (2, 3)] == ["unknown", "ready"]
    assert judged(events, {"accept_incomplete_history": True}, mtbf="1h").verdict == "ready"


def test_a_hole_never_helps():
    bad_past = gaps(300, 1800)
    assert judged([*bad_past, *hours(3)], mtbf="1h").verdict == "not_ready"
    assert judged([*bad_past, BAD, *hours(3)], mtbf="1h").verdict == "not_ready"


def test_bad_software_is_not_ready_again_once_enough_follows_the_hole():
    assert judged([*hours(1), BAD, *gaps(50, 600)], mtbf="1h").verdict == "not_ready"


def test_a_hole_closes_when_its_record_comes_again_mended():
    events = [*hours(50), BAD | {"id": "a"}, BAD | {"id": "b"}, {"interval": 1, "id": "b"}]
    assert judged(events, mtbf="1h").verdict == "unknown"
    assert judged([*events, {"elapsed": "9h", "id": "a"}], mtbf="1h").verdict == "ready"


def test_a_total_reported_after_a_hole_may_lie_before_it():
    def total(hour):
        return {"type": "progress", "elapsed": f"{hour}h"}

    assert judged([total(10), b"{cut", total(90)], mtbf="1h").verdict == "unknown"
    assert judged([total(10), b"{cut", total(90), total(93)], mtbf="1h").verdict == "ready"
    dated = {"elapsed": "11h", "faults": 0}
    assert judged([total(10), dated, total(90)], mtbf="1h").verdict == "ready"


@pytest.mark.parametrize("events", [[BAD, *hours(99)], [b"{cut", *hours(99)], [*hours(9), BAD]])
def test_faults_cannot_be_counted_past_a_hole(events):
    assert judged(events, max_open_faults=5).verdict == "unknown"


def test_trials_are_judged_on_what_follows_the_hole():
    events = [trials("b1", 99, 0), trials("b1", 5, -1)]
    for release in ({"pass_rate": 0.9}, {"max_failing_tests": 0}):
        assert judged(events, **release).verdict == "unknown"
        assert judged([*events, trials("b2", 99, 0)], **release).verdict == "ready"
        assert judged([*events, trials("b2", 50, 49)], **release).verdict == "not_ready"


@pytest.mark.parametrize(
    "record",
    [
        quiet("soon"),
        {"type": "retract", "target": "nobody"},
        {"type": "counts", "failures": 0},
        BAD | {"severity": "minor"},
        BAD | {"campaign": "another"},
    ],
)
def test_a_rejection_that_is_no_failure_of_this_campaign_leaves_no_hole(record):
    result = judged([*hours(9), record], {"min_severity": "major"}, mtbf="1h")
    assert (result.verdict, result.warnings) == ("ready", ())


@pytest.mark.parametrize(
    ("record", "key", "expected"),
    [
        (b'{"Campaign": "a", "interval": ', None, [("unknown", 0), ("ready", 0)]),
        (b"\xff", "b", [("ready", 0), ("unknown", 0)]),
        (b"\xff", "\udcff", [("ready", 1), ("ready", 1)]),
        (b"\xff", None, [("ready", 1), ("ready", 1)]),
    ],
)
def test_a_rejection_is_placed_by_its_text_or_its_key(record, key, expected):
    records = [*hours(9, campaign="a"), *hours(9, campaign="b"), record]
    results = [c.snapshot().readiness for c in fleet_after(records, key, release={"mtbf": "1h"})]
    assert [(each.verdict, len(each.warnings)) for each in results] == expected


def test_the_failure_that_follows_a_hole_counts_against_what_came_after_it():
    def verdict(first):
        later = [{"type": first, "elapsed": "100h"}, {"type": "progress", "elapsed": "103.5h"}]
        before = [{"type": "progress", "elapsed": "99h"}, BAD]
        return judged([*before, *later], mtbf="1h").verdict

    assert (verdict("progress"), verdict("failure")) == ("ready", "unknown")


def test_a_rejected_progress_that_says_it_did_not_pass_leaves_a_hole():
    assert judged([*hours(30), quiet("1h", passed=False)], mtbf="1h").holes
    assert not judged([*hours(30), quiet("1h", passed=True)], mtbf="1h").holes
