"""The rates of L and D, δ and f, and the recursions, against their definitions."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from agreement import agree

import bernstein as bd
from bernstein import backward, closed_forms
from bernstein.backward.lyapunov import descent_time

RATIONAL = [
    "kingman",
    "beta(alpha=1.5)",
    "beta(a=3, b=0.2)",
    "dirac(psi=0.4)",
    "star",
    "0.3*kingman + beta(alpha=0.5) + 0.5*dirac(psi=0.9) + 0.2*star",
]
BRANCHINGS = [{}, {2: 1}, {4: 0.25}, {2: 0.5, 3: 0.125, 6: 0.0625}]
MODELS = [
    pytest.param(bd.Model(bd.Decomposition(rates, "minority"), measure), id=f"{rates}|{measure}")
    for rates in BRANCHINGS
    for measure in RATIONAL
]
GENIC = bd.Model("x(1-x)")


def exact_generator(model, cut):
    """(5.1) in fractions, without the branchings that pass the cut."""
    rates = np.full((cut, cut), Fraction(0))
    for n in range(1, cut + 1):
        for k in range(2, n + 1):
            rates[n - 1, n - k] = math.comb(n, k) * model.coalescent.rate(n, k, exact=True)
        for size, beta in model.decomposition.rates.items():
            if n + size - 1 <= cut:
                rates[n - 1, n + size - 2] = n * beta
        rates[n - 1, n - 1] = -rates[n - 1].sum()
    return rates


def close(expected, rel=1e-12):
    return pytest.approx(np.array(expected, dtype=float), rel=rel, abs=0)


@pytest.mark.parametrize("model", MODELS)
def test_the_cut_chain_in_exact_arithmetic(model):
    rates = exact_generator(model, 9)
    assert backward.leaf_generator(model, 9) == close(rates)
    (law,) = sympy.Matrix(rates.T).to_DM().to_field().nullspace().to_Matrix().tolist()
    assert backward.stationary_cut(model, 9) == close([p / sum(law) for p in law])


@pytest.mark.parametrize("alpha", [0.3, 1, 1.9999])
def test_rates_keep_their_digits_far_below_the_cut(alpha):
    model = bd.Model("0", bd.Beta(alpha=alpha))
    assert backward.leaf_generator(model, 1500)[:8, :8] == close(exact_generator(model, 8), 4e-12)


def test_the_law_of_l_before_a_star_merger_is_that_of_a_yule_process():
    t, n = 0.7, np.arange(1, 31)
    law = backward.leaf_law(bd.Model("2x(1-x)", "1e-30*star"), 1, t, cut=30)
    grown = 1 - math.exp(-2 * t)
    assert law == close([*((1 - grown) * grown ** (n - 1)), grown**30], 1e-10)


def test_the_law_of_l_at_the_first_and_last_times():
    assert backward.leaf_law(GENIC, 3, 0, cut=4).tolist() == [0, 0, 1, 0, 0]
    late = backward.leaf_law(GENIC, 30, 1e9, cut=40)[:10]
    assert late == close(closed_forms.kingman_leaves(1, np.arange(1, 11)), 1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_siegmund_rates_are_those_that_the_duality_forces(model):
    """D goes from d to ℓ or less as often as L goes from ℓ to d or more."""
    at_least = np.cumsum(exact_generator(model, 16)[:, ::-1], axis=1)[:10, ::-1][:, :10]
    forced = np.diff(at_least.T, axis=1, prepend=0, append=0)
    assert backward.siegmund_generator(model, 10)[:10] == close(forced)


@pytest.mark.parametrize("model", MODELS[-6:])
def test_siegmund_duality_at_a_later_time(model):
    for n, d in (1, 2), (3, 7), (9, 4):
        leaves = backward.leaf_law(model, n, 0.4, cut=120)
        dual = backward.siegmund_law(model, d, 0.4, cut=120)
        assert leaves[-1] < 1e-7
        assert abs(leaves[d - 1 :].sum() - dual[:n].sum()) <= leaves[-1] + 1e-12


@pytest.mark.parametrize("model", MODELS)
def test_the_tails_satisfy_recursion_5_5_as_printed(model):
    cut, measure, beta = 14, model.coalescent, model.decomposition.rates
    a = backward.fearnhead_tails(model, cut)
    assert a[0] == 1 and a[cut] == 0 and (np.diff(a) <= 0).all()
    for n in range(1, cut):
        # All the terms with a_{n+c-1} = 0 are summed at once: they are the mergers of n + 1 lines.
        total = measure.merger_rates(n + 1).sum()
        rising = total * a[n] - sum(
            math.comb(n + c - 1, c) * measure.rate(n + c, c) * a[n + c - 1]
            for c in range(2, cut - n + 1)
        )
        falling = sum(
            ((n + 1 - r) * beta.get(r + 1, 0) + sum(beta[k] for k in beta if k > r + 1))
            * (a[n - r] - a[n])
            for r in range(1, n + 1)
        )
        assert rising == close(falling, 1e-10)


@pytest.mark.parametrize("model", MODELS)
def test_recursion_5_6_balances_the_flows_of_the_generator(model):
    rates, n, k = exact_generator(model, 16), np.arange(1, 10)[:, None], np.arange(1, 11)
    net_fall = np.cumsum(rates, axis=1)[:10, :9].T / n
    down, up = backward.fearnhead_coefficients(model, 10)
    assert down == close(net_fall * (k > n)) and up == close(-net_fall * (k <= n))


def test_the_printed_factor_of_5_6_is_wrong_for_groups_of_four():
    model = bd.Model(bd.Decomposition({4: 1}, "minority"))
    assert backward.fearnhead_coefficients(model, 5)[1][0, 0] == 1
    assert bd.stationary_leaves(model).pmf([1, 2, 3]) == pytest.approx([0.12719] * 3, abs=5e-6)


def test_tails_too_small_for_a_subtraction_keep_their_digits():
    tails = np.cumsum(closed_forms.kingman_leaves(1, np.arange(200, 0, -1)))[::-1]
    assert tails[100] < 1e-120
    assert backward.fearnhead_tails(GENIC, 150)[:101] == close(tails[:101], 1e-10)


def precise_delta(n, a, b):
    """δ(n) for Beta(a, b), by quadrature in 50 digits after r = u^(1/a)."""

    def loss(r):
        if n * r < 1e-15:
            return mpmath.mpf(n - 1) / 2
        return -mpmath.log1p(-(n * r - 1 + (1 - r) ** n) / n) / r**2

    with mpmath.workdps(50):
        a, edges = mpmath.mpf(a), [0, 0.1 / n, *np.geomspace(1 / n, 0.5, 8), 1 - 1 / n, 1]
        total = mpmath.quad(
            lambda u: loss(u ** (1 / a)) * (1 - u ** (1 / a)) ** (b - 1) / a,
            sorted({mpmath.mpf(edge) ** a for edge in edges}),
            maxdegree=4,
        )
        return n * total / mpmath.beta(a, b)


@pytest.mark.parametrize(("a", "b"), [(0.5, 2), (1, 1), (2.5, 3)])
@pytest.mark.parametrize("n", [2, 37, 10**6])
def test_delta_of_a_density(n, a, b):
    assert backward.delta(bd.Beta(a=a, b=b), n) == close(precise_delta(n, a, b), 1e-10)


@pytest.mark.parametrize("psi", ["1e-9", "0.01", "0.5", "0.999999", "1"])
def test_delta_and_f_of_an_atom(psi):
    r, n = Fraction(psi), np.arange(2, 40)
    lost = [(k * r - 1 + (1 - r) ** k) / k for k in n.tolist()]
    delta = -n * np.log1p(-np.array(lost, dtype=float)) / float(r) ** 2 + n * (n - 1) / 4
    measure = f"dirac(psi={psi}) + 0.5*kingman"
    assert backward.delta(measure, n) == close(delta)
    f = np.cumsum(n * np.log(n / (n - 1)) / delta)
    assert backward.lyapunov_function(measure, [1, *n]) == close([0, *f])


def test_a_users_density_gives_what_the_same_beta_does():
    own, beta = bd.Coalescent.from_density(lambda r: 12 * (1 - r), a=2, b=2), bd.Beta(a=2, b=3)
    assert backward.delta(own, [2, 1e3, 1e12]) == close(backward.delta(beta, [2, 1e3, 1e12]), 1e-9)
    mine, known = (bd.Model("3x(1-x)", measure) for measure in (own, beta))
    assert backward.tail_exponent(mine) == close(backward.tail_exponent(known), 1e-9)
    times = [bd.mean_bottleneck_time(model, 10**6, tol=1e-6) for model in (mine, known)]
    agree(*times, rtol=2e-6)


@pytest.mark.parametrize("measure", ["dirac(psi=0.3)", "beta(alpha=0.5)", "beta(a=2, b=3)"])
def test_lemma_5_1_and_the_limit_of_the_bound_5_2(measure):
    n = 10.0 ** np.arange(19)
    speeds = backward.delta(measure, n) / n
    assert speeds[0] == 0 and (np.diff(speeds) > -1e-13).all()
    assert speeds[-1] == close(impact := bd.Coalescent.parse(measure).impact, 1e-8)
    bound = backward.lyapunov_bound(bd.Model("x(1-x)(1-2x)", measure), 10**17)
    assert bound == close(1 / impact - 1, 1e-8)


@pytest.mark.parametrize("model", MODELS[-6:])
def test_lemmas_5_3_and_5_4(model):
    n, rates = np.arange(2, 60), backward.leaf_generator(model, 300)
    drift = backward.lyapunov_drift(model, n)
    f = backward.lyapunov_function(model.coalescent, np.arange(1, 301))
    assert drift == pytest.approx((rates @ f)[n - 1], abs=1e-10)
    assert (drift <= backward.lyapunov_bound(model, n) + 1e-12).all()
    descents = np.linalg.solve(-rates[20:, 20:], np.ones(280))
    for start in 21, 100:
        assert descents[start - 21] <= descent_time(model, start, 20) * (1 + 1e-12) < math.inf


@pytest.mark.parametrize(
    ("drift", "measure", "exponent"),
    [
        ("2.5x(1-x)", "star", 0.4),
        ("1.5x(1-x)(1-2x)", "dirac(psi=0.5)", 2),
        ("2x(1-x)", "beta(a=3, b=1)", 0.5),  # 3γ/(γ + 1) = bγ
        ("x(1-x)", "uniform", math.inf),
        ("0", "star", math.inf),
    ],
)
def test_the_tail_exponent(drift, measure, exponent):
    assert backward.tail_exponent(bd.Model(drift, measure)) == close(exponent, 1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: backward.delta("kingman", 0), "n = 0"),
        (lambda: backward.delta("kingman", [2, 2.5]), "whole number"),
        (lambda: backward.delta("kingman", math.nan), "n"),
        (lambda: backward.lyapunov_function("kingman", 10**6), "20,000"),
        (lambda: backward.lyapunov_bound(GENIC, 1), "n = 1"),
        (lambda: backward.lyapunov_drift("x(1-x)", 2), "not a model"),
        (lambda: backward.leaf_generator(GENIC, 10**5), "cut"),
        (lambda: backward.leaf_law(GENIC, 9, 1, cut=5), "n = 9"),
        (lambda: backward.leaf_law(GENIC, 2, -1), "t = -1"),
        (lambda: backward.siegmund_law(GENIC, 0, 1), "d = 0"),
        (lambda: backward.fearnhead_coefficients(GENIC, 1), "cut"),
        (lambda: backward.fearnhead_tails(bd.Model("3x(1-x)", "dirac(0.5)"), 9), "transient"),
        (lambda: backward.tail_exponent(bd.Model("4x(1-x)", "beta(alpha=0.5)")), "critical"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(bd.ModelError, match=message):
        call()
