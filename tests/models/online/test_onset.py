import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

from srgm_stream.models.online.base import Observations
from srgm_stream.models.online.trend import Trend

STEP = [10.0] * 40 + [1.0] * 15


def onset(gaps, builds=(), counts=None, widths=None):
    gaps = np.array(gaps, dtype=float)
    counts = np.ones(gaps.size) if counts is None else np.array(counts, dtype=float)
    trend = Trend()
    trend.update(Observations(gaps, counts, np.zeros(gaps.size) if widths is None else widths))
    return trend.onset(int(counts.sum()), float(gaps.sum()), builds)


def test_the_interval_is_that_of_the_posterior_found_by_quadrature():
    gaps = np.array([3.0, 2, 4, 3, 2, 3, 4, 2, 1.5, 2, 1, 1, 0.7, 0.5, 1, 0.6, 0.5])

    def likelihood(rate, first, factor):
        rates = np.where(np.arange(gaps.size) >= first, factor * rate, rate)
        return np.prod(rates * np.exp(-rates * gaps)) / rate

    posterior = np.array(
        [
            sum(
                integrate.quad(likelihood, 0, 3, (first, factor), epsabs=0)[0]
                for factor in np.geomspace(1.5, 30, 12)
            )
            for first in range(1, gaps.size)
        ]
    )
    lower, upper = 2 + np.searchsorted(posterior.cumsum() / posterior.sum(), [0.05, 0.95])
    found = onset(gaps)
    assert (found.failure, found.failure_lower, found.failure_upper) == (
        2 + posterior.argmax(),
        lower,
        upper,
    )


def test_failures_are_numbered_from_the_start_of_a_long_campaign():
    found = onset([10.0] * 1000 + STEP)
    assert (found.failure, found.test_time, found.build) == (1041, pytest.approx(10_400), None)


@pytest.mark.parametrize(
    ("builds", "build", "time"),
    [
        pytest.param([("a", 0), ("b", 400.5), ("c", 408)], "b", 400.5, id="at its start"),
        pytest.param([("a", 0), ("b", 200), ("c", 413)], "b", 400, id="in its course"),
        pytest.param([("a", 0)], "a", 400, id="the only one"),
        pytest.param([("a", 414)], None, 400, id="before any was named"),
        pytest.param([("a", 0), ("untested", 400), ("b", 400)], "b", 400, id="same start"),
        pytest.param([("a", 0), ("b", 415)], "a", 400, id="not yet tested"),
    ],
)
def test_the_build_is_the_one_under_test_when_the_rate_rose(builds, build, time):
    found = onset(STEP, builds)
    assert (found.build, found.failure, found.test_time) == (build, 41, pytest.approx(time))


def test_with_counts_the_interval_holds_the_whole_period():
    found = onset([1.0] * 12, counts=[5] * 10 + [40, 40], widths=np.ones(12))
    assert (found.failure_lower, found.failure, found.failure_upper) == (51, 51, 90)
    assert found.test_time == pytest.approx(10)


def test_one_entry_has_no_onset():
    assert onset([]) is onset([5.0, 0.0, 0.0]) is None


@settings(max_examples=50)
@given(
    st.lists(st.just(0.0) | st.floats(1e-9, 1e12), max_size=30),
    st.lists(st.floats(0, 1.1), max_size=5).map(sorted),
)
def test_any_onset_lies_inside_its_interval_and_the_campaign(gaps, starts):
    found = onset(gaps, [(str(start), start * sum(gaps)) for start in starts])
    if found:
        assert 1 < found.failure_lower <= found.failure <= found.failure_upper <= len(gaps)
        assert 0 <= found.test_time <= sum(gaps) * (1 + 1e-9)
