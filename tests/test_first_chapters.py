"""Chapter 0 answers for whatever a reader may type, and chapters 1 and 2 show what they say."""

import ast
import math
import re

import nbformat
import pytest
from matplotlib.figure import Figure

import bernstein as bd
from bernstein.cli import chapters
from tools.chapter_run import code_cells, run_chapter, run_code

START = chapters.find(0)
CELLS = nbformat.read(START, 4).cells
PROSE = "\n".join(cell.source for cell in CELLS if cell.cell_type == "markdown")
FIXED = next(i for i, cell in enumerate(CELLS) if "the examples are fixed" in cell.source)


def offered(name):
    """What the table under ``name`` says can be typed."""
    table = PROSE.split(f"| `{name}` |")[1].split("\n\n")[0]
    return re.findall(r'`"([^"]+)"`', table)


def tables(**typed):
    """Run the cells that follow the reader's model, and return the routes and the count."""
    own = "\n".join(f"{name} = {value!r}" for name, value in typed.items())
    count, namespace = sum(cell.cell_type == "code" for cell in CELLS[:FIXED]), {}
    results = [run_code(source, namespace) for source in code_cells(START, own)[:count]]
    routes, counted = (result for result in results if isinstance(result, bd.Comparison))
    assert routes.consistent and counted.consistent
    return routes, counted


@pytest.mark.parametrize(
    "typed",
    [{name: text} for name in ("drift", "coalescent") for text in offered(name)]
    + [{"drift": "x(1-x)(1-3x)^8"}, {"drift": "x(1-x)(1-2x)^38", "coalescent": "kingman + star"}],
    ids=lambda typed: " ".join(typed.values()),
)
def test_what_is_offered_gets_an_answer_that_a_count_confirms(typed):
    routes, counted = tables(**typed)
    assert routes.answers["forward"].relative_error < 1e-6
    assert {*routes.answers, *routes.refusals} == {"forward", "dual", "scale"}
    assert counted.answers["counted"].error < 0.05


def test_every_named_coalescent_and_drift_is_offered():
    names = {re.match(r"[a-z-]*", text)[0] for text in offered("drift") + offered("coalescent")}
    assert names >= {"neutral", "genic", "diploid", "balancing", "game", "kingman", "beta"}
    assert names >= {"bolthausen-sznitman", "uniform", "dirac", "eldon-wakeley", "star"}


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ({}, ["0.5560571 (good", "forward and dual agree to at least 7 digits"]),
        ({"coalescent": "dirac(psi=0.5)"}, ["0.5455208", "transient", "nothing is checked"]),
        ({"drift": "-20x(1-x)", "coalescent": "kingman", "x": 0.1}, ["2.277039e-16"]),
        ({"drift": "500x(1-x)"}, ["1.000000"]),
        ({"drift": "4x(1-x)", "coalescent": "beta(alpha=0.5)"}, ["critical", "No route applies"]),
        ({"drift": "balancing(4)", "coalescent": "dirac(0.5)"}, ["coexistence", "no check"]),
        ({"x": 0}, ["0 (X starts at a boundary", "no check"]),
        ({"x": 1}, ["1 (X starts at a boundary", "no check"]),
    ],
)
def test_the_table_gives_the_probability_or_the_reason(typed, shown):
    table = repr(tables(**typed)[0])
    assert [text for text in shown if text not in table] == []


def test_a_probability_too_small_for_a_float_is_shown():
    routes, counted = tables(drift="-500x(1-x)", coalescent="kingman", x=0.1)
    assert routes.answers["scale"].log_value == pytest.approx(-900, abs=1e-6)  # by Kimura's formula
    assert f"{10 ** (391 - 900 / math.log(10)):.4f}"[:5] in repr(routes)
    assert "e-391" in repr(routes) and "agree" not in repr(counted)


@pytest.mark.parametrize(
    "coalescent", ["bolthausen-sznitman", "star", "beta(alpha=0.5)", "beta(alpha=1.05)"]
)
def test_a_vague_route_is_never_said_to_agree(coalescent):
    routes, _ = tables(coalescent=coalescent)
    dual = routes.answers.get("dual")
    assert ("agree" in repr(routes)) == (dual is not None and dual.relative_error < 0.1)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ("x = 0,1", "with no comma, as 0.1"),
        ("x = 30", r"outside \[0, 1\]"),
        ("drift = '2x(1-x'", r"2x\(1-x"),
        ("coalescent = 'kingsman'", "kingman"),
    ],
)
def test_a_typing_mistake_is_named(own, message):
    with pytest.raises(bd.ModelError, match=message):
        run_chapter(START, own)


def test_the_fixed_examples_do_not_depend_on_what_is_typed():
    code = "\n".join(cell.source for cell in CELLS[FIXED:] if cell.cell_type == "code")
    read = {node.id for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Name)}
    assert "bd" in read and not read & {"drift", "coalescent", "x", "own", "route"}


def test_an_undiluted_rule_is_in_the_legend_once():
    axes = Figure().subplots(1, 3)
    run_chapter(chapters.find(1))[0]["dilution"](*axes, k=1)
    assert axes[2].get_legend_handles_labels()[1] == ["fair, k = 1", "lopsided", "limit"]


def test_the_check_of_graphs_against_v_fails_for_a_wrong_rule():
    path = chapters.find(2)
    namespace, _ = run_chapter(path)
    (check,) = (source for source in code_cells(path) if "graphs=both_a" in source)
    wrong = check.replace("colouring(g, 0.8,", "colouring(g, 0.8, rule='majority',")
    with pytest.raises(AssertionError, match="DISAGREE"):
        run_code(wrong, namespace)
