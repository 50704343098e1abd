"""The parameters of a report, checked in one place for the command line and for the notebook."""

from __future__ import annotations

import difflib
import numbers
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from .._common import checks
from ..coalescent import Coalescent
from ..drift import Drift
from ..errors import AccuracyWarning, ModelError
from ..model import Model, read_mutation

if TYPE_CHECKING:
    from ..population import Population

_MAX_TITLE = 200
_COMMON_NAMES = ("mutation", "n", "size", "ploidy", "s", "h")
_BOTH = "a drift and a size are both given, but a size sets the drift by s and h", "leave one out."


def _text(value: object, name: str) -> str:
    """Text, or a number that was typed as text: papermill passes the drift 0 as an int."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Drift | Coalescent):
        raise ModelError(f"{name} = {checks.shown(value)} is not text", "Put it in quotes.")
    return str(value).strip()


def _title(value: object, name: str) -> str:
    title = " ".join(_text(str(value) if isinstance(value, bool) else value, name).split())
    if len(title) > _MAX_TITLE:
        raise ModelError(f"the title has {len(title)} characters", f"Shorten it to {_MAX_TITLE}.")
    if re.search("[\x00-\x1f\x7f\ud800-\udfff]", title):
        raise ModelError(f"the title {title!r} has a character that is not text", "Retype it.")
    return title


def _mutation(value: object, name: str) -> str:
    """One rate, or two, as the text that `Model` reads."""
    rates = value if isinstance(value, list | tuple) else [value]
    read_mutation(text := ", ".join(_text(rate, name) for rate in rates))
    return re.sub(r"\s*,\s*|(?<!/)\s+(?!/)", ", ", text.strip("()[] ").replace("−", "-"))


def _parameter(default: object, read: Callable[[object, str], object], purpose: str) -> Any:
    return field(default=default, metadata={"read": read, "help": purpose})


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """What a report is asked for. Each value may be given as its text.

    Parameters
    ----------
    drift : str
        The drift d(x).
    coalescent : str
        The measure Λ.
    x : float
        The starting frequency of type a.
    title : str
        The heading.
    m : int, optional
        The largest size of an interaction.
    t : float, optional
        The time that the figures span.
    tol : float
        The error to aim at. An `AccuracyWarning` says if it is missed.
    paths : int
        The number of sample paths.
    seed : int
        Their seed.
    mutation : number, pair or str, optional
        The rates of mutation, on the clock of Λ or, with a size, per generation.
    n : int
        The size of the sample whose law and spectrum are shown.
    size, ploidy, s, h : optional
        A `Population`, in place of the drift.

    Examples
    --------
    >>> Parameters(drift="-x(1-x)", x="1/4").x
    0.25
    """

    drift: str = _parameter("2x(1-x)(1-2x)", _text, "the drift d(x), as text")
    coalescent: str = _parameter("kingman", _text, "the measure Lambda, as text")
    x: float = _parameter(0.3, checks.frequency, "the initial frequency of type a")
    title: str = _parameter("", _title, "the heading of the report")
    m: int | None = _parameter(
        None,
        partial(checks.integer, least=2, most=checks.MAX_DEGREE),
        "the largest branching (default: the drift's degree)",
    )
    t: float | None = _parameter(
        None,
        partial(checks.real, above=0, most=1000),
        "the time that the figures span (default: about 3 mean absorption times)",
    )
    tol: float = _parameter(
        1e-8, partial(checks.real, least=1e-12, most=0.1), "the accuracy asked of answers"
    )
    paths: int = _parameter(
        12, partial(checks.integer, least=1, most=200), "the number of sample paths"
    )
    seed: int = _parameter(
        1, partial(checks.integer, least=0, most=2**128 - 1), "the seed of the sample paths"
    )
    mutation: str | None = _parameter(
        None, _mutation, "the rate of mutation, or two as to_a,to_A; per generation with --size"
    )
    n: int = _parameter(10, partial(checks.integer, least=2, most=2000), "the size of a sample")
    size: float | None = _parameter(
        None, partial(checks.real, least=1), "the effective size N, in place of a drift"
    )
    ploidy: int | None = _parameter(
        None, partial(checks.integer, least=1, most=2), "with --size: 1 or 2 (default: 2)"
    )
    s: float | None = _parameter(
        None, checks.real, "with --size: the advantage of aa, or of a haploid a"
    )
    h: float | None = _parameter(
        None, checks.real, "with --size: the dominance of a (default: 0.5)"
    )

    def __post_init__(self) -> None:
        by_size = self.size is not None and str(self.size).strip() not in ("", "None")
        for each in fields(self):
            value = getattr(self, each.name)
            if each.name == "drift" and by_size:
                if value and value != each.default:
                    raise ModelError(*_BOTH)
                object.__setattr__(self, "drift", "")
                continue
            blank = ("",) if each.name == "title" else ("", "None")
            absent = value is None or (isinstance(value, str) and value.strip() in blank)
            if absent and each.default:
                remedy = f"Give it one, such as {each.default}, or leave it out."
                raise ModelError(f"{each.name} has no value", remedy)
            value = each.default if absent else each.metadata["read"](value, each.name)
            object.__setattr__(self, each.name, value)
        for name in "ploidy", "s", "h":
            if getattr(self, name) is not None and not by_size:
                raise ModelError(f"{name} means nothing without a size", "give the size too.")
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # a report says it
            self.model()

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From names in any case. An unknown name is refused, with the nearest known one.

        Parameters
        ----------
        values : mapping
            The values, by name.
        """
        return cls(**by_name(values.items()))

    def model(self) -> Model:
        """The model that the parameters describe."""
        if herd := self.population():
            model = herd.model
            return Model(model.drift, model.coalescent, m=self.m, mutation=model.mutation)
        return Model(self.drift, self.coalescent, m=self.m, mutation=self.mutation or 0)

    def population(self) -> Population | None:
        """The population, if a size is given."""
        if self.size is None:
            return None
        from ..population import Population  # only now, so that the command's help comes at once

        given = {
            name: getattr(self, name) for name in ("coalescent", "ploidy", "s", "h", "mutation")
        }
        return Population(self.size, **{name: v for name, v in given.items() if v is not None})


