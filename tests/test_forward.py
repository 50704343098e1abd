"""The forward and scale routes against closed forms and the dual, on the cases that are hard."""

import math

import mpmath
import numpy as np
import pytest
from agreement import agree
from reference import rows
from scipy.special import expit, logit

import bernstein as bd
from bernstein.forward._solvers.splines.generator import Operator
from bernstein.forward._solvers.splines.mesh import Mesh

X = np.array([1e-9, 0.01, 0.3, 0.8, 1 - 2**-20])


def complement(answer):
    return bd.Estimate(1 - answer.value, answer.error + 2e-16, "")


def fixation(drift, coalescent, x=X, method="forward", **options):
    return bd.fixation_probability(bd.Model(drift, coalescent), x, method=method, **options)


@pytest.mark.parametrize("method", ["forward", "scale"])
@pytest.mark.parametrize("s", [-20, -1e-17, 0.5, 500])
def test_kimura(s, method):
    with mpmath.workdps(40):
        truth = [float(mpmath.expm1(-2 * s * mpmath.mpf(x)) / mpmath.expm1(-2 * s)) for x in X]
    agree(fixation(bd.Drift.genic(s), "kingman", method=method), np.array(truth))


@pytest.mark.parametrize("s", [-60, -2, 7])
def test_bolthausen_sznitman_down_to_tiny_probabilities(s):
    truth = X / (X + (1 - X) * math.exp(-s))
    agree(fixation(bd.Drift.genic(s), "uniform"), truth)


@pytest.mark.parametrize("alpha", ["1 - 1e-9", "1 + 1e-9", "2 - 1e-9"])
def test_continuous_in_alpha(alpha):
    limit = np.expm1(-4 * X) / np.expm1(-4) if alpha[0] == "2" else expit(logit(X) + 2)
    np.testing.assert_allclose(fixation("2x(1-x)", f"beta(alpha={alpha})"), limit, rtol=1e-6)


@pytest.mark.parametrize("method", ["forward", "scale"])
def test_neutral_times(method):
    model, rest = bd.Model("0"), (1 - X) * np.log1p(-X)
    agree(bd.mean_absorption_time(model, X, method=method), -2 * (X * np.log(X) + rest))
    agree(bd.mean_absorption_time(model, X, "fixation", method=method), -2 * rest / X)


@pytest.mark.parametrize("drift", ["balancing(50)", "balancing(-80)", "diploid(-30, 0.2)"])
@pytest.mark.parametrize("given", [None, "loss"])
def test_collocation_agrees_with_the_greens_function(drift, given):
    model = bd.Model(drift)
    agree(*(bd.mean_absorption_time(model, X, given, method=m) for m in ("forward", "scale")))


@pytest.mark.parametrize("tol", [1e-2, 1e-5])
def test_a_loose_tolerance_is_met_and_honest(tol):
    x = np.linspace(0, 1, 101)[1:-1]
    agree(
        fixation("2x(1-x)", "dirac(0.5)", x, tol=tol),
        fixation("2x(1-x)", "dirac(0.5)", x),
        rtol=1.01 * tol,
    )


@pytest.mark.parametrize("sigma", [50, 300])
def test_strong_balancing_selection_under_beta_keeps_its_symmetry(sigma):
    h = fixation(bd.Drift.balancing(sigma), "beta(1.5)", [2**-30, 0.25, 0.5, 0.75, 1 - 2**-30])
    agree(h, complement(h[::-1]), atol=2e-8)
    assert h[0] < h[1] - 0.1


def test_a_mesh_that_leaks_from_a_stable_equilibrium_is_not_believed():
    """The chance 1e-9 is found to a relative error, which its complement has no need of."""
    s = "82.46 - 1236.9x - 1401.82x^2 + 10884.72x^3 - 12698.84x^4 + 3941.588x^5"
    model, x = bd.Model(f"x(1-x)({s})", "beta(alpha=1.12)"), np.array([0.000606, 0.4456, 1 - 3e-8])
    rare = bd.fixation_probability(model, x, method="forward")
    sure = bd.fixation_probability(model.mirrored(), 1 - x, method="forward")
    agree(sure, complement(rare), rtol=1e-6)
    assert sure.error[1] < rare.value[1] / 2


