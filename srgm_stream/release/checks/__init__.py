"""The release checks, one module each.

To add one, write `check(facts) -> Check | None`, which gives None while it is switched off, list
it here, and give its target a key in `ReleaseSettings`.
"""

from collections.abc import Callable

from srgm_stream.release.checks import mtbf, pass_rate, reliability, remaining_faults
from srgm_stream.release.checks.base import Facts
from srgm_stream.release.readiness import Check

CHECKS: dict[str, Callable[[Facts], Check | None]] = {
    "mtbf": mtbf.check,
    "reliability": reliability.check,
    "max_remaining_faults": remaining_faults.check,
    "pass_rate": pass_rate.check,
}
