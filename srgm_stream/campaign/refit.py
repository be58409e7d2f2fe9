"""The batch fits made from a campaign's evidence, in this process or another."""

import msgspec

from srgm_stream.campaign.evidence import Evidence
from srgm_stream.models.batch.base import Fits, Question
from srgm_stream.models.batch.mixing_fit import fit_mixing
from srgm_stream.models.batch.registry import MODELS, fit_all
from srgm_stream.models.mixing import Mixing


class Refit(msgspec.Struct, frozen=True):
    """The batch results after a campaign's first `events` events."""

    events: int
    fits: Fits
    mixing: Mixing | None


def refit(evidence: Evidence) -> Refit:
    """Fit every batch model. This is the slow part."""
    settings = evidence.settings
    question = Question(settings.mission_time, settings.horizon, settings.release.confidence)
    options = {name: dict(table) for name, table in settings.models if name in MODELS}
    fits = fit_all(evidence.history(), question, options)
    bayes = settings.models.empirical_bayes
    mixing = bayes.fixed() or fit_mixing(evidence.history(repeats=True), bayes.mixing)
    return Refit(evidence.events, fits, mixing)
