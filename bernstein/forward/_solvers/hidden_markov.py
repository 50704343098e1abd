"""The probability of a series of samples, for many loci at once.

A function is held by its values at the nodes. Going back from the last sample, multiply by a
sample's Bernstein polynomial and apply the semigroup of X over the gap before it, in turn. The
transposed steps carry the law of X forwards, and give the same number. Polynomials do this to many
digits, unless the data are so unlikely that the answer is lost in rounding. A chain takes over.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from ..._common.floats import EPSILON, FloatArray
from ...history import Epoch
from .basis import Polynomials
from .chain import Chain
from .exponential import Exponential, LogExponential, PositiveExponential
from .refine import SIZES, Answer, Attempt, ladder, refine

_TRUSTED = 0.1  # a larger difference between two sizes says little about the error
_HELD = 2**23  # numbers in memory at a time
_WIDTH = 512  # loci at a time, which stay in the processor's cache

Start = str | float
Basis = Polynomials | Chain
Steps = Sequence[tuple[Epoch, Exponential]]


class Samples(NamedTuple):
    """A row of samples for each locus. A sample of size 0 stands for none."""

    times: FloatArray  # of the start, and then of each sample
    counts: FloatArray
    sizes: FloatArray
    unit: float = 1  # the length of the model's unit of time

    def of(self, loci: Any) -> Samples:
        """The same for some of the loci."""
        return Samples(self.times[loci], self.counts[loci], self.sizes[loci], self.unit)

    def gaps(self, epoch: Epoch) -> FloatArray:
        """The time that an epoch takes up before each sample, on the model's clock."""
        return np.diff(self.times.clip(epoch.start * self.unit, epoch.end * self.unit)) / self.unit

    def log_binomials(self, x: FloatArray) -> tuple[FloatArray, Any]:
        """log b_{k,n}(x) in a row for each pair that occurs, and the row of each sample."""
        pairs, which = np.unique(self.counts + 1j * self.sizes, return_inverse=True)
        k, n = pairs.real[:, None], pairs.imag[:, None]
        ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        logs = np.hstack([k, n - k]) @ np.array([np.log(x), np.log1p(-x)]).clip(-1e290)
        return ways + logs, which.reshape(self.sizes.shape)


def log_likelihood(epochs: Sequence[Epoch], samples: Samples, start: Start, tol: float) -> Answer:
    """Each locus's value and error. The data must be possible."""
    with np.errstate(all="ignore"):
        value, error = by_polynomials(epochs, samples, start, tol)
        if (loci := np.flatnonzero(error > _TRUSTED)).size:
            value[loci], error[loci] = by_chain(epochs, samples.of(loci), start, tol)
    tabulated = max(epoch.model.coalescent.table_error for epoch in epochs)
    return np.minimum(value, 0), error + tabulated * (10 + np.abs(value))


def by_polynomials(epochs: Sequence[Epoch], samples: Samples, start: Start, tol: float) -> Answer:
    """Take more polynomials for each locus until it meets ``tol``, or rounding forbids that."""
    # The coefficients of b_{k,n} fall like exp(-j²/n).
    rungs = ladder(min(20 + 2.5 * np.sqrt(samples.sizes.max()), 543), 768)
    gain = 0.5 if all(e.model.coalescent.mass_at_zero for e in epochs) else 0.2  # in digits, a size

    def solve(basis: Polynomials, rows: Any) -> Attempt:
        frame = basis.values, basis.coefficients
        steps = [(e, Exponential(basis.generator(e.model), frame)) for e in epochs]
        # The sizes take turns in direction, so that two of them give both halves of the rounding.
        value, norms = _sweep(
            basis, steps, samples.of(rows), start, SIZES.index(basis.size) % 2 > 0
        )
        noise = EPSILON * (40 * samples.sizes[rows].sum(axis=1) + 4 * np.abs(value))
        return value, norms + np.log(EPSILON * basis.size) / 2, noise

    def judge(attempts: list[Any]) -> Answer:
        value, norms, noise = attempts[-1]
        (oldest, *_), (before, others, *_) = ([np.full((2, 1), np.nan)] * 2 + attempts)[-3:-1]
        rounding = noise + _condition(norms + others, np.maximum(value, before))
        change, earlier = np.abs(value - before), np.abs(before - oldest)
        # Two sizes may agree by accident. So the change before has a say, or else a wide margin.
        expected = np.where(
            np.isnan(earlier), 50 * change, earlier * np.minimum(earlier, 1) ** gain / 5
        )
        error = 3 * np.clip(expected, change, 1000 * change) + rounding
        trusted = error < np.minimum(_TRUSTED / 10 + 10 * rounding, _TRUSTED)
        costly = (rungs[len(attempts) - 1] >= 384) & (change > 0.5)
        hopeless = costly | (rounding > np.minimum(3 * change, _TRUSTED))
        return np.where(trusted, error, np.inf), np.where(hopeless, np.inf, tol)

    return refine(solve, judge, len(samples.sizes), rungs)


