"""One campaign: its record, the models that follow it, and the snapshot that they give.

>>> from srgm_stream import CampaignSettings
>>> campaign = Campaign("soak", CampaignSettings(release={"mtbf": "1h"}))
>>> campaign.add({"type": "progress", "interval": "8h"})
True
>>> campaign.snapshot().readiness.verdict
'ready'
"""

import msgspec

from srgm_stream.campaign.engine import Engine
from srgm_stream.durations import format_duration
from srgm_stream.models.batch.base import Comparison, Fit, Fits
from srgm_stream.models.batch.registry import MODELS
from srgm_stream.models.online import empirical_bayes
from srgm_stream.models.online.trend import TrendEstimate
from srgm_stream.release.readiness import Judge
from srgm_stream.release.snapshot import Phase, Snapshot, Trace, TrialTotals

_NOT_FITTED = "Not fitted yet."
_NO_FITS = Fits(
    models=dict.fromkeys(MODELS, Fit(status="insufficient_data", reason=_NOT_FITTED)),
    comparison=Comparison(reason=_NOT_FITTED),
)


class Campaign(Engine):
    """Feed it with `add`, call `refit` when the batch models are wanted, and read `snapshot`."""

    _traced_failures = 0

    def snapshot(self) -> Snapshot:
        """Online results for every event so far, with the batch results of the last refit."""
        trend = self._trend()
        settings, online, facts = self.settings, self.online, self.record.facts
        clock, refit = online.clock, self.last_refit
        fits = refit.fits if refit else _NO_FITS
        # Failure-free time since a fit only makes that fit cautious. Anything else voids it.
        usable = fits.comparison if refit and refit.events >= facts.last_setback else None
        mixing = settings.models.empirical_bayes.fixed() or (refit.mixing if refit else None)
        mtbf_lower = online.mtbf_lower(clock.quiet, settings.release.confidence)
        _, passed, failed = facts.trials.latest() or ("", 0, 0)
        return Snapshot(
            campaign=self.name,
            state=self._phase(),
            events=facts.events,
            failures=clock.failures,
            test_time=clock.test_time,
            mission_time=settings.mission_time,
            trials=TrialTotals(
                sum(facts.trials.passed),
                sum(facts.trials.failed),
                len(facts.trials.stages),
                passed / (passed + failed) if passed + failed else None,
            ),
            sequential=online.sequential.estimate(),
            empirical_bayes=empirical_bayes.estimate(
                mixing, clock.failures, clock.test_time, settings.mission_time
            ),
            trend=trend,
            forecast=online.forecast.estimate(clock.quiet, settings.mission_time),
            mtbf_lower=mtbf_lower if clock.test_time else None,
            models=fits.models,
            comparison=fits.comparison,
            models_current=refit is not None and refit.events == facts.events,
            readiness=Judge(settings, online, facts.trials, trend.decay, usable).readiness(),
        )

    def trace(self) -> Trace:
        """The online models alone. Call it after each event, and it scores each new gap."""
        trend = self._trend()
        online, clock = self.online, self.online.clock
        gap_ended = clock.failures > self._traced_failures and self.record.last_was_in_order
        self._traced_failures = clock.failures
        log_score, pit = (online.forecast.last_score if gap_ended else None) or (None, None)
        sequential = online.sequential.estimate()
        judge = Judge(self.settings, online, self.record.facts.trials, trend.decay, None)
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
            judge.verdict(judge.checks().values()),
        )

    def staleness(self, now: float) -> str | None:
        """A sentence, if the feed should be talking and has been quiet beyond `max_silence`."""
        heard, limit = self.record.last_event_at, self.settings.max_silence
        if limit is None or heard is None or now - heard <= limit or self._phase() != "running":
            return None
        return f"The feed is stale: no event for more than {format_duration(limit)}."

    def _phase(self) -> Phase:
        if self.record.facts.ended_at is not None:
            return "ended"
        return "paused" if self.record.facts.paused else "running"

    def _trend(self) -> TrendEstimate:
        while not self.step():
            pass
        trend = self.online.trend.estimate(self.online.clock.quiet)
        if not trend.decay and self.record.facts.trials.decay():
            return msgspec.structs.replace(trend, decay=True)
        return trend
