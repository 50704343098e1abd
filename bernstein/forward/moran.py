"""The (β, p, μ)-Moran model of Section 2.1, and its exact laws in a finite population."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import comb, perm
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, diags_array

from .._common import checks
from .._common.display import Table
from .._common.floats import EPSILON, FloatArray, frozen
from .._common.value import Value
from ..coalescent import Coalescent
from ..errors import ModelError, warn
from ..estimate import Estimate, out_of_range
from ..history import History
from ..model import Model, require
from ..selection import Decomposition
from ._solvers import gth, krylov

MAX_DENSE_SIZE = 4096
MAX_MOMENT_SIZE = 10**5
POOR_ERROR = 1e-4


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Moran(Table, Value):
    """A population of N = ``size`` individuals, on the clock of its large population limit.

    Each individual starts an ℓ-interaction at rate β_ℓ, and has r offspring, who replace r
    others, at rate N·μ({r}); N·μ({0})/2 is added for r = 1. This is the paper's
    (β/N, p, μ)-Moran model with time sped up by N. If the model has mutation, each individual also
    turns into type a at rate to_a, and into type A at rate to_A.

    ``Moran(model, size)`` takes μ from Λ as in Corollary 2.4. ``Moran(decomposition, size, mu=)``
    takes any μ on {0, …, N−1}, as a list or as a mapping from r to μ({r}); its ``model`` is None.

    Parameters
    ----------
    model : Model or Decomposition
        The limit, or the interactions alone.
    size : int
        The number N of individuals.
    mu : sequence or mapping, optional
        The measure μ of the offspring number, with a decomposition.

    Examples
    --------
    >>> Moran(Model("2x(1-x)", "star"), 4).mu.tolist()
    [0.0, 0.0, 0.0, 0.0625]
    """

    size: int
    decomposition: Decomposition
    mu: FloatArray
    model: Model | None

    def __init__(
        self,
        model: Model | Decomposition,
        size: int,
        *,
        mu: ArrayLike | Mapping[int, Any] | None = None,
    ) -> None:
        size = checks.integer(size, "size", least=2, most=checks.MAX_MORAN_SIZE)
        if isinstance(model, Model | History) and mu is None:
            model = require(model, "Moran", mutation=True)
            decomposition, masses = model.decomposition, _natural_mu(model.coalescent, size)
        elif isinstance(model, Decomposition) and mu is not None:
            decomposition, masses = model, _read_mu(mu, size)
        else:
            raise ModelError(
                f"{checks.shown(model)} {('without' if mu is None else 'with')} mu is no Moran "
                "model",
                "give Moran(model, size), which takes μ from Λ, or Moran(decomposition, size, "
                "mu=...).",
            )
        if (group := max(decomposition.rates, default=2)) > size:
            raise ModelError(
                f"size = {size} is too small for interactions of {group} individuals",
                f"give a size of at least {group}.",
            )
        limit = model if isinstance(model, Model) else None
        self.__dict__.update(size=size, decomposition=decomposition, mu=frozen(masses), model=limit)

    def generator(self, *, sparse: bool = False) -> Any:
        """The matrix of the rates from i to j individuals of type a: A^N of equation (3.6).

        In the (1−x) term the number replaced is Hyp(N−1, Nx, r), where the paper prints Nx−1.
        With ``sparse=True`` it is a scipy array, of any size if there are pair events only.

        Parameters
        ----------
        sparse : bool
            Whether to return a sparse matrix.
        """
        if sparse and self._is_birth_death:
            up, down = step_rates(self)
            return diags_array([down[1:], -up - down, up[:-1]], offsets=[-1, 0, 1], format="csr")
        if self.size > MAX_DENSE_SIZE:
            raise ModelError(
                f"size = {self.size:,} is past the limit of {MAX_DENSE_SIZE:,} for a full rate "
                "matrix",
                f"{'pass sparse=True' if self._is_birth_death else 'use simulate.moran'}, "
                "or take a smaller size.",
            )
        size = self.size
        up, down = _directed_rates(self)
        rates = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
        # hits[j] is the rate at which one parent replaces j of `others` given individuals.
        hits = offspring_rates(self)
        for others in range(size - 1, 0, -1):
            rates[size - others, size - others + 1 :] += (size - others) * hits[1:]
            rates[others, :others] += (size - others) * hits[:0:-1]
            j = np.arange(others)
            hits = (hits[:-1] * (others - j) + hits[1:] * (j + 1)) / others
        np.fill_diagonal(rates, 0.0 - rates.sum(axis=1))
        return csr_array(rates) if sparse else rates

    def fixation_probability(self, x: ArrayLike) -> Estimate:
        """The probability that type a takes over from the frequency k/N nearest to x.

        The error is relative, however small the probability: without limit if there are pair
        events only, and otherwise down to about 1e-280.

        Parameters
        ----------
        x : float or array
            The starting frequency of type a.

        Examples
        --------
        >>> print(f"{Moran(Model('2x(1-x)'), 2).fixation_probability(0.5):.6f}")  # 2.5 against 0.5
        0.833333
        """
        if self.model:
            require(self.model, "Moran.fixation_probability")
        states = self._states(x)
        # The probability is a ratio of sums of products of N − 1 rates.
        relative: Any = 2 * self.size * self._rate_error
        if self._is_birth_death:
            up, down = step_rates(self)
            logs, rounding = gth.birth_death_absorption(up[1:-1], down[1:-1])
            h = Estimate.from_log(logs[states], relative + rounding, "forward")
        else:
            values, lost = gth.absorption(self.generator())
            h = Estimate(values[states].clip(0, 1), relative * values[states] + lost, "forward")
        inside = states % self.size > 0
        if np.any(inside & (h.relative_error > POOR_ERROR)):
            warn(
                "selection is so strong that probabilities in this Moran model underflow, and the "
                f"error is {np.max(h.error):.1g}",
                "use the fixation probability of the limit, which has a log_value.",
            )
        elif np.any(out_of_range(h)):
            warn("the fixation probability is too small for a float", "read its log_value.")
        reason = None if inside.any() else "x rounds to a population of one type"
        relative = np.where(inside, h.relative_error, 0)
        return replace(h, error=h.error * inside, relative_error=relative, reason=reason)

    def moment(self, x: ArrayLike, n: int, t: ArrayLike) -> Estimate:
        """E[X_t^n] from the frequency k/N nearest to x, with an absolute error; x and t broadcast.

        Parameters
        ----------
        x : float or array
            The starting frequency of type a.
        n : int
            The power.
        t : float or array
            The time, on the clock of Λ.

        Examples
        --------
        >>> print(f"{Moran(Model('0'), 10).moment(0.5, 2, 1.0):.6f}")  # 1/2 - exp(-1)/4
        0.408030
        """
        n = checks.integer(n, "n", most=checks.MAX_LEAVES)
        states, times = checks.broadcast(self._states(x), checks.times(t))
        if self.size > MAX_MOMENT_SIZE:
            raise ModelError(
                f"size = {self.size:,} is past the limit of {MAX_MOMENT_SIZE:,} for exact moments",
                "use the limit's moment, or simulate.moran.",
            )
        f = (np.arange(self.size + 1) / self.size) ** n
        inside = (states % self.size > 0) & (n > 0)
        values = np.array(f[states])
        errors = np.array((n + 1) * EPSILON * inside)
        to_a, to_A = self._mutation
        leaves = ((states > 0) | (to_a > 0)) & ((states < self.size) | (to_A > 0))
        if (moving := leaves & (n > 0) & (times > 0)).any():
            rates = self.generator(sparse=self._is_birth_death)
            values[moving], errors[moving] = krylov.expectations(
                rates, f, states[moving], times[moving], self._rate_error
            )
        if np.any(errors > POOR_ERROR):
            warn(
                f"this Moran moment has an error of {errors.max():.1g}",
                "use simulate.moran, or the moment of the limit.",
            )
        return Estimate(values.clip(0, 1), errors, "forward")

    def _states(self, x: ArrayLike) -> NDArray[np.int64]:
        return np.rint(checks.frequencies(x) * self.size).astype(np.int64)

    @property
    def _mutation(self) -> tuple[float, float]:
        to_a, to_A = self.model.mutation if self.model else (0, 0)
        return float(to_a), float(to_A)

    @property
    def _is_birth_death(self) -> bool:
        return not self.mu[2:].any()

    @property
    def _rate_error(self) -> float:
        """A bound on the relative rounding error of the entries of the rate matrix."""
        steps = 8 + 2 * max(self.decomposition.rates, default=0)
        table = self.model.coalescent.table_error if self.model else 0
        return EPSILON * (steps if self._is_birth_death else 4000 + 12 * self.size) + table

    def _rows(self) -> list[tuple[str, str]]:
        support = np.flatnonzero(self.mu)
        masses = ", ".join(f"{r}: {self.mu[r]:.4g}" for r in support[:4])
        return [
            ("size", f"{self.size:,}"),
            ("selection", repr(self.decomposition)),
            ("μ", f"{{{masses}{', …' if support.size > 4 else ''}}}"),
            *[("mutation", "{:g} to a, {:g} to A".format(*self._mutation))] * any(self._mutation),
        ]


def offspring_rates(moran: Moran) -> FloatArray:
    """The rate at which one individual has r offspring, for r = 0, …, N−1."""
    rates = moran.size * moran.mu
    rates[:2] = 0, rates[1] + rates[0] / 2
    return rates


def step_rates(moran: Moran) -> tuple[FloatArray, FloatArray]:
    """The rates of gaining and of losing one a, by interactions, mutations and 1-reproductions."""
    i = np.arange(moran.size + 1.0)
    neutral = offspring_rates(moran)[1] * i * i[::-1] / (moran.size - 1)
    up, down = _directed_rates(moran)
    return up + neutral, down + neutral


def _natural_mu(coalescent: Coalescent, size: int) -> FloatArray:
    """μ_N of Corollary 2.4: r-reproductions are as frequent as mergers of r + 1 among N lines."""
    mergers = coalescent.merger_rates(size)[1:]
    pairs = float(coalescent.mass_at_zero) * (size * (size - 1) / 2)
    mergers[:2] = 2 * pairs, max(mergers[1] - pairs, 0)
    return mergers / size**2


def _read_mu(mu: ArrayLike | Mapping[int, Any], size: int) -> FloatArray:
    masses = np.zeros(size)
    if isinstance(mu, Mapping):
        for key, mass in mu.items():
            r = checks.integer(key, "in mu, the number of offspring r", most=size - 1)
            masses[r] += checks.real(mass, f"mu[{r}]")
    else:
        given = checks.floats(mu, "mu")
        if given.ndim != 1 or given.size > size:
            raise ModelError(
                f"mu has shape {given.shape}, but μ lives on 0, …, {size - 1}",
                f"give a flat list of at most {size} masses, or a mapping from r to μ({{r}}).",
            )
        masses[: given.size] += given
    if (negative := np.flatnonzero(masses < 0)).size:
        r = negative[0]
        raise ModelError(f"mu[{r}] = {masses[r]:g} is negative", "give masses of 0 or more.")
    if not 1e-100 <= masses.max() <= 1e100:
        raise ModelError(
            f"the largest mass in mu is {masses.max():g}, but the model needs neutral "
            "reproduction at an ordinary rate",
            "give one between the limits 1e-100 and 1e100, such as {0: 1}.",
        )
    return masses


def _directed_rates(moran: Moran) -> tuple[FloatArray, FloatArray]:
    """The rates at which interactions and mutations add and remove one a, for i = 0, …, N."""
    decomposition, size, (to_a, to_A) = moran.decomposition, moran.size, moran._mutation
    i = np.arange(size + 1.0)
    up, down = to_a * (size - i), to_A * i
    for group, rule in decomposition.rules.items():
        rate = float(decomposition.rates[group])
        up += rate * (size - i) * _hypergeometric_mean(rule[:-1], i, size - 1)
        down += rate * i * _hypergeometric_mean([1 - p for p in rule[1:]], i - 1, size - 1)
    return up, down


def _hypergeometric_mean(values: Sequence[Fraction], marked: FloatArray, total: int) -> FloatArray:
    """E[values[K]], where K are marked among len(values) − 1 drawn from ``total``."""
    draws = len(values) - 1
    mean, ways = np.zeros(marked.size), np.ones(marked.size)
    for k, value in enumerate(values):  # Horner's scheme, in falling factorials
        mean *= np.maximum(total - marked - (draws - k), 0)
        mean += float(value * comb(draws, k)) * ways
        ways *= np.maximum(marked - k, 0)
    return mean / float(perm(total, draws))
