"""Algorithm 7.10 as the paper states it: a ray against the polytope S_1."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from .._common.display import Table, short_number
from ..drift import Drift, largest_size
from ..errors import ModelError
from ._simplex.double_description import Vector, generators
from .convex import ConvexDecomposition
from .coordinates import Point, dot, listed, rho
from .decomposition import Decomposition
from .polytope import Facet, Polytope, extremal_points


@dataclass(frozen=True, repr=False)
class Crossing(Table):
    """Where the ray from 0 through ρ(d) leaves S_1, as `ray_algorithm` finds it (Algorithm 7.10).

    Attributes
    ----------
    point : tuple of Fraction
        The point ρ(d̄) on the boundary.
    facets : tuple of Facet
        The sides on which it lies.
    branching_rate : Fraction
        b*(d), the factor that takes the point to ρ(d) (Proposition 7.9).
    """

    point: Point
    facets: tuple[Facet, ...]
    branching_rate: Fraction

    @cached_property
    def corners(self) -> tuple[Decomposition, ...]:
        """Steps 3 and 4: the extreme b-minimal decompositions, least first.

        The others are their mixtures, in which both β and βp are averaged.
        """
        sizes = range(2, len(self.point) + 2)
        found = []
        for convex in _convex_decompositions(self.point, self.facets):
            unit = convex.decomposition()
            rates = {size: self.branching_rate * rate for size, rate in unit.rates.items()}
            found.append(Decomposition(rates, unit.rules))
        found.sort(key=lambda d: ([d.rates.get(n, 0) for n in sizes[::-1]], [*d.rules.values()]))
        return tuple(found)

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("crossing", listed(self.point)),
            *(("facet", f"{listed(facet.normal)}·v = 1") for facet in self.facets),
            ("b*", short_number(self.branching_rate)),
        ]


def ray_algorithm(drift: Any, m: int | None = None) -> Crossing:
    """Run Algorithm 7.10, for m ≤ 6. It solves no linear programme.

    Parameters
    ----------
    drift : Drift or str
        Any drift but 0.
    m : int, optional
        The largest size of an interaction; by default the degree of the drift, and at least 2.

    Examples
    --------
    >>> crossing = ray_algorithm("x^2(1-x)")
    >>> [str(c) for c in crossing.point], crossing.branching_rate
    (['0', '2/9'], Fraction(3, 2))
    >>> crossing.corners
    (Decomposition(rates={2: '1/2', 3: '1/2'}, rules={2: (0, 1, 1), 3: (0, 0, 1, 1)}),)
    """
    drift = Drift(drift)
    m = largest_size(drift, m)
    facets, direction = Polytope(m).facets, rho(drift, m)
    if not any(direction):
        raise ModelError(
            "the drift is 0, so there is no ray to follow",
            "its b* is 0, as minimal_decomposition reports.",
        )
    rate = max(dot(facet.normal, direction) for facet in facets)
    point = tuple(c / rate for c in direction)
    return Crossing(point, tuple(f for f in facets if dot(f.normal, point) == 1), rate)


def _convex_decompositions(point: Point, facets: tuple[Facet, ...]) -> list[ConvexDecomposition]:
    """The extreme 1-convex decompositions of a point on the boundary of S_1.

    Each v_ℓ lies on the same facets as the point, and they meet S_1^ℓ in a box: a corner, and an
    edge for each entry of the rule that is free. The unknowns are α_ℓ for the corner, a number
    between 0 and α_ℓ for each edge, and a factor on the point that makes the system a cone.
    """
    m = len(point) + 1
    points = extremal_points(m)
    on_face = [p for p, v in points.items() if all(dot(f.normal, v) == 1 for f in facets)]
    lowest: dict[int, Vector] = {}
    columns: dict[Vector, Point] = {}
    for rule in on_face:
        corner = lowest.setdefault(len(rule), rule)
        if rule == corner:
            columns[rule] = points[rule]
        elif sum(rule) == sum(corner) + 1:
            columns[rule] = tuple(a - b for a, b in zip(points[rule], points[corner], strict=True))
    limits = [[*(int(p == rule) for p in columns), 0] for rule in columns]
    limits += [[*((p == lowest[len(q)]) - (p == q) for p in columns), 0] for q in columns]
    equations = [[*row, -c] for c, *row in zip(point, *columns.values(), strict=True)]

    found = []
    for *amounts, factor in generators(limits, equations)[0]:
        shares = dict(zip(columns, amounts, strict=True))
        weights, vectors = [], []
        for length in range(3, m + 2):
            weight = shares[lowest[length]] if length in lowest else 0
            parts = [Fraction(shares[p] * (len(p) == length), weight or 1) for p in columns]
            weights.append(Fraction(weight, factor))
            vectors.append([dot(parts, row) for row in zip(*columns.values(), strict=True)])
        found.append(ConvexDecomposition(1, vectors, weights))
    return found
