"""The functions of Section 5.1 that weigh branching against coalescence."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks
from .._common.floats import FloatArray, log_fraction
from ..classification import require_recurrent
from ..coalescent import Coalescent
from ..model import Model, require
from ._solvers.leaf_rates import branching_rates

_MOST_TERMS = 20_000  # f(n) needs δ at every k ≤ n
_LOG_EXPONENTS = -400, 70  # where the tail exponent is looked for


def delta(coalescent: Coalescent | str, n: ArrayLike) -> FloatArray:
    """δ(n) = C(n,2) Λ({0}) - n ∫ log(1 - (nr - 1 + (1-r)^n)/n) Λ(dr)/r² of Section 5.1.

    δ(n)/n is the least speed at which mergers lower log L from n leaves. It increases to c(Λ)
    (Lemma 5.1).

    Parameters
    ----------
    coalescent : Coalescent or str
        The measure Λ.
    n : int or array
        The number of leaves.

    Examples
    --------
    >>> delta("kingman", [1, 2, 3, 4]).round(12)
    array([0., 1., 3., 6.])
    """
    coalescent, counts = Coalescent.parse(coalescent), checks.leaf_counts(n, least=1, most=10**18)
    leaves = counts.reshape(-1, 1)
    speeds = float(coalescent.mass_at_zero) * (leaves[:, 0] - 1) / 2
    for log_r, log_rest, log_mass in _measure_rule(coalescent, math.log(leaves.max(initial=1))):
        for block in range(0, len(leaves), 256):
            rows = slice(block, block + 256)
            speeds[rows] += _log_loss(leaves[rows], log_r, log_rest) @ np.exp(log_mass)
    return np.where(counts > 1, counts * speeds.reshape(counts.shape), 0.0)[()]


def lyapunov_function(coalescent: Coalescent | str, n: ArrayLike) -> FloatArray:
    """f(n) = Σ_{k=2}^n k log(k/(k-1)) / δ(k), the Lyapunov function of Section 5.1.

    It is bounded exactly when the coalescent comes down from infinity (Lemma 5.2).

    Parameters
    ----------
    coalescent : Coalescent or str
        The measure Λ.
    n : int or array
        The number of leaves.
    """
    counts = checks.leaf_counts(n, least=1, most=_MOST_TERMS).astype(int)
    return _lyapunov_table(coalescent, counts.max(initial=1))[counts]


def lyapunov_drift(model: Model, n: ArrayLike) -> FloatArray:
    """𝓛f(n): the generator (5.1) of L applied to the Lyapunov function.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    n : int or array
        The number of leaves.
    """
    beta = branching_rates(require(model, "lyapunov_drift"))
    counts = checks.leaf_counts(n, least=1, most=_MOST_TERMS).astype(int)
    f = _lyapunov_table(model.coalescent, counts.max(initial=1) + len(beta))

    def drift(leaves: int) -> float:
        branching = leaves * beta @ (f[leaves + 1 : leaves + 1 + len(beta)] - f[leaves])
        mergers = model.coalescent.merger_rates(leaves)[:1:-1]
        return branching + mergers @ (f[1:leaves] - f[leaves])

    return np.reshape([drift(leaves) for leaves in counts.flat], counts.shape)[()]


def lyapunov_bound(model: Model, n: ArrayLike) -> FloatArray:
    """The bound (5.2) on 𝓛f(n) for n ≥ 2: -1 + Σ_ℓ β_ℓ Σ_{j=n+1}^{n+ℓ-1} j/δ(j).

    It decreases to b(β)/c(Λ) - 1 (Lemma 5.3).

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    n : int or array
        The number of leaves.
    """
    beta = branching_rates(require(model, "lyapunov_bound"))
    above = checks.leaf_counts(n, least=2, most=10**17)[..., None] + np.arange(1, len(beta) + 1)
    return np.cumsum(above / delta(model.coalescent, above), axis=-1) @ beta - 1


def tail_exponent(model: Model) -> float:
    """The γ for which P(L_∞ > n) falls like n^(-γ); ``inf`` if it falls faster than any power.

    With many leaves, log L rises at speed b(β) and falls by |log(1-r)| at rate Λ(dr)/r². So γ is
    the positive root of b(β) γ = ∫ (1 - (1-r)^γ) Λ(dr)/r². A root above 1e30 is given as ``inf``.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.

    Examples
    --------
    >>> round(tail_exponent(Model("2x(1-x)", "dirac(psi=0.5)")), 9)
    1.0
    """
    from scipy.optimize import brentq

    require_recurrent(require(model, "tail_exponent"), "The tail exponent")
    coalescent, rate = model.coalescent, float(model.decomposition.branching_rate)
    if rate == 0 or not coalescent.has_dust:
        return math.inf
    parts = list(_measure_rule(coalescent, _LOG_EXPONENTS[1], power=-1))
    log_r, log_rest, log_mass = np.concatenate(parts, axis=1)
    r, mass = np.exp(np.maximum(log_r, -200)), np.exp(log_mass)
    fall = np.maximum(-log_rest, r)

    def excess(log_exponent: float) -> float:
        exponent = math.exp(log_exponent)
        return -np.expm1(-exponent * fall) / exponent / r @ mass - rate

    if excess(_LOG_EXPONENTS[1]) >= 0:
        return math.inf
    if excess(_LOG_EXPONENTS[0]) <= 0:  # b(β) is within rounding of c(Λ)
        return 0.0
    return math.exp(brentq(excess, *_LOG_EXPONENTS, xtol=1e-14))


def descent_time(model: Model, start: float, level: int) -> float:
    """A bound on the mean time that L takes from ``start`` leaves to ``level`` or fewer.

    This is Lemma 5.4 with constants: above the level, log L falls at speed at least
    δ(level)/level - b(β). The bound is ``inf`` where nothing pulls L down.
    """
    coalescent, rate = model.coalescent, float(model.decomposition.branching_rate)
    bounds = [math.inf]
    if (speed := float(delta(coalescent, level)) / level - rate) > 0:
        bounds.append(math.log(start) / speed)
    if (pairs := float(coalescent.mass_at_zero) * (level - 1) / 2 - rate) > 0:
        bounds.append((1 + len(branching_rates(model))) / pairs)  # Σ 1/δ, from any start
    if coalescent.mass_at_one:
        bounds.append(float(1 / coalescent.mass_at_one))
    return min(bounds)


def _lyapunov_table(coalescent: Coalescent | str, top: int) -> FloatArray:
    k = np.arange(2, top + 1)
    return np.concatenate([[0, 0], np.cumsum(-k * np.log1p(-1 / k) / delta(coalescent, k))])


def _log_loss(n: FloatArray, log_r: FloatArray, log_rest: FloatArray) -> FloatArray:
    """-log(1 - lost/n)/r², where lost = nr - 1 + (1-r)^n is the mean number of leaves lost."""
    r = np.exp(np.maximum(log_r, -100))
    struck = -np.expm1(n * log_rest)
    series, few = np.ones_like(struck), np.minimum(r, 0.05 / n)
    for k in range(9, 2, -1):
        series = 1 - (n - k + 1) * few / k * series
    share = np.where(n * r < 0.05, (n - 1) / 2 * r * r * series, r - struck / n)
    kept = np.exp(log_rest) + struck / n
    return -np.where(share < 0.5, np.log1p(-np.minimum(share, 0.5)), np.log(kept)) / r / r


def _measure_rule(coalescent: Coalescent, span: float, power: int = 0) -> Iterator[FloatArray]:
    """Rows log r, log(1-r), log weight for r^power Λ(dr) on (0, 1], part by part.

    The integrand may turn anywhere in |logit r| < span.
    """
    for psi, mass in coalescent.atoms:
        log_rest = -math.inf if psi == 1 else log_fraction(1 - psi)
        yield np.array([[math.log(psi)], [log_rest], [math.log(mass * psi**power)]])
    for density in coalescent.densities:
        y, log_mass = density.times_power(power).quadrature(np.arange(-span // 1 - 5, span + 5))
        yield np.array([-np.logaddexp(0, -y), -np.logaddexp(0, y), log_mass])
