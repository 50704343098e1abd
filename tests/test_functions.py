"""A selection function that is no polynomial: its fit, and the errors that must cover it."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
import sympy
from agreement import agree
from numpy.polynomial import Polynomial

import bernstein as bd
from benchmarks import functions
from bernstein.inference import Spectrum, TimeSeries

fitted = bd.Drift.from_selection
BETA = "beta(alpha=1.5)"
X = sympy.Symbol("x")


def fermi(x):
    return 4 * np.tanh(3 * (x - 0.4))


def kink(x):
    return 3 * abs(x - 0.4) - 1


FERMI, KINK = fitted(fermi), fitted(kink)
# A polynomial, fitted with too low a degree: its own answers are the truth, under every Λ.
TRUE = bd.Drift("x(1-x)(1 - 3x + 2(x-0.3)^3 + 0.2x^6)")
ROUGH = fitted(TRUE.selection, degree=3)
QUESTIONS = {
    "fixation": partial(bd.fixation_probability, x=[0, 1e-4, 0.3, 0.9, 1]),
    "substitution": bd.substitution_rate,
    "moment": partial(bd.moment, x=0.3, n=3, t=[0, 0.1, 2]),
    "scores": partial(bd.expectation, x=[0.2, 0.7], v=[[0, 1], [5, 0], [-2, 1], [1, 0]], t=0.7),
    "sample": partial(bd.sample_distribution, x=0.3, n=6, t=0.5),
    "stationary": partial(bd.stationary_sample, n=5),
    "spectrum": partial(bd.frequency_spectrum, n=6),
    "time": partial(bd.mean_absorption_time, x=[0.05, 0.5]),
    "time to loss": partial(bd.mean_absorption_time, x=0.4, given="loss"),
    "law of the time": partial(bd.absorption_time_cdf, x=0.4, t=1),
    "law given fixation": partial(bd.absorption_time_cdf, x=0.4, t=1, given="fixation"),
}


def asked(name, drift, coalescent, **options):
    mutation = (0.3, 0.5) if name == "stationary" else 0
    return QUESTIONS[name](bd.Model(drift, coalescent, mutation=mutation), **options)


@pytest.mark.parametrize(
    ("coalescent", "truth", "uncertainty"),
    [("kingman", 0.1504643496791029, 2e-12), (BETA, 0.13510065852528796, 1e-11)],
)
def test_the_fermi_rule_meets_the_default_tolerance(coalescent, truth, uncertainty):
    h = bd.fixation_probability(bd.Model(FERMI, coalescent), 0.2)
    agree(h, truth, rtol=1e-8, uncertainty=uncertainty)


@pytest.mark.parametrize(
    ("s", "truth", "rtol"),
    [
        (lambda x: 4 * np.tanh(4 * (3 * x - 1)), 0.3833439622238313, 1e-4),
        (kink, 0.20773571716674305, 2e-3),
    ],
)
def test_a_steep_or_kinked_function_warns_and_is_covered(s, truth, rtol):
    with pytest.warns(bd.AccuracyWarning, match="selection function that is fitted only to"):
        h = bd.fixation_probability(bd.Model(fitted(s)), 0.3)
    agree(h, truth, rtol=rtol, uncertainty=4e-12)


def test_each_kind_is_covered_against_its_own_scale_function():
    cases = [functions.draw(np.random.default_rng(index)) for index in range(20)]
    first = {case.kind: case for case in reversed(cases)}
    assert set(first) == set(functions.KINDS)
    assert [functions.check(case)[0] for case in first.values()] == [[]] * 4


@pytest.mark.filterwarnings("ignore::bernstein.AccuracyWarning")
def test_that_check_fails_if_the_fit_is_left_out(monkeypatch):
    monkeypatch.setattr("bernstein.questions.fit_error.widened", lambda answer, *_: answer)
    faults, _ = functions.check(functions.Case("kinked", -1, 3, 1, 0.4, 1, 0.3))
    assert sum("does not cover" in fault for fault in faults) == 6


@pytest.mark.parametrize("coalescent", ["kingman", BETA])
@pytest.mark.parametrize("name", QUESTIONS)
def test_every_question_covers_the_function(name, coalescent):
    with pytest.warns(bd.AccuracyWarning, match="selection function"):
        answer = asked(name, ROUGH, coalescent)
    truth = asked(name, TRUE, coalescent, tol=1e-7)
    agree(answer, truth, rtol=0.04, atol=0.02 * (name == "scores"))
    assert np.max(np.abs(answer.value - truth.value)) > 1e-7  # so the fit is what had to be covered


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_smooth_function_meets_the_tolerance_under_multiple_mergers(name):
    answer = asked(name, fitted(lambda x: 2 * math.cos(3 * x)), BETA)
    series = sum((-9) ** k * X ** (2 * k) / math.factorial(2 * k) for k in range(16))
    agree(answer, asked(name, 2 * X * (1 - X) * series, BETA), rtol=2e-8, atol=2e-8)


@pytest.mark.filterwarnings("ignore::bernstein.AccuracyWarning")
@pytest.mark.parametrize("name", ["fixation", "substitution", "moment", "sample", "scores"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_order_of_drifts_covers_a_function_that_is_off_by_its_whole_error(name, sign):
    drift = fitted(lambda x: 1 + sign * 0.01 * (x > 0.5), degree=0)  # 1 ± 0.005, to within that
    worst = bd.Drift.genic(drift.selection(0.5) + sign * drift.error)
    agree(asked(name, drift, "dirac(psi=0.3)"), asked(name, worst, "dirac(psi=0.3)"), atol=0.06)


def test_the_dual_and_simulation_cover_the_function_too():
    rough, truth = bd.Model(ROUGH, BETA), bd.moment(bd.Model(TRUE, BETA), 0.3, 2, 0.5)
    agree(bd.moment(rough, 0.3, 2, 0.5, method="dual", tol=0.01), truth, rtol=0.02)
    counted = bd.moment(rough, 0.3, 2, 0.5, method="simulation", replicates=4000, rng=1)
    agree(counted, truth, atol=0.03)
    assert counted.seed == 1


def test_a_history_covers_the_function_in_every_epoch():
    def history(drift, t):
        model = bd.Model(drift, BETA)
        return bd.History(model, {t: bd.Model("-x(1-x)"), t + 0.1: model.resized(2)})

    for name, t in ("fixation", 0.2), ("sample", 0.2), ("spectrum", -0.3):
        rough, truth = (
            QUESTIONS[name](history(ROUGH, t), tol=0.1),
            QUESTIONS[name](history(TRUE, t)),
        )
        agree(rough, truth, rtol=0.05)
    rough, truth = (bd.History.growth(bd.Model(drift), 2) for drift in (ROUGH, TRUE))
    agree(bd.frequency_spectrum(rough, 5, tol=0.1), bd.frequency_spectrum(truth, 5), rtol=0.05)


def test_the_likelihood_of_a_series_covers_the_function_or_refuses():
    series = TimeSeries([0, 0.2, 0.5], [[4, 9, 15], [10, 3, 0]], 20)
    with pytest.warns(bd.AccuracyWarning, match="selection function"):
        rough = series.log_likelihood(bd.Model(ROUGH))
    agree(rough, series.log_likelihood(bd.Model(TRUE)), atol=0.02)
    assert series.log_likelihood(bd.Model(FERMI)).error.max() < 1e-6
    with pytest.raises(bd.ModelError, match=r"log_likelihood.*Kingman part"):
        series.log_likelihood(bd.Model(FERMI, BETA))
    rough, truth = (bd.History(bd.Model("0"), {0.1: bd.Model(drift)}) for drift in (ROUGH, TRUE))
    agree(series.log_likelihood(rough, tol=0.1), series.log_likelihood(truth), atol=0.02)


def test_the_likelihood_of_a_spectrum_covers_the_function():
    sites = Spectrum([30, 14, 11])
    rough = sites.log_likelihood(bd.Model(ROUGH, BETA), tol=0.1)
    agree(rough, sites.log_likelihood(bd.Model(TRUE, BETA)), rtol=0.01)


@pytest.mark.parametrize(
    "s",
    [
        fermi,
        kink,
        lambda x: 3 if x < 0.5 else 0,
        lambda x: x > 1 / 3,
        lambda x: math.sqrt(abs(x - 0.123456)),
        lambda x: np.exp(-(((x - 0.41237) / 2e-5) ** 2)),  # only its foot is on the first grid
        lambda x: 1e-30 * np.sin(5 * x),
        lambda x: 1e8 * abs(x - 0.5),
    ],
)
def test_the_error_bounds_the_gap_and_is_no_more_than_it_must_be(s):
    drift, x = fitted(s), np.append(np.random.default_rng(1).random(3000), [0.4, 0.123456, 0.41237])
    gap = np.abs(drift.selection(x) - [s(point) for point in x]).max()
    assert gap <= drift.error <= 1.5 * gap


def test_a_polynomial_comes_back_with_its_own_degree_and_decimals():
    assert fitted(lambda x: 2 - 0.3 * x).coefficients == bd.Drift("x(1-x)(2-0.3x)").coefficients
    assert fitted(lambda x: 2).coefficients == bd.Drift.genic(2).coefficients
    assert fitted(lambda x: 0) == bd.Drift("neutral")
    assert TRUE.error == 0


@pytest.mark.parametrize(
    ("s", "message"),
    [
        (lambda x: 1 / x, r"s\(0\) = inf is not finite"),
        (lambda x: np.sin(x) / x, r"s\(0\) = nan .*0/0"),
        (lambda x: 1 / (x - 0.3), r"s\(0.3\).*not finite"),
        (lambda x: math.log(x), r"s\(0\) gives no number, but ValueError"),
        (lambda x: np.ma.log(x - 0.5), "not finite"),
        (lambda x: 1j * x, "not real"),
        (lambda x: math.fsum([x, -0.5]) ** 0.5, "not real"),
        (lambda x: None, "gives no number"),
        (lambda x: "1.5", "gives no number"),
        (lambda x: [x, x], "gives no number"),
        (lambda x, y: x, "TypeError.*missing"),
        ("tanh(x)", "no selection function"),
        (TRUE, r"no selection function.*d\(x\)/"),
    ],
)
def test_a_bad_function_is_refused(s, message):
    with pytest.raises(bd.ModelError, match=message):
        fitted(s)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("x(1-x)tanh(3x-1)", "tanh in it"),
        (r"x(1-x)\exp(-x)", "exp in it"),
        ("x(1-x)*np.exp(x)", "exp in it"),
        ("x(1-x)e^x", "not a polynomial"),
        ("x(1-x)/(1+x)", "not a polynomial"),
        (X * (1 - X) * sympy.tanh(X), "not a polynomial"),
        (fermi, "not a drift"),
        (Polynomial([0, 1, -1 + 1e-7]), r"d\(1\) = .*off by rounding"),
    ],
)
def test_other_ways_to_give_a_function_are_pointed_here(source, cause):
    with pytest.raises(bd.ModelError, match=f"{cause}.*from_selection"):
        bd.Model(source)


def test_a_matrix_for_three_types_is_pointed_to_their_module():
    with pytest.raises(bd.ModelError, match=r"multitype\.Game"):
        bd.Drift.from_matrix(np.eye(3))


def test_the_error_stays_with_the_drift():
    model = bd.Model(fitted(lambda x: 3 * abs(x - 0.4) - 1), BETA)
    assert pickle.loads(pickle.dumps(model)) == model == bd.Model(KINK, BETA)
    assert bd.Drift.from_bernstein(KINK.bernstein()) != KINK
    assert bd.Drift(KINK).error == model.mirrored().drift.error == (-KINK).error == KINK.error
    assert (KINK / 4 + TRUE).error == KINK.error / 4
    assert (KINK - KINK).error == 2 * KINK.error
    assert repr(KINK) == "Drift('x(1-x)s(x), s of degree 31 to within 0.032')"
    with pytest.raises(bd.ModelError):  # and never the polynomial without its error
        bd.Drift(str(KINK))


def test_what_the_fit_leaves_open_is_not_settled():
    def model(level):
        return bd.Model(fitted(lambda x: level + 0.1 * abs(x - 0.5), degree=0), "dirac(psi=0.5)")

    near = model(4 * math.log(2) - 0.04)  # s(0) is above c(Λ), and the polynomial's below it
    assert (bd.classify(near).leaves, bd.classify(near).fate) == ("undecided", "undecided")
    for question in QUESTIONS["fixation"], partial(bd.mean_absorption_time, x=0.5, given="loss"):
        with pytest.raises(bd.ModelError, match="within the drift's error"):
            question(near)
    assert bd.classify(model(3)).fate == "a fixes"
    assert bd.classify(model(2)).fate == "either fixes"
    for question in bd.substitution_rate, QUESTIONS["spectrum"]:  # infinite from s(0) = 2
        with pytest.raises(bd.ModelError, match="cannot be told"):
            question(model(1.96))
    with pytest.raises(bd.ModelError, match="can fix is not known"):
        bd.substitution_rate(model(-4 * math.log(2) - 0.04))


def test_exact_answers_that_depend_on_s_carry_the_error():
    star = bd.Model(fitted(lambda x: 0.01 * x, degree=0), "star")
    agree(bd.frequency_spectrum(star, 3), [3, 0], rtol=0.01)
    assert bd.substitution_rate(bd.Model(ROUGH - ROUGH), tol=0.01).error > 0


def test_what_rests_on_the_decomposition_says_so():
    model = bd.Model(ROUGH)
    assert model.decomposition.drift.coefficients == ROUGH.coefficients
    with pytest.raises(bd.ModelError, match="mean_bottleneck_time depends on a decomposition"):
        bd.mean_bottleneck_time(model, 5)
    for use in partial(bd.Moran, size=20), bd.stationary_leaves:
        with pytest.warns(bd.AccuracyWarning, match="follows the polynomial"):
            use(model)


def test_the_law_of_the_time_given_fixation_is_kimuras():
    neutral = partial(bd.absorption_time_cdf, bd.Model("neutral"), t=1.5)
    agree(neutral(0.3, given="fixation"), 0.5470091320475219, atol=1e-8)
    agree(neutral(0.7, given="loss", method="dual", tol=1e-7), 0.5470091320475219, atol=1e-7)


@pytest.mark.parametrize(
    ("given", "coalescent", "atol"), [("fixation", "kingman", 1e-6), ("loss", BETA, 0.02)]
)
def test_the_routes_agree_on_the_law_given_the_outcome(given, coalescent, atol):
    model = bd.Model("x(1-x)(2-3x)", coalescent)
    law = partial(bd.absorption_time_cdf, model, 0.4, [1, 2.5], given)
    agree(law(), law(method="dual", tol=atol), atol=atol)
    agree(law(), law(method="simulation", replicates=3000, rng=1), atol=0.07)


def test_the_laws_given_each_outcome_make_up_the_whole_and_give_the_mean():
    model, t = bd.Model("2x(1-x)", BETA), np.linspace(0, 24, 241)
    fixed, lost = (bd.absorption_time_cdf(model, 0.3, t, given) for given in ("fixation", "loss"))
    h, whole = bd.fixation_probability(model, 0.3), bd.absorption_time_cdf(model, 0.3, t)
    agree(whole, h * fixed + (1 - h) * lost, atol=1e-8, uncertainty=2e-8)
    mean = bd.mean_absorption_time(model, 0.3, "fixation")
    agree(mean, np.trapezoid(1 - fixed, t), uncertainty=1e-3)  # of the trapezoid rule


def test_the_law_given_the_outcome_at_its_edges():
    law = bd.absorption_time_cdf
    assert law(bd.Model("0"), [0.5, 1], 0, "fixation").value.tolist() == [0, 1]
    assert law(bd.Model("0", "uniform"), 0.5, 9, "loss").value == 0
    star = partial(law, bd.Model("0", "star"), 0.3, 1, "fixation")
    agree(star(method="simulation", rng=1), 1 - math.exp(-1), atol=0.04)
    for call, message in [
        (star, "method='simulation'"),
        (partial(law, bd.Model("0"), 0, 1, "fixation"), "impossible from x = 0"),
        (partial(law, bd.Model("0"), 0.5, 1, "fixed"), "not known"),
    ]:
        with pytest.raises(bd.ModelError, match=message):
            call()
