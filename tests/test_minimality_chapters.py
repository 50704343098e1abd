"""Chapters 7 and 8: a reader's own model, their pictures, and the proofs on Proposition 2.37."""

from fractions import Fraction as F
from itertools import product

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from selection_strategies import float_programme

import bernstein as bd
from bernstein import plot, selection
from bernstein.cli import chapters
from tools.chapter_run import code_cells, run_code

FIVE = bd.Decomposition(
    {2: "1/3", 4: "11/12", 5: "1/12"}, {2: "a wins", 4: "a wins", 5: (0, 0, 1, 1, "1/5", 1)}
)


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.mark.parametrize(
    ("own", "routes"),
    [
        ("own_drift = 'diploid(sigma=2, h=0.9)'", 2),
        ("own_drift = 'x^2(1-x)^2'; own_coalescent = 'beta(alpha=1.5)'", 2),
        ("own_drift = '0'", 2),
        ("own_drift = '-2x(1-x)(1-2x)'; own_coalescent = 'dirac(psi=0.5)'", 1),
        ("own_drift = 'genic(3)'; own_coalescent = 'dirac(0.5)'", 1),
    ],
)
def test_the_readers_model_in_chapter_7_needs_no_worked_example(own, routes):
    cells, namespace = code_cells(chapters.find(7), own), {}
    (start,) = (k for k, source in enumerate(cells) if own in source)
    *_, picture, _, check = (run_code(source, namespace) for source in cells[start:])
    assert not picture.notes
    assert len(check.answers) == routes
    assert ("does not apply" in repr(check)) == (routes == 1)


def test_the_drift_given_back_is_drawn_from_the_rules_and_not_from_the_target(ax):
    plot.drift_by_size(ax, bd.Decomposition({2: 1, 3: 2}, {2: "a wins", 3: "minority"}), "x(1-x)")
    curves = {line.get_label(): line.get_ydata() for line in ax.lines}
    x = ax.lines[-1].get_xdata()
    assert curves["d asked for"] == pytest.approx(x * (1 - x))
    assert curves["size 3"] == pytest.approx(4 * x * (1 - x) * (1 - 2 * x))
    assert curves["sum"] == pytest.approx(x * (1 - x) * (5 - 8 * x))


@pytest.mark.parametrize(("shift", "rate"), [(-0.8, 1.7), (-0.4, 1.3), (0, 1.7), (0.4, 2.1)])
def test_a_shrunk_polygon_lies_inside_the_dashed_one(ax, shift, rate):
    start = selection.ConvexDecomposition(2.2, [(0.1, 0.1), ("17/30", -0.3)], [0.5, 0.5])
    plot.shrinking(ax, start, shift)
    dashed, _, shrunk = ax.lines[:3]
    assert shrunk.get_xydata() == pytest.approx(dashed.get_xydata() * rate / 2.2)
    assert ax.get_title().endswith(f"from 2.2 to {rate}")


def test_a_highlighted_facet_is_tinted_from_every_side():
    facets = selection.ray_algorithm("x^2(1-x)^2").facets
    for azimuth in range(0, 360, 40):
        ax = Figure().add_subplot(projection="3d")
        plot.polytope(ax, selection.Polytope(4), highlight=facets, azimuth=azimuth)
        *red_green_blue, opacity = max(ax.collections, key=lambda c: c.zorder).get_facecolor()[0]
        assert red_green_blue == pytest.approx(to_rgb(plot.SERIES[2]))
        assert opacity > 0.3


def test_the_arrow_joins_the_two_rates(ax):
    triples = bd.Decomposition({3: 1}, {3: (0, "1/3", 1, 1)})
    plot.rate_plane(ax, triples.drift, triples, towards=bd.minimal_decomposition(triples.drift))
    assert (ax.texts[0].xyann, ax.texts[0].xy) == ((0, 1), (0.5, 0.5))


def test_a_refusal_names_an_argument_that_the_function_takes(ax):
    with pytest.raises(bd.ModelError, match=r"chosen has interactions of size 5.*plot\.front"):
        plot.rate_plane(ax, FIVE.drift, FIVE)
    with pytest.raises(bd.ModelError, match="give chosen"):
        plot.rate_plane(ax, FIVE.drift, towards=bd.minimal_decomposition(FIVE.drift))
    with pytest.raises(bd.ModelError, match=r"normal has length 1.*at least 2"):
        selection.Certificate(FIVE.drift, normal=[1])
    for draw in (plot.convex_decomposition, plot.shrinking):
        with pytest.raises(bd.ModelError, match="convex has points with 4 coordinates"):
            draw(ax, selection.ConvexDecomposition.of(FIVE))


def test_proposition_2_37_fails_with_groups_of_five():
    assert FIVE.drift == bd.Drift("x(1-x)(3-2x)")
    assert bd.is_graph_minimal(FIVE)
    assert (FIVE.branching_rate, selection.minimal_set(FIVE.drift, 5).branching_rate) == (
        F(41, 12),
        3,
    )
    limits = [(lambda n, k=k: n >= k, t) for k, t in enumerate(selection.tail_sums(FIVE), 2)]
    assert float_programme(FIVE.drift, 5, lambda n: n - 1, limits) == pytest.approx(41 / 12)


@pytest.mark.parametrize("s_1", [-6, -3, 0, 1, 2, 3, 5])
def test_the_proof_for_groups_of_four_builds_the_rules_that_it_promises(s_1):
    """At cost s_0 = 6, rates on the floors get the proof's rules, and no others carry the drift."""
    drift, built = bd.Drift.from_bernstein([0, 2, F(s_1, 3), 0]), 0
    for triples, fours in product([F(k, 4) for k in range(13)], [F(k, 2) for k in range(5)]):
        rates = {2: 6 - 2 * triples - 3 * fours, 3: triples, 4: fours}
        if rates[2] < 0:
            continue
        b_2, b_3, b_4 = selection.tail_sums(rates, 4)
        if b_2 >= s_1 and 4 * b_3 + 2 * b_4 >= 6 - s_1 and 2 * b_2 + b_3 >= 6 + s_1:
            q = (s_1 - rates[2] + 2 * triples + 3 * fours) / (3 * b_3)
            rules = {2: "a wins", 3: (0, 1, q, 1), 4: (0, 1, (1 + q) / 2, 3 * q / 4, 1)}
            assert bd.Decomposition(rates, rules).drift == drift
            built += 1
        else:
            limits = [(lambda n, k=k: n == k, rate) for k, rate in rates.items()]
            assert float_programme(drift, 4, lambda n: 0, limits) is None
    assert built


def test_proposition_2_37_holds_with_groups_of_four():
    for point in np.random.default_rng(1).integers(-30, 31, size=(100, 2)).tolist():
        drift = bd.Drift.from_bernstein([0, *point, 0])
        front = selection.graph_minimal_front(drift, 4)
        costs = {corner.branching_rate for piece in front for corner in piece}
        assert costs == {selection.CubicFamily(drift).branching_rate}
