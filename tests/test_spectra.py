"""The frequency spectrum and the substitution rate: references, identities and limits."""

import csv
import math
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from agreement import agree
from matplotlib.figure import Figure

import bernstein as bd
from benchmarks.cases import draw
from bernstein import plot
from bernstein.forward import scale
from bernstein.forward._solvers import problems
from bernstein.questions.spectrum import QUESTION

ROOT = Path(__file__).parent.parent
with (ROOT / "tests" / "data" / "spectra_reference.csv").open(encoding="utf-8") as file:
    ROWS = list(csv.DictReader(file))
DENSITIES = {
    "pole": lambda: bd.Coalescent.from_density(lambda r: 1 + r, a=0.6),
    "dust": lambda: bd.Coalescent.from_density(lambda r: 40 * np.exp(-3 * r), a=2.5),
    "step": lambda: bd.Coalescent.from_density(lambda r: 0.2 + (r < 0.6), a=0.5),
}


@pytest.fixture
def splines_alone(monkeypatch):
    def unknown(model, sources, *options):
        count = sources.shape[1]
        return np.zeros(count), np.full(count, np.inf)

    monkeypatch.setattr(problems, "slopes", unknown)


@pytest.mark.parametrize("row", ROWS, ids=lambda r: f"{r['drift']} {r['coalescent']} {r['n']}")
def test_reference_values(row):
    model = bd.Model(row["drift"], row["coalescent"])
    if row["n"]:
        answer = bd.frequency_spectrum(model, int(row["n"]))[int(row["k"]) - 1]
    else:
        answer = bd.substitution_rate(model)
    assert answer.relative_error <= 1e-8
    agree(answer, float(row["value"]), uncertainty=float(row["uncertainty"]))


