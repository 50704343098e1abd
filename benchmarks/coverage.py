"""How often the 95% interval for s covers the truth, and how often neutral loci look selected."""

import itertools
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

import bernstein as bd
from bernstein import inference
from bernstein.inference.neutral import fit_neutral

SIZE, FIRST, SERIES = 2000, 0.3, 2000
GENERATIONS = 40.0 * np.arange(6)
FITTED: dict[float, list[float]] = {2: [2], 1.5: [1.5, 2]}  # for each true α
LEAST = 0.9  # χ² is an approximation, but a right model that covers less than this has a fault
NEUTRAL, SELECTED = 20_000, 2000  # so that a rate of 1% is known to a tenth of itself
MOST = 1.5  # times the nominal rate of false positives, under the fitted start


def haploids(s: float, alpha: float) -> bd.Population:
    """The population whose Moran model is simulated."""
    return bd.Population(SIZE, ploidy=1, s=s, coalescent=bd.Beta(alpha))


def simulated(s: float, alpha: float, copies: int, count: int, seed: int) -> inference.TimeSeries:
    """Binomial samples along independent paths of the Moran model."""
    model, rng = haploids(s, alpha).model, np.random.default_rng(seed)
    paths = bd.simulate.moran(
        model, FIRST, GENERATIONS / SIZE, size=SIZE, replicates=count, rng=rng
    )
    return inference.TimeSeries(GENERATIONS, rng.binomial(copies, paths.values), copies)


def fitted(series: inference.TimeSeries, alpha: float) -> np.ndarray:
    """Rows of the best s, of the two ends of its interval, and of p for s = 0."""
    rows = inference.scan(series, lambda s: haploids(s, alpha), s=(-0.06, 0.06), tol=1e-3)
    return np.array([(row.s, row.low, row.high, row.p_value) for row in rows.values()]).T


def share(hits: np.ndarray) -> tuple[float, float]:
    """How often something happened, and the standard error of that."""
    return hits.mean(), math.sqrt(hits.mean() * (1 - hits.mean()) / hits.size)


def coverage(count: int = SERIES) -> bool:
    """Print the table for the Moran model, and say whether right models cover often enough."""
    print("| Copies | True α | Fitted α | True s | Covered | Median s | Median width | p < 0.01 |")
    print("|---|---|---|---|---|---|---|---|")
    failed = False
    for seed, (copies, truth, s) in enumerate(itertools.product((50, 400), FITTED, (0, 0.01))):
        series = simulated(s, truth, copies, count, seed)
        for alpha in FITTED[truth]:
            best, low, high, p = fitted(series, alpha)
            covered, error = share((low <= s) & (s <= high))
            failed |= alpha == truth and covered + 3 * error < LEAST
            print(
                f"| {copies} | {truth} | {alpha} | {s} | {covered:.1%} ± {error:.1%} "
                f"| {np.median(best):.4f} | {np.median(high - low):.4f} "
                "| {:.1%} ± {:.1%} |".format(*share(p < 0.01))
            )
    return not failed


class Design(NamedTuple):
    """A study of Wright–Fisher diploids, whose selected loci have the advantage s."""

    name: str
    size: int
    generations: list[int]
    copies: list[int]
    replicates: int
    s: float


ANCIENT = Design("Ancient DNA", 10_000, [0, 100, 200, 300], [2, 6, 20, 200], 1, 0.04)
CAGES = Design("Three cages", 206, [0, 15, 37, 59], [70] * 4, 3, 0.1)


def study(design: Design, s: float, count: int, seed: int) -> dict[Any, inference.TimeSeries]:
    """Ancient alleles start from the density 1/x, from one copy up; flies from Beta(0.7, 4)."""
    rng, copies = np.random.default_rng(seed), 2 * design.size
    first = copies ** -rng.random(count) if design == ANCIENT else rng.beta(0.7, 4, count)
    x, path = np.repeat(first[:, None], design.replicates, axis=1), []
    for generation in range(design.generations[-1] + 1):
        if generation in design.generations:
            path.append(x)
        x = rng.binomial(copies, x + s / 2 * x * (1 - x) / (1 + s * x)) / copies
    counts = rng.binomial(design.copies, np.stack(path, axis=-1))
    return {
        i: inference.TimeSeries(design.generations, k, design.copies) for i, k in enumerate(counts)
    }


def p_values(design: Design, loci: dict[Any, inference.TimeSeries], start: Any) -> np.ndarray:
    """Those of the loci that vary, over the range that `bernstein fit` would search."""
    limit = min(200 / design.generations[-1], 1)
    rows = inference.scan(
        loci, lambda s: bd.Population(design.size, s=s), s=(-limit, limit), start=start, tol=1e-3
    )
    return np.array([row.p_value for row in rows.values() if not math.isnan(row.s)])


def false_positives(neutral: int = NEUTRAL, selected: int = SELECTED) -> bool:
    """Print the table of the two designs, and say whether the fitted start keeps its rates."""
    print(
        "| Design | Start | Neutral loci tested | p < 0.05 | p < 0.01 "
        "| True s | Power at 0.05 | Power at 0.01 |"
    )
    print("|---|---|---|---|---|---|---|---|")
    failed = False
    for design in ANCIENT, CAGES:
        sets = study(design, 0, neutral, 0), study(design, design.s, selected, 1)
        law: Any = fit_neutral(sets[0], bd.Population, size=design.size, start="fit")[1]
        for start, name in ("uniform", "uniform"), (law, "fitted, ({:.2f}, {:.2f})".format(*law)):
            null, true = (p_values(design, loci, start) for loci in sets)
            rates = {level: share(null < level) for level in (0.05, 0.01)}
            failed |= start == law and any(r - 2 * e > MOST * p for p, (r, e) in rates.items())
            cells = [*rates.values(), *(share(true < level) for level in rates)]
            a, b, c, d = (f"{rate:.2%} ± {error:.2%}" for rate, error in cells)
            print(
                f"| {design.name} | {name} | {null.size:,} | {a} | {b} | {design.s} | {c} | {d} |"
            )
    return not failed


def main() -> None:
    """Print both tables, and fail if either shows a fault."""
    warnings.filterwarnings("ignore", "the data reject the uniform start")  # rightly
    covers = coverage()
    print()
    if not false_positives():
        raise SystemExit(f"Neutral loci look selected over {MOST} times too often.")
    if not covers:
        raise SystemExit(f"A right model's intervals cover less than {LEAST:.0%}.")


if __name__ == "__main__":
    main()
