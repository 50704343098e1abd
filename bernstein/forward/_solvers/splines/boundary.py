"""A f = -source with given values at the two ends, on one mesh, by collocation.

The error indicators weigh each cell by the Green's function. Reference: U. M. Ascher,
R. M. M. Mattheij and R. D. Russell, Numerical Solution of Boundary Value Problems (1995), chapter
9.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from ...._common.floats import EPSILON, FloatArray
from .generator import Equations, Operator
from .refinement import Indicators, Solution, assess


class Boundary:
    """The solution of A f = -source with f(0) = 0 and f(1) = total."""

    def __init__(self, equations: Equations, source: FloatArray | float, total: float) -> None:
        self._equations = equations
        mesh = equations.mesh
        matrix = np.vstack([equations.matrix, np.ones(mesh.size)])
        right = np.append(-source * equations.scale, total)
        size = np.abs(matrix)
        # Pivoting keeps small increments accurate only if each row is scaled by the terms that it
        # holds. Those are not known beforehand, so each solution scales the next attempt.
        terms = size @ np.minimum(mesh.areas, 1)
        for _ in range(6):
            self._rows = 1 / np.maximum(terms, 1e-290 * size.max(axis=1))
            self._factors = lapack.dgetrf(matrix * self._rows[:, None], overwrite_a=True)[:2]
            increments = self._solve(right)
            increments += self._solve(right - matrix @ increments)
            self._residual = np.abs(right - matrix @ increments)
            terms = size @ np.abs(increments) + np.abs(right)
            if np.all(self._residual <= 16 * EPSILON * terms + 1e-300):
                break
        self.increments = increments
        self._residual += 4 * EPSILON * terms + 1e-300
        self._residual[:-1] += equations.uncertainty @ np.abs(increments)

        # Sum from the end that involves less cancellation.
        sizes = np.append(0, np.abs(increments))
        self._from_left = np.cumsum(sizes) <= total + np.append(np.cumsum(sizes[:0:-1])[::-1], 0)
        from_right = total - np.append(np.cumsum(increments[::-1])[::-1], 0)
        self._levels = np.where(self._from_left, np.append(0, np.cumsum(increments)), from_right)

    def _solve(self, right: FloatArray) -> FloatArray:
        return np.asarray(lapack.dgetrs(*self._factors, right * self._rows)[0])

    def __call__(self, y: FloatArray) -> FloatArray:
        return self._equations.mesh.evaluate(self._levels[:, None], y)

    def solution(self, y: FloatArray, floor: float) -> Solution:
        """The values at y, in units of |value| + floor. One point stands for its whole cell."""
        mesh = self._equations.mesh
        cells, first, which = np.unique(mesh.cell(y), return_index=True, return_inverse=True)
        risen, remaining = mesh.ramps(y[first])
        reading = np.where(self._from_left[cells, None], risen, -remaining)
        return Solution(
            self, self.indicators(reading / (np.abs(self(y[first])) + floor)[:, None], which)
        )

    def indicators(self, reading: FloatArray, which: np.ndarray) -> Indicators:
        """The errors of the answers `reading @ increments`."""
        green = np.abs(lapack.dgetrs(*self._factors, reading.T, trans=1)[0].T) * self._rows
        sizes = np.abs(self.increments)
        errors = self._equations.truncation(self.increments[:, None])[:, 0]
        rounding = green @ self._residual + 16 * EPSILON * (np.abs(reading) @ sizes + 1)
        return assess(
            green[:, :-1], self._equations.matrix, reading, errors, sizes, rounding, which
        )

    def readings(
        self,
        sources: FloatArray,
        total: float,
        reading: FloatArray,
        offsets: FloatArray,
        unit: Callable[[FloatArray], FloatArray],
    ) -> Solution:
        """`reading @ increments + offsets`, flattened, for each column of sources.

        They share this solution's factors, so they should add up to about its source.
        """
        equations, count = self._equations, sources.shape[1]
        matrix = np.vstack([equations.matrix, np.ones(equations.mesh.size)])
        right = np.vstack([-sources * equations.scale[:, None], np.full(count, total)])
        increments, residual = np.zeros(right.shape), right
        for _ in range(3):
            increments += lapack.dgetrs(*self._factors, residual * self._rows[:, None])[0]
            residual = right - matrix @ increments
        sizes, errors = np.abs(increments), equations.truncation(increments)
        greens = np.abs(lapack.dgetrs(*self._factors, reading.T, trans=1)[0].T) * self._rows
        sensitivity = 4 * EPSILON * (greens @ np.abs(matrix) + 4 * np.abs(reading))
        rounding = (sensitivity + greens[:, :-1] @ equations.uncertainty) @ sizes
        rounding += greens @ (np.abs(residual) + 4 * EPSILON * np.abs(right) + 1e-300)
        values = reading @ increments + offsets
        parts = [
            assess(
                green[None, :-1],
                equations.matrix,
                row[None],
                (errors / units).T,
                (sizes / units).T,
                noise / units + 4 * EPSILON,
                np.arange(count),
            )
            for green, row, noise, units in zip(
                greens, reading, rounding, unit(values), strict=True
            )
        ]
        return Solution(lambda _: values.ravel(), reduce(Indicators.joined, parts))


def sojourn(operator: Operator, equations: Equations) -> Indicators | None:
    """The relative errors of E ∫ X(1 - X) dt from each stable equilibrium, if there is one.

    A poor mesh lets X leak out of such a trap, which can make the Green's function too small by
    any factor, and every other indicator with it. This integral of that function shows the leak.
    """
    if not operator.traps.size:
        return None
    heterozygosity = expit(equations.y) * expit(-equations.y)
    return Boundary(equations, heterozygosity, 0.0).solution(operator.traps, 0.0).indicators


def harmonic(operator: Operator, equations: Equations, y: FloatArray, floor: float) -> Solution:
    """The h with A h = 0, h(0) = 0 and h(1) = 1."""
    return Boundary(equations, 0.0, 1.0).solution(y, floor)


def harmonic_at_rest(
    operator: Operator, equations: Equations, y: FloatArray, floor: float
) -> Solution:
    """h at zeros of the drift, when Λ has no atom at 0.

    There h may have a cusp that no mesh resolves. But X waits there for its first jump, so h is
    the mean of h after that jump, which is h + A h / (rate of jumps), and the cusp cancels.
    """
    h, mesh = Boundary(equations, 0.0, 1.0), equations.mesh
    after = operator.equations(mesh, y, selection=False)
    reading = mesh.ramps(y)[0] + after.matrix / (after.scale * operator.jump_rate)[:, None]
    value = reading @ h.increments
    indicators = h.indicators(reading / (np.abs(value) + floor)[:, None], np.arange(len(y)))
    return Solution(lambda _: value, indicators)


def potential(operator: Operator, equations: Equations, y: FloatArray, floor: float) -> Solution:
    """The f with A f = -1 that vanishes at both ends."""
    return Boundary(equations, 1.0, 0.0).solution(y, floor)


def potential_of_harmonic(
    wait: float, operator: Operator, equations: Equations, y: FloatArray, floor: float
) -> Solution:
    """The w with A w = -h at the first half of y, and h at the second half.

    `wait` is the limit of w at 1. It is 1/Λ({1}) if only that atom can end the process, and
    otherwise 0. The atom's jumps land on 1 itself, where w = 0, which adds x to the source.
    """
    h, half = Boundary(equations, 0.0, 1.0), len(y) // 2
    w = Boundary(equations, h(equations.y) - (expit(equations.y) if wait else 0), wait)
    both = w.solution(y[:half], floor).indicators.joined(h.solution(y[half:], floor).indicators)
    return Solution(lambda y: np.append(w(y[:half]), h(y[half:])), both)
