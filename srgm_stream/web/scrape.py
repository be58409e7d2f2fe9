"""The text of /metrics, made from current state at each scrape.

It is not left to prometheus-client, whose writer takes about 400 µs a campaign and holds the whole
scrape in memory. Written a column of values at a time it takes about 90, and with the per-model
lines kept between refits, about 60 (`python -m benchmarks.scrape_speed`).
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import Any

import msgspec
import numpy as np
from prometheus_client import ProcessCollector, generate_latest

from srgm_stream.models.batch.base import Fit
from srgm_stream.web.metrics import (
    CAMPAIGN_GAUGES,
    CAMPAIGN_INFO,
    DAEMON_SERIES,
    MODEL_GAUGES,
    Series,
    escaped,
)
from srgm_stream.web.view import CampaignView, Overview

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_CAMPAIGNS_A_PIECE = 500
_LEAN_DIGITS = 5
"""Without `model_metrics`, estimates are rounded: further digits are noise, and do not compress."""


class Scraper:
    """Keeps each campaign's per-model lines, which are most of a scrape, until its next refit."""

    def __init__(self) -> None:
        self._model_lines: dict[str, tuple[Mapping[str, Fit], list[bytes]]] = {}

    def render(self, overview: Overview) -> Iterator[bytes]:
        """The text, in pieces."""
        views = [view for view in overview.campaigns.values() if not view.retired]
        names = [_campaign_label(view.snapshot.campaign) for view in views]
        for gauge in CAMPAIGN_GAUGES:
            yield _header(gauge)
            rounded = gauge.estimate and not overview.model_metrics
            for values, column in gauge.read(views):
                labels = _labels(gauge, values)
                yield _column(gauge.name, names, labels and f",{labels}", column, rounded)
        for info in CAMPAIGN_INFO:
            yield _header(info) + _encoded(
                f"{info.name}{{{name},{_labels(info, values)}}} 1.0\n"
                for name, values in zip(names, map(info.read, views), strict=True)
                if values is not None
            )
        if overview.model_metrics:
            yield from self._models(names, views)
        else:
            self._model_lines = {}
        for series in DAEMON_SERIES:
            yield _header(series)
            for values, value in series.read(overview):
                if value is not None:
                    labels = _labels(series, values)
                    yield f"{series.name}{labels and f'{{{labels}}}'} {float(value)}\n".encode()
        yield generate_latest(ProcessCollector(registry=None))

    def _models(self, names: Sequence[str], views: Sequence[CampaignView]) -> Iterator[bytes]:
        earlier, current = self._model_lines, {}
        for name, view in zip(names, views, strict=True):
            kept, fits = earlier.get(name), view.snapshot.models
            current[name] = kept if kept and kept[0] is fits else (fits, _model_lines(name, fits))
        self._model_lines = current
        kept_lines = [lines for _, lines in current.values()]
        for index, gauge in enumerate(MODEL_GAUGES):
            yield _header(gauge)
            for start in range(0, len(kept_lines), _CAMPAIGNS_A_PIECE):
                piece = kept_lines[start : start + _CAMPAIGNS_A_PIECE]
                yield b"".join([lines[index] for lines in piece])


@lru_cache(maxsize=65_536)
def _campaign_label(name: str) -> str:
    return f'campaign="{escaped(name)}"'


def _model_lines(name: str, fits: Mapping[str, Fit]) -> list[bytes]:
    return [
        _encoded(
            f'{gauge.name}{{{name},model="{model}"}} {float(value)}\n'
            for model, fit in fits.items()
            if (value := gauge.read(fit)) is not None
        )
        for gauge in MODEL_GAUGES
    ]


def _column(
    metric: str, names: Sequence[str], rest: str, column: Sequence[float | None], rounded: bool
) -> bytes:
    """One line for each campaign that has a value. Every loop here runs in C."""
    values = np.array(column, dtype=np.float64)
    known = np.isfinite(values)
    if not known.any():
        return b""
    numbers = values[known].tolist()
    if rounded:
        numbers = list(map(float, map(f"{{:.{_LEAN_DIGITS}g}}".format, numbers)))
    pieces = [f"{metric}{{", "", f"{rest}}} ", "", "\n"] * len(numbers)
    pieces[1::5] = names if known.all() else compress(names, known.tolist())
    pieces[3::5] = msgspec.json.encode(numbers)[1:-1].decode().split(",")
    return "".join(pieces).encode()


def _header(series: Series[Any]) -> bytes:
    return f"# HELP {series.name} {series.help}\n# TYPE {series.name} {series.kind}\n".encode()


def _labels(series: Series[Any], values: Sequence[str]) -> str:
    pairs = sorted(zip(series.labels, values, strict=True))
    return ",".join([f'{label}="{escaped(value)}"' for label, value in pairs])


def _encoded(lines: Iterable[str]) -> bytes:
    return "".join(lines).encode()
