"""The stationary law of L and the mean time to its bottleneck, with their stated errors."""

import math
import pickle
from functools import cache

import mpmath
import numpy as np
import pytest
from agreement import agree
from matplotlib.figure import Figure

import bernstein as bd
from bernstein import backward, closed_forms, plot, simulate

SIGMAS = 3.9  # a level of 1e-4
MIXED = bd.Decomposition({2: 0.5, 3: 0.25, 6: 0.1}, "minority")  # b = 1.5


@cache
def stationary(drift, measure):
    return bd.stationary_leaves(bd.Model(drift, measure))


def holds(estimate, truth, rtol=1e-6):
    return agree(estimate, float(truth), rtol=rtol, uncertainty=1e-14 * float(truth))


def sigmas(samples, mean):
    return abs(samples.mean() - mean) / samples.std() * math.sqrt(samples.size)


@pytest.mark.parametrize(
    ("measure", "s"),
    [("kingman", s) for s in (1e-17, -1, 20, 1000)]
    + [("uniform", s) for s in (0.1, 3, 9)]
    + [("star", s) for s in (0.1, 0.8, 5)],
)
def test_closed_forms_lie_within_the_stated_errors(measure, s):
    b = abs(s)
    formula, mean = {
        "kingman": lambda: (closed_forms.kingman_leaves, -2 * b / math.expm1(-2 * b)),
        "uniform": lambda: (closed_forms.bolthausen_sznitman_leaves, math.exp(b)),
        "star": lambda: (closed_forms.star_leaves, 1 / (1 - b) if b < 1 else math.inf),
    }[measure]()
    law = stationary(bd.Drift.genic(s), measure)
    n = np.arange(1, law.cut + 1)
    exact = formula(s, n)
    assert law.table_error < 1e-8
    assert np.abs(law.pmf(n) - exact).max() <= law.table_error
    assert np.abs(law.sf(n) - (1 - np.cumsum(exact))).max() <= law.table_error
    assert abs(law.left_out - (1 - exact.sum())) <= law.table_error
    assert law.pmf(0) == 0 and law.sf(0) == 1
    if mean == math.inf:
        assert law.mean() == math.inf and "n^(-0.2)" in law.mean().reason
    else:
        assert holds(law.mean(), mean)


def test_a_heavy_tail_is_reported_and_continued():
    law, far = stationary(bd.Drift.genic(5), "star"), 10**5
    truth = float(mpmath.beta(far + 1, 0.2) / 5)
    assert 0.2 < law.left_out <= law.error and f"P(L∞ > {law.cut})" in repr(law)
    with pytest.warns(bd.AccuracyWarning, match="only extrapolated"):
        assert law.sf(far) == pytest.approx(truth, rel=1e-2)


def test_only_known_digits_are_shown():
    row = repr(stationary(bd.Drift.genic(1000), "kingman")).splitlines()[1]
    assert "P(L∞ = 1)" in row and "0 ± " in row


@pytest.mark.parametrize(
    "measure", ["0.2*kingman + star", "beta(alpha=1.2)", "beta(a=2, b=3)", "dirac(psi=0.6)"]
)
def test_the_law_solves_recursion_5_5_and_matches_simulation(measure):
    model, law, cut = bd.Model(MIXED, measure), stationary(MIXED, measure), 250
    shortfall = law.sf(np.arange(cut)) - backward.fearnhead_tails(model, cut)[:cut]
    assert shortfall.min() >= -law.table_error
    assert shortfall.max() <= law.sf(cut) + law.table_error
    paths = simulate.leaves(model, 1, np.arange(50, 150), replicates=500, rng=1, max_leaves=10**6)
    for n in 1, 8:
        shares = (paths.values > n).mean(axis=1)
        assert sigmas(shares, law.sf(n)) < SIGMAS < sigmas(shares, 1.1 * law.sf(n))


