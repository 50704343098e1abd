"""The Moran model against enumeration, exact arithmetic and its large population limit."""

import math
import pickle
from fractions import Fraction
from itertools import combinations

import mpmath
import numpy as np
import pytest
from agreement import agree
from numpy.polynomial import Polynomial
from scipy.integrate import quad
from scipy.linalg import expm

import bernstein as bd

MIXED = bd.Decomposition(
    rates={2: 1.5, 3: 0.25, 4: 2}, rules={2: (0, 0.3, 1), 3: "minority", 4: (0, 1, 0.2, 0.5, 1)}
)
NEUTRAL = bd.Decomposition({}, {})


def enumerated(decomposition, size, mu):
    """The rate matrix in Fractions, by listing every event among labelled individuals."""
    rates = np.full((size + 1, size + 1), Fraction(0))
    for i in range(size + 1):
        is_a = [int(individual < i) for individual in range(size)]
        for actor in range(size):
            others = is_a[:actor] + is_a[actor + 1 :]
            for group, beta in decomposition.rates.items():
                for chosen in combinations(others, group - 1):
                    p = decomposition.rules[group][is_a[actor] + sum(chosen)]
                    for new, chance in ((1, p), (0, 1 - p)):
                        if chance:
                            rate = beta * chance / math.comb(size - 1, group - 1)
                            rates[i, i + new - is_a[actor]] += rate
            for r in range(1, size):
                rate = size * (mu[r] + (mu[0] / 2 if r == 1 else 0))
                for chosen in combinations(others, r):
                    rates[i, i + r * is_a[actor] - sum(chosen)] += rate / math.comb(size - 1, r)
        rates[i, i] -= rates[i].sum()
    return rates


@pytest.mark.parametrize("size", [4, 5, 7])
def test_generator_matches_enumeration(size):
    mu = [Fraction(1 + r % 3, 7) for r in range(size)]
    moran = bd.Moran(MIXED, size, mu=mu)
    expected = enumerated(MIXED, size, mu).astype(float)
    np.testing.assert_allclose(moran.generator(), expected, rtol=1e-14)
    np.testing.assert_allclose(moran.generator(sparse=True).toarray(), expected, rtol=1e-14)


def test_sparse_generator_of_pair_events_is_the_dense_one():
    moran = bd.Moran(MIXED, 30, mu={0: 1, 1: 0.25})
    np.testing.assert_allclose(
        moran.generator(sparse=True).toarray(), moran.generator(), rtol=1e-13
    )


@pytest.mark.parametrize("text", ["kingman", "beta(alpha=1.5)", "star", "2*kingman + dirac(0.3)"])
def test_mu_is_that_of_corollary_2_4(text):
    size, coalescent = 6, bd.Coalescent.parse(text)
    atom = coalescent.mass_at_zero
    mu = [size * (size - 1) * atom] + [
        math.comb(size, r + 1) * (coalescent.rate(size, r + 1, exact=True) - atom * (r == 1))
        for r in range(1, size)
    ]
    found = bd.Moran(bd.Model("0", coalescent), size).mu
    np.testing.assert_allclose(found, np.array(mu, dtype=float) / size**2, rtol=1e-13)


def test_neutral_reproduction_leaves_the_mean_alone():
    """With the hypergeometric law printed in (3.6), the middle entry would be 1."""
    assert (bd.Moran(NEUTRAL, 2, mu={1: 1}).generator() @ [0, 0.5, 1]).tolist() == [0, 0, 0]


@pytest.mark.parametrize("mu", [{0: 1}, {1: 0.01}, {0: 1, 3: 0.5}, {2: 1e-9}, {7: 1}])
def test_fixation_probability_holds_against_a_solve_in_eighty_digits(mu):
    size = 8
    decomposition = bd.Decomposition({2: 1000, 3: 2}, {2: "A wins", 3: (0, 0, 0.5, 1)})
    rates = enumerated(decomposition, size, [Fraction(str(mu.get(r, 0))) for r in range(size)])
    h = bd.Moran(decomposition, size, mu=mu).fixation_probability(np.arange(1, size) / size)
    with mpmath.workdps(80):
        solved = mpmath.lu_solve(rates[1:-1, 1:-1].tolist(), (-rates[1:-1, -1]).tolist())
        truth = np.array([float(entry) for entry in solved])
    assert np.all(abs(h.value - truth) <= h.error)
    assert h.relative_error.max() < 1e-10


