"""The densities of Λ, integrated twice: the kernel of the generator's jump part.

Taylor's formula turns the jump part of (3.4) into x(1-x) ∫ G(u) f''(z) dz, where u is the least
fraction r whose jump carries x as far as z, and G(u) = ∫ (r - u)₊ Λ(dr)/r². The kernel G is
positive and integrable, so nothing cancels however many small jumps there are.

With few small jumps f can have a cusp, where it is f'' that cancels. Λ is then integrated only
once, to the rate T(u) = -G'(u) of jumps above u, which acts on f'.
Reference: R. C. Griffiths, Adv. Appl. Probab. 46, 1009–1035 (2014).
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline
from scipy.special import expit, exprel, log_expit

from ...._common.floats import FloatArray
from ...._common.quadrature import gauss
from ....density import Density

# The table covers this range of logit u. Outside it each density is a pure power of r or of 1 - r.
_LOW, _HIGH = -48.0, 36.0
_NEGLIGIBLE = -1e5  # stands for log 0
_STENCIL = np.linalg.inv(np.vander(np.arange(-2.0, 4.0), increasing=True))


class Kernel:
    """log K as a function of logit u, where K is T(u) if `once`, and otherwise G(u)/(1-u)².

    `error` is the relative error of G in the mean over u."""

    def __init__(self, densities: Sequence[Density]) -> None:
        self._densities = densities
        self._low = math.floor(min([_LOW, *(d.f.settled for d in densities if d.f is not None)]))
        self.once = min(density.a for density in densities) > 1.5
        sharpest = max(float(density.a + density.b) for density in densities)
        per_unit = 48 * min(16, math.ceil(math.sqrt(sharpest / 4)))
        if has_factor := any(density.f is not None for density in densities):
            per_unit = max(per_unit, 192)
        self._step = step = 1 / per_unit
        grid = self._low + step * np.arange(-2, round((_HIGH - self._low) * per_unit) + 4)
        log_tail, log_g = self._integrate(grid)
        self._log_tail_low, self._log_g_low = log_tail[2], log_g[2]
        self.jump_rate = math.exp(log_tail[2])  # of all jumps that a float can see
        small = grid < -20
        self._log_excess = self._excess(grid[small], log_tail[small]) if has_factor else None

        values = log_tail if self.once else log_g - 2 * log_expit(-grid)
        windows = sliding_window_view(values, 6)
        self._pieces = _STENCIL @ (windows - windows[:, 2:3]).T
        self._pieces[0] = windows[:, 2]
        roughness = np.abs(np.diff(values, 6, append=values[-1]))
        rough = roughness > 1  # where the support ends, a polynomial would overshoot
        self._pieces[1, rough] = np.diff(values)[2:-2][rough]
        self._pieces[2:, rough] = 0
        self._slope = (0 if self.once else 1) - min(float(density.b) for density in densities)

        share = np.exp(log_g + log_expit(grid) + log_expit(-grid))[2:-3] * step
        mass = sum(float(density.mass) for density in densities) / 2
        self.error = float(share @ np.minimum(roughness / 100, 1)) / mass

    def __call__(self, logit: FloatArray) -> FloatArray:
        """log K at these values of logit u."""
        inside = np.clip(logit, self._low, _HIGH)
        place = (inside - self._low) / self._step
        piece = place.astype(np.intp)
        place -= piece
        value = self._pieces[-1].take(piece)
        for coefficients in self._pieces[-2::-1]:
            value *= place
            value += coefficients.take(piece)
        value += self._slope * (logit - inside)
        below = logit < self._low
        if below.any():
            value[below] = self._below_table(logit[below])
        return value

    def log_speed(self, log_u: FloatArray) -> FloatArray:
        """Roughly log G(u), for u up to 1/4."""
        return np.full(log_u.shape, self._log_g_low) if self.once else self(log_u)

    def log_mean(self, log_u: FloatArray) -> FloatArray:
        """The logarithm of the mean of K over (0, u), for u below 1e-10."""
        value = at_u = self(log_u)
        for density in self._densities:
            a = float(density.a)
            if self.once:
                lesser = _log_at_zero(density) + (a - 2) * log_u - math.log(a - 1)
                value = np.logaddexp(value, lesser)
            elif a < 1:
                lesser = _log_at_zero(density) + (a - 1) * log_u - math.log(a * (2 - a))
                value = np.logaddexp(value, lesser)
        if self._log_excess is not None:  # a factor such as 1 + r^0.1 is still far from f(0) here
            tabled = np.logaddexp(at_u, self._log_excess(np.maximum(log_u, self._low)))
            value = np.where(log_u > self._low, tabled, value)
        return value

    def _excess(self, grid: FloatArray, log_tail: FloatArray) -> CubicSpline:
        """The logarithm of what the mean of K over (0, u) has beyond K(u), for small u.

        That is ∫ Λ(dr)/(ru) over (0, u) if `once`, and otherwise (u T(u) + Λ(0, u)/u)/2.
        """
        power, (offsets, weights) = 1 if self.once else 2, gauss(0.0, self._step, 4)
        logit = grid[:-1] + offsets[:, None]
        terms = self._log_jump_rate(logit) + power * log_expit(logit) + np.log(weights)[:, None]
        orders = [(d, float(d.a + power - 2)) for d in self._densities]
        first = [_log_at_zero(d) + order * grid[0] - math.log(order) for d, order in orders]
        cells = np.append(np.logaddexp.reduce(first), np.logaddexp.reduce(terms))
        log_u = log_expit(grid)
        excess = np.logaddexp.accumulate(np.maximum(cells, _NEGLIGIBLE)) - log_u
        if not self.once:
            excess = np.logaddexp(excess, log_u + log_tail) - math.log(2)
        return CubicSpline(grid, excess)

    def _below_table(self, log_u: FloatArray) -> FloatArray:
        depth = self._low - log_u
        if self.once:
            gains = [
                _log_at_zero(d) + float(d.a - 2) * self._low + _log_integral(float(2 - d.a), depth)
                for d in self._densities
            ]
            return np.asarray(np.logaddexp.reduce(gains, initial=self._log_tail_low))
        value = np.logaddexp(
            self._log_g_low, self._log_tail_low + self._low + np.log(-np.expm1(-depth))
        )
        for density in self._densities:
            a = float(density.a)
            whole = _log_integral(1 - a, depth)
            part = np.minimum(_log_integral(2 - a, depth) - depth - whole, -1e-300)
            inner = _log_at_zero(density) + (a - 1) * self._low + whole + np.log(-np.expm1(part))
            value = np.logaddexp(value, inner)
        return value

    def _log_jump_rate(self, logit: FloatArray) -> FloatArray:
        """The logarithm of the density of Λ(dr)/r² with respect to logit r."""
        r, log_r, log_rest = expit(logit), log_expit(logit), log_expit(-logit)
        terms = [
            density.log_factor(r) + float(density.a - 2) * log_r + float(density.b) * log_rest
            for density in self._densities
        ]
        return np.asarray(np.logaddexp.reduce(terms, initial=-np.inf))

    def _integrate(self, grid: FloatArray) -> tuple[FloatArray, FloatArray]:
        """log T and log G on the grid, where T(u) = -G'(u) is the rate of jumps above u."""
        rates, moments = self._cells(grid[:-1])
        top = grid[-1]
        tops = [
            (
                float(density.log_factor(expit(grid[-1:]))[0]) - float(density.b) * top,
                float(density.b),
            )
            for density in self._densities
        ]
        top_rate = np.logaddexp.reduce([value - math.log(b) for value, b in tops])
        top_moment = np.logaddexp.reduce([value - top - math.log(b * (b + 1)) for value, b in tops])
        log_tail = np.logaddexp.accumulate(np.append(rates, top_rate)[::-1])[::-1]
        gaps = log_expit(grid[1:]) + log_expit(-grid[:-1]) + math.log(-math.expm1(-self._step))
        gains = np.logaddexp(moments, gaps + log_tail[1:])
        log_g = np.logaddexp.accumulate(np.append(gains, top_moment)[::-1])[::-1]
        return np.maximum(log_tail, _NEGLIGIBLE), np.maximum(log_g, _NEGLIGIBLE)

    def _cells(self, start: FloatArray) -> tuple[FloatArray, FloatArray]:
        """log ∫ Λ(dr)/r² and log ∫ (r - u) Λ(dr)/r² over each cell, whose lower end is u."""
        offsets, weights = gauss(0.0, self._step, 4)
        logit = start + offsets[:, None]
        log_rate = self._log_jump_rate(logit)
        peak = np.maximum(log_rate.max(axis=0), _NEGLIGIBLE)
        rate = weights[:, None] * np.exp(log_rate - peak)
        excess = expit(logit) * -np.expm1(-offsets)[:, None]
        with np.errstate(divide="ignore"):
            return peak + np.log(rate.sum(axis=0)), peak + log_expit(-start) + np.log(
                (rate * excess).sum(axis=0)
            )


def _log_at_zero(density: Density) -> float:
    return float(density.log_factor(0.0))


def _log_integral(rate: float, length: FloatArray) -> FloatArray:
    """log ∫ exp(rate·t) dt over (0, length)."""
    return np.asarray(max(rate, 0) * length + np.log(length * exprel(-abs(rate) * length)))
