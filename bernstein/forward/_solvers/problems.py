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
from . import radau
from .basis import Polynomials, binomials, polynomials, strength
from .exponential import Exponential
from .refine import SIZES, Answer, Attempt, ladder, refine

_MAX_STORED = 3e7  # numbers in the squares of one exponential
_BLOCK = 4096  # points at a time
_LONGEST = 1e290  # of a time, in units of the fastest rate
LARGEST_LAW = 768
_COSTLY = 135  # from this size on, slopes climb only if rounding leaves the tolerance within reach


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
    columns, noise = _scores(n, v)

    def scores(basis: Polynomials) -> Answer:
        return columns[: basis.size], (noise + 8 * EPSILON * basis.size)[None]

    return _means(epochs, scores, x, t, tol, most)


def fixation(epochs: Sequence[Epoch], x: FloatArray, tol: float) -> Answer:
    """E_x h(X_T) to a relative tolerance, where the last epoch begins at T and has A h = 0."""

    def harmonic(basis: Polynomials) -> Answer:
        matrix = basis.generator(epochs[-1].model)
        inverse = _solved(matrix[2:, 2:], np.eye(basis.size - 2))
        h = np.append([0, 1], -inverse @ matrix[2:, 1])
        moved = np.append([0, 1], np.abs(inverse) @ (np.abs(matrix[2:]) @ np.abs(h)))
        return h[:, None], 8 * EPSILON * basis.size * moved[:, None]

    t = np.full(len(x), epochs[-1].start)
    value, error = _means(epochs, harmonic, x, t, tol, LARGEST_LAW, relative=True)
    return value[:, 0], error[:, 0]


def _means(
    epochs: Sequence[Epoch],
    functions: Callable[[Polynomials], Answer],
    x: FloatArray,
    t: FloatArray,
    tol: float,
    most: int,
    relative: bool = False,
) -> Answer:
    """E_x f(X_t), where ``functions`` gives the first coefficients of each f, and their errors."""
    if len(x) > _BLOCK:
        parts = np.array_split(np.arange(len(x)), 1 + len(x) // _BLOCK)
        found = np.hstack(
            [_means(epochs, functions, x[i], t[i], tol, most, relative) for i in parts]
        )
        return found[0], found[1]

    def solve(basis: Polynomials, rows: np.ndarray) -> Attempt:
        laws, waits = basis.at(x[rows]).T, []
        for epoch in (epoch for epoch in epochs if epoch.start < t.max()):
            matrix = basis.generator(epoch.model)
            spans = np.clip(t - epoch.start, 0, min(epoch.end - epoch.start, _LONGEST))
            laws = _advanced(matrix, laws, spans[rows])
            waits.append(_relaxation(epoch.model, matrix, spans.max()) / spans[rows])
        used, noise = functions(basis)
        means = laws[: len(used)].T
        rounding = 8 * EPSILON * basis.size * np.abs(means) @ np.abs(used)
        rounding += np.abs(means[:, : len(noise)]) @ noise
        return means @ used, rounding * len(waits), np.transpose(waits)

    shape = len(x), functions(polynomials(SIZES[0]))[0].shape[1]
    return _probabilities(solve, [epoch.model for epoch in epochs], shape, tol, most, relative)


def _advanced(matrix: FloatArray, laws: FloatArray, times: FloatArray) -> FloatArray:
    """Take each law, held as a column, on by its own time. NaN if that would not fit in memory."""
    norm = max(float(np.abs(matrix).sum(axis=1).max()), 1)
    times = np.minimum(times, _LONGEST / norm)
    if matrix.size * (7 + math.log2(1 + norm * times.max())) > _MAX_STORED:
        return laws * np.nan
    return Exponential(matrix).apply(laws, times, transposed=True)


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
    solve: Callable[[Polynomials, np.ndarray], Attempt],
    models: Sequence[Model],
    shape: tuple[int, int],
    tol: float,
    most: int,
    relative: bool = False,
) -> Answer:
    """Refine numbers that lie in [0, 1]."""
    sizes = ladder(1 + max(model.drift.degree for model in models), most)
    # Selection s leaves a layer of width mass/s at an end, and N polynomials resolve about 1/N².
    steepest = max(strength(model) / model.coalescent.mass for model in models)
    coarse = sum(size**2 < 4 * steepest for size in sizes)
    value, error = refine(solve, partial(_judge_law, tol, relative, coarse), shape, sizes)
    # A user's density is read to a relative error, which all sizes share. So do the rates, and a
    # probability as small as exp(-s/rate) magnifies it by its logarithm.
    tabulated, p = max(model.coalescent.table_error for model in models), value.clip(1e-300, 1)
    error = error + tabulated * (p * (2 - np.log(p)) if relative else 2)
    return np.where(error < 0.5, value.clip(0, 1), 0.5), np.minimum(error, 0.5)


def _judge_law(tol: float, relative: bool, coarse: int, attempts: list[Attempt]) -> Answer:
    """Compare a size with the two before it. The factors were set on random models.

    Where the changes shrink slowly, those still to come are added as a geometric series. Unless
    the last is the least so far, nothing is known. Nor is it after a relaxation time on which the
    sizes disagree: X then crosses a barrier by numerical error, and may do so alike at every size.
    On the first ``coarse`` sizes X can stick at an end that repels, so they must agree closely.
    An attempt holds the values, their rounding, and each relaxation time over its epoch's length.
    """
    value, rounding, _ = attempts[-1]
    goal = np.maximum(
        tol * np.fmax(value, 0) ** relative, np.minimum(np.nan_to_num(4 * rounding), 1e-10)
    )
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
    if relative:  # next to an end, a rough value may be off by any factor at every size
        known &= error < np.maximum(0.01 * value, 100 * rounding)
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


