"""𝓛g = -1 with g(1) = 0: the mean time that L takes from n leaves to one.

A cut chain solves it if one can hold L, with Lemma 5.4 to bound the rest, and otherwise
`heavy_tails` does.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ...coalescent import Coalescent
from ...estimate import Estimate
from ...model import Model
from ..lyapunov import descent_time
from .gth import occupation_times
from .heavy_tails import OutOfReachError, System, grid_for
from .leaf_rates import affordable_cuts, branching_rates, escape_rates, rate_error

_CHEAP_CUT = 1024  # a cut chain costs less than a collocation up to about here
_RESOLUTIONS = ((96, 8), (128, 11), (256, 14), (768, 16))  # exact states, and points a panel
_MOST_NODES = 3000  # of all the resolutions together


def time_to_one(model: Model, n: float, tol: float) -> Estimate:
    """g(n) for n ≥ 2 or ``inf``, by the cheapest means that meets tol; its error may be inf."""
    best = Estimate(1, math.inf, "dual")
    for estimate in _attempts(model, n):
        if estimate.relative_error < best.relative_error:
            best = estimate
        if best.relative_error <= tol:
            break
    return best


def _attempts(model: Model, n: float) -> Iterator[Estimate]:
    """Estimates in the order of their cost."""
    if not model.decomposition.rates and n <= _CHEAP_CUT:
        yield _tree_height(model.coalescent, int(n))
        return
    cuts = affordable_cuts(model)
    for cut in cuts:
        if n + len(branching_rates(model)) < cut <= _CHEAP_CUT:
            yield _by_cut(model, n, cut)
    # Under a strong upward drift the time is so long that a crude bound covers any descent.
    holding = [cut for cut in cuts if descent_time(model, n, cut * 7 // 8) < math.inf]
    if holding and holding[0] > 64:
        yield _by_cut(model, n, holding[0])
    yield from _by_collocation(model, n)
    last = math.inf
    for cut in holding:
        if cut > min(holding[0], _CHEAP_CUT):
            yield (estimate := _by_cut(model, n, cut))
            if estimate.relative_error > last / 8:
                return
            last = estimate.relative_error


def _tree_height(coalescent: Coalescent, n: int) -> Estimate:
    """Without selection L only falls: the system is triangular, and solving it only adds."""
    by_size = coalescent.merger_table(n)
    leaves = np.arange(2, n + 1)
    rates = by_size[leaves[:, None], np.maximum(leaves[:, None] - leaves + 1, 0)]
    system = np.diag(by_size.sum(axis=1)[2:]) - rates
    time = linalg.solve_triangular(system, np.ones(n - 1), lower=True, check_finite=False)[-1]
    return Estimate(time, rate_error(coalescent, n) * time, "dual")


def _by_cut(model: Model, n: float, cut: int) -> Estimate:
    """The time that the cut chain takes, which is too short by at most the descents it skips."""
    start = np.zeros(cut)
    start[int(min(n, cut)) - 1] = 1
    times, log_unit = occupation_times(model, start)
    total, width = times.sum(), len(branching_rates(model))
    log_time = math.log(total) + log_unit
    missing = 0.0
    if width:
        descent = descent_time(model, cut + width, cut - width + 1)
        skipped = float(times @ escape_rates(model, cut) / total)
        missing += descent if descent == math.inf else skipped * descent
    if n > cut:
        missing += math.exp(min(math.log(descent_time(model, n, cut)) - log_time, 700))
    # An error in the rates enters the time about as often as that has e-folds.
    folds = abs(log_time + math.log(model.coalescent.mass))
    rounding = rate_error(model.coalescent, cut) * (1 + folds / 8) + 4e-16 * abs(log_time)
    return Estimate.from_log(log_time, missing + rounding if missing < 1e300 else math.inf, "dual")


def _by_collocation(model: Model, n: float) -> Iterator[Estimate]:
    """Ever finer solutions, each with an error from how far it lies from the one before."""
    target, previous, last, nodes = math.log(n), None, math.inf, 0
    for exact, order in _RESOLUTIONS:
        with np.errstate(all="ignore"):
            try:
                grid = grid_for(model, target, exact=exact, order=order)
                if (nodes := nodes + grid.size - exact) > _MOST_NODES:
                    return
                system = System(model, grid)
            except OutOfReachError:
                return
            # Comparing g at several places leaves no room for agreement by accident.
            unknowns, row = system.solve(), grid.value_at(target)
            places = np.minimum(np.log([2, 30, 1e3, 1e6, 1e12, 1e24, math.inf]), target)
            values = np.array([grid.value_at(y) @ unknowns for y in places])
            rounding = system.rounding(system.weights(row), unknowns)
        if not (np.isfinite(values).all() and values.min() > 0):
            return
        if previous is not None:
            change = float(np.abs(values - previous).max())
            error = 4 * change + rounding
            yield Estimate(values[-1], error if error < 0.05 * values[-1] else math.inf, "dual")
            if change < rounding or change > last / 2:
                return
            last = change
        previous = values
