"""The text of /metrics, made from current state at each scrape."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric

from srgm_stream.web.metrics import CAMPAIGN_SERIES, DAEMON_SERIES, Series
from srgm_stream.web.view import Overview

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_Sample = tuple[tuple[str, ...], float]


class Scraper:
    """Formatting a sample is most of the cost, so a line is reused while its value stands."""

    def __init__(self) -> None:
        self._lines: dict[str, dict[_Sample, bytes]] = {}

    def render(self, overview: Overview) -> bytes:
        views = [(name, view) for name, view in overview.campaigns.items() if not view.retired]
        parts = []
        for series in CAMPAIGN_SERIES:
            samples = [
                ((name, *labels), value)
                for name, view in views
                for labels, value in series.read(view)
                if value is not None
            ]
            parts.append(self._family(series, ("campaign", *series.labels), samples))
        for own in DAEMON_SERIES:
            samples = [(labels, value) for labels, value in own.read(overview) if value is not None]
            parts.append(self._family(own, own.labels, samples))
        return b"".join(parts) + generate_latest(ProcessCollector(registry=None))

    def _family(
        self, series: Series[Any], labels: tuple[str, ...], samples: list[_Sample]
    ) -> bytes:
        known = self._lines.get(series.name, {})
        new = [sample for sample in samples if sample not in known]
        kind = CounterMetricFamily if series.kind == "counter" else GaugeMetricFamily
        family = kind(series.name, series.help, labels=labels)
        for label_values, value in new:
            family.add_metric(label_values, float(value))
        help_line, type_line, *rendered, _ = generate_latest(_Only(family)).split(b"\n")
        known = known | dict(zip(new, rendered, strict=True))
        lines = self._lines[series.name] = {sample: known[sample] for sample in samples}
        return b"\n".join((help_line, type_line, *lines.values(), b""))


@dataclass(frozen=True, slots=True)
class _Only:
    """A collector of one family."""

    family: Metric

    def collect(self) -> Iterable[Metric]:
        return [self.family]
