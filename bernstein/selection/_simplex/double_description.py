"""The extreme rays of the cone {x : A x ≥ 0, E x = 0}, by the double description method.

It starts from the whole space and cuts it by one inequality at a time. It works in integers,
because floats cannot say whether a point lies on a face.
Reference: Fukuda and Prodon (1996), Double description method revisited, Lecture Notes in Computer
Science 1120.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import gcd, lcm
from operator import mul

Vector = tuple[int, ...]
Form = Sequence[Fraction | int]


def generators(
    inequalities: Sequence[Form], equations: Sequence[Form] = ()
) -> tuple[list[Vector], list[Vector]]:
    """The extreme rays and a basis of the lines of {x : inequality·x ≥ 0, equation·x = 0}."""
    n = len(inequalities[0])
    lines = [tuple(int(i == j) for j in range(n)) for i in range(n)]
    for form in map(_integers, equations):
        if crossing := next((line for line in lines if _dot(form, line)), None):
            lines = [_onto(form, line, crossing) for line in lines if line != crossing]
    dimension = len(lines)
    rays: dict[Vector, int] = {}  # each with a bit for every inequality that it meets exactly
    for k, form in enumerate(map(_integers, inequalities)):
        bit = 1 << k
        if crossing := next((line for line in lines if _dot(form, line)), None):
            inward = crossing if _dot(form, crossing) > 0 else tuple(-c for c in crossing)
            lines = [_onto(form, line, inward) for line in lines if line != crossing]
            rays = {_onto(form, ray, inward): tight | bit for ray, tight in rays.items()}
            rays[inward] = bit - 1
        else:
            rays = _cut(rays, form, bit, dimension - len(lines))
    return sorted(rays), lines


def _cut(rays: dict[Vector, int], form: Vector, bit: int, dimension: int) -> dict[Vector, int]:
    """Keep the rays inside a half-space, and add one where each edge leaves it."""
    sides = {ray: _dot(form, ray) for ray in rays}
    kept = {ray: rays[ray] | (0 if side else bit) for ray, side in sides.items() if side >= 0}
    outside = [ray for ray, side in sides.items() if side < 0]
    for inner in (ray for ray, side in sides.items() if side > 0):
        for outer in outside:
            shared = rays[inner] & rays[outer]
            if shared.bit_count() >= dimension - 2 and _is_edge(shared, rays.values()):
                kept[_onto(form, outer, inner)] = shared | bit
    return kept


def _is_edge(shared: int, tight: Iterable[int]) -> bool:
    """The combinatorial test of adjacency: no third ray meets all that the two both meet."""
    return sum(bits & shared == shared for bits in tight) == 2


def _onto(form: Vector, vector: Vector, direction: Vector) -> Vector:
    """Move a vector along a direction until the form vanishes."""
    a, b = _dot(form, direction), _dot(form, vector)
    return _integers([a * v - b * d for v, d in zip(vector, direction, strict=True)])


def _integers(form: Form) -> Vector:
    scale = lcm(*(c.denominator for c in form))
    whole = [int(c * scale) for c in form]
    divisor = gcd(*whole) or 1
    return tuple(c // divisor for c in whole)


def _dot(left: Vector, right: Vector) -> int:
    return sum(map(mul, left, right))
