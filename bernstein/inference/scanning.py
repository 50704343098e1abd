"""A selection coefficient for each of many loci."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._common import checks
from .._common.floats import FloatArray
from ..errors import ModelError
from ..forward._solvers.hidden_markov.samples import Samples, Start
from ..history import History, epochs
from ..population import Population
from ._peaks import BOUND_ONLY, Peaks
from .fitting import MATTERS, fall, progress_bar, read_range
from .neutral import check_uniform_start
from .series import TimeSeries, clock, evaluate, read_start, stacked

_BLOCK = 4096  # loci at a time
_STRONG = 0.1  # selection in a generation
_DECISIVE = 1e-12  # a p-value so small that its digits decide nothing


class LocusFit(NamedTuple):
    """One row of a `scan`. For a locus that could not be fitted the numbers are NaN.

    Attributes
    ----------
    s, low, high : float
        The best selection coefficient, and the ends of its profile interval.
    log_likelihood, neutral_log_likelihood : float
        At the best s, and at 0.
    p_value : float
        Of the likelihood ratio test of s = 0, by χ² with one degree of freedom. If numerical
        errors could move it, it is the largest that they allow.
    error : float
        The numerical error of the log-likelihood, inside the interval.
    note : str
        Why there is no fit, or what to beware of; empty if all is well.
    """

    s: float
    low: float
    high: float
    log_likelihood: float
    neutral_log_likelihood: float
    p_value: float
    error: float
    note: str


def unfitted(note: str) -> LocusFit:
    """The row of a locus with no fit."""
    return LocusFit._make([*[math.nan] * 7, note])


def scan(
    loci: Mapping[str, TimeSeries] | TimeSeries,
    population: Callable[[float], Population | History],
    *,
    s: tuple[float, float],
    start: str | float | tuple[float, float] = "uniform",
    since: float | None = None,
    level: float = 0.95,
    tol: float = 1e-5,
    progress: bool | None = None,
) -> dict[Any, LocusFit]:
    """Fit a selection coefficient to each locus, far faster than a `fit` for each.

    There is a `LocusFit` for each name, or for each row number of one series. The search goes
    outwards from s = 0, and leaves a locus once its likelihood is 2,500 times below its best. A
    second peak behind so deep a valley is missed. A locus that never varies is not fitted.

    Under the wrong start, selection is used to explain why an allele is rare, and neutral loci
    look selected. So with many loci a warning says if the data reject the uniform start.

    Parameters
    ----------
    loci : dict or TimeSeries
        Series by name, as `read_time_series` gives them, or one series of many loci. The rows
        under one name are replicates: they drift independently, and share one s.
    population : callable
        Takes s and returns the `Population`, or a `History` of populations.
    s : (float, float)
        The range to search. It must hold 0.
    start, since
        As for `TimeSeries.log_likelihood`.
    level : float
        The confidence level of the intervals.
    tol : float
        The absolute error of the log-likelihoods to aim for. Each row has its ``error``, and a
        ``note`` in place of a warning if that is enough to move the interval.
    progress : bool, optional
        Whether to show a progress bar; by default in a terminal, after two seconds.

    Examples
    --------
    >>> series = TimeSeries([0, 40, 80], [[4, 15, 31], [20, 17, 21]], 40)
    >>> for row in scan(series, lambda s: Population(500, s=s), s=(-0.5, 0.5)).values():
    ...     print(f"{row.s:.3f}, from {row.low:.3f} to {row.high:.3f}")
    0.083, from 0.041 to 0.129
    0.002, from -0.033 to 0.038
    """
    names, series, replicates = _named(loci)
    low, high = read_range("s", s)
    if not (low <= 0 <= high and callable(population)):
        raise ModelError(
            "a scan needs a function of s, and a range that holds 0",
            "give scan(loci, lambda s: Population(2500, s=s), s=(-0.05, 0.05)), say.",
        )
    drop, tol = fall(level), checks.tolerance(tol)
    samples, law = stacked(series, since), read_start(start, clock(population(0.0), series)[0])
    kinds = list({one.in_generations: one for one in series}.values())  # all that `clock` reads
    on_clock = lru_cache(256)(lambda value: clock(population(value), kinds))
    strong = _STRONG if isinstance(epochs(population(0.0))[0].model, Population) else math.inf
    fits: list[LocusFit] = []
    edges = np.cumsum([0, *replicates])
    with progress_bar(progress, desc="scan", unit=" loci", total=len(names)) as bar:
        for first in range(0, len(names), _BLOCK):
            rows = replicates[first : first + _BLOCK]
            block = samples.of(slice(edges[first], edges[first + len(rows)]))
            fits += _fit_block(on_clock, block, rows, law, (low, high), drop, tol, strong)
            bar.update(len(rows))
    if law == "uniform":
        check_uniform_start(*on_clock(0.0), samples)
    return dict(zip(names, fits, strict=True))


def _named(loci: Any) -> tuple[list[Any], list[TimeSeries], Any]:
    """The names, the series, and the number of replicates under each name."""
    if isinstance(loci, TimeSeries):
        count = len(np.atleast_2d(loci.counts))
        return list(range(count)), [loci], np.ones(count, dtype=int)
    series = list(loci.values()) if isinstance(loci, Mapping) else []
    if not series or not all(isinstance(one, TimeSeries) for one in series):
        raise ModelError(
            f"loci = {checks.shown(loci)} holds no series to scan",
            "give a TimeSeries, or a dict with the TimeSeries of one locus under each name.",
        )
    return list(loci), series, np.array([one.counts.size // one.times.size for one in series])


def _fit_block(
    on_clock: Callable[[float], tuple[Any, float]],
    samples: Samples,
    replicates: Any,
    start: Start,
    bounds: tuple[float, float],
    drop: float,
    tol: float,
    strong: float,
) -> list[LocusFit]:
    """The rows of some loci, each of which has so many rows of ``samples``."""
    owner = np.repeat(np.arange(len(replicates)), replicates)
    total: Any = partial(np.bincount, owner)
    value, error, reason = evaluate(*on_clock(0.0), samples, start, tol, -1e300)  # as a search
    neutral = np.array([total(value), total(error)])
    seen, copies = total(samples.counts.sum(axis=1)), total(samples.sizes.sum(axis=1))
    known = isinstance(start, float) and 0 < start < 1  # then both types were there, seen or not
    constant = ((seen == 0) | (seen == copies)) & (not known)
    faults = np.select([copies == 0, neutral[0] == -np.inf, constant], [1, 2, 3])
    fitted, saturated = np.flatnonzero(faults == 0), samples.saturated()
    others = total(saturated)[owner] - saturated  # the most that the other replicates can add

    def likelihood(s: float, loci: Any, floor: FloatArray) -> list[Any]:
        place = np.full(len(replicates), -1)
        place[fitted[loci]] = np.arange(len(loci))
        rows = np.flatnonzero(place[owner] >= 0)
        at = place[owner[rows]]
        found = evaluate(*on_clock(s), samples.of(rows), start, tol, floor[at] - others[rows])
        return [np.bincount(at, part) for part in found[:2]]

    causes = (
        "no sample is left to fit; check its sizes, and since.",
        f"impossible: {reason}.",
        "no test: the locus never varies, as every copy sampled is of one type.",
    )
    fits = [unfitted(causes[fault - 1]) for fault in faults.tolist()]
    if fitted.size:
        peaks = Peaks(likelihood, neutral[:, fitted], bounds, drop, tol).read()
        for i, row in zip(fitted, np.vstack([peaks, neutral[:, fitted]]).T.tolist(), strict=True):
            fits[i] = _row(bounds, strong, *row)
    return fits


def _row(bounds: tuple[float, float], strong: float, *numbers: float) -> LocusFit:
    """Add the test, and the notes."""
    s, low, high, top, error, neutral, neutral_error = numbers
    if not error < math.inf:
        return unfitted("the likelihood is too small to compute; check the counts, size and start.")
    notes = []
    if s in bounds and s:
        notes.append("the best s is at an end of the range searched")
    elif low == bounds[0] or high == bounds[1]:
        notes.append("the interval reaches an end of the range searched")
    if abs(s) > strong:
        notes.append(f"|s| is above {strong}, and the model presumes weak selection: s is rough")
    if error > MATTERS:
        notes.append(f"the log-likelihood has an error of {error:.1g}, so the interval is widened")
    margin = (error + neutral_error) * (max(error, neutral_error) > MATTERS)
    gain = top - neutral if s else 0
    least, p = (math.erfc(math.sqrt(max(gain + e, 0))) for e in (margin, -margin))
    if neutral_error >= BOUND_ONLY:
        notes.append("the neutral log-likelihood and p may be far lower, which does not affect s")
    elif p > 1.2 * least and p > _DECISIVE:
        notes.append(f"numerical error leaves p between {least:.1g} and the value given")
    note = "; ".join(notes) + "." * bool(notes)
    return LocusFit(s, low, high, top, neutral, p, error, note)
