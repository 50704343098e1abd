"""Fits and intervals, against closed forms and stored fits, and their figures."""

import math
import pickle

import numpy as np
import pytest
from agreement import agree
from matplotlib.figure import Figure

import bernstein as bd
from bernstein import AccuracyWarning, Estimate, ModelError, inference, plot
from bernstein.inference import Spectrum, TimeSeries, fit

HORSES = inference.read_time_series(inference.example_file("horses"))
SPECTRA = inference.read_spectra(inference.example_file("spectra"))
Z = 1.959963984540054


def herd(**options):
    return bd.Population(2500, mutation=1e-6, generation_time=5, **options)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("kingman", [0.0086908, 0.0032176, 0.0152945, -14.3305009]),
        ("beta(alpha=1.5)", [0.0111079, 0.0054356, 0.0185894, -13.5132793]),
    ],
)
def test_the_stored_fits_of_mc1r(measure, expected):
    def likelihood(s):
        return HORSES["MC1R"].log_likelihood(herd(s=s, coalescent=measure), start=2e-4, since=-7000)

    with pytest.warns(AccuracyWarning, match="left out") as caught:
        result = fit(likelihood, s=(-0.03, 0.03))
    assert len(caught) == 1
    found = [result.best["s"], *result.interval("s"), result.log_likelihood]
    assert found == pytest.approx(expected, abs=1e-7)
    assert not result.at_bound


@pytest.mark.filterwarnings("ignore:samples from before")
def test_the_stored_fit_of_asip():
    def likelihood(aA, aa):
        population = herd(fitness={"AA": 1, "aA": 1 + aA, "aa": 1 + aa})
        return HORSES["ASIP"].log_likelihood(population, start=2e-4, since=-17000)

    result = fit(likelihood, aA=(-0.01, 0.03), aa=(-0.01, 0.02))
    assert result.best == pytest.approx({"aA": 0.011086, "aa": 0.001728}, abs=1e-6)
    assert result.log_likelihood == pytest.approx(-15.086789, abs=1e-6)


@pytest.mark.parametrize(
    ("species", "wrong", "alpha"),
    [
        ("oyster", 0.02, 1.8220),
        ("hare", 0.03, 1.5184),
        ("sea_squirt", 0.02, 1.6193),
        ("chimpanzee", 0, 1.7006),
    ],
)
def test_the_stored_fits_of_spectra(species, wrong, alpha):
    def likelihood(alpha):
        model = bd.Model("neutral", bd.Beta(alpha))
        return SPECTRA[species].log_likelihood(model, misidentified=wrong)

    assert fit(likelihood, alpha=(1, 2)).best["alpha"] == pytest.approx(alpha, abs=1e-4)


@pytest.mark.parametrize(
    ("spectrum", "wrong", "weights"),
    [
        (Spectrum([30, 14, 11.5]), 0, [1, 1 / 2, 1 / 3]),
        (Spectrum([30, 14, 0]), 0.25, [5 / 6, 1 / 2, 1 / 2]),
        (Spectrum([30, 14], n=4, folded=True), 0.25, [4 / 3, 1 / 2]),
        (Spectrum([30, 14], n=5, folded=True), 0, [5 / 4, 5 / 6]),
        (Spectrum([math.nan, 14, 11]), 0, [0, 1 / 2, 1 / 3]),
    ],
)
def test_kingmans_spectrum(spectrum, wrong, weights):
    shares, seen = np.divide(weights, sum(weights)), spectrum.sites > 0
    answer = spectrum.log_likelihood(bd.Population(100), misidentified=wrong)
    agree(answer, spectrum.sites[seen] @ np.log(shares[seen]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"sites": [3, -1]}, "none negative"),
        ({"sites": [0, 0]}, "no variable site"),
        ({"sites": [[1, 2]]}, "flat list"),
        ({"sites": [3, 1], "folded": True}, "give n"),
        ({"sites": [9, 3, 1, 9], "n": 3}, "do not vary"),
    ],
)
def test_bad_spectra_are_refused(arguments, cause):
    with pytest.raises(ModelError, match=cause):
        Spectrum(**arguments)


