"""The law of a sample in the long run, when mutation keeps both types present."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._common import checks
from ..backward._solvers import sample_levels
from ..errors import ModelError
from ..estimate import Estimate
from ..forward import scale
from ..forward._solvers import problems
from ..history import epochs
from ..model import Model
from .expectation import simulated
from .routing import Question

if TYPE_CHECKING:
    from ..simulate._kernels.sampling_plan import Plan


def stationary_sample(
    model: Model,
    n: int,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    replicates: int | None = None,
    rng: Any = None,
) -> Estimate:
    """P(k of n individuals are of type a) under the stationary law of X, for k = 0, …, n.

    It is the limit of `sample_distribution` from every start. This goes beyond the paper, whose
    model has no mutation; for the duality see Cordero, Hummel and Véchambre, arXiv:2407.01242.

    Parameters
    ----------
    model : Model
        With mutation in both directions.
    n : int
        The size of the sample, up to 10,000.
    method : str
        The route. "scale" integrates Wright's density, and needs Kingman's Λ. "forward" solves
        π A = 0 on polynomials. "dual" follows V until mutation has ended every line. "auto" tries
        these in turn. "simulation" runs paths of X until they have forgotten their start, and
        its error is a 99.9% interval.
    tol, replicates, rng
        As in `expectation`.

    Examples
    --------
    >>> print(f"{stationary_sample(Model('neutral', mutation=0.5), 3):.4f}")  # X is uniform
    [0.2500 0.2500 0.2500 0.2500]
    """
    asked = QUESTION.request(model, method, tol, replicates, rng)
    n = checks.integer(n, "n", least=1, most=checks.MAX_SAMPLE)
    if not all(model.mutation):
        lost = "a lost type" if not any(model.mutation) else f"type {'aA'[bool(model.mutation[0])]}"
        raise ModelError(
            f"stationary_sample needs mutation in both directions, but here {lost} never returns",
            "give Model(..., mutation=(to_a, to_A)) with both rates above 0, or ask "
            "sample_distribution at a late time.",
        )
    return asked.answer((0, 1), n=n)


def _forward(model: Model, *, n: int, tol: float) -> Estimate:
    return Estimate(*problems.stationary(model, n, tol), "forward")


def _dual(model: Model, *, n: int, tol: float) -> Estimate:
    return Estimate(*sample_levels.stationary(model, n, tol), "dual")


def _simulated(model: Model, *, n: int, plan: Plan) -> Estimate:
    """Paths from 0, at a time when their start no longer matters.

    Paths with the same noise keep their order. So a path from 0 is on average within
    E_1[X_t] - E_0[X_t] of a stationary one, and a sample of n tells them apart with at most n
    times that probability. The forward equation gives this bound, and nothing else here.
    """
    times = 1.5 ** np.arange(40) / float(model.coalescent.mass + sum(model.mutation))
    x, t, v = np.repeat([0.0, 1.0], len(times)), np.tile(times, 2), np.array([[0.0], [1.0]])
    means, errors = np.reshape(
        problems.evolved(epochs(model, 0), 1, v, x, t, plan.risk / n), (2, 2, -1)
    )
    memory = n * (np.abs(means[1] - means[0]) + errors.sum(axis=0))
    if memory.min() > 0.1:
        raise ModelError(
            f"paths are not known to forget their start by t = {times[-1]:.2g}, which is too "
            "long to simulate",
            "use method='auto'.",
        )
    when = int(np.argmax(memory <= max(plan.bias / 4, 2 * memory.min())))
    found = simulated(model, np.zeros(1), times[[when]], n=n, v=None, plan=plan)[0]
    return plan.estimate(found.value, found.error + memory[when])


QUESTION = Question(
    "stationary_sample",
    "law of a sample of {n} in the long run",
    {
        "scale": scale.stationary_sample,
        "forward": _forward,
        "dual": _dual,
        "simulation": _simulated,
    },
    mutation=True,
)
