"""The [models] tables: each one's keys are the keyword arguments of the model it names."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from srgm_stream.models.mixing import Mixing
from srgm_stream.settings.base import Count, Duration, Positive, Probability, Table


class SequentialSettings(Table):
    prior_theta: Annotated[float, Field(ge=-100, le=100)] = 1.02
    """θ before any data."""
    prior_delta: Positive = 1.01
    """δ before any data."""
    prior_variance: Annotated[Positive, Field(ge=1e-12, le=1e12)] = 0.002
    """Prior variance of ln δ and θ, as a multiple of the error variance."""
    error_variance: Annotated[Positive, Field(le=1e12)] | None = None
    """The error variance S. Unset, it is estimated from the prediction errors."""
    gap_unit: Duration = 1.0
    """The unit in which gaps are measured before their logarithm is taken."""
    forgetting: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The weight that past observations keep at each step."""


class EmpiricalBayesSettings(Table):
    mixing: Literal["gamma", "inverse_gaussian", "weibull"] | None = None
    """The mixing density. Unset, it is chosen by likelihood."""
    shape: Positive | None = None
    """Of any mixing. With no parameter set, they are refitted to the campaign."""
    rate: Positive | None = None
    """Of `gamma`."""
    mean: Positive | None = None
    """Of `inverse_gaussian`."""
    scale: Positive | None = None
    """Of `weibull`."""

    def fixed(self) -> Mixing | None:
        """The mixing, if its parameters are set. Otherwise it is to be fitted."""
        values = {"shape": self.shape, "rate": self.rate, "mean": self.mean, "scale": self.scale}
        parameters = {key: value for key, value in values.items() if value is not None}
        if not parameters:
            return None
        if self.mixing is None:
            raise ValueError(f"set mixing, the density to take {' and '.join(parameters)}")
        return Mixing(self.mixing, parameters)

    @model_validator(mode="after")
    def _parameters_suit_the_mixing(self) -> Self:
        self.fixed()
        return self


class SmithSettings(Table):
    a: Annotated[Positive, Field(ge=1e-6, le=1e9)] = 1.0
    """First parameter of each stage's Beta prior."""
    b: Annotated[Count, Field(le=10**9)] = 1
    """Second parameter, a whole number."""


class MultiErrorSettings(Table):
    prior_mean_stages: Annotated[Positive, Field(le=1e9)] | None = None
    """μ, the prior mean number of stages. Unset, it is fitted."""
    next_faults: Annotated[Count, Field(le=100)] = 1
    """Faults assumed to be behind the next failure."""


class BinomialSettings(Table):
    lines_of_code: Annotated[Count, Field(le=10**12)] | None = None
    """K, for the binomial prior."""
    fault_rate: Probability | None = None
    """λ, the chance that a line holds a fault. Unset, it is fitted."""
    expected_faults: Annotated[Positive, Field(le=1e12)] | None = None
    """The mean of a Poisson prior, in place of the two above."""

    @model_validator(mode="after")
    def _one_prior(self) -> Self:
        if self.expected_faults and (self.lines_of_code or self.fault_rate):
            raise ValueError("expected_faults replaces lines_of_code and fault_rate: set one prior")
        if self.fault_rate and not self.lines_of_code:
            raise ValueError("fault_rate is a rate for each line: set lines_of_code too")
        return self


class CovariateSettings(Table):
    columns: tuple[str, ...] | None = None
    """The covariates to use, by name. Unset, all that the periods state."""


class ModelSettings(Table):
    sequential: SequentialSettings = SequentialSettings()
    empirical_bayes: EmpiricalBayesSettings = EmpiricalBayesSettings()
    smith: SmithSettings = SmithSettings()
    multi_error: MultiErrorSettings = MultiErrorSettings()
    binomial: BinomialSettings = BinomialSettings()
    covariate: CovariateSettings = CovariateSettings()
