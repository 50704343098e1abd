"""Games among more than two types, and the Bernstein dual on the simplex.

This goes beyond the paper, whose ninth open question asks for it. Chapter 17 has the proofs, which
are unrefereed. The two routes to a fixation probability share nothing but the payoffs and Λ.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebfit, chebpts2, chebvander
from numpy.polynomial.legendre import legfit, legvander
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, optimize, sparse, special
from scipy.sparse.linalg import LinearOperator, bicgstab

from ._common import checks
from ._common.display import Table, short_number
from ._common.floats import EPSILON, FloatArray
from ._common.value import Value
from .backward import stationary_leaves
from .coalescent import Coalescent
from .drift import Drift
from .errors import ModelError
from .estimate import Estimate, check_tolerance
from .forward._solvers.family_rules import remainder_rule
from .model import Model
from .questions.fixation import fixation_probability
from .selection import Decomposition as TwoTypes

__all__ = ["Decomposition", "Game"]

_MAX_TYPES = 8
_MAX_UNKNOWNS = 4_500_000  # of the dual, over all types: a minute or two, and about 1 GB
_MAX_CUT = 500  # leaves; only two types get this far
_DEGREES = (16, 24, 32, 40, 50, 62)  # the last serves payoffs of ±5 under Beta(1.5)
_BINOMIALS = np.array([[math.comb(n, k) for k in range(_MAX_TYPES)] for n in range(_MAX_CUT + 9)])

_Counts = NDArray[np.int64]
_Solution = Callable[[FloatArray], tuple[FloatArray, FloatArray]]  # from starts to h and its error


@dataclass(frozen=True, repr=False)
class Decomposition(Table):
    """The rates and rules of a game's ancestral graph, as in Definition 2.5.

    Attributes
    ----------
    rates : dict
        β_ℓ, for each size ℓ that occurs.
    rules : dict
        ``rules[ℓ][i][k]`` is the probability that type k wins a group with the type counts i.
    """

    rates: dict[int, float]
    rules: dict[int, dict[tuple[int, ...], tuple[float, ...]]]

    def _rows(self) -> list[tuple[str, str]]:
        rows = []
        for size, rule in self.rules.items():
            rows.append((f"groups of {size}", f"at rate {self.rates[size]:.6g}"))
            for group in sorted((i for i in rule if max(i) < size), reverse=True):
                chances = ", ".join(f"{round(p, 6):g}" for p in rule[group])
                rows.append((f"counts {group}", f"the types win with {chances}"))
        return rows or [("no selection", "lines never branch")]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Game(Value):
    """A population of two to eight types that play a game in pairs, and reproduce by Λ.

    Parameters
    ----------
    payoffs : square matrix
        What the row's type earns against the column's, on the clock of Λ.
    coalescent : Coalescent or str
        The measure Λ.

    Examples
    --------
    >>> game = Game([[0, -2, 2], [2, 0, -2], [-2, 2, 0]])
    >>> print(game.branching_rate, f"{game.fixation_probabilities([0.5, 0.3, 0.2]):.6f}")
    2.0 [0.363683 0.465868 0.170449]
    """

    payoffs: FloatArray
    coalescent: Coalescent

    def __init__(self, payoffs: ArrayLike, coalescent: Coalescent | str = "kingman") -> None:
        table = checks.floats(payoffs, "payoffs")
        if table.ndim != 2 or table.shape[0] != table.shape[1]:
            raise ModelError(
                f"payoffs = {checks.shown(payoffs)} is not a square matrix",
                "give one row and one column for each type.",
            )
        checks.integer(len(table), "the number of types", least=2, most=_MAX_TYPES)
        checks.real(np.abs(table).max(), "the largest payoff", most=checks.MAX_COEFFICIENT)
        self.__dict__.update(payoffs=table, coalescent=Coalescent.parse(coalescent))
        self.__post_init__()

    def __repr__(self) -> str:
        rows = repr(self.payoffs.tolist()).replace(".0,", ",").replace(".0]", "]")
        return f"Game({rows}, {str(self.coalescent)!r})"

    def drift(self, x: ArrayLike) -> FloatArray:
        """The replicator equation: each frequency times its type's payoff above the mean.

        Parameters
        ----------
        x : array
            Frequencies that add up to 1 along the last axis.
        """
        at = self._frequencies(x)
        gains = at * (at @ self._relative.T)
        return gains - at * gains.sum(axis=-1, keepdims=True)

    @cached_property
    def decomposition(self) -> Decomposition:
        """Rates and rules for pairs and triples that have this drift, and the least b."""
        return _cheapest(self._relative)

    @property
    def branching_rate(self) -> float:
        """b = β_2 + 2β_3, the rate at which each line of the cheapest graph gains new ones."""
        return float(sum((size - 1) * rate for size, rate in self.decomposition.rates.items()))

    def fixation_probabilities(
        self, x: ArrayLike, *, method: str = "auto", tol: float = 1e-8
    ) -> Estimate:
        """The probability that each type takes over, as an `Estimate` in the shape of x.

        It needs b < c(Λ). One solution serves all starts, so a grid costs little more than one.

        Parameters
        ----------
        x : array
            Starting frequencies that add up to 1 along the last axis.
        method : str
            "forward" solves A h = 0 on the triangle, for three types. "dual" sums over the
            potential ancestors, for any number of types, with at most 4,500,000 unknowns. "auto"
            is `fixation_probability` for two types, "forward" for three and "dual" for more.
        tol : float
            The absolute error to aim at. An `AccuracyWarning` says if it is missed.
        """
        at, tol, types = self._frequencies(x), checks.tolerance(tol), len(self.payoffs)
        if checks.choice(method, "method", ("auto", "forward", "dual")) == "auto" and types > 2:
            method = "forward" if types == 3 else "dual"
        if method == "forward" and types != 3:
            raise ModelError(f"method = 'forward' needs three types, not {types}", "use 'dual'.")
        if self.coalescent.compare_impact(self.branching_rate) >= 0:
            raise ModelError(
                f"the leaf process runs away, as b = {self.branching_rate:.6g} is not below c(Λ) = "
                f"{short_number(self.coalescent.impact)} (Theorem 2.20), and no type need ever fix",
                "use smaller payoffs, or add a Kingman part to Λ.",
            )
        if method == "auto":
            model = Model(Drift.from_matrix(self.payoffs.tolist()), self.coalescent)
            h = fixation_probability(model, at[..., 0], tol=tol)
            error = np.stack([h.error, h.error + EPSILON * (h.error > 0)], axis=-1)
            return Estimate(np.stack([h.value, 1 - h.value], axis=-1), error, h.method, h.reason)
        solution = (_forward if method == "forward" else _dual)(self, tol)
        blocks = np.array_split(at.reshape(-1, types), 1 + at.size // 1000)  # to bound memory
        value, error = np.hstack([solution(block) for block in blocks]).reshape(2, *at.shape)
        settled = (at == 0) | (np.count_nonzero(at, axis=-1, keepdims=True) == 1)
        error = np.where(settled, 0, error.clip(0, 1))
        check_tolerance(f"the fixation probability, by {method},", error, tol)
        return Estimate(np.where(settled, at, value.clip(0, 1)), error, method)

    @cached_property
    def _relative(self) -> FloatArray:
        """The same game with 0 on the diagonal: a constant added to a column changes no drift."""
        return self.payoffs - self.payoffs.diagonal()

    def _frequencies(self, x: ArrayLike) -> FloatArray:
        at, types = checks.floats(x, "x"), len(self.payoffs)
        if at.shape[-1:] != (types,):
            raise ModelError(
                f"x has the shape {at.shape}, but the game has {types} types",
                f"give {types} frequencies for each start, along the last axis.",
            )
        off = (at.min(axis=-1) < -1e-12) | (abs(at.sum(axis=-1) - 1) > 1e-12)  # beyond rounding
        if off.any():
            raise ModelError(
                f"x = {at[off][0].tolist()}, with the sum {at[off][0].sum():.13g}, is off the "
                "simplex",
                "give frequencies that are not negative and add up to 1, as counts / sum(counts).",
            )
        return at.clip(0) / at.clip(0).sum(axis=-1, keepdims=True)


def _rank(counts: _Counts) -> _Counts:
    """The place of each row among all rows of counts of its length, those of a small sum first."""
    order = np.arange(1, counts.shape[1] + 1)
    return _BINOMIALS[counts.cumsum(axis=1) + order - 1, order].sum(axis=1)


def _level(n: int, types: int) -> _Counts:
    """All type counts of n lines, in the order of the `_rank` of all counts but the last."""
    sums = np.array(list(itertools.combinations_with_replacement(range(n + 1), types - 1)))
    counts = np.diff(sums, prepend=0, append=n)
    return counts[np.argsort(_rank(counts[:, :-1]))]


def _cheapest(payoffs: FloatArray) -> Decomposition:
    """Let pairs play a zero-sum game, and triples the rest; a linear programme picks the former."""
    types, scale = len(payoffs), np.abs(payoffs).max() or 1
    unit, triples = np.eye(types), _level(3, types)
    members = np.array([np.repeat(np.arange(types), group) for group in triples])
    present = triples > 0

    def demands(game: FloatArray) -> FloatArray:
        """The drift's Bernstein coefficients c_k(j), as the rate -3c_k(j)/j_k that each needs."""
        orders = itertools.permutations(members.T)
        drift = np.mean([game[p, q, None] * (unit[p] - unit[r]) for p, q, r in orders], axis=0)
        return -3 * drift[present] / triples[present]

    pairs = itertools.combinations(unit, 2)
    duels = np.array([np.outer(one, other) - np.outer(other, one) for one, other in pairs])
    each = np.eye(len(duels))
    # The unknowns are β_2, β_3 and the stakes of the duels: |stake| ≤ β_2, and each demand ≤ β_3.
    limits = [[-1, 0, *row] for row in (*each, *-each)]
    limits += [[0, -1, *row] for row in -np.transpose([demands(duel) for duel in duels])]
    bounds = np.append(np.zeros(2 * len(duels)), -demands(payoffs / scale))
    stakes = optimize.linprog([1, 2, *0 * each[0]], limits, bounds, bounds=(None, None)).x[2:]

    # The rates follow from the stakes, so the solver's tolerance cannot change the drift.
    zero_sum = scale * np.tensordot(stakes, duels, 1)
    needed, couples = np.zeros(triples.shape), _level(2, types)
    needed[present] = demands(payoffs - zero_sum)
    rates, rules = {}, {}
    for size, groups, demand in (2, couples, -couples @ zero_sum.T), (3, triples, needed):
        if (rate := demand[groups > 0].max()) > 1e-13 * scale:  # the rest is rounding
            wins = np.round(groups / size * (1 - demand / rate), 15) + 0.0
            rates[size] = float(f"{rate:.15g}")
            rows = zip(groups.tolist(), wins.tolist(), strict=True)
            rules[size] = {tuple(group): tuple(chances) for group, chances in rows}
    return Decomposition(rates, rules)


