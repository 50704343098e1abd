"""Every function that takes a model honours its mutation, or refuses it by name."""

import importlib
import inspect
import math
import pickle
import pkgutil
from fractions import Fraction

import numpy as np
import pytest
import sympy
from agreement import agree
from matplotlib.figure import Figure
from scipy import linalg, stats

import bernstein as bd
from bernstein import backward, inference, plot, simulate
from bernstein.backward import AncestralGraph, Branching, Coalescence, Mutation

DRIFT, MEASURE, RATES = "x(1-x)(0.3+2.4x)", "beta(alpha=1.5)", (0.6, 0.9)
MODEL, PLAIN = bd.Model(DRIFT, MEASURE, mutation=RATES), bd.Model(DRIFT, MEASURE)

HONOUR = {
    "Moran",
    "Moran.generator",
    "Moran.moment",
    "Population.resized",
    "TimeSeries.log_likelihood",
    "ancestral_graph",
    "coefficients",
    "expectation",
    "generator",
    "leaf_generator",
    "leaf_law",
    "leaves",
    "moment",
    "moran",
    "sample_distribution",
    "stationary_sample",
    "wright_fisher",
}


def takers():
    """The public functions and methods with a model among their arguments, or in their object."""
    names = [f"bernstein.{name}" for name in ("backward", "forward", "simulate", "closed_forms")]
    names += ["bernstein", "bernstein.selection", "bernstein.inference", "bernstein.plot"]
    names += [f"bernstein.plot.{found.name}" for found in pkgutil.iter_modules(plot.__path__)]
    found = {}
    for module in map(importlib.import_module, names):
        for value in (getattr(module, name) for name in getattr(module, "__all__", ())):
            members = [value] if inspect.isfunction(value) or value is bd.Moran else []
            if inspect.isclass(value):
                members += [m for name, m in vars(value).items() if name[0] != "_"]
            for member in (m for m in members if inspect.isfunction(m) or m is bd.Moran):
                parameters = inspect.signature(member).parameters
                annotations = " ".join(str(p.annotation) for p in parameters.values())
                owned = value in (bd.Moran, bd.Population)
                if owned or "Model" in annotations or "Moran" in annotations:
                    found[member.__qualname__, member.__module__] = member
    return found


