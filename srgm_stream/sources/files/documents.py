"""Tables that grow and folders that gain JUnit reports: a file that changes is read whole."""

import asyncio
import codecs
import glob
import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, takewhile
from pathlib import Path, PurePath

import msgspec

from srgm_stream.errors import EventError, InputError
from srgm_stream.formats.changes import Seen, changes
from srgm_stream.formats.detection import DOCUMENT_SUFFIXES, detect
from srgm_stream.formats.files import read_opened
from srgm_stream.formats.ids import digest, fields_of
from srgm_stream.formats.opening import Opened, name_of, opened
from srgm_stream.formats.records import Fields, Note, Record, counted
from srgm_stream.formats.reports.builds import Builds, Found
from srgm_stream.formats.reports.reading import load_report, reports_in
from srgm_stream.formats.reports.tally import NotAReportError
from srgm_stream.formats.text.encodings import as_utf8, check_size, whole
from srgm_stream.settings.formats import FormatSettings
from srgm_stream.sources.base import Batch, Position, Sink, StreamStatus

log = logging.getLogger(__name__)

_BATCH_RECORDS = 2000
# A file that is broken, or has lost rows, may be in the middle of being written.
_SETTLING_POLLS = 5
_BUILDS = "builds"


def is_document(path_or_glob: str) -> bool:
    """Whether a path is to be read whole when it changes, rather than tailed."""
    return path_or_glob.lower().endswith((*DOCUMENT_SUFFIXES, "/")) or Path(path_or_glob).is_dir()


class DocumentSource:
    """Watches folders of reports, and tables or reports given by path or glob."""

    def __init__(
        self, patterns: Sequence[str], options: FormatSettings, poll_seconds: float = 1.0
    ) -> None:
        self._watches = [_Watch(pattern, options) for pattern in dict.fromkeys(patterns)]
        self._poll_seconds = poll_seconds

    async def run(self, sink: Sink) -> None:
        """Poll until cancelled."""
        while True:
            await self.poll(sink)
            await asyncio.sleep(self._poll_seconds)

    async def poll(self, sink: Sink) -> None:
        """Look once, and commit what is new."""
        for watch in self._watches:
            await watch.poll(sink)

    def status(self) -> Sequence[StreamStatus]:
        """One for each pattern."""
        return [watch.status for watch in self._watches]


class _Read(msgspec.Struct, frozen=True):
    """A file's position: what it was like when it was last read, and what that gave."""

    signature: str = ""
    report: str = ""
    seen: Seen = msgspec.field(default_factory=Seen)
    unfinished_bytes: int = 0
    problem: str | None = None


@dataclass(slots=True)
class _Delivery:
    """What one look has found."""

    records: list[Record] = field(default_factory=list)
    reports: list[Found] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    files: dict[str, _Read | None] = field(default_factory=dict)
    waiting: bool = False


