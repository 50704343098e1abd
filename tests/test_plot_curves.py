"""Pictures of drifts and of paths say what is true, and can be read."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import bernstein as bd
from bernstein import plot


@pytest.fixture
def ax():
    return Figure().subplots()


def legend(ax):
    return ax.get_legend_handles_labels()[1]


def heights(ax, values):
    """Where these values lie on the vertical axis, from 0 at its foot to 1 at its top."""
    points = np.column_stack([np.zeros(len(values)), values])
    return (ax.transData - ax.transAxes).transform(points)[:, 1]


@pytest.mark.parametrize(
    ("drift", "gains"),
    [
        ("x(1-x)(1-3x)^8", ["a gains"]),
        ("-x(1-x)(1-3x)^8", ["A gains"]),
        ("x(1-x)(1-3x)^30", ["a gains"]),
        ("x(1-x)(1-2x^2)^10", ["a gains"]),
        ("x(1-x)(1-3x)^9", ["a gains", "A gains"]),
        ("x(1-x)(x-0.001)", ["a gains", "A gains"]),
        ("x(1-x)(x-0.501)(x-0.502)", ["a gains", "A gains"]),
        ("neutral", []),
    ],
)
def test_a_type_is_said_to_gain_exactly_if_it_does(ax, drift, gains):
    plot.drift(ax, drift)
    assert legend(ax) == gains
    x, y = ax.lines[1].get_data()
    assert y == pytest.approx(bd.Drift(drift)(x), abs=1e-12 * np.abs(y).max())


def rare(x, drift="2000x(1-x)"):
    return bd.simulate.wright_fisher(bd.Model(drift), x, 1e-5, replicates=20, rng=1)


@pytest.mark.parametrize(("x", "end"), [(5e-7, 0), (1 - 5e-7, 1), (1e-100, 0), (1 - 1e-13, 1)])
def test_paths_beside_a_boundary_stand_clear_of_it_and_the_boundary_shows(ax, x, end):
    run = rare(x)
    plot.paths(ax, run)
    ax.figure.draw_without_rendering()
    start, boundary = heights(ax, [x, end])
    assert abs(start - boundary) > 0.25
    drawn = heights(ax, [run.values.min(), run.values.max(), end])
    assert ((drawn > 0) & (drawn < 1)).all()


@pytest.mark.parametrize(("x", "log"), [(0.3, None), (0, None), (1, None), (5e-7, False)])
def test_other_frequencies_keep_the_unit_interval(ax, x, log):
    plot.paths(ax, rare(5e-7))
    plot.paths(ax, rare(x), log=log)
    assert (ax.get_yscale(), ax.get_ylim()) == ("linear", (-0.02, 1.02))


def test_paths_that_stop_at_once_keep_their_time_axis(ax):
    with pytest.warns(bd.AccuracyWarning, match="stopped"):
        run = bd.simulate.wright_fisher(bd.Model("balancing(1e6)"), 0.3, 3, max_events=10, rng=1)
    plot.paths(ax, run)
    assert ax.get_xlim() == (0, 3)


def test_a_logarithmic_axis_can_be_asked_for(ax):
    plot.paths(ax, rare(0.3), log=True)
    assert ax.get_yscale() == "log"


def test_labelled_curves_differ_in_more_than_colour(ax):
    curves = {"one": [1, 2], "two": bd.Estimate([2, 3], 0.5, "simulation")}
    plot.labelled_curves(ax, [1, 10], curves, guides={"limit": 4}, xscale="log", title="Both")
    assert legend(ax) == ["one", "two", "limit"]
    assert [list(line.get_ydata()) for line in ax.lines] == [[1, 2], [2, 3], [4, 4]]
    assert len({line.get_marker() for line in ax.lines}) == 3
    assert (ax.get_xscale(), ax.get_title(), len(ax.collections)) == ("log", "Both", 1)


def test_labelled_curves_take_dots_bands_and_an_infinite_guide(ax):
    x, guides = np.arange(1.0, 101), {"b": 2, "c = ∞": np.inf, "_zero": 0}
    bands = {"trap": (x - 1, x + 1)}
    plot.labelled_curves(ax, x, {"e": x, "f": x}, dots={"g": x}, bands=bands, guides=guides)
    assert sorted(legend(ax)) == ["b", "c = ∞", "e", "f", "g", "trap"]
    first, second, dots, *_ = ax.lines
    assert first.get_linestyle() != second.get_linestyle()
    assert (first.get_color(), dots.get_color()) == (plot.DUAL, plot.FORWARD)
    assert len(x[:: dots.get_markevery()]) <= 21


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"curves": [1, 2]}, "a dict from labels"),
        ({"curves": {"short": [1]}}, "of one length"),
        ({"bands": {"f": [1, 2]}}, "two such lists"),
        ({"dots": {"f": [1, np.nan]}}, "not finite"),
    ],
)
def test_labelled_curves_refuse_what_they_cannot_draw(ax, given, message):
    with pytest.raises(bd.ModelError, match=message):
        plot.labelled_curves(ax, [1, 10], **given)


def test_spectra_are_drawn_as_multiples_of_the_neutral_shares():
    ax = Figure().subplots()
    plot.frequency_spectra(ax, {"steep": [9, 1]}, over=[2, 1], shares=True, folded=True)
    assert ax.lines[0].get_ydata() == pytest.approx([0.9 / (2 / 3), 0.1 / (1 / 3)])
    assert ax.get_yscale() == "linear" and "rarer" in ax.get_xlabel()
