"""The polynomials of degree below N, and the generator of X as a matrix on them.

The basis is 1, x and Q_j = P_j - P_{j-2} for j ≥ 2, with Legendre's P_j on [0, 1]. A function is
the column of its coefficients, and a law is the row of its means. The Q_j vanish at both ends, so
neither rounding nor the cut at a degree can act like a mutation, whose rates may be tiny.

Reproduction and mutation never raise a degree, so their matrices are exact and triangular.
Selection raises it by m - 1, and what lies past N is dropped: that is the only approximation.
Reference: J. Shen, SIAM J. Sci. Comput. 15, 1489–1505 (1994).
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy.linalg import lapack
from scipy.special import roots_jacobi

from ..._common.floats import EPSILON, FloatArray, frozen
from ...coalescent import Coalescent
from ...drift import Drift
from ...model import Model
from .family_rules import remainder_rule

_BLOCK = 2**14  # points at a time, so that a recurrence stays in the processor's cache


class Polynomials:
    """The first ``size`` functions of the basis. `polynomials` keeps their tables between calls."""

    def __init__(self, size: int) -> None:
        self.size = size
        j = np.arange(size)
        self.slope = np.where(j < 2, j, (2 - 4.0 * j) * (-1.0) ** j)  # the row that gives f'(0)

    def at(self, x: ArrayLike) -> FloatArray:
        """The basis at x, along a new last axis, with its relative accuracy near the ends."""
        points, j = np.asarray(x, dtype=float)[..., None], np.arange(2, self.size)
        # Legendre's equation gives Q_j = -x(1-x) Q_j''/(j(j-1)).
        curvatures = _alternate_sums(self._slopes(points[..., 0])[..., 1:-1]) * (4 * j - 2)
        inner = points * (points - 1) * curvatures / (j * (j - 1))
        return np.concatenate([np.ones(points.shape), points, inner], axis=-1)

    def _slopes(self, x: FloatArray) -> FloatArray:
        """2(2j-1) P_{j-1}(x) in place j ≥ 1, which is Q_j' from j = 2 on."""
        table = legvander(2 * x - 1, self.size - 2).reshape(*x.shape, -1)
        return np.insert(table * (4 * np.arange(1, self.size) - 2), 0, 0, axis=-1)

    @cached_property
    def nodes(self) -> FloatArray:
        """The points of the Gauss–Lobatto rule, from 0 to 1."""
        return frozen(np.r_[0, (1 + roots_jacobi(self.size - 2, 1, 1)[0]) / 2, 1])

    @cached_property
    def weights(self) -> FloatArray:
        """The weights of that rule. Only 1, x and Q_2 have an integral other than 0."""
        return frozen(np.array([1, 0.5, -1]) @ self.coefficients[:3])

    @cached_property
    def values(self) -> FloatArray:
        """The matrix from coefficients to values at the nodes."""
        return frozen(self.at(self.nodes))

    @cached_property
    def coefficients(self) -> FloatArray:
        """The matrix from values at the nodes to coefficients."""
        matrix = np.zeros((self.size, self.size))
        matrix[0, 0], matrix[1, 0], matrix[1, -1] = 1, -1, 1
        matrix[2:, 1:-1] = np.linalg.inv(self.values[1:-1, 2:])
        matrix[2:] -= matrix[2:, 1:-1] @ self.values[1:-1, :2] @ matrix[:2]
        return frozen(matrix)

    @cached_property
    def _derivatives(self) -> FloatArray:
        """The matrix from coefficients to slopes at the nodes."""
        slopes = self._slopes(self.nodes)
        slopes[:, 1] = 1
        return slopes

    def generator(self, model: Model) -> FloatArray:
        """The matrix whose column j holds the coefficients of A applied to the j-th function."""
        matrix = self.reproduction(model.coalescent) + self.selection(model.drift)
        if any(model.mutation):
            matrix += self._mutation(*map(float, model.mutation))
        return matrix

    def selection(self, drift: Drift) -> FloatArray:
        """The matrix of f ↦ d f', which is banded."""
        return _selection(drift, self.size)

    def reproduction(self, coalescent: Coalescent) -> FloatArray:
        """The matrix of the neutral generator. Under Kingman's measure it is diagonal."""
        j = np.arange(self.size)
        matrix = np.diag(-float(coalescent.mass_at_zero) * j * (j - 1) / 2)
        if not coalescent.is_diffusion:  # epochs that differ in size share their matrix
            mass = coalescent.mass
            matrix += float(mass) * _jumps(
                coalescent / mass if mass != 1 else coalescent, self.size
            )
        return matrix

    def _mutation(self, to_a: float, to_A: float) -> FloatArray:
        """The matrix of f ↦ (to_a (1-x) - to_A x) f'."""
        j = np.arange(self.size)
        # With 2x - 1 in the place of x, P_j = Q_j + Q_{j-2} + …, and Bonnet's recurrence says that
        # (2j-1)(2x-1) P_{j-1} = j P_j + (j-1) P_{j-2}.
        rates = np.where((j[:, None] + j) % 2, to_a - to_A, -to_a - to_A)
        matrix = np.triu(rates * (2 * j - 1), 1) - np.diag((to_a + to_A) * j)
        matrix[0] -= matrix[1]
        matrix[1] *= 2
        matrix[:2, 1] = to_a, -to_a - to_A
        return matrix

    def stationary(self, model: Model) -> FloatArray:
        """The law π with π A = 0, if there is mutation in both directions."""
        matrix = self.generator(model)
        return np.append(1, lapack.dgetrs(*lapack.dgetrf(matrix[1:, 1:].T)[:2], -matrix[0, 1:])[0])


