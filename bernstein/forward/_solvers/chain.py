"""X as a Markov chain on the points sin²(πi/2M), with no negative rate.

It is far less accurate than polynomials, but nothing in it cancels. So it still gives the
logarithm of a probability that polynomials would lose in rounding.

A long jump is shared between the two points around its end. The rates to a point's neighbours
then make up the mean and the variance of X, as far as they can while staying positive.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ..._common.floats import FloatArray, frozen
from ...coalescent import Coalescent
from ...model import Model
from . import gth
from .family_rules import fine_rule


class Chain:
    """A function is the column of its values at the nodes, and a law is the row of its masses.

    There are ``cells`` + 1 nodes. The nearest to ``through`` moves there, unless it is an end.
    """

    def __init__(self, cells: int, through: float = 0) -> None:
        self.size, self.nodes = cells + 1, np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2
        if 0 < (nearest := np.abs(self.nodes - through).argmin()) < cells:
            self.nodes[nearest] = through
        self.weights = np.convolve(np.diff(self.nodes), [0.5, 0.5])
        self.coefficients = np.eye(self.size)

    def at(self, x: ArrayLike) -> FloatArray:
        """The shares of the nodes in x, along a new last axis."""
        return np.stack(
            [np.interp(np.asarray(x), self.nodes, hat) for hat in self.coefficients], -1
        )

    def generator(self, model: Model) -> FloatArray:
        """The matrix of the rates between the nodes."""
        x = self.nodes
        rates = _long_jumps(model.coalescent, tuple(x)).copy()
        to_a, to_A = map(float, model.mutation)
        moves, spread = x - x[:, None], x * (1 - x)
        mean = (model.drift(x) + to_a * (1 - x) - to_A * x - (rates * moves).sum(axis=1))[1:-1]
        variance = (float(model.coalescent.mass) * spread - (rates * moves**2).sum(axis=1))[1:-1]
        below, above = np.diff(x)[:-1], np.diff(x)[1:]
        ahead, behind = np.where(mean > 0, above, below), np.where(mean > 0, below, above)
        # The rate against the mean, times the length of its step.
        against = np.maximum((variance - np.abs(mean) * ahead) / (above + below), 0)
        if diffusion := float(model.coalescent.mass_at_zero):
            # Exponential fitting (Scharfetter and Gummel) keeps the cost of climbing a steep drift.
            half = diffusion * spread[1:-1] / 2
            slope = np.clip(np.abs(mean) / half, 1e-5, 600 / behind)
            fitted = slope * half / (exprel(slope * behind) / exprel(-slope * ahead) - 1)
            against = np.maximum(against, fitted)
        inner = np.arange(1, self.size - 1)
        rates[inner, inner + 1] = (against + np.maximum(mean, 0)) / above
        rates[inner, inner - 1] = (against + np.maximum(-mean, 0)) / below
        rates[0, 1], rates[-1, -2] = to_a / x[1], to_A / (1 - x[-2])
        return rates - np.diag(rates.sum(axis=1))

    def stationary(self, model: Model) -> FloatArray:
        """The law π with π A = 0, if there is mutation in both directions."""
        return np.exp(gth.stationary(self.generator(model)))


@lru_cache(maxsize=8)
def _long_jumps(coalescent: Coalescent, nodes: tuple[float, ...]) -> FloatArray:
    """The rates of the jumps that pass a neighbour."""
    if coalescent.is_diffusion:
        return frozen(np.zeros((len(nodes), len(nodes))))
    r, masses = fine_rule(coalescent, len(nodes) - 1)
    order = np.argsort(r)
    r, masses = np.maximum(r[order], 1e-12), masses[order]
    tails = [np.append(np.cumsum((masses / r**power)[::-1])[::-1], 0) for power in (2, 1)]

    def upwards(x: FloatArray) -> FloatArray:
        start = x[:-1, None]
        needed = (x - start) / (1 - start)  # the share r that takes each point to each other
        passed = np.searchsorted(r, needed, side="right")
        rate, moment = (-np.diff(tail[passed]) for tail in tails)
        upper = np.clip((moment - rate * needed[:, :-1]) / np.diff(needed), 0, rate)
        shared = np.pad(upper, ((0, 1), (1, 0))) + np.pad(rate - upper, ((0, 1), (0, 1)))
        return np.triu(x[:, None] * shared, 2)

    x = np.array(nodes)
    return frozen(upwards(x) + upwards(1 - x[::-1])[::-1, ::-1])
