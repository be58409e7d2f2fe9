import json

import pytest
from pydantic import ValidationError

from srgm_stream.errors import EventError, InputError
from srgm_stream.formats.text.rules import translator
from srgm_stream.settings.formats import FormatSettings
from tests.support.reading import read

NOW = 1_773_504_900.0
LOG_RULES = [
    {"pattern": r"^(?P<timestamp>\S+ \S+) CRASH (?P<fault>\w+)", "time_format": "%d/%m/%Y %H:%M"},
    {"pattern": r"ran (?P<interval>\d+)", "unit": "min", "event": {"type": "progress"}},
    {"pattern": "panic"},
]
JSON_RULE = {
    "fields": {"timestamp": "at", "fault": "error.frames.0", "campaign": "service.name"},
    "where": {"log": {"level": ["error", "fatal"]}, "labels.name": "bug"},
}
RECORD = {
    "at": 1_773_504_900_000,
    "log.level": "ERROR",
    "labels": [{"name": "ui"}, {"name": "bug"}],
    "service": {"name": "api"},
    "error": {"frames": ["f", "g"]},
}


def translated(data, **options):
    event = translator(FormatSettings(**options), "/var/log/soak.log")(data, NOW)
    return json.loads(event) if isinstance(event, bytes) else event


@pytest.mark.parametrize(
    ("line", "event"),
    [
        (
            b"02/03/2026 10:15 \x1b[31mCRASH\x1b[0m oom \xff",
            {"timestamp": "2026-03-02T10:15:00+00:00", "fault": "oom"},
        ),
        (b"ran\xc2\xa05", {"type": "progress", "interval": "5min"}),
        (
            "02/03/2026 10:15 CRASH cafe\u0301".encode(),
            {"timestamp": "2026-03-02T10:15:00+00:00", "fault": "café"},
        ),
        (b"kernel panic", {"timestamp": NOW}),
        (b"all is well", None),
    ],
)
def test_log_lines_become_events_or_are_ignored(line, event):
    assert translated(line, log_rules=LOG_RULES) == event


def test_a_matching_line_with_a_bad_time_is_an_error():
    with pytest.raises(EventError, match="not a date of the form %d/%m/%Y"):
        translated(b"today 10:15 CRASH oom", log_rules=LOG_RULES)


def test_a_finished_file_has_no_time_of_arrival(tmp_path):
    reading = read(tmp_path / "soak.log", "[boot] hello\nran 5\npanic\n", log_rules=LOG_RULES)
    assert [event.interval for event in reading.events] == [300]
    assert "line 3: a finished file has no time of arrival" in reading.errors[0]
    assert "matched 2 of 3 records" in reading.notes


def test_a_rule_that_matched_nothing_is_named_and_a_log_is_not_xml(tmp_path):
    notes = read(tmp_path / "soak.log", "<info> ran 5\n<err> Panic\n", log_rules=LOG_RULES).notes
    assert "nothing matched the rule with pattern = 'panic'" in notes
    assert "ran (" not in notes


def test_a_log_rule_for_every_origin_lets_events_through():
    assert translated(b'{"interval": 5}', log_rules=LOG_RULES) == {"interval": 5}
    assert translated(b'{"timestamp": 5, "msg": "up"}', log_rules=LOG_RULES) is None


def test_a_misspelt_path_is_not_zero_failed_trials():
    rule = {"fields": {"stage": "b", "passed": "ok", "failed": "baad"}, "event": {"type": "trials"}}
    with pytest.raises(EventError, match="no value at 'baad'"):
        translated(b'{"b": 1, "ok": 4, "bad": 3}', json_rules=[rule])


@pytest.mark.parametrize(
    ("document", "options", "advice"),
    [
        ({"total": 1, "issues": [RECORD]}, {}, "--records 'issues'"),
        ([{"number": 4, "labels": [{"name": "bug"}]}], {}, "events: map and filter"),
        ({"timestamp": NOW, "level": "info"}, {}, "each record would be a failure"),
        ({"interval": 5}, {"where": {"rig": "a"}}, "--where and --column are for tables"),
    ],
)
def test_foreign_json_without_rules_is_told_what_it_needs(tmp_path, document, options, advice):
    assert advice in read(tmp_path / "a.json", json.dumps(document), **options).notes


