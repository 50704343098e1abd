"""M u + source = 0, for a matrix of rates whose states come in levels, eliminated from the top.

A branching adds only a few levels, so the fill-in stays within that many. Each pivot is rebuilt as
a sum, so nothing cancels. Reference: W. K. Grassmann, M. I. Taksar and D. P. Heyman, Oper. Res.
33, 1107–1116 (1985).
"""

import math
from bisect import bisect_right
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..._common.floats import FloatArray
from ...model import Model
from .leaf_rates import branching_rates, escape_rates, merger_rows
from .level_system import assemble, cut_of, first, is_sparse, labels, largest_gain, mixed

MAX_WORK = 2e10  # multiplications and additions in one solve: about two seconds
_MAX_STORED = 2e7  # numbers, or 160 MB
_RESCALE_ABOVE = 1e100


def affordable_cut(model: Model, work: float = MAX_WORK) -> int:
    """The largest cut at which `eliminate` stays within its work and its memory."""
    width = largest_gain(model)

    def load(cut: int) -> float:
        operations = (1 + width) * cut**4 / 2 + (not is_sparse(model)) * width * cut**5 * 2 / 15
        return max(operations / work, width * cut**3 / 3 / _MAX_STORED)

    return bisect_right(range(1, 1000), 1.0, key=load)


def eliminate(
    matrix: sparse.csr_array,
    sources: FloatArray,
    weights: FloatArray,
    width: int,
    *,
    scalar: bool = False,
) -> FloatArray:
    """Solve ``matrix @ u + sources = 0``, each entry to relative accuracy.

    Level n holds the mixed entries u_n(1), …, u_n(n - 1) or, if ``scalar``, one entry for n ≥ 2.
    The first column of ``sources`` must have the known solution u_n(i) = ``weights[n - 1]``. Each
    pivot is rebuilt from that balance as a sum of positive terms, in the manner of Grassmann,
    Taksar and Heyman, so no digits are lost however slowly X is absorbed.

    A branching adds at most ``width`` leaves. So once the levels above n are eliminated, each is
    an affine function of the ``width`` levels up to n alone, the frontier.
    """
    cut, given = len(weights), sources.shape[1]
    sizes = np.minimum(np.arange(cut), 1 if scalar else cut)
    starts, balance = [0, 0, *np.cumsum(sizes).tolist()], np.repeat(weights, sizes)
    last_column = _last_columns(matrix, starts)
    steps = []
    # A row for each eliminated entry that a lower level still needs.
    # Columns for the sources, then the frontier.
    above = np.zeros((0, given + starts[cut + 1] - starts[max(cut - width + 1, 0)]))
    for n in range(cut, 1, -1):
        low, begin, end = starts[max(n - width, 0)], starts[n], starts[n + 1]
        size = end - begin
        entering = given + starts[max(n - width + 1, 0)] - low

        reduced = np.hstack([sources[begin:end], matrix[begin:end, low:end].toarray()])
        fill_in = matrix[begin:end, end : end + len(above)] @ above
        reduced[:, :given] += fill_in[:, :given]
        reduced[:, entering:] += fill_in[:, given:]

        outside, block = reduced[:, :-size], -reduced[:, -size:]
        if weights[n - 1] > 0:
            np.fill_diagonal(block, 0)
            inflow = outside[:, 0] + outside[:, given:] @ balance[low:begin]
            np.fill_diagonal(block, inflow / weights[n - 1] - block.sum(axis=1))
        # The transpose is dominant by columns, so LAPACK exchanges no rows and keeps all signs.
        factors, pivots, _ = lapack.dgetrf(block.T)
        step = lapack.dgetri(factors, pivots, lwork=64 * size)[0].T @ outside
        steps.append(step)

        kept = above[: max(last_column[n - 1] - end, 0)]
        above = np.empty((size + len(kept), step.shape[1]))
        above[:size] = step
        np.matmul(kept[:, -size:], step, out=above[size:])
        above[size:, :given] += kept[:, :given]
        above[size:, entering:] += kept[:, given:-size]

    solution = np.empty_like(sources)
    for n, step in enumerate(reversed(steps), start=2):
        frontier = solution[starts[max(n - width, 0)] : starts[n]]
        solution[starts[n] : starts[n + 1]] = step[:, :given] + step[:, given:] @ frontier
    return solution


def _last_columns(matrix: sparse.csr_array, starts: list[int]) -> list[int]:
    """For each n, one past the last column in which the levels up to n have an entry."""
    ends = [0, 0]
    for begin, end in pairwise(starts[2:]):
        columns = matrix.indices[matrix.indptr[begin] : matrix.indptr[end]]
        ends.append(max(ends[-1], int(columns.max(initial=0)) + 1))
    return ends


def time_integrals(model: Model, starts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """∫_0^∞ u dt, for stacked ``starts`` whose end entries are 0.

    Also returns, for each start, the total of the largest entries that passed the cut.
    """
    cut = cut_of(starts)
    n, inside, escape = labels(cut)[0], mixed(cut), escape_rates(model, cut)
    # `eliminate` needs one balance known in advance: that of L, started once from every level.
    weights, log_unit = occupation_times(model, np.ones(cut))
    weights[0] = 0
    rows = assemble(model, cut)[inside]
    given = np.exp(-log_unit) + escape * weights
    known = rows @ (weights[n - 1] * ~inside) + given[n - 1][inside]
    integrals = np.zeros_like(starts)
    sources = np.column_stack([known, starts[inside]])
    integrals[inside] = eliminate(rows[:, inside], sources, weights, largest_gain(model))[:, 1:]
    escaped = escape @ np.maximum.reduceat(integrals, first(np.arange(1, cut + 1)))
    return integrals, escaped


def occupation_times(model: Model, start: FloatArray) -> tuple[FloatArray, float]:
    """Mean times spent at 1, …, cut leaves before the cut chain first reaches one leaf.

    ``start`` is the initial measure, and its length is the cut. The times come in a unit, whose
    logarithm is returned with them, as they can be too long for a float.

    This is `eliminate` for L alone, on rows that are made as they are needed: a cut of 50,000
    leaves has no room for a matrix. It takes O(cut²·m) operations and O(cut·m) memory.
    """
    cut, beta = len(start), branching_rates(model)
    width = len(beta)
    # Row n % width holds the rates out of n other than its own mergers; the last row, the start.
    pending = np.zeros((width + 1, cut + width))
    pending[-1, :cut] = start
    for n in range(max(cut - width + 1, 2), cut + 1):
        pending[n % width, n : n + width] = n * beta
    leaving, entering = np.ones(cut), np.zeros((cut, width + 1))

    for n, row in merger_rows(model.coalescent, cut):
        if width:
            reused = pending[n % width]
            row = row + reused[: n - 1]
            reused[:n] = 0
            if n - width > 1:
                reused[n - width : n] = (n - width) * beta
        leaving[n - 1] = total = row.sum()
        entering[n - 1] = inflow = pending[:, n - 1] / total
        pending[:, : n - 1] += inflow[:, None] * row

    times, log_unit = entering[:, -1].copy(), 0.0
    if width:
        slots = np.arange(1, cut + 1) % width
        for n in range(3, cut + 1):
            below = slice(max(n - 1 - width, 1), n - 1)
            times[n - 1] += entering[n - 1, slots[below]] @ times[below]
            if times[n - 1] > _RESCALE_ABOVE:
                log_unit += math.log(times[n - 1])
                times /= times[n - 1]
    return times, log_unit
