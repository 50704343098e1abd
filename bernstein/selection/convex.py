"""Convex decompositions, the map φ (Definition 7.5), and shrinking and shifting (Section 7.4)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

from .. import polynomials
from .._common import checks
from .._common.display import Table, short_number
from .._common.floats import Number
from ..errors import ModelError
from .coordinates import (
    Point,
    dot,
    listed,
    require_decomposition,
    single_size_rate,
    square_matrix,
    theta_inverse,
    unit_point,
)
from .decomposition import Decomposition
from .polytope import positive_rate


@dataclass(frozen=True, init=False, repr=False)
class ConvexDecomposition(Table):
    """(λ, v, α): a point of each box S_λ^ℓ, and a weight for each (Definition 7.5).

    Parameters
    ----------
    rate : number
        The effective branching rate λ > 0.
    points : sequence of m-1 points
        v_2, …, v_m, each with m-1 coordinates.
    weights : sequence of m-1 numbers
        α_2, …, α_m, which are 0 or more and have the sum 1.

    Examples
    --------
    >>> convex = ConvexDecomposition(1, [("1/3", "1/3"), ("-1/6", "1/6")], ["1/3", "2/3"])
    >>> convex.decomposition()
    Decomposition(rates={2: '1/3', 3: '1/3'}, rules={2: (0, 1, 1), 3: (0, 0, 1, 1)})
    >>> ConvexDecomposition.of(convex.decomposition()) == convex
    True
    """

    rate: Fraction
    points: tuple[Point, ...]
    weights: Point

    def __init__(
        self, rate: Number, points: Sequence[Sequence[Number]], weights: Sequence[Number]
    ) -> None:
        alpha = checks.exact_vector(weights, "weights")
        if sum(alpha) != 1 or min(alpha) < 0:
            raise ModelError(
                f"weights = {listed(alpha)} are not convex",
                "give numbers of 0 or more with sum 1, with fractions such as '1/3' written "
                "exactly.",
            )
        n = checks.integer(len(alpha), "len(weights)", most=checks.MAX_DEGREE - 1)
        rows = square_matrix(points, "points")
        self.__dict__.update(rate=positive_rate(rate), points=rows, weights=alpha)
        if len(self.points) != n:
            raise ModelError(
                f"there are {n} weights and {len(self.points)} points", "give as many."
            )
        for size, point in enumerate(self.points, 2):
            if (needed := _least_rate(point, size)) > self.rate:
                raise ModelError(
                    f"v_{size} = {listed(point)} lies outside S_λ^{size} for λ = "
                    f"{short_number(self.rate)}",
                    f"it needs a rate of {short_number(needed)} or more.",
                )

    @classmethod
    def of(cls, decomposition: Decomposition, m: int | None = None) -> ConvexDecomposition:
        """Apply φ⁻¹ (Proposition 7.6).

        With λ = b(β), it gives α_ℓ = (ℓ-1)β_ℓ/λ and v_ℓ = λ(θ_ℓ(p) - u_m)/(ℓ-1).

        Parameters
        ----------
        decomposition : Decomposition
            One with b(β) > 0.
        m : int, optional
            By default its largest size. A size with rate 0 gets the uniform rule, so v_ℓ = 0.
        """
        rates, rules = require_decomposition(decomposition).rates, decomposition.rules
        if not rates:
            raise ModelError("b(β) = 0, and Proposition 7.6 needs λ > 0", "give a positive rate.")
        m = checks.integer(
            max(rates) if m is None else m, "m", least=max(rates), most=checks.MAX_DEGREE
        )
        rate, sizes = decomposition.branching_rate, range(2, m + 1)
        points = [
            [rate * c for c in unit_point(rules[n], m)] if n in rules else [Fraction(0)] * (m - 1)
            for n in sizes
        ]
        return cls(rate, points, [(n - 1) * rates.get(n, 0) / rate for n in sizes])

    @property
    def point(self) -> Point:
        """Σ α_ℓ v_ℓ, which is ρ of the drift."""
        return tuple(dot(self.weights, column) for column in zip(*self.points, strict=True))

    def decomposition(self) -> Decomposition:
        """Apply φ (Definition 7.5): β_ℓ = λα_ℓ/(ℓ-1) and p_ℓ = θ_ℓ⁻¹((ℓ-1)v_ℓ/λ + u_m)."""
        m, rates, rules = len(self.weights) + 1, {}, {}
        for size, (point, weight) in enumerate(zip(self.points, self.weights, strict=True), 2):
            image = [(size - 1) * c / self.rate + Fraction(i, m) for i, c in enumerate(point, 1)]
            rates[size], rules[size] = self.rate * weight / (size - 1), theta_inverse(image, size)
        return Decomposition(rates, rules)

    def shrunk(self) -> ConvexDecomposition:
        """The same points and weights, with the least λ that holds them (Proposition 7.15)."""
        rate = max(_least_rate(point, size) for size, point in enumerate(self.points, 2))
        if not rate:
            raise ModelError(
                "every v_ℓ is 0, so the polytope shrinks to λ = 0, where φ is not defined",
                "this drift is neutral, and its minimal decomposition has no branching.",
            )
        return ConvexDecomposition(rate, self.points, self.weights)

    def shifted(self, step: Number | None = None) -> ConvexDecomposition:
        """For m = 3, move v_3 by step·(1/3, 1/3) and v_2 the other way (Proposition 7.16).

        That keeps λ, α and ρ.

        Parameters
        ----------
        step : number, optional
            By default the shortest of the steps after which `shrunk` gains most. That gain can be 0
            although λ > b*, contrary to the proposition as printed.
        """
        if len(self.weights) != 2 or not self.weights[0]:
            raise ModelError(
                f"the weights are {listed(self.weights)}, but a shift needs m = 3 and α_2 > 0, so "
                "that v_2 can balance v_3",
                "thinnest works for any decomposition.",
            )
        (diagonal, _), (a, b) = self.points
        lever = self.weights[1] / self.weights[0]
        if step is None:
            # The rate that each side of S^2 and S^3 demands, as (value, slope) in the step.
            sides = [(3 * diagonal, -lever), (-3 * diagonal, lever)]
            sides += [(k * c, Fraction(k, 3)) for k, c in ((3, a), (-6, a), (6, b), (-3, b))]
            kinks = [(u - v) / (t - s) for (u, s), (v, t) in combinations(sides, 2) if s != t]
            step = min(kinks, key=lambda x: (max(v + s * x for v, s in sides), abs(x)))
        move = checks.exact(step, "step") / 3
        points = [[diagonal - lever * move] * 2, [a + move, b + move]]
        return ConvexDecomposition(self.rate, points, self.weights)

    def _rows(self) -> list[tuple[str, str]]:
        pairs = enumerate(zip(self.points, self.weights, strict=True), 2)
        return [
            ("λ", short_number(self.rate)),
            *(
                (f"size {n}", f"α = {short_number(alpha)}, v = {listed(v)}")
                for n, (v, alpha) in pairs
            ),
            ("ρ", listed(self.point)),
        ]


def _least_rate(point: Point, size: int) -> Fraction:
    """The least λ for which S_λ^ℓ holds the point."""
    monomials = polynomials.to_monomials((0, *point, 0))
    if len(monomials) > size + 1:
        raise ModelError(
            f"v_{size} = {listed(point)} is a drift of degree {len(monomials) - 1}, which no rule "
            f"of size {size} gives",
            f"choose a point of S_λ^{size}.",
        )
    return (size - 1) * single_size_rate(polynomials.to_bernstein(monomials, size))
