"""The linear programme behind both notions of minimality (Definitions 2.30 and 2.35).

    minimise b(β)  subject to  Σ_ℓ β_ℓ (θ_ℓ(p) - u_m) = ρ(d)  and, if asked,  β_k + … + β_m ≤ T_k.

By Lemma 7.1 it is linear, with a matrix A, in z_{n,j} = β_n p_{j,n}, where z_{n,n} = β_n. The block
of size n is a cone over a cube, whose vertices are the deterministic rules (Remark 7.3). The exact
simplex method works on their weights. The 2^(n-1) vertices are never listed: the best one has
p_j = 1 where z_{n,j} has a negative reduced cost. That is the column generation of G. B. Dantzig
and P. Wolfe, Decomposition principle for linear programs, Operations Research 8 (1960).
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from math import comb

import numpy as np

from ..errors import ModelError
from ._simplex.tableau import Tableau
from ._simplex.warm_start import likely_rules
from .coordinates import Point
from .decomposition import Decomposition

Vertex = tuple[int, ...]
# For each block in use, a face of its cube: a vertex with None where an entry is free.
Face = Mapping[int, tuple[int | None, ...]]
# The costs of the variables z_{n,j}, by (n, j); those left out are 0.
Costs = Mapping[tuple[int, int], int]

# A pivot is charged (rows × (equations + 1))², for rows² products of integers that lengthen with
# the equations. The budget is set so that a programme stops within seconds: about 800 pivots at
# 39 rows. Work is counted and not timed, so that every machine gives the same answer.
WORK = 2 * 10**9

# A cold start takes about 0.02 s at this m and grows fast. A warm one must import scipy.optimize,
# which takes about 0.5 s.
LARGEST_COLD_START = 12


class OutOfWork(ModelError):
    """The programme used up its budget before it was solved."""


class Programme:
    """The decompositions with a given ρ; only those below ``tails`` and on ``face``, if given.

    One objective after another narrows them down. The equations are written in the basis
    x^i (1-x)^(m-i), where their entries are integers. The rows of the tails have slack variables,
    and the others artificial ones. A basic variable is a vertex, or the row of one of those.
    """

    def __init__(
        self, rho: Sequence[Fraction], *, tails: Sequence[Fraction] = (), face: Face | None = None
    ) -> None:
        self.m = m = len(rho) + 1
        self.inequalities, self.work = len(tails), 0
        self.face = dict(face or {n: (0, *[None] * (n - 1), 1) for n in range(2, m + 1)})
        target = [*tails, *(comb(m, i) * value for i, value in enumerate(rho, 1))]
        self._tableau, self._slacks = Tableau(target), set(range(len(tails)))
        self._basis: list[Vertex | int] = list(range(len(target)))
        guess = likely_rules(rho, tails) if face is None and m > LARGEST_COLD_START else ()
        self._warm_start = {vertex: self.times(vertex) for vertex in guess}

    def times(self, vertex: Vertex) -> np.ndarray:
        """A z: the tail sums and the drift of one deterministic rule at rate 1."""
        size = len(vertex) - 1
        drift = [0, *(comb(size, j) * vertex[j] - comb(size - 1, j - 1) for j in range(1, size)), 0]
        for _ in range(self.m - size):  # Multiplying by x + (1-x) raises the degree.
            drift = [a + b for a, b in pairwise([0, *drift, 0])]
        tails = [int(k + 2 <= size) for k in range(self.inequalities)]
        return np.array(tails + drift[1:-1], dtype=object)

    def transposed_times(self, y: np.ndarray) -> dict[int, list[int]]:
        """Aᵀy by block: the steps of `times`, transposed, which all sizes share going down."""
        tails = [0, 0, *accumulate(y[: self.inequalities])]
        weights, products = [0, *y[self.inequalities :], 0], {}
        for size in range(self.m, 1, -1):
            if size in self.face:
                neutral = sum(comb(size - 1, j - 1) * weights[j] for j in range(1, size))
                of_rate = (tails[size] if self.inequalities else 0) - neutral
                products[size] = [0, *(comb(size, j) * weights[j] for j in range(1, size)), of_rate]
            weights = [a + b for a, b in pairwise(weights)]
        return products

    def find_feasible(self) -> bool:
        """Reach some decomposition, by driving the artificial variables to 0, if there is one."""
        m = self.m  # These weights count each miss roughly in the units of ρ.
        artificial = {self.inequalities + i - 1: comb(m, m // 2) // comb(m, i) for i in range(1, m)}
        self._optimise({}, artificial)
        return not any(variable in artificial for variable in self._support())

    def minimise_branching_rate(self) -> tuple[Point, Point]:
        """Keep those with the least b(β). Returns a certificate's normal and prices."""
        y, k = self.minimise({(n, n): n - 1 for n in range(2, self.m + 1)}), self.inequalities
        normal = tuple(comb(self.m, i) * value for i, value in enumerate(y[k:], 1))
        return normal, tuple(-value for value in y[:k])

    def minimise(self, costs: Costs) -> list[Fraction]:
        """Keep only the cheapest points, and return the Lagrange multiplier of each row."""
        y = self._optimise(costs, {})
        # By complementary slackness, a variable whose reduced cost is not 0 stays at its bound.
        for n, (vertex, gain, slopes) in self._best_vertices(y, costs).items():
            if gain < 0:
                del self.face[n]
            else:
                entries = zip(self.face[n], vertex, slopes, strict=True)
                self.face[n] = tuple(best if slope else old for old, best, slope in entries)
        self._slacks = {row for row in self._slacks if y[row] == 0}
        self._warm_start = {v: column for v, column in self._warm_start.items() if self._on_face(v)}
        return [Fraction(value, self._tableau.determinant) for value in y]

    def break_ties(self, *, greatest: bool = False) -> None:
        """Keep the lexicographically least (or greatest) point.

        The order is by z_{n,n} from the largest block down, then by the rest from the smallest up.
        """
        blocks = sorted(self.face)
        order = [(n, n) for n in reversed(blocks)] + [(n, j) for n in blocks for j in range(1, n)]
        zeros: dict[tuple[int, int], int] = {}
        for n, j in order:
            if self._is_one_point():
                return
            used = [v for v in self._support() if isinstance(v, tuple) and len(v) == n + 1]
            if n not in self.face or (j < n and not (used and self.face[n][j] is None)):
                continue
            if not greatest and not any(vertex[j] for vertex in used):
                zeros[n, j] = 1  # Already least. One later step holds all of these at zero.
                continue
            if zeros:
                self.minimise(zeros)
                zeros = {}
            self.minimise({(n, j): -1 if greatest else 1})

    def decomposition(self) -> Decomposition:
        """The current solution."""
        z: dict[int, np.ndarray] = {}
        for vertex, weight in zip(self._basis, self._tableau.values(), strict=True):
            if weight and isinstance(vertex, tuple):
                z[len(vertex) - 1] = z.get(len(vertex) - 1, 0) + weight * np.array(vertex, object)
        return Decomposition({n: z[n][n] for n in z}, {n: z[n] / z[n][n] for n in z})

    def _support(self) -> list[Vertex | int]:
        return [self._basis[row] for row in np.flatnonzero(self._tableau.table[:, 0])]

    def _is_one_point(self) -> bool:
        unknowns = len(self._slacks) + sum(
            1 + entries.count(None) for entries in self.face.values()
        )
        return unknowns == sum(isinstance(b, tuple) or b < self.inequalities for b in self._basis)

    def _on_face(self, vertex: Vertex) -> bool:
        entries = self.face.get(len(vertex) - 1)
        return entries is not None and all(
            entry in (None, p) for entry, p in zip(entries, vertex, strict=True)
        )

    def _best_vertices(
        self, y: np.ndarray, costs: Costs
    ) -> dict[int, tuple[Vertex, int, list[int]]]:
        """Price each block: its best vertex, the gain of that, and the gain of each variable.

        A gain is minus a reduced cost, times the determinant.
        """
        best, unit = {}, self._tableau.determinant
        for n, products in self.transposed_times(y).items():
            slopes = [value - costs.get((n, j), 0) * unit for j, value in enumerate(products)]
            entries = zip(self.face[n], slopes, strict=True)
            vertex = tuple(int(slope > 0) if p is None else p for p, slope in entries)
            best[n] = vertex, sum(s for p, s in zip(vertex, slopes, strict=True) if p), slopes
        return best

    def _optimise(self, costs: Costs, artificial: Mapping[int, int]) -> np.ndarray:
        """Pivot until no column gains. Returns the multipliers times the determinant."""

        def cost(variable: Vertex | int) -> int:
            if isinstance(variable, int):
                return artificial.get(variable, 0)
            return sum(costs.get((len(variable) - 1, j), 0) for j, p in enumerate(variable) if p)

        while True:
            y = self._tableau.multipliers([cost(variable) for variable in self._basis])
            gains: dict[Vertex | int, int] = {row: y[row] for row in self._slacks}
            for vertex, column in self._warm_start.items():
                gains[vertex] = y @ column - cost(vertex) * self._tableau.determinant
            if max(gains.values(), default=0) <= 0:
                # Large blocks have long columns, whose gain overstates their use. The power is a
                # heuristic and not critical: 0 to 4 took 25 to 51 pivots on random programmes with
                # 11 rows. It does decide which optimal y is found. Rounding up keeps the sign.
                best = self._best_vertices(y, costs).items()
                gains = {vertex: -(-gain // (n - 1) ** 3) for n, (vertex, gain, _) in best}
            if max(gains.values(), default=0) <= 0:
                return y
            self._pivot(max(gains, key=gains.__getitem__))

    def _pivot(self, entering: Vertex | int) -> None:
        self.work += (len(self._basis) * self.m) ** 2
        if self.work > WORK:
            raise OutOfWork(
                f"the exact linear programme is past the limit on work with sizes up to {self.m}",
                "allow only smaller sizes, or use a drift of lower degree.",
            )
        if isinstance(entering, int):
            column = np.array([int(i == entering) for i in range(len(self._basis))], dtype=object)
        else:
            column = self.times(entering)
        self._basis[self._tableau.pivot(column)] = entering