@pytest.mark.parametrize(("s", "size"), [(2, 10), (-300, 1000), (1e-17, 100), (5, 10**5)])
def test_genic_selection_follows_the_gamblers_ruin(s, size):
    log_ratio = -math.copysign(math.log1p(2 * abs(s) / (size - 1)), s)
    truth = math.expm1(0.3 * size * log_ratio) / math.expm1(size * log_ratio)
    h = bd.Moran(bd.Model(bd.Drift.genic(s)), size).fixation_probability(0.3)
    assert abs(h - truth) <= h.error < 1e-6 * truth


def test_a_probability_too_small_for_a_float_keeps_its_logarithm():
    with pytest.warns(bd.AccuracyWarning, match="log_value"):
        h = bd.Moran(bd.Model("-5000x(1-x)"), 1000).fixation_probability(0.1)
    assert h.log_value == pytest.approx(-900 * math.log1p(10000 / 999), abs=h.relative_error)


def test_underflow_with_large_families_is_owned_up_to():
    moran = bd.Moran(bd.Decomposition({2: 10**6}, "A wins"), 300, mu={2: 1})
    with pytest.warns(bd.AccuracyWarning, match="underflow"):
        h = moran.fixation_probability(0.1)
    assert h.value < h.error < 1e-280


def test_a_chain_trapped_beyond_the_range_of_floats_claims_nothing():
    moran = bd.Moran(bd.Decomposition({3: 10**9}, "minority"), 900, mu={2: 1e-90})
    with pytest.warns(bd.AccuracyWarning, match="underflow"):
        h = moran.fixation_probability(0.1)
    assert abs(h - 0.5) <= h.error


@pytest.mark.parametrize("coalescent", ["kingman", "beta(alpha=1.2)", "dirac(0.5)", "star"])
@pytest.mark.parametrize("drift", ["0", "60x(1-x)", "20x(1-x)(1-2x)", "4x(1-x)(3x-1)"])
def test_moment_holds_against_the_matrix_exponential(drift, coalescent):
    moran, times = bd.Moran(bd.Model(drift, coalescent), 120), np.array([0, 1e-3, 0.3, 0.9, 7])
    x = np.arange(121) / 120
    truth = np.array([expm(t * moran.generator()) @ x**3 for t in times])
    found = moran.moment(x, 3, times[:, None])
    assert np.all(abs(found.value - truth) <= found.error + 1e-13)
    assert found.error.max() < 1e-7


@pytest.mark.parametrize("coalescent", ["kingman", "beta(alpha=1.5)", "kingman + dirac(0.4)"])
def test_heterozygosity_decays_at_the_rate_of_pair_mergers(coalescent):
    model = bd.Model("0", coalescent)
    second = bd.Moran(model, 200).moment(0.3, 2, 0.7)
    agree(second, 0.3 - 0.21 * math.exp(-0.7 * model.coalescent.mass))


def test_errors_against_the_limit_halve_as_the_size_doubles():
    model, limit = bd.Model("3x(1-x)(0.1+0.8x)", "beta(alpha=1.5)"), 0.556057090322475
    errors = [bd.Moran(model, size).fixation_probability(0.3) - limit for size in (100, 200, 400)]
    assert np.array(errors[:-1]) / errors[1:] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("x", [0, 0.3, 0.9, 1])
def test_the_generator_of_the_limit_is_equation_3_4(x):
    model = bd.Model("x(1-x)(1-3x)", "0.7*kingman + 2*beta(a=0.5, b=1.5) + dirac(psi=0.4) + star")
    f = Polynomial([1, -2, 0, 5, 3, -4])
    change = x * f(Polynomial([x, 1 - x])) + (1 - x) * f(Polynomial([x, -x])) - f(x)
    jump = Polynomial(np.pad(change.coef, (0, 3))[2:])  # the change at a family of size r, over r²
    spread = quad(jump, 0, 1, weight="alg", wvar=(-0.5, 0.5))[0] / (math.pi / 2)  # B(1/2, 3/2)
    local = x * (1 - x) * ((1 - 3 * x) * f.deriv()(x) + 0.7 * f.deriv(2)(x) / 2)
    expected = local + 2 * spread + jump(0.4) + jump(1)
    assert bd.forward.generator(model, f, x) == pytest.approx(expected, abs=1e-12)


