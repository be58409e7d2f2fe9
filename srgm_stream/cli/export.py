"""`srgm-stream export`."""

import sys
from contextlib import closing
from functools import partial
from typing import Annotated

import msgspec
import typer

from srgm_stream.cli.options import ConfigOption, StateDirOption
from srgm_stream.errors import InputError
from srgm_stream.settings import load_settings


def export(
    campaign: Annotated[str | None, typer.Option(metavar="NAME", help="This one alone.")] = None,
    rejected: Annotated[
        bool, typer.Option("--rejected", help="Print the latest rejected records instead.")
    ] = False,
    state_dir: StateDirOption = None,
    config: ConfigOption = None,
) -> None:
    """Print the journal as events that replay to the same results. The daemon may be running.

    \b
    Examples:
      srgm-stream export --state-dir srgm-state > all.jsonl
      srgm-stream export --campaign v2.4 | srgm-stream analyze - --html v2.4.html
    """
    from srgm_stream.store.export import exported
    from srgm_stream.store.store import Store

    settings = load_settings(config, {"state_dir": state_dir})
    write = sys.stdout.buffer.writelines
    with closing(Store(settings.state_dir, own=False)) as store:
        if rejected:
            write(msgspec.json.encode(each) + b"\n" for each in store.rejections())
            return
        if campaign is not None and campaign not in store.campaigns():
            raise InputError(f"{store.path} has no campaign {campaign!r}")
        write(exported(partial(store.chunks, campaign)))
