"""Seeded random histories, and their spectra by a dual that shares no solver with the package."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import bernstein as bd
from bernstein.history import epochs

from .cases import SEED, Case, log_uniform, measure, shape


def draw(case: Case, *, past: bool) -> bd.History:
    """Two to four epochs that end in this case's Λ, with their changes before time 0 or after it.

    A past has weak selection, so that `spectrum` reaches it, and every third is a spell of growth
    or decline. Every other future has mutation.
    """
    rng = np.random.default_rng([SEED, case.index, 2, past])
    own, count = case.model().coalescent, int(rng.integers(2, 5))

    def epoch(coalescent: bd.Coalescent) -> bd.Model:
        drift = shape(rng) * log_uniform(rng, 0.05, 1 if past else 10) * int(rng.random() < 0.8)
        mutation = [log_uniform(rng, 1e-3, 2) * (not past and case.index % 2) for _ in "aA"]
        return bd.Model(drift, coalescent, mutation=mutation).resized(log_uniform(rng, 0.05, 3))

    if past and rng.random() < 1 / 3:
        rate = log_uniform(rng, 0.1, 30) * float(rng.choice([-1, 1], p=[0.25, 0.75]))
        since = -log_uniform(rng, 0.1, 1 if rate < 0 else 5) / abs(rate)
        return bd.History.growth(epoch(own), rate, since=since)
    first, *later = [epoch(measure(rng) if rng.random() < 0.3 else own) for _ in range(count - 1)]
    times = np.cumsum([log_uniform(rng, 1e-3, 0.5) for _ in range(count - 1)]).tolist()
    changes = sorted(-t if past else t for t in times)
    return bd.History(first, dict(zip(changes, [*later, epoch(own)], strict=True)))


def spectrum(history: bd.History, n: int) -> bd.Estimate:
    """ξ_k = ∫ E[L_u V_u(1)] du, where V meets the epochs in reverse. Two cuts give the error."""
    coarse, fine = (_cut_spectrum(history, n, cut) for cut in (n + 9, n + 18))
    error = 2 * np.abs(fine - coarse).max() + 1e-9 * fine.max()
    return bd.Estimate(fine, error if error < 1e-4 * fine.max() else np.inf, "dual")


def _cut_spectrum(history: bd.History, n: int, cut: int) -> np.ndarray:
    """The row y of the integrals from every start has y' = y M(t) + e, and rests at first."""
    leaves, of_a = np.array([(size, i) for size in range(2, cut + 1) for i in range(1, size)]).T
    e, (first, *later) = leaves * (of_a == 1.0), epochs(history, until=0)
    y = np.linalg.solve(np.add(*_level_matrices(first.model, leaves)).T, -e)
    for model, start, end, growth in later:
        branching, merging = _level_matrices(model, leaves)
        if growth:
            y = _grown(y, e, branching.T, merging.T, growth, start - end)
        else:
            rest = np.linalg.solve((branching + merging).T, -e)
            y = rest + (y - rest) @ expm((end - start) * (branching + merging))
    return y[leaves == n]


def _grown(
    y: np.ndarray, e: np.ndarray, steady: np.ndarray, merging: np.ndarray, rate: float, since: float
) -> np.ndarray:
    def matrix(t: float, _: object = None) -> np.ndarray:
        return steady + merging * math.exp(-rate * t)

    options = {"method": "LSODA", "jac": matrix, "rtol": 1e-12, "atol": 1e-14}
    return solve_ivp(lambda t, y: matrix(t) @ y + e, (since, 0), y, **options).y[:, -1]


def _level_matrices(model: bd.Model, leaves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two parts of M in u' = M u, on the mixed entries. What branches past the cut is lost."""
    branching, merging = np.zeros((2, len(leaves), len(leaves)))
    rates, rules = model.decomposition.rates, model.decomposition.rules
    for n in range(2, leaves[-1] + 1):
        moves = [(branching, n * float(rates[k]), bd.selection_matrix(n, rules[k])) for k in rates]
        for k in range(2, n + 1):
            if rate := math.comb(n, k) * model.coalescent.rate(n, k):
                moves.append((merging, rate, bd.coalescence_matrix(n, k)))
        for part, rate, matrix in moves:
            part[leaves == n, leaves == n] -= rate
            if (target := leaves == len(matrix) - 1).any():
                part[np.ix_(target, leaves == n)] += rate * matrix[1:-1, 1:-1]
    return branching, merging
