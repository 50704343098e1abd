"""The dual's answers against reference values, closed forms and the forward side."""

import math

import numpy as np
import pytest
from agreement import agree
from reference import rows

import bernstein as bd
from bernstein import closed_forms as cf
from bernstein.backward._solvers.richardson import exponents
from bernstein.questions import fixation

# Whether an error is honest is tested here whether or not it meets the tolerance.
pytestmark = pytest.mark.filterwarnings("ignore:.*misses tol:bernstein.AccuracyWarning")

X = np.array([1e-9, 0.01, 0.3, 0.99])
NEUTRAL = bd.Model("neutral")
MIXTURE = "0.4*kingman+0.7*beta(alpha=1.37)"
REFUSED = {"beta(a=0.684, b=0.218)", "kingman + 0.26*dirac(psi=0.000538)"}


def each(quantity):
    return pytest.mark.parametrize("row", rows(quantity), ids=lambda row: row.id)


# Where the tail of L is a power of n, or no cut holds L, the dual cannot meet the tolerance.
HEAVY = {"x(1-x)(1-2x)|star|0.3": 0.03}
UNKNOWN = ("2x(1-x)(1-2x)|dirac", "500x(1-x)")


@each("fixation_probability")
def test_fixation_reference_values(row):
    if row.id.startswith(UNKNOWN):
        with pytest.warns(bd.AccuracyWarning, match="misses tol"):
            h = bd.fixation_probability(row.model, row.x, method="dual")
        assert abs(h - row.value) <= h.error
    else:
        h = bd.fixation_probability(row.model, row.x, method="dual")
        agree(h, row.value, rtol=HEAVY.get(row.id, 1e-8), uncertainty=row.uncertainty)


@each("moment")
def test_moment_reference_values(row):
    moment = bd.moment(row.model, row.x, row.n, row.t, method="dual")
    agree(moment, row.value, rtol=0, atol=1e-8, uncertainty=row.uncertainty)


def by_the_dual(row, ask, *arguments, rtol):
    """Only a hard row may be refused."""
    weak = row.model.decomposition.branching_rate < 6
    easy = weak and row.x >= 0.2 and "alpha=1.2" not in row.id
    try:
        answer = ask(row.model, row.x, *arguments, method="dual")
    except bd.ModelError as refusal:
        assert not easy and "out of reach" in refusal.cause
    else:
        sharp = easy and row.model.coalescent == bd.Kingman()
        agree(answer, row.value, rtol=rtol if sharp else 0.03, uncertainty=row.uncertainty)


@each("mean_absorption_time")
def test_mean_time_reference_values(row):
    by_the_dual(row, bd.mean_absorption_time, row.given, rtol=1e-8)


@each("absorption_time_cdf")
def test_distribution_reference_values(row):
    by_the_dual(row, bd.absorption_time_cdf, row.t, rtol=2e-7)


@pytest.mark.parametrize("s", [-300, -20, -1e-17, 0, 1e-17, 2, 300])
def test_kimuras_formula_however_small(s):
    h = bd.fixation_probability(bd.Model(bd.Drift.genic(s)), X, method="dual")
    assert np.all(h.relative_error <= 1e-8)
    assert np.all(np.abs(h.log_value - cf.kingman_log_fixation(s, X)) <= h.relative_error)


def test_what_underflows_is_unknown_and_spoils_no_other_point():
    x = np.array([0.1, 0.9])
    h = fixation.QUESTION.routes["dual"](bd.Model("-500x(1-x)"), x, tol=1e-8)
    assert h.relative_error[0] >= 1 - 1e-9
    assert abs(h.log_value[1] + 100) <= h.relative_error[1] <= 1e-8


@pytest.mark.parametrize("s", [-3, -0.5, 2])
def test_geometric_tails(s):
    h = bd.fixation_probability(bd.Model(bd.Drift.genic(s), "uniform"), X, method="dual")
    agree(h, cf.bolthausen_sznitman_fixation(s, X), rtol=1e-8)


@pytest.mark.parametrize(("s", "reached"), [(-0.25, 1e-8), (0.25, 1e-8), (1, 1e-2), (-3, 1e-2)])
def test_power_law_tails(s, reached):
    h = bd.fixation_probability(bd.Model(bd.Drift.genic(s), "star"), X, method="dual")
    exact = cf.star_fixation(s, X)
    assert np.all(np.abs(h - exact) <= h.error + 1e-15 * exact)
    agree(h[2], exact[2], rtol=reached if s > -1 else 0, atol=0.05 * (s < -1))