@pytest.mark.parametrize("method", ["scale", "forward", "dual"])
@pytest.mark.parametrize("n", [2, 3, 8, 9])
def test_neutral_kingman_folded_or_not(method, n):
    model, k = bd.Model("neutral", "4*kingman"), np.arange(1, n)
    agree(bd.frequency_spectrum(model, n, method=method), 0.5 / k)
    k = k[: n // 2]
    folded = (0.5 / k + 0.5 / (n - k)) / (1 + (2 * k == n))
    agree(bd.frequency_spectrum(model, n, folded=True, method=method), folded)


@pytest.mark.parametrize(("sigma", "n"), [(0, 1000), (-20, 100), (4, 1500)])
def test_polynomials_resolve_every_class_of_a_large_sample(sigma, n):
    model = bd.Model(bd.Drift.diploid(sigma, 0.2))
    agree(*(bd.frequency_spectrum(model, n, method=method) for method in ("forward", "scale")))


@pytest.mark.parametrize(
    ("drift", "coalescent"),
    [
        ("neutral", "kingman"),
        ("-500x(1-x)", "beta(alpha=1.5)"),
        ("x(1-x)(1-3x)", "beta(alpha=1.3)"),
    ],
)
def test_a_sample_of_2000_projects_on_a_pair(drift, coalescent):
    model, k = bd.Model(drift, coalescent), np.arange(1, 2000)
    xi, differ = bd.frequency_spectrum(model, 2000), k * (2000 - k) / math.comb(2000, 2)
    projected = bd.Estimate(differ @ xi.value, differ @ xi.error, "")
    agree(projected, bd.frequency_spectrum(model, 2)[0])


@pytest.mark.filterwarnings("ignore::bernstein.AccuracyWarning")
@pytest.mark.parametrize("index", range(5000, 5016))
def test_routes_agree_within_their_errors_on_random_models(index, request):
    case = draw(index)
    drift = bd.Drift(case.drift) / max(1, math.ceil(case.strength / 20))
    model, n = bd.Model(drift, case.model().coalescent), 2 + 3 * case.n
    first = bd.frequency_spectrum(model, n), bd.substitution_rate(model)
    request.getfixturevalue("splines_alone")
    options = {"method": "forward", "tol": 1e-6}
    second = bd.frequency_spectrum(model, n, **options), bd.substitution_rate(model, **options)
    assert np.max(QUESTION.misses(first[0]), initial=0) < 1e-5 or first[0].method == "exact"
    for pair in zip(first, second, strict=True):
        agree(*pair, rtol=1e-4, atol=min(1e-12 * np.max(pair[0].value), 1e-9))


@pytest.mark.parametrize("name", DENSITIES)
def test_a_users_density(name, request):
    model = bd.Model("0.03x(1-x)(1-4x)", DENSITIES[name]())
    dual = bd.frequency_spectrum(model, 6, method="dual", tol=1e-7)
    agree(bd.frequency_spectrum(model, 6), dual, rtol=1e-6)
    if name != "step":
        request.getfixturevalue("splines_alone")
        agree(bd.frequency_spectrum(model, 6, method="forward", tol=1e-7), dual, rtol=1e-6)


@pytest.mark.parametrize(
    "coalescent", ["kingman", "beta(alpha=0.8)", "dirac(psi=0.5)", "star + dirac(psi=0.3)"]
)
def test_polymorphism_determines_divergence(coalescent):
    model = bd.Model("x(1-x)(1.5-3.2x)", coalescent)
    xi, d = bd.frequency_spectrum(model, 3), np.array(model.drift.bernstein()[1:-1], dtype=float)
    agree(bd.Estimate(1 + d @ xi.value, np.abs(d) @ xi.error, ""), bd.substitution_rate(model))


@pytest.mark.parametrize("s", [-40, -3, 1e-17, 3, 20])
def test_substitution_formulas(s):
    drift = bd.Drift.genic(s)
    agree(bd.substitution_rate(bd.Model(drift)), 2 * s / -math.expm1(-2 * s))
    agree(bd.substitution_rate(bd.Model(drift, "bolthausen-sznitman")), math.exp(s))


def test_rates_too_small_for_a_float_keep_their_logarithm():
    with pytest.warns(bd.AccuracyWarning, match="too small"):
        rate = bd.substitution_rate(bd.Model("-1000x(1-x)"))
    assert rate.log_value == pytest.approx(math.log(2000) - 2000, abs=1e-9)


@pytest.mark.parametrize("drift", ["-1500x(1-x)", "600x(1-x)(1-2x)", "300x(1-x)(3x-1)"])
def test_the_two_quadratures_of_the_greens_function(drift, monkeypatch):
    quick, error = scale.log_spectrum(bd.Model(drift), 150)
    monkeypatch.setattr(scale, "_SMOOTH", -1)
    adaptive, other = scale.log_spectrum(bd.Model(drift), 150)
    assert 0 < np.abs(quick - adaptive).max() <= error + other < 1e-8


@pytest.mark.parametrize(
    "coalescent", ["dirac(psi=0.5)", "star + dirac(psi=0.5)", "beta(a=3, b=2)"]
)
def test_infinite_from_the_rate_at_which_a_line_merges(coalescent):
    limit = bd.Coalescent(coalescent).line_merger_rate
    for s in limit, limit + Fraction(1, 10), 100:
        model = bd.Model(bd.Drift.genic(s), coalescent)
        for answer in bd.frequency_spectrum(model, 4), bd.substitution_rate(model):
            assert np.all(answer.value == np.inf) and "∫Λ(dr)/r" in answer.reason
    near = [bd.Model(bd.Drift.genic(limit - Fraction(1, g)), coalescent) for g in (10**4, 10**5)]
    for question in partial(bd.frequency_spectrum, n=4), bd.substitution_rate:
        close, closer = (question(model, tol=1e-5).value for model in near)
        assert closer / close == pytest.approx(10, rel=1e-3)


def test_just_below_the_threshold_the_rate_is_the_limit_of_h_over_x():
    model = bd.Model("1.7x(1-x)", "dirac(psi=0.5)")
    ratio = bd.fixation_probability(model, 1e-30) / 1e-30
    assert bd.substitution_rate(model) == pytest.approx(ratio, rel=1e-7)


def test_where_1_repels_nothing_fixes_and_the_spectrum_is_finite():
    model = bd.Model("-4x(1-x)", "dirac(psi=0.5)")
    assert bd.substitution_rate(model).value == 0
    agree(bd.frequency_spectrum(model, 2), [0.5])  # as 0 = h'(0) = 1 + s ξ/2
    coexisting = bd.Model("4x(1-x)(1-2x)", "dirac(psi=0.5)")
    assert bd.substitution_rate(coexisting).value == 0
    assert bd.frequency_spectrum(coexisting, 2).value == np.inf


def test_the_star():
    model = bd.Model("0.25x(1-x)", "star")
    assert bd.frequency_spectrum(model, 3).value.tolist() == [4, 0]
    agree(bd.substitution_rate(model), 4 / 3)
    assert bd.frequency_spectrum(bd.Model("x(1-x)", "star"), 2).value == np.inf


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: bd.frequency_spectrum(bd.Model("0", mutation=0.1), 5), "mutation"),
        (lambda: bd.substitution_rate(bd.Model("0", mutation=0.1)), "mutation"),
        (lambda: bd.frequency_spectrum(bd.Model("0"), 1), "n = 1"),
        (lambda: bd.frequency_spectrum(bd.Model("0"), 10**6), "n = "),
        (lambda: bd.frequency_spectrum(bd.Model("0"), 5, "dual"), "folded"),
        (lambda: bd.frequency_spectrum(bd.Model("0"), 5, method="simulation"), "no route"),
        (lambda: bd.frequency_spectrum(bd.Model("0"), 2000, method="dual"), "room for samples"),
        (lambda: bd.frequency_spectrum(bd.Model("x(1-x)", "star"), 4), "singletons are infinite"),
        (lambda: bd.substitution_rate(bd.Model("-4x(1-x)", "beta(alpha=0.5)")), "not known"),
        (
            lambda: bd.substitution_rate(
                bd.Model("x(1-x)", bd.Coalescent.from_density(lambda r: 1 + 0 * r, a=2))
            ),
            "cannot be told",
        ),
    ],
)
def test_refusals(ask, cause):
    with pytest.raises(bd.ModelError, match=cause):
        ask()


def test_the_figure_says_why_a_spectrum_is_infinite_and_refuses_two_sizes():
    ax = Figure().subplots()
    plot.frequency_spectra(ax, {"": bd.frequency_spectrum(bd.Model("3x(1-x)", "star"), 4)})
    assert "infinite" in ax.texts[0].get_text()
    with pytest.raises(bd.ModelError, match="one sample size"):
        plot.frequency_spectra(ax, {"3": [2, 1]}, guides={"2": [2]})
