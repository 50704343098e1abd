"""E[f(X_t)] as a function of the start: the equation ∂u/∂t = A u.

On a mesh it reads M c' = A c, and rates near the ends exceed those in the middle by many powers
of ten. One tiny step is taken by an L-stable Padé approximant and then doubled again and again.
What is doubled is the step's change, exp(τA) - 1, so slow modes keep their digits.
Reference: E. Hairer and G. Wanner, Solving Ordinary Differential Equations II (1996), IV.3.
"""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from ...._common.floats import EPSILON, FloatArray
from .generator import Equations, Operator
from .mesh import Mesh
from .refinement import Indicators, Solution, assess

_POLE = 2 + 1j * math.sqrt(2)  # (1 + z/3)/(1 - 2z/3 + z²/6) = 1 + Re(_WEIGHT·z/(_POLE - z))
_WEIGHT = 1 + 2j * math.sqrt(2)
_UPWIND = 0.8  # the full shift would make M singular
_SPONGE = np.array([4, 2, 1, 0.3])  # the pull on the outermost cells, set by trial
_LOST = 4  # the sum shows only what its two ends have lost together, and those can partly cancel


def evolve(
    operator: Operator,
    start: Callable[[FloatArray], FloatArray],
    total: FloatArray,
    y: FloatArray,
    t: FloatArray,
    mesh: Mesh,
) -> Solution:
    """u(t, y) for u = `start` at time 0, held at 0 on the left end and at `total` on the right.

    `start` has a column for each function, and the answers for one (t, y) stand side by side.
    The times must be in increasing order.
    """
    equations = operator.collocate(mesh, upwind=_UPWIND)
    system = _System(equations, start, total)
    times, which = np.unique(t, return_inverse=True)
    states, ages, local, lost = system.advance(times)
    levels = np.pad(np.cumsum(states.reshape(mesh.size, -1), axis=0), ((1, 0), (0, 0)))
    columns = (which[:, None] * len(total) + np.arange(len(total))).ravel()

    indicators = []
    groups = np.ceil(np.log(times / times[-1]) / math.log(16))
    for group in np.unique(groups):
        member = np.flatnonzero(groups == group)
        first, last = times[member[[0, -1]]]
        weights = np.where(ages <= last, np.minimum(ages / first, 1) ** 2, 0)
        ends = states[:, member[[0, -1]]].reshape(mesh.size, -1)
        asked = np.repeat(y[groups[which] == group], len(total))
        found = system.indicators(asked, last, ends, (local * weights).max(axis=1))
        leak = max(lost[ages <= last].max(), np.abs(states[:, member].sum(axis=0) - total).max())
        indicators.append(found._replace(rounding=found.rounding + _LOST * leak))
    sojourn = system.sojourn(operator.traps, times[-1]) if operator.traps.size else None
    return Solution(
        lambda y: mesh.evaluate(levels, y, columns), reduce(Indicators.joined, indicators), sojourn
    )


