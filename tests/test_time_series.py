"""Likelihoods of time series, against stored values, closed forms and the other routes."""

import csv
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import betabinom, binom

import bernstein as bd
from bernstein import AccuracyWarning, ModelError, inference
from bernstein.forward._solvers import exponential, hidden_markov
from bernstein.forward._solvers.chain import Chain
from bernstein.history import epochs
from bernstein.inference import TimeSeries
from bernstein.inference.series import stacked

with open(Path(__file__).parent / "data" / "likelihoods.csv", encoding="utf-8") as file:
    ROWS = list(csv.DictReader(file))
HORSES = inference.read_time_series(inference.example_file("horses"))
MOTHS = inference.read_time_series(inference.example_file("moths"))["moths"]
HERD = bd.Population(2500, s=0.004, mutation=1e-6, generation_time=5)
rough = pytest.mark.filterwarnings("ignore::bernstein.AccuracyWarning")


@rough
@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(list(row.values())[6:9]))
def test_stored_values(row):
    fitness = {"AA": 1, "aA": 1 + float(row["aA"]), "aa": 1 + float(row["aa"])}
    given = {name: row[name] for name in ("coalescent", "mutation", "generation_time")}
    population = bd.Population(row["size"], fitness=fitness, **given)
    series = HORSES.get(row["locus"], MOTHS)
    answer = series.log_likelihood(population, start=row["start"], since=row["since"] or None)
    assert abs(answer - float(row["value"])) <= answer.error + float(row["uncertainty"])
    assert answer.error < (0.1 if "alone" in row["route"] else 1e-6)


@pytest.mark.parametrize("alpha", [2, 1.5, 1, 0.3])
def test_two_tiny_samples(alpha):
    x, t = 0.3, 0.25
    exact = x * (1 - x) * (math.exp(-2 * t) + (2 * x - 1) * math.exp(-(2 + alpha) * t))
    model = bd.Model("neutral", bd.Beta(alpha))
    answer = TimeSeries([t, 2 * t], [1, 1], [1, 2]).log_likelihood(model, start=x, since=0)
    assert abs(answer - math.log(exact)) <= answer.error < 1e-10


def test_one_sample_of_type_a_is_a_moment_of_the_dual():
    model = bd.Model("3x(1-x)(0.1-0.8x)", "kingman + dirac(psi=0.3)")
    answer = TimeSeries([0.4], [6], [6]).log_likelihood(model, start=0.3, since=0)
    moment = bd.moment(model, 0.3, 6, 0.4, method="dual")
    assert abs(answer - moment.log_value) <= answer.error + moment.relative_error < 1e-5


