import math
import time

import numpy as np
import pytest

from tests.support.campaigns import fed, gaps, quiet, snapshot, trials

HOUR = 3600


def readiness(events, **release):
    return snapshot(events, release=release).readiness


def test_with_no_check_the_verdict_is_unknown():
    result = readiness([quiet("999d")])
    assert (result.verdict, result.time_to_ready) == ("unknown", None)
    assert "[release]" in result.reasons[0]


def test_a_check_with_nothing_to_judge_is_never_a_pass():
    assert readiness([trials("a", 999, 0)], mtbf="1h", pass_rate=0.9).verdict == "unknown"
    assert readiness([quiet("999d")], mtbf="1h", pass_rate=0.9).verdict == "unknown"


@pytest.mark.parametrize("release", [{"mtbf": "8h"}, {"reliability": 0.9}])
@pytest.mark.parametrize("events", [[], gaps(30, HOUR), gaps(60, 90 * HOUR) + gaps(12, 60)])
def test_time_to_ready_is_just_enough(events, release):
    needed = readiness(events, **release).time_to_ready
    assert readiness([*events, quiet(0.99 * needed)], **release).verdict == "not_ready"
    after = readiness([*events, quiet(1.01 * needed)], **release)
    assert (after.verdict, after.time_to_ready, after.reasons) == ("ready", 0, ())


def test_the_reliability_check_is_the_mtbf_bound_over_the_mission():
    checks = readiness(gaps(40, 9 * HOUR), mtbf="1h", reliability=0.5).checks
    assert checks["reliability"].bound == pytest.approx(math.exp(-HOUR / checks["mtbf"].bound))
    assert checks["mtbf"].bound < checks["mtbf"].value


def test_decay_blocks_a_release_whose_checks_pass():
    events = gaps(80, 1000 * HOUR) + gaps(20, 10 * HOUR)
    result = readiness(events, mtbf="1h")
    assert (result.verdict, result.checks["mtbf"].passed) == ("not_ready", True)
    assert readiness([*events, quiet(1.01 * result.time_to_ready)], mtbf="1h").verdict == "ready"


def test_a_regressed_or_barely_begun_stage_cannot_lean_on_its_predecessors():
    good = [trials(f"b{n}", 500, 0) for n in range(5)]
    assert readiness(good, pass_rate=0.95).verdict == "ready"
    assert readiness([*good, trials("new", 27, 3)], pass_rate=0.95).verdict == "not_ready"
    begun = readiness([*good, trials("new", 10, 0)], pass_rate=0.95)
    # 0.95 ** 59 is the first power below 5%.
    assert begun.verdict == "not_ready"
    assert "49 more passes" in begun.reasons[0]


def test_a_fall_in_the_pass_rate_is_decay():
    result = snapshot([trials("a", 5000, 0), trials("b", 4900, 100)], release={"pass_rate": 0.9})
    assert (result.trend.decay, result.readiness.verdict) == (True, "not_ready")


def test_remaining_faults_are_judged_only_on_a_fit_that_has_seen_every_failure():
    times = np.sort(np.random.default_rng(1).exponential(HOUR, 150))
    events = [{"elapsed": time} for time in times] + [quiet("60h")]
    campaign = fed(events, release={"max_remaining_faults": 5})

    def verdict():
        return campaign.snapshot().readiness.verdict

    assert verdict() == "unknown"
    campaign.refit()
    assert verdict() == "ready"
    campaign.add(quiet(60))
    assert verdict() == "ready"
    campaign.add({"interval": 60})
    assert verdict() == "unknown"


def test_without_growth_remaining_faults_have_no_bound():
    campaign = fed(gaps(100, HOUR), release={"max_remaining_faults": 1000})
    campaign.refit()
    check = campaign.snapshot().readiness.checks["max_remaining_faults"]
    assert (check.passed, check.bound) == (None, None)


def test_only_a_running_feed_goes_stale():
    soon, later = time.time() + 60, time.time() + 2 * HOUR
    assert fed([quiet(1)], max_silence="1h").staleness(soon) is None
    assert "stale" in fed([quiet(1)], max_silence="1h").staleness(later)
    for last in ({"type": "pause", "interval": 0}, {"type": "end"}):
        assert fed([quiet(1), last], max_silence="1h").staleness(later) is None


def test_the_bound_never_claims_more_than_the_forecast():
    campaign = fed([], release={"mtbf": 1})
    capped = 0
    for gap in [100] * 40 + [35] * 25:
        campaign.add({"interval": gap})
        result = campaign.snapshot()
        assert result.readiness.checks["mtbf"].bound == result.mtbf_lower <= result.forecast.mtbf
        capped += result.mtbf_lower == result.forecast.mtbf
    assert capped
