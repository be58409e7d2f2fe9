import os

import pytest

from srgm_stream.errors import InputError
from srgm_stream.formats.files import read_files
from srgm_stream.settings.formats import FormatSettings
from tests.support.reading import read, report


def case(body="", name="a"):
    return f'<testcase classname="c" name="{name}">{body}</testcase>'


@pytest.fixture
def suite(tmp_path):
    def read_suite(body, **options):
        content = f'<testsuites><testsuite name="s" tests="99">{body}</testsuite></testsuites>'
        return read(tmp_path / "r.xml", content, **options)

    return read_suite


@pytest.mark.parametrize(
    "body",
    [
        case("<failure/><error/>"),
        case("<failure/>") + case("<error/>"),
        case("<failure/>" + "<rerunFailure/>" * 5),
        case() + case("<failure/>"),
        case("<failure/>") + case("<skipped/>"),
        case('<failure message="\x1b[31m&#27;&#x1B;">\x00\x1b</failure>'),
        '<testcase name="a" status="fail"/>',
        "<error/>",
    ],
)
def test_these_are_one_failed_trial(suite, body):
    assert suite(body).values("passed", "failed") == [(0, 1)]


@pytest.mark.parametrize("body", [case("<failure/>") + case(), case("<flakyFailure/>" * 2)])
@pytest.mark.parametrize(
    ("flaky", "counts"), [("passed", (2, 0)), ("failed", (1, 1)), ("skipped", (1, 0))]
)
def test_a_setting_says_how_a_flaky_test_counts(suite, body, flaky, counts):
    reading = suite(body + case(name="b"), flaky=flaky)
    assert reading.values("passed", "failed") == [counts]
    assert f"1 flaky test counted as {flaky}" in reading.notes


@pytest.mark.parametrize(
    "content",
    [
        "",
        "<testsuites/>",
        f"<testsuite>{case('<skipped/>')}</testsuite>",
        '<testsuite><testcase status="notrun"/></testsuite>',
    ],
)
def test_a_report_that_ran_nothing_gives_a_warning_and_no_trials(tmp_path, content):
    reading = read(tmp_path / "r.xml", content)
    assert reading.values("type") == []
    assert "warning: no test was run" in reading.notes


def test_a_report_keeps_its_id_when_saved_again_or_copied(tmp_path):
    content = report(3, 1, suite="é", timestamp="2026-03-02T10:00:00")
    latin = f'<?xml version="1.0" encoding="ISO-8859-1"?>\n{content}'.encode("latin-1")
    forms = [content, content.replace("><", ">\r\n<").encode("utf-16"), latin]
    assert (
        len({read(tmp_path / f"{n}x.xml", form).values("id")[0] for n, form in enumerate(forms)})
        == 1
    )


def test_equal_reports_of_two_builds_are_both_counted(tmp_path):
    first = read(tmp_path / "r.xml", report(3), stage="1").values("id")
    assert first != read(tmp_path / "r.xml", stage="2").values("id")
    assert first != read(tmp_path / "other.xml", report(3), stage="1").values("id")


def test_a_failure_that_returns_in_an_identical_report_is_a_new_build(tmp_path):
    (path := tmp_path / "r.xml").write_text(report(0, 1))
    (first,) = read(path).values("id", "stage")
    assert read(path).values("id", "stage") == [first]
    os.utime(path, (1e9, 1e9))
    assert not set(first) & set(read(path).values("id", "stage")[0])


