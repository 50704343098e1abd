"""A sample at a given time, its mean score or its whole law: either side of the duality."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, gammaln, logit, xlog1py, xlogy

from .._common import checks, intervals
from .._common.floats import EPSILON, FloatArray
from ..backward._solvers import level_evolution
from ..errors import ModelError
from ..estimate import Estimate
from ..forward._solvers import problems
from ..forward._solvers.refine import Answer, sharper
from ..forward._solvers.splines import solver
from ..history import Epoch, History, epochs
from ..model import Model
from ..polynomials import basis, combined
from .routing import AT_BOUNDARY, Question, Request

if TYPE_CHECKING:
    from ..simulate._kernels.sampling_plan import Plan

_MOST_COLUMNS = 2500  # the largest sample whose whole law is asked of splines or of paths


def expectation(
    model: Model | History,
    x: ArrayLike,
    v: ArrayLike,
    t: ArrayLike,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    replicates: int | None = None,
    rng: Any = None,
) -> Estimate:
    """E_x[⟨B_n(X_t), v⟩], the mean score of a sample of n at time t (Theorem 2.14).

    "forward" solves ∂u/∂t = A u for the left side of the theorem. "dual" follows the mean of V
    for its right side. The model may have mutation, and X then leaves 0 and 1 too.

    Parameters
    ----------
    model : Model or History
        The drift and the measure Λ. X starts at time 0 of a history.
    x : float or array
        The starting frequency of type a.
    v : vector or matrix
        The score for 0, …, n of type a. A matrix has one such vector in each column, and costs
        little more than one; the answer then has a last axis for the columns.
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
    >>> print(f"{expectation(Model('neutral'), 0.5, [0, 1, 0], 1):.7f}")  # heterozygosity, 1/(2e)
    0.1839397
    >>> print(f"{expectation(Model('neutral'), 0.5, np.eye(3), 1):.4f}")
    [0.4080 0.1839 0.4080]
    """
    asked = QUESTION.request(model, method, tol, replicates, rng)
    at, when = checks.broadcast(checks.frequencies(x), checks.times(t))
    given = checks.floats(v, "v")
    is_matrix = given.ndim == 2 and len(given) > 1 and given.size > 0
    scores = given if is_matrix else checks.vector(v)[:, None]
    checks.integer(len(scores) - 1, "the size of the sample, n", most=checks.MAX_SAMPLE)
    checks.stored(at.size * scores.shape[1], "this table of x, t and v")
    inside, span = (at > 0) & (at < 1), (scores.min(axis=0), scores.max(axis=0))
    error = inside[..., None] * 4 * EPSILON * len(scores) * np.abs(scores).max(axis=0)
    found = _later(asked, at, when, (combined(scores, at), error), span, len(scores) - 1, scores)
    return found if is_matrix else found[..., 0]


def moment(
    model: Model | History,
    x: ArrayLike,
    n: int,
    t: ArrayLike,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    replicates: int | None = None,
    rng: Any = None,
) -> Estimate:
    """E_x[X_t^n], the probability that n individuals at time t are all of type a (Corollary 2.15).

    Parameters
    ----------
    model : Model or History
        The drift and the measure Λ. X starts at time 0 of a history.
    x : float or array
        The starting frequency of type a.
    n : int
        The size of the sample.
    t : float or array
        The time, on the clock of Λ. It broadcasts against x.
    method, tol, replicates, rng
        As in `expectation`.

    Examples
    --------
    >>> print(f"{moment(Model('2x(1-x)'), 0.3, 3, 0.5):.7f}")
    0.2614515
    """
    size = checks.integer(n, "n", most=checks.MAX_SAMPLE)
    v = [0] * size + [1] if size else [1, 1]
    return expectation(model, x, v, t, method=method, tol=tol, replicates=replicates, rng=rng)


def sample_distribution(
    model: Model | History,
    x: ArrayLike,
    n: int,
    t: ArrayLike,
    *,
    method: str = "auto",
    tol: float = 1e-8,
    replicates: int | None = None,
    rng: Any = None,
) -> Estimate:
    """P_x(k of n individuals at time t are of type a), with k = 0, …, n along a last axis.

    That is E_x[b_{k,n}(X_t)], either side of Theorem 2.14 for every unit vector at once. It is
    what the paper's open questions 6 and 7 ask for.

    Parameters
    ----------
    model : Model or History
        The drift, the measure Λ and the rates of mutation. X starts at time 0 of a history.
    x : float or array
        The starting frequency of type a.
    n : int
        The size of the sample, up to 10,000.
    t : float or array
        The time, on the clock of Λ. It broadcasts against x.
    method, tol, replicates, rng
        As in `expectation`. The tolerance is absolute, for each probability.

    Examples
    --------
    >>> print(f"{sample_distribution(Model('neutral'), 0.5, 2, 1):.4f}")
    [0.4080 0.1839 0.4080]
    >>> print(f"{sample_distribution(Model('2x(1-x)', mutation=(0.5, 0)), 0, 3, 1):.4f}")
    [0.1818 0.2052 0.2282 0.3848]
    """
    asked = LAW.request(model, method, tol, replicates, rng)
    at, when = checks.broadcast(checks.frequencies(x), checks.times(t))
    n = checks.integer(n, "n", least=1, most=checks.MAX_SAMPLE)
    checks.stored(at.size * (n + 1), "this table of x, t and k")
    start = basis(n, at)
    error = ((at > 0) & (at < 1))[..., None] * (4 * EPSILON * (n + 1) * start + EPSILON)
    return _later(asked, at, when, (start, error), (0, 1), n, None)


def _later(
    asked: Request, x: FloatArray, t: FloatArray, start: Answer, span: Any, n: int, v: Any
) -> Estimate:
    """The answer at the ``start`` stands at time 0, and at an end from which no mutation leads."""
    to_a, to_A = np.any([epoch.model.mutation for epoch in epochs(asked.model, 0)], axis=0)
    moves = ((x > 0) | bool(to_a)) & ((x < 1) | bool(to_A))
    known = Estimate(*start, "exact", "no time has passed" if moves.any() else AT_BOUNDARY)
    return asked.complete(known, moves & (t > 0), {"x": x, "t": t}, span, n=n, v=v)


def _scaled(
    route: str,
    solve: Callable[..., Answer],
    model: Model | History,
    x: FloatArray,
    t: FloatArray,
    *,
    n: int,
    v: FloatArray | None,
    tol: float,
) -> Estimate:
    """Either side, from the scores scaled to lie in [0, 1]. None stands for the whole law."""
    if v is None:
        return Estimate(*solve(epochs(model, 0), n, None, x, t, tol), route)
    least, spread = v.min(axis=0), np.ptp(v, axis=0)
    if not spread.any():
        return Estimate(np.tile(least, (len(x), 1)), 0, route)
    unit = (v - least) / np.where(spread, spread, 1)
    value, error = solve(epochs(model, 0), n, unit, x, t, tol / max(spread.max(), tol))
    rounding = 2 * EPSILON * np.abs(v).max(axis=0)
    return Estimate(least + spread * value, spread * error + rounding, route)


def _forward(
    history: list[Epoch], n: int, v: FloatArray | None, x: FloatArray, t: FloatArray, tol: float
) -> Answer:
    """∂u/∂t = A u on polynomials, and then on splines, which presume one epoch and no mutation."""
    first = history[0]
    backed = not any(first.model.mutation) and (v is not None or n <= _MOST_COLUMNS)
    # For a few scores, splines cost less than polynomials far beyond what the sample needs.
    quick = backed and v is not None and t.max() <= first.end
    most = max(135, int(20 * n**0.5)) if quick else problems.LARGEST_LAW
    value, error = problems.evolved(history, n, v, x, t, tol, min(most, problems.LARGEST_LAW))
    # They cannot mend the rounding of a large sample's whole law.
    unmet = (error.max(axis=1) > max(tol, 1e-10 * (v is None))) & (t <= first.end)
    if backed and unmet.any():
        scores = np.eye(n + 1) if v is None else v
        rise, y = scores - scores[0], logit(x[unmet])
        with suppress(ModelError):
            other, bound = solver.evolved(
                first.model, lambda y: combined(rise, expit(y)), rise[-1], y, t[unmet], tol
            )
            found = scores[0] + other, bound + 4 * EPSILON
            value[unmet], error[unmet] = sharper((value[unmet], error[unmet]), found)
    return value, error


def simulated(
    model: Model, x: FloatArray, t: FloatArray, *, n: int, v: FloatArray | None, plan: Plan
) -> Estimate:
    """The mean of the polynomials over forward paths."""
    if v is None and n > _MOST_COLUMNS:
        raise ModelError(
            f"n = {n:,} is past the limit of {_MOST_COLUMNS:,} for a simulated sample",
            "use method='forward'.",
        )
    v = np.eye(n + 1) if v is None else v
    low, high = v.min(axis=0), v.max(axis=0)
    found = np.empty((x.size, v.shape[1], 2))
    for entries, times, sample in plan.samples(model, t, degree=len(v) - 1):
        means = [
            [intervals.bounded_mean(_polynomial(one, at), one.min(), one.max()) for one in v.T]
            for at in sample.values.T
        ]
        found[entries] = np.array(means)[np.searchsorted(times, t[entries])]
    error = found[..., 1] + plan.bias * (high - low) + 1e-13 * len(v) * np.abs(v).max(axis=0)
    return plan.estimate(np.clip(found[..., 0], low, high), error)


def _polynomial(v: FloatArray, x: FloatArray) -> FloatArray:
    """⟨B_n(x), v⟩ at the cost of the entries of v that are not 0; NaN where x is."""
    n, total = v.size - 1, 0 * x
    for i in np.flatnonzero(v):
        log_binomial = gammaln(n + 1) - gammaln(i + 1) - gammaln(n - i + 1)
        total += v[i] * np.exp(log_binomial + xlogy(i, x) + xlog1py(n - i, -x))
    return total


QUESTION = Question(
    "expectation",
    "mean score of a sample at time {t:g}",
    {
        "forward": partial(_scaled, "forward", _forward),
        "dual": partial(_scaled, "dual", level_evolution.evolved),
        "simulation": simulated,
    },
    mutation=True,
    changing=("forward", "dual"),
)
LAW = replace(QUESTION, name="sample_distribution", label="law of a sample of {n} at time {t:g}")
