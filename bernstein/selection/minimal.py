"""b-minimal decompositions for any m (Definition 2.30), and those of any larger rate."""

from copy import deepcopy
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from .._common import checks
from .._common.display import Table, short_number
from .._common.floats import Number
from ..drift import Drift, largest_size
from ..errors import ModelError, warn
from .certificate import Certificate
from .coordinates import Point, described, rho, single_size_rate
from .cubic import CubicFamily
from .decomposition import Decomposition
from .linear_programme import WORK, Face, OutOfWork, Programme

# Each case of the search for deterministic rules is charged this share of the budget, so that a
# search of many small programmes also stops within seconds.
_MOST_CASES = 2_000


def minimal_decomposition(drift: Any, m: int | None = None) -> Decomposition:
    """Return a decomposition of the drift with the least b(β) (Definition 2.30, Proposition 2.32).

    Parameters
    ----------
    drift : Drift or str
        The drift d, as `Drift` takes it.
    m : int, optional
        The largest size of an interaction; by default the degree of the drift, and at least 2.
        From degree 4, a larger m can lower b*.

    Returns
    -------
    Decomposition
        It is exact, and `minimal_set` gives its certificate. Ties go to the least (β_m, …, β_2),
        and then to the least (p_2, …, p_m).

    Warns
    -----
    AccuracyWarning
        If the budget of work runs out, which takes an m of about 30. The result still has exactly
        this drift, and the warning says what was not proved.

    Examples
    --------
    >>> minimal_decomposition("x(1-x)(1-2x)")
    Decomposition(rates={3: '1/2'}, rules={3: (0, 1, 0, 1)})
    >>> minimal_decomposition("x^2(1-x)^2", m=5).branching_rate
    Fraction(9, 14)
    """
    drift = Drift(drift)
    m = largest_size(drift, m)
    if drift.degree <= 3:  # Larger sizes cannot help: see docs/methods/minimality.md.
        family = CubicFamily(drift)
        return family.at(family.span[0])
    programme = Programme(rho(drift, m))
    feasible = certified = False
    try:
        feasible = programme.find_feasible()
        programme.minimise_branching_rate()
        certified = True
        if (largest := max(programme.decomposition().rates)) < m:
            return minimal_decomposition(drift, largest)  # Ties go to those without larger sizes.
        programme.break_ties()
    except OutOfWork:
        found = programme.decomposition() if feasible else _of_one_size(drift)
        claim = "the first among ties" if certified else "b-minimal"
        warn(
            f"the budget of work ran out at m = {m}: this decomposition has exactly the drift "
            f"given and b = {short_number(found.branching_rate)}, but it is not certified to be "
            f"{claim}. A smaller m or degree needs less work."
        )
        return found
    return programme.decomposition()


def decomposition_with_rate(drift: Any, rate: Number, m: int | None = None) -> Decomposition:
    """Return a decomposition of the drift with a given b(β) (Theorem 2.6).

    Parameters
    ----------
    drift : Drift or str
        The drift d, as `Drift` takes it.
    rate : number
        The effective branching rate, at least b*.
    m : int, optional
        The largest size of an interaction; by default the degree of the drift, and at least 2.

    Returns
    -------
    Decomposition
        The minimal one, sped up, with its rules diluted by the uniform rule to make up for that.
    """
    wanted = checks.exact(rate, "rate")
    least = minimal_decomposition(drift, m)
    if wanted < least.branching_rate:
        raise ModelError(
            f"rate = {checks.shown(rate)} is below b* = {short_number(least.branching_rate)}, so "
            f"no decomposition of {least.drift} has it",
            "give at least b*.",
        )
    if not least.rates:
        return Decomposition({2: wanted}, "uniform")
    share = least.branching_rate / wanted
    return Decomposition(
        rates={size: beta / share for size, beta in least.rates.items()},
        rules={
            size: [share * p + (1 - share) * Fraction(j, size) for j, p in enumerate(rule)]
            for size, rule in least.rules.items()
        },
    )


