"""What many loci say together if most are neutral: the size, and the law at the start."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize

from .._common.floats import FloatArray
from ..errors import ModelError, warn
from ..forward._solvers.hidden_markov.samples import Samples, Start
from ..population import Population
from .fitting import MATTERS, fall, progress_bar
from .series import TimeSeries, clock, evaluate, stacked

_FEWEST = 20  # series, from which to fit a start
_TESTED = range(50, 2000)  # series: too few for the χ² law, and enough for any start that matters
_LEVEL = 1e-3
_SHAPES = 1e-3, 1e3  # the range of a and of b
_MAX_SIZE = 1e8


def fit_neutral(
    loci: Mapping[str, TimeSeries],
    population: Callable[[float], Population],
    *,
    size: float | str,
    start: Start,
    since: float | None = None,
    progress: bool | None = None,
) -> tuple[float, Start]:
    """The size and the start. Each that is "fit" maximises the neutral likelihood of all series.

    ``population`` takes a size. A fitted start is the (a, b) of a Beta law.
    """
    sizes: Any = [] if size == "fit" else [size]
    if "fit" not in (size, start):
        return sizes[0], start
    series = list(loci.values())
    samples, kinds = stacked(series, since), list({x.in_generations: x for x in series}.values())
    if start == "fit" and (count := samples.kinds.any(axis=1).sum()) < _FEWEST:
        raise ModelError(
            f"the start is fitted from at least {_FEWEST} series, and there are {count}",
            "give 'uniform', a frequency, or the a and b of a Beta law.",
        )

    def read(logs: FloatArray) -> tuple[float, Start]:
        numbers = [*sizes, *np.exp(logs).tolist()]
        return numbers[0], (numbers[1], numbers[2]) if start == "fit" else start

    with progress_bar(progress, desc="neutral fit", unit=" likelihoods") as bar:

        def likelihood(logs: FloatArray, tol: float = 1e-6) -> tuple[FloatArray, FloatArray]:
            bar.update()
            trial, law = read(logs)
            return evaluate(*clock(population(trial), kinds), samples, law, tol)[:2]

        logs, bounds = (
            np.zeros(2 * (start == "fit")),
            [tuple(np.log(_SHAPES))] * 2 * (start == "fit"),
        )
        if size == "fit":
            span = np.median(np.ptp(samples.times, axis=1)) / clock(population(1), kinds)[1]
            first = _first_size(lambda log: likelihood(np.append(log, logs), 1e-3), span)
            logs, bounds = np.append(first, logs), [(max(first - 2, 0), first + 2), *bounds]
        value, error = likelihood(logs)
        if (rough := error > MATTERS).any():  # or the search would lean on their errors
            warn(
                f"{rough.sum():,} of {rough.size:,} series are far too unlikely to be neutral, and "
                "were left out when the size or the start was fitted."
            )
        if not (kept := np.isfinite(value) & ~rough).any():
            raise ModelError("no series can be neutral here", "give the size and the start.")
        samples = samples.of(kept)
        found = optimize.minimize(
            lambda logs: -likelihood(logs)[0].mean(),
            logs,
            method="L-BFGS-B",
            bounds=bounds,
            options={"eps": 1e-5, "gtol": 1e-5, "ftol": 1e-11},
        )
    return read(found.x)


def _first_size(likelihood: Callable[[float], Any], span: float) -> float:
    """The logarithm of a size near the best, among sizes that each triple the last.

    They rise, since a small size explains any data roughly, and is cheap. At the first, the series
    span two units of time, in which drift fixes most alleles.
    """
    heights: dict[float, float] = {}
    for log in np.arange(math.log(max(span / 2, 1)), math.log(_MAX_SIZE), math.log(3)).tolist():
        value, error = likelihood(log)
        heights[log] = (value - error)[value > -np.inf].sum()
        best = max(heights, key=heights.__getitem__)
        if heights[log] < heights[best] - fall(0.95):
            if best > min(heights):
                return best
            raise ModelError(
                "the frequencies change too much between samples to tell the size by drift",
                "check the times and the counts, or give the size.",
            )
    raise ModelError(
        f"the data show too little drift to tell the size: {_MAX_SIZE:,.0f} fits as well as any",
        "give the size, or more loci, deeper samples or a longer time.",
    )


def check_uniform_start(model: Any, unit: float, samples: Samples) -> None:
    """Warn if the series reject the uniform start, by a score test.

    Under that start, the ratio of a series' likelihood from any other start to its own has the
    mean 1. Two starts are tried, with more rare alleles of one type and of the other.
    """
    rows = np.flatnonzero(samples.kinds.any(axis=1))
    if len(rows) < _TESTED.start:
        return
    part = samples.of(rows[:: 1 + len(rows) // _TESTED.stop])
    starts: list[Start] = ["uniform", (0.8, 1.0), (1.0, 0.8)]
    value, error = np.stack([evaluate(model, unit, part, x, 1e-3)[:2] for x in starts], axis=1)
    scores = np.expm1(value[1:] - value[0]).T[error.max(axis=0) < MATTERS]
    # The squared length of the projection of ones on the scores is χ², with two degrees.
    statistic = scores.sum(axis=0) @ np.linalg.lstsq(scores, np.ones(len(scores)))[0]
    if (p := math.exp(-statistic / 2)) < _LEVEL:
        warn(
            f"the data reject the uniform start (p < {max(10 * p, 1e-12):.0e}), so neutral loci "
            "may look selected, and the p-values cannot be trusted",
            'Fit the start, with --start fit or fit_file(..., start="fit"), or give start=(a, b).',
        )
