"""The mean of the time T until one type is gone."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from .._common import checks, intervals
from .._common.floats import EPSILON, FloatArray
from ..backward._solvers import disagreement_times
from ..classification import boundaries, fate
from ..errors import ModelError
from ..estimate import Estimate
from ..forward import scale
from ..forward._solvers.splines import boundary, solver
from ..model import Model
from .routing import AT_BOUNDARY, Question

if TYPE_CHECKING:
    from ..simulate._kernels.sampling_plan import Plan

_BEYOND = "(beyond the paper: an unrefereed proof is in chapter 9, question 3)"
NEVER = f"Λ does not come down from infinity, so X never reaches a boundary {_BEYOND}"
ONE_FAMILY = (
    "Λ does not come down from infinity, so T is the wait for a family that replaces all " + _BEYOND
)


def mean_absorption_time(
    model: Model,
    x: ArrayLike,
    given: str | None = None,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    replicates: int | None = None,
    rng: Any = None,
) -> Estimate:
    """E_x[T], the mean time until X is 0 or 1, on the clock of Λ (Proposition 2.29).

    "scale" integrates the Green's function of a diffusion, "forward" solves A f = -1, and "dual"
    takes the limit over ever larger samples. T is infinite unless Λ comes down from infinity or
    has an atom at 1.

    Parameters
    ----------
    model : Model
        The drift and the measure Λ.
    x : float or array
        The starting frequency of type a.
    given : {None, "fixation", "loss"}
        The outcome to condition on.
    method, tol, replicates, rng
        As in `fixation_probability`.

    Examples
    --------
    >>> print(f"{mean_absorption_time(Model('neutral'), 0.5):.8f}")  # 2 log 2
    1.38629436
    """
    asked = QUESTION.request(model, method, tol, replicates, rng)
    given = checks.choice(given, "given", [None, "fixation", "loss"])
    at, coalescent = checks.frequencies(x), model.coalescent
    inside = (at > 0) & (at < 1)
    if given is not None:
        require_possible(model, at, given)
    if inside.any() and not coalescent.comes_down_from_infinity:
        if not coalescent.mass_at_one:
            return Estimate(np.where(inside, np.inf, 0), 0, "exact", NEVER)
        if given is None:
            mean = inside * float(1 / coalescent.mass_at_one)
            return Estimate(mean, 4 * EPSILON * mean, "exact", ONE_FAMILY)
    known = Estimate(np.zeros(at.shape), 0, "exact", AT_BOUNDARY)
    return asked.complete(known, inside, {"x": at}, (0, math.inf), given=given)


def require_possible(model: Model, x: FloatArray, given: str) -> None:
    """Refuse to condition on an event of probability 0, or of unknown probability."""
    other_end, winner = (0, "a fixes") if given == "fixation" else (1, "A fixes")
    if np.any(x == other_end):
        raise ModelError(
            f"{given} is impossible from x = {other_end}, so it cannot be given",
            "leave that x out.",
        )
    if np.any((x > 0) & (x < 1)) and (outcome := fate(model)) not in ("either fixes", winner):
        verdict = "may be" if outcome == "critical" else "is"
        raise ModelError(
            f"{given} {verdict} impossible, since {boundaries(model)}", "leave `given` out."
        )


def _forward(model: Model, x: FloatArray, *, given: str | None, tol: float) -> Estimate:
    """E[T] from A f = -1, or E[T | fixation] = w/h from A w = -h; loss is fixation mirrored."""
    coalescent, y = model.coalescent, logit(x)
    if given is None:
        value, error = solver.solved(boundary.potential, model, y, tol)
        return Estimate(np.maximum(value, 0), error, "forward")
    if given == "loss":
        model, y = Model(model.drift.mirrored(), coalescent), -y
    wait = 0.0 if coalescent.comes_down_from_infinity else float(1 / coalescent.mass_at_one)
    both = partial(boundary.potential_of_harmonic, wait)
    found = solver.solved(both, model, np.tile(y, 2), tol / 2)
    (w, h), (w_error, h_error) = np.reshape(found, (2, 2, -1))
    known = (h > 2 * h_error) & (w > w_error)
    with np.errstate(all="ignore"):
        error = (w_error + w / h * h_error) / (h - h_error)
        return Estimate(np.where(known, w / h, 0), np.where(known, error, np.inf), "forward")


def _dual(model: Model, x: FloatArray, *, given: str | None, tol: float) -> Estimate:
    """E_x[T] = lim E ∫ (1 - Q_t^n(x)) dt, or its like given the outcome."""
    if not model.coalescent.comes_down_from_infinity:
        raise ModelError(
            "Proposition 2.29 needs a leaf process that comes down from infinity (Theorem 2.26), "
            f"and under {model.coalescent} it does not",
            "use method='forward'.",
        )
    points, places = np.unique(x, return_inverse=True)
    if given is None:
        return Estimate(*disagreement_times.mean_time(model, points, tol), "dual")[places]
    found = disagreement_times.mean_time_given(model, points, tol, loss=given == "loss")
    return Estimate(*found, "dual")[places]


def _simulated(model: Model, x: FloatArray, *, given: str | None, plan: Plan) -> Estimate:
    """The mean of T over all paths, or over those that end as ``given``."""
    from_anywhere, (value, error) = plan.longest_time(model), np.empty((2, x.size))
    for entries, _, sample in plan.samples(model):
        # A stopped run may yet end either way. It counts with its time so far, and no bound.
        kept = sample.fates != {None: 2, "fixation": -1, "loss": 1}[given]
        times = np.minimum(sample.absorption_times, sample.stop_times)[kept]
        longest = sample.absorption_times[kept].max(initial=from_anywhere)
        mean, radius = intervals.mean_time(times, longest)
        misjudged = 2 * plan.risk * longest * sample.fates.size / max(times.size, 1)
        value[entries], error[entries] = mean, radius + plan.bias * mean + misjudged
    return plan.estimate(value, error)


QUESTION = Question(
    "mean_absorption_time",
    "mean time to absorption",
    {
        "scale": scale.mean_absorption_time,
        "forward": _forward,
        "dual": _dual,
        "simulation": _simulated,
    },
    relative=True,
)
