import pytest

from srgm_stream.campaign.pace import recent_pace
from tests.support.campaigns import NOON, fed, quiet

DAY, HOUR = 86_400, 3600


def pace(events, **settings):
    return recent_pace(fed(events, **settings).evidence())


def test_a_wall_clock_that_never_pauses_keeps_pace_with_the_calendar():
    found = pace([{"timestamp": NOON}, {"timestamp": NOON + 5 * HOUR}])
    assert found.timestamp_at(8 * HOUR) == NOON + 8 * HOUR


def test_nights_and_weekends_count_in_proportion():
    events = []
    for day in (day for day in range(45) if day % 7 < 5):
        events.append({"type": "start", "timestamp": NOON + day * DAY})
        events.append({"type": "pause", "timestamp": NOON + day * DAY + 8 * HOUR})
    assert pace(events).test_time_a_second == pytest.approx(40 / 168)


def test_timestamps_beside_intervals_give_the_recent_pace_not_the_mean():
    hours = [2] * 30 + [48] * 12
    found = pace(quiet(each * HOUR, timestamp=NOON + day * DAY) for day, each in enumerate(hours))
    assert found.test_time_a_second == pytest.approx(2)
    assert (found.timestamp, found.test_time) == (NOON + 41 * DAY, sum(hours) * HOUR)


@pytest.mark.parametrize(
    "events", [[], [quiet(5), quiet(5)], [quiet(5, timestamp=NOON), quiet(5, timestamp=NOON)]]
)
def test_there_is_no_pace_without_two_dates(events):
    assert pace(events) is None
