"""`python -m deploy.generate` rewrites the alert rules and the dashboard."""

from pathlib import Path
from typing import Any

import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy import dashboard
from deploy.alerts import ALERTS, RECORDS, Alert, expanded

_FOLDER = Path(__file__).parent
_GROUP = "srgm-stream"
_DATA_SOURCE = "srgm-prometheus"
"""The uid in grafana/provisioning/datasources/prometheus.yml."""


def files() -> dict[Path, str]:
    """Each generated file, with the text that it should hold."""
    # One group, whose rules run in order, so that an alert reads values recorded just before it.
    records = [{"record": name, "expr": expression} for name, expression in RECORDS.items()]
    prometheus = {"name": _GROUP, "rules": records + [_prometheus_rule(alert) for alert in ALERTS]}
    grafana = {
        "orgId": 1,
        "name": _GROUP,
        "folder": _GROUP,
        "interval": "20s",
        "rules": [_grafana_rule(alert) for alert in ALERTS],
    }
    board = JSONEncoder(sort_keys=True, indent=2).encode(dashboard.build())
    return {
        _FOLDER / "prometheus/rules.yml": _yaml({"groups": [prometheus]}),
        _FOLDER / "grafana/provisioning/alerting/srgm-stream.yml": _yaml(
            {"apiVersion": 1, "groups": [grafana]}
        ),
        _FOLDER / "grafana/dashboards/srgm-stream.json": board + "\n",
    }


def _prometheus_rule(alert: Alert) -> dict[str, Any]:
    return {
        "alert": alert.name,
        "expr": alert.expression,
        "for": alert.pending,
        "labels": alert.labels,
        "annotations": alert.annotations,
    }


def _grafana_rule(alert: Alert) -> dict[str, Any]:
    expression = expanded(alert.expression)
    query = {
        "refId": "A",
        "datasourceUid": _DATA_SOURCE,
        "relativeTimeRange": {"from": 600, "to": 0},
        "model": {"refId": "A", "expr": expression, "instant": True, "range": False},
    }
    # As in Prometheus, every series that the query returns is an alert, even one whose value is 0.
    condition = {
        "refId": "B",
        "datasourceUid": "__expr__",
        "relativeTimeRange": {"from": 0, "to": 0},
        "model": {"refId": "B", "type": "math", "expression": "is_number($A)"},
    }
    return {
        "uid": alert.name,
        "title": alert.name,
        "condition": "B",
        "data": [query, condition],
        "for": alert.pending,
        "noDataState": "OK",
        # With Prometheus down, one alert says so, and the others neither fire nor resolve.
        "execErrState": "Alerting" if alert.name == "SrgmDaemonAbsent" else "KeepLast",
        "labels": alert.labels,
        "annotations": alert.annotations,
    }


class _Dumper(yaml.SafeDumper):
    """Writes a text of several lines as a block."""

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


def _yaml(document: dict[str, Any]) -> str:
    notice = "# Generated from deploy/alerts.py by `python -m deploy.generate`.\n"
    return notice + yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=120)


def main() -> None:
    for path, text in files().items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
