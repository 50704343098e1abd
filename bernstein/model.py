"""A drift, a measure Λ and a decomposition, as one frozen value."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ._common import checks
from ._common.display import latex_number, text_number
from ._common.value import Value
from .coalescent import Coalescent
from .drift import Drift, largest_size
from .errors import ModelError, warn
from .selection import Decomposition, minimal_decomposition


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model(Value):
    """dX = d(X) dt + √(Λ({0}) X(1-X)) dW + Λ-jumps, equation (1.3).

    Its decomposition is the b-minimal one with interactions of size at most m. To choose another,
    give a `Decomposition` in place of the drift.

    Parameters
    ----------
    drift : Drift, str or Decomposition
        The selection.
    coalescent : Coalescent or str
        The measure Λ.
    m : int, optional
        The largest size of an interaction; by default the degree of the drift.
    mutation : number or (to_a, to_A)
        The rates of mutation to each type, on the clock of Λ. They add to_a (1-x) - to_A x to the
        drift.

    Examples
    --------
    >>> Model("2x(1-x)", "beta(alpha=1.5)").decomposition
    Decomposition(rates={2: 2}, rules={2: (0, 1, 1)})
    """

    drift: Drift
    coalescent: Coalescent
    m: int
    _chosen: Decomposition | None
    mutation: tuple[Fraction, Fraction] = (Fraction(0), Fraction(0))

    def __init__(
        self,
        drift: Any,
        coalescent: Coalescent | str = "kingman",
        m: int | None = None,
        *,
        mutation: Any = 0,
    ) -> None:
        chosen = drift if isinstance(drift, Decomposition) else None
        polynomial = _read_drift(drift) if chosen is None else chosen.drift
        size = largest_size(polynomial, m)
        if chosen is not None and (largest := max(chosen.rates, default=2)) > size:
            if m is not None:
                raise ModelError(
                    f"m = {size} is below the decomposition's interactions of size {largest}",
                    "leave m out.",
                )
            size = largest
        self.__dict__.update(
            drift=polynomial, coalescent=Coalescent.parse(coalescent), m=size, _chosen=chosen
        )
        self.__dict__["mutation"] = read_mutation(mutation)

    @cached_property
    def decomposition(self) -> Decomposition:
        """The (β, p) that the ancestral processes use; computed when first asked for."""
        return self._chosen or minimal_decomposition(self.drift, m=self.m)

    def mirrored(self) -> Model:
        """The model of 1 - X, the frequency of type A, on the same ancestral graph (Lemma 6.4)."""
        mirror = (self.drift if self.drift.error else self.decomposition).mirrored()
        return Model(mirror, self.coalescent, self.m, mutation=self.mutation[::-1])

    def resized(self, factor: Any) -> Model:
        """The model of a larger or smaller population, on the same clock: Λ is divided by a factor.

        Selection and mutation happen as often as before, so they count for more against Λ.

        Parameters
        ----------
        factor : float
            The new effective size, as a multiple of this one.

        Examples
        --------
        >>> Model("2x(1-x)", "beta(alpha=1.5)").resized(4)
        Model('2x(1-x)', '0.25*beta(alpha=1.5)')
        """
        size = checks.real(factor, "the factor of the size", least=1e-9, most=1e9)
        exact = 1 / checks.exact(factor, "factor")
        # A float's reciprocal would print as a fraction of thirty digits.
        coalescent = self.coalescent * (exact if exact.denominator < 10**9 else 1 / size)
        return Model(self._chosen or self.drift, coalescent, self.m, mutation=self.mutation)

    def _key(self) -> tuple[Any, ...]:
        return self.drift, self.coalescent, self.m, self.mutation

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model) or self._key() != other._key():
            return False
        return self._chosen == other._chosen or self.decomposition == other.decomposition

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        size = "" if self.m == max(2, self.drift.degree) else f", m={self.m}"
        if any(self.mutation):
            rates = (text_number(rate) for rate in self.mutation)
            size += f", mutation=({', '.join(repr(r) if '/' in r else r for r in rates)})"
        return f"Model({self._chosen or str(self.drift)!r}, {str(self.coalescent)!r}{size})"

    def _repr_latex_(self) -> str:
        text = r", \qquad ".join(
            part._repr_latex_()[1:-1] for part in (self.drift, self.coalescent)
        )
        if any(self.mutation):
            to_a, to_A = map(latex_number, self.mutation)
            text += rf", \qquad u_a = {to_a}, \quad u_A = {to_A}"
        return f"${text}$"


def _read_drift(drift: Any) -> Drift:
    try:
        return Drift(drift)
    except ModelError as refusal:
        try:
            coalescent = Coalescent.parse(drift)
        except ModelError:
            raise refusal from None
    raise ModelError(
        f"{checks.shown(drift)} is a coalescent, but the drift comes first",
        f"for no selection, give Model('neutral', {str(coalescent)!r}).",
    )


def read_mutation(mutation: Any) -> tuple[Fraction, Fraction]:
    """The rates (to_a, to_A), from a pair or from one number for both, which may be text."""
    if isinstance(mutation, str):
        text = mutation.replace("−", "-").strip("()[] ")
        # 1,0 and 0,0 and 0,1e-6 are pairs, and so is anything in brackets.
        if re.fullmatch(r"0,0*[1-9]\d*|[1-9]\d*,\d+[eE][-−]?\d+", mutation.strip()):
            raise ModelError(
                f"mutation = {text!r} has a comma, which could mark decimals or part two rates",
                "write a decimal point, or a space after the comma.",
            )
        parts = re.split(r"\s*,\s*|(?<!/)\s+(?!/)", text)
        mutation = parts if len(parts) > 1 else text
    single = isinstance(mutation, str) or not np.iterable(mutation)
    rates = checks.exact_vector([mutation] * 2 if single else mutation, "mutation")
    if len(rates) != 2:
        raise ModelError(
            f"mutation = {checks.shown(mutation)} is no pair of rates",
            "give (to_a, to_A), or one number for both.",
        )
    for rate in rates:
        checks.real(
            rate, "a rate of mutation", least=1e-100 * bool(rate > 0), most=checks.MAX_COEFFICIENT
        )
    return rates[0], rates[1]


def require(
    model: Any,
    asked: str = "what you asked for",
    *,
    mutation: bool = False,
    history: bool = False,
    function: bool = False,
) -> Model:
    """Return ``model``, unless it is none, or holds something that ``asked`` cannot honour.

    Unless ``asked`` allows for the fit of a selection ``function``, warn if that fit is rough.
    """
    if hasattr(model, "models") and hasattr(model, "times"):
        if not history:
            raise ModelError(
                f"{asked} takes no History, as it presumes a model that never changes",
                "give the model of one time, history.at(t).",
            )
        for part in model.models:
            require(part, asked, mutation=mutation, function=function)
        return model
    if not isinstance(model, Model):
        if isinstance(getattr(model, "model", None), Model):
            raise ModelError(
                f"a {type(model).__name__} is a finite population, and this question is about the "
                "limit",
                "call the population's own method, or give its .model.",
            )
        raise ModelError(f"{checks.shown(model)} is not a model", "give Model(drift, coalescent).")
    if any(model.mutation) and not mutation:
        raise ModelError(
            f"this model has mutation, but {asked} presumes that a lost type stays "
            "lost and that ancestral lines never end",
            "leave mutation out of the model, or ask sample_distribution or stationary_sample.",
        )
    if not function and model.drift.error > 1e-8 * model.coalescent.mass:
        warn(
            f"{asked} follows the polynomial for your selection function, which is off by up to "
            f"{model.drift.error:.2g}",
            "fixation_probability and the other questions about X allow for that in their errors.",
        )
    return model
