"""Lists as trackers and CI systems give them, with the keys that their APIs use."""

import json

import pytest

from tests.support.reading import read

FIRST, SECOND, THIRD = (f"2026-03-0{day}T10:00:00Z" for day in (2, 3, 4))
ISSUES = {
    "gh": [
        {"number": 2, "title": "Total", "createdAt": SECOND, "closedAt": None, "state": "OPEN"},
        {"number": 1, "title": "b", "createdAt": FIRST, "closedAt": THIRD, "state": "CLOSED"},
    ],
    "github": [
        {"id": 90, "number": 3, "title": "a", "created_at": THIRD, "pull_request": {}},
        {"id": 80, "number": 2, "title": "a", "created_at": SECOND, "comments": 4, "type": None},
        {"id": 70, "number": 1, "title": "b", "created_at": FIRST, "closed_at": THIRD},
    ],
    "gitlab": [
        {
            "iid": n,
            "title": "a",
            "created_at": at,
            "state": state,
            "type": "ISSUE",
            "notes_count": 1,
        }
        for n, at, state in ((2, SECOND, "opened"), (1, FIRST, "closed"))
    ],
    "jira": {
        "total": 2,
        "issues": [
            {"key": "A-2", "fields": {"created": SECOND, "status": {"name": "To Do"}}},
            {
                "key": "A-1",
                "fields": {"created": "2026-03-02T11:00:00.000+0100", "resolutiondate": THIRD},
            },
        ],
    },
    "azure": {
        "count": 2,
        "value": [
            {"id": 41, "fields": {"System.CreatedDate": FIRST, "System.State": "Closed"}},
            {"id": 42, "fields": {"System.CreatedDate": SECOND, "System.State": "New"}},
        ],
    },
}
RUNS = {
    "github": {
        "total_count": 3,
        "workflow_runs": [
            {"head_sha": "c", "status": "in_progress", "conclusion": None, "created_at": THIRD},
            {"head_sha": "b", "status": "completed", "conclusion": "failure", "created_at": SECOND},
            {"head_sha": "a", "status": "completed", "conclusion": "success", "created_at": FIRST},
        ],
    },
    "gitlab": [
        {"id": 9, "sha": sha, "status": status, "created_at": at}
        for sha, status, at in (
            ("c", "running", THIRD),
            ("b", "failed", SECOND),
            ("a", "success", FIRST),
        )
    ],
    "jenkins": {
        "builds": [
            {
                "number": 3,
                "building": True,
                "result": None,
                "timestamp": 1772618400000,
                "duration": 0,
            },
            {"number": 2, "result": "FAILURE", "timestamp": 1772532000000, "duration": 4000},
            {"number": 1, "result": "SUCCESS", "timestamp": 1772445600000, "duration": 5000},
        ]
    },
    "undated": [{"sha": "a", "conclusion": "success"}, {"sha": "b", "conclusion": "failure"}],
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("tracker", ISSUES)
def test_a_list_of_issues_is_a_bug_list(tmp_path, tracker, indent):
    reading = read(tmp_path / "issues.json", json.dumps(ISSUES[tracker], indent=indent))
    first, second = (event for event in reading.events if event.type == "failure")
    (fix,) = (event for event in reading.events if event.type == "fix")
    assert second.timestamp - first.timestamp == 86_400
    assert fix.fault == first.fault != second.fault
    assert not reading.errors
    assert not reading.caveats


@pytest.mark.parametrize("system", RUNS)
def test_each_finished_run_is_a_trial_and_the_latest_is_last(tmp_path, system):
    reading = read(tmp_path / "runs.json", json.dumps(RUNS[system]))
    trials = [event for event in reading.events if event.type == "trials"]
    assert [(each.passed, each.failed) for each in trials] == [(1, 0), (0, 1)]
    assert trials[0].stage != trials[1].stage
    assert not reading.errors


def test_jenkins_counts_in_milliseconds(tmp_path):
    assert read(tmp_path / "runs.json", json.dumps(RUNS["jenkins"])).totals() == (1, 9)


def test_a_list_is_filtered_by_any_of_its_labels(tmp_path):
    issues = [
        {"number": 1, "createdAt": FIRST, "labels": [{"name": "ui"}, {"name": "bug"}]},
        {"number": 2, "createdAt": SECOND, "labels": [{"name": "idea"}]},
    ]
    assert len(read(tmp_path / "a.json", json.dumps(issues), where={"labels": "bug"}).events) == 1


def test_a_first_page_alone_is_warned_of(tmp_path):
    reading = read(tmp_path / "a.json", json.dumps(ISSUES["jira"] | {"total": 80}))
    assert "only 2 of the 80 records" in reading.caveats[0].cause


def test_an_event_that_holds_a_list_stays_an_event(tmp_path):
    content = json.dumps({"runs": [{"created": FIRST}, {"created": SECOND}], "interval": 5})
    assert read(tmp_path / "a.json", content).values("interval") == [5]


def test_a_run_with_no_conclusion_yet_is_left_out_though_its_status_is_not_listed(tmp_path):
    runs = [{"sha": "a", "conclusion": "success"}, {"sha": "b", "conclusion": ""}]
    assert read(tmp_path / "runs.json", json.dumps(runs)).values("stage") == ["a"]
