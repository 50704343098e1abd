"""y' = y A(t) + e over one epoch, in which the size may grow: A(t) = S + exp(-rate·t) R.

The equation is stiff. It is collocated at Radau's points, which damps the fast modes. With the
stages of each coefficient side by side, a step is one banded system.
Reference: E. Hairer and G. Wanner, Solving Ordinary Differential Equations II (1996), IV.5.
"""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack
from scipy.special import roots_jacobi

from ..._common.floats import FloatArray
from ...history import Epoch
from .basis import Polynomials, strength

_STAGES = 8
_POINTS = np.append((1 + roots_jacobi(_STAGES - 1, 1, 0)[0]) / 2, 1)


@cache
def _differentiation() -> FloatArray:
    """From the values at the points to the slopes there, for a polynomial that vanishes at 0."""
    points = np.append(0, _POINTS)
    gaps = points[:, None] - points + np.eye(_STAGES + 1)
    matrix = gaps.prod(axis=1)[:, None] / gaps.prod(axis=1) / gaps
    return np.asarray(matrix - np.diag(matrix.sum(axis=1)))[1:, 1:]


def remembered(epoch: Epoch) -> float:
    """When a growth that has no beginning may as well begin, as all before it is forgotten.

    While reproduction is four times as fast as selection, variation decays at about the rate of
    pair mergers. Sixty times their mean wait leaves less than rounding.
    """
    mass = float(epoch.model.coalescent.mass)
    excess = max(4 * strength(epoch.model) / mass - 1, 0) + 60 * epoch.growth / mass
    return epoch.end - math.log1p(excess) / epoch.growth


def advanced(basis: Polynomials, epoch: Epoch, y: FloatArray, effort: int) -> FloatArray:
    """The row y, on the Q_j, at the end of the epoch. The steps are in proportion to ``effort``."""
    model, span = epoch.model, epoch.end - epoch.start
    # Reversed, the transposed matrices have few diagonals below the main one, whatever Λ is.
    parts = basis.selection(model.drift), basis.reproduction(model.coalescent)
    both = [part[:1:-1, :1:-1].T for part in parts]
    rows, columns = np.nonzero((both[0] != 0) | (both[1] != 0))
    below, above = max((rows - columns).max(), 1), max((columns - rows).max(), 1)
    bands = np.zeros((2, len(y), 1, above + below + 1))
    bands[:, columns, 0, above + rows - columns] = [part[rows, columns] for part in both]

    # A sudden change excites every mode, which takes several steps to damp; growth is gentler.
    steps = math.ceil(effort * (1 + abs(epoch.growth) * span / 3 if epoch.growth else 4))
    slopes = _differentiation() * steps / span
    lower, upper, stage = below * _STAGES, above * _STAGES, np.arange(_STAGES)
    fixed = np.zeros((len(y), _STAGES, 2 * lower + upper + 1))  # LAPACK's band, column by column
    fixed[:, stage, lower + upper + stage[:, None] - stage] = slopes
    fixed[..., lower::_STAGES] -= bands[0]
    y = y[::-1]
    for step in range(steps):
        if epoch.growth or not step:
            speeds = np.exp(epoch.growth * span * (1 - (step + _POINTS) / steps))
            matrix = fixed.copy()
            matrix[..., lower::_STAGES] -= speeds[:, None] * bands[1]
            band = matrix.reshape(-1, matrix.shape[-1]).T
            factors, pivots, _ = lapack.dgbtrf(band, lower, upper, overwrite_ab=True)
        right = basis.slope[:1:-1, None] + np.outer(y, slopes.sum(axis=1))
        y = lapack.dgbtrs(factors, lower, upper, right.ravel(), pivots)[0][_STAGES - 1 :: _STAGES]
    return y[::-1]
