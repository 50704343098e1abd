"""Numbers of every library are read alike, and ordinary mistakes are refused by name."""

import math
import pickle
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure
from numpy.polynomial import Polynomial

import bernstein as bd
from bernstein import backward, closed_forms, plot, polynomials, simulate

MODEL = bd.Model("2x(1-x)")
X = sympy.Symbol("x")
NEARLY_ONE = 1 - Fraction(1, 10**30)


@pytest.mark.parametrize(
    "half",
    [
        Fraction(1, 2),
        Decimal("0.5"),
        "1/2",
        np.float32(0.5),
        np.array(0.5),
        mpmath.mpf(0.5),
        sympy.Rational(1, 2),
        sympy.Float(0.5),
        sympy.sin(sympy.pi / 6, evaluate=False),
        bd.Estimate(0.5, 1e-9, "dual"),
    ],
    ids=lambda half: type(half).__name__,
)
def test_any_number_will_do(half):
    assert bd.Drift.genic(half) == bd.Drift("0.5x(1-x)")
    assert bd.Dirac(psi=half) == bd.Dirac(psi=0.5)
    assert bd.fixation_probability(MODEL, half) == bd.fixation_probability(MODEL, 0.5)
    assert bd.fixation_probability(MODEL, [0, half]) == bd.fixation_probability(MODEL, [0, 0.5])
    assert simulate.ancestral_graph(MODEL, 2, half, rng=0).horizon == 0.5
    assert float(polynomials.evaluate([half, 1], Fraction(1, 2))) == 0.75


@pytest.mark.parametrize("n", [math.inf, np.float32("inf"), mpmath.inf, sympy.oo, "inf"], ids=repr)
def test_any_infinity_will_do(n):
    assert closed_forms.kingman_tree_height(n) == 2
    assert bd.mean_bottleneck_time(bd.Model("0", "star"), n).value == 1


def test_any_whole_number_is_a_seed():
    assert simulate.ancestral_graph(MODEL, 2, 0.5, rng=sympy.Integer(7)).seed == 7


def test_an_estimate_is_a_number_to_other_libraries():
    time = bd.Estimate(2.5, 1e-9, "dual")
    assert (int(time), mpmath.mpf(time), mpmath.floor(time)) == (2, 2.5, 2)
    with pytest.raises(TypeError, match="single number"):
        time[np.array([0, 1])]


def test_a_numpy_polynomial_is_a_density():
    coalescent = bd.Coalescent.from_density(Polynomial([1, 1]))
    assert pickle.loads(pickle.dumps(coalescent)).mass == pytest.approx(1.5)


def test_models_are_equal_if_their_ancestries_are():
    same = bd.Model(MODEL.decomposition)
    assert len({MODEL, same, MODEL.mirrored().mirrored()}) == 1
    assert bd.Model(bd.selection.decomposition_with_rate(MODEL.drift, 3)) != MODEL


def test_exact_evaluation_takes_what_floats_cannot_hold():
    assert MODEL.drift(NEARLY_ONE) == 2 * NEARLY_ONE * (1 - NEARLY_ONE)
    assert closed_forms.star_leaves(1e-320, 1) == 1


def dual_generator(**changed):
    given = {"rates": {2: 1}, "rules": "a wins", "merger_rate": lambda n, k: 1}
    return backward.dual_generator([0, 0, 1], X, **given | changed)


def axes():
    return Figure().add_subplot()


MISTAKES = {
    "cannot be told from 1": lambda: bd.fixation_probability(MODEL, [0, NEARLY_ONE]),
    "cannot be told from 0": lambda: bd.mean_absorption_time(MODEL, "1e-400"),
    "masked": lambda: bd.fixation_probability(MODEL, np.ma.array([0.1, 0.2], mask=[0, 1])),
    "not finite": lambda: bd.fixation_probability(MODEL, sympy.oo),
    "not as a count": lambda: simulate.moran(MODEL, 30, 1),
    "not a model": lambda: simulate.moran("2x(1-x)", 0.3, 1),
    "do not broadcast": lambda: backward.sample_agreement(MODEL, [0.1, 0.2], 2, [1, 2, 3]),
    "the drift comes first": lambda: bd.Model("beta(alpha=1.5)", "x(1-x)"),
    "negative mass": lambda: bd.Kingman() - "star",
    "is zero": lambda: (0 * bd.Kingman()).impact,
    "division by zero": lambda: bd.Coalescent.from_density(lambda r: 1 / 0),
    "complex": lambda: bd.Coalescent.from_density(lambda r: 1 + 1j * r),
    "given twice": lambda: bd.Decomposition({3: 1, "3": 2}, "uniform"),
    "no colouring rule": lambda: bd.selection_matrix(2, {0: 0, 0.5: 1, 1: 1}),
    "has 2 entries": lambda: bd.selection_matrix(2, (0, 1)),
    "is empty": lambda: bd.Drift.from_bernstein([]),
    "v = 3 is empty or no flat list": lambda: polynomials.evaluate(3, 0.5),
    "no flat list": lambda: polynomials.evaluate(np.eye(2), 0.5),
    "v = nan": lambda: polynomials.evaluate([0, math.nan], 0.5),
    "m = 10000000 is past the limit": lambda: polynomials.elevate([0, 1], 10**7),
    "degree = 4999 is past the limit": lambda: polynomials.to_monomials([1] * 5000),
    "neither a numpy Polynomial": lambda: bd.forward.generator(MODEL, X**2, 0.3),
    "rates = 1": lambda: dual_generator(rates=1),
    "rules = None": lambda: dual_generator(rules=None),
    "merger_rate = 1": lambda: dual_generator(merger_rate=1),
    "give a ParticleSystem": lambda: backward.EmbeddedGraph(MODEL, [0]),
    "not a number": lambda: closed_forms.kingman_tree_height(np.array([2, 3])),
    "make no estimate": lambda: bd.Estimate([1, 2, 3], [0.1, 0.2], "dual"),
    "None.* name of a file": lambda: bd.report.read(None),
    "options = 3": lambda: bd.widgets.Choice(3),
    "give a string": lambda: plot.sentence(axes(), None),
    "give model.decomposition": lambda: plot.decomposition(axes(), MODEL),
    "lists of one length": lambda: plot.fixation(axes(), [0, 0.5, 1], [0, 1]),
    "holds no paths": lambda: plot.paths(axes(), np.zeros((2, 3))),
    "give a selection.Polytope": lambda: plot.polytope(axes(), MODEL),
    "is no front": lambda: plot.front(axes(), [MODEL.decomposition]),
    "give a ConvexDecomposition": lambda: plot.convex_decomposition(axes(), MODEL.decomposition),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_mistakes(cause):
    with pytest.raises(bd.ModelError, match=cause):
        MISTAKES[cause]()


def test_a_control_cannot_be_moved_off_its_range():
    controls = {"s": bd.widgets.Slider(0, 2, value=1), "kind": bd.widgets.Choice(["a", "A"])}
    picture = bd.widgets.explore(lambda ax, s, kind: None, alt="Empty.", **controls)
    for setting in {"s": 3}, {"kind": "b"}:
        with pytest.raises(bd.ModelError, match=r"value = (3|'b')"):
            picture.move(**setting)
    assert picture.values == {"s": 1, "kind": "a"}
