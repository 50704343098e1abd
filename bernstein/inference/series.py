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
from ..forward._solvers.hidden_markov.samples import Samples, Start
from ..forward._solvers.hidden_markov.sweep import log_likelihood
from ..history import History, epochs
from ..model import Model
from ..population import Population
from ..questions import fit_error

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
        The copies of type a in each sample, as [time] or [locus, time]. Under one name in a
        `scan`, the rows are the replicates of one locus.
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
        population: Population | Model | History,
        *,
        start: str | float | tuple[float, float] = "uniform",
        since: float | None = None,
        tol: float = 1e-6,
    ) -> Estimate:
        """The logarithm of the probability of the counts, with their binomial factors.

        Given the path of X, the samples are independent and binomial. So the probability is the
        mean of a product of Bernstein polynomials, as in Theorem 2.14 but at several times.
        There is an entry for each locus. Impossible data give -inf, and the ``reason``.

        Parameters
        ----------
        population : Population, Model or History
            With a `Model`, the times are on the model's own clock. A `History` of either kind
            changes at times on the same scale as the samples'.
        start : "uniform", "stationary", float or (a, b)
            The law of the frequency of a at the time ``since``, or that frequency itself. A pair
            is the Beta law, with a density like x^(a-1) (1-x)^(b-1). "stationary" needs mutation
            in both directions; under a history it is the law of the first epoch, carried on.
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
            cause = "the data are very unlikely under this model, or selection far outruns drift"
            if fit_error.largest(model) > accuracy / 100:
                cause = "the selection function is fitted only roughly"
            warn(
                f"the log-likelihood misses tol = {accuracy:g}{loci}, with an error of up to "
                f"{error.max():.1g}: {cause}",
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


def clock(population: Any, series: Sequence[TimeSeries]) -> tuple[Any, float]:
    """The model or its history, and the length of its unit of time in that of the samples."""
    members = population.models if isinstance(population, History) else [population]
    if not isinstance(members[0], Population | Model):
        raise ModelError(
            f"{checks.shown(population)} is no population",
            "give one such as Population(2500, s=0.01, generation_time=5).",
        )
    in_generations = any(one.in_generations for one in series)
    if isinstance(members[0], Model):
        if in_generations:
            raise ModelError("the times are generations, which a Model lacks", "give a Population.")
        return population, 1
    for member in members:
        if in_generations and member.generation_time != 1:
            raise ModelError(
                "the times are already generations, so a generation time of "
                f"{member.generation_time:g} has nothing to convert",
                "leave it out, or call the column 'year' if it holds years.",
            )
    today = epochs(population, 0)[0].model
    return population.model, today.generations * today.generation_time


def read_start(start: Any, model: Model | History) -> Start:
    """Check the law at the start."""
    if isinstance(start, str) and "," in start:
        start = start.strip("()[] ").split(",")
    if isinstance(start, tuple | list | np.ndarray) and np.size(start) == 2:
        a, b = (checks.real(v, "a Beta start's a or b", least=1e-6, most=1e6) for v in start)
        return a, b
    if not (isinstance(start, str) and start[:1].isalpha()):
        return checks.frequency(start, "start")
    if start not in ("uniform", "stationary"):
        raise ModelError(
            f"start = {checks.shown(start)} is not known",
            "give 'uniform', 'stationary', a frequency such as 0.0002, or the (a, b) of a Beta "
            "law. Only fit_file takes 'fit'.",
        )
    if start == "stationary" and (first := epochs(model)[0]).growth:
        raise ModelError(
            "a population that has always grown has no stationary law",
            "give the growth a since, or give another start.",
        )
    if start == "stationary" and not all(first.model.mutation):
        raise ModelError(
            "start = 'stationary' needs mutation in both directions, or one type is lost for good",
            "give both rates, or another start.",
        )
    return start


def stacked(series: Sequence[TimeSeries], since: Any) -> Samples:
    """The samples of all loci in one array, each locus's from its start."""
    lengths = [one.times.size for one in series for _ in range(one.counts.size // one.times.size)]
    rows = np.repeat(np.arange(len(lengths)), lengths)
    times = np.concatenate([np.resize(one.times, one.counts.size) for one in series])
    pairs = np.concatenate([(one.counts + 1j * one.sizes).ravel() for one in series])
    used = pairs != 0
    if since is not None:
        since = checks.real(since, "since")
        early = used & (times < since)
        used &= ~early
        if early.any() and not used.any():
            raise ModelError(
                f"since = {since:g} is after the last sample, at {times[early].max():g}",
                "times run forward, so a date in years ago is negative.",
            )
        if early.any():
            warn(
                f"samples from before since = {since:g} are left out ({early.sum():,} in all, "
                f"{np.count_nonzero(pairs[early].real):,} of them with type a)",
                "to use them, give an earlier since.",
            )
    rows, times = rows[used], times[used]
    pairs, kinds = np.unique(np.append(0, pairs[used]), return_inverse=True)
    # On the union of their dates, loci share each gap and its matrix. That pays unless the union
    # is far longer than any series. A date that comes twice in a series is there twice.
    dates, columns = np.unique(times + 1j * _ranks(rows + 1j * times), return_inverse=True)
    if not (shared := 0 < len(dates) <= 4 * max(lengths)):
        columns = _ranks(rows)
    table = np.zeros((len(lengths), columns.max(initial=0) + 1), dtype=int)
    when = np.tile(dates.real, (len(table), 1)) if shared else np.full(table.shape, -np.inf)
    table[rows, columns], when[rows, columns] = kinds[1:], times
    first = np.where(table > 0, when, times.max(initial=0)).min(axis=1) if since is None else since
    when = np.maximum.accumulate(np.insert(when, 0, first, axis=1), axis=1)
    return Samples(when, table, np.array([pairs.real, pairs.imag]))


def _ranks(ordered: NDArray[Any]) -> NDArray[Any]:
    """How many equal entries come before each one."""
    return np.arange(len(ordered)) - np.searchsorted(ordered, ordered)


def evaluate(
    model: Model | History,
    unit: float,
    samples: Samples,
    start: Start,
    tol: float,
    floor: Any = -np.inf,
) -> tuple[FloatArray, FloatArray, str | None]:
    """Each locus's log-likelihood and error, and the reason for any -inf.

    A value below its ``floor`` may be rough: then only value + error, as a bound, holds.
    """
    times = samples.times
    if start == "stationary":  # it held in the first epoch, and has moved on since
        times = np.c_[np.minimum(times[:, 0], unit * epochs(model)[0].end), times[:, 1:]]
    if (longest := np.diff(times).max() / unit) > _LONGEST:
        raise ModelError(
            f"a gap between samples is {longest:.3g} units of the model's time, past the limit of "
            f"{_LONGEST:g}",
            "check the unit of the times, and generation_time.",
        )
    since = -np.inf if start == "stationary" else times.min() / unit
    samples, eras = (
        samples._replace(times=times, unit=unit),
        epochs(model, since, times.max() / unit),
    )
    value, error, reason = (
        np.where(samples.kinds.any(axis=1), np.nan, 0),
        np.zeros(len(times)),
        None,
    )
    if start in (0, 1):  # then data may be certain, or impossible
        rates = [float(era.model.mutation[start == 1]) for era in eras]
        arisen = np.sum(
            [rate * samples.gaps(e) for rate, e in zip(rates, eras, strict=True)], axis=0
        )
        still = arisen.cumsum(axis=1) == 0
        value[still.all(axis=1)] = 0
        value[(still & (samples.counts != start * samples.sizes)).any(axis=1)] = -np.inf
        if np.isinf(value).any():
            absent = "a" if start == 0 else "A"
            cause = "no time has passed" if all(rates) else "no mutation makes it"
            reason = f"a sample holds type {absent}, which is absent at the start, and {cause}"
    if (loci := np.isnan(value)).any():
        floor = np.broadcast_to(floor, loci.shape)[loci]
        value[loci], error[loci] = log_likelihood(eras, samples.of(loci), start, tol, floor)
    error += fit_error.of_log_likelihood(model, value, np.ptp(times, axis=1) / unit, start)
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
