"""What needs no broker: shares, the meaning of caught up, and a log that was cut back."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from srgm_stream.sources.kafka.assignor import share
from srgm_stream.sources.kafka.errors import BrokerError
from srgm_stream.sources.kafka.partition import Partition, PartitionPosition, Step, check_log
from srgm_stream.sources.kafka.records import Decoded, RecordDigest


def log_of(digests):
    """Stands in for a broker, as one node cannot hold an unclean election."""

    async def answer(value):
        return value

    return SimpleNamespace(
        confirm_leader=lambda: answer(None),
        start=lambda: answer(0),
        end=lambda: answer(len(digests)),
        digest_at=lambda at: answer(RecordDigest(at, digests[at]) if at < len(digests) else None),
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
    partition.see(await partition.check(log_of("x" * 100)), now=0)

    def caught_up(offset, end, now):
        partition.position = PartitionPosition(offset)
        partition.see(Step(partition.position, end), now)
        return partition.caught_up

    assert not caught_up(99, 100, 0)
    assert all(caught_up(100 * second, 100 * second + 150, second / 2) for second in range(1, 50))
    assert not caught_up(4900, 5100, 28)
    assert caught_up(5100, 5100, 29)
    assert not caught_up(5100, 50_000, 29)


async def test_a_log_cut_back_is_reported_and_not_read_twice():
    place = PartitionPosition(4, True, first=RecordDigest(0, "a"), last=RecordDigest(3, "d"))
    assert await check_log(log_of("abcde"), place) == (place, None)
    for log, offset in ("ab", 2), ("abxyz", 4):
        resumed, lost = await check_log(log_of(log), place)
        assert resumed.offset == offset
        assert "cut back" in lost


async def test_a_short_log_on_a_broker_that_no_longer_leads_is_no_loss():
    async def deny():
        raise BrokerError("the brokers do not agree")

    position = PartitionPosition(4, True, first=RecordDigest(0, "a"), last=RecordDigest(3, "d"))
    stale = log_of("ab")
    stale.confirm_leader = deny
    with pytest.raises(BrokerError, match="do not agree"):
        await check_log(stale, position)


async def test_compaction_is_reported_after_the_last_record_that_it_removed():
    records = [
        SimpleNamespace(offset=n, value=b"%d" % n, key=b"", timestamp=1) for n in (0, 2, 5, 6)
    ]
    partition = Partition("t", 0, PartitionPosition())
    step = await partition.take(log_of("x" * 7), Decoded(7, records, removed=(1, 4)), end=7)
    assert [(batch.numbers, bool(batch.lost)) for batch in step.batches] == [
        ([0, 2], False),
        ([5, 6], True),
    ]
