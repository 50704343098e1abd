"""The drift d(x) = x(1-x)s(x): how selection moves the frequency x of type a."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, lru_cache
from inspect import signature
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from . import polynomials
from ._common import chebyshev, checks, monomials, rounding
from ._common.display import short_number, text_number
from ._common.floats import Number
from ._common.monomials import Monomials
from ._common.text import meaning, syntax
from ._common.text.writing import expanded, written
from ._common.value import Value
from .errors import ModelError

_X = (Fraction(0), Fraction(1))
_ENDS = (Fraction(0), Fraction(1), Fraction(-1))
_FAMILIES = ("genic", "diploid", "balancing", "game", "neutral")
_FUNCTION = re.compile(r"(?<![a-z])((sin|cos|tan)h?|exp|log|ln|sqrt|abs|min|max|e(?=\^))(?![a-z])")
_interior_zeros = lru_cache(maxsize=32)(monomials.interior_zeros)  # slow at a high degree


class Equilibrium(NamedTuple):
    """A zero of the drift inside (0, 1): "stable", "unstable" or "semistable"."""

    x: Fraction | float
    stability: str


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Drift(Value):
    """A polynomial that vanishes at 0 and 1, held exactly.

    Give text, a sympy expression or a numpy Polynomial. ``coefficients`` are those of 1, x, x², ….
    ``error`` is 0, unless the polynomial stands for another function: see `from_selection`.

    Parameters
    ----------
    drift : str, sympy expression or numpy polynomial
        The polynomial d of equation (1.3).

    Examples
    --------
    >>> drift = Drift("2x(1-x)(1-2x)")
    >>> drift(0.25), drift.degree, drift == 2 * Drift.balancing(1)
    (0.1875, 3, True)
    """

    coefficients: Monomials
    error: float = 0.0
    _integral_error: float = 0.0  # bounds the integral of s less its polynomial, over any interval

    def __init__(self, drift: Any) -> None:
        if isinstance(drift, Drift):
            self.__dict__.update(drift.__getstate__())
        elif isinstance(drift, str):
            with meaning.reading("drift", drift):
                self.__dict__["coefficients"] = _validated(_from_text(drift))
        else:
            self.__dict__["coefficients"] = _validated(_from_object(drift), hasattr(drift, "coef"))

    @classmethod
    def genic(cls, sigma: Number) -> Drift:
        """σx(1-x). Positive σ favours a; Section 7.2 of the paper uses the opposite sign.

        Parameters
        ----------
        sigma : number
            The strength of selection, on the clock of Λ.
        """
        return _from_selection((checks.exact(sigma, "sigma"),))

    @classmethod
    def diploid(cls, sigma: Number, h: Number) -> Drift:
        """σx(1-x)(x + h(1-2x)), equation (7.4): aa, aA and AA have advantages σ, hσ and 0.

        Parameters
        ----------
        sigma : number
            The strength of selection, on the clock of Λ.
        h : number
            The dominance of a.
        """
        strength, dominance = checks.exact(sigma, "sigma"), checks.exact(h, "h")
        return _from_selection((strength * dominance, strength * (1 - 2 * dominance)))

    @classmethod
    def balancing(cls, sigma: Number) -> Drift:
        """σx(1-x)(1-2x): positive σ favours the rarer type, negative σ the commoner.

        Parameters
        ----------
        sigma : number
            The strength of selection, on the clock of Λ.
        """
        strength = checks.exact(sigma, "sigma")
        return _from_selection((strength, -2 * strength))

    @classmethod
    def game(cls, payoff_a: Sequence[Number], payoff_A: Sequence[Number]) -> Drift:
        """x(1-x) Σ (payoff_a[k] - payoff_A[k]) b_{k,n}(x), when k of n co-players are of type a.

        Beware of the order. Each list starts with *no* co-player of type a, while a textbook's
        matrix starts with the column of a. For a matrix as printed, use `from_matrix`.

        Parameters
        ----------
        payoff_a, payoff_A : sequence of numbers
            What each type earns when 0, 1, …, n of its co-players are of type a.

        Examples
        --------
        >>> Drift.game([1, 0], [0, 1])
        Drift('x(1-x)(1 - 2x)')
        """
        first = checks.exact_vector(payoff_a, "payoff_a")
        second = checks.exact_vector(payoff_A, "payoff_A")
        if len(first) != len(second) or not first:
            raise ModelError(
                f"payoff_a has {len(first)} entries and payoff_A has {len(second)}",
                "give each one payoff for every number 0, …, n of co-players of type a.",
            )
        meaning.check_degree(len(first) + 1)
        gains = tuple(a - b for a, b in zip(first, second, strict=True))
        if _has_floats([*payoff_a, *payoff_A]):
            gains = rounding.clean_bernstein(gains, max(map(abs, first + second)))
        return _from_selection(polynomials.to_monomials(gains))

    @classmethod
    def from_matrix(cls, payoffs: Sequence[Sequence[Number]]) -> Drift:
        """The replicator equation of a 2×2 game, with its matrix as textbooks print it.

        Parameters
        ----------
        payoffs : 2×2 matrix
            What the row's type earns against the column's. Type a has the first of each.

        Examples
        --------
        >>> Drift.from_matrix([[4, 0], [3, 2]]).equilibria()  # the stag hunt
        (Equilibrium(x=Fraction(2, 3), stability='unstable'),)
        """
        table = np.array(getattr(payoffs, "tolist", lambda: payoffs)(), dtype=object)
        if table.shape != (2, 2):
            raise ModelError(
                f"payoffs = {checks.shown(payoffs)} is no 2×2 matrix",
                "give one such as [[4, 0], [3, 2]]. For three or more types use "
                "bernstein.multitype.Game, and for larger groups Drift.game.",
            )
        return cls.game(*table[:, ::-1].tolist())

    @classmethod
    def from_bernstein(cls, v: Sequence[Number]) -> Drift:
        """The drift ⟨B_m(x), v⟩. With ρ(d) as in the paper, v is (0, *ρ, 0).

        Parameters
        ----------
        v : sequence of numbers
            Bernstein coefficients, for 0, …, n of type a. The first and the last must be 0.
        """
        terms = checks.exact_vector(v, "v")
        meaning.check_degree(len(terms) - 1)
        if _has_floats(v):
            tidy = rounding.clean_bernstein(terms, max(map(abs, terms)))
            terms = tidy if tidy[0] == terms[0] and tidy[-1] == terms[-1] else terms
        return _from_monomials(polynomials.to_monomials(terms))

    @classmethod
    def from_selection(cls, s: Callable[..., Any], *, degree: int = checks.MAX_DEGREE - 2) -> Drift:
        """x(1-x)s(x) for any bounded function s, which a polynomial replaces to within ``error``.

        The error of each answer about X then covers the truth for s itself. Decompositions,
        equilibria and paths are those of the polynomial. s is read at points less than 1e-4
        apart, so a spike that is narrower than that may be missed.

        Parameters
        ----------
        s : function
            The advantage of type a at its frequency x, on the clock of Λ. It need not take arrays.
        degree : int
            The highest degree for s; less is used if it gives twelve digits. The dual is far
            quicker with a low one, such as 8.

        Examples
        --------
        >>> Drift.from_selection(lambda x: 4 * np.tanh(3 * (x - 0.4))).error < 1e-11
        True
        """
        if not callable(s) or isinstance(s, Drift):
            raise ModelError(
                f"{checks.shown(s)} is no selection function",
                "give a Python function for s(x) = d(x)/(x(1-x)), such as lambda x: np.tanh(3*x).",
            )
        most = checks.integer(degree, "degree", most=checks.MAX_DEGREE - 2)
        terms, *errors = chebyshev.fitted(s, most)
        return _from_monomials(monomials.multiply(_ENDS, terms), *errors)

    @property
    def degree(self) -> int:
        """The degree; 0 for the neutral drift."""
        return max(len(self.coefficients) - 1, 0)

    def bernstein(self, m: int | None = None) -> tuple[Fraction, ...]:
        """The m + 1 Bernstein coefficients. Those between the ends are ρ(d) of Definition 2.31.

        Parameters
        ----------
        m : int, optional
            The degree of the basis; by default max(2, degree).
        """
        return polynomials.to_bernstein(self.coefficients, largest_size(self, m))

    @cached_property
    def selection_bernstein(self) -> tuple[Fraction, ...]:
        """The Bernstein coefficients of s; the first is s(0) and the last s(1)."""
        terms = tuple(accumulate(self.coefficients[1:-1]))
        return polynomials.to_bernstein(terms, max(self.degree - 2, 0))

    def selection(self, x: Any) -> Any:
        """The advantage s(x) = d(x)/(x(1-x)) of type a; exact if x is a Fraction.

        Parameters
        ----------
        x : float or array
            The frequency of type a.
        """
        if isinstance(x, Fraction) and not 0 <= x <= 1:
            checks.frequencies(x)
        return polynomials.evaluate(self.selection_bernstein, x)

    def __call__(self, x: Any) -> Any:
        if isinstance(x, Fraction) or hasattr(x, "free_symbols"):
            return x * (1 - x) * self.selection(x)
        at = checks.frequencies(x)
        result = at * (1 - at) * self.selection(at) + 0.0
        return result if at.ndim else float(result)

    @property
    def expr(self) -> Any:
        """The drift as a sympy expression in the symbol x."""
        import sympy

        x = sympy.Symbol("x")
        if not self.coefficients:
            return sympy.Integer(0)
        i, j, rest = monomials.split_ends(self.coefficients)
        return x**i * (1 - x) ** j * sum(sympy.Rational(c) * x**k for k, c in enumerate(rest))

    def mirrored(self) -> Drift:
        """The drift -d(1-x) of the frequency of type A."""
        terms = polynomials.to_monomials([-c for c in reversed(self.bernstein())])
        return _from_monomials(terms, self.error, self._integral_error)

    def equilibria(self) -> tuple[Equilibrium, ...]:
        """The isolated zeros inside (0, 1), in order; rational ones are Fractions.

        Examples
        --------
        >>> Drift("x(1-x)(3x-1)").equilibria()
        (Equilibrium(x=Fraction(1, 3), stability='unstable'),)
        """
        if not self.coefficients:
            return ()
        *_, rest = monomials.split_ends(self.coefficients)
        rising, found = rest[0] > 0, []
        for x, multiplicity in _interior_zeros(rest):
            crosses = multiplicity % 2 == 1
            kind = "semistable" if not crosses else "stable" if rising else "unstable"
            found.append(Equilibrium(x, kind))
            rising ^= crosses
        return tuple(found)

    def __add__(self, other: Any) -> Drift:
        other = Drift(other)
        errors = self.error + other.error, self._integral_error + other._integral_error
        return _from_monomials(monomials.add(self.coefficients, other.coefficients), *errors)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Drift:
        return self + -Drift(other)

    def __rsub__(self, other: Any) -> Drift:
        return -self + other

    def __mul__(self, factor: Number) -> Drift:
        scale = checks.exact(factor, "a drift's factor")
        errors = (abs(scale) * Fraction(error) for error in (self.error, self._integral_error))
        return _from_monomials(monomials.multiply(self.coefficients, (scale,)), *errors)

    __rmul__ = __mul__
    __array_ufunc__ = None  # so that numpy numbers defer to __rmul__

    def __truediv__(self, divisor: Number) -> Drift:
        if not (number := checks.exact(divisor, "a drift's divisor")):
            raise ModelError("a drift's divisor is 0", "divide by another number.")
        return self * (1 / number)

    def __neg__(self) -> Drift:
        return self * -1

    def __str__(self) -> str:
        if self.error:  # not the polynomial, which would be read back without its error
            return f"x(1-x)s(x), s of degree {max(self.degree - 2, 0)} to within {self.error:.2g}"
        text = written(self.coefficients)
        if len(text) > checks.MAX_TEXT:  # Bernstein coefficients are often far shorter
            gains = ",".join(map(text_number, self.selection_bernstein))
            return min(text, f"game([{gains}], [{','.join('0' * (self.degree - 1))}])", key=len)
        return text

    def __repr__(self) -> str:
        return f"Drift({str(self)!r})"

    def _repr_latex_(self) -> str:
        text = rf"\text{{{self}}}" if self.error else written(self.coefficients, latex=True)
        return f"$d(x) = {text}$"


def largest_size(drift: Drift, m: int | None) -> int:
    """Check m, the largest size of an interaction, or give its default."""
    least = max(2, drift.degree)
    size = least if m is None else checks.integer(m, "m", most=checks.MAX_DEGREE)
    if size < least:
        raise ModelError(
            f"m = {size} is too small for a drift of degree {drift.degree}", f"give m ≥ {least}."
        )
    return size


def polynomial_part(drift: Drift) -> Drift:
    """The polynomial as a drift in its own right, with no error."""
    return _from_monomials(drift.coefficients)


def _from_monomials(terms: Monomials, error: Number = 0, integral_error: Number = 0) -> Drift:
    drift = object.__new__(Drift)
    drift.__dict__.update(
        coefficients=_validated(terms), error=float(error), _integral_error=float(integral_error)
    )
    return drift


def _from_selection(terms: Monomials) -> Drift:
    return _from_monomials(monomials.multiply(_ENDS, terms))


def _has_floats(values: Sequence[Any]) -> bool:
    return any(isinstance(value, float | np.floating) for value in values)


def _validated(terms: Monomials, from_numpy: bool = False) -> Monomials:
    if not terms:
        return ()
    meaning.check_degree(len(terms) - 1)
    v = polynomials.to_bernstein(terms, len(terms) - 1)
    if (size := max(map(abs, v))) > checks.MAX_COEFFICIENT:
        raise ModelError(
            f"a Bernstein coefficient of size {short_number(size)} is past the limit on "
            f"coefficients, {checks.MAX_COEFFICIENT:,}",
            "divide the drift and Λ by one number, which only rescales time.",
        )
    if v[0] or v[-1]:
        ends = " and ".join(f"d({x}) = {short_number(d)}" for x, d in enumerate((v[0], v[-1])) if d)
        height = np.abs(polynomials.evaluate(v, np.linspace(0, 1, 41))).max()
        if from_numpy and max(abs(v[0]), abs(v[-1])) < height / 100:
            raise ModelError(
                f"{ends}, where a drift must vanish: this polynomial is off by rounding, or by "
                "the error of a fit",
                meaning.ANY_FUNCTION,
            )
        plain = expanded(terms).replace(" ", "")
        hint = f"x(1-x)({plain})" if len(plain) < 60 else "x(1-x)s(x)"
        raise ModelError(
            f"{ends}, but a drift must vanish at 0 and 1, as it is selection alone",
            f"If this is the selection coefficient s(x), the drift is {hint}. Mutation is no "
            "part of a drift: chapter 11 shows Model(..., mutation=(to_a, to_A)).",
        )
    return terms


def _from_text(text: str) -> Monomials:
    if function := _FUNCTION.search(text.lower()):
        raise ModelError(f"with {function[0]} in it, it is not a polynomial", meaning.ANY_FUNCTION)
    tree = syntax.parse(text)
    names = meaning.names(tree)
    variable = next((letter for letter in "xpyqzu" if letter in names), "x")

    def named(node: syntax.Name) -> Monomials:
        if node.name == variable:
            return _X
        if node.name in _FAMILIES:
            family = getattr(Drift, node.name, lambda: Drift(0))  # "neutral" has no method
            return family(**meaning.arguments(node, [*signature(family).parameters])).coefficients
        if not node.arguments or node.name in ("sigma", "alpha", "beta", "nan", "inf"):
            return meaning.no_value(node)
        if len(node.name) == 2 and node.name[1] in "xpy":  # sx(1-x)
            return meaning.no_value(syntax.Name(node.name[0]))
        raise ModelError(
            f"{node.name}(…) is not a polynomial, nor a named drift",
            meaning.suggestion(node.name, _FAMILIES),
        )

    return meaning.polynomial(tree, named)


def _from_object(source: Any) -> Monomials:
    if isinstance(source, numbers.Real | Decimal):
        return monomials.trimmed([checks.exact(source, "drift")])
    if hasattr(source, "coef") and hasattr(source, "convert"):
        meaning.check_degree(source.trim().degree())
        terms, rounded = checks.exact_vector(source.coef, "coefficient"), _has_floats(source.coef)
        if not (isinstance(source, Polynomial) and source.mapparms() == (0, 1)):
            return rounding.clean_series(source, terms)
    elif hasattr(source, "free_symbols") and hasattr(source, "as_expr"):
        terms, rounded = meaning.from_sympy(source.as_expr())
    else:
        raise ModelError(
            f"{checks.shown(source)} is not a drift",
            "give text such as '2x(1-x)', a sympy expression or a numpy Polynomial. "
            + meaning.ANY_FUNCTION,
        )
    return rounding.clean_monomials(terms) if rounded else monomials.trimmed(terms)
