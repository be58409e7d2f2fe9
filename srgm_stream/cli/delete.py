"""`srgm-stream delete`."""

import time
from contextlib import closing
from typing import Annotated

import typer

from srgm_stream.cli.options import ConfigOption, StateDirOption
from srgm_stream.cli.output import note
from srgm_stream.errors import InputError, StoreError
from srgm_stream.settings import load_settings

_PATIENCE_SECONDS = 30.0


def delete(
    campaign: Annotated[str, typer.Argument(metavar="CAMPAIGN")],
    state_dir: StateDirOption = None,
    config: ConfigOption = None,
) -> None:
    """Remove a campaign and its events for good. The daemon may be running.

    \b
    Example:
      srgm-stream export --campaign v1.0 > v1.0.jsonl && srgm-stream delete v1.0
    """
    from srgm_stream.store.store import Store

    folder = load_settings(config, {"state_dir": state_dir}).state_dir
    with closing(Store(folder, own=False)) as store:
        if campaign not in store.campaigns():
            raise InputError(f"{store.path} has no campaign {campaign!r}")
        if not store.delete_unless_owned(campaign):
            store.request_deletion(campaign)
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while campaign in store.requested_deletions():
                if time.monotonic() > deadline:
                    raise StoreError("the daemon is busy: it will delete it when it can") from None
                time.sleep(0.1)
    note(f"deleted {campaign}")
