"""X with mutation, by a splitting that stays in [0, 1] and needs no rule at the boundaries.

Families above a cut-off are drawn one by one; `family_sizes` turns the rest into noise. Between
them come half a step of selection, a step of noise and mutation, and half a step of selection
(Strang's splitting, of weak order 2). The middle step draws M ancestors, K ~ Binomial(M, x) of
type a, and then X ~ Beta(K + 2 to_a/c, M - K + 2 to_A/c). That is the diffusion's own transition
but for the spread of M, so it has the right power law at a reflecting or an entrance boundary.
Reference: P. A. Jenkins and D. Spanò, Ann. Appl. Probab. 27, 1478–1509 (2017), for the mixture.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.random import Generator
from scipy.special import expit, logit

from ..._common.floats import FloatArray
from ...model import Model
from .family_sizes import jumps_of
from .frequency_process import Sample
from .threads import DONE, STOP, Block, Record, compiled, run

_MOST_ANCESTORS = 1e13  # with more, the noise of a step is left out


class Splitting(NamedTuple):
    """All that the loop knows of a model."""

    selection: FloatArray  # the Chebyshev coefficients of s on [0, 1]
    to_a: float
    to_A: float
    noise: float  # c, the mass of Λ that acts as Kingman's
    sizes: FloatArray  # of the families that are drawn, the largest first
    rates: FloatArray  # their cumulative rates
    longest: float  # the longest step in time
    step: float


class MutatingProcess:
    """X from one start, finely enough for the polynomials of this ``degree``."""

    def __init__(self, model: Model, x: float, step: float, degree: int = 1) -> None:
        s = Chebyshev.interpolate(model.drift.selection, model.m - 2, domain=[0, 1])
        to_a, to_A = map(float, model.mutation)
        speed = float(model.coalescent.mass) + to_a + to_A
        speed += float(np.abs(s.coef).sum() + np.abs(s.deriv().coef).sum() / 4)

        # A sample of n tells apart frequencies, and so families, of about 1/n.
        jumps = jumps_of(model.coalescent)
        cut = min(jumps.cut_for(4 * speed / step), float(logit(min(8 * step / degree, 0.5))))
        log_rate, _, noise = jumps.split(np.array([cut]))
        j = np.searchsorted(jumps.logits, cut)
        sizes = expit(np.append(jumps.logits[j:][::-1], cut))
        rates = np.exp(np.append(jumps.log_above[0, j:-1][::-1], log_rate))
        longest = 2 * step / speed
        self._x, self.events_in_unit_time = x, rates[-1] + 1 / longest
        self._scheme = Splitting(
            s.coef.astype(float), to_a, to_A, noise[0], sizes, rates, longest, step
        )

    def sample(
        self, times: FloatArray, count: int, seed: int, max_events: int, threads: int | None = None
    ) -> Sample:
        """So many independent paths, recorded at ``times``. Nothing is said of absorption."""
        record = Record.blank(np.nan, count, times.size)
        loop = partial(_run, self._scheme, self._x, times, max_events)
        run(loop, record, seed, threads, "Λ-Wright–Fisher")
        return Sample(*record, np.full(count, np.inf), np.zeros(count, np.int64))


@compiled
def _grown(x: float, at: float, h: float, s: FloatArray) -> float:
    """x after a time h in which the selection coefficient is s(at), by Clenshaw's recurrence."""
    now = before = 0.0
    for j in range(s.size - 1, 0, -1):
        now, before = s[j] + (4 * at - 2) * now - before, now
    weight = x * math.exp(h * (s[0] + (2 * at - 1) * now - before))
    return weight / (weight + (1 - x))


@compiled
def _select(x: float, h: float, s: FloatArray) -> float:
    """The midpoint rule for logit x."""
    return _grown(x, _grown(x, x, h / 2, s) if s.size > 1 else x, h, s)


@compiled
def _mutate(x: float, h: float, scheme: Splitting, rng: Generator) -> float:
    """Mutation and noise for a time h."""
    total, c = scheme.to_a + scheme.to_A, scheme.noise
    if c * h * _MOST_ANCESTORS < 2:
        return min(x - (scheme.to_a / total - x) * math.expm1(-total * h), 1.0)
    # With M ancestors the mean keeps the share M/(M + 2·total/c) of its distance from rest.
    mean = 2 * total / c / math.expm1(total * h)
    ancestors = int(mean + rng.random())
    rare = rng.binomial(ancestors, min(x, 1 - x))
    of_a = rare if x <= 0.5 else ancestors - rare
    a = rng.standard_gamma(of_a + 2 * scheme.to_a / c)
    return a / (a + rng.standard_gamma(ancestors - of_a + 2 * scheme.to_A / c))


@compiled
def _reproduce(x: float, scheme: Splitting, rng: Generator) -> float:
    u = rng.random() * scheme.rates[-1]
    r = scheme.sizes[np.searchsorted(scheme.rates[:-1], u, side="right")]
    return min(x + r * (1 - x), 1.0) if rng.random() < x else x * (1 - r)


@compiled
def _run(
    scheme: Splitting,
    start: float,
    times: FloatArray,
    max_events: int,
    rng: Generator,
    block: Block,
) -> None:
    signal, values, events, stop_times = block
    for replicate in range(events.size):
        x, time, count = start, 0.0, 0
        family = rng.standard_exponential() / scheme.rates[-1]
        for slot in range(times.size):
            # An early time has fine detail, which only a share of that time resolves.
            longest = min(scheme.longest, max(2 * scheme.step * times[slot], 1e-300))
            while time < times[slot] and count < max_events:
                end = min(time + longest, family, times[slot])
                h, time, count = end - time, end, count + 1
                x = _mutate(_select(x, h / 2, scheme.selection), h, scheme, rng)
                x = _select(x, h / 2, scheme.selection)
                if time == family:
                    x = _reproduce(x, scheme, rng)
                    family += rng.standard_exponential() / scheme.rates[-1]
                if count & 0xFFF == 0:
                    if signal[STOP]:
                        return
                    signal[DONE] = replicate + time / times[-1]
            if time < times[slot]:
                stop_times[replicate] = time
                break
            values[replicate, slot] = x
        events[replicate] = count
        signal[DONE] = replicate + 1
        if signal[STOP]:
            return
