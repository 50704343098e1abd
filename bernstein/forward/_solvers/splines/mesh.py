"""Splines in y = logit x, written in terms of their increments.

A function is f = Σ c_j R_j, where the ramp R_j rises from 0 to 1 around cell j and R_j' is a
B-spline. Constants are not in the basis, so the generator cannot lose digits to them, and each c_j
keeps its relative accuracy where f is nearly flat.
Reference: C. de Boor, A Practical Guide to Splines (2001).
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import BSpline
from scipy.sparse import csr_array
from scipy.special import exprel

from ...._common.floats import FloatArray

DEGREE = 9  # of f; odd, so that each R_j' is centred on a cell
GRADING = 0.16  # neighbouring cells differ in width by about this fraction at most
_KINK = 1000.0  # measured: on random models with cusps, true errors stay below 0.4 of stated ones
_OVERHANG = DEGREE // 2  # cells by which the outermost ramps pass the ends of the mesh
_PADDING = _OVERHANG + DEGREE + 1


class Mesh:
    """Knots in y, with one ramp for each cell between them."""

    def __init__(self, knots: FloatArray) -> None:
        self.knots = knots
        self.widths = np.diff(knots)
        self.size = len(self.widths)
        steps = np.arange(1, _PADDING + 1)
        self._padded = np.concatenate(
            [knots[0] - self.widths[0] * steps[::-1], knots, knots[-1] + self.widths[-1] * steps]
        )
        self.support = self._padded[DEGREE + 1 : -DEGREE - 1]  # knots of the range where f varies
        self.areas = (self.support[DEGREE:] - self.support[:-DEGREE]) / DEGREE  # of the B-splines
        self.centres = sliding_window_view(self.support[1:-1], DEGREE - 1).mean(axis=1)

    @classmethod
    def graded(cls, y: FloatArray, spacing: FloatArray) -> "Mesh":
        """A smoothly graded mesh over the range of y, with at most this spacing at each y."""
        spacing = _limit_slope(y, spacing)
        ratio = np.log(spacing[1:] / spacing[:-1])
        cells = np.diff(y) / spacing[:-1] / exprel(ratio)
        count = np.concatenate([[0], np.cumsum(cells)])
        marks = np.linspace(0, count[-1], max(math.ceil(count[-1]), 2 * DEGREE) + 1)
        piece = np.clip(np.searchsorted(count, marks) - 1, 0, len(cells) - 1)
        done = (marks - count[piece]) / cells[piece]
        part = done * exprel(done * ratio[piece]) / exprel(ratio[piece])
        return cls(y[piece] + part * np.diff(y)[piece])

    def divided(self, factor: float) -> "Mesh":
        """The same grading with `factor` times as many cells."""
        middles = (self.knots[1:] + self.knots[:-1]) / 2
        y = np.concatenate([self.knots[:1], middles, self.knots[-1:]])
        return self.graded(y, np.pad(self.widths, 1, mode="edge") / factor)

    def cell(self, y: FloatArray) -> np.ndarray:
        """The index of the cell that holds each y, or of the nearest one."""
        return np.clip(np.searchsorted(self.knots, y) - 1, 0, self.size - 1)

    def ramps(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """R_j(y) and 1 - R_j(y), each without subtraction, with one row for each y."""
        return self._cumulated(self._design(y, DEGREE).toarray())

    def summed_ramps(
        self, rows: np.ndarray, count: int, y: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The weighted sums of `ramps` over the points of each row."""
        return self._cumulated(self._gather(rows, count, y, weights, DEGREE))

    def _cumulated(self, basis: FloatArray) -> tuple[FloatArray, FloatArray]:
        risen = np.cumsum(basis[:, ::-1], axis=1)[:, ::-1][:, DEGREE + 1 :][:, : self.size]
        return risen, np.cumsum(basis, axis=1)[:, DEGREE:][:, : self.size]

    def combine(
        self, rows: np.ndarray, count: int, y: FloatArray, first: FloatArray, second: FloatArray
    ) -> FloatArray:
        """The matrix whose row i is Σ first·R_j'(y) + second·R_j''(y) over the points of row i."""
        return self._from_sums(
            self._gather(rows, count, y, first, DEGREE - 1),
            self._gather(rows, count, y, second, DEGREE - 2),
        )

    def integrate(
        self, y: FloatArray, weights: FloatArray, first: FloatArray, second: float
    ) -> FloatArray:
        """The matrix whose row i is Σ_k weights[k, i]·(first[k]·R_j' + second·R_j'')(y[k])."""
        slopes, bends = self._design(y, DEGREE - 1), second * self._design(y, DEGREE - 2)
        slopes.data *= np.repeat(first, DEGREE)
        return self._from_sums((slopes.T @ weights).T, (bends.T @ weights).T)

    def _from_sums(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Turn sums over B-splines of degrees DEGREE - 1 and - 2 into sums over R_j' and R_j''."""
        spans = self.support[DEGREE - 1 :] - self.support[: 1 - DEGREE]
        second = second[:, DEGREE + 1 :][:, : self.size + 1] * ((DEGREE - 1) / spans)
        return (first[:, DEGREE + 1 :][:, : self.size] - np.diff(second, axis=1)) / self.areas

    def truncation(self, increments: FloatArray, *, kinks: bool) -> FloatArray:
        """An estimate of the local error of each increment (a column for each function).

        It comes from the jumps of the last derivative, and presumes a smooth function. At `kinks`
        those jumps alternate in sign and say too little, so that part of them counts for more.
        """
        knots = self.support
        derivative = increments / self.areas[:, None]
        for degree in range(DEGREE - 1, 0, -1):
            spans = (knots[degree:] - knots[:-degree]) / degree
            derivative = np.diff(derivative, axis=0, prepend=0, append=0) / spans[:, None]
        signed = np.diff(derivative, axis=0)
        jumps, inner = np.abs(signed), slice(_OVERHANG - 1, _OVERHANG + self.size)
        scale = ((self.areas / (2 * np.pi)) ** DEGREE)[:, None]
        errors = (jumps[inner][1:] + jumps[inner][:-1]) * scale
        if kinks:
            errors[4:-4] += _KINK * np.abs(np.diff(signed[inner][1:] * scale, 8, axis=0)) / 2**8
        return np.asarray(errors)

    def evaluate(
        self, levels: FloatArray, y: FloatArray, columns: np.ndarray | int = 0
    ) -> FloatArray:
        """Splines at y. A column of `levels` holds the size + 1 partial sums of increments."""
        basis = self._design(y, DEGREE)
        rows = np.clip(basis.indices - DEGREE, 0, self.size).reshape(-1, DEGREE + 1).T
        return np.asarray(
            (basis.data.reshape(-1, DEGREE + 1).T * levels[rows, columns]).sum(axis=0)
        )

    def _clip(self, y: FloatArray) -> FloatArray:
        return np.clip(y, self.support[0], self.support[-1])

    def _design(self, y: FloatArray, degree: int) -> csr_array:
        return BSpline.design_matrix(self._clip(y), self._padded, degree, extrapolate=True)

    def _gather(
        self, rows: np.ndarray, count: int, y: FloatArray, weights: FloatArray, degree: int
    ) -> FloatArray:
        used = weights != 0
        used[:1] = True  # scipy needs a point
        rows, weights, basis = rows[used], weights[used], self._design(y[used], degree)
        columns = basis.shape[1]
        places = basis.indices + np.repeat(rows * columns, degree + 1)
        terms = basis.data * np.repeat(weights, degree + 1)
        return np.asarray(np.bincount(places, terms, count * columns), float).reshape(count, -1)


def _limit_slope(y: FloatArray, spacing: FloatArray) -> FloatArray:
    """The largest piecewise linear function below `spacing` whose slope is at most GRADING."""
    limited, rises = spacing.tolist(), (GRADING * np.diff(y)).tolist()
    for i, rise in enumerate(rises):
        limited[i + 1] = min(limited[i + 1], limited[i] + rise)
    for i, rise in reversed(list(enumerate(rises))):
        limited[i] = min(limited[i], limited[i + 1] + rise)
    return np.array(limited)
