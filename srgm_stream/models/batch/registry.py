"""Every batch model by name, and the one way to fit them.

>>> history = History.from_counts([3600] * 6, [40, 22, 9, 6, 2, 1])
>>> round(fit_model("goel_okumoto", history).parameters["total_faults"])
81
"""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from srgm_stream.errors import ArgumentError
from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch import binomial, covariate, multi_error, smith, stage_growth
from srgm_stream.models.batch.base import Comparison, Fit, Fits, Question
from srgm_stream.models.batch.growth import families
from srgm_stream.models.batch.growth.band import failures_to_come
from srgm_stream.models.batch.growth.candidate import Candidate, GrowthModel, assess
from srgm_stream.models.batch.growth.comparison import (
    Misfit,
    akaike_weights,
    compare,
    long_quiet,
)
from srgm_stream.models.batch.growth.crow_amsaa import CrowAmsaa
from srgm_stream.models.batch.growth.gaps import Geometric, JelinskiMoranda, LittlewoodVerrall
from srgm_stream.models.batch.growth.lack_of_fit import lack_of_fit
from srgm_stream.models.batch.growth.nhpp import PoissonModel
from srgm_stream.models.batch.growth.release_cost import median_cheapest_time
from srgm_stream.models.batch.history import History

BatchModel = GrowthModel | Callable[..., Fit]
"""A growth model, which is ranked, or any `fit(history, question, **options)`, which is not."""

MODELS: Mapping[str, BatchModel] = MappingProxyType(
    {
        "goel_okumoto": PoissonModel(families.GOEL_OKUMOTO),
        "delayed_s": PoissonModel(families.DELAYED_S),
        "gamma": PoissonModel(families.GAMMA),
        "pareto": PoissonModel(families.PARETO),
        "truncated_normal": PoissonModel(families.TRUNCATED_NORMAL),
        "lognormal": PoissonModel(families.LOGNORMAL),
        "inflection_s": PoissonModel(families.INFLECTION_S),
        "loglogistic": PoissonModel(families.LOGLOGISTIC),
        "gompertz": PoissonModel(families.GOMPERTZ),
        "frechet": PoissonModel(families.FRECHET),
        "truncated_gumbel_min": PoissonModel(families.TRUNCATED_GUMBEL_MIN),
        "weibull": PoissonModel(families.WEIBULL),
        "musa_okumoto": PoissonModel(families.MUSA_OKUMOTO),
        "crow_amsaa": CrowAmsaa(),
        "jelinski_moranda": JelinskiMoranda(),
        "geometric": Geometric(),
        "littlewood_verrall": LittlewoodVerrall(),
        "smith": smith.fit,
        "multi_error": multi_error.fit,
        "binomial": binomial.fit,
        "lloyd_lipow": stage_growth.lloyd_lipow,
        "crow_discrete": stage_growth.crow_discrete,
        "covariate": covariate.fit,
    }
)

STAGE_MODELS = ("smith", "lloyd_lipow", "crow_discrete")
"""Those that read the pass/fail stages."""
_DEFAULT_QUESTION = Question()


@np.errstate(all="ignore")
def fit_model(
    name: str, history: History, question: Question = _DEFAULT_QUESTION, **options: Any
) -> Fit:
    """Fit one model. Numerical trouble gives the status `failed`, never an exception or a NaN."""
    _check_arguments(history, question, {name: options})
    return _candidate(name, history, question, options).fit


@np.errstate(all="ignore")
def fit_all(
    history: History,
    question: Question = _DEFAULT_QUESTION,
    options: Mapping[str, Mapping[str, Any]] = MappingProxyType({}),
) -> Fits:
    """Fit every model, each with its entry in `options`, and compare the growth models."""
    _check_arguments(history, question, options)
    found = {name: _candidate(name, history, question, options.get(name, {})) for name in MODELS}
    weights = akaike_weights({name: c for name, c in found.items() if c.fit.status == "ok"})
    fits = {
        name: msgspec.structs.replace(candidate.fit, weight=weights.get(name))
        for name, candidate in found.items()
    }
    return Fits(models=fits, comparison=_compare(found, fits, tuple(weights), history, question))


@np.errstate(all="ignore")
def with_new_stages(
    fits: Fits, history: History, question: Question, options: Mapping[str, Mapping[str, Any]]
) -> Fits:
    """What `fit_all` gives for a history that differs from that of `fits` only in its stages."""
    refitted = {
        name: _candidate(name, history, question, options.get(name, {})).fit
        for name in STAGE_MODELS
    }
    return Fits(models=fits.models | refitted, comparison=fits.comparison)


