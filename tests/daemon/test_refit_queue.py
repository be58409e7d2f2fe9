from srgm_stream.campaign.fleet import Fleet
from srgm_stream.campaign.refit import Refit, Simulation
from srgm_stream.daemon.refit_queue import Need, RefitQueue
from srgm_stream.daemon.state import State, Tracked
from srgm_stream.daemon.streams import Feed
from srgm_stream.models.batch.base import Fits
from srgm_stream.release.campaign import Campaign
from srgm_stream.settings import CampaignSettings, Settings
from srgm_stream.store.records import Provenance

PLAIN = CampaignSettings()
WITH_OUTLOOK = CampaignSettings(release={"mtbf": 100})
WAITING = CampaignSettings(release={"max_remaining_faults": 5})


class Bench:
    """A queue, with a clock and workers that the test drives."""

    def __init__(self):
        self.state = State(Fleet(Campaign, Settings(), 100_000))
        self.queue, self.now = RefitQueue(self.state), 0.0
        self.feed = Feed(served=True, catching_up=False, down=None, shared=False)

    def fail(self, name, settings=PLAIN):
        if name not in self.state.tracked:
            campaign = Campaign(name, settings)
            self.state.tracked[name] = Tracked(campaign, Provenance(), refit_due=self.now)
        self.state.tracked[name].campaign.add({"interval": 1})
        self.state.unfitted[name] = None

    def take(self):
        self.queue.update(self.now)
        return self.queue.take(self.now, lambda _: self.feed)

    def serve(self, interval=0.0):
        """Take the next campaign, do what it needs, and name both."""
        if (taken := self.take()) is None:
            return None
        tracked, need = taken
        simulation = Simulation(tracked.events) if need is Need.OUTLOOK else None
        tracked.campaign.last_refit = Refit(tracked.events, Fits(), None, simulation=simulation)
        tracked.refit_due = self.now + interval
        self.queue.give_back(tracked.campaign.name, self.now)
        return tracked.campaign.name, need


def test_a_verdict_that_waits_goes_first_and_outlooks_last():
    bench = Bench()
    for name, settings in (("a", WITH_OUTLOOK), ("b", PLAIN), ("c", WAITING)):
        bench.fail(name, settings)
    expected = [("c", Need.VERDICT), ("a", Need.REFIT), ("b", Need.REFIT), ("a", Need.OUTLOOK)]
    assert list(iter(bench.serve, None)) == expected


def test_none_starves_while_waiting_verdicts_keep_coming():
    bench, served = Bench(), []
    for number in range(3):
        bench.fail(f"other-{number}", WITH_OUTLOOK)
    for _ in range(70):
        bench.fail("busy-1", WAITING)
        bench.fail("busy-2", WAITING)
        served.append(bench.serve())
    for number in range(3):
        assert {(f"other-{number}", Need.REFIT), (f"other-{number}", Need.OUTLOOK)} <= set(served)
    assert served.count(("busy-1", Need.VERDICT)) == served.count(("busy-2", Need.VERDICT)) == 32


def test_a_campaign_is_refitted_once_an_interval_and_only_after_a_change():
    bench = Bench()
    bench.fail("a")
    assert bench.serve(interval=30)
    bench.fail("a")
    bench.now = 29
    assert bench.serve() is None
    bench.now = 30
    assert bench.serve(interval=30)
    bench.now = 1000
    assert bench.serve() is None


def test_a_change_during_a_refit_waits_for_it_and_is_not_lost():
    bench = Bench()
    bench.fail("a")
    tracked, _ = bench.take()
    bench.fail("a")
    assert bench.take() is None
    tracked.campaign.last_refit = Refit(1, Fits(), None)
    bench.queue.give_back("a", bench.now)
    assert bench.serve() == ("a", Need.REFIT)


def test_a_backlog_of_events_is_waited_out_but_not_for_ever():
    bench = Bench()
    bench.feed = Feed(served=True, catching_up=True, down=None, shared=False)
    bench.fail("a")
    bench.now = 59
    assert bench.serve() is None
    bench.now = 61
    assert bench.serve()


def test_a_campaign_is_refitted_only_while_this_instance_serves_it():
    bench = Bench()
    served, bench.feed = bench.feed, Feed(served=False, catching_up=False, down=None, shared=False)
    bench.fail("a")
    bench.fail("deleted")
    assert bench.serve() is None
    bench.state.forget("deleted")
    bench.feed, bench.now = served, 1
    assert list(iter(bench.serve, None)) == [("a", Need.REFIT)]


def test_choosing_looks_at_no_campaign_that_has_not_changed(monkeypatch):
    bench = Bench()
    for number in range(200):
        bench.fail(str(number))
    bench.serve()
    looked, events = set(), Tracked.events.fget
    monkeypatch.setattr(
        Tracked, "events", property(lambda t: looked.add(t.campaign.name) or events(t))
    )
    assert bench.serve() == ("1", Need.REFIT)
    assert looked == {"1"}
