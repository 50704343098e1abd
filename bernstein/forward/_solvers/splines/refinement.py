"""Choose the mesh by error indicators, and say how wrong the answer on it may be.

The indicators are dual-weighted residuals. Reference: R. Becker and R. Rannacher, Acta Numerica
10, 1–102 (2001). The constants were set on the random models of benchmarks/cases.py.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._common.floats import FloatArray
from ..refine import sharper
from .mesh import DEGREE, Mesh

FARTHEST = 1e13  # of any knot
_NARROWEST = 1e-10  # of any cell
_BUDGET = 6e6  # for the sum of `_work` over the meshes of one search: a few seconds
_LARGEST = 1000  # cells of a mesh, before it is checked by a finer one
_FINER = 4 / 3
_SLACK = 4.0  # by which a mesh may miss the tolerance, since the finer one gives the answer
_BEYOND = 8.0  # near b(β) = c(Λ) the increments fall so slowly that several times more lie beyond
_LINEAR = 0.01  # beyond this error, none of the estimates holds, as they are of first order
_SOJOURN = 1e-3  # the error that is sought for a sojourn time, so that it stays well below that
_ENDS = 5  # cells at each end whose increments stand for all that lies beyond the mesh


class Indicators(NamedTuple):
    """Estimates of the errors on one mesh, as multiples of each answer's unit."""

    cells: FloatArray  # what each cell causes, in the answer that it harms most
    cuts: FloatArray  # the same for what lies below the mesh, and above it
    truncation: FloatArray  # for each answer, what all cells and cuts cause
    rounding: FloatArray  # for each answer

    def joined(self, other: "Indicators") -> "Indicators":
        """The indicators of both lists of answers, one after the other."""
        return Indicators(
            np.maximum(self.cells, other.cells),
            np.maximum(self.cuts, other.cuts),
            np.append(self.truncation, other.truncation),
            np.append(self.rounding, other.rounding),
        )


class Solution(NamedTuple):
    """The answers on one mesh. `at` gives them as if the questions were asked at other y.

    `sojourn` has the errors of the times spent near stable equilibria. Unless those are roughly
    right, the indicators mean nothing.
    """

    at: Callable[[FloatArray], FloatArray]
    indicators: Indicators
    sojourn: Indicators | None = None

    @property
    def sound(self) -> bool:
        """Whether the indicators can be believed."""
        if self.sojourn is None:
            return True
        return bool(np.max(self.sojourn.truncation + self.sojourn.rounding) < _LINEAR)

    def steering(self, target: float) -> Indicators:
        """The indicators to adapt by: when they meet the target, so do the sojourn times theirs."""
        if self.sojourn is None:
            return self.indicators
        weight = target / _SOJOURN if self.sound else 1.0
        return self.indicators.joined(Indicators(*(weight * part for part in self.sojourn)))


def assess(
    green: FloatArray,
    matrix: FloatArray,
    reading: FloatArray,
    errors: FloatArray,
    sizes: FloatArray,
    rounding: FloatArray,
    which: np.ndarray,
) -> Indicators:
    """Weigh local errors by their influence on the answers `reading @ increments`.

    `green` holds the change in each answer (row) for a unit residual of each equation of `matrix`.
    The increments have these `sizes`, and the spline these local `errors`. Those oscillate, so only
    differences between neighbouring columns feel them. `which` picks the rows to report.
    One reading may also be taken of many splines, each with a row of `errors` and of `sizes`.
    """
    influence = green @ _roughness(matrix) + _roughness(reading)
    cuts = []
    for order in np.arange(2 * _ENDS), -1 - np.arange(2 * _ENDS):
        end, before = np.split(order, 2)
        slow = np.minimum(sizes[..., end].sum(-1) / (sizes[..., before].sum(-1) + 1e-300), 1)
        beyond = (green @ np.abs(matrix[:, end]) * sizes[..., end]).sum(axis=1)
        cuts.append((1 + _BEYOND * slow) * beyond)
    caused = influence * errors
    truncation = caused.sum(axis=1) + sum(cuts)
    return Indicators(caused.max(axis=0), np.max(cuts, axis=1), truncation[which], rounding[which])


def _roughness(rows: FloatArray) -> FloatArray:
    steps = np.abs(np.diff(rows, axis=1))
    rough = np.zeros(rows.shape)
    rough[:, 1:] = steps
    rough[:, :-1] += steps
    return rough / 4  # the size of a zigzag that has these steps


