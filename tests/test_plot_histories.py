"""A history is drawn with its sizes, in its own times."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import bernstein as bd
from bernstein.plot import history

GOOD = bd.Model("2x(1-x)", "beta(alpha=1.5)")


def drawn(past, *window, **settings):
    history(ax := Figure().subplots(), past, *window, **settings)
    return ax, *ax.lines[0].get_data()


def test_a_bottleneck_is_a_step_down_and_up():
    ax, t, size = drawn(bd.History(GOOD, {-3: GOOD.resized(0.1), -1: GOOD.resized(2)}))
    assert t.tolist() == [-4, -3, -3, -1, -1, 0]
    assert size == pytest.approx([1, 1, 0.1, 0.1, 2, 2])
    assert ax.get_legend_handles_labels()[1] == ["a gains"]


@pytest.mark.parametrize(("rate", "since"), [(3, -np.inf), (3, -0.5), (-2, -1), (0, -np.inf)])
def test_growth_is_exponential_between_its_start_and_today(rate, since):
    _, t, size = drawn(bd.History.growth(GOOD, rate, since))
    assert t.min() < 0 < t.max()
    assert size == pytest.approx(np.exp(rate * t.clip(since, 0)))


def test_populations_are_drawn_in_individuals_and_years_with_their_selection():
    herds = [bd.Population(1500, s=s, h=h) for s, h in [(0.01, 0.5), (-0.01, 0.5), (0.01, 2)]]
    past = bd.History(bd.Population(10_000), dict(zip([-3500, -2000, -900], herds, strict=True)))
    ax, t, size = drawn(past, -5000, 0)
    assert (t[0], t[-1], size[0], size[-1]) == (-5000, 0, 10_000, 1500)
    labels = ax.get_legend_handles_labels()[1]
    assert labels == ["no selection", "a gains", "A gains", "either type gains"]


def test_a_logarithmic_axis_reaches_the_smallest_size():
    ax, _, size = drawn(bd.History(GOOD, {1: GOOD.resized(1e-4)}), yscale="log")
    assert 0 < ax.get_ylim()[0] < size.min()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((GOOD,), "a History"), ((bd.History(GOOD, {}), 1, 0), "until")],
)
def test_what_cannot_be_drawn_is_refused(arguments, cause):
    with pytest.raises(bd.ModelError, match=cause):
        drawn(*arguments)
