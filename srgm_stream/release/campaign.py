"""A campaign as programs use it: the engine, and the verdict on its results.

>>> from srgm_stream import CampaignSettings
>>> campaign = Campaign("soak", CampaignSettings(release={"mtbf": "1h"}))
>>> campaign.add({"type": "progress", "interval": "8h"})
True
>>> campaign.snapshot().readiness.verdict
'ready'
"""

from msgspec.structs import replace

from srgm_stream.campaign.breakdown import Breakdown
from srgm_stream.campaign.engine import Engine
from srgm_stream.models.batch.base import Comparison, Fit, Fits
from srgm_stream.models.batch.projection import Projection
from srgm_stream.models.batch.registry import MODELS
from srgm_stream.models.online import empirical_bayes
from srgm_stream.models.online.trend import TrendEstimate
from srgm_stream.release import outages, verdict
from srgm_stream.release.cause import cause
from srgm_stream.release.checks.base import Facts
from srgm_stream.release.outlook import outlook, refit_with_outlook
from srgm_stream.release.snapshot import Phase, Snapshot, Trace, TrialTotals

_LATEST_FAILURES = 20
"""Without decay, the leading fault is that of so many latest failures."""
_ONSET_BUILDS = 1000
_NOT_FITTED = "Not fitted yet."
_NO_FITS = Fits(
    models=dict.fromkeys(MODELS, Fit(status="insufficient_data", reason=_NOT_FITTED)),
    comparison=Comparison(reason=_NOT_FITTED),
)
_NO_PROJECTION = Projection(reason=_NOT_FITTED)


class Campaign(Engine):
    """Feed it with `add`, call `refit` when the batch models are wanted, and read `snapshot`."""

    _traced_failures = 0

    def refit(self) -> None:
        """Fit the batch models, and simulate the outlook, here and now."""
        self.last_refit = refit_with_outlook(self.evidence(), self.last_refit)

    def verdict_waits_on_refit(self) -> bool:
        """Whether a check needs fits that have seen the latest failure, and there are none."""
        return self.settings.release.max_remaining_faults is not None and not self._comparison()

    def snapshot(self) -> Snapshot:
        """Online results for every event so far, with the batch results of the last refit."""
        trend = self._trend(with_onset=True)
        settings, online, summary = self.settings, self.online, self.log.summary
        clock, refit, stages = online.clock, self.last_refit, summary.stages
        fits = refit.fits if refit else _NO_FITS
        mixing = settings.models.empirical_bayes.fixed() or (refit.mixing if refit else None)
        mtbf_lower = online.mtbf_lower(clock.quiet, settings.release.confidence)
        passed, failed = stages.results(-1) if stages.names else (0, 0)
        estimates = online.estimates(but=("trend",))
        since_onset = clock.failures + 1 - trend.onset.failure if trend.onset else None
        parts = Breakdown(self, since_onset or _LATEST_FAILURES)
        readiness = verdict.readiness(
            Facts(settings, online, self, trend.decay, self._comparison())
        )
        return Snapshot(
            campaign=self.name,
            state=self._phase(),
            events=summary.events,
            failures=clock.failures,
            test_time=clock.test_time,
            mission_time=settings.mission_time,
            trials=TrialTotals(
                sum(stages.passed),
                sum(stages.failed),
                len(stages.names),
                passed / (passed + failed) if passed + failed else None,
                stages.decay_onset(),
            ),
            sequential=estimates.pop("sequential"),
            empirical_bayes=empirical_bayes.estimate(
                mixing, clock.failures, clock.test_time, settings.mission_time
            ),
            trend=trend,
            forecast=estimates.pop("forecast"),
            mtbf_lower=mtbf_lower if clock.test_time else None,
            models=fits.models,
            comparison=fits.comparison,
            models_current=refit is not None and refit.events == summary.events,
            readiness=replace(readiness, cause=cause(readiness, trend, parts)),
            builds=parts.builds,
            stages=parts.stages,
            rigs=parts.rigs,
            faults=parts.faults,
            tests=parts.tests,
            outlook=outlook(refit, readiness, trend.decay, clock.test_time),
            projection=refit.projection if refit else _NO_PROJECTION,
            cut=parts.cut,
            online=estimates,
        )

    def trace(self) -> Trace:
        """The online models alone. Call it after each event, and it scores each new gap."""
        trend = self._trend()
        online, clock = self.online, self.online.clock
        gap_ended = clock.failures > self._traced_failures and self.log.last_was_in_order
        self._traced_failures = clock.failures
        log_score, pit = (online.forecast.last_score if gap_ended else None) or (None, None)
        estimates = online.estimates(but=("trend", "forecast"))
        sequential = estimates.pop("sequential")
        facts = Facts(self.settings, online, self, trend.decay, None)
        return Trace(
            self.name,
            clock.failures,
            clock.test_time,
            sequential.theta,
            sequential.delta,
            trend.theta,
            trend.decay,
            log_score,
            pit,
            verdict.verdict(facts),
            estimates,
        )

    def staleness(self, now: float) -> str | None:
        """A sentence, if the feed should be talking and has been quiet beyond `max_silence`."""
        if (heard := self.log.last_event_at) is None or self._phase() != "running":
            return None
        return outages.staleness(now - heard, self.settings.max_silence)

    def _comparison(self) -> Comparison | None:
        """Failure-free time since a fit only makes that fit cautious. A failure voids it."""
        refit = self.last_refit
        return (
            refit.fits.comparison
            if refit and refit.events >= self.log.summary.last_failure
            else None
        )

    def _phase(self) -> Phase:
        if self.log.summary.ended_at is not None:
            return "ended"
        return "paused" if self.log.summary.paused else "running"

    def _trend(self, with_onset: bool = False) -> TrendEstimate:
        self.catch_up()
        clock, summary = self.online.clock, self.log.summary
        trend = self.online.trend.estimate(clock.quiet)
        if not trend.decay:
            return replace(trend, decay=True) if summary.stages.decay() else trend
        if not with_onset:
            return trend
        builds = self.tally.build_starts(summary.builds, _ONSET_BUILDS)
        onset = self.online.trend.onset(clock.failures, clock.last_failure_time, builds)
        return replace(trend, onset=onset)