@lru_cache(maxsize=8)
def _dual(game: Game, tol: float) -> _Solution:
    """Enclose each h_k between its sum over the levels up to a cut, and that plus all the rest."""
    types, rates = len(game.payoffs), game.decomposition.rates
    law = stationary_leaves(Model(TwoTypes(rates, "uniform"), game.coalescent))
    sizes = types * special.comb(np.arange(1, min(law.cut, _MAX_CUT) + 1) + types, types)
    n = np.arange(1, np.count_nonzero(sizes <= _MAX_UNKNOWNS) + 1)
    # What a cut leaves out is about the flux of L across it, times the time to fixation.
    flux = law.sf(n[-1]) + game.branching_rate / float(game.coalescent.mass) * n * law.pmf(n)
    flux = np.maximum.accumulate(flux[::-1])[::-1]
    if flux[-1] > tol:
        others = [f"tol={2 * flux[-1]:.0e}"] * int(flux[-1] < 0.1) + ["method='auto'"] * (types < 4)
        raise ModelError(
            f"for tol = {tol:g}, with {types} types and b = {game.branching_rate:.6g}, the dual "
            f"needs more than {n[-1]} leaves, past its limit of {_MAX_UNKNOWNS:,} unknowns or "
            f"{_MAX_CUT} leaves",
            f"try {' or '.join(others) or 'smaller payoffs or fewer types'}.",
        )
    aim = tol / 4
    for _ in range(2):  # if fixation is slow, the first gap tells how slow
        cut = min(1 + int(np.sum(flux > aim)), len(n))
        low, unsolved = _Levels(game, law.pmf(n[:cut])).total(tol)
        gap = 1 - low.sum(axis=1, keepdims=True)
        if gap.max() < tol or cut == len(n):
            break
        aim = flux[cut - 1] * tol / gap.max() / 2
    middle, radius = low + gap / 2, abs(gap) / 2 + 2 * unsolved + 4 * law.table_error + 1e-14
    counts = _level(cut, types)
    ways = special.gammaln(cut + 1) - special.gammaln(counts + 1).sum(axis=1)

    def solution(x: FloatArray) -> tuple[FloatArray, FloatArray]:
        basis = np.exp(ways + np.log(x.clip(1e-300)) @ counts.T)
        return basis @ middle, (basis @ radius).repeat(types, axis=1)

    return solution


