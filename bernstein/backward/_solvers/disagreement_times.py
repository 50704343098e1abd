"""M u + start = 0: integrals over all time of the polynomial of V, by `gth`.

For the start (0, 1, …, 1, 0) that polynomial is 1 - Q_t^n of Proposition 2.29, the probability that
a sample of n holds both types. `richardson` takes the limit over n.
"""

from collections.abc import Callable

import numpy as np

from ..._common.floats import EPSILON, FloatArray
from ...history import epochs
from ...model import Model
from ...polynomials import combined
from ..leaves import leaf_generator
from .gth import MAX_WORK, affordable_cut, time_integrals
from .invariant_mean import Invariant, long_law, over_x, solve
from .leaf_rates import escape_rates
from .level_evolution import Answer, expectations, keep_better
from .level_system import cut_of, is_sparse, largest_gain, level, mixed, polynomial, raised, stacked
from .richardson import LEAST_COPIES, extrapolate, least_sample, out_of_reach

_AMPLE_COPIES = 60  # of the rarer type in a sample, for eight digits


def disagreeing(n: int) -> FloatArray:
    """The v whose polynomial is 1 - x^n - (1-x)^n: the probability that n draws hold both types."""
    return np.pad(np.ones(n - 1), 1)


def escape_probabilities(model: Model, cut: int) -> FloatArray:
    """From each of 1, …, cut leaves, the probability of passing the cut in a pair's lifetime."""
    escape = escape_rates(model, cut)
    rates = np.diag(escape + float(model.coalescent.mass)) - leaf_generator(model, cut)
    return np.abs(np.linalg.solve(rates, escape))


def time_cut(model: Model, tol: float, distance: FloatArray) -> tuple[int, int]:
    """A cut, and the largest sample that stays below it all but surely.

    That sample must be large enough to extrapolate from, at some such ``distance`` from an end.
    """
    sparse = is_sparse(model)
    # With multiple mergers the error of extrapolating dwarfs any tolerance, whatever the cut.
    enough = np.clip(tol * 1e-5, 1e-16, 1e-10) if sparse else 1e-9
    for work in (MAX_WORK / 20, MAX_WORK / 3) if sparse else (MAX_WORK / 8,):
        cut = affordable_cut(model, work)
        probabilities = escape_probabilities(model, cut)
        top = int(np.count_nonzero(probabilities < max(enough, 10 * probabilities[0])))
        ample = tol >= 1e-6 or top * distance.min() >= _AMPLE_COPIES
        if ample and top > cut / 2 and probabilities[0] < enough:
            break
    top = top if probabilities[0] < 1e-6 else 0
    if top < max(least_sample(model.coalescent), LEAST_COPIES / distance.max()):
        raise out_of_reach(model.coalescent, top, distance)
    return cut, top


def sample_sizes(model: Model, top: int, count: int) -> list[int]:
    """About ``count`` sizes up to ``top``.

    Sizes far apart magnify rounding less. With multiple mergers the powers of n describe small
    samples too poorly for that to help.
    """
    least = top * 0.86 ** (count - 1) if is_sparse(model) else top / 3
    return np.unique(np.geomspace(max(least, 2), top, count).round().astype(int)).tolist()


def _integrals(
    model: Model, x: FloatArray, starts: FloatArray, n: int, left_out: FloatArray | float = 0
) -> Answer:
    """∫ of the polynomial of V, and its error, if the last of the starts is `disagreeing` for n.

    What passes the cut, or was ``left_out`` of a start, adds at most its largest entry times that
    integral for N leaves, and N draws disagree at most (N - 1)/(n - 1) times as often as n do.
    """
    integrals, escaped = time_integrals(model, starts)
    cut = cut_of(starts)
    values, ratio = combined(polynomial(integrals), x), (cut + largest_gain(model) - 1) / (n - 1)
    factor = ratio / (1 - ratio * escaped[-1]) if ratio * escaped[-1] < 1 else np.inf
    missing = np.outer(factor * values[:, -1], np.maximum(escaped + left_out, 1e-300))
    return values, missing + EPSILON * (20 + cut) * values


def disagreement_times(model: Model, x: FloatArray, sizes: list[int], cut: int) -> Answer:
    """E ∫ (1 - Q_t^n(x)) dt and its error, with a column for each n of the increasing ``sizes``."""
    return _integrals(model, x, stacked([disagreeing(n) for n in sizes], cut), sizes[-1])


