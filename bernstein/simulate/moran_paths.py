"""Exact simulation of the (β, p, μ)-Moran model of Section 2.1, event by event."""

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks
from .._common.floats import FloatArray
from ..errors import ModelError
from ..forward.moran import Moran, offspring_rates, step_rates
from ..model import Model, require
from ._kernels.moran_loop import run_moran
from ._kernels.recording import count_replicates, recording_times, report_stops
from ._kernels.seeds import Randomness, resolve_seed
from ._kernels.threads import run
from .results import Paths

DEFAULT_SIZE = 1000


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

    start = round(x * population.size)
    table, offspring_law = _rates(population)
    values = np.full((replicates, times.size), np.nan)
    events = np.zeros(replicates, np.int64)
    stop_times = np.full(replicates, np.inf)

    def work(rows: slice, source: np.random.Generator, signal: FloatArray) -> None:
        output = values[rows], events[rows], stop_times[rows]
        run_moran(table, offspring_law, start, times, max_events, source, signal, *output)

    run(work, replicates, seed, threads, "Moran model")
    paths = Paths(times, events, stop_times, seed, values, "frequency")
    report_stops("max_events", max_events, paths.stopped, "Their later values are NaN.")
    return paths


def _population(model: Model | Moran, size: int | None) -> Moran:
    if not isinstance(model, Moran):
        return Moran(require(model, mutation=True), DEFAULT_SIZE if size is None else size)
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