@pytest.mark.parametrize("drift", ["-20x(1-x)", "-8x(1-x)(2-x)"])
def test_tiny_probabilities_with_multiple_mergers(drift):
    """Two ancestries of one drift share no level, and only one of them needs no solve."""
    model = bd.Model(drift, "beta(alpha=1.9)")
    rate = model.decomposition.branching_rate * 21 / 20
    other = bd.Model(bd.selection.decomposition_with_rate(model.drift, rate), model.coalescent)
    first, second = (bd.fixation_probability(m, X, method="dual", tol=1e-6) for m in (model, other))
    assert first.value[0] < 1e-12
    agree(first, second, rtol=2e-6)


@pytest.mark.parametrize("sigma", [20, 35])
def test_strong_balancing_selection_loses_no_digits(sigma):
    model = bd.Model(f"{sigma}x(1-x)(0.9-2x)")
    h = bd.fixation_probability(model, X, method="dual")
    agree(h, bd.fixation_probability(model, X, method="scale"))
    assert np.all(h.relative_error <= 1e-8)


def test_strong_balancing_selection_with_multiple_mergers():
    h = bd.fixation_probability(
        bd.Model("12x(1-x)(1-2x)", "beta(1.9)"), [0.25, 0.5, 0.75], method="dual"
    )
    assert abs(h[1] - 0.5) <= h.error[1] <= 1e-8
    agree(h[0], bd.Estimate(1 - h[2], h.error[2], "dual"))


def test_a_wasteful_ancestry_of_no_selection_is_neutral():
    idle = bd.Model(bd.Decomposition({2: 1, 4: 0.5}, "uniform"), "beta(1.5)")
    agree(bd.fixation_probability(idle, X, method="dual"), X)
    heterozygosity = bd.expectation(idle, X, [0, 1, 0], 0.7, method="dual")
    agree(heterozygosity, 2 * X * (1 - X) * math.exp(-0.7), atol=1e-8)


@pytest.mark.parametrize(
    ("drift", "measure", "t"),
    [
        ("x(1-x)(1-5x+5x^2)", "kingman", [0.01, 1, 3]),
        ("-2x^2(1-x)", "kingman + star", [0.5, 30]),
        ("4x(1-x)(1-2x)", "dirac(0.5)", [0.05, 0.2]),  # L is transient
        ("5x(1-x)(1-2x)", "kingman", [40, 1e4]),  # by forecast
    ],
)
def test_both_sides_of_the_duality(drift, measure, t):
    ask = bd.Model(drift, measure), X[:, None], [2, -1, 0.5, 3], t
    dual = bd.expectation(*ask, method="dual")
    agree(dual, bd.expectation(*ask, method="forward"), atol=1e-7)
    assert np.all(dual.error <= 1e-8)


@pytest.mark.parametrize(("sigma", "t", "error"), [(2, 1, 1e-8), (3, 1, 1e-4), (8, 0.4, 1e-4)])
def test_many_leaves_widen_the_error_and_it_still_holds(sigma, t, error):
    """Until the star's first jump X follows the logistic curve, and the jump keeps its mean."""
    s = np.linspace(0, t, 200_001)
    path = 1 / (1 + 7 / 3 * np.exp(-sigma * s))
    mean = np.trapezoid(np.exp(-s) * path, s) + math.exp(-t) * path[-1]
    dual = bd.moment(bd.Model(bd.Drift.genic(sigma), "star"), 0.3, 1, t, method="dual")
    assert abs(dual - mean) <= dual.error + 1e-10  # that of the trapezoidal rule
    assert dual.error <= error


def test_exploding_leaves_give_no_digit_and_say_so():
    with pytest.warns(bd.AccuracyWarning, match="misses tol"):
        dual = bd.moment(bd.Model("300x(1-x)", "star"), 0.3, 1, 2, method="dual")
    assert (dual.value, dual.error) == pytest.approx((0.5, 0.5))


def test_a_sample_past_every_cut_gives_the_range_of_its_scores():
    with pytest.warns(bd.AccuracyWarning, match="misses tol"):
        dual = bd.expectation(bd.Model("x(1-x)"), 0.9, np.linspace(2, 6, 1001), 1, method="dual")
    assert (dual.value, dual.error) == pytest.approx((4, 2))
    with pytest.raises(bd.ModelError, match="room for samples"):
        bd.sample_distribution(bd.Model("x(1-x)"), 0.9, 1000, 1, method="dual")


