"""Thinnings, which remove lines from branchings, and the order that they define (Section 7.3)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from .._common import checks
from .._common.display import latex_number, short_number
from .._common.floats import Number
from ..errors import ModelError
from .coordinates import Point, listed, square_matrix
from .decomposition import Decomposition

Rates: TypeAlias = Decomposition | Mapping[int, Any]


def tail_sums(rates: Rates, m: int | None = None) -> Point:
    """Return the tail sums of the order (7.6).

    Parameters
    ----------
    rates : Decomposition or mapping
        The rates β_ℓ, by size.
    m : int, optional
        By default the largest size that has a rate.

    Returns
    -------
    tuple of Fraction
        (T_2, …, T_m), where T_k = β_k + … + β_m is the rate of sizes k and above.
    """
    beta = _read(rates)
    largest = max(beta, default=2)
    m = largest if m is None else checks.integer(m, "m", least=largest, most=checks.MAX_DEGREE)
    return tuple(sum((beta[n] for n in beta if n >= k), Fraction(0)) for k in range(2, m + 1))


def precedes(thinner: Rates, rates: Rates) -> bool:
    """Decide β′ ⪯ β, the order (7.6): whether a thinning takes β to β′ (Proposition 7.14).

    That is so if no tail sum of β′ exceeds that of β.

    Parameters
    ----------
    thinner, rates : Decomposition or mapping
        The rates β′ and β, by size.
    """
    m = max([2, *_read(thinner), *_read(rates)])
    return all(a <= b for a, b in zip(tail_sums(thinner, m), tail_sums(rates, m), strict=True))


@dataclass(frozen=True, init=False, repr=False)
class Thinning:
    """A thinning mechanism: a lower-triangular stochastic matrix (Definition 2.34).

    Parameters
    ----------
    matrix : sequence of rows
        ``matrix[k-1][i-1]`` is the probability that a branching into k lines keeps i of them.
        Keeping one line removes the branching.

    Examples
    --------
    >>> Thinning([[1, 0, 0], [0, 1, 0], [0.25, 0.5, 0.25]]).apply({3: 4})
    {2: Fraction(2, 1), 3: Fraction(1, 1)}
    """

    matrix: tuple[Point, ...]

    def __init__(self, matrix: Sequence[Sequence[Number]]) -> None:
        rows = square_matrix(matrix, "matrix")
        for size, row in enumerate(rows, 1):
            if any(row[size:]):
                raise ModelError(
                    f"the row {listed(row)} for size {size} adds lines, and a thinning only "
                    "removes them",
                    "put zeros above the diagonal.",
                )
            if min(row) < 0 or not math.isclose(min(sum(row), 2), 1, rel_tol=1e-14):
                raise ModelError(
                    f"the row {listed(row)} for size {size} is not a distribution",
                    "give probabilities with sum 1.",
                )
        # Floats such as 1/3 miss the sum 1 by rounding, which rel_tol above allows for.
        object.__setattr__(self, "matrix", tuple(tuple(p / sum(r) for p in r) for r in rows))

    @classmethod
    def between(cls, rates: Rates, thinner: Rates) -> Thinning:
        """Build a T with Tβ = β′ (Proposition 7.14): from the top, pass any surplus one size down.

        A size that nothing reaches keeps the row of the identity.

        Parameters
        ----------
        rates, thinner : Decomposition or mapping
            The rates β and β′, by size, with β′ ⪯ β.

        Examples
        --------
        >>> Thinning.between({3: 1}, {2: "1/2", 3: "1/4"})
        Thinning([[1, 0, 0], ['1/3', '2/3', 0], ['1/4', '1/2', '1/4']])
        """
        beta, target = _read(rates), _read(thinner)
        m = max([2, *beta, *target])
        rows = [[Fraction(i == k) for i in range(m)] for k in range(m)]
        surplus = Fraction(0)
        for size in range(m, 1, -1):
            present, wanted = beta.get(size, 0) + surplus, target.get(size, Fraction(0))
            surplus = present - wanted
            if surplus < 0:
                raise ModelError(
                    f"sizes {size} and above would gain {short_number(-surplus)} in rate, which "
                    "no thinning can give",
                    "choose thinner rates that precede the others in (7.6).",
                )
            for row in rows if present else ():
                row[size - 2] += row[size - 1] * surplus / present
                row[size - 1] *= wanted / present
        return cls(rows)

    def apply(self, rates: Rates) -> dict[int, Fraction]:
        """The rates (Tβ)_ℓ = Σ_k β_k T_{k,ℓ} of the thinned graph that are not 0, as in (7.5).

        Parameters
        ----------
        rates : Decomposition or mapping
            The rates β_ℓ, by size.
        """
        beta, m = _read(rates), len(self.matrix)
        if max(beta, default=0) > m:
            raise ModelError(
                f"there are branchings of size {max(beta)}, but the thinning has only {m} rows",
                "give it a row for every size.",
            )
        thinned = {
            n: sum((beta[k] * self.matrix[k - 1][n - 1] for k in beta), Fraction(0))
            for n in range(2, m + 1)
        }
        return {size: rate for size, rate in thinned.items() if rate}

    def __repr__(self) -> str:
        rows = [[int(p) if p.denominator == 1 else str(p) for p in row] for row in self.matrix]
        return f"Thinning({rows})"

    def _repr_latex_(self) -> str:
        rows = r" \\ ".join(" & ".join(map(latex_number, row)) for row in self.matrix)
        return rf"$\displaystyle T = \begin{{pmatrix}} {rows} \end{{pmatrix}}$"


def _read(rates: Rates) -> dict[int, Fraction]:
    if isinstance(rates, Decomposition):
        return rates.rates
    checks.instance(rates, Mapping, "rates", "a Decomposition, or a mapping such as {2: 1, 3: 0.5}")
    return Decomposition(rates, "uniform").rates
