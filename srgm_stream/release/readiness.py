"""The release checks, and the verdict that follows from them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import msgspec

from srgm_stream.campaign.online import Online
from srgm_stream.campaign.trials import Trials
from srgm_stream.durations import format_duration
from srgm_stream.models.batch.base import Comparison
from srgm_stream.models.online.stages import pass_rate_lower, passes_needed
from srgm_stream.settings import CampaignSettings

Verdict = Literal["ready", "not_ready", "unknown"]

_DECAY = "Reliability is decaying: recent failures are more frequent than chance explains."
_NO_CHECKS = "No release check is set: give a target under [release] in the settings."
_NO_TIME = "No test time has been reported."


class Check(msgspec.Struct, frozen=True):
    """One target, tested on a confidence bound and never on the estimate."""

    passed: bool | None
    """None where it cannot be judged."""
    value: float | None
    bound: float | None
    target: float
    reason: str


class Readiness(msgspec.Struct, frozen=True):
    verdict: Verdict
    checks: dict[str, Check]
    time_to_ready: float | None
    """Failure-free test time still needed. None where that alone would not do."""
    reasons: tuple[str, ...]
    """What stands in the way of `ready`."""

    def withheld(self, reasons: Sequence[str]) -> "Readiness":
        """With no verdict, for these reasons to doubt that the events are all there."""
        return Readiness("unknown", self.checks, None, (*reasons, *self.reasons))


@dataclass(frozen=True, slots=True)
class Judge:
    """Applies a campaign's targets to its present state."""

    settings: CampaignSettings
    online: Online
    trials: Trials
    decay: bool
    comparison: Comparison | None
    """None unless the batch fits have seen every failure."""

    def readiness(self) -> Readiness:
        checks = self.checks()
        verdict = self.verdict(checks.values())
        reasons = [_DECAY] * self.decay + [_NO_CHECKS] * (not checks)
        reasons += [check.reason for check in checks.values() if not check.passed]
        wait = 0.0 if verdict == "ready" else self._time_to_ready(checks)
        return Readiness(verdict, checks, wait, tuple(reasons))

    def verdict(self, checks: Iterable[Check]) -> Verdict:
        outcomes = {check.passed for check in checks}
        if outcomes and (self.decay or False in outcomes):
            return "not_ready"
        return "ready" if outcomes == {True} else "unknown"

    def checks(self) -> dict[str, Check]:
        release = self.settings.release
        rules = (
            ("mtbf", release.mtbf, self._mtbf),
            ("reliability", release.reliability, self._reliability),
            ("max_remaining_faults", release.max_remaining_faults, self._remaining_faults),
            ("pass_rate", release.pass_rate, self._pass_rate),
        )
        return {name: rule(target) for name, target, rule in rules if target is not None}

    def _mtbf(self, target: float) -> Check:
        if not self.online.clock.test_time:
            return Check(None, None, None, target, _NO_TIME)
        value, bound = self._current_mtbf()
        claim = f"MTBF is at least {format_duration(bound)}"
        reason = self._sentence(claim, bound >= target, format_duration(target))
        return Check(bound >= target, value, bound, target, reason)

    def _reliability(self, target: float) -> Check:
        if not self.online.clock.test_time:
            return Check(None, None, None, target, _NO_TIME)
        mission = self.settings.mission_time
        mtbf, mtbf_lower = self._current_mtbf()
        value = math.exp(-mission / mtbf) if mtbf else None
        bound = math.exp(-mission / mtbf_lower) if mtbf_lower else 0.0
        claim = f"Reliability over {format_duration(mission)} is at least {_share(bound)}"
        reason = self._sentence(claim, bound >= target, _share(target))
        return Check(bound >= target, value, bound, target, reason)

    def _remaining_faults(self, target: float) -> Check:
        if self.comparison is None:
            reason = "Remaining faults are unknown until the models are refitted."
            return Check(None, None, None, target, reason)
        value, bound = self.comparison.remaining_faults, self.comparison.remaining_faults_upper
        if bound is None:
            reason = f"Remaining faults cannot be judged. {self.comparison.reason or ''}"
            return Check(None, value, None, target, reason.strip())
        reason = self._sentence(
            f"At most {bound:,.0f} faults remain", bound <= target, f"{target:g}"
        )
        return Check(bound <= target, value, bound, target, reason)

    def _pass_rate(self, target: float) -> Check:
        # Smith's model assumes that no stage is worse than the one before, so its bound would
        # lend a regressed build the record of its predecessors. The last stage must stand alone.
        stage, passed, failed = self.trials.latest() or ("", 0, 0)
        if not passed + failed:
            reason = f"Stage {stage} has no trials." if stage else "No trials have been reported."
            return Check(None, None, None, target, reason)
        confidence = self.settings.release.confidence
        bound = pass_rate_lower(passed, failed, confidence)
        claim = (
            f"Stage {stage} passed {passed:,} of {passed + failed:,}, "
            f"so its pass rate is at least {_share(bound)}"
        )
        reason = self._sentence(claim, bound >= target, _share(target))
        if bound < target <= passed / (passed + failed):
            more = passes_needed(passed, failed, target, confidence)
            reason += f" {more:,} more passes in this stage would show it."
        return Check(bound >= target, passed / (passed + failed), bound, target, reason)

    def _current_mtbf(self) -> tuple[float | None, float]:
        online, quiet = self.online, self.online.clock.quiet
        return online.rate.mtbf(quiet), online.mtbf_lower(quiet, self.settings.release.confidence)

    def _sentence(self, claim: str, passed: bool, target: str) -> str:
        confidence = _share(self.settings.release.confidence)
        outcome = "meets" if passed else "does not meet"
        return f"{claim} at {confidence} confidence, which {outcome} the target of {target}."

    def _time_to_ready(self, checks: dict[str, Check]) -> float | None:
        timed = ("mtbf", "reliability")
        others_pass = all(check.passed for name, check in checks.items() if name not in timed)
        if not checks or not others_pass or self.trials.decay():
            return None
        release, quiet = self.settings.release, self.online.clock.quiet
        target = release.mtbf or 0.0
        if release.reliability is not None:
            target = max(target, -self.settings.mission_time / math.log(release.reliability))

        def enough(spell: float) -> bool:
            online = self.online
            shown = online.mtbf_lower(spell, release.confidence) >= target
            return shown and not online.trend.estimate(spell).decay

        wait = self.online.rate.quiet_needed(target, quiet, release.confidence) if target else 0.0
        return _least(enough, quiet + wait, self.online.clock.test_time + target) - quiet


def _least(enough: Callable[[float], bool], low: float, step: float) -> float:
    """The least value from `low` on that is enough, to a thousandth."""
    if enough(low):
        return low
    high = 2 * low + step
    while not enough(high) and high < 1e30:
        low, high = high, 4 * high
    while high - low > 1e-3 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _share(fraction: float) -> str:
    return f"{100 * fraction:.{4 if fraction < 0.999 else 7}g}%" if fraction >= 1e-4 else "0%"
