"""Likelihoods of time series, against stored values, closed forms and the other routes."""

import csv
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from agreement import agree
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import betabinom, binom

import bernstein as bd
from benchmarks import deep
from bernstein import AccuracyWarning, ModelError, inference
from bernstein.forward._solvers import exponential
from bernstein.forward._solvers.chain import Chain
from bernstein.forward._solvers.hidden_markov import laplace, sweep
from bernstein.history import epochs
from bernstein.inference import TimeSeries
from bernstein.inference.series import stacked

with open(Path(__file__).parent / "data" / "likelihoods.csv", encoding="utf-8") as file:
    ROWS = list(csv.DictReader(file))
HORSES = inference.read_time_series(inference.example_file("horses"))
MOTHS = inference.read_time_series(inference.example_file("moths"))["moths"]
HERD = bd.Population(2500, s=0.004, mutation=1e-6, generation_time=5)
NO_FLOOR = np.array([-np.inf])
rough = pytest.mark.filterwarnings("ignore::bernstein.AccuracyWarning")


@rough
@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(list(row.values())[6:9]))
def test_stored_values(row):
    fitness = {"AA": 1, "aA": 1 + float(row["aA"]), "aa": 1 + float(row["aa"])}
    given = {name: row[name] for name in ("coalescent", "mutation", "generation_time")}
    population = bd.Population(row["size"], fitness=fitness, **given)
    series = HORSES.get(row["locus"], MOTHS)
    answer = series.log_likelihood(population, start=row["start"], since=row["since"] or None)
    widest = 0.1 if "alone" in row["route"] else 1e-6
    agree(answer, float(row["value"]), rtol=0, atol=widest, uncertainty=float(row["uncertainty"]))


@pytest.mark.parametrize("alpha", [2, 1.5, 1, 0.3])
def test_two_tiny_samples(alpha):
    x, t = 0.3, 0.25
    exact = x * (1 - x) * (math.exp(-2 * t) + (2 * x - 1) * math.exp(-(2 + alpha) * t))
    model = bd.Model("neutral", bd.Beta(alpha))
    answer = TimeSeries([t, 2 * t], [1, 1], [1, 2]).log_likelihood(model, start=x, since=0)
    agree(answer, math.log(exact), rtol=0, atol=1e-10)


def test_one_sample_of_type_a_is_a_moment_of_the_dual():
    model = bd.Model("3x(1-x)(0.1-0.8x)", "kingman + dirac(psi=0.3)")
    answer = TimeSeries([0.4], [6], [6]).log_likelihood(model, start=0.3, since=0)
    moment = bd.moment(model, 0.3, 6, 0.4, method="dual")
    assert abs(answer - moment.log_value) <= answer.error + moment.relative_error < 1e-5


