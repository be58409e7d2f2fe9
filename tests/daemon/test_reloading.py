import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor

from srgm_stream.daemon.reloading import within_reach
from srgm_stream.settings import Settings
from srgm_stream.settings.http import HttpSettings
from srgm_stream.web.client import Poster
from tests.support.campaigns import gaps, mixed_stream, quiet
from tests.support.daemon import Daemon, analyze, append, assert_close

LAX, STRICT = 'release.mtbf = "1h"\n', 'release.mtbf = "100h"\n'


def test_new_settings_apply_and_bad_ones_leave_the_old_in_force(tmp_path, events_file):
    append(events_file, [quiet("9h")])
    with Daemon(tmp_path, "--file", events_file, config=LAX) as daemon:
        daemon.wait(lambda: daemon.verdict("default") == "ready")
        assert daemon.metric("srgm_settings_reload_ok") == 1
        for bad in ("release.mtfb = 1", "= =", STRICT + 'http.token_file = "absent"'):
            assert not daemon.reload(bad)
            assert daemon.metric("srgm_settings_reload_ok") == 0
            assert daemon.verdict("default") == "ready"
        assert "did you mean mtbf" in daemon.log()

        assert daemon.reload(STRICT + 'log_format = "json"\nkafka.group = "other"')
        daemon.wait(lambda: daemon.verdict("default") == "not_ready")
        assert daemon.metric("srgm_settings_reload_ok") == 1
        assert "only at a restart: kafka\n" in daemon.log()
        assert '"message": "the settings were reloaded"' in daemon.log()
        assert daemon.stop() == 0


def test_a_reload_follows_other_files_and_takes_a_new_token(tmp_path):
    append(tmp_path / "a.jsonl", [quiet(1, campaign="a")])
    append(tmp_path / "b.jsonl", [quiet(1, campaign="b")])
    with Daemon(tmp_path, config='files = ["a.jsonl"]\nrefit_interval = 0.1') as daemon:
        daemon.settled(1)
        refits = daemon.metric("srgm_refits_total")
        both = 'files = ["a.jsonl", "b.jsonl"]\nrefit_interval = 0.1\n'
        assert daemon.reload(both)
        assert daemon.settled(2)["campaigns"].keys() == {"a", "b"}
        assert daemon.metric("srgm_refits_total") == refits + 1, "a was kept, with its fits"

        for token, other in (("first", "second"), ("second", "first")):
            (tmp_path / "token").write_text(token)
            assert daemon.reload(both + 'http.token_file = "token"')
            offers = ({"Authorization": f"Bearer {each}"} for each in (token, other))
            assert [daemon.get("/metrics", offer)[0] for offer in offers] == [200, 401]


def test_the_old_ready_is_not_served_while_the_journal_is_replayed(tmp_path, events_file):
    append(events_file, gaps(60_000, 36_000))
    waiting = 'refit_timeout = "1ms"\n'
    with Daemon(tmp_path, "--file", events_file, config=waiting + LAX) as daemon:
        daemon.wait(lambda: daemon.verdict("default") == "ready")
        daemon.config.write_text(waiting + STRICT)
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait(lambda: "reloading the settings" in daemon.log())
        seen = []

        def judged_anew():
            seen.append(daemon.campaign("default").get("readiness", {}))
            return seen[-1].get("verdict") == "not_ready"

        daemon.wait(judged_anew)
    assert "being reloaded" in " ".join(seen[0]["reasons"])
    assert "ready" not in [each.get("verdict") for each in seen]


def test_reloads_during_ingest_lose_and_double_nothing(tmp_path, events_file):
    def config(number):
        return f"refit_interval = 0.1\n{LAX}campaigns.c{number % 3}.horizon = {number}"

    written = list(mixed_stream(6000, 3, seed=5))
    posted = [event | {"id": f"p{n}"} for n, event in enumerate(gaps(3000, 60, campaign="posted"))]

    def feed(poster):
        for part in range(60):
            append(events_file, written[100 * part :][:100])
            receipt = poster.post([json.dumps(e).encode() for e in posted[50 * part :][:50]])
            assert receipt.accepted == 50
            time.sleep(0.03)  # Spreads the events over many reloads.

    with Daemon(tmp_path, "--file", events_file, "--accept-events", config=config(1)) as daemon:
        with ThreadPoolExecutor(1) as thread:
            feeding, reloads = thread.submit(feed, Poster(daemon.url, HttpSettings())), 1
            while not feeding.done():
                assert daemon.reload(config(reloads := reloads + 1))
            feeding.result()
        assert reloads > 2
        append(tmp_path / "all.jsonl", written + posted)
        expected = analyze(tmp_path / "all.jsonl", "--config", daemon.config)
        assert_close(daemon.settled(9000), expected)
        daemon.kill()
        assert_close(daemon.start().settled(9000), expected)


def test_settings_that_need_a_restart_keep_their_running_values():
    running = Settings(listen="127.0.0.1:1")
    wanted = Settings(
        listen="127.0.0.1:2",
        max_campaigns=7,
        http={"accept_events": True, "cert_file": "cert.pem", "token": "new"},
    )
    settings, waiting = within_reach(running, wanted)
    assert waiting == ["listen", "http.accept_events", "http.cert_file"]
    assert (settings.listen, settings.max_campaigns) == ("127.0.0.1:1", 7)
    assert settings.http == HttpSettings(token="new")
