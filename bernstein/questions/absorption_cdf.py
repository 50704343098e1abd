"""The law of the time T until one type is gone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from .._common import checks, intervals
from .._common.floats import EPSILON, FloatArray
from ..backward._solvers import disagreement_times
from ..errors import ModelError
from ..estimate import Estimate
from ..forward._solvers.splines import boundary, solver
from ..model import Model
from . import fixation
from .absorption_time import NEVER, ONE_FAMILY, require_possible
from .routing import AT_BOUNDARY, Question

if TYPE_CHECKING:
    from ..simulate._kernels.sampling_plan import Plan


def absorption_time_cdf(
    model: Model,
    x: ArrayLike,
    t: ArrayLike,
    given: str | None = None,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    replicates: int | None = None,
    rng: Any = None,
) -> Estimate:
    """P_x(T ≤ t), the probability that one type is gone by time t (Proposition 2.29).

    "forward" solves ∂u/∂t = A u, and "dual" takes the limit over ever larger samples.

    Parameters
    ----------
    model : Model
        The drift and the measure Λ.
    x : float or array
        The starting frequency of type a.
    t : float or array
        The time, on the clock of Λ. It broadcasts against x.
    given : {None, "fixation", "loss"}
        The outcome to condition on. One that is rarer than about 1e-4 leaves fewer digits.
    method : str
        The route. "auto" tries "forward" and "dual", each where ``tol`` is still unmet.
        "simulation" counts random paths, and its error is a 99.9% interval.
    tol : float
        The absolute error to aim at. An `AccuracyWarning` says if it is missed.
    replicates, rng : optional
        For "simulation": the number of paths, 10,000 by default, and a seed.

    Examples
    --------
    >>> print(f"{absorption_time_cdf(Model('neutral'), 0.3, 1):.7f}")
    0.5368364
    """
    asked = QUESTION.request(model, method, tol, replicates, rng)
    at, when = checks.broadcast(checks.frequencies(x), checks.times(t))
    inside, coalescent = (at > 0) & (at < 1), model.coalescent
    if given := checks.choice(given, "given", [None, "fixation", "loss"]):
        require_possible(model, at, given)
    if inside.any() and not coalescent.comes_down_from_infinity:
        if not (given and coalescent.mass_at_one):
            gone = inside * -np.expm1(-float(coalescent.mass_at_one) * when)
            reason = ONE_FAMILY if coalescent.mass_at_one else NEVER
            return Estimate(gone + ~inside, 4 * EPSILON * gone, "exact", reason)
        if method != "simulation":
            raise ModelError(
                f"under {coalescent} one family ends X, and no solver conditions on its type",
                "use method='simulation', or ask mean_absorption_time.",
            )
    known = Estimate(~inside, 0, "exact", "no time has passed" if inside.any() else AT_BOUNDARY)
    return asked.complete(known, inside & (when > 0), {"x": at, "t": when}, (0, 1), given=given)


def _forward(model: Model, x: FloatArray, t: FloatArray, *, given: Any, tol: float) -> Estimate:
    """P(T > t) starts at 1 and is held at 0 on both ends; P(X_t = 1) starts at 0, and is 1 at 1."""
    y = logit(x)
    if not given:
        u, error = solver.evolved(model, lambda y: np.ones((len(y), 1)), np.zeros(1), y, t, tol)
        return Estimate(np.clip(1 - u[:, 0], 0, 1), error[:, 0], "forward")
    if given == "loss":
        model, y = Model(model.drift.mirrored(), model.coalescent), -y
    h, h_error = solver.solved(boundary.harmonic, model, y, tol / 4)
    fine = tol * h.min() / 2
    u, error = solver.evolved(model, lambda y: np.zeros((len(y), 1)), np.ones(1), y, t, fine)
    return _conditioned(Estimate(u[:, 0], error[:, 0], "forward"), h, h_error)


def _dual(model: Model, x: FloatArray, t: FloatArray, *, given: Any, tol: float) -> Estimate:
    """lim E[Q_t^n(x)]. Given the outcome, only samples that are all of the winning type count."""
    if not given:
        survival, error = disagreement_times.survival(model, x, t, tol)
        return Estimate(np.clip(1 - survival, 0, 1), error + EPSILON, "dual")
    h = fixation.QUESTION.routes["dual"](model, x, tol=tol / 100)
    chance, zero = (h.value, (0, 1)) if given == "fixation" else (1 - h.value, (1, 0))
    others, error = disagreement_times.survival(
        model, x, t, tol * chance.min() / 2, lambda n: np.pad(np.ones(n), zero)
    )
    return _conditioned(Estimate(1 - others, error + EPSILON, "dual"), chance, h.error + EPSILON)


def _conditioned(joint: Estimate, chance: FloatArray, error: FloatArray) -> Estimate:
    """The probability of an outcome by time t, over its ``chance`` in the end."""
    with np.errstate(all="ignore"):
        bound = np.where(chance > 2 * error, (joint.error + error) / (chance - error), np.inf)
        return Estimate(np.clip(np.nan_to_num(joint.value / chance), 0, 1), bound, joint.method)


def _simulated(model: Model, x: FloatArray, t: FloatArray, *, given: Any, plan: Plan) -> Estimate:
    """The share of paths absorbed by time t, among all or among those that may end as ``given``."""
    value, error = np.empty((2, x.size))
    for entries, _, sample in plan.samples(model, None if given else t, only_last=True):
        kept = sample.fates != {None: 2, "fixation": -1, "loss": 1}[given]
        absorbed = np.searchsorted(np.sort(sample.absorption_times[kept]), t[entries], side="right")
        stopped = np.searchsorted(np.sort(sample.stop_times), np.inf if given else t[entries])
        size = max(kept.sum(), 1)  # with no such path, the answer may be anything
        value[entries], error[entries] = intervals.proportion(absorbed, stopped, size)
        error[entries] += 2 * plan.risk * (~kept).sum() / size  # for outcomes that are misjudged
    return plan.probability(value, error)


QUESTION = Question(
    "absorption_time_cdf",
    "probability of absorption by time {t:g}",
    {"forward": _forward, "dual": _dual, "simulation": _simulated},
)
