"""What the checks on pass/fail results share: which stages they judge."""

from collections.abc import Callable

from msgspec.structs import replace

from srgm_stream.release.checks.base import (
    Facts,
    least_hopeful,
)
from srgm_stream.release.readiness import Check


def on_judged_stages(facts: Facts, target: float, check: Callable[[int], Check]) -> Check:
    """The least hopeful result of `check`, which takes a stage's index, on those being judged."""
    stages, builds = facts.summary.stages, facts.summary.builds
    if not (judged := stages.judged()):
        return Check(None, None, None, target, "No trials have been reported.")
    # A new build does not inherit the trials of an old one.
    tested = {builds.names.find(stages.details[n].build or stages.names[n]) for n in judged}
    if 0 not in tested and (untested := [n for n in builds.judged() if n not in tested]):
        return Check(None, None, None, target, f"Build {builds.names[untested[0]]} has no trials.")

    def on_stage(index: int) -> Check:
        if stages.passed[index] + stages.failed[index] == 0:
            return Check(None, None, None, target, f"Stage {stages.names[index]} has no trials.")
        return replace(check(index), about=stages.names[index])

    return least_hopeful(map(on_stage, judged))


def results(facts: Facts, index: int) -> tuple[int, int]:
    """A stage's passes and failures, as far as they count."""
    stages = facts.summary.stages
    passed, failed = stages.results(index, facts.after)
    if facts.retries_failed and (detail := stages.details.get(index)):
        failed += detail.assumed_retries
    return passed, failed
