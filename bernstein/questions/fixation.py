"""The probability that type a takes over."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from .._common import checks, intervals
from .._common.floats import FloatArray
from ..backward._solvers import invariant_mean, level_evolution
from ..classification import boundaries, fate, require_recurrent
from ..errors import ModelError
from ..estimate import Estimate
from ..forward import scale
from ..forward._solvers import problems
from ..forward._solvers.splines import boundary, solver
from ..history import History, epochs
from ..model import Model
from .routing import AT_BOUNDARY, Question

if TYPE_CHECKING:
    from ..simulate._kernels.sampling_plan import Plan


def fixation_probability(
    model: Model | History,
    x: ArrayLike,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    replicates: int | None = None,
    rng: Any = None,
) -> Estimate:
    """h(x) = P_x(X_t → 1), the probability that type a takes over (Proposition 2.27).

    Three routes need no random numbers. "scale" is the classical formula for a diffusion,
    "forward" solves A h = 0, and "dual" sums over the potential ancestors, which needs
    b(β) < c(Λ). Where a boundary repels, h is 0 or 1 and no route is needed.

    Parameters
    ----------
    model : Model or History
        The drift and the measure Λ. X starts at time 0 of a history, which "forward" and "dual"
        follow.
    x : float or array
        The starting frequency of type a.
    method : str
        The route. "auto" tries "scale", "forward" and "dual", each where ``tol`` is still unmet.
        "simulation" counts random paths, and its error is a 99.9% interval.
    tol : float
        The relative error to aim at. An `AccuracyWarning` says if it is missed.
    replicates, rng : optional
        For "simulation": the number of paths, 10,000 by default, and a seed.

    Examples
    --------
    >>> print(f"{fixation_probability(Model('2x(1-x)'), 0.3):.8f}")
    0.71184366
    >>> fixation_probability(Model("3x(1-x)", "dirac(psi=0.5)"), 0.3).value
    1.0
    """
    asked, at = QUESTION.request(model, method, tol, replicates, rng), checks.frequencies(x)
    *earlier, last = (epoch.model for epoch in epochs(model, 0))
    inside, outcome = (at > 0) & (at < 1), fate(last)
    if inside.any() and outcome == "critical":
        raise ModelError(
            f"the fate of this model is not known: {boundaries(last)}",
            "move the strength of selection off the critical value.",
        )
    if inside.any() and outcome != "either fixes":
        if any(m.coalescent.comes_down_from_infinity or m.coalescent.mass_at_one for m in earlier):
            raise ModelError(
                f"in the last epoch {boundaries(last)}, so the fate depends on whether an earlier "
                "one has lost a type altogether, which no route follows",
                "ask sample_distribution for a large sample at the last change.",
            )
        reason = f"{outcome}, as {boundaries(last)} (beyond the paper: arXiv:2112.10560)"
        return Estimate(np.where(inside, outcome == "a fixes", at), 0, "exact", reason)
    return asked.complete(Estimate(at, 0, "exact", AT_BOUNDARY), inside, {"x": at}, (0, 1))


def _forward(model: Model | History, x: FloatArray, *, tol: float) -> Estimate:
    """A h = 0 with h(0) = 0 and h(1) = 1."""
    if isinstance(model, History):
        return Estimate(*problems.fixation(epochs(model, 0), x, tol), "forward")
    cusp, (value, error) = solver.cusps(model, x), np.empty((2, len(x)))
    for at, problem in (~cusp, boundary.harmonic), (cusp, boundary.harmonic_at_rest):
        if at.any():
            value[at], error[at] = solver.solved(problem, model, logit(x[at]), tol)
    return Estimate(np.clip(value, 0, 1), error, "forward")


def _dual(model: Model | History, x: FloatArray, *, tol: float) -> Estimate:
    """h(x) = E⟨B_{L_∞}(x), V_∞⟩."""
    require_recurrent(epochs(model)[-1].model, "Proposition 2.27")
    if isinstance(model, History):
        return Estimate(*level_evolution.fixation(epochs(model, 0), x, tol), "dual")
    points, places = np.unique(x, return_inverse=True)
    return invariant_mean.limit_polynomial(model, points, tol)[places]


def _simulated(model: Model, x: FloatArray, *, plan: Plan) -> Estimate:
    """The share of paths that pass the point of no return near 1."""
    value, error = np.empty((2, x.size))
    for entries, _, sample in plan.samples(model):
        fixed, undecided = (sample.fates == 1).sum(), (sample.fates == 0).sum()
        value[entries], error[entries] = intervals.proportion(fixed, undecided, sample.fates.size)
    return plan.probability(value, error)


QUESTION = Question(
    "fixation_probability",
    "fixation probability h({x:.15g})",
    {
        "scale": scale.fixation_probability,
        "forward": _forward,
        "dual": _dual,
        "simulation": _simulated,
    },
    relative=True,
    changing=("forward", "dual"),
)
