import asyncio
import threading

import pytest

from srgm_stream.errors import SettingsError
from srgm_stream.settings import Settings
from srgm_stream.sources.files import source as source_module
from srgm_stream.sources.files.follower import Follower
from srgm_stream.sources.files.source import FileSource
from tests.support.sink import MemorySink, running, until


def source_of(files, **options):
    return FileSource(Settings(files=files, formats={"format": "json"}), **options)


def test_before_it_runs_each_pattern_is_neither_up_nor_caught_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (status,) = source_of(["*.jsonl", "*.jsonl"]).status()
    assert (status.source, status.stream) == ("*.jsonl", f"file:{tmp_path}/*.jsonl")
    assert (status.up, status.caught_up) == (False, False)


def test_an_empty_pattern_is_refused():
    with pytest.raises(SettingsError, match="not a path"):
        source_of([""])


async def test_it_is_caught_up_only_after_the_commit_and_resumes_from_it(tmp_path):
    path, sink = tmp_path / "events.jsonl", MemorySink()
    path.write_text("a\n")
    sink.open.clear()
    async with running(source_of([str(path)]), sink) as source:
        await until(lambda: source.status()[0].up)
        assert not source.status()[0].caught_up
        sink.open.set()
        await until(lambda: source.status()[0].caught_up)
        assert sink.records == [b"a"]
    with path.open("a") as file:
        file.write("b\n")
    async with running(source_of([str(path)]), sink) as source:
        await until(lambda: source.status()[0].caught_up)
    assert sink.records == [b"a", b"b"]


async def test_a_file_system_that_hangs_is_down_until_it_answers(tmp_path, monkeypatch):
    answer, poll = threading.Event(), Follower.poll
    monkeypatch.setattr(source_module, "_STALL_SECONDS", 0.05)
    monkeypatch.setattr(Follower, "poll", lambda self: answer.wait(30) and poll(self))
    (tmp_path / "x").touch()
    async with running(source_of([str(tmp_path / "x")]), MemorySink()) as source:
        await until(lambda: "has not answered" in source.status()[0].problem)
        answer.set()
        await until(lambda: source.status()[0].up)


@pytest.mark.parametrize("copy", [False, True])
async def test_rotations_that_race_with_the_reader_lose_and_repeat_nothing(tmp_path, copy):
    path, sink = tmp_path / "events.jsonl", MemorySink()
    lines = [b"%d" % number for number in range(3000)]

    def write():
        for count, line in enumerate(lines, 1):
            with path.open("ab") as file:
                file.write(line + b"\n")
            if count % 100 == 0:
                for index in range(count // 100 - 1, 0, -1):
                    path.with_suffix(f".jsonl.{index}").rename(
                        path.with_suffix(f".jsonl.{index + 1}")
                    )
                if copy:
                    path.with_suffix(".jsonl.1").write_bytes(path.read_bytes())
                else:
                    path.rename(path.with_suffix(".jsonl.1"))
                path.write_bytes(b"")

    path.touch()
    async with running(source_of([str(path)], poll_seconds=0), sink) as source:
        await until(lambda: source.status()[0].caught_up)
        await asyncio.to_thread(write)
        await until(lambda: lines[-1] in sink.records)
    assert (sink.records, sink.lost) == (lines, [])
