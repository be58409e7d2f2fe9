"""What every check is given, and the phrases that checks share."""

from collections.abc import Iterable
from dataclasses import dataclass

from srgm_stream.campaign.engine import Engine
from srgm_stream.campaign.event_log import Summary
from srgm_stream.campaign.online import Online
from srgm_stream.models.batch.base import Comparison
from srgm_stream.release.readiness import Check
from srgm_stream.settings import CampaignSettings


@dataclass(frozen=True, slots=True)
class Facts:
    """A campaign's present state, as far as a verdict depends on it."""

    settings: CampaignSettings
    online: Online
    engine: Engine
    """It has caught up with its events."""
    decay: bool
    comparison: Comparison | None
    """None unless the batch fits have seen every failure."""
    after: int = 0
    """Only the trials of events after this number count. `online` then begins there too."""
    retries_failed: bool = False
    """Whether to count the failures that a reader took for the first attempts of retries."""

    @property
    def summary(self) -> Summary:
        return self.engine.log.summary


def against_target(claim: str, confidence: float, passed: bool, target: str) -> str:
    """A check's reason: what has been shown, and whether that is enough."""
    outcome = "meets" if passed else "does not meet"
    return f"{claim} at {share(confidence)} confidence, which {outcome} the target of {target}."


def share(fraction: float) -> str:
    """A percentage with enough digits to tell a bound from its target."""
    return f"{100 * fraction:.{4 if fraction < 0.999 else 7}g}%" if fraction >= 1e-4 else "0%"


def least_hopeful(checks: Iterable[Check]) -> Check:
    """Of one check on several builds or stages, the first that fails, else is unknown."""
    return min(checks, key=lambda check: (False, None, True).index(check.passed))
