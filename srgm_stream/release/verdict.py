"""From a campaign's facts to its verdict."""

from collections.abc import Mapping

from srgm_stream.release.checks import CHECKS, rate
from srgm_stream.release.checks.base import Facts
from srgm_stream.release.readiness import Check, Readiness, Verdict

_DECAY = "Reliability is decaying: recent failures are more frequent than chance explains."
_NO_CHECKS = "No release check is set: give a target under [release] in the settings."


def readiness(facts: Facts) -> Readiness:
    """The verdict, with its checks and reasons."""
    checks = _checks(facts)
    found = _verdict(checks, facts.decay)
    reasons = [_DECAY] * facts.decay + [_NO_CHECKS] * (not checks)
    reasons += [check.reason for check in checks.values() if not check.passed]
    wait = 0.0 if found == "ready" else _time_to_ready(facts, checks)
    return Readiness(found, checks, wait, tuple(reasons))


def verdict(facts: Facts) -> Verdict:
    """The verdict alone, which is the quicker."""
    return _verdict(_checks(facts), facts.decay)


def _checks(facts: Facts) -> dict[str, Check]:
    return {name: result for name, check in CHECKS.items() if (result := check(facts))}


def _verdict(checks: Mapping[str, Check], decay: bool) -> Verdict:
    outcomes = {check.passed for check in checks.values()}
    if outcomes and (decay or False in outcomes):
        return "not_ready"
    return "ready" if outcomes == {True} else "unknown"


def _time_to_ready(facts: Facts, checks: Mapping[str, Check]) -> float | None:
    timed = ("mtbf", "reliability")
    others_pass = all(check.passed for name, check in checks.items() if name not in timed)
    if not checks or not others_pass or facts.trials.decay():
        return None
    return rate.time_needed(facts)
