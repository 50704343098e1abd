"""Models that change in time: reference values, independent routes, fits and refusals."""

import inspect
import math
import pickle

import numpy as np
import pytest
from agreement import agree
from scipy.integrate import quad_vec
from scipy.linalg import expm
from test_mutation import call, takers

import bernstein as bd
from bernstein import inference

NEUTRAL = bd.Model("neutral", "beta(alpha=1.5)")
DOMINANT = bd.Model("x(1-x)(-2-6x)")
GENIC = bd.Model("2x(1-x)")
HERD = bd.Population(1000, s=-0.002, h=0.2, generation_time=5)
REVERSAL = bd.History(
    bd.Model("3x(1-x)", "beta(alpha=1.5)"),
    {0.3: bd.Model("x(1-x)(-2+4x)", "beta(alpha=1.5)").resized(0.25)},
)
CRASH = bd.History(GENIC, {0.2: GENIC.resized(0.1), 0.3: GENIC.resized(5)})
SPECTRA = inference.read_spectra(inference.example_file("growing"))


def bottleneck(model):
    return bd.History(model, {-0.25: model.resized(0.1), -0.2: model.resized(3)})


@pytest.mark.parametrize(
    ("past", "n", "index", "value", "uncertainty"),
    [
        (bottleneck(NEUTRAL), 10, 0, 2.6048752863194995, 4e-10),
        (bottleneck(DOMINANT), 100, 5, 0.21524569264906737, 2e-11),
        (
            bd.History(NEUTRAL, {-0.1: bd.Model("x(1-x)(5-10x)", "beta(alpha=1.5)").resized(2)}),
            12,
            5,
            0.34237280302249773,
            5e-11,
        ),
        (bd.History.growth(NEUTRAL, 3), 20, 1, 0.5492848575611794, 5e-11),
        (bd.History.growth(DOMINANT, 5, since=-0.5), 100, 5, 0.16788621167145878, 2e-11),
    ],
)
def test_reference_spectra(past, n, index, value, uncertainty):
    xi = bd.frequency_spectrum(past, n)[index]
    agree(xi, value, rtol=1e-8, uncertainty=uncertainty)
    assert abs(xi - value) < uncertainty


@pytest.mark.parametrize("method", ["auto", "dual"])
def test_reference_values_by_both_sides_of_the_duality(method):
    law = bd.sample_distribution(REVERSAL, 0.3, 6, 0.5, method=method)
    agree(law[2], 0.06122031432346624, rtol=0, atol=1e-8, uncertainty=6e-12)
    h = bd.fixation_probability(CRASH, 0.05, method=method)
    agree(h, 0.13437291124601736, rtol=1e-8, uncertainty=2e-11)


def test_each_time_has_its_own_horizon_and_mutation_may_begin_late():
    past = bd.History(GENIC, {-1: NEUTRAL, 0.4: bd.Model("-x(1-x)", mutation=(0.5, 0.1))})
    x, t = np.array([[0], [0.3]]), [0, 0.2, 0.4, 0.9]
    forward, dual = (bd.moment(past, x, 3, t, method=m) for m in ("forward", "dual"))
    agree(forward, dual, rtol=0, atol=2e-8)
    agree(forward[:, :3], bd.moment(NEUTRAL, x, 3, t[:3]), rtol=0, atol=2e-8)
    assert forward[0, 3] > 0.01


def test_neutral_heterozygosity_decays_at_the_rate_of_each_of_a_hundred_epochs():
    sizes = 1 + 0.9 * np.sin(np.arange(100))
    past = bd.History(NEUTRAL, {i / 100: NEUTRAL.resized(size) for i, size in enumerate(sizes)})
    found = bd.expectation(past, 0.3, [0, 1, 0], 1)
    agree(found, 2 * 0.3 * 0.7 * math.exp(-np.mean(1 / sizes)))


@pytest.mark.parametrize("drift", ["diploid(-8, 0.2)", "balancing(20)", "genic(30)"])
def test_a_change_to_the_same_model_changes_nothing(drift):
    model, x = bd.Model(drift), [1e-12, 0.3]
    same = bd.History(model, {-3: model, -0.1: model, 0.5: model})
    agree(bd.frequency_spectrum(same, 30, tol=1e-6), bd.frequency_spectrum(model, 30), rtol=1e-6)
    h = bd.fixation_probability(same, x, method="forward", tol=1e-5)
    agree(h, bd.fixation_probability(model, x), rtol=1e-5)


