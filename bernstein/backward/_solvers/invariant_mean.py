"""M u = 0 for u_n = E[V_∞; L_∞ = n], and the polynomial h that it sums to (Proposition 2.27).

What merges down from above the cut has a known mass and an unknown V in [0, 1]. Solving for both
extremes, by `gth`, encloses u.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import sparse

from ..._common.floats import EPSILON, FloatArray
from ...estimate import Estimate
from ...model import Model
from ...polynomials import combined
from ..leaves import stationary_cut
from .gth import MAX_WORK, affordable_cut, eliminate
from .leaf_rates import branching_rates, merger_rows
from .level_system import assemble, cut_of, first, labels, largest_gain, mixed, polynomial

_TINY = 1e-280  # below this a probability of L is taken as unknown


@dataclass(frozen=True)
class Law:
    """The law of L_∞ as a long cut chain gives it, with index 0 for one leaf.

    ``flux[n - 1]`` is the rate at which L rises past n. The top quarter of the chain is not
    trusted: ``beyond`` bounds the true probability of all that lies there and higher,
    ``mean_beyond`` its share of E[L_∞], and ``flux_beyond`` is the rate of getting there.
    """

    pmf: FloatArray
    flux: FloatArray
    beyond: float
    mean_beyond: float
    flux_beyond: float

    @property
    def trusted(self) -> int:
        return 3 * len(self.pmf) // 4

    @property
    def rounding(self) -> float:
        """A bound on the relative rounding error of a probability or a mean of V."""
        return 8 * EPSILON * (20 + float(np.count_nonzero(self.flux > EPSILON * self.flux.max())))

    def first_below(self, flux: float) -> int:
        """The least cut from which on the flux is at most ``flux``."""
        return int(np.flatnonzero(self.flux > max(flux, _TINY)).max(initial=-1)) + 2


def long_law(model: Model, beyond: float, least: int = 0) -> Law:
    """Double the chain until it leaves out at most ``beyond`` and is trusted up to ``least``."""
    length, longest = 64, _longest(model)
    while length < longest and (
        3 * length < 4 * max(least, 2 * largest_gain(model))
        or _descents(model, 3 * length // 4)[0] <= 0
    ):
        length *= 2
    while (law := _law(model, length)).beyond > max(beyond, _TINY) and length < longest:
        length *= 2
    return law


def out_of_reach(model: Model) -> bool:
    """Whether L still drifts upwards at the top of the longest chain."""
    return _descents(model, 3 * _longest(model) // 4)[0] <= 0


def _longest(model: Model) -> int:
    """Where V must be solved for, a chain far longer than its cut adds nothing."""
    return 1024 if winner(model) is None else 4096


def _descents(model: Model, n: int) -> tuple[float, float]:
    """The least rates at which log L falls, and L falls in proportion, from n leaves or more."""
    rates, gone = model.coalescent.merger_rates(n)[2:], np.arange(1, n) / n
    b = float(model.decomposition.branching_rate)
    return float(-rates @ np.log1p(-gone)) - b, float(rates @ gone) - b


def _law(model: Model, length: int) -> Law:
    pmf, n = stationary_cut(model, length), np.arange(1, length + 1)
    at_least = np.cumsum(np.append(branching_rates(model), 0)[::-1])[::-1]
    flux = np.convolve(n * pmf, at_least)[:length]
    trusted = 3 * length // 4
    # As in Lemma 5.4, a stay above `trusted` lasts no longer than log L or L takes to drift to 0.
    top, rate = trusted + largest_gain(model), float(flux[trusted - 1])
    of_log, of_count = _descents(model, trusted)
    beyond = pmf[trusted:].sum() + rate * math.log(top) / of_log if of_log > 0 else 1
    mean = (n * pmf)[trusted:].sum() + rate * top / of_count if of_count > 0 else math.inf
    return Law(pmf, flux, min(float(beyond), 1), float(mean), rate)


@dataclass(frozen=True)
class Invariant:
    """E[V_∞; L_∞ = n] for the ends 0 and 1 lies between ``low`` and ``low + gap``, stacked."""

    law: Law
    low: FloatArray
    gap: FloatArray
    winner: int | None

    @property
    def cut(self) -> int:
        return cut_of(self.low)


def stationary_system(
    model: Model, law: Law, cut: int
) -> tuple[sparse.csr_array, FloatArray, FloatArray]:
    """The matrix, sources and weights that `eliminate` takes for the invariant mean.

    What merges down from above the cut has a known mass and an unknown V. The three sources are
    for V = 1 throughout, for the end value 1 alone, and for V = 1 in that inflow alone.
    """
    inflow = np.zeros(cut)
    for source, row in merger_rows(model.coalescent, len(law.pmf)):
        if source <= cut:
            break
        inflow += law.pmf[source - 1] * row[:cut]
    n, i = labels(cut)
    inside, mass = mixed(cut), law.pmf[n - 1]
    rows = assemble(model, cut)[inside]
    from_a, from_upper_a, unknown = (
        rows @ (mass * (i == n)),
        rows @ (mass * (i == 0)),
        inflow[n - 1],
    )
    sources = np.column_stack([from_a + from_upper_a + unknown[inside], from_a, unknown[inside]])
    return rows[:, inside], sources, law.pmf[:cut]


def winner(model: Model) -> int | None:
    """1 if type a wins every mixed interaction, 0 if type A does, and otherwise None.

    Then every mixed entry of V_∞ has that value, and the duality is that of Corollary 2.15.
    """
    probabilities = {p for rule in model.decomposition.rules.values() for p in rule[1:-1]}
    return 0 if probabilities <= {0} else 1 if probabilities == {1} else None


def solve(model: Model, law: Law, cut: int) -> Invariant:
    """Enclose the invariant mean on the levels up to ``cut``."""
    n, i = labels(cut)
    inside, low, gap = mixed(cut), law.pmf[n - 1] * (i == n), np.zeros(len(n))
    if (value := winner(model)) is not None:
        low[inside] = value * law.pmf[n - 1][inside]
    else:
        solution = eliminate(*stationary_system(model, law, cut), largest_gain(model))
        low[inside], gap[inside] = solution[:, 1], solution[:, 2]
        # The inflow from above the long chain is missing, but can do no more than the rest does.
        gap *= 1 + 4 * min(law.flux_beyond / max(law.flux[cut - 1], _TINY), 1)
    return Invariant(law, low, gap, value)


def invariant(model: Model, tol: float, levels: int = 1, work: float = MAX_WORK) -> Invariant:
    """Raise the cut until the whole mean, and the conditional ones up to ``levels``, meet tol."""
    largest, mass = affordable_cut(model, work), float(model.coalescent.mass)
    law = long_law(model, tol / 1e3, levels)
    rarest = law.pmf[:levels][law.pmf[:levels] > 0].min(initial=1) if levels > 1 else 1
    flux, cut = tol * rarest / 100, 0
    while True:
        law = long_law(model, flux / 100, levels)
        wanted = min(max(law.first_below(flux * mass), levels, cut + 1, 2), largest, law.trusted)
        mean, cut = solve(model, law, wanted), wanted
        shares = mean.gap[: first(levels + 1)] / np.maximum(law.pmf[labels(levels)[0] - 1], 1e-300)
        excess = max(largest_error(mean) - law.rounding, shares.max() if levels > 1 else 0) / tol
        if excess <= 0.5 or cut == min(largest, law.trusted) or tol < law.rounding:
            return mean
        flux = min(flux, law.flux[cut - 1] / mass) / excess / 100


def _enclosure(model: Model, x: FloatArray, tol: float) -> tuple[Law, FloatArray, FloatArray]:
    """`over_x` at ever higher cuts, for as long as ``tol`` is unmet and may yet be met."""
    mass, one_sided = float(model.coalescent.mass), winner(model) is not None
    cheap, costly, largest = (affordable_cut(model, MAX_WORK / share) for share in (50, 4, 1))
    flux = max(tol, EPSILON) / 10
    law = long_law(model, flux / 100)
    cut = 1 if one_sided else max(min(law.first_below(flux * mass), cheap, law.trusted), 2)
    for _ in range(5):
        ratio, truncation = over_x(solve(model, law, cut), x)
        found = law, ratio, truncation
        share = max(tol - law.rounding, law.rounding / 4)
        if not (unmet := truncation > share * ratio).any():
            break
        # By what factor the error must fall: if h is as large as it may be, and as small.
        ratio, truncation = ratio[unmet], truncation[unmet]
        low = np.where(truncation < ratio, ratio - truncation, share * ratio)
        at_best = float((share * (ratio + truncation) / truncation).max())
        to_be_safe = float((share * low / truncation).min()) / 4
        passing, held = float(law.flux[cut - 1]), (cut, len(law.pmf))
        beyond = (law.beyond if one_sided else min(law.beyond, passing / mass / 100)) * to_be_safe
        law = long_law(model, beyond, len(law.pmf) * 3 // 4)
        if not one_sided:
            cut = max(law.first_below(passing * to_be_safe), cut)
            cut = min(largest if cut > costly else cut, law.trusted)
            if law.flux[cut - 1] > max(10 * at_best * passing, _TINY):
                break
        if (cut, len(law.pmf)) == held:
            break
    return found


def limit_polynomial(model: Model, x: FloatArray, tol: float) -> Estimate:
    """h(x) = Σ_n ⟨B_n(x), E[V_∞; L_∞ = n]⟩, with the cut raised until the enclosure is narrow."""
    if out_of_reach(model):
        return Estimate(np.full(x.shape, 0.5), 0.5, "dual")
    law, ratio, truncation = _enclosure(model, x, tol)
    rounding = law.rounding * ratio
    log = np.log(x) + np.log(ratio)
    relative = (truncation + rounding) / ratio + 2 * EPSILON * (np.abs(log) - np.log(x))
    return Estimate.from_log(np.minimum(log, 0), relative, "dual")


def bounds_over_x(pmf: FloatArray, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Σ pmf_n x^n and Σ pmf_n (1 - (1-x)^n), the bounds (6.5), each divided by x."""
    pmf = pmf[: np.flatnonzero(pmf).max(initial=0) + 1]
    tails = np.cumsum(pmf[::-1])[::-1]
    return np.asarray(polyval(x, pmf)), np.asarray(polyval(1 - x, tails))