def normal(a, b, c=0):
    """a, b - a and c - b are independent and standard, around 1, 0 and 0."""
    return -((a - 1) ** 2 + (b - a) ** 2 + (c - b) ** 2) / 2


def test_profile_intervals_of_a_normal_law():
    result = fit(normal, a=(-9, 9), b=(-9, 9), c=(-9, 9))
    assert result.best == pytest.approx({"a": 1, "b": 1, "c": 1}, abs=1e-3)
    for variance, name in enumerate("abc", 1):
        half = Z * math.sqrt(variance)
        assert result.interval(name) == pytest.approx((1 - half, 1 + half), abs=1e-3)
    assert result.interval("a", level=0.6826894921) == pytest.approx((0, 2), abs=1e-3)
    values, heights = result.profile("b")
    assert heights == pytest.approx(-((values - 1) ** 2) / 4, abs=1e-4)


def test_a_bound_is_flagged():
    result = fit(lambda a, b: normal(a, b, b), a=(-5, 0.5), b=(-5, 5))
    assert result.at_bound == ("a",)
    assert result.best["a"] == result.interval("a")[1] == 0.5
    assert "at a bound" in result._repr_html_()
    assert fit(lambda a: a, a=(0, 2)).best == {"a": 2}


def test_the_higher_of_two_peaks_wins_and_the_interval_spans_both():
    result = fit(lambda x: max(-((x + 3) ** 2) - 1, -9 * (x - 3.7) ** 2), x=(-6, 6))
    assert result.best["x"] == pytest.approx(3.7, abs=1e-5)
    ends = -3 - math.sqrt(Z**2 / 2 - 1), 3.7 + Z / math.sqrt(18)
    assert result.interval("x") == pytest.approx(ends, abs=1e-5)


def diploid_fit(species):
    def likelihood(sig, h, e):
        return SPECTRA[species].log_likelihood(bd.Model(bd.Drift.diploid(sig, h)), misidentified=e)

    return fit(likelihood, sig=(-20, 20), h=(0, 1), e=(0, 0.3))


@pytest.mark.parametrize(
    ("species", "sig", "height", "ends"),
    [
        ("oyster", 6.35, -2335.939, (-1.88, 17.8)),
        ("sea_squirt", 20, -5126.167, (-1.79, 20)),
        ("hare", -1.84, -1793.983, (-3.18, 20)),
    ],
)
def test_selection_and_misidentification_make_two_peaks(species, sig, height, ends):
    result = diploid_fit(species)
    assert result.best["sig"] == pytest.approx(sig, abs=5e-3)
    assert result.log_likelihood == pytest.approx(height, abs=1e-3)
    assert result.interval("sig") == pytest.approx(ends, rel=3e-3)


def test_a_second_peak_on_a_narrow_ridge_is_in_every_interval():
    def likelihood(a, b):
        return max(-((a + 1) ** 2), -1 - 4 * (a - 7) ** 2) - 500 * (b - a) ** 2

    result = fit(likelihood, a=(-9, 9), b=(-9, 9))
    ends = -1 - Z / math.sqrt(2), 7 + math.sqrt((Z**2 / 2 - 1) / 4)
    assert result.interval("a") == pytest.approx(ends, abs=1e-3)
    assert result.interval("b") == pytest.approx(ends, abs=2e-3)


def test_a_wide_error_is_not_taken_for_a_peak():
    def likelihood(x):
        return Estimate(5, 200, "") if x > 3 else Estimate(-(x**2), 1e-9, "")

    with pytest.warns(AccuracyWarning, match="error of 2e.02, so the best fit may lie there"):
        result = fit(likelihood, x=(-5, 5))
    assert result.best["x"] == pytest.approx(0, abs=1e-5)
    with pytest.warns(AccuracyWarning, match="interval of x may be too narrow"):
        assert result.interval("x")[1] == pytest.approx(Z / math.sqrt(2), abs=1e-5)


