"""JUnit reports on disk: finding them, and reading several as builds."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath

from srgm_stream.errors import InputError
from srgm_stream.formats.ids import fields_of
from srgm_stream.formats.opening import Opened, Progress, name_of, opened
from srgm_stream.formats.records import Listener, Note, Place, Record, counted
from srgm_stream.formats.reports.builds import Builds, Found
from srgm_stream.formats.reports.junit import MAX_REPORT_BYTES, NotAReportError, parse_report
from srgm_stream.formats.text.encodings import as_utf8, check_size
from srgm_stream.settings.formats import FormatSettings


def reports_in(folder: str) -> list[str]:
    """The XML files at any depth, hidden ones apart. A folder that cannot be listed is an error."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}")

    paths = []
    seen = set()
    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for name in files:
            path = str(Path(parent, name))
            if name.lower().endswith(".xml") and name[0] != "." and Path(path).is_file():
                real = os.path.realpath(path)
                if real not in seen:
                    seen.add(real)
                    paths.append(path)
    return sorted(paths)


def load_report(file: Opened, path: PurePath, options: FormatSettings) -> Found:
    """Parse an open report, whose `path` is from the folder that holds them all."""
    check_size(file.size, MAX_REPORT_BYTES)
    report = parse_report(as_utf8(file.head, file.chunks, options.encoding))
    return Found(report, file.origin, path, file.modified)


def read_reports(
    paths: Sequence[str],
    root: str,
    options: FormatSettings,
    listener: Listener,
    progress: Progress | None,
) -> Iterator[Record]:
    """Reports under the folder `root`. One that is broken costs only itself."""
    sizes = [Path(path).stat().st_size if Path(path).exists() else 0 for path in paths]
    done, total = 0, sum(sizes)
    reports = []
    for path, size in zip(paths, sizes, strict=True):
        try:
            with opened(path, options, listener) as file:
                reports.append(load_report(file, PurePath(os.path.relpath(path, root)), options))
        except NotAReportError as error:
            listener(Note(name_of(path), f"skipped, as it is {error}"))
        except InputError as error:
            yield Record(Place(name_of(path)), error, options.campaign)
        done += size
        if progress:
            progress(done, total)
    yield from staged(reports, name_of(root), options, listener)


def staged(
    reports: Sequence[Found], name: str, options: FormatSettings, listener: Listener
) -> list[Record]:
    """The events of these reports, with a note on the stages they were given."""
    records = list(Builds().records(reports, options))
    tests_at = {found.origin.name: found.report.tests for found in reports}
    tests: dict[str, set[int]] = {}
    for record in records:
        stage = (fields_of(record.data) or {})["stage"]
        tests.setdefault(stage, set()).update(tests_at[record.place.name])
    stages = list(tests)
    if stages:
        sentence = f"{counted(len(records), 'JUnit report')} as {counted(len(stages), 'stage')}"
        if len(stages) > 1:
            sentence += f", the last being {stages[-1]}; if they are one build, give --stage"
        else:
            sentence += f", {stages[0]}"
        listener(Note(name, sentence))
    if len(stages) > 1:
        before, last = tests[stages[-2]], tests[stages[-1]]
        if 2 * len(before & last) < len(before):
            sentence = (
                f"the last stage runs only {len(before & last):,} of the "
                f"{counted(len(before), 'test')} of the one before: is it a shard, or a rerun?"
            )
            listener(Note(name, sentence, is_caution=True))
    return records
