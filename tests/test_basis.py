"""The generator on polynomials, against the merger rates and the other routes."""

import numpy as np
import pytest
from agreement import agree
from scipy.linalg import expm
from scipy.stats import binom

import bernstein as bd
from bernstein.forward._solvers.basis import binomials, polynomials
from bernstein.forward._solvers.problems import cut
from bernstein.forward._solvers.refine import sharper

X = np.array([0, 1e-4, 0.13, 0.5, 0.82, 1])
MEASURES = [
    "kingman",
    "star",
    "dirac(psi=0.3)",
    "dirac(psi=1e-30)",
    "beta(alpha=1.5)",
    "beta(alpha=1)",
    "beta(alpha=1.999999999)",
    "beta(alpha=0.01)",
    "beta(a=1e9, b=1e9)",
    "beta(a=1, b=1e6)",
    "beta(a=1e-50, b=1e-50)",
    "kingman + 2*dirac(psi=0.01) + star + 3*beta(a=4, b=0.5)",
    bd.Coalescent.from_density(lambda r: 1 + r, a=0.01, b=0.5),
    bd.Coalescent.from_density(lambda r: 1.0 * (r < 0.9)),
]


@pytest.mark.parametrize("measure", MEASURES, ids=str)
@pytest.mark.parametrize("n", [1, 2, 3, 40])
def test_the_matrix_is_the_generator(measure, n):
    model, basis = bd.Model("3x(1-x)(0.1-0.8x)", measure, mutation=(0.2, 0.7)), polynomials(n + 3)
    v = np.random.default_rng(n).random(n + 1)
    image = basis.at(X) @ basis.generator(model) @ cut(binomials(n)[0], basis) @ v
    assert image == pytest.approx(bd.forward.generator(model, v, X), abs=1e-9)


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_the_diagonal_holds_the_total_merger_rates(measure):
    coalescent = bd.Coalescent.parse(measure)
    totals = coalescent.merger_table(199).sum(axis=1)
    assert -np.diag(polynomials(200).reproduction(coalescent)) == pytest.approx(totals, rel=1e-9)


@pytest.mark.parametrize("measure", ["kingman", "beta(alpha=1.5)", "dirac(psi=0.3)"])
def test_moments(measure):
    model = bd.Model("3x(1-x)(0.1-0.8x)", measure)
    basis = polynomials(48)
    later = basis.at(X) @ expm(0.4 * basis.generator(model)) @ cut(binomials(5)[0], basis)[:, 5]
    agree(bd.moment(model, X, 5, 0.4, method="dual"), later, atol=1e-8, uncertainty=1e-10)


@pytest.mark.parametrize("n", [1, 7, 345, 2000])
def test_bernstein_polynomials(n):
    columns, noise = binomials(n)
    values = polynomials(len(columns) + 1).at(X)[:, :-1] @ columns
    found = bd.Estimate(values, noise.max(), "")
    agree(found, binom.pmf(np.arange(n + 1), n, X[:, None]), atol=1e-9, uncertainty=1e-13)


def test_the_basis_keeps_its_digits_next_to_an_end():
    basis = polynomials(96)
    assert basis.at(1e-30)[1:] * 1e30 == pytest.approx(basis.slope[1:], rel=1e-13)


def test_the_sharper_answer_wins_and_a_contradiction_widens_it():
    first = np.array([1.0, 1, 1, 1]), np.array([0.1, 0.1, 0.1, 0.1])
    value, error = sharper(first, (np.array([1.05, 1.05, 2, np.nan]), np.array([0.01, 1, 0.01, 0])))
    assert value.tolist() == [1.05, 1, 2, 1] and error.tolist() == [0.01, 0.1, 1.1, 0.1]


def test_a_smaller_matrix_is_a_leading_block():
    model = bd.Model("5x(1-x)(1-3x)^3", "kingman + beta(alpha=1.3)", mutation=(1, 2))
    small, large = polynomials(20).generator(model), polynomials(33).generator(model)
    assert small == pytest.approx(large[:20, :20], abs=1e-9)
