"""A model in a biologist's units: individuals, copies of an allele, and generations."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import bernstein

from ._common import checks
from ._common.display import Table
from ._common.floats import FloatArray, Number
from .coalescent import Coalescent, Kingman
from .drift import Drift
from .errors import ModelError, warn
from .estimate import Estimate
from .model import Model, read_mutation, require

_GENOTYPES = {1: ("A", "a"), 2: ("AA", "aA", "aa")}  # by their copies of a
_MAX_SIZE = 1e30
_SMALL = 0.1  # what the limit neglects must be below this share of what it keeps
_FEW = 100  # copies
_MORAN = "bd.Moran(population.model, ploidy * size)"


@dataclass(frozen=True, init=False, repr=False)
class Population(Table):
    """A population with selection and mutation per generation, and the limit that stands for it.

    One unit of the model's time is G = ploidy × size generations. If aA and aa are the advantages
    of those genotypes over AA, the drift is G x(1-x)(aA (1-2x) + aa x), equation (7.4). For
    haploids it is G s x(1-x).

    Parameters
    ----------
    size : float
        The effective number of individuals: if Λ has mass 1, two copies find their common
        ancestor after G generations on average. For a head count see `from_census`.
    ploidy : {2, 1}
        The copies that an individual carries.
    coalescent : Coalescent or str
        The measure Λ, such as ``"beta(alpha=1.5)"`` for sweepstakes.
    s, h : float
        Diploids AA, aA and aa have the fitnesses 1, 1 + hs and 1 + s, so with h = 0.5 each copy
        adds s/2. Haploids A and a have 1 and 1 + s, and take no other h than the default.
    fitness : dict, optional
        In place of s and h, the fitnesses of "AA", "aA" and "aa", or of "A" and "a". They are
        divided by that of AA or A.
    mutation : float or (float, float)
        The probabilities (to_a, to_A) that a copy mutates in a generation, or one for both.
    generation_time : float
        The length of a generation in the unit of your sampling times, such as years. Only the
        likelihood of a time series uses it: the answers here are in generations.

    Attributes
    ----------
    model : Model
        The large population limit, with its selection and mutation per G generations.
    generations : float
        G, the generations in one unit of the model's time.

    Examples
    --------
    >>> herd = Population(10_000, s=0.001)
    >>> herd.model, herd.generations
    (Model('10x(1-x)', 'kingman'), 20000.0)
    >>> print(f"{herd.fixation_probability():.5f}")  # Haldane's 2hs
    0.00100
    """

    size: float
    ploidy: int
    generations: float
    generation_time: float
    model: Model
    _advantages: tuple[Fraction, ...]  # of each genotype over the first

    def __init__(
        self,
        size: Number,
        *,
        ploidy: int = 2,
        coalescent: Coalescent | str = "kingman",
        s: Number = 0,
        h: Number = 0.5,
        fitness: Mapping[str, Number] | None = None,
        mutation: Any = 0,
        generation_time: Number = 1,
    ) -> None:
        self._read(size, ploidy, s, h, fitness, generation_time)
        self._set_clock(self._copies, coalescent, mutation)

    @classmethod
    def from_census(
        cls,
        size: Number,
        *,
        ploidy: int = 2,
        coalescent: Coalescent | str = "kingman",
        s: Number = 0,
        h: Number = 0.5,
        fitness: Mapping[str, Number] | None = None,
        mutation: Any = 0,
        generation_time: Number = 1,
    ) -> Population:
        """Count heads, and take G from `Coalescent.generations`.

        Under sweepstakes G is far below ploidy × size, and the same s counts for less.

        Parameters
        ----------
        size : float
            The number of adults.
        ploidy : {2, 1}
            Diploids under a Beta measure bring a warning: only the rate of pair mergers is theirs.
        coalescent : Coalescent or str
            Kingman's measure, or a Beta measure with 1 < α ≤ 2. No other has an agreed clock.
            The Beta clock tends to 0 as α → 2, so it warns unless size^(2-α) is at least 4.
        s, h, fitness, mutation, generation_time
            As for `Population`.

        Examples
        --------
        >>> cod = Population.from_census(1e9, ploidy=1, coalescent="beta(alpha=1.5)")
        >>> round(cod.generations, -1)
        50340.0
        """
        population, measure = object.__new__(cls), Coalescent.parse(coalescent)
        population._read(size, ploidy, s, h, fitness, generation_time)
        population._set_clock(measure.generations(size, ploidy=ploidy), measure, mutation)
        # G counts families of every size, though a share size^(α-2) of Λ is below one head.
        if any(population.size ** -float(part.a) > 1 / 4 for part in measure.densities):
            warn(
                f"α is too near 2 for {population.size:,.0f} adults: the census clock needs a "
                f"large size^(2-α), and its unit of {population.generations:,.4g} generations is "
                "too short",
                "Use kingman, or give the effective size to Population.",
            )
        return population

    def _read(self, size: Any, ploidy: Any, s: Any, h: Any, fitness: Any, time: Any) -> None:
        ploidy = checks.integer(ploidy, "ploidy", least=1, most=2)
        self.__dict__.update(
            size=checks.real(size, "size", least=1, most=_MAX_SIZE),
            ploidy=ploidy,
            generation_time=checks.real(time, "generation_time", above=0),
            _advantages=_read_advantages(ploidy, s, h, fitness),
        )

    def _set_clock(self, generations: float, coalescent: Coalescent | str, mutation: Any) -> None:
        unit = checks.exact(generations, "generations")
        gains = [unit * gain for gain in self._advantages]
        if max(chances := read_mutation(mutation)) > 1:
            raise ModelError(
                f"mutation = {checks.shown(mutation)} is no probability per generation",
                "give a number in [0, 1], or a pair (to_a, to_A) of them.",
            )
        rates = [unit * chance for chance in chances]
        if (fastest := max(gains) - min(gains) + max(rates)) > checks.MAX_COEFFICIENT:
            raise ModelError(
                f"selection and mutation add up to {checks.shown(fastest)} in {generations:g} "
                f"generations, past the limit of {checks.MAX_COEFFICIENT:,}",
                "give a smaller size.",
            )
        # An allele plays against the rest of its genotype.
        model = Model(Drift.game(gains[1:], gains[:-1]), coalescent, mutation=rates)
        self.__dict__.update(generations=generations, model=model)

    def resized(self, factor: Number) -> Population:
        """The same fitnesses and mutation in a population whose size and G are multiplied.

        Parameters
        ----------
        factor : float
            The new effective size, as a multiple of this one.
        """
        by, other = checks.real(factor, "the factor of the size", above=0), copy(self)
        other.__dict__["size"] = checks.real(by * self.size, "size", least=1, most=_MAX_SIZE)
        other._set_clock(by * self.generations, self.coalescent, self.mutation)
        return other

    @property
    def coalescent(self) -> Coalescent:
        """The measure Λ."""
        return self.model.coalescent

    @property
    def fitness(self) -> dict[str, float]:
        """The fitness of each genotype, relative to AA or A."""
        pairs = zip(_GENOTYPES[self.ploidy], self._advantages, strict=True)
        return {genotype: float(1 + gain) for genotype, gain in pairs}

    @property
    def s(self) -> float:
        """The advantage of aa over AA, or of a over A."""
        return float(self._advantages[-1])

    @property
    def h(self) -> float | None:
        """The dominance of a; None for haploids, and if aa is exactly as fit as AA."""
        gains = self._advantages
        return float(gains[1] / gains[2]) if self.ploidy == 2 and gains[2] else None

    @property
    def mutation(self) -> tuple[float, float]:
        """The probabilities (to_a, to_A) of mutation per copy and generation."""
        to_a, to_A = (u / checks.exact(self.generations, "G") for u in self.model.mutation)
        return float(to_a), float(to_A)

    def fixation_probability(self, copies: ArrayLike = 1, **options: Any) -> Estimate:
        """The probability that the allele a takes over, h(x) of Proposition 2.27.

        The error is that of the computation. A warning says where the limit itself is likely to
        mislead: under strong selection, and under sweepstakes for diploids or a few copies.

        Parameters
        ----------
        copies : int or array
            The copies of a at the start, among ploidy × size.
        **options
            method, tol, replicates and rng, as for `bernstein.fixation_probability`.

        Examples
        --------
        >>> print(f"{Population(50, ploidy=1, s=0.02).fixation_probability([1, 25]):.4f}")
        [0.0453 0.7311]
        """
        x = self._frequencies(copies)
        model = require(self.model, "Population.fixation_probability")
        answer = bernstein.fixation_probability(model, x, **options)
        if np.any(inside := x % 1 > 0) and any(self._advantages):
            valley = min(self._mean_advantages())
            self._caution(np.min(x[inside]) * self._copies, float(valley) ** 2)
        return answer

    def mean_absorption_time(
        self, copies: ArrayLike = 1, given: str | None = None, **options: Any
    ) -> Estimate:
        """The mean number of generations until one allele is left, from Proposition 2.29.

        The error is that of the computation. The limit blurs the few generations in which the
        first or last copies come and go, and a warning says where it misleads by more.
        ``generation_time`` plays no part.

        Parameters
        ----------
        copies : int or array
            The copies of a at the start, among ploidy × size.
        given : {None, "fixation", "loss"}
            Count only the populations in which a has this fate.
        **options
            method, tol, replicates and rng, as for `bernstein.mean_absorption_time`.

        Examples
        --------
        >>> round(Population(1000).mean_absorption_time(given="fixation"))  # about 4N
        3999
        """
        x = self._frequencies(copies)
        model = require(self.model, "Population.mean_absorption_time")
        answer = bernstein.mean_absorption_time(model, x, given, **options)
        if np.any(inside := x % 1 > 0):
            if self._turnover() * _SMALL < self.coalescent.mass:
                warn(
                    f"among {self._copies:,.0f} copies under {self.coalescent}, the limit's time "
                    "is too long, or infinite: it goes on counting while less than one copy is "
                    "left",
                    f"Use bd.simulate.moran, or the generator of {_MORAN}.",
                )
            else:
                *ends, peak = self._mean_advantages()
                barrier = float(peak**2 - max(ends) ** 2) if peak > max(ends) else 0
                self._caution(np.min(x[inside]) * self._copies, barrier)
        return answer.scaled(self.generations)

    @property
    def _copies(self) -> float:
        return self.ploidy * self.size

    def _frequencies(self, copies: ArrayLike) -> FloatArray:
        counts = checks.floats(copies, "copies")
        if (bad := counts[(counts % 1 != 0) | (counts < 0) | (counts > self._copies)]).size:
            raise ModelError(
                f"copies = {bad[0]:.15g} is no count of alleles here",
                f"give a whole number from 0 to ploidy × size = {self._copies:,.15g}, and not a "
                "frequency.",
            )
        return counts / self._copies

    def _mean_advantages(self) -> tuple[Fraction, Fraction, Fraction]:
        """The mean advantage at x = 0, at x = 1, and where it turns in between (or else 0)."""
        zero, het, hom = self._advantages[0], self._advantages[1], self._advantages[-1]
        return zero, hom, het**2 / (2 * het - hom) if het * (het - hom) > 0 else zero

    def _turnover(self) -> float:
        """The rate, on the model's clock, at which small families replace one given copy."""
        lines = min(max(round(self._copies), 2), 10**9)
        return (lines - 1) * math.exp(self.coalescent.log_rate(lines, 2))

    def _caution(self, fewest: float, barrier: float) -> None:
        """Warn of the gravest way in which the limit differs from the population, if any."""
        spread = float(max(self._advantages) - min(self._advantages))
        classical = self.coalescent == self.coalescent.mass * Kingman()
        discrete = "a discrete Wright–Fisher model, in a simulator such as SLiM"
        if spread > _SMALL:
            warn(
                f"fitnesses differ by {spread:.3g} in a generation, but the limit presumes weak "
                f"selection, up to about {_SMALL}",
                f"take this answer as rough, or use {discrete}.",
            )
        elif classical and self.size * barrier > _SMALL:
            # A discrete population has log(1 + s) in the exponent where the limit has s.
            warn(
                "this answer is exponential in size × s, so the terms in s² that the limit drops "
                f"change it by a factor of about exp({self.size * barrier:.2g}); trust only its "
                f"logarithm, or use {discrete}."
            )
        elif classical:
            return
        elif fewest < _FEW and spread * self.generations > _SMALL * (
            self._turnover() + self.coalescent.mass
        ):
            warn(
                f"under {self.coalescent} the limit can mislead for a few copies, as it lets a "
                "fraction of one copy recover",
                f"use {_MORAN}, or bd.simulate.moran.",
            )
        elif self.ploidy == 2 and self.generations == self._copies:  # from_census has warned
            warn(
                "diploids with large families have simultaneous mergers, so a Λ-coalescent only "
                "approximates them, and they outnumber their effective size",
                "To count copies among heads use Population.from_census; Λ itself is the limit "
                "for ploidy=1.",
            )

    def _rows(self) -> list[tuple[str, str]]:
        rows = [
            ("size", f"{self.size:,.10g} {'haploids' if self.ploidy == 1 else 'diploids'}"),
            ("coalescent", str(self.coalescent)),
            ("fitness", ", ".join(f"{name} {w:.12g}" for name, w in self.fitness.items())),
        ]
        if any(self.mutation):
            rows.append(("mutation", "{:g} to a, {:g} to A, per generation".format(*self.mutation)))
        if self.generation_time != 1:
            rows.append(("generation time", f"{self.generation_time:g}"))
        first, last = (self.model.drift.selection(end) for end in (0.0, 1.0))
        slope = f"{'-' if last < first else '+'} {abs(last - first):g}x"
        drift = f"{first:g}x(1-x)" if first == last else f"x(1-x)({first:g} {slope})"
        return [
            *rows,
            ("unit of time", f"{self.generations:,.7g} generations"),
            ("drift d(x)", drift if first or last else "0"),
        ]


