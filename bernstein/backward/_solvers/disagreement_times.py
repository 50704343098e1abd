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
from .gth import MAX_WORK, affordable_cut, eliminate, occupation_times
from .invariant_mean import Invariant, long_law, over_x, solve
from .leaf_rates import escape_rates
from .level_evolution import Answer, Start, expectations, keep_better
from .level_system import (
    assemble,
    first,
    is_sparse,
    labels,
    largest_gain,
    level,
    mixed,
    polynomial,
    raised,
)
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


def time_integrals(model: Model, starts: FloatArray, cut: int) -> tuple[FloatArray, FloatArray]:
    """∫_0^∞ of the polynomial of V, for stacked ``starts`` whose end entries are 0.

    Returns Bernstein coefficients of degree ``cut``, and for each start the total that passed the
    cut. The true integral is larger by at most that total times the integral for `disagreeing`.
    """
    n, inside, escape = labels(cut)[0], mixed(cut), escape_rates(model, cut)
    # `eliminate` needs one balance known in advance: that of L, started once from every level.
    weights, log_unit = occupation_times(model, np.ones(cut))
    weights[0] = 0
    rows = assemble(model, cut)[inside]
    known = (
        rows @ (weights[n - 1] * ~inside) + (np.exp(-log_unit) + escape * weights)[n - 1][inside]
    )
    integrals = np.zeros_like(starts)
    sources = np.column_stack([known, starts[inside]])
    integrals[inside] = eliminate(rows[:, inside], sources, weights, largest_gain(model))[:, 1:]
    escaped = escape @ np.maximum.reduceat(integrals, first(np.arange(1, cut + 1)))
    return polynomial(integrals), escaped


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


def disagreement_times(model: Model, x: FloatArray, sizes: list[int], cut: int) -> Answer:
    """E ∫ (1 - Q_t^n(x)) dt and its error, with a column for each n of the increasing ``sizes``."""
    coefficients, escaped = time_integrals(model, _disagreeing_starts(sizes, cut), cut)
    values = combined(coefficients, x)
    highest = _highest(model, values[:, -1], escaped[-1], sizes[-1], cut)
    return values, _times(highest, escaped) + _rounding(cut) * values


def fixation_times(
    model: Model, mean: Invariant, x: FloatArray, sizes: list[int]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Approximations of E[T; fixation] = ∫ (h(x) - P_x(X_t = 1)) dt.

    Column n is ∫ E_x[h(X_t) - Σ_j P(L_∞ = j) X_t^max(j,n)] dt, whose start has no negative
    entry. Returns these, their errors from the cut and rounding, and the error common to all.
    """
    cut, law = mean.cut, mean.law
    starts, inside = np.zeros((first(cut + 1), len(sizes))), mixed(cut)
    starts[inside] = mean.low[inside, None]
    powers = np.zeros(1)
    for n in range(1, sizes[-1] + 1):
        powers = raised(powers, n)
        powers[-1] += law.pmf[n - 1]
        if n in sizes:
            starts[level(n), sizes.index(n)] += powers * disagreeing(n)
    columns = np.column_stack([starts, mean.gap, _disagreeing_starts(sizes[-1:], cut)])
    coefficients, escaped = time_integrals(model, columns, cut)
    values = combined(coefficients, x)
    highest = _highest(model, values[:, -1], escaped[-1], sizes[-1], cut)
    above = np.arange(1, len(law.pmf) + 1)[cut:] @ law.pmf[cut:] + law.mean_beyond
    common = values[:, -2] + _times(highest, np.array([escaped[-2] + 3 * above / cut]))[:, 0]
    values = values[:, :-2]
    return (
        values,
        _times(highest, escaped[:-2]) + _rounding(cut) * values,
        common + law.rounding * values[:, -1],
    )


def _disagreeing_starts(sizes: list[int], cut: int) -> FloatArray:
    starts = np.zeros((first(cut + 1), len(sizes)))
    for column, n in enumerate(sizes):
        starts[level(n), column] = disagreeing(n)
    return starts


def _highest(model: Model, value: FloatArray, escaped: float, n: int, cut: int) -> FloatArray:
    """Bound the integral for a sample just past the cut, from its cut ``value`` for a sample of n.

    The probability that N draws disagree is at most (N - 1)/(n - 1) times the probability that n
    do.
    """
    ratio = (cut + largest_gain(model) - 1) / (n - 1)
    share = ratio * escaped
    return ratio * value / (1 - share) if share < 1 else np.full_like(value, np.inf)


def _times(highest: FloatArray, amounts: FloatArray) -> FloatArray:
    return np.outer(highest, np.maximum(amounts, 1e-300))


def _rounding(cut: int) -> float:
    return EPSILON * (20 + cut)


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
        starts = Start.of([start(n) for n in sizes])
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
