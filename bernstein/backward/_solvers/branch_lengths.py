"""The spectrum as ξ_k = ∫ E[L_t V_t(1)] dt, where V_0 is the k-th unit vector on n leaves.

The time integrals u solve M u + V_0 = 0, with the matrix of `level_system`. A cut gives a lower
bound. What branches past it, to N leaves, adds at most its largest entry times S_N = Σ_k ξ_{k,N},
and S_N/(N-1) falls with N, since S is concave and S_1 = 0. With no selection these are the branch
lengths of M. Birkner, J. Blath and B. Eldon, Genetics 195, 1037–1053 (2013).
"""

import numpy as np

from ..._common.floats import FloatArray
from ...model import Model
from .gth import MAX_WORK, affordable_cut, time_integrals
from .leaf_rates import rate_error
from .level_system import labels, largest_gain, require_room, stacked


def spectrum(model: Model, n: int, tol: float, floor: float) -> tuple[FloatArray, FloatArray]:
    """ξ and its error, with the cut raised until the entries above the floor meet ``tol``."""
    width, largest = largest_gain(model), affordable_cut(model, MAX_WORK / 2)
    require_room(n, min(largest - 2 * width, 200))
    cut = min(n + 12 * width, largest) if model.drift.degree else n
    while True:
        times, escaped = time_integrals(model, stacked(list(np.eye(n + 1)[1:-1]), cut))
        (leaves, i), shares = labels(cut), escaped * (cut + width - 1) / (n - 1)
        value, radius = (leaves * (i == 1)) @ times, np.full(n - 1, np.inf)
        if shares.sum() < 1:
            radius = shares * value.sum() / (1 - shares.sum()) / 2
            value += radius
        unit = np.maximum(value, floor * value.max())
        if cut == largest or np.all(radius <= max(tol / 2, 1e-14) * unit):
            return value, radius + 4 * rate_error(model.coalescent, cut) * value
        cut = min(cut + max(cut // 2, 8), largest)
