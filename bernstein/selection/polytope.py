"""The polytopes S_λ and S_λ^ℓ of Proposition 7.2, with exact vertices and facets."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import product
from typing import NamedTuple

from .._common import checks
from .._common.display import Table, short_number
from .._common.floats import Number
from ..errors import ModelError
from ._simplex.double_description import Vector, generators
from .coordinates import Point, dot, listed, unit_point

# S_1 has 4, 12, 42 and 180 facets for m = 3 to 6. Beyond that a list is of no use to a reader.
LARGEST_M = 6


class Facet(NamedTuple):
    """One side of a `Polytope`.

    Attributes
    ----------
    normal : tuple of Fraction
        The side is where normal·v = λ.
    vertices : tuple of points
        Its corners.
    rules : tuple of rules
        The deterministic rule that gives each corner (Proposition 7.2).
    """

    normal: Point
    vertices: tuple[Point, ...]
    rules: tuple[Vector, ...]


@dataclass(frozen=True, init=False, repr=False)
class Polytope(Table):
    """S_λ: the vectors ρ(d) of the drifts that have a decomposition with b(β) = λ.

    This is Definition 2.31, computed by Proposition 7.2. ``in`` tests a point.

    Parameters
    ----------
    m : int
        The largest size of an interaction, from 2 to 6. Points have m-1 coordinates.
    rate : number, default 1
        The effective branching rate λ > 0.
    size : int, optional
        With a size ℓ it is the box S_λ^ℓ, where all interactions have that size.

    Examples
    --------
    >>> square = Polytope(3, size=3)
    >>> [tuple(map(str, v)) for v in square.vertices]
    [('-1/6', '-1/3'), ('-1/6', '1/6'), ('1/3', '-1/3'), ('1/3', '1/6')]
    >>> ("1/3", "1/3") in square, ("1/3", "1/3") in Polytope(3), len(Polytope(4).facets)
    (False, True, 12)
    """

    m: int
    rate: Fraction
    size: int | None

    def __init__(self, m: int, *, rate: Number = 1, size: int | None = None) -> None:
        m, rate = drawable(m), positive_rate(rate)
        size = None if size is None else checks.integer(size, "size", least=2, most=m)
        self.__dict__.update(m=m, rate=rate, size=size)

    @property
    def rules(self) -> tuple[Vector, ...]:
        """The deterministic rule behind each vertex."""
        return _hull(self.m, self.size).rules

    @property
    def vertices(self) -> tuple[Point, ...]:
        """The points λ(θ_ℓ(p) - u_m)/(ℓ-1) that are extreme, in the order of ``rules``."""
        return self._points(self.rules)

    @property
    def facets(self) -> tuple[Facet, ...]:
        """The sides; for S_λ^ℓ, those within the subspace of dimension ℓ-1 that it spans."""
        sides = _hull(self.m, self.size).sides
        return tuple(Facet(normal, self._points(rules), rules) for normal, rules in sides)

    def __contains__(self, point: Sequence[Number]) -> bool:
        v, hull = checks.exact_vector(point, "point"), _hull(self.m, self.size)
        if len(v) != self.m - 1:
            raise ModelError(
                f"the point {listed(v)} has {len(v)} coordinates", f"give m - 1 = {self.m - 1}."
            )
        in_span = not any(dot(equation, v) for equation in hull.equations)
        return in_span and all(dot(normal, v) <= self.rate for normal, _ in hull.sides)

    def _points(self, rules: Sequence[Vector]) -> tuple[Point, ...]:
        points = extremal_points(self.m)
        return tuple(tuple(self.rate * c for c in points[rule]) for rule in rules)

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("m", str(self.m)),
            ("λ", short_number(self.rate)),
            ("sizes", str(self.size or f"2 to {self.m}")),
            ("vertices", str(len(self.rules))),
            ("facets", str(len(_hull(self.m, self.size).sides))),
        ]


def drawable(m: int) -> int:
    """Check that m is small enough for listing faces."""
    m = checks.integer(m, "m", least=2)
    if m > LARGEST_M:
        raise ModelError(
            f"m = {m} is past the limit of {LARGEST_M} for listing faces, whose number explodes",
            "minimal_set and thinnest need no list, and take any m.",
        )
    return m


def positive_rate(rate: Number) -> Fraction:
    """Read a λ."""
    if (value := checks.exact(rate, "rate")) <= 0:
        raise ModelError(f"rate = {checks.shown(rate)} is not positive", "give a λ above 0.")
    return value


@cache
def extremal_points(m: int) -> dict[Vector, Point]:
    """The point of S_1 of every deterministic rule of every size."""
    rules = [(0, *p, 1) for size in range(2, m + 1) for p in product((0, 1), repeat=size - 1)]
    return {rule: unit_point(rule, m) for rule in rules}


class _Hull(NamedTuple):
    rules: tuple[Vector, ...]
    sides: tuple[tuple[Point, tuple[Vector, ...]], ...]
    equations: tuple[Vector, ...]


@cache
def _hull(m: int, size: int | None) -> _Hull:
    points = {p: v for p, v in extremal_points(m).items() if size in (None, len(p) - 1)}
    # A side y·v ≤ t is an extreme ray (t, y) of the cone of all valid inequalities.
    rays, lines = generators([(1, *(-c for c in v)) for v in points.values()])
    normals = sorted(tuple(Fraction(c, t) for c in y) for t, *y in rays)
    on = {p: {y for y in normals if dot(y, v) == 1} for p, v in points.items()}
    rules = tuple(p for p in points if not any(on[p] < others for others in on.values()))
    sides = tuple((y, tuple(p for p in rules if y in on[p])) for y in normals)
    return _Hull(rules, sides, tuple(line[1:] for line in lines))
