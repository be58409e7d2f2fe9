import pytest

from tests.support.campaigns import fix, hours, judged


def failure(fault, **fields):
    return {"interval": "1h", "fault": fault, **fields}


def test_an_open_fault_blocks_until_it_is_fixed_and_again_if_it_recurs():
    events = [failure("F"), fix("F"), failure("F")]
    verdicts = [judged(events[:n], max_open_faults=0).verdict for n in (1, 2, 3)]
    assert verdicts == ["not_ready", "ready", "not_ready"]


def test_a_fix_does_not_help_a_build_that_lacks_it():
    events = [failure("F", build="1"), fix("F", build="2"), *hours(9, build="1")]
    result = judged(events, max_open_faults=0)
    assert (result.verdict, result.build) == ("not_ready", "1")
    assert "not yet tested" in result.cause
    assert judged([*events, *hours(1, build="2")], max_open_faults=0).verdict == "ready"


def test_faults_below_min_severity_are_not_open():
    events = [failure("typo", severity="4 - Minor"), *hours(1)]
    assert judged(events, {"min_severity": "major"}, max_open_faults=0).verdict == "ready"


@pytest.mark.parametrize("events", [[], [failure(None)]])
def test_open_faults_are_unknown_without_testing_or_without_names(events):
    assert judged(events, max_open_faults=0).verdict == "unknown"


def test_the_chance_of_a_new_fault_is_judged_on_its_bound():
    events = [*[failure("a")] * 395, *map(failure, "bbcde")]
    check = judged(events, max_new_fault_probability=0.03).checks["max_new_fault_probability"]
    # Three faults were seen once and one twice.
    assert (check.passed, check.value) == (True, 3 / 400)
    assert check.bound == pytest.approx((3 + 1.645 * 5**0.5 + 3) / 400, rel=1e-3)
    unnamed = judged([*events, *[failure(None)] * 20], max_new_fault_probability=0.03)
    assert unnamed.verdict == "not_ready"