@pytest.mark.parametrize(("s", "measure"), [(2.7, "dirac(psi=0.5)"), (3, "beta(alpha=0.5)")])
def test_a_heavy_law_generates_the_fixation_probability_of_the_forward_equation(s, measure):
    """Against genic selection, h(x) = E[x^L]. No cut chain holds these laws."""
    model, x = bd.Model(bd.Drift.genic(-s), measure), np.array([0.2, 0.7])
    law, h = (
        bd.stationary_leaves(model),
        bd.fixation_probability(model, x, method="forward", tol=1e-6),
    )
    series = x[:, None] ** np.arange(1, law.cut + 1) @ law.probabilities
    assert law.left_out > 1e-3
    agree(bd.Estimate(series, law.table_error / (1 - x), "dual"), h, atol=1e-5)


@pytest.mark.parametrize(
    ("rates", "states"),
    [({3: 0.4}, [1, 3, 5, 7, 9, 11]), ({4: 0.1, 6: 0.05}, [1, 4, 6, 7, 9, 10, 11, 12]), ({}, [1])],
)
def test_the_star_lives_on_the_class_of_one_leaf(rates, states):
    model = bd.Model(bd.Decomposition(rates, "minority"), "2*star")
    law, n = bd.stationary_leaves(model), np.arange(1, 13)
    assert backward.recurrent_states(model, 12).tolist() == states == n[law.pmf(n) > 0].tolist()
    # L is a branching process, watched after an exponential time.
    q = np.zeros(13)
    for k in n:
        inflow = sum((k - size + 1) * b * q[k - size + 1] for size, b in rates.items() if size <= k)
        q[k] = (inflow + 2 * (k == 1)) / (2 + k * sum(rates.values()))
    assert np.abs(law.pmf(n) - q[1:]).max() <= law.table_error
    assert holds(law.mean(), 2 / (2 - float(model.decomposition.branching_rate)))


@pytest.mark.parametrize(
    ("drift", "measure", "message"),
    [
        ("3x(1-x)", "dirac(psi=0.5)", "transient"),
        ("4x(1-x)", "beta(alpha=0.5)", "critical"),
        ("4.000000000001x(1-x)", "beta(alpha=0.5)", "transient"),
        ("900x(1-x)", "uniform", "out of reach"),
    ],
)
def test_a_law_that_cannot_be_given_is_refused_by_name(drift, measure, message):
    with pytest.raises(bd.ModelError, match=message):
        stationary(drift, measure)


def test_the_law_is_a_value():
    law = stationary("x(1-x)", "kingman")
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law != stationary("2x(1-x)", "kingman") and hash(copy) == hash(law)
    assert not copy.probabilities.flags.writeable
    assert law.pmf([[1], [10**9]]).shape == (2, 1)
    for bad, cause in (-1, "too small"), (1.5, "not a whole number"), ("two", "not a number"):
        with pytest.raises(bd.ModelError, match=f"^n = .* is {cause}"):
            law.pmf(bad)


@pytest.mark.parametrize("n", [2, 100, 5000, 10**12, math.inf])
def test_kingman_tree_heights(n):
    assert holds(bd.mean_bottleneck_time(bd.Model("0"), n), closed_forms.kingman_tree_height(n))


@pytest.mark.parametrize("alpha", ["1.000000001", "1.01", "1.5", "1.9999", "1.999999999"])
def test_beta_tree_heights_from_infinity(alpha):
    height = bd.mean_bottleneck_time(bd.Model("0", f"beta(alpha={alpha})"), math.inf)
    assert holds(height, closed_forms.beta_tree_height(float(alpha)))


def test_a_beta_tree_height_from_a_hundred():
    height = bd.mean_bottleneck_time(bd.Model("0", "beta(alpha=1.5)"), 100)
    assert height.value == pytest.approx(2.1131308462, abs=5e-11)


@pytest.mark.parametrize(("s", "n"), [(1, 7), (1, 10**4), (3, math.inf), (30, math.inf)])
def test_bottleneck_times_of_a_birth_and_death_chain(s, n):
    """Under Kingman the step down from k takes 2/(k(k-1)) · ₁F₁(1; k+1; 2s) on average."""
    with mpmath.workdps(30):

        def descent(k):  # from infinity to k: the sum over the steps, by powers of s
            return mpmath.fsum(
                2 * mpmath.mpf(2 * s) ** j / (j + 1) / mpmath.rf(k, j + 1) for j in range(400)
            )

        truth = float(descent(1) - (descent(n) if n < math.inf else 0))
    assert holds(bd.mean_bottleneck_time(bd.Model(bd.Drift.genic(s)), n), truth)