@pytest.mark.filterwarnings("ignore::bernstein.AccuracyWarning")
@pytest.mark.parametrize(("sigma", "t"), [(200, 1e11), (300, 1e14), (800, 1e14), (800, 1e20)])
def test_the_escape_from_a_stable_equilibrium_is_exponential(sigma, t):
    model = bd.Model(f"{sigma}x(1-x)(0.59-x)")
    mean = bd.mean_absorption_time(model, 0.5, method="scale").value
    escaped = bd.absorption_time_cdf(model, x=0.5, t=t, method="forward")
    agree(escaped, -np.expm1(-t / mean), atol=1e-3, uncertainty=1e-10)


@pytest.mark.filterwarnings("ignore::bernstein.AccuracyWarning")
@pytest.mark.parametrize(
    ("s", "alpha", "t"), [("92.4 - 120x", 1.00000616, 6e6), ("232.56 - 342x", 1.00019, 4e13)]
)
def test_the_error_covers_the_rounding_of_a_very_long_time(s, alpha, t):
    model, x = bd.Model(f"x(1-x)({s})", bd.Beta(alpha=alpha)), np.array([2**-20, 0.375, 1 - 2**-12])
    mean = bd.moment(model, x=x, n=1, t=t, method="forward")
    rest = bd.moment(model.mirrored(), x=1 - x, n=1, t=t, method="forward")
    agree(mean, complement(rest), atol=2e-5)


def test_tiny_probabilities_with_multiple_mergers_agree_with_the_dual():
    question = "-30x(1-x)", "kingman + dirac(0.3)", [1e-9, 1e-4]
    h = fixation(*question)
    assert h[1] < 1e-12
    agree(h, fixation(*question, method="dual"))


@pytest.mark.parametrize("alpha", [1.5, 1.01, 1 + 2**-20])
def test_time_as_alpha_nears_one(alpha):
    """Without selection, E[T] is the time to come down from infinity, α·H(1/(α-1)), less the
    time spent at each n ≥ 2 weighted by x^n + (1-x)^n, the chance that n ancestors share a type.

    The mean time to reach n lines or fewer is α(α-1) ∫ u^n / ((1-u)^(2-α) - (1-u)) du over (0, 1),
    so the sum over n is one integral.
    """
    x, e = mpmath.mpf("0.3"), mpmath.mpf(alpha) - 1

    def integrand(depth):  # u = 1 - exp(-depth)
        u = -mpmath.expm1(-depth)
        mixed = sum(p * (1 - p) * u / (1 - p * u) for p in (x, 1 - x))
        return alpha * e * mixed / mpmath.expm1(e * depth)

    truth = float(mpmath.quad(integrand, [0, *np.geomspace(1, 100 / float(e), 12)]))
    model = bd.Model("0", bd.Beta(alpha=alpha))
    agree(bd.mean_absorption_time(model, 0.3, method="forward"), truth, uncertainty=1e-11)


@pytest.mark.parametrize(
    ("drift", "coalescent", "x"),
    [
        ("x(1-x)(-208.65 + 321x)", "beta(a=3.4, b=0.343)", [2**-23, 0.642578125]),
        ("x(1-x)(-208.65 + 321x)", "beta(a=1.9, b=0.343)", [0.642578125]),
        ("x(1-x)(-49.896 + 184.8x)", "dirac(psi=0.13)", [0.1181640625]),
    ],
)
def test_a_cusp_at_an_unstable_equilibrium(drift, coalescent, x):
    model, x = bd.Model(drift, coalescent), np.array(x)
    h = bd.fixation_probability(model, x, method="forward")
    loss = bd.fixation_probability(model.mirrored(), 1 - x, method="forward")
    agree(h, complement(loss), atol=2e-8)


def test_the_cusp_itself_by_symmetry():
    agree(fixation("-5x(1-x)(1-2x)", "dirac(0.5)", 0.5), 0.5)


