"""The speed of likelihoods and of `bernstein fit`, in processor time."""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.stats import binom

import bernstein as bd
from bernstein import inference
from bernstein.inference import TimeSeries

from . import timing

ORIGIN: dict[str, Any] = {"start": 2e-4, "since": -17000}
REFERENCE = -15.091081753306494  # from tests/data/likelihoods.csv, known to 6e-9

# A process of its own, so that the peak memory of its children is that of the command alone.
MEASURE = """
import json, resource, subprocess, sys
subprocess.run([sys.executable, "-m", "bernstein", *sys.argv[1:]], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([used.ru_utime + used.ru_stime, used.ru_maxrss]))
"""


race = partial(timing.race, warm_up=0, clock=time.process_time)


def herd(aA: float, aa: float) -> bd.Population:
    """The horses, with these advantages over AA."""
    fitness = {"AA": 1, "aA": 1 + aA, "aa": 1 + aa}
    return bd.Population(2500, fitness=fitness, mutation=1e-6, generation_time=5)


def dense_chain(population: bd.Population) -> tuple[np.ndarray, np.ndarray]:
    """The usual way: the 1,001 states of a birth-and-death chain on an even grid, and its rates."""
    x, model = np.linspace(0, 1, 1001), population.model
    mean = model.drift(x) + float(model.mutation[0]) * (1 - x) - float(model.mutation[1]) * x
    spread, push = x * (1 - x) / (2 * x[1] ** 2), mean / (2 * x[1])
    up, down = spread + push, spread - push
    up[0], down[-1] = 2 * push[0], -2 * push[-1]
    rates = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    return x, rates - np.diag(rates.sum(axis=1))


def by_expm(series: TimeSeries, population: bd.Population) -> float:
    """One locus on that chain, with an expm for each gap."""
    x, rates = dense_chain(population)
    unit = population.generations * population.generation_time
    gaps, u = np.diff(series.times, prepend=ORIGIN["since"]) / unit, np.ones(x.size)
    for gap, k, n in zip(gaps[::-1], series.counts[::-1], series.sizes[::-1], strict=True):
        u = expm(gap * rates) @ (binom.pmf(k, n, x) * u)
    return float(np.log(np.interp(ORIGIN["start"], x, u)))


def dense_sweep(series: TimeSeries, population: bd.Population) -> np.ndarray:
    """All loci on that chain, from the uniform start: one expm, and a product for each date."""
    x, rates = dense_chain(population)
    step, gaps = expm(rates / population.generations), np.diff(series.times, prepend=0).astype(int)
    step[np.abs(step) < 1e-100] = 0  # or numbers below a float's range would slow the products
    moves = {gap: np.linalg.matrix_power(step, gap).T for gap in set(gaps)}
    pairs, which = np.unique(series.counts + 1j * series.sizes, return_inverse=True)
    table, u = binom.pmf(pairs.real[:, None], pairs.imag[:, None], x), 1
    for gap, column in zip(gaps[::-1], which.reshape(series.counts.shape).T[::-1], strict=True):
        u = (u * table[column]) @ moves[gap]
    return np.log(np.trapezoid(u, x))


def britons(s: float) -> bd.Population:
    """The population of the ancient Britons' study of lactase."""
    return bd.Population(5000, s=s, mutation=1.25e-8)


def ancient(loci: int = 450) -> TimeSeries:
    """That study's design: 520 people on 94 dates in 130 generations, with one copy read of each.

    As around a sweep, a fifth of the loci are carried up or down. Some are read in few people.
    """
    rng = np.random.default_rng(21)
    dates = np.sort(np.append(0, rng.choice(np.arange(1, 130), 93, replace=False)))
    people = 1 + rng.multinomial(520 - 94, rng.dirichlet(np.full(94, 0.3)))
    x = 0.05 + 0.9 * rng.beta(0.7, 1.5, loci)
    s, path = rng.normal(0, 0.04, loci) * (rng.random(loci) < 0.2), []
    for _ in range(130):
        path.append(x)
        x = rng.binomial(10_000, x + s / 2 * x * (1 - x)) / 10_000
    sizes = rng.binomial(people, 0.01 + 0.78 * rng.beta(1.3, 0.8, (loci, 1)))
    return TimeSeries(dates, rng.binomial(sizes, np.transpose(path)[:, dates]), sizes)


