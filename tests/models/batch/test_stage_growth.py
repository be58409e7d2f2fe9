"""Expected values are from MIL-HDBK-189C, surpyval 0.30, and the definitions at high precision."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from srgm_stream import History, fit_model

MODELS = ["lloyd_lipow", "crow_discrete"]


def fit(name, trials, failed):
    return fit_model(name, History.from_stages(np.subtract(trials, failed), failed))


@pytest.mark.parametrize(
    ("name", "key", "expected"),
    [
        ("lloyd_lipow", "limit", (0.9237707472, 0.8796499465)),
        ("crow_discrete", "shape", (0.5914192417, 0.8792286081)),
    ],
)
def test_the_maximum_of_the_binomial_likelihood(name, key, expected):
    found = fit(name, [57, 45, 38, 53, 58, 38, 56, 53], [25, 8, 12, 8, 7, 7, 4, 8])
    assert (found.details[key], found.reliability) == pytest.approx(expected, rel=1e-6)


def test_lloyd_and_lipows_example():
    trials = [9, 9, 8, 10, 9, 10, 10, 10, 11, 11, 9, 12, 12, 11, 10, 10, 11, 10, 9, 8]
    passed = [6, 5, 7, 6, 7, 8, 7, 6, 7, 9, 9, 10, 9, 8, 7, 8, 10, 9, 8, 7]
    found = fit("lloyd_lipow", trials, np.subtract(trials, passed))
    assert found.parameters == pytest.approx({"limit": 0.811039, "alpha": 0.2429328}, rel=1e-4)


def test_the_handbooks_discrete_example():
    found = fit("crow_discrete", [14, 19, 15, 20], [5, 3, 4, 4])
    assert found.parameters == pytest.approx({"coefficient": 0.595, "shape": 0.780}, abs=5e-4)
    assert found.reliability == pytest.approx(1 - 0.190, abs=5e-4)


def test_the_limit_is_never_above_one():
    found = fit("lloyd_lipow", [100] * 4, [90, 20, 2, 0])
    assert (found.details["limit"], found.reason) == (1, "The limit is held at a pass rate of 1.")


@pytest.mark.parametrize("name", MODELS)
def test_a_falling_pass_rate_is_named(name):
    assert "falls" in fit(name, [100] * 4, [2, 8, 15, 20]).reason


@pytest.mark.parametrize("name", MODELS)
def test_stages_without_trials_are_left_out(name):
    assert fit(name, [50, 0, 50, 50], [20, 0, 9, 5]) == fit(name, [50] * 3, [20, 9, 5])


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("trials", "failed"), [([9], [3]), ([9, 9], [0, 0]), ([9, 9], [9, 9])])
def test_too_little_is_no_estimate(name, trials, failed):
    assert fit(name, trials, failed).status == "insufficient_data"


@pytest.mark.parametrize("failed", [[5, 0, 0], [0, 0, 5]])
def test_failures_in_an_outer_stage_alone_give_no_shape(failed):
    assert fit("crow_discrete", [20] * 3, failed).status == "no_finite_estimate"


counts = st.integers(0, 30) | st.integers(0, 10**9)


@settings(max_examples=30)
@given(st.lists(st.tuples(counts, counts).filter(any), min_size=2, max_size=8))
def test_no_constant_pass_rate_is_likelier_than_either_curve(stages):
    passed, failed = np.array(stages, dtype=float).T
    constant = stats.binom.logpmf(failed, passed + failed, failed.sum() / np.sum(stages)).sum()
    for name in MODELS:
        found = fit_model(name, History.from_stages(passed, failed))
        assert found.status != "failed", found.reason
        if found.status == "ok":
            assert 0 <= found.reliability <= 1
            assert found.log_likelihood >= constant - 1e-3 - 1e-9 * abs(constant)
