"""From a syntax tree to a weighted sum of named measures."""

import re
from fractions import Fraction
from typing import Any, NamedTuple

from ...errors import ModelError
from . import meaning
from .syntax import Chain, Name, Node

_FAMILIES = {
    "kingman": "kingman",
    "beta": "beta",
    "bolthausen-sznitman": "uniform",
    "uniform": "uniform",
    "dirac": "dirac",
    "delta": "dirac",
    "eldon-wakeley": "dirac",
    "star": "star",
    "star-shaped": "star",
}
_PARAMETERS = {"beta": ("alpha",), "dirac": ("psi",)}


class Term(NamedTuple):
    """One named measure of a sum."""

    weight: Fraction
    family: str
    arguments: dict[str, Any]


def terms(node: Node, weight: Fraction = Fraction(1)) -> list[Term]:
    """Multiply out a tree such as that of ``(kingman + 2 star)/3``."""
    if isinstance(node, Name):
        meaning.check_digits([weight])
        return [Term(weight, *_named(node))]
    if isinstance(node, Chain) and node.links[0][0] in "+-":
        signed = [(link, weight if sign == "+" else -weight) for sign, link in node.links]
        return [term for link, factor in signed for term in terms(link, factor)]
    if isinstance(node, Chain):
        named = [link for link in node.links if meaning.names(link[1])]
        if len(named) == 1 and named[0][0] == "*":
            factors = [link for link in node.links if link is not named[0]]
            return terms(named[0][1], meaning.constant(Chain((("*", weight), *factors))))
        for _, link in named:
            terms(link)  # an unknown name is the likelier cause
    raise ModelError(
        "each term must be one named measure times a number",
        "write a sum such as kingman + 0.5*dirac(psi=0.3).",
    )


def _named(node: Name) -> tuple[str, dict[str, Any]]:
    spellings = {name.replace("-", ""): family for name, family in _FAMILIES.items()}
    if (family := spellings.get(re.sub("[-_ ]", "", node.name))) is None:
        if len(node.name) == 1 or node.name in ("nan", "inf"):
            meaning.no_value(node)
        raise ModelError(
            f"{node.name} is not a known name", meaning.suggestion(node.name, _FAMILIES)
        )
    parameters: tuple[str, ...] = _PARAMETERS.get(family, ())
    if family == "beta":
        keywords = [keyword and keyword.lower() for keyword, _ in node.arguments]
        if keywords == [None, None] or {"a", "b"} & set(keywords):
            parameters = ("a", "b")
        if keywords == [None, None] and node.comma and node.comma[:2] in ("0,", "1,"):
            a, b = node.comma.split(",")
            raise ModelError(
                f"beta({node.comma}) has two readings",
                f"write beta(alpha={a}.{b}) or beta(a={a}, b={b}).",
            )
    return family, meaning.arguments(node, parameters)
