"""More leaves stay more: the monotone coupling, and the Siegmund dual that it gives rise to."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks
from ..errors import ModelError
from ..model import Model, require
from ._kernels.arguments import Randomness, count_replicates, recording_times, resolve_seed
from ._kernels.leaf_loops import run_coupled, run_dual
from ._kernels.threads import Block, Record, run
from .leaf_paths import MAX_EVENTS, MOST_LEAVES, prepare, report_limits
from .results import Paths


def coupled_leaves(
    model: Model,
    n: ArrayLike,
    t: ArrayLike,
    *,
    replicates: int = 1,
    rng: Randomness = None,
    max_leaves: int = checks.MAX_LEAVES,
    max_events: int = MAX_EVENTS,
    threads: int | None = None,
) -> tuple[Paths, ...]:
    """Exact paths of L from each start in the list ``n``, coupled so that they never cross.

    This is Remark 5.8. A process with ℓ lines follows ℓ of the lines of a larger one. It branches
    when one of them does, and when a merger takes K of them it goes to ℓ - max(K, 1) + 1.

    There is one `Paths` for each start, in the order given. They share ``.seed`` and ``.events``,
    and all are stopped, with a warning, when the largest passes ``max_leaves`` or ``max_events``.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    n : sequence of int
        The number of leaves with which each process starts.
    t : float or array
        The times to record, or one horizon for an even grid.
    replicates, rng, max_leaves, max_events, threads
        As in `leaves`.

    Examples
    --------
    >>> import bernstein as bd
    >>> few, many = bd.simulate.coupled_leaves(bd.Model("x(1-x)"), [2, 9], 3, rng=1)
    >>> bool((few.values <= many.values).all())
    True
    """
    require(model, "coupled_leaves")
    times, given = recording_times(t), checks.floats(n, "n")
    if given.ndim != 1 or given.size == 0:
        raise ModelError(
            f"n = {checks.shown(n)} is not a list of starts",
            "give one number of lines for each process, such as [2, 10].",
        )
    wanted = [checks.integer(start, "n", least=1, most=MOST_LEAVES) for start in given]
    starts, places = np.unique(np.array(wanted, np.int64), return_inverse=True)
    replicates = count_replicates(replicates, times.size * starts.size)
    leaf_rates, seed = prepare(model, int(starts[-1]), max_leaves, max_events), resolve_seed(rng)
    values, events, stop_times = record = Record.blank(0, replicates, times.size, starts.size)

    def loop(source: np.random.Generator, block: Block) -> None:
        run_coupled(leaf_rates, starts, times, starts.copy(), source, block)

    run(loop, record, seed, threads, "coupled leaves")
    report_limits(leaf_rates, values[:, -1, -1], stop_times < np.inf)
    return tuple(Paths(times, events, stop_times, seed, values[:, :, i], "count") for i in places)


def siegmund(
    model: Model,
    d: int,
    t: ArrayLike,
    *,
    replicates: int = 1,
    rng: Randomness = None,
    max_leaves: int = checks.MAX_LEAVES,
    max_events: int = MAX_EVENTS,
    threads: int | None = None,
) -> Paths:
    """Exact paths of the Siegmund dual D from d, for which P_d(D_t ≤ ℓ) = P_ℓ(L_t ≥ d).

    The rates are those of `bernstein.backward.siegmund_generator` (Lemma 5.9). The values are
    floats, and ``inf`` after an atom of Λ at 1 has struck. A replicate that passes ``max_leaves``
    or ``max_events`` is stopped, with a warning: see ``.stopped``. Expect that when L is
    recurrent, since every path that is not absorbed at 1 then tends to infinity. A path that has
    passed ``max_leaves`` would still have reached 1 with probability at most P(L_∞ > max_leaves).

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    d : int
        Where D starts.
    t : float or array
        The times to record, or one horizon for an even grid.
    replicates, rng, max_leaves, max_events, threads
        As in `leaves`.
    """
    require(model, "siegmund")
    times = recording_times(t)
    replicates = count_replicates(replicates, times.size)
    d = checks.integer(d, "d", least=1, most=MOST_LEAVES)
    max_leaves = checks.integer(max_leaves, "max_leaves", least=1, most=MOST_LEAVES)
    if d > max_leaves:
        raise ModelError(f"d = {d:,} is past the limit max_leaves = {max_leaves:,}", "raise that.")
    # D rises even without selection, so its tables must reach the limit whatever the start.
    leaf_rates, seed = prepare(model, max_leaves, max_leaves, max_events), resolve_seed(rng)
    values, events, stop_times = record = Record.blank(0.0, replicates, times.size)
    run(partial(run_dual, leaf_rates, d, times), record, seed, threads, "Siegmund dual")
    report_limits(leaf_rates, values[:, -1], stop_times < np.inf)
    return Paths(times, events, stop_times, seed, values, "count")
