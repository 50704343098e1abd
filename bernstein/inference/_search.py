"""The search for the highest peak of a function on a box. Nothing in it is random."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from .._common import checks
from .._common.floats import FloatArray
from ..errors import AccuracyWarning, MissedTolerance, ModelError, located, warn
from ..estimate import Estimate

FLOOR = -1e30  # stands for -inf, on which the optimisers' arithmetic fails
PRECISION = 1e-7  # of a parameter, as a share of its range
_WIDE = 1.0  # an error in a log-likelihood that is half of what a 95% interval allows
_UNKNOWN = 1e12  # for an infinite error: such values keep their order, and so still lead uphill
_NEGLIGIBLE = 10.0  # a peak so far below the best is outside any interval of a usual level
_STRIDES = 8  # that cross a parameter's range, on a walk along its profile

Point = dict[str, float]


class Objective:
    """The user's function, with a memory of its values and errors."""

    other_peaks: tuple[Point, ...] = ()

    def __init__(
        self, function: Callable[..., Any], bounds: dict[str, tuple[float, float]]
    ) -> None:
        self.function: Callable[..., Any] | None = function
        self.bounds = bounds
        self.seen: dict[tuple[float, ...], tuple[float, float, list[str]]] = {}
        self.tick: Callable[[], object] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"function": None}  # most often a lambda, which does not pickle

    def __call__(self, point: Point) -> float:
        """The value; or its lower bound if the error is wide, lest the error pass for a peak."""
        value, error, _ = self.result(point)
        return max(value - min(error, _UNKNOWN), FLOOR) if error > _WIDE else value

    def result(self, point: Point) -> tuple[float, float, list[str]]:
        """The value, its error, and the warnings that came with it."""
        key = tuple(point[name] for name in self.bounds)
        if key not in self.seen:
            self.seen[key] = self._evaluate(point)
            if self.tick:
                self.tick()
        return self.seen[key]

    def _evaluate(self, point: Point) -> tuple[float, float, list[str]]:
        if self.function is None:
            raise ModelError(
                "a pickled fit keeps its results but not its function",
                "ask for intervals and profiles before pickling it, or fit again.",
            )
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", AccuracyWarning)
                answer = self.function(**point)
        except ModelError as refusal:
            raise located(f"at {named(point)}:", refusal) from refusal
        for w in caught:
            if not issubclass(w.category, AccuracyWarning):
                warnings.warn_explicit(w.message, w.category, w.filename, w.lineno)
        parts = answer if isinstance(answer, list | tuple) else [answer]
        try:
            value = sum(float(np.asarray(part, dtype=float).sum()) for part in parts)
        except (TypeError, ValueError):
            value = math.nan
        if not value < math.inf:
            raise ModelError(
                f"at {named(point)} the function returned {checks.shown(answer)}",
                "return a log-likelihood, with -inf for what is impossible, or narrow the bounds.",
            )
        error = sum(float(np.sum(part.error)) for part in parts if isinstance(part, Estimate))
        stated = all(isinstance(part, Estimate) for part in parts)  # the error then says it better
        notes = [
            str(w.message)
            for w in caught
            if issubclass(w.category, AccuracyWarning)
            and not (stated and issubclass(w.category, MissedTolerance))
        ]
        return max(value, FLOOR), error, notes

    def climb(self, point: Point, free: list[str], step: float, precision: float) -> Point:
        """Go up from ``point`` by Nelder and Mead's method, moving the ``free`` parameters.

        They are written as low + (high - low) sin² z, so that a bound is a place like any other.
        """
        if not free:
            return point
        low, high = np.array([self.bounds[name] for name in free]).T

        def at(z: FloatArray) -> Point:
            values = np.clip(low + (high - low) * np.sin(z) ** 2, low, high)
            return point | dict(zip(free, values.tolist(), strict=True))

        z = np.arcsin(np.sqrt(([point[name] for name in free] - low) / (high - low)))
        simplex = z + step * np.eye(len(z) + 1, len(z), -1)
        options = {"initial_simplex": simplex, "xatol": precision, "fatol": np.inf}
        options["maxfev"] = 1000 * len(z)
        found = optimize.minimize(lambda z: -self(at(z)), z, method="Nelder-Mead", options=options)
        if not found.success:
            warn(f"the search did not settle near {named(at(found.x))}", "free fewer parameters.")
        return at(found.x)

    def between(self, point: Point, name: str, ends: list[float]) -> Point:
        """The best value of one parameter between two ends, by Brent's method."""
        width = np.ptp(self.bounds[name])
        found = optimize.minimize_scalar(
            lambda value: -self(point | {name: float(value)}),
            bounds=ends,
            method="bounded",
            options={"xatol": PRECISION * width},
        )
        return max(point, point | {name: float(found.x)}, key=self)

    def point(self, key: tuple[float, ...]) -> Point:
        """The parameters by name."""
        return dict(zip(self.bounds, key, strict=True))


