"""The tableau of the revised simplex method for min c·w subject to A w = target and w ≥ 0.

Pivots are fraction-free: the tableau is kept as integers over the determinant of the basis, so
every division is exact. The lexicographic ratio test rules out cycling.
Reference: Bareiss (1968), Sylvester's identity and multistep integer-preserving Gaussian
elimination, Mathematics of Computation 22. Dantzig, Orden and Wolfe (1955), The generalized simplex
method for minimizing a linear form under linear inequality restraints, Pacific Journal of
Mathematics 5.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cmp_to_key
from math import lcm

import numpy as np


class Tableau:
    """A basis, which starts as one slack or artificial variable for each row.

    Row i of `table` holds the value of basic variable i, times `scale`, and then row i of the
    inverse basis. All of it is multiplied by `determinant`.
    """

    def __init__(self, target: Sequence[Fraction]) -> None:
        self.scale = lcm(*(value.denominator for value in target))
        self.determinant = 1
        self.table = np.zeros((len(target), len(target) + 1), dtype=object)
        for i, value in enumerate(target):
            self.table[i, 0] = int(abs(value) * self.scale)
            self.table[i, i + 1] = -1 if value < 0 else 1

    def values(self) -> list[Fraction]:
        """The values of the basic variables."""
        return [Fraction(value, self.determinant * self.scale) for value in self.table[:, 0]]

    def multipliers(self, costs: Sequence[int]) -> np.ndarray:
        """The simplex multipliers for these costs of the basic variables, times `determinant`."""
        return np.asarray(np.array(costs, dtype=object) @ self.table[:, 1:])

    def pivot(self, column: np.ndarray) -> int:
        """Bring a column of A into the basis, and return the row whose variable it replaces."""
        table = self.table
        step = table[:, 1:] @ column

        def compare(i: int, k: int) -> int:
            pairs = zip(table[i], table[k], strict=True)
            return next(filter(None, (a * step[k] - b * step[i] for a, b in pairs)), 0)

        row: int = min(np.flatnonzero(step > 0).tolist(), key=cmp_to_key(compare))
        self.table = (table * step[row] - np.outer(step, table[row])) // self.determinant
        self.table[row] = table[row]
        self.determinant = step[row]
        return row
