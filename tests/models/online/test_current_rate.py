import numpy as np
import pytest
from scipy import stats

from srgm_stream.models.online.base import Observations
from srgm_stream.models.online.current_rate import CurrentRate


def after(*rows):
    rate = CurrentRate()
    rate.update(Observations(*np.array(rows, dtype=float).reshape(-1, 3).T))
    return rate


def exact(gap, times=1):
    return [(gap, 1, 0)] * times


def test_no_test_time_shows_nothing():
    assert after().mtbf_lower(0.0, 0.95) == 0.0
    assert after().mtbf(5.0) is None


@pytest.mark.parametrize("confidence", [0.6, 0.95, 0.999])
@pytest.mark.parametrize("failures", [0, 1])
def test_it_starts_as_the_chi_squared_demonstration_bound(failures, confidence):
    expected = 2 * 10.0 / stats.chi2.ppf(confidence, 2 * failures + 2)
    assert after(*exact(0.0, failures)).mtbf_lower(10.0, confidence) == pytest.approx(expected)


def test_a_count_weighs_as_its_failures_evenly_spread():
    time = failures = 0.0
    for gap in [2.0] * 3 + [3.0] * 4:
        time, failures = 0.93 * time + gap, 0.93 * failures + 1.0
    rate = after((6.0, 3, 6.0), (12.0, 4, 12.0))
    assert rate.mtbf(1.0) == pytest.approx((time + 1.0) / failures)
    most = stats.chi2.ppf(0.95, 2 * failures + 2) / 2
    assert rate.mtbf_lower(1.0, 0.95) == pytest.approx((time + 1.0) / most)


@pytest.mark.parametrize("past", [exact(1e6), exact(100.0, 30)], ids=["silent", "good"])
@pytest.mark.parametrize(
    "burst",
    [exact(0.0, 3), exact(0.0, 500), exact(0.2, 6), [(1.0, 8, 1.0)], [(1.0, 1e9, 1.0)]],
    ids=["3 ties", "500 ties", "close", "count", "huge count"],
)
def test_a_good_past_does_not_excuse_a_burst(past, burst):
    assert after(*past).mtbf_lower(0.0, 0.95) > 10.0
    assert after(*past, *burst).mtbf_lower(0.5, 0.95) < 1.0


def test_a_large_fleet_can_show_half_its_mtbf():
    counts = np.random.default_rng(0).poisson(5000, 50)
    assert 1.0 < after(*[(1e4, count, 1e4) for count in counts]).mtbf_lower(0.0, 0.95) < 2.0


def test_a_bad_past_is_outlived():
    rate = after(*[(1.0, count, 1.0) for count in (5000, 900, 100, 20, 5)])
    assert rate.mtbf_lower(3.0, 0.95) < 1.0 < rate.mtbf_lower(50.0, 0.95)


def test_failures_that_come_in_batches_need_a_longer_silence():
    gaps = np.random.default_rng(0).exponential(20.0, 30)
    batches = after(*[(gap, 100, 0.001) for gap in gaps])
    assert batches.mtbf_lower(gaps.max(), 0.95) < 1.0
