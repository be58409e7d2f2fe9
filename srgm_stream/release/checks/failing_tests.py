"""`max_failing_tests`: do few enough tests fail in the latest stage?"""

from srgm_stream.phrases import counted, listed
from srgm_stream.release.checks.base import Facts
from srgm_stream.release.checks.stage import on_judged_stages, results
from srgm_stream.release.readiness import Check


def check(facts: Facts) -> Check | None:
    if (target := facts.settings.release.max_failing_tests) is None:
        return None
    return on_judged_stages(facts, target, lambda index: _in_stage(facts, index, target))


def _in_stage(facts: Facts, index: int, target: int) -> Check:
    stages = facts.summary.stages
    stage, detail = stages.names[index], stages.details[index]
    if detail.reports[0].number <= facts.after:
        return Check(None, None, None, target, f"Stage {stage} began before the hole.")
    # A test that fails in several of a stage's events is one test.
    failing = results(facts, index)[1] - sum(times - 1 for times in detail.failed_tests.values())
    names = f" ({listed(list(detail.failed_tests))})" if detail.failed_tests else ""
    outcome = "within" if failing <= target else "over"
    reason = (
        f"Stage {stage} has {counted(failing, 'failing test')}{names}, "
        f"which is {outcome} the limit of {target:,}."
    )
    return Check(failing <= target, failing, failing, target, reason)
