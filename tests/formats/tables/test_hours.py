import pytest

from tests.support.reading import read, read_together, workbook

BUGS = "Key,Created\nA-1,2026-03-03 12:00\nA-2,2026-03-11 00:00:01\n"


def hours_at(tmp_path, hours, bugs=BUGS, order=1):
    (tmp_path / "bugs.csv").write_text(bugs)
    (tmp_path / "hours.csv").write_text(hours)
    reading = read_together([tmp_path / "bugs.csv", tmp_path / "hours.csv"][::order])
    return [round(seconds / 3600, 2) for seconds in reading.values("elapsed")], reading


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("hours", "expected"),
    [
        ("Week starting,Test hours\n2026-03-02,14\n2026-03-09,70\n", [3, 34, 84]),
        ("Week ending;Hours tested\n15.03.2026;70\n08.03.2026;14\nTotal;84\n", [3, 34, 84]),
        ("Date,Hours\n2026-03-03,8\n2026-03-04,6\n2026-03-11,5\n", [4, 14, 19]),
        ("Date,Rig,Lab hours\n2026-03-03,a,8\n2026-03-03,b,2\n2026-03-11,a,1\n", [5, 10, 11]),
        ("Month,Test time (h)\n2026-02,100\n2026-03,62\n", [105, 120, 162]),
        ("Week starting,Test hours\n2026-03-02,14\n2026-03-09,70\n2999-01-07,500\n", [3, 34, 84]),
    ],
)
def test_a_bug_is_put_at_the_test_time_that_had_passed(tmp_path, hours, expected, order):
    found, reading = hours_at(tmp_path, hours, order=order)
    assert found == expected
    assert reading.values("type") == ["failure", "failure", "progress"]
    assert not reading.caveats


def test_a_bug_with_only_a_day_comes_after_that_days_hours(tmp_path):
    bugs = "Key,Created\nA-1,2026-03-03\n"
    assert hours_at(tmp_path, "Date,Hours\n2026-03-03,8\n", bugs)[0] == [8, 8]


def test_a_bug_beyond_the_hours_adds_no_time_and_is_warned_of(tmp_path):
    found, reading = hours_at(tmp_path, "Week starting,Test hours\n2026-03-02,14\n")
    assert found == [3, 14, 14]
    assert "no period covers the dates of 1 bug" in reading.caveats[0].cause


def test_hours_alone_are_neither_failures_nor_clean_testing(tmp_path):
    reading = read(tmp_path / "hours.csv", "Week starting,Test hours\n2026-03-02,40\n")
    assert not reading.events
    assert "together with a bug list" in reading.errors[0]
    assert read(tmp_path / "hours.csv", columns={"failures": ""}).values("type") == ["failure"]


def test_the_hours_may_be_a_sheet_beside_the_bugs(tmp_path):
    content = workbook(
        Hours=[["Date", "Test hours"], ["2026-03-03", 8]],
        Bugs=[["Key", "Created"], ["A-1", "2026-03-03 06:00"]],
    )
    assert read(tmp_path / "a.xlsx", content).values("elapsed") == [7200, 28_800]
