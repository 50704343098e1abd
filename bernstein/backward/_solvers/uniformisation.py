"""The one integrator of u' = M u, with time steps that are chosen from the law of L alone.

Each step is by uniformisation: a Poisson mixture of powers of a matrix without negative entries.
The cut follows the law of L up and down from step to step. Following L costs a small share of
following V, so it shows in advance what a budget of work can reach. Time runs into the past.
Reference: A. Jensen, Skand. Aktuarietidskr. 36, 87–91 (1953).
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, chain, islice, repeat
from typing import Any

import numpy as np
from scipy import sparse

from ..._common.floats import EPSILON, FloatArray
from ...model import Model
from ..leaves import ending_generator
from .leaf_rates import rate_error
from .level_system import assemble, entries, first, is_sparse, largest_cut, largest_gain

MAX_WORK = 2.5e9  # in entries of a matrix visited: a few seconds
_SECOND_BEST = 1 / 8  # the share of the work that goes to an answer known to miss its tolerance
_STEP_OVERHEAD = 6_000  # what a call to scipy costs, in the same unit
_JUMPS = 250.0  # the mean of the Poisson law in a full step, whose e^-250 fits a float
_MAX_STORED = 3_000_000  # numbers in the means of one step
_LARGEST_LOSS = 0.25  # of probability; with more, nothing is left that is worth computing
_LOOSER = (1e-9, 1e-5, 1e-2)  # what to aim at when the tolerance is out of reach

Past = list[tuple[Model, float]]
"""The models in the order in which the dual meets them, each with the time at which it ends."""


@dataclass(frozen=True)
class TimeStep:
    """A span of time with one model and one cut, entered with the levels up to ``kept``.

    For each of the ``times``, the last of which ends the time step, there is a row of Poisson
    ``weights``, a column of ``laws`` of L, and the probability ``lost`` past the cuts so far.
    At the end it is being lost at the rate ``leak``; the run is ``costly`` by now, or not, and
    the work would last until about ``horizon``. L is ``settled`` once its law all but stands still.
    """

    model: Model
    kept: int
    cut: int
    rate: float
    times: FloatArray
    weights: FloatArray
    laws: FloatArray
    lost: FloatArray
    leak: float
    rounding: float
    costly: bool
    horizon: float
    settled: bool


def attempts(tol: float) -> list[tuple[float, float]]:
    """Tolerances to aim at in turn, each with its budget of work."""
    return [(tol, MAX_WORK), *((aim, MAX_WORK * _SECOND_BEST) for aim in _LOOSER if aim > 10 * tol)]


def advance(
    time_steps: Iterable[TimeStep], state: FloatArray, *, transposed: bool = False
) -> Iterator[tuple[TimeStep, FloatArray, sparse.csr_array]]:
    """Yield each step, the stacked columns at its times along a new last axis, and its M.

    The ``transposed`` system takes the steps in the reverse order.
    """
    assembled = None
    for time_step in reversed(list(time_steps)) if transposed else time_steps:
        if (time_step.model, time_step.cut) != assembled:
            matrix = assemble(*(assembled := (time_step.model, time_step.cut)))
            jump = (matrix.T.tocsr() if transposed else matrix) / time_step.rate
            jump += sparse.eye_array(matrix.shape[0], format="csr")
        kept = slice(first(time_step.kept + 1))
        state = padded(state if transposed else state[kept], matrix.shape[0])
        found = mixture(jump, state, time_step.weights)
        state = found[kept if transposed else slice(None), :, -1]
        yield time_step, found, matrix


def carried(steps: list[TimeStep], state: FloatArray, *, transposed: bool = False) -> FloatArray:
    """The stacked columns after all of the steps."""
    for _, found, _ in advance(steps, state, transposed=transposed):
        state = found[..., -1]
    return state


def best_steps(past: Past, law: FloatArray, tol: float) -> list[TimeStep]:
    """Steps for one column through the whole past, at the first aim that they reach, if any."""
    plans = (steps_to(past, law, 1, past[-1][1], *aim) for aim in attempts(tol))
    return next(filter(None, plans), [])


def steps_to(
    past: Past, law: FloatArray, columns: int, t: float, tol: float, work: float
) -> list[TimeStep]:
    """All the steps of the `schedule` for one time, or none if they do not get there."""
    time_steps = []
    for time_step in schedule(past, law, columns, np.array([t]), tol, work):
        time_steps.append(time_step)
        if time_step.settled and t > 2 * time_step.horizon:
            break
    return time_steps if time_steps and time_steps[-1].times[-1] == t else []


def schedule(
    past: Past, law: FloatArray, columns: int, times: FloatArray, tol: float, work: float
) -> Iterator[TimeStep]:
    """Steps for so many ``columns``, from this ``law`` of L through the increasing ``times``.

    If L neither reaches the last time nor settles with a loss below ``tol``, they end at the last
    time that it does reach so, and there may be none.
    """
    time_steps, ahead, useful = _time_steps(past, law, columns, times, tol, work), [], 0
    for time_step in time_steps:
        ahead.append(time_step)
        if np.isin(time_step.times[time_step.lost <= tol], times).any():
            useful = len(ahead)
        if time_step.lost[-1] > tol:
            break
        if time_step.settled:
            return chain(ahead, time_steps)
    return iter(ahead[:useful])


def _time_steps(
    past: Past, law: FloatArray, columns: int, times: FloatArray, tol: float, work: float
) -> Iterator[TimeStep]:
    top, largest = len(law), min(largest_cut(model) for model, _ in past)
    if top > largest:
        return
    margin, steps = 2 + 2 * max(largest_gain(model) for model, _ in past), cache(_leaf_step)
    cut, floor = min(top + margin + 8, largest), 2
    assembled: tuple[Model, int] | None = None
    now = lost = spent = jumps = of_rates = 0.0
    while now < times[-1]:
        model, change = next(epoch for epoch in past if epoch[1] > now)
        step, rate, leaks = steps(model, cut)
        at_once = min(max(_MAX_STORED // (first(cut + 1) * columns), 1), 256)
        pending = times[np.searchsorted(times, now, side="right") :][:at_once]
        end = min(now + _JUMPS / rate, pending[-1], change)
        stops = np.append(pending[pending < end], end)
        weights = poisson(rate * (stops - now))
        visits = entries(model, cut) * (1 + columns) / 2 + _STEP_OVERHEAD
        cost = weights.shape[1] * (visits + (1 + len(stops) / 20) * first(cut + 1) * columns) / work
        setup = 40 * entries(model, cut) * ((model, cut) != assembled) / work
        if spent + cost + setup > 1:
            return
        start = padded(law, cut + 1)
        laws = mixture(step, start, weights)
        allowance = max(tol * max((end - now) / times[-1], 1e-3) / 10, 1e-17)
        if laws[-1, -1] > allowance and cut < largest:
            floor, cut = cut + 1, min(cut + cut // 8 + margin, largest)
            continue
        if lost + laws[-1, 0] > _LARGEST_LOSS:
            return
        # The time of a change is rounded too, which matters if a brief epoch has high rates.
        jumps += rate * (end if assembled and assembled[0] is not model else end - now)
        spent, assembled = spent + cost + setup, (model, cut)
        if not is_sparse(model):  # where it is, the rates of mergers are right to rounding
            of_rates = max(of_rates, top * rate_error(model.coalescent, cut))
        kept, law = len(law), laws[:-1, -1]
        still = tol ** (1 / 3) * float(model.coalescent.mass) * (end - now)
        yield TimeStep(
            model=model,
            kept=kept,
            cut=cut,
            rate=rate,
            times=stops,
            weights=weights,
            laws=laws[:-1],
            lost=lost + laws[-1],
            leak=float(leaks @ law),
            rounding=4 * EPSILON * (25 + cut + jumps) + of_rates,
            costly=spent > _SECOND_BEST,
            horizon=end + (end - now) * (1 - spent) / cost,
            settled=change >= times[-1] and np.abs(laws[:, -1] - start).sum() <= still,
        )
        now, lost = end, lost + laws[-1, -1]
        needed = int(np.count_nonzero(np.cumsum(law[::-1]) > allowance / 100)) + margin
        if (needed := max(needed, floor)) < 0.85 * cut:
            cut, lost, law = needed, lost + law[needed:].sum(), law[:needed]


def _leaf_step(model: Model, cut: int) -> tuple[Any, float, FloatArray]:
    """One step of L, with a last state for what is lost; the rate of steps; the rates of loss."""
    rates = ending_generator(model, cut)[:-1, :-1]
    rate = float(-rates.diagonal().min())
    step = np.eye(cut + 1) + rates.T / rate
    step[0, 0] += float(sum(model.mutation)) / rate  # as in `assemble`, the last leaf stays
    return sparse.csr_array(step) if is_sparse(model) and cut > 150 else step, rate, rates[:-1, -1]


def padded(array: FloatArray, length: int) -> FloatArray:
    """The array with rows of zeros added, up to this length."""
    result = np.zeros((length, *array.shape[1:]))
    result[: len(array)] = array
    return result


def poisson(means: FloatArray) -> FloatArray:
    """A row of Poisson probabilities for each mean, leaving out less than 1e-17."""
    counts = np.arange(1, int(means[-1] + 9 * math.sqrt(means[-1])) + 14)
    weights = np.cumprod(np.column_stack([np.ones_like(means), means[:, None] / counts]), axis=1)
    return weights / weights.sum(axis=1, keepdims=True)


def mixture(step: Any, start: FloatArray, weights: FloatArray) -> FloatArray:
    """Σ_k weights[j, k] step^k start, with j along a new last axis."""

    total = np.zeros((len(weights), start.size))
    powers = accumulate(repeat(step), lambda power, matrix: matrix @ power, initial=start)
    for k in range(0, weights.shape[1], 32):
        block = weights[:, k : k + 32]
        total += block @ np.array(list(islice(powers, block.shape[1]))).reshape(-1, start.size)
    return total.T.reshape(*start.shape, -1)
