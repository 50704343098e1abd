"""exp(tA) for many times t from one set of squarings.

A time is a whole number of short steps and a remainder. The binary digits of that number say
which of the squares to apply, and Taylor's series covers the remainder.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._common.floats import FloatArray

_DEGREE = 5  # of Taylor's series, over a step in which ‖tA‖ ≤ 1/64
_CALL = 2**16  # multiplications that take as long as one call of numpy
_MAX_WHOLE = 32  # matrices of whole times


class Exponential:
    """The semigroup of a matrix. Each square is held as exp(tA) - I, which keeps slow modes.

    Given a ``frame``, the matrices from coefficients to values and back, it acts on values.
    """

    def __init__(self, matrix: FloatArray, frame: Sequence[FloatArray] | None = None) -> None:
        self._matrix, self._frame = matrix, frame
        self._step = 2.0 ** -math.ceil(6 + math.log2(np.abs(matrix).sum(axis=1).max()))
        self._squares: list[FloatArray] = []
        self._whole: dict[float, FloatArray] = {}

    def prepare(self, times: FloatArray) -> None:
        """Form exp(tA) for the common times of the calls to come, a row of ``times`` for each."""
        size = len(self._matrix if self._frame is None else self._frame[0])
        distinct, uses = np.unique(times[times > 0], return_counts=True)
        # A call costs as much as a dozen more columns, and far more of a small matrix's.
        common = distinct[uses * (1 + (12 + _CALL / size**2) / times.shape[1]) >= size]
        for t in common.tolist():
            if t not in self._whole and len(self._whole) < _MAX_WHOLE:
                known = self._whole.items()
                sums = (a @ b for r, a in known for s, b in known if abs(r + s - t) < 4e-16 * t)
                if (whole := next(sums, None)) is None:
                    whole = self._framed(np.eye(size), np.array([t]), False)
                self._whole[t] = whole

    def apply(self, u: FloatArray, times: FloatArray, *, transposed: bool = False) -> FloatArray:
        """Take each column of u on by its own time."""
        if not (longest := times.max(initial=0)):
            return u
        if (whole := self._whole.get(longest)) is None:
            moved = self._framed(u, times, transposed)
            return np.where(times > 0, moved, u)
        moved = (u.T @ (whole if transposed else whole.T)).T  # in the order of u's memory
        if (rest := (times < longest).nonzero()[0]).size:
            moved[:, rest] = self.apply(u[:, rest], times[rest], transposed=transposed)
        return moved

    def _framed(self, u: FloatArray, times: FloatArray, transposed: bool) -> FloatArray:
        if self._frame is None:
            return self._stepped(u, times, transposed)
        back, there = [matrix.T for matrix in self._frame[::-1]] if transposed else self._frame
        return back @ self._stepped(there @ u, times, transposed)

    def _stepped(self, u: FloatArray, times: FloatArray, transposed: bool) -> FloatArray:
        if not times.any():
            return u
        steps, remainder = np.divmod(times, self._step)
        digits = steps // 2.0 ** np.arange(int(steps.max()).bit_length())[:, None] % 2 == 1
        while len(self._squares) < len(digits):
            self._squares.append(
                self._doubled(self._squares[-1]) if self._squares else self._first()
            )
        u = self._remainder(u, remainder, transposed)
        everywhere = digits.all(axis=1).tolist()
        for i in np.flatnonzero(digits.any(axis=1)).tolist():
            square = self._squares[i].T if transposed else self._squares[i]
            if everywhere[i]:
                u = self._after(square, u)
            else:
                u[:, digits[i]] = self._after(square, u[:, digits[i]])
        return u

    def _first(self) -> FloatArray:
        return _taylor(self._matrix, self._step * self._matrix, self._step)

    def _doubled(self, square: FloatArray) -> FloatArray:
        return 2 * square + square @ square

    def _after(self, square: FloatArray, u: FloatArray) -> FloatArray:
        return u + square @ u

    def _remainder(self, u: FloatArray, t: FloatArray, transposed: bool) -> FloatArray:
        matrix = self._matrix.T if transposed else self._matrix
        return u + _taylor(matrix, t * (matrix @ u), t)


class PositiveExponential(Exponential):
    """The same for a matrix of rates, by uniformisation: no two numbers are ever subtracted."""

    def __init__(self, rates: FloatArray) -> None:
        self._rate = -rates.diagonal().min()
        super().__init__(rates + self._rate * np.eye(len(rates)))

    def _first(self) -> FloatArray:
        return (np.eye(len(self._matrix)) + super()._first()) * math.exp(-self._rate * self._step)

    def _doubled(self, square: FloatArray) -> FloatArray:
        doubled = square @ square
        return doubled / doubled.sum(axis=1, keepdims=True)  # or rounding would double as well

    def _after(self, square: FloatArray, u: FloatArray) -> FloatArray:
        return square @ u

    def _remainder(self, u: FloatArray, t: FloatArray, transposed: bool) -> FloatArray:
        return super()._remainder(u, t, transposed) * np.exp(-self._rate * t)


class LogExponential(PositiveExponential):
    """The same on logarithms, which is slow and cannot underflow."""

    def prepare(self, times: FloatArray) -> None:
        """Nothing: a whole matrix would cost more than it saves."""

    def _first(self) -> FloatArray:
        return np.log(super()._first())

    def _doubled(self, square: FloatArray) -> FloatArray:
        doubled = _log_product(square, square)
        return doubled - np.log(np.exp(doubled).sum(axis=1, keepdims=True))

    def _after(self, square: FloatArray, u: FloatArray) -> FloatArray:
        return _log_product(square, u)

    def _remainder(self, u: FloatArray, t: FloatArray, transposed: bool) -> FloatArray:
        moved = np.log(t) + _log_product(np.log(self._matrix.T if transposed else self._matrix), u)
        return np.logaddexp(u, moved) - np.log1p(self._rate * t)  # one term is enough here


def _taylor(matrix: FloatArray, first: FloatArray, t: FloatArray | float) -> FloatArray:
    """(exp(tA) - I)u, from its first term tAu."""
    total = term = first
    for k in range(2, _DEGREE + 1):
        term = (matrix @ term) * (t / k)
        total = total + term
    return total


def _log_product(left: FloatArray, right: FloatArray) -> FloatArray:
    """log(exp(left) @ exp(right))."""
    product = np.empty((len(left), right.shape[1]))
    for j, column in enumerate(right.T):
        terms = left + column
        top = np.maximum(terms.max(axis=1), -1e300)
        product[:, j] = top + np.log(np.exp(terms - top[:, None]).sum(axis=1))
    return product
