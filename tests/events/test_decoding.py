import json

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srgm_stream.errors import EventError
from srgm_stream.events import MAX_EVENT_BYTES, decode_event, event_schema, with_campaign

VALID = [
    {"campaign": "v2.4", "interval": 320},
    {"campaign": "v2.4", "type": "progress", "interval": "1h"},
    {"timestamp": "2026-03-02T10:15:00Z", "id": "run-81", "fault": "BUG-17", "severity": "major"},
    {"type": "counts", "interval": 86400, "failures": 5, "effort": 27000},
    {"type": "trials", "stage": "build-12", "passed": 28, "failed": 2},
    {"type": "retract", "target": 81},
    {"type": "end", "anything": {"else": [1]}},
]
INVALID = [
    ({}, "missing_time"),
    ({"type": "start"}, "missing_time"),
    ({"interval": -1}, "invalid_field"),
    ({"interval": True}, "invalid_field"),
    ({"interval": 1, "type": "failur"}, "invalid_field"),
    ({"interval": 1, "faults": 0}, "invalid_field"),
    ({"interval": 1, "type": "counts"}, "invalid_field"),
    ({"interval": 1, "type": "counts", "failures": 1e15}, "over_limit"),
    ({"type": "trials", "passed": 1}, "invalid_field"),
    ({"type": "trials", "stage": "a"}, "invalid_field"),
    ({"type": "retract"}, "invalid_field"),
    ({"interval": 1, "campaign": "x" * 257}, "over_limit"),
]


def decode(fields):
    return decode_event(json.dumps(fields).encode())


def reason_for(data):
    with pytest.raises(EventError) as caught:
        decode_event(data)
    return caught.value.reason


@pytest.mark.parametrize("fields", VALID)
def test_the_schema_and_the_decoder_accept_every_type(fields):
    jsonschema.validate(fields, event_schema())
    assert decode(fields).type == fields.get("type", "failure")


@pytest.mark.parametrize(("fields", "reason"), INVALID)
def test_the_schema_and_the_decoder_refuse_the_same_mistakes(fields, reason):
    assert reason_for(json.dumps(fields).encode()) == reason
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(fields, event_schema())


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b'{"interval": NaN}', "malformed"),
        (b'{"interval": Infinity}', "malformed"),
        (b'{"interval": 1e999}', "invalid_field"),
        (b'{"interval": "nan"}', "invalid_field"),
        (b'{"interval": 1e300}', "over_limit"),
        (b'{"interval": 1, "type": "counts", "failures": 1.5}', "invalid_field"),
        (b'{"interval": 1, "type": "counts", "failures": "nan"}', "invalid_field"),
        (b'{"interval": 1, "failures": 5}', "invalid_field"),
        (b'{"type": "trials", "stage": "a", "passed": 9, "failures": 4}', "invalid_field"),
        (b'{"interval": 1, "type": "progress", "failures": 1}', "invalid_field"),
        (b'{"interval": 1, "campaign": "\xff"}', "malformed"),
        (b'{"interval": 1, "note": "\xff"}', "malformed"),
        (b'{"interval": 1, "campaign": "\\ud800"}', "malformed"),
        (b'{"interval": 1, "campaign": "a\\nb"}', "invalid_field"),
        (b'{"timestamp": "yesterday"}', "invalid_field"),
        (b'{"timestamp": 1772446500000000000}', "invalid_field"),
        (b"[1]", "malformed"),
        (b"", "malformed"),
        pytest.param(b'{"interval": 1, "x": ' + b"[" * 99_999, "too_deep", id="deep"),
        pytest.param(b'{"x": "%b"}' % (b"a" * MAX_EVENT_BYTES), "too_large", id="large"),
    ],
)
def test_bad_records_are_rejected_with_their_reason(data, reason):
    assert reason_for(data) == reason


def test_brackets_in_text_are_not_nesting():
    assert decode({"interval": 1, "trace": '\\"' + "[{" * 500, "wide": [[]] * 500}).interval == 1


@pytest.mark.parametrize(
    "timestamp",
    [
        "2026-03-02T10:15:00Z",
        "2026-03-02t11:15:00+01:00",
        "2026-03-02 10:15:00",
        1772446500,
        1772446500000,
        "1772446500",
    ],
)
def test_every_spelling_of_a_timestamp_is_the_same_moment(timestamp):
    assert decode({"timestamp": timestamp}).timestamp == 1772446500


