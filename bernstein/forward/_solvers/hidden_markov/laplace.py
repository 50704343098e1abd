"""The probability of a series of samples under a diffusion, by Laplace's method on its paths.

In a large population, data far from the model are so unlikely that polynomials lose them in
rounding, and a chain's own steps spread X more than drift does. But then nearly all of the
probability comes from paths near one most likely path, around which the integral is Gaussian.

With X = sin²(Y/2), and time in units of Λ's mass, dY = (μ + ν) dt + dW. Selection gives
μ = s(X) sin(Y)/2, and mutation and Itô's term give ν. The most likely path minimises the action:
½∫(Y' - μ)² dt, less the logarithms of the samples' probabilities. By Girsanov's formula ν adds a
factor, whose terms in ν² and ν' matter only near 0 and 1. They are left out, and go into the error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.linalg import lapack
from scipy.special import betaln, expit

from ...._common.floats import FloatArray
from ....history import Epoch
from ..refine import Answer
from .samples import Samples, Start, log_choose

_STEP = 0.2  # the most that selection changes the log-odds in one step of the first path
_MAX_STEPS = 5000
_ITERATIONS = 60


def by_laplace(epochs: Sequence[Epoch], samples: Samples, start: Start) -> Answer:
    """Each locus's value and error. The error is infinite where the method does not apply."""
    value, error = np.zeros(len(samples.kinds)), np.full(len(samples.kinds), np.inf)
    model = epochs[0].model
    if len(epochs) > 1 or not model.coalescent.is_diffusion or start in ("stationary", 0, 1):
        return value, error
    mass = float(model.coalescent.mass)
    s = Chebyshev.interpolate(model.drift.selection, max(model.drift.degree - 2, 0), (0, 1)) / mass
    powers = np.array(model.mutation, dtype=float) / mass - 1 / 4
    law = (1, 1) if start == "uniform" else start
    for i, (k, n) in enumerate(zip(samples.counts, samples.sizes, strict=True)):
        gaps = np.diff(samples.times[i, np.append(True, n > 0)]) * mass / samples.unit
        # A gap of length 0 would pin two points together. So short a one does that to 8 digits.
        value[i], error[i] = _locus(s, powers, law, gaps.clip(1e-8 / n.sum()), k[n > 0], n[n > 0])
    return np.where(error < np.inf, value, 0), np.where(error < np.inf, error, np.inf)


def _locus(
    s: Chebyshev, powers: FloatArray, start: Start, gaps: FloatArray, k: FloatArray, n: FloatArray
) -> tuple[float, float]:
    """Find the most likely path, and halve its steps until they are not the main error."""
    strengths = np.abs(s.coef).sum() * gaps
    if (steps := np.ceil(strengths / _STEP).clip(1)).sum() > _MAX_STEPS:
        return 0, math.inf
    integral, steps = partial(_integral, s, powers, start, gaps, k, n), steps.astype(int)
    t, x = np.append(0, np.repeat(gaps / steps, steps).cumsum()), (k + 0.5) / (n + 1)
    guesses = [np.interp(t, gaps.cumsum(), x)]
    if strengths.max() > 3:
        # Selection is weak near 0 and 1, and a path that must resist it through a long gap may
        # wait at either. So try sweeps that come early and late, and distrust a close rival.
        middles = np.linspace(-0.25, 1.25, 9) * t[-1]
        guesses += [expit(s(0.5) * (t - middle)).clip(1e-3, 1 - 1e-3) for middle in middles]
    found = [integral(steps, 2 * np.arcsin(np.sqrt(x))) for x in guesses]
    best, _, y = max(found, key=lambda one: one[0])
    share = 0.2 if any(3 * best < other < best - 0.01 for other, *_ in found) else 1e-6
    coarse, limit, change, left_out = best, math.inf, math.inf, 0.0
    while change > left_out and len(y) < 4 * _MAX_STEPS:  # Richardson's extrapolation
        steps, y = 2 * steps, np.interp(np.arange(2 * len(y) - 1) / 2, np.arange(len(y)), y)
        fine, left_out, y = integral(steps, y)
        coarse, before, limit = fine, limit, fine + (fine - coarse) / 3
        change = abs(limit - before)
    return limit, left_out + change + share * abs(limit)


