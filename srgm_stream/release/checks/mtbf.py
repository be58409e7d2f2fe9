"""`mtbf`: has the mean time between failures been shown to reach its target?"""

from srgm_stream.durations import format_duration
from srgm_stream.release.checks.base import Facts, against_target
from srgm_stream.release.checks.rate import NO_TIME, current_mtbf
from srgm_stream.release.readiness import Check


def check(facts: Facts) -> Check | None:
    release = facts.settings.release
    if (target := release.mtbf) is None:
        return None
    if not facts.online.clock.test_time:
        return Check(None, None, None, target, NO_TIME)
    value, bound = current_mtbf(facts)
    claim = f"MTBF is at least {format_duration(bound)}"
    reason = against_target(claim, release.confidence, bound >= target, format_duration(target))
    return Check(bound >= target, value, bound, target, reason)
