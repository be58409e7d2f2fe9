"""Positions as the first release wrote them. first_positions.json has its output: never edit it."""

import json
from pathlib import Path

import pytest

from srgm_stream.events import Caveat, decode_event
from srgm_stream.settings import Settings
from srgm_stream.sources.files.source import Files
from tests.support.reading import report
from tests.support.sink import MemorySink

ADDED = {
    "lines": ("events.jsonl", '{"interval": 9}\n'),
    "rigs' lines": ("b.jsonl", '{"interval": 9, "rig": "b"}\n'),
    "intervals": ("t.csv", "5,1.1,b\n"),
    "bugs": ("t.csv", "A-3,2026-03-05 10:00,,low,1.1\n"),
    "numbered bugs": ("t.csv", "3,Leak,2026-03-05 10:00,\n"),
    "counts": ("t.csv", "2026-03-23,2,8,a\n"),
    "stages": ("t.csv", "b3,92,0,1\n"),
    "named builds": ("reports/build-3/a.xml", report(3)),
    "unnamed builds": ("reports/9e.xml", report(3, timestamp="2026-03-02T03:00:00")),
}


class Upgraded(MemorySink):
    def __init__(self, folder, name):
        super().__init__()
        pinned = Path(__file__).with_name("first_positions.json").read_text()
        case = json.loads(pinned.replace("FOLDER", str(folder)))[name]
        self.folder = folder
        self.store([], case["positions"])
        self.settings = Settings(
            files=[str(folder / case["pattern"])], formats={"source_name": "pinned"}
        )
        for file, text in case["files"].items():
            self.append(file, text)

    def append(self, name, text):
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as file:
            file.write(text)

    def run(self):
        """Start, and return the type of each event, and the kind of each caveat, that comes."""
        self.batches, now = [], 0
        files = Files(self.settings, self, lambda: now)
        for now in range(0, 30, 6):  # noqa: B007 (it is the clock)
            poll = files.poll()
            self.store(poll.batches, poll.positions)
        files.close()
        assert poll.status[0].up
        assert poll.status[0].caught_up
        return [r.kind if isinstance(r, Caveat) else decode_event(r).type for r in self.records]


@pytest.mark.parametrize("name", ADDED)
def test_nothing_is_repeated_or_doubted_and_what_is_added_counts_once(tmp_path, name):
    daemon = Upgraded(tmp_path, name)
    # The first release made nothing of resolved dates.
    assert daemon.run() == (["fix"] if "bugs" in name else [])
    assert daemon.run() == []
    daemon.append(*ADDED[name])
    (kind,) = daemon.run()
    assert kind in ("failure", "counts", "trials")


@pytest.mark.parametrize("name", ADDED)
def test_what_was_added_during_the_upgrade_counts_once(tmp_path, name):
    daemon = Upgraded(tmp_path, name)
    daemon.append(*ADDED[name])
    (kind,) = [kind for kind in daemon.run() if kind != "fix"]
    assert kind in ("failure", "counts", "trials")


@pytest.mark.parametrize("rows", ["5,1.0,a\n7,1.1,a\n", "5,1.0,a\n6,1.0,a\n5,1.0,b\n7,1.1,a\n"])
def test_a_row_removed_or_inserted_during_the_upgrade_is_a_doubt(tmp_path, rows):
    daemon = Upgraded(tmp_path, "intervals")
    (tmp_path / "t.csv").write_text(f"interval,build,rig\n{rows}")
    assert "doubt" in daemon.run()
