"""Exact paths of the leaf process L, alone or coupled, of V, and of the Siegmund dual D."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common import checks
from .._common.floats import FloatArray
from ..errors import ModelError
from ..model import Model, require
from ._kernels.arguments import (
    Randomness,
    count_replicates,
    recording_times,
    report_stops,
    resolve_seed,
)
from ._kernels.leaf_loops import LeafRates, run_coupled, run_dual, run_paths, run_to_bottleneck
from ._kernels.merger_tables import merger_tables
from ._kernels.threads import Block, Record, run
from .results import CoefficientPaths, Paths

MOST_LEAVES = 10**7
MAX_COEFFICIENT_LEAVES = 3000
MAX_EVENTS = 10**8
_STAY = "Their counts stay where they stopped."


def leaves(
    model: Model,
    n: int,
    t: ArrayLike,
    *,
    replicates: int = 1,
    rng: Randomness = None,
    max_leaves: int = checks.MAX_LEAVES,
    max_events: int = MAX_EVENTS,
    threads: int | None = None,
) -> Paths:
    """Exact paths of the leaf process L from n lines (Definition 2.8).

    L goes from n to n + ℓ - 1 at rate n β_ℓ, and to n - k + 1 at rate C(n, k) λ_{n,k}. ``t`` is
    the times to record, or one horizon for an even grid. A replicate that passes ``max_leaves``
    or ``max_events`` is stopped, with a warning: see ``.stopped``. With mutation L also goes
    to n - 1 at rate n (to_a + to_A), and it stays at 0 once it is there.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    n : int
        The number of leaves at time 0.
    t : float or array
        The times to record, or one horizon for an even grid.
    replicates : int
        The number of independent runs.
    rng : optional
        A seed, or whatever `numpy.random.default_rng` takes.
    max_leaves : int
        A run with more leaves is stopped, with a warning.
    max_events : int
        A run with more events is stopped, with a warning.
    threads : int, optional
        By default one for each core. It never changes the result.
    """
    times = recording_times(t)
    replicates = count_replicates(replicates, times.size)
    n = checks.integer(n, "n", least=1, most=MOST_LEAVES)
    leaf_rates = prepare(require(model, "leaves", mutation=True), n, max_leaves, max_events)
    paths = _leaf_paths(leaf_rates, n, times, replicates, resolve_seed(rng), threads)
    report_limits(leaf_rates, paths.values[:, -1], paths.stopped)
    return paths


def coefficients(
    model: Model,
    v: ArrayLike,
    t: ArrayLike,
    *,
    replicates: int = 1,
    rng: Randomness = None,
    max_leaves: int = MAX_COEFFICIENT_LEAVES,
    max_events: int = MAX_EVENTS,
    threads: int | None = None,
) -> CoefficientPaths:
    """Exact paths of the Bernstein coefficient process V from v (Definition 2.12).

    V goes to S^{n,ℓ} V at rate n β_ℓ, and to C^{n,k} V at rate C(n, k) λ_{n,k}. With one seed,
    ``.leaves`` is what `leaves` gives. An event costs a pass over V, so a path costs the
    square of the leaves it reaches, and ``max_leaves`` is lower by default than for L alone.
    With mutation V also goes to U^n V (`mutation_matrix`) at rate n (to_a + to_A), and it stays
    put once it has one entry.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    v : sequence of numbers
        Bernstein coefficients, for 0, …, n of type a.
    t : float or array
        The times to record, or one horizon for an even grid.
    replicates, rng, max_leaves, max_events, threads
        As in `leaves`.

    Examples
    --------
    >>> import bernstein as bd
    >>> paths = bd.simulate.coefficients(bd.Model("0"), [0, 0, 1], [0, 50], rng=1)
    >>> paths.values[0]
    (array([0., 0., 1.]), array([0., 1.]))
    >>> paths.evaluate(0.5)
    array([[0.25, 0.5 ]])
    """
    first_v, times = checks.vector(v), recording_times(t)
    replicates = count_replicates(replicates, times.size)
    n = first_v.size - 1
    leaf_rates = prepare(require(model, "coefficients", mutation=True), n, max_leaves, max_events)
    seed = resolve_seed(rng)

    # L alone says how much room the vectors need; the same seed then gives the same events.
    paths = _leaf_paths(leaf_rates, n, times, replicates, seed, threads)
    lengths = np.where(times < paths.stop_times[:, None], paths.values + 1, 2)
    ends = np.cumsum(lengths).reshape(lengths.shape)
    checks.stored(ends[-1, -1], "the vectors V")
    entries = np.full(ends[-1, -1], np.nan)

    def loop(source: np.random.Generator, block: Block) -> None:
        room = np.zeros(leaf_rates.max_leaves + leaf_rates.branching.size)
        run_paths(leaf_rates, n, times, first_v, room, entries, source, block)

    again = paths.values.copy(), paths.events.copy(), paths.stop_times.copy()
    run(loop, (*again, ends), seed, threads, "coefficients")
    report_limits(leaf_rates, paths.values[:, -1], paths.stopped, "Their later vectors are NaN.")
    return CoefficientPaths(times, paths.events, paths.stop_times, seed, paths, entries, ends)


def bottleneck_times(
    model: Model,
    n: int,
    *,
    replicates: int = 1,
    rng: Randomness = None,
    max_leaves: int = checks.MAX_LEAVES,
    max_events: int = MAX_EVENTS,
    threads: int | None = None,
) -> FloatArray:
    """Exact samples of τ^(n), the first time at which L, from n lines, is 1 (Proposition 2.29).

    With no selection it is the height of the coalescent tree. A replicate that passes
    ``max_leaves`` or ``max_events`` first gives ``inf``, with a warning.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    n : int
        The number of leaves at time 0.
    replicates, rng, max_leaves, max_events, threads
        As in `leaves`.
    """
    replicates = count_replicates(replicates, 1)
    n = checks.integer(n, "n", least=1, most=MOST_LEAVES)
    leaf_rates = prepare(require(model, "bottleneck_times"), n, max_leaves, max_events)
    last, _, times = to_bottleneck(leaf_rates, n, replicates, resolve_seed(rng), threads)
    times[last > 1] = np.inf
    report_limits(leaf_rates, last, last > 1, "Their times are given as inf.")
    return times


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


def prepare(model: Model, n: int, max_leaves: int, max_events: int) -> LeafRates:
    """Check the limits, and tabulate the rates for every state that L can reach from n."""
    to_a, to_A = model.mutation
    max_events = checks.integer(max_events, "max_events", least=1)
    max_leaves = checks.integer(max_leaves, "max_leaves", least=1, most=MOST_LEAVES)
    if n > max_leaves:
        raise ModelError(f"n = {n:,} is past the limit max_leaves = {max_leaves:,}", "raise that.")
    decomposition = model.decomposition
    rates, rules = np.zeros(model.m + 1), np.zeros((model.m + 1, model.m + 1))
    for size, rate in decomposition.rates.items():
        rates[size], rules[size, : size + 1] = rate, decomposition.rules[size]
    top = max_leaves if rates.any() else n
    tables = merger_tables(model.coalescent, max(top, 2))
    ending = float(to_a + to_A), float(to_a / (to_a + to_A or 1))
    return LeafRates(tables, np.cumsum(rates), rules, top, max_events, *ending)


def to_bottleneck(
    leaf_rates: LeafRates, n: int, replicates: int, seed: int, threads: int | None = None
) -> Record:
    """The number of leaves, the number of events and the time at which each replicate ends."""
    record = Record.blank(0, replicates)
    run(partial(run_to_bottleneck, leaf_rates, n), record, seed, threads, "bottleneck times")
    return record


def _leaf_paths(
    rates: LeafRates, n: int, times: FloatArray, replicates: int, seed: int, threads: int | None
) -> Paths:
    record, no_v = Record.blank(0, replicates, times.size), np.empty(0)
    loop = partial(run_paths, rates, n, times, no_v, no_v, no_v)
    run(loop, (*record, np.empty((replicates, 0), np.int64)), seed, threads, "leaves")
    return Paths(times.copy(), record.events, record.stop_times, seed, record.values, "count")


def report_limits(
    leaf_rates: LeafRates, last: NDArray, stopped: NDArray[np.bool_], consequence: str = _STAY
) -> None:
    """Warn of the stopped replicates; their ``last`` counts tell which limit each one met."""
    too_many = last > leaf_rates.max_leaves
    report_stops("max_leaves", leaf_rates.max_leaves, stopped & too_many, consequence)
    report_stops("max_events", leaf_rates.max_events, stopped & ~too_many, consequence)
