"""Figures of data with their fit."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import chi2

from bernstein import Model, Population, plot
from bernstein.inference import Spectrum, TimeSeries, fit_file


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_mean_path_of_a_huge_neutral_population_is_the_beta_posterior(ax):
    plot.allele_counts(ax, TimeSeries([0, 1], [4, 15], 40), Population(1e7))
    assert ax.lines[0].get_ydata() == pytest.approx((19 + 1) / (80 + 2), abs=1e-4)


def test_a_profile_is_drawn_below_its_best_with_its_mark(ax):
    plot.likelihood_profile(ax, [0, 1, 2], [-9, -5, -6], mark=0.5)
    assert ax.lines[1].get_ydata().tolist() == [-4, 0, -1]
    assert ax.lines[2].get_xydata().tolist() == [[0.5, -2]]


def test_a_surface_has_its_star_at_the_peak(ax):
    x = np.linspace(-4, 4, 9)
    plot.likelihood_surface(ax, x, x, -((x - 1) ** 2) - x[:, None] ** 2)
    assert ax.lines[0].get_xydata()[0] == pytest.approx([1, 0], abs=0.05)


def test_a_neutral_spectrum_falls_as_one_over_k(ax):
    plot.fitted_spectrum(ax, Spectrum([30, 14, 11]), {"Kingman": Model("neutral")})
    assert ax.lines[1].get_ydata() == pytest.approx([30, 15, 10])


def test_single_copies_are_pooled_into_a_few_points(ax):
    counts = np.arange(240) >= 120
    plot.allele_counts(ax, TimeSeries(np.arange(240), counts, 1))
    times, shares = ax.containers[0].lines[0].get_data()
    assert times.tolist() == [9.5 + 20 * i for i in range(12)]
    assert shares.tolist() == [0] * 6 + [1] * 6


def test_each_replicate_is_drawn_from_its_own_first_sample(ax):
    series = TimeSeries([0, 1, 2], [[3, 0, 0], [0, 0, 8]], [[10, 0, 0], [0, 2, 8]])
    plot.allele_counts(ax, series, Population(1e7))
    one, other = (line for line in ax.lines if len(line.get_xdata()) == 60)
    assert one.get_xydata()[0] == pytest.approx([0, 4 / 12], abs=1e-4)
    assert other.get_xydata()[0] == pytest.approx([1, 9 / 12], abs=1e-4)


def test_a_replicate_that_ends_before_the_start_has_no_path(ax):
    series = TimeSeries([0, 5], [[3, 0], [0, 8]], [[10, 0], [0, 9]])
    plot.allele_counts(ax, series, Population(100), since=2)
    assert sum(len(line.get_xdata()) == 60 for line in ax.lines) == 1


@pytest.mark.parametrize("factor", [1, 2])
def test_the_inflation_factor_is_that_of_the_statistics(factor, ax):
    uniform = np.arange(1, 100) / 100
    plot.p_values(ax, [np.nan, *chi2.sf(factor * chi2.isf(uniform, 1), 1)])
    assert ax.lines[1].get_label() == f"inflation λ = {factor}.00"
    assert np.allclose(*ax.lines[1].get_data()) == (factor == 1)


@pytest.mark.parametrize(
    ("name", "title"), [("Adh-é", "Adh-é"), ("$x_$", "$x_$"), ("逢板", "Row 1 of the table")]
)
def test_a_name_is_the_title_if_the_font_has_it(name, title, ax):
    table = {"locus": name, "generation": [0, 9], "count": [2, 5], "size": 9}
    plot.fitted_locus(ax, fit_file(table, size=50), name)
    ax.figure.draw_without_rendering()
    assert ax.get_title() == title
