"""Reading a file the way the commands do, and making files to read."""

import io
import json
from dataclasses import dataclass

import openpyxl

from srgm_stream.errors import InputError
from srgm_stream.events import Caveat, decode_event
from srgm_stream.formats.files import read_files
from srgm_stream.formats.ids import identify
from srgm_stream.settings.formats import FormatSettings


@dataclass
class Reading:
    events: list
    errors: list
    notes: str
    caveats: list

    def values(self, *fields):
        assert not self.errors
        rows = [tuple(getattr(event, field) for field in fields) for event in self.events]
        return [row[0] for row in rows] if len(fields) == 1 else rows

    def totals(self, campaign="default"):
        """Failures and test time."""
        events = [event for event in self.events if event.campaign == campaign]
        failures = sum((event.type == "failure") + event.failures for event in events)
        return failures, sum(e.interval or 0 for e in events) + max(e.elapsed or 0 for e in events)


def read(path, content=None, **options):
    """Write `content`, if there is any, then read the path and validate its events."""
    if content is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_together([path], **options)


def read_together(paths, **options):
    events, errors, notes, caveats = [], [], [], []
    for record in identify(
        read_files(list(map(str, paths)), FormatSettings(**options), notes.append)
    ):
        try:
            if isinstance(record.data, InputError):
                raise record.data
            if isinstance(record.data, Caveat):
                caveats.append(record.data)
                continue
            events.append(decode_event(record.data, record.campaign or "default"))
        except InputError as error:
            errors.append(f"{record.place}: {error}")
    return Reading(events, errors, "\n".join(map(str, notes)), caveats)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def report(passed=0, failed=0, suite="unit", timestamp=None):
    """A JUnit report whose tests are t0, t1, ..."""
    cases = "".join(
        f'<testcase name="t{n}">{"<failure/>" * (n >= passed)}</testcase>'
        for n in range(passed + failed)
    )
    when = f" timestamp={json.dumps(timestamp)}" if timestamp else ""
    return f'<testsuite name="{suite}"{when}>{cases}</testsuite>'
