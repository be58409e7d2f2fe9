"""Wrong arguments are refused by name, with an error that is a SrgmError and a ValueError."""

import math

import numpy as np
import pytest

from srgm_stream import History, Question, SrgmError, fit_all, fit_model

HISTORY = History.from_gaps([4, 9, 7, 15, 22, 18, 41, 60])
WRONG = [
    ("confidence", lambda: Question(confidence=95)),
    ("confidence", lambda: Question(confidence=1)),
    ("confidence", lambda: Question(confidence=math.nan)),
    ("confidence", lambda: Question(confidence="0.95")),
    ("mission_time", lambda: Question(mission_time=-1)),
    ("horizon", lambda: Question(horizon=math.inf)),
    ("gaps.*entry 1 is -2", lambda: History.from_gaps([1, -2])),
    ("gaps", lambda: History.from_gaps([1, math.nan])),
    ("gaps", lambda: History.from_gaps(["soon"])),
    ("gaps", lambda: History.from_gaps([[1, 2], [3]])),
    ("gaps", lambda: History.from_gaps(np.array(["2024-01-01"], dtype="datetime64[D]"))),
    ("quiet", lambda: History.from_gaps([1], quiet=-1)),
    ("counts", lambda: History.from_counts([1, 1], [3])),
    ("durations", lambda: History.from_counts([1, 0], [3, 1])),
    ("failed", lambda: History.from_stages([1, 2], [3])),
    ("widths", lambda: History(ends=[1.0], total_time=1)),
    ("sorted", lambda: History([2, 1], [0, 0], [1, 1], [1, 1], 2)),
    ("total_time", lambda: History([1, 2], [0, 0], [1, 1], [1, 1], 1.5)),
    ("history", lambda: fit_all([4, 9, 7])),
    ("question", lambda: fit_model("gamma", HISTORY, 0.95)),
    ("options", lambda: fit_all(HISTORY, options={"smith": 1})),
    ("weibul", lambda: fit_model("weibul", HISTORY)),
    ("'shape'; it takes none", lambda: fit_model("gamma", HISTORY, shape=2)),
    ("'c'; it takes a, b", lambda: fit_all(HISTORY, options={"smith": {"c": 1}})),
    ("a must", lambda: fit_model("smith", HISTORY, a=math.nan)),
    ("next_faults", lambda: fit_model("multi_error", HISTORY, next_faults=1.5)),
    ("prior_mean_stages", lambda: fit_model("multi_error", HISTORY, prior_mean_stages="9")),
    ("lines_of_code", lambda: fit_model("binomial", HISTORY, lines_of_code=-5)),
    ("fault_rate", lambda: fit_model("binomial", HISTORY, lines_of_code=500, fault_rate=2)),
]


@pytest.mark.parametrize(("named", "call"), WRONG)
def test_a_wrong_argument_is_refused_by_name(named, call):
    with pytest.raises(SrgmError, match=named) as raised:
        call()
    assert isinstance(raised.value, ValueError)


def test_numpy_durations_are_taken_as_seconds():
    gaps = np.array([1, 2], dtype="timedelta64[h]").astype("timedelta64[ns]")
    assert History.from_gaps(gaps).ends.tolist() == [3600, 10_800]
