import gzip
import json
import os
import random
import tracemalloc
from dataclasses import replace
from unittest.mock import ANY

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from srgm_stream.errors import InputError
from srgm_stream.formats.files import read_file
from srgm_stream.formats.opening import opened
from srgm_stream.formats.tables import grid
from srgm_stream.settings.formats import FormatSettings
from tests.support.reading import read, report, workbook

EVENTS = [{"campaign": "café", "interval": 3.5}, {"campaign": "[b]", "interval": 9, "x": [{}]}]
LINES = "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in EVENTS)
FORMS = {
    "mark": LINES.encode("utf-8-sig"),
    "utf-16": LINES.encode("utf-16"),
    "code page": LINES.encode("cp1252"),
    "crlf and blank lines": LINES.replace("\n", "\r\n\r\n"),
    "cr": LINES.replace("\n", "\r"),
    "array": json.dumps(EVENTS),
    "indented array": json.dumps(EVENTS, indent=2).encode("utf-16"),
    "indented objects": "\n".join(json.dumps(event, indent=2) for event in EVENTS),
    "pages": "".join(json.dumps([event]) for event in EVENTS),
}


@pytest.mark.parametrize("form", FORMS)
def test_json_reads_the_same_however_it_is_saved(tmp_path, form):
    expected = read(tmp_path / "events", LINES).values("campaign", "interval", "id")
    assert [row[:2] for row in expected] == [("café", 3.5), ("[b]", 9)]
    assert read(tmp_path / "events", FORMS[form]).values("campaign", "interval", "id") == expected


def test_native_lines_pass_untouched_with_their_place_and_progress(tmp_path):
    (path := tmp_path / "a.jsonl").write_bytes(b'{ "interval" :1}\n\nnonsense')
    steps = []
    records = read_file(str(path), FormatSettings(), print, lambda *step: steps.append(step))
    assert [(str(record.place), record.data) for record in records] == [
        (f"{path}, line 1", b'{ "interval" :1}'),
        (f"{path}, line 3", b"nonsense"),
    ]
    assert steps[-1] == (26, 26)


def test_a_bad_first_line_costs_only_itself(tmp_path):
    reading = read(tmp_path / "a.jsonl", '{"interval": \n{"interval": 2}\n')
    assert (len(reading.errors), len(reading.events)) == (1, 1)


def test_an_array_that_is_cut_short_is_an_error(tmp_path):
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / "a.json", '[{"interval": 1},\n{"interval": 2}')


@pytest.mark.parametrize("filler", [b"x", b"\0"])
def test_an_endless_line_is_refused_in_bounded_memory(tmp_path, filler):
    (path := tmp_path / "a.jsonl").write_bytes(filler * (40 << 20) + b'\n{"interval": 2}\n')
    tracemalloc.start()
    try:
        reading = read(path)
        assert tracemalloc.get_traced_memory()[1] < 8 << 20
    finally:
        tracemalloc.stop()
    assert (len(reading.errors), len(reading.events)) == (1, 1)


@pytest.mark.parametrize("start", [b"interval\n" * 9, b"<testsuite>", b"PK\x03\x04", b'[{"a":1},'])
def test_an_oversized_document_is_refused(tmp_path, start):
    (path := tmp_path / "big").write_bytes(start)
    os.truncate(path, 1 << 30)
    with pytest.raises(InputError, match=r"over the limit of \d+ MiB"):
        read(path)


def test_a_table_of_too_many_rows_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "MAX_ROWS", 200)
    with pytest.raises(InputError, match="over the limit of 200 rows"):
        read(tmp_path / "a.csv", "interval\n" + "1\n" * 200)


@pytest.mark.parametrize(
    "content",
    [b'{"interval": 1}', b"interval\n1\n", report(1).encode(), workbook(A=[["IF"], [1]])],
    ids=["json", "table", "junit", "xlsx"],
)
def test_every_format_is_recognised_in_a_pipe_and_two_pipes_are_not_merged(content):
    ids = set()
    for _ in range(2):
        reader, writer = os.pipe()
        os.write(writer, content)
        os.close(writer)
        ids |= set(read(f"/dev/fd/{reader}").values("id"))
        os.close(reader)
    assert len(ids) == 2


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("gone.csv", None, "gone.csv: cannot be read: No such file"),
        ("", None, "holds no JUnit report"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        ("a.csv.gz", b"\x1f\x8b", "cut short"),
        ("a.csv.xz", b"\xfd7zXZ", "xzcat"),
    ],
)
def test_what_cannot_be_read_says_why(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.jsonl", LINES.encode("utf-16")),
        ("a.json", json.dumps(EVENTS).encode()),
        ("a.csv", b"interval\n" + b"1234.5\n" * 50),
        ("a.xml", report(2, 1, timestamp="2026-03-02").encode()),
        ("a.xlsx", workbook(A=[["IF"], [1]])),
        ("a.log", b"INFO up\nran 5\n"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_input_may_be_gzipped_whole_or_in_parts(tmp_path, name, content):
    options = {
        "source_name": "a",
        "stage": "b1",
        "log_rules": [{"origin": "*.log", "pattern": r"ran (?P<interval>\d+)"}],
    }
    expected = read(tmp_path / name, content, **options)
    assert expected.events
    for packed in (gzip.compress(content), gzip.compress(content[:3]) + gzip.compress(content[3:])):
        assert read(tmp_path / f"{name}.gz", packed, **options) == replace(expected, notes=ANY)


@given(size=st.integers(0, 3 << 18), seed=st.integers(0, 9), mixed=st.booleans())
@settings(max_examples=25)
def test_inflating_loses_no_byte(tmp_path_factory, size, seed, mixed):
    content = random.Random(seed).randbytes(size) if mixed else bytes([seed]) * size
    (path := tmp_path_factory.getbasetemp() / "any.gz").write_bytes(gzip.compress(content, 1))
    with opened(str(path), FormatSettings(), print) as file:
        assert (b"".join(file.chunks), file.size) == (content, size)


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:-8] + bytes(8)])
def test_a_damaged_gzip_file_gives_no_event(tmp_path, damage):
    (path := tmp_path / "a.gz").write_bytes(damage(gzip.compress(b'{"interval": 1}\n' * 50_000)))
    with pytest.raises(InputError, match="gzip file"):
        next(read_file(str(path), FormatSettings(), print))