def test_only_bare_numbers_take_the_time_unit():
    def in_hours(value):
        return decode_event(json.dumps({"interval": value}).encode(), "c", lambda _: 3600).interval

    assert [in_hours(value) for value in (2, "2", "90s", "1h30m")] == [7200, 7200, 90, 5400]


def test_naming_the_campaign_keeps_the_rest_of_the_record():
    line = with_campaign(b'{"interval": 1,\n "big": 12345678901234567890123}\r', 'a"b')
    assert b"\n" not in line
    assert json.loads(line) == {"interval": 1, "big": 12345678901234567890123, "campaign": 'a"b'}
    assert decode_event(with_campaign(b'{"interval": 1, "campaign": "own"}', "x")).campaign == "own"


_values = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.text(), st.lists(st.integers())
)
_fields = st.dictionaries(st.sampled_from(list(event_schema()["properties"])), _values, max_size=2)


@given(
    st.binary()
    | st.builds(lambda a, b: json.dumps(a | b).encode(), st.sampled_from(VALID), _fields)
)
def test_any_record_is_an_event_or_an_event_error(data):
    try:
        event = decode_event(data)
    except EventError:
        return
    assert event.campaign.encode()
    assert all(time is None or 0 <= time <= 1e15 for time in (event.interval, event.elapsed))


def test_names_that_look_the_same_are_one_campaign():
    assert decode({"interval": 1, "campaign": " cafe\u0301"}).campaign == "caf\u00e9"


def test_keys_match_in_any_case_unless_two_spellings_disagree():
    event = decode({"TYPE": "counts", "Interval": 5, "interval": 5, "Failures": 9, "Note": [1]})
    assert (event.type, event.interval, event.failures) == ("counts", 5, 9)
    assert reason_for(b'{"interval": 5, "Interval": 6}') == "invalid_field"
    assert json.loads(with_campaign(b'{"Campaign": "a", "interval": 1}', "b"))["Campaign"] == "a"


@pytest.mark.parametrize(
    ("fields", "kind", "interval"),
    [
        ({"result": "PASS"}, "progress", 5),
        ({"status": "timed out"}, "failure", 5),
        ({"result": "pass", "status": "error"}, "failure", 5),
        ({"status": "skipped"}, "progress", None),
        ({"status": "open"}, "failure", 5),
        ({"status": 200}, "failure", 5),
        ({"status": "ok", "type": "failure"}, "failure", 5),
    ],
)
def test_without_a_type_a_result_says_what_happened(fields, kind, interval):
    event = decode({"interval": 5, **fields})
    assert (event.type, event.interval) == (kind, interval)


def test_an_untimed_result_with_a_build_is_one_trial():
    event = decode({"build": 7, "result": "fail"})
    assert (event.type, event.stage, event.passed, event.failed) == ("trials", "7", 0, 1)


@pytest.mark.parametrize("said", [{"failed": 1}, {"result": "fail"}, {"failed_tests": ["a"]}])
def test_a_progress_event_that_reports_failures_is_rejected(said):
    assert decode({"type": "progress", "interval": 1, "failed": 0}).type == "progress"
    with pytest.raises(EventError, match="cannot report failures"):
        decode({"type": "progress", "interval": 1, **said})


def test_no_failure_is_lost_for_the_sake_of_a_label():
    def build(value):
        return decode({"interval": 1, "build": value, "skipped": "no", "caveats": 3}).build

    assert [build(value) for value in (" a ", 2, 2.5, True, {"sha": 1}, [], "", "a\nb")] == [
        *("a", "2", "2.5", None, None, None, None, "a\\nb")
    ]
    assert len({build("x" * 999 + end) for end in "ab"}) == 2
    assert len(build("x" * 999)) == 256
    assert [build(value) for value in (1, 1.0, True, "1")] == ["1", "1.0", None, "1"]


@pytest.mark.parametrize(
    "fields", [{}, *({"fault": "F", "effectiveness": e} for e in (70, -1, "x"))]
)
def test_a_fix_needs_a_fault_and_a_share_as_its_effectiveness(fields):
    assert reason_for(json.dumps({"type": "fix", **fields}).encode()) == "invalid_field"
