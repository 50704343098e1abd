"""Paths of the frequency of type a: the Λ-Wright–Fisher process X, and the Moran model."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks
from .._common.floats import FloatArray
from ..errors import ModelError
from ..forward.moran import Moran, offspring_rates, step_rates
from ..model import Model, require
from ._kernels.arguments import (
    Randomness,
    count_replicates,
    recording_times,
    report_stops,
    resolve_seed,
)
from ._kernels.frequency_process import Process
from ._kernels.moran_loop import run_moran
from ._kernels.mutation_scheme import MutatingProcess
from ._kernels.threads import Record, run
from .results import Paths

DEFAULT_SIZE = 1000
STEP = 0.04
_RESOLVED = 10  # with mutation, the largest sample for which the bias is below step²


def wright_fisher(
    model: Model,
    x: float,
    t: ArrayLike,
    *,
    replicates: int = 1,
    rng: Randomness = None,
    step: float = STEP,
    max_events: int = 10**8,
    threads: int | None = None,
) -> Paths:
    """Paths of the frequency X of type a from x, for any Λ (equation 1.3).

    ``t`` is the times to record, or one horizon for an even grid. A value is 0 or 1 only once
    the path is absorbed. The paths are not exact: ``step`` is the largest variance of logit X
    in one step, and also scales the cut-off below which jumps are replaced by noise. The bias
    of a moment is below ``step**2`` where it has been measured (docs/methods/simulation.md).
    ``.events`` counts steps; a replicate that passes ``max_events`` is stopped, with a warning.

    With mutation X leaves the boundaries, and the scheme is another, described there too.
    A value may then round to 0 or 1. If Λ has small families, they are resolved down to a size
    of about ``step``: for a sample of n > 10, divide ``step`` by n/10.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    x : float
        The starting frequency of type a.
    t : float or array
        The times to record, or one horizon for an even grid.
    replicates : int
        The number of independent runs.
    rng : optional
        A seed, or whatever `numpy.random.default_rng` takes.
    step : float
        How fine the scheme is.
    max_events : int
        A run with more events is stopped, with a warning.
    threads : int, optional
        By default one for each core. It never changes the result.

    Examples
    --------
    >>> import bernstein as bd
    >>> model = bd.Model("2x(1-x)", "beta(alpha=1.5)")
    >>> paths = bd.simulate.wright_fisher(model, 0.3, [0, 50], replicates=3, rng=1)
    >>> paths.values[:, 0], set(paths.values[:, 1]) <= {0, 1}
    (array([0.3, 0.3, 0.3]), True)
    """
    to_a, to_A = require(model, "wright_fisher", mutation=True).mutation
    x = checks.frequency(x)
    times = recording_times(t)
    replicates = count_replicates(replicates, times.size)
    step = checks.real(step, "step", least=1e-5, most=0.25)
    max_events = checks.integer(max_events, "max_events", least=1)
    seed = resolve_seed(rng)
    if (x == 0 and not to_a) or (x == 1 and not to_A):
        return _paths(times, Record.blank(x, replicates, times.size), seed, max_events)

    process = (
        MutatingProcess(model, x, step, _RESOLVED)
        if to_a or to_A
        else Process(model, x, step, risk=min(1e-7, step**4), to_underflow=True)
    )
    sample = process.sample(times, replicates, seed, max_events, threads)
    sample.values[:, times == 0] = x
    return _paths(times, Record(*sample[:3]), seed, max_events)


def moran(
    model: Model | Moran,
    x: float,
    t: ArrayLike,
    *,
    size: int | None = None,
    replicates: int = 1,
    rng: Randomness = None,
    max_events: int = 10**9,
    threads: int | None = None,
) -> Paths:
    """Exact paths of the frequency of type a in a Moran model (Section 2.1).

    ``model`` is a :class:`~bernstein.Moran`, or a Model that stands for its Moran model of
    Corollary 2.4 with ``size`` individuals (1,000 unless given). ``x`` rounds to the nearest
    k/size. ``t`` is the times to record, or one horizon for an even grid, on the clock of
    the limit. ``.events`` counts the changes of frequency; a replicate that would pass
    ``max_events`` is stopped, with a warning. The model may have mutation.

    Parameters
    ----------
    model : Model or Moran
        The population, or its limit.
    x : float
        The starting frequency of type a.
    t : float or array
        The times to record, or one horizon for an even grid.
    size : int, optional
        The number of individuals, with a Model.
    replicates, rng, max_events, threads
        As in `wright_fisher`.
    """
    x = checks.frequency(x)
    times = recording_times(t)
    replicates = count_replicates(replicates, times.size)
    max_events = checks.integer(max_events, "max_events", least=1)
    population = _population(model, size)
    seed = resolve_seed(rng)

    loop = partial(run_moran, *_rates(population), round(x * population.size), times, max_events)
    run(loop, record := Record.blank(np.nan, replicates, times.size), seed, threads, "Moran model")
    return _paths(times, record, seed, max_events)


def _paths(times: FloatArray, record: Record, seed: int, max_events: int) -> Paths:
    paths = Paths(times, record.events, record.stop_times, seed, record.values, "frequency")
    report_stops("max_events", max_events, paths.stopped, "Their later values are NaN.")
    return paths


def _population(model: Model | Moran, size: int | None) -> Moran:
    if not isinstance(model, Moran):
        return Moran(require(model, "moran", mutation=True), DEFAULT_SIZE if size is None else size)
    if size is not None and size != model.size:
        raise ModelError(
            f"size = {size!r}, but the Moran model has {model.size} individuals", "Leave size out."
        )
    return model


def _rates(population: Moran) -> tuple[FloatArray, FloatArray]:
    """The table of rates by count, and the cumulative law of r among offspring numbers r ≥ 2."""
    up, down = step_rates(population)
    offspring_law = np.cumsum(
        np.concatenate([[0.0, 0.0], population.size * offspring_rates(population)[2:]])
    )
    total = (up + down + offspring_law[-1])[:, None]
    total[[0, -1], 0] = up[0], down[-1]  # only a mutation brings back a type that is gone
    columns = np.column_stack([np.ones(up.size), up, up + down])
    table = np.divide(columns, total, out=np.full(columns.shape, np.inf), where=total > 0)
    return table, offspring_law / (offspring_law[-1] or 1.0)
