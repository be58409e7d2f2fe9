import math
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from srgm_stream import Campaign, CampaignSettings, SrgmError
from srgm_stream.cli.demo.system40 import GAPS_SECONDS
from srgm_stream.models.online.estimators import EmpiricalBayes, SequentialBayes
from tests.support import table2

both = pytest.mark.parametrize("kind", [SequentialBayes, EmpiricalBayes])


def after(model, gaps):
    for gap in gaps:
        model.update(gap)
    return model.estimate()


def test_one_gap_at_a_time_reproduces_table_2():
    model = SequentialBayes()
    thetas = [after(model, [gap]).theta for gap in GAPS_SECONDS]
    assert thetas == pytest.approx(table2.THETA, abs=0.002)


def test_a_gamma_mixing_gives_its_closed_form():
    found = after(EmpiricalBayes(mission_time=10, mixing="gamma", shape=2, rate=0.5), [25] * 4)
    assert (found.posterior_mean, found.mtbf) == (4, 25)
    assert found.failure_probability == pytest.approx(1 - 1.1**-4)


@settings(max_examples=20)
@given(st.lists(st.integers(0, 10**6), max_size=20), st.booleans())
def test_they_agree_with_a_campaign(gaps, defaults):
    sequential = {} if defaults else {"forgetting": 0.9, "gap_unit": "1h", "error_variance": 2}
    mixing = {} if defaults else {"mixing": "weibull", "shape": 2, "scale": 5}
    mission = {} if defaults else {"mission_time": "2h"}
    models = {"sequential": sequential, "empirical_bayes": mixing}
    campaign = Campaign("c", CampaignSettings(models=models, **mission))
    for gap in gaps:
        campaign.add({"interval": gap})
    snapshot = campaign.snapshot()
    assert after(SequentialBayes(**sequential), gaps) == snapshot.sequential
    assert after(EmpiricalBayes(**mission, **mixing), gaps) == snapshot.empirical_bayes


@both
@pytest.mark.parametrize(
    "gap",
    [
        timedelta(seconds=90),
        np.timedelta64(90 * 10**9, "ns"),
        np.float32(90),
        np.int64(90),
        Fraction(90),
        Decimal(90),
    ],
    ids=repr,
)
def test_any_number_or_timedelta_is_a_gap(kind, gap):
    expected = msgspec.structs.asdict(after(kind(), [10, 90.0, 20]))
    assert msgspec.structs.asdict(after(kind(), [10, gap, 20])) == expected


@both
@pytest.mark.parametrize(
    "gap",
    [
        *(-1, math.nan, math.inf, 10**400, timedelta(seconds=-1), np.timedelta64("NaT", "s")),
        *(True, np.True_, "5", None, [1.0], np.ones(2), 1j, Decimal("sNaN")),
    ],
    ids=lambda gap: repr(gap)[:30],
)
def test_a_bad_gap_is_refused_and_changes_nothing(kind, gap):
    model = kind()
    before = after(model, [10, 20])
    with pytest.raises(ValueError, match=r"^gap must be") as error:
        model.update(gap)
    assert isinstance(error.value, SrgmError)
    assert model.estimate() == before


@pytest.mark.parametrize(
    ("kind", "arguments", "named"),
    [
        (SequentialBayes, {"prior_theta": math.nan}, "prior_theta"),
        (SequentialBayes, {"prior_delta": 0}, "prior_delta"),
        (SequentialBayes, {"prior_variance": -1}, "prior_variance"),
        (SequentialBayes, {"error_variance": "1"}, "error_variance"),
        (SequentialBayes, {"gap_unit": 0}, "gap_unit"),
        (SequentialBayes, {"forgetting": 1.5}, "forgetting"),
        (SequentialBayes, {"forgetting": True}, "forgetting"),
        (EmpiricalBayes, {"mission_time": -1}, "mission_time"),
        (EmpiricalBayes, {"mission_time": "soon"}, "mission_time"),
        (EmpiricalBayes, {"mixing": "normal"}, "not one of gamma"),
        (EmpiricalBayes, {"mixing": "gamma"}, "takes shape and rate"),
        (EmpiricalBayes, {"mixing": "gamma", "shape": 1, "rate": None}, "rate"),
        (EmpiricalBayes, {"shape": 2}, "set mixing"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(kind, arguments, named):
    with pytest.raises(ValueError, match=named) as error:
        kind(**arguments)
    assert isinstance(error.value, SrgmError)
