"""The examples are those of MIL-HDBK-189C (table XIV) and MIL-HDBK-189A (section 7.5)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.fault_intervals import observed
from srgm_stream import History
from srgm_stream.models.batch.projection import KnownFault, project

FIRST_TIMES = [
    15.04, 25.26, 47.46, 53.96, 56.42, 99.57, 100.31, 111.99, 125.48, 133.43, 192.66, 249.15,
    285.01, 379.43, 388.97, 395.25,
]  # fmt: skip
COUNTS = [
    2, 3, 2, 2, 3, 2, 1, 3, 3, 4, 1, 2, 1, 1, 1, 1,
]  # fmt: skip
EFFECTIVENESS = [
    0.67, 0.72, 0.77, 0.77, 0.87, 0.92, 0.5, 0.85, 0.89, 0.74, 0.7, 0.63, 0.64, 0.72, 0.69,
    0.46,
]  # fmt: skip
ALL_TIMES = [
    0.7, 3.7, 13.2, 15.0, 17.6, 25.3, 47.5, 54.0, 54.5, 56.4, 63.6, 72.2, 99.2, 99.6, 100.3,
    102.5, 112.0, 112.2, 120.9, 121.9, 125.5, 133.4, 151.0, 163.0, 164.7, 174.5, 177.4, 191.6,
    192.7, 213.0, 244.8, 249.0, 250.8, 260.1, 263.5, 273.1, 274.7, 282.8, 285.0, 304.0, 315.4,
    317.1, 320.6, 324.5, 324.9, 342.0, 350.2, 355.2, 364.6, 364.9, 366.3, 373.0, 379.4, 389.0,
    394.9, 395.2,
]  # fmt: skip
FIXED = [
    KnownFault(f"BD{number}", *fault)
    for number, fault in enumerate(zip(COUNTS, FIRST_TIMES, EFFECTIVENESS, strict=True), 1)
]
STEADY = History.from_gaps([400 / 42] * 42)


def test_fixes_that_all_waited_for_the_end_of_the_test():
    found = project(STEADY, FIXED)
    assert found.demonstrated_mtbf == pytest.approx(400 / 42)
    assert found.growth_potential_mtbf == pytest.approx(22.45, abs=0.005)
    assert found.projected_mtbf == pytest.approx(15.13, abs=0.005)
    assert (found.fixes, found.reason) == (16, None)


def test_after_tested_fixes_the_present_rate_is_crow_amsaas():
    fixed = [fault._replace(first_time=round(fault.first_time, 1)) for fault in FIXED[:-1]]
    fixed.append(FIXED[-1]._replace(first_time=395.2))
    found = project(observed(np.array(ALL_TIMES), 400), fixed, fixes_were_tested=True)
    assert found.demonstrated_mtbf == pytest.approx(7.84708, abs=5e-6)
    assert found.projected_mtbf == pytest.approx(11.29418, rel=1e-4)


def test_open_faults_are_ranked_by_the_potential_that_fixing_each_would_give():
    found = project(STEADY, FIXED[:3], FIXED[3:])
    assert [gain.fault for gain in found.gains[:3]] == ["BD10", "BD9", "BD5"]
    assert (len(found.gains), found.open_faults) == (10, 13)
    with_it = project(STEADY, [*FIXED[:3], FIXED[9]]).growth_potential_mtbf
    assert found.gains[0].mtbf == pytest.approx(with_it)
    assert found.gains[0].gain == pytest.approx(with_it - found.growth_potential_mtbf)


def test_without_a_fix_or_a_failure_there_is_a_reason_and_no_projection():
    for history, cause in ((STEADY, "No fix"), (History.from_gaps([], 9), "no failure")):
        found = project(history, [])
        assert found.projected_mtbf is found.growth_potential_mtbf is None
        assert cause in found.reason


faults = st.tuples(st.integers(1, 20), st.floats(0.01, 1), st.floats(0, 1))


@given(
    st.lists(faults, min_size=1, max_size=6), st.integers(0, 6), st.floats(0.2, 5), st.booleans()
)
def test_fixes_never_lower_the_potential_and_the_projection_stays_below_it(
    rows, cut, power, tested
):
    known = [KnownFault("fault", *row) for row in rows]
    history = observed(np.linspace(0.01, 1, sum(fault.failures for fault in known)) ** power, 1)
    found = project(history, known[:cut], known[cut:], tested)
    potential = (found.growth_potential_mtbf or np.inf) if cut else found.demonstrated_mtbf
    assert 0 < found.demonstrated_mtbf <= potential * (1 + 1e-12)
    assert 0 <= (found.projected_mtbf or 0) <= potential
    assert all((gain.gain or 0) >= 0 for gain in found.gains)