def search(objective: Objective, starts: int) -> Point:
    """The best point found. The other peaks that come near its height go to the objective."""
    names, (low, high) = list(objective.bounds), np.array(list(objective.bounds.values())).T
    count = max(6 * len(names) + 3, 3 * starts)
    shares = np.linspace(0, 1, count)[:, None] if len(names) == 1 else _spread(count, len(names))
    points = [objective.point(tuple(row)) for row in (low * (1 - shares) + high * shares).tolist()]
    if max(map(objective, points)) == FLOOR:
        raise ModelError(
            f"the data are impossible at all {count} points tried, such as {named(points[0])}",
            "call the function there and read the reason of its answer.",
        )
    if len(names) == 1:
        line = [point[names[0]] for point in (points[0], *points, points[-1])]
        tops = _local_maxima(objective, points)[:starts]
        best = max(
            (objective.between(points[i], names[0], [line[i], line[i + 2]]) for i in tops),
            key=objective,
        )
    else:
        first, *others = _peaks(objective, sorted(points, key=objective, reverse=True)[:starts])
        best = objective.climb(first, names, 0.01, 1e-5)
        near = objective(best) - _NEGLIGIBLE
        objective.other_peaks = tuple(peak for peak in others if objective(peak) > near)
    for name, pair in objective.bounds.items():  # a search only creeps up to a bound
        edge = best | {name: min(pair, key=lambda end: abs(end - best[name]))}
        close = abs(edge[name] - best[name]) < 1e-3 * np.ptp(pair)
        if close and objective(edge) >= objective(best) - 1e-9:
            best = edge
    return best


def _peaks(objective: Objective, starts: list[Point]) -> list[Point]:
    """Separate local maxima, the highest first.

    Parameters that can stand in for each other make a narrow ridge, and a second peak on it is
    seldom hit by chance. So each parameter's profile is followed from the best of the first climbs.
    """
    names = list(objective.bounds)
    found = [objective.climb(start, names, 0.1, 3e-3) for start in starts]
    top, lowest = max(found, key=objective), objective(starts[-1]) - _NEGLIGIBLE
    for name, (low, high) in objective.bounds.items():
        left, right = (_walk(objective, top, name, end, lowest) for end in (low, high))
        ridge = [*reversed(left), top, *right]
        tops = [ridge[i] for i in _local_maxima(objective, ridge) if i != len(left)]
        found += [objective.climb(point, names, 0.05, 3e-3) for point in tops]
    peaks: list[Point] = []
    for point in sorted(found, key=objective, reverse=True):
        if all(_apart(objective, point, peak) for peak in peaks):
            peaks.append(point)
    return peaks


def _walk(objective: Objective, top: Point, name: str, end: float, lowest: float) -> list[Point]:
    """Rough points of one parameter's profile, up to its ``end`` or a height below ``lowest``."""
    free, path = [other for other in objective.bounds if other != name], [top]
    strides = round(_STRIDES * abs(end - top[name]) / np.ptp(objective.bounds[name]))
    for value in np.linspace(top[name], end, strides + 1)[1:].tolist():
        path.append(objective.climb(path[-1] | {name: value}, free, 0.2, 1e-2))
        if objective(path[-1]) <= max(lowest, FLOOR):
            break
    return path[1:]


def _local_maxima(objective: Objective, row: list[Point]) -> list[int]:
    """The places in a row of points that no neighbour is above, the highest first."""
    heights = [objective(point) for point in row]
    tops = [i for i, at in enumerate(heights) if FLOOR < at >= max(heights[max(i - 1, 0) : i + 2])]
    return sorted(tops, key=lambda i: -heights[i])


def _apart(objective: Objective, one: Point, other: Point) -> bool:
    return any(abs(one[k] - other[k]) > np.ptp(pair) / 20 for k, pair in objective.bounds.items())


def _spread(count: int, dimension: int) -> FloatArray:
    """Points of Halton's sequence in the unit cube, with its centre first."""
    from scipy.stats import qmc

    return (qmc.Halton(dimension, scramble=False).random(count) + 0.5) % 1


def named(point: Point) -> str:
    """A point, for a message."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())
