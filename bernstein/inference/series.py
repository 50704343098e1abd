"""Counts of an allele in samples taken at several times, and their likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common import checks
from .._common.display import Table
from .._common.floats import FloatArray, frozen
from .._common.value import Value
from ..errors import MissedTolerance, ModelError, located, warn
from ..estimate import Estimate
from ..forward._solvers.hidden_markov import Samples, Start, log_likelihood
from ..history import epochs
from ..model import Model, require
from ..population import Population

MAX_COPIES = 10**5
MAX_TIMES = 10**4
MAX_LOCI = 10**7
_LONGEST = 1e12  # units of the model's time


@dataclass(frozen=True, init=False, eq=False, repr=False)
class TimeSeries(Value, Table):
    """Samples from one population at several times, at one locus or at many.

    Parameters
    ----------
    times : array
        When the samples were taken, running forward, in the unit of the population's
        ``generation_time``. The samples are put in order of time.
    counts : array
        The copies of type a in each sample, as [time] or [locus, time].
    sizes : int or array
        The copies in each sample: twice the number of diploids. It broadcasts to ``counts``.
        Where a locus was not sampled give size 0, or NaN for the count.
    in_generations : bool
        Say that the times are generations, so that a ``generation_time`` is refused.
    """

    times: FloatArray
    counts: NDArray[np.int64]
    sizes: NDArray[np.int64]
    in_generations: bool

    def __init__(
        self, times: ArrayLike, counts: ArrayLike, sizes: ArrayLike, *, in_generations: bool = False
    ) -> None:
        when = checks.floats(times, "times")
        (k, uncounted), (n, unsized) = _with_gaps(counts, "counts"), _with_gaps(sizes, "sizes")
        if when.ndim != 1 or k.ndim not in (1, 2) or k.shape[-1] != when.size or not k.size:
            raise ModelError(
                f"times has shape {when.shape} and counts has shape {k.shape}",
                "give a list of times, and a count for each time, or a row of such counts for "
                "each locus.",
            )
        for number, limit, what in (when.size, MAX_TIMES, "times"), (len(k), MAX_LOCI, "loci"):
            if number > limit:
                raise ModelError(
                    f"{number:,} {what} are past the limit of {limit:,}", "give fewer."
                )
        try:
            n = np.where(uncounted, 0, np.broadcast_to(n, k.shape))
        except ValueError:
            raise ModelError(
                f"sizes has shape {n.shape} and counts has shape {k.shape}",
                "give one size in all, one for each time, or one for each count.",
            ) from None
        if (bad := (k % 1 != 0) | (n % 1 != 0) | (k < 0) | (k > n) | (n > MAX_COPIES)).any():
            at = tuple(np.argwhere(bad)[0])
            size = np.nan if np.broadcast_to(unsized, k.shape)[at] else n[at]
            place = f"locus {at[0]}, " * (k.ndim - 1) + f"time {when[at[-1]]:g}"
            try:
                check_sample(k[at], size)
            except ModelError as refusal:
                raise located(f"at {place},", refusal) from None
        order = np.argsort(when, kind="stable")
        self.__dict__.update(
            times=frozen(when[order]),
            counts=frozen(k[..., order].astype(np.int64)),
            sizes=frozen(n[..., order].astype(np.int64)),
            in_generations=bool(in_generations),
        )

    def log_likelihood(
        self,
        population: Population | Model,
        *,
        start: str | float = "uniform",
        since: float | None = None,
        tol: float = 1e-6,
    ) -> Estimate:
        """The logarithm of the probability of the counts, with their binomial factors.

        Given the path of X, the samples are independent and binomial. So the probability is the
        mean of a product of Bernstein polynomials, as in Theorem 2.14 but at several times.
        There is an entry for each locus. Impossible data give -inf, and the ``reason``.

        Parameters
        ----------
        population : Population or Model
            With a `Model`, the times are on the model's own clock.
        start : "uniform", "stationary" or float
            The law of the frequency of a at the time ``since``, or that frequency itself.
            "stationary" needs mutation in both directions.
        since : float, optional
            By default the time of each locus's first sample. Earlier samples are left out, with
            a warning.
        tol : float
            The absolute error to aim for. Data some e^20 times less likely than under their best
            model may miss it, with a warning; the value is then still finite, and its error holds.

        Examples
        --------
        >>> series = TimeSeries([0, 10, 20], [2, 5, 11], 20)
        >>> print(f"{series.log_likelihood(Population(500, s=0.2)):.4f}")
        -7.3661
        """
        model, unit = clock(population, [self])
        law, accuracy = read_start(start, model), checks.tolerance(tol)
        samples = stacked([self], since)
        value, error, reason = evaluate(model, unit, samples, law, accuracy)
        if (missed := error > accuracy).any():
            loci = f" at {missed.sum():,} of {missed.size:,} loci" * (self.counts.ndim - 1)
            warn(
                f"the log-likelihood misses tol = {accuracy:g}{loci}, with an error of up to "
                f"{error.max():.1g}: the data are very unlikely under this model, or selection "
                "far outruns neutral reproduction",
                "Give a larger tol if that error will do.",
                MissedTolerance,
            )
        shape = self.counts.shape[:-1]
        method = "forward" if error.any() else "exact"
        return Estimate(value.reshape(shape), error.reshape(shape), method, reason)

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("generation" if self.in_generations else "time", listed(self.times))]
        if self.counts.ndim == 2:
            return [*rows, ("loci", f"{len(self.counts):,}")]
        return [*rows, ("count", listed(self.counts)), ("size", listed(self.sizes))]


def listed(numbers: NDArray[Any]) -> str:
    """The first twenty numbers, for a table."""
    return ", ".join(f"{number:.10g}" for number in numbers[:20]) + ", …" * (len(numbers) > 20)


def check_sample(count: float, size: float) -> None:
    """Refuse a sample that cannot be."""
    for name, number in ("count", count), ("size", size):
        if number != number:
            raise ModelError(f"the {name} is missing", "give it, or leave this sample out.")
        if number < 0:
            raise ModelError(f"the {name} {number:g} is negative", "give a number of copies.")
        if number % 1:
            raise ModelError(
                f"the {name} {number:g} is not a whole number", "count copies, not frequencies."
            )
    if count > size:
        raise ModelError(
            f"the count {count:g} is above its size {size:g}",
            "the size is the number of copies sampled, twice the number of diploids.",
        )
    if size > MAX_COPIES:
        raise ModelError(
            f"the size {size:,.0f} is past the limit of {MAX_COPIES:,} copies", "take a subsample."
        )


def clock(population: Any, series: Sequence[TimeSeries]) -> tuple[Model, float]:
    """The model, and the length of its unit of time in the unit of the samples' times."""
    if not isinstance(population, Population | Model):
        raise ModelError(
            f"{checks.shown(population)} is no population",
            "give one such as Population(2500, s=0.01, generation_time=5).",
        )
    in_generations = any(one.in_generations for one in series)
    if isinstance(population, Model):
        if in_generations:
            raise ModelError("the times are generations, which a Model lacks", "give a Population.")
        return require(population, mutation=True), 1
    if in_generations and population.generation_time != 1:
        raise ModelError(
            "the times are already generations, so a generation time of "
            f"{population.generation_time:g} has nothing to convert",
            "leave it out, or call the column 'year' if it holds years.",
        )
    return population.model, population.generations * population.generation_time


