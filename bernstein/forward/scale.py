"""The classical route for a diffusion: the scale function, Green's function and Wright's density.

With Λ = c·δ₀ put φ(x) = -(2/c) ∫₀ˣ s, and let L(x) = ∫₀ˣ e^φ and R(x) = ∫ₓ¹ e^φ. Every integrand
is positive and is handled by its logarithm, so the accuracy is relative at any strength of
selection. The variable of integration is y = logit x.
Reference: W. J. Ewens, Mathematical Population Genetics I (2004), chapters 4 and 5.
"""

import math
from fractions import Fraction
from functools import cached_property, partial
from itertools import accumulate

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import expit, log_expit, logit

from .. import polynomials
from .._common.floats import EPSILON, FloatArray
from .._common.quadrature import gauss
from ..errors import ModelError
from ..estimate import Estimate
from ..model import Model
from ._solvers.log_quadrature import log_bernstein, log_integrals

_BLOCK = 2000  # points at once, each of which takes 18 kB
_ENTRIES = 2**20  # of a basis at once
_MAX_NODES = 10**7
_SMOOTH = 4000.0  # the largest |φ′| for which one Gauss rule is tried on all of [0, 1]
_MARGIN = 38.0  # e^-38 of an integral is below rounding


def fixation_probability(model: Model, x: FloatArray, *, tol: float) -> Estimate:
    """h(x) = L(x)/L(1), as accurately as rounding allows, whatever `tol` is."""
    scale = _Scale(model, logit(x))
    left, right = scale.sides(scale.y)
    log_h = -np.logaddexp(0, right - left)
    # Rounding in φ matters as far as e^φ has weight there.
    noise = log_integrals(
        lambda y: scale.log_density(y) + np.log(scale.noise(y)), scale.edges, 1e-3
    )
    below, above = (
        total[np.searchsorted(scale.edges, scale.y)] for total in _running_totals(noise)
    )
    with np.errstate(over="ignore"):
        slack = 4 * (np.exp(below - left) + np.exp(above - right))  # in log(R/L)
        error = np.expm1(log_h + np.logaddexp(0, right - left + slack)) + 4 * EPSILON * (1 - log_h)
    known = (error < 0.1) & (scale.most_noise < 0.01)
    return Estimate.from_log(log_h, np.where(known, error, np.inf), "scale")


def mean_absorption_time(model: Model, x: FloatArray, *, given: str | None, tol: float) -> Estimate:
    """E[T] = (2/c) ∫ L(x ∧ z) R(x ∨ z) e^-φ(z) / (L(1) z(1-z)) dz.

    Given fixation the integrand gains the factor L(z)/L(x), and given loss R(z)/R(x).
    """
    if len(x) > _BLOCK:
        halves = [
            mean_absorption_time(model, h, given=given, tol=tol) for h in np.array_split(x, 2)
        ]
        logs, errors = np.concatenate([(h.log_value, h.relative_error) for h in halves], axis=1)
        return Estimate.from_log(logs, errors, "scale")
    scale = _Scale(model, logit(x))
    fixation, loss = given == "fixation", given == "loss"

    def integrals(edges: FloatArray, of_left: int, of_right: int) -> FloatArray:
        def log_integrand(y: FloatArray) -> FloatArray:
            left, right = scale.sides(y)
            return of_left * left + of_right * right - scale.potential(y)

        return log_integrals(log_integrand, edges, 4 * scale.most_noise)

    place = np.searchsorted(scale.edges, scale.y)
    first, last = place.min(), place.max()
    lower = integrals(scale.edges[: last + 1], 1 + fixation, loss)
    upper = integrals(scale.edges[first:], fixation, 1 + loss)
    below, above = _running_totals(lower)[0][place], _running_totals(upper)[1][place - first]
    left, right = scale.sides(scale.y)
    log_time = np.logaddexp(right + below, left + above) - np.logaddexp(left, right)
    log_time += math.log(2 / model.coalescent.mass_at_zero) - fixation * left - loss * right
    error = 16 * scale.most_noise
    return Estimate.from_log(log_time, error if error < 0.1 else np.inf, "scale")