@np.errstate(all="ignore")
def mean_curve(name: str, fit: Fit, history: History, times: ArrayLike) -> Floats | None:
    """Fitted cumulative failures at past or future test times. None where the fit has no curve."""
    model = _model(name)
    if not isinstance(model, GrowthModel) or fit.status != "ok":
        return None
    curve = model.curve(fit.parameters, history, np.array(times, dtype=np.float64, ndmin=1))
    return curve if np.isfinite(curve).all() else None


@np.errstate(all="ignore")
def forecast_band(
    fits: Fits, history: History, times: ArrayLike, confidence: float
) -> tuple[Floats, Floats] | None:
    """Bounds, each at `confidence`, on the cumulative failures at future test times.

    At a time already past, both are the failures seen so far. `fits` are those of this history.
    None where no model is ranked.
    """
    ahead = np.maximum(np.append(0.0, times), history.total_time)
    weights, means = [], []
    for name in fits.comparison.ranking:
        fit = fits.models[name]
        if fit.weight and (curve := mean_curve(name, fit, history, ahead)) is not None:
            weights.append(fit.weight)
            means.append(np.maximum(curve[1:] - curve[0], 0))
    seen = float(history.counts.sum())
    if not weights or not seen:
        return None
    dispersion = _misfit(fits.models, fits.comparison.ranking, history).dispersion
    to_come = failures_to_come(
        history, ahead[1:], np.array(weights), np.transpose(means), dispersion
    )
    return seen + to_come.quantile(1 - confidence), seen + to_come.quantile(confidence)


def _model(name: str) -> BatchModel:
    if not isinstance(name, str) or name not in MODELS:
        raise ArgumentError(f"there is no model {name!r}; the models are {', '.join(MODELS)}")
    return MODELS[name]


def _check_arguments(history: object, question: object, options: object) -> None:
    if not isinstance(history, History):
        raise ArgumentError(
            "history must be a History, from History.from_gaps, from_counts or from_stages, "
            f"not a {type(history).__name__}"
        )
    if not isinstance(question, Question):
        raise ArgumentError(f"question must be a Question, not a {type(question).__name__}")
    if not isinstance(options, Mapping) or not all(
        isinstance(o, Mapping) for o in options.values()
    ):
        raise ArgumentError("options must map the name of a model to a mapping of its options")
    for name, given in options.items():
        model = _model(name)
        known = [] if isinstance(model, GrowthModel) else [*inspect.signature(model).parameters][2:]
        if unknown := [key for key in given if key not in known]:
            takes = ", ".join(known) or "none"
            raise ArgumentError(f"{name} has no option {unknown[0]!r}; it takes {takes}")


def _candidate(
    name: str, history: History, question: Question, options: Mapping[str, Any]
) -> Candidate:
    model = _model(name)
    try:
        if not isinstance(model, GrowthModel):
            return Candidate(_checked(model(history, question, **options)))
        candidate = model.candidate(history, question)
        _plain("log_likelihood", candidate.log_likelihood)
        return replace(candidate, fit=_checked(assess(model, candidate, history, question)))
    except ArgumentError:
        raise
    except (ArithmeticError, ValueError, RuntimeError) as error:
        return Candidate(Fit(status="failed", reason=f"The fit broke down: {error}."))


def _checked(fit: Fit) -> Fit:
    """The fit in plain finite floats, and with no figure unless it is `ok`."""
    if fit.status != "ok":
        return Fit(status=fit.status, reason=fit.reason)
    return Fit(**_plain("fit", msgspec.structs.asdict(fit)))


def _plain(name: str, value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {key: _plain(key, entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return tuple(_plain(name, entry) for entry in value)
    if not math.isfinite(value):
        raise FloatingPointError(f"{name} is not finite")
    return float(value)


def _compare(
    found: Mapping[str, Candidate],
    fits: Mapping[str, Fit],
    ranking: tuple[str, ...],
    history: History,
    question: Question,
) -> Comparison:
    curves = [
        partial(model.curve, fits[name].parameters, history)
        for name in ranking
        if isinstance(model := MODELS[name], PoissonModel)
    ]
    lack = lack_of_fit(history, curves)
    objection = lack if lack and not long_quiet(history) else None
    comparison = compare(
        found, ranking, _misfit(fits, ranking, history), question.confidence, objection
    )
    cheapest, reason = median_cheapest_time([fits[name] for name in ranking], question.costs, lack)
    return msgspec.structs.replace(
        comparison, lack_of_fit=lack, cheapest_release_time=cheapest, cheapest_release_reason=reason
    )


def _misfit(fits: Mapping[str, Fit], ranking: tuple[str, ...], history: History) -> Misfit:
    """Measured about the best Poisson curve. A gap model's curve follows each failure."""
    for name in ranking:
        if isinstance(model := MODELS[name], PoissonModel):
            parameters = fits[name].parameters
            fitted = model.curve(parameters, history, history.ends)
            return Misfit.of(history, fitted, model.size)
    return Misfit()
