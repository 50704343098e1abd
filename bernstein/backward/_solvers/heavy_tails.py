"""The equation 𝓛g = -1 on all of ℕ, for leaf processes that no cut can hold.

The unknowns are the increments g(j) - g(j-1) for j = 2, …, ``exact`` and, above that, the slope of
g in y = log n, a polynomial on each of a few dozen panels. The equation is imposed at 2, …,
``exact``, at the inner Radau points of each panel, and at its right end, where a branching leads
into the next panel. Where L drifts upwards the inner points are mirrored, or a sawtooth would
grow from panel to panel there. Reference: H. Brunner, Collocation Methods for Volterra Integral
and Related Functional Equations (2004). The widths of the panels were set by trial on the random
models of benchmarks/cases.py.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ..._common.floats import FloatArray
from ...model import Model
from .leaf_rates import branching_rates, merger_rows, rate_error
from .merger_steps import leaves_at, merger_steps

_MOST_PANELS = 110  # which keeps a solve to a few seconds
_FURTHEST = 1e13  # in y; it is reached only when α is within about 1e-11 of 1


class OutOfReachError(Exception):
    """L climbs to numbers of leaves that the panels cannot resolve."""


@dataclass(frozen=True)
class Grid:
    """The exact states 2, …, ``exact``, then panels between ``edges`` of ``order`` points."""

    exact: int
    edges: FloatArray
    order: int
    turn: float  # L drifts upwards below this y

    @property
    def size(self) -> int:
        return self.exact - 1 + self.order * (len(self.edges) - 1)

    def nodes(self) -> FloatArray:
        """log n at the collocation points, a row for each panel."""
        radau = special.roots_jacobi(self.order - 1, 1, 0)[0]
        low, high = self.edges[:-1, None], self.edges[1:, None]
        inner = np.where(high <= self.turn, -radau[::-1], radau)
        return np.hstack([np.vectorize(_whole)(low + (high - low) * (1 + inner) / 2), high])

    def value_at(self, y: float) -> FloatArray:
        """The row that gives g(e^y) from the unknowns; g is constant above the last panel."""
        row = np.zeros(self.size)
        row[: int(min(leaves_at(y), self.exact)) - 1] = 1
        panels, low = np.arange(len(self.edges) - 1), self.edges[:-1]
        high = np.clip(y, low, self.edges[1:])
        row[self.exact - 1 :] = ((high - low) * self._means(panels, low, high)).T.ravel()
        return row

    def _means(self, panel: np.ndarray, low: FloatArray, high: FloatArray) -> FloatArray:
        """Means of 1, ξ, ξ², … between two points, with no subtraction; ξ spans [-1, 1] a panel."""
        left, width = self.edges[panel], np.diff(self.edges)[panel]
        a, b = 2 * (low - left) / width - 1, 2 * (high - left) / width - 1
        sums, power = np.ones((self.order, len(panel))), b
        for k in range(1, self.order):
            sums[k] = a * sums[k - 1] + power
            power = power * b
        return sums / np.arange(1, self.order + 1)[:, None]

    def fall(self, y: float, steps: FloatArray, speeds: FloatArray) -> FloatArray:
        """The row that gives Σ rate · (g(e^y) - g(e^(y - step))), for steps of either sign."""
        count, edges = len(self.edges) - 1, self.edges
        own = int(np.searchsorted(edges, y)) - 1  # -1 for an exact state
        up, length, rates = steps < 0, np.abs(steps), speeds / np.abs(steps)
        room = np.where(up, edges[own + 1] - y, y - edges[max(own, 0)])
        leaving = length > room
        slopes = np.zeros((count + 1, self.order))  # the last row takes what passes the top
        if own >= 0:
            inside = np.minimum(length, room)
            means = self._means(np.full(len(steps), own), y - np.sign(steps) * inside, np.array(y))
            slopes[own] = means @ (speeds * (inside / length))
        if own + 1 < count and (rising := up & leaving).any():
            beyond, edge = (length - room)[rising], edges[own + 1]
            means = self._means(np.full(len(beyond), own + 1), edge + beyond, np.array(edge))
            slopes[own + 1] = means @ (rates[rising] * beyond)

        landing, rates = y - steps[leaving & ~up], rates[leaving & ~up]
        panel = np.minimum(np.searchsorted(edges, landing) - 1, own - 1)
        far, lower = panel >= 0, np.arange(max(own, 0))
        top = edges[panel[far] + 1]
        partial = self._means(panel[far], landing[far], top) * rates[far] * (top - landing[far])
        for k in range(self.order):
            slopes[:, k] += np.bincount(panel[far], partial[k], count + 1)
        passing = np.cumsum(np.bincount(panel + 1, rates, count + 1))[lower]
        whole = np.diff(edges)[lower] * self._means(lower, edges[lower], edges[lower + 1])
        slopes[lower] += (passing * whole).T
        states = np.rint(np.exp(landing[~far])).astype(int)
        increments = np.cumsum(np.bincount(states, rates[~far], self.exact + 1))[1 : self.exact]
        return np.concatenate([increments, slopes[:-1].ravel()])


class System:
    """The collocated equation, factorised: ``matrix @ unknowns`` is -𝓛g at each state and node."""

    def __init__(self, model: Model, grid: Grid) -> None:
        beta, exact = branching_rates(model), grid.exact
        gains, at_least = np.arange(1, len(beta) + 1), np.cumsum(beta[::-1])[::-1]
        matrix = np.zeros((grid.size, grid.size))
        for n, row in merger_rows(model.coalescent, exact):
            matrix[n - 2, : n - 1] = np.cumsum(row)
            ahead = at_least[: exact - n]
            matrix[n - 2, n - 1 : n - 1 + len(ahead)] = -n * ahead
            if len(ahead) < len(beta):
                steps = -np.log1p(gains / n)
                matrix[n - 2] += grid.fall(math.log(n), steps, n * beta * steps)
        for index, y in enumerate(grid.nodes().flat, start=exact - 1):
            leaves = leaves_at(y)
            falls = merger_steps(
                model.coalescent, y, exact=exact, kinks=grid.edges, order=grid.order
            )
            steps = -np.log1p(gains / leaves)
            matrix[index] = grid.fall(
                y, *np.concatenate([falls, [steps, leaves * steps * beta]], axis=1)
            )
        self._rate_error = rate_error(model.coalescent, 0)
        self._scale = 1 / np.maximum(matrix.max(axis=1), -matrix.min(axis=1))
        matrix *= self._scale[:, None]
        self._matrix = matrix
        *self._factors, singular = linalg.lapack.dgetrf(matrix)
        if singular or not np.isfinite(self._factors[0].diagonal()).all():
            raise OutOfReachError

    def solve(self) -> FloatArray:
        """The unknowns of g, the mean time to reach one leaf."""
        return self._refined(self._scale, transposed=False)

    def weights(self, row: FloatArray) -> FloatArray:
        """How the time that ``row`` measures is shared among the states and nodes."""
        return self._scale * self._refined(row, transposed=True)

    def rounding(self, weights: FloatArray, unknowns: FloatArray) -> float:
        """A first-order bound on what rounding in the rates and the solve does to that time."""
        residual = np.abs(self._matrix @ unknowns - self._scale)
        blocks = np.array_split(self._matrix, 32)  # a whole copy would cost more than the product
        noise = self._rate_error * np.concatenate([np.abs(b) @ np.abs(unknowns) for b in blocks])
        return float(np.abs(weights / self._scale) @ (residual + noise))

    def _refined(self, target: FloatArray, *, transposed: bool) -> FloatArray:
        matrix, solution = self._matrix.T if transposed else self._matrix, np.zeros(len(target))
        for _ in range(3):
            residual = target - matrix @ solution
            solution += linalg.lu_solve(
                self._factors, residual, int(transposed), check_finite=False
            )
        return solution


def grid_for(
    model: Model, target: float, *, exact: int, order: int, fine: bool = False, even: float = 0
) -> Grid:
    """Panels that reach so far above y = ``target`` that nothing beyond them matters there.

    They widen geometrically, except where g changes quickly: while L drifts upwards, and where
    the speed of coalescence takes off. They keep one width for ``even`` units after L has turned,
    and if ``fine`` they start narrow enough to resolve the occupation of single exact states.
    """
    coalescent, rate = model.coalescent, float(model.decomposition.branching_rate)
    growths = [float(1 - d.a) for d in coalescent.densities] + [1] * bool(coalescent.mass_at_zero)
    # An atom at ψ echoes the detail of small n at 1/(1-ψ) times as many leaves, and again above.
    echo = max((1 - math.log(1 - psi) for psi, _ in coalescent.atoms if psi < 1), default=0)
    even = max(even, min(4 * echo, 60) if echo > 3 else 0)
    instant = 1e15 * (rate + float(coalescent.mass))
    edges, damping, turned = [math.log(exact)], 0.0, math.log(exact)
    width = max(0.5, order**2 / 2 / exact)  # so that the first nodes are different whole numbers

    def moments(y: float) -> tuple[float, float]:
        steps, speeds = merger_steps(coalescent, y, exact=exact, kinks=np.empty(0), order=6)
        return speeds.sum(), speeds @ steps

    least = max(moments(edges[0])[0], rate)
    while damping < 2 * order + 10:
        y = edges[-1]
        speed, variance = moments(y)
        if len(edges) > 1 and (
            speed * max(growths, default=0) > instant or (y > target and not rate)
        ):
            break
        if len(edges) > _MOST_PANELS or y > _FURTHEST:
            raise OutOfReachError
        # 2(speed - b)/variance is the local exponent of the stationary law, to second order.
        exponent = 2 * (speed - rate) / variance
        if speed < rate:
            width, turned = min(width, max(1.5, -1.5 / exponent)), y
        if y < turned + even:
            width = min(width, 1.5)
        if fine and y < edges[0] + echo:
            width = max(0.2, echo / 24)
        allowed = 5 * max(speed, least) ** 1.7 / least**0.7
        while width > 1.5 and moments(_whole(y + 1.5 * width))[0] > allowed:
            width /= 1.5
        if y > max(target, turned + even) and speed > rate > 0:
            exponent = max(exponent, float(coalescent.mass_at_one) / rate)
            damping += min(exponent * width, 4) + math.log(speed / rate)
        edges.append(_whole(y + width))
        width *= 1.5
    return Grid(exact, np.array(edges), order, turned)


def _whole(y: float) -> float:
    """The nearest logarithm of a whole number."""
    return math.log(leaves_at(y)) if y < 36 else y