class _System:
    """M c' = A c on one mesh. The last row keeps the sum of the increments c fixed."""

    def __init__(
        self, equations: Equations, start: Callable[[FloatArray], FloatArray], total: FloatArray
    ) -> None:
        self._equations = equations
        risen, remaining = equations.mesh.ramps(equations.y)
        values = np.vstack([risen, np.ones(equations.mesh.size)])
        self._initial = _solve(values, np.vstack([start(equations.y), total]))
        self._mass = values * np.append(equations.scale, 1)[:, None]
        self._matrix = matrix = np.vstack([equations.matrix, np.zeros(equations.mesh.size)])
        # The outermost cells are pulled to the boundary values. Otherwise they hold growing modes.
        pull, n = np.abs(equations.matrix).sum(axis=1), len(_SPONGE)
        matrix[:n] -= (_SPONGE * pull[:n])[:, None] * risen[:n]
        matrix[-n - 1 : -1] += (_SPONGE[::-1] * pull[-n:])[:, None] * remaining[-n:]

    def advance(self, times: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The states [increment, time, function]; then doubling ages, and their local errors.

        Last comes how far, by each age, rounding has moved the sum of the increments.
        """
        initial = self._initial
        step = times[0] / 2 ** (64 * len(initial)).bit_length()  # shrinks as the mesh is refined
        matrix = step * self._matrix
        change = (_WEIGHT * _solve(_POLE * self._mass - matrix, matrix)).real
        counts, parts = np.divmod(times / step, 1)

        # By Newton's series for (1 + change)^part.
        states = np.zeros((len(initial), len(times), initial.shape[1]))
        difference, binomial = initial, np.ones(len(times))
        for k in range(4):
            states += difference[:, None] * binomial[:, None]
            difference, binomial = change @ difference, binomial * (parts - k) / (k + 1)

        # Of very many functions, a few dozen show how rough they all were on the way.
        history, some = [], initial[:, :: 1 + initial.shape[1] // 48]
        for bit in range(int(counts[-1]).bit_length()):
            if bit:
                change[np.abs(change) < 1e-100] = 0  # subnormal products are slow
                change = 2 * change + change @ change
            chosen = counts // 2**bit % 2 == 1
            states[:, chosen] += np.tensordot(change, states[:, chosen], 1)
            history.append(some + change @ some)
        local = self._equations.truncation(np.hstack(history))
        local = local.reshape(len(initial), len(history), -1).max(axis=2)
        lost = np.abs(np.sum(history, axis=1) - some.sum(axis=0)).max(axis=1)
        return states, step * 2.0 ** np.arange(len(history)), local, lost

    def indicators(
        self, y: FloatArray, time: float, states: FloatArray, earlier: FloatArray
    ) -> Indicators:
        """What a cell causes by this time is about what it causes in the resolvent at 1/time."""
        mesh = self._equations.mesh
        _, first, which = np.unique(mesh.cell(y), return_index=True, return_inverse=True)
        reading = mesh.ramps(y[first])[0]
        resolvent = self._mass / time - self._matrix
        green = np.abs(_solve(resolvent, reading.T, transposed=True).T)[:, :-1]
        states = np.column_stack([states, _solve(resolvent, self._mass @ self._initial / time)])
        errors = np.maximum(self._equations.truncation(states).max(axis=1), earlier)
        sizes, spread = np.abs(states).max(axis=1), np.abs(states).sum(axis=0).max()
        rounding = green @ (self._equations.uncertainty @ sizes) + 64 * mesh.size * EPSILON * max(
            1, spread
        )
        return assess(green, self._equations.matrix, reading, errors, sizes, rounding, which)

    def sojourn(self, traps: FloatArray, time: float) -> Indicators:
        """As `boundary.sojourn`, but discounted at the rate 1/time."""
        equations, resolvent = self._equations, self._mass / time - self._matrix
        source = np.append(equations.scale * expit(equations.y) * expit(-equations.y), 0)
        state, reading = _solve(resolvent, source[:, None]), equations.mesh.ramps(traps)[0]
        reading /= np.abs(reading @ state)
        green = np.abs(_solve(resolvent, reading.T, transposed=True).T)[:, :-1]
        errors, sizes = equations.truncation(state)[:, 0], np.abs(state[:, 0])
        rounding = green @ (equations.uncertainty @ sizes)
        which = np.arange(len(traps))
        return assess(green, equations.matrix, reading, errors, sizes, rounding, which)


def _solve(matrix: np.ndarray, right: np.ndarray, *, transposed: bool = False) -> np.ndarray:
    rows = 1 / np.abs(matrix).max(axis=1)
    factor, solve = lapack.get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factors = factor(matrix * rows[:, None])[:2]
    if transposed:
        return np.asarray((solve(*factors, right, trans=1)[0].T * rows).T)
    return np.asarray(solve(*factors, (right.T * rows).T)[0])
