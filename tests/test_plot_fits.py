"""Figures of data with their fit."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from bernstein import Model, Population, plot
from bernstein.inference import Spectrum, TimeSeries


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