@pytest.mark.filterwarnings("ignore:.*the best fit may lie there")
def test_values_of_unknown_error_lead_to_the_known_ones():
    def likelihood(x):
        return Estimate(-((x - 0.3) ** 2) * 1e4, 1e-9 if abs(x - 0.3) < 0.1 else math.inf, "")

    assert fit(likelihood, x=(-5, 5)).best["x"] == pytest.approx(0.3, abs=1e-5)
    with pytest.raises(ModelError, match="infinite error even at"):
        fit(likelihood, x=(1, 5))


def test_an_even_wide_error_leaves_the_interval_its_width():
    with pytest.warns(AccuracyWarning, match="off by 100%"):
        result = fit(lambda x: Estimate(-(x**2) / 2, 3, ""), x=(-5, 5))
    assert result.interval("x") == pytest.approx((-Z, Z), abs=1e-5)


def test_an_error_is_mentioned_once_and_only_if_it_matters():
    assert "± 0.02" in repr(fit(lambda x: Estimate(-(x**2), 0.02, ""), x=(-5, 5)))
    with pytest.warns(AccuracyWarning, match="off by 26%") as caught:
        repr(fit(lambda x: Estimate(-(x**2), 0.5, ""), x=(-5, 5)))
    assert len(caught) == 1


def test_impossible_values_are_passed_over():
    result = fit(lambda x: -math.inf if x < 0.9 else -((x - 1) ** 2), x=(-5, 5))
    assert [result.best["x"], result.interval("x")[0]] == pytest.approx([1, 0.9], abs=1e-4)
    assert result.profile("x", [0]).log_likelihood[0] == -math.inf


def test_loci_and_their_errors_add_up():
    with pytest.warns(AccuracyWarning, match="error of 0.3"):
        result = fit(lambda x: [Estimate([-(x**2)] * 2, 0.1, ""), Estimate(-1, 0.1, "")], x=(-1, 2))
    assert [result.log_likelihood, result.error] == pytest.approx([-1, 0.3])


def test_a_pickled_fit_keeps_its_results():
    result = fit(lambda a: -(a**2), a=(-3, 3))
    table, again = repr(result), pickle.loads(pickle.dumps(result))
    assert repr(again) == table
    with pytest.raises(ModelError, match="before pickling"):
        again.interval("a", level=0.5)


def test_progress(capsys):
    fit(lambda a: -(a**2), a=(-3, 3))
    assert not capsys.readouterr().err
    fit(lambda a: -(a**2), a=(-3, 3), progress=True)
    assert "likelihoods" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("function", "bounds", "cause"),
    [
        (lambda s: 0, {}, "ranges"),
        (lambda s: 0, {"h": (0, 1)}, "does not take"),
        (lambda s: 0, {"s": 0.5}, "no range"),
        (lambda s: 0, {"s": (1, 0)}, "no range"),
        (lambda s: math.nan, {"s": (0, 1)}, "returned nan"),
        (lambda s: None, {"s": (0, 1)}, "returned None"),
        (lambda s: -math.inf, {"s": (0, 1)}, "impossible at all"),
        (lambda s: bd.Population(9, s=s).s, {"s": (-2, 1)}, "at s = -2.*negative fitness"),
    ],
)
def test_bad_fits_are_refused(function, bounds, cause):
    with pytest.raises(ModelError, match=cause):
        fit(function, **bounds)


def test_the_drawn_path_is_the_mean_given_the_samples():
    """A uniform frequency is Beta(4, 8) after 3 of 10."""
    ax = Figure().subplots()
    plot.allele_counts(ax, TimeSeries([0], [3], [10]), herd())
    assert ax.lines[0].get_ydata() == pytest.approx(np.full(60, 1 / 3))
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(1 / 3 + 2 * math.sqrt(32 / (144 * 13)))


def test_figures_refuse_the_wrong_shape():
    ax = Figure().subplots()
    with pytest.raises(ModelError, match="one locus"):
        plot.allele_counts(ax, TimeSeries([0], [[1]] * 21, 5))
    with pytest.raises(ModelError, match=r"\(3, 2\) is needed"):
        plot.likelihood_surface(ax, [0, 1], [0, 1, 2], np.zeros((2, 3)))