def call(function, model):
    owners = {
        "Moran": lambda: bd.Moran(model, 12),
        "Population": lambda: bd.Population(100, s=0.01, mutation=1e-3 * any(model.mutation)),
        "Spectrum": lambda: inference.Spectrum([9, 4, 2]),
        "TimeSeries": lambda: inference.TimeSeries([0, 1], [2, 5], [10, 10]),
    }
    given = {"x": 0.3, "t": 0.8, "v": [0, 0.2, 1], "f": [0, 0.2, 1], "cut": 6, "d": 2}
    given |= {"order": 2, "size": 12, "factor": 2}
    given |= {"model": model, "population": model, "models": {"m": model}}
    given |= {"ax": Figure().subplots()}
    given["n"] = [2, 3] if function is simulate.coupled_leaves else 3
    parameters = inspect.signature(function).parameters
    if "moran" in parameters:
        given["moran"] = bd.Moran(model, 12)
    if "self" in parameters:
        given["self"] = owners[function.__qualname__.partition(".")[0]]()
    needed = [p for p in parameters.values() if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    draws = "simulate" in function.__module__
    options = {"rng": 1, "replicates": 20} if draws else {}
    options = {name: value for name, value in options.items() if name in parameters}
    return function(*(given[p.name] for p in needed), **options)


@pytest.mark.parametrize("function", takers().values(), ids=lambda f: f.__qualname__)
def test_nothing_ignores_mutation(function):
    name = function.__qualname__
    if name not in HONOUR or "plot" in function.__module__:
        with pytest.raises(bd.ModelError, match=rf"mutation.*{name}|{name}.*mutation"):
            call(function, MODEL)
        return
    other = bd.Model(DRIFT, MEASURE, mutation=1) if name == "stationary_sample" else PLAIN
    same, changed = (pickle.dumps(call(function, model)) for model in (other, MODEL))
    assert same == pickle.dumps(call(function, other)) != changed


def test_the_walk_finds_them_all():
    assert HONOUR | {"fates", "Population.mean_absorption_time"} <= {name for name, _ in takers()}


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_generators_are_dual(n):
    x, v = sympy.Symbol("x"), [0.5, -1, 2, 0.25][: n + 1]
    dual = backward.dual_generator(
        v,
        x,
        rates=MODEL.decomposition.rates,
        rules=MODEL.decomposition.rules,
        merger_rate=lambda n, k: MODEL.coalescent.rate(n, k, exact=True),
        mutation=RATES,
    )
    at = [0, 0.3, 1]
    assert bd.forward.generator(MODEL, v, at) == pytest.approx([float(dual.subs(x, y)) for y in at])


def test_the_mutation_matrix():
    third = Fraction(1, 3)
    assert (bd.mutation_matrix(2, "1/3", exact=True) @ [0, 0, 1]).tolist() == [0, third]
    for bad in 1.5, sympy.Symbol("p"), "a":
        with pytest.raises(bd.ModelError, match="p = "):
            bd.mutation_matrix(2, bad)


@pytest.mark.parametrize("method", ["forward", "dual", "simulation"])
@pytest.mark.parametrize("measure", ["kingman", "beta(alpha=1.2)", "star"])
def test_the_neutral_mean_relaxes_from_the_ends_too(method, measure):
    x, t = np.array([[0], [0.2], [1]]), np.array([0, 0.3, 1])
    options = {"replicates": 2000, "rng": 1} if method == "simulation" else {}
    mean = bd.moment(bd.Model("0", measure, mutation=RATES), x, 1, t, method=method, **options)
    assert (np.abs(mean - 0.4 - (x - 0.4) * np.exp(-1.5 * t)) <= mean.error + 1e-15).all()
    assert mean.error.max() < (0.05 if options else 1e-8)


def test_an_end_without_mutation_still_absorbs():
    one_way = bd.Model(DRIFT, mutation=(0.5, 0))
    assert bd.moment(one_way, 1, 2, 3).method == "exact"
    assert (simulate.wright_fisher(one_way, 1, 3, rng=1).values == 1).all()
    assert simulate.moran(one_way, 0, [200], size=10, replicates=5, rng=1).values.min() == 1


def test_expectation_for_many_starts_and_columns():
    x, v = np.linspace(0, 1, 7), np.array([[3, 1], [-1, 1], [2, 1]])
    routes = [bd.expectation(MODEL, x, v, 0.4, method=method) for method in ("forward", "dual")]
    agree(*routes, rtol=0, atol=1e-7)
    assert routes[1].value == pytest.approx(bd.sample_distribution(MODEL, x, 2, 0.4).value @ v)


@pytest.mark.parametrize("measure", ["kingman", MEASURE])
def test_the_moran_model(measure):
    model = bd.Model(DRIFT, measure, mutation=RATES)
    small = bd.Moran(model, 10)
    rates, f = small.generator(), np.linspace(0, 1, 11) ** 2
    assert (rates[0, 1], rates[10, 9]) == pytest.approx((6, 9))
    exact = linalg.expm(0.7 * rates) @ f
    assert small.moment([0, 1], 2, 0.7).value == pytest.approx(exact[[0, 10]], abs=1e-9)
    squares = simulate.moran(small, 0, [0.7], replicates=20_000, rng=1).values ** 2
    assert abs(squares.mean() - exact[0]) < 4 * stats.sem(squares[:, 0])
    gaps = [bd.Moran(model, N).moment(0, 2, 0.7) - bd.moment(model, 0, 2, 0.7) for N in (50, 400)]
    assert abs(gaps[1]) < abs(gaps[0]) / 4


def test_leaves_die_out_at_the_right_rate():
    neutral = bd.Model("0", mutation=RATES)
    assert backward.leaf_generator(neutral, 2).tolist() == [[-1.5, 0], [4, -4]]
    assert backward.leaf_law(neutral, 1, 2, cut=3).sum() == pytest.approx(math.exp(-3))
    law = backward.leaf_law(MODEL, 3, 0.8, cut=60)
    expected = np.array([1 - law.sum(), *law[:3], law[3:].sum()])
    paths = simulate.leaves(MODEL, 3, [0.8], replicates=20_000, rng=1).values[:, 0]
    graphs = [len(simulate.ancestral_graph(MODEL, 3, 0.8, rng=i).leaves) for i in range(1500)]
    for counts in paths, graphs:
        seen = np.bincount(np.minimum(counts, 4))
        assert stats.chisquare(seen, expected * seen.sum()).pvalue > 1e-3


def test_coefficients_and_graphs_give_the_moment():
    exact = bd.moment(MODEL, 0.3, 2, [0.8, 40]).value
    run = simulate.coefficients(MODEL, [0, 0, 1], [0.8, 40], replicates=20_000, rng=1)
    values = run.evaluate(0.3)
    assert (run.leaves.values[:, 1] == 0).mean() > 0.99
    assert (np.abs(values.mean(axis=0) - exact) < 4 * stats.sem(values)).all()
    graphs = [simulate.ancestral_graph(MODEL, 2, 0.8, rng=i) for i in range(1000)]
    polynomials = [graph.selection_polynomial(0.3) for graph in graphs]
    coloured = [simulate.colouring(g, 0.3, rng=i).roots == "aa" for i, g in enumerate(graphs)]
    for sample in polynomials, np.array(coloured, float):
        assert abs(np.mean(sample) - exact[0]) < 4 * stats.sem(sample)


def test_a_graph_with_no_leaf_left():
    events = [
        Branching(1, line=0, new=[2]),
        Mutation(2, line=0, to="A"),
        Coalescence(3, lines=[1, 2], into=3),
        Mutation(4, line=3, to="a"),
    ]
    graph = AncestralGraph(2, events, 5, rule="a wins")
    assert (graph.leaves, graph.leaf_counts) == ((), (2, 3, 2, 1, 0))
    assert (graph.colour("").roots, graph.colour("", rule="A wins").roots) == ("aa", "Aa")
    assert graph.root_probabilities().tolist() == [1]
    assert graph.root_probabilities(rule="A wins", exact=True).tolist() == [0]
    tree = simulate.genealogy(graph.colour(""), rng=1)
    assert (tree.leaf_counts, tree.events[-1]) == ((2, 2, 1, 0), events[-1])
    thinned = simulate.thin(graph, [[1, 0], [1, 0]], rng=1)
    assert thinned.colour("").roots == "Aa"
    assert pickle.loads(pickle.dumps(graph)) == graph
    for options in {"genealogy": tree}, {"arrows": True}, {"by_label": True}:
        ax = Figure().subplots()
        plot.ancestral_graph(ax, graph.colour(""), **options)
        stars = [line.get_color() for line in ax.lines if line.get_marker() == "*"]
        assert stars == [plot.UPPER_A, plot.LOWER_A]
    with pytest.raises(bd.ModelError, match="does not exist"):
        AncestralGraph(1, [Mutation(1, 0, "a"), Mutation(2, 0, "A")], 3)
    with pytest.raises(bd.ModelError, match="to = 'b'"):
        Mutation(1, 0, "b")


@pytest.mark.parametrize("rates", [(0.1, 0.3), (2, 4)], ids=["reflecting", "entrance"])
def test_paths_settle_to_the_beta_law_up_to_the_boundary(rates):
    model = bd.Model("0", mutation=rates)
    values = simulate.wright_fisher(model, 0, [12 / sum(rates)], replicates=4000, rng=1).values
    assert stats.kstest(values[:, 0], stats.beta(2 * rates[0], 2 * rates[1]).cdf).pvalue > 1e-3


def test_paths_replay_and_stop():
    run = simulate.wright_fisher(MODEL, 0, 1, replicates=40, threads=1)
    assert run == simulate.wright_fisher(MODEL, 0, 1, replicates=40, rng=run.seed, threads=2)
    with pytest.warns(bd.AccuracyWarning, match="max_events"):
        stopped = simulate.wright_fisher(MODEL, 0, [0, 5], rng=1, max_events=3)
    assert stopped.stopped.all() and np.isnan(stopped.values[0, 1])


def test_plots_of_a_sample():
    times = [0, 0.5, 1]
    laws = bd.sample_distribution(MODEL, 0, 4, times)
    left, right = Figure().subplots(1, 2)
    plot.sample_law(left, laws[1], beside=laws[2], beside_label="later")
    assert [bar.get_height() for bar in left.patches] == laws[1].value.tolist()
    plot.sample_spread(right, times, laws)
    assert right.lines[0].get_ydata() == pytest.approx(4 * bd.moment(MODEL, 0, 1, times))
    with pytest.raises(bd.ModelError, match="one size of sample"):
        plot.sample_law(left, laws[1], beside=[0.5, 0.5])
    with pytest.raises(bd.ModelError, match="one row"):
        plot.sample_spread(right, times, laws[:2])
