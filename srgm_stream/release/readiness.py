"""A verdict with its checks and reasons. Nothing slow is imported, so that `gate` starts fast."""

from collections.abc import Iterable, Sequence
from typing import Literal

import msgspec

from srgm_stream.durations import format_duration

Verdict = Literal["ready", "not_ready", "unknown"]

_LEAST_HOPEFUL_FIRST = ("not_ready", "unknown", "ready")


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
    checks: dict[str, Check] = {}
    time_to_ready: float | None = None
    """Failure-free test time still needed. None where that alone would not do."""
    reasons: tuple[str, ...] = ()
    """What stands in the way of `ready`."""

    def withheld(self, reasons: Sequence[str]) -> "Readiness":
        """With no verdict, if there is any reason to think that events are missing."""
        if not reasons:
            return self
        return Readiness("unknown", self.checks, None, (*reasons, *self.reasons))

    def headline(self, campaign: str) -> str:
        """The verdict as one line, the same from every command."""
        line = f"{campaign}: {self.verdict.replace('_', ' ').upper()}"
        if self.verdict == "not_ready" and self.time_to_ready:
            wait = format_duration(self.time_to_ready)
            line += f" (it needs {wait} more testing without a failure)"
        return line


def no_such_campaign(found: Iterable[str]) -> Readiness:
    """The answer for a campaign that the files do not hold."""
    names = ", ".join(sorted(found)[:10]) or "none"
    return Readiness("unknown", reasons=(f"There is no such campaign. Campaigns found: {names}.",))


def least_hopeful(answers: Sequence[Readiness], unanswered: Sequence[str]) -> Readiness:
    """One answer from several daemons. `unanswered` says why the others gave none."""
    return min(
        answers,
        key=lambda answer: _LEAST_HOPEFUL_FIRST.index(answer.verdict),
        default=Readiness("unknown", reasons=tuple(unanswered)),
    )
