"""The table of metrics. It drives both the scrape and the reference in the docs."""

import platform
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Generic, Literal, TypeVar, get_args

from srgm_stream.errors import Reason
from srgm_stream.sources.base import StreamStatus
from srgm_stream.version import VERSION
from srgm_stream.web.view import CampaignView, Overview

Subject = TypeVar("Subject")
Samples = Iterable[tuple[tuple[str, ...], float | None]]


@dataclass(frozen=True, slots=True)
class Series(Generic[Subject]):
    """One metric. A sample whose value is None is not exported."""

    name: str
    help: str
    read: Callable[[Subject], Samples]
    labels: tuple[str, ...] = ()
    kind: Literal["gauge", "counter"] = "gauge"


def _campaign(name: str, help: str, path: str) -> Series[CampaignView]:
    get = attrgetter(path)
    return Series(name, help, lambda view: [((), get(view))])


def _figure(name: str, help: str, path: str) -> Series[CampaignView]:
    return _campaign(name, help, f"snapshot.{path}")


def _flag(name: str, help: str, test: Callable[[CampaignView], bool]) -> Series[CampaignView]:
    return Series(name, help, lambda view: [((), test(view))])


def _by_model(name: str, help: str, field: str) -> Series[CampaignView]:
    def read(view: CampaignView) -> Samples:
        fits = view.snapshot.models.items()
        return [((model,), getattr(fit, field)) for model, fit in fits if fit.status == "ok"]

    return Series(name, help, read, ("model",))


def _by_check(name: str, help: str, field: str) -> Series[CampaignView]:
    def read(view: CampaignView) -> Samples:
        checks = view.snapshot.readiness.checks.items()
        return [((check,), getattr(result, field)) for check, result in checks]

    return Series(name, help, read, ("check",))


def _total(name: str, help: str, path: str) -> Series[Overview]:
    get = attrgetter(path)
    return Series(name, help, lambda overview: [((), get(overview))], kind="counter")


def _by_source(
    name: str, help: str, join: Callable[[list[StreamStatus]], float | None]
) -> Series[Overview]:
    def read(overview: Overview) -> Samples:
        for source in dict.fromkeys(stream.source for stream in overview.streams):
            label = source.encode(errors="backslashreplace").decode()
            yield (label,), join([s for s in overview.streams if s.source == source])

    return Series(name, help, read, ("source",))


def _lag(streams: list[StreamStatus], partition: bool) -> float | None:
    applies = streams[0].partition == partition
    return sum(stream.lag for stream in streams if stream.owned) if applies else None


