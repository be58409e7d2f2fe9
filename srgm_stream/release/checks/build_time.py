"""`min_build_time`: has the latest build itself been tested for long enough?

The other checks on test time look at the whole campaign, so without this one a build would be
ready on its predecessor's record.
"""

from srgm_stream.durations import format_duration
from srgm_stream.release.checks.base import (
    Facts,
    least_hopeful,
)
from srgm_stream.release.readiness import Check

_ROUNDING = 1 - 1e-9


def check(facts: Facts) -> Check | None:
    settings, builds = facts.settings, facts.summary.builds
    target = settings.release.min_build_time
    if target is None and builds.running:  # Else only pass/fail results name builds.
        target = settings.mtbf_target()
    if not target or not builds.order:
        return None
    return least_hopeful(_of_build(facts, number, target) for number in builds.judged())


def _of_build(facts: Facts, number: int, target: float) -> Check:
    tested = float(facts.engine.tally.builds["test_time"][number])
    passed = tested >= target * _ROUNDING
    build, outcome = facts.summary.builds.names[number], "meets" if passed else "is under"
    reason = (
        f"Build {build} has been tested for {format_duration(tested)}, "
        f"which {outcome} the {format_duration(target)} of min_build_time."
    )
    return Check(passed, tested, tested, target, reason, build)
