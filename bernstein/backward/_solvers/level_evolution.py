"""The right side of Theorem 2.14, from u_n = E[V_t; L_t = n], which `uniformisation` follows.

The probability that passes the cut is counted, and bounds the error because V stays within the
range of V_0 (Lemma 4.7). If the model changes in time, V meets the epochs in the reverse order:
at its own time s it has the rates and rules of the forward time t - s.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._common.floats import FloatArray
from ...errors import ModelError
from ...history import Epoch
from ...model import Model
from ...polynomials import basis, combined
from .gth import MAX_WORK
from .invariant_mean import invariant, largest_error, out_of_reach
from .level_system import first, level, polynomial, raised
from .sample_levels import ended_by
from .uniformisation import (
    SECOND_BEST,
    Past,
    TimeStep,
    advance,
    attempts,
    carried,
    largest_cut,
    schedule,
    steps_to,
)

Answer = tuple[FloatArray, FloatArray]  # values and errors


class Start(NamedTuple):
    """E[V_0; L_0 = n] by level n, with a column for each V_0 in [0, 1], and the law of L_0."""

    means: dict[int, FloatArray]
    law: FloatArray

    @classmethod
    def of(cls, vectors: Sequence[FloatArray]) -> "Start":
        """Fixed vectors. L is monotone in its start (Remark 5.8), so the longest loses the most."""
        means = {n: np.zeros((n + 1, len(vectors))) for n in {len(v) - 1 for v in vectors}}
        for column, v in enumerate(vectors):
            means[len(v) - 1][:, column] = v
        return cls(means, np.eye(max(means))[-1])

    @property
    def columns(self) -> int:
        return self.means[len(self.law)].shape[1]

    def stacked(self) -> FloatArray:
        whole = np.zeros((first(len(self.law) + 1), self.columns))
        for n, mean in self.means.items():
            whole[level(n)] = mean
        return whole


def evolved(
    epochs: list[Epoch], n: int, v: FloatArray | None, x: FloatArray, t: FloatArray, tol: float
) -> Answer:
    """`expectations` for the columns of v. None stands for the identity: the law of a sample."""
    if n > (largest := min(largest_cut(epoch.model) for epoch in epochs if epoch.start < t.max())):
        raise ModelError(
            f"n = {n:,} is past the {largest} leaves that the dual can hold for this model",
            "use method='forward'.",
        )
    return expectations(epochs, Start.of(list(np.eye(n + 1) if v is None else v.T)), x, t, tol)


def expectations(
    epochs: list[Epoch], start: Start, x: FloatArray, t: FloatArray, tol: float
) -> Answer:
    """E⟨B_{L_t}(x), V_t⟩ and its error: a row for each pair (x, t), a column for each V_0."""
    if isinstance(epochs, Model):
        epochs, start = [Epoch(epochs, 0, math.inf)], Start.of(start)
    values, errors = np.full((2, len(x), start.columns), 0.5)
    # One line alone outlasts a time s with probability exp(-s·(to_a + to_A)).
    last, spans = epochs[-1].model, t - epochs[-1].start
    if (late := spans * float(sum(last.mutation)) > 5).any():
        with suppress(ModelError):
            keep_better(
                values, errors, late, *ended_by(last, start.means[len(start.law)], spans[late], tol)
            )
    ways = [_by_columns]
    if len(start.means) == 1 and start.columns > len(np.unique(x)):
        # Rows need less work, but a run for each time.
        ways.insert(0 if start.columns > len(x) + 16 else 1, _by_rows)
    for aim, work in attempts(tol):
        for way in ways:
            # An error below 1e-10 is that of rounding, which another way would share.
            if (todo := errors.max(axis=1) >= np.clip(10 * aim, 1e-10, 0.5)).any():
                keep_better(values, errors, todo, *way(epochs, start, x[todo], t[todo], aim, work))
    return np.clip(values, 0, 1), errors


def keep_better(
    values: FloatArray, errors: FloatArray, rows: np.ndarray, found: FloatArray, error: FloatArray
) -> None:
    """Write what was found into these rows, wherever its error is the smaller."""
    values[rows] = np.where(error < errors[rows], found, values[rows])
    errors[rows] = np.minimum(error, errors[rows])


def _past(epochs: list[Epoch], t: float) -> Past:
    """The epochs as the dual sees them, looking back from the time t."""
    return [(epoch.model, t - epoch.start) for epoch in reversed(epochs) if epoch.start < t]


def _by_rows(
    epochs: list[Epoch], start: Start, x: FloatArray, t: FloatArray, tol: float, work: float
) -> Answer:
    """The transposed system, from B_n(x) on every level: one column for each x serves every V_0."""
    values, errors = np.full((2, len(x), start.columns), 0.5)
    for time in np.unique(t):
        at = x[t == time]
        # Rows allow no forecast, so they get twice the work.
        if not (steps := steps_to(_past(epochs, time), start.law, len(at), time, tol, 2 * work)):
            break
        bases = np.hstack([basis(n, at) for n in range(1, steps[-1].cut + 1)]).T
        laws = carried(steps, bases, transposed=True)
        held = laws[level(len(start.law))].T @ start.means[len(start.law)]
        lost = steps[-1].lost[-1]
        values[t == time], errors[t == time] = held / max(1 - lost, 0.5), lost + steps[-1].rounding
    return values, errors


def _by_columns(
    epochs: list[Epoch], start: Start, x: FloatArray, t: FloatArray, tol: float, work: float
) -> Answer:
    """Follow each V_0. One run serves the first epoch; each later time has a past of its own."""
    values, errors = np.full((2, len(x), start.columns), 0.5)
    runs = np.where(t <= epochs[0].end, 0, t)
    for run in np.unique(runs):
        rows = runs == run
        past = _past(epochs, t[rows].max())
        values[rows], errors[rows] = _followed(past, start, x[rows], t[rows], tol, work)
    return values, errors


def _followed(
    past: Past, start: Start, x: FloatArray, t: FloatArray, tol: float, work: float
) -> Answer:
    values, errors = np.full((2, len(x), start.columns), 0.5)
    time_steps = schedule(past, start.law, start.columns, np.unique(t), tol, work)
    harmonic, begin, before = cache(lambda: _harmonic(past[-1][0], tol)), 0.0, math.inf
    for time_step, means, matrix in advance(time_steps, start.stacked()):
        end = time_step.times[-1]
        if (asked := (begin < t) & (t <= end)).any():
            stops = np.searchsorted(time_step.times, t[asked])
            lost, coefficients = time_step.lost[stops, None], polynomial(means)
            held = np.empty((len(stops), start.columns))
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
            stalled = time_step.spent > SECOND_BEST and t[later].min() > time_step.horizon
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
    if model.coalescent.compare_impact(model.decomposition.branching_rate) >= 0 or out_of_reach(
        model
    ):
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
