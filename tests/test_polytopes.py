"""θ, the polytopes, convex decompositions, Algorithm 7.10, shrinking and shifting."""

import pickle
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import assume, given
from scipy.spatial import ConvexHull
from selection_strategies import decompositions, drifts, rules, seeded, with_m

from bernstein import Decomposition, Drift, ModelError
from bernstein.selection import (
    ConvexDecomposition,
    Polytope,
    minimal_set,
    precedes,
    ray_algorithm,
    rho,
    theta,
    theta_inverse,
)
from bernstein.selection.polytope import extremal_points


@seeded
@given(with_m(rules, 8))
def test_theta_gives_the_drift_and_has_an_inverse(case):
    rule, size = case
    for m in (size, size + 3):
        image = theta(rule, m)
        drift = Decomposition({size: 1}, {size: rule}).drift
        assert rho(drift, m) == tuple(t - F(i, m) for i, t in enumerate(image, 1))
        assert theta_inverse(image, size) == rule


@pytest.mark.parametrize(
    ("m", "counts"), [(3, (4, 4)), (4, (9, 12)), (5, (21, 42)), (6, (47, 180))]
)
def test_vertices_and_facets_agree_with_qhull(m, counts):
    polytope, points = Polytope(m), list(extremal_points(m).values())
    assert (len(polytope.vertices), len(polytope.facets)) == counts
    assert len(set(points)) == 2**m - 2
    hull = ConvexHull(np.array(points, dtype=float))
    assert {points[k] for k in hull.vertices} == set(polytope.vertices)
    theirs = -hull.equations[:, :-1] / hull.equations[:, -1:]
    ours = np.array([facet.normal for facet in polytope.facets], dtype=float)
    distances = np.abs(theirs[:, None] - ours).max(axis=2)
    assert distances.min(axis=0).max() < 1e-9
    assert distances.min(axis=1).max() < 1e-9


def test_the_polygon_of_figure_8():
    corners = [(2, 2), (-2, -2), (-1, 1), (2, -2)]
    assert set(Polytope(3, rate=6).vertices) == set(corners)
    assert set(Polytope(3, rate=6, size=2).vertices) == set(corners[:2])
    assert Polytope(2).vertices == ((F(-1, 2),), (F(1, 2),))


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_one_size_gives_a_box(size):
    box = Polytope(5, rate=3, size=size)
    assert (len(box.vertices), len(box.facets)) == (2 ** (size - 1), 2 * (size - 1))
    for vertex, rule in zip(box.vertices, box.rules, strict=True):
        assert vertex == rho(Decomposition({size: F(3, size - 1)}, {size: rule}).drift, 5)
        assert vertex in box
        assert vertex in Polytope(5, rate=3)
        assert [c * F(101, 100) for c in vertex] not in box
    assert (("1/1000", 0, 0, 0) in box) == (size == 5)


@seeded
@given(with_m(drifts, 5))
def test_the_ray_agrees_with_the_programme(case):
    drift, m = case
    assume(drift.degree)
    crossing, found = ray_algorithm(drift, m), minimal_set(drift, m)
    assert crossing.branching_rate == found.branching_rate
    assert (crossing.corners[0], crossing.corners[-1]) == (found.least, found.greatest)
    assert all(corner in found for corner in crossing.corners)
    assert len(set(crossing.corners)) == len(crossing.corners)
    assert rho(drift, m) in Polytope(m, rate=found.branching_rate)
    assert rho(drift, m) not in Polytope(m, rate=found.branching_rate * F(999, 1000))


@pytest.mark.parametrize("drift", ["x^2(1-x)^2", "x(1-x)(1-2x)", "x^3(1-x)^3"])
def test_the_ray_at_m_6(drift):
    corners, found = ray_algorithm(drift, 6).corners, minimal_set(drift, 6)
    assert (corners[0], corners[-1]) == (found.least, found.greatest)


