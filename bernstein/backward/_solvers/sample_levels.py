"""The law of a sample with mutation in the long run: the mean of V once no leaf is left.

The transposed system Mᵀw + source = 0 holds that law for each size of sample at once. What
branches past the cut is lost, so a result is a lower bound, and what its probabilities lack of 1
bounds the error. Reference: F. Cordero, S. Hummel and G. Véchambre, arXiv:2407.01242.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._common.floats import EPSILON, FloatArray
from ...errors import ModelError
from ...model import Model
from ..leaves import ending_generator
from .leaf_rates import law_at, rate_error
from .level_system import assemble, is_sparse, largest_cut, largest_gain, level, require_room

_LARGEST_SPARSE, _LARGEST_DENSE = 300, 110  # cuts at which a solve takes seconds
_LARGEST_LOSS = 0.5  # of probability; with more, nothing is left that is worth computing


def stationary(model: Model, n: int, tol: float) -> tuple[FloatArray, FloatArray]:
    """The n + 1 probabilities and their errors. What was lost gets the same law as the rest."""
    law, lost, rounding, _ = _solved(model, n, tol)
    return law, lost * np.maximum(law, 1 - law) + rounding


def ended_by(
    model: Model, v: FloatArray, t: FloatArray, tol: float
) -> tuple[FloatArray, FloatArray]:
    """The long-run mean of each column of v, and its error as the mean at each time t.

    A graph that has ended is the same at every later time, so only the others can differ.
    """
    law, _, rounding, cut = _solved(model, n := len(v) - 1, tol / 2)
    chain, latest = ending_generator(model, cut), 1e15 / float(model.coalescent.mass)
    times, which = np.unique(np.minimum(t, latest), return_inverse=True)
    alive = np.array([law_at(chain, n, time)[:-1].sum() for time in times])
    return law @ v, alive[which, None] + rounding * np.maximum(v.sum(axis=0), 1)


def _solved(model: Model, n: int, tol: float) -> tuple[FloatArray, float, float, int]:
    """The law, the probability that was lost, a bound on rounding, and the cut."""
    largest = min(largest_cut(model), _LARGEST_SPARSE if is_sparse(model) else _LARGEST_DENSE)
    require_room(n, largest)
    # Take the least cut that loses little enough, or that the largest would not much improve on.
    cut, enough = n, max(tol / 4, 2 * _fate(model, n, largest)[0])
    while _fate(model, n, cut)[0] > enough or (enough > _LARGEST_LOSS and cut < largest):
        cut = min(cut + 3 + largest_gain(model) + (cut - n) // 4, largest)
    lost, jumps = _fate(model, n, cut)
    if lost > _LARGEST_LOSS:
        raise ModelError(
            f"the dual is out of reach: the lines outgrow the cut at {cut} leaves before mutation "
            "has ended them all",
            "use method='forward'.",
        )
    # The columns of Mᵀ add up to a generator's, level by level, so no rows need be exchanged.
    matrix = sparse.csc_array(assemble(model, cut, ending=True).T)
    order = "COLAMD" if is_sparse(model) else "NATURAL"
    factors = splu(matrix[::-1, ::-1], permc_spec=order, diag_pivot_thresh=0)
    source = np.pad(np.array(model.mutation, dtype=float), (matrix.shape[0] - 2, 0))
    low = factors.solve(-source)[::-1][level(n)]
    rounding = 16 * EPSILON * (cut + jumps) + rate_error(model.coalescent, cut) * n
    return np.clip(low / low.sum(), 0, 1), abs(1 - low.sum()), rounding, cut


def _fate(model: Model, n: int, cut: int) -> tuple[float, float]:
    """The probability that L passes the cut before it ends, and its mean number of jumps."""
    chain = ending_generator(model, cut)
    inner = chain[:-2, :-2]
    try:
        lost, jumps = np.linalg.solve(inner, np.c_[-chain[:-2, -2], inner.diagonal()])[n - 1]
    except np.linalg.LinAlgError:
        return 1.0, math.inf
    return (lost, jumps) if 0 < jumps < 1e13 else (1.0, math.inf)
