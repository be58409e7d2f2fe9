import pytest
from pydantic import ValidationError

from srgm_stream import CampaignSettings, SrgmError
from srgm_stream.models.mixing import Mixing
from srgm_stream.settings.models import EmpiricalBayesSettings, ModelSettings


def test_a_mixing_is_fixed_only_by_its_parameters():
    assert EmpiricalBayesSettings(mixing="gamma").fixed() is None
    fixed = EmpiricalBayesSettings(mixing="gamma", shape=2, rate=0.5).fixed()
    assert fixed == Mixing("gamma", {"shape": 2, "rate": 0.5})


@pytest.mark.parametrize(
    ("table", "values", "message"),
    [
        ("empirical_bayes", {"shape": 2, "rate": 1}, "set mixing"),
        ("empirical_bayes", {"mixing": "gamma", "shape": 2}, "takes shape and rate"),
        ("empirical_bayes", {"mixing": "weibull", "shape": 2, "rate": 1}, "takes shape and scale"),
        ("binomial", {"fault_rate": 0.01}, "set lines_of_code too"),
        ("binomial", {"lines_of_code": 100, "expected_faults": 5}, "set one prior"),
        ("multi_error", {"next_faults": 101}, "next_faults"),
    ],
)
def test_settings_that_do_not_fit_together_are_explained(table, values, message):
    with pytest.raises(ValidationError, match=message):
        ModelSettings.model_validate({table: values})


def test_wrong_settings_raise_our_error_which_is_pydantics_too():
    with pytest.raises(ValidationError, match=r"^release\.mtbf: 'x' is not a duration") as raised:
        CampaignSettings(release={"mtbf": "x"})
    assert isinstance(raised.value, SrgmError)
    assert raised.value.errors()[0]["loc"] == ("release", "mtbf")
