import json
from itertools import accumulate, islice, repeat

from hypothesis import given
from hypothesis import strategies as st

from srgm_stream.events import Caveat
from srgm_stream.formats.records import Place, Record
from srgm_stream.formats.rigs import Merger, merge_files


def file(name, events):
    return (
        Record(Place(name, "line", number), json.dumps(event).encode())
        for number, event in enumerate(events, 1)
    )


def order(records):
    """Such as "a1 b1 hole a2"."""
    return " ".join(
        r.data.kind if isinstance(r.data, Caveat) else f"{r.place.name}{r.place.number}"
        for r in records
    )


def intervals(rig, *lengths):
    return [{"rig": rig, "interval": length} for length in lengths]


def dated(rig, *hours, **fields):
    return [{"rig": rig, "interval": 1, "timestamp": 1.7e9 + 3600 * h, **fields} for h in hours]


@given(st.lists(st.lists(st.integers(1, 9), min_size=1, max_size=8), min_size=2, max_size=4))
def test_rigs_are_merged_by_their_own_totals_in_whatever_order_they_are_named(rigs):
    named = dict(zip("abcd", rigs, strict=False))
    expected = sorted(
        (total, rig, number)
        for rig, lengths in named.items()
        for number, total in enumerate(accumulate(lengths), 1)
    )
    for names in (list(named), list(reversed(named))):
        merged = order(merge_files([file(n, intervals(n, *named[n])) for n in names])).split()
        merged.remove("side_by_side")
        assert merged == [f"{rig}{number}" for _, rig, number in expected]


def test_timestamps_come_before_totals_and_leave_no_caveat():
    files = [file("a", dated("a", 5, 6)), file("b", dated("b", 1, 2, 7))]
    assert order(merge_files(files)) == "b1 b2 a1 a2 b3"


def test_bare_numbers_are_in_the_campaigns_unit():
    files = [file("a", intervals("a", 2, 2)), file("b", intervals("b", "3h"))]
    assert order(merge_files(files, None, lambda _: 3600.0)) == "a1 side_by_side b1 a2"


def test_files_of_one_rig_or_of_none_follow_one_another():
    for rig in ("a", None):
        files = [file("x", intervals(rig, 5, 5)), file("y", intervals(rig, 1, 1))]
        assert order(merge_files(files)) == "x1 x2 y1 y2"


def test_a_bad_line_or_an_untimed_event_stays_behind_the_line_before_it():
    a = [*intervals("a", 1), "bad", {"type": "fix", "fault": "f"}, *intervals("a", 5)]
    files = [file("a", a), file("b", intervals("b", 2))]
    assert order(merge_files(files)) == "a1 a2 a3 side_by_side b1 a4"


def test_endless_files_are_streamed():
    files = [file(rig, repeat({"rig": rig, "interval": 1})) for rig in "ab"]
    assert order(islice(merge_files(files), 5)) == "a1 side_by_side b1 a2 b2"


def test_time_that_comes_long_after_a_later_failure_is_followed_by_a_hole():
    merger = Merger()

    def add(rig, *hours, **fields):
        return order(merge_files([file(rig, dated(rig, *hours, **fields))], merger=merger))

    assert add("a", 10) == "a1"
    assert add("b", 9.5, type="progress") == "b1"
    assert add("c", 1, 2, 11, type="progress") == "c1 c2 hole c3"
    assert add("d", 1, type="progress") == "d1 hole"