def against_dense(series: TimeSeries, sweeps: int = 51) -> str:
    """The rows that set a scan of s from -1 to 1 against a grid of s from -0.1 to 0.1."""
    grid = np.linspace(-0.1, 0.1, sweeps)
    with warnings.catch_warnings():  # the start is not uniform
        warnings.simplefilter("ignore", bd.AccuracyWarning)
        ((ours, fits),) = race(lambda: inference.scan(series, britons, s=(-1, 1)), rounds=3)
    ((theirs, values),) = race(lambda: [dense_sweep(series, britons(s)) for s in grid], rounds=1)
    neutral = np.array([row.neutral_log_likelihood for row in fits.values()])
    everywhere = series.sizes[:, 0] > 0  # the others start later in a scan than on the chain
    gap = np.nanmedian(np.abs(values[sweeps // 2] - neutral)[everywhere])
    return (
        f"| {len(fits)} loci on {series.times.size} dates by {sweeps} sweeps of 1,001 states "
        f"| {theirs:.0f} s | | {gap:.0e} at s = 0 for the median locus |\n"
        f"| The same by `scan` | {ours:.1f} s | {theirs / ours:.0f} times faster "
        f"| stated {np.nanmax([row.error for row in fits.values()]):.0e} at most |"
    )


def genome(loci: int) -> TimeSeries:
    """Six samples of 40 copies from 2,500 Wright–Fisher diploids; a tenth of loci are selected."""
    rng = np.random.default_rng(13)
    x, s = rng.uniform(0.05, 0.95, loci), rng.choice([0, 0.01, -0.01], loci, p=[0.9, 0.05, 0.05])
    counts = []
    for generation in range(501):
        if generation % 100 == 0:
            counts.append(rng.binomial(40, x))
        x = rng.binomial(5000, x + s / 2 * x * (1 - x)) / 5000
    return TimeSeries(100 * np.arange(6), np.transpose(counts), 40)


def command(series: TimeSeries) -> tuple[float, float]:
    """The seconds and the peak megabytes of `bernstein fit` on these loci."""
    rows = (
        f"snp{i},{t:g},{k},40\n"
        for i, counts in enumerate(series.counts)
        for t, k in zip(series.times, counts, strict=True)
    )
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "counts.csv")).write_text(
            "locus,generation,count,size\n" + "".join(rows)
        )
        words = [sys.executable, "-c", MEASURE, "fit", str(file), "--size", "2500", "-o", folder]
        seconds, memory = json.loads(subprocess.check_output(words))
    return seconds, memory / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main(loci: int = 10_000) -> None:
    """Print the table. Its last row has so many ``loci``."""
    whole = inference.read_time_series(inference.example_file("horses"))["ASIP"]
    asip = TimeSeries(whole.times[1:], whole.counts[1:], whole.sizes[1:])
    print("| Work | Processor time | Compared | Error |\n|---|---|---|---|")

    best = herd(0.012, 0.002)
    ((ours, value),) = race(lambda: asip.log_likelihood(best, **ORIGIN), rounds=21)
    ((theirs, other),) = race(lambda: by_expm(asip, best), rounds=3)
    print(
        f"| ASIP by `expm` of 1,001 states for each gap | {theirs:.2f} s | | "
        f"{abs(other - REFERENCE):.0e} |\n"
        f"| ASIP by `log_likelihood` | {1e3 * ours:.1f} ms | {theirs / ours:.0f} times faster | "
        f"{abs(value - REFERENCE):.0e}; stated {value.error:.0e} |"
    )

    many, population = genome(1000), bd.Population(2500, s=0.002)
    single = TimeSeries(many.times, many.counts[0], 40)
    with warnings.catch_warnings():  # the table gives the errors
        warnings.simplefilter("ignore", bd.AccuracyWarning)
        (one, first), (all_, values) = race(
            lambda: single.log_likelihood(population),
            lambda: many.log_likelihood(population),
            rounds=21,
        )
        grid = np.linspace(-0.05, 0.05, 51)
        ((seconds, surface),) = race(
            lambda: [asip.log_likelihood(herd(a, b), **ORIGIN) for a in grid for b in grid],
            rounds=1,
        )
    top = max(point.value for point in surface)
    near = max(point.error for point in surface if point.value > top - 10)
    print(
        f"| One simulated locus | {1e3 * one:.1f} ms | | stated {first.error:.0e} |\n"
        f"| 1,000 loci that share their times | {1e3 * all_:.1f} ms | {all_ / one:.1f} times one "
        f"| stated {values.error.max():.0e} at most |\n"
        f"| ASIP on 51 × 51 advantages from −0.05 to 0.05 | {seconds:.0f} s | "
        f"| stated {near:.0e} at most, within 10 of the best |"
    )

    print(against_dense(ancient()))

    deep = TimeSeries(50 * np.arange(5), [156, 390, 867, 1575, 2251], 3000)
    shallow = TimeSeries(many.times, many.counts[:500], 40)
    mixed = TimeSeries(
        many.times,
        np.vstack([shallow.counts, [20, 18, 14_000, 22, 19, 25]]),
        np.vstack([shallow.sizes, [40, 40, 30_000, 40, 40, 40]]),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.AccuracyWarning)
        (alone, fits), (without, _), (with_it, _) = race(
            lambda: inference.scan(deep, lambda s: bd.Population(1e7, ploidy=1, s=s), s=(-1, 1)),
            lambda: inference.scan(shallow, lambda s: bd.Population(2500, s=s), s=(-0.4, 0.4)),
            lambda: inference.scan(mixed, lambda s: bd.Population(2500, s=s), s=(-0.4, 0.4)),
            rounds=1,
        )
    print(
        f"| `scan` of one locus of depth 3,000 in 10^7 haploids | {alone:.1f} s | "
        f"| stated {fits[0].error:.0e} |\n"
        f"| 500 loci of depth 40, and one with a sample of 30,000 | {with_it:.1f} s "
        f"| {without:.1f} s without it | |"
    )

    seconds, megabytes = command(genome(loci))
    print(
        f"| `bernstein fit` on {loci:,} loci | {seconds:.0f} s | {megabytes:.0f} MB at the peak | |"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
