"""The stationary law of the leaf process: how many potential ancestors the distant past holds."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common import checks
from .._common.display import Table, short_number
from .._common.floats import FloatArray
from .._common.value import Value
from ..classification import require_recurrent
from ..errors import ModelError, warn
from ..estimate import Estimate
from ..model import Model, require
from ._solvers.heavy_tails import Grid, OutOfReachError, System, grid_for
from ._solvers.leaf_rates import affordable_cuts, branching_rates, escape_rates, rate_error
from .leaves import stationary_cut
from .lyapunov import descent_time, tail_exponent

_NEGLIGIBLE = 1e-18
_TOLERANCE = 1e-8
_CHEAP_CUT = 2048
_TABLES = (1024, 512)  # the shorter one is taken where the longer needs too many unknowns
_MOST_UNKNOWNS = 2600


@dataclass(frozen=True, eq=False, repr=False)
class StationaryLeaves(Table, Value):
    """The law of L_∞, tabulated for 1, …, ``cut`` leaves.

    ``left_out`` is P(L_∞ > cut). ``table_error`` bounds the error of `pmf` and `sf` up to the cut,
    and ``error`` bounds it at every n, so it includes what is left out. Beyond the cut the tail is
    continued as a power of n.
    """

    probabilities: FloatArray
    left_out: float
    table_error: float
    _mean: Estimate

    @property
    def cut(self) -> int:
        """The largest number of leaves in the table."""
        return len(self.probabilities)

    @property
    def error(self) -> float:
        """A bound on the error of `pmf` and `sf` at every n."""
        return self.left_out + self.table_error

    def pmf(self, n: ArrayLike) -> FloatArray:
        """P(L_∞ = n).

        Parameters
        ----------
        n : int or array
            The number of leaves.
        """
        counts = self._counts(n)
        table = np.append(0, self.probabilities)[np.minimum(counts, self.cut).astype(int)]
        return np.where(counts > self.cut, self._sf(counts - 1) - self._sf(counts), table)[()]

    def sf(self, n: ArrayLike) -> FloatArray:
        """P(L_∞ > n), the a_n of Proposition 5.10.

        Parameters
        ----------
        n : int or array
            The number of leaves.
        """
        return self._sf(self._counts(n))[()]

    def mean(self) -> Estimate:
        """E[L_∞] with its own error; ``inf``, with the reason, when the tail is too heavy."""
        if self._mean.relative_error > 1e-4:
            warn(
                f"E[L_∞] is known only as {self._mean}: much of it comes from far out in the tail",
                "Quote it with its error, or use the tail `.sf(n)`, which is known better.",
            )
        return self._mean

    def _counts(self, n: ArrayLike) -> FloatArray:
        counts = checks.leaf_counts(n, least=0)
        if self.left_out > _TOLERANCE and (counts > self.cut).any():
            warn(
                f"n = {counts.max():g} is past the {self.cut} leaves of the table, where the "
                f"tail, of mass {self.left_out:.3g}, is only extrapolated",
                f"Ask for n ≤ {self.cut}.",
            )
        return counts

    def _sf(self, counts: FloatArray) -> FloatArray:
        tails = _tails(self.probabilities, self.left_out)
        tails[0] = 1
        inside = np.minimum(tails, 1)[np.clip(counts, 0, self.cut).astype(int)]
        if not self.left_out:
            return inside
        # Under Λ = δ_1 the law may live on every second or third number only.
        period = np.gcd.reduce(np.flatnonzero(self.probabilities)) or 1
        last, near = (n - (n - 1) % period for n in (self.cut, self.cut * 7 // 8))
        counts = counts - (counts - 1) % period
        exponent = math.log(tails[near] / tails[last]) / math.log(last / near)
        return inside * (last / np.maximum(counts, last)) ** exponent

    def _rows(self) -> list[tuple[str, str]]:
        mean, probabilities = self._mean, Estimate(self.probabilities[:3], self.table_error, "dual")
        return [
            ("mean number of leaves", f"∞: {mean.reason}" if mean.reason else _shown(mean)),
            *((f"P(L∞ = {n})", _shown(probabilities[n - 1])) for n in (1, 2, 3)),
            (f"P(L∞ > {self.cut})", f"{self.left_out:.2g}" if self.left_out else "negligible"),
            ("error up to there", f"{self.table_error:.0e}"),
        ]


def stationary_leaves(model: Model) -> StationaryLeaves:
    """The stationary law of the leaf process L, which needs b(β) < c(Λ) (Theorem 2.20).

    Under Λ = δ_1 it lives on `recurrent_states`, from whatever number of leaves L starts.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.

    Examples
    --------
    >>> law = stationary_leaves(Model("x(1-x)", "kingman"))
    >>> print(law.pmf([1, 2, 3]).round(4), law.sf(3).round(4), f"{law.mean():.4f}")
    [0.313  0.313  0.2087] 0.1652 2.3130
    """
    require_recurrent(require(model, "stationary_leaves"), "The stationary number of leaves")
    if not model.decomposition.rates:
        return StationaryLeaves(np.eye(64)[0], 0.0, 0.0, Estimate(1.0, 0.0, "dual"))
    cuts = [
        cut for cut in affordable_cuts(model) if descent_time(model, cut, cut * 7 // 8) < math.inf
    ]
    last = math.inf
    for cut in cuts:
        table, width = stationary_cut(model, cut), len(branching_rates(model))
        # The share of time in excursions past the cut: their rate, times a bound on their length.
        descent = descent_time(model, cut + width, cut - width + 1)
        away = float(table @ escape_rates(model, cut)) * descent
        if away < _NEGLIGIBLE:
            mean = table @ np.arange(1, cut + 1)
            error = rate_error(model.coalescent, cut) * math.sqrt(mean)
            return StationaryLeaves(table, 0.0, error, Estimate(mean, error * mean, "dual"))
        if cut >= _CHEAP_CUT and away * (away / last) ** 2 > _NEGLIGIBLE:
            break
        last = away
    try:
        with np.errstate(all="ignore"):
            law = _heavy_tailed(model)
    except OutOfReachError:
        raise ModelError(
            "The stationary number of leaves is out of reach: with b(β) = "
            f"{short_number(model.decomposition.branching_rate)} under {model.coalescent}, L is "
            "recurrent but settles too high to be resolved",
            "Follow it with simulate.leaves, or take a cut chain's law from stationary_cut.",
        ) from None
    if law.table_error > _TOLERANCE:
        warn(
            f"The stationary law of L is known only to within {law.table_error:.1g}, as its tail "
            "is very heavy",
            "Quote its values with its .table_error.",
        )
    return law


def recurrent_states(model: Model, cut: int) -> NDArray[np.int64]:
    """The numbers of leaves up to ``cut``, in order, that L can reach from one (Corollary 5.6).

    Under Λ = δ_1 these are 1 plus the sums of the gains ℓ - 1 that have β_ℓ > 0. Under any other Λ
    they are all numbers, unless there is no selection. They are recurrent if b(β) < c(Λ).

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    cut : int
        The largest number of leaves that is held.
    """
    cut = checks.integer(cut, "cut", least=1, most=checks.MAX_LEAVES)
    gains = [size - 1 for size in require(model, "recurrent_states").decomposition.rates]
    if gains and model.coalescent.mass != model.coalescent.mass_at_one:
        return np.arange(1, cut + 1)
    reached = {1}
    for n in range(2, cut + 1):
        if any(n - gain in reached for gain in gains):
            reached.add(n)
    return np.array(sorted(reached))


def _heavy_tailed(model: Model) -> StationaryLeaves:
    """Two collocations: the table ends where they part, and their distance gives the errors."""
    for length in _TABLES:
        if (fine := _grid(model, 2 * length, 12)).size <= _MOST_UNKNOWNS:
            break
    rough, rough_left, rough_mean, _ = _collocated(model, _grid(model, 3 * length // 2, 9), length)
    law, left, mean, rounding = _collocated(model, fine, length)
    tails = _tails(law, left)
    changes = np.maximum(np.abs(tails - _tails(rough, rough_left))[1:], np.abs(law - rough))
    changes = np.maximum.accumulate(changes)
    cut = max(64, int(np.searchsorted(changes, max(2 * changes[63], _TOLERANCE / 100), "right")))
    error = float(4 * changes[cut - 1] + rounding * abs(1 - tails[cut]) + 1e-14)
    if not (error < 0.05 and tails[cut] > -error):
        raise OutOfReachError

    if not _has_mean(model):
        reason = f"P(L∞ > n) falls only like n^(-{tail_exponent(model):.3g})"
        estimate = Estimate(math.inf, 0.0, "dual", reason)
    else:
        spread = 4 * abs(mean - rough_mean) + rounding * mean
        known = spread < mean / 2
        estimate = Estimate(mean if known else tails.sum(), spread if known else math.inf, "dual")
    return StationaryLeaves(np.maximum(law[:cut], 0), max(float(tails[cut]), 0), error, estimate)


def _grid(model: Model, exact: int, order: int) -> Grid:
    """``exact`` states and ``order`` points a panel; a finite mean needs panels of one width."""
    even = 3.0 * order if _has_mean(model) else 0.0
    return grid_for(model, math.log(exact), exact=exact, order=order, fine=True, even=even)


def _collocated(model: Model, grid: Grid, length: int) -> tuple[FloatArray, float, float, float]:
    """The table, the mass beyond it, the mean, and a bound on rounding.

    Between two visits to one leaf, L spends at each state a time proportional to its stationary
    probability. Those times solve the transposed system, which is recursion (5.6).
    """
    finite = _has_mean(model)
    system, exact = System(model, grid), grid.exact
    excursion = sum(
        float(rate) * grid.value_at(math.log(size))
        for size, rate in model.decomposition.rates.items()
    )
    weights = system.weights(np.asarray(excursion))
    total = 1 + weights.sum()
    rounding = system.rounding(weights, system.solve()) / abs(total)
    law = np.append(1, weights) / total
    table = np.zeros(length)
    states = recurrent_states(model, length) - 1
    table[states] = law[states]

    # Panels of one width add a geometric series to the mean; the wide ones above resolve nothing.
    widths, nodes = np.diff(grid.edges), np.minimum(grid.nodes(), 700)
    shares = (law[exact:].reshape(nodes.shape) * np.exp(nodes)).sum(axis=1)
    steady = np.flatnonzero(np.isclose(widths, 1.5, rtol=1e-3))
    shares = shares[: steady[-1] - 1] if finite else shares[:0]
    mean = law[:exact] @ np.arange(1, exact + 1) + shares.sum()
    if finite and abs(shares[-1]) > 1e-14 * mean:
        ratio = shares[-1] / shares[-2]
        mean += shares[-1] * ratio / (1 - ratio) if abs(ratio) < 1 else math.nan
    return table, float(law[length:].sum()), float(mean), rounding


def _has_mean(model: Model) -> bool:
    """Whether E[L_∞] is finite.

    It is exactly when ∫ Λ(dr)/r, the rate at which mergers take each of very many leaves, exceeds
    b(β), the rate at which each leaf brings new ones.
    """
    return model.decomposition.branching_rate < model.coalescent.line_merger_rate


def _shown(number: Estimate) -> str:
    """Six digits if that many are known, and otherwise those that are, with the error."""
    return f"{number:.6g}" if number.error <= 1e-7 * number.value else str(number)


def _tails(probabilities: FloatArray, left_out: float) -> FloatArray:
    """P(L > n) for n = 0, …, cut, added up from the small end."""
    return np.cumsum(np.append(probabilities, left_out)[::-1])[::-1]
