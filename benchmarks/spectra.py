"""Spectra and sample laws, against moments and PhaseGen and as the sample grows.

Each call builds a new model and includes its error estimate. Times are of the processor.
"""

import itertools
import logging
import math
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.special import beta

import bernstein as bd

from .timing import fold, race

ALPHA = 1.5
DOMINANCE = 0.2
Work = Callable[[float], Any]  # takes a factor next to 1, which makes its model a new one
_CALLS = itertools.count(1)


def _race(*works: Work, rounds: int = 21) -> list[tuple[float, Any]]:
    """`race` in processor time, with a new model at each call."""
    return race(*(partial(_anew, work) for work in works), rounds=rounds, clock=time.process_time)


def _anew(work: Work) -> Any:
    return work(1 + 1e-14 * next(_CALLS))


def _row(work: str, against: str, ours: str, theirs: str, ratio: float) -> str:
    return f"| {work} | {against} | {ours} | {theirs} | {fold(ratio)} |"


def _timed_row(work: str, against: str, ours: float, theirs: float) -> str:
    return _row(work, against, f"{1e3 * ours:.3g} ms", f"{1e3 * theirs:.3g} ms", theirs / ours)


def with_dominance(gamma: float) -> Iterator[str]:
    """Errors are the largest relative ones, measured against the forward route."""
    from moments import LinearSystem_1D

    def model(factor: float) -> bd.Model:
        return bd.Model(bd.Drift.diploid(2 * gamma * factor, DOMINANCE))

    (ours, xi), (theirs, other) = _race(
        lambda factor: bd.frequency_spectrum(model(factor), 100),
        lambda factor: LinearSystem_1D.steady_state_1D(100, gamma=gamma * factor, h=DOMINANCE),
    )
    exact = bd.frequency_spectrum(model(1), 100, method="forward")
    bd.compare(scale=bd.frequency_spectrum(model(1), 100), forward=exact).require(8)
    mine, peer = (
        float(np.abs(found / exact.value - 1).max()) for found in (xi.value, 2 * other[1:-1])
    )
    work = f"Kingman spectrum, n = 100, γ = {gamma:g}, h = {DOMINANCE}"
    yield _timed_row(work, "moments", ours, theirs)
    yield _row("its error", "moments", f"{mine:.0e}", f"{peer:.0e}", peer / mine)


def phasegen_spectrum(alpha: float, n: int, sizes: dict[float, float] | None = None) -> Any:
    """The mean length of the branches with k descendants."""
    import phasegen

    logging.getLogger("phasegen").setLevel(logging.ERROR)
    model = phasegen.BetaCoalescent(alpha=alpha, scale_time=False)
    past = phasegen.Demography(pop_sizes=sizes) if sizes else None
    return np.array(phasegen.Coalescent(n=n, model=model, demography=past).sfs.mean.data[1:-1])


def msprime_spectrum(alpha: float, n: int, trees: int = 20_000) -> bd.Estimate:
    """The same lengths from random trees, on our clock, with 99.9% intervals."""
    import msprime

    options = {"ploidy": 1, "population_size": 1e4, "num_replicates": trees, "random_seed": 12}
    found = msprime.sim_ancestry(n, model=msprime.BetaCoalescent(alpha=alpha), **options)
    counting = {"mode": "branch", "polarised": True, "span_normalise": False}
    lengths = np.array([tree.allele_frequency_spectrum(**counting)[1:-1] for tree in found])
    offspring = 1 + 2 ** (1 - alpha) / (alpha - 1)
    lengths /= offspring**alpha * 1e4 ** (alpha - 1) / (alpha * beta(2 - alpha, alpha))
    return bd.Estimate(lengths.mean(axis=0), 3.3 * lengths.std(axis=0) / math.sqrt(trees), "trees")


def neutral_beta() -> Iterator[str]:
    """A new α each call, so the matrix of reproduction is built afresh."""
    (ours, xi), (theirs, other) = _race(
        lambda factor: bd.frequency_spectrum(bd.Model("neutral", bd.Beta(ALPHA * factor)), 20),
        lambda factor: phasegen_spectrum(ALPHA * factor, 20),
    )
    np.testing.assert_allclose(xi.value, other, rtol=1e-9)
    yield _timed_row("neutral Beta spectrum, n = 20", "PhaseGen", ours, theirs)


def changing_size() -> Iterator[str]:
    """Our error is the largest relative one that is stated, and that of moments is measured."""
    from moments import LinearSystem_1D, Spectrum

    def ours(growing: bool, factor: float) -> bd.Estimate:
        model = bd.Model(bd.Drift.diploid(-10 * factor, DOMINANCE))
        if growing:
            return bd.frequency_spectrum(bd.History.growth(model, 5, since=-0.5), 100)
        changes = {-0.25: model.resized(0.1), -0.2: model.resized(3)}
        return bd.frequency_spectrum(bd.History(model, changes), 100)

    def theirs(growing: bool, factor: float) -> Any:
        selection = {"gamma": -5 * factor, "h": DOMINANCE}
        first = math.exp(-2.5) if growing else 1
        xi = Spectrum(LinearSystem_1D.steady_state_1D(100, N=first, **selection))
        if growing:
            xi.integrate(lambda t: [first * math.exp(5 * t)], 0.5, **selection)
        else:
            xi.integrate([0.1], 0.05, **selection)
            xi.integrate([3], 0.2, **selection)
        return 2 * xi.data[1:-1]

    for growing, name in (False, "two epochs"), (True, "exponential growth"):
        (mine, xi), (peer, other) = _race(partial(ours, growing), partial(theirs, growing))
        stated, off = xi.relative_error.max(), np.abs(other / xi.value - 1).max()
        np.testing.assert_allclose(other, xi.value, rtol=0.1)
        yield _timed_row(f"{name}, n = 100, γ = −5, h = {DOMINANCE}", "moments", mine, peer)
        yield _row("its error", "moments", f"{stated:.0e}", f"{off:.0e}", off / stated)


