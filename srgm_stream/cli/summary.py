"""Results for a person at a terminal: the verdict first, and durations in human units."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from srgm_stream.release.snapshot import Snapshot
from srgm_stream.release.wording import (
    MODEL_COLUMNS,
    Finding,
    figures,
    findings,
    model_rows,
    worst_first,
)

_COLOURS = {"ready": "bold green", "not_ready": "bold red", "unknown": "bold yellow"}


def print_summary(snapshots: Sequence[Snapshot], rejected: int, duplicates: int) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 100
    for snapshot in sorted(snapshots, key=worst_first):
        readiness = snapshot.readiness
        title = readiness.headline(snapshot.campaign)
        console.print(Text(title, _COLOURS[readiness.verdict]))
        for table in (
            _grid((_mark(finding), finding.text) for finding in findings(snapshot)),
            _grid((label, f"{value} {detail}") for label, value, detail in figures(snapshot)),
            _models(snapshot),
        ):
            if table.row_count:
                console.print(Padding(table, (0, 0, 0, 2), expand=False))
                console.print()
    accepted = sum(snapshot.events for snapshot in snapshots)
    console.print(
        f"Events: {accepted:,} accepted, {rejected:,} rejected, {duplicates:,} duplicates."
    )


def _mark(finding: Finding) -> str:
    return {True: "pass", False: "FAIL", None: "?"}[finding.passed] if finding.is_check else "!"


def _grid(rows: Iterable[tuple[str, str]]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column()
    for row in rows:
        table.add_row(*row)
    return table


def _models(snapshot: Snapshot) -> Table:
    table = Table(box=None, pad_edge=False, caption_justify="left")
    table.add_column(MODEL_COLUMNS[0], no_wrap=True)
    for header in MODEL_COLUMNS[1:]:
        table.add_column(header, justify="right")
    for row in model_rows(snapshot):
        table.add_row(*row)
    statuses = ("no_finite_estimate", "failed")
    if unfitted := [name for name, fit in snapshot.models.items() if fit.status in statuses]:
        table.caption = f"No finite estimate: {', '.join(unfitted)}"
    return table