@pytest.mark.parametrize("a", [1.49, 1.51, 2, 3])
def test_either_form_of_the_kernel_agrees_with_the_dual(a):
    question = "x(1-x)(1-3x)", bd.Beta(a=a, b=0.7) + 0.5 * bd.Kingman()
    agree(fixation(*question), fixation(*question, method="dual"))


@pytest.mark.parametrize(("a", "b"), [(1.1, 0.9), (1.4, 0.05), (1.75, 0.25), (4, 3)])
def test_far_out_the_log_odds_drift_at_the_coalescence_impact(a, b):
    """This decides h near b = c, and with a small b it rests on jumps that no float can see."""
    model = bd.Model("0", bd.Beta(a=a, b=b))
    mesh = Mesh.graded(np.array([-1e5, 0, 1e5]), np.array([np.inf, 0.3, np.inf]))
    far = Operator(model).equations(mesh, np.array([2e3, 1e4]))
    speed = far.matrix @ mesh.areas / far.scale
    np.testing.assert_allclose(speed, float(model.coalescent.impact), rtol=1e-11)


def test_near_the_critical_strength():
    drift, x = "x(1-x)(-0.52 - 4.75x)", 0.9  # c = 16/3
    other = bd.Beta(alpha=0.25) + 1e-12 * bd.Beta(a=1.4, b=1)  # takes the other form of the kernel
    agree(fixation(drift, "beta(alpha=0.25)", x), fixation(drift, other, x))


def test_a_density_of_ones_own():
    own = bd.Coalescent.from_density(lambda r: 1 + 2 * r, a=0.5)
    parts = 2 * bd.Beta(a=0.5, b=1) + bd.Beta(a=1.5, b=1) * 4 / 3
    agree(fixation("diploid(3, 0.1)", own), fixation("diploid(3, 0.1)", parts))


@pytest.mark.parametrize("row", rows("moment"), ids=lambda row: row.id)
def test_moments(row):
    agree(
        bd.moment(row.model, row.x, row.n, row.t, method="forward"),
        row.value,
        atol=1e-8,
        uncertainty=1e-12,
    )


@pytest.mark.parametrize("coalescent", ["kingman", "beta(1.2)", "dirac(0.3)", "beta(a=3, b=2)"])
def test_neutral_heterozygosity_decays_at_the_pair_rate(coalescent):
    x, t = X[:, None], np.array([1e-6, 0.5, 20])
    found = bd.expectation(bd.Model("0", coalescent), x, [0, 1, 0], t, method="forward")
    agree(found, 2 * x * (1 - x) * np.exp(-t), atol=1e-8)


@pytest.mark.parametrize(("t", "half"), [(1e3, 0.0074290207), (1e4, 0.0023541976)])
def test_what_lingers_near_the_ends_is_not_lost(t, half):
    """At the critical strength heterozygosity falls like 1/√t, which no polynomial can follow."""
    model = bd.Model(bd.Drift.balancing(4 * math.log(2)), "dirac(0.5)")
    found = bd.sample_distribution(model, 0.3, 2, t, method="forward", tol=1e-6)[1]
    agree(found, 2 * half, atol=1e-6, uncertainty=1e-9)


def test_the_law_of_the_time_integrates_to_its_mean():
    model = bd.Model("diploid(3, 0.1)", "beta(1.5)")
    log_t, step = np.linspace(-16, 4, 201, retstep=True)
    t = np.exp(log_t)
    survival = 1 - bd.absorption_time_cdf(model, 0.3, t, method="forward")
    mean = step * (survival @ t) + t[0] * (1 - step / 2)
    assert mean == pytest.approx(bd.mean_absorption_time(model, 0.3).value, abs=1e-8 * t[-1])


def test_a_probability_out_of_reach_is_owned_up_to():
    with pytest.warns(bd.AccuracyWarning, match="misses tol"):
        h = fixation("-900x(1-x)", "uniform", 0.3)
    assert h.value <= h.error < 1e-20
