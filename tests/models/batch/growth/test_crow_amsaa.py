"""Expected values are from MIL-HDBK-189, surpyval 0.30, and the definitions at high precision."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.fault_intervals import observed
from srgm_stream import History, Question, fit_model

SIMULATED = [
    2.52, 35.12, 39.64, 70.39, 107.5, 120.14, 136.85, 143.4, 157.38, 219.99, 225.55, 238.68,
    267.7, 299.6, 327.5, 356.05, 368.76, 619.62, 623.96, 672.89, 729.68, 915.9, 918.82, 936.93,
    968.11,
]  # fmt: skip
HANDBOOK = [
    2.6, 16.5, 16.5, 17, 21.4, 29.1, 33.3, 56.5, 63.1, 70.6, 73, 77.7, 93.9, 95.5, 98.1, 101.1,
    132, 142.2, 147.7, 149, 167.2, 190.7, 193, 198.7, 251.9, 282.5, 286.1,
]  # fmt: skip
ENDS_AT_A_FAILURE = [
    2.7, 10.3, 12.5, 30.6, 57, 61.3, 80, 109.5, 125, 128.6, 143.8, 167.9, 229.2, 296.7, 320.6,
    328.2, 366.2, 396.7, 421.1, 438.2, 501.2, 620,
]  # fmt: skip


def figures(times, total_time, confidence=0.95):
    history = observed(np.array(times, dtype=float), total_time)
    return fit_model("crow_amsaa", history, Question(confidence=confidence)).details


def test_every_figure_is_that_of_its_definition():
    expected = {
        "shape": 0.6683417231,
        "shape_unbiased": 0.6416080542,
        "shape_lower": 0.4646879975,
        "shape_upper": 0.9023255745,
        "mtbf": 59.90947238,
        "mtbf_lower": 37.43888452,
        "mtbf_upper": 103.1670767,
        "cramer_von_mises": 0.07985758085,
    }
    assert figures(SIMULATED, 1001) == pytest.approx(expected, rel=1e-8)


def test_the_handbooks_example():
    found = figures(HANDBOOK, 300)
    keys = ("shape", "mtbf", "cramer_von_mises", "mtbf_lower", "mtbf_upper")
    expected = [0.7163392624, 15.510962, 0.0910611, 9.867247314, 26.08612461]
    assert [found[key] for key in keys] == pytest.approx(expected, rel=1e-6)


def test_a_test_that_ends_at_a_failure_has_its_own_bounds():
    found = figures(ENDS_AT_A_FAILURE, 620)
    bounds = [found[key] for key in ("mtbf_lower", "mtbf", "mtbf_upper")]
    assert bounds == pytest.approx([30.74450747, 45.88300391, 84.79723357], rel=1e-6)


def test_bounds_after_a_set_number_of_failures_miss_as_often_as_they_say():
    rng, misses = np.random.default_rng(0), []
    for _ in range(400):
        times = np.cumsum(rng.exponential(size=6)) ** 2  # The mean is √t, so the MTBF is 2√t.
        found, mtbf = figures(times, times[-1], 0.8), 2 * times[-1] ** 0.5
        for key, truth in (("mtbf", mtbf), ("shape", 0.5)):
            misses += [found[f"{key}_lower"] > truth, found[f"{key}_upper"] < truth]
    assert np.reshape(misses, (-1, 4)).mean(axis=0) == pytest.approx([0.2] * 4, abs=0.06)


def test_tied_failures_in_one_row_are_tested_as_if_listed_singly():
    times, counts = np.array([1.0, 4, 9, 20]), np.array([3.0, 1, 4, 2])
    fit = fit_model("crow_amsaa", History(times, 0 * times, counts, counts, 30))
    fitted = (np.repeat(times, counts.astype(int)) / 30) ** fit.details["shape_unbiased"]
    expected = stats.cramervonmises(fitted, "uniform").statistic
    assert fit.details["cramer_von_mises"] == pytest.approx(expected)


@pytest.mark.parametrize("quiet", [0, 5])
def test_the_exact_bounds_meet_their_normal_limit(quiet):
    few = History.from_gaps([1, 2, 4, 8], quiet)
    reaches = []
    for each in (2.49e6, 2.51e6):
        found = fit_model("crow_amsaa", replace(few, counts=few.counts * each)).details
        reaches.append(np.log(found["mtbf_upper"] / found["mtbf_lower"]) * each**0.5)
    assert reaches[0] == pytest.approx(reaches[1], rel=1e-3)


def test_counts_give_the_estimates_without_the_exact_bounds():
    found = fit_model("crow_amsaa", History.from_counts([1, 3, 5], [10, 10, 10])).details
    assert (found["shape"], found["mtbf"]) == pytest.approx((0.5, 0.6))
    assert found["mtbf_lower"] is found["cramer_von_mises"] is None
