"""The right side of Theorem 2.14, from u_n = E[V_t; L_t = n], which `uniformisation` follows.

The probability that passes the cut is counted, and bounds the error because V stays within the
range of V_0 (Lemma 4.7). If the model changes in time, V meets the epochs in the reverse order:
at its own time s it has the rates and rules of the forward time t - s.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from ..._common.floats import FloatArray
from ...errors import ModelError
from ...history import Epoch
from ...model import Model
from ...polynomials import basis, combined
from .gth import MAX_WORK
from .invariant_mean import invariant, largest_error, out_of_reach
from .level_system import largest_cut, level, polynomial, raised, require_room, stacked
from .sample_levels import ended_by
from .uniformisation import (
    Past,
    TimeStep,
    advance,
    attempts,
    best_steps,
    carried,
    schedule,
    steps_to,
)

Answer = tuple[FloatArray, FloatArray]  # values and errors
Vectors = list[FloatArray]  # each a V_0, with entries in [0, 1]


def evolved(
    epochs: list[Epoch], n: int, v: FloatArray | None, x: FloatArray, t: FloatArray, tol: float
) -> Answer:
    """`expectations` for the columns of v. None stands for the identity: the law of a sample."""
    cut = min(largest_cut(epoch.model) for epoch in epochs if epoch.start < t.max())
    if n > cut and v is not None and not any(epochs[0].model.mutation):  # only v's range is known
        return np.full((len(x), v.shape[1]), 0.5), np.full((len(x), v.shape[1]), 0.5)
    require_room(n, cut)
    return expectations(epochs, list(np.eye(n + 1) if v is None else v.T), x, t, tol)


def fixation(epochs: list[Epoch], x: FloatArray, tol: float) -> Answer:
    """h(x) = E_x[h_late(X_T)], where T is the last change and ``tol`` is relative.

    So V starts from the mean of the last epoch's V_∞, and runs back through the earlier ones.
    """
    late, aim = epochs[-1].model, max(tol * x.min() / 100, 1e-13)  # h is often near x
    if not out_of_reach(late):
        mean = invariant(late, aim, work=MAX_WORK / 4)
        if steps := best_steps(_past(epochs, epochs[-1].start), mean.law.pmf[: mean.cut], aim):
            low = combined(polynomial(carried(steps, mean.low[:, None])), x)[:, 0]
            return low, largest_error(mean) + steps[-1].lost[-1] + steps[-1].rounding * low
    return np.full(len(x), 0.5), np.full(len(x), 0.5)


def _past(epochs: list[Epoch], t: float) -> Past:
    """The epochs as the dual meets them, looking back from the time t."""
    return [(epoch.model, t - epoch.start) for epoch in reversed(epochs) if epoch.start < t]


def expectations(
    epochs: list[Epoch], starts: Vectors, x: FloatArray, t: FloatArray, tol: float
) -> Answer:
    """E_v⟨B_{L_t}(x), V_t⟩ and its error: a row for each pair (x, t), a column for each v."""
    values, errors = np.empty((2, len(x), len(starts)))
    # One run serves all times in the first epoch. Each later time has a past of its own.
    runs = np.where(t <= epochs[0].end, t.max(where=t <= epochs[0].end, initial=0), t)
    for now in np.unique(runs):
        rows = runs == now
        values[rows], errors[rows] = _best(_past(epochs, now), starts, x[rows], t[rows], tol)
    return np.clip(values, 0, 1), errors


def _best(past: Past, starts: Vectors, x: FloatArray, t: FloatArray, tol: float) -> Answer:
    """Try each way, and then each looser aim, on the pairs that are still not known well."""
    values, errors = np.full((2, len(x), len(starts)), 0.5)
    # One line alone outlasts a time s with probability exp(-s·(to_a + to_A)).
    model, spans = past[0][0], np.minimum(t, past[0][1])
    if (late := spans * float(sum(model.mutation)) > 5).any():
        with suppress(ModelError):
            found = ended_by(model, np.transpose(starts), spans[late], tol)
            keep_better(values, errors, late, *found)
    ways = [_by_columns]
    if len(set(map(len, starts))) == 1 and len(starts) > len(np.unique(x)):
        # Rows need less work, but a run for each time.
        ways.insert(0 if len(starts) > len(x) + 16 else 1, _by_rows)
    for aim, work in attempts(tol):
        for way in ways:
            # An error below 1e-10 is that of rounding, which another way would share.
            if (todo := errors.max(axis=1) >= np.clip(10 * aim, 1e-10, 0.5)).any():
                keep_better(values, errors, todo, *way(past, starts, x[todo], t[todo], aim, work))
    return values, errors


def keep_better(
    values: FloatArray, errors: FloatArray, rows: np.ndarray, found: FloatArray, error: FloatArray
) -> None:
    """Write what was found into these rows, wherever its error is the smaller."""
    values[rows] = np.where(error < errors[rows], found, values[rows])
    errors[rows] = np.minimum(error, errors[rows])


def _by_rows(
    past: Past, starts: Vectors, x: FloatArray, t: FloatArray, tol: float, work: float
) -> Answer:
    """The transposed system, from B_n(x) on every level: one column for each x serves every v."""
    (values, errors), top = np.full((2, len(x), len(starts)), 0.5), len(starts[0]) - 1
    for time in np.unique(t):
        at = x[t == time]
        # Rows allow no forecast, so they get twice the work.
        if not (steps := steps_to(past, np.eye(top)[-1], len(at), time, tol, 2 * work)):
            break
        bases = np.hstack([basis(n, at) for n in range(1, steps[-1].cut + 1)]).T
        laws, lost = carried(steps, bases, transposed=True)[level(top)], steps[-1].lost[-1]
        values[t == time] = (starts @ laws).T / max(1 - lost, 0.5)
        errors[t == time] = lost + steps[-1].rounding
    return values, errors


def _by_columns(
    past: Past, starts: Vectors, x: FloatArray, t: FloatArray, tol: float, work: float
) -> Answer:
    """Follow each v through all the times, and forecast the late ones once L has settled."""
    (values, errors), top = np.full((2, len(x), len(starts)), 0.5), max(map(len, starts)) - 1
    # L is monotone in its start (Remark 5.8), so the longest start loses the most.
    time_steps = schedule(past, np.eye(top)[-1], len(starts), np.unique(t), tol, work)
    harmonic, begin, before = cache(lambda: _harmonic(past[-1][0], tol)), 0.0, math.inf
    for time_step, means, matrix in advance(time_steps, stacked(starts, top)):
        end = time_step.times[-1]
        if (asked := (begin < t) & (t <= end)).any():
            stops = np.searchsorted(time_step.times, t[asked])
            lost, coefficients = time_step.lost[stops, None], polynomial(means)
            held = np.empty((len(stops), len(starts)))
            for stop in np.unique(stops):
                held[stops == stop] = combined(coefficients[..., stop], x[asked][stops == stop])
            values[asked] = held / np.maximum(1 - lost, 0.5)
            errors[asked] = lost + time_step.rounding
        if time_step.settled and t.max() > min(end + 5 * (end - begin), time_step.horizon):
            later, state = t > end, (means[..., -1], matrix @ means[..., -1])
            guess = _forecast(time_step, *state, harmonic, x[later], t[later] - end)
            keep_better(values, errors, later, *guess)
            worst, enough = errors[later].max(), max(tol / 2, 4 * time_step.rounding)
            # Give up if the work ends before the next time, and before the forecast is good.
            promised = worst * min(worst / before, 1) ** ((time_step.horizon - end) / (end - begin))
            stalled = time_step.costly and t[later].min() > time_step.horizon
            if worst <= enough or (stalled and promised > tol):
                break
            before = worst
        begin = end
    return values, errors


def _harmonic(model: Model, tol: float) -> tuple[FloatArray, float]:
    """The coefficients of a polynomial that time does not change, and their error.

    That is h, in the limit v_0 + (v_n - v_0) h of Lemma 6.1. With mutation it is any constant.
    """
    if any(model.mutation):
        return np.full(2, 0.5), 0.0
    recurrent = model.coalescent.compare_impact(model.decomposition.branching_rate) < 0
    if not recurrent or out_of_reach(model):
        return np.array([0.0, 1.0]), 1.0
    mean = invariant(model, tol / 100, work=MAX_WORK / 4)
    return polynomial(mean.low), largest_error(mean)


def _forecast(
    time_step: TimeStep,
    means: FloatArray,
    slope: FloatArray,
    harmonic: Callable[[], tuple[FloatArray, float]],
    x: FloatArray,
    ahead: FloatArray,
) -> Answer:
    """Go on from the end of a time step as if one decaying mode were left, with the error of that.

    Let g be the distance from the limit, A the generator of X, and |A g + λ g| ≤ ρ. The semigroup
    of X is a contraction, so a time s later the distance is e^(-λs) g to within ρ·min(s, 1/λ).
    """
    now = polynomial(means)
    rise = now[-1] - now[0]
    h, h_error = harmonic() if np.abs(rise).max() > time_step.rounding else (np.zeros(2), 0.0)
    degree = max(time_step.cut, len(h) - 1)
    limit = now[0] + np.outer(raised(h, degree), rise)
    distance, slope = raised(now, degree) - limit, raised(polynomial(slope), degree)
    size = np.abs(distance).max(axis=0)
    decay = -(slope * distance).sum(axis=0) / np.maximum((distance**2).sum(axis=0), 1e-200)
    decay = np.maximum(decay, 1e-200)
    residual = np.abs(slope + decay * distance).max(axis=0) + time_step.leak
    span = np.minimum(ahead[:, None], 800 / decay)
    error = np.minimum(residual * np.minimum(span, 1 / decay), 2 * size)
    guess = combined(limit, x) + np.exp(-decay * span) * combined(distance, x)
    return guess, error + time_step.lost[-1] + 2 * h_error * np.abs(rise) + time_step.rounding