def fixation_times(
    model: Model, mean: Invariant, x: FloatArray, sizes: list[int]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Approximations of E[T; fixation] = ∫ (h(x) - P_x(X_t = 1)) dt.

    Column n is ∫ E_x[h(X_t) - Σ_j P(L_∞ = j) X_t^max(j,n)] dt, whose start has no negative
    entry. Returns these, their errors from the cut and rounding, and the error common to all.
    """
    cut, law = mean.cut, mean.law
    starts, inside = np.zeros((len(mean.low), len(sizes))), mixed(cut)
    starts[inside] = mean.low[inside, None]
    powers = np.zeros(1)
    for n in range(1, sizes[-1] + 1):
        powers = raised(powers, n)
        powers[-1] += law.pmf[n - 1]
        if n in sizes:
            starts[level(n), sizes.index(n)] += powers * disagreeing(n)
    columns = np.column_stack([starts, mean.gap, stacked([disagreeing(sizes[-1])], cut)])
    above = np.arange(1, len(law.pmf) + 1)[cut:] @ law.pmf[cut:] + law.mean_beyond
    left_out = np.pad([3 * above / cut], (len(sizes), 1))
    values, errors = _integrals(model, x, columns, sizes[-1], left_out)
    common = values[:, -2] + errors[:, -2] + law.rounding * values[:, -3]
    return values[:, :-2], errors[:, :-2], common


def _limit(
    model: Model, sizes: list[int], values: FloatArray, errors: FloatArray, distance: FloatArray
) -> Answer:
    """The limit of time integrals over the sample size, if it is found at any point."""
    limit, error = extrapolate(model.coalescent, sizes, values, errors, distance, kink=True)
    if np.isinf(error).all():
        raise out_of_reach(model.coalescent, sizes[-1], distance)
    return limit, error


def mean_time(model: Model, x: FloatArray, tol: float) -> Answer:
    """E_x[T] and its error."""
    cut, top = time_cut(model, tol, distance := np.minimum(x, 1 - x))
    sizes = sample_sizes(model, top, 12)
    return _limit(model, sizes, *disagreement_times(model, x, sizes, cut), distance)


def mean_time_given(model: Model, x: FloatArray, tol: float, *, loss: bool) -> Answer:
    """E_x[T | fixation], or given ``loss``, which is fixation in the mirrored model."""
    cut, top = time_cut(model, tol, distance := x if loss else 1 - x)
    model, start = (model.mirrored(), 1 - x) if loss else (model, x)
    sizes, mean = sample_sizes(model, top, 12), solve(model, long_law(model, 1e-40, cut), cut)
    values, errors, common = fixation_times(model, mean, start, sizes)
    joint, error = _limit(model, sizes, values, errors, distance)
    ratio, truncation = over_x(mean, start)
    known = ratio - truncation - mean.law.rounding * ratio
    with np.errstate(all="ignore"):
        value = joint / start / ratio
        error = (joint + error + common) / start / known - value
    usable = (known > 0) & np.isfinite(error) & (start > 1e-250)
    return np.where(usable, value, 1), np.where(usable, error, np.inf)


def survival(
    model: Model, x: FloatArray, t: FloatArray, tol: float, start: Callable = disagreeing
) -> Answer:
    """The limit over n of the mean of V from ``start(n)``; by default that is P_x(T > t)."""
    best, error = np.full(len(x), 0.5), np.full(len(x), np.inf)
    # Extrapolation magnifies errors; with multiple mergers its own error is the larger by far.
    fine = min(tol * 1e-5, 1e-10)
    stages = (
        [(24, 6, 1e-7), (48, 12, fine), (110, 12, fine)] if is_sparse(model) else [(32, 7, 1e-8)]
    )
    todo, distance = np.ones(len(x), dtype=bool), np.minimum(x, 1 - x)
    followed = stages[-1][0]
    for top, count, inner in stages:
        if top < least_sample(model.coalescent):
            continue
        sizes = sample_sizes(model, top, count)
        starts = [start(n) for n in sizes]
        values, errors = expectations(epochs(model, 0), starts, x[todo], t[todo], inner)
        limit = extrapolate(model.coalescent, sizes, values, errors, distance[todo])
        keep_better(best, error, todo, *limit)
        # Larger samples help only where the smaller ones were followed to the end.
        todo[todo] = (error[todo] > tol) & (errors.max(axis=1) < 1e-11 + inner)
        if not todo.any():
            followed = top if errors.min() < 1e-4 else 0
            break
    if np.isinf(error).all():
        raise out_of_reach(model.coalescent, followed, distance)
    return best, error
