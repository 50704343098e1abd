"""Games among several types: the decomposition, both routes to fixation, and the triangle."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
from agreement import agree
from matplotlib.figure import Figure

import bernstein as bd
from bernstein.multitype import Game
from bernstein.plot import triangle

START = [0.5, 0.3, 0.2]
GRID = np.vstack([np.random.default_rng(1).dirichlet([0.5] * 3, 40), [[0.4, 0.6, 0]], np.eye(3)])
COSTLY = [[-3, -3, 3], [2, 2, 0], [2, -1, 0]]
close = partial(agree, rtol=0, atol=1e-8)


def cyclic(gain, loss, types=3):
    return gain * np.roll(np.eye(types), 1, axis=0) - loss * np.roll(np.eye(types), 1, axis=1)


@pytest.mark.parametrize("method", ["auto", "forward", "dual"])
def test_reference_probabilities(method):
    game = Game([[0, -2, 2], [2, 0, -2], [-2, 2, 0]], "kingman")
    h = game.fixation_probabilities(START, method=method)
    close(h[1], 0.46586794243760143, uncertainty=1e-10)
    game = Game([[0, -1, 2], [2, 0, -1], [-1, 2, 0]], "beta(alpha=1.5)")
    h = game.fixation_probabilities(START, method=method)
    close(h[2], 0.180922300788336, uncertainty=1e-10)


def test_reference_branching_rates():
    assert Game([[0, -2, 1], [1, 0, -2], [-2, 1, 0]]).branching_rate == pytest.approx(
        2.5, abs=1e-12
    )
    assert Game(COSTLY).branching_rate == pytest.approx(7.75, abs=1e-12)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e6])
@pytest.mark.parametrize(("gain", "loss"), [(1, 0), (0, 1), (2, 2), (5, 1), (1, 5)])
def test_the_cost_of_rock_paper_scissors(gain, loss, unit):
    cost = Game(unit * cyclic(gain, loss)).branching_rate
    assert cost / unit == pytest.approx(max(gain, (3 * loss - gain) / 2))


@pytest.mark.parametrize("types", [2, 3, 4, 8])
def test_the_rules_are_rules_and_have_the_drift(types):
    rng = np.random.default_rng(types)
    for _ in range(5):
        payoffs, x = rng.integers(-5, 6, (types, types)), rng.dirichlet([1] * types)
        game, drift = Game(payoffs), np.zeros(types)
        for size, rule in game.decomposition.rules.items():
            for group, wins in rule.items():
                assert min(wins) >= 0 and sum(wins) == pytest.approx(1)
                assert not np.any(np.array(wins)[np.array(group) == 0])
                ways = math.factorial(size) / math.prod(map(math.factorial, group))
                drift += game.decomposition.rates[size] * ways * np.prod(x**group) * (wins - x)
        assert drift == pytest.approx(x * (payoffs @ x - x @ payoffs @ x), abs=1e-12)
        assert drift == pytest.approx(game.drift(x), abs=1e-12)
        edge = bd.minimal_decomposition(bd.Drift.from_matrix(payoffs[:2, :2]), 3).branching_rate
        assert game.branching_rate >= edge - 1e-12
        assert types > 2 or game.branching_rate == pytest.approx(float(edge))


@pytest.mark.parametrize(
    ("payoffs", "coalescent"),
    [
        (cyclic(5, 5), "kingman"),
        (cyclic(5, 5), "beta(alpha=1.5)"),
        (np.divide(COSTLY, 2), "kingman"),
        (5 - 10 * np.eye(3), "2*kingman"),  # fixation is slow, so the dual needs a second cut
        (cyclic(1, 2), "kingman + dirac(psi=0.4) + 0.5*star"),
        (cyclic(1e-6, 0), "1e-6*bolthausen-sznitman"),
        (cyclic(1, 1), bd.Coalescent.from_density(lambda r: 1 + r, a=0.5)),
        (np.ones((3, 3)), "kingman"),
    ],
)
def test_the_routes_agree(payoffs, coalescent):
    h = partial(Game(payoffs, coalescent).fixation_probabilities, GRID, tol=5e-9)
    close(h(method="forward"), h(method="dual"))


@pytest.mark.parametrize("method", ["forward", "dual"])
@pytest.mark.parametrize("coalescent", ["kingman", "dirac(psi=0.5)"])
def test_a_rough_answer_covers_the_truth(method, coalescent):
    h = Game(cyclic(0.6, 0.6), coalescent).fixation_probabilities
    other = "dual" if method == "forward" else "forward"
    agree(h(GRID, method=method, tol=1e-2), h(GRID, method=other, tol=1e-3), rtol=0, atol=1.1e-2)


@pytest.mark.parametrize("method", ["auto", "dual"])
@pytest.mark.parametrize("coalescent", ["kingman", "beta(alpha=1.5)"])
def test_two_types_give_the_packages_h(method, coalescent):
    payoffs, x = [[4, 0], [3, 2]], np.linspace(0, 1, 6)
    model = bd.Model(bd.Drift.from_matrix(payoffs), coalescent)
    h = Game(payoffs, coalescent).fixation_probabilities(np.transpose([x, 1 - x]), method=method)
    close(h[:, 0], bd.fixation_probability(model, x, method="forward", tol=1e-9), atol=2e-8)
    close(h[:, 1], bd.fixation_probability(model.mirrored(), 1 - x, tol=1e-9), atol=2e-8)


def test_an_edge_is_a_game_of_two_beyond_the_reach_of_the_dual():
    game = Game(10 * np.eye(3) - 5, "beta(alpha=1.5)")
    edge = bd.Model(bd.Drift.from_matrix(game.payoffs[:2, :2]), game.coalescent)
    close(game.fixation_probabilities([0.4, 0.6, 0])[0], bd.fixation_probability(edge, 0.4))


@pytest.mark.parametrize("coalescent", ["beta(alpha=1.5)", "beta(alpha=0.5)"])
def test_the_error_holds_next_to_each_corner(coalescent):
    rng, x = np.random.default_rng(0), np.array([1e-6, 1e-3, 1 - 1e-3, 1 - 1e-6])
    game = Game(rng.uniform(-0.7, 0.7, (3, 3)), coalescent)
    for pair in [0, 1], [1, 2], [2, 0]:
        edge = bd.Model(bd.Drift.from_matrix(game.payoffs[np.ix_(pair, pair)]), coalescent)
        h = game.fixation_probabilities(np.transpose([x, 1 - x]) @ np.eye(3)[pair], tol=1e-3)
        close(h[:, pair[0]], bd.fixation_probability(edge, x, tol=1e-7), atol=2e-5)


def test_twins_among_four_types_share_one_types_chance():
    three, twins = Game(cyclic(2, 1)), [0, 1, 2, 2]
    four = Game(three.payoffs[np.ix_(twins, twins)]).fixation_probabilities([0.5, 0.3, 0.05, 0.15])
    close(four, three.fixation_probabilities(START)[twins].scaled([1, 1, 0.25, 0.75]))


def test_the_answer_has_the_shape_of_the_starts_and_is_exact_where_it_can_be():
    h = Game(COSTLY).fixation_probabilities
    many = h(np.tile(GRID, (20, 1, 1)))
    assert many.shape == (20, *GRID.shape) and h(np.empty((0, 3))).shape == (0, 3)
    close(many[17, 5], h(GRID[5]))
    assert np.array_equal(many.value[0, -3:], np.eye(3)) and not many.error[0, -3:].any()
    assert many.value[0, -4, 2] == many.error[0, -4, 2] == 0


def test_a_missed_tolerance_warns():
    with pytest.warns(bd.AccuracyWarning, match="misses tol = 1e-15"):
        h = Game(cyclic(2, 2)).fixation_probabilities(START, method="dual", tol=1e-15)
    close(h, Game(cyclic(2, 2)).fixation_probabilities(START))


@pytest.mark.parametrize(
    ("payoffs", "coalescent", "x", "method", "cause"),
    [
        ([[0, 1, 2], [1, 0, 2]], "kingman", START, "auto", "not a square matrix"),
        ([[0, 1], [1]], "kingman", START, "auto", "ragged"),
        ([[0, np.nan], [1, 0]], "kingman", START, "auto", "not finite"),
        ([[1]], "kingman", [1], "auto", "number of types = 1 is too small"),
        (np.eye(9), "kingman", START, "auto", "number of types = 9 is past the limit of 8"),
        (COSTLY, "kingman", [0.5, 0.5], "auto", "has 3 types"),
        (COSTLY, "kingman", [50, 30, 20], "auto", "sum 100, is off the simplex"),
        (COSTLY, "kingman", [START, [0.7, 0.4, -0.1]], "auto", r"-0.1\].* off the simplex"),
        (COSTLY, "kingman", START, "scale", "not known"),
        (COSTLY, "dirac(psi=0.5)", START, "auto", r"runs away, as b = 7.75 is not below c\(Λ\)"),
        (cyclic(1, 1, 4), "kingman", [0.25] * 4, "forward", "needs three types"),
        (cyclic(5, 5, 6), "kingman", [1 / 6] * 6, "auto", "limit of 4,500,000 unknowns"),
        (cyclic(20, 20), "beta(1.5)", START, "dual", "limit of 4,500,000 unknowns.*'auto'"),
    ],
)
def test_refusals(payoffs, coalescent, x, method, cause):
    with pytest.raises(bd.ModelError, match=cause):
        Game(payoffs, coalescent).fixation_probabilities(x, method=method)


def test_the_forward_route_refuses_what_it_cannot_resolve(monkeypatch):
    monkeypatch.setattr("bernstein.multitype._DEGREES", (16,))
    with pytest.raises(bd.ModelError, match="too steep"):
        Game(cyclic(60, 60)).fixation_probabilities(START)


def test_a_game_is_a_value():
    game = Game([[0, "-1/2", 10], [2, 0, -1], [-1, 2.05, 0]], "beta(1.5)")
    stored = pickle.dumps(game)
    assert repr(game) == "Game([[0, -0.5, 10], [2, 0, -1], [-1, 2.05, 0]], 'beta(alpha=1.5)')"
    assert pickle.loads(pickle.dumps(game.decomposition)) == game.decomposition
    assert pickle.dumps(game) == stored
    assert {pickle.loads(stored)} == {game} != {Game(game.payoffs)}
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(stored).payoffs[0, 0] = 1
    assert "counts (1, 1, 0)  the types win with 0, 1, 0" in repr(Game(cyclic(1, 1)).decomposition)


def test_the_triangle_puts_each_type_in_its_corner():
    ax, game = Figure().subplots(), Game(np.zeros((3, 3)))
    path, names = [START, [0, 1, 0]], ["$rock", "paper", "scissors"]
    triangle(ax, chances=game.fixation_probabilities, drift=game.drift, paths=[path], names=names)
    ax.figure.draw_without_rendering()
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[0.4, 0.1 * 3**0.5], [1, 0]]))
    assert ax.lines[0].get_color() == bd.plot.UPPER_A
    assert ax.collections[0].get_paths()[0].vertices[:, 0].max() == pytest.approx(0.5)
    with pytest.raises(bd.ModelError, match="rows of three"):
        triangle(ax, paths=[[[0.5, 0.5]]])
    with pytest.raises(bd.ModelError, match="not three"):
        triangle(ax, names="abc")