# fmt: off
CAMPAIGN_SERIES: tuple[Series[CampaignView], ...] = (
    _figure("srgm_failures", "Failures seen, less those retracted.", "failures"),
    _figure("srgm_test_time_seconds", "Total test time.", "test_time"),
    _campaign("srgm_last_event_timestamp_seconds",
              "When the latest event came; on a wall clock, its timestamp.", "last_event_at"),
    _figure("srgm_trials_passed", "Trials passed, over all stages.", "trials.passed"),
    _figure("srgm_trials_failed", "Trials failed, over all stages.", "trials.failed"),
    _figure("srgm_pass_rate", "Pass rate of the latest stage.", "trials.last_pass_rate"),
    _figure("srgm_sequential_theta",
            "The sequential Bayesian theta, as published. Usually just below 1.",
            "sequential.theta"),
    _figure("srgm_sequential_theta_stddev", "Standard deviation of the sequential theta.",
            "sequential.theta_stddev"),
    _figure("srgm_sequential_delta", "The sequential Bayesian delta.", "sequential.delta"),
    _figure("srgm_failure_probability",
            "Empirical-Bayes chance of a failure in the next mission time.",
            "empirical_bayes.failure_probability"),
    _figure("srgm_trend_theta", "Recent MTBF over earlier MTBF.", "trend.theta"),
    _figure("srgm_trend_theta_lower", "Lower end of the trend theta's interval.",
            "trend.theta_lower"),
    _figure("srgm_trend_theta_upper", "Upper end of the trend theta's interval.",
            "trend.theta_upper"),
    _figure("srgm_trend_laplace", "The Laplace statistic: below 0 is growth.", "trend.laplace"),
    _figure("srgm_reliability_decay",
            "1 if the failure rate has risen, or the pass rate fallen, beyond chance.",
            "trend.decay"),
    _figure("srgm_mtbf_seconds", "Forecast mean time between failures.", "forecast.mtbf"),
    _figure("srgm_mtbf_lower_seconds", "Lower bound on the current MTBF.", "mtbf_lower"),
    _figure("srgm_reliability", "Forecast chance of no failure in the next mission time.",
            "forecast.reliability"),
    _figure("srgm_forecast_log_score", "Mean log density, per second, that past forecasts gave.",
            "forecast.log_score"),
    _figure("srgm_forecast_coverage", "Share of past gaps inside their 90% forecast interval.",
            "forecast.coverage_90"),
    Series("srgm_model_fit_ok", "1 if the batch model has a finite estimate.",
           lambda view: [((name,), fit.status == "ok")
                         for name, fit in view.snapshot.models.items()], ("model",)),
    _by_model("srgm_model_remaining_faults", "Faults left, by this model.", "remaining_faults"),
    _by_model("srgm_model_reliability", "Reliability, by this model.", "reliability"),
    _figure("srgm_remaining_faults", "Faults left, averaged over the models.",
            "comparison.remaining_faults"),
    _figure("srgm_remaining_faults_upper", "Upper bound on the faults left, where there is one.",
            "comparison.remaining_faults_upper"),
    _campaign("srgm_last_refit_timestamp_seconds", "When the batch models were last fitted.",
              "fitted_at"),
    _flag("srgm_release_ready", "1 if the verdict is ready.",
          lambda view: view.snapshot.readiness.verdict == "ready"),
    _flag("srgm_release_verdict_known", "0 if the verdict is unknown.",
          lambda view: view.snapshot.readiness.verdict != "unknown"),
    Series("srgm_release_check_passed", "1 if the release check passes.",
           lambda view: [((name,), bool(check.passed))
                         for name, check in view.snapshot.readiness.checks.items()], ("check",)),
    _by_check("srgm_release_check_target", "The release check's target.", "target"),
    _figure("srgm_time_to_ready_seconds", "Failure-free test time still needed.",
            "readiness.time_to_ready"),
    _flag("srgm_campaign_ended", "1 after the campaign's end event.",
          lambda view: view.snapshot.state == "ended"),
    _campaign("srgm_feed_stale", "1 if no event has come for max_silence.", "stale"),
    _campaign("srgm_history_incomplete", "1 if events are known to be missing.", "incomplete"),
    _campaign("srgm_catching_up", "1 while a backlog is being read.", "catching_up"),
)

DAEMON_SERIES: tuple[Series[Overview], ...] = (
    _total("srgm_events_total", "Events accepted.", "accepted"),
    Series("srgm_events_rejected_total", "Records rejected.",
           lambda overview: [((reason,), overview.rejected.get(reason, 0))
                             for reason in get_args(Reason)], ("reason",), "counter"),
    _total("srgm_events_duplicate_total", "Events dropped because their id had been seen.",
           "duplicates"),
    _total("srgm_events_miskeyed_total", "Kafka records whose key was not their campaign.",
           "miskeyed"),
    Series("srgm_campaigns", "Campaigns that this instance serves.",
           lambda overview: [((), len(overview.campaigns))]),
    _by_source("srgm_source_up", "1 if the source can be read.",
               lambda streams: all(s.up for s in streams)),
    _by_source("srgm_source_lag_bytes", "Bytes of files not yet read.",
               lambda streams: _lag(streams, partition=False)),
    _by_source("srgm_source_lag_records", "Records not yet read, in this instance's partitions.",
               lambda streams: _lag(streams, partition=True)),
    Series("srgm_store_up", "0 while the journal cannot be written.",
           lambda overview: [((), overview.store_problem is None)]),
    _total("srgm_refits_total", "Refits completed.", "refits.completed"),
    _total("srgm_refit_errors_total", "Refits that failed or timed out.", "refits.errors"),
    _total("srgm_refit_seconds_total", "Time spent on completed refits.", "refits.seconds"),
    Series("srgm_build_info", "Always 1.",
           lambda _: [((VERSION, platform.python_version()), 1)], ("version", "python")),
)
# fmt: on
