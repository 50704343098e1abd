"""The mean time until a sample has a single potential ancestor."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from .._common import checks
from .._common.display import short_number
from ..backward._solvers import passage_time
from ..classification import require_recurrent
from ..errors import ModelError
from ..estimate import Estimate
from ..model import Model
from .routing import Question

if TYPE_CHECKING:
    from ..simulate._kernels.sampling_plan import Plan


def mean_bottleneck_time(
    model: Model,
    n: float,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    replicates: int | None = None,
    rng: Any = None,
) -> Estimate:
    """E[τ^(n)], the mean time until n lines have one potential ancestor (Proposition 2.29).

    With no selection this is the mean height of the coalescent tree. It is ``inf``, with the
    reason, if L may never come down to 1.

    Parameters
    ----------
    model : Model
        Its decomposition sets the rates of branching.
    n : int or inf
        The number of lines.
    method : {"auto", "dual", "simulation"}
        "dual", which "auto" takes, solves 𝓛g = -1. "simulation" gives a 99.9% interval.
    tol, replicates, rng
        As in `fixation_probability`.

    Examples
    --------
    >>> print(f"{mean_bottleneck_time(Model('neutral'), 10):.7f}")  # 2(1 - 1/n)
    1.8000000
    """
    asked = QUESTION.request(model, method, tol, replicates, rng)
    infinite = checks.is_infinite(n)
    lines = math.inf if infinite else checks.integer(n, "n", least=1)
    coalescent = model.coalescent
    if lines == 1:
        return Estimate(0, 0, "exact", "one line is a bottleneck already")
    if coalescent.compare_impact(model.decomposition.branching_rate) > 0:
        return Estimate(math.inf, 0, "exact", "b(β) > c(Λ), so L is transient and may never hit 1")
    if infinite and not (coalescent.comes_down_from_infinity or coalescent.mass_at_one):
        return Estimate(math.inf, 0, "exact", "Λ does not come down from infinity")
    require_recurrent(model, "a finite mean bottleneck time")
    return asked.answer((0, math.inf), n=lines)


def _dual(model: Model, *, n: float, tol: float) -> Estimate:
    coalescent = model.coalescent
    only_star = coalescent.mass == coalescent.mass_at_one
    if only_star or (n == math.inf and not coalescent.comes_down_from_infinity):
        wait = float(1 / coalescent.mass_at_one)  # for the family that replaces everybody
        return Estimate(wait, math.ulp(wait), "dual")
    time = passage_time.time_to_one(model, n, tol)
    if time.relative_error == math.inf:
        raise ModelError(
            f"The mean time to the bottleneck is out of reach: with b(β) = "
            f"{short_number(model.decomposition.branching_rate)} under {coalescent} it is finite, "
            "but L climbs too high to be resolved",
            "simulate.leaves shows how high, and mean_absorption_time gives a lower bound.",
        )
    return time


def _simulated(model: Model, *, n: float, plan: Plan) -> Estimate:
    return plan.time_to_one(model, n)


QUESTION = Question(
    "mean_bottleneck_time",
    "mean time to a bottleneck",
    {"dual": _dual, "simulation": _simulated},
    relative=True,
)
