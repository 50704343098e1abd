"""A floating-point solution of the `linear_programme`, to start the exact one from.

No result depends on its being right: it only says which vertices to try first.
Reference: Huangfu and Hall (2018), Parallelizing the dual revised simplex method, Mathematical
Programming Computation 10. That is the solver in HiGHS.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..coordinates import sampling_weights

# These are set by the precision of floats, and not fitted. A poor value costs only time.
_DIGITS = 9  # entries that agree this far are one level, and limits are loosened by as much
_UNUSED = 1e-12  # a block below this, with the target scaled to 1, is rounding error
_MOST_PIVOTS = 20_000  # a guard against stalling: 25 for each of at most 819 variables


def likely_rules(rho: Sequence[Fraction], tails: Sequence[Fraction]) -> list[tuple[int, ...]]:
    """The deterministic rules that the solution of HiGHS mixes, or none if it fails."""
    from scipy import optimize, sparse

    m = len(rho) + 1
    variables = [(n, j) for n in range(2, m + 1) for j in range(1, n + 1)]
    sizes = np.array([n * (j == n) for n, j in variables])  # ℓ in the column of β_ℓ, or else 0
    drift = np.hstack([np.array(sampling_weights(n, m), float)[:, 1:] for n in range(2, m + 1)])
    drift -= np.outer(np.arange(1, m) / m, sizes > 0)
    # Ties go to small sizes, by a nudge just above the solver's tolerance of 1e-7.
    costs = np.maximum(sizes - 1, 0) * (1 + 1e-6 * sizes)
    tail_sums = np.less_equal.outer(np.arange(2, len(tails) + 2), sizes).astype(float)
    scale = max(map(abs, rho)) or Fraction(1)
    index = {variable: k for k, variable in enumerate(variables)}
    cubes = sparse.lil_array((len(variables), len(variables)))
    for (n, j), k in index.items():
        if j < n:
            cubes[k, [k, index[n, n]]] = 1, -1
    loose = [float(min(limit / scale, Fraction(10**_DIGITS))) + 10**-_DIGITS for limit in tails]
    result = optimize.linprog(
        costs,
        A_ub=sparse.vstack([sparse.csr_array(tail_sums), cubes]),
        b_ub=loose + [0] * len(variables),
        A_eq=drift,
        b_eq=[float(value / scale) for value in rho],
        method="highs-ds",
        options={"maxiter": _MOST_PIVOTS},
    )
    if not result.success:
        return []
    vertices = []
    for (n, j), k in index.items():
        if j == n and result.x[k] > _UNUSED:
            # A point of the cube is a mixture of the indicators of its level sets.
            p = np.round(result.x[index[n, 1] : k + 1] / result.x[k], _DIGITS).clip(0, 1)
            vertices += [(0, *(int(q >= level) for q in p)) for level in np.unique(p[p > 0])]
    return vertices