def test_entries_that_are_lost_in_rounding_keep_an_absolute_error():
    model = bd.Model("-50x(1-x)")
    with pytest.warns(bd.AccuracyWarning, match="misses tol"):
        xi = bd.frequency_spectrum(bd.History(model, {-0.1: model}), 40)
    agree(xi, bd.frequency_spectrum(model, 40), atol=1e-11)


@pytest.mark.parametrize(
    ("rate", "since"), [(1e-3, -math.inf), (25, -math.inf), (1e4, -math.inf), (4, -1), (-6, -0.5)]
)
def test_neutral_growth_is_a_change_of_clock(rate, since):
    """The sum of k·ξ_k is n times the tree's height, as each leaf has one ancestor until then."""
    n, rates = 8, bd.backward.leaf_generator(NEUTRAL, 8)[1:, 1:]

    def height(t):
        clock = math.expm1(rate * min(t, -since)) / rate
        clock += math.exp(rate * min(t, -since)) * max(t + since, 0)
        return expm(clock * rates)[-1].sum()

    end = math.log1p(60 * rate) / rate if rate > 0 else 1000
    points = [-since] if -since < end else None
    mean = quad_vec(height, 0, end, epsabs=0, epsrel=1e-12, points=points)[0]
    xi, k = bd.frequency_spectrum(bd.History.growth(NEUTRAL, rate, since), n), np.arange(1, n)
    agree(bd.Estimate(k @ xi.value, k @ xi.error, ""), n * mean, uncertainty=1e-10 * mean)


def test_growth_with_selection_is_the_limit_of_staircases():
    model = bd.Model("diploid(4, 0.8)", "beta(alpha=1.6)")
    past = bd.History.growth(model, 3, since=-0.4)

    def stairs(steps):
        starts = np.linspace(-0.4, 0, steps + 1)[:-1]
        changes = {t: past.at(t + 0.2 / steps) for t in starts}
        return bd.frequency_spectrum(bd.History(past.at(-1), changes), 6).value

    coarse, fine = stairs(20), stairs(40)
    limit = bd.Estimate((4 * fine - coarse) / 3, np.abs(fine - coarse) / 30, "staircase")
    agree(bd.frequency_spectrum(past, 6), limit, rtol=1e-4)


def test_what_does_not_change_in_the_window_has_every_route():
    past = bd.History.growth(GENIC, 3)
    assert bd.fixation_probability(past, 0.3) == bd.fixation_probability(GENIC, 0.3)
    assert bd.frequency_spectrum(CRASH, 5) == bd.frequency_spectrum(GENIC, 5)
    assert bd.frequency_spectrum(bd.History.growth(GENIC, 0), 5).method == "scale"


def test_a_sure_fate_in_the_last_epoch():
    sweep = bd.Model("3x(1-x)", "dirac(psi=0.5)")
    assert bd.fixation_probability(bd.History(bd.Model("0", "dirac(0.3)"), {1: sweep}), 0.3) == 1
    with pytest.raises(bd.ModelError, match="lost a type altogether"):
        bd.fixation_probability(bd.History(GENIC, {1: sweep}), 0.3)


def test_populations_keep_their_own_units():
    spectrum, unit = inference.Spectrum([30, 14, 11]), 2 * 1000 * 5
    for years, scaled in (
        (bd.History.growth(HERD, 3 / unit, -0.5 * unit), bd.History.growth(HERD.model, 3, -0.5)),
        (
            bd.History(HERD.resized(0.1), {-0.2 * unit: HERD}),
            bd.History(HERD.model.resized(0.1), {-0.2: HERD.model}),
        ),
    ):
        agree(spectrum.log_likelihood(years), spectrum.log_likelihood(scaled))
        agree(spectrum.expected(years), spectrum.expected(scaled))
    assert HERD.resized(3) == bd.Population(3000, s=-0.002, h=0.2, generation_time=5)