def stages(folder, files):
    """Each stage's passes and failures, in order. The files are dated in the order given."""
    for number, (name, content) in enumerate(files.items()):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
        os.utime(folder / name, (1e9 + number, 1e9 + number))
    totals = {}
    for stage, passed, failed in read(folder).values("stage", "passed", "failed"):
        before = totals.get(stage, (0, 0))
        totals[stage] = (before[0] + passed, before[1] + failed)
    return list(totals.values())


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (
            {
                "TEST-A.xml": report(1, 1, "A"),
                "TEST-B.xml": report(5, 0, "B"),
                "pom.xml": "<project/>",
            },
            [(6, 1)],
        ),
        ({"core/TEST-A.xml": report(1, 1, "A"), "web/TEST-B.xml": report(5, 0, "B")}, [(6, 1)]),
        ({"shard-1.xml": report(1, 1, "A"), "shard-2.xml": report(5, 0, "B")}, [(6, 1)]),
        ({"r10.xml": report(1, 2), "r9.xml": report(3)}, [(3, 0), (1, 2)]),
        ({"old.xml": report(3), "new.xml": report(1, 2)}, [(3, 0), (1, 2)]),
        (
            {
                "a.xml": report(1, 2, timestamp="2026-03-03"),
                "b.xml": report(3, timestamp="2026-03-02"),
            },
            [(3, 0), (1, 2)],
        ),
        (
            {
                "build-10/a.xml": report(0, 1, "A"),
                "build-10/b.xml": report(2, 0, "B"),
                "build-9/c.xml": report(4, 0, "C"),
            },
            [(4, 0), (2, 1)],
        ),
        (
            {"f00d/a.xml": report(4), "beef/0.xml": report(0, 1, "New"), "beef/a.xml": report(4)},
            [(4, 0), (4, 1)],
        ),
        ({"2026/03/02/r.xml": report(3), "2026/03/03/r.xml": report(1, 2)}, [(3, 0), (1, 2)]),
        (
            {"2026-03-02/build-1/r.xml": report(3), "2026-03-02/build-2/r.xml": report(1, 2)},
            [(3, 0), (1, 2)],
        ),
        (
            {
                "build-12/r.xml": report(1, 2, timestamp="2026-03-02"),
                "build-11/r.xml": report(3, timestamp="2026-03-05"),
            },
            [(3, 0), (1, 2)],
        ),
    ],
)
def test_one_stage_is_one_build_and_the_latest_is_last(tmp_path, files, expected):
    assert stages(tmp_path, files) == expected


@pytest.mark.parametrize(("start", "expected"), [("00:03", [(4, 2)]), ("01:00", [(1, 2), (3, 0)])])
def test_the_same_tests_running_at_the_same_time_are_one_build(tmp_path, start, expected):
    files = {
        "linux.xml": report(1, 2, timestamp="2026-03-02T10:00:00"),
        "mac.xml": report(3, timestamp=f"2026-03-02T10:{start}"),
    }
    timed = {
        name: text.replace("<testsuite ", '<testsuite time="60.4" ') for name, text in files.items()
    }
    assert stages(tmp_path, timed) == expected


def test_a_pass_on_another_host_is_not_a_retry(tmp_path):
    suites = "".join(
        f'<testsuite name="s" hostname="{host}">{case(body)}</testsuite>'
        for host, body in (("chromium", "<failure/>"), ("firefox", ""))
    )
    reading = read(tmp_path / "r.xml", f"<testsuites>{suites}</testsuites>")
    assert reading.values("passed", "failed") == [(1, 1)]


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"all.xml": report(7, 3), "again.xml": report(2)}, "only 2 of the 10 tests"),
        ({"main/f00d/r.xml": report(3), "main/beef/r.xml": report(1, 2)}, "more than once in main"),
    ],
)
def test_a_stage_that_may_not_be_one_whole_build_is_warned_of(tmp_path, files, warning):
    stages(tmp_path, files)
    assert warning in read(tmp_path).notes


def test_reports_given_one_by_one_are_still_one_build(tmp_path):
    for name in "AB":
        (tmp_path / f"{name}.xml").write_text(report(2, suite=name))
    paths = [str(tmp_path / name) for name in ("A.xml", "B.xml", "A.xml")]
    records = list(read_files(paths, FormatSettings(), print))
    assert len(records) == 2
    assert len({record.data["stage"] for record in records}) == 1


def test_a_broken_report_in_a_folder_is_an_error_of_its_own(tmp_path):
    (tmp_path / "a.xml").write_text(report(2))
    (tmp_path / "b.xml").write_text(report(2)[:-5])
    reading = read(tmp_path)
    assert len(reading.events) == 1
    assert "b.xml: not well-formed" in reading.errors[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE t [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><testsuite name="&b;"/>', "entities"),
        ('<!DOCTYPE t [<!ENTITY a SYSTEM "other.xml">]><testsuite>&a;</testsuite>', "entities"),
        ("<testsuite>" * 100, "nests deeper"),
        ("<html/>", "not a JUnit report"),
    ],
)
def test_unsafe_or_foreign_xml_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "r.xml", content)
