"""`report.json`: what a report found, in a form that every later release reads."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from .._common.reading import read_stored
from ..errors import ModelError

FORMAT = 1
NUMBERS = ("value", "error", "log_value", "relative_error")  # an answer's, as an Estimate has them

NOTEBOOK_KEY = "bernstein_report"
"""The key under which an output of the executed notebook carries the record in its metadata."""


@dataclass(frozen=True)
class Answer:
    """One number of a report: the truth lies within `value ± error`.

    If the route does not apply to the model, `value` and `error` are None and `reason` says why.
    """

    quantity: str
    arguments: Mapping[str, Any]
    route: str
    value: float | None = None
    error: float | None = None
    log_value: float | None = None
    relative_error: float | None = None
    tol: float | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Curve:
    """A quantity at several values of one argument, whose name is `along`."""

    quantity: str
    arguments: Mapping[str, Any]
    route: str
    along: str
    points: tuple[float, ...]
    values: tuple[float, ...]
    errors: tuple[float, ...]
    reason: str | None = None


@dataclass(frozen=True)
class Record:
    """The contents of a `report.json`. The fields are described in docs/reports.md."""

    inputs: Mapping[str, Any]
    seed: int
    versions: Mapping[str, str]
    model: Mapping[str, Any]
    classification: Mapping[str, Any]
    answers: tuple[Answer, ...]
    curves: tuple[Curve, ...]

    def answer(
        self, quantity: str, *, route: str | None = None, given: str | None = None
    ) -> Answer:
        """The answer by this route or, with no route named, the one with the least error.

        Parameters
        ----------
        quantity : str
            The name of a question, such as "fixation_probability".
        route : str, optional
            The route.
        given : str, optional
            The outcome that a time is conditioned on.
        """
        found = [
            each
            for each in self.answers
            if (each.quantity, each.arguments.get("given")) == (quantity, given)
            and route in (None, each.route)
        ]
        if not found:
            held = ", ".join(dict.fromkeys(each.quantity for each in self.answers))
            raise ModelError(
                f"the report has no {quantity!r} with route={route!r} and given={given!r}",
                f"Its quantities are {held}.",
            )
        return best(found)

    def to_json(self) -> dict[str, Any]:
        """The record in the types of strict JSON, where infinities are "inf" and "-inf"."""
        text = json.dumps(asdict(self))
        return {"format": FORMAT, **json.loads(text, parse_constant=lambda name: str(float(name)))}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_json`. Fields that a later release has added are passed over.

        Parameters
        ----------
        stored : mapping
            What `json.load` gives.
        """
        if stored["format"] != FORMAT:
            raise ModelError(
                f"the report has format {stored['format']!r}, and this release reads format "
                f"{FORMAT}",
                "Upgrade bernstein-duality.",
            )
        parts = _known(cls, stored)
        parts["answers"] = tuple(Answer(**_known(Answer, each)) for each in stored["answers"])
        parts["curves"] = tuple(Curve(**_known(Curve, each)) for each in stored["curves"])
        classification = stored["classification"]
        parts["classification"] = {**classification, "impact": float(classification["impact"])}
        return cls(**parts)


def best(answers: Sequence[Answer]) -> Answer:
    """The answer with the least error, or the first if no route applied."""
    return min(answers, key=lambda each: (each.error is None, each.error, each.relative_error))


def read(path: str | os.PathLike[str]) -> Record:
    """Open a `report.json`, or a `report.ipynb` that papermill has run, from any release.

    Parameters
    ----------
    path : path
        The file.
    """

    def build(stored: Any) -> Record:
        return Record.from_json(from_notebook(stored) if "cells" in stored else stored)

    if isinstance(path, str | os.PathLike):  # anything else is refused below
        os.stat(path)  # a missing report raises FileNotFoundError, as programs expect
    remedy = (
        "Name a report.json that `bernstein report` wrote, or a report.ipynb that ran to its end."
    )
    return read_stored(path, build, "report", remedy)


def from_notebook(notebook: Mapping[str, Any]) -> dict[str, Any]:
    """The record that an executed report carries. Raises KeyError if it did not finish."""
    for cell in reversed(notebook["cells"]):
        for output in cell.get("outputs", ()):
            if NOTEBOOK_KEY in (metadata := output.get("metadata", {}).get("text/html", {})):
                return dict(json.loads(metadata[NOTEBOOK_KEY]))
    raise KeyError(NOTEBOOK_KEY)


def _known(kind: type[Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """The stored values of a dataclass's fields, as floats and tuples where they were."""

    def restore(name: str, value: Any) -> Any:
        if name in NUMBERS and value is not None:
            return float(value)
        if name in ("points", "values", "errors"):
            return tuple(map(float, value))
        if name == "arguments":
            return {key: math.inf if item == "inf" else item for key, item in value.items()}
        return tuple(value) if name == "warnings" else value

    names = {each.name for each in fields(kind)}
    return {name: restore(name, value) for name, value in stored.items() if name in names}
