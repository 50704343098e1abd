"""The intervals of ``method="simulation"`` against reference values and closed forms."""

import math

import numpy as np
import pytest
from agreement import agree
from reference import rows
from scipy.special import digamma, expit
from scipy.stats import binom

import bernstein as bd
from bernstein._common import intervals
from bernstein.simulate._kernels import boundary_layer as boundary

SAMPLING = {"replicates": 2000, "rng": 1}


def simulated(question, *arguments, **options):
    return question(*arguments, method="simulation", **options)


def one(number):
    return np.array([float(number)])


def misses(estimate, truth):
    return np.any(np.abs(estimate.value - truth) > estimate.error)


def by_id(quantity):
    return pytest.mark.parametrize("row", rows(quantity), ids=lambda row: row.id)


@by_id("fixation_probability")
def test_fixation_probability(row):
    h = simulated(bd.fixation_probability, row.model, one(row.x), **SAMPLING)
    assert h.error > 0
    if row.model.drift == bd.Drift.balancing(50):  # most paths are still undecided at the limit
        assert not misses(h, row.value) and h.error < 0.45
    else:
        agree(h, row.value, rtol=0, atol=0.045)


@by_id("mean_absorption_time")
def test_mean_absorption_time(row):
    time = simulated(bd.mean_absorption_time, row.model, one(row.x), given=row.given, **SAMPLING)
    if row.given:  # from so rare a start, too few paths end that way
        assert time.error == math.inf
    else:
        agree(time, row.value, rtol=0.25)


@by_id("absorption_time_cdf")
def test_absorption_time_cdf(row):
    t = row.t * np.array([1, 0.7, 1])
    cdf = simulated(bd.absorption_time_cdf, row.model, np.full(3, row.x), t, **SAMPLING)
    agree(cdf[::2], row.value, rtol=0, atol=0.045)
    assert misses(cdf[1], row.value)


def test_expectation_on_a_grid_of_starts_and_times():
    x, t = np.array([0.5, 0.1, 0.5, 0.1]), np.array([2, 0.3, 0.3, 2])
    model, v = bd.Model("0", "beta(alpha=1.2)"), np.array([-1.0, 3, -1])
    mean = simulated(bd.expectation, model, x, v, t, replicates=5000, rng=1)
    agree(mean, 8 * x * (1 - x) * np.exp(-t) - 1, rtol=0, atol=0.07)
    assert misses(mean, 8 * x * (1 - x) * np.exp(-1.4 * t) - 1)


def test_conditional_times():
    model, x = bd.Model("0"), 0.3
    for given, share in (("fixation", x), ("loss", 1 - x)):
        time = simulated(bd.mean_absorption_time, model, one(x), given=given, **SAMPLING)
        agree(time, -2 * (1 - share) * math.log1p(-share) / share, rtol=0.25)
    star = bd.Model("x(1-x)", "star")
    time = simulated(bd.mean_absorption_time, star, one(0.1), given="fixation", **SAMPLING)
    agree(time, 1.716, rtol=0.25, atol=0.1)


@pytest.mark.parametrize("x", [1e-9, 1e-4, 1 - 1e-9])
def test_the_mean_time_allows_for_the_rare_paths_that_make_most_of_it(x):
    time = simulated(bd.mean_absorption_time, bd.Model("0"), one(x), given=None, **SAMPLING)
    agree(time, -2 * (x * math.log(x) + (1 - x) * math.log1p(-x)), rtol=0, atol=0.05)


def test_a_trap_that_no_replicate_met_makes_the_mean_time_unknown():
    model = bd.Model("200x(1-x)(1-2x)")
    time = simulated(bd.mean_absorption_time, model, one(1e-9), given=None, replicates=200, rng=1)
    assert time.error == math.inf and np.isfinite(time.value)


@pytest.mark.parametrize(("s", "x"), [(12, 1e-5), (-12, 1 - 1e-5)])
def test_fixation_is_not_decided_where_selection_still_pulls_back(s, x):
    model = bd.Model(bd.Drift.genic(s), "bolthausen-sznitman")
    h = simulated(bd.fixation_probability, model, one(x), **SAMPLING)
    agree(h, x / (x + (1 - x) * math.exp(-s)), rtol=0, atol=0.045)


@pytest.mark.parametrize("s", [-1000, 0.001, 1000])
@pytest.mark.parametrize("start", [0, 20])
def test_the_point_of_no_return_against_kimura(s, start):
    depth = boundary.point_of_no_return(bd.Kingman(), lambda z: s + 0 * z, start, 1e-5)
    if s < 0:
        assert depth < start + 14
    else:
        back = math.expm1(-2 * s * expit(-depth)) / math.expm1(-2 * s * expit(-start))
        assert 1e-10 < back < 2e-5


def test_a_boundary_that_repels_has_no_point_of_no_return():
    def depth(s):
        return boundary.point_of_no_return(bd.Dirac(psi=0.5), lambda z: s + 0 * z, 0, 1e-5)

    assert depth(2) < depth(2.7) < depth(2.78) == math.inf  # c(Λ) = 2.7726


@pytest.mark.parametrize("alpha", [1.01, 1.2, 1.5, 2])
def test_bottleneck_time_from_infinity(alpha):
    model = bd.Model("0", bd.Beta(alpha=alpha))
    time = simulated(bd.mean_bottleneck_time, model, math.inf, **SAMPLING)
    exact = alpha * (digamma(1 + 1 / (alpha - 1)) + np.euler_gamma)
    assert not misses(time, exact) and misses(time, 1.6 * exact)


def test_bottleneck_time_without_coming_down():
    star = simulated(bd.mean_bottleneck_time, bd.Model("x(1-x)", "2*star"), math.inf, **SAMPLING)
    agree(star, 0.5, rtol=0.2)
    stays = simulated(
        bd.mean_bottleneck_time, bd.Model("0", "dirac(psi=0.5)"), math.inf, **SAMPLING
    )
    assert stays.value == math.inf and "come down" in stays.reason


def test_bottleneck_time_of_a_sample():
    model = bd.Model("0", "beta(alpha=1.5)")
    time = simulated(bd.mean_bottleneck_time, model, 100, replicates=100_000, rng=1)
    agree(time, 2.1131308462, rtol=0.01)
    assert time == simulated(bd.mean_bottleneck_time, model, 100, replicates=100_000, rng=time.seed)


def test_stopped_runs_are_not_dropped_from_the_bottleneck_time():
    time = simulated(bd.mean_bottleneck_time, bd.Model("12x(1-x)"), 2, **SAMPLING)
    assert time.error == math.inf and time.value > 100


@pytest.mark.parametrize("size", [2, 20, 2000])
@pytest.mark.parametrize("p", [1e-4, 0.002, 0.004, 0.01, 0.1, 0.5])
def test_intervals_miss_at_most_one_time_in_a_thousand(size, p):
    hits = np.arange(size + 1)
    value, error = intervals.proportion(hits, 0, size)
    means = np.array([intervals.bounded_mean(1.0 * (hits[:-1] < k), 0, 1) for k in hits])
    for missed in (np.abs(value - p) > error, np.abs(means[:, 0] - p) > means[:, 1]):
        assert binom.pmf(hits, size, p)[missed].sum() <= 0.001


def test_unknown_outcomes_widen_the_intervals_to_both_extremes():
    samples = np.repeat([0, 1, np.nan], [500, 300, 200])
    for value, error in (
        intervals.proportion(300, 200, 1000),
        intervals.bounded_mean(samples, 0, 1),
    ):
        assert value - error < 0.3 - 0.04 and value + error > 0.5 + 0.04
