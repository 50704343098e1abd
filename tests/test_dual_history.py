"""The dual with its clock reversed, against reference values, closed forms and the forward side."""

import numpy as np
import pytest
from agreement import agree

import bernstein as bd

GENIC = bd.Model("2x(1-x)")
CRASH = bd.History(GENIC, {0.2: GENIC.resized(0.1), 0.3: GENIC.resized(5)})
EARLY = bd.Model("3x(1-x)", "beta(alpha=1.5)")
LATE = bd.Model("x(1-x)(-2+4x)", "beta(alpha=1.5)").resized(0.25)


def both(question, *arguments, **options):
    return [question(*arguments, method=method, **options) for method in ("dual", "forward")]


def test_the_reference_sample_needs_the_epochs_in_their_order():
    law = bd.sample_distribution(bd.History(EARLY, {0.3: LATE}), 0.3, 6, 0.5, method="dual")
    agree(law[2], 0.06122031432346624, rtol=0, atol=1e-8, uncertainty=6e-12)
    swapped = bd.sample_distribution(bd.History(LATE, {0.2: EARLY}), 0.3, 6, 0.5, method="dual")
    assert abs(swapped[2] - law[2]) > 1e6 * (swapped[2].error + law[2].error)


def test_the_reference_fixation_probability():
    h = bd.fixation_probability(CRASH, 0.05, method="dual")
    agree(h, 0.13437291124601736, rtol=1e-8, uncertainty=2e-11)


def test_heterozygosity_decays_on_the_clock_of_a_hundred_sizes():
    neutral, sizes = bd.Model("0", "beta(alpha=1.3)"), 1 + np.arange(100) % 7
    changes = {k / 50: neutral.resized(int(size)) for k, size in enumerate(sizes)}
    found = bd.expectation(bd.History(neutral, changes), 0.3, [0, 1, 0], 2, method="dual")
    agree(found, 0.42 * np.exp(-np.sum(0.02 / sizes)))


def test_the_error_covers_the_rounding_of_a_brief_bottleneck():
    neutral, start, end = bd.Model("0"), 0.1, 0.1 + 1e-9
    past = bd.History(neutral, {start: neutral.resized(1e-9), end: neutral})
    found = bd.expectation(past, 0.5, [0, 1, 0], 1.3, method="dual", tol=1e-3)
    agree(found, np.exp(-1.3 - (end - start) * (1e9 - 1)) / 2, atol=1e-3)


@pytest.mark.parametrize("n", [3, 30])  # by columns, and by rows
def test_epochs_may_differ_in_selection_families_and_mutation(n):
    mutating = bd.Model("-x(1-x)", "kingman + dirac(psi=0.4)", mutation=(0.5, 0.1))
    past = bd.History(bd.Model("x(1-x)(1-3x)"), {0.2: mutating, 0.5: GENIC.resized(0.5)})
    x, t = np.array([[0], [0.4]]), [0.1, 0.2, 0.35, 0.5, 0.9]
    agree(*both(bd.sample_distribution, past, x, n, t), atol=2e-8)


def test_lasting_mutation_forgets_the_earlier_epochs():
    mutating = bd.Model("x(1-x)", mutation=(0.3, 0.5))
    late = bd.sample_distribution(bd.History(GENIC, {1: mutating}), 0.3, 4, 1e6, method="dual")
    agree(late, bd.stationary_sample(mutating, 4, method="scale"), atol=1e-8)


def test_fixation_with_multiple_mergers():
    past = bd.History(EARLY, {0.3: LATE})
    agree(*both(bd.fixation_probability, past, [0.01, 0.3, 0.9], tol=1e-7), rtol=2e-7)


def test_a_late_model_that_no_cut_holds_gives_no_digit_and_says_so():
    past = bd.History(GENIC, {0.1: bd.Model("500x(1-x)", "beta(alpha=1.5)")})
    with pytest.warns(bd.AccuracyWarning, match="misses tol"):
        assert bd.fixation_probability(past, 0.3, method="dual").error >= 0.5
