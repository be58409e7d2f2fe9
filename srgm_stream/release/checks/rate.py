"""What the checks on the failure rate share: the MTBF shown, and the testing still needed."""

import math
from collections.abc import Callable

from srgm_stream.release.checks.base import Facts

NO_TIME = "No test time has been reported."


def current_mtbf(facts: Facts) -> tuple[float | None, float]:
    """The estimate, and its lower bound."""
    online, quiet = facts.online, facts.online.clock.quiet
    return online.rate.mtbf(quiet), online.mtbf_lower(quiet, facts.settings.release.confidence)


def time_needed(facts: Facts) -> float:
    """The failure-free test time that would pass these checks and clear a decay in the rate."""
    online, release, quiet = facts.online, facts.settings.release, facts.online.clock.quiet
    target = release.mtbf or 0.0
    if release.reliability is not None:
        target = max(target, -facts.settings.mission_time / math.log(release.reliability))

    def enough(spell: float) -> bool:
        shown = online.mtbf_lower(spell, release.confidence) >= target
        return shown and not online.trend.estimate(spell).decay

    wait = online.rate.quiet_needed(target, quiet, release.confidence) if target else 0.0
    return _least(enough, quiet + wait, online.clock.test_time + target) - quiet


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
