"""Any readable file as events."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath

from srgm_stream.errors import InputError
from srgm_stream.formats.detection import detect, text_head
from srgm_stream.formats.opening import Opened, Progress, name_of, opened
from srgm_stream.formats.records import Listener, Record, with_place
from srgm_stream.formats.reports.reading import load_report, read_reports, reports_in, staged
from srgm_stream.formats.tables.reading import read_text_table, read_workbook
from srgm_stream.formats.text.encodings import CodePage, as_utf8, check_size, whole
from srgm_stream.formats.text.reading import read_lines
from srgm_stream.formats.text.rules import translator
from srgm_stream.settings.formats import FormatSettings


def read_file(
    path: str, options: FormatSettings, listener: Listener, progress: Progress | None = None
) -> Iterator[Record]:
    """The events in a file, a folder of JUnit reports, or standard input ("-").

    A bad line, row, sheet or report is yielded as an error. A file that cannot be read at all
    raises InputError.
    """
    if path != "-" and os.path.isdir(path):  # noqa: PTH112 (Path("") is the current folder)
        if not (reports := reports_in(path)):
            raise InputError(f"{name_of(path)}: the folder holds no JUnit report (*.xml)")
        yield from read_reports(reports, path, options, listener, progress)
        return
    try:
        with opened(path, options, listener, progress) as file:
            yield from read_opened(file, path, options)
    except InputError as error:
        raise with_place(name_of(path), error) from None


def read_files(
    paths: Sequence[str],
    options: FormatSettings,
    listener: Listener,
    progress: Progress | None = None,
) -> Iterator[Record]:
    """As `read_file` on each, but the *.xml files are read together, to tell their builds."""
    reports = [p for p in dict.fromkeys(paths) if p.lower().endswith(".xml") and Path(p).is_file()]
    for path in dict.fromkeys(paths):
        if len(reports) < 2 or path not in reports:
            yield from read_file(path, options, listener, progress)
        elif path == reports[0]:
            root = os.path.commonpath([Path(report).absolute().parent for report in reports])
            yield from read_reports(reports, root, options, listener, progress)


def read_opened(file: Opened, path: str, options: FormatSettings) -> Iterator[Record]:
    """The events in an open file, whatever its format."""
    origin, translate = file.origin, translator(options, path)
    kind = detect(file.head, path, options, translate is not None)
    chunks = as_utf8(file.head, file.chunks, options.encoding)
    if kind == "json":
        yield from read_lines(text_head(file.head, options), chunks, origin, options, translate)
    elif kind == "junit":
        report = load_report(file, PurePath(PurePath(path).name or "report"), options)
        yield from staged([report], origin.name, options, origin.listener)
    elif kind == "xlsx":
        check_size(file.size)
        yield from read_workbook(whole(file.chunks), origin, options)
    else:
        check_size(file.size)
        yield from read_text_table(CodePage(origin).text(whole(chunks)), origin, options)
