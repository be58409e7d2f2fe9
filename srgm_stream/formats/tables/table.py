"""One table, from its rows of cells to its records."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from srgm_stream.errors import EventError
from srgm_stream.formats.records import Origin, Place, Record, counted
from srgm_stream.formats.tables import description
from srgm_stream.formats.tables.body import data_rows, without_sums
from srgm_stream.formats.tables.columns import CLOCKS, TEST_TIMES, Layout, columns_of, find_column
from srgm_stream.formats.tables.entries import COUNTED, Entry, EntryReader
from srgm_stream.formats.tables.grid import Cell, Row, text_of, unreadable
from srgm_stream.formats.tables.headers import find_header, with_units
from srgm_stream.formats.tables.layout import find_layout
from srgm_stream.formats.tables.numbers import decimal_mark, is_value
from srgm_stream.formats.tables.outcomes import UNRUN, result_column
from srgm_stream.formats.tables.row_events import row_events, tell_apart
from srgm_stream.formats.tables.sequence import arrange, time_role
from srgm_stream.formats.text.rules import matches
from srgm_stream.settings.formats import FormatSettings


class Table:
    """Construction finds the header and the layout, which is empty if the rows are no data."""

    def __init__(
        self, rows: list[Row], options: FormatSettings, delimiter: str | None = None
    ) -> None:
        self._options, self._delimiter = options, delimiter
        start = find_header(rows, options)
        header = None if start is None else rows[start]
        self._titles = rows[: start or 0]
        body = rows if start is None else rows[start + 1 :]
        if header and body and (joined := with_units(header, body[0])):
            header = joined
            self._titles.append(body.pop(0))
        self._rows, self._left = data_rows(header, body)
        self.columns = columns_of(header, self._rows)
        self.layout: Layout = find_layout(self.columns, self._rows, options)

    def records(self, origin: Origin, row_word: str, campaign: str | None) -> Iterator[Record]:
        """Raises, before it yields anything, if the table is contradictory or ambiguous."""
        self._check_titles()
        rows = self._selected(origin)
        mark = self._options.decimal or decimal_mark(
            self._cells(rows, (*TEST_TIMES, "effort")),
            self._cells(rows, COUNTED),
            self._delimiter,
            origin,
        )
        rows = without_sums(rows, self.layout, mark, origin)
        reader = EntryReader(self.layout, rows, mark, self._options)
        campaigns: defaultdict[str | None, list[Entry]] = defaultdict(list)
        errors: list[tuple[int, EventError]] = []
        for row in rows:
            if isinstance(entry := reader.read(row), Entry):
                campaigns[entry.campaign].append(entry)
            else:
                errors.append((row.number, entry))
        self._settle_time(list(campaigns.values()))
        for entries in campaigns.values():
            complete = not errors and not self._options.where
            arrange(entries, self.layout, self._options, origin, complete)
            if "type" not in self.layout:
                tell_apart(entries)
        self._describe(origin, list(campaigns.values()))

        for number, error in errors:
            yield Record(Place(origin.name, row_word, number), error, campaign, origin.source)
        for name, entries in campaigns.items():
            # Each campaign has its own run of ids, so that a row added to one moves no other's.
            source = origin.source if name is None else f"{origin.source}\n{name}"
            for number, event in row_events(entries, self.layout, source, self._options.stage):
                yield Record(Place(origin.name, row_word, number), event, campaign, source)

    def _check_titles(self) -> None:
        """Rows that look like the table's own would be lost if they were taken for titles."""
        clocks = [self.layout[r].index for r in CLOCKS if r in self.layout]
        for row in self._titles:
            numeric = all(map(is_value, row.filled)) and len(row.filled) == len(self.columns)
            if numeric and all(row.cell(index) != "" for index in clocks):
                raise unreadable(f"row {row.number} holds values, but is above the header")

    def _selected(self, origin: Origin) -> list[Row]:
        rows = self._rows
        for name, wanted in self._options.where.items():
            index = find_column(self.columns, name).index
            rows = [row for row in rows if row.problem or matches(row.cell(index), wanted)]
        if self._options.where:
            origin.note(f"--where keeps {len(rows):,} of {counted(len(self._rows), 'row')}")
            if "cumulative_failures" in self.layout and "failures" not in self.layout:
                origin.caution("a running total still includes the rows left out")
        if outcome := result_column(self.layout):
            ran = [row for row in rows if text_of(row.cell(outcome.index)).lower() not in UNRUN]
            if len(ran) < len(rows):
                origin.note(f"left out {counted(len(rows) - len(ran), 'row')} of tests not run")
            return ran
        return rows

    def _cells(self, rows: Sequence[Row], roles: Sequence[str]) -> list[list[Cell]]:
        indexes = [self.layout[role].index for role in roles if role in self.layout]
        return [[row.cell(index) for row in rows] for index in indexes]

    def _settle_time(self, campaigns: list[list[Entry]]) -> None:
        if "time" not in self.layout:
            return
        role = time_role(campaigns, self.layout, self._options)
        self.layout[role] = self.layout.pop("time")
        if role == "elapsed":
            for entry in (entry for entries in campaigns for entry in entries):
                entry.interval, entry.elapsed = None, entry.interval

    def _describe(self, origin: Origin, campaigns: list[list[Entry]]) -> None:
        used = {column.index for column in self.layout.values()}
        unused = [column for column in self.columns if column.index not in used]
        origin.note(description.summary(self.layout, unused, campaigns))
        if left := [*self._titles, *self._left]:
            origin.note(description.left_out(left))
        for caution in description.cautions(self.layout, unused, campaigns, self._titles):
            origin.caution(caution)
