"""Seeded random models, weighted towards the places where numerical methods fail."""

from dataclasses import dataclass

import numpy as np

import bernstein as bd
from bernstein._common.checks import exact

SEED = 1903_06731
DENSITIES = ("step", "histogram", "kinks", "peak", "power", "concentrated")  # every fifth model


@dataclass(frozen=True)
class Case:
    """A model as text, and where to ask about it. ``strength`` is the largest |s(x)|."""

    index: int
    drift: str
    coalescent: str
    strength: float
    x: tuple[float, ...]
    t: float
    n: int
    density: str = ""  # the kind of a user's density that takes the place of `coalescent`
    mutation: tuple[float, float] = (0, 0)

    def model(self) -> bd.Model:
        """The model, without its mutation."""
        rng = np.random.default_rng([SEED, self.index, 1])
        return bd.Model(
            self.drift, _density(self.density, rng) if self.density else self.coalescent
        )


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def measure(rng: np.random.Generator) -> bd.Coalescent:
    near = exact(log_uniform(rng, 1e-9, 1e-1), "near")
    small = exact(log_uniform(rng, 1e-4, 1e-1), "small")
    families = [
        (4, bd.Kingman()),
        (5, bd.Beta(alpha=round(rng.uniform(1.1, 1.9), 2))),
        (1, bd.Beta(alpha=2 - near)),
        (1, bd.Beta(alpha=1 + near)),
        (0.5, bd.Beta(alpha=1 - near)),
        (1, bd.Beta(alpha=round(rng.uniform(0.1, 0.9), 2))),
        (1, bd.BolthausenSznitman()),
        (1.5, bd.Beta(a=log_uniform(rng, 0.2, 5), b=log_uniform(rng, 0.2, 5))),
        (2, bd.Dirac(psi=round(rng.uniform(0.1, 0.9), 2))),
        (0.5, bd.Dirac(psi=small)),
        (0.5, bd.Dirac(psi=1 - near)),
        (1, bd.Star()),
    ]
    weights = np.array([weight for weight, _ in families])
    return families[rng.choice(len(families), p=weights / weights.sum())][1]


def _density(kind: str, rng: np.random.Generator) -> bd.Coalescent:
    """A density that is hard to integrate, of mass about 1."""
    if kind == "concentrated":
        return bd.Beta(a=(a := log_uniform(rng, 10, 1e8)), b=a * log_uniform(rng, 0.1, 10))
    heights = rng.uniform(0.05, 1, count := rng.integers(2, 60))
    at, width, power = rng.uniform(0.02, 0.98), log_uniform(rng, 1e-4, 0.05), rng.uniform(0.1, 2)
    factors = {
        "step": lambda r: np.where(r < at, 1, heights[0] * (count % 3)),
        "histogram": lambda r: heights[(r * count).astype(int)],
        "kinks": lambda r: np.interp(r, np.linspace(0, 1, count), heights),
        "peak": lambda r: 1 + np.exp(-(((r - at) / width) ** 2) / 2) / width / 4,
        "power": lambda r: 1 + r**power,
    }
    shapes = rng.choice([0.3, 0.5, 0.8, 1, 1, 1.4, 2]), rng.choice([0.5, 1, 1, 2])
    coalescent = bd.Coalescent.from_density(factors[kind], *shapes)
    return coalescent / float(f"{coalescent.mass:.2g}")


def shape(rng: np.random.Generator) -> bd.Drift:
    """A drift with the largest |s(x)| about 1."""
    zero = round(rng.uniform(0.2, 0.8), 2)
    gains = np.round(rng.uniform(-1, 1, rng.integers(2, 8)), 2)
    shapes = [
        bd.Drift.genic(1),
        bd.Drift.diploid(1, round(rng.uniform(0, 1), 2)),
        bd.Drift(f"x(1-x)({zero}-x)"),  # balancing, or disruptive with the other sign
        bd.Drift.game(list(gains), [0] * gains.size),
    ]
    one = shapes[rng.choice(4, p=[0.15, 0.2, 0.3, 0.35])]
    return one * float(f"{rng.choice([-1, 1]) / _strength(one):.2g}")


def _strength(drift: bd.Drift) -> float:
    return float(np.abs(drift.selection(np.linspace(0, 1, 101))).max())


def draw(index: int) -> Case:
    """The model with this number, the same on every machine."""
    rng = np.random.default_rng([SEED, index])
    coalescent = measure(rng)
    if rng.random() < 0.2:
        coalescent += log_uniform(rng, 0.1, 3) * measure(rng)
    kind = DENSITIES[index // 5 % len(DENSITIES)] if index % 5 == 0 else ""
    if kind:
        coalescent = _density(kind, np.random.default_rng([SEED, index, 1]))
    unit = shape(rng)
    low, high = [(1e-12, 0.1), (0.1, 20), (20, 1e3)][rng.choice(3, p=[0.15, 0.6, 0.25])]
    sigma = log_uniform(rng, low, high)
    if coalescent.impact < 1e3 and rng.random() < 0.3:  # b near c, on either side
        ratio = 1 + rng.choice([-1, 1]) * log_uniform(rng, 1e-4, 0.1)
        rate = bd.minimal_decomposition(unit).branching_rate
        sigma = float(f"{ratio * float(coalescent.impact / rate):.7g}")
    drift = sigma * unit
    x = log_uniform(rng, 1e-9, 9e-3), rng.uniform(0.01, 0.99), 1 - log_uniform(rng, 1e-9, 9e-3)
    mirrorable = tuple(1 - (1 - point) for point in x)  # so that 1 - x is not rounded
    t, n = log_uniform(rng, 0.05, 5), int(rng.integers(1, 7))
    to_a, to_A = (log_uniform(rng, 1e-4, 5) for _ in "aA")
    mutation = to_a, to_A * (rng.random() < 0.9)
    strength = _strength(drift)
    return Case(index, str(drift), str(coalescent), strength, mirrorable, t, n, kind, mutation)
