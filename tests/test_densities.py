"""A user's own density: read once, however rough, and right by every route."""

import math
import pickle

import numpy as np
import pytest
from agreement import agree
from scipy.special import betainc

import bernstein as bd

density = bd.Coalescent.from_density
HEIGHTS = np.random.default_rng(1).uniform(0.05, 1, 50)
KNOTS = np.linspace(0, 1, 50)


def peak(centre, sd):
    return lambda r: 1 + np.exp(-(((r - centre) / sd) ** 2) / 2) / math.sqrt(2 * math.pi) / sd


def histogram(r):
    return HEIGHTS[(r * 50).astype(int)]


ROUGH = {  # with the mass, from calculus
    "step": (density(lambda r: 1.0 * (r < 0.9)), 0.9),
    "step, one r at a time": (density(lambda r: 2 if r < 0.3 else 1), 1.3),
    "step near 0": (density(lambda r: 1 + 3.0 * (r < 1e-5), a=0.6), (1 + 3e-3) / 0.6),
    "histogram": (density(histogram, a=0.5), 2 * HEIGHTS @ np.diff(np.linspace(0, 1, 51) ** 0.5)),
    "table": (density(lambda r: np.interp(r, KNOTS, HEIGHTS)), np.trapezoid(HEIGHTS, KNOTS)),
    "peak": (density(peak(0.5137, 1e-4)), 2),
    "named peak": (density(peak(0.5137, 1e-7), breaks=[0.5137]), 2),
    "slow power": (density(lambda r: 1 + r**0.1, a=0.99), 1 / 0.99 + 1 / 1.09),
    "concentrated": (bd.Beta(a=3000, b=2000), 1),
}


@pytest.mark.parametrize("name", ROUGH)
def test_a_rough_density_meets_tol(name):
    coalescent, mass = ROUGH[name]
    assert coalescent.mass == pytest.approx(mass, rel=1e-11 + coalescent.table_error)
    square = bd.moment(bd.Model("0", coalescent), 0.3, 2, 0.5, method="forward")
    bd.compare(forward=square, formula=0.3 - 0.21 * math.exp(-mass / 2)).require(7)
    model = bd.Model("x(1-x)/2", coalescent)
    routes = {m: bd.fixation_probability(model, 0.3, method=m) for m in ("forward", "dual")}
    bd.compare(routes).require(7)


def test_the_rates_of_a_step_are_incomplete_beta_integrals():
    step, n = ROUGH["step"][0], 5000
    k = np.arange(2, 4400)
    uniform = bd.BolthausenSznitman().merger_rates(n)[k]
    assert step.merger_rates(n)[k] == pytest.approx(uniform * betainc(k - 1, n - k + 1, 0.9))


def test_a_function_that_reads_a_changing_variable_is_read_afresh():
    def f(r):
        return 1 + slope * r

    slope = 1
    first = density(f)
    slope = 10
    heights = [bd.mean_bottleneck_time(bd.Model("0", c), 2).value for c in (first, density(f))]
    assert heights == pytest.approx([2 / 3, 1 / 6], rel=1e-12)


def test_a_slow_power_is_the_sum_of_two_beta_laws():
    own, named = ROUGH["slow power"][0], bd.Beta(a=0.99, b=1) / 0.99 + bd.Beta(a=1.09, b=1) / 1.09
    models = {"own": bd.Model("x(1-x)/2", own), "named": bd.Model("x(1-x)/2", named)}
    bd.compare({k: bd.mean_absorption_time(m, 0.3) for k, m in models.items()}).require(7)
    bd.compare({k: bd.mean_bottleneck_time(m, math.inf) for k, m in models.items()}).require(7)


def test_many_leaves_under_a_histogram_agree_with_the_triangular_system():
    model, n = bd.Model("0", ROUGH["histogram"][0]), 1500
    rates = bd.backward.leaf_generator(model, n)[1:, 1:]
    height = np.linalg.solve(-rates, np.ones(n - 1))[-1]
    bd.compare(collocated=bd.mean_bottleneck_time(model, n), solved=height).require(8)


def test_a_very_concentrated_beta_law_is_an_atom():
    both = [bd.Model("x(1-x)/2", c) for c in (bd.Beta(a=1e9, b=1e9), bd.Dirac(psi=0.5))]
    for tol in 1e-3, 1e-8:
        beta, atom = (bd.fixation_probability(model, 0.3, tol=tol) for model in both)
        agree(beta, atom, rtol=2 * tol, uncertainty=1e-9)  # its variance is 1e-10


def test_the_simulators_see_a_narrow_peak():
    model = bd.Model("0", ROUGH["peak"][0])
    sampled = {"method": "simulation", "replicates": 20_000, "rng": 1}
    bd.compare(counted=bd.mean_bottleneck_time(model, 2, **sampled), formula=0.5).require(1)
    cube = bd.moment(model, 0.3, 3, 0.5, **sampled)
    bd.compare(counted=cube, dual=bd.moment(model, 0.3, 3, 0.5, method="dual")).require(1)


@pytest.mark.parametrize(
    ("f", "b", "cause"),
    [
        (lambda r: 1 + np.sin(1e7 * r) / 2, 1, "too rough"),
        (lambda r: 1 + 0.01 * r**0.001, 1, "still changes"),
        (lambda r: 1 + (1 - r) ** 0.05, 0.05, "close to 1"),
    ],
)
def test_what_cannot_be_resolved_is_refused_by_name(f, b, cause):
    with pytest.raises(bd.ModelError, match=cause):
        density(f, b=b)


def test_a_model_pickles_to_the_same_bytes_after_use_even_from_a_lambda():
    model = bd.Model("x(1-x)(1-3x)", density(lambda r: 1 + r, a=2) + bd.Beta(alpha=0.5))
    before = pickle.dumps(model)
    bd.classify(model), bd.fixation_probability(model, 0.3), model.coalescent.mass
    assert pickle.dumps(model) == before
    assert pickle.loads(before) == model


@pytest.mark.parametrize("a", [0.02, 0.3, 0.5, 1.55])
def test_a_factor_that_nears_its_limit_slowly_loses_no_digits(a):
    own = density(lambda r: 1 + r**0.1, a=a) * a
    twin = bd.Beta(a=a, b=1) + a / (a + 0.1) * bd.Beta(a=a + 0.1, b=1)
    first, second = (
        bd.fixation_probability(bd.Model("x(1-x)(3x-1)", c), 0.4, method="forward", tol=1e-10)
        for c in (own, twin)
    )
    bd.compare(own=first, twin=second).require(9)