polynomials = lru_cache(maxsize=32)(Polynomials)


def strength(model: Model) -> float:
    """A bound on |s(x)|."""
    return float(max(map(abs, model.drift.selection_bernstein)))


@lru_cache(maxsize=4)
def binomials(n: int) -> tuple[FloatArray, FloatArray]:
    """The coefficients of b_{k,n} in column k = 0, …, n, and the rounding error of each function.

    The mean of P_j under the Beta(k+1, n-k+1) law is a Hahn polynomial in k, with a recurrence. It
    is of size exp(-j²/2n) at most, so later ones are left out. Rounding adds up most at the ends,
    where it can be measured, as the b_{k,n} are 0 or 1 there.
    """
    size, k = min(n + 1, 10 + math.isqrt(84 * n)), np.arange(n + 1)
    means = np.zeros((size, n + 1))
    means[0] = 1
    for j in range(size - 1):
        step = (2 * j + 1) * (2.0 * k - n) * means[j] - j * (n - j + 1) * means[j - 1]
        means[j + 1] = step / ((j + 1) * (n + j + 2))
    means *= (2 * np.arange(size)[:, None] + 1) / (n + 1)
    at_one = np.abs(means.sum(axis=0) - (k == n))
    columns = _alternate_sums(means.T[:, ::-1])[:, ::-1].T
    columns[:2] = k == 0, 1.0 * (k == n) - (k == 0)
    return frozen(columns), frozen(4 * (at_one + at_one[::-1]) + EPSILON * (k % n > 0))


def _alternate_sums(terms: FloatArray) -> FloatArray:
    """The running sums over every second entry of the last axis."""
    sums = np.empty(terms.shape)
    for parity in 0, 1:
        sums[..., parity::2] = terms[..., parity::2].cumsum(axis=-1)
    return sums


@lru_cache(maxsize=4)
def _selection(drift: Drift, size: int) -> FloatArray:
    if not drift.degree:
        return np.zeros((size, size))
    wide, reach = polynomials(size + drift.degree), drift.degree - 1
    images = drift(wide.nodes[1:-1])[:, None] * wide._derivatives[1:-1, :size]
    matrix = wide.coefficients[:size, 1:-1] @ images
    return frozen(np.triu(np.tril(matrix, reach), -reach))  # the rest is rounding


@lru_cache(maxsize=16)
def _jumps(coalescent: Coalescent, size: int) -> FloatArray:
    """The part of the generator that comes from Λ on (0, 1].

    By Taylor's remainder it is x(1-x)/2 · E[x f''((1-W)x) + (1-x) f''(x + W(1-x))], where
    W = UR with U ~ Beta(1, 2) and R ~ Λ. No difference of nearly equal values is left, and a
    Gauss rule for W is exact. The second term is the mirror image of the first, so it doubles the
    entries that keep the parity of j, and cancels the others.
    """
    (w, masses), wide = remainder_rule(coalescent, size // 2), polynomials(size + 1)
    x, j = wide.nodes[1:-1], np.arange(size)
    blocks = np.array_split(x, 1 + x.size * w.size // _BLOCK)
    means = np.vstack([_mean_curvatures(np.outer(part, 1 - w), masses, size) for part in blocks])
    half = wide.coefficients[:size, 1:-1] @ ((x**2 * (1 - x))[:, None] * means)
    return frozen(np.triu(half * ((j[:, None] + j + 1) % 2)))


def _mean_curvatures(y: FloatArray, weights: FloatArray, size: int) -> FloatArray:
    """Σ_k weights[k] Q_j''(y[i, k]) in row i and column j, by Gegenbauer's recurrence."""
    means, t = np.zeros((size, len(y))), 4 * y - 2
    before, now, scale = np.zeros(y.shape), np.ones(y.shape), 4.0
    for n in range(size - 2):
        means[n + 2] = scale * (2 * n + 3) * (now @ weights)
        before *= -n * (n + 2) / ((n + 0.5) * (n + 1.5))
        before += t * now
        before, now, scale = now, before, scale * (n + 1.5) / (n + 1)
    return means.T
