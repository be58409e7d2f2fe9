"""`reliability`: is a mission without failure likely enough?"""

import math

from srgm_stream.durations import format_duration
from srgm_stream.release.checks.base import Facts, against_target, share
from srgm_stream.release.checks.rate import NO_TIME, current_mtbf
from srgm_stream.release.readiness import Check


def check(facts: Facts) -> Check | None:
    release, mission = facts.settings.release, facts.settings.mission_time
    if (target := release.reliability) is None:
        return None
    if not facts.online.clock.test_time:
        return Check(None, None, None, target, NO_TIME)
    mtbf, mtbf_lower = current_mtbf(facts)
    value = math.exp(-mission / mtbf) if mtbf else None
    bound = math.exp(-mission / mtbf_lower) if mtbf_lower else 0.0
    claim = f"Reliability over {format_duration(mission)} is at least {share(bound)}"
    reason = against_target(claim, release.confidence, bound >= target, share(target))
    return Check(bound >= target, value, bound, target, reason)
