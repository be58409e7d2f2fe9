"""The release checks, one module each.

To add one, write `check(facts) -> Check | None`, which gives None while it is switched off, list
it here, and give its target a key in `ReleaseSettings`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

from srgm_stream.campaign.online import Online
from srgm_stream.release.checks import (
    build_time,
    failing_tests,
    mtbf,
    new_fault_probability,
    open_faults,
    pass_rate,
    reliability,
    remaining_faults,
    suite_share,
)
from srgm_stream.release.checks.base import Facts
from srgm_stream.release.readiness import Check

Subject = Literal["rate", "trials", "faults", "coverage"]
"""What a check judges, which decides what a hole does to it. "coverage" is how much was tested."""


class CheckKind(NamedTuple):
    check: Callable[[Facts], Check | None]
    subject: Subject


CHECKS: dict[str, CheckKind] = {
    "mtbf": CheckKind(mtbf.check, "rate"),
    "reliability": CheckKind(reliability.check, "rate"),
    "max_remaining_faults": CheckKind(remaining_faults.check, "faults"),
    "pass_rate": CheckKind(pass_rate.check, "trials"),
    "min_build_time": CheckKind(build_time.check, "coverage"),
    "max_open_faults": CheckKind(open_faults.check, "faults"),
    "max_failing_tests": CheckKind(failing_tests.check, "trials"),
    "max_new_fault_probability": CheckKind(new_fault_probability.check, "faults"),
    "min_suite_share": CheckKind(suite_share.check, "coverage"),
}


def all_pass(subject: Subject, facts: Facts) -> bool:
    """Whether every check on this subject that is switched on passes."""
    results = (kind.check(facts) for kind in CHECKS.values() if kind.subject == subject)
    return all(result.passed for result in results if result)


def rate_passes(facts: Facts, online: Online) -> bool:
    """Whether the failure rate would allow a release if the online models stood like this."""
    decay = online.trend.estimate(online.clock.quiet).decay
    return not decay and all_pass("rate", replace(facts, online=online))
