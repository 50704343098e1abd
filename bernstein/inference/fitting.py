"""Maximum likelihood over a box of parameters, with profile intervals."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special
from tqdm import tqdm

from .._common import checks
from .._common.display import Table
from .._common.floats import FloatArray
from ..errors import ModelError, warn
from ._search import FLOOR, PRECISION, Objective, Point, named, search

MAX_PARAMETERS = 10
MATTERS = 0.01  # an error in a log-likelihood that begins to move an interval
_ROUGH = 0.1  # and one that moves its ends by a twentieth of their distance from the best value

_Objective = Objective  # the name in stored pickles


class Profile(NamedTuple):
    """Values of one parameter, and the log-likelihood at each with the others at their best.

    Attributes
    ----------
    values, log_likelihood : array
        Of one length.
    """

    values: FloatArray
    log_likelihood: FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Table):
    """What `fit` returns. A notebook shows it as a table, with 95% intervals.

    Attributes
    ----------
    best : dict
        The parameters of the largest likelihood found.
    log_likelihood : float
        Its logarithm.
    error : float
        The numerical error of that logarithm; 0 if the function returned a plain number.
    bounds : dict
        The range of each parameter.
    at_bound : tuple of str
        The parameters whose best value is an end of their range. Empty if there is none.
    """

    best: dict[str, float]
    log_likelihood: float
    error: float
    bounds: dict[str, tuple[float, float]]
    at_bound: tuple[str, ...]
    _objective: Objective
    _ridges: dict[str, dict[float, Point]] = field(default_factory=dict)
    _intervals: dict[tuple[str, float], tuple[float, float]] = field(default_factory=dict)

    def interval(self, name: str, *, level: float = 0.95) -> tuple[float, float]:
        """The profile interval: the values that a likelihood ratio test does not reject.

        The test takes twice the fall in the log-likelihood to be χ² with one degree of freedom.
        That is an approximation for much data, and for a true value inside the range. If the
        accepted values come in pieces, the interval spans them all.

        Parameters
        ----------
        name : str
            The parameter.
        level : float
            The confidence level.

        Returns
        -------
        (float, float)
            An end that equals a bound says that the data do not limit the parameter there.

        Examples
        --------
        >>> result = fit(lambda mean: -(mean - 1) ** 2 / 2, mean=(-5, 5))
        >>> print("{:.3f} to {:.3f}".format(*result.interval("mean")))
        -0.960 to 2.960
        """
        name = checks.choice(name, "parameter", self.bounds)
        cut = self.log_likelihood - fall(level)
        if (name, cut) not in self._intervals:
            low, high = (self._end(name, fall(level), bound) for bound in self.bounds[name])
            self._intervals[name, cut] = low, high
            if self.error <= _ROUGH:  # or the fit itself has said that it is rough
                self._check_errors(name, cut, (low, high))
        return self._intervals[name, cut]

    def profile(self, name: str, values: ArrayLike | None = None) -> Profile:
        """The log-likelihood along one parameter, with the others at their best for each value.

        Parameters
        ----------
        name : str
            The parameter.
        values : array, optional
            Values inside its bounds. By default 25 that reach well past the 95% interval.
        """
        low, high = self.bounds[checks.choice(name, "parameter", self.bounds)]
        if values is None:
            left, right = self.interval(name)
            margin = 0.3 * (right - left)
            values = np.linspace(max(low, left - margin), min(high, right + margin), 25)
        at = checks.floats(values, "values").ravel()
        for extreme in at.min(initial=low), at.max(initial=high):
            checks.real(extreme, name, least=low, most=high)
        for value in sorted(at.tolist(), key=lambda value: abs(value - self.best[name])):
            self._ridge(name, value)
        heights = np.array([self._objective.result(self._ridge(name, v))[0] for v in at.tolist()])
        return Profile(at, np.where(heights > FLOOR, heights, -np.inf))

    def _ridge(self, name: str, value: float) -> Point:
        """The best point with this value of one parameter, from the nearest such point known."""
        known = self._ridges.setdefault(name, {self.best[name]: self.best})
        if value not in known:
            objective, free = self._objective, [other for other in self.bounds if other != name]
            near = known[min(known, key=lambda other: abs(other - value))]
            start = max(near | {name: value}, self.best | {name: value}, key=objective)
            starts = [start, *(peak | {name: value} for peak in objective.other_peaks)]
            climbed = (objective.climb(start, free, 0.05, 2e-4) for start in starts)
            known[value] = max(climbed, key=objective)
            height, error, _ = objective.result(known[value])
            if height > self.log_likelihood + self.error + error + MATTERS:
                warn(
                    f"{named(known[value])} is more likely than the best fit found",
                    "fit again with more starts, or with bounds around that point.",
                )
        return known[value]

    def _end(self, name: str, depth: float, bound: float) -> float:
        objective, top = self._objective, self._objective(self.best)

        def excess(value: float) -> float:
            """On the scale of a standard deviation, where the profile is nearly straight."""
            drop = max(top - objective(self._ridge(name, value)), 0)
            return math.sqrt(depth) - math.sqrt(drop)

        accepted = [
            point
            for point in map(objective.point, objective.seen)
            if objective(point) > top - depth
        ]
        furthest = min([self.best, *accepted], key=lambda point: abs(point[name] - bound))
        inside = outside = furthest[name]
        known = self._ridges.setdefault(name, {self.best[name]: self.best})
        if inside not in known or objective(known[inside]) < objective(furthest):
            free = [other for other in self.bounds if other != name]
            known[inside] = max(
                objective.climb(furthest, free, 0.05, 2e-4), furthest, key=objective
            )
        low, high = self.bounds[name]
        step = max(abs(inside - self.best[name]) / 2, (high - low) / 100)
        while outside != bound and excess(outside) > 0:
            inside, outside = (
                outside,
                min(max(outside + (step if bound == high else -step), low), high),
            )
            step *= 2
        if inside != outside and excess(outside) < 0:
            outside = optimize.brentq(excess, inside, outside, xtol=PRECISION * (high - low))
        return outside

    def _check_errors(self, name: str, cut: float, ends: tuple[float, float]) -> None:
        """Warn of a point at or beyond the ends that its error could put above the cut-off."""
        for key, (value, error, _) in self._objective.seen.items():
            point = self._objective.point(key)
            if error > _ROUGH and value + error > cut and not ends[0] < point[name] < ends[1]:
                warn(_rough(point, value, error, f"the interval of {name} may be too narrow"))
                return

    def _rows(self) -> list[tuple[str, str]]:
        rows = []
        for name, value in self.best.items():
            flag = " (at a bound)" * (name in self.at_bound)
            try:
                ends = self.interval(name)
            except ModelError as refusal:
                text = f"{value:.4g}{flag}, with no interval: {refusal}"
            else:
                digits = 3 + max(0, int(math.log10(abs(value) / (np.ptp(ends) or 1) or 1)))
                low, high = (
                    f"{e:.{digits}g}" + " (bound)" * (e in self.bounds[name]) for e in ends
                )
                text = f"{value:.{digits}g}{flag}, 95% interval {low} to {high}"
            rows.append((name, text))
        error = f" ± {self.error:.1g}" * (self.error > 1e-3)
        return [*rows, ("log-likelihood", f"{self.log_likelihood:.3f}{error}")]


def fit(
    function: Callable[..., Any], /, *, starts: Any = 3, progress: Any = None, **bounds: Any
) -> Fit:
    """Find the parameters of the largest likelihood.

    The function is first tried at points spread evenly over the box. From the best few, scipy's
    optimisers climb: Brent's for one parameter, Nelder and Mead's for more. With several
    parameters the search then follows the profile of each, for further peaks. Nothing is random.
    For a parameter that spans orders of magnitude, such as a population size, fit its logarithm.

    Parameters
    ----------
    function : callable
        Takes the parameters by name and returns a log-likelihood. An array, or a list of
        `Estimate`, is added up, as for independent loci. Its warnings are passed on only if they
        concern the result.
    starts : int
        How many of the points tried to climb from, at most.
    progress : bool, optional
        Whether to show a progress bar; by default in a terminal, after two seconds.
    **bounds : (float, float)
        The lowest and highest value of each parameter.

    Examples
    --------
    >>> from bernstein import Population
    >>> from bernstein.inference import TimeSeries
    >>> series = TimeSeries([0, 40, 80], [4, 15, 31], 40)
    >>> fit(lambda s: series.log_likelihood(Population(500, s=s)), s=(-0.2, 0.2))
    s               0.0827, 95% interval 0.041 to 0.129
    log-likelihood  -9.105
    """
    objective = Objective(function, _read_bounds(function, bounds))
    starts = checks.integer(starts, "starts", least=1, most=1000)
    with progress_bar(progress, desc="fit", unit=" likelihoods") as bar:
        objective.tick = bar.update
        try:
            best = search(objective, starts)
        finally:
            objective.tick = None
    value, error, notes = objective.result(best)
    if error == math.inf:
        raise ModelError(
            f"the log-likelihood has an infinite error even at {named(best)}, the best point found",
            "call the function there, and read its warning.",
        )
    for note in dict.fromkeys(notes):
        warn(note)
    if error > _ROUGH:
        share = min(error / fall(0.95), 1)
        effect = f"an interval's ends may be off by {share:.0%} of their distance from the fit"
        warn(_rough(best, value, error, effect))
    for key, (height, width, _) in objective.seen.items():
        if width > 2 * max(error, _ROUGH) and height + width > value + error + _ROUGH:
            warn(_rough(objective.point(key), height, width, "the best fit may lie there"))
            break
    ends = tuple(name for name, pair in objective.bounds.items() if best[name] in pair)
    return Fit(best, value, error, objective.bounds, ends, objective)


def fall(level: Any) -> float:
    """How far the log-likelihood falls at the ends of an interval of this level."""
    if not 0 < (share := checks.real(level, "level")) < 1:
        raise ModelError(f"level = {share:g} is no probability inside (0, 1)", "give 0.95, say.")
    return float(special.erfinv(share) ** 2)


def progress_bar(progress: bool | None, **labels: Any) -> tqdm:
    """A bar that shows if asked for, and by default in a terminal once the wait is long."""
    if progress is None:
        return tqdm(disable=None, delay=2, leave=False, **labels)
    return tqdm(disable=not checks.choice(progress, "progress", (False, True)), **labels)


def read_range(name: str, pair: Any) -> tuple[float, float]:
    """Check the bounds of one parameter."""
    ends = checks.floats(pair, name)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ModelError(
            f"{name} = {checks.shown(pair)} is no range; give (low, high) with low below high",
            "To hold a parameter fixed, write its value into the function.",
        )
    return float(ends[0]), float(ends[1])


def _read_bounds(function: Any, bounds: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    if not callable(function) or not 0 < len(bounds) <= MAX_PARAMETERS:
        raise ModelError(
            f"a fit needs a function and the ranges of 1 to {MAX_PARAMETERS} parameters",
            "give fit(lambda s: ..., s=(-0.05, 0.05)), say.",
        )
    try:
        inspect.signature(function).bind(**bounds)
    except TypeError as mismatch:
        raise ModelError(
            f"the function does not take just {', '.join(bounds)} ({mismatch})",
            "give a range for each of its parameters, and call none of them starts or progress.",
        ) from None
    except ValueError:  # a compiled function may have no signature
        pass
    return {name: read_range(name, pair) for name, pair in bounds.items()}


def _rough(point: Point, value: float, error: float, effect: str) -> str:
    return (
        f"the log-likelihood at {named(point)} is {value:.2f} with an error of {error:.1g}, so "
        f"{effect}; ask for a smaller tol, or check that the model can explain the data."
    )