def test_a_log_without_rules_is_not_taken_for_a_list_of_failures(tmp_path):
    with pytest.raises(InputError, match="log_rules"):
        read(tmp_path / "soak.log", "2026-03-02 10:00 INFO up\n2026-03-02 10:15 INFO fine\n")


def test_foreign_json_is_mapped_and_filtered():
    def through(**changes):
        return translated(json.dumps(RECORD | changes).encode(), json_rules=[JSON_RULE])

    assert through() == {"timestamp": "2026-03-14T16:15:00+00:00", "fault": "f", "campaign": "api"}
    assert through(labels=[]) is None
    assert through(**{"log.level": "info"}) is None
    with pytest.raises(EventError, match="no value for the rule's timestamp"):
        through(at=None)
    with pytest.raises(EventError, match="not a JSON object"):
        translated(b"{", json_rules=[JSON_RULE])


def test_records_may_be_nested_in_a_document(tmp_path):
    content = json.dumps({"total": 1, "data": {"issues": [RECORD]}})
    reading = read(tmp_path / "a.json", content, records="data.issues", json_rules=[JSON_RULE])
    assert reading.values("campaign", "timestamp") == [("api", NOW)]


@pytest.mark.parametrize(
    ("origin", "applies"),
    [("*.log", True), ("SOAK.log", True), ("log/*", True), ("k.log", False), ("topic", False)],
)
def test_rules_are_limited_to_their_origins(origin, applies):
    options = FormatSettings(log_rules=[{"pattern": "x", "origin": origin}])
    assert (translator(options, "/var/log/soak.log") is not None) == applies


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log_rules": [{"pattern": "("}]}, "not a regular expression"),
        ({"log_rules": [{"pattern": "(?P<when>.)"}]}, "the group 'when'"),
        ({"date_format": "%H:%M"}, "must give the day"),
        ({"date_format": "%d %Q"}, "not a strptime format"),
        ({"timezone": "Mars/Olympus"}, "not a time zone"),
        ({"encoding": "hex"}, "not a text encoding"),
        ({"delimiter": "::"}, "one character"),
    ],
)
def test_bad_rules_and_options_are_refused_as_settings(options, message):
    with pytest.raises(ValidationError, match=message):
        FormatSettings(**options)


def test_a_rule_fills_labels_without_changing_ids(tmp_path):
    def reading(pattern):
        return read(tmp_path / "a.log", "r1 v2 crash 5\n", log_rules=[{"pattern": pattern}])

    labelled = reading(r"(?P<rig>\w+) (?P<build>\w+) crash (?P<interval>\d+)")
    assert labelled.values("rig", "build") == [("r1", "v2")]
    assert labelled.values("id") == reading(r"crash (?P<interval>\d+)").values("id")


def test_a_rule_makes_a_fix_which_needs_no_time(tmp_path):
    rule = {"pattern": r"fixed (?P<fault>\S+) in (?P<build>\S+)", "event": {"type": "fix"}}
    reading = read(tmp_path / "a.log", "fixed A-1 in 7\n", log_rules=[rule])
    assert reading.values("type", "fault", "build") == [("fix", "A-1", "7")]


def test_a_line_for_each_test_gives_named_trials(tmp_path):
    rule = {"pattern": r"(?P<test>\S+) (?P<result>[A-Z]+)$", "event": {"stage": "b1"}}
    reading = read(tmp_path / "a.log", "a PASSED\nb FAILED\nc SKIPPED\n", log_rules=[rule])
    assert reading.values("passed", "failed", "skipped", "failed_tests") == [
        (1, 0, 0, ()),
        (0, 1, 0, ("b",)),
        (0, 0, 1, ()),
    ]
    assert "neither failed nor" in read(tmp_path / "a.log", "d ODD\n", log_rules=[rule]).errors[0]


def test_a_key_in_other_letter_case_is_not_overlooked():
    rule = {"fields": {"interval": "run.took"}, "where": {"level": "error"}}
    assert translated(b'{"Level": "error", "Run": {"Took": 5}}', json_rules=[rule]) == {
        "interval": 5
    }
    assert translated(b'{"Interval": 5, "rig": "a"}', log_rules=LOG_RULES)["Interval"] == 5


def test_default_labels_reach_lines_that_are_followed():
    assert translated(b'{"interval": 5, "Rig": "own"}', build="7", rig="a") == {
        "interval": 5,
        "Rig": "own",
        "build": "7",
    }
