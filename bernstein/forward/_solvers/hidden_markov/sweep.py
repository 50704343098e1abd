"""The probability of a series of samples, for many loci at once.

A function is held by its values at the nodes. Going back from the last sample, multiply by a
sample's Bernstein polynomial and apply the semigroup of X over the gap before it, in turn. The
transposed steps carry the law of X forwards, and give the same number. Polynomials do this to many
digits, unless the data are so unlikely that the answer is lost in rounding. Laplace's method
or a chain takes over there.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...._common.floats import EPSILON, FloatArray
from ....history import Epoch
from ..basis import Polynomials, polynomials
from ..chain import Chain
from ..exponential import Exponential, LogExponential, PositiveExponential
from ..family_rules import beta_rule
from ..refine import SIZES, Answer, Attempt, ladder, refine, sharper
from .laplace import by_laplace
from .samples import Samples, Start

_TRUSTED = 0.1  # a larger difference between two sizes says little about the error
_HELD = 2**23  # numbers in memory at a time
_WIDTH = 512  # loci at a time, which stay in the processor's cache
_COSTLY = 135  # a larger size costs about as much as Laplace's method for _FEW loci
_FEW = 20
_MAX_STAIRS = 256

Basis = Polynomials | Chain


def log_likelihood(
    epochs: Sequence[Epoch], samples: Samples, start: Start, tol: float, floor: FloatArray
) -> Answer:
    """Each locus's value and error. The data must be possible.

    A search gives a ``floor`` for each locus: of a value below it, it is enough to know that.
    Where its error is 2 or more, a search may rely only on the upper bound, value + error.
    """
    if any(epoch.growth for epoch in epochs):
        return _under_growth(epochs, samples, start, tol, floor)
    value, error = np.zeros(len(floor)), np.full(len(floor), np.inf)

    def attempt(method: Callable[..., Answer], loci: Any, *more: Any) -> None:
        if loci.any():
            found = method(epochs, samples.of(loci), start, *more)
            value[loci], error[loci] = sharper((value[loci], error[loci]), found)

    def missing(goal: Any) -> Any:
        return (error > goal) & (value + error > floor)

    with np.errstate(all="ignore"):
        deep = _least_size(epochs, samples) > _COSTLY
        attempt(by_laplace, deep := deep & (deep.sum() <= _FEW))
        # A search asks for many values, and can spare the last digits of a deep locus. And no
        # size keeps a digit where each sample is e^30 times less likely than it could be.
        loci = missing(np.where(floor > -np.inf, 300 * tol, tol))
        if deep.any():
            loci &= value + error > samples.saturated() - 30 * (samples.sizes > 0).sum(axis=1)
        attempt(by_polynomials, loci, tol, floor[loci])
        if (loci := missing(_TRUSTED) & ~deep).any():
            # Where drift is strong, no one path stands out, and the chain's grid is fine enough.
            loci[loci] = _blur(epochs, samples.of(loci), 256) > 0.05
            attempt(by_laplace, loci)
        if (loci := missing(np.maximum(_TRUSTED, -value / 100))).any():
            # If even its finest grid blurs the path, a chain can only bound an unknown value.
            loci[loci] = (error[loci] == np.inf) | (_blur(epochs, samples.of(loci), 512) < 1)
            attempt(by_chain, loci, tol)
        if (loci := (error == np.inf) & (floor > -np.inf)).any():
            # A chain that spreads X too much makes unlikely data likelier, and so does noise.
            most = sum(by_polynomials(epochs, samples.of(loci), start, tol, error[loci]))
            value[loci], error[loci] = np.minimum(value[loci], most - 3), 3
    tabulated = max(epoch.model.coalescent.table_error for epoch in epochs)
    return np.minimum(value, 0), error + tabulated * (10 + np.abs(value))


def _under_growth(
    epochs: Sequence[Epoch], samples: Samples, start: Start, tol: float, floor: FloatArray
) -> Answer:
    """Replace growth by stairs that end at the samples, and halve them until the values settle.

    Each stair is two epochs, whose Λ has the mean and the first moment in time of the true one.
    That is a Magnus method of order four, and exact if there is neither selection nor mutation.
    """

    def stairs(epoch: Epoch, count: int) -> list[Epoch]:
        parts = []
        for low, high in pairwise(np.unique(dates.clip(epoch.start, epoch.end))):
            pieces = count * int(np.ceil(abs(epoch.growth) * (high - low)))
            ends, half = np.linspace(low, high, 2 * pieces + 1, retstep=True)
            z = epoch.growth * half
            mean = np.sinh(z) / z
            tilt = 2 * (np.cosh(z) - mean) / z if abs(z) > 1e-4 else 2 * z / 3
            for j in range(2 * pieces):
                when = ends[j | 1] - np.log(mean + (-1) ** j * tilt) / epoch.growth
                parts.append(Epoch(epoch.at(when), ends[j], ends[j + 1]))
        return parts or [epoch._replace(growth=0)]

    dates, before, count = np.unique(samples.times) / samples.unit, np.zeros(1), 1
    while True:
        flight = [part for e in epochs for part in (stairs(e, count) if e.growth else [e])]
        value, error = log_likelihood(flight, samples, start, tol / 2, floor)
        change = np.abs(value - before)
        settled = (change <= np.maximum(tol / 2, error)) | (value + error + change < floor)
        if count > 1 and (settled.all() or len(flight) > _MAX_STAIRS):
            return value, error + change
        before, count = value, 2 * count


def _least_size(epochs: Sequence[Epoch], samples: Samples) -> FloatArray:
    """The coefficients of b_{k,n} fall like exp(-j²/n), and over a time t by exp(-j²t/2) more."""
    t = sum(float(e.model.coalescent.mass_at_zero) * samples.gaps(e).sum(axis=1) for e in epochs)
    return np.minimum(8 + 2.2 / np.sqrt(1 / samples.sizes.sum(axis=1) + t / 4), 543)


def by_polynomials(
    epochs: Sequence[Epoch], samples: Samples, start: Start, tol: float, floor: FloatArray
) -> Answer:
    """Take more polynomials for each locus until it meets ``tol``, or rounding forbids that."""
    # A deep sample needs many nodes, but many polynomials only if little drift surrounds it.
    least, sizes = _least_size(epochs, samples), samples.sizes
    nodes = 2 ** np.ceil(np.log2(2.5 * np.sqrt(sizes.max(axis=1))))
    for need, small in (least, 48), (nodes, 32):  # a sweep of their own would save these nothing
        need[need <= small] = need[need <= small].max(initial=0)
    rungs, copies = ladder(max(least.min(), 24), 768), sizes.sum(axis=1)
    gain = 0.5 if all(e.model.coalescent.mass_at_zero for e in epochs) else 0.2  # in digits, a size

    def solve(basis: Polynomials, rows: Any) -> Attempt:
        value, norms = np.full(len(rows), np.nan), np.zeros((len(rows), sizes.shape[1]))
        needed = np.maximum(basis.size, basis.size // 2 + nodes[rows]) * (least[rows] <= basis.size)
        # The sizes take turns in direction, so that two of them give both halves of the rounding.
        forwards = SIZES.index(basis.size) % 2 > 0
        for count in np.unique(needed[needed > 0]).tolist():
            wide, group = polynomials(int(count)), needed == count
            frame = wide.values[:, : basis.size], wide.coefficients[: basis.size]
            semigroups = _Semigroups(epochs, basis, partial(Exponential, frame=frame))
            value[group], norms[group] = _sweep(
                wide, semigroups, samples.of(rows[group]), start, forwards
            )
        noise = EPSILON * (40 * copies[rows] + 4 * np.abs(value))
        return value, norms + np.log(EPSILON * basis.size) / 2, noise, floor[rows]

    def judge(attempts: list[Any]) -> Answer:
        value, norms, noise, low = attempts[-1]
        (oldest, *_), (before, others, *_) = ([np.full((2, 1), np.nan)] * 2 + attempts)[-3:-1]
        rounding = noise + _condition(norms + others, np.maximum(value, before))
        change, earlier = np.abs(value - before), np.abs(before - oldest)
        # Two sizes may agree by accident. So the change before has a say, or else a wide margin.
        expected = earlier * np.minimum(earlier, 1) ** gain / 5
        expected = np.where(np.isnan(earlier), 50 * change, expected)
        error = 3 * np.clip(expected, change, 1000 * change) + rounding
        trusted = error < np.minimum(_TRUSTED / 10 + 10 * rounding, _TRUSTED)
        # Noise seldom hides a likelihood: it adds to it. So sizes that disagree still bound it.
        most = 2 + np.maximum(3 * (value - before), before - value)
        below, costly = value + most < low, (rungs[len(attempts) - 1] >= 384) & (change > 0.5)
        done = below | costly | (rounding > np.minimum(3 * change, _TRUSTED))
        return np.select([trusted, below], [error, most], np.inf), np.where(done, np.inf, tol)

    return refine(solve, judge, len(sizes), rungs)


def _condition(norms: FloatArray, value: FloatArray) -> FloatArray:
    """How much a likelihood magnifies the errors of its steps.

    An error in a gap is a share of the function after it, and counts as far as the law before it
    weighs it. ``norms`` has the logarithm of the product of their norms, for each gap.
    """
    return np.exp(norms - value[:, None]).sum(axis=1)


class _Semigroups:
    """The semigroup of each epoch. Only the last few are kept, as a sweep passes each once."""

    def __init__(self, epochs: Sequence[Epoch], basis: Basis, kind: Callable[..., Any]) -> None:
        self.epochs = epochs
        self.of = lru_cache(4)(lambda j: kind(basis.generator(epochs[j].model)))

    def over(self, samples: Samples, forwards: bool) -> Callable[[FloatArray, int], FloatArray]:
        """What takes a row for each locus across the gap before its i-th sample."""
        ends = samples.unit * np.array([epoch.end for epoch in self.epochs[:-1]])
        first = np.searchsorted(ends, samples.times.min(axis=0), "right")
        last = np.searchsorted(ends, samples.times.max(axis=0))

        @lru_cache(4)
        def share(j: int) -> tuple[FloatArray, Exponential]:
            gaps = samples.gaps(self.epochs[j]).T.copy()
            self.of(j).prepare(gaps)
            return gaps, self.of(j)

        def across(u: FloatArray, i: int) -> FloatArray:
            for j in range(first[i], last[i + 1] + 1)[:: 1 if forwards else -1]:
                gaps, semigroup = share(j)
                u = semigroup.apply(u.T, gaps[i], transposed=forwards).T
            return u

        return across


def _law(basis: Basis, epoch: Epoch, start: Start) -> FloatArray:
    """The weight of each node at the start."""
    if start == "uniform":
        return basis.weights
    if isinstance(start, tuple):
        x, shares = _beta_rule(*start, basis.size // 2 + 1)
        return shares @ basis.at(x) @ basis.coefficients
    means = basis.stationary(epoch.model) if start == "stationary" else basis.at(start)
    return means @ basis.coefficients


_beta_rule = lru_cache(32)(beta_rule)


def _sweep(
    basis: Basis, semigroups: _Semigroups, samples: Samples, start: Start, forwards: bool
) -> Answer:
    """The log-likelihoods, and the logarithm of the norm with which the sweep enters each gap."""
    (count, length), way = samples.kinds.shape, 1 if forwards else -1
    first, last = (_law(basis, semigroups.epochs[0], start), np.ones(basis.size))[::way]
    value, norms = np.empty(count), np.empty((count, length))
    width = np.clip(_HELD // (basis.size * length), 1, _WIDTH)
    for loci in (slice(i, i + width) for i in range(0, count, width)):
        logs, which = (part := samples.of(loci)).log_binomials(basis.nodes)
        binomials, across = np.exp(logs), semigroups.over(part, forwards)
        u = np.tile(first, (len(which), 1))
        squares, scales = np.empty((length, len(u))), np.ones((length, len(u)))
        for i in range(length)[::way]:
            if not forwards:
                u *= binomials.take(which[:, i], axis=0)
            squares[i] = np.einsum("ij,ij->i", u, u)
            if not squares[i].min() > 1e-40:
                scales[i] = np.sqrt(squares[i])
                u /= scales[i, :, None]
            u = across(u, i)
            if forwards:
                u *= binomials.take(which[:, i], axis=0)
        taken = np.log(scales)
        norms[loci] = (np.log(squares) / 2 + taken[::way].cumsum(axis=0)[::way] - taken).T
        value[loci] = taken.sum(axis=0) + np.log(np.abs(u @ last))
    return value, norms


def by_chain(epochs: Sequence[Epoch], samples: Samples, start: Start, tol: float) -> Answer:
    """Judge the error from three grids, and take a fourth where they do not settle."""
    through, cells = start if isinstance(start, float) else 0, 64 << int(samples.sizes.max() > 500)

    def on_floats(cells: int, part: Samples) -> FloatArray:
        """NaN where underflow may matter."""
        semigroups = _Semigroups(epochs, chain := Chain(cells, through), PositiveExponential)
        value, norms = _sweep(chain, semigroups, part, start, forwards=False)
        norms += _sweep(chain, semigroups, part, start, forwards=True)[1]
        return np.where(_condition(norms, value) < 1e130, value, np.nan)

    def on_logarithms(cells: int, part: Samples) -> FloatArray:
        semigroups = _Semigroups(epochs, chain := Chain(cells, through), LogExponential)
        (logs, which), across = part.log_binomials(chain.nodes), semigroups.over(part, False)
        u = np.zeros(1)
        for i in reversed(range(which.shape[1])):
            u = across(u + logs[which[:, i]], i)
        return np.logaddexp.reduce(np.log(_law(chain, epochs[0], start)) + u, axis=1)

    values = np.array([on_floats(cells << i, samples) for i in range(3)])
    rough = _limit(epochs, values)[1] > np.maximum(tol, -values[2] / 10)
    if cells == 64 and rough.any():
        values[:, rough] = np.vstack([values[1:, rough], on_floats(512, samples.of(rough))])
    if (lost := ~np.isfinite(values).all(axis=0)).any():
        values[:, lost] = [on_logarithms(cells // 2 << i, samples.of(lost)) for i in range(3)]
    value, error = _limit(epochs, values)
    blur = _blur(epochs, samples, 4 * cells)
    return value.clip(-1e300), np.where((blur < 1) & (error < np.inf), error + blur**2, np.inf)


def _blur(epochs: Sequence[Epoch], samples: Samples, cells: int) -> FloatArray:
    """The variance that a chain's steps add to the angle of X, over that of drift and sampling.

    It adds a step's length times the way that selection or the data make X go. Once that is the
    larger, grids may agree with each other, and be far from the truth.
    """
    sizes, x = np.ma.masked_equal(samples.sizes, 0), np.linspace(0, 1, 9)
    angles, variance = 2 * np.arcsin(np.sqrt(samples.counts / sizes)), 0
    way = np.ptp(angles, axis=1) * (np.ptp(samples.times, axis=1) > 0)
    for epoch in epochs:
        t, measure = samples.gaps(epoch).sum(axis=1), epoch.model.coalescent
        way += np.abs(epoch.model.drift.selection(x)).max() * t / 2
        # Over a short time, the variance of large families is in jumps that seldom come.
        mass = float(measure.mass) * t
        variance += float(measure.mass_at_zero) * t + mass * np.minimum(mass, 1) ** 0.5
    return np.array(np.pi / cells * np.minimum(way, np.pi) / (variance + (1 / sizes).sum(axis=1)))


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
