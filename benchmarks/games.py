"""Random games among three types: each route against the other, and against two types on an edge.

Run it as ``python -m benchmarks.games [games in each row]``. It fails if two errors do not overlap.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import bernstein as bd
from bernstein.multitype import Game

from .timing import fold, timed

ROWS = [
    ("kingman", 5),
    ("beta(alpha=1.5)", 2.5),
    ("beta(alpha=1.5)", 5),
    ("kingman", 8),
    ("bolthausen-sznitman", 1),
    ("dirac(psi=0.5)", 0.5),
]
_cpu = partial(timed, clock=time.process_time)


def _distance(one: bd.Estimate, other: bd.Estimate, game: Game) -> float:
    distance = np.abs(one.value - other.value)
    if np.any(distance > one.error + other.error + 1e-15):
        raise AssertionError(f"{one.method} and {other.method} contradict each other for {game}")
    return float(distance.max())


def row(coalescent: str, size: float, games: int, rng: np.random.Generator) -> str:
    """Payoffs are uniform up to ``size``. Of 300 starts, a third lie close to the boundary."""
    x = np.vstack([rng.dirichlet([1, 1, 1], 200), rng.dirichlet([0.2, 0.2, 0.2], 100)])
    edge = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
    errors, seconds, ratios, edges, duals = [], [], [], [], []
    for _ in range(games):
        game = Game(rng.uniform(-size, size, (3, 3)), coalescent)
        try:
            grid, h = _cpu(partial(game.fixation_probabilities, x))
            one, _ = _cpu(partial(Game(game.payoffs + 1, coalescent).fixation_probabilities, x[0]))
            errors.append(h.error.max())
            seconds.append(grid)
            ratios.append(grid / one)
            pair = bd.Model(bd.Drift.from_matrix(game.payoffs[:2, :2].tolist()), coalescent)
            along = game.fixation_probabilities(np.transpose([edge, 1 - edge, 0 * edge]))[:, 0]
            edges.append(_distance(along, bd.fixation_probability(pair, edge, tol=1e-9), game))
            duals.append(_distance(h, game.fixation_probabilities(x, method="dual"), game))
        except bd.ModelError:  # a refusal lowers the count of its route
            continue
    return (
        f"| {coalescent} | {size:g} | {len(errors)} of {games} | {max(errors, default=np.nan):.0e} "
        f"| {np.median(seconds):.2f} s | {fold(np.median(ratios))} "
        f"| {max(edges, default=np.nan):.0e} | {len(duals)} | {max(duals, default=np.nan):.0e} |"
    )


def table(games: int = 10) -> Iterator[str]:
    """Each error and distance is the largest of its row, and each time the median."""
    yield (
        "| Λ | Payoffs up to | Forward answers | Its error | 300 starts | Against one start "
        "| Distance from two types | Dual answers | Distance from the dual |"
    )
    yield "|---" + "|--:" * 8 + "|"
    rng = np.random.default_rng(17)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.AccuracyWarning)  # the table gives the errors
        for coalescent, size in ROWS:
            yield row(coalescent, size, games, rng)


if __name__ == "__main__":
    for line in table(*map(int, sys.argv[1:])):
        print(line, flush=True)