def test_a_time_too_long_for_a_float_keeps_its_logarithm():
    with pytest.warns(bd.AccuracyWarning, match="log_value"):
        time = bd.mean_bottleneck_time(bd.Model("1000x(1-x)"), 2)
    assert abs(time.log_value - (2000 - math.log(2e6))) <= time.relative_error < 1e-8


@pytest.mark.parametrize("s", [0.5, 5, 20])
def test_the_return_time_under_bolthausen_sznitman(s):
    """L is at one leaf a share e^(-s) of the time, in stays of mean length 1/s."""
    time = bd.mean_bottleneck_time(bd.Model(bd.Drift.genic(s), "uniform"), 2)
    assert holds(time, math.expm1(s) / s)


@pytest.mark.parametrize(
    "measure", ["kingman", "beta(alpha=1.1)", "dirac(psi=0.3)", "beta(a=2, b=3) + 0.1*star"]
)
def test_bottleneck_times_match_simulation(measure):
    model = bd.Model(MIXED, measure)
    times = simulate.bottleneck_times(model, 300, replicates=10_000, rng=2, max_leaves=10**6)
    mean = bd.mean_bottleneck_time(model, 300).value
    assert sigmas(times, mean) < SIGMAS < sigmas(times, 1.06 * mean)


def test_far_out_each_factor_e_of_leaves_costs_one_over_c_less_b():
    model = bd.Model(MIXED, "beta(a=2, b=3)")
    near, far = (bd.mean_bottleneck_time(model, n).value for n in (10**12, 10**18))
    speed = float(model.coalescent.impact) - 1.5
    assert far - near == pytest.approx(math.log(1e6) / speed, rel=1e-7)


def test_from_infinity_with_an_atom_at_one():
    """The time is exponential unless the rest of Λ comes down, and then it is shorter."""
    assert holds(bd.mean_bottleneck_time(bd.Model(MIXED, "uniform + 4*star"), math.inf), 0.25)
    # Without selection it is the lesser of an exponential time and the height of Kingman's tree.
    survival = mpmath.nprod(lambda k: 1 / (1 + 2 / (k * (k - 1))), [2, mpmath.inf])
    assert holds(bd.mean_bottleneck_time(bd.Model("0", "kingman + star"), math.inf), 1 - survival)


def test_infinite_and_undecided_times():
    for measure, n, reason in ("uniform", math.inf, "come down"), ("dirac(0.5)", 5, "transient"):
        time = bd.mean_bottleneck_time(bd.Model("4x(1-x)", measure), n)
        assert time == math.inf and reason in time.reason
    with pytest.raises(bd.ModelError, match="critical"):
        bd.mean_bottleneck_time(bd.Model("4x(1-x)", "beta(alpha=0.5)"), 5)
    with pytest.raises(bd.ModelError, match="out of reach"):
        bd.mean_bottleneck_time(bd.Model("900x(1-x)", "uniform"), 5)


def test_the_phase_diagram_keeps_each_model_on_its_side():
    ax, measures = Figure().add_subplot(), ["dirac(0.5)", "dirac(0.1)", "dirac(0.01)", "kingman"]
    models = {f"{s} {m}": bd.Model(bd.Drift.genic(s), m) for s in (1, 50) for m in measures}
    plot.phase_diagram(ax, models, reach=5)
    for mark, model in zip(ax.lines[1:], models.values(), strict=True):
        ((c, b),) = mark.get_xydata()
        assert max(b, c) <= 5 and (b > c) == (bd.classify(model).leaves == "transient")


def test_a_drawn_law_says_what_it_leaves_out():
    left, right = Figure().subplots(1, 2)
    plot.leaf_law(left, law := stationary(bd.Drift.genic(5), "star"), most=10)
    assert f"{law.sf(10):.1%} lies beyond 10" in left.get_legend().texts[0].get_text()
    plot.leaf_tail(right, law := stationary("x(1-x)", "kingman"))
    n, tails = right.lines[0].get_data()
    assert (tails == law.sf(n)).all() and tails[-1] > 10 * law.table_error
    with pytest.raises(bd.ModelError, match="no list of probabilities"):
        plot.leaf_law(left, [0.5, 7])
