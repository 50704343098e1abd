"""A report's parameters, however they arrive."""

import codecs
import dataclasses
import math

import pytest
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from bernstein import ModelError
from bernstein.cli import chapters
from bernstein.report import Parameters
from bernstein.report.parameter_file import read_parameters
from bernstein.report.parameters import by_name, in_notebook

FILE = "title: Voilà\ndrift: -2x(1-x)\ncoalescent: beta(alpha=1.5)\nx: 0.25\nseed: 10\n"
MEANT = Parameters(title="Voilà", drift="-2x(1-x)", coalescent="beta(alpha=1.5)", x=0.25, seed=10)
WINDOWS = FILE.replace("\n", "\r\n")


def from_file(content, folder):
    path = folder / "parameters.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Parameters(**by_name(read_parameters(path)))


SAME = {
    "plain": FILE,
    "CRLF": WINDOWS,
    "CR": FILE.replace("\n", "\r"),
    "UTF-8 with a BOM": WINDOWS.encode("utf-8-sig"),
    "UTF-16": WINDOWS.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + WINDOWS.encode("utf-16-be"),
    "UTF-16 without a BOM": WINDOWS.encode("utf-16-le"),
    "Windows-1252": WINDOWS.encode("cp1252"),
    "keys in another case": FILE.replace("drift", "Drift").replace("x:", "X:"),
    "tabs": FILE.replace(": ", ":\t"),
    "no-break spaces": FILE.replace(": ", ":\u00a0"),
    "curly quotes": FILE.replace("-2x(1-x)", "“-2x(1-x)”"),
    "comments and markers": f"# a comment\n---\n{FILE}\n---\n",
    "pasted from Markdown": f"```yaml\r\n{WINDOWS}```\r\n",
    "a fraction": FILE.replace("0.25", "1/4"),
    "exponents": FILE.replace("0.25", "25e-2").replace("10", "1e1"),
    "a leading zero": FILE.replace("10", "010"),
    "an empty option": FILE + "m:\n",
    "JSON": '{\n\t"title": "Voil\\u00e0", "drift": "-2x(1-x)",\n\t"x": 0.25, "seed": 10,'
    '"coalescent": "beta(alpha=1.5)", "m": null}',
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_means_the_same_however_it_was_saved(content, tmp_path):
    assert from_file(content, tmp_path) == MEANT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no parameters"),
        ("drfit: 0", "'drfit' is not a parameter.*drift"),
        ("x: 0.1\nX: 0.2", "x is given twice"),
        ("x: 0.1\nx: 0.2", "x is given twice"),
        ("x = 0.3", "line 1.*name: value"),
        ("seed: 1\ndrift: [1-x]x", "line 2.*quotes"),
        ("x: [0.1, 0.2]", "list"),
        ("x: 0,3", "comma"),
        ("x:", "no value"),
        ("x: .nan", "not a number"),
        ("x: 30", r"outside \[0, 1\]"),
        ("x: 1e-400", "cannot be told from 0"),
        ("seed: 1.5", "whole number"),
        ("seed: yes", "not a number"),
        ("m: 2", "too small for a drift of degree 3"),
        ("drift: 1-2x", "vanish"),
        ("coalescent: kingmann", "kingman"),
        ("x: 0.1\n---\nx: 0.2", "2 YAML documents"),
        ("x: !!python/object/apply:os.getcwd []", "list"),
        pytest.param("[" * 2000, "not YAML", id="deep"),
        pytest.param("#" * 2_000_000, "limit", id="huge"),
        (b"PK\x03\x04\x81\x8d\x90", "not text"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(content, cause, tmp_path):
    with pytest.raises(ModelError, match=cause):
        from_file(content, tmp_path)


def variables_after_papermill(**injected):
    """What the report's kernel holds once its parameters, and those injected, have run."""
    notebook = load_notebook_node(str(chapters.find("report")))
    cells = parameterize_notebook(notebook, injected).cells
    variables = {"In": [cell.source for cell in cells if "parameters" in str(cell.metadata.tags)]}
    for source in variables["In"]:
        exec(source, variables)  # noqa: S102
    return variables


def test_the_notebook_and_the_command_have_the_same_defaults():
    variables = variables_after_papermill()
    defaults = dataclasses.asdict(Parameters())
    assert {name: variables[name] for name in defaults} == defaults


def test_the_odd_types_of_plain_papermill_are_understood():
    variables = variables_after_papermill(drift=0, X="1/4", seed=1e3, tol="1e-6", title=2024, m=4.0)
    meant = Parameters(drift="0", x=0.25, seed=1000, tol=1e-6, title="2024", m=4)
    assert in_notebook(variables) == meant


@pytest.mark.parametrize(
    ("injected", "cause"),
    [
        ({"coalesent": "star"}, "'coalesent' is not a parameter.*coalescent"),
        ({"x": math.nan}, "not finite"),
        ({"x": True}, "not a number"),
        ({"x": [0.1]}, "not a number"),
        ({"drift": None}, "no value"),
        ({"drift": [1, 2]}, "not text"),
    ],
)
def test_the_notebook_refuses_what_papermill_lets_through(injected, cause):
    with pytest.raises(ModelError, match=cause):
        in_notebook(variables_after_papermill(**injected))


@pytest.mark.parametrize(
    ("typed", "title"),
    [
        ("!Kung San", "!Kung San"),
        ("Null", "Null"),
        ("null", ""),
        ("&c. and more", "&c. and more"),
        (r'"\theta and \nu"', r"\theta and \nu"),
        (r'"two\nlines"', "two lines"),
        ("!!str 12", "12"),
    ],
)
def test_a_title_is_the_text_that_was_typed(typed, title, tmp_path):
    (path := tmp_path / "title.yaml").write_text(f"title: {typed}\nx: 0.1\n")
    assert Parameters(**by_name(read_parameters(path))).title == title


def test_a_notebooks_own_n_and_h_are_not_taken_for_parameters():
    variables = {"__name__": "__main__", "drift": "x(1-x)", "h": [0.1, 0.2], "n": 1}
    assert in_notebook(variables) == Parameters(drift="x(1-x)")
