import numpy as np
import pytest

from srgm_stream.models.online.repeats import (
    new_fault_probability,
    new_fault_probability_upper,
    unseen_lower,
)


def samples(chances, failures):
    """Faults seen once and twice, and the true chance and number of the unseen ones."""
    seen = np.random.default_rng(0).multinomial(failures, chances / chances.sum(), 1000)
    unseen = seen == 0
    return (seen == 1).sum(1), (seen == 2).sum(1), unseen @ chances / chances.sum(), unseen.sum(1)


@pytest.mark.parametrize("exponent", [0, 1, 2])
@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.99])
def test_the_estimate_is_unbiased_and_its_bound_holds(exponent, confidence):
    once, twice, chance, _ = samples(np.arange(1.0, 301) ** -exponent, 200)
    estimates = [new_fault_probability(200, each) for each in once]
    assert np.mean(estimates) == pytest.approx(chance.mean(), rel=0.03)
    pairs = zip(once, twice, strict=True)
    bounds = [new_fault_probability_upper(200, *pair, confidence) for pair in pairs]
    assert np.mean(bounds < chance) <= 1 - confidence


def test_the_unseen_are_counted_rightly_if_equally_likely_and_else_too_few():
    for exponent, least, most in (0, 0.95, 1.05), (1.5, 0, 0.6):
        once, twice, _, unseen = samples(np.arange(1.0, 301) ** -exponent, 200)
        estimates = [unseen_lower(200, *pair) for pair in zip(once, twice, strict=True)]
        assert least < np.mean(estimates) / unseen.mean() < most


def test_with_only_repeats_the_bound_is_the_rule_of_three():
    assert new_fault_probability_upper(300, 0, 0) == 0.01


def test_nothing_is_claimed_without_named_failures():
    assert new_fault_probability(0, 0) is unseen_lower(0, 0, 0) is None
    assert new_fault_probability_upper(0, 0, 0) == new_fault_probability_upper(2, 2, 0) == 1
