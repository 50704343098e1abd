"""The peaks of many log-likelihoods in one parameter, from values that they share.

Loci are cheap together and dear apart, since the work for one value of s serves them all. So no
locus gets an optimiser. All walk outwards from 0 in steps that double. Then the steps near each
locus's peak are halved until a polynomial through the nearest values is accurate on them.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._common.floats import FloatArray
from .fitting import MATTERS

_FIRST = 2.0**-5  # the first step, as a share of the way to a bound
_FINEST = 2.0**-30
_FAR = 6  # a locus is followed until it has fallen this far below the ends of its interval
_NEAR = 3  # values this far below those ends are still computed to the full accuracy
BOUND_ONLY = 2  # from this error on, a value may be an upper bound and no more
_ORDER = 8  # values under one polynomial
_MOST = 150  # values for one locus, should noise keep its polynomials from settling


class Peaks:
    """The values met so far, as flat arrays in the order of the loci and then of s.

    ``likelihood(s, loci, floor)`` gives values and errors, which may be rough below each ``floor``.
    ``neutral`` has them at 0. An interval ends where the value has fallen by ``drop``.
    """

    def __init__(
        self, likelihood: Callable[..., Any], neutral: Any, bounds: Any, drop: float, tol: float
    ) -> None:
        self.likelihood, self.bounds, self.drop, self.tol = likelihood, bounds, drop, tol
        self.locus, (self.value, self.error) = np.arange(len(neutral[0])), neutral
        self.share, self.s = np.zeros((2, len(self.locus)))  # the share is signed, and exact
        self.cut = self.value - self.error - drop  # no value below it lies in the interval
        self._new: list[FloatArray] = []
        self._walk()
        self._halve()

    def _add(self, share: float, loci: Any) -> FloatArray:
        """Evaluate some loci at one place, and return the most that their values can be."""
        s = abs(share) * self.bounds[share > 0]
        value, error = self.likelihood(s, loci, self.cut[loci] - _NEAR)
        self.cut[loci] = np.fmax(self.cut[loci], value - error - self.drop)
        self._new.append(np.array(np.broadcast_arrays(loci, share, s, value, error)))
        return value + error

    def _merge(self) -> None:
        table = np.hstack([[self.locus, self.share, self.s, self.value, self.error], *self._new])
        locus, self.share, self.s, self.value, self.error = table[:, np.lexsort(table[1::-1])]
        self.locus, self._new = locus.astype(int), []

    def _walk(self) -> None:
        going = {side: self.locus for side in (-1, 1) if self.bounds[side > 0]}
        for step in 2.0 ** np.arange(np.log2(_FIRST), 1):
            for side, loci in going.items():
                if loci.size:
                    going[side] = loci[self._add(side * float(step), loci) > self.cut[loci] - _FAR]
        self._merge()

    def _halve(self) -> None:
        """The longest steps come first, so that no value of s is visited twice."""
        length = 0.5
        while length > _FINEST:
            steps = self._steps()
            steps = steps[self.share[steps + 1] - self.share[steps] == length]
            met = np.bincount(self.locus)[self.locus[steps]]
            polynomial, truncation, noise = self._interpolate(steps)
            # However smooth, a peak far above the values met would inherit their larger errors.
            middle = polynomial((self.s[steps] + self.s[steps + 1]) / 2)
            steep = middle - np.minimum(self.value[steps], self.value[steps + 1]) > _FAR + noise
            steep |= (self._rough()[self.locus[steps]]) & (met < _MOST / 4)
            steps = steps[(met < _MOST) & (steep | (truncation > np.maximum(self.tol, noise)))]
            for share in np.unique(self.share[steps]).tolist():
                self._add(share + length / 2, self.locus[steps[self.share[steps] == share]])
            if steps.size:
                self._merge()
            length /= 2

    def _rough(self) -> Any:
        """The loci whose best value so far may be no more than an upper bound."""
        sound = (self.error < BOUND_ONLY) & (self.value > self.cut[self.locus])
        return np.bincount(self.locus, sound) == 0

    def _steps(self) -> Any:
        """The left ends of the steps that may reach into an interval."""
        high = self.value + self.error > self.cut[self.locus]
        return np.flatnonzero((high[:-1] | high[1:]) & (np.diff(self.locus) == 0))

    def _interpolate(self, steps: Any) -> tuple[Callable[..., FloatArray], FloatArray, FloatArray]:
        """Newton's polynomial on each step, the size of its last terms, and its values' error."""
        middle = (self.s[steps] + self.s[steps + 1]) / 2
        around = steps + np.arange(2 - _ORDER, _ORDER)[:, None]
        at = around.clip(0, len(self.s) - 1)
        own = (at == around) & (self.locus[at] == self.locus[steps])
        order = np.argsort(np.where(own, np.abs(self.s[at] - middle), np.inf), axis=0)[:_ORDER]
        at, own = np.take_along_axis(at, order, 0), np.take_along_axis(own, order, 0)
        nodes, terms = np.where(own, self.s[at], np.nan), self.value[at]
        near = own & (terms + self.error[at] > self.cut[self.locus[steps]] - _NEAR)
        for j in range(1, _ORDER):
            terms[j:] = (terms[j:] - terms[j - 1 : -1]) / (nodes[j:] - nodes[:-j])

        def polynomial(s: FloatArray, chosen: Any = slice(None)) -> FloatArray:
            total = np.zeros(len(s))
            for node, term in zip(nodes[::-1, chosen], terms[::-1, chosen], strict=True):
                total = term + (s - node) * total
            return total

        # The last term may vanish by accident, so the one before it has a say.
        last = [0.1, 1] @ np.abs(terms[1:] * np.cumprod(middle - nodes[:-1], axis=0))[-2:]
        noise = 3 * np.where(near, self.error[at], 0).max(axis=0)
        return polynomial, np.where(np.isnan(last), np.inf, last), noise

    def read(self) -> tuple[FloatArray, ...]:
        """Each locus's best s, the ends of its interval, its largest value, and their error."""
        steps, count = self._steps(), len(self.cut)
        polynomial, truncation, noise = self._interpolate(steps)
        loci, left, right = self.locus[steps], self.s[steps], self.s[steps + 1]
        nudge = 1e-5 * (right - left)
        peak = _bisect(lambda s: polynomial(s + nudge) > polynomial(s - nudge), left, right)
        height, errors = polynomial(peak), truncation + noise
        # A rough value counts by its least for the peak, and by its most for the interval.
        margin = np.where(errors > MATTERS, errors, 0)
        (best, top, error), least = np.zeros((3, count)), np.full(count, -np.inf)
        np.fmax.at(least, loci, height - margin)
        np.maximum.at(error, loci, errors)
        wins = height - margin == least[loci]
        best[loci[wins]], top[loci[wins]] = peak[wins], height[wins]
        level = (
            self.value - (self.error > MATTERS) * self.error
            >= (top - np.minimum(error, self.tol) - 1e-9)[self.locus]
        )
        for share in -1, 1, 0:  # rising to an end of the range, or flat
            there = level & (self.share == share)
            best[self.locus[there]] = self.s[there]
        cut = least[loci] - self.drop - margin
        reach, ends = np.flatnonzero(height > cut), np.full((2, count), np.nan)
        for end, edge, order in (ends[0], left, reach), (ends[1], right, reach[::-1]):
            found, first = np.unique(loci[order], return_index=True)
            outer = order[first]
            inside = partial(lambda at, s: polynomial(s, at) > cut[at], outer)
            end[found] = _bisect(inside, peak[outer], edge[outer])
        return (
            best,
            *ends,
            np.minimum(top, 0),
            np.where(np.isnan(ends[0]) | self._rough(), np.inf, error),
        )


def _bisect(holds: Callable[[FloatArray], Any], inside: FloatArray, end: FloatArray) -> FloatArray:
    """Where a condition stops holding on the way from one point to another."""
    outside = end
    for _ in range(30):
        middle = (inside + outside) / 2
        still = holds(middle)
        inside, outside = np.where(still, middle, inside), np.where(still, outside, middle)
    return np.where(outside == end, end, inside)
