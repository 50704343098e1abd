"""Graph-minimality (Definition 2.35): whether a thinner graph can carry the same drift."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import Any

from .._common.display import Table, short_number
from ..drift import Drift, largest_size
from ._simplex.double_description import Vector, generators
from .certificate import Certificate
from .coordinates import Point, described, dot, require_decomposition, rho
from .decomposition import Decomposition
from .linear_programme import LARGEST_COLD_START, Programme
from .polytope import drawable
from .thinning import Thinning, tail_sums


@dataclass(frozen=True, repr=False)
class Thinned(Table):
    """What `thinnest` found.

    Attributes
    ----------
    original : Decomposition
        The one that was given.
    decomposition : Decomposition
        A graph-minimal one with the same drift (Definition 2.35).
    thinning : Thinning
        It takes the rates of the first to those of the second.
    certificate : Certificate
        It proves that no thinning that can carry the drift has a smaller b(β).
    """

    original: Decomposition
    decomposition: Decomposition
    thinning: Thinning
    certificate: Certificate

    def _rows(self) -> list[tuple[str, str]]:
        before, after = (
            short_number(d.branching_rate) for d in (self.original, self.decomposition)
        )
        rows = [("original", f"b = {before}: {described(self.original)}")]
        if self.decomposition == self.original:
            return [*rows, ("graph-minimal", "yes")]
        thinner = f"b = {after}: {described(self.decomposition)}"
        return [*rows, ("graph-minimal", "no"), ("thins to", thinner)]


def thinnest(decomposition: Decomposition) -> Thinned:
    """Thin a decomposition as far as its drift allows: to the least b(β′) with β′ ⪯ β.

    The result is graph-minimal. It is also b-minimal for a cubic drift with sizes up to 4. With
    size 5 it need not be, although Proposition 2.37 as printed says so, nor for a quartic drift.
    It refuses if the budget of work runs out, which takes sizes of about 30.

    Parameters
    ----------
    decomposition : Decomposition
        The one to thin.

    Returns
    -------
    Thinned
        If the input is graph-minimal it comes back unchanged, with the proof. If not, this is the
        witness. Ties go as in `minimal_decomposition`.

    Examples
    --------
    >>> found = thinnest(Decomposition({2: 4}, {2: (0, "5/8", 1)}))
    >>> found.decomposition
    Decomposition(rates={2: 1}, rules={2: (0, 1, 1)})
    >>> found.thinning
    Thinning([[1, 0], ['3/4', '1/4']])
    """
    programme, certificate = _below(decomposition)
    thinner = decomposition
    if certificate.bound < decomposition.branching_rate:
        programme.break_ties()
        thinner = programme.decomposition()
    return Thinned(decomposition, thinner, Thinning.between(decomposition, thinner), certificate)


def is_graph_minimal(decomposition: Decomposition) -> bool:
    """Decide whether no thinning that changes the rates can carry the drift (Definition 2.35).

    A b-minimal decomposition is graph-minimal (Theorem 2.36). The converse, Proposition 2.37,
    holds for a cubic drift with sizes up to 4. The last example refutes it for size 5.
    `thinnest` gives the witness for a no, and the certificate for a yes, under the same budget.

    Parameters
    ----------
    decomposition : Decomposition
        The one to examine.

    Examples
    --------
    >>> is_graph_minimal(Decomposition({3: 1}, "minority"))
    True
    >>> is_graph_minimal(Decomposition({3: 1}, "uniform"))
    False
    >>> rules = {2: "a wins", 4: "a wins", 5: (0, 0, 1, 1, "1/5", 1)}
    >>> five = Decomposition({2: "1/3", 4: "11/12", 5: "1/12"}, rules)
    >>> five.drift, is_graph_minimal(five), five.branching_rate  # b* is 3
    (Drift('x(1-x)(3 - 2x)'), True, Fraction(41, 12))
    """
    return _below(decomposition)[1].bound == decomposition.branching_rate


def _below(decomposition: Decomposition) -> tuple[Programme, Certificate]:
    """Minimise b(β′) over β′ ⪯ β. It is below b(β) unless β′ = β, as b is the sum of the tails."""
    drift, tails = require_decomposition(decomposition).drift, tail_sums(decomposition)
    m = len(tails) + 1
    if m > LARGEST_COLD_START:  # Theorem 2.36 often settles it, with half as many rows.
        programme = Programme(rho(drift, m))
        programme.find_feasible()
        certificate = Certificate(drift, programme.minimise_branching_rate()[0])
        if certificate.bound == decomposition.branching_rate:
            return programme, certificate
    programme = Programme(rho(drift, m), tails=tails)
    programme.find_feasible()
    normal, prices = programme.minimise_branching_rate()
    return programme, Certificate(drift, normal, prices, tails)


def graph_minimal_front(drift: Any, m: int | None = None) -> tuple[tuple[Decomposition, ...], ...]:
    """Return all graph-minimal rates of a drift (Definition 2.35), for m ≤ 6.

    Parameters
    ----------
    drift : Drift or str
        The drift d, as `Drift` takes it.
    m : int, optional
        The largest size of an interaction; by default the degree of the drift, and at least 2.

    Returns
    -------
    tuple of tuples of Decomposition
        Flat pieces, each given by its corners. Rates are graph-minimal exactly when they are a
        mixture of the corners of one piece. Corners come in order of b(β), and pieces in order of
        their corners.
    """
    drift = Drift(drift)
    m = drawable(largest_size(drift, m))
    point = rho(drift, m)
    upwards = [tuple(int(i == k) for i in range(m)) for k in range(1, m)]

    def cheapest(weights: Vector) -> tuple[Point, Decomposition]:
        programme = Programme(point)
        programme.find_feasible()
        programme.minimise({(n, n): cost for n, cost in enumerate(accumulate(weights), 2)})
        programme.break_ties()
        found = programme.decomposition()
        return tail_sums(found, m), found

    # The tail sums that can carry the drift fill a polyhedron, open upwards. Grow it from inside
    # (inner approximation): minimising w·T confirms a side c + w·T ≥ 0, or gives a new corner.
    corners = dict([cheapest((1,) * (m - 1))])
    tried: set[Vector] = set()
    while True:
        rays, _ = generators([*upwards, *((Fraction(1), *tails) for tails in corners)])
        sides = [side for side in rays if any(side[1:])]
        if tried.issuperset(sides):
            break
        corners.update(cheapest(side[1:]) for side in sides if side not in tried)
        tried.update(sides)

    order = sorted(corners, key=lambda tails: (sum(tails), tails[::-1]))
    on = {s: frozenset(k for k, t in enumerate(order) if not dot(s, (1, *t))) for s in sides}
    return tuple(tuple(corners[order[k]] for k in piece) for piece in _bounded_faces(on))


def _bounded_faces(on: dict[Vector, frozenset[int]]) -> list[list[int]]:
    """The largest faces that no upward direction stays in, from the corners on each side."""
    faces = set(on.values())
    for corners in on.values():
        faces |= {face & corners for face in faces if face & corners}
    bounded = [
        face
        for face in faces
        if all(map(any, zip(*(side[1:] for side in on if face <= on[side]), strict=True)))
    ]
    return sorted(sorted(face) for face in bounded if not any(face < other for other in bounded))
