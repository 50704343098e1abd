"""A population in a biologist's units, against formulas and against finite populations."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import binom

import bernstein as bd

BETA = "beta(alpha=1.5)"


def wright_fisher(population):
    """Fixation probabilities, mean times and mean times given fixation, from 1, 2, … copies."""
    total, w = round(population.ploidy * population.size), list(population.fitness.values())
    x = np.arange(1, total) / total
    of_a, of_A = (x * w[2] + (1 - x) * w[1], x * w[1] + (1 - x)) if len(w) == 3 else (w[1], 1)
    after = x * of_a / (x * of_a + (1 - x) * of_A)
    steps = binom.pmf(np.arange(1, total + 1), total, after[:, None])
    visits = np.linalg.inv(np.eye(total - 1) - steps[:, :-1])
    fixes = visits @ steps[:, -1]
    return fixes, visits.sum(axis=1), visits @ fixes / fixes


@pytest.mark.parametrize("s", [0.0086908123456, -0.001, 1e-17])
@pytest.mark.parametrize("ploidy", [1, 2])
def test_kimuras_formula(ploidy, s):
    size, copies = 2500, np.array([1, 40, 2000])
    per_copy, total = s / ploidy, ploidy * size
    kimura = np.expm1(-2 * per_copy * copies) / math.expm1(-2 * per_copy * total)
    found = bd.Population(size, ploidy=ploidy, s=s).fixation_probability(copies)
    assert found.value == pytest.approx(kimura, rel=1e-8)


@pytest.mark.parametrize(
    "options",
    [
        {"size": 400, "ploidy": 1, "s": 0.01},
        {"size": 200, "s": 0.02, "h": 0},
        {"size": 200, "s": -0.01, "h": 1},
        {"size": 200, "fitness": {"AA": 2, "aA": 2.024, "aa": 2.004}},
    ],
)
def test_discrete_generations_give_nearly_the_same_answers(options):
    population, copies = bd.Population(**options), np.array([20, 200])
    fixes, time, sweep = (answer[copies - 1] for answer in wright_fisher(population))
    assert population.fixation_probability(copies).value == pytest.approx(fixes, rel=0.03)
    assert population.mean_absorption_time(copies).value == pytest.approx(time, rel=0.03)
    assert population.mean_absorption_time(copies, "fixation").value == pytest.approx(
        sweep, rel=0.03
    )


def test_a_time_is_in_generations_and_keeps_its_error():
    time = bd.Population(1000, generation_time=5).mean_absorption_time(1000)
    assert 0 < time.error < 1e-4
    assert abs(time - 4000 * math.log(2)) <= time.error


def test_the_model_has_the_rates_of_one_unit_of_time():
    fitness = {"AA": 1, "Aa": 1.012, "aa": 1.002}
    horses = bd.Population(2500, fitness=fitness, mutation=(1e-6, 2e-6), generation_time=5)
    assert horses.model == bd.Model("x(1-x)(60(1-2x) + 10x)", mutation=(0.005, 0.01))
    assert (horses.s, horses.h, horses.mutation) == (0.002, 6, (1e-6, 2e-6))
    assert (horses.generations, horses.generation_time) == (5000, 5)
    assert bd.Population(100, ploidy=1, fitness={"a": 3, "A": 2}).model == bd.Model("50x(1-x)")
    even = bd.Population(100, fitness={"AA": 1, "aA": 1.01, "aa": 1})
    assert (even.h, even.model.drift) == (None, bd.Drift.balancing(2))
    with pytest.raises(bd.ModelError, match="mutation"):
        horses.fixation_probability()


def test_a_census_sets_the_clock_and_counts_copies_among_heads():
    cod = bd.Population.from_census(1e9, ploidy=1, coalescent=BETA, s=1e-4, mutation=1e-8)
    assert cod.generations == pytest.approx(50_340, rel=1e-4)
    assert cod.model.drift.selection(0.5) == pytest.approx(5.034, rel=1e-4)
    assert cod.mutation == (1e-8, 1e-8)
    neutral = bd.Population.from_census(1e9, ploidy=1, coalescent=BETA)
    assert neutral.fixation_probability(3).value == pytest.approx(3e-9)
    assert bd.Population.from_census(500, s=0.01) == bd.Population(500, s=0.01)
    assert bd.Population.from_census(1e12, ploidy=1, coalescent=BETA, s=0.01).s == 0.01
    with pytest.raises(bd.ModelError, match="no agreed time scale"):
        bd.Population.from_census(500, coalescent="dirac(psi=0.5)")


def test_a_population_is_a_value():
    herd = bd.Population(2500, s=0.01, h=0.25, coalescent=BETA)
    same = bd.Population(2.5e3, fitness={"AA": 1, "aA": 1.0025, "aa": 1.01}, coalescent=BETA)
    assert len({herd, same, pickle.loads(pickle.dumps(herd))}) == 1
    assert herd != bd.Population(2500, s=0.01, h=0.25, coalescent=BETA, generation_time=2)
    assert bd.Population(50, s=Fraction(1, 50)) != bd.Population(100, ploidy=1, s=0.01)
    with pytest.raises(AttributeError):
        herd.size = 3
    for shown in repr(herd), herd._repr_html_():
        for text in "2,500 diploids", "aA 1.0025", "5,000 generations", "x(1-x)(12.5 + 25x)":
            assert text in shown


def test_a_few_copies_under_an_atom_are_sent_to_the_moran_model():
    population = bd.Population(1000, ploidy=1, s=0.002, coalescent="dirac(psi=0.5)")
    moran = bd.Moran(population.model, 1000).fixation_probability([0.001, 0.3])
    with pytest.warns(bd.AccuracyWarning, match="few copies.*bd.Moran"):
        assert population.fixation_probability(tol=1e-3) > 1.5 * moran[0]
    assert population.fixation_probability(300, tol=1e-3) == pytest.approx(moran[1].value, rel=0.1)
    with pytest.warns(bd.AccuracyWarning, match="infinite.*simulate.moran"):
        assert population.mean_absorption_time(300) == math.inf
    assert population.mean_absorption_time([0, 1000]).value.tolist() == [0, 0]


def test_the_census_clock_warns_where_it_collapses():
    with pytest.warns(bd.AccuracyWarning, match="too near 2"):
        nearly_kingman = bd.Population.from_census(1e6, ploidy=1, coalescent=bd.Beta(1.9999))
    assert nearly_kingman.generations < 1e3
    assert bd.Population.from_census(1e6, ploidy=1, coalescent=bd.Beta(2)).generations == 1e6


def test_diploid_sweepstakes_warn():
    with pytest.warns(bd.AccuracyWarning, match="simultaneous mergers"):
        bd.Population.from_census(1e6, coalescent=BETA)
    population = bd.Population(2500, s=0.0001, coalescent=BETA)  # a fit builds these in silence
    with pytest.warns(bd.AccuracyWarning, match="simultaneous mergers.*from_census"):
        population.fixation_probability(tol=1e-3)


@pytest.mark.parametrize(
    ("options", "question", "cause"),
    [
        ({"size": 100, "ploidy": 1, "s": 0.5}, 0, "weak selection"),
        ({"size": 200, "s": -0.05}, 0, r"exp\(0.5\)"),
        ({"size": 200, "fitness": {"AA": 1, "aA": 1.08, "aa": 1}}, 1, r"exp\(0.32\)"),
    ],
)
def test_strong_selection_warns_where_discrete_generations_differ(options, question, cause):
    population = bd.Population(**options)
    ask = [population.fixation_probability, population.mean_absorption_time][question]
    with pytest.warns(bd.AccuracyWarning, match=cause):
        limit = ask()
    assert abs(math.log(limit / wright_fisher(population)[question][0])) > 0.08


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": 0}, "size = 0 is too small"),
        ({"size": "many"}, "size = 'many' is not a number"),
        ({"size": 1e12, "s": 0.01}, "give a smaller size"),
        ({"ploidy": 4}, "ploidy = 4"),
        ({"s": math.nan}, "s = nan is not finite"),
        ({"s": -20}, "aa a negative fitness"),
        ({"s": 0.5, "h": -3}, "aA a negative fitness"),
        ({"ploidy": 1, "s": 0.01, "h": 1}, "no heterozygote"),
        ({"s": 0.01, "fitness": {"AA": 1, "aA": 1, "aa": 1}}, "one or the other"),
        ({"fitness": {"A": 1, "a": 1.1}}, "no table for ploidy=2"),
        ({"fitness": [1, 1, 1]}, "no table"),
        ({"fitness": {"AA": 1, "aA": 1, "Aa": 2, "aa": 1}}, "no table"),
        ({"fitness": {"AA": 0, "aA": 0.01, "aa": 0.02}}, "not advantages"),
        ({"mutation": -1e-6}, "rate of mutation = -0.000001 is too small"),
        ({"mutation": (1e-6,)}, "no pair"),
        ({"generation_time": 0}, "generation_time = 0"),
        ({"coalescent": "kingmann"}, "kingman"),
    ],
)
@pytest.mark.parametrize("build", [bd.Population, bd.Population.from_census])
def test_bad_input_is_refused_by_name(build, options, cause):
    with pytest.raises(bd.ModelError, match=cause):
        build(**{"size": 100, **options})


@pytest.mark.parametrize("copies", [0.3, -1, 201, [1, 2.5], math.inf, "one"])
def test_copies_are_counts(copies):
    for ask in bd.Population(100).fixation_probability, bd.Population(100).mean_absorption_time:
        with pytest.raises(bd.ModelError, match="copies = "):
            ask(copies)


@pytest.mark.parametrize(
    ("text", "rates"), [("0,0", (0, 0)), ("[1,2e-8]", (1, 2e-8)), ("(0,1)", (0, 1))]
)
def test_a_comma_that_can_only_part_two_rates(text, rates):
    assert bd.Population(100, mutation=text).mutation == rates