def log_spectrum(model: Model, n: int) -> tuple[FloatArray, float]:
    """log ξ_k, with ξ_k = (2/c) ∫ b_{k,n}(z) R(z) e^-φ(z) / (L(1) z(1-z)) dz, and its error."""
    scale = _Scale(model, np.array([-1, 1]) * math.log(n))
    unit = math.log(2 / model.coalescent.mass_at_zero)
    if scale.slope <= _SMOOTH:
        count = 16 * math.ceil(0.25 * math.sqrt(n + scale.slope * model.drift.degree) + 1)
        coarse, logs = (scale.sampled(n, nodes) for nodes in (count, count + 16 + count // 4))
        noise = 8 * EPSILON * (n * math.log(n) + (model.drift.degree + 4) * scale.slope + count)
        if (gap := float(np.abs(logs - coarse).max())) < 4 * noise + 1e-11:
            return logs + unit, 2 * gap + 2 * noise
    angles = np.linspace(0, np.pi / 2, math.isqrt(4 * n))[1:-1]  # about a peak of b_{k,n} apart
    edges = np.union1d(scale.edges, 2 * np.log(np.tan(angles)))
    noise = 4 * scale.most_noise + 8 * EPSILON * n * (math.log(n) - edges[0] / 4)

    def log_integrand(k: np.ndarray, y: FloatArray) -> FloatArray:
        green = scale.sides(y)[1] - scale.potential(y)
        return np.asarray(np.moveaxis(log_bernstein(n, k, y), -1, 0) + green)

    blocks = np.array_split(np.arange(1, n), 1 + n // 500)
    parts = [log_integrals(partial(log_integrand, k), edges, noise, whole=True) for k in blocks]
    logs = np.hstack(parts)[0]
    logs += unit - np.logaddexp(*scale.sides(scale.y))[0]
    return logs, 4 * noise if noise < 0.02 else math.inf


def stationary_sample(model: Model, *, n: int, tol: float) -> Estimate:
    """A sample from Wright's density, C x^(2 to_a/c - 1) (1-x)^(2 to_A/c - 1) e^-φ(x).

    In y the integrands are smooth and their tails are exponentials, so the trapezoidal rule
    converges geometrically and its tails are geometric series. Half the nodes give the error.
    """
    scale = 2 / float(model.coalescent.mass)
    a, b = (scale * float(rate) for rate in model.mutation)
    s = scale * Chebyshev.interpolate(model.drift.selection, model.m, domain=[0, 1])
    strength = float(np.abs(s.coef).sum())
    curvature = (n + a + b + strength) / 4 + np.abs(s.deriv().coef).sum() / 16
    step, reach = 0.3 / math.sqrt(curvature + model.m), 40 + math.log(1 + n + a + b + strength)
    if not 2 * reach / step < _MAX_NODES:
        raise ModelError(
            "Wright's density is too narrow to integrate, as selection or mutation is over 1e9 "
            "times as fast as neutral reproduction",
            "use method='forward'.",
        )
    half = 2 * math.ceil(reach / step / 2)
    y = step * np.arange(-half, half + 1)
    powers = a * log_expit(y) + b * log_expit(-y)
    logs = powers + s.integ()(expit(y))
    weights = np.zeros((2, len(y)))
    for row, every in enumerate((1, 2)):
        lumped = logs[::every].copy()
        lumped[[0, -1]] -= np.log(-np.expm1(-np.array([a, b]) * every * step))
        weights[row, ::every] = np.exp(lumped - lumped.max())
    weights /= weights.sum(axis=1, keepdims=True)

    laws = np.zeros((2, n + 1))
    for side, order in (y <= 0, 1), (y > 0, -1):  # from the nearer end, where x keeps its digits
        kept = np.flatnonzero(side & (weights[0] > 1e-30))
        for part in np.array_split(kept, 1 + len(kept) * (n + 1) // _ENTRIES):
            laws += weights[:, part] @ polynomials.basis(n, expit(-np.abs(y[part])))[:, ::order]
    noise = 8 * EPSILON * (30 + n + model.m * strength - weights[0] @ powers)
    return Estimate(laws[0], np.abs(laws[0] - laws[1]) + noise * laws[0] + EPSILON, "scale")


class _Scale:
    """φ, L and R of one model, and the edges of panels on which φ is monotone."""

    def __init__(self, model: Model, y: FloatArray) -> None:
        coalescent = model.coalescent
        s = model.drift.selection_bernstein
        sums = list(accumulate(s, initial=Fraction(0)))
        self._phi = np.array([float(-2 * part / coalescent.mass_at_zero / len(s)) for part in sums])
        self.slope = 2 * float(max(map(abs, s)) / coalescent.mass_at_zero)
        self.y, self._drift = y, model.drift

    @cached_property
    def edges(self) -> FloatArray:
        y, drift, depth = self.y, self._drift, math.log1p(self.slope)
        low, high = min(y.min(), -depth) - _MARGIN, max(y.max(), depth) + _MARGIN
        turns = logit([float(point.x) for point in drift.equilibria()] if drift.degree else [])
        regular = np.linspace(low, high, math.ceil((high - low) / 2))
        return np.unique(np.concatenate([regular, y, np.clip(turns, low, high)]))

    @cached_property
    def most_noise(self) -> float:
        return float(self.noise(self.edges).max())

    def sampled(self, n: int, count: int) -> FloatArray:
        """log ∫ b_{k,n} R e^-φ / (L(1) z(1-z)) dz, by one Gauss rule: the integrand is entire."""
        z, weights = gauss(0.0, 1.0, count)
        inner, shares = gauss(np.append(0, z), np.diff(z, prepend=0, append=1), 14)
        phi = polynomials.combined(self._phi, np.column_stack([np.append(0, z), inner]).ravel())
        phi = phi.reshape(count + 1, -1)
        parts = phi[:, 0] + np.log((shares * np.exp(phi[:, 1:] - phi[:, :1])).sum(axis=1))
        right = _running_totals(parts)[1]
        green = right[1:-1] - right[0] - phi[1:, 0] + np.log(weights / (z * (1 - z)))
        logs = log_bernstein(n, np.arange(1, n), logit(z)) + green[:, None]
        peak = logs.max(axis=0)
        return np.asarray(peak + np.log(np.exp(np.maximum(logs - peak, -50)).sum(axis=0)))

    def potential(self, y: FloatArray) -> FloatArray:
        """φ."""
        return np.asarray(polynomials.evaluate(self._phi, expit(y)))

    def log_density(self, y: FloatArray) -> FloatArray:
        """The logarithm of dL/dy."""
        return np.asarray(self.potential(y) + log_expit(y) + log_expit(-y))

    def noise(self, y: FloatArray) -> FloatArray:
        """A bound on the rounding error of `log_density`, and of sums of that size."""
        return np.asarray(
            EPSILON * ((len(self._phi) + 4) * self.slope * expit(y) + 8 * np.abs(y) + 32)
        )

    def sides(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """log L and log R."""
        edges = np.union1d(self.edges, y)
        parts = log_integrals(self.log_density, edges, self.noise(edges[1:]))
        before, after = self.log_density(edges[[0, -1]])
        left, right = _running_totals(parts)
        place = np.searchsorted(edges, y)
        return np.logaddexp(before, left[place]), np.logaddexp(after, right[place])


def _running_totals(logs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The logarithms of the sums below and above each edge, given those of the parts between.

    Sums are formed by doubling, so that rounding grows with the logarithm of their length only.
    """
    below, above = np.append(-np.inf, logs), np.append(logs, -np.inf)
    for step in 2 ** np.arange(len(logs).bit_length()):
        below[step:] = np.logaddexp(below[step:], below[:-step])
        above[:-step] = np.logaddexp(above[:-step], above[step:])
    return below, above