def slopes(
    epochs: Sequence[Epoch], sources: FloatArray, least: float, tol: float, floor: float
) -> Answer:
    """w'(0), where A w = -source, for each column of sources. All vanish at both ends.

    That is y·source, where y A = -e and e is the row of slopes at 0. If the model changes, y rests
    there in the first epoch, and then follows y' = y A + e to the end of the last.

    The sizes start at ``least``, which should resolve the sources. The tolerance is relative, and
    holds for the slopes above ``floor`` times the largest.
    """
    first, later, model = epochs[0], list(epochs[1:]), epochs[0].model
    # Splines take over from a constant model, and the steps of growth are dear on many polynomials.
    speed, most = 1.0, 543 if later and not any(epoch.growth for epoch in epochs) else 271
    sizes = ladder(min(least, SIZES[-2]))[: max(3, len(ladder(least, most)))]
    if first.growth:
        later.insert(0, first._replace(start=radau.remembered(first)))
        speed = math.exp(first.growth * (first.end - later[0].start))

    def solve(basis: Polynomials, rows: np.ndarray) -> Attempt:
        wide = polynomials(max(basis.size, sizes[1]))  # the first matrix is a block of the second
        matrix = wide.selection(model.drift) + speed * wide.reproduction(model.coalescent)
        matrix, right = matrix[2 : basis.size, 2 : basis.size], cut(sources, basis)[2:]
        factors, j = lapack.dgetrf(matrix)[:2], np.arange(len(matrix))
        green = lapack.dgetrs(*factors, -basis.slope[2:], trans=1)[0]
        weights, entries = np.abs(green), np.abs(matrix)
        effect = (8 * EPSILON + model.coalescent.table_error) * weights @ entries
        # An entry comes from a quadrature, so its error is a share of the largest in its column.
        reached = np.sqrt(np.cumsum(weights**2))[np.minimum(j + model.drift.degree, j[-1])]
        effect += EPSILON * (8 + j) * reached * entries.max(axis=0)
        rounding = effect @ np.abs(lapack.dgetrs(*factors, right)[0])
        rounding += 8 * EPSILON * weights.sum() * np.abs(right).max(axis=0)
        value = green @ right
        if later:
            share = rounding.max() / np.abs(value).max()
            y, largest = _followed(basis, later, green, 2 + sizes.index(basis.size))
            value = y @ right
            rounding += share * np.abs(value) + 64 * EPSILON * len(later) * largest @ np.abs(right)
        return value[None], rounding[None]

    judge = partial(_judge_slopes, sizes, tol, floor, bool(later))
    value, error = refine(solve, judge, (1, sources.shape[1]), sizes)
    return value[0], error[0]


def _followed(basis: Polynomials, epochs: Sequence[Epoch], y: FloatArray, effort: int) -> Answer:
    """The row y after these epochs, and the largest size of each entry on the way.

    The ``effort`` rises with the basis, so that comparing sizes also shows the error of time steps.
    """
    largest = np.abs(y)
    for epoch in epochs:
        # A diffusion's matrix is banded, so steps cost less than squarings, if a few are enough.
        span, model = epoch.end - epoch.start, epoch.model
        short = 1e-100 < span < 20 / (1 + strength(model))
        if epoch.growth or (short and model.coalescent.is_diffusion):
            y = radau.advanced(basis, epoch, y, effort)
        else:  # an entry that stays 1 feeds in the source e
            matrix = basis.generator(model)[1:, 1:]
            matrix[0], matrix[:, 0] = basis.slope[1:], 0
            y = _advanced(matrix, np.append(1, y)[:, None], np.array([span]))[1:, 0]
        largest = np.maximum(largest, np.abs(y))
    return y, largest


def _judge_slopes(
    sizes: list[int], tol: float, floor: float, alone: bool, attempts: list[Attempt]
) -> tuple[FloatArray, float]:
    """Compare a size with the one before it. An attempt holds the values and their rounding.

    If polynomials are ``alone``, with no splines to follow, tiny entries get the error of rounding.
    """
    (value, rounding), size = attempts[-1], sizes[len(attempts) - 1]
    unknown = np.full(value.shape, np.inf)
    if len(attempts) < 2:
        return unknown, 0
    unit = np.maximum(np.abs(value), floor * np.abs(value).max())
    if alone:
        unit = np.maximum(unit, 2 * rounding / tol)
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
    # These estimates are of first order, and do not hold beyond a hundredth.
    return np.where(error < 0.01 * np.minimum(unit, np.abs(value).max()), error, np.inf), math.inf


def cut(columns: FloatArray, basis: Polynomials) -> FloatArray:
    """As many coefficients of each function as the basis has."""
    missing = np.zeros((max(basis.size - len(columns), 0), columns.shape[1]))
    return np.vstack([columns[: basis.size], missing])


def _solved(matrix: FloatArray, right: FloatArray) -> FloatArray:
    """As numpy's solve, but a singular matrix gives NaN."""
    return np.asarray(lapack.dgetrs(*lapack.dgetrf(matrix)[:2], right)[0])
