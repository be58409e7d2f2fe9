"""What every check is given, and the phrases that checks share."""

from dataclasses import dataclass

from srgm_stream.campaign.online import Online
from srgm_stream.campaign.trials import Trials
from srgm_stream.models.batch.base import Comparison
from srgm_stream.settings import CampaignSettings


@dataclass(frozen=True, slots=True)
class Facts:
    """A campaign's present state, as far as a verdict depends on it."""

    settings: CampaignSettings
    online: Online
    trials: Trials
    decay: bool
    comparison: Comparison | None
    """None unless the batch fits have seen every failure."""


def against_target(claim: str, confidence: float, passed: bool, target: str) -> str:
    """A check's reason: what has been shown, and whether that is enough."""
    outcome = "meets" if passed else "does not meet"
    return f"{claim} at {share(confidence)} confidence, which {outcome} the target of {target}."


def share(fraction: float) -> str:
    """A percentage with enough digits to tell a bound from its target."""
    return f"{100 * fraction:.{4 if fraction < 0.999 else 7}g}%" if fraction >= 1e-4 else "0%"
