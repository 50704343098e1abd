"""What can be said of the long run by comparing two numbers with c(Λ)."""

from dataclasses import dataclass
from fractions import Fraction

from ._common import checks
from ._common.display import Table, short_number
from .errors import ModelError
from .model import Model, require
from .selection import minimal_decomposition

_LEAVES = {-1: "positive recurrent", 0: "critical", 1: "transient"}
_FATES = {(-1, -1): "either fixes", (1, -1): "a fixes", (-1, 1): "A fixes", (1, 1): "coexistence"}


@dataclass(frozen=True, repr=False)
class Classification(Table):
    """The long run of the leaf process L, and of the frequency X.

    ``leaves`` is "positive recurrent", "transient" or "critical" (Theorem 2.20). ``fate`` is
    "either fixes", "a fixes", "A fixes", "coexistence" or "critical". For a selection function,
    ``leaves`` is about its polynomial's decomposition, and what the drift's ``error`` leaves open
    is "undecided".
    """

    leaves: str
    branching_rate: Fraction
    impact: Fraction | float
    comes_down_from_infinity: bool
    fate: str

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("branching rate b(β)", short_number(self.branching_rate)),
            ("coalescence impact c(Λ)", short_number(self.impact)),
            ("leaf process", self.leaves),
            ("comes down from infinity", "yes" if self.comes_down_from_infinity else "no"),
            ("fate", self.fate),
        ]


def classify(model: Model) -> Classification:
    """Compare b(β) with c(Λ) (Theorem 2.20), and ask whether each boundary attracts.

    With an atom at 1, c(Λ) is infinite and "positive recurrent" refers to the class of one leaf.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.

    Examples
    --------
    >>> result = classify(Model("3x(1-x)", "dirac(psi=0.5)"))
    >>> result.leaves, result.fate
    ('transient', 'a fixes')
    """
    coalescent = require(model, "classify", function=True).coalescent
    rate = model.decomposition.branching_rate
    renamed = {"critical": "undecided"} if model.drift.error else {}
    leaves, outcome = _LEAVES[against_impact(model, rate)], fate(model)
    return Classification(
        leaves=renamed.get(leaves, leaves),
        branching_rate=rate,
        impact=coalescent.impact,
        comes_down_from_infinity=coalescent.comes_down_from_infinity,
        fate=renamed.get(outcome, outcome),
    )


def against_impact(model: Model, rate: Fraction) -> int:
    """The sign of ``rate`` - c(Λ), or 0 if a change by the drift's error could alter it."""
    error = Fraction(model.drift.error)
    low, high = map(model.coalescent.compare_impact, (rate - error, rate + error))
    return low if low == high else 0


def fate(model: Model) -> str:
    """Near 0, log X drifts at s(0) - c(Λ); near 1, log(1-X) drifts at -s(1) - c(Λ)."""
    s = model.drift.selection_bernstein
    return _FATES.get((against_impact(model, s[0]), against_impact(model, -s[-1])), "critical")


def boundaries(model: Model) -> str:
    """Say how each boundary compares with c(Λ), for a reason or a refusal."""
    s, coalescent = model.drift.selection_bernstein, model.coalescent
    verbs = {-1: ("attracts", "<"), 0: ("is critical", "="), 1: ("repels", ">")}
    if model.drift.error:
        verbs[0] = "is undecided", f"is within the drift's error, {model.drift.error:.2g}, of"
    sentences = []
    for end, (name, growth) in enumerate([("s(0)", s[0]), ("-s(1)", -s[-1])]):
        verb, sign = verbs[against_impact(model, growth)]
        sentences.append(f"the boundary {end} {verb} ({name} = {short_number(growth)} {sign} c(Λ))")
    return f"{' and '.join(sentences)}, with c(Λ) = {short_number(coalescent.impact)}"


def require_recurrent(model: Model, what: str) -> None:
    """Refuse ``what`` unless b(β) < c(Λ), naming a decomposition that would do if one is near."""
    coalescent, rate = model.coalescent, model.decomposition.branching_rate
    if (sign := coalescent.compare_impact(rate)) < 0:
        return
    other, remedy = "", "Questions about X can still be put to method='forward'."
    # No decomposition branches slower than a rare type grows or declines.
    s = model.drift.selection_bernstein
    if coalescent.compare_impact(max(abs(s[0]), abs(s[-1]))) < 0:
        last = model.m if model.drift.degree < 4 else min(model.m + 6, checks.MAX_DEGREE // 2)
        for m in range(model.m, max(last, model.m) + 1):
            least = minimal_decomposition(model.drift, m=m).branching_rate
            if coalescent.compare_impact(least) < 0:
                other = (
                    f" With interactions of up to m = {m}, the minimal decomposition has "
                    f"b = {short_number(least)} and is recurrent."
                )
                remedy = f"Use Model(drift, coalescent, m={m})."
                break
    raise ModelError(
        f"{what} needs a positive recurrent leaf process, b(β) < c(Λ) (Theorem 2.20), but this one "
        f"is {_LEAVES[sign]}: b(β) = {short_number(rate)} {'>' if sign else '='} c(Λ) = "
        f"{short_number(coalescent.impact)}.{other}",
        remedy,
    )
