"""Choose among the routes to an answer, combine what they give, and say when it falls short."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks
from .._common.floats import FloatArray
from ..errors import ModelError, warn
from ..estimate import Estimate, check_tolerance, out_of_range
from ..forward._solvers.refine import sharper
from ..history import History, epochs, mapped
from ..model import Model, require
from . import fit_error

Route = Callable[..., Estimate]
"""Takes the model, flat arrays of points and other arguments by name, and ``tol`` or ``plan``."""

AT_BOUNDARY = "X starts at a boundary, and stays there"
_METHODS = ("auto", "scale", "forward", "dual", "simulation")
_REPLICATES = 10_000


@dataclass(frozen=True)
class Question:
    """What the routing, a report and the verification need to know of a question.

    "auto" tries the ``routes`` in their order, but for "simulation"; "scale" needs a diffusion.
    A ``relative`` tolerance holds for the entries above ``floor`` times the largest. ``label``
    may name the question's arguments in braces. A question that honours a history depends on the
    times in its ``window``, and only the routes in ``changing`` follow a change there.
    """

    name: str
    label: str
    routes: Mapping[str, Route]
    relative: bool = False
    floor: float = 0
    mutation: bool = False
    window: tuple[float, float] = (0, math.inf)
    changing: tuple[str, ...] = ()

    def misses(self, answer: Estimate) -> Any:
        """The error as ``tol`` measures it."""
        if not (self.relative and self.floor):
            return answer.relative_error if self.relative else answer.error
        size = np.abs(answer.value)
        negligible = size + answer.error < self.floor * np.max(size - answer.error)
        return np.where(negligible, 0, answer.relative_error)

    def request(self, model: Any, method: Any, tol: Any, replicates: Any, rng: Any) -> Request:
        """Check how the caller wants the question answered."""
        method = checks.choice(method, "method", _METHODS)
        require(
            model, self.name, mutation=self.mutation, history=bool(self.changing), function=True
        )
        if self.name not in fit_error.COVERED and model.drift.error:
            raise ModelError(
                f"{self.name} depends on a decomposition, which only the polynomial for your "
                "selection function has",
                "to ask about that polynomial, give Model(model.decomposition, model.coalescent).",
            )
        first, *later = epochs(model, *self.window)
        if later or first.growth:
            diffusion, routes = False, self.changing
        else:
            model, routes = first.model, tuple(self.routes)
            diffusion = model.coalescent.is_diffusion
        if method not in ("auto", *routes):
            raise ModelError(
                f"method = {method!r} has no route to {self.name}"
                + " under a History" * isinstance(model, History),
                f"choose from {', '.join(map(repr, ['auto', *routes]))}.",
            )
        if method == "scale" and not diffusion:
            raise ModelError(
                f"method = 'scale' needs a diffusion, but {model.coalescent} has jumps",
                "use 'forward' or 'dual'.",
            )
        if method == "simulation":
            count = _REPLICATES if replicates is None else replicates
            replicates = checks.integer(count, "replicates", least=2)
        elif replicates is not None or rng is not None:
            raise ModelError(
                f"replicates and rng mean nothing to method = {method!r}, which draws no random "
                "numbers",
                "give method='simulation', or leave them out.",
            )
        usable = [r for r in routes if r != "simulation" and (diffusion or r != "scale")]
        methods = tuple(usable) if method == "auto" else (method,)
        return Request(
            self, model, methods, method == "auto", checks.tolerance(tol), replicates, rng
        )


@dataclass(frozen=True)
class Request:
    """A question on one model, with checked options."""

    question: Question
    model: Any  # a History only if it changes within the question's window
    methods: tuple[str, ...]
    auto: bool
    tol: float
    replicates: int | None
    rng: Any

    def answer(self, span: tuple[ArrayLike, ArrayLike], **arguments: Any) -> Estimate:
        """Answer a question that has no x and no t. The truth lies within ``span``."""
        return self._delivered(self._covered({}, arguments), *span)

    def complete(
        self,
        known: Estimate,
        unknown: Any,
        points: dict[str, FloatArray],
        span: tuple[ArrayLike, ArrayLike],
        **arguments: Any,
    ) -> Estimate:
        """Fill in the ``unknown`` points, each of which may have a last axis of answers."""
        if not np.any(unknown):
            return known
        found = self._covered({name: values[unknown] for name, values in points.items()}, arguments)
        return self._delivered(_placed(known, unknown, found), *span)

    def _covered(self, points: dict[str, FloatArray], arguments: dict[str, Any]) -> Estimate:
        """The best answer, with room for the selection function that the drift may stand for."""
        if not (error := fit_error.largest(self.model)):
            return self._best(points, arguments)

        def solve(model: Any, tol: float, **changes: Any) -> Estimate:
            asked = replace(self, model=model, methods=("forward",), tol=tol, replicates=None)
            return asked._best(points, arguments | changes)

        tol = max(self.tol / 2, min(error / 1000, 1e-5))  # digits beyond the fit's are no use
        plain = replace(self, model=mapped(self.model, fit_error.shifted), tol=tol)
        answer = plain._best(points, arguments)
        return fit_error.widened(answer, self.question.name, self.model, solve, arguments.get("v"))

    def _best(self, points: dict[str, FloatArray], arguments: dict[str, Any]) -> Estimate:
        """Try each route on the points that still miss the tolerance, and keep the best at each."""
        best: Estimate | None = None
        where: Any = ...
        refusals = []
        for method in self.methods:
            asked = {name: values[where] for name, values in points.items()}
            try:
                route = self.question.routes[method]
                answer = route(self.model, **asked, **arguments, **self._options(asked))
            except ModelError as refusal:
                refusals.append(refusal)
                continue
            best = answer if best is None else _better(best, where, answer)
            unmet = np.asarray(self.question.misses(best) > self.tol)
            if not unmet.any():
                break
            where = unmet.reshape(len(unmet), -1).any(axis=1) if points else ...
        if best is None:
            raise refusals[0]
        return best

    def _options(self, points: dict[str, FloatArray]) -> dict[str, Any]:
        if self.replicates is None:
            return {"tol": self.tol}
        from ..simulate._kernels.sampling_plan import Plan  # only now, since it loads numba

        return {"plan": Plan(points.get("x", np.zeros(1)), self.replicates, self.rng)}

    def _delivered(self, answer: Estimate, least: ArrayLike, most: ArrayLike) -> Estimate:
        """Keep an answer in its range, and warn of a missed tolerance or of under- or overflow."""
        answer, what = _confined(answer, least, most), f"the {self.question.name.replace('_', ' ')}"
        if self.replicates is None:
            drawn = "simulation" in self.question.routes and isinstance(self.model, Model)
            how = f"by {' and '.join(self.methods)}"
            other = "method='simulation'" * drawn if self.auto else "method='auto'"
            if (error := fit_error.largest(self.model)) > self.tol / 100:
                how, other = f"for a selection function that is fitted only to {error:.2g}", ""
            elif error and self.methods == ("dual",):
                other = "a lower degree= in Drift.from_selection"
            check_tolerance(
                f"{what}, {how},",
                self.question.misses(answer),
                self.tol,
                relative=self.question.relative,
                instead=other,
            )
        if np.any(out_of_range(answer)):
            warn(
                f"{what} is too {'small' if np.min(answer.log_value) < 0 else 'large'} for a float",
                "read its .log_value.",
            )
        return answer


def _better(best: Estimate, where: Any, other: Estimate) -> Estimate:
    """Take the smaller error at each point, widened if the two routes contradict each other."""
    mine = best[where] if best.shape else best
    value, error = sharper((mine.value, mine.error), (other.value, other.error))
    clash = error > np.minimum(mine.error, other.error)
    # Where an answer is known by its logarithm alone, a float cannot hold its error either.
    logs = np.any([out_of_range(one) & (one.relative_error < 1) for one in (mine, other)], axis=0)
    wins = np.where(logs, other.relative_error < mine.relative_error, error < mine.error) | clash
    if np.any(clash):
        wide = Estimate(value, error, other.method)
        other = _placed(other, clash, wide[clash] if wide.shape else wide)
    if not wins.any():
        return best
    chosen = np.zeros(best.shape, dtype=bool)
    chosen[where] = wins
    method = other.method if chosen.all() else f"{best.method}+{other.method}"
    return replace(_placed(best, chosen, other[wins] if other.shape else other), method=method)


def _placed(whole: Estimate, where: Any, part: Estimate) -> Estimate:
    """Put ``part`` into the entries of ``whole`` that ``where`` marks."""
    numbers = {}
    for name in "value", "error", "log_value", "relative_error":
        numbers[name] = np.array(getattr(whole, name))
        numbers[name][where] = getattr(part, name)
    return Estimate(method=part.method, reason=part.reason, seed=part.seed, **numbers)


def _confined(answer: Estimate, least: ArrayLike, most: ArrayLike) -> Estimate:
    """Move entries that lie outside the range, or say less than it does, to what it allows."""
    value, error, low, high = np.broadcast_arrays(answer.value, answer.error, least, most)
    poor = (value < low) | (value > high) | (error > high - low)
    if not poor.any():
        return answer
    inside = np.clip(value, low, high)[poor]
    radius = np.minimum(error[poor], np.maximum(inside - low[poor], high[poor] - inside))
    part = Estimate(inside, radius, answer.method, answer.reason, answer.seed)
    return _placed(answer, poor, part)