NAMES = tuple(each.name for each in fields(Parameters))


def by_name(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Values under their proper names, refusing a name that is unknown or repeated."""
    values: dict[str, Any] = {}
    for written, value in pairs:
        name = written.strip().lower()
        if name not in NAMES:
            nearest = difflib.get_close_matches(name, NAMES, n=1)
            guess = f"Did you mean {nearest[0]}? " if nearest else ""
            raise ModelError(
                f"{checks.shown(written)} is not a parameter",
                f"{guess}The parameters are {', '.join(NAMES)}.",
            )
        if name in values:
            raise ModelError(f"{name} is given twice", "Remove one of the two.")
        values[name] = value
    return values


def in_notebook(namespace: Mapping[str, Any]) -> Parameters:
    """The parameters among a notebook's variables.

    papermill only warns of a misspelt name, and then runs with the default. The names that it set
    are therefore read from the cell that it injected, which IPython keeps in `In`.
    """
    injected = [cell for cell in namespace.get("In", ()) if cell.startswith("# Parameters\n")]
    names = re.findall(r"(?m)^(\w+) = ", injected[-1] if injected else "")
    # In a notebook that lacks some of these parameters, an n or an h is a variable of its own.
    foreign = "__name__" in namespace and not all(name in namespace for name in _COMMON_NAMES)
    taken = set(NAMES) - set(_COMMON_NAMES if foreign else ())
    values = {name: namespace[name] for name in taken if name in namespace}
    return Parameters(**values | by_name((name, namespace[name]) for name in names))
