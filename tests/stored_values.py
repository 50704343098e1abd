"""One value of each public kind, as a user might have pickled it.

`python tests/stored_values.py FILE` pickles those that no file in `data/stored` holds yet. Each of
those files was written by a release, and is never written again.
"""

import pickle
import sys
from pathlib import Path

import numpy as np

import bernstein as bd
from bernstein import backward, inference, report, selection, simulate, widgets

STORED = Path(__file__).parent / "data" / "stored"


def pickles():
    files = sorted(STORED.glob("values-*.pickle"))
    return {name: each for file in files for name, each in pickle.loads(file.read_bytes()).items()}


def values():
    model = bd.Model("2x(1-x)(1-2x) + x(1-x)", "kingman + 0.5*dirac(psi=0.3)")
    used = bd.Model("3x(1-x)(0.1+0.8x)", "beta(alpha=1.5)", m=4)
    own = bd.Model("x(1-x)", bd.Coalescent.from_density(np.exp, a=0.5))
    for one in used, own:  # so that whatever a model remembers is pickled with it
        bd.fixation_probability(one, 0.3, tol=1e-3), bd.classify(one)
    moran = bd.Moran(model, 8)
    moran.fixation_probability(0.5)
    graph = simulate.ancestral_graph(model, 3, 1.0, rng=1)
    system = simulate.particle_system(moran, 0.3, rng=2)
    wasteful = selection.decomposition_with_rate("x(1-x)(1-3x)", 5)
    minimal = selection.minimal_set("x^2(1-x)")
    crossing = selection.ray_algorithm("x(1-x)(1-3x)")
    mutating = bd.Model("x(1-x)", mutation=(0.2, 0.5))
    record = report.read(STORED / "report.json")
    series = inference.TimeSeries([0, 10, 30], [2, 5, 9], [20, 20, 20])
    fitted = inference.fit(lambda a, b: -((a - 1) ** 2) - (b - a) ** 2, a=(-5, 5), b=(-5, 5))
    fitted.interval("a"), fitted.interval("b")
    file_fit = inference.read_fit(STORED / "fit.json")
    game = bd.multitype.Game([[0, -1, 2], [2, 0, -1], [-1, 2, 0]], "beta(alpha=1.5)")
    population = bd.Population(500, s=0.02, coalescent="beta(alpha=1.5)")
    series.log_likelihood(population), bd.frequency_spectrum(population.model, 6)
    return {
        "drift": used.drift,
        "equilibria": model.drift.equilibria(),
        "coalescent": model.coalescent,
        "kingman": bd.Kingman(),
        "beta": bd.Beta(a=3, b=2),
        "uniform": bd.BolthausenSznitman(),
        "dirac": bd.Dirac(psi=0.5),
        "star": bd.Star(),
        "density": own.coalescent,
        "model": bd.Model("x(1-x)"),
        "used model": used,
        "model with a density": own,
        "model with an ancestry": bd.Model(wasteful),
        "moran": moran,
        "moran with mu": bd.Moran(model.decomposition, 4, mu={0: 1, 2: 0.5}),
        "classification": bd.classify(model),
        "estimate": bd.fixation_probability(model, 0.3),
        "estimates": bd.moment(model, [0.1, 0.5], 2, 0.5),
        "exact estimate": bd.mean_absorption_time(bd.Model("x(1-x)", "dirac(psi=0.5)"), 0.3),
        "simulated": bd.moment(model, 0.3, 2, 0.5, method="simulation", replicates=50, rng=3),
        "error": bd.ModelError("a cause; a remedy."),
        "warning": bd.AccuracyWarning("a cause; a remedy."),
        "stationary leaves": bd.stationary_leaves(model),
        "heavy leaves": bd.stationary_leaves(bd.Model("x(1-x)", "dirac(psi=0.5)")),
        "level means": backward.stationary_mean(model),
        "level means in time": backward.mean_at(model, [0, 0, 1], 0.5),
        "graph": graph,
        "colouring": simulate.colouring(graph, 0.5, rng=4),
        "particle system": system,
        "coloured population": simulate.colouring(system, 0.5, rng=4),
        "embedded graph": backward.EmbeddedGraph(system, [0, 1]),
        "branching": backward.Branching(0.1, 0, [1, 2], coin=0.3),
        "coalescence": backward.Coalescence(0.2, [1, 2], 0),
        "interaction": backward.Interaction(0.1, 0, [1], coin=0.3),
        "reproduction": backward.Reproduction(0.2, 0, [1, 2]),
        "paths": simulate.wright_fisher(model, 0.3, [0, 0.2], replicates=3, rng=5),
        "moran paths": simulate.moran(model, 0.3, [0, 0.2], size=10, replicates=3, rng=5),
        "leaf paths": simulate.leaves(model, 3, [0, 0.2], replicates=3, rng=5),
        "coefficient paths": simulate.coefficients(model, [0, 0, 1], [0, 1], replicates=3, rng=6),
        "decomposition": wasteful,
        "minimal set": minimal,
        "certificate": minimal.certificate,
        "convex decomposition": selection.ConvexDecomposition.of(wasteful),
        "crossing": crossing,
        "facet": crossing.facets[0],
        "cubic family": selection.CubicFamily(bd.Drift("x^2(1-x)")),
        "polytope": selection.Polytope(3, rate=2),
        "thinned": selection.thinnest(wasteful),
        "thinning": selection.thinnest(wasteful).thinning,
        "record": record,
        "answer": record.answers[0],
        "curve": record.curves[0],
        "parameters": report.Parameters(drift="x(1-x)", x=0.2, title="Cod"),
        "worksheet": report.Worksheet({**vars(report.Parameters(seed=1))}),
        "population": bd.Population(2500, s=0.01, h=0.2, mutation=1e-6, generation_time=5),
        "model with mutation": mutating,
        "model with a step": bd.Model("0", bd.Coalescent.from_density(lambda r: 1 + (r < 0.3))),
        "graph with mutations": simulate.ancestral_graph(mutating, 3, 2.0, rng=1),
        "comparison": bd.compare(one=bd.Estimate(0.25, 1e-6, "dual"), other=0.25),
        "series": series,
        "spectrum": inference.Spectrum([30, 12, 7, 9]),
        "slider": widgets.Slider(0, 1, value=0.5, step=0.1, label="x"),
        "choice": widgets.Choice({"one": 1, "two": 2}, value=2),
        "used population": population,
        "many series": inference.TimeSeries([0, 9], [[1, 2], [3, 0]], 8, in_generations=True),
        "folded spectrum": inference.Spectrum([30, 12], n=5, folded=True),
        "fit": fitted,
        "profile": fitted.profile("a", [0, 2]),
        "file fit": file_fit,
        "locus fit": file_fit.loci["MC1R"],
        "history": bd.History(mutating, {-0.25: model.resized(0.1), 0.2: used}),
        "growth": bd.History.growth(model, 3, since=-1),
        "history of populations": bd.History(population, {-300: population.resized(2)}),
        "model with a function": bd.Model(bd.Drift.from_selection(np.tanh)),
        "game": game,
        "decomposition of a game": game.decomposition,
    }


if __name__ == "__main__":
    held = pickles()
    each = {name: pickle.dumps(v, protocol=4) for name, v in values().items() if name not in held}
    Path(sys.argv[1]).write_bytes(pickle.dumps(each, protocol=4))
