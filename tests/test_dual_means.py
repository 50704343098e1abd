"""The mean of V by level, and the approximations of Section 6."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from agreement import agree
from scipy.linalg import expm

import bernstein as bd
from bernstein import backward
from bernstein import closed_forms as cf
from bernstein.backward._solvers.gth import eliminate
from bernstein.backward._solvers.invariant_mean import long_law, stationary_system
from bernstein.backward._solvers.level_system import assemble, first, largest_gain, level

X = np.array([0, 0.01, 0.3, 0.9, 1])
NEUTRAL = bd.Model("neutral")
BALANCING = bd.Model("x(1-x)(1-2x)")
MIXED = bd.Model(
    bd.Decomposition({2: 0.5, 4: 0.1}, {2: (0, 0.2, 1), 4: (0, 1, 0.3, 0.6, 1)}),
    "kingman + beta(alpha=1.5) + dirac(psi=0.3) / 2 + star / 4",
)


def from_the_definitions(model, cut):
    """The matrix of the means, block by block from S and C."""
    matrix, mechanism = np.zeros((first(cut + 1),) * 2), model.decomposition
    for n in range(1, cut + 1):
        moves = [
            (n + size - 1, n * float(rate), bd.selection_matrix(n, mechanism.rules[size]))
            for size, rate in mechanism.rates.items()
        ] + [
            (n - k + 1, math.comb(n, k) * model.coalescent.rate(n, k), bd.coalescence_matrix(n, k))
            for k in range(2, n + 1)
        ]
        for target, rate, block in moves:
            matrix[level(n), level(n)] -= rate * np.eye(n + 1)
            if target <= cut:
                matrix[level(target), level(n)] += rate * block
    return matrix


def test_the_system_is_made_of_the_papers_matrices():
    expected = from_the_definitions(MIXED, 9)
    np.testing.assert_allclose(assemble(MIXED, 9).toarray(), expected, rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize("model", [MIXED, bd.Model("1000x(1-x)(0.9-2x)")], ids=["mixed", "stiff"])
def test_elimination_against_exact_arithmetic(model):
    matrix, sources, weights = stationary_system(model, long_law(model, 1e-20), 7)
    rational = np.vectorize(sympy.Rational)
    exact = (
        sympy.Matrix(rational(matrix.toarray()))
        .to_DM()
        .to_field()
        .lu_solve(sympy.Matrix(rational(-sources)).to_DM().to_field())
    )
    found = eliminate(matrix, sources, weights, largest_gain(model))
    np.testing.assert_allclose(found, np.array(exact.to_Matrix(), dtype=float), rtol=1e-11)


def test_the_mean_at_a_time_is_the_matrix_exponential():
    v, start = [1, -2, 0.5, 3], np.zeros(first(27))
    start[level(3)] = v
    expected = expm(0.2 * from_the_definitions(MIXED, 26)) @ start
    mean = backward.mean_at(MIXED, v, 0.2)
    for n in range(1, 9):
        agree(mean.joint(n), expected[level(n)], atol=1e-8, uncertainty=1e-11)
    assert mean.error <= 1e-8
    assert backward.mean_at(MIXED, v, 0).conditional(3).value.tolist() == v


def test_the_invariant_mean_is_invariant():
    mean = backward.stationary_mean(MIXED, ends=(2, -1), tol=1e-12)
    stacked = np.concatenate([mean.joint(n).value for n in range(1, mean.cut + 1)])
    assert np.abs(from_the_definitions(MIXED, mean.cut) @ stacked).max() < 1e-10
    np.testing.assert_allclose(mean.conditional(4).value[[0, -1]], [2, -1])


def test_v_forgets_all_but_its_ends():
    late, limit = (
        backward.mean_at(BALANCING, [0, 9, -9, 1], 40),
        backward.stationary_mean(BALANCING),
    )
    for n in range(1, 6):
        np.testing.assert_allclose(late.joint(n), limit.joint(n), atol=1e-8)


@pytest.mark.parametrize(
    ("measure", "pmf"), [("kingman", cf.kingman_leaves), ("uniform", cf.bolthausen_sznitman_leaves)]
)
@pytest.mark.parametrize("s", [-1, 1])
def test_levels_under_genic_selection(measure, pmf, s):
    mean = backward.stationary_mean(bd.Model(bd.Drift.genic(s), measure), levels=20)
    for n in 1, 2, 20:
        agree(mean.probability(n), pmf(s, n))
        agree(mean.conditional(n), [0, *[s > 0] * (n - 1), 1], atol=1e-7)


def test_rare_levels_keep_their_digits():
    mean = backward.stationary_mean(BALANCING, levels=30)
    rare = mean.conditional(30)
    assert mean.probability(30).value < 1e-15
    np.testing.assert_allclose(rare.value + rare.value[::-1], 1, atol=1e-8)
    assert rare.error.max() <= 1e-7


def test_partial_sums_rise_to_h():
    mean = backward.stationary_mean(MIXED)
    sums, h = mean.partial_sums(X).value, bd.fixation_probability(MIXED, X, method="forward")
    assert np.all(np.diff(sums, axis=0) >= 0)
    agree(bd.Estimate(sums[-1], mean.error, "dual"), h, atol=1e-7)
    assert pickle.loads(pickle.dumps(mean)) == mean


def test_a_heavy_tail_is_reported():
    with pytest.warns(bd.AccuracyWarning, match="misses tol"):
        mean = backward.stationary_mean(bd.Model("x(1-x)", "star"))
    gap = np.abs(mean.partial_sums(X).value[-1] - cf.star_fixation(1, X))
    assert 1e-8 < gap.max() <= mean.error < 0.05


@pytest.mark.parametrize(
    ("measure", "h"),
    [("kingman", cf.kingman_fixation), ("uniform", cf.bolthausen_sznitman_fixation)],
)
def test_genic_selection_attains_the_bounds(measure, h):
    lower, upper = backward.fixation_bounds(bd.Model("1.5x(1-x)", measure), X)
    agree(lower, h(-1.5, X))
    agree(upper, h(1.5, X))


def test_other_rules_lie_strictly_within_the_bounds():
    lower, upper = backward.fixation_bounds(MIXED, X[1:-1])
    h = bd.fixation_probability(MIXED, X[1:-1], method="forward")
    assert np.all((lower < h) & (h < upper))


@pytest.mark.parametrize("s", [-3, 0.5, 3])
def test_the_series_of_kimuras_formula(s):
    expected = [0] + [(-2 * s) ** k / math.factorial(k) / math.expm1(-2 * s) for k in range(1, 16)]
    agree(backward.fixation_series(bd.Model(bd.Drift.genic(s)), 15), expected, atol=1e-8)


def test_the_series_with_a_geometric_tail():
    series = backward.fixation_series(bd.Model("0.3x(1-x)", "uniform"), 8)
    agree(series[1:], math.exp(0.3) * (-math.expm1(0.3)) ** np.arange(8), atol=1e-8)


def test_the_series_solves_the_forward_equation():
    """Remark 6.3: for d = x(1-x)(1-2x) under Kingman, h'' + 2(1-2x)h' = 0."""
    series = backward.fixation_series(BALANCING, 10)
    h = np.polynomial.Polynomial(series.value)
    residual = h.deriv(2) + np.polynomial.Polynomial([2, -4]) * h.deriv()
    assert np.abs(residual.coef[:9]).max() <= 200 * series.error.max() <= 1e-5
    at = 0.05
    assert h(at) == pytest.approx(bd.fixation_probability(BALANCING, at).value, rel=1e-8)