@pytest.mark.parametrize(
    ("name", "wrong", "alpha", "rate"),
    [("warbler", 0, 2, 24.658), ("penguin", 0, 1.2714, 1.9255), ("mosquito", 0.01, 1.5436, 0.6345)],
)
def test_joint_fits_of_sweepstakes_and_growth(name, wrong, alpha, rate):
    def log_likelihood(alpha, rate):
        past = bd.History.growth(bd.Model("neutral", bd.Beta(alpha)), rate)
        return SPECTRA[name].log_likelihood(past, misidentified=wrong)

    found = inference.fit(log_likelihood, alpha=(1, 2), rate=(0, 50))
    assert found.best == pytest.approx({"alpha": alpha, "rate": rate}, abs=1e-4, rel=1e-4)


def test_a_history_is_a_readable_value():
    past = bd.History.growth(HERD, 0.001, since=-3000)
    assert past.times == (-3000, 0) and past.at(0) == past.at(99) == HERD
    assert past.at(-1e9).size == past.at(-3000).size == pytest.approx(1000 * math.exp(-3))
    assert "exp(0.001t)" in repr(past) and "size 1,000 diploids" in past._repr_html_()
    assert CRASH.at(0.2) == GENIC.resized(0.1) and CRASH.at(0.1999) == GENIC
    for one in past, CRASH:
        copy = pickle.loads(pickle.dumps(one))
        assert copy == one != bd.History.growth(HERD, 0.002, since=-3000)
        assert hash(copy) == hash(one) and repr(copy) == repr(one)


HONOUR = {"frequency_spectrum", "sample_distribution", "moment", "expectation"}
HONOUR |= {"fixation_probability", "Spectrum", "TimeSeries", "Population"}


@pytest.mark.parametrize(
    "function",
    [f for (name, _), f in takers().items() if name.partition(".")[0] not in HONOUR],
    ids=lambda f: f.__qualname__,
)
def test_everything_else_refuses_a_history_by_name(function):
    owned = "moran" in inspect.signature(function).parameters
    name = "Moran" if owned else function.__qualname__.partition(".")[0]
    with pytest.raises(bd.ModelError, match=rf"{name}\S* takes no History"):
        call(function, CRASH)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: GENIC.resized(0), "size = 0 is too small"),
        (lambda: GENIC.resized(-2), "size = -2 is too small"),
        (lambda: GENIC.resized(math.inf), "not finite"),
        (lambda: GENIC.resized(1e12), "past the limit"),
        (lambda: HERD.resized(0), "above 0"),
        (lambda: bd.History(GENIC, {math.nan: GENIC}), "time of a change = nan is not finite"),
        (lambda: bd.History(GENIC, {-math.inf: GENIC}), "not finite"),
        (lambda: bd.History(GENIC, {1: GENIC, "1": NEUTRAL}), "same time"),
        (lambda: bd.History(GENIC, [(1, GENIC)]), "a dict"),
        (lambda: bd.History(GENIC, {1: 3}), "neither a Model nor a Population"),
        (lambda: bd.History(CRASH, {1: GENIC}), "neither a Model nor a Population"),
        (lambda: bd.History(GENIC, {1: HERD}), "mixes Models with Populations"),
        (lambda: bd.History.growth(GENIC, math.nan), "rate = nan"),
        (lambda: bd.History.growth(GENIC, 1, since=2), "not in the past"),
        (lambda: bd.History.growth(GENIC, 1, since=math.inf), "not finite"),
        (lambda: bd.History.growth(GENIC, 100, since=-1), r"size is exp\(-100\)"),
        (lambda: CRASH.at(math.inf), "not finite"),
        (lambda: bd.frequency_spectrum(bd.History.growth(GENIC, -1), 5), "infinite.*shrunk"),
        (
            lambda: bd.frequency_spectrum(bd.History(bd.Model("3x(1-x)", "star"), {-1: GENIC}), 5),
            "infinite, as in the first epoch",
        ),
        (
            lambda: bd.frequency_spectrum(bd.History(GENIC, {-1: bd.Model("0", mutation=1)}), 5),
            "mutation",
        ),
        (lambda: bd.frequency_spectrum(bd.History.growth(HERD, 1e-3), 5), r"\.model"),
        (lambda: bd.frequency_spectrum(bottleneck(GENIC), 5, method="scale"), "under a History"),
        (lambda: bd.moment(CRASH, 0.3, 2, 1, method="simulation"), "under a History"),
    ],
)
def test_refusals(ask, cause):
    with pytest.raises(bd.ModelError, match=cause):
        ask()