def beta_epochs() -> Iterator[str]:
    """Against PhaseGen, whose times run back from the present; and ten times as many epochs."""

    def ours(sizes: dict[float, float], factor: float) -> bd.Estimate:
        model = bd.Model("neutral", bd.Beta(ALPHA * factor))
        changes = {t: model.resized(size) for t, size in sizes.items()}
        return bd.frequency_spectrum(bd.History(model, changes), 20)

    (mine, xi), (peer, other) = _race(
        partial(ours, {-0.25: 0.1, -0.2: 3}),
        lambda factor: phasegen_spectrum(ALPHA * factor, 20, {0: 3, 0.2: 0.1, 0.25: 1}),
        rounds=7,
    )
    np.testing.assert_allclose(xi.value, other, rtol=1e-9)
    yield _timed_row("neutral Beta spectrum over three epochs, n = 20", "PhaseGen", mine, peer)
    waves = [{-i / count: 2 + math.sin(i) for i in range(1, count)} for count in (100, 1000)]
    (few, _), (many, _) = _race(*(partial(ours, sizes) for sizes in waves), rounds=3)
    yield _timed_row("the same over 100 epochs", "1,000 epochs", few, many)


def _diploid(factor: float, alpha: float = ALPHA, sigma: float = 3) -> bd.Model:
    index = alpha if alpha == 2 else alpha * factor
    return bd.Model(bd.Drift.diploid(sigma * factor, DOMINANCE), bd.Beta(index))


def sample_law(n: int) -> Iterator[str]:
    """The law's last entry is the n-th moment."""
    (ours, law), (theirs, moment) = _race(
        lambda factor: bd.sample_distribution(_diploid(factor), 0.3, n, 0.5),
        lambda factor: bd.moment(_diploid(factor), x=0.3, n=n, t=0.5),
        rounds=7,
    )
    bd.compare(law=law[-1], moment=moment).require(4)
    yield _timed_row(f"a whole sample law under Beta, n = {n}", "one moment", ours, theirs)


def growth() -> Iterator[str]:
    """Memory is the peak of what one call allocates."""

    def spectrum(alpha: float, sigma: float, n: int, factor: float) -> bd.Estimate:
        return bd.frequency_spectrum(_diploid(factor, alpha, sigma), n)

    def law(alpha: float, n: int, factor: float) -> bd.Estimate:
        return bd.sample_distribution(_diploid(factor, alpha), 0.3, n, 0.5)

    works: dict[str, Callable[[int, float], bd.Estimate]] = {
        "spectrum, Kingman, σ = 3": partial(spectrum, 2, 3),
        "spectrum, Kingman, σ = −500": partial(spectrum, 2, -500),
        "spectrum, Beta, σ = 3": partial(spectrum, ALPHA, 3),
        "spectrum, Beta, σ = −500": partial(spectrum, ALPHA, -500),
        "sample law, Kingman, σ = 3": partial(law, 2),
        "sample law, Beta, σ = 3": partial(law, ALPHA),
    }
    for name, work in works.items():
        cells = []
        for n in 100, 1000:
            seconds = _race(partial(work, n), rounds=3)[0][0]
            tracemalloc.start()
            _anew(partial(work, n))
            cells += [
                f"{1e3 * seconds:,.1f} ms",
                f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB",
            ]
            tracemalloc.stop()
        yield f"| {name} | {' | '.join(cells)} |"


def quoted() -> Iterator[str]:
    """The values that chapter 12 quotes."""
    xi = bd.frequency_spectrum(bd.Model("neutral", bd.Beta(ALPHA)), 5)
    exact, trees = phasegen_spectrum(ALPHA, 5), msprime_spectrum(ALPHA, 5)
    bd.compare(ours=xi, phasegen=bd.Estimate(exact, 1e-10, "PhaseGen"), msprime=trees).require(1)
    for k in range(4):
        drawn = f"{trees.value[k]:.3f} ± {trees.error[k]:.3f}"
        yield f"| {k + 1} | {xi.value[k]:.10f} | {exact[k]:.10f} | {drawn} |"


def main() -> None:
    """Print the three tables."""
    peers = [*map(with_dominance, (-5, -1, 5)), neutral_beta(), *map(sample_law, (20, 100))]
    peers += [changing_size(), beta_epochs()]
    tables = {
        "| Work | Against | Ours | Theirs | Ratio |": itertools.chain(*peers),
        "| Work | Time, n = 100 | Memory | Time, n = 1,000 | Memory |": growth(),
        f"| k of 5, α = {ALPHA} | Ours | PhaseGen | msprime |": quoted(),
    }
    for header, rows in tables.items():
        print(f"{header}\n{'|---' * (header.count('|') - 1)}|")
        for row in rows:
            print(row, flush=True)
        print()


if __name__ == "__main__":
    main()
