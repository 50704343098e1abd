"""The six questions as users ask them: reference values, exact cases, shapes and refusals."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from reference import rows

import bernstein as bd
from bernstein.questions import routing

ASK = {
    "fixation_probability": lambda row: bd.fixation_probability(row.model, row.x),
    "mean_absorption_time": lambda row: bd.mean_absorption_time(row.model, row.x, given=row.given),
    "absorption_time_cdf": lambda row: bd.absorption_time_cdf(row.model, row.x, row.t),
    "moment": lambda row: bd.moment(row.model, row.x, row.n, row.t),
}
GENIC = bd.Model("2x(1-x)")
SWEEP = bd.Model("3x(1-x)", "dirac(0.5)")


@pytest.mark.parametrize(
    ("quantity", "row"),
    [pytest.param(name, row, id=f"{name}|{row.id}") for name in ASK for row in rows(name)],
)
def test_auto_meets_its_tolerance_on_the_reference_values(quantity, row):
    answer = ASK[quantity](row)
    scale = row.value if quantity in ("fixation_probability", "mean_absorption_time") else 1
    assert answer.error <= 1e-8 * scale
    assert abs(answer - row.value) <= answer.error + row.uncertainty


def test_shapes_broadcast_and_the_ends_are_exact():
    x, t = np.array([0, 0.3, 1])[:, None], [0, 0.5]
    table = bd.moment(GENIC, x, 3, t)
    np.testing.assert_allclose(table, [[0, 0], [0.027, 0.261451495292256], [1, 1]], atol=1e-8)
    assert not table.error[[0, 2]].any()
    assert bd.absorption_time_cdf(GENIC, x, t).value[:, 0].tolist() == [1, 0, 1]
    assert bd.mean_absorption_time(SWEEP, [0, 1]).value.tolist() == [0, 0]
    assert bd.fixation_probability(GENIC, []).shape == (0,)
    assert isinstance(bd.fixation_probability(GENIC, "1/3").value, float)
    assert bd.moment(GENIC, 0.3, 0, 1) == 1


@pytest.mark.parametrize(
    ("drift", "h", "reason"),
    [("genic(3)", 1, "0 repels"), ("genic(-3)", 0, "1 repels"), ("balancing(3)", 0, "coexistence")],
)
def test_a_repelling_boundary_decides_fixation(drift, h, reason):
    answer = bd.fixation_probability(bd.Model(drift, "dirac(0.5)"), [0, 0.3, 1])
    assert answer.value.tolist() == [0, h, 1]
    assert reason in answer.reason


def test_times_that_are_infinite_or_exponential():
    uniform, star = bd.Model("x(1-x)", "uniform"), bd.Model("x(1-x)", "uniform + 2 star")
    never = bd.mean_absorption_time(uniform, 0.3)
    assert (never.value, "come down" in never.reason) == (math.inf, True)
    assert bd.absorption_time_cdf(uniform, 0.3, 1e6) == 0
    assert bd.mean_absorption_time(star, 0.3) == 0.5
    assert bd.absorption_time_cdf(star, 0.3, 1).value == pytest.approx(1 - math.exp(-2))
    assert (
        bd.mean_bottleneck_time(uniform, math.inf)
        == bd.mean_bottleneck_time(SWEEP, 5).value
        == math.inf
    )


def test_underflow_warns_and_leaves_the_logarithm_right():
    with pytest.warns(bd.AccuracyWarning, match="log_value"):
        h = bd.fixation_probability(bd.Model("-1000x(1-x)"), 0.1)
    assert h.log_value == pytest.approx(-1800, abs=1e-8)


def test_a_route_that_misses_the_tolerance_says_so_at_the_callers_line():
    model = bd.Model("2x(1-x)(1-2x)", "dirac(0.5)")
    with pytest.warns(bd.AccuracyWarning, match="misses tol.*method='auto'") as caught:
        h = bd.fixation_probability(model, 0.3, method="dual")
    assert abs(h - 0.413043634114931) <= h.error
    assert caught[0].filename == __file__


def test_auto_keeps_the_better_route_at_each_point_and_owns_up_to_a_clash():
    first = bd.Estimate([0.1, 0.2, 0.3, 0.4], [1e-9, 1e-3, 1e-3, 1e-3], "forward")
    second = bd.Estimate([0.2001, 0.3, 0.5], [1e-9, 1e-2, 1e-9], "dual")
    both = routing._better(first, np.array([False, True, True, True]), second)
    assert (both.method, both.value.tolist()) == ("forward+dual", [0.1, 0.2001, 0.3, 0.5])
    assert both.error[3] > 0.1


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: bd.fixation_probability("2x(1-x)", 0.3), "not a model"),
        (lambda: bd.fixation_probability(GENIC, [0.3, 30]), r"x = 30.0 is outside \[0, 1\]"),
        (lambda: bd.fixation_probability(GENIC, math.nan), "x = nan"),
        (lambda: bd.fixation_probability(GENIC, None), "not a number"),
        (lambda: bd.fixation_probability(GENIC, 1j), "not a number"),
        (lambda: bd.fixation_probability(GENIC, 0.3, method="exact"), "choose from"),
        (lambda: bd.fixation_probability(GENIC, 0.3, tol=0), "tol = 0"),
        (lambda: bd.fixation_probability(GENIC, 0.3, rng=1), "method='simulation'"),
        (lambda: bd.fixation_probability(SWEEP, 0.3, method="scale"), "needs a diffusion"),
        (lambda: bd.fixation_probability(bd.Model("4x(1-x)", "beta(0.5)"), 0.3), "critical"),
        (lambda: bd.mean_absorption_time(GENIC, 0, given="fixation"), "impossible"),
        (lambda: bd.mean_absorption_time(SWEEP, 0.3, given="loss"), "impossible.*repels"),
        (lambda: bd.moment(GENIC, 0.3, 1.5, 1), "whole"),
        (lambda: bd.moment(GENIC, 0.3, 2, -1), "negative"),
        (lambda: bd.moment(GENIC, 0.3, 2, 1, method="scale"), "no route"),
        (lambda: bd.moment(GENIC, [0.1, 0.2], 2, [1, 2, 3]), "broadcast"),
        (lambda: bd.expectation(GENIC, 0.3, [1], 1), "Bernstein coefficients"),
        (lambda: bd.mean_bottleneck_time(GENIC, 0), "at least 1"),
    ],
)
def test_refusals(ask, cause):
    with pytest.raises(bd.ModelError, match=cause):
        ask()


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, bernstein; bernstein.Model; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"numba", "matplotlib", "ipywidgets", "sympy"}
    heavy |= {f"scipy.{name}" for name in ("stats", "optimize", "integrate", "interpolate")}
    assert "bernstein.model" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())


@pytest.mark.parametrize("method", ["forward", "dual"])
def test_a_matrix_of_scores_gives_each_column_its_own_answer(method):
    model = bd.Model("2x(1-x)(1-3x)", "beta(alpha=1.5)")
    v, x, t = (
        np.array([[0, 2, 5], [1, -1, 5], [0, 3, 5], [0.5, 0, 5]]),
        [[0], [0.3], [0.8]],
        [0, 0.4],
    )
    table = bd.expectation(model, x, v, t, method=method)
    assert table.shape == (3, 2, 3)
    for j, column in enumerate(v.T):
        other = "dual" if method == "forward" else "forward"
        alone = bd.expectation(model, x, column, t, method=other)
        bd.compare(together=table[..., j], alone=alone).require(7)


def test_a_refusal_and_a_warning_hold_their_cause_and_their_remedy_apart():
    with pytest.raises(bd.ModelError) as refused:
        bd.fixation_probability(GENIC, 30)
    assert refused.value.cause == "x = 30.0 is outside [0, 1]"
    assert str(refused.value) == f"{refused.value.cause}; {refused.value.remedy}"
    with pytest.warns(bd.AccuracyWarning) as caught:
        bd.moment(GENIC, 0.3, 2, 1, method="forward", tol=1e-16)
    assert "method=" not in caught[0].message.cause
    assert "method='auto'" in caught[0].message.remedy
    assert pickle.loads(pickle.dumps(refused.value)).remedy == refused.value.remedy
