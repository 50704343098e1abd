"""The Bernstein basis b_{i,n}(x) = C(n, i) x^i (1-x)^(n-i), in floats and exactly."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise
from math import comb, log
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._common import checks
from ._common.floats import FloatArray, frozen
from ._common.monomials import Monomials, in_bernstein_basis, trimmed
from .errors import ModelError

__all__ = ["basis", "elevate", "evaluate", "to_bernstein", "to_monomials"]


_LARGEST_DIRECT = 60  # above this degree a power can underflow while b_{i,n} does not

_BLOCK = 2**20  # entries of a basis, or 8 MB
_LARGEST_EXACT = 1000  # a change of basis costs the square of the degree, in long fractions


@lru_cache(maxsize=1024)
def _binomials(n: int) -> FloatArray:
    """C(n, i), or its logarithm above `_LARGEST_DIRECT`, each correctly rounded."""
    row = accumulate(range(n), lambda c, i: c * (n - i) // (i + 1), initial=1)
    return frozen(np.array([float(c) if n <= _LARGEST_DIRECT else log(c) for c in row]))


def basis(n: int, x: ArrayLike) -> FloatArray:
    """Return B_n(x) = (b_{0,n}(x), …, b_{n,n}(x)) along a new last axis, for x in [0, 1].

    Parameters
    ----------
    n : int
        The degree.
    x : float or array
        The frequency of type a.
    """
    n = checks.integer(n, "n", most=checks.MAX_LEAVES)
    at = checks.frequencies(x)[..., None]
    checks.stored(at.size * (n + 1), "the basis")
    i = np.arange(n + 1)
    if n <= _LARGEST_DIRECT:
        return _binomials(n) * at**i * (1 - at) ** (n - i)
    with np.errstate(divide="ignore"):
        left, right = np.maximum(np.log(at), -1e4), np.maximum(np.log1p(-at), -1e4)
    return np.exp(_binomials(n) + i * left + (n - i) * right)


def evaluate(v: Sequence[Any] | FloatArray, x: Any) -> Any:
    """Return ⟨B_n(x), v⟩: exactly if x is a Fraction or a sympy expression, otherwise in floats.

    Parameters
    ----------
    v : sequence of numbers
        Bernstein coefficients, for 0, …, n of type a.
    x : float, array, Fraction or sympy expression
        Where to evaluate.

    Examples
    --------
    >>> evaluate([0, 1, 1], Fraction(1, 3))
    Fraction(5, 9)
    """
    if isinstance(v, str | dict | set) or not (np.iterable(v) and hasattr(v, "__len__") and len(v)):
        raise _no_coefficients(v)
    n = len(v) - 1
    if isinstance(x, Fraction) or hasattr(x, "free_symbols"):
        terms = (c if hasattr(c, "free_symbols") else checks.exact(c, "an entry of v") for c in v)
        return sum(comb(n, i) * c * x**i * (1 - x) ** (n - i) for i, c in enumerate(terms))
    # A drift's own coefficients need no checking, and the solvers ask for them very often.
    own = isinstance(v, tuple) and all(type(c) is Fraction for c in v)
    weights = np.array(v, dtype=float) if own else checks.floats(v, "v")
    if weights.ndim != 1:
        raise _no_coefficients(v)
    result = combined(weights, checks.frequencies(x))
    return result if result.ndim else float(result)


def combined(coefficients: FloatArray, x: FloatArray) -> FloatArray:
    """``basis(n, x) @ coefficients``, in blocks of x so that the basis is never held whole."""
    n, points = len(coefficients) - 1, np.ravel(x)
    blocks = np.array_split(points, 1 + points.size * (n + 1) // _BLOCK)
    values = np.concatenate([basis(n, block) @ coefficients for block in blocks])
    return values.reshape(np.shape(x) + coefficients.shape[1:])


def to_bernstein(monomials: Sequence[Any], m: int) -> tuple[Fraction, ...]:
    """Return the m + 1 Bernstein coefficients of Σ monomials[k] x^k, as Fractions.

    Parameters
    ----------
    monomials : sequence of numbers
        The coefficients of 1, x, x², ….
    m : int
        The degree of the basis.
    """
    terms = trimmed(checks.exact_vector(monomials, "monomials"))
    m = checks.integer(m, "m", least=max(len(terms) - 1, 0), most=_LARGEST_EXACT)
    return in_bernstein_basis(terms, m)


def to_monomials(v: Sequence[Any]) -> Monomials:
    """Return the coefficients of 1, x, x², … in ⟨B_n(x), v⟩ as Fractions, without trailing zeros.

    Parameters
    ----------
    v : sequence of numbers
        Bernstein coefficients, for 0, …, n of type a.
    """
    if not (differences := checks.exact_vector(v, "v")):
        raise _no_coefficients(v)
    n, terms = checks.integer(len(differences) - 1, "the degree", most=_LARGEST_EXACT), []
    for k in range(n + 1):
        terms.append(comb(n, k) * differences[0])
        differences = tuple(b - a for a, b in pairwise(differences))
    return trimmed(terms)


def elevate(v: Sequence[Any], m: int) -> tuple[Fraction, ...]:
    """Write ⟨B_n(x), v⟩ exactly in the basis of degree m, as in equation (7.1).

    Parameters
    ----------
    v : sequence of numbers
        Bernstein coefficients, for 0, …, n of type a.
    m : int
        The new degree.
    """
    return to_bernstein(to_monomials(v), m)


def _no_coefficients(v: Any) -> ModelError:
    return ModelError(
        f"v = {checks.shown(v)} is empty or no flat list", "give n + 1 Bernstein coefficients."
    )
