"""Special cases with a known answer, against which the numerical routes are checked.

Throughout, Λ has mass 1 and the drift is genic, d(x) = s·x(1-x), with its minimal decomposition:
each leaf splits in two at rate |s|. The frequency ``x`` and the number of leaves ``n`` may be
arrays.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._common import checks
from ._common.floats import FloatArray
from .errors import ModelError

__all__ = [
    "beta_tree_height",
    "bolthausen_sznitman_fixation",
    "bolthausen_sznitman_leaves",
    "dirac_impact",
    "kingman_absorption_time",
    "kingman_fixation",
    "kingman_leaves",
    "kingman_log_fixation",
    "kingman_tree_height",
    "star_fixation",
    "star_leaves",
]


def kingman_fixation(s: float, x: ArrayLike) -> FloatArray:
    """Kimura's formula, h(x) = (1 - e^(-2sx)) / (1 - e^(-2s)), to relative accuracy.

    Parameters
    ----------
    s : float
        The strength of genic selection; positive s favours a.
    x : float or array
        The starting frequency of type a.
    """
    return np.exp(kingman_log_fixation(s, x))


def kingman_log_fixation(s: float, x: ArrayLike) -> FloatArray:
    """The logarithm of Kimura's formula, for probabilities too small for a float.

    Parameters
    ----------
    s, x
        As in `kingman_fixation`.
    """
    s, x = checks.real(s, "s"), checks.frequencies(x)
    favoured = x * special.exprel(-2 * abs(s) * x) / special.exprel(-2 * abs(s))
    with np.errstate(divide="ignore"):
        return np.log(favoured) + 2 * min(s, 0) * (1 - x)


def bolthausen_sznitman_fixation(s: float, x: ArrayLike) -> FloatArray:
    """h(x) = x / (x + (1-x)e^(-s)): selection adds s to the log-odds.

    Parameters
    ----------
    s, x
        As in `kingman_fixation`.
    """
    return special.expit(special.logit(checks.frequencies(x)) + checks.real(s, "s"))


def star_fixation(s: float, x: ArrayLike) -> FloatArray:
    """h(x) under Λ = δ_1: the mean frequency when the first jump comes, at an exponential time.

    That is ∫ e^(-t) x / (x + (1-x)e^(-st)) dt over t > 0, which is -x log(x) / (1-x) for s = 1.

    Parameters
    ----------
    s, x
        As in `kingman_fixation`.
    """
    import mpmath

    s, x = checks.real(s, "s"), checks.frequencies(x)

    def mean_frequency(start: float) -> float:
        if s == 0 or start in (0, 1):
            return start
        log_odds = float(special.logit(start))
        # The integrand turns at the time when the frequency passes 1/2, on a scale of 1/|s|.
        turns = [(shift - log_odds) / s for shift in (-40, -4, 0, 4, 40)]
        edges = sorted({0, *(4**k for k in range(6)), *(t for t in turns if 0 < t < 1024)})
        scaled = mpmath.quad(
            lambda t: mpmath.exp(-t) / (start + (1 - start) * mpmath.exp(-s * t)),
            [*edges, mpmath.inf],
        )
        return start * float(scaled)

    return np.reshape([mean_frequency(float(start)) for start in x.flat], x.shape)[()]


def kingman_leaves(s: float, n: ArrayLike) -> FloatArray:
    """P(L_∞ = n) under Kingman: Poisson with mean 2|s|, given that it is at least 1.

    Parameters
    ----------
    s : float
        The strength of genic selection; positive s favours a.
    n : int or array
        The number of leaves.
    """
    mean, n = 2 * abs(checks.real(s, "s")), checks.leaf_counts(n, least=1)
    log_poisson = special.xlogy(n - 1, mean) - mean - special.gammaln(n + 1)
    log_poisson = _in_full(
        log_poisson, n, lambda mp, k: (k - 1) * mp.log(mean) - mean - mp.loggamma(k + 1)
    )
    return np.exp(log_poisson) / special.exprel(-mean)


def bolthausen_sznitman_leaves(s: float, n: ArrayLike) -> FloatArray:
    """P(L_∞ = n) under Bolthausen-Sznitman: geometric with parameter e^(-|s|).

    Parameters
    ----------
    s, n
        As in `kingman_leaves`.
    """
    s, n = abs(checks.real(s, "s")), checks.leaf_counts(n, least=1)
    if s > 1:  # 1 - e^(-s) would round, and its power with it
        return np.exp(special.xlog1py(n - 1, -math.exp(-s)) - s)
    return np.exp(special.xlogy(n - 1, -math.expm1(-s)) - s)


def star_leaves(s: float, n: ArrayLike) -> FloatArray:
    """P(L_∞ = n) under Λ = δ_1: the power law B(n, 1 + 1/|s|) / |s|.

    Parameters
    ----------
    s, n
        As in `kingman_leaves`.
    """
    s, n = abs(checks.real(s, "s")), checks.leaf_counts(n, least=1)
    if s < 1e-300:  # 1/s would overflow
        return (n == 1) * 1.0
    log = _in_full(
        special.betaln(n, 1 + 1 / s), n, lambda mp, k: mp.log(mp.beta(k, 1 + 1 / mp.mpf(s)))
    )
    return np.exp(log - math.log(s))


def _in_full(logs: FloatArray, n: FloatArray, formula: Callable[[Any, Any], Any]) -> FloatArray:
    """Recompute with many digits where n is so large that differences of log-gammas cancel."""
    import mpmath

    logs = np.array(logs)
    again = (n > 1e4) & (logs > -800 - 1e-12 * n)
    with mpmath.workdps(340 if n.max(initial=0) > 1e20 else 40):
        logs[again] = [float(formula(mpmath, mpmath.mpf(k))) for k in n[again]]
    return logs


def kingman_absorption_time(x: ArrayLike, *, given: str | None = None) -> FloatArray:
    """E[T] without selection under Kingman: -2(x log x + (1-x) log(1-x)).

    Given ``"fixation"`` it is -2(1-x) log(1-x) / x, and given ``"loss"`` the mirror image of that.

    Parameters
    ----------
    x : float or array
        The starting frequency of type a.
    given : {None, "fixation", "loss"}
        The outcome to condition on.
    """
    x = checks.frequencies(x)
    fixing, losing = -2 * special.xlog1py(1 - x, -x), -2 * special.xlogy(x, x)
    if given is None:
        return fixing + losing + 0.0
    checks.choice(given, "given", ("fixation", "loss"))
    time, probability = (fixing, x) if given == "fixation" else (losing, 1 - x)
    if np.any(probability == 0):
        start = 0 if given == "fixation" else 1
        raise ModelError(f"{given} is impossible from x = {start}", "Give an x inside (0, 1).")
    return time / probability + 0.0


def kingman_tree_height(n: float = math.inf) -> float:
    """E[τ^(n)] without selection under Kingman: 2(1 - 1/n).

    Parameters
    ----------
    n : int or inf
        The size of the sample.
    """
    return 2.0 if checks.is_infinite(n) else 2 * (1 - 1 / checks.integer(n, "n", least=1))


def beta_tree_height(alpha: float) -> float:
    """E[τ^(∞)] without selection under Beta(2-α, α): α·H(1/(α-1)), H the harmonic number.

    It is infinite for α ≤ 1, where the coalescent does not come down from infinity.

    Parameters
    ----------
    alpha : float
        The Beta index.
    """
    checks.real(alpha, "alpha", above=0, most=2)
    if (index := checks.exact(alpha, "alpha")) <= 1:
        return math.inf
    return float(index) * float(special.digamma(float(index / (index - 1))) + np.euler_gamma)


def dirac_impact(psi: float) -> float:
    """c(δ_ψ) = -log(1-ψ) / ψ² (Definition 2.18). Type a fixes surely when s exceeds it.

    Parameters
    ----------
    psi : number
        The share of the population that one family replaces; 1 gives ``inf``.
    """
    psi = checks.real(psi, "psi", above=0, most=1)
    return math.inf if psi == 1 else -math.log1p(-psi) / psi / psi
