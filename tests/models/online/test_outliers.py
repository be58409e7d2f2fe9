import pytest

from srgm_stream.models.online.outliers import outlier_rigs


@pytest.mark.parametrize(
    ("times", "failures", "outliers"),
    [
        pytest.param([], [], [], id="none"),
        pytest.param([5], [500], [], id="alone"),
        pytest.param([5, 5], [0, 0], [], id="no failure"),
        pytest.param([100, 10], [100, 10], [], id="in proportion to its time"),
        pytest.param([100, 10], [50, 50], [1], id="as many in less time"),
        pytest.param([1] * 3, [10**9, 10**9, 15 * 10**8], [], id="surely but not far worse"),
        pytest.param([1] * 8, [50, 50] + [2] * 6, [0, 1], id="two"),
        pytest.param([0, 5, 5], [99, 3, 3], [], id="no test time"),
    ],
)
def test_an_outlier_fails_far_more_for_its_test_time(times, failures, outliers):
    assert outlier_rigs(times, failures) == [rig in outliers for rig in range(len(times))]


def test_bursty_failures_need_more_evidence():
    assert outlier_rigs([1] * 4, [30, 6, 6, 6])[0]
    assert not outlier_rigs([1] * 4, [30, 6, 6, 6], burstiness=5)[0]
