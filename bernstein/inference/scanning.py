"""A selection coefficient for each of many loci, from likelihoods that they share.

Loci are cheap together and dear apart, since the work for one value of s serves them all. So no
locus gets an optimiser. The range of s is cut into panels, each locus's log-likelihood is
interpolated on the panels near its peak, and its best value and interval are read off those.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._common import checks
from .._common.floats import FloatArray
from ..errors import ModelError
from ..population import Population
from .fitting import MATTERS, fall, progress_bar, read_range
from .series import TimeSeries, clock, evaluate, read_start, stacked

_NODES = -np.cos(np.linspace(0, np.pi, 11))
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_EDGES = np.array([1, 3, 7, 15, 32]) / 32  # of the way from s = 0 to a bound
_FAR = 6  # a locus is followed until it has fallen this far below the ends of its interval
_HALVINGS = 8


class LocusFit(NamedTuple):
    """One row of a `scan`. For a locus that could not be fitted the numbers are NaN.

    Attributes
    ----------
    s, low, high : float
        The best selection coefficient, and the ends of its profile interval.
    log_likelihood, neutral_log_likelihood : float
        At the best s, and at 0.
    p_value : float
        Of the likelihood ratio test of s = 0, by χ² with one degree of freedom.
    error : float
        The numerical error of the log-likelihood, inside the interval.
    note : str
        Why there is no fit, or what to beware of; empty if all is well.
    """

    s: float
    low: float
    high: float
    log_likelihood: float
    neutral_log_likelihood: float
    p_value: float
    error: float
    note: str


def unfitted(note: str) -> LocusFit:
    """The row of a locus with no fit."""
    return LocusFit._make([*[math.nan] * 7, note])


def scan(
    loci: Mapping[str, TimeSeries] | TimeSeries,
    population: Callable[[float], Population],
    *,
    s: tuple[float, float],
    start: str | float = "uniform",
    since: float | None = None,
    level: float = 0.95,
    tol: float = 1e-5,
    progress: bool | None = None,
) -> dict[Any, LocusFit]:
    """Fit a selection coefficient to each locus, far faster than a `fit` for each.

    There is a `LocusFit` for each name, or for each row number of one series. The search goes
    outwards from s = 0, and leaves a locus once its likelihood is 2,500 times below its best. A
    second peak behind so deep a valley is missed.

    Parameters
    ----------
    loci : dict or TimeSeries
        Series by name, as `read_time_series` gives them, or one series of many loci.
    population : callable
        Takes s and returns the `Population`.
    s : (float, float)
        The range to search. It must hold 0.
    start, since
        As for `TimeSeries.log_likelihood`.
    level : float
        The confidence level of the intervals.
    tol : float
        The absolute error of the log-likelihoods to aim for. Each row has its ``error``, and a
        ``note`` in place of a warning if that is enough to move the interval.
    progress : bool, optional
        Whether to show a progress bar; by default in a terminal, after two seconds.

    Examples
    --------
    >>> series = TimeSeries([0, 40, 80], [[4, 15, 31], [20, 17, 21]], 40)
    >>> for row in scan(series, lambda s: Population(500, s=s), s=(-0.5, 0.5)).values():
    ...     print(f"{row.s:.3f}, from {row.low:.3f} to {row.high:.3f}")
    0.083, from 0.041 to 0.129
    0.002, from -0.033 to 0.038
    """
    names, series = _named(loci)
    low, high = read_range("s", s)
    if not (low <= 0 <= high and callable(population)):
        raise ModelError(
            "a scan needs a function of s, and a range that holds 0",
            "give scan(loci, lambda s: Population(2500, s=s), s=(-0.05, 0.05)), say.",
        )
    drop, tol = fall(level), checks.tolerance(tol)
    samples, law = stacked(series, since), read_start(start, clock(population(0.0), series)[0])
    sampled = samples.sizes.sum(axis=1) > 0
    kinds = list({one.in_generations: one for one in series}.values())  # all that `clock` reads

    with progress_bar(progress, desc="scan", unit=" values of s") as bar:

        def likelihood(value: float, rows: Any, tol: float) -> Any:
            bar.update()
            return evaluate(*clock(population(float(value)), kinds), samples.of(rows), law, tol)

        neutral, neutral_error, reason = likelihood(0, slice(None), tol)
        fitted = np.flatnonzero(sampled & np.isfinite(neutral))
        pieces = _Search(likelihood, neutral, drop, tol).pieces(
            fitted, [s for s in (low, high) if s]
        )
    best, top, left, right, error = _read_off(pieces, len(names), drop)
    least = top - np.minimum(error, tol) - 1e-9
    for piece, (end, z) in product(pieces, [(low, -1), (high, 1)]):  # rising to the end
        if end in piece[:2]:
            best[piece.rows[chebyshev.chebval(z, piece.coefficients) >= least[piece.rows]]] = end
    best[neutral >= least] = 0

    def row(i: int) -> LocusFit:
        if not sampled[i]:
            return unfitted("no sample is left to fit; check its sizes, and since.")
        if neutral[i] == -np.inf:
            return unfitted(f"impossible: {reason}.")
        if not np.isfinite(error[i]):
            return unfitted("the likelihood is too small to compute; check the counts.")
        notes = []
        if best[i] in (low, high) and best[i]:
            notes.append("the best s is at an end of the range searched")
        elif left[i] == low or right[i] == high:
            notes.append("the interval reaches an end of the range searched")
        if error[i] > MATTERS:
            notes.append(f"the log-likelihood has an error of {error[i]:.1g}, so the fit is rough")
        if neutral_error[i] > 10 * MATTERS:
            notes.append(f"the neutral log-likelihood has an error of {neutral_error[i]:.1g}")
        p_value = math.erfc(math.sqrt(max(top[i] - neutral[i], 0))) if best[i] else 1
        numbers = best[i], left[i], right[i], top[i], neutral[i], p_value, error[i]
        return LocusFit._make([*map(float, numbers), "; ".join(notes) + "." * bool(notes)])

    return {name: row(i) for i, name in enumerate(names)}


def _named(loci: Any) -> tuple[list[Any], list[TimeSeries]]:
    if isinstance(loci, TimeSeries):
        return list(range(len(np.atleast_2d(loci.counts)))), [loci]
    series = list(loci.values()) if isinstance(loci, Mapping) else []
    if not series or not all(isinstance(x, TimeSeries) and x.counts.ndim == 1 for x in series):
        raise ModelError(
            f"loci = {checks.shown(loci)} holds no series to scan",
            "give a TimeSeries, or a dict with a TimeSeries of one locus under each name.",
        )
    return list(loci), series


class _Piece(NamedTuple):
    """Chebyshev series in s, one in each column, for some of the loci."""

    left: float
    right: float
    rows: Any
    coefficients: FloatArray
    error: FloatArray


class _Search:
    """Finds the panels that matter to each locus. ``top`` is its best value so far."""

    def __init__(
        self, likelihood: Callable[..., Any], neutral: FloatArray, drop: float, tol: float
    ) -> None:
        self.likelihood, self.neutral, self.drop, self.tol = likelihood, neutral, drop, tol
        self.top = neutral.copy()

    def pieces(self, loci: Any, bounds: list[float]) -> list[_Piece]:
        """Walk to each bound, and then fill in the panels beside each locus's highest edges."""
        panels = []
        for bound in bounds:
            rows, inner = loci, self.neutral[loci]
            for near, far in pairwise([0, *(bound * _EDGES).tolist()]):
                outer = self.likelihood(far, rows, 0.1)[0]
                self.top[rows] = np.maximum(self.top[rows], outer)
                panels.append((min(near, far), max(near, far), rows, np.maximum(inner, outer)))
                going = outer > self.top[rows] - self.drop - _FAR
                rows, inner = rows[going], outer[going]
        least = self.top - self.drop - 1
        return [p for a, b, rows, up in panels for p in self.resolve(a, b, rows[up > least[rows]])]

    def resolve(self, left: float, right: float, rows: Any, depth: int = 0) -> Iterator[_Piece]:
        """Interpolate on a panel, and halve it for the loci that need more."""
        if not rows.size:
            return
        at = (left * (1 - _NODES) + right * (1 + _NODES)) / 2
        values, errors = np.stack([self.likelihood(s, rows, self.tol)[:2] for s in at], axis=1)
        self.top[rows] = np.maximum(self.top[rows], values.max(axis=0))
        coefficients = _TO_COEFFICIENTS @ values
        near = (values > self.top[rows] - self.drop - 1) | (values == values.max(axis=0))
        error = np.where(near, errors, 0).max(axis=0)
        tail = np.abs(coefficients[-2:]).sum(axis=0)
        done = (tail <= np.maximum(self.tol, error)) | (depth == _HALVINGS)
        yield _Piece(left, right, rows[done], coefficients[:, done], (3 * error + tail)[done])
        middle, half = float(at[len(at) // 2]), len(at) // 2
        for a, b, part in (left, middle, values[: half + 1]), (middle, right, values[half:]):
            wanted = ~done & (part.max(axis=0) > self.top[rows] - self.drop - 1)
            yield from self.resolve(a, b, rows[wanted], depth + 1)


def _read_off(pieces: list[_Piece], count: int, drop: float) -> tuple[FloatArray, ...]:
    """Each locus's best s, its log-likelihood, the ends of its interval, and its error."""
    best, top, error = np.zeros(count), np.full(count, -np.inf), np.zeros(count)
    low, high, grid = np.full(count, np.inf), np.full(count, -np.inf), np.linspace(-1, 1, 41)
    table, step, peaks = chebyshev.chebvander(grid, len(_NODES) - 1), grid[1] - grid[0], []

    def crossing(series: Any, inside: FloatArray, outside: FloatArray) -> FloatArray:
        """Where a series stops being positive on the way from one point to another."""
        end = outside = outside.clip(-1, 1)
        for _ in range(40):
            middle = (inside + outside) / 2
            positive = chebyshev.chebval(middle, series, tensor=False) > 0
            inside, outside = np.where(positive, [middle, outside], [inside, middle])
        return np.where(outside == end, end, inside)

    def place(piece: _Piece, z: FloatArray) -> FloatArray:
        return (piece.left * (1 - z) + piece.right * (1 + z)) / 2

    for piece in pieces:
        z = grid[(table @ piece.coefficients).argmax(axis=0)]
        z = crossing(chebyshev.chebder(piece.coefficients), (z - step).clip(-1), z + step)
        height = chebyshev.chebval(z, piece.coefficients, tensor=False)
        higher = height > top[piece.rows]
        top[piece.rows[higher]], best[piece.rows[higher]] = height[higher], place(piece, z)[higher]
        peaks.append((z, height))
    for piece, (z, height) in zip(pieces, peaks, strict=True):
        reaches = height > top[piece.rows] - drop
        rows, excess = piece.rows[reaches], piece.coefficients[:, reaches]
        excess[0] -= top[rows] - drop
        accepted = np.where(table @ excess > 0, grid[:, None], z[reaches])
        first, last = accepted.min(axis=0), accepted.max(axis=0)
        low[rows] = np.minimum(low[rows], place(piece, crossing(excess, first, first - step)))
        high[rows] = np.maximum(high[rows], place(piece, crossing(excess, last, last + step)))
        error[rows] = np.maximum(error[rows], piece.error[reaches])
    return best, np.minimum(top, 0), low, high, np.where(low <= high, error, np.inf)
