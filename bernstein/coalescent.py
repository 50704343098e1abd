"""The measure Λ on [0, 1]: how large the families of neutral reproduction are."""

from __future__ import annotations

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import FrozenInstanceError, replace
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._common import checks
from ._common.display import latex_number, short_number, text_number
from ._common.floats import FloatArray, Number, log_fraction
from ._common.text import meaning, measures, syntax
from .density import Density, from_ratios, precise, tabulated
from .errors import ModelError, warn

_ONE = Fraction(1)
_SMALLEST, _LARGEST = Fraction(1, 10**100), checks.MAX_COEFFICIENT  # of a mass or a parameter


class Coalescent:
    """A finite measure Λ: an atom at 0, ``atoms`` (ψ, mass) in (0, 1], and ``densities``.

    Of n lines, each group of k merges at rate λ_{n,k} = ∫ r^(k-2) (1-r)^(n-k) Λ(dr). Build one
    from the named measures, each of mass 1, with + and *, or from text.

    Parameters
    ----------
    coalescent : Coalescent or str
        A measure, or its text.

    Examples
    --------
    >>> Kingman() + 0.5 * Dirac(psi=0.3) == Coalescent.parse("kingman + 0.5*dirac(psi=0.3)")
    True
    """

    mass_at_zero: Fraction
    atoms: tuple[tuple[Fraction, Fraction], ...]
    densities: tuple[Density, ...]

    def __init__(self, coalescent: Coalescent | str) -> None:
        self._fill(*Coalescent.parse(coalescent)._parts())

    def __setattr__(self, name: str, value: Any = None) -> None:
        raise FrozenInstanceError(f"cannot change {name!r} of a coalescent")

    __delattr__ = __setattr__

    def __getstate__(self) -> dict[str, Any]:
        """The parts alone, so that using a coalescent does not change its pickle."""
        return {name: self.__dict__[name] for name in ("mass_at_zero", "atoms", "densities")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._fill([(Fraction(0), state["mass_at_zero"]), *state["atoms"]], state["densities"])

    def _parts(self) -> tuple[list[tuple[Fraction, Fraction]], list[Density]]:
        return [(Fraction(0), self.mass_at_zero), *self.atoms], list(self.densities)

    def _fill(
        self, atoms: Iterable[tuple[Fraction, Fraction]] = (), densities: Iterable[Density] = ()
    ) -> Coalescent:
        """Store the parts in one order, with like ones merged and empty ones left out."""
        masses: dict[Fraction, Fraction] = defaultdict(Fraction)
        for psi, mass in atoms:
            masses[psi] += mass
        weights: dict[Density, Fraction] = defaultdict(Fraction)
        for density in densities:
            weights[replace(density, weight=_ONE)] += density.weight
        for mass in filter(None, [*masses.values(), *weights.values()]):
            _positive(mass, "a mass")
        ordered = sorted(weights, key=lambda shape: (shape.a, shape.b, shape.f is not None))
        self.__dict__.update(
            mass_at_zero=masses.pop(Fraction(0), Fraction(0)),
            atoms=tuple(sorted(atom for atom in masses.items() if atom[1])),
            densities=tuple(replace(d, weight=weights[d]) for d in ordered if weights[d]),
        )
        return self

    @staticmethod
    def parse(text: Coalescent | str) -> Coalescent:
        """Read text such as ``"kingman + 0.5*dirac(psi=0.3)"``; a Coalescent passes through.

        Parameters
        ----------
        text : str or Coalescent
            A sum of named measures with weights, whose mass is not 0.
        """
        if isinstance(text, Coalescent):
            return text._nonzero()
        if not isinstance(text, str):
            raise ModelError(
                f"{checks.shown(text)} is not a coalescent",
                "give one such as Kingman(), with its brackets, or text such as 'beta(alpha=1.5)'.",
            )
        with meaning.reading("coalescent", text):
            terms = measures.terms(syntax.parse(text))
            return _total([w * _FAMILIES[name](**given) for w, name, given in terms])._nonzero()

    @staticmethod
    def from_density(
        f: Callable[[Any], Any], a: Number = 1, b: Number = 1, *, breaks: Sequence[Number] = ()
    ) -> Coalescent:
        """Λ(dr) = f(r) r^(a-1) (1-r)^(b-1) dr, for f bounded and positive at 0; not normalised.

        The function is read once, now, into a table that every route shares. Steps, kinks and
        histograms are found without help. A feature narrower than about 2e-5 can go unseen,
        unless ``breaks`` names it. The result can be pickled even if f cannot.

        Parameters
        ----------
        f : function
            From r in (0, 1), or from an array of them, to numbers that are not negative.
        a, b : number
            The powers, which hold any pole or zero at the ends.
        breaks : sequence of numbers
            Values of r at which f has a step, a kink or a narrow peak.

        Examples
        --------
        >>> round(Coalescent.from_density(lambda r: 1 + r).mass, 12)
        1.5
        >>> round(Coalescent.from_density(lambda r: 1.0 * (r < 0.9)).mass, 12)
        0.9
        """
        if not callable(f):
            raise ModelError(f"f = {checks.shown(f)} is not a function", "give one of r in (0, 1).")
        shapes = _positive(a, "a"), _positive(b, "b")
        density = Density(*shapes, _ONE, tabulated(f, checks.frequencies(breaks, "breaks").ravel()))
        if not density.error < 1e-7:
            raise ModelError(
                f"f = {checks.shown(f)} changes where a float cannot tell one r from the next, as "
                "it does close to 1, and too much of the mass lies there",
                "make a narrow peak a Dirac term, and each power of 1-r a density of its own.",
            )
        return _built(densities=[density])

    def _nonzero(self) -> Coalescent:
        if not (self.mass_at_zero or self.atoms or self.densities):
            raise ModelError("the measure Λ is zero, so no lines merge", "give a positive weight.")
        return self

    @cached_property
    def mass(self) -> Fraction | float:
        """Λ([0, 1]), the rate at which two lines merge."""
        atoms = sum((mass for _, mass in self.atoms), self.mass_at_zero)
        return sum((density.mass for density in self.densities), atoms)

    @property
    def mass_at_one(self) -> Fraction:
        """Λ({1}), the rate at which one family replaces everybody."""
        return dict(self.atoms).get(_ONE, Fraction(0))

    @property
    def comes_down_from_infinity(self) -> bool:
        """Whether infinitely many lines become finitely many at once, leaving Λ({1}) aside."""
        return self.mass_at_zero > 0 or any(density.a < 1 for density in self.densities)

    @property
    def is_diffusion(self) -> bool:
        """Whether Λ is a multiple of δ_0, so that X has no jumps."""
        return not (self.atoms or self.densities)

    @property
    def has_dust(self) -> bool:
        """Whether ∫ Λ(dr)/r is finite, so that among infinitely many lines some stay single."""
        return not self.mass_at_zero and all(density.a > 1 for density in self.densities)

    @property
    def has_own_density(self) -> bool:
        """Whether a part came from `from_density`, and so has no exact rates and no text."""
        return any(density.f is not None for density in self.densities)

    @property
    def has_partial_mergers(self) -> bool:
        """Whether Λ has mass inside (0, 1), so that a merger can take any number of lines."""
        return bool(self.densities) or any(psi < 1 for psi, _ in self.atoms)

    @property
    def line_merger_rate(self) -> Fraction | float:
        """∫ Λ(dr)/r, the rate at which mergers take a given one of very many lines."""
        if not self.has_dust:
            return math.inf
        atoms = sum((mass / psi for psi, mass in self.atoms), Fraction(0))
        return sum((density.times_power(-1).mass for density in self.densities), atoms)

    @property
    def table_error(self) -> float:
        """The relative error with which a user's density was read; 0 for the named measures."""
        return max((density.error for density in self.densities), default=0.0)

    def log_rate(self, n: int, k: int) -> float:
        """log λ_{n,k}, which is right where λ_{n,k} itself underflows; ``-inf`` if that is 0.

        Parameters
        ----------
        n : int
            The number of lines.
        k : int
            The number of lines that merge.
        """
        n, k = _group(n, k)
        logs = [density.log_rate(n, k) for density in self.densities]
        for psi, mass in self._parts()[0]:
            if mass and (psi > 0 or k == 2) and (psi < 1 or k == n):
                merging = (k - 2) * log_fraction(psi) if k > 2 else 0
                logs.append(
                    math.log(mass) + merging + ((n - k) * log_fraction(1 - psi) if k < n else 0)
                )
        return float(np.logaddexp.reduce(logs))

    def rate(self, n: int, k: int, *, exact: bool = False) -> Any:
        """λ_{n,k}, the rate at which one given group of k among n lines merges.

        Parameters
        ----------
        n : int
            The number of lines.
        k : int
            The number of lines that merge.
        exact : bool
            Whether to compute in fractions.

        Examples
        --------
        >>> Beta(alpha=1.5).rate(4, 3, exact=True)
        Fraction(1, 8)
        """
        n, k = _group(n, k)
        rational = not self.has_own_density
        if exact and not rational:
            raise ModelError("a density given as a function has no exact rates", "use exact=False.")
        if exact or (rational and n <= 8):
            checks.integer(n, "for an exact rate, n", most=10_000)
            total = sum(m * r ** (k - 2) * (1 - r) ** (n - k) for r, m in self._parts()[0])
            for d in self.densities:
                shapes = _rising(d.a, k - 2) * _rising(d.b, n - k)
                total += d.weight * shapes / _rising(d.a + d.b, n - 2)
            if exact or total >= sys.float_info.min:
                return total if exact else float(total)
        log = self.log_rate(n, k)
        if -math.inf < log < math.log(sys.float_info.min):
            warn(f"λ_{{{n},{k}}} = exp({log:.6g}) underflows", "use log_rate or merger_rates.")
        return math.exp(log)

    def merger_rates(self, n: int) -> FloatArray:
        """C(n, k) λ_{n,k} for k = 0, …, n: the total rate of mergers of k among n lines.

        Parameters
        ----------
        n : int
            The number of lines.
        """
        return self._merger_rows(np.array([checks.integer(n, "n", most=10**7)]))[0]

    def merger_table(self, n: int) -> FloatArray:
        """`merger_rates` of 0, …, n lines as the rows of a square array.

        Parameters
        ----------
        n : int
            The largest number of lines.
        """
        n = checks.integer(n, "n", most=10_000)
        return self._merger_rows(np.arange(n + 1))

    def _merger_rows(self, lines: NDArray[np.int64]) -> FloatArray:
        table = np.zeros((lines.size, lines[-1] + 1))
        n = lines[lines >= 2]
        if n.size:
            rates, pairs = table[-n.size :, 2:], n * (n - 1) / 2
            rates[:, 0] = float(self.mass_at_zero) * pairs
            for psi, mass in self.atoms:
                if psi == 1:
                    rates[np.arange(n.size), n - 2] += float(mass)
                else:
                    first = np.log(pairs) + (n - 2) * log_fraction(1 - psi)
                    rates += float(mass) * from_ratios(n, first, float(psi / (1 - psi)))
            for density in self.densities:
                rates += density.merger_rates(n)
        return table

    @cached_property
    def _impact(self) -> tuple[Fraction | float, Fraction]:
        """c(Λ), and a bound on its relative error."""
        if self._nonzero().mass_at_one or not self.has_dust:
            return math.inf, Fraction(0)
        parts = [density.impact() for density in self.densities]
        for psi, mass in self.atoms:
            mp = precise()
            log = mp.log1p(-mp.convert(psi)) if psi < 0.5 else mp.log(mp.convert(1 - psi))
            parts.append(-log * mp.convert(mass / psi**2))
        errors = [{Fraction: "0", float: "1e-11"}.get(type(part), "1e-50") for part in parts]
        error = max(map(Fraction, errors)) + 10 * Fraction(self.table_error)
        return sum(Fraction(str(part)) for part in parts), error

    @property
    def impact(self) -> Fraction | float:
        """c(Λ) = ∫ |log(1-r)| Λ(dr)/r² of Definition 2.18; a Fraction where it is rational.

        >>> Beta(alpha=0.5).impact, Kingman().impact
        (Fraction(4, 1), inf)
        """
        impact, error = self._impact
        return float(impact) if error else impact

    def compare_impact(self, rate: Number) -> int:
        """The sign of ``rate`` - c(Λ); 0 if they are equal or too close to be told apart.

        Parameters
        ----------
        rate : number
            A rate of branching, such as b(β). Theorem 2.20 turns on this sign.
        """
        number, (impact, error) = checks.exact(rate, "rate"), self._impact
        if impact == math.inf:
            return -1
        gap = number / Fraction(impact) - 1
        return 0 if abs(gap) <= error else 1 if gap > 0 else -1

    def generations(self, size: Number, *, ploidy: int) -> float:
        """Generations in one unit of time for ``size`` individuals, as msprime counts them.

        Kingman: ploidy·N. Haploid Beta(alpha): m^α N^(α-1) / (α B(2-α, α)), with mean offspring
        m = 1 + 2^(1-α)/(α-1). Diploid Beta(alpha): four times that, for N/2 couples with
        m = 2 + 2^α 3^(1-α)/(α-1). Each is multiplied by the mass of Λ.

        Parameters
        ----------
        size : number
            The census size N.
        ploidy : int
            The copies of a gene in one individual.

        Examples
        --------
        >>> round(Beta(alpha=1.5).generations(1e9, ploidy=1), -1)
        50340.0
        """
        census = checks.real(size, "size", least=1)
        copies = checks.integer(ploidy, "ploidy", least=1)
        if self.is_diffusion:
            return float(self._nonzero().mass) * copies * census
        d = self.densities[0] if self.densities else None
        if d is None or not 1 < d.b < 2 or self != d.weight * Beta(alpha=d.b):
            raise ModelError(
                f"{self} has no agreed time scale; generations are defined for kingman and for "
                "beta(alpha) with 1 < alpha < 2",
                "Convert with your own model's pair rate.",
            )
        alpha = float(d.b)
        if checks.integer(copies, "for a Beta coalescent, ploidy", most=2) == 1:
            scale = (1 + 2 ** (1 - alpha) / (alpha - 1)) ** alpha * census ** (alpha - 1)
        else:
            warn(
                "a diploid Beta population has simultaneous mergers and is no Λ-coalescent: "
                "this time scale matches its rate of pair mergers only."
            )
            mean = 2 + 2**alpha * 3 ** (1 - alpha) / (alpha - 1)
            scale = 4 * mean**alpha * (census / 2) ** (alpha - 1)
        return float(d.weight) * scale / (alpha * math.gamma(d.a) * math.gamma(alpha))

    def __add__(self, other: Any) -> Coalescent:
        if isinstance(other, int) and other == 0:  # the start of sum(...)
            return self
        return _total([self, other if isinstance(other, Coalescent) else Coalescent.parse(other)])

    __radd__ = __add__

    def __mul__(self, weight: Number) -> Coalescent:
        if (factor := checks.exact(weight, "a coalescent's weight")) < 0:
            raise ModelError(
                f"the weight {short_number(factor)} gives a negative mass",
                "Λ is a measure, so add parts with weights of 0 or more.",
            )
        atoms, densities = self._parts()
        return _built(
            [(psi, factor * mass) for psi, mass in atoms],
            [replace(density, weight=factor * density.weight) for density in densities],
        )

    __rmul__ = __mul__
    __array_ufunc__ = None  # so that numpy numbers defer to __rmul__

    def __sub__(self, other: Coalescent | str) -> Coalescent:
        return self + -1 * Coalescent.parse(other)

    def __truediv__(self, divisor: Number) -> Coalescent:
        return self * (1 / _positive(divisor, "a coalescent's divisor"))

    def _key(self) -> tuple[Any, ...]:
        return self.mass_at_zero, self.atoms, frozenset(self.densities)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Coalescent) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _terms(self) -> list[tuple[Fraction, str, str]]:
        """Each part's weight, text and LaTeX."""
        terms = []
        for d in self.densities:
            a, b = text_number(d.a), text_number(d.b)
            text = f"beta(alpha={b})" if d.a + d.b == 2 else f"beta(a={a}, b={b})"
            latex = rf"\mathrm{{Beta}}({latex_number(d.a)}, {latex_number(d.b)})"
            if d.f is not None:
                text = f"density(f, a={a}, b={b})"
                latex = rf"f(r)\,r^{{{latex_number(d.a - 1)}}}(1-r)^{{{latex_number(d.b - 1)}}}\,dr"
            elif d.a == d.b == 1:
                text, latex = "bolthausen-sznitman", r"\mathrm{Uniform}[0, 1]"
            terms.append((d.weight, text, latex))
        for psi, mass in self._parts()[0]:
            text = (
                "kingman" if psi == 0 else "star" if psi == 1 else f"dirac(psi={text_number(psi)})"
            )
            terms.insert(len(terms) if psi else 0, (mass, text, rf"\delta_{{{latex_number(psi)}}}"))
        return [term for term in terms if term[0]]

    def __str__(self) -> str:
        terms = (text if w == 1 else f"{text_number(w)}*{text}" for w, text, _ in self._terms())
        return " + ".join(terms) or "0*kingman"

    def __repr__(self) -> str:
        return f"Coalescent({str(self)!r})"

    def _repr_latex_(self) -> str:
        terms = (tex if w == 1 else rf"{latex_number(w)}\,{tex}" for w, _, tex in self._terms())
        return rf"$\Lambda = {' + '.join(terms) or '0'}$"


