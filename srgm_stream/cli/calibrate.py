"""The `calibrate` command."""

import json
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from srgm_stream.cli.format_options import with_format_options
from srgm_stream.cli.options import ConfigOption, FilesArgument, TimeUnitOption
from srgm_stream.errors import InputError, SettingsError
from srgm_stream.settings import load_settings

if TYPE_CHECKING:
    from srgm_stream.models.batch.calibration import Prior
    from srgm_stream.release.campaign import Campaign

_NAMES_SHOWN = 10


@with_format_options
def calibrate(
    files: FilesArgument,
    campaign: Annotated[
        str | None, typer.Option(help="The campaign to fit, where the data hold several.")
    ] = None,
    mixing: Annotated[
        Literal["gamma", "inverse_gaussian", "weibull"] | None,
        typer.Option(help="Fit this mixing, not the likeliest."),
    ] = None,
    lines_of_code: Annotated[
        int | None,
        typer.Option(min=1, max=10**12, help="The finished project's size, to fit a fault rate."),
    ] = None,
    time_unit: TimeUnitOption = None,
    config: ConfigOption = None,
    *,
    formats: dict[str, Any],
) -> None:
    """Fit a finished project, and print settings to start a similar one with.

    \b
    Examples:
      srgm-stream calibrate v1.jsonl > priors.toml
      srgm-stream calibrate v1-bugs.csv --lines-of-code 120000 --mixing weibull
    """
    from srgm_stream.cli.reading import load_campaigns
    from srgm_stream.models.batch import calibration

    settings = load_settings(config, {"time_unit": time_unit, "formats": formats})
    chosen = _choose(load_campaigns(files, settings).campaigns, campaign)
    evidence, models = chosen.evidence(), chosen.settings.models
    faults, failures = evidence.history(), evidence.history(repeats=True)
    priors = {
        "empirical_bayes": calibration.mixing_prior(
            failures, mixing or models.empirical_bayes.mixing
        ),
        "multi_error": calibration.stages_prior(faults, models.multi_error.next_faults),
        "binomial": calibration.fault_content_prior(
            faults, lines_of_code or models.binomial.lines_of_code
        ),
        "smith": calibration.pass_rate_prior(faults),
    }
    if not any(prior.options for prior in priors.values()):
        causes = "".join(f"\n  {model}: {prior.note}" for model, prior in priors.items())
        raise InputError(f"campaign {chosen.name!r} gives no prior:{causes}")
    print(f"# Calibrated on the campaign {json.dumps(chosen.name)}.")
    for model, prior in priors.items():
        print(f"\n{_table(model, prior)}")


def _choose(campaigns: "dict[str, Campaign]", name: str | None) -> "Campaign":
    if not campaigns:
        raise InputError("there are no events to fit")
    if name in campaigns or (name is None and len(campaigns) == 1):
        return campaigns[name or next(iter(campaigns))]
    names = ", ".join(map(repr, list(campaigns)[:_NAMES_SHOWN]))
    more = ", ..." if len(campaigns) > _NAMES_SHOWN else ""
    raise SettingsError(f"--campaign: name one of {names}{more}")


def _table(model: str, prior: "Prior") -> str:
    if not prior.options:
        return f"# No prior for {model}. {prior.note}"
    lines = [f"# {prior.note}", f"[models.{model}]"]
    for key, value in prior.options.items():
        rounded = float(f"{value:.6g}") if isinstance(value, float) else value
        lines.append(f"{key} = {json.dumps(rounded)}")
    return "\n".join(lines)
