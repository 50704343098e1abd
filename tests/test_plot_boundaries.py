"""The views of a rare type draw the numbers that their axes name."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import bernstein as bd
from bernstein import plot, simulate


def test_log_odds_follow_the_logistic_curve_until_absorption():
    """Until the star's one sweepstake, the log-odds under genic selection grow linearly."""
    ax, times = Figure().subplots(), np.linspace(0, 3, 31)
    paths = simulate.wright_fisher(bd.Model("2x(1-x)", "star"), 0.5, times, replicates=9, rng=1)
    plot.log_odds(ax, paths)
    drawn = np.array([line.get_ydata() for line in ax.lines[1:]])
    inside = (paths.values > 0) & (paths.values < 1)
    assert 9 < inside.sum() < inside.size
    assert (drawn - 2 * times)[inside] == pytest.approx(0, abs=1e-6)
    assert np.all(np.isfinite(drawn[~inside]) & (np.abs(drawn[~inside]) > ax.get_ylim()[1]))


def test_relative_fixation_divides_the_value_and_its_error():
    ax = Figure().subplots()
    plot.relative_fixation(ax, [0.1, 0.5], bd.Estimate([0.2, 0.6], [0.01, 0.01], "simulation"))
    plot.relative_fixation(ax, [0.1, 0.5], [0.05, 0.5], label="second")
    drawn = np.array([line.get_ydata() for line in ax.lines])
    assert drawn == pytest.approx(np.array([[1, 1], [2, 1.2], [0.5, 1]]))
    (band,) = ax.collections
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(2.1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda ax: plot.log_odds(ax, [0.5]), "no paths of a frequency"),
        (lambda ax: plot.log_odds(ax, simulate.leaves(bd.Model("0"), 3, 1)), "of a frequency"),
        (lambda ax: plot.relative_fixation(ax, [0, 1], [0, 1]), "above 0"),
        (lambda ax: plot.relative_fixation(ax, [0.5, 1], [1]), "one length"),
    ],
)
def test_refusals_name_their_cause(call, cause):
    with pytest.raises(bd.ModelError, match=cause):
        call(Figure().subplots())


def test_no_curve_of_relative_fixation_reaches_the_legend():
    ax, x = Figure(figsize=(5, 4)).subplots(), np.linspace(0.001, 1, 60)
    for coalescent in "kingman", "bolthausen-sznitman":
        model = bd.Model(0.02 * bd.Drift.from_matrix([[9, 0], [3, 2]]), coalescent)
        plot.relative_fixation(ax, x, bd.fixation_probability(model, x), label=coalescent)
    highest = max(ax.transData.transform(line.get_xydata())[:, 1].max() for line in ax.lines[1:])
    assert highest < ax.get_legend().get_window_extent().y0
