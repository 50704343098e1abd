"""Drifts of degree at most 3: the four regions and all b-minimal decompositions (Section 7.2)."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .._common import checks
from .._common.display import Table, short_number
from .._common.floats import Number
from ..drift import Drift
from ..errors import ModelError
from .coordinates import Point, listed, rho
from .decomposition import Decomposition


def regions(drift: Any) -> tuple[str, ...]:
    """Name the regions of Section 7.2 that hold ρ(d).

    Parameters
    ----------
    drift : Drift or str
        A drift of degree at most 3.

    Returns
    -------
    tuple of str
        Some of "R+", "D+", "R-" and "D-". R is recessive and D dominant; the sign is that of
        selection on type a. The regions are closed, so a drift on a diagonal is in two of them and
        the neutral drift in all four.

    Examples
    --------
    >>> regions(Drift.diploid(sigma=2, h=0.1)), regions("-x(1-x)")
    (('R+',), ('R-', 'D-'))
    """
    a, b = _plane_point(drift)
    inside = {"R+": b >= abs(a), "D+": a >= abs(b), "R-": -b >= abs(a), "D-": -a >= abs(b)}
    return tuple(name for name, holds in inside.items() if holds)


@dataclass(frozen=True, repr=False)
class CubicFamily(Table):
    """All b-minimal decompositions for m = 3 (Section 7.2): one for each β_3 in ``span``.

    Larger sizes do not lower b*, but they can add b-minimal decompositions: see `minimal_set`.

    Parameters
    ----------
    drift : Drift or str
        A drift of degree at most 3.

    Examples
    --------
    >>> family = CubicFamily("-x^2(1-x)")
    >>> [str(t) for t in family.span], family.branching_rate
    (['1/4', '1/2'], Fraction(1, 1))
    >>> family.at("1/2")
    Decomposition(rates={3: '1/2'}, rules={3: (0, '1/3', 0, 1)})
    """

    drift: Drift

    def __post_init__(self) -> None:
        object.__setattr__(self, "drift", Drift(self.drift))
        _plane_point(self.drift)

    @property
    def branching_rate(self) -> Fraction:
        """b*(d): the largest of four linear forms in (a, b) = ρ(d), one for each side of S_1."""
        a, b = _plane_point(self.drift)
        return 3 * max((3 * b - a) / 2, a, -b, (b - 3 * a) / 2)

    @property
    def span(self) -> tuple[Fraction, Fraction]:
        """The least and the greatest β_3. They differ only inside R- and D+."""
        a, b = _plane_point(self.drift)
        if b >= a:
            return 3 * (b - a) / 2, 3 * (b - a) / 2
        return 3 * (a - b) / 4, min(3 * (a - b), self.branching_rate / 2)

    @property
    def limits(self) -> tuple[Fraction, Fraction, Fraction]:
        """The least β_2 + β_3, β_3 and β_2 + 2β_3 that the sides of the box S^3 allow.

        Rates, minimal or not, can carry the drift exactly when they meet all three.
        """
        a, b = _plane_point(self.drift)
        return 3 * max(-a, b), self.span[0], 3 * max(a, -b)

    def at(self, beta_3: Number) -> Decomposition:
        """Return one member of the family.

        Parameters
        ----------
        beta_3 : number
            Its rate of triples, within ``span``.
        """
        a, b = _plane_point(self.drift)
        t, (least, most) = checks.exact(beta_3, "beta_3"), self.span
        if not least <= t <= most:
            raise ModelError(
                f"no b-minimal decomposition of {self.drift} has beta_3 = {checks.shown(t)}",
                f"give a rate from {least} to {most}.",
            )
        triple: tuple[Fraction | int, ...]
        if b >= a:
            triple = (0, 0, 1, 1)
        elif a + b > 0:
            triple = (0, 1, Fraction(4, 3) - (a - b) / t, 1)
        else:
            triple = (0, (a - b) / t - Fraction(1, 3), 0, 1)
        return Decomposition(
            rates={2: self.branching_rate - 2 * t, 3: t},
            rules={2: "a wins" if a + b > 0 else "A wins", 3: triple},
        )

    def _rows(self) -> list[tuple[str, str]]:
        least, most = map(short_number, self.span)
        return [
            ("drift", str(self.drift)),
            ("ρ(d)", listed(_plane_point(self.drift))),
            ("region", " and ".join(regions(self.drift))),
            ("b*", short_number(self.branching_rate)),
            ("β₃", least if self.span[0] == self.span[1] else f"from {least} to {most}"),
        ]


def _plane_point(drift: Any) -> Point:
    drift = Drift(drift)
    if drift.degree > 3:
        raise ModelError(
            f"{drift} has degree {drift.degree}, and the four regions describe degrees up to 3",
            "use minimal_set for any degree.",
        )
    return rho(drift, 3)