def beyond_over_x(law: Law, x: FloatArray) -> FloatArray:
    """A bound on E[1 - (1-x)^L]/x over the leaves that ``law`` is not trusted with."""
    return np.minimum(law.beyond / np.maximum(x, _TINY), law.mean_beyond)


def over_x(mean: Invariant, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """h(x)/x, which does not underflow with x, and the error that the cuts make in it."""
    law, cut, value = mean.law, mean.cut, mean.winner
    # A polynomial with v_0 = 0 is x times the one with coefficients v_i·n/i, of degree n - 1.
    coefficients = polynomial(np.column_stack([mean.low, mean.gap]))
    low, gap = combined(coefficients[1:] * cut / np.arange(1, cut + 1)[:, None], x).T
    least, most = bounds_over_x(np.where(np.arange(len(law.pmf)) >= cut, law.pmf, 0), x)
    low, high = low + (most if value == 1 else least), low + gap + (least if value == 0 else most)
    outside = 2 * law.beyond * high + _TINY + (0 if value == 0 else beyond_over_x(law, x))
    with np.errstate(over="ignore"):
        low, high = np.maximum(low - outside, 0), np.minimum(high + outside, 1 / x)
    return (low + high) / 2, np.abs(high - low) / 2


def largest_error(mean: Invariant) -> float:
    """A bound, for all x, on the distance of h from the polynomial of ``mean.low``."""
    law = mean.law
    gaps = np.maximum.reduceat(mean.gap, first(np.arange(1, mean.cut + 1)))
    return float(gaps.sum() + law.pmf[mean.cut :].sum() + 3 * law.beyond + law.rounding)