@pytest.mark.parametrize("n", [1, 40, 2000, 20_000])
def test_a_sample_from_the_uniform_start_is_uniform(n):
    answer = TimeSeries([0], [n // 3], [n]).log_likelihood(HERD, tol=1e-4)
    assert abs(answer + math.log(n + 1)) <= answer.error


def test_the_stationary_start_is_wrights_law():
    def density(x):
        return x**0.4 * (1 - x) ** 1.2 * math.exp(-6 * x)

    exact = quad(lambda x: density(x) * binom.pmf(7, 20, x), 0, 1)[0] / quad(density, 0, 1)[0]
    model, series = bd.Model("-3x(1-x)", mutation=(0.7, 1.1)), TimeSeries([5], [7], [20])
    for since in None, 0:
        answer = series.log_likelihood(model, start="stationary", since=since)
        assert answer == pytest.approx(math.log(exact), abs=1e-7)


@pytest.mark.parametrize("start", ["uniform", "stationary", 0.3, 1e-7, 0.0])
@pytest.mark.parametrize("measure", ["kingman", "beta(alpha=1.5)", "kingman + star"])
def test_the_chain_agrees_with_the_polynomials(measure, start):
    model = bd.Model("8x(1-x)(1-3x)", measure, mutation=(0.3, 0.1))
    samples = stacked([TimeSeries([0.1, 0.15, 0.4], [3, 9, 4], 20)], 0)
    with np.errstate(all="ignore"):
        value, error = hidden_markov.by_polynomials(epochs(model), samples, start, 1e-6)
        coarse, margin = hidden_markov.by_chain(epochs(model), samples, start, 1e-6)
    assert abs(value - coarse) <= error + margin < 0.1


def test_the_chain_on_logarithms_agrees_with_the_chain_on_floats():
    rates, u = Chain(24).generator(HERD.model), np.random.default_rng(0).random((25, 3))
    times = np.array([0, 0.01, 0.7])
    with np.errstate(divide="ignore"):
        logs = exponential.LogExponential(rates).apply(np.log(u), times)
    assert np.exp(logs) == pytest.approx(exponential.Exponential(rates).apply(u, times), rel=1e-4)


@pytest.mark.parametrize("measure", ["kingman", "beta(alpha=1.2)", "dirac(psi=0.1)"])
def test_the_chain_has_no_negative_rate_and_the_right_mean(measure):
    model = bd.Model("500x(1-x)(1-3x)", measure, mutation=(2, 1))
    x, rates = Chain(50).nodes, Chain(50).generator(model)
    assert (rates - np.diag(rates.diagonal())).min() >= 0
    assert rates @ x == pytest.approx(model.drift(x) + 2 * (1 - x) - x, abs=1e-8)


@pytest.mark.parametrize("kind", [exponential.Exponential, exponential.PositiveExponential])
def test_each_column_goes_on_by_its_own_time(kind):
    rates, rng = Chain(7).generator(bd.Model("2x(1-x)")), np.random.default_rng(0)
    times, u = np.array([0.3] * 9 + [0, 1e-9, 0.01, 50]), rng.random((8, 13))
    for transposed, matrix in (False, rates), (True, rates.T):
        exact = np.transpose([expm(t * matrix) @ v for t, v in zip(times, u.T, strict=True)])
        assert kind(rates).apply(u, times, transposed=transposed) == pytest.approx(exact, abs=1e-10)


@rough
@pytest.mark.parametrize("measure", ["kingman", "beta(alpha=1.5)"])
def test_far_from_the_data_the_values_are_finite_and_in_order(measure):
    herds = [
        bd.Population(2500, s=s, coalescent=measure, mutation=1e-6, generation_time=5)
        for s in (0.004, -0.01, -0.1, -0.9)
    ]
    values = np.array([HORSES["ASIP"].log_likelihood(herd, tol=0.01) for herd in herds])
    assert np.isfinite(values).all()
    assert (np.diff(values) < -5).all()


def test_a_likelihood_too_small_for_a_float():
    """With no time between them, two samples from a uniform frequency are beta-binomial."""
    exact = betabinom.logpmf(700, 700, 1, 701) - math.log(701)
    with pytest.warns(AccuracyWarning, match="misses tol"):
        answer = TimeSeries([0, 0], [0, 700], 700).log_likelihood(HERD)
    assert exact < -900
    assert abs(answer - exact) <= answer.error < 1


def test_a_plateau_is_not_taken_for_convergence():
    fitness = {"AA": 1, "aA": 1.025, "aa": 1}
    options = {"fitness": fitness, "mutation": 1e-6, "generation_time": 5}
    herd = bd.Population(2500, coalescent="beta(alpha=1.4)", **options)
    with pytest.warns(AccuracyWarning, match="left out"):
        answer = HORSES["ASIP"].log_likelihood(herd, start=2e-4, since=-17000, tol=0.5)
    assert abs(answer + 19.12974) <= answer.error  # 64 and 96 polynomials both give -18.81


def test_impossible_data_say_why():
    series, herd = TimeSeries([0, 10], [[0, 0], [0, 1]], 20), bd.Population(100)
    answer = series.log_likelihood(herd, start=0)
    assert answer.value.tolist() == [0, -np.inf]
    assert not answer.error.any()
    assert "no mutation" in answer.reason
    mutating = bd.Population(100, mutation=1e-3)
    assert np.isfinite(series.log_likelihood(mutating, start=0)).all()
    assert "no time" in series.log_likelihood(mutating, start=1).reason


def test_loci_may_miss_times():
    rng, times = np.random.default_rng(1), HORSES["ASIP"].times
    sizes = 20 * (rng.random((200, 6)) < 0.7)
    counts = rng.binomial(sizes, 0.4)
    together = TimeSeries(times, counts, sizes).log_likelihood(HERD)
    marked = TimeSeries(times, np.where(sizes, counts, np.nan), 20)
    assert marked == TimeSeries(times, counts, sizes)
    for i in range(12):
        kept = sizes[i] > 0
        alone = TimeSeries(times[kept], counts[i, kept], 20).log_likelihood(HERD)
        assert abs(together[i] - alone) <= together.error[i] + alone.error
    assert TimeSeries([0, 1], [0, 0], 0).log_likelihood(HERD) == 0


def test_a_thousand_times():
    rng = np.random.default_rng(2)
    times, counts = np.sort(rng.random(1000)), rng.binomial(2, 0.5, 1000)
    series, model = TimeSeries(times, counts, 2), bd.Model("20x(1-x)(1-2x)")
    mirrored = TimeSeries(times, 2 - counts, 2).log_likelihood(model)
    assert abs(series.log_likelihood(model) - mirrored) <= 2 * mirrored.error < 2e-6


def test_a_series_is_a_value_in_order_of_time():
    series = TimeSeries([5, 0], [2, 1], [9, 8])
    assert {series, pickle.loads(pickle.dumps(series))} == {TimeSeries([0, 5], [1, 2], [8, 9])}
    assert not series.counts.flags.writeable


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 1], [3, 21], 20), "time 1, the count 21 is above its size 20"),
        (([0, 1], [[3, 2], [0.5, 1]], 20), "locus 1, time 0.*not frequencies"),
        (([0, 1], [-1, 2], 20), "negative"),
        (([0, 1], [1, 2], [20, None]), "size is missing"),
        (([0, 1], [1, 2, 3], 20), "shape"),
        (([0, 1], [1, 2], [20, 20, 20]), "shape"),
        (([], [], []), "shape"),
        (([0, math.nan], [1, 2], 20), "not finite"),
        (([0], ["many"], 20), "not a number"),
        (([0], [1], 10**6), "past the limit"),
    ],
)
def test_bad_series_are_refused(arguments, cause):
    with pytest.raises(ModelError, match=cause):
        TimeSeries(*arguments)


@pytest.mark.parametrize(
    ("population", "options", "cause"),
    [
        (2500, {}, "no population"),
        (bd.Population(100), {"start": "stationary"}, "mutation in both directions"),
        (HERD, {"start": "flat"}, "not known"),
        (HERD, {"start": 2}, "outside"),
        (HERD, {"since": 7000}, "years ago is negative"),
        (HERD, {"since": -1e30}, "past the limit"),
        (HERD, {"tol": 0}, "tol"),
    ],
)
def test_bad_questions_are_refused(population, options, cause):
    with pytest.raises(ModelError, match=cause):
        HORSES["ASIP"].log_likelihood(population, **options)
