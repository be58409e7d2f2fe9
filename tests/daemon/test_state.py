from srgm_stream.daemon.state import Tracked
from srgm_stream.store.records import Provenance
from tests.support.campaigns import fed, gaps


def test_a_model_that_raises_marks_its_campaign_and_stops_nothing(monkeypatch, caplog):
    tracked = Tracked(fed(gaps(5, 60)), Provenance())
    assert tracked.publish()
    monkeypatch.setattr(tracked.campaign.online.trend, "update", lambda _: 1 / 0)
    for _ in range(2):
        tracked.campaign.add({"interval": 1})
        tracked.outdated = True
        assert tracked.publish()
    assert (tracked.snapshot.failures, tracked.unread_rows) == (5, 0)
    assert "ZeroDivisionError" in tracked.unreadable
    assert len(caplog.records) == 1