def _read_advantages(ploidy: int, s: Any, h: Any, fitness: Any) -> tuple[Fraction, ...]:
    gain, dominance, names = checks.exact(s, "s"), checks.exact(h, "h"), _GENOTYPES[ploidy]
    if fitness is not None:
        if gain or dominance != 0.5:
            raise ModelError("fitness stands in place of s and h", "give one or the other.")
        return _read_fitness(fitness, ploidy)
    if ploidy == 1 and dominance != 0.5:
        raise ModelError(
            f"h = {checks.shown(h)} is a dominance, but haploids have no heterozygote",
            "leave h out, or give ploidy=2.",
        )
    gains = (Fraction(0), gain) if ploidy == 1 else (Fraction(0), dominance * gain, gain)
    if min(gains) < -1:
        raise ModelError(
            f"s = {checks.shown(s)} gives {names[gains.index(min(gains))]} a negative fitness",
            "s is per generation and not scaled by the size, so keep s and hs at -1 or more.",
        )
    return gains


def _read_fitness(fitness: Any, ploidy: int) -> tuple[Fraction, ...]:
    names = _GENOTYPES[ploidy]
    given = list(fitness) if isinstance(fitness, Mapping) else []
    keys = {"aA" if key == "Aa" else key: key for key in given}
    if len(given) != len(names) or set(keys) != set(names):
        raise ModelError(
            f"fitness = {checks.shown(fitness)} is no table for ploidy={ploidy}",
            f"give a dict with one number for each of {', '.join(map(repr, names))}.",
        )
    values = [checks.exact(fitness[keys[name]], f"the fitness of {name}") for name in names]
    if values[0] <= 0 or min(values) < 0:
        raise ModelError(
            f"fitness = {checks.shown(fitness)} must be positive for {names[0]}, and negative for "
            "none",
            "give fitnesses such as 1.01, and not advantages such as 0.01.",
        )
    return tuple(value / values[0] - 1 for value in values)
