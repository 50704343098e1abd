"""Whether a likelihood's error covers the truth for deep samples of large populations.

Most of the models lie far from their data. The truth comes from another method: selection and
drift take turns in short steps, and the logarithm of the likelihood is held on a grid of log-odds.
"""

import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, log_expit, logsumexp
from scipy.stats import binom

import bernstein as bd
from bernstein.inference import TimeSeries

LOG_ODDS = np.linspace(-12, 12, 1201)
ANGLES = 2 * np.arctan(np.exp(LOG_ODDS / 2))  # x = sin²(angle/2), so that drift has the variance t
SPREAD = np.linspace(-6, 6, 13)[:, None]  # the trapezoid rule, in standard deviations


class Case(NamedTuple):
    """Samples, and the haploid population under which to judge them."""

    series: TimeSeries
    size: float
    s: float


def drawn(seed: int) -> Case:
    """A part of a sweep in 10^5 to 10^7 haploids, and a wrong s for it."""
    rng = np.random.default_rng(seed)
    size, depth = round(10 ** rng.uniform(5, 7)), round(10 ** rng.uniform(2.7, 4))
    times = rng.integers(5, 60, rng.integers(3, 7)).cumsum()
    times, (first, last) = times - times[0], rng.uniform(-3, 3, 2)
    counts = rng.binomial(depth, expit(first + (last - first) * times / times[-1]))
    wrong = rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 0.8)
    return Case(TimeSeries(times, counts, depth), size, (last - first + wrong) / times[-1])


def selected(logs: np.ndarray, change: float) -> np.ndarray:
    """Selection adds to the log-odds. Past the grid's ends the logarithm is nearly straight."""
    spline, inside = CubicSpline(LOG_ODDS, logs), np.clip(LOG_ODDS + change, -11, 11)
    slope = spline(inside) - spline(inside - np.sign(inside))
    return spline(inside) + slope * np.abs(LOG_ODDS + change - inside)


def drifted(logs: np.ndarray, t: float) -> np.ndarray:
    """A Gaussian step of the angle, summed around the point that contributes most."""
    spline = CubicSpline(LOG_ODDS, logs)
    slope = spline(LOG_ODDS, 1) * 2 / np.sin(ANGLES)
    centre = np.interp(ANGLES, np.maximum.accumulate(ANGLES - t * slope), ANGLES)
    bend = np.interp(centre, ANGLES, np.gradient(slope, ANGLES))
    width = (1 / t + np.abs(bend)) ** -0.5
    ends = np.clip(centre + width * SPREAD, ANGLES[0], ANGLES[-1])
    density = -((ends - ANGLES) ** 2) / (2 * t) + np.log(np.sin(ANGLES) / np.sin(ends)) / 2
    total = logsumexp(spline(2 * np.log(np.tan(ends / 2))) + density, axis=0)
    first_order = t / 8 * (1 - 3 / np.sin(ANGLES) ** 2)  # of the density, in t
    return total + first_order + np.log(width / np.sqrt(2 * np.pi * t))


def by_steps(case: Case, steps: int) -> float:
    """The log-likelihood from the uniform start, by Strang's splitting of each gap."""
    series, logs = case.series, np.zeros(LOG_ODDS.size)
    gaps = np.diff(series.times, prepend=series.times[0])
    for gap, k, n in zip(gaps[::-1], series.counts[::-1], series.sizes[::-1], strict=True):
        logs = logs + binom.logpmf(k, n, expit(LOG_ODDS))
        for _ in range(steps if gap else 0):
            half = case.s * gap / steps / 2
            logs = selected(drifted(selected(logs, half), gap / steps / case.size), half)
    z, step = np.linspace(-11, 11, 20_001, retstep=True)
    return logsumexp(CubicSpline(LOG_ODDS, logs)(z) + log_expit(z) + log_expit(-z)) + np.log(step)


def truth(case: Case) -> tuple[float, float]:
    """The limit of short steps, and its uncertainty."""
    steps = 2 + int(2 * abs(case.s) * np.diff(case.series.times).max())
    values = np.array([by_steps(case, steps << i) for i in range(3)])
    coarse, fine = values[1:] + np.diff(values) / 3
    return fine, abs(fine - coarse) + 1e-4


def main(count: int = 300) -> None:
    """Print the table, and fail if an error does not cover the truth."""
    warnings.simplefilter("ignore", bd.AccuracyWarning)
    rows = []
    for seed in range(count):
        case, start = drawn(seed), time.process_time()
        ours = case.series.log_likelihood(bd.Population(case.size, ploidy=1, s=case.s), tol=1e-3)
        rows.append((time.process_time() - start, ours.value, ours.error, *truth(case)))
    seconds, value, error, true, uncertainty = np.array(rows).T
    missed = ~((np.abs(value - true) <= error + uncertainty) & (error + uncertainty < 0.1))
    print(
        "| Log-likelihood | Cases | Not covered | Largest difference "
        "| Median error | Largest error | Slowest |"
    )
    print("|---|---|---|---|---|---|---|")
    for high, low in (0, -100), (-100, -1000), (-1000, -np.inf):
        if (band := (low < true) & (true <= high)).any():
            print(
                f"| {high} to {low} | {band.sum()} | {missed[band].sum()} "
                f"| {np.abs(value - true)[band].max():.1g} | {np.median(error[band]):.1g} "
                f"| {error[band].max():.1g} | {seconds[band].max():.1f} s |"
            )
    if missed.any():
        raise SystemExit(f"The error misses the truth for the seeds {np.flatnonzero(missed)}.")


if __name__ == "__main__":
    main()
