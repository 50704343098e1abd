"""Read a papermill parameter file, however an editor saved it."""

import json
import re
from pathlib import Path

import yaml

from .._common.reading import decode, read_bytes
from ..errors import ModelError

_MAX_BYTES = 1_000_000
_FORM = "Write one `name: value` a line, such as `x: 0.3`."

# What word processors and web pages put in place of the characters that YAML looks for.
_PLAIN = str.maketrans({"\t": " ", "\u00a0": " ", "\u202f": " ", "\u200b": None})
_CURLY_QUOTES = ("“”", "„“", "‘’")
# LaTeX whose backslash and first letter YAML reads, between double quotes, as a control character.
_LATEX = re.compile(
    r"(?<!\\)\\(alpha|approx|bar|beta|ell|epsilon|eta|frac|neq?|nu|rho|right|tau|text\w*|tfrac"
    r"|theta|tilde|times|to|var[a-z]+|vec|Lambda|Phi|Pi|Psi)(?![a-z])"
)
# Titles that YAML would take for a tag, an anchor or nothing: !Kung San, &c., Null.
_ODD_TITLE = re.compile(r"(?m)^( *(?i:title) *: +)((?:![^!]|&).*|N(?:ull|ULL) *)$")
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # copied with a block of Markdown


def read_parameters(path: Path) -> list[tuple[str, str | None]]:
    """The names and values in a YAML or JSON file, or the inputs of a `report.json`.

    Values stay the text that was typed, since YAML would read 010 as eight and `no` as false.
    """
    text = decode(read_bytes(path, _MAX_BYTES)).translate(_PLAIN)
    text = _ODD_TITLE.sub(_quoted, _without_results(_FENCE.sub("", text)))
    document = _compose(text)
    if document is None:
        raise ModelError("it holds no parameters", _FORM)
    return [(name, _scalar(name, node, text)) for name, node in _entries(document)]


def _quoted(line: re.Match[str]) -> str:
    return line[1] + "'{}'".format(line[2].replace("'", "''"))


def _without_results(text: str) -> str:
    """The inputs of a `report.json`, or any other text as it is."""
    try:
        stored = json.loads(text)
        return json.dumps(stored["inputs"]) if "format" in stored else text
    except (ValueError, TypeError, KeyError, RecursionError):
        return text


def _compose(text: str) -> yaml.Node | None:
    try:
        documents = list(yaml.compose_all(text, Loader=yaml.SafeLoader))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise ModelError(
            f"line {mark.line + 1 if mark else 1} is not YAML ({error.problem})",
            f"{_FORM} Put single quotes round a value that has a colon or a backslash, or starts "
            "with [.",
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise ModelError("it is not text, or not YAML", _FORM) from None
    documents = [document for document in documents if document.value != ""]
    if len(documents) > 1:
        raise ModelError(f"it holds {len(documents)} YAML documents", "Give each its own file.")
    return documents[0] if documents else None


def _entries(node: yaml.Node) -> list[tuple[str, yaml.Node]]:
    if not isinstance(node, yaml.MappingNode) or not all(
        isinstance(key, yaml.ScalarNode) for key, _ in node.value
    ):
        raise ModelError(
            f"line {node.start_mark.line + 1} is not a name, a colon, a space and a value", _FORM
        )
    return [(key.value, value) for key, value in node.value]


def _scalar(name: str, node: yaml.Node, source: str) -> str | None:
    if name.strip().lower() == "mutation" and isinstance(node, yaml.SequenceNode):
        return ", ".join(_scalar("a rate", rate, source) or "" for rate in node.value)
    if not isinstance(node, yaml.ScalarNode):
        raise ModelError(
            f"line {node.start_mark.line + 1} gives {name!r} a list or a table",
            "Give it one value, in quotes if it starts with a bracket.",
        )
    typed = source[node.start_mark.index : node.end_mark.index].strip()
    if node.style == '"' and _LATEX.search(typed):
        return typed[1:-1].strip()
    if node.tag.endswith(":null"):
        return None
    # JSON writes a character such as 𝒜 as two escapes, which YAML leaves apart.
    text = str(node.value).encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
    text = text.strip()
    return text[1:-1] if node.style is None and text[:1] + text[-1:] in _CURLY_QUOTES else text
