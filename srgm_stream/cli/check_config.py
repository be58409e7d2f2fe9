"""`srgm-stream check-config`."""

from typing import Annotated

import typer

from srgm_stream.cli.options import ConfigOption
from srgm_stream.cli.output import note
from srgm_stream.settings import load_settings
from srgm_stream.settings.printing import as_toml


def check_config(
    campaign: Annotated[
        str | None, typer.Option(metavar="NAME", help="Print what applies to this campaign.")
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Validate the settings, and print them with their defaults. Secrets are masked.

    \b
    Examples:
      srgm-stream check-config --config srgm.toml
      srgm-stream check-config --config srgm.toml --campaign nightly-42
    """
    settings = load_settings(config)
    settings.http.tokens_to_require(settings.listen)
    settings.kafka.read_secret("password")
    settings.kafka.read_secret("oauth_client_secret")
    print(as_toml(settings if campaign is None else settings.for_campaign(campaign)), end="")
    note("the settings are valid")
