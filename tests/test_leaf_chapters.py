"""Chapters 4 and 5: their checks can fail, and chapter 5 takes any model of the reader's."""

import math

import nbformat
import pytest

import bernstein as bd
from bernstein.cli import chapters
from tools.chapter_run import run_code


def run_cells(chapter, ids, namespace=None):
    """Run the cells with these ids, after the parameters and the imports unless that is done."""
    sources = {cell.id: cell.source for cell in nbformat.read(chapters.find(chapter), 4).cells}
    if namespace is None:
        namespace, ids = {}, ["cell-01", "cell-02", *ids]
    for name in ids:
        run_code(sources[name], namespace)
    return namespace


def run_own(drift, coalescent):
    namespace = run_cells(5, ["your-model"]) | {"own_drift": drift, "own_coalescent": coalescent}
    cells = ["own-form", "own-class", "own-law", "own-picture", "own-routes", "own-check"]
    return run_cells(5, cells, namespace)


@pytest.mark.parametrize(
    ("drift", "coalescent", "one_leaf", "digits"),
    [
        ("neutral", "dirac(psi=0.5)", 1, 9),
        ("x(1-x)", "kingman", 2 / math.expm1(2), 8),
        ("-x(1-x)", "bolthausen-sznitman", 1 / math.e, 8),
        ("x(1-x)", "star", 1 / 2, 2),
        ("100x(1-x)", "kingman", 200 / math.expm1(200), 8),
    ],
)
def test_the_readers_law_is_found_and_checked(drift, coalescent, one_leaf, digits):
    namespace = run_own(drift, coalescent)
    law = namespace["own_law"]
    assert law.pmf(1) == pytest.approx(one_leaf, rel=1e-8, abs=0)
    namespace["two_routes"](namespace["own"](), law).require(digits)
    other = bd.Model("0.5x(1-x)", coalescent)
    assert not namespace["two_routes"](other, law).consistent


@pytest.mark.parametrize(
    ("drift", "coalescent", "why"),
    [("3x(1-x)", "dirac(psi=0.5)", "transient"), ("4x(1-x)", "beta(alpha=0.5)", "critical")],
)
def test_the_reader_is_told_why_there_is_no_law(drift, coalescent, why, capsys):
    run_own(drift, coalescent)
    assert f"this one is {why}" in capsys.readouterr().out


@pytest.mark.parametrize("fault", ["only the jump to infinity", "no jump by one"])
def test_the_check_of_the_siegmund_rates_can_fail(fault):
    namespace = run_cells(5, ["cell-08", "cell-10", "mergers-check"])
    assert namespace["falls"] - namespace["rises"] == pytest.approx(0.75)
    right = namespace["dual_rises"]
    namespace["dual_rises"] = {
        "only the jump to infinity": lambda d, n: 0,
        "no jump by one": lambda d, n: right(d, max(n, d + 1)),
    }[fault]
    with pytest.raises(AssertionError, match="do not agree"):
        run_cells(5, ["mergers-check"], namespace)


def test_the_check_of_the_descent_can_fail():
    namespace = run_cells(4, ["cell-34", "descent-check"])
    namespace["models"][1] = bd.Model("x(1-x)", bd.Beta(alpha=1.01))
    with pytest.raises(AssertionError):
        run_cells(4, ["descent-check"], namespace)


def test_the_bounds_on_f_hold_its_limit_under_kingman():
    """There f(∞) = Σ 2 log(k/(k-1))/(k-1), and the terms past N add up to about 2/N."""
    low, high = run_cells(4, ["far-out"])["f_far_out"](2)
    limit = math.fsum(2 * math.log1p(1 / k) / k for k in range(1, 10**5)) + 2e-5
    assert low[-1] < limit < high[-1] < low[-1] + 2e-3
