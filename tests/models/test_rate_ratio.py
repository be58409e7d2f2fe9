import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from srgm_stream.models.rate_ratio import (
    Rate,
    Series,
    dispersion_in_stages,
    dispersion_in_time,
    exposure_needed,
    rate_ratio,
)


def exact(gaps):
    return Series(gaps.cumsum(), np.zeros(gaps.size), np.ones(gaps.size), gaps.sum())


def stages(failed, size):
    sizes = np.full(len(failed), float(size))
    return Series(sizes.cumsum(), sizes, np.array(failed, dtype=float), sizes.sum())


def test_the_interval_is_that_of_two_gamma_distributions():
    rng = np.random.default_rng(0)
    ratios = rng.gamma(12 / 2 + 0.5, 2 / 40, 200_000) / rng.gamma(30.5, 1 / 50, 200_000)
    ratio, *interval = rate_ratio(Rate(30, 50.0), Rate(12, 40.0, variance=2.0), 0.9)
    assert ratio == pytest.approx(0.5)
    assert interval == pytest.approx(np.quantile(ratios, [0.05, 0.95]), rel=0.01)


rates = st.builds(Rate, st.integers(1, 10**9), st.floats(1e-6, 1e15), st.floats(0.1, 100))


@settings(max_examples=50)
@given(rates, rates)
def test_swapping_the_sides_inverts_the_ratio(a, b):
    ratio, lower, upper = rate_ratio(a, b, 0.95)
    assert rate_ratio(b, a, 0.95) == pytest.approx((1 / ratio, 1 / upper, 1 / lower), rel=1e-4)


def test_a_side_with_no_failure_leaves_one_end_open():
    assert rate_ratio(Rate(0, 1.0), Rate(0, 1e9), 0.95) == (None, 0.0, None)
    assert rate_ratio(Rate(9, 1.0), Rate(0, 1.0), 0.95)[:2] == (0.0, 0.0)
    assert exposure_needed(Rate(0, 1.0), Rate(0, 1.0), 0.95) is None


def test_the_exposure_needed_shows_the_factor_four_times_in_five():
    factor, more = exposure_needed(Rate(20, 100.0), Rate(21, 100.0), 0.95)
    total, rng = 100 + more, np.random.default_rng(0)
    a, b = (rng.poisson(0.205 * total * factor**power, 1000) for power in (-0.5, 0.5))
    assert factor == 1.5
    assert np.mean(stats.binom.sf(b - 1, a + b, 0.5) < 0.025) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("shape", [1.0, 0.5, 0.25])
def test_the_dispersion_of_gamma_gaps_is_their_squared_variation(shape):
    rng = np.random.default_rng(0)
    sides = [exact(rng.gamma(shape, scale, 20_000)) for scale in (1.0, 50.0)]
    assert dispersion_in_time(sides) == pytest.approx(1 / shape, rel=0.06)


def test_the_dispersion_of_stages_is_their_variance_and_ignores_one_regression():
    rng = np.random.default_rng(0)
    loaded = rng.poisson(4 * rng.gamma(2, 0.5, 5000))
    assert dispersion_in_stages([stages(loaded, 2000)]) == pytest.approx(3, rel=0.2)
    assert dispersion_in_stages([stages([*rng.poisson(4, 50), 2000], 2000)]) < 2


def test_a_period_that_is_cut_counts_in_proportion():
    series = Series(np.array([1.0, 5.0, 6.0]), np.array([0.0, 4.0, 0.0]), np.array([1, 8, 1.0]), 9)
    assert [series.failures_within(end) for end in (0.5, 1, 2, 5.5, 9)] == [0, 1, 3, 9, 10]