def read_start(start: Any, model: Model) -> Start:
    """Check the law at the start."""
    if not (isinstance(start, str) and start[:1].isalpha()):
        return checks.frequency(start, "start")
    if start not in ("uniform", "stationary"):
        raise ModelError(
            f"start = {checks.shown(start)} is not known",
            "give 'uniform', 'stationary' or a frequency such as 0.0002.",
        )
    if start == "stationary" and not all(model.mutation):
        raise ModelError(
            "start = 'stationary' needs mutation in both directions, or one type is lost for good",
            "give both rates, or another start.",
        )
    return start


def stacked(series: Sequence[TimeSeries], since: Any) -> Samples:
    """The samples of all loci in one array, each locus's from its start."""
    edges = np.cumsum([0, *(one.counts.size // one.times.size for one in series)])
    arrays = np.zeros((3, edges[-1], max(one.times.size for one in series)))
    for one, low, high in zip(series, edges, edges[1:], strict=False):
        for array, given in zip(arrays, (one.times, one.counts, one.sizes), strict=True):
            array[low:high, : one.times.size] = given
    used = arrays[2] > 0
    if since is not None:
        since = checks.real(since, "since")
        early = used & (arrays[0] < since)
        used &= ~early
        if early.any() and not used.any():
            raise ModelError(
                f"since = {since:g} is after the last sample, at {arrays[0][early].max():g}",
                "times run forward, so a date in years ago is negative.",
            )
        if early.any():
            warn(
                f"samples from before since = {since:g} are left out ({early.sum():,} in all, "
                f"{np.count_nonzero(arrays[1][early]):,} of them with type a)",
                "to use them, give an earlier since.",
            )
    order = np.argsort(~used, axis=1, kind="stable")[:, : max(used.sum(axis=1).max(), 1)]
    times, counts, sizes = np.take_along_axis(arrays * used, order[None], axis=2)
    first = times[:, :1] if since is None else np.full((len(times), 1), since)
    times = np.maximum.accumulate(np.hstack([first, np.where(sizes > 0, times, first)]), axis=1)
    return Samples(times, counts, sizes)


def evaluate(
    model: Model, unit: float, samples: Samples, start: Start, tol: float
) -> tuple[FloatArray, FloatArray, str | None]:
    """Each locus's log-likelihood and error, and the reason for any -inf."""
    if (longest := np.diff(samples.times).max(initial=0) / unit) > _LONGEST:
        raise ModelError(
            f"a gap between samples is {longest:.3g} units of the model's time, past the limit of "
            f"{_LONGEST:g}",
            "check the unit of the times, and generation_time.",
        )
    times, counts, sizes, _ = samples = samples._replace(unit=unit)
    value, error, reason = np.where(sizes.any(axis=1), np.nan, 0), np.zeros(len(sizes)), None
    if start in (0, 1):  # then data may be certain, or impossible
        absent, rate = ("a", model.mutation[0]) if start == 0 else ("A", model.mutation[1])
        still = (times[:, 1:] == times[:, :1]) | (rate == 0)
        value[still.all(axis=1)] = 0
        value[(still & (counts != start * sizes)).any(axis=1)] = -np.inf
        if np.isinf(value).any():
            cause = "no time has passed" if rate else "no mutation makes it"
            reason = f"a sample holds type {absent}, which is absent at the start, and {cause}"
    if (loci := np.isnan(value)).any():
        value[loci], error[loci] = log_likelihood(epochs(model), samples.of(loci), start, tol)
    return value, error, reason


def _with_gaps(values: Any, name: str) -> tuple[FloatArray, Any]:
    """Read numbers of which some may be NaN, None or masked: 0 there, and where that is."""
    try:
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else values
        array = np.array(array, dtype=float)
    except (TypeError, ValueError):
        array = checks.floats(values, name)
    missing = np.isnan(array)
    return checks.floats(np.where(missing, 0, array), name), missing
