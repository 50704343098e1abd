"""The limit over the sample size n in Proposition 2.29.

What a sample of n misses of the limit is an integral of y^n + (1-y)^n against a density of X. So
it expands in the powers with which that density behaves at the ends, and Richardson's method
removes them one by one. The error is an estimate from the orders' disagreement, not a bound.
Reference: A. Sidi, Practical Extrapolation Methods (2003), chapter 3. The margins were set on the
random models of benchmarks/cases.py, so that no stated error was exceeded.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.special import poch

from ..._common.floats import FloatArray
from ...coalescent import Coalescent
from ...errors import ModelError

LEAST_COPIES = 3  # of the rarer type, expected in the largest sample
_LEAST_SAMPLE = 16
_LOWEST_LOGIT = -48  # a factor that changes below it has a fractional power, which is not removed
_LEAST_ORDER = 2
_MARGIN = 5  # an order's error, as a multiple of its distance from the neighbouring orders
_AGREEMENT = 0.3  # the largest error, as a share of what extrapolation adds, that is believed
_MIXTURE_MARGIN = 0.03  # the share of it that the powers may miss, when Λ is a sum
_LARGEST_ERROR = 0.05  # an error in a probability that shows the sample to be too small


def exponents(coalescent: Coalescent, count: int) -> list[float]:
    """The least ``count`` powers of 1/n in which the remainder expands.

    Near an end X moves like a stable process of the largest index α among the parts of Λ. The
    leading power is α - 1, and selection and the other parts add to it. So do the families that
    replace nearly all, with the power b of their density at 1.
    """
    indices = [2 - density.a for density in coalescent.densities]
    largest = Fraction(2) if coalescent.mass_at_zero else max(indices)
    steps = {largest - 1, Fraction(1), *(largest - index for index in indices)} - {0}
    steps |= {density.b for density in coalescent.densities}
    found: list[Fraction] = []
    waiting = {largest - 1}
    while len(found) < count:
        found.append(power := min(waiting))
        waiting = waiting - {power} | {power + step for step in steps}
    return [float(power) for power in found]


def least_sample(coalescent: Coalescent) -> float:
    """Below this size a sample does not resolve the families of Λ, or what they leave alive.

    Its values then follow other powers of n than they do in the limit, and all orders agree on
    the same wrong number.
    """
    scales = [1 / min(psi, 1 - psi) for psi, _ in coalescent.atoms if psi < 1]
    scales += [max(density.a, density.b) for density in coalescent.densities]
    for table in (density.f for density in coalescent.densities if density.f is not None):
        # A user's factor has family sizes of its own: at each step, and where it leaves f(0).
        moved = table.edges[np.abs(table.at(table.edges) / table.at(table.edges[:1]) - 1) > 0.5]
        scales += (1 + np.exp(np.append(np.abs(table.details), -moved[:1]))).tolist()
        if table.settled < _LOWEST_LOGIT:
            return math.inf
    return max(_LEAST_SAMPLE, 2 * LEAST_COPIES * float(max(scales, default=0)))


def extrapolate(
    coalescent: Coalescent,
    sizes: list[int],
    values: FloatArray,
    errors: FloatArray,
    distance: FloatArray,
    *,
    kink: bool = False,
) -> tuple[FloatArray, FloatArray]:
    """The limit of each increasing row of ``values`` as n → ∞; its error is inf if orders disagree.

    Each row is for a starting point at some ``distance`` from an end. A Green's function has a
    ``kink`` there, which adds a term (1 - ``distance``)^n that no power of n describes.
    """
    n, powers = np.array(sizes, dtype=float), np.array(exponents(coalescent, len(sizes) - 1))
    weights, last = _weights(n, powers), values[:, -1:]
    limits = last + (values - last) @ weights
    noise = np.minimum(errors, 1e200) @ np.abs(weights)
    if kink:
        sizes_of_kink = np.exp(np.outer(np.log1p(-distance), n))[:, :, None]
        missing = np.abs(limits[:, None] - values[:, :, None])
        noise += (sizes_of_kink * np.abs(weights) * missing).sum(axis=1)
    spreads = _MARGIN * _disagreement(limits, noise, powers) + noise
    rows, best = np.arange(len(values)), spreads.argmin(axis=1)
    limit, spread = limits[rows, best], spreads[rows, best]
    added = limit - last[:, 0]
    if _parts(coalescent) > 1:  # the remainder then has terms that are no powers of n
        spread = 3 * spread + _MIXTURE_MARGIN * np.abs(added)

    # Orders may differ by what the inputs' errors explain, as long as that is small. Near an end
    # the values are themselves of size n·distance, however large their limit.
    copies = n[-1] * distance
    small = 1e-5 * (np.abs(limit) if kink else np.minimum(copies, 1))
    agree = spread <= _AGREEMENT * added + np.minimum(1e4 * errors.max(axis=1), small)
    agree &= copies >= LEAST_COPIES if kink else spread <= _LARGEST_ERROR
    return limit, np.where(agree, spread, np.inf)


def out_of_reach(coalescent: Coalescent, top: int, distance: FloatArray) -> ModelError:
    """Why the samples of up to ``top`` lead to no limit, at any such ``distance`` from an end."""
    samples = f"samples of up to {top}, the largest that the dual can follow,"
    if top < _LEAST_SAMPLE:
        cause = "selection adds lines faster than the dual can follow, even for a small sample"
    elif top < least_sample(coalescent):
        cause = f"{samples} do not resolve the family sizes of {coalescent}"
    elif top * distance.max() < LEAST_COPIES:
        cause = f"x is so near 0 or 1 that {samples} hardly hold the rarer type"
    elif _parts(coalescent) > 1:
        cause = (
            "Λ is a sum of several parts, so what a sample misses is no plain series in powers of "
            f"n, and {samples} still miss too much"
        )
    else:
        power = exponents(coalescent, 1)[0]
        cause = f"what a sample misses falls like n^-{power:.3g}, and {samples} still miss too much"
    return ModelError(
        f"the limit over the sample size n in Proposition 2.29 is out of reach: {cause}",
        "use method='forward'.",
    )


def _parts(coalescent: Coalescent) -> int:
    """In a sum of parts the remainder also has logarithms, and a kink at each image of x."""
    atoms = sum(psi < 1 for psi, _ in coalescent.atoms)
    return bool(coalescent.mass_at_zero) + atoms + sum(1 + bool(d.f) for d in coalescent.densities)


def _weights(n: FloatArray, powers: FloatArray) -> FloatArray:
    """Column k combines the last k + 1 sizes so that the first k powers cancel."""
    # ∫ y^(e-1) (1-y)^n dy is a constant over the rising factorial (n + 1)_e.
    terms = poch(n[-1] + 1, powers[:, None]) / poch(n + 1, powers[:, None])
    weights = np.zeros((len(n), len(n)))
    for order in range(len(n)):
        system = np.vstack([np.ones(len(n)), terms])[: order + 1, -order - 1 :]
        weights[-order - 1 :, order] = np.linalg.lstsq(system, np.eye(order + 1)[0], rcond=1e-17)[0]
    return weights


def _disagreement(limits: FloatArray, noise: FloatArray, powers: FloatArray) -> FloatArray:
    """How far each order is from the three before it, and from the next beyond that one's noise.

    Where powers lie close together, removing one more changes little whatever the error. So the
    comparison also goes back to an order that stops about a whole power of n sooner.
    """
    found = np.full(limits.shape, np.inf)
    for order in range(_LEAST_ORDER, limits.shape[1]):
        back = min(max(order - 3, 0), np.count_nonzero(powers <= powers[order - 1] - 0.9))
        gaps = np.abs(limits - limits[:, order, None])
        gaps[:, order:] -= noise[:, order:]
        found[:, order] = gaps[:, back : order + 2].max(axis=1)
    return found
