"""What needs no broker: shares, the meaning of caught up, and a log that was cut back."""

from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from srgm_stream.sources.kafka.assignor import share
from srgm_stream.sources.kafka.inspector import RecordDigest
from srgm_stream.sources.kafka.partition import Partition, PartitionPosition, check_log


def log_of(digests):
    """Stands in for a broker, as one node cannot hold an unclean election."""

    async def answer(value):
        return value

    return SimpleNamespace(
        start=lambda _: answer(0),
        end=lambda _: answer(len(digests)),
        digest_at=lambda _, at: answer(
            RecordDigest(at, digests[at]) if at < len(digests) else None
        ),
    )


@given(
    st.integers(0, 20),
    st.dictionaries(
        st.text("abc", max_size=2),
        st.dictionaries(st.integers(0, 25), st.integers(0, 9)),
        min_size=1,
    ),
)
def test_every_partition_has_one_owner_and_shares_are_even(count, progress):
    shares = share(range(count), progress).values()
    assert sorted(partition for held in shares for partition in held) == list(range(count))
    assert max(map(len, shares)) - min(map(len, shares)) <= 1


def test_a_third_member_moves_only_what_it_must():
    progress = {"a": dict.fromkeys([0, 2, 4, 6], 9), "b": dict.fromkeys([1, 3, 5, 7], 9), "c": {}}
    shares = share(range(8), progress)
    assert len(shares["c"]) == 2
    assert all(set(shares[member]) < progress[member].keys() for member in "ab")


def test_a_member_that_returns_gets_back_what_it_knows():
    progress = {"stayed": {0: 900, 1: 800, 2: 70, 3: 60}, "returned": {0: 890, 1: 790}}
    assert share(range(4), progress)["returned"] == [0, 1]


async def test_caught_up_holds_under_steady_load_and_not_when_reading_stalls():
    partition = Partition("t", 0, PartitionPosition())
    await partition.probe(log_of("x" * 100), now=0)

    def caught_up(offset, end, now):
        partition.place = PartitionPosition(offset)
        partition.see_end(end, now)
        return partition.caught_up

    assert not caught_up(99, 100, 0)
    assert all(caught_up(100 * second, 100 * second + 150, second / 2) for second in range(1, 50))
    assert not caught_up(4900, 5100, 28)
    assert caught_up(5100, 5100, 29)
    assert not caught_up(5100, 50_000, 29)


async def test_a_log_cut_back_is_reported_and_not_read_twice():
    place = PartitionPosition(4, True, first=RecordDigest(0, "a"), last=RecordDigest(3, "d"))
    assert await check_log(log_of("abcde"), 0, place) == (place, None)
    for log, offset in ("ab", 2), ("abxyz", 4):
        resumed, lost = await check_log(log_of(log), 0, place)
        assert resumed.offset == offset
        assert "cut back" in lost
