"""The linear system u' = M u for u_n(t) = E[V_t; L_t = n], cut at a number of leaves.

Level n holds the n + 1 entries of u_n, and the levels 1, …, cut are stacked in one vector.
"""

import math
from bisect import bisect_right
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._common.floats import FloatArray, IntArray
from ...errors import ModelError
from ...model import Model
from ..operators import split_probabilities
from .leaf_rates import branching_rates, merger_rows


def first(n: Any) -> Any:
    """Where level n begins in the stacked vector."""
    return n * (n + 1) // 2 - 1


def level(n: int) -> slice:
    """The entries of level n in the stacked vector."""
    return slice(first(n), first(n + 1))


def cut_of(stacked: FloatArray) -> int:
    """The highest level in a stacked vector."""
    return math.isqrt(2 * len(stacked) + 2) - 1


def labels(cut: int) -> tuple[IntArray, IntArray]:
    """For each entry u_n(i) of the stacked vector, its n and its i."""
    n = np.repeat(np.arange(1, cut + 1), np.arange(2, cut + 2))
    return n, np.arange(len(n)) - first(n)


def stacked(vectors: list[FloatArray], cut: int) -> FloatArray:
    """A column for each vector, which lies on the level of its length."""
    columns = np.zeros((first(cut + 1), len(vectors)))
    for column, v in enumerate(vectors):
        columns[level(len(v) - 1), column] = v
    return columns


def mixed(cut: int) -> NDArray[np.bool_]:
    """Mark the entries with 0 < i < n, whose leaves are of both types."""
    n, i = labels(cut)
    return (i > 0) & (i < n)


def largest_gain(model: Model) -> int:
    """The most leaves that one branching adds, or 1 if there are no branchings."""
    return max(len(branching_rates(model)), 1)


def is_sparse(model: Model) -> bool:
    """Whether Λ sits on 0 and 1, so that each level merges into two others at most."""
    return not model.coalescent.has_partial_mergers


def entries(model: Model, cut: int) -> float:
    """About how many entries of M are not 0."""
    branching = sum(size + 2 for size in model.decomposition.rates) + 3
    return branching * cut**2 / 2 + (not is_sparse(model)) * cut**3 / 3


def largest_cut(model: Model) -> int:
    """The cut at which M has about three million entries."""
    return bisect_right(range(1, 600), 3e6, key=lambda cut: entries(model, cut))


def require_room(n: int, largest: int) -> None:
    """Refuse a sample that is larger than any cut."""
    if n > largest:
        raise ModelError(
            f"n = {n:,} is past the limit: this model's dual has room for samples of {largest}",
            "use method='forward'.",
        )


def assemble(model: Model, cut: int, *, ending: bool = False) -> sparse.csr_array:
    """The matrix M on the levels 1, …, cut. What branches past the cut is lost.

    A mutation of the last leaf leaves a constant c. That is lost too if ``ending``, and otherwise
    stays on level 1 as the vector (c, c), which no later event changes.
    """
    n, i = labels(cut)
    mergers = np.zeros((cut + 1, cut + 1))
    for source, row in merger_rows(model.coalescent, cut):
        mergers[source, 1:source] = row
    diagonal = np.arange(len(n))
    parts = [(diagonal, diagonal, -mergers.sum(axis=1)[n] - n * branching_rates(model).sum())]

    # Entry i of level n is fed by two entries of each higher level, as in C^{n,k}.
    rows, sources = np.nonzero((mergers.T > 0)[n])
    target, count = n[rows], i[rows]
    rates, columns = mergers[sources, target] / target, first(sources) + count
    parts.append((rows, columns + (sources - target), rates * count))
    parts.append((rows, columns, rates * (target - count)))

    rules = model.decomposition.rules
    for size, rate in model.decomposition.rates.items():
        columns = np.flatnonzero((i < n) & (n + size - 1 <= cut))
        leaves, others = n[columns], i[columns]
        rows = first(leaves + size - 1) + others
        for k, probability in enumerate(split_probabilities(leaves, others.astype(float), size)):
            rates = float(rate) * leaves * probability
            parts.append((rows + k, columns + 1, rates * float(rules[size][k])))
            parts.append((rows + k, columns, rates * float(1 - rules[size][k])))

    if any(model.mutation):  # it takes u_n(i + 1) or u_n(i) to u_{n-1}(i)
        to_a, to_A = map(float, model.mutation)
        rows, above = diagonal[n < cut], n[n < cut] + 1
        parts.append((diagonal, diagonal, -(to_a + to_A) * n))
        parts += [(rows, rows + above + 1, to_a * above), (rows, rows + above, to_A * above)]
        if not ending:
            parts.append((np.repeat([0, 1], 2), np.tile([0, 1], 2), np.tile([to_A, to_a], 2)))

    rows, columns, rates = (np.concatenate(part) for part in zip(*parts, strict=True))
    kept = rates != 0
    places = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
    return sparse.csr_array((rates[kept], places), shape=(len(n), len(n)))


def raised(coefficients: FloatArray, degree: int) -> FloatArray:
    """The same polynomials in a Bernstein basis of higher degree, by (7.1), along axis 0."""
    for n in range(len(coefficients), degree + 1):
        shares = (np.arange(1, n + 1) / n).reshape(-1, *[1] * (coefficients.ndim - 1))
        higher = np.zeros((n + 1, *coefficients.shape[1:]))
        higher[1:] = shares * coefficients
        higher[:-1] += shares[::-1] * coefficients
        coefficients = higher
    return coefficients


def polynomial(stacked: FloatArray) -> FloatArray:
    """The Bernstein coefficients of Σ_n ⟨B_n(x), u_n⟩, whose degree is the cut."""
    total = stacked[level(1)]
    for n in range(2, cut_of(stacked) + 1):
        total = raised(total, n) + stacked[level(n)]
    return total