@pytest.mark.parametrize("n", [1, 40, 2000, 20_000])
def test_a_sample_from_the_uniform_start_is_uniform(n):
    answer = TimeSeries([0], [n // 3], [n]).log_likelihood(HERD, tol=1e-4)
    agree(answer, -math.log(n + 1), atol=1e-4)


def test_the_stationary_start_is_wrights_law():
    def density(x):
        return x**0.4 * (1 - x) ** 1.2 * math.exp(-6 * x)

    exact = quad(lambda x: density(x) * binom.pmf(7, 20, x), 0, 1)[0] / quad(density, 0, 1)[0]
    model, series = bd.Model("-3x(1-x)", mutation=(0.7, 1.1)), TimeSeries([5], [7], [20])
    for since in None, 0:
        answer = series.log_likelihood(model, start="stationary", since=since)
        assert answer == pytest.approx(math.log(exact), abs=1e-7)


@pytest.mark.parametrize("start", ["uniform", "stationary", 0.3, 1e-7, 0.0, (0.2, 1.3)])
@pytest.mark.parametrize("measure", ["kingman", "beta(alpha=1.5)", "kingman + star"])
def test_the_chain_agrees_with_the_polynomials(measure, start):
    model = bd.Model("8x(1-x)(1-3x)", measure, mutation=(0.3, 0.1))
    samples = stacked([TimeSeries([0.1, 0.15, 0.4], [3, 9, 4], 20)], 0)
    with np.errstate(all="ignore"):
        value, error = sweep.by_polynomials(epochs(model), samples, start, 1e-6, NO_FLOOR)
        coarse, margin = sweep.by_chain(epochs(model), samples, start, 1e-6)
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


@pytest.mark.parametrize("measure", ["kingman", "beta(alpha=1.5)"])
def test_a_likelihood_too_small_for_a_float(measure):
    """With no time between them, two samples from a uniform frequency are beta-binomial."""
    exact = betabinom.logpmf(700, 700, 1, 701) - math.log(701)
    with pytest.warns(AccuracyWarning, match="misses tol"):
        answer = TimeSeries([0, 0], [0, 700], 700).log_likelihood(bd.Model("x(1-x)", measure))
    assert exact < -900
    assert abs(answer - exact) <= answer.error < 1


@rough
@pytest.mark.parametrize(
    ("size", "s", "gap", "counts", "depth", "exact"),
    [
        (1e7, 0, 50, [156, 390, 867, 1575, 2251], 3000, -2310.763),
        (1e7, 0.02, 50, [156, 390, 867, 1575, 2251], 3000, -25.700),
        (1e7, 0.03125, 50, [156, 390, 867, 1575, 2251], 3000, -436.302),
        (1e7, 0.0205588, 50, [5000, 12_000, 28_000, 52_000, 75_000], 100_000, -45.002),
        (2.2e6, -0.00095, 10, [414, 562, 798, 1036, 1277, 1476], 2000, -925.128),
    ],
)
def test_deep_samples_of_a_large_population(size, s, gap, counts, depth, exact):
    series = TimeSeries(gap * np.arange(len(counts)), counts, depth)
    assert deep.truth(deep.Case(series, size, s))[0] == pytest.approx(exact, abs=1e-3)
    answer = series.log_likelihood(bd.Population(size, ploidy=1, s=s), tol=0.01)
    agree(answer, exact, atol=0.1, uncertainty=1e-3)


@rough
@pytest.mark.parametrize("seed", range(6))
def test_errors_cover_the_truth_far_from_the_data(seed):
    case = deep.drawn(seed)
    answer = case.series.log_likelihood(bd.Population(case.size, ploidy=1, s=case.s), tol=0.1)
    exact, uncertainty = deep.truth(case)
    agree(answer, exact, atol=0.1, uncertainty=uncertainty)


@rough
def test_a_chain_that_is_too_coarse_says_so():
    """Its three grids agree on -31.5, and the truth is -36.13."""
    case = deep.drawn(6)
    model = bd.Population(case.size, ploidy=1, s=case.s).model
    samples = stacked([case.series], None)._replace(unit=case.size)
    with np.errstate(all="ignore"):
        assert sweep.by_chain(epochs(model), samples, "uniform", 1e-3)[1] == np.inf


@pytest.mark.parametrize("start", ["uniform", 0.3, (0.2, 1.3)])
def test_laplaces_method_agrees_with_the_polynomials(start):
    model = bd.Model("900x(1-x)(1-1.5x)", "2*kingman", mutation=(0.6, 0.1))
    samples = stacked([TimeSeries([3e-4, 3e-4, 1e-3, 2e-3], [90, 110, 130, 170], 300)], 0)
    with np.errstate(all="ignore"):
        exact = sweep.by_polynomials(epochs(model), samples, start, 1e-6, NO_FLOOR)
        near = laplace.by_laplace(epochs(model), samples, start)
    agree(bd.Estimate(*near, "forward"), bd.Estimate(*exact, "forward"), atol=0.1)
    assert near[0] == pytest.approx(exact[0], abs=0.005)


def horses(size, s=0, **options):
    return bd.Population(size, s=s, generation_time=5, **options)


def test_a_beta_start():
    answer = HORSES["MC1R"].log_likelihood(horses(2500, 0.002), start=(0.2, 1.3))
    agree(answer, -19.352576781045915, uncertainty=4e-9)
    agree(MOTHS.log_likelihood(HERD, start=[1, 1]), MOTHS.log_likelihood(HERD))


@pytest.mark.parametrize("shapes", [(0.001, 2), (0.5, 0.5), (300, 900)])
def test_one_sample_from_a_beta_start_is_beta_binomial(shapes):
    answer = TimeSeries([0], np.arange(31)[:, None], 30).log_likelihood(HERD, start=shapes, tol=0.1)
    exact = betabinom.logpmf(np.arange(31), 30, *shapes)
    agree(answer, exact, atol=0.1, uncertainty=1e-10)
    assert answer.value[exact > -15] == pytest.approx(exact[exact > -15], abs=1e-7)


def test_a_history_of_populations():
    past = bd.History(horses(10_000), {-3500: horses(1500, 0.01)})
    agree(HORSES["MC1R"].log_likelihood(past), -16.103017229935105, uncertainty=2e-9)


@pytest.mark.parametrize("start", [0.0, 0.3])
def test_one_sample_under_a_history_of_models_has_the_duals_law(start):
    first = bd.Model("3x(1-x)", "beta(alpha=1.5)")
    past = bd.History(first, {0.1: first.resized(0.3), 0.2: bd.Model("-x(1-x)", mutation=0.5)})
    answer = TimeSeries([0.4], np.arange(5)[:, None], 4).log_likelihood(past, start=start, since=0)
    law = bd.sample_distribution(past, start, 4, 0.4, method="dual")
    assert (np.abs(answer.value - np.log(law.value)) <= answer.error + law.relative_error).all()
    assert (answer.error + law.relative_error).max() < 1e-4
    if not start:
        early = TimeSeries([0.15], [1], 4).log_likelihood(past, start=0, since=0)
        assert early == -np.inf and "no mutation" in early.reason


def test_loci_with_their_own_dates_under_a_hundred_epochs():
    model, rng = bd.Model("2x(1-x)"), np.random.default_rng(3)
    past = bd.History(model, {i / 100: model.resized(1 + i % 3) for i in range(100)})
    loci = [TimeSeries(rng.random(2), [3, 6], 10) for _ in range(6)]
    together = inference.series.evaluate(past, 1, stacked(loci, None), "uniform", 1e-6)[0]
    assert together == pytest.approx([one.log_likelihood(past).value for one in loci], abs=1e-7)


def test_growth_is_a_change_of_clock_without_selection():
    times, model = np.array([-2, -1, -0.3, 0.2]), bd.Model("neutral", "beta(alpha=1.5)")
    clock = np.where(times < 0, -np.expm1(-0.7 * times) / 0.7, times)
    answer = TimeSeries(times, [3, 5, 4, 6], 10).log_likelihood(bd.History.growth(model, 0.7))
    agree(answer, TimeSeries(clock, [3, 5, 4, 6], 10).log_likelihood(model))


def test_growth_with_selection_is_the_limit_of_stairs():
    model, series = bd.Model("4x(1-x)", mutation=0.2), TimeSeries([-0.7, -0.25, 0], [2, 5, 9], 10)
    past = bd.History.growth(model, 3, since=-0.5)

    def on_stairs(count):
        stairs = {t: past.at(t + 0.25 / count) for t in np.arange(-count, 0) / (2 * count)}
        return series.log_likelihood(bd.History(past.at(-1), stairs | {0: model})).value

    agree(
        series.log_likelihood(past),
        (4 * on_stairs(100) - on_stairs(50)) / 3,
        atol=1e-6,
        uncertainty=1e-7,
    )


def test_a_stationary_start_moves_on_through_a_history():
    old = bd.Model("neutral", mutation=(0.3, 0.9))
    past = bd.History(old, {0: bd.Model("neutral", mutation=(2, 1))})
    mean = 2 / 3 + (1 / 4 - 2 / 3) * math.exp(-3 * 0.2)
    answer = TimeSeries([0.2], [1], 1).log_likelihood(past, start="stationary")
    agree(answer, math.log(mean))


def test_a_plateau_is_not_taken_for_convergence():
    fitness = {"AA": 1, "aA": 1.025, "aa": 1}
    options = {"fitness": fitness, "mutation": 1e-6, "generation_time": 5}
    herd = bd.Population(2500, coalescent="beta(alpha=1.4)", **options)
    with pytest.warns(AccuracyWarning, match="left out"):
        answer = HORSES["ASIP"].log_likelihood(herd, start=2e-4, since=-17000, tol=0.5)
    agree(answer, -19.12974, atol=0.1, uncertainty=1e-5)  # 192 and 271 polynomials give -19.12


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
        agree(bd.Estimate(together.value[i], together.error[i], "forward"), alone, atol=2e-6)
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
        (HERD, {"start": (0, 1)}, "Beta start"),
        (HERD, {"start": "0,5"}, "Beta start"),
        (HERD, {"start": (1, 2, 3)}, "start"),
        (HERD, {"start": "fit"}, "fit_file"),
        (bd.History.growth(HERD, 1e-4), {"start": "stationary"}, "always grown"),
        (HERD, {"since": 7000}, "years ago is negative"),
        (HERD, {"since": -1e30}, "past the limit"),
        (HERD, {"tol": 0}, "tol"),
    ],
)
def test_bad_questions_are_refused(population, options, cause):
    with pytest.raises(ModelError, match=cause):
        HORSES["ASIP"].log_likelihood(population, **options)
