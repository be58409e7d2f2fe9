"""The text of /metrics. A campaign's lines are written again only when it has changed.

It is not left to prometheus-client, which writes every line at every scrape, and holds the whole
text in memory until the last is done.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

from prometheus_client import ProcessCollector, generate_latest

from srgm_stream.web.metrics import (
    CAMPAIGN_GAUGES,
    CAMPAIGN_INFO,
    CAMPAIGN_SERIES,
    CHECK_GAUGES,
    DAEMON_SERIES,
    MODEL_GAUGES,
    Series,
    escaped,
)
from srgm_stream.web.view import CampaignView, Overview

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_CAMPAIGNS_A_PIECE = 1000
_LEAN_FORMAT = ".5g"
"""Without `model_metrics`, estimates are rounded: further digits are noise, and do not compress."""


def render(overview: Overview) -> Iterator[bytes]:
    """The text, in pieces."""
    full = overview.model_metrics
    campaigns = [
        view.scraped.get(full) or view.scraped.setdefault(full, _lines(view, full))
        for view in overview.campaigns.values()
        if not view.retired
    ]
    for index, series in enumerate(CAMPAIGN_SERIES):
        if full or series not in MODEL_GAUGES:
            yield _header(series)
            for start in range(0, len(campaigns), _CAMPAIGNS_A_PIECE):
                piece = campaigns[start : start + _CAMPAIGNS_A_PIECE]
                yield b"".join(map(itemgetter(index), piece))
    for series in DAEMON_SERIES:
        yield _header(series)
        for values, value in series.read(overview):
            if value is not None:
                labels = _labels(series, values)
                yield f"{series.name}{labels and f'{{{labels}}}'} {float(value)}\n".encode()
    yield generate_latest(ProcessCollector(registry=None))


def _lines(view: CampaignView, full: bool) -> tuple[bytes, ...]:
    """The campaign's text in each of `CAMPAIGN_SERIES`."""
    snapshot, texts = view.snapshot, []
    name = f'campaign="{escaped(snapshot.campaign)}"'
    for gauge in CAMPAIGN_GAUGES:
        value = gauge.read(view)
        if value is None or not math.isfinite(value):
            texts.append("")
        else:
            shown = format(value, _LEAN_FORMAT) if gauge.estimate and not full else value
            texts.append(f"{gauge.name}{{{name}}} {float(shown)}\n")
    texts += _for_each(CHECK_GAUGES, name, snapshot.readiness.checks)
    for info in CAMPAIGN_INFO:
        values = info.read(view)
        texts.append(f"{info.name}{{{name},{_labels(info, values)}}} 1.0\n" if values else "")
    if full:
        texts += _for_each(MODEL_GAUGES, name, snapshot.models)
    return tuple(map(str.encode, texts))


def _for_each(gauges: Iterable[Series[Any]], name: str, parts: Mapping[str, object]) -> list[str]:
    """Each gauge's text, with a line for every check or model that has a value."""
    return [
        "".join(
            [
                f'{gauge.name}{{{name},{gauge.labels[0]}="{label}"}} {float(value)}\n'
                for label, part in parts.items()
                if (value := gauge.read(part)) is not None
            ]
        )
        for gauge in gauges
    ]


def _header(series: Series[Any]) -> bytes:
    return f"# HELP {series.name} {series.help}\n# TYPE {series.name} {series.kind}\n".encode()


def _labels(series: Series[Any], values: Sequence[str]) -> str:
    pairs = sorted(zip(series.labels, values, strict=True))
    return ",".join([f'{label}="{escaped(value)}"' for label, value in pairs])
