"""The daemon as a process, following a real file."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from srgm_stream.cli.demo.system40 import GAPS_SECONDS
from tests.support import needs
from tests.support.campaigns import NOON, gaps, mixed_stream, quiet, trials
from tests.support.daemon import analyze, append, assert_close, cli, wait_until

READY_AT_AN_HOUR = 'release.mtbf = "1h"\n'


def test_system_40_ends_at_the_same_gauges_as_analyze(start_daemon, events_file):
    daemon = start_daemon("--file", events_file, config=READY_AT_AN_HOUR)
    for gap in GAPS_SECONDS:
        append(events_file, [{"campaign": "sys40", "interval": gap}])
        time.sleep(0.005)
    expected = analyze(events_file, "--config", daemon.config)
    assert_close(daemon.settled(101), expected)

    results = expected["campaigns"]["sys40"]
    gauges = {
        "srgm_failures": 101.0,
        "srgm_test_time_seconds": sum(GAPS_SECONDS),
        "srgm_sequential_theta": results["sequential"]["theta"],
        "srgm_sequential_theta_stddev": results["sequential"]["theta_stddev"],
        "srgm_sequential_delta": results["sequential"]["delta"],
        "srgm_failure_probability": results["empirical_bayes"]["failure_probability"],
        "srgm_trend_theta": results["trend"]["theta"],
        "srgm_mtbf_seconds": results["forecast"]["mtbf"],
        "srgm_mtbf_lower_seconds": results["forecast"]["mtbf_lower"],
        "srgm_reliability": results["forecast"]["reliability"],
        "srgm_reliability_decay": 0.0,
        "srgm_release_ready": 1.0,
    }
    assert_close({name: daemon.metric(name, campaign="sys40") for name in gauges}, gauges)
    assert_close(
        daemon.metric("srgm_model_remaining_faults", model="goel_okumoto"),
        results["models"]["goel_okumoto"]["remaining_faults"],
    )
    assert daemon.stop() == 0


def test_bad_records_are_counted_logged_and_kept_and_stop_nothing(start_daemon, events_file):
    lines = [b'{"interval": 1}', b"{oops", b'{"interval": -1}', b'{"campaign": "\xff"}']
    events_file.write_bytes(b"\n".join([*lines, *[b"junk"] * 1200, b'{"interval": 2}\n']))
    daemon = start_daemon("--file", events_file)
    assert daemon.settled(2)["rejected"] == 1203
    assert f"{events_file}:2" in daemon.log()
    assert daemon.log().count("rejected") < 15

    append(events_file, [{"interval": 1, "id": "a"}] * 2 + [{"type": "counts", "interval": 1}])
    daemon.settled(3)
    daemon.kill()
    daemon.start()
    assert daemon.settled(3)["duplicates"] == 1
    assert daemon.metric("srgm_events_rejected_total", reason="invalid_field") == 2
    kept = daemon.json("/api/v1/rejected")["rejected"]
    assert len(kept) == 1000
    assert (kept[-1]["place"], kept[-1]["message"]) == (
        f"{events_file}:1208",
        "failures: is missing",
    )
    exported = cli("export", "--rejected", "--state-dir", daemon.state).stdout
    assert [json.loads(line) for line in exported.splitlines()] == kept


def test_awkward_names_stay_text_and_promtool_accepts_a_scrape(start_daemon, events_file):
    names = ['<script>alert(1)</script>/"x"', "a\\b{c}", "50%2F ü?#", "plain"]
    for name in names:
        append(events_file, [*gaps(30, 60, 1.1, campaign=name), trials("s", 9, 1, campaign=name)])
    checks = "[release]\nmtbf = 1\nreliability = 0.5\npass_rate = 0.5\nmax_remaining_faults = 9\n"
    daemon = start_daemon("--file", events_file, config=checks)
    daemon.settled(124)
    for name in names:
        assert daemon.metric("srgm_failures", campaign=name) == 30
        assert daemon.campaign(name)["campaign"] == name
    assert daemon.get("/api/v1/campaigns/nobody")[0] == 404
    scrape = daemon.get("/metrics")[1]
    assert "NaN" not in scrape
    assert scrape.count('campaign="plain"') <= 100
    command = [needs.program("promtool"), "check", "metrics"]
    checked = subprocess.run(command, input=scrape, text=True, capture_output=True, check=False)
    assert checked.returncode == 0, checked.stderr


def test_a_burst_of_new_names_is_capped_and_harms_no_one(start_daemon, events_file):
    burst = [{"campaign": f"new-{number}", "interval": 1} for number in range(10_000)]
    append(
        events_file,
        [{"campaign": "old", "interval": 1}, *burst, {"campaign": "old", "interval": 1}],
    )
    daemon = start_daemon("--file", events_file)
    daemon.wait(lambda: daemon.campaign("old").get("failures") == 2)
    assert daemon.metric("srgm_events_rejected_total", reason="too_many_campaigns") == 9001
    daemon.wait(lambda: daemon.metric("srgm_campaigns") == 1000)
    assert daemon.stop() == 0


def test_a_stale_feed_or_a_missing_file_withholds_ready(start_daemon, events_file):
    config = READY_AT_AN_HOUR + 'campaigns.brief.max_silence = "3s"\n'
    daemon = start_daemon("--file", events_file, config=config)
    append(events_file, [quiet("9h", campaign="brief"), quiet("9h", campaign="patient")])
    daemon.wait(lambda: daemon.verdict("brief") == "ready")
    daemon.wait(lambda: daemon.metric("srgm_feed_stale", campaign="brief") == 1)
    assert (daemon.verdict("brief"), daemon.verdict("patient")) == ("unknown", "ready")

    daemon.kill()
    daemon.start()
    daemon.settled(2)
    assert (daemon.verdict("brief"), daemon.verdict("patient")) == ("unknown", "ready")

    events_file.unlink()
    daemon.wait(lambda: daemon.metric("srgm_source_up") == 0)
    assert (daemon.verdict("patient"), daemon.get("/readyz")[0]) == ("unknown", 503)
    assert daemon.get("/healthz")[0] == 200
    events_file.touch()
    daemon.wait(lambda: daemon.verdict("patient") == "ready")


def test_a_backlog_that_ends_badly_is_never_ready_on_the_way(start_daemon, events_file):
    append(events_file, [quiet(60)] * 150_000 + [{"interval": 1}] * 50)
    daemon = start_daemon("--file", events_file, config=READY_AT_AN_HOUR)
    seen = set()
    daemon.wait(lambda: seen.add(daemon.verdict("default")) or "not_ready" in seen)
    assert "ready" not in seen


def test_an_ended_campaign_leaves_the_metrics_but_not_the_api(start_daemon, events_file):
    daemon = start_daemon("--file", events_file, config='keep_ended = "3s"')
    append(events_file, [{"interval": 5}, {"type": "end"}])
    daemon.wait(lambda: daemon.metric("srgm_campaign_ended") == 1)
    daemon.wait(lambda: daemon.metric("srgm_failures") is None)
    assert daemon.campaign("default")["failures"] == 1


def test_a_fit_that_stops_being_finite_loses_its_series(start_daemon, events_file):
    append(events_file, gaps(40, 60, 1.1))
    daemon = start_daemon("--file", events_file)
    daemon.settled(40)
    assert daemon.metric("srgm_model_remaining_faults", model="goel_okumoto") > 0
    append(events_file, gaps(400, 1))
    daemon.settled(440)
    assert daemon.metric("srgm_model_remaining_faults", model="goel_okumoto") is None
    assert daemon.metric("srgm_model_fit_ok", model="goel_okumoto") == 0


def test_a_hung_or_killed_worker_is_replaced_and_results_stay(start_daemon, events_file):
    append(events_file, gaps(40, 60, 1.1))
    daemon = start_daemon("--file", events_file, config='refit_timeout = "6s"')
    before = daemon.settled(40)["campaigns"]["default"]["models"]
    fitted_at = daemon.metric("srgm_last_refit_timestamp_seconds")
    errors = daemon.metric("srgm_refit_errors_total")

    def worker():
        lists = Path(f"/proc/{daemon.process.pid}/task").glob("*/children")
        (pid,) = (pid for path in lists for pid in path.read_text().split())
        return int(pid)

    os.kill(worker(), signal.SIGSTOP)
    append(events_file, [quiet(1)])
    daemon.wait(lambda: daemon.campaign("default")["events"] == 41)
    assert daemon.campaign("default")["models"] == before
    assert daemon.metric("srgm_last_refit_timestamp_seconds") == fitted_at
    daemon.settled(41)
    assert daemon.metric("srgm_refit_errors_total") > errors

    os.kill(worker(), signal.SIGKILL)
    append(events_file, [quiet(1)])
    daemon.settled(42)

    orphan = Path(f"/proc/{worker()}/cmdline")
    daemon.kill()
    wait_until(lambda: not (orphan.exists() and orphan.read_bytes()))


def test_only_changed_campaigns_are_refitted_and_none_is_starved(start_daemon, events_file):
    append(events_file, mixed_stream(120, 4))
    daemon = start_daemon("--file", events_file)
    daemon.settled(120)
    refits = daemon.metric("srgm_refits_total")
    time.sleep(0.5)
    assert daemon.metric("srgm_refits_total") == refits

    def busy_while_waiting():
        append(events_file, [quiet(1, campaign="c0"), quiet(1, campaign="c1")])
        return daemon.campaign("late").get("models_current")

    append(events_file, [{"campaign": "late", "timestamp": NOON}])
    daemon.wait(busy_while_waiting)


def test_reports_and_tables_are_followed_together(start_daemon, tmp_path):
    (reports := tmp_path / "reports").mkdir()
    (table := tmp_path / "gaps.csv").write_text("campaign,interval\nlab,10\nlab,20\n")
    daemon = start_daemon("--file", reports, "--file", table)
    (reports / "build-1.xml").write_text(
        '<testsuite><testcase name="a"/><testcase name="b"><failure/></testcase></testsuite>'
    )
    daemon.settled(3)
    with table.open("a") as file:
        file.write("lab,30\n")
    daemon.settled(4)
    daemon.kill()
    campaigns = daemon.start().settled(4)["campaigns"]
    assert (campaigns["lab"]["failures"], campaigns["lab"]["test_time"]) == (3, 60)
    assert (campaigns["default"]["trials"]["passed"], campaigns["default"]["trials"]["failed"]) == (
        1,
        1,
    )


def test_logs_can_be_json(start_daemon, events_file):
    daemon = start_daemon("--file", events_file, "--log-format", "json")
    assert daemon.stop() == 0
    assert [json.loads(line)["level"] for line in daemon.log().splitlines()][-1] == "info"


def test_a_source_never_yet_read_withholds_every_verdict(start_daemon, events_file, tmp_path):
    append(events_file, [quiet("9h")])
    absent = tmp_path / "absent.jsonl"
    daemon = start_daemon("--file", events_file, "--file", absent, config=READY_AT_AN_HOUR)
    assert daemon.wait(lambda: daemon.verdict("default")) == "unknown"
    absent.touch()
    daemon.wait(lambda: daemon.verdict("default") == "ready")


def test_the_backlogs_of_two_rigs_are_merged_and_not_put_end_to_end(start_daemon, tmp_path):
    def run_rigs(hours):
        append(tmp_path / "a.jsonl", [{"interval": "1h"}] * hours)
        append(tmp_path / "b.jsonl", [quiet("30min")] * 2 * hours)

    run_rigs(1)
    daemon = start_daemon("--file", tmp_path / "?.jsonl", config='release.mtbf = "3h"')
    daemon.settled(3)
    daemon.kill()
    run_rigs(100)
    results = daemon.start().settled(303)["campaigns"]["default"]
    assert results["readiness"]["verdict"] == "not_ready"
    assert results["forecast"]["mtbf"] == pytest.approx(7200, rel=0.2)


def test_a_campaign_once_refused_has_incomplete_history(start_daemon, events_file):
    append(events_file, [{"campaign": name, "interval": 1} for name in "ab"])
    daemon = start_daemon("--file", events_file, config="max_campaigns = 1\n" + READY_AT_AN_HOUR)
    daemon.settled(1)
    daemon.kill()
    assert cli("delete", "a", "--state-dir", daemon.state).returncode == 0
    append(events_file, [quiet("9h", campaign="b")])
    daemon.start().settled(1)
    assert (daemon.verdict("b"), daemon.metric("srgm_history_incomplete")) == ("unknown", 1)
