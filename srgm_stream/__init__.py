"""Live software reliability growth. These names are the Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from srgm_stream.errors import EventError as EventError
    from srgm_stream.errors import SrgmError as SrgmError
    from srgm_stream.models.batch.base import Fit as Fit
    from srgm_stream.models.batch.base import Question as Question
    from srgm_stream.models.batch.history import History as History
    from srgm_stream.models.batch.registry import fit_all as fit_all
    from srgm_stream.models.batch.registry import fit_model as fit_model
    from srgm_stream.models.online.estimators import EmpiricalBayes as EmpiricalBayes
    from srgm_stream.models.online.estimators import SequentialBayes as SequentialBayes
    from srgm_stream.release.campaign import Campaign as Campaign
    from srgm_stream.release.snapshot import Snapshot as Snapshot
    from srgm_stream.settings import CampaignSettings as CampaignSettings
    from srgm_stream.settings import load_settings as load_settings

# Imported on first use, so that `srgm-stream --help` and `gate` do not wait for scipy.
_HOMES = {
    "Campaign": "release.campaign",
    "CampaignSettings": "settings",
    "EmpiricalBayes": "models.online.estimators",
    "EventError": "errors",
    "Fit": "models.batch.base",
    "History": "models.batch.history",
    "Question": "models.batch.base",
    "SequentialBayes": "models.online.estimators",
    "Snapshot": "release.snapshot",
    "SrgmError": "errors",
    "fit_all": "models.batch.registry",
    "fit_model": "models.batch.registry",
    "load_settings": "settings",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