def test_the_generator_of_the_limit_takes_bernstein_coefficients_and_low_degrees():
    model, x = bd.Model("2x(1-x)", "3*beta(alpha=1.5)"), np.linspace(0, 1, 6).reshape(2, 3)
    apply = bd.forward.generator
    assert not apply(model, Polynomial([7]), x).any()
    assert apply(model, [0, 1], x) == pytest.approx(2 * x * (1 - x))
    assert apply(model, [0, 1, 0], x) == pytest.approx(2 * x * (1 - x) * (2 - 4 * x - 3))
    with pytest.raises(bd.ModelError, match="x = 2"):
        apply(model, [0, 1], 2)


@pytest.mark.parametrize("coalescent", ["kingman", "beta(alpha=1.2)", "dirac(psi=0.5) + star"])
def test_the_generators_converge_as_in_equation_3_5(coalescent):
    model, f = bd.Model(MIXED, coalescent), Polynomial([0, 1, 0, -3, 4])

    def error(size, limit=model):
        x = np.arange(size + 1) / size
        finite = bd.Moran(model, size).generator() @ f(x)
        return np.abs(finite - bd.forward.generator(limit, f, x)).max()

    assert error(200) / error(400) == pytest.approx(2, abs=0.05)
    wrong = bd.Model(MIXED, 1.05 * model.coalescent)
    assert error(200, wrong) / error(400, wrong) < 1.2


def test_the_ends_are_exact_and_x_is_rounded():
    moran = bd.Moran(bd.Model("x(1-x)", "dirac(0.5)"), 10)
    ends = moran.fixation_probability([0, 0.99])
    assert (ends.value.tolist(), ends.error.tolist()) == ([0, 1], [0, 0])
    assert moran.fixation_probability(0.33) == moran.fixation_probability(0.3)
    assert moran.moment(0.3, 0, 1).value == 1
    assert moran.moment(0.3, 1, 1e-300).value == 0.3


def test_a_moment_out_of_reach_warns():
    with pytest.warns(bd.AccuracyWarning, match="simulate.moran"):
        assert bd.Moran(bd.Model("x(1-x)"), 10).moment(0.3, 1, 1e200).error == 1


def test_a_moran_model_is_a_value():
    moran = bd.Moran(MIXED, 5, mu={0: 1, 3: 0.5})
    copy = pickle.loads(pickle.dumps(moran))
    assert len({moran, copy, bd.Moran(MIXED, 5, mu=[1, 0, 0, 0.5])}) == 1
    assert moran != bd.Moran(MIXED, 6, mu={0: 1, 3: 0.5})
    assert not copy.mu.flags.writeable
    assert "{0: 1, 3: 0.5}" in moran._repr_html_()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bd.Moran(MIXED, 10), "without mu"),
        (lambda: bd.Moran(bd.Model("0"), 10, mu=[1]), "with mu"),
        (lambda: bd.Moran(MIXED, 3, mu=[1]), "at least 4"),
        (lambda: bd.Moran(MIXED, 5, mu=[1] * 6), "at most 5"),
        (lambda: bd.Moran(MIXED, 5, mu={5: 1}), "limit of 4"),
        (lambda: bd.Moran(MIXED, 5, mu=[1, -1]), "negative"),
        (lambda: bd.Moran(MIXED, 5, mu=[0]), "needs neutral reproduction"),
        (lambda: bd.Moran(bd.Model("0"), 10**6 + 1), "limit of 1,000,000"),
        (lambda: bd.Moran(bd.Model("0"), 5000).generator(), "sparse=True"),
        (lambda: bd.Moran(bd.Model("0", "star"), 5000).fixation_probability(0.5), "4,096"),
        (lambda: bd.Moran(bd.Model("0"), 200_000).moment(0.5, 2, 1), "100,000"),
        (lambda: bd.Moran(bd.Model("0"), 10).moment([0.1, 0.2], 2, [1, 2, 3]), "broadcast"),
        (lambda: bd.Moran(bd.Model("0"), 10).fixation_probability(3), "outside"),
    ],
)
def test_refusals_name_their_cause(call, cause):
    with pytest.raises(bd.ModelError, match=cause):
        call()