def _condition(norms: FloatArray, value: FloatArray) -> FloatArray:
    """How much a likelihood magnifies the errors of its steps.

    An error in a gap is a share of the function after it, and counts as far as the law before it
    weighs it. ``norms`` has the logarithm of the product of their norms, for each gap.
    """
    return np.exp(norms - value[:, None]).sum(axis=1)


def _law(basis: Basis, epoch: Epoch, start: Start) -> FloatArray:
    """The weight of each node at the start."""
    if start == "uniform":
        return basis.weights
    means = basis.stationary(epoch.model) if start == "stationary" else basis.at(start)
    return means @ basis.coefficients


def _sweep(basis: Basis, steps: Steps, samples: Samples, start: Start, forwards: bool) -> Answer:
    """The log-likelihoods, and the logarithm of the norm with which the sweep enters each gap."""
    (count, length), way = samples.sizes.shape, 1 if forwards else -1
    first, last = (_law(basis, steps[0][0], start), np.ones(basis.size))[::way]
    value, norms = np.empty(count), np.empty((count, length))
    width = np.clip(_HELD // (basis.size * length), 1, _WIDTH)
    for loci in (slice(i, i + width) for i in range(0, count, width)):
        part = samples.of(loci)
        logs, which = part.log_binomials(basis.nodes)
        binomials, moves = np.exp(logs), [(part.gaps(e), semigroup) for e, semigroup in steps]
        u, log = np.tile(first, (len(which), 1)), np.zeros(len(which))
        for i in range(length)[::way]:
            if not forwards:
                u *= binomials[which[:, i]]
            norm = np.sqrt(np.einsum("ij,ij->i", u, u))
            u *= (1 / norm)[:, None]
            norms[loci, i] = log = log + np.log(norm)
            for gaps, semigroup in moves[::way]:
                u = semigroup.apply(u.T, gaps[:, i], transposed=forwards).T
            if forwards:
                u *= binomials[which[:, i]]
        value[loci] = log + np.log(np.abs(u @ last))
    return value, norms


def by_chain(epochs: Sequence[Epoch], samples: Samples, start: Start, tol: float) -> Answer:
    """Judge the error from three grids, and take a fourth where they do not settle."""
    through, cells = start if isinstance(start, float) else 0, 64 << int(samples.sizes.max() > 500)

    def on_floats(cells: int, part: Samples) -> FloatArray:
        """NaN where underflow may matter."""
        chain = Chain(cells, through)
        steps = [(e, PositiveExponential(chain.generator(e.model))) for e in epochs]
        value, norms = _sweep(chain, steps, part, start, forwards=False)
        norms += _sweep(chain, steps, part, start, forwards=True)[1]
        return np.where(_condition(norms, value) < 1e130, value, np.nan)

    def on_logarithms(cells: int, part: Samples) -> FloatArray:
        chain = Chain(cells, through)
        moves = [(part.gaps(e), LogExponential(chain.generator(e.model))) for e in epochs]
        (logs, which), u = part.log_binomials(chain.nodes), np.zeros(1)
        for i in reversed(range(which.shape[1])):
            u = u + logs[which[:, i]].T
            for gaps, semigroup in reversed(moves):
                u = semigroup.apply(u, gaps[:, i])
        return np.logaddexp.reduce(np.log(_law(chain, epochs[0], start))[:, None] + u, axis=0)

    values = np.array([on_floats(cells << i, samples) for i in range(3)])
    rough = _limit(epochs, values)[1] > np.maximum(tol, -values[2] / 10)
    if cells == 64 and rough.any():
        values[:, rough] = np.vstack([values[1:, rough], on_floats(512, samples.of(rough))])
    if (lost := ~np.isfinite(values).all(axis=0)).any():
        values[:, lost] = [on_logarithms(cells // 2 << i, samples.of(lost)) for i in range(3)]
    value, error = _limit(epochs, values)
    return value.clip(-1e300), np.where(np.isnan(error), np.inf, error)


def _limit(epochs: Sequence[Epoch], values: FloatArray) -> Answer:
    """The limit of the values on three grids, and its error.

    A diffusion converges like 1/M², and is extrapolated. Otherwise the error is the rest of a
    geometric series, with a margin that is widest where no small families smooth the process.
    """
    measures, (first, second) = [e.model.coalescent for e in epochs], np.diff(values, axis=0)
    ratio = second / first
    slow = np.clip(ratio, 0.5, 0.9)
    error = 2 * np.abs(second) * slow / (1 - slow) + np.abs(first) / 2
    if not all(measure.comes_down_from_infinity for measure in measures):
        error *= 6
    elif not all(measure.mass_at_zero for measure in measures):
        error *= np.where((ratio > 0) & (ratio < 0.5), 1, 3)
    regular = (ratio > 0.2) & (ratio < 0.4) & all(measure.is_diffusion for measure in measures)
    value = values[2] + np.where(regular, second / 3, 0)
    return value, np.where(regular, np.abs(second), error) + 1e-4 * np.abs(value)