class _Watch:
    """One pattern."""

    def __init__(self, pattern: str, options: FormatSettings) -> None:
        self._path = Path(os.path.abspath(Path(pattern).expanduser()))  # noqa: PTH100 (keep links)
        self._options = options
        self._settings = digest(options.model_dump_json())
        self._prefix = f"document:{self._path}\n"
        self._files: dict[str, _Read] | None = None
        self._builds = Builds()
        self._unsettled: dict[str, tuple[str, int, str]] = {}
        self.status = StreamStatus(pattern, f"file:{self._path}", up=True, caught_up=False)

    async def poll(self, sink: Sink) -> None:
        if self._files is None:
            stored = {k[len(self._prefix) :]: v for k, v in sink.positions(self._prefix).items()}
            self._builds = msgspec.convert(stored.pop(_BUILDS, {}), Builds)
            self._files = {key: msgspec.convert(value, _Read) for key, value in stored.items()}
        found = await asyncio.to_thread(self._look, self._files)
        if found.files:
            positions: dict[str, Position | None] = {
                self._prefix + key: msgspec.to_builtins(value) for key, value in found.files.items()
            }
            if found.reports:
                positions[self._prefix + _BUILDS] = msgspec.to_builtins(self._builds)
            batches = await asyncio.to_thread(lambda: list(self._batches(found)))
            # After a crash in between, the file is read again and the ids drop what is repeated.
            for batch in batches[:-1]:
                await sink.commit([batch], {})
            await sink.commit(batches[-1:], positions)
            merged = self._files | found.files
            self._files = {key: read for key, read in merged.items() if read}

        problem = next(iter(found.problems), None)
        if problem and problem != self.status.problem:
            log.warning("%s", problem)
        self.status = replace(
            self.status,
            up=problem is None,
            caught_up=not found.waiting,
            lag=sum(read.unfinished_bytes for read in self._files.values()),
            problem=problem,
        )

    def _look(self, files: dict[str, _Read]) -> _Delivery:
        found = _Delivery()
        try:
            root, paths = self._matches()
        except (InputError, OSError) as error:
            return _Delivery(problems=[name_of(str(error))])
        keys = {ascii(path): path for path in paths}
        self._unsettled = {key: wait for key, wait in self._unsettled.items() if key in keys}
        for key, path in keys.items():
            self._look_at(path, PurePath(path).relative_to(root), files.get(key, _Read()), found)
            if (read := found.files.get(key) or files.get(key)) and read.problem:
                found.problems.append(read.problem)
        # Old reports are cleared away. A table is remembered, as it may be saved again.
        found.files |= {key: None for key, read in files.items() if read.report and key not in keys}
        found.records += self._builds.records(found.reports, self._options)
        if found.records:
            self.status = replace(self.status, caught_up=False)
        return found

    def _matches(self) -> tuple[Path, list[str]]:
        """The folder that holds all the files, and the files."""
        pattern = str(self._path)
        if self._path.is_dir():
            return self._path, reports_in(pattern)
        if self._path.exists():
            return self._path.parent, [pattern]
        if not glob.has_magic(pattern):
            raise InputError(f"{pattern}: no such file or folder")
        root = Path(*takewhile(lambda part: not glob.has_magic(part), self._path.parts))
        os.scandir(root).close()  # A glob hides that its folder cannot be read.
        paths = []
        for path in sorted(glob.glob(pattern, recursive=True)):  # noqa: PTH207 (absolute pattern)
            paths += reports_in(path) if Path(path).is_dir() else [path]
        # Excel keeps a lock file beside an open workbook.
        return root, [path for path in paths if not Path(path).name.startswith("~$")]

    def _look_at(self, path: str, relative: PurePath, before: _Read, found: _Delivery) -> None:
        key = ascii(path)
        try:
            signature = self._signature(path)
        except OSError as error:
            found.problems.append(f"{name_of(path)}: cannot be read: {error.strerror}")
            return
        if signature == before.signature:
            return
        last_signature, polls, cause = self._unsettled.pop(key, ("", 0, ""))
        polls = polls + 1 if last_signature == signature else 0
        # An unreadable file is tried again now and then, as the disk may have been to blame.
        if polls % _SETTLING_POLLS == 0:
            try:
                read = msgspec.structs.replace(before, signature=signature)
                found.files[key] = self._read(path, relative, read, found, settled=polls > 0)
            except InputError as error:
                cause = f"{name_of(path)}: {error}"
            else:
                return
        self._unsettled[key] = (signature, polls, cause)
        found.waiting = True
        if polls >= _SETTLING_POLLS:
            found.problems.append(cause)

    def _signature(self, path: str) -> str:
        stat = Path(path).stat()
        return digest(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, self._settings)

    def _read(
        self, path: str, relative: PurePath, read: _Read, found: _Delivery, settled: bool
    ) -> _Read:
        """Raises InputError for a file that is broken or, unless `settled`, looks unfinished."""
        options = self._options
        # How a table was read is worth saying once, not at each new row.
        level = logging.DEBUG if read.seen.events else logging.INFO

        def log_note(note: Note) -> None:
            log.log(logging.WARNING if note.is_caution else level, "%s", note)

        with opened(path, options, log_note) as file:
            if not file.head and not settled:
                raise InputError("is empty")
            kind = detect(file.head, path, options, has_rules=False)
            if kind == "junit":
                return self._read_report(file, relative, read, found)
            unfinished = 0
            if kind == "table":
                file, unfinished = _whole_rows(file, options)
            records = list(read_opened(file, path, options))
        name = file.origin.name
        new, gone, seen = changes(records, read.seen)
        # A sheet that cannot be read hides its failures until it is mended.
        sheets = [r for r in records if not r.place.unit]
        problem = f"{sheets[0].place}: {sheets[0].data!s}" if sheets else None
        if problem and gone:
            raise InputError(problem.removeprefix(f"{name}, "))
        if gone:
            lost = f"{counted(gone, 'row')} already counted had been edited or removed"
            if not settled:
                raise InputError(lost)
            found.lost.append(f"{name}: {lost}")
        if unfinished and not read.unfinished_bytes:
            log.warning("%s: its last row is not counted until a newline ends it", name)
        found.records += new
        return _Read(read.signature, "", seen, unfinished, problem)

    def _read_report(self, file: Opened, path: PurePath, read: _Read, found: _Delivery) -> _Read:
        try:
            report = load_report(file, path, self._options)
        except NotAReportError as error:
            if file.origin.name == name_of(str(self._path)):
                raise
            file.origin.note(f"skipped, as it is {error}")
            return _Read(read.signature, report="none")
        if report.report.digest != read.report:
            found.reports.append(report)
        return _Read(read.signature, report=report.report.digest)

    def _batches(self, found: _Delivery) -> Iterator[Batch]:
        stream, origin = self.status.stream, name_of(str(self._path))
        for lost in found.lost:
            yield Batch(stream, origin, f"{origin}:", reread=True, lost=lost)
        for place, group in groupby(map(_numbered, found.records), key=lambda each: each[0]):
            _, numbers, records = zip(*group, strict=True)
            for start in range(0, len(records), _BATCH_RECORDS):
                part = slice(start, start + _BATCH_RECORDS)
                yield Batch(stream, origin, place, records[part], numbers[part], reread=True)


def _whole_rows(file: Opened, options: FormatSettings) -> tuple[Opened, int]:
    """The table without a last row that has no newline yet, and that row's size."""
    check_size(file.size)
    text = whole(as_utf8(file.head, file.chunks, options.encoding))
    end = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
    ended = codecs.BOM_UTF8 + text[:end]
    return replace(file, head=ended[: 1 << 16], chunks=iter([ended])), len(text[end:].strip())


def _numbered(record: Record) -> tuple[str, int, bytes | Fields | EventError]:
    """A record as a batch holds it: with its campaign inside, and a number apart from its place."""
    data = record.data
    if not isinstance(data, bytes | dict | EventError):
        data = EventError("malformed", str(data))
    elif record.campaign and (fields := fields_of(data)) and fields.get("campaign") is None:
        data = fields | {"campaign": record.campaign}
    place = record.place
    if place.unit:
        return f"{place.name}, {place.unit} ", place.number, data
    return f"{place.name}:", 1, data
