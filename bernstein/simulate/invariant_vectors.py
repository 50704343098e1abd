"""Samples from the invariant law of V, with no burn-in.

V is (a, b) whenever L is 1, so it depends only on the path of L since its last bottleneck. That
path is drawn backwards, from L_∞ by the time reversal of L, and V is then carried forwards on it.
"""

import numpy as np

from .._common import checks
from .._common.floats import FloatArray
from ..backward._solvers.leaf_rates import escape_rates
from ..backward.leaves import MAX_DENSE_CUT, leaf_generator
from ..backward.stationary import stationary_leaves
from ..classification import require_recurrent
from ..errors import ModelError, warn
from ..model import Model, require
from ._kernels.arguments import Randomness, count_replicates, report_stops, resolve_seed, stream
from ._kernels.leaf_loops import run_since_bottleneck
from ._kernels.threads import Block, run
from .leaf_paths import MAX_COEFFICIENT_LEAVES, prepare
from .results import CoefficientPaths, Paths


def stationary_coefficients(
    model: Model,
    *,
    ends: tuple[float, float] = (0, 1),
    replicates: int = 1,
    rng: Randomness = None,
    max_leaves: int = MAX_COEFFICIENT_LEAVES,
    max_events: int = 10**7,
    threads: int | None = None,
) -> CoefficientPaths:
    """Independent samples from the invariant law of V with the given ``ends`` (Proposition 2.24).

    They are as exact as `stationary_leaves` is, and come as `coefficients` gives paths, at the
    single time 0. ``.events`` counts the events since the last bottleneck. If there were more than
    ``max_events``, or L passed ``max_leaves`` or the table of its law meanwhile, the vector is NaN,
    with a warning: see ``.stopped``.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    ends : pair of floats
        The first and the last entry of V, which never change.
    replicates, rng, max_leaves, max_events, threads
        As in `leaves`.

    Examples
    --------
    >>> import bernstein as bd
    >>> sample = bd.simulate.stationary_coefficients(bd.Model("2x(1-x)"), replicates=10**5, rng=1)
    >>> print(f"{sample.evaluate(0.3).mean():.2f}")  # Kimura's formula gives 0.7118
    0.71
    """
    require_recurrent(
        require(model, "stationary_coefficients"), "An invariant law of V (Proposition 2.24)"
    )
    first_v = checks.ends(ends)
    replicates, seed = count_replicates(replicates, 2), resolve_seed(rng)
    max_leaves = checks.integer(max_leaves, "max_leaves", least=1, most=MAX_DENSE_CUT)
    max_events = checks.integer(max_events, "max_events", least=1, most=checks.MAX_STORED)
    rules = prepare(model, 1, 1, max_events).rules
    law = stationary_leaves(model).probabilities[:max_leaves]
    top, earlier = len(law), _reversed_steps(model, law, max_events)

    leaves = 1 + np.searchsorted(np.cumsum(law), stream(seed).random(replicates), "right")
    last = np.cumsum(leaves + 1)
    checks.stored(last[-1], "the vectors V")
    entries, events = np.full(last[-1], np.nan), np.zeros(replicates, np.int64)

    def loop(source: np.random.Generator, block: Block) -> None:
        path, v = np.empty(max_events + 1, np.int16), np.zeros(top + 1)
        run_since_bottleneck(earlier, rules, first_v, path, v, entries, source, block)

    run(loop, (leaves, last, events), seed, threads, "stationary coefficients")
    stopped = np.isnan(entries[last - 1])
    too_long, consequence = stopped & (events == max_events), "Their vectors are NaN."
    report_stops("max_events", max_events, too_long, consequence)
    if top == max_leaves:
        report_stops("max_leaves", max_leaves, stopped & ~too_long, consequence)
    elif too_high := (stopped & ~too_long).sum():
        warn(
            f"{too_high:,} of {replicates:,} runs passed {top:,} leaves, where the table of the "
            f"stationary law ends. {consequence}",
            "Leave out the runs that `.stopped` marks, and count them as unknown.",
        )

    # A vector that is not known is stored as [nan, nan].
    kept = ~np.isnan(entries)
    kept[last - 1] = kept[last - 2] = True
    times, stop_times = np.zeros(1), np.where(stopped, 0, np.inf)
    counts = Paths(times, events, stop_times, seed, leaves[:, None], "count")
    last = np.cumsum(np.where(stopped, 2, leaves + 1))[:, None]
    return CoefficientPaths(times, events, stop_times, seed, counts, entries[kept], last)


def _reversed_steps(model: Model, law: FloatArray, max_events: int) -> FloatArray:
    """[n - 1, k - 1] = the probability that L, now at n, came from k leaves or fewer."""
    rates = leaf_generator(model, len(law))
    leaving = law * (escape_rates(model, len(law)) - rates.diagonal())
    if leaving.sum() > max_events * leaving[0] or not law[0]:
        raise ModelError(
            f"L makes more than max_events = {max_events:,} steps, on average, from one "
            "bottleneck to the next, and a sample needs all of them",
            "Raise max_events, or take the mean from backward.stationary_mean.",
        )
    np.fill_diagonal(rates, 0)
    arriving = np.cumsum(np.ascontiguousarray(rates.T) * law, axis=1)
    return arriving / np.where(leaving > 0, leaving, np.inf)[:, None]