class Kingman(Coalescent):
    """Λ = δ_0: every pair merges at rate 1, and X is the Wright–Fisher diffusion."""

    def __init__(self) -> None:
        self._fill([(Fraction(0), _ONE)])


class Beta(Coalescent):
    """The Beta(a, b) law. ``alpha`` in (0, 2] stands for Beta(2-α, α), and α = 2 is Kingman.

    Parameters
    ----------
    alpha : number, optional
        The Beta index. The smaller it is, the larger the families.
    a : number, optional
        The first shape, in place of alpha.
    b : number, optional
        The second shape.

    Examples
    --------
    >>> Beta(alpha=1.5) == Beta(a=0.5, b=1.5)
    True
    """

    def __init__(
        self, alpha: Number | None = None, *, a: Number | None = None, b: Number | None = None
    ) -> None:
        if alpha is None and a is not None and b is not None:
            self._fill(densities=[Density(_positive(a, "a"), _positive(b, "b"), _ONE)])
        elif alpha is None or a is not None or b is not None:
            raise ModelError(
                "Beta needs either alpha, or both a and b", "give Beta(alpha=1.5), say."
            )
        elif not 0 < (index := checks.exact(alpha, "alpha")) <= 2:
            raise ModelError(
                f"alpha = {checks.shown(index)} is outside its range (0, 2]",
                "give 0 < alpha ≤ 2, or a and b for another Beta law.",
            )
        elif index == 2:
            self._fill([(Fraction(0), _ONE)])
        else:
            shapes = _positive(2 - index, "2 - alpha"), _positive(index, "alpha")
            self._fill(densities=[Density(*shapes, _ONE)])


