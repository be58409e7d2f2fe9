"""`pass_rate`: has the latest stage shown a high enough pass rate?

Smith's model is left out. It assumes that no stage is worse than the one before, so its bound
would lend a regressed build the record of its predecessors.
"""

from srgm_stream.models.online.stages import pass_rate_lower, passes_needed
from srgm_stream.release.checks.base import Facts, against_target, share
from srgm_stream.release.readiness import Check


def check(facts: Facts) -> Check | None:
    if (target := facts.settings.release.pass_rate) is None:
        return None
    stage, passed, failed = facts.trials.latest() or ("", 0, 0)
    if not passed + failed:
        reason = f"Stage {stage} has no trials." if stage else "No trials have been reported."
        return Check(None, None, None, target, reason)
    confidence = facts.settings.release.confidence
    bound = pass_rate_lower(passed, failed, confidence)
    claim = (
        f"Stage {stage} passed {passed:,} of {passed + failed:,}, "
        f"so its pass rate is at least {share(bound)}"
    )
    reason = against_target(claim, confidence, bound >= target, share(target))
    if bound < target <= passed / (passed + failed):
        more = passes_needed(passed, failed, target, confidence)
        reason += f" {more:,} more passes in this stage would show it."
    return Check(bound >= target, passed / (passed + failed), bound, target, reason)
