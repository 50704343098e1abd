"""Paths of the Λ-Wright–Fisher process X, equation (1.3)."""

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks
from ..model import Model, require
from ._kernels.frequency_process import Process
from ._kernels.mutation_scheme import MutatingProcess
from ._kernels.recording import count_replicates, recording_times, report_stops
from ._kernels.seeds import Randomness, resolve_seed
from .results import Paths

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

    With mutation X leaves the boundaries, and the scheme is another (docs/methods/mutation.md).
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
    to_a, to_A = require(model, mutation=True).mutation
    x = checks.frequency(x)
    times = recording_times(t)
    replicates = count_replicates(replicates, times.size)
    step = checks.real(step, "step", least=1e-5, most=0.25)
    max_events = checks.integer(max_events, "max_events", least=1)
    seed = resolve_seed(rng)
    if (x == 0 and not to_a) or (x == 1 and not to_A):
        still = np.full((replicates, times.size), x)
        no_events, never = np.zeros(replicates, np.int64), np.full(replicates, np.inf)
        return Paths(times, no_events, never, seed, still, "frequency")

    process = (
        MutatingProcess(model, x, step, _RESOLVED)
        if to_a or to_A
        else Process(model, x, step, risk=min(1e-7, step**4), to_underflow=True)
    )
    sample = process.sample(times, replicates, seed, max_events, threads)
    sample.values[:, times == 0] = x
    paths = Paths(times, sample.events, sample.stop_times, seed, sample.values, "frequency")
    report_stops("max_events", max_events, paths.stopped, "Their later values are NaN.")
    return paths
