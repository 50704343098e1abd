"""How far an answer for a selection function s may lie from the answer for its polynomial p.

`Drift.from_selection` bounds |s - p| by ε. The bounds that follow are unrefereed; see chapter 16.
Times and spectra that no scale function gives have no such bound, and get an estimate.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._common.floats import FloatArray
from ..drift import Drift, polynomial_part
from ..errors import ModelError
from ..estimate import Estimate
from ..history import epochs, mapped
from ..model import Model

# The formulas of forward/scale.py are ratios with so many factors e^φ above the line.
_FACTORS = {
    "fixation_probability": 1,
    "substitution_rate": 1,
    "stationary_sample": 1,
    "frequency_spectrum": 2,
    "mean_absorption_time": 3,
}
_LAWS = ("sample_distribution", "stationary_sample")
_ORDERED = ("fixation_probability", "substitution_rate", "expectation", *_LAWS)
COVERED = {*_FACTORS, *_ORDERED, "absorption_time_cdf"}
# A smaller shift of s, on the clock of Λ, would drown in the solvers' errors. So this one is made,
# and its effect scaled down. Answers are linear so close by, and shifting both ways spares a half.
_LEAST_SHIFT = 1e-6


def largest(model: Any) -> float:
    """The largest ε of a model or a history, in units of the rate at which two lines merge."""
    fitted = (one for one in getattr(model, "models", [model]) if one.drift.error)
    return max((one.drift.error / float(one.coalescent.mass) for one in fitted), default=0.0)


def shifted(model: Model, by: Drift | None = None) -> Model:
    """The model of the polynomial alone, or with ε times the drift ``by`` added to it."""
    if not (error := model.drift.error):
        return model
    drift, m = polynomial_part(model.drift), None if by else model.m
    return Model(drift + error * by if by else drift, model.coalescent, m, mutation=model.mutation)


def widened(
    answer: Estimate, name: str, model: Any, solve: Callable[..., Estimate], v: Any = None
) -> Estimate:
    """The polynomial's answer to the question ``name``, with an error that covers the function's.

    ``solve(model, tol, **arguments)`` asks the same of another model; ``v`` is any score in it.
    """
    if name in _FACTORS and isinstance(model, Model) and model.coalescent.is_diffusion:
        # φ = -(2/c) ∫ s moves within a band of this width, whatever the signs of s - p.
        band = 2 * model.drift._integral_error / float(model.coalescent.mass)
        share = np.expm1(min(_FACTORS[name] * band, 700))
        with np.errstate(over="ignore"):
            error = answer.error + share * (np.abs(answer.value) + answer.error)
            relative = answer.relative_error + share * (1 + answer.relative_error)
        return replace(answer, error=error, relative_error=relative)
    # Theorem 7 of chapter 16 traps an answer that rises with s between those for p - ε and p + ε.
    # No score moves by more than the one that rises by all of its steps. The other questions have
    # no such order: shift s near 0, in the middle and near 1 in turn, and add up the effects.
    # That sum is doubled; on random models the truth then used at most 0.35 of the error.
    rising = {} if v is None else {"v": np.abs(np.diff(v, axis=0, prepend=v[:1])).cumsum(axis=0)}
    gain = max(1, _LEAST_SHIFT / largest(model))
    tol, total = np.clip(largest(model) / 100, _LEAST_SHIFT, 1e-4), np.zeros(answer.shape)
    for shape in np.eye(1 if name in _ORDERED else 3):
        by = gain * Drift.game(shape.tolist(), [0] * len(shape))
        low, high = (solve(mapped(model, partial(shifted, by=d)), tol, **rising) for d in (-by, by))
        gap, noise = high.value - low.value, high.error + low.error
        if name in _LAWS:  # P(k) = P(at least k) - P(more than k), and both of these rise
            gap, noise = 2 * np.cumsum(gap, axis=-1) - gap, 2 * np.cumsum(noise, axis=-1)
        total += (np.abs(gap) + noise) * (1 if name in _ORDERED else 2)
    return Estimate(answer.value, answer.error + total / gain, answer.method, seed=answer.seed)


def of_log_likelihood(model: Any, value: FloatArray, span: FloatArray, start: Any) -> Any:
    """The fit's share of the error of log-likelihoods, of samples within a ``span`` of time.

    By Girsanov's theorem and Hölder's inequality, √(-log P) moves by at most ε √(span/8c), where
    c = Λ({0}). Without that atom, the paths under two drifts have no density against each other.
    """
    if not (fitted := [epoch for epoch in epochs(model) if epoch.model.drift.error]):
        return 0.0
    if start == "stationary" or any(
        e.growth or not e.model.coalescent.mass_at_zero for e in fitted
    ):
        raise ModelError(
            "log_likelihood can bound the effect of a selection function's fit only if Λ has a "
            "Kingman part, the size is not growing and the start is not 'stationary'",
            "for the polynomial alone, give Drift.from_bernstein(drift.bernstein()).",
        )
    rate = max(e.model.drift.error**2 / float(8 * e.model.coalescent.mass_at_zero) for e in fitted)
    return 2 * np.sqrt(rate * span * np.abs(np.nan_to_num(value, neginf=0))) + rate * span
