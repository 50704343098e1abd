"""Selection decompositions (β, p): interactions of ℓ potential parents, and who wins them."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

from .. import polynomials
from .._common import checks, monomials
from .._common.display import latex_number, short_number
from .._common.floats import Number
from ..drift import Drift
from ..errors import ModelError

Rule: TypeAlias = str | Sequence[Number]

# For 0 < j < size, as in Remark 2.1. Ties go to type a.
_NAMED: dict[str, Callable[[int, int], Fraction]] = {
    "minority": lambda j, size: Fraction(2 * j <= size),
    "majority": lambda j, size: Fraction(2 * j >= size),
    "uniform": lambda j, size: Fraction(j, size),
    "a wins": lambda j, size: Fraction(1),
    "A wins": lambda j, size: Fraction(0),
}


def colouring_rule(rule: Rule, size: int | None = None) -> tuple[Fraction, ...]:
    """Check a colouring rule, or write out a named one (Remark 2.1).

    Parameters
    ----------
    rule : str or sequence of numbers
        (p_0, …, p_ℓ) with p_0 = 0 and p_ℓ = 1, or one of "minority", "majority", "uniform",
        "a wins" and "A wins". Under the first two, type a wins a tie.
    size : int, optional
        The number ℓ of potential parents, which a named rule needs.

    Returns
    -------
    tuple of Fraction
        Entry j is the probability that type a wins when j of the potential parents have it.

    Examples
    --------
    >>> [int(p) for p in colouring_rule("minority", 3)]
    [0, 1, 0, 1]
    """
    if size is not None:
        size = checks.integer(size, "size", least=2, most=checks.MAX_DEGREE)
    if isinstance(rule, str):
        name = re.sub(r"[-_\s]+", " ", rule.strip())
        name = name[:1] + name[1:].lower() if name.lower() == "a wins" else name.lower()
        entry = _NAMED[checks.choice(name, "rule", _NAMED)]
        if size is None:
            raise ModelError(f"the rule {name!r} needs the size of its interaction", "give size.")
        return (Fraction(0), *(entry(j, size) for j in range(1, size)), Fraction(1))
    p = checks.exact_vector(rule, "rule")
    listed = f"the rule ({', '.join(map(short_number, p[: checks.MAX_DEGREE + 2]))})"
    if not 2 < len(p) <= checks.MAX_DEGREE + 1 or size not in (None, len(p) - 1):
        wanted = size + 1 if size else f"from 3 to the limit of {checks.MAX_DEGREE + 1}"
        raise ModelError(
            f"{listed} has {len(p)} entries",
            f"give {wanted}, one for each number 0, …, ℓ of potential parents of type a.",
        )
    if outside := [q for q in p if not 0 <= q <= 1]:
        raise ModelError(
            f"{listed} has the entry {checks.shown(outside[0])}, outside [0, 1]",
            "give probabilities.",
        )
    if p[0] != 0 or p[-1] != 1:
        raise ModelError(
            f"{listed} lets a type win that is not there, as only mutation does",
            "start it with 0 and end it with 1.",
        )
    return p


@dataclass(frozen=True, init=False, repr=False)
class Decomposition:
    """Rates β_ℓ and colouring rules p_ℓ, by size ℓ (Definition 2.5).

    Parameters
    ----------
    rates : mapping from int to number
        For each size ℓ ≥ 2, the rate at which a line branches into ℓ potential parents. A fraction
        may be text, such as "1/3". Sizes with rate 0 are left out.
    rules : mapping from int to rule, or str
        A `colouring_rule` for each size, or one name for all sizes.

    Examples
    --------
    >>> Decomposition(rates={3: 0.5}, rules="minority").drift
    Drift('x(1-x)(1 - 2x)')
    """

    _parts: tuple[tuple[int, Fraction, tuple[Fraction, ...]], ...]

    def __init__(self, rates: Mapping[int, Any], rules: Mapping[int, Any] | str) -> None:
        if not isinstance(rates, Mapping) or not isinstance(rules, Mapping | str):
            raise ModelError(
                f"rates = {checks.shown(rates)} and rules = {checks.shown(rules)} must map sizes "
                "to values",
                "write rates={3: 0.5}, rules={3: 'minority'}.",
            )
        by_size = dict.fromkeys(rates, rules) if isinstance(rules, str) else rules
        if stray := [size for size in by_size if size not in rates]:
            raise ModelError(
                f"size {checks.shown(stray[0])} has a rule but no rate", "give it one."
            )
        parts, sizes = {}, set()
        for key, value in rates.items():
            size = checks.integer(key, "size", least=2, most=checks.MAX_DEGREE)
            if size in sizes:
                raise ModelError(f"size {size} is given twice in rates", "keep one of the two.")
            sizes.add(size)
            if (rate := checks.exact(value, f"rates[{size}]")) < 0:
                raise ModelError(
                    f"rates[{size}] = {checks.shown(value)} is negative",
                    "give a rate of 0 or more, and let the rule say which type gains.",
                )
            checks.real(rate, f"rates[{size}]", most=1e15)  # the solvers take rates as floats
            if key in by_size:
                parts[size] = size, rate, colouring_rule(by_size[key], size)
            elif rate:
                raise ModelError(f"size {size} has a rate but no rule", f"give rules[{size}].")
        object.__setattr__(self, "_parts", tuple(sorted(p for p in parts.values() if p[1])))

    @property
    def rates(self) -> dict[int, Fraction]:
        """β_ℓ: the rate at which each line starts an interaction of size ℓ."""
        return {size: rate for size, rate, _ in self._parts}

    @property
    def rules(self) -> dict[int, tuple[Fraction, ...]]:
        """(p_{0,ℓ}, …, p_{ℓ,ℓ}) for each size ℓ."""
        return {size: rule for size, _, rule in self._parts}

    @property
    def branching_rate(self) -> Fraction:
        """b(β) = Σ (ℓ-1) β_ℓ, the effective branching rate of Definition 2.18."""
        return sum(((size - 1) * rate for size, rate, _ in self._parts), Fraction(0))

    @property
    def is_deterministic(self) -> bool:
        """Whether every rule holds only 0 and 1."""
        return all(q in (0, 1) for *_, rule in self._parts for q in rule)

    @cached_property
    def drift(self) -> Drift:
        """d(x) = Σ β_ℓ Σ b_{j,ℓ}(x) (p_{j,ℓ} - j/ℓ), equation (2.1)."""
        total: monomials.Monomials = ()
        for size, rate, rule in self._parts:
            gains = [rate * (q - Fraction(j, size)) for j, q in enumerate(rule)]
            total = monomials.add(total, polynomials.to_monomials(gains))
        return Drift.from_bernstein(polynomials.to_bernstein(total, max(len(total) - 1, 0)))

    def mirrored(self) -> Decomposition:
        """Exchange the types: the rules become 1 - p_(ℓ-j), and the drift -d(1-x) (Lemma 6.4)."""
        rules = {size: [1 - q for q in rule[::-1]] for size, _, rule in self._parts}
        return Decomposition(self.rates, rules)

    def __repr__(self) -> str:
        def literal(number: Fraction) -> str:
            return str(number) if number.denominator == 1 else f"'{number}'"

        rates = ", ".join(f"{size}: {literal(rate)}" for size, rate in self.rates.items())
        rules = ", ".join(f"{n}: ({', '.join(map(literal, p))})" for n, p in self.rules.items())
        return f"Decomposition(rates={{{rates}}}, rules={{{rules}}})"

    def _repr_latex_(self) -> str:
        lines = [
            rf"\beta_{{{size}}} &= {latex_number(rate)}, & p_{{{size}}} &= "
            rf"\left({', '.join(map(latex_number, rule))}\right)"
            for size, rate, rule in self._parts
        ]
        lines.append(rf"b(\beta) &= {latex_number(self.branching_rate)}")
        return r"$\displaystyle \begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$"
