"""Builds, rigs, tests, covariates and fixes, from the columns that tables already have."""

import pytest

from tests.support.reading import read, workbook


@pytest.fixture
def table(tmp_path):
    return lambda content, **options: read(tmp_path / "a.csv", content, **options)


def of_type(reading, kind, *fields):
    assert not reading.errors
    return [tuple(getattr(e, field) for field in fields) for e in reading.events if e.type == kind]


def story(reading):
    return " ".join(f"{event.type}:{event.fault}" for event in reading.events)


@pytest.mark.parametrize(
    "content",
    [
        "interval,Build,Rig\n5,1.10,a\n",
        "Duration,Result,Firmware version,Host\n5,pass,1.10,a\n",
        "T,FC,version,Test bench\n1,2,1.10,a\n",
        "Key,Created,Affects Version/s,Device\nA-1,2026-03-02,1.10,a\n",
        "type,interval,BUILD,rig\nprogress,5,1.10,a\n",
        "Build,Machine,Passed,Failed\n1.10,a,5,0\n",
    ],
)
def test_every_layout_names_its_build_and_rig(table, content):
    assert table(content).values("build", "rig") == [("1.10", "a")]


def test_options_choose_or_ignore_a_column_and_fill_empty_cells(table):
    content = "interval,Build,Image,Rig\n5,1,x,a\n6,2,,b\n"
    reading = table(content, columns={"build": "Image", "rig": ""}, build="y")
    assert reading.values("build", "rig") == [("x", None), ("y", None)]


@pytest.mark.parametrize(
    ("plain", "labelled"),
    [
        ("interval\n5\n6\n", "interval,build,rig\n5,1,a\n6,2,b\n"),
        ("T,FC\n1,2\n2,0\n", "T,FC,F\n1,2,4\n2,0,3\n"),
        ("Created\n2026-03-02\n", "Created,Title,Resolved\n2026-03-02,Crash,2026-03-03\n"),
        ("stage,passed,failed\nb,5,1\n", "stage,passed,failed,skipped,test\nb,5,1,3,login\n"),
        ("duration,result\n5,fail\n6,ok\n", "duration,result,test,build\n5,fail,a,1\n6,ok,b,1\n"),
    ],
)
def test_labels_and_the_events_they_add_change_no_id(table, plain, labelled):
    ids = table(plain).values("id")
    assert table(labelled).values("id")[: len(ids)] == ids


def test_trials_have_their_skips_and_names(table):
    content = 'Build,Passed,Failed,Skipped,Blocked,Failed tests\nb1,5,2,3,1,"login; sum[1,2]"\n'
    assert table(content).values("skipped", "failed_tests") == [(4, ("login", "sum[1,2]"))]


@pytest.mark.parametrize("backwards", [False, True])
def test_one_result_a_row_needs_no_time(table, backwards):
    rows = ["login,9,PASS", "export,9,fail", "login,10,skipped", "login,11,failed"]
    reading = table("\n".join(["Test,Build,Status", *(rows[::-1] if backwards else rows)]))
    assert reading.values("stage", "passed", "failed", "skipped", "failed_tests") == [
        ("9", 1, 0, 0, ()),
        ("9", 0, 1, 0, ("export",)),
        ("10", 0, 0, 1, ()),
        ("11", 0, 1, 0, ("login",)),
    ]


def test_a_name_that_repeats_is_another_trial(table):
    reading = table("Test,Result\na,fail\na,fail\na,pass\n", stage="b1")
    assert reading.values("stage", "failed") == [("b1", 1), ("b1", 1), ("b1", 0)]
    assert len(set(reading.values("id"))) == 3


def test_timed_results_are_trials_too_only_where_tests_and_builds_are_named(table):
    assert table("Test,Duration,Result\na,5,fail\n").values("type") == ["failure"]
    reading = table("Test,Build,Duration,Result\na,7,5,fail\n")
    assert reading.values("type", "build") == [("failure", "7"), ("trials", "7")]


def test_a_plan_of_test_cases_beside_the_failures_is_no_campaign(tmp_path):
    content = workbook(Failures=[["IF"], [3]], Plan=[["Test", "Status"], ["login", "pass"]])
    assert read(tmp_path / "a.xlsx", content).values("campaign", "type") == [("default", "failure")]


def test_a_progress_row_cannot_have_failed(table):
    assert "cannot report failures" in table("type,interval,result\nprogress,5,fail\n").errors[0]


def test_a_clean_period_keeps_an_effort_of_nothing(table):
    reading = table("interval,failed,effort\n5,0,0\n5,0,2\n")
    assert reading.values("type", "effort") == [("progress", 0), ("progress", None)]


def test_every_column_after_t_and_fc_is_a_covariate(table):
    reading = table("T;FC;E;Reviews;Note\n1;2;0,5;4;a\n2;0;1;;b\n")
    assert reading.values("effort", "covariates") == [
        (0.5, {"E": 0.5, "Reviews": 4}),
        (1, {"E": 1}),
    ]