class Refinement:
    """The search for a good mesh, within one budget of work.

    A mesh is adapted until its own estimate of its error is small. It is then checked by one that
    is finer everywhere and reaches further. `cost` is that of one solution, relative to a linear
    system's.
    """

    def __init__(self, mesh: Mesh, tol: float, *, cost: float = 1.0) -> None:
        self.mesh, self._tol = mesh, min(max(tol, 1e-13), 1e-3)
        self._left = _BUDGET / cost

    @property
    def _spent(self) -> bool:
        """Whether the budget is too small to solve and check once more."""
        return self._affordable(1) < self.mesh.size

    def run(
        self,
        solve: Callable[[Mesh], Solution],
        y: FloatArray,
        unit: Callable[[FloatArray], FloatArray],
    ) -> tuple[FloatArray, FloatArray]:
        """The answers at y and their errors, which aim to be below tol·unit(answer)."""
        value, error = np.zeros(len(y)), np.full(len(y), np.inf)
        target, best = self._tol, math.inf
        with np.errstate(all="ignore"):  # a poor mesh may give anything; its error then says so
            solution = self._solved(solve)
            while True:
                coarse = self._adapt(solve, solution, target)
                width = self.mesh.widths[self.mesh.cell(y)]
                self.mesh = _remeshed(self.mesh, 1.0, 1.5).divided(_FINER)
                solution = self._solved(solve)
                found = solution.at(y)
                measure = _measure(coarse, solution, y, width, unit)
                bound = np.where(measure < np.inf, measure * unit(found), np.inf)
                value, error = sharper((value, error), (found, bound))
                worst, floor = measure.max(), 4 * solution.indicators.rounding.max()
                if worst <= max(self._tol, floor) or worst > best / 2 or self._spent:
                    return value, error
                best = min(worst, 1.0)
                target = (
                    min(target, coarse.indicators.truncation.max() / _SLACK)
                    * max(self._tol / worst, 1e-3)
                    / 2
                )

    def _solved(self, solve: Callable[[Mesh], Solution]) -> Solution:
        self._left -= _work(self.mesh.size)
        return solve(self.mesh)

    def _affordable(self, rounds: int) -> float:
        """The size of which this many more meshes can be solved, and the last one checked."""
        return min(math.sqrt(max(self._left, 0) / (rounds + 1.1 * _FINER**2)) - 100, _LARGEST)

    def _adapt(
        self, solve: Callable[[Mesh], Solution], solution: Solution, target: float
    ) -> Solution:
        """Adapt the mesh until it meets the target, stops gaining or uses up the budget."""
        record, failures = math.inf, 0
        while not self._spent:
            indicators = solution.steering(target)
            worst, noise = indicators.truncation.max(), indicators.rounding.max()
            goal = max(target, noise / 10) if noise < 1e-4 and worst < 1e-3 else target
            if worst <= _SLACK * goal:
                break
            reaching = (
                indicators.cuts.max() > worst / 4 and np.abs(self.mesh.knots).max() < FARTHEST
            )
            record, failures = (
                (worst, 0) if worst < record / 2 else (record, failures + (not reaching))
            )
            if failures > 4:
                break
            wanted = _adapted(self.mesh, indicators, goal)
            size = max(self._affordable(2), self.mesh.size)
            self.mesh = wanted.divided((size - 1) / wanted.size) if wanted.size > size else wanted
            solution = self._solved(solve)
        return solution


def _work(size: int) -> float:
    return (size + 100) ** 2


def _adapted(mesh: Mesh, indicators: Indicators, target: float) -> Mesh:
    """A mesh on which each cell should cause no more than its share of the target."""
    indicator = np.pad(np.nan_to_num(indicators.cells, nan=target * 2**DEGREE), 1, mode="edge")
    indicator = np.maximum.reduce([indicator[:-2], indicator[1:-1], indicator[2:]])
    # A large error spills into cells that are not its cause: aim for part of the way.
    worst = min(float(np.nan_to_num(indicators.truncation.max())), 1.0)
    target = max(target, worst * 1e-6)
    factor = np.clip((target / mesh.size / indicator) ** (1 / DEGREE), 0.25, 1.5)
    growth = np.where(
        indicators.cuts > max(target / 8, worst / 100), np.where(indicators.cuts < 1e-3, 2, 16), 1
    )
    for end, grows in ((slice(DEGREE), growth[0] > 1), (slice(-DEGREE, None), growth[1] > 1)):
        factor[end] = np.maximum(factor[end], grows)
    return _remeshed(mesh, factor, growth)


def _remeshed(mesh: Mesh, factor: FloatArray | float, growth: np.ndarray | float) -> Mesh:
    """Multiply the width of each cell by `factor`, and the distance of each end by `growth`."""
    low, high = np.clip(mesh.knots[[0, -1]] * growth, -FARTHEST, FARTHEST)
    middles = (mesh.knots[1:] + mesh.knots[:-1]) / 2
    ends = [min(low, mesh.knots[0]), max(high, mesh.knots[-1])]
    spacing = np.maximum(mesh.widths * factor, _NARROWEST * np.maximum(np.abs(middles), 1))
    return Mesh.graded(
        np.concatenate([ends[:1], middles, ends[1:]]), np.pad(spacing, 1, constant_values=np.inf)
    )


def _measure(
    coarse: Solution,
    fine: Solution,
    y: FloatArray,
    width: FloatArray,
    unit: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    """The error of each fine answer, in its unit.

    The two solutions are compared around each y as well as at it, since they may cross there.
    """
    gap = np.zeros(len(y))
    for offset in (-0.7, 0, 0.7):
        near = fine.at(y + offset * width)
        gap = np.maximum(gap, np.abs(near - coarse.at(y + offset * width)) / unit(near))
    measure = 2 * gap + fine.indicators.truncation + fine.indicators.rounding
    return np.where((measure < _LINEAR) & fine.sound, measure, np.inf)
