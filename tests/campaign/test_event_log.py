import time

import pytest

from srgm_stream import EventError
from srgm_stream.campaign.ids import Ids, digest
from tests.support.campaigns import NOON, fed, quiet, snapshot, trials


def totals(events, **settings):
    result = snapshot(events, **settings)
    return result.failures, result.test_time


def at(seconds, type="failure", **fields):
    return {"timestamp": NOON + seconds, "type": type, **fields}


def test_intervals_and_elapsed_mix_and_a_timestamp_beside_them_is_a_label():
    events = [{"interval": 10}, {"elapsed": 50}, quiet(5), {"interval": 5, "timestamp": NOON}]
    assert totals(events) == (3, 60)
    assert totals(events, time_unit="min") == (3, 3600)


def test_an_interval_after_a_late_event_counts_from_the_furthest_point():
    assert totals([{"elapsed": 100}, {"elapsed": 40}, {"interval": 10}]) == (3, 110)


def test_a_wall_clock_begins_at_its_first_event_which_gives_no_gap():
    assert totals([at(0), at(100)]) == (2, 100)
    assert snapshot([at(0)]).sequential.theta is None


def test_pauses_do_not_count_but_failures_during_them_do():
    events = [at(0, "start"), at(10), at(20, "pause"), at(500), at(1000, "start"), at(1030)]
    assert totals(events) == (3, 50)
    assert snapshot(events[:4]).state == "paused"


def test_time_before_a_start_or_after_the_end_is_not_testing():
    assert totals([at(0), at(1000, "start"), at(1010), at(9000, "start"), at(9010)]) == (3, 20)
    assert totals([at(0), at(10, "end"), at(9000, "progress")]) == (1, 10)


def test_a_date_given_as_elapsed_is_rejected():
    campaign = fed([{"elapsed": 600 * n} for n in range(1, 9)])
    with pytest.raises(EventError, match="far beyond"):
        campaign.add({"type": "progress", "elapsed": NOON})
    assert campaign.add({"type": "progress", "elapsed": "300d"})


def test_a_report_does_not_make_a_silent_wall_clock_fresh():
    assert fed([at(0), trials("a", 1, 0)], max_silence="1h").staleness(time.time())


def test_no_more_than_max_silence_counts_between_two_events():
    assert totals([at(0), at(50), at(90_000, "progress")], max_silence="100s") == (2, 150)


def test_the_date_of_a_report_or_a_retraction_is_not_test_time():
    later = NOON + 86_400
    events = [at(0, "start"), at(10, id="a"), trials("b", 1, 0, timestamp=later)]
    assert totals([*events, {"type": "retract", "target": "a", "timestamp": later}]) == (0, 10)


@pytest.mark.parametrize(("first", "second"), [({"interval": 1}, at(0)), (at(0), {"elapsed": 1})])
def test_a_campaign_keeps_its_kind_of_clock(first, second):
    with pytest.raises(EventError) as caught:
        fed([first, second])
    assert caught.value.reason == "wrong_clock"


@pytest.mark.parametrize(
    ("timestamp", "cause"),
    [(time.time() + 3e8, "in the future"), (time.time() + 86_400, "in the future"), (0, "before")],
    ids=["ten years ahead", "a day ahead", "1970"],
)
def test_a_wild_date_is_rejected_and_cannot_make_a_release_ready(timestamp, cause):
    campaign = fed([at(0), at(60)], release={"mtbf": "1h"})
    with pytest.raises(EventError, match=cause):
        campaign.add({"type": "progress", "timestamp": timestamp})
    assert campaign.snapshot().test_time == 60
    assert campaign.snapshot().readiness.verdict == "not_ready"


def test_a_duplicate_is_dropped_with_its_time():
    campaign = fed([{"interval": 5, "id": 7}, trials("a", 3, 1, id="t")])
    assert not campaign.add({"interval": 9, "id": "7"})
    assert not campaign.add(trials("a", 3, 1, id="t"))
    result = campaign.snapshot()
    assert (result.events, result.test_time, result.trials.passed) == (2, 5, 3)


def test_a_rejected_event_does_not_use_up_its_id():
    campaign = fed([{"interval": 5}])
    with pytest.raises(EventError):
        campaign.add(at(0, id="a"))
    assert campaign.add({"interval": 5, "id": "a"})


def test_ids_are_remembered_across_merges():
    seen = Ids()
    for number in range(5000):
        seen.add(digest(str(number)), number)
    assert [seen.get(digest(str(n))) for n in range(6000)] == [*range(5000), *[None] * 1000]