def test_other_counts_have_covariates_only_when_asked(table):
    content = "Week,Bugs,Testers,Closed\n1,4,2,3\n"
    assert table(content).values("covariates") == [None]
    assert table(content, columns={"covariates": "Testers"}).values("covariates") == [
        {"Testers": 2}
    ]


def test_a_fix_comes_at_its_date(table):
    content = (
        "Key,Created,Resolved\n"
        "A-3,2026-03-09,\nA-2,2026-03-04 15:00,2026-03-04\nA-1,2026-03-02,2026-03-05\n"
    )
    assert story(table(content)) == "failure:A-1 failure:A-2 fix:A-1 fix:A-2 failure:A-3"


@pytest.mark.parametrize(
    ("status", "resolution", "resolved", "fixed"),
    [
        ("Done", "Fixed", "2026-03-05", True),
        ("Closed", "", "", True),
        ("", "", "yes", True),
        ("Reopened", "", "2026-03-05", False),
        ("Closed", "Won't Fix", "2026-03-05", False),
        ("In review", "", "", False),
        ("", "", "0001-01-01", False),
    ],
)
def test_only_a_bug_that_was_mended_is_fixed(table, status, resolution, resolved, fixed):
    header = "Key,Created,Status,Resolution,Resolved"
    reading = table(f"{header}\nA-1,2026-03-02,{status},{resolution},{resolved}\n")
    assert story(reading) == "failure:A-1" + " fix:A-1" * fixed


def test_a_fault_stays_open_while_any_of_its_bugs_is(table):
    content = "Fault,Created,Closed\noom,2026-03-02,\noom,2026-03-03,2026-03-04\n"
    assert story(table(content)) == "failure:oom failure:oom"
    content = "Fault,Created,Closed\noom,2026-03-02,2026-03-03\noom,2026-03-05,\n"
    assert story(table(content)) == "failure:oom fix:oom failure:oom"


def test_bugs_without_a_key_are_distinct_faults(table):
    assert story(table("ID,Created,Closed\n1,2026-03-02,2026-03-03\n")) == "failure:a#1 fix:a#1"
    content = "Title,Created,Closed\nHang,2026-03-02,\nHang,2026-03-03,2026-03-04\n"
    assert story(table(content)) == "failure:Hang failure:Hang (2) fix:Hang (2)"


def test_a_fix_has_its_build_and_effectiveness(table):
    content = "Key,Created,Found in,Fixed,Fixed in,Effectiveness\nA,2026-03-02,7,2026-03-03,8,80%\n"
    assert of_type(table(content), "fix", "build", "effectiveness") == [("8", 0.8)]


@pytest.mark.parametrize(
    ("content", "options", "kind", "words"),
    [
        ("TBF,Area\n5,ui\n6,db\n", {"where": {"area": "ui"}}, "warning", "left out 1 row"),
        ("FN,IF\n2,1\n3,20\n1,300\n", {}, "warning", "--sort"),
        ("Date,Lab hours,Bugs\n2026-03-02,8,1\n", {}, "warning", "whole days"),
        ("id,interval\nr1,5\nr1,5\n", {}, "warning", "--column id="),
        ("id,duration,result\nT,5,pass\nT,5,fail\nT,5,fail\n", {}, "doubt", "--column id="),
        ("rig,interval,failed\na,1,1\na,1,1\nb,1,0\nb,1,0\n", {}, "side_by_side", "rig by rig"),
    ],
)
def test_what_bears_on_a_verdict_travels_with_it(table, content, options, kind, words):
    (caveat,) = table(content, **options).caveats
    assert caveat.kind == kind
    assert caveat.cause.startswith("In a.csv, ")
    assert words in caveat.cause


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("duration,result,area\n5,fail,ui\n6,pass,db\n", {"where": {"area": "ui"}}),
        ("rig,interval\na,1\nb,2\na,3\nb,1\n", {}),
        ("FN,IF\n2,1\n3,20\n1,300\n", {"sort": True}),
    ],
)
def test_a_sound_table_has_no_caveat(table, content, options):
    assert table(content, **options).caveats == []


def test_running_totals_may_be_kept_for_each_rig(table):
    reading = table("Rig,T,CFC\na,1,2\na,2,3\nb,1,1\nb,2,1\n")
    assert reading.values("rig", "elapsed", "failures") == [
        ("a", 1, 2),
        ("a", 2, 1),
        ("b", 1, 1),
        ("b", 2, 0),
    ]
    assert "rig_clocks" in reading.notes


def test_the_suites_of_one_commit_are_one_stage_and_keep_their_ids(table):
    reading = table("sha,passed,failed\nbeef,5,5\nbeef,9,0\n")
    assert reading.values("stage") == ["beef", "beef"]
    assert reading.values("id") == table("passed,failed\n5,5\n9,0\n").values("id")
