"""The approximations of Section 6: bounds and a series for h, and finite samples for T."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import binom

from ..._common import checks
from ..._common.floats import EPSILON, FloatArray
from ...classification import require_recurrent
from ...errors import ModelError
from ...estimate import Estimate, check_tolerance
from ...history import epochs
from ...model import Model, require
from .._solvers.disagreement_times import disagreeing, disagreement_times, escape_probabilities
from .._solvers.gth import affordable_cut
from .._solvers.invariant_mean import Invariant, beyond_over_x, bounds_over_x, long_law, solve
from .._solvers.level_evolution import expectations
from .._solvers.level_system import labels, largest_cut, largest_gain

_MAX_ORDER = 60


def fixation_bounds(model: Model, x: ArrayLike, *, tol: float = 1e-8) -> tuple[Estimate, Estimate]:
    """The bounds (6.5), E[x^L] ≤ h(x) ≤ E[1 - (1-x)^L] for L = L_∞. They ignore the rules p.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    x : float or array
        The starting frequency of type a.
    tol : float
        The error to aim at. An `AccuracyWarning` says if it is missed.
    """
    require_recurrent(require(model, "fixation_bounds"), "Inequality (6.5)")
    at, tol = checks.frequencies(x), checks.tolerance(tol)
    law = long_law(model, tol / 10)
    lower, upper = (at * bound for bound in bounds_over_x(law.pmf, at))
    relative = law.rounding + 2 * law.beyond
    above = np.minimum(relative * upper + at * beyond_over_x(law, at), 1)
    bounds = (
        Estimate(lower, relative * lower, "dual"),
        Estimate(np.minimum(upper, 1), above, "dual"),
    )
    check_tolerance("Inequality (6.5)", above, tol)
    return bounds


def fixation_series(model: Model, order: int, *, tol: float = 1e-8) -> Estimate:
    """The coefficients c_0 = 0, c_1, …, c_order of h(x) = Σ c_k x^k (Proposition 6.2).

    c_k is the sum over n of the coefficient of x^k in ⟨B_n(x), E[V_∞; L_∞ = n]⟩. The proposition
    needs E[3^L_∞] < ∞. ``tol`` is absolute, or relative for a coefficient larger than 1.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    order : int
        The highest power of x.
    tol : float
        The error to aim at. An `AccuracyWarning` says if it is missed.

    Examples
    --------
    >>> print(f"{fixation_series(Model('x(1-x)'), 3):.5f}")
    [0.00000 2.31304 -2.31304 1.54202]
    """
    require_recurrent(require(model, "fixation_series"), "Proposition 6.2")
    _require_exponential_moment(model)
    order, tol = checks.integer(order, "order", least=1, most=_MAX_ORDER), checks.tolerance(tol)
    law = long_law(model, 0, order)
    # |coefficient of x^k at level n| ≤ P(L = n) C(n, k) 2^(k-1), for V within [0, 1].
    k, n = np.arange(order + 1), np.arange(1, len(law.pmf) + 1)[:, None]
    most = law.pmf[:, None] * binom(n, k) * 2.0 ** (k - 1) * (k > 0)
    tails = np.cumsum(most[::-1], axis=0)[::-1]
    largest, margin = min(affordable_cut(model), law.trusted), 1e-3
    while True:
        cut = min(int(np.count_nonzero(tails.max(axis=1) > tol * margin)) + 2, largest)
        value, gap = _monomials(solve(model, law, cut), order)
        gap += tails[cut] + 10 * tails[law.trusted] + 2 * law.beyond * tails[0]
        if (
            cut == largest
            or margin < 1e-20
            or np.all(gap <= tol * np.maximum(np.abs(value), 1) / 2)
        ):
            break
        margin *= 1e-6
    series = Estimate(value, gap + law.rounding * tails[0], "dual")
    shares = series.error / np.maximum(np.abs(value), 1)
    check_tolerance("The series of Proposition 6.2", shares, tol)
    return series


def _monomials(mean: Invariant, order: int) -> tuple[FloatArray, FloatArray]:
    """The coefficients of 1, …, x^order in the levels held, and their error from the gap."""
    n, i = (label[:, None] for label in labels(mean.cut))
    k = np.arange(order + 1)
    sizes = np.where((i <= k) & (k <= n), binom(n, k) * binom(k, i), 0)
    return (mean.low + mean.gap / 2) @ (sizes * (-1.0) ** (k - i)), mean.gap / 2 @ sizes


def _require_exponential_moment(model: Model) -> None:
    """Refuse unless E[3^L_∞] < ∞, which recursion (5.6) decides for large n.

    If L comes down from infinity, its tail falls faster than any power ρ^n. If Λ has a density
    that tends to f at 0, the tail is geometric, and its ratio solves
    f·|log(1-ρ)| = Σ_ℓ β_ℓ (1 + 1/ρ + … + 1/ρ^(ℓ-2)). Otherwise it is heavier than that.
    """
    coalescent, rates = model.coalescent, model.decomposition.rates
    if coalescent.comes_down_from_infinity or not rates:
        return
    at_zero = sum(math.exp(d.log_factor(0.0)) for d in coalescent.densities if d.a == 1)
    if at_zero * math.log(1.5) <= sum(
        rate * (3 ** (size - 1) - 1) / 2 for size, rate in rates.items()
    ):
        tail = "falls no faster than 3^-n" if at_zero else "is heavier than any geometric one"
        raise ModelError(
            "Proposition 6.2 needs an exponential moment of order log 3, E[3^L] < ∞, but under "
            f"{coalescent} the tail of L_∞ {tail}",
            "Use stationary_mean, whose sum needs no moment.",
        )


def sample_agreement(
    model: Model, x: ArrayLike, n: int, t: ArrayLike, *, tol: float = 1e-8
) -> Estimate:
    """E[Q_t^n(x)] of Proposition 2.29: the probability that n individuals are of one type at t.

    It falls to P_x(T ≤ t) as n grows. ``x`` and ``t`` broadcast.

    Parameters
    ----------
    model, x, tol
        As in `fixation_bounds`.
    n : int
        The size of the sample.
    t : float or array
        The time, on the clock of Λ.
    """
    n = checks.integer(n, "n", least=1, most=largest_cut(require(model, "sample_agreement")))
    at, times = checks.broadcast(checks.frequencies(x), checks.times(t))
    tol = checks.tolerance(tol)
    value, error = np.array(at**n + (1 - at) ** n), np.full(at.shape, n * EPSILON)
    if (moving := (times > 0) & (at > 0) & (at < 1) & (n > 1)).any():
        start = [disagreeing(n)]
        mixed, errors = expectations(epochs(model, 0), start, at[moving], times[moving], tol)
        value[moving], error[moving] = 1 - mixed[:, 0], errors[:, 0]
    check_tolerance("E[Q_t^n]", error, tol)
    return Estimate(value, error, "dual")


def mean_disagreement_time(model: Model, x: ArrayLike, n: int, *, tol: float = 1e-8) -> Estimate:
    """E ∫ (1 - Q_t^n(x)) dt of Proposition 2.29: the mean time for which n individuals differ.

    It rises to E_x[T] as n grows, and stays below E[τ^(n)].

    Parameters
    ----------
    model, x, tol
        As in `fixation_bounds`.
    n : int
        The size of the sample.
    """
    require_recurrent(
        require(model, "mean_disagreement_time"), "A finite time integral of 1 - Q_t^n"
    )
    largest, margin = affordable_cut(model), 4 * largest_gain(model)
    n = checks.integer(n, "n", least=1, most=max(largest - margin, 1))
    at, tol = checks.frequencies(x), checks.tolerance(tol)
    value, error = np.zeros(at.shape), np.zeros(at.shape)
    inside = (at > 0) & (at < 1)
    cut, probability = n, tol / 100
    while n > 1 and inside.any() and cut < largest:
        cut = min(cut + cut // 8 + margin, largest)
        if cut == largest or escape_probabilities(model, cut)[n - 1] < probability:
            values, errors = disagreement_times(model, at[inside], [n], cut)
            value[inside], error[inside] = values[:, 0], errors[:, 0]
            if np.all(error <= max(tol, 1e-12) * value):
                break
            probability *= 1e-4
    time = Estimate(value, error, "dual")
    check_tolerance("The time integral of 1 - Q_t^n", time.relative_error, tol, relative=True)
    return time