@pytest.mark.parametrize("given", [None, "fixation", "loss"])
def test_mean_times_under_kingman(given):
    x = np.array([0.3, 0.5, 0.6])
    neutral = bd.mean_absorption_time(NEUTRAL, x, given, method="dual")
    agree(neutral, cf.kingman_absorption_time(x, given=given), rtol=1e-6)
    model = bd.Model("2x(1-x)(1-3x)")
    dual = bd.mean_absorption_time(model, x, given, method="dual")
    agree(dual, bd.mean_absorption_time(model, x, given, method="scale"), rtol=1e-6)


@pytest.mark.parametrize(
    "measure",
    [
        "beta(a=0.684, b=0.218)",  # the power b enters
        "0.466*beta(alpha=1.9999998) + beta(alpha=0.99097)",  # powers all but coincide
        "0.202*beta(alpha=1.999841) + dirac(psi=0.7)",
        "kingman + 0.26*dirac(psi=0.000538)",  # a scale far beyond the sample
        "kingman + 1.09*dirac(psi=0.9444)",
        "kingman + 5.98*dirac(psi=0.85)",
        "kingman + 0.69*uniform",  # logarithms of n
    ],
)
def test_extrapolation_is_right_or_refuses_where_orders_agree_by_accident(measure):
    model, x = bd.Model("0.1x(1-x)", measure), np.linspace(0.2, 0.8, 13)
    digits = []
    for ask in (
        lambda **how: bd.mean_absorption_time(model, x, "fixation", tol=1e-6, **how),
        lambda **how: bd.absorption_time_cdf(model, x, 0.5, tol=1e-6, **how),
    ):
        try:
            dual = ask(method="dual")
        except bd.ModelError as refusal:
            assert "out of reach" in str(refusal)
        else:
            forward = ask(method="forward")
            assert np.all(np.abs(dual - forward) <= dual.error + forward.error)
            digits += [bd.compare(a=a, b=b).digits for a, b in zip(dual, forward, strict=True)]
    assert (max(digits, default=0) > 0) == (measure not in REFUSED)


def test_the_powers_of_the_remainder():
    assert exponents(bd.Kingman(), 3) == [1, 2, 3]
    assert exponents(bd.Beta(alpha=1.5), 4) == [0.5, 1, 1.5, 2]
    assert exponents(bd.Beta(a=0.5, b=0.2), 4) == [0.5, 0.7, 0.9, 1]


def test_a_point_out_of_reach_is_unknown_beside_one_that_is_not():
    time = bd.mean_absorption_time(NEUTRAL, [1e-6, 0.5], method="dual")
    assert time.error[0] == math.inf
    assert abs(time[1] - 2 * math.log(2)) <= time.error[1] <= 1e-8


@pytest.mark.parametrize(
    ("ask", "drift", "measure", "arguments", "cause"),
    [
        (bd.fixation_probability, "-2x(1-x)(1-2x)", "dirac(0.5)", [0.3], "Proposition 2.27"),
        (bd.mean_absorption_time, "x(1-x)", "star", [0.3, "fixation"], "comes down from infinity"),
        (bd.mean_absorption_time, "0", "kingman", [1e-6], "x is so near 0 or 1"),
        (bd.mean_absorption_time, "500x(1-x)", "kingman", [0.3], "selection adds lines"),
        (bd.mean_absorption_time, "0", "beta(1.01)", [0.3], r"falls like n\^-0.01"),
        (
            bd.mean_absorption_time,
            "x(1-x)(2.7-6.1x+1.3x^2)",
            MIXTURE,
            [0.3],
            "sum of several parts",
        ),
        (bd.absorption_time_cdf, "0", "beta(1.5)", [0.978, 0.09], "out of reach"),
        (
            bd.absorption_time_cdf,
            "0",
            "kingman + dirac(0.001)",
            [0.3, 1],
            "do not resolve the family sizes",
        ),
    ],
)
def test_refusals(ask, drift, measure, arguments, cause):
    with pytest.raises(bd.ModelError, match=cause):
        ask(bd.Model(drift, measure), *arguments, method="dual")
