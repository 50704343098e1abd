"""The coordinates of Section 7.1: ρ(d) for a drift, and θ_ℓ(p) for a colouring rule."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from math import comb
from typing import Any, TypeAlias

import numpy as np

from .._common import checks
from .._common.display import SUBSCRIPTS, short_number
from .._common.floats import Number
from ..drift import Drift
from ..errors import ModelError
from .decomposition import Decomposition, Rule, colouring_rule

Point: TypeAlias = tuple[Fraction, ...]


def rho(drift: Any, m: int | None = None) -> Point:
    """Return ρ(d), the Bernstein coefficients of d without the 0 at each end (Definition 2.31).

    Parameters
    ----------
    drift : Drift or str
        The drift d, as `Drift` takes it.
    m : int, optional
        The degree of the Bernstein basis; by default that of the drift.

    Examples
    --------
    >>> [str(c) for c in rho("x(1-x)(1-2x)")]
    ['1/3', '-1/3']
    """
    return Drift(drift).bernstein(m)[1:-1]


def theta(rule: Rule, m: int, *, size: int | None = None) -> Point:
    """Return θ_ℓ(p) of equation (7.2) and Lemma 7.1.

    Parameters
    ----------
    rule : str or sequence of numbers
        The rule p, as `colouring_rule` takes it.
    m : int
        The degree of the Bernstein basis, at least ℓ.
    size : int, optional
        The size ℓ, which a named rule needs.

    Returns
    -------
    tuple of Fraction
        Entry i = 1, …, m-1 is the probability that type a wins when the ℓ potential parents are
        drawn, without replacement, from m individuals of whom i are of type a.
    """
    p = colouring_rule(rule, size)
    m = checks.integer(m, "m", least=len(p) - 1, most=checks.MAX_DEGREE)
    return tuple(dot(row, p) for row in sampling_weights(len(p) - 1, m))


def theta_inverse(point: Sequence[Number], size: int) -> Point:
    """Return the one rule p of this size with θ_ℓ(p) = point (Lemma 7.4), or refuse.

    Parameters
    ----------
    point : sequence of m-1 numbers
        A value of `theta`, written exactly.
    size : int
        The size ℓ, from 2 to m.
    """
    target = checks.exact_vector(point, "point")
    m = 1 + checks.integer(len(target), "len(point)", least=1, most=checks.MAX_DEGREE - 1)
    size = checks.integer(size, "size", least=2, most=m)
    p = [Fraction(0)]
    for j, row in enumerate(sampling_weights(size, m)[: size - 1], 1):
        p.append((target[j - 1] - dot(row[:j], p)) / row[j])
    rule = (*p, Fraction(1))
    if not all(0 <= q <= 1 for q in rule) or theta(rule, m) != target:
        raise ModelError(
            f"no colouring rule of size {size} has θ = {listed(target)}",
            "give a point that theta returns for this size, with fractions such as '1/3' written "
            "exactly.",
        )
    return rule


def unit_point(rule: Rule, m: int) -> Point:
    """(θ_ℓ(p) - u_m)/(ℓ-1): ρ of the drift that this rule alone gives when b(β) = 1."""
    return tuple((t - Fraction(i, m)) / (len(rule) - 2) for i, t in enumerate(theta(rule, m), 1))


@cache
def sampling_weights(size: int, m: int) -> tuple[Point, ...]:
    """The hypergeometric P(K_{ℓ,i} = j), in rows i = 1, …, m-1 and columns j = 0, …, ℓ."""
    return tuple(
        tuple(Fraction(comb(i, j) * comb(m - i, size - j), comb(m, size)) for j in range(size + 1))
        for i in range(1, m)
    )


def single_size_rate(v: Point) -> Fraction:
    """The least β_ℓ at which one rule of size ℓ gives the drift ⟨B_ℓ(x), v⟩."""
    size = len(v) - 1
    needs = (c * size / (size - j if c > 0 else -j) for j, c in enumerate(v) if c)
    return max([Fraction(0), *needs])


def require_decomposition(value: Any) -> Decomposition:
    """Refuse anything but a `Decomposition`."""
    checks.instance(
        value, Decomposition, "decomposition", "model.decomposition, or a Decomposition"
    )
    return value


def square_matrix(rows: Any, name: str) -> tuple[Point, ...]:
    """Read a square matrix exactly."""
    if np.iterable(rows) and not isinstance(rows, str | dict):
        matrix = tuple(checks.exact_vector(row, f"{name}[{k}]") for k, row in enumerate(rows))
        if {len(row) for row in matrix} == {len(matrix)}:
            checks.integer(len(matrix), f"len({name})", most=checks.MAX_DEGREE)
            return matrix
    raise ModelError(
        f"{name} = {checks.shown(rows)} is not square",
        "give a list of rows, each with as many numbers as there are rows.",
    )


def dot(left: Iterable[Fraction | int], right: Iterable[Fraction | int]) -> Fraction:
    """The scalar product."""
    return Fraction(sum(a * b for a, b in zip(left, right, strict=True) if a and b))


def listed(point: Iterable[Fraction]) -> str:
    """A vector, for the eye."""
    return f"({', '.join(map(short_number, point))})"


def described(decomposition: Decomposition) -> str:
    """A decomposition on one line, for the eye."""
    parts = []
    for size, rate in decomposition.rates.items():
        index, rule = str(size).translate(SUBSCRIPTS), listed(decomposition.rules[size])
        parts.append(f"β{index} = {short_number(rate)}, p{index} = {rule}")
    return "; ".join(parts) or "no branching"
