"""Replace a user's function on [0, 1] by a polynomial, and measure what that leaves out.

Reference: L. N. Trefethen, Approximation Theory and Approximation Practice (2013), chapters 3-8.
"""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.chebyshev import chebval, chebvander

from ..errors import ModelError
from . import checks
from .floats import EPSILON, FloatArray
from .monomials import Monomials, trimmed

_CELLS = 2**14  # so that neighbouring points are less than 1e-4 apart
_SERVES = 1e-12  # of the largest |s|: what leaves room for answers of eight digits
# T_k has Bernstein coefficients near 2^k. The solvers lose as many digits as these outgrow s.
_GROWTH = 1e7


def fitted(s: Callable[..., Any], most: int) -> tuple[Monomials, float, float]:
    """A polynomial p of degree at most ``most``, and bounds on |s - p| and on its integrals.

    The last bound holds for the integral of s - p over any interval.
    """
    x = (1 + np.sin(np.linspace(-np.pi / 2, np.pi / 2, _CELLS + 1))) / 2
    values, table = _read(s, x), chebvander(2 * x - 1, most)
    size = float(np.abs(values).max()) or 1e-100
    # The trapezoid rule in the angle, rounded so that a plain function keeps its plain decimals.
    series = 2 / _CELLS * np.trapezoid(table.T * values) / np.append(2, np.ones(most))
    unit = Fraction(10) ** int(np.floor(np.log10(size)) - 14)
    series = np.round(series / float(unit))
    misses = np.abs(np.cumsum(table * series * float(unit), axis=1) - values[:, None]).max(axis=0)
    growth = np.cumsum(np.abs(series) * 2.0 ** np.arange(most + 1)) * float(unit)
    count = np.count_nonzero(growth <= min(_GROWTH * size, checks.MAX_COEFFICIENT))
    series = series[: min([count, *np.flatnonzero(misses <= _SERVES * size) + 1])]
    for _ in range(4):  # Close in on the worst point, which may be the foot of a spike or a pole.
        worst = np.abs(values - chebval(2 * x - 1, series * float(unit))).argmax()
        near = np.linspace(x[max(worst - 1, 0)], x[min(worst + 1, len(x) - 1)], 200)
        x, order = np.unique(np.append(x, near), return_index=True)
        values = np.append(values, _read(s, near))[order]
    rest = values - chebval(2 * x - 1, series * float(unit))
    # Between two points, the rest is taken to lie between its values at them.
    areas = np.cumsum(np.append(0, np.diff(x) * (rest[1:] + rest[:-1]) / 2))
    bounds = np.abs(rest).max(), np.ptp(areas) + np.diff(x) @ np.abs(np.diff(rest))
    error, area = (float(1.05 * b + 16 * EPSILON * np.abs(values).max()) for b in bounds)
    # In fractions, since in floats the monomials would cancel every digit.
    line = Polynomial(np.array([Fraction(-1), Fraction(2)]))
    exact: Any = chebval(line, [int(a) * unit for a in series])
    return trimmed(exact.coef.tolist()), error, area


def _read(s: Callable[..., Any], x: FloatArray) -> FloatArray:
    """s at each x: in one call if it takes arrays, and otherwise point by point."""
    values = np.empty(0, dtype=complex)
    with np.errstate(all="ignore"):
        with suppress(Exception):
            values = np.ma.filled(s(x.copy()) + 0j, np.nan).astype(complex)
        if values.shape != x.shape:
            values = np.array([_one(s, point) for point in x.tolist()])
    if (bad := (values.imag != 0) | ~(np.abs(values) <= checks.MAX_COEFFICIENT)).any():
        at, value = x[bad][0], values[bad][0]
        fault = "is not real" if abs(value.imag) > 0 else "is not finite, or past 1e9"
        raise ModelError(
            f"s({at:.6g}) = {value if abs(value.imag) > 0 else value.real:.6g} {fault}",
            "give a bounded, real function on all of [0, 1], with its limit where it is 0/0.",
        )
    return values.real


def _one(s: Callable[..., Any], x: float) -> complex:
    try:
        return complex(np.asarray(s(x) + 0).item())
    except Exception as error:
        raise ModelError(
            f"s({x:.6g}) gives no number, but {type(error).__name__}: {error}",
            "give a function of one frequency x that returns one number, on all of [0, 1].",
        ) from error
