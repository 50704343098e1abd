"""Three problems on polynomials: ∂u/∂t = A u over epochs, π A = 0, and A w = -source.

A state stays in coefficients until it is read. Each problem gives values and their errors, which
it judges from the answers at smaller sizes.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.linalg import lapack

from ..._common.floats import EPSILON, FloatArray
from ...history import Epoch
from ...model import Model
from .basis import Polynomials, binomials
from .exponential import Exponential
from .refine import SIZES, Answer, Attempt, ladder, refine

_MAX_STORED = 3e7  # numbers in the squares of one exponential
_BLOCK = 4096  # points at a time
_LONGEST = 1e290  # of a time, in units of the fastest rate
LARGEST_LAW = 768
_COSTLY = 135  # from this size on, slopes climb only if rounding leaves the tolerance within reach
_LARGEST_SLOPE = 271  # unless the sources alone need more


def evolved(
    epochs: Sequence[Epoch],
    n: int,
    v: FloatArray | None,
    x: FloatArray,
    t: FloatArray,
    tol: float,
    most: int = LARGEST_LAW,
) -> Answer:
    """E_x⟨B_n(X_t), v⟩ with a row for each pair (x, t), and a column for each of v's.

    The entries of v lie in [0, 1]. None stands for the identity, which gives the whole law.
    """
    if len(x) > _BLOCK:
        parts = np.array_split(np.arange(len(x)), 1 + len(x) // _BLOCK)
        value, error = np.hstack([evolved(epochs, n, v, x[i], t[i], tol, most) for i in parts])
        return value, error
    columns, noise = _scores(n, v)

    def solve(basis: Polynomials, rows: np.ndarray) -> Attempt | None:
        laws, used, waits = basis.at(x[rows]).T, columns[: basis.size], []
        for epoch in epochs:
            matrix = basis.generator(epoch.model)
            norm = max(float(np.abs(matrix).sum(axis=1).max()), 1)
            spans = np.clip(t - epoch.start, 0, min(epoch.end - epoch.start, _LONGEST))
            taken = np.minimum(spans[rows], _LONGEST / norm)
            if basis.size**2 * (7 + math.log2(1 + norm * taken.max())) > _MAX_STORED:
                return None
            laws = Exponential(matrix).apply(laws, taken, transposed=True)
            waits.append(_relaxation(epoch.model, matrix, spans.max()) / spans[rows])
        means = laws[: len(used)].T
        rounding = 8 * EPSILON * basis.size * len(epochs) * (1 + np.abs(means) @ np.abs(used))
        return means @ used, noise + rounding, np.transpose(waits)

    return _probabilities(solve, [e.model for e in epochs], (len(x), columns.shape[1]), tol, most)


def stationary(model: Model, n: int, tol: float) -> Answer:
    """The n + 1 probabilities of a sample from the stationary law."""
    columns, noise = _scores(n, None)

    def solve(basis: Polynomials, rows: np.ndarray) -> Attempt:
        matrix, law, used = basis.generator(model), basis.stationary(model), cut(columns, basis)
        # How far a relative change in each entry of the matrix would move each probability.
        moved = np.abs(law) @ np.abs(matrix[:, 1:]) @ np.abs(_solved(matrix[1:, 1:], used[1:]))
        wait = _relaxation(model, matrix, math.inf) / _LONGEST
        rounding = noise + 8 * EPSILON * (basis.size + 4 * moved)
        return (law @ used)[None], rounding[None], np.array([[wait]])

    value, error = _probabilities(solve, [model], (1, n + 1), tol, LARGEST_LAW)
    return value[0], error[0]


def _probabilities(
    solve: Callable[[Polynomials, np.ndarray], Attempt | None],
    models: Sequence[Model],
    shape: tuple[int, int],
    tol: float,
    most: int,
) -> Answer:
    """Refine numbers that lie in [0, 1] to an absolute tolerance."""
    sizes = ladder(1 + max(model.drift.degree for model in models), most)
    # Selection s leaves a layer of width mass/s at an end, and N polynomials resolve about 1/N².
    strength = max(max(map(abs, m.drift.selection_bernstein)) / m.coalescent.mass for m in models)
    coarse = sum(size**2 < 4 * strength for size in sizes)
    value, error = refine(solve, partial(_judge_law, tol, coarse), shape, sizes)
    return np.where(error < 0.5, value.clip(0, 1), 0.5), np.minimum(error, 0.5)


def _judge_law(tol: float, coarse: int, attempts: list[Attempt]) -> Answer:
    """Compare a size with the two before it. The factors were set on random models.

    Where the changes shrink slowly, those still to come are added as a geometric series. Unless
    the last is the least so far, nothing is known. Nor is it after a relaxation time on which the
    sizes disagree: X then crosses a barrier by numerical error, and may do so alike at every size.
    On the first ``coarse`` sizes X can stick at an end that repels, so they must agree closely.
    An attempt holds the values, their rounding, and each relaxation time over its epoch's length.
    """
    value, rounding, _ = attempts[-1]
    goal = np.maximum(tol, np.minimum(np.nan_to_num(4 * rounding), 1e-10))
    if len(attempts) < 3:
        return np.full(value.shape, np.inf), goal
    values = np.array([attempt[0] for attempt in attempts])
    near, far = (np.abs(values[2:] - v).max(2, keepdims=True) for v in (values[1:-1], values[:-2]))
    change, last = (changes := np.maximum(near, far))[-1], near[-1]
    ratio = change / changes[-3] if len(changes) > 2 else np.ones(change.shape)
    factor = np.where((ratio < 0.7) & (change <= np.fmin.reduce(changes)), 3 / (1 - ratio), np.inf)
    error = change * np.where(change < 1e-11, 10, factor)
    fast = (ratio < 1e-2) & (last < 1e-3 * change)  # the last step is proof enough
    error = np.where(fast, 10 * last + 1e-5 * change, error) + rounding
    waits = np.array([attempt[2] for attempt in attempts[-3:]])
    low, high = waits.min(axis=0), waits.max(axis=0)
    # Long after its relaxation time, every size has lost what lingers closer to an end than it
    # resolves, and all may agree on 0. That time integrates what lingers: so it must have settled,
    # and its last change, spread over the epoch, bounds what was lost.
    late = low < 0.25
    error += np.where(late & (change < 1e-9), high - low, 0).sum(axis=1, keepdims=True)
    sound = (high < np.where(late, 1.02, 1.5) * low) | (low > 1)
    known = sound.all(axis=1, keepdims=True) & (np.abs(value - 0.5) <= 0.5 + error)
    known &= error < (0.5 if len(attempts) > coarse else 1e-6)
    return np.where(known, error, np.inf), goal


def _relaxation(model: Model, matrix: FloatArray, t: float) -> float:
    """About the longest relaxation time, or t if that is less."""
    still = 1 if any(model.mutation) else 2  # the modes that never relax
    inner = np.eye(len(matrix) - still) / max(t, 1 / _LONGEST) - matrix[still:, still:]
    source = np.append([1, 0.5], np.zeros(len(inner) - 2))
    return float(np.abs(_solved(inner, source)[:2]).max())


def _scores(n: int, v: FloatArray | None) -> Answer:
    """The columns ⟨B_n, v⟩, and the rounding error of each as a function."""
    columns, noise = binomials(n)
    if v is None:
        return columns, np.full(n + 1, noise.max() + 8 * EPSILON * n)
    return columns @ v, noise @ v + 8 * EPSILON * n


def slopes(model: Model, sources: FloatArray, least: float, tol: float, floor: float) -> Answer:
    """w'(0), where A w = -source, for each column of sources. All vanish at both ends.

    The sizes start at ``least``, which should resolve the sources. The tolerance is relative, and
    holds for the slopes above ``floor`` times the largest.
    """
    sizes = ladder(min(least, SIZES[-2]))
    sizes = sizes[: max(3, len(ladder(least, _LARGEST_SLOPE)))]

    def solve(basis: Polynomials, rows: np.ndarray) -> Attempt:
        matrix, right = basis.generator(model)[2:, 2:], cut(sources, basis)[2:]
        factors, j = lapack.dgetrf(matrix)[:2], np.arange(len(matrix))
        green = lapack.dgetrs(*factors, -basis.slope[2:], trans=1)[0]
        weights, entries = np.abs(green), np.abs(matrix)
        effect = (8 * EPSILON + model.coalescent.table_error) * weights @ entries
        # An entry comes from a quadrature, so its error is a share of the largest in its column.
        reached = np.sqrt(np.cumsum(weights**2))[np.minimum(j + model.drift.degree, j[-1])]
        effect += EPSILON * (8 + j) * reached * entries.max(axis=0)
        rounding = effect @ np.abs(lapack.dgetrs(*factors, right)[0])
        rounding += 8 * EPSILON * weights.sum() * np.abs(right).max(axis=0)
        return (green @ right)[None], rounding[None]

    judge = partial(_judge_slopes, sizes, tol, floor)
    value, error = refine(solve, judge, (1, sources.shape[1]), sizes)
    return value[0], error[0]


def _judge_slopes(
    sizes: list[int], tol: float, floor: float, attempts: list[Attempt]
) -> tuple[FloatArray, float]:
    """Compare a size with the one before it. An attempt holds the values and their rounding."""
    (value, rounding), size = attempts[-1], sizes[len(attempts) - 1]
    unknown = np.full(value.shape, np.inf)
    if len(attempts) < 2:
        return unknown, 0
    unit = np.maximum(np.abs(value), floor * np.abs(value).max())
    # The gap of one entry may vanish by accident, which its neighbours' gaps do not.
    near = np.r_[0, (np.abs(value - attempts[-2][0]) / unit)[0], 0]
    gap = np.maximum.reduce([near[:-2], near[1:-1], near[2:]]) * unit
    error = 4 * gap + rounding
    if not (np.all(error <= tol * unit) or np.all(gap <= rounding)):
        if size < sizes[-1] and (size < _COSTLY or np.all(rounding <= tol * unit)):
            return unknown, 0
        before = np.abs(attempts[-2][0] - attempts[-3][0]) / unit if len(attempts) > 2 else 0
        if not near.max() < np.max(before) / 2:  # too slow for the gap to be the error
            return unknown, math.inf
    return np.where(error < 0.01 * unit, error, np.inf), math.inf


def cut(columns: FloatArray, basis: Polynomials) -> FloatArray:
    """As many coefficients of each function as the basis has."""
    missing = np.zeros((max(basis.size - len(columns), 0), columns.shape[1]))
    return np.vstack([columns[: basis.size], missing])


def _solved(matrix: FloatArray, right: FloatArray) -> FloatArray:
    """As numpy's solve, but a singular matrix gives NaN."""
    return np.asarray(lapack.dgetrs(*lapack.dgetrf(matrix)[:2], right)[0])
