import time

import pytest

from srgm_stream.events import Caveat
from srgm_stream.settings import Settings
from srgm_stream.sources.files import documents, listing
from srgm_stream.sources.files.document_listing import names_documents
from srgm_stream.sources.files.source import Files, FileSource
from tests.support.reading import report, workbook
from tests.support.sink import MemorySink, running, until

SETTLED = 7


@pytest.fixture(autouse=True)
def _fine_ticks(monkeypatch):
    """Every change here alters a file's size or times, so none needs a second reading."""
    monkeypatch.setattr(listing, "_TICK_NS", 0)


class Watcher(MemorySink):
    """The files and their sink, which keeps repeats, so that the tests see them."""

    def __init__(self, pattern, **options):
        super().__init__()
        self.settings = Settings(files=[str(pattern)], formats=options)
        self.now = time.time()
        self.restart()

    def restart(self):
        self.files = Files(self.settings, self, lambda: self.now)

    @property
    def events(self):
        return [record for record in self.records if isinstance(record, dict)]

    @property
    def errors(self):
        return [
            f"{batch.place}{number}: {record}"
            for batch in self.batches
            for number, record in zip(batch.numbers, batch.records, strict=True)
            if not isinstance(record, dict | Caveat)
        ]

    @property
    def caveats(self):
        return [(each.kind, each.cause) for each in self.records if isinstance(each, Caveat)]

    def poll(self, times=1):
        """Once a second."""
        for _ in range(times):
            poll = self.files.poll()
            self.store(poll.batches, poll.positions)
            self.now += 1
        return poll.status[0]

    def values(self, field):
        return [event[field] for event in self.events]


def test_documents_are_folders_tables_and_reports(tmp_path):
    assert all(map(names_documents, [str(tmp_path), "later/", "a.CSV", "r/**/*.xml", "b.xlsx"]))
    assert not any(map(names_documents, ["events.jsonl", "*.log"]))


async def test_run_delivers_in_chunks_with_the_campaign_written_in(tmp_path):
    (path := tmp_path / "a.csv").write_text("interval\n" + "5\n" * 4500)
    watcher = Watcher(path, campaign="v2")
    source = FileSource(watcher.settings)
    assert not source.status()[0].caught_up
    async with running(source, watcher):
        await until(lambda: watcher.stored)
    assert [batch.reread for batch in watcher.batches] == [True] * 3
    assert len(set(watcher.values("id"))) == 4500
    assert set(watcher.values("campaign")) == {"v2"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_last_row_is_waited_for(tmp_path, encoding):
    watcher = Watcher(path := tmp_path / "a.csv")
    path.write_text("interval\n5\n12", encoding)
    assert watcher.poll(SETTLED).lag == 2
    path.write_text("interval\n5\n120\n", encoding)
    status = watcher.poll()
    assert (status.up, status.caught_up, status.lag) == (True, True, 0)
    assert watcher.values("interval") == [5, 120]


def test_a_bad_row_is_reported_once_and_is_a_doubt_if_mended_behind_others(tmp_path):
    watcher = Watcher(path := tmp_path / "a.csv")
    for content in ("5\nx\n7\n", "5\nx\n7\n8\n", "5\n66\n7\n8\n"):
        path.write_text(f"interval\n{content}")
        watcher.poll()
        watcher.restart()
    assert watcher.errors == [f"{path}, line 3: column 'interval': 'x' is not a number"]
    assert (sorted(watcher.values("interval")), watcher.lost) == ([5, 7, 8, 66], [])
    hole, closed, (kind, cause) = watcher.caveats
    assert hole == ("hole", "In a.csv, line 3 is rejected, and may be a failure. Mend it.")
    assert (closed, kind) == (("hole", ""), "doubt")
    assert cause.startswith("In a.csv, line 3 stands before rows that were counted earlier")


def test_unchanged_files_are_not_opened_after_a_restart(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("interval\n5\n")
    (tmp_path / "a.xml").write_text(report(1))
    watcher = Watcher(tmp_path / "a.*")
    watcher.poll()
    watcher.restart()
    monkeypatch.delattr(documents, "opened")
    assert watcher.poll().caught_up
    assert len(watcher.events) == 2


def test_an_edit_is_a_doubt_but_a_slow_save_is_not(tmp_path):
    watcher = Watcher(path := tmp_path / "a.csv")
    for content, caught_up in (("5\n6\n7\n", True), ("5\n", False), ("5\n6\n7\n8\n", True)):
        path.write_text(f"interval\n{content}")
        assert watcher.poll(2).caught_up == caught_up
    assert not watcher.caveats
    path.write_text("interval\n5\n60\n7\n8\n")
    watcher.poll(SETTLED)
    ((kind, cause),) = watcher.caveats
    assert (kind, cause[:55]) == (
        "doubt",
        "In a.csv, rows were edited after they had been counted:",
    )
    assert watcher.values("interval") == [5, 6, 7, 8, 60]


def test_a_second_week_of_counts_loses_no_history(tmp_path):
    watcher = Watcher(path := tmp_path / "a.csv")
    for rows in ("2026-03-02,4\n", "2026-03-02,4\n2026-03-09,1\n"):
        path.write_text(f"date,bugs\n{rows}")
        watcher.poll(SETTLED)
    assert [event.get("failures") for event in watcher.events] == [None, 4, None, 1]
    assert not watcher.caveats


def test_a_half_written_report_is_waited_for_and_a_broken_one_is_down(tmp_path):
    (path := tmp_path / "r.xml").write_text(report(3, 1)[:-20])
    watcher = Watcher(tmp_path)
    status = watcher.poll()
    assert (status.up, status.caught_up) == (True, False)
    assert "r.xml: not well-formed" in watcher.poll(SETTLED).problem
    path.write_text(report(3, 1))
    assert watcher.poll().up
    assert (watcher.values("failed"), watcher.errors) == ([1], [])


def test_a_build_gathers_its_reports_and_the_next_overwrites_them(tmp_path):
    watcher = Watcher(tmp_path)
    for name, failed in (("A", 1), ("B", 1), ("B", 1), ("A", 0), ("B", 0)):
        (tmp_path / f"TEST-{name}.xml").write_text(report(2, failed, name))
        watcher.poll()
        watcher.restart()
    first, second, third, fourth = watcher.values("stage")
    assert first == second != third == fourth
    assert [bool(cause) for _, cause in watcher.caveats] == [True, False]  # While B was left over.


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("a.csv", None, "no such file"),
        ("a.csv", b"time\n1\n2\n3\n", "--times"),
        ("a.xlsx", workbook(A=[["IF", "FT"], [3, 90]]), "sheet A: row 2"),
    ],
    ids=["missing", "ambiguous", "contradictory"],
)
def test_a_file_that_cannot_be_read_is_not_up(tmp_path, name, content, problem):
    if content:
        (tmp_path / name).write_bytes(content)
    status = Watcher(tmp_path / name).poll(SETTLED)
    assert not status.up
    assert problem in status.problem
