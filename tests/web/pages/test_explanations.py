"""What the page, the fleet's list, the report and the terminal say beside a verdict."""

from html import unescape
from itertools import groupby, islice

import pytest

from srgm_stream import Campaign, CampaignSettings
from srgm_stream.cli.demo.samples import samples
from srgm_stream.cli.summary import print_summary
from srgm_stream.events import Caveat
from srgm_stream.release import tables, wording
from srgm_stream.web.pages import plot_cache, report
from srgm_stream.web.pages.canvas import Drawing
from tests.support.campaigns import NOON, gaps, quiet, trials
from tests.web.bench import Bench, campaign, fetch


@pytest.fixture
def shown(monkeypatch, capsys):
    """A campaign's page, the list, its report and its summary, with no plots."""

    async def no_drawing(self, view):
        return None

    monkeypatch.setattr(plot_cache.PlotCache, "drawing", no_drawing)
    monkeypatch.setattr(report, "draw", lambda snapshot, _: Drawing(snapshot.events))

    async def show(made):
        daemon = Bench({made.name: made})
        print_summary([made.snapshot()], 0, 0)
        return {
            "page": (await fetch(daemon, f"/campaign?name={made.name}"))[1],
            "list": (await fetch(daemon))[1],
            "report": report.render_report([(made.snapshot(), made.evidence())], ["-"], 0),
            "terminal": " ".join(capsys.readouterr().out.split()),
        }

    return show


def table(made, title):
    (found,) = (each for each in tables.breakdown(made.snapshot()) if each.title.startswith(title))
    return found.rows


@pytest.mark.parametrize(
    ("kind", "verdict"), [("hole", "unknown"), ("doubt", "unknown"), ("warning", "ready")]
)
async def test_a_caveat_is_shown_wherever_the_verdict_is(shown, kind, verdict):
    made = campaign("c", [quiet("1h")] * 9, release={"mtbf": "1h"})
    made.add(Caveat(kind, "Rows 3 to 7 went astray."))
    assert made.snapshot().readiness.verdict == verdict
    assert any(
        each.kind == kind and "went astray" in each.text
        for each in wording.findings(made.snapshot())
    )
    for place, text in (await shown(made)).items():
        assert "Rows 3 to 7 went astray." in text, place


async def test_names_of_builds_faults_rigs_and_tests_stay_text(shown):
    names = {field: f"<i>[red]{field}" for field in ("build", "fault", "rig", "test", "flaky")}
    events = [
        *gaps(9, 60, build=names["build"], fault=names["fault"], rig=names["rig"]),
        trials("s", 5, 1, failed_tests=[names["test"]], flaky_tests=[names["flaky"]]),
    ]
    made = campaign("c", events, release={"mtbf": "1h"})
    made.refit()
    texts = await shown(made)
    assert not any("<i>" in texts[place] for place in ("page", "list", "report"))
    for place in ("page", "report", "terminal"):
        assert all(name in unescape(texts[place]) for name in names.values()), place


def test_the_tables_single_out_a_bad_build_a_failed_fix_and_an_odd_rig():
    events = [
        *({"interval": 3600, "build": "1", "rig": "ab"[i % 2], "fault": "old"} for i in range(60)),
        {"type": "fix", "fault": "old", "build": "2"},
        *[{"interval": 60, "build": "2", "rig": "c", "fault": "old"}] * 30,
    ]
    made = campaign("c", events)
    assert table(made, "Builds") == [
        (("2", "30 min", "30", "0", "1 min"), "decay began"),
        (("1", "2.5 d", "60", "1", "1 h"), ""),
    ]
    assert table(made, "Faults") == [
        (("old", "90", "100.0%", "recurred", "1 to 2"), "fix did not hold")
    ]
    assert [(row.cells[0], row.flag) for row in table(made, "Rigs")] == [
        ("c", "outlier"),
        ("a", ""),
        ("b", ""),
    ]


async def test_a_list_that_was_cut_says_so(shown):
    texts = await shown(campaign("c", [{"interval": 60, "build": n} for n in range(130)]))
    assert "100 of 130 are listed" in texts["page"]
    assert "and 125 more" in texts["terminal"]


async def test_where_no_model_fits_none_has_a_weight_or_says_how_many_faults_are_left(shown):
    events = [*gaps(60, 3600), *gaps(80, 60, seed=1), *gaps(60, 3600, seed=2)]
    made = campaign("c", events, release={"mtbf": "8h"})
    made.refit()
    snapshot, texts = made.snapshot(), await shown(made)
    for place in ("page", "report", "terminal"):
        assert snapshot.comparison.lack_of_fit.reason in unescape(texts[place]), place
    assert {row.cells[1] for row in tables.models(snapshot)[0].rows} == {"-"}
    assert ("Faults not found", "unknown", "since no model fits") in wording.figures(snapshot)


def demo_verdicts(name, seconds):
    sample = samples()[name]
    made = Campaign(name, CampaignSettings(**sample.settings))
    for event in filter(None, islice(sample.events, 4 * seconds)):
        made.add(event)
        yield made.snapshot().readiness


def test_in_the_demos_first_minute_a_build_regresses_and_its_fix_brings_the_verdict_back():
    verdicts = list(demo_verdicts("regressing", 60))
    spells = [list(spell) for _, spell in groupby(verdicts, lambda each: each.verdict)]
    assert [spell[0].verdict for spell in spells] == ["ready", "not_ready", "ready"]
    assert any("in build 2.3: fault cache-race" in each.cause for each in spells[1])
    assert (spells[1][0].build, spells[2][0].build) == ("2.3", "2.4")


@pytest.mark.parametrize("name", ["growing", "ci"])
def test_the_demos_sound_campaigns_are_ready_within_half_a_minute(name):
    *_, last = demo_verdicts(name, 30)
    assert last.verdict == "ready"


async def test_the_outlook_gives_the_testing_still_to_do_and_a_date(shown):
    clock, events = NOON, []
    for gap in gaps(60, 600, growth=1.05):
        events.append({"timestamp": (clock := clock + gap["interval"])})
    made = campaign("c", events, release={"mtbf": "8h"})
    made.refit()
    snapshot, texts = made.snapshot(), await shown(made)
    more = wording.duration(snapshot.outlook.test_time - snapshot.test_time)
    for place in ("page", "report", "terminal"):
        assert f"after about {more} more testing" in texts[place], place
        assert f"{snapshot.outlook.date:%Y-%m-%d}" in texts[place], place


def test_open_faults_are_ranked_by_gain_and_untested_fixes_are_projected():
    faults = "aaaaaabbbccd"
    made = campaign("c", [{"interval": 3600, "fault": fault} for fault in faults])
    made.add({"type": "fix", "fault": "b", "effectiveness": 1})
    made.refit()
    # 12 failures in 12 h, less b's 3, and then less 0.7 of a's 6: 12 h / 4.8.
    assert table(made, "What to fix")[0].cells[:3] == ("a", "6", "2.5 h")
    assert [row.cells[0] for row in table(made, "What to fix")] == ["a", "c", "d"]
    assert "from 1 h to about 1.33 h" in dict(wording.explanations(made.snapshot()))["Projection"]