def _branching(counts: _Counts, rule: dict[tuple[int, ...], Any]) -> sparse.csr_array:
    """The matrix S of a rule, into the level that has these counts."""
    size, n, types = sum(min(rule)), counts[0].sum(), counts.shape[1]
    entries = []
    for group, wins in rule.items():
        share = _BINOMIALS[counts, group].prod(axis=1) / math.comb(n, size)
        rows = np.flatnonzero(share)
        for k in np.flatnonzero(wins):
            before = counts[rows] - group + (np.arange(types) == k)
            entries.append((wins[k] * share[rows], rows, _rank(before[:, :-1])))
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, places), (len(counts), math.comb(n - size + types, types - 1)))


class _Levels:
    """The balance equations for u_n = E[V_∞; L_∞ = n], with no inflow from above a cut.

    Where all leaves have one type, u_n is known from the law of L_∞. Given what branches into each
    level, the rest follows in one sweep down; given what merges into each, in one sweep up. So the
    inflow by branching solves z = up(down(z)), which we leave to a Krylov method.
    """

    def __init__(self, game: Game, law: FloatArray) -> None:
        self.types, self.cut, self.law = len(game.payoffs), len(law), np.append(0, law)
        self.counts = [_level(n, self.types) for n in range(self.cut + 1)]
        self.ends = np.cumsum([len(j) for j in self.counts])
        mergers, mass = game.coalescent.merger_table(self.cut), float(game.coalescent.mass)
        rates, rules = game.decomposition.rates, game.decomposition.rules
        self.steps = []  # holding times and rates, on a clock on which a pair merges at rate 1
        for n, j in enumerate(self.counts[2:], start=2):
            hold = (j.max(axis=1) < n) * mass / (mergers[n].sum() + n * sum(rates.values()))
            below = {n - size + 1: size for size in rates if size <= n}
            up = {m: m * rates[k] / mass * _branching(j, rules[k]) for m, k in below.items()}
            down = np.trim_zeros(mergers[n + 1 :, 2:].diagonal(), "b") / mass
            # A merger of type c keeps the other counts, so `down` files each entry under those.
            filed = [_rank(np.delete(j, c, axis=1)) * self.types + c for c in range(self.types)]
            at = slice(self.ends[n - 1], self.ends[n])
            self.steps.append((n, at, hold, up, down, np.array(filed)))
        self.table = np.zeros((self.cut + 1, self.types * len(self.counts[-1])))

    def sweep(self, branched: FloatArray, corners: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Down and up again, from an inflow by branching to u and to the next such inflow."""
        merged, u, again = np.zeros(len(corners)), corners.copy(), np.zeros(len(corners))
        for n, at, hold, _, down, filed in reversed(self.steps):
            inflow = down @ self.table[n + 1 : n + 1 + len(down), : filed.size]
            merged[at] = np.einsum("jc,cj->j", self.counts[n], inflow[filed]) / n
            self.table[n][filed] = (merged[at] + branched[at]) * hold + corners[at]
        for _, at, hold, up, _, _ in self.steps:
            again[at] = sum(S @ u[self.ends[m - 1] : self.ends[m]] for m, S in up.items())
            u[at] += (merged[at] + again[at]) * hold
        return u, again

    def total(self, tol: float) -> tuple[FloatArray, FloatArray]:
        """Σ u_n for each type, in the degree of the cut, and what the residuals would add to it."""
        zero = np.zeros(self.ends[-1])
        system = LinearOperator(2 * zero.shape, lambda z: z - self.sweep(z, zero)[1], dtype=float)
        columns, residual = [], zero + 1e-100
        for k in range(self.types):
            corners = np.hstack([(j[:, k] == n) * self.law[n] for n, j in enumerate(self.counts)])
            source = self.sweep(zero, corners)[1]
            z, _ = bicgstab(system, source, rtol=0, atol=tol / 100, maxiter=400)
            u, again = self.sweep(z, corners)
            columns.append(u)
            residual += abs(again - z)
        z, failed = bicgstab(system, residual / residual.max(), rtol=1e-3, maxiter=400)
        if failed:
            raise ModelError(
                "the dual's equations did not converge, as this game keeps its types for too long",
                "use smaller payoffs.",
            )
        columns.append(residual.max() * abs(self.sweep(z, zero)[0]))
        _, total, *higher = np.split(np.transpose(columns), self.ends[:-1])
        neutral = {tuple(i): i / 2 for i in _level(2, self.types)}  # its S only raises the degree
        for counts, u in zip(self.counts[2:], higher, strict=True):
            total = _branching(counts, neutral) @ total + u
        return total[:, :-1], total[:, -1:]


@lru_cache(maxsize=32)
def _forward(game: Game, tol: float) -> _Solution:
    """Least squares for A h = 0 among polynomials, with an error from what is left of A h.

    Let m = 1 - Σx² and A g = -m, with g = 0 at the corners. If p has the corner values of h and
    |A p| ≤ εm, then |p - h| ≤ εg by Dynkin's formula. So g is a fourth unknown function. We take
    for ε twice the largest value on the grid.
    """
    for degree in _DEGREES:
        grid, basis = _grid(degree + 4), _Dubiner(degree)
        mixed = 1 - (grid**2).sum(axis=1, keepdims=True)
        matrix = basis.generator(game, grid) / mixed
        sources = -np.hstack([game.drift(grid), mixed]) / mixed
        projected, upper = linalg.qr_multiply(matrix, sources.T)
        found = linalg.solve_triangular(upper, projected.T)
        *left, left_of_g = 2 * np.abs(matrix @ found - sources).max(axis=0)
        epsilon = np.array(left) + game.coalescent.table_error * game.branching_rate
        if left_of_g < 0.5 and 2 * epsilon.max() * (basis(grid[::7]) @ found[:, 3]).max() < tol:
            break
    if left_of_g >= 0.5:
        raise ModelError(
            f"with b = {game.branching_rate:.6g} under {game.coalescent}, h is too steep or "
            f"fixation too slow for polynomials of degree {degree}, which is the limit",
            "use smaller payoffs, or try method='dual' with a larger tol.",
        )

    def solution(x: FloatArray) -> tuple[FloatArray, FloatArray]:
        values = basis(x) @ found
        return x + values[:, :3], abs(values[:, 3:]) * epsilon / (1 - left_of_g) + 1e-13

    return solution


def _grid(size: int) -> FloatArray:
    """Chebyshev points on the triangle. At a corner A p/m has a limit along each of two edges."""
    y, side = (part.ravel() for part in np.meshgrid(*[(1 + chebpts2(size)) / 2] * 2))
    points = np.transpose([1 - y, y * side, y * (1 - side)])
    limits = [one + (other - one) / 2**17 for one, other in itertools.permutations(np.eye(3), 2)]
    return np.vstack([points[points.max(axis=1) < 1], limits])


class _Dubiner:
    """Orthogonal polynomials on the triangle, of degree n ≥ 2, less their linear interpolants.

    With y = 1 - x_1, each is Legendre's P_p((x_2 - x_3)/y) times a polynomial in y, for p ≤ n.
    Reference: M. Dubiner, J. Sci. Comput. 6, 345–390 (1991).
    """

    def __init__(self, degree: int) -> None:
        n, p = (index[3:] for index in np.tril_indices(degree + 1))
        t = chebpts2(degree + 1)[:, None]  # 2y - 1
        radial = ((1 + t) / 2) ** p * special.eval_jacobi(n - p, 0, 2 * p + 1, t)
        self.degree, self.n, self.p = degree, n, p
        self.series = chebfit(t[:, 0], radial, degree) * (np.arange(degree + 1)[:, None] <= n)
        self.corners = self._values(np.eye(3))

    def __call__(self, x: FloatArray) -> FloatArray:
        return self._values(x) - x @ self.corners

    def _values(self, x: FloatArray, chebyshev: FloatArray | None = None) -> FloatArray:
        """The polynomials at x. Given what an operator in y makes of each T_k, it is applied."""
        y = x[:, 1] + x[:, 2]
        radial = chebvander(2 * y - 1, self.degree) if chebyshev is None else chebyshev
        angular = legvander((x[:, 1] - x[:, 2]) / y.clip(1e-300), self.degree)
        return angular[:, self.p] * (radial @ self.series)

    def generator(self, game: Game, x: FloatArray) -> FloatArray:
        """A applied to each polynomial, at the points x.

        Type c's payoff f_c and its families both move x along the ray to the corner c. With
        y = 1 - x_c on that ray, A φ = Σ_c x_c (-f_c y φ'(y) + y² E[φ''((1-W)y)]/2), with W as in
        `remainder_rule`.
        """
        d, t = self.degree, chebpts2(self.degree + 1)
        kingman = np.array([[0], [float(game.coalescent.mass_at_zero)]])
        w, masses = np.hstack([kingman, remainder_rule(game.coalescent, d // 2)])
        slope, second = (chebder(np.eye(d + 1), order, scl=2) for order in (1, 2))
        means = masses @ chebvander(np.outer(1 + t, 1 - w) - 1, d - 2)
        bend = np.triu(chebfit(t, means, d - 2)) @ second
        edge, matrix = np.transpose([0 * t, 1 + t, 1 - t]) / 2, -game.drift(x) @ self.corners
        for c, payoff in enumerate(game._relative @ x.T):
            y = 1 - x[:, [c]]
            ray = chebvander(2 * y[:, 0] - 1, d - 2) @ bend * y**2 / 2
            ray -= chebvander(2 * y[:, 0] - 1, d - 1) @ slope * y * payoff[:, None]
            terms = self._values(np.roll(x, -c, axis=1), x[:, [c]] * ray)
            # Turning the triangle mixes the polynomials of one degree only. On the edge y = 1
            # they are the P_p, so a Legendre series there tells how.
            turn = legfit(t, self._values(np.roll(edge, c, axis=1)), d)
            for n in range(2, d + 1):
                block = slice(*np.searchsorted(self.n, [n, n + 1]))
                matrix[:, block] += terms[:, block] @ turn[: n + 1, block]
        return matrix
