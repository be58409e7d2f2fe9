"""The rules for names, retries and skips, in every format."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from srgm_stream.formats.reports.parsing import parse_report
from tests.support.reading import read
from tests.support.reports import WRITERS

OUTCOMES = {"P": "passed", "F": "failed", "S": "skipped"}


@pytest.fixture(params=WRITERS)
def event_of(request, tmp_path):
    def read_results(letters, name="adds", **options):
        results = [(name, OUTCOMES[letter]) for letter in letters]
        (event,) = read(tmp_path / request.param, WRITERS[request.param](results), **options).events
        return event

    return read_results


@pytest.mark.parametrize(
    ("letters", "passed", "failed", "skipped", "assumed_retries"),
    [
        ("PFPP", 3, 1, 0, 0),
        ("FPP", 2, 1, 0, 0),
        ("PF", 1, 1, 0, 0),
        ("FS", 0, 1, 1, 0),
        ("FP", 1, 0, 0, 1),
        ("FFP", 1, 0, 0, 2),
        ("FFF", 0, 1, 0, 2),
    ],
)
def test_a_repeated_name_is_a_retry_only_after_nothing_but_failures(
    event_of, letters, passed, failed, skipped, assumed_retries
):
    event = event_of(letters)
    assert (event.passed, event.failed, event.skipped) == (passed, failed, skipped)
    assert event.assumed_retries == assumed_retries


@pytest.mark.parametrize("name", ["[1] value", "[12]", "3", "repetition 1 of 5"])
def test_a_bare_parameter_index_is_never_a_retry(event_of, name):
    event = event_of("FP", name)
    assert (event.passed, event.failed, event.assumed_retries) == (1, 1, 0)


@pytest.mark.parametrize(
    ("flaky", "counts", "failed_tests"),
    [
        ("passed", (1, 0, 0), ()),
        ("failed", (0, 1, 0), ("shop.Cart.adds",)),
        ("skipped", (0, 0, 1), ()),
    ],
)
def test_with_flaky_set_no_retry_is_a_guess(event_of, flaky, counts, failed_tests):
    event = event_of("FP", flaky=flaky)
    assert (event.passed, event.failed, event.skipped) == counts
    assert (event.failed_tests, event.flaky_tests) == (failed_tests, ("shop.Cart.adds",))
    assert event.assumed_retries == 0


@given(st.lists(st.tuples(st.sampled_from(["a", "b", "[1] x", "é<"]), st.sampled_from("PFS"))))
def test_every_format_agrees_and_no_failure_goes_unaccounted_for(letters):
    results = [(name, OUTCOMES[letter]) for name, letter in letters]
    readings = []
    for write in WRITERS.values():
        data = write(results).encode()
        pieces = [data[:200], *(data[at : at + 37] for at in range(200, len(data), 37))]
        report, lists = parse_report(iter(pieces))
        readings.append((+report.outcomes, report.assumed_retries, lists.failed, lists.flaky))
    assert readings == readings[:1] * len(WRITERS)
    outcomes, assumed, *_ = readings[0]
    written = [letter for _, letter in letters]
    assert outcomes["failed"] + assumed == written.count("F")
    assert outcomes["passed"] + outcomes["flaky"] == written.count("P")
    assert outcomes["skipped"] == written.count("S")