class BolthausenSznitman(Coalescent):
    """The uniform law, Beta(alpha=1): λ_{n,k} = (k-2)!(n-k)!/(n-1)!."""

    def __init__(self) -> None:
        self._fill(densities=[Density(_ONE, _ONE, _ONE)])


class Dirac(Coalescent):
    """Λ = δ_ψ (Eldon–Wakeley): at rate 1/ψ², one family replaces a fraction ψ of everybody.

    Parameters
    ----------
    psi : number
        The share of the population that one family replaces.
    """

    def __init__(self, psi: Number) -> None:
        if not 0 <= (share := checks.exact(psi, "psi")) <= 1:
            raise ModelError(
                f"psi = {checks.shown(share)} is outside its range [0, 1]",
                "give the fraction of the population that one family replaces.",
            )
        if 0 < share < 1:
            _positive(min(share, 1 - share), "the distance of psi from 0 and 1")
        self._fill([(share, _ONE)])


class Star(Coalescent):
    """Λ = δ_1: at rate 1, all lines merge."""

    def __init__(self) -> None:
        self._fill([(_ONE, _ONE)])


def _built(
    atoms: Iterable[tuple[Fraction, Fraction]] = (), densities: Iterable[Density] = ()
) -> Coalescent:
    return object.__new__(Coalescent)._fill(atoms, densities)


def _total(terms: list[Coalescent]) -> Coalescent:
    atoms, densities = zip(*(term._parts() for term in terms), strict=True)
    return _built(chain(*atoms), chain(*densities))


def _positive(value: Any, name: str) -> Fraction:
    if not _SMALLEST <= (number := checks.exact(value, name)) <= _LARGEST:
        raise ModelError(
            f"{name} = {short_number(number)} must be positive, and within the limits of "
            f"{float(_SMALLEST):g} and {_LARGEST:,}",
            "give a number between those.",
        )
    return number


def _group(n: Any, k: Any) -> tuple[int, int]:
    lines, group = checks.integer(n, "n", least=2, most=10**9), checks.integer(k, "k", least=2)
    if group > lines:
        raise ModelError(f"k = {group} lines cannot merge among n = {lines}", "give 2 ≤ k ≤ n.")
    return lines, group


def _rising(base: Fraction, count: int) -> Fraction:
    top = math.prod(base.numerator + i * base.denominator for i in range(count))
    return Fraction(top, base.denominator**count)


_FAMILIES: dict[str, Callable[..., Coalescent]] = {
    "kingman": Kingman,
    "beta": Beta,
    "uniform": BolthausenSznitman,
    "dirac": Dirac,
    "star": Star,
}