def test_a_retraction_takes_the_failures_and_leaves_the_time():
    events = [
        {"interval": 5, "id": "a"},
        {"type": "counts", "interval": 10, "failures": 4, "id": "b"},
        trials("s", 8, 2, id="c"),
        {"interval": 1},
    ]
    result = snapshot(events + [{"type": "retract", "target": id} for id in "abcc"])
    assert (result.failures, result.test_time) == (1, 16)
    assert (result.trials.passed, result.trials.failed) == (8, 0)
    with pytest.raises(EventError, match="no earlier event has the id 'z'"):
        fed([*events, {"type": "retract", "target": "z"}])


def test_failures_below_min_severity_are_only_test_time():
    severities = ["Minor", "low", "major", "blocker", "unheard-of", None]
    events = [{"interval": 1, "severity": severity} for severity in severities]
    assert totals(events, min_severity="major") == (4, 6)
    assert totals(events, release={"min_severity": "major"}) == (4, 6)


def test_stages_add_up_in_order_of_first_appearance():
    evidence = fed([trials("b", 1, 2), trials("a", 3, 4), trials("b", 10, 0)]).evidence()
    assert (evidence.passed, evidence.failed) == ((11, 3), (2, 4))


def test_an_ended_campaign_still_counts_a_straggler_and_only_start_reopens_it():
    events = [{"interval": 5}, {"type": "end", "timestamp": NOON}, {"elapsed": 2}]
    assert (snapshot(events).state, snapshot(events).failures) == ("ended", 2)
    assert snapshot([*events, {"type": "start", "interval": 0}]).state == "running"


def test_a_repeated_fault_counts_for_the_rate_but_is_not_a_new_fault():
    campaign = fed([{"interval": 10, "fault": fault} for fault in ("a", "b", "a", None, None)])
    assert campaign.snapshot().failures == 5
    assert list(campaign.evidence().history().ends) == [10, 20, 40, 50]
    assert list(campaign.evidence().history(repeats=True).ends) == [10, 20, 30, 40, 50]


def test_counted_periods_keep_their_length_and_effort():
    def period(failures, effort):
        return {"type": "counts", "interval": 10, "failures": failures, "effort": effort}

    history = fed([period(2, 1.5), quiet(5), period(0, 2.5)]).evidence().history()
    assert (list(history.ends), list(history.widths)) == ([10, 25], [10, 10])
    assert (list(history.counts), list(history.efforts)) == ([2, 0], [1.5, 2.5])


@pytest.mark.parametrize("field", ["interval", "elapsed"])
@pytest.mark.parametrize("before", [[], [quiet("100h")] * 20])
@pytest.mark.parametrize("scale", [1, 1000])
def test_a_recent_date_is_no_test_time_however_long_the_campaign(field, before, scale):
    with pytest.raises(EventError, match=f"{field}: .* looks like a date"):
        fed([*before, {"type": "progress", field: time.time() * scale}])


@pytest.mark.parametrize("clock", ["interval", "elapsed", "timestamp"])
def test_a_period_without_effort_or_failure_adds_no_time(clock):
    def day(number, failures, effort):
        value = {"interval": 10, "elapsed": 10 * number, "timestamp": NOON + 10 * number}[clock]
        return {"type": "counts", clock: value, "failures": failures, "effort": effort}

    start = [at(0, "start")] * (clock == "timestamp")
    assert totals([*start, day(1, 2, 8), day(2, 0, 0), day(3, 1, 0), day(4, 0, 8)]) == (3, 30)


def test_rigs_with_their_own_totals_add_up_and_a_late_event_adds_nothing():
    events = [
        {"rig": rig, "elapsed": total}
        for rig, total in zip("ababa", (10, 4, 30, 9, 20), strict=True)
    ]
    result = snapshot([*events, quiet(1, rig="b")], rig_clocks=True)
    assert {n: (r.test_time, r.failures) for n, r in result.rigs.items()} == {
        "a": (30, 3),
        "b": (10, 2),
    }
    assert totals(events) == (5, 30)


def test_rigs_with_their_own_wall_clocks_add_up_and_pause_separately():
    events = [at(0, "start", rig=rig) for rig in "ab"]
    events += [at(10, "pause", rig="a"), at(50, rig="a"), at(60, rig="b"), {"type": "end"}]
    assert totals([*events, at(900, "progress", rig="b")], rig_clocks=True) == (2, 70)


@pytest.mark.parametrize(
    "severity", ["4 - Low", "Minor (S4)", "P4: low", "[3] minor", "sev4_minor"]
)
def test_a_numbered_severity_ranks_as_its_word(severity):
    assert totals([{"interval": 1, "severity": severity}], min_severity="2 - High") == (0, 1)


@pytest.mark.parametrize("kind", ["pause", "end"])
def test_one_rig_with_its_own_clock_does_not_stop_the_campaign(kind):
    events = [at(0, "start"), at(10, kind, rig="a")]
    assert snapshot(events, rig_clocks=True).state == "running"
    assert snapshot(events).state != "running"