def _integral(
    s: Chebyshev,
    powers: FloatArray,
    start: Start,
    gaps: FloatArray,
    k: FloatArray,
    n: FloatArray,
    steps: Any,
    y: FloatArray,
) -> tuple[float, float, FloatArray]:
    """The log-likelihood around the best path near y, a bound on what is left out, and the path."""
    h, at = np.repeat(gaps / steps, steps), np.append(0, steps.cumsum())
    copies = np.zeros((2, len(y)))  # of a and of A; a Beta law counts as a sample
    copies[:, at[1:]] = k, n - k
    if fixed := isinstance(start, float):
        y[0] = 2 * math.asin(math.sqrt(start))
    else:
        copies[:, 0] = start
    slope, bend = s.deriv(), s.deriv(2)

    def action(y: FloatArray) -> tuple[float, FloatArray, FloatArray, FloatArray]:
        """Also the frequencies of a and of A, s there, and the noise that each step needs."""
        x = np.array([np.sin(y / 2), np.cos(y / 2)]) ** 2
        mu = (selection := s(x[0])) * np.sin(y) / 2
        noise = np.diff(y) / h - (mu[:-1] + mu[1:]) / 2
        return h @ noise**2 / 2 - np.vdot(copies, np.log(x)), x, selection, noise

    def at_points(after: FloatArray, before: FloatArray) -> FloatArray:
        """Add up what each point has from the step after it, and from the step before it."""
        return np.append(after, 0) + np.append(0, before)

    least, x, selection, noise = action(y)
    for _ in range(_ITERATIONS):  # Newton's method; the Hessian is tridiagonal
        r, c, ds = np.sin(y) / 2, np.cos(y) / 2, slope(x[0])
        dmu, ddmu = ds * r**2 + selection * c, (bend(x[0]) * r**2 + 3 * ds * c - selection) * r
        left, right = 1 + h * dmu[:-1] / 2, 1 - h * dmu[1:] / 2
        gradient = at_points(-noise * left, noise * right) - r * ([1, -1] @ (copies / x))
        convex = at_points(left**2 / h, right**2 / h) + (copies / x).sum(axis=0) / 2
        diagonal = (convex - at_points(h * noise, h * noise) * ddmu / 2)[fixed:]
        beside = np.append(-left * right / h, 0)[fixed : max(len(h), 1 + fixed)]
        pivots, _, change, indefinite = lapack.dptsv(diagonal, beside, -gradient[fixed:])
        if indefinite:
            change = lapack.dptsv(convex[fixed:], beside, -gradient[fixed:])[2]
        elif np.abs(change / r[fixed:]).max() < 1e-5:
            break
        change = np.append(np.zeros(int(fixed)), change)
        for share in 0.5 ** np.arange(20):  # no point goes more than 9/10 of the way to an end
            moved = np.clip(y + share * change, y / 10, np.pi - (np.pi - y) / 10)
            if (found := action(moved))[0] <= least + 1e-7:
                break
        y, (least, x, selection, noise) = moved, found
    else:
        return -math.inf, math.inf, y
    weights = at_points(h, h) / 2
    log = (
        log_choose(n, k).sum() - least + np.log(right / np.sqrt(h)).sum() - np.log(pivots).sum() / 2
    )
    log += powers @ np.log(x[:, -1] / x[:, 0]) - weights * selection @ (powers * [1, -1] @ x[::-1])
    if not fixed:
        log += math.log(2 * math.pi) / 2 - math.log(r[0]) - betaln(*copies[:, 0])
    # What is left out grows as the path, or its spread at a sample, comes near 0 or 1. There the
    # true density has a Bessel function, so the loss is only logarithmic, unless the path lingers
    # where selection and drift are equally strong: then types are lost at selection's rate.
    upwards = lapack.dpttrf(diagonal[::-1], beside[::-1])[0][::-1]
    variance = np.append(np.zeros(int(fixed)), 1 / (pivots + upwards - diagonal))
    order = 1 + 2 * max(powers.max(), 0)
    nearness = np.append(np.add.reduceat(weights / r**2, at[:-1]), (variance / r**2)[at])
    lingering = weights @ np.minimum(1 / (8 * r**2), np.abs(selection) / 2)
    return log, order * np.log1p(order * nearness / 2).sum() + lingering, y
