"""Do the errors cover the truth for a selection function that is no polynomial?

Seeded smooth, steep, kinked and stepped functions go through `Drift.from_selection`. Under
Kingman's coalescent, each answer is then set against the scale function of the function itself.
"""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.stats import binom

import bernstein as bd

KINDS = ("smooth", "steep", "kinked", "stepped")
TOL = 1e-8
SAMPLE = 6
_PANELS, _NODES = 400, 12
_ROUNDING = 1e-12  # the relative error of `by_scale_function`


class Case(NamedTuple):
    """s = level + height·shape(slope·(x - corner)), the mass of Λ = mass·δ₀, and a start x."""

    kind: str
    level: float
    height: float
    slope: float
    corner: float
    mass: float
    x: float

    def selection(self, x: Any) -> Any:
        """s(x)."""
        shapes: dict[str, Callable[[Any], Any]] = {"kinked": np.abs, "stepped": np.sign}
        shape = shapes.get(self.kind, np.tanh)
        return self.level + self.height * shape(self.slope * (x - self.corner))


def draw(rng: np.random.Generator) -> Case:
    """A function of any of the four kinds, of a strength up to about 10."""
    kind = KINDS[rng.integers(len(KINDS))]
    slope = rng.uniform(10, 100) if kind == "steep" else rng.uniform(0.5, 3)
    level, height = rng.normal(size=2) * 10 ** rng.uniform(-1, 0.7)
    x = rng.choice([rng.uniform(0.02, 0.98), 10 ** rng.uniform(-5, -2)], p=[0.8, 0.2])
    numbers = level, height, slope, rng.uniform(0.02, 0.98), 2 ** rng.uniform(-1, 1), x
    return Case(kind, *(float(f"{number:.4g}") for number in numbers))


def by_scale_function(
    s: Callable[[Any], Any], corner: float, mass: float, x: float
) -> dict[str, Any]:
    """The classical formulas (Ewens 2004, chapter 4), by Gauss rules that end at the corner."""
    edges = np.union1d(np.linspace(0, 1, _PANELS + 1), [corner, *(x * 2.0 ** np.arange(20))])
    edges = edges[edges <= 1]
    nodes, weights = legendre.leggauss(_NODES)
    half = np.diff(edges)[:, None] / 2
    z, dz = edges[:-1, None] + half * (1 + nodes), half * weights
    series = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    running = legendre.legval(nodes, legendre.legint(series, lbnd=-1))

    def integral(f: np.ndarray, half: np.ndarray = half) -> np.ndarray:
        """From 0 to each node."""
        before = np.append(0, np.cumsum((half * f) @ weights)[:-1])
        return before[:, None] + half * (f @ running)

    density = np.exp(-2 / mass * integral(s(z)))
    left, right = integral(density), np.flip(integral(np.flip(density), np.flip(half)))
    below, above = (density * dz)[z < x].sum(), (density * dz)[z > x].sum()
    total = below + above
    speed = 2 / mass * dz / (z * (1 - z) * density * total)
    green = np.where(z < x, left * above, below * right) * speed
    classes = binom.pmf(np.arange(1, SAMPLE)[:, None, None], SAMPLE, z)
    return {
        "fixation probability": below / total,
        "substitution rate": 1 / total,
        "mean time": green.sum(),
        "mean time to fixation": (green * left).sum() / below,
        "mean time to loss": (green * right).sum() / above,
        "spectrum": (classes * right * speed).sum(axis=(1, 2)),
    }


def check(case: Case) -> tuple[list[str], int]:
    """The faults in this case's answers, and the fewest digits that any of them claims."""
    model = bd.Model(bd.Drift.from_selection(case.selection), case.mass * bd.Kingman())
    questions = {
        "fixation probability": partial(bd.fixation_probability, model, case.x),
        "substitution rate": partial(bd.substitution_rate, model),
        "mean time": partial(bd.mean_absorption_time, model, case.x),
        "mean time to fixation": partial(bd.mean_absorption_time, model, case.x, "fixation"),
        "mean time to loss": partial(bd.mean_absorption_time, model, case.x, "loss"),
        "spectrum": partial(bd.frequency_spectrum, model, SAMPLE),
    }
    faults, widest = [], 1e-16
    for name, truth in by_scale_function(case.selection, case.corner, case.mass, case.x).items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            answer = questions[name](tol=TOL)
        share = float(np.max(answer.relative_error))
        if not np.all(np.abs(answer.value - truth) <= answer.error + _ROUNDING * truth):
            faults.append(f"{name}: {answer} does not cover {truth}")
        if share > TOL and (case.kind == "smooth" or not caught):
            faults.append(f"{name}: {answer} misses tol{'' if caught else ' without a warning'}")
        widest = max(widest, share)
    return faults, int(-np.log10(min(widest, 1)))


def verify(count: int, seed: int = 0) -> bool:
    """Print the faults and a table for ``count`` functions, and return whether there were none."""
    faults = Counter[str]()
    digits: dict[str, list[int]] = {kind: [] for kind in KINDS}
    for index in range(seed, seed + count):
        case = draw(np.random.default_rng(index))
        found, claimed = check(case)
        for fault in found:
            print(f"{fault}\n    {case}")
        faults[case.kind] += len(found)
        digits[case.kind].append(claimed)
    print("\n| Selection | Functions | Faults | Median digits | Fewest |\n|---|--:|--:|--:|--:|")
    for kind, seen in digits.items():
        if seen:
            print(f"| {kind} | {len(seen)} | {faults[kind]} | {np.median(seen):g} | {min(seen)} |")
    return not faults.total()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--functions", type=int, default=100)
    sys.exit(0 if verify(parser.parse_args().functions) else 1)
