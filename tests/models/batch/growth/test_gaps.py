from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.fault_intervals import endless_campaign, finite_campaign, public_history
from srgm_stream.models.batch.base import Question
from srgm_stream.models.batch.history import History
from srgm_stream.models.batch.registry import fit_model

# The distribution of the gap that follows `seen` failures.
GAPS = {
    "jelinski_moranda": lambda seen, total, rate: stats.expon(scale=1 / (rate * (total - seen))),
    "geometric": lambda seen, rate, decay: stats.expon(scale=np.exp(decay * seen) / rate),
    "littlewood_verrall": lambda seen, shape, first, growth: stats.lomax(
        shape, scale=first + growth * seen
    ),
}


def bursty_gaps():
    rng = np.random.default_rng(5)
    gaps = rng.pareto(3, 80) * 100 * (1 + np.arange(80) / 20)
    gaps[[10, 11, 12, 40]] = 0
    return gaps


@pytest.mark.parametrize("name", GAPS)
def test_the_fit_is_the_maximum_of_the_likelihood_as_defined(name):
    gaps, quiet = bursty_gaps(), 300

    def direct(parameters):
        ended = GAPS[name](np.arange(len(gaps)), *parameters).logpdf(gaps).sum()
        return ended + GAPS[name](len(gaps), *parameters).logsf(quiet)

    fit = fit_model(name, History.from_gaps(gaps, quiet))
    best = np.array(list(fit.parameters.values()))
    assert fit.log_likelihood == pytest.approx(direct(best))
    for nudge in 1e-3 * np.vstack([np.eye(len(best)), -np.eye(len(best))]):
        assert direct(best * (1 + nudge)) < fit.log_likelihood


@pytest.mark.parametrize("name", GAPS)
def test_a_row_of_several_failures_is_so_many_zero_gaps(name):
    apart = History.from_gaps(bursty_gaps(), 300)
    ends, counts = np.unique(apart.ends, return_counts=True)
    merged = History(ends, np.zeros_like(ends), counts * 1.0, counts * 1.0, apart.total_time)
    one, other = fit_model(name, apart), fit_model(name, merged)
    assert other.log_likelihood == pytest.approx(one.log_likelihood)
    assert other.parameters == pytest.approx(one.parameters, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("geometric", {"initial_rate": 0.01, "decay": 2 / 40_000}),
        ("littlewood_verrall", {"shape": 3, "initial_scale": 100, "scale_growth": 500 / 40_000}),
    ],
)
def test_a_long_campaign_gives_back_its_parameters(name, truth):
    history = endless_campaign(name, np.random.default_rng(0), seen=40_000)
    assert fit_model(name, history).parameters == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("horizon", [50, 1000, 20_000])
@pytest.mark.parametrize("name", ["geometric", "littlewood_verrall"])
def test_expected_failures_are_near_those_of_a_simulation(name, horizon):
    history = History.from_gaps(bursty_gaps(), 300)
    fit = fit_model(name, history, Question(mission_time=horizon, horizon=horizon))
    parameters, rng = fit.parameters.values(), np.random.default_rng(0)
    gaps = GAPS[name](np.arange(80, 280), *parameters).rvs((10_000, 200), random_state=rng)
    current = GAPS[name](80, *parameters)
    gaps[:, 0] = current.isf(current.sf(300) * rng.random(len(gaps))) - 300
    counts = (np.cumsum(gaps, axis=1) <= horizon).sum(axis=1)
    assert fit.expected_failures == pytest.approx(counts.mean(), rel=0.1)
    assert fit.reliability == pytest.approx(np.mean(counts == 0), abs=0.015)


@pytest.mark.parametrize("name", GAPS)
def test_counts_are_not_gaps(name):
    assert fit_model(name, History.from_counts([1] * 4, [9, 5, 3, 1])).status == "not_applicable"


@pytest.mark.parametrize("name", GAPS)
@pytest.mark.parametrize("factor", [1.0, 0.95])
def test_gaps_that_do_not_grow_give_no_estimate(name, factor):
    history = History.from_gaps(60 * factor ** np.arange(40))
    assert fit_model(name, history).status == "no_finite_estimate"


def test_jelinski_moranda_leaves_no_fault_after_a_long_quiet():
    history, _ = finite_campaign("jelinski_moranda", np.random.default_rng(0), 0.999)
    fit = fit_model("jelinski_moranda", replace(history, total_time=1e12))
    assert (fit.remaining_faults, fit.remaining_faults_upper, fit.reliability) == (0, 0, 1)


def test_jelinski_moranda_on_the_naval_data_gives_its_authors_figures(reference_dir):
    fit = fit_model("jelinski_moranda", public_history(reference_dir / "data" / "ntds.csv"))
    assert fit.parameters == pytest.approx({"total_faults": 31.2, "rate": 0.00685}, rel=1e-3)
