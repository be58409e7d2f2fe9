"""The `srgm-stream` command. Each subcommand imports what is slow to import only when run."""

import os
import sys
from typing import Annotated

import typer

from srgm_stream.cli.analyze import analyze
from srgm_stream.cli.backup import backup
from srgm_stream.cli.calibrate import calibrate
from srgm_stream.cli.check_config import check_config
from srgm_stream.cli.compare import compare
from srgm_stream.cli.delete import delete
from srgm_stream.cli.demo.command import demo
from srgm_stream.cli.export import export
from srgm_stream.cli.gate import gate
from srgm_stream.cli.output import note
from srgm_stream.cli.run import run
from srgm_stream.cli.schema import schema
from srgm_stream.cli.send import send
from srgm_stream.cli.simulate import simulate
from srgm_stream.cli.soak import soak
from srgm_stream.errors import SrgmError
from srgm_stream.version import VERSION

USAGE_ERROR = 2

app = typer.Typer(
    name="srgm-stream",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    *(demo, run, analyze, gate, compare, send, simulate, calibrate),
    *(check_config, export, backup, delete, schema),
):
    app.command()(command)
# Flags after the first word of its command belong to that command.
app.command(context_settings={"allow_interspersed_args": False})(soak)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"srgm-stream {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Is your software's reliability growing, and can you release?

    \b
    Examples:
      srgm-stream demo
      srgm-stream analyze failures.csv
      srgm-stream run --file events.jsonl --config srgm.toml
    """


def main() -> None:
    # The arrays are small: threads would cost memory and start-up time, and gain nothing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="srgm-stream")
    except SrgmError as error:
        note(f"error: {error}")
        sys.exit(USAGE_ERROR)
    except OSError as error:
        note(f"error: {error.filename or 'output'}: {error.strerror or error}")
        sys.exit(USAGE_ERROR)
