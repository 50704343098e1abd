"""The law of the time T until one type is gone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from .._common import checks, intervals
from .._common.floats import EPSILON, FloatArray
from ..backward._solvers import disagreement_times
from ..estimate import Estimate
from ..forward._solvers.splines import solver
from ..model import Model
from .absorption_time import NEVER, ONE_FAMILY
from .routing import AT_BOUNDARY, Question

if TYPE_CHECKING:
    from ..simulate._kernels.sampling_plan import Plan


def absorption_time_cdf(
    model: Model,
    x: ArrayLike,
    t: ArrayLike,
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
    if inside.any() and not coalescent.comes_down_from_infinity:
        gone = inside * -np.expm1(-float(coalescent.mass_at_one) * when)
        reason = ONE_FAMILY if coalescent.mass_at_one else NEVER
        return Estimate(gone + ~inside, 4 * EPSILON * gone, "exact", reason)
    known = Estimate(~inside, 0, "exact", "no time has passed" if inside.any() else AT_BOUNDARY)
    return asked.complete(known, inside & (when > 0), {"x": at, "t": when}, (0, 1))


def _forward(model: Model, x: FloatArray, t: FloatArray, *, tol: float) -> Estimate:
    """1 - u(t, x), where u starts at 1 and is held at 0 on both ends."""
    survival, error = solver.evolved(
        model, lambda y: np.ones((len(y), 1)), np.zeros(1), logit(x), t, tol
    )
    return Estimate(np.clip(1 - survival[:, 0], 0, 1), error[:, 0], "forward")


def _dual(model: Model, x: FloatArray, t: FloatArray, *, tol: float) -> Estimate:
    """lim E[Q_t^n(x)]."""
    survival, error = disagreement_times.survival(model, x, t, tol)
    return Estimate(np.clip(1 - survival, 0, 1), error + EPSILON, "dual")


def _simulated(model: Model, x: FloatArray, t: FloatArray, *, plan: Plan) -> Estimate:
    """The share of paths absorbed by time t."""
    value, error = np.empty((2, x.size))
    for entries, _, sample in plan.samples(model, t, only_last=True):
        absorbed = np.searchsorted(np.sort(sample.absorption_times), t[entries], side="right")
        stopped = np.searchsorted(np.sort(sample.stop_times), t[entries])
        value[entries], error[entries] = intervals.proportion(absorbed, stopped, sample.fates.size)
    return plan.probability(value, error)


QUESTION = Question(
    "absorption_time_cdf",
    "probability of absorption by time {t:g}",
    {"forward": _forward, "dual": _dual, "simulation": _simulated},
)
