"""The same work by this package and by a peer. Each comparison first checks that they agree."""

import itertools
import logging
import math
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import beta

import bernstein as bd

from . import dual_solve
from .timing import fold, race

ALPHA = 1.5
DIPLOID = "3x(1-x)(0.1+0.8x)"
NEUTRAL = bd.Model("neutral", bd.Beta(alpha=ALPHA))


class Row(NamedTuple):
    """One comparison. `ratio` says how many times better this package is."""

    work: str
    against: str
    ours: str
    theirs: str
    ratio: float


def _seconds(work: str, against: str, ours: float, theirs: float) -> Row:
    return Row(work, against, f"{ours:.2g} s", f"{theirs:.2g} s", theirs / ours)


def _rates(work: str, against: str, ours: float, theirs: float) -> Row:
    return Row(work, against, f"{ours:.2e}", f"{theirs:.2e}", ours / theirs)


def _same_mean(first: Any, second: Any) -> None:
    spread = math.sqrt(sum(np.var(sample, ddof=1) / len(sample) for sample in (first, second)))
    np.testing.assert_allclose(np.mean(first), np.mean(second), rtol=0, atol=4 * spread)


def moran_events() -> list[Row]:
    """Groups of three in which the minority wins. Both count the events that change X."""
    import gillespy2

    size, start, horizon, runs = 1000, 300, 0.2, 200
    population = bd.Moran(bd.Model("2x(1-x)(1-2x)"), size)
    # A type gains by a neutral birth, or when one of its own meets two of the other type.
    neutral, groups = "a * b / 2.0", f"2.0 * a * b / {(size - 1.0) * (size - 2.0)}"
    peer = gillespy2.Model()
    counts = {"a": start, "b": size - start, "events": 0}
    peer.add_species([gillespy2.Species(name, n, mode="discrete") for name, n in counts.items()])
    for loser, winner in ("ba", "ab"):
        peer.add_reaction(
            gillespy2.Reaction(
                name=f"{winner}_wins",
                reactants={loser: 1},
                products={winner: 1, "events": 1},
                propensity_function=f"{neutral} + {groups} * ({loser} - 1)",
            )
        )
    peer.timespan(np.linspace(0, horizon, 2))
    os.environ["PATH"] += f"{os.pathsep}{Path(sys.executable).parent}"  # for its scons
    solver = gillespy2.SSACSolver(model=peer)
    (ours, paths), (theirs, found) = race(
        lambda: bd.simulate.moran(population, 0.3, [horizon], replicates=runs, rng=1, threads=1),
        lambda: solver.run(number_of_trajectories=runs, seed=1),
        rounds=3,
    )
    events = [run["events"][-1] for run in found]
    _same_mean(paths.events, events)
    _same_mean(paths.values[:, -1], [run["a"][-1] / size for run in found])
    work = "Moran events a second, N = 1000"
    return [_rates(work, "GillesPy2, C++", paths.events.sum() / ours, sum(events) / theirs)]


def _peer_time_unit(size: float) -> float:
    """The haploid Beta coalescent's unit of time in msprime and PhaseGen, from their manuals."""
    mean = 1 + 2 ** (1 - ALPHA) / (ALPHA - 1)
    return float(mean**ALPHA * size ** (ALPHA - 1) / (ALPHA * beta(2 - ALPHA, ALPHA)))


def ancestor_times() -> list[Row]:
    """msprime builds whole trees, of which only the height is used here."""
    import msprime

    def trees() -> list[float]:
        options = {"ploidy": 1, "population_size": 1e4, "num_replicates": 2000, "random_seed": 1}
        found = msprime.sim_ancestry(100, model=msprime.BetaCoalescent(alpha=ALPHA), **options)
        return [sequence.max_root_time for sequence in found]

    (ours, times), (theirs, heights) = race(
        lambda: bd.simulate.bottleneck_times(NEUTRAL, 100, replicates=200_000, rng=1, threads=1),
        trees,
    )
    _same_mean(times, np.array(heights) / _peer_time_unit(1e4))
    work = "times to the common ancestor a second, n = 100"
    return [_rates(work, "msprime (whole trees)", len(times) / ours, len(heights) / theirs)]


def _fresh(work: Callable[[float], Any]) -> Callable[[], Any]:
    """Give each call an α of its own, so that nothing can be remembered."""
    calls = itertools.count()
    return lambda: work(ALPHA + 1e-13 * next(calls))


def tree_height() -> list[Row]:
    """The exact mean, for a new model each call."""
    import phasegen

    logging.getLogger("phasegen").setLevel(logging.ERROR)

    def peer(alpha: float) -> float:
        model = phasegen.BetaCoalescent(alpha=alpha, scale_time=False)
        return float(phasegen.Coalescent(n=100, model=model).tree_height.mean)

    (ours, height), (theirs, other) = race(
        _fresh(lambda alpha: bd.mean_bottleneck_time(bd.Model("0", bd.Beta(alpha=alpha)), 100)),
        _fresh(peer),
        rounds=21,
    )
    np.testing.assert_allclose(height.value, other, rtol=1e-8)
    return [_seconds("mean tree height, n = 100", "PhaseGen", ours, theirs)]


def fixation_curve() -> list[Row]:
    """Errors are measured against the dual route, which shares nothing with either."""
    size, x = 2000, np.linspace(0, 1, 101)
    model = bd.Model(DIPLOID, bd.Beta(alpha=ALPHA))
    rates = bd.Moran(model, size).generator()
    inner, source = np.ascontiguousarray(rates[1:-1, 1:-1]), -rates[1:-1, -1]
    (ours, curve), (theirs, chain) = race(
        _fresh(lambda alpha: bd.fixation_probability(bd.Model(DIPLOID, bd.Beta(alpha=alpha)), x)),
        lambda: np.linalg.solve(inner, source),
        rounds=11,
    )
    dual = bd.fixation_probability(model, x, method="dual")
    np.testing.assert_array_less(np.abs(curve - dual)[1:-1], (curve.error + dual.error)[1:-1])
    error = np.max(np.abs(curve - dual) + dual.error)
    other = np.abs(np.r_[0, chain, 1][:: size // 100] - dual).max()
    work, against = "fixation curve of 101 points", "dense Moran solve, N = 2000"
    return [
        _seconds(work, against, ours, theirs),
        Row("its largest error", against, f"{error:.0e}", f"{other:.0e}", other / error),
    ]


def stationary_solve() -> list[Row]:
    """The dual's linear system, already assembled."""
    (ours, mean), (theirs, other) = race(*dual_solve.prepare(), rounds=3)
    np.testing.assert_allclose(mean, other, rtol=0, atol=1e-12)
    return [_seconds("the dual's stationary solve, 100 leaves", "spsolve", ours, theirs)]


def two_threads() -> list[Row]:
    """The same replicates, which must give the same paths."""
    run = partial(bd.simulate.moran, bd.Model(DIPLOID), 0.3, [0.2], replicates=4096, rng=1)
    (two, paths), (one, other) = race(partial(run, threads=2), partial(run, threads=1), rounds=9)
    np.testing.assert_array_equal(paths.values, other.values)
    return [_seconds("Moran replicates on two threads", "one thread", two, one)]


def main() -> None:
    """Print the table."""
    print("| Work | Against | Ours | Theirs | Ratio |\n|---|---|--:|--:|--:|")
    for comparison in (
        moran_events,
        ancestor_times,
        tree_height,
        fixation_curve,
        stationary_solve,
        two_threads,
    ):
        for *cells, ratio in comparison():
            print(f"| {' | '.join(cells)} | {fold(ratio)} |", flush=True)
