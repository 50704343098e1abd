"""Chapter 6 answers for a reader's own model and own population."""

import math

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import bernstein as bd
from bernstein import backward, plot
from bernstein.cli import chapters
from tools.chapter_run import run_code

CELLS = {cell.id: cell.source for cell in nbformat.read(chapters.find(6), 4).cells}
SETUP = ["cell-01", "cell-02"]
OWN_POPULATION = ["population-form", "three-digits", "in-words"]
OWN_MODEL = ["own-form", "own-h", "own-t", "own-curves", "own-picture"]


def run(*ids, typed="", then=()):
    """Run only the cells that a section needs, and return the namespace and what they show."""
    namespace = {}
    for source in [*(CELLS[name] for name in [*SETUP, *ids]), typed]:
        run_code(source, namespace)
    return namespace, [run_code(CELLS[name], namespace) for name in then]


@pytest.mark.parametrize(
    ("typed", "phrases"),
    [
        ("own_size, own_s = 25_000, 0.002", ["probability 0.00200.", "takes 10,300 generations"]),
        ("own_s = -0.002", ["probability 7.45e-47.", "takes 10,300 generations"]),
        ("own_size, own_s = 50, 0", ["probability 0.0100.", "takes 199 generations"]),
        (
            "own_size, own_s = 1e6, -0.001",
            ["probability 2.58e-872.", "Caution: this answer is exponential"],
        ),
        ("own_alpha, own_s = 1.5, -0.002", ["probability 1.46e-6.", "Caution: a diploid Beta"]),
        (
            "own_size = 1e6; own_s = 5e-5; own_ploidy = 1; own_alpha = 1.5; own_census = False",
            ["probability 0.00117."],
        ),
        ("own_alpha = 1.99", ["Caution: α is too near 2"]),
        ("own_copies = 50_000", ["probability 1.\n", "takes 0 generations"]),
    ],
)
def test_own_population(typed, phrases, capsys):
    run("your-population", typed=typed, then=OWN_POPULATION)
    printed = capsys.readouterr().out
    assert all(phrase in printed for phrase in phrases), printed


@pytest.mark.parametrize(
    ("typed", "refusal"),
    [("own_alpha = 1", "no agreed time scale"), ("own_copies = 0", "fixation is impossible")],
)
def test_own_population_is_told_why_there_is_no_answer(typed, refusal):
    with pytest.raises(bd.ModelError, match=refusal):
        run("your-population", typed=typed, then=OWN_POPULATION)


@pytest.mark.parametrize(
    ("drift", "coalescent", "phrase"),
    [
        ("-20x(1-x)", "kingman", "agree to"),
        ("neutral", "star", "agree to"),
        ("3x(1-x)", "dirac(0.5)", "a fixes"),
        ("balancing(8)", "dirac(0.5)", "coexistence"),
        ("-2x(1-x)(1-2x)", "dirac(0.5)", "does not apply"),
        ("4x(1-x)", "beta(alpha=0.5)", "the fate of this model is not known"),
    ],
)
def test_own_model(drift, coalescent, phrase):
    typed = f"own_drift, own_coalescent = {drift!r}, {coalescent!r}"
    _, (_, probability, time, _, picture) = run("your-model", typed=typed, then=OWN_MODEL)
    assert phrase in repr(probability)
    assert time.answers
    assert bool(picture.notes) == ("not known" in phrase)


def test_the_flow_between_families_solves_its_equation():
    namespace, _ = run("flow")
    sigma = 4 * math.log(2)
    solved = solve_ivp(
        lambda t, x: sigma * x * (1 - x) * (1 - 2 * x), (0, 0.7), [0.01], rtol=1e-11, atol=1e-14
    )
    assert namespace["after_selection"](0.01, sigma, 0.7) == pytest.approx(solved.y[0, -1])


def test_level_sums_draws_kimuras_series():
    left, middle, right = Figure().subplots(1, 3)
    plot.level_sums(left, middle, right, backward.stationary_mean(bd.Model("-x(1-x)")), 2)
    x, y = right.lines[-1].get_data()
    assert y == pytest.approx((2 * x + 2 * x**2) / math.expm1(2))
    assert left.patches[0].get_height() == pytest.approx(2 / math.expm1(2))
    assert np.allclose(middle.lines[0].get_ydata(), [0, 0, 1])


def test_level_sums_refuses_what_has_no_such_level():
    axes, means = Figure().subplots(1, 3), backward.stationary_mean(bd.Model("x(1-x)"))
    with pytest.raises(bd.ModelError, match="what stationary_mean returns"):
        plot.level_sums(*axes, bd.Model("x(1-x)"), 2)
    with pytest.raises(bd.ModelError, match="past the cut"):
        plot.level_sums(*axes, means, 1000)