def test_agreement_is_the_two_moments_of_lemma_6_4():
    t, x = np.array([0, 0.3, 2]), X[:, None]
    found = backward.sample_agreement(MIXED, x, 5, t)
    all_a = bd.moment(MIXED, x, 5, t, method="forward")
    all_A = bd.moment(MIXED.mirrored(), 1 - x, 5, t, method="forward")
    agree(found, bd.Estimate(all_a + all_A, all_a.error + all_A.error, "forward"), atol=1e-7)


@pytest.mark.parametrize("n", [1, 2, 7, 40])
def test_neutral_disagreement_in_exact_arithmetic(n):
    x = Fraction(1, 4)
    exact = sum(Fraction(2, k * k - k) * (1 - x**k - (1 - x) ** k) for k in range(2, n + 1))
    agree(backward.mean_disagreement_time(NEUTRAL, [0, 0.25], n), np.array([0, float(exact)]))


def test_disagreement_rises_towards_the_time_and_stays_under_the_bottleneck():
    sizes = 2, 5, 20
    times = [backward.mean_disagreement_time(MIXED, 0.3, n).value for n in sizes]
    assert times[0] < times[1] < times[2] < bd.mean_absorption_time(MIXED, 0.3, tol=1e-4)
    assert all(t < bd.mean_bottleneck_time(MIXED, n) for t, n in zip(times, sizes, strict=True))


TRANSIENT = bd.Model("3x(1-x)", "dirac(0.5)")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: backward.stationary_mean(TRANSIENT), "Proposition 2.24"),
        (lambda: backward.stationary_mean(BALANCING, ends=(0, 1, 2)), "no pair"),
        (lambda: backward.stationary_mean(BALANCING, levels=10**4), "levels"),
        (lambda: backward.stationary_mean(BALANCING).joint(500), "past the cut"),
        (lambda: backward.stationary_mean(NEUTRAL).conditional(2), "probability 0"),
        (lambda: backward.mean_at(BALANCING, [0, 1], -1), "t = -1"),
        (lambda: backward.mean_at(bd.Model("500x(1-x)", "star"), [0, 1], 5), "out of reach"),
        (lambda: backward.fixation_bounds(TRANSIENT, 0.3), r"\(6.5\)"),
        (lambda: backward.fixation_series(BALANCING, 0), "order"),
        (lambda: backward.fixation_series(bd.Model("0.41x(1-x)", "uniform"), 3), r"3\^-n"),
        (lambda: backward.fixation_series(bd.Model("0.01x(1-x)", "star"), 3), "heavier"),
        (lambda: backward.sample_agreement(BALANCING, [0.1, 0.2], 2, [1, 2, 3]), "broadcast"),
        (lambda: backward.sample_agreement("x(1-x)", 0.3, 2, 1), "not a model"),
        (lambda: backward.mean_disagreement_time(TRANSIENT, 0.3, 2), "finite time integral"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(bd.ModelError, match=cause):
        call()
