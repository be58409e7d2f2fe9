import subprocess
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from srgm_stream.web import streaming
from srgm_stream.web.scrape import render
from srgm_stream.web.view import CampaignView, Overview, RefitTotals
from tests.support import needs
from tests.support.campaigns import gaps, quiet, trials
from tests.web.bench import Bench, campaign, fetch

ODD = 'a\\n"b" {é}, c'


def scraped(*campaigns, **fields):
    views = {c.name: CampaignView(c.snapshot(), 1.5e9, None, *[False] * 5) for c in campaigns}
    overview = Overview(0, views, 0, {}, 0, 0, (), None, RefitTotals(), **fields)
    return b"".join(render(overview)).decode()


def samples(text):
    return [each for family in text_string_to_metric_families(text) for each in family.samples]


def values(text, name, label="campaign"):
    return {each.labels[label]: each.value for each in samples(text) if each.name == name}


@pytest.fixture(scope="module")
def fitted():
    made = campaign(ODD, gaps(40, 600, growth=1.05), release={"mtbf": "1h"})
    made.refit()
    return made


def test_each_value_goes_to_its_own_campaign_and_an_unknown_one_to_none(fitted):
    suite = campaign("suite", [trials("1", 3, 1)], release={"pass_rate": 0.9})
    text = scraped(campaign("idle", []), suite, fitted)
    assert values(text, "srgm_failures") == {"idle": 0, "suite": 0, ODD: 40}
    assert values(text, "srgm_pass_rate") == {"suite": 0.75}
    assert values(text, "srgm_mtbf_seconds") == {ODD: fitted.snapshot().forecast.mtbf}
    assert values(text, "srgm_release_check_target", "check").items() >= {
        ("mtbf", 3600),
        ("pass_rate", 0.9),
    }
    checked = subprocess.run(
        [needs.program("promtool"), "check", "metrics"], input=text, text=True, capture_output=True
    )
    assert checked.returncode == 0, checked.stderr


def test_the_per_model_series_follow_a_refit():
    growing = campaign("c", gaps(30, 600, growth=1.08))
    assert values(scraped(growing), "srgm_model_reliability") == {}
    growing.refit()
    fits = growing.snapshot().models.items()
    expected = {name: fit.reliability for name, fit in fits if fit.reliability is not None}
    assert values(scraped(growing), "srgm_model_reliability", "model") == expected != {}


def test_without_model_metrics_the_rest_stays_and_only_estimates_are_rounded(fitted):
    full, lean = (scraped(fitted, model_metrics=on) for on in (True, False))
    kept = {each.name for each in samples(full) if not each.name.startswith("srgm_model_")}
    assert {each.name for each in samples(lean)} == kept
    assert values(lean, "srgm_test_time_seconds") == values(full, "srgm_test_time_seconds")
    assert values(lean, "srgm_mtbf_seconds") == pytest.approx(
        values(full, "srgm_mtbf_seconds"), rel=1e-4
    )


def test_a_view_that_was_scraped_before_gives_the_text_of_a_new_one(fitted):
    view = CampaignView(fitted.snapshot(), 1.5e9, None, *[False] * 5)

    def lines(view, full):
        overview = Overview(0, {ODD: view}, 0, {}, 0, 0, (), None, RefitTotals())
        text = b"".join(render(replace(overview, model_metrics=full)))
        return [line for line in text.splitlines() if b"campaign=" in line]

    for full in (True, False, True):
        assert lines(view, full) == lines(replace(view), full) != []
    assert lines(replace(view, stale=True), True) != lines(view, True)
    assert lines(replace(view, retired=True), True) == []


def test_a_failed_reload_shows_in_its_gauge():
    assert "\nsrgm_settings_reload_ok 1.0\n" in scraped()
    assert "\nsrgm_settings_reload_ok 0.0\n" in scraped(reload_problem="bad")


@settings(max_examples=40)
@given(st.text('\\"n{},= é', min_size=1, max_size=8).map(lambda text: f"<{text}>"))
def test_any_name_reads_back_from_its_label(name):
    text = scraped(campaign(name, [{"interval": 1, "build": name, "fault": name}] * 2))
    (info,) = (each.labels for each in samples(text) if each.name == "srgm_campaign_info")
    assert (info["campaign"], info["build"], info["fault"]) == (name, name, name)


def test_the_series_do_not_grow_with_the_builds_and_faults():
    def count(names):
        events = [{"interval": 60, "build": i % names, "fault": f"f{i % names}"} for i in range(99)]
        text = scraped(campaign("c", sorted(events, key=lambda event: event["build"])))
        return len(samples(text))

    assert count(90) == count(3)


@pytest.mark.parametrize("chunk_bytes", [100, 1 << 20])
@pytest.mark.parametrize(
    ("accepted", "encoding"),
    [("gzip", "gzip"), ("br, GZIP;q=0.5", "gzip"), ("identity", None), ("gzip;q=0, br", None)],
)
async def test_a_scrape_is_gzipped_only_when_asked(monkeypatch, chunk_bytes, accepted, encoding):
    monkeypatch.setattr(streaming, "_CHUNK_BYTES", chunk_bytes)
    daemon = Bench({"c": campaign("c", [quiet(5)])})
    response, text = await fetch(daemon, "/metrics", headers={"Accept-Encoding": accepted})
    assert response.headers.get("Content-Encoding") == encoding
    assert values(text, "srgm_test_time_seconds") == {"c": 5}
    assert "srgm_build_info{" in text