@dataclass(frozen=True, repr=False)
class MinimalSet(Table):
    """All b-minimal decompositions of a drift with sizes up to m (Definition 2.30).

    `minimal_set` makes it, and ``in`` tests membership.

    Attributes
    ----------
    least, greatest : Decomposition
        Its first and last members, in the order of `minimal_decomposition`.
    certificate : Certificate
        It proves that b* is no smaller.
    """

    least: Decomposition
    greatest: Decomposition
    certificate: Certificate
    _face: Face = field(compare=False)

    @property
    def branching_rate(self) -> Fraction:
        """b*(d)."""
        return self.least.branching_rate

    @property
    def is_unique(self) -> bool:
        """Whether the set is one point. Rules of sizes with rate 0 do not count."""
        return self.least == self.greatest

    def deterministic(self) -> Decomposition | None:
        """A member whose rules hold only 0 and 1 (Remark 7.11), or None if there is none.

        It refuses if the search runs out of work.
        """
        for member in (self.least, self.greatest):
            if member.is_deterministic:
                return member
        if self.is_unique:
            return None
        return _search_deterministic(rho(self.least.drift, self.certificate.m), self._face)

    def __contains__(self, candidate: object) -> bool:
        return (
            isinstance(candidate, Decomposition)
            and candidate.drift.coefficients == self.certificate.drift.coefficients
            and candidate.branching_rate == self.branching_rate
            and max(candidate.rates, default=2) <= self.certificate.m
        )

    def _rows(self) -> list[tuple[str, str]]:
        ends = {"least": self.least, "greatest": self.greatest}
        members = {"only member": self.least} if self.is_unique else ends
        return [
            ("drift", str(self.certificate.drift)),
            ("m", str(self.certificate.m)),
            ("b*", short_number(self.branching_rate)),
            *((name, described(member)) for name, member in members.items()),
        ]


def minimal_set(drift: Any, m: int | None = None) -> MinimalSet:
    """Describe all b-minimal decompositions (Proposition 2.32), by linear programming.

    It refuses if the budget of work runs out, which takes an m of about 30.

    Parameters
    ----------
    drift : Drift or str
        The drift d, as `Drift` takes it.
    m : int, optional
        The largest size of an interaction; by default the degree of the drift, and at least 2.

    Examples
    --------
    >>> found = minimal_set("x^2(1-x)^2")
    >>> found.branching_rate, found.is_unique, found.deterministic(), found.certificate.holds
    (Fraction(4, 5), True, None, True)
    """
    drift = Drift(drift)
    m = largest_size(drift, m)
    programme = Programme(rho(drift, m))
    programme.find_feasible()
    normal, _ = programme.minimise_branching_rate()
    face, other = dict(programme.face), deepcopy(programme)
    programme.break_ties()
    other.break_ties(greatest=True)
    certificate = Certificate(drift, normal)
    return MinimalSet(programme.decomposition(), other.decomposition(), certificate, face)


def _search_deterministic(point: Point, face: Face) -> Decomposition | None:
    """Depth-first branch and bound: fix one fractional entry at 0 or 1, until none is left."""
    cases, work = [face], 0
    while cases:
        case = cases.pop()
        programme = Programme(point, face=case)
        programme.work = work + WORK // _MOST_CASES
        feasible = programme.find_feasible()
        work = programme.work
        if feasible:
            found = programme.decomposition()
            if found.is_deterministic:
                return found
            size, j = next(
                (n, j) for n, rule in found.rules.items() for j, p in enumerate(rule) if 0 < p < 1
            )
            nearer = round(found.rules[size][j])
            for p in (1 - nearer, nearer):
                cases.append({**case, size: (*case[size][:j], p, *case[size][j + 1 :])})
    return None


def _of_one_size(drift: Drift) -> Decomposition:
    """The decomposition with one size that proves Theorem 2.6, which needs no solver."""
    m, v = drift.degree, drift.bernstein()
    rate = single_size_rate(v)
    return Decomposition({m: rate}, {m: [Fraction(i, m) + c / rate for i, c in enumerate(v)]})
