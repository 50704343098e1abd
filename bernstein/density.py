"""The part of Λ that has a density: a Beta law, or a user's function times a Beta kernel."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._common.floats import FloatArray, log_fraction
from ._common.quadrature import composite, condensed
from ._common.value import Value

if TYPE_CHECKING:
    from ._common.piecewise import Piecewise
    from .coalescent import Coalescent

_LARGEST_TABLE = 2048  # lines, whose triangle of rates takes 16 MB
_ORDER = 12  # Gauss nodes on a piece, enough for its Chebyshev series times the Beta kernel
_CONCENTRATED = 20  # with both shapes above this, logit r has a standard deviation below 1/3


@dataclass(frozen=True, eq=False)
class Density(Value):
    """``weight`` times the Beta(a, b) law or, given f, times f(r) r^(a-1) (1-r)^(b-1) dr."""

    a: Fraction
    b: Fraction
    weight: Fraction
    f: Piecewise | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["f"] is not None and not hasattr(state["f"], "series"):  # stored as a function
            state = state | {"f": tabulated(state["f"], np.empty(0))}
        super().__setstate__(state)

    @cached_property
    def _log_beta(self) -> float:
        from scipy.special import betaln

        return float(betaln(float(self.a), float(self.b)))

    @cached_property
    def mass(self) -> Fraction | float:
        """The total mass."""
        return self.weight if self.f is None else math.exp(self.log_rate(2, 2))

    @cached_property
    def error(self) -> float:
        """The share of the mass that the table of f may have wrong; 0 for a Beta law."""
        if self.f is None:
            return 0.0
        y, _ = self.quadrature()
        edges, kernel = self.f.edges, np.exp(self._log_kernel(*composite(self.edges, _ORDER)))
        unknown = np.append(self.f.errors, np.ptp(self.f.at(edges[-1] - np.arange(8))))
        piece = np.maximum(np.searchsorted(edges, y) - 1, 0)
        return float(kernel @ unknown[piece] / (kernel @ self.f.at(y)))

    @cached_property
    def edges(self) -> FloatArray:
        """Values of logit r, between each two of which a short Gauss rule resolves the density."""
        a, b = float(self.a), float(self.b)
        core = np.arange(0, math.log(2 + a + b) + 40, 1.0)
        parts = [
            -core,
            core,
            *(side * (core[-1] + doublings(80 / s)) for side, s in ((-1, a), (1, b))),
        ]
        if max(a, b) > 3:  # the mode, in steps of a standard deviation
            p, q = max(a, 1), max(b, 1)
            parts.append(math.log(p / q) + math.sqrt(1 / p + 1 / q) * np.arange(-16.0, 17))
        return np.unique(np.concatenate(parts + ([] if self.f is None else [self.f.edges])))

    def _log_kernel(self, y: FloatArray, weights: FloatArray) -> FloatArray:
        """The logarithms of the Beta law's probabilities at the nodes of a rule in logit r."""
        logs = np.log(weights) - float(self.a) * np.logaddexp(0, -y)
        logs -= float(self.b) * np.logaddexp(0, y)
        logs -= logs.max()  # normalised here, since log B(a, b) loses digits if both are large
        return logs - np.log(np.exp(logs).sum())

    def quadrature(self, edges: ArrayLike = ()) -> tuple[FloatArray, FloatArray]:
        """Nodes in logit r and their log masses, for integrands smooth between ``edges``."""
        y, weights = composite(np.union1d(self.edges, edges), _ORDER)
        with np.errstate(divide="ignore"):
            factor = 0 if self.f is None else self._log_beta + np.log(self.f.at(y))
            return y, math.log(self.weight) + self._log_kernel(y, weights) + factor

    @cached_property
    def parts(self) -> tuple[Density | None, Density | None]:
        """The part that is smooth in logit r, and the part with steps, kinks or narrow peaks.

        A solver that presumes a smooth density takes the second as `atoms`.
        """
        if min(self.a, self.b) > _CONCENTRATED:
            return None, self
        if self.f is None or not self.f.details.size:
            return self, None
        smooth, rest = self.f.split()
        return replace(self, f=smooth), replace(self, f=rest)

    def atoms(self, edges: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
        """Logits and masses of the density's own Gauss rule between each two ``edges``.

        It integrates smooth functions of logit r to high order, however rough the density is.
        """
        y, log_mass = self.quadrature(edges)
        start = -40 + min(math.log(self.a / self.b), 0) if self.f is None else self.f.settled
        kept = (log_mass > log_mass.max() - 500) & (y > start)
        y, mass = y[kept], np.exp(log_mass[kept])
        groups = np.split(np.arange(len(y)), np.searchsorted(y, edges))
        rules = [condensed(y[group], mass[group], order) for group in groups if group.size]
        logits, masses = np.concatenate(rules, axis=1)
        return logits[masses > 0], masses[masses > 0]

    def times_power(self, power: int) -> Density:
        """The density times r^power, for the power 0 or -1; -1 needs a > 1."""
        share = (self.a + self.b - 1) / (self.a - 1) if power and self.f is None else 1
        return replace(self, a=self.a + power, weight=self.weight * share)

    def log_factor(self, r: ArrayLike) -> FloatArray:
        """The logarithm of the density divided by r^(a-1) (1-r)^(b-1)."""
        at = np.asarray(r, dtype=float)
        if self.f is None:
            return np.full(at.shape, math.log(self.weight) - self._log_beta)
        with np.errstate(divide="ignore"):
            return math.log(self.weight) + np.log(self.f(at))

    def log_factors(self, grid: FloatArray) -> FloatArray:
        """`log_factor` on a fine grid of logit r, with any narrow feature averaged onto it."""
        with np.errstate(divide="ignore"):
            factor = -self._log_beta if self.f is None else np.log(self.f.sampled(grid))
        return np.full(grid.shape, math.log(self.weight)) + factor

    def log_rate(self, n: int, k: int) -> float:
        """log λ_{n,k}."""
        a, b = float(self.a), float(self.b)
        if n <= 10**6:  # as a product, since differences of log-gammas lose digits
            i, j = np.arange(k - 2), np.arange(n - k)
            log = np.log((a + i) / (a + b + i)).sum()
            log -= np.log1p((a + (k - 2)) / (b + j)).sum()
        else:
            from scipy.special import betaln

            log = betaln(a + (k - 2), b + (n - k)) - self._log_beta
        if self.f is not None:
            mean = _mean_factors(self, n, np.array([k]))[0]
            log += self._log_beta + (math.log(mean) if mean else -math.inf)
        return math.log(self.weight) + float(log)

    def merger_rates(self, n: NDArray[np.int64]) -> FloatArray:
        """C(n, k) λ_{n,k} with a row for each n ≥ 2 and a column for each k = 2, …, max n."""
        a, b, top = float(self.a), float(self.b), int(n.max())
        pairs = np.cumsum(np.log1p(a / (b + np.arange(top - 2))), dtype=np.longdouble)
        first = np.log(n * (n - 1) / 2) - np.concatenate([[0], pairs])[n - 2]
        k, lines = np.arange(2, top), n[:, None]
        rates = from_ratios(n, first, (a + (k - 2)) / (b + np.maximum(lines - k - 1, 0)))
        if self.f is not None:
            for row, size in zip(rates, n.tolist(), strict=True):
                row[: size - 1] *= math.exp(self._log_beta) * _factor_row(self, size)
        return float(self.weight) * rates

    def impact(self) -> Any:
        """This part of c(Λ), for a > 1: a Fraction, an mpmath number, or a float given f."""
        a, b = self.a, self.b
        if self.f is not None:
            y, log_mass = self.times_power(-1).quadrature()
            y = np.maximum(y, -40)
            return float(np.exp(log_mass) @ (np.logaddexp(0, y) * (1 + np.exp(-y))))
        # (a+b-1)(a+b-2)/((a-1)(a-2)) · (ψ(a+b-2) - ψ(b)), with the digamma function ψ.
        scale = self.weight * (a + b - 1) / (a - 1)
        if a + b == 2:
            return scale / (2 - a)
        if a.denominator == 1 and 2 < a <= 1000:
            return scale * (a + b - 2) / (a - 2) * sum(1 / (b + j) for j in range(int(a) - 2))
        mp = precise()
        if a == 2:
            return mp.convert(scale * b) * mp.psi(1, mp.convert(b))
        gap = mp.digamma(mp.convert(a + b - 2)) - mp.digamma(mp.convert(b))
        return mp.convert(scale * (a + b - 2) / (a - 2)) * gap


@lru_cache(maxsize=1)
def precise() -> Any:
    """An mpmath context of our own, with enough digits to tell c(Λ) from any typed rate."""
    import mpmath

    context = mpmath.mp.clone()
    context.dps = 80
    return context


def from_ratios(n: NDArray[np.int64], log_first: Any, ratios: Any) -> FloatArray:
    """Build rows of C(n, k) λ_{n,k}, k ≥ 2, from the first entry and from λ_{n,k+1}/λ_{n,k}."""
    k, lines = np.arange(2, n.max()), n[:, None]
    steps = np.log(np.maximum(lines - k, 1) / (k + 1) * ratios)
    logs = np.cumsum(np.column_stack([log_first, steps]), axis=1, dtype=np.longdouble)
    return np.exp(np.where(np.arange(2, n.max() + 1) <= lines, logs.astype(float), -np.inf))


def tabulated(f: Callable[[Any], Any], breaks: FloatArray) -> Piecewise:
    """Read a user's function; scipy is loaded only then."""
    from ._common.piecewise import tabulate

    return tabulate(f, breaks)


def doublings(limit: float) -> FloatArray:
    """1, 2, 4, … up to the first that is at least ``limit``."""
    return np.exp2(np.arange(math.ceil(math.log2(max(limit, 1))) + 1))


def _mean_factors(density: Density, n: int, k: Any) -> FloatArray:
    """E[f(R)] for R ~ Beta(a + k - 2, b + n - k), on pieces about as wide as those laws."""
    assert density.f is not None
    a, b = float(density.a), float(density.b)
    angles = np.linspace(0, np.pi / 2, 2 * math.isqrt(int(n + a + b)) + 4)[1:-1]
    y, w = composite(np.union1d(density.edges, 2 * np.log(np.tan(angles))), _ORDER)
    logs_of = -np.logaddexp(0, np.array([-y, y]))  # of r and of 1 - r
    values, means = density.f.at(y), []
    for block in np.array_split(k, 1 + k.size * y.size // 2**21):
        shapes = np.column_stack([a + (block - 2), b + (n - block)])
        # In a long row, each block leaves out the nodes where all its laws are below e^-200.
        ends = shapes[[0, -1]] @ logs_of
        used = np.flatnonzero((ends.max(axis=1) - 200 < ends.T).any(axis=1) | (n <= _LARGEST_TABLE))
        near = slice(used[0], used[-1] + 1) if k.size > 1 else slice(None)
        logs = shapes @ logs_of[:, near]
        weights = w[near] * np.exp(logs - logs.max(axis=1, keepdims=True))
        means.append(weights @ values[near] / weights.sum(axis=1))
    return np.concatenate(means)


def _factor_row(density: Density, n: int) -> FloatArray:
    if n > _LARGEST_TABLE:
        return _mean_factors(density, n, np.arange(2, n + 1))
    return _factor_table(density, max(128, 1 << (n - 1).bit_length()))[n - 2]


@lru_cache(maxsize=8)
def _factor_table(density: Density, top: int) -> list[FloatArray]:
    """`_mean_factors` for n = 2, …, top, downwards by λ_{n,k} = λ_{n+1,k} + λ_{n+1,k+1}."""
    a, b = float(density.a), float(density.b)
    rows = [_mean_factors(density, top, np.arange(2, top + 1))]
    for n in range(top - 1, 1, -1):
        k, row = np.arange(2, n + 1), rows[-1]
        rows.append(((b + (n - k)) * row[:-1] + (a + (k - 2)) * row[1:]) / (a + b + (n - 2)))
    return rows[::-1]


def smooth_densities(coalescent: Coalescent) -> list[Density]:
    """The densities of Λ without their steps, kinks and narrow peaks, which `as_atoms` has."""
    return [density.parts[0] for density in coalescent.densities if density.parts[0]]


def as_atoms(
    coalescent: Coalescent, edges: FloatArray, order: int
) -> tuple[FloatArray, FloatArray]:
    """Logits and masses for the atoms in (0, 1], and for `Density.atoms` of the rough parts."""
    atoms = coalescent.atoms
    logits = [log_fraction(r) - log_fraction(1 - r) if r < 1 else np.inf for r, _ in atoms]
    rules = [(np.array(logits), np.array([float(mass) for _, mass in atoms]))]
    rules += [d.parts[1].atoms(edges, order) for d in coalescent.densities if d.parts[1]]
    return np.concatenate([r[0] for r in rules]), np.concatenate([r[1] for r in rules])
