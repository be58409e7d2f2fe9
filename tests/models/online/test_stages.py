import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from srgm_stream.models.online.stages import (
    WINDOW,
    pass_rate_lower,
    passes_needed,
    stage_decay,
    stage_onset,
)

GOOD, BAD = (97, 3), (70, 30)
USUAL = [3, 5, 4, 2, 6, 4] * 4
"""Failures among 2,000 tests."""


def suite(failed, **more):
    return [2000 - each for each in failed], failed, more.get("reports", ()), more.get("again", ())


@pytest.mark.parametrize(
    ("stages", "decay"),
    [
        pytest.param([], False, id="none"),
        pytest.param([BAD], False, id="one"),
        pytest.param([(9, 0)] * 3, False, id="all pass"),
        pytest.param([(0, 9)] * 3, False, id="all fail"),
        pytest.param([BAD, GOOD], False, id="growth"),
        pytest.param([GOOD, (93, 7)], False, id="chance"),
        pytest.param([(19, 1), (10, 10)], True, id="small stages"),
        pytest.param([(10**9, 0), (10**9, 100)], True, id="huge stages"),
        pytest.param([GOOD] + [BAD] * 20, True, id="still bad"),
        pytest.param([GOOD, BAD, (0, 0), (3, 0)], True, id="next just begun"),
        pytest.param([(500, 500)] * 9 + [GOOD, BAD], True, id="fall after growth"),
        pytest.param([GOOD, (0, 100), BAD], True, id="half recovered"),
        pytest.param([GOOD, (0, 100), GOOD], False, id="recovered"),
        pytest.param([GOOD, BAD, GOOD, BAD], True, id="fallen again"),
        pytest.param([GOOD] + [BAD] * WINDOW, False, id="out of the window"),
    ],
)
def test_decay_is_a_significant_fall_not_yet_made_good(stages, decay):
    assert stage_decay([p for p, _ in stages], [f for _, f in stages]) is decay


@pytest.mark.parametrize(
    ("later", "onset"),
    [
        pytest.param([39], None, id="an outage"),
        pytest.param([39, 39, 4, 39, 4, 39], None, id="outages"),
        pytest.param([24, 24, 24], 2, id="twenty tests stay broken"),
        pytest.param([24] * 45, 44, id="for long"),
        pytest.param([24] * 10 + [4], None, id="and are mended"),
        pytest.param([44] * 10 + [24], 10, id="half of them"),
        pytest.param([20, 40, 90], 2, id="worse and worse"),
        pytest.param([150], 0, id="a gross fall"),
        pytest.param([150, 4], None, id="red then green"),
    ],
)
def test_a_small_fall_must_last_and_a_gross_one_need_not(later, onset):
    assert stage_onset(*suite(USUAL + later)) == onset


def test_a_small_fall_is_seen_after_growth():
    assert stage_onset(*suite([64] * 30 + USUAL[:10] + [24] * 3)) == 2


@pytest.mark.parametrize(
    ("always", "again", "decay"), [(0, 20, True), (0, 2, False), (0, None, False), (15, 15, False)]
)
def test_the_same_tests_failing_twice_running_are_no_outage(always, again, decay):
    failed = [always + each for each in (*USUAL, 34, 34)]
    assert stage_decay(*suite(failed, again=[always] * (len(USUAL) + 1) + [again])) is decay


@pytest.mark.parametrize(
    ("reports", "decay"),
    [
        pytest.param([(1000, 0), (0, 40)], True, id="two reports"),
        pytest.param([(1, 0)] * 1000 + [(0, 1)] * 40, True, id="one a trial"),
        pytest.param([(99, 1)] * 20 + [(85, 15)] * 5, True, id="a lasting slip"),
        pytest.param([(0, 40), (1000, 0)], False, id="growth"),
        pytest.param([(1000, 0), (0, 40), (1000, 0)], False, id="recovered"),
        pytest.param([(1000, 0), (0, 3)], False, id="a few"),
        pytest.param([(1900, 0), (88, 12)], False, id="a weaker suite"),
        pytest.param([(0, 0), (1000, 40), (0, 0)], False, id="one report"),
    ],
)
def test_a_gross_fall_inside_a_stage_is_decay(reports, decay):
    passed, failed = map(sum, zip(*reports, strict=True))
    assert stage_decay([passed], [failed], reports) is decay


def test_a_weak_suite_that_always_runs_last_is_no_fall():
    weak, broken = [(1900, 0), (60, 40)], [(1960, 0), (0, 40)]
    assert not stage_decay(*suite([40] * 9, reports=weak))
    assert not stage_decay(*suite([40] * 9, reports=broken, again=[40] * 9))
    assert stage_decay(*suite([40] * 9, reports=broken))


sizes = st.sampled_from([0, 1, 12, 500, 10**9, 10**12])


@settings(max_examples=60)
@given(stages=st.lists(st.tuples(sizes, sizes), max_size=12), repeats=st.integers(1, 12))
def test_any_fall_begins_at_a_stage_with_trials_and_not_the_first(stages, repeats):
    passed, failed = [p for p, _ in stages * repeats], [f for _, f in stages * repeats]
    if (back := stage_onset(passed, failed, (), failed)) is not None:
        assert back < len(passed) - 1
        assert passed[-1 - back] + failed[-1 - back]


def test_the_strict_bound_passes_the_target_itself_seldom_in_any_number_of_trials_and_stages():
    rng, target, trials = np.random.default_rng(0), 0.9, np.arange(1, 601)
    ever = np.zeros(300, dtype=bool)
    for stage in range(1, 5):
        needed = np.array([passes_needed(0, n, target, 0.95, True, stage) for n in range(45)])
        failed = (rng.random((300, trials.size)) > target).cumsum(axis=1)
        ever |= ((failed < 45) & (trials - failed >= needed[np.minimum(failed, 44)])).any(axis=1)
    assert 0 < ever.mean() <= 0.05


@pytest.mark.parametrize(("passed", "failed", "stage"), [(100, 0, 1), (900, 20, 1), (900, 20, 7)])
def test_at_the_strict_bound_the_likelihood_ratio_is_just_enough(passed, failed, stage):
    q = pass_rate_lower(passed, failed, 0.95, strict=True, stage=stage)
    ratios = [r**failed * ((1 - (1 - q) * r) / q) ** passed for r in (0.1, 0.3, 0.5, 0.7)]
    assert np.mean(ratios) == pytest.approx(20 * stage * (stage + 1))
    assert q < pass_rate_lower(passed, failed, 0.95)


@given(passed=st.integers(1, 5000), failed=st.integers(0, 500), confidence=st.floats(0.5, 0.999))
def test_the_bound_leaves_the_stated_binomial_tail(passed, failed, confidence):
    bound = pass_rate_lower(passed, failed, confidence)
    assert stats.binom.sf(passed - 1, passed + failed, bound) == pytest.approx(1 - confidence)


@given(passed=st.integers(0, 500), failed=st.integers(0, 50), target=st.floats(0.01, 0.9999))
def test_the_passes_needed_are_just_enough(passed, failed, target):
    more = passes_needed(passed, failed, target, 0.95)
    assert pass_rate_lower(passed + more, failed, 0.95) >= target
    assert more == 0 or pass_rate_lower(passed + more - 1, failed, 0.95) < target