@seeded
@given(with_m(decompositions, 6))
def test_phi_is_a_bijection_and_shrinking_keeps_the_drift(case):
    decomposition, m = case
    assume(decomposition.drift.degree)
    convex = ConvexDecomposition.of(decomposition, m)
    assert convex.decomposition() == decomposition
    assert convex.point == rho(decomposition.drift, m)
    shrunk = convex.shrunk()
    assert shrunk.decomposition().drift == decomposition.drift
    assert precedes(shrunk.decomposition(), decomposition)
    for rate, fits in ((shrunk.rate, True), (shrunk.rate * F(999, 1000), False)):
        inside = (v in Polytope(m, rate=rate, size=n) for n, v in enumerate(convex.points, 2))
        assert all(inside) == fits


@seeded
@given(decompositions(3))
def test_the_default_shift_is_the_best(decomposition):
    assume(2 in decomposition.rates and decomposition.drift.degree)
    convex = ConvexDecomposition.of(decomposition, 3)
    best = convex.shifted()
    assert (best.point, best.weights, best.rate) == (convex.point, convex.weights, convex.rate)
    step = 3 * (best.points[1][0] - convex.points[1][0])
    roomy = ConvexDecomposition(100 * convex.rate, convex.points, convex.weights)
    for nudge in (F(-1, 1000), F(1, 1000)):  # The rate needed is convex in the step.
        assert roomy.shifted(step + nudge).shrunk().rate >= best.shrunk().rate


def test_proposition_7_16_a_shift_need_not_help():
    stuck = Decomposition({2: "1/6", 3: "1/2"}, {2: (0, 1, 1), 3: (0, "2/9", 1, 1)})
    convex = ConvexDecomposition.of(stuck)
    assert stuck.drift == Drift("(2/3)x^2(1-x)")
    assert minimal_set(stuck.drift).branching_rate == 1
    assert convex.points[1] not in Polytope(3, rate=convex.rate).vertices
    assert convex.shrunk().rate == convex.shifted().shrunk().rate == F(7, 6)


def test_remark_7_8_the_points_carry_the_rate_and_not_beta():
    least = minimal_set("x^2(1-x)").least
    convex = ConvexDecomposition.of(least)
    assert convex.points[0] == (F(1, 2), F(1, 2))
    printed = [
        [beta * (t - F(i, 3)) for i, t in enumerate(theta(least.rules[n], 3), 1)]
        for n, beta in least.rates.items()
    ]
    assert ConvexDecomposition(convex.rate, printed, convex.weights).point != rho(least.drift)


PAIRS = ConvexDecomposition.of(Decomposition({2: 1}, "a wins"), 3)


@pytest.mark.parametrize("value", [Polytope(4, size=3), PAIRS, ray_algorithm("x(1-x)", 3)])
def test_values_pickle_hash_and_show(value):
    assert {pickle.loads(pickle.dumps(value))} == {value}
    assert "<table>" in value._repr_html_()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: theta((0, 1, 0, 1), 2), "too small"),
        (lambda: theta_inverse((0, 1), 2), "no colouring rule"),
        (lambda: theta_inverse((2, 1), 3), "no colouring rule"),
        (lambda: Polytope(7), "limit of 6"),
        (lambda: Polytope(3, rate=0), "not positive"),
        (lambda: (1, 2, 3) in Polytope(3), "3 coordinates"),
        (lambda: ray_algorithm(0), "no ray"),
        (lambda: ConvexDecomposition(1, [(0, 0), (0, 0)], [1, 1]), "not convex"),
        (lambda: ConvexDecomposition(1, [(0, 0), (0, 0)], []), "not convex"),
        (lambda: ConvexDecomposition(1, [(0, 0), (0, 0)], [1]), "as many"),
        (lambda: ConvexDecomposition(1, [(0, 0)], [1]), "not square"),
        (lambda: ConvexDecomposition(1, [(0, 0.1), (0, 0)], [1, 0]), "degree 3"),
        (lambda: ConvexDecomposition(1, [(1, 1), (0, 0)], [1, 0]), "rate of 3"),
        (lambda: ConvexDecomposition.of(Decomposition({}, {})), "λ > 0"),
        (lambda: ConvexDecomposition.of("x(1-x)"), "give model.decomposition"),
        (lambda: ConvexDecomposition.of(Decomposition({2: 1}, "uniform")).shrunk(), "neutral"),
        (lambda: ConvexDecomposition.of(Decomposition({3: 1}, "minority")).shifted(), "α_2 > 0"),
        (lambda: PAIRS.shifted(5), "outside"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ModelError, match=cause):
        call()
