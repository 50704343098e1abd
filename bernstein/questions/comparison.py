"""Set answers from independent routes side by side, and say how much their agreement proves."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from typing import Any

import numpy as np

from .._common import checks
from .._common.display import Table
from .._common.floats import EPSILON
from ..errors import AccuracyWarning, ModelError
from ..estimate import Estimate, out_of_range

_SHOWN = 7  # digits that do not change with the version of a library


@dataclass(frozen=True, repr=False)
class Comparison(Table):
    """What `compare` returns: a table of each route's answer, its error and a verdict.

    Attributes
    ----------
    answers : dict
        The `Estimate` of each route, by name.
    refusals : dict
        For each route that does not apply, the reason.
    """

    answers: dict[str, Estimate]
    refusals: dict[str, str]

    @property
    def consistent(self) -> bool:
        """Whether no two answers differ by more than their errors."""
        return not any(clash(*pair) for pair in itertools.combinations(self.answers.values(), 2))

    @property
    def digits(self) -> int:
        """The significant digits on which all routes agree; 0 if the check could not fail."""
        pairs = itertools.combinations(self.answers.values(), 2)
        return min((digits_tested(*pair) for pair in pairs), default=0) * self.consistent

    def require(self, digits: int = 1) -> Comparison:
        """Assert that the routes agree, and return the table so that a notebook shows it.

        Parameters
        ----------
        digits : int
            How many significant digits the agreement must test. With 0, only a contradiction fails.

        Raises
        ------
        AssertionError
            If two routes contradict each other, or test fewer digits.
        """
        if not self.consistent or self.digits < checks.integer(digits, "digits"):
            raise AssertionError(f"the routes do not agree to {digits} digits:\n{self!r}")
        return self

    def _rows(self) -> list[tuple[str, str]]:
        rows = [(name, _shown(answer)) for name, answer in self.answers.items()]
        rows += [(name, f"does not apply: {why}") for name, why in self.refusals.items()]
        return [*rows, ("verdict", self._verdict())]

    def _verdict(self) -> str:
        if not self.consistent:
            return "The routes DISAGREE by more than their errors."
        if len(self.answers) < 2:
            return f"{'Only one' if self.answers else 'No'} route applies, so nothing is checked."
        best, *others = sorted(self.answers, key=lambda name: _spread(self.answers[name]))
        sentences = []
        for name in others:
            pair = self.answers[best], self.answers[name]
            both = " and ".join(_quoted(key) for key in self.answers if key in (best, name))
            if _one_theorem(*pair):
                sentences.append(
                    f"One theorem gives {both}: no route has run, so that is no check."
                )
            elif digits := min(digits_tested(*pair), _SHOWN):
                amount = f"{'at least ' * (digits == _SHOWN)}{digits} digit{'s' * (digits > 1)}"
                sentences.append(f"The answers of {both} agree to {amount}.")
            else:
                sentences.append(
                    f"The error of {_quoted(name)} is too large for it to check {_quoted(best)}."
                )
        return " ".join(sentences)


def compare(routes: Mapping[str, Any] | None = None, /, **named: Any) -> Comparison:
    """Compare independent computations of one quantity, by the digits that their errors test.

    Two answers always agree if their errors are large enough. So an agreement counts only when
    the errors add up to less than a tenth of the answer. The table's ``require`` makes it a test.

    Parameters
    ----------
    routes : mapping, optional
        Answers under names that are not Python names.
    **named : Estimate, number, array or function
        Each route's answer. A plain number counts as exact. A function is called with no
        arguments; if it refuses, the table says why. Arrays are judged against their largest entry.

    Examples
    --------
    >>> from bernstein import Estimate
    >>> compare(formula=0.554, counted=Estimate(0.5, 0.3, "simulation"))
    formula  0.554
    counted  0.5 ± 0.3
    verdict  The error of counted is too large for it to check formula.
    """
    answers, refusals = {}, {}
    for name, answer in {**(routes or {}), **named}.items():
        try:
            with warnings.catch_warnings():  # the table shows the error that a warning would give
                warnings.simplefilter("ignore", AccuracyWarning)
                answer = answer() if callable(answer) else answer
        except ModelError as refusal:
            refusals[name] = str(refusal)
            continue
        if not isinstance(answer, Estimate):
            answer = Estimate(checks.floats(answer, name), 0, "given")
        answers[name] = answer
    if len(shapes := {answer.shape for answer in answers.values()}) > 1:
        raise ModelError(f"the answers have the shapes {sorted(shapes)}", "give them one shape.")
    return Comparison(answers, refusals)


def clash(one: Estimate, other: Estimate) -> bool:
    """Whether two answers differ, anywhere, by more than their errors and rounding."""
    with np.errstate(invalid="ignore"):
        size = np.minimum(np.abs(one.value), np.abs(other.value))
        far = np.abs(one.value - other.value) > one.error + other.error + 16 * EPSILON * size
        tiny = out_of_range(one) & out_of_range(other) & (_spread(one) + _spread(other) < 0.5)
        apart = np.abs(one.log_value - other.log_value)
    return bool(
        np.any(np.where(tiny, apart > 2 * (one.relative_error + other.relative_error), far))
    )


def digits_tested(one: Estimate, other: Estimate) -> int:
    """How many significant digits two answers must share if they are not to clash."""
    spread = _spread(one) + _spread(other) + 16 * EPSILON
    return math.floor(-math.log10(spread)) if spread < 1 and not _one_theorem(one, other) else 0


def _spread(answer: Estimate) -> float:
    """The error as a share of the value, or of the largest value."""
    if not answer.shape:
        return answer.relative_error
    error, size = np.max(answer.error, initial=0), np.max(np.abs(answer.value), initial=0)
    return 0.0 if not error else float(error / size) if 0 < size < math.inf else math.inf


def _one_theorem(one: Estimate, other: Estimate) -> bool:
    return one.method == other.method == "exact"


def _quoted(name: str) -> str:
    """A name of several words would run into the sentence around it."""
    return f"“{name}”" if " " in name else name


def _shown(answer: Estimate) -> str:
    """An answer with its error, or its first `_SHOWN` digits if the error lies beyond them."""
    share = _spread(answer)
    fine = share < 10.0**-_SHOWN
    if answer.shape:
        bound = f"under {10.0**-_SHOWN:.0e}" if fine else f"up to {share:.0e}"
        error = f"errors {bound} of the largest" if share < math.inf else "no error bound"
        return f"{answer.value.size} values" + f", with {error}" * bool(np.any(answer.error))
    if not answer.error:
        return f"{answer.value:.{_SHOWN}g}" + (f" ({answer.reason})" if answer.reason else "")
    if not fine:
        return str(answer)
    if out_of_range(answer):
        digits = f"{Context(_SHOWN, Emin=MIN_EMIN, Emax=MAX_EMAX).exp(Decimal(answer.log_value)):g}"
    else:
        digits = f"{answer.value:#.{_SHOWN}g}".rstrip(".")
    return f"{digits} (good to at least {_SHOWN} digits)"
