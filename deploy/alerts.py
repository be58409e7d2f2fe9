"""The alerts, defined once for Prometheus and for Grafana.

The rules read only the daemon's own metrics and `up`, and name no scrape job.
"""

from dataclasses import dataclass
from typing import Literal

_HOLD = "30m"
"""How long a campaign's last trusted value is used while there is no newer one."""


@dataclass(frozen=True, slots=True)
class Alert:
    name: str
    severity: Literal["info", "warning", "critical"]
    """Only `critical` pages."""
    expression: str
    pending: str
    summary: str

    @property
    def labels(self) -> dict[str, str]:
        return {"severity": self.severity}

    @property
    def annotations(self) -> dict[str, str]:
        return {"summary": self.summary, "runbook": f"docs/alerts.md#{self.name.lower()}"}


def _trusted(flag: str, unless: str = "srgm_catching_up") -> str:
    """A 0/1 `flag` by campaign, from the instances on which `unless` is 0.

    An ended campaign gives 0, so that a held 1 cannot outlive its series.
    """
    return (
        "max by (campaign) (\n"
        f"  {flag} * (1 - srgm_campaign_ended)\n"
        f"  unless {unless} > srgm_campaign_ended\n"
        ")"
    )


RECORDS = {
    "campaign:srgm_decay:trusted": _trusted("srgm_reliability_decay"),
    "campaign:srgm_theta_below_one:trusted": _trusted("(srgm_sequential_theta < bool 1)"),
    "campaign:srgm_not_ready:trusted": _trusted("(1 - srgm_release_ready)"),
    "campaign:srgm_not_ready:known": _trusted(
        "(1 - srgm_release_ready)", unless="1 - srgm_release_verdict_known"
    ),
    "campaign:srgm_feed_stale:trusted": _trusted("srgm_feed_stale"),
    "campaign:srgm_history_incomplete:trusted": _trusted("srgm_history_incomplete"),
}
"""The recording rules. They have no value while a campaign is being replayed, or is not scraped."""


def _held(record: str) -> str:
    """The record's last value, which carries an alert through a restart or a rebalance."""
    return f"last_over_time({record}[{_HOLD}])"


def expanded(expression: str) -> str:
    """The same query without recording rules, for Grafana, whose Prometheus may not have them."""
    for name, rule in RECORDS.items():
        expression = expression.replace(
            _held(name), f"({rule}\nor last_over_time({rule}[{_HOLD}:15s]))"
        )
    return expression


ALERTS = (
    Alert(
        "SrgmReliabilityDecay",
        "critical",
        _held("campaign:srgm_decay:trusted") + " == 1",
        "15s",
        "{{ $labels.campaign }} is failing more often than before, beyond chance.",
    ),
    Alert(
        "SrgmThetaBelowOne",
        "info",
        _held("campaign:srgm_theta_below_one:trusted") + " == 1",
        "15s",
        "The sequential theta of {{ $labels.campaign }} is below 1, as is usual even in growth.",
    ),
    Alert(
        "SrgmReleaseReady",
        "info",
        # Not held through a restart, since an outdated `ready` would mislead.
        "min by (campaign) (srgm_release_ready * (1 - srgm_campaign_ended)) == 1",
        "1m",
        "{{ $labels.campaign }} passes every release check.",
    ),
    Alert(
        "SrgmReadinessLost",
        "warning",
        # The second choice applies once the verdict has been unknown for the whole hold.
        f"({_held('campaign:srgm_not_ready:known')}\n"
        f"  or {_held('campaign:srgm_not_ready:trusted')}) == 1\n"
        "and on (campaign) max_over_time(srgm_release_ready[6h]) == 1",
        "2m",
        "{{ $labels.campaign }} was ready for release, and no longer is.",
    ),
    Alert(
        "SrgmFeedStale",
        "warning",
        _held("campaign:srgm_feed_stale:trusted") + " == 1",
        "2m",
        "{{ $labels.campaign }} has sent no event for longer than max_silence.",
    ),
    Alert(
        "SrgmHistoryIncomplete",
        "warning",
        _held("campaign:srgm_history_incomplete:trusted") + " == 1",
        "2m",
        "Events of {{ $labels.campaign }} are missing, so it gets no verdict.",
    ),
    Alert(
        "SrgmSourceDown",
        "warning",
        "min by (job, instance, source) (last_over_time(srgm_source_up[5m])) == 0",
        "5m",
        "{{ $labels.instance }} cannot read {{ $labels.source }}.",
    ),
    Alert(
        "SrgmBacklog",
        "warning",
        "max by (job, instance) (srgm_catching_up * (1 - srgm_campaign_ended)) == 1",
        "15m",
        "{{ $labels.instance }} is still catching up, and cannot signal new decay.",
    ),
    Alert(
        "SrgmEventsRejected",
        "warning",
        "sum by (job, instance, reason) (increase(srgm_events_rejected_total[15m])) > 0",
        "0s",
        "{{ $labels.instance }} has rejected events as {{ $labels.reason }}.",
    ),
    Alert(
        "SrgmRefitsFailing",
        "warning",
        # Pending for longer than the window, so that one error alone does not fire it.
        "sum by (job, instance) (increase(srgm_refit_errors_total[15m])) > 0",
        "20m",
        "Refits keep failing on {{ $labels.instance }}.",
    ),
    Alert(
        "SrgmJournalUnwritable",
        "warning",
        "min by (job, instance) (last_over_time(srgm_store_up[5m])) == 0",
        "1m",
        "{{ $labels.instance }} cannot write its journal, and has stopped reading events.",
    ),
    Alert(
        "SrgmDaemonAbsent",
        "warning",
        "max by (job, instance) (up) == 0\n"
        "and on (job, instance) last_over_time(srgm_build_info[1d])\n"
        "or on () absent(srgm_build_info)",
        "5m",
        "srgm-stream is not being scraped{{ with $labels.instance }} at {{ . }}{{ end }}.",
    ),
)
