"""The mean of V split by the number of leaves, at a given time or in the long run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._common import checks
from ..._common.display import Table
from ..._common.floats import EPSILON
from ...classification import require_recurrent
from ...errors import ModelError
from ...estimate import Estimate, check_tolerance
from ...model import Model, require
from ...polynomials import combined
from .._solvers.gth import affordable_cut
from .._solvers.invariant_mean import invariant, largest_error
from .._solvers.level_system import first, labels, level
from .._solvers.uniformisation import best_steps, carried


@dataclass(frozen=True, repr=False)
class LevelMeans(Table):
    """E[V; L = n] for n = 1, …, ``cut``, as `stationary_mean` and `mean_at` return it.

    ``error`` bounds, at every x, the distance of the last partial sum from E⟨B_L(x), V⟩.
    """

    error: float
    _means: Estimate
    _law: Estimate
    _range: tuple[float, float]

    @property
    def cut(self) -> int:
        """The largest number of leaves that is held."""
        return len(self._law)

    def probability(self, n: int) -> Estimate:
        """P(L = n).

        Parameters
        ----------
        n : int
            The number of leaves.
        """
        return self._law[self._held(n) - 1]

    def joint(self, n: int) -> Estimate:
        """The n + 1 entries of E[V; L = n].

        Parameters
        ----------
        n : int
            The number of leaves.
        """
        return self._means[level(self._held(n))]

    def conditional(self, n: int) -> Estimate:
        """The n + 1 entries of E[V | L = n], called d_{i,n} in Remark 2.28.

        Parameters
        ----------
        n : int
            The number of leaves.
        """
        joint, probability = self.joint(n), self.probability(n)
        if not probability.value > 0:
            raise ModelError(
                f"L = {n} has probability 0, or one too small for a float",
                "condition on a number of leaves that occurs.",
            )
        least, most = self._range
        value = np.clip(joint.value / probability.value, least, most)
        error = (joint.error + np.abs(value) * probability.error) / probability.value
        return Estimate(value, np.minimum(error, np.maximum(value - least, most - value)), "dual")

    def term(self, n: int, x: ArrayLike) -> Estimate:
        """⟨B_n(x), E[V; L = n]⟩, what n leaves add to E⟨B_L(x), V⟩.

        Parameters
        ----------
        n : int
            The number of leaves.
        x : float or array
            The frequency of type a.
        """
        joint, at = self.joint(n), checks.frequencies(x)
        return Estimate(combined(joint.value, at), combined(joint.error, at), "dual")

    def partial_sums(self, x: ArrayLike) -> Estimate:
        """The sums of the first 1, …, ``cut`` terms, along a new first axis; the last is (6.4).

        Parameters
        ----------
        x : float or array
            The frequency of type a.
        """
        checks.stored(checks.frequencies(x).size * self.cut, "the partial sums")
        terms = [self.term(n, x) for n in range(1, self.cut + 1)]
        sums = np.cumsum([(term.value, term.error) for term in terms], axis=0)
        return Estimate(sums[:, 0], sums[:, 1], "dual")

    def _held(self, n: int) -> int:
        n = checks.integer(n, "n", least=1)
        if n > self.cut:
            raise ModelError(
                f"n = {n} is past the cut at {self.cut} leaves, where L is all but never",
                f"ask for levels={n}.",
            )
        return n

    def _rows(self) -> list[tuple[str, str]]:
        rows = []
        for n in range(1, min(self.cut, 4) + 1):
            text = f"probability {self.probability(n):.4g}"
            if self.probability(n).value > 0:
                text += f", mean of V ({', '.join(f'{v:.4g}' for v in self.conditional(n).value)})"
            rows.append((f"L = {n}", text))
        return [*rows, ("cut", f"{self.cut} leaves"), ("error", f"{self.error:.0e}")]


def stationary_mean(
    model: Model, *, ends: tuple[float, float] = (0, 1), levels: int = 1, tol: float = 1e-8
) -> LevelMeans:
    """The mean, by level, of the invariant law of V with the given ``ends`` (Proposition 2.24).

    For the ends 0 and 1 the terms add up to the fixation probability h, as in (6.4). The
    conditional means are held to about ``tol`` up to ``levels`` leaves, however rare those are.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    ends : pair of floats
        The first and the last entry of V, which never change.
    levels : int
        The number of leaves up to which conditional means are wanted.
    tol : float
        The error to aim at. An `AccuracyWarning` says if it is missed.

    Examples
    --------
    >>> mean = stationary_mean(Model("x(1-x)(1-2x)"), levels=3)
    >>> print(f"{mean.conditional(3):.4f}", f"{mean.partial_sums(0.3)[-1]:.6f}")
    [0.0000 0.6716 0.3284 1.0000] 0.328058
    """
    require_recurrent(require(model, "stationary_mean"), "An invariant law of V (Proposition 2.24)")
    a, b = checks.ends(ends).tolist()
    levels = checks.integer(levels, "levels", least=1, most=affordable_cut(model))
    tol = checks.tolerance(tol)
    mean = invariant(model, tol / max(abs(b - a), 1), levels)
    n, law = labels(mean.cut)[0], mean.law
    mass, relative = law.pmf[n - 1], law.rounding + 2 * law.beyond
    # A stay above the long chain can add to a level's time no more than it takes.
    unknown = np.minimum(law.beyond, law.flux_beyond / float(model.coalescent.mass) + law.beyond)
    middle = a * mass + (b - a) * (mean.low + mean.gap / 2)
    size = max(abs(a), abs(b))
    errors = abs(b - a) * mean.gap / 2 + size * (relative * mass + unknown)
    pmf = law.pmf[: mean.cut]
    error = (abs(b - a) + abs(a)) * largest_error(mean)
    check_tolerance("The invariant mean", error, tol)
    return LevelMeans(
        error,
        Estimate(middle, errors, "dual"),
        Estimate(pmf, relative * pmf + unknown, "dual"),
        (min(a, b), max(a, b)),
    )


def mean_at(model: Model, v: ArrayLike, t: float, *, tol: float = 1e-8) -> LevelMeans:
    """E[V_t; L_t = n] for V_0 = v. The terms add up to the right-hand side of Theorem 2.14.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    v : sequence of numbers
        Bernstein coefficients, for 0, …, n of type a.
    t : float
        The time, on the clock of Λ.
    tol : float
        The error to aim at. An `AccuracyWarning` says if it is missed.
    """
    require(model, "mean_at")
    start, t = checks.vector(v), checks.real(t, "t", least=0)
    tol = checks.tolerance(tol)
    least, most, top = float(start.min()), float(start.max()), len(start) - 1
    size = max(-least, most)
    checks.stored(first(top + 1), "the means")
    means, law = np.append(np.zeros(first(top)), start), 1.0 * (np.arange(top) == top - 1)
    if t == 0:
        return LevelMeans(0.0, Estimate(means, 0, "dual"), Estimate(law, 0, "dual"), (least, most))
    if not (time_steps := best_steps([(model, t)], law, tol / max(size, 1))):
        raise ModelError(
            f"t = {t:g} is out of reach: before then the leaves outgrow the largest cut, or the "
            "budget of work is spent",
            "Give a shorter time, or use stationary_mean.",
        )
    last, means = time_steps[-1], carried(time_steps, means[:, None])
    law, lost = last.laws[:, -1], float(last.lost[-1])
    check_tolerance("The mean of V", error := size * (lost + last.rounding), tol)
    unknown = lost + last.rounding * law + EPSILON
    joint = Estimate(means[:, 0], size * unknown[labels(len(law))[0] - 1], "dual")
    return LevelMeans(error, joint, Estimate(law, unknown, "dual"), (least, most))
