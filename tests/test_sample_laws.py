"""The law of a sample, in time and in the long run: reference values, closed forms and errors."""

import csv
import itertools
from collections import Counter
from contextlib import suppress
from pathlib import Path

import mpmath
import numpy as np
import pytest
from agreement import agree
from scipy.stats import nbinom

import bernstein as bd
from benchmarks.cases import draw
from bernstein.backward._solvers import sample_levels, uniformisation
from bernstein.forward._solvers import problems

with (Path(__file__).parent / "data" / "samples.csv").open(encoding="utf-8", newline="") as file:
    ROWS = list(csv.DictReader(file))
loosely = pytest.mark.filterwarnings("ignore::bernstein.AccuracyWarning")


def ask(row, **options):
    model = bd.Model(row["drift"], row["coalescent"], mutation=(row["to_a"], row["to_A"]))
    arguments = {name: row[name] for name in ("x", "n", "t") if row[name]}
    return getattr(bd, row["quantity"])(model, **arguments, **options)


def covers(law, row, atol=1e-8):
    return agree(
        law[int(row["k"])], float(row["value"]), atol=atol, uncertainty=float(row["uncertainty"])
    )


def close(one, other, atol=2e-8, uncertainty=0):
    return agree(one, other, rtol=0, atol=atol, uncertainty=uncertainty)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['drift']}, {row['coalescent']}")
def test_reference_values(row):
    law = ask(row)
    assert covers(law, row) and law.error.max() <= 1e-8
    assert abs(law.value.sum() - 1) <= law.error.sum()


@pytest.mark.parametrize("index", [0, 1, 3, 5, 6, 7, 9])
def test_the_dual_meets_the_tolerance_too(index):
    law = ask(ROWS[index], method="dual")
    assert covers(law, ROWS[index]) and close(law, ask(ROWS[index], method="forward"))


@pytest.mark.parametrize("index", [0, 1, 2, 3, 5, 6, 9])
def test_simulation(index):
    law = ask(ROWS[index], method="simulation", replicates=1000, rng=index)
    close(law, ask(ROWS[index]), 0.07)


@pytest.mark.parametrize("method", ["scale", "forward"])
@pytest.mark.parametrize("rates", [(0.6, 0.06), (1e-8, 3e-8), (30, 5), (0.3, 7.5)])
@pytest.mark.parametrize("n", [1, 300, 2000])
def test_the_neutral_sample_is_beta_binomial(method, rates, n):
    ks = [0, 1, n // 20, n // 3, n - n // 150, 6 * n // 7, n - 1, n]
    with mpmath.workdps(40):
        a, b = (2 * mpmath.mpf(str(rate)) for rate in rates)
        exact = [mpmath.binomial(n, k) * mpmath.beta(k + a, n - k + b) for k in ks]
        exact = [float(p / mpmath.beta(a, b)) for p in exact]
    law = bd.stationary_sample(bd.Model("0", mutation=rates), n, method=method)[ks]
    close(law, exact)


def test_a_sample_of_two_thousand_holds_the_smaller_ones():
    model = bd.Model("x(1-x)(1-3x)", "beta(alpha=1.5)", mutation=(0.1, 0.2))
    law, k = bd.sample_distribution(model, 0.3, 2000, [0.01, 1]), np.arange(2001)
    pairs = bd.moment(model, 0.3, 2, [0.01, 1], method="dual")
    assert law.value @ (k * (k - 1) / (2000 * 1999)) == pytest.approx(pairs.value, abs=2e-8)


def test_rare_mutation_weighs_the_ends_by_their_substitution_rates():
    plain = bd.Model("x(1-x)(1+2x)", "beta(alpha=1.5)")
    up, down = bd.substitution_rate(plain), 3 * bd.substitution_rate(plain.mirrored())
    model = bd.Model(plain.drift, plain.coalescent, mutation=(1e-8, 3e-8))
    assert bd.stationary_sample(model, 5)[5].value == pytest.approx(up / (up + down), abs=1e-6)
    late = bd.sample_distribution(model, 0, 5, 1e7)[5].value
    assert late == pytest.approx(-np.expm1(-0.1 * (up + down)) * up / (up + down), abs=1e-6)


@pytest.mark.parametrize("method", ["forward", "dual"])
def test_the_start_is_forgotten(method):
    model = bd.Model("2x(1-x)(1-2x)", mutation=(0.3, 0.5))
    late = bd.sample_distribution(model, [0, 1], 4, [[1e4], [1e300]], method=method)
    assert close(late, bd.stationary_sample(model, 4, method="scale"))


@pytest.mark.parametrize("method", ["forward", "dual"])
def test_without_mutation_it_is_the_expectation_of_unit_vectors(method):
    model, x, t = bd.Model("2x(1-x)(1-2x)", "beta(alpha=1.6)"), [0, 0.3, 1], [[0], [0.5], [1e6]]
    law = bd.sample_distribution(model, x, 3, t, method=method)
    assert law.shape == (3, 3, 4) and close(law, bd.expectation(model, x, np.eye(4), t))


def overlap(one, other):
    """For answers that may own up to knowing nothing."""
    return (np.abs(one - other) <= one.error + other.error).all()


@loosely
@pytest.mark.parametrize(
    ("drift", "rates"),
    [
        ("300x(1-x)(x-0.45)", (1e-7, 2e-5)),
        ("diploid(-11000, 0.5)", (19.2885806, 7.98910207e-4)),
        ("diploid(7750, 1.42)", (7.60418191e-4, 86.6982781)),
    ],
)
def test_a_barrier_is_not_crossed_and_a_repelling_end_does_not_hold(drift, rates):
    model = bd.Model(drift, mutation=rates)
    wright = bd.stationary_sample(model, 3, method="scale")
    assert wright.error.max() < 1e-8
    for tol in 1e-2, 1e-8:
        assert overlap(bd.stationary_sample(model, 3, method="forward", tol=tol), wright)


@loosely
@pytest.mark.parametrize(
    ("size", "s", "mutation"), [(1e7, -0.3, 1e-8), (6.31e6, -0.389, (1.08e-5, 7.76e-9))]
)
def test_the_balance_of_mutation_and_very_strong_selection(size, s, mutation):
    """X has nearly a Gamma law, of mean u/(|s|/2), so the count is nearly negative binomial."""
    population = bd.Population(size, s=s, mutation=mutation)
    law, shape = bd.stationary_sample(population.model, 100), 4 * size * population.mutation[0]
    close(law[:3], nbinom.pmf([0, 1, 2], shape, 1 / (1 + 50 / (size * -s))), 1e-7, 1e-6)
    assert law.value.sum() == pytest.approx(1, abs=1e-7) and law.error.max() < 1e-7


@loosely
@pytest.mark.parametrize("start", range(7000, 7030, 10))
def test_errors_cover_on_random_models(start, monkeypatch):
    """Some of these models are beyond the reduced budgets, but most must be known well."""
    monkeypatch.setattr(problems, "LARGEST_LAW", 192)
    monkeypatch.setattr(sample_levels, "largest_cut", lambda model: 40)
    monkeypatch.setattr(uniformisation, "MAX_WORK", 5e7)
    sharp = Counter()
    for index in range(start, start + 10):
        case, rng = draw(index), np.random.default_rng(index)
        rates = 10 ** (rng.uniform(-8, -3, 2) if index % 3 == 0 else rng.uniform(-2, 1, 2))
        model = bd.Model(case.drift, case.model().coalescent, mutation=rates)
        for question, arguments in (
            (bd.sample_distribution, ([0, *case.x], case.n, case.t)),
            (bd.stationary_sample, (case.n,)),
        ):
            laws = [question(model, *arguments, method="forward", tol=tol) for tol in (1e-3, 1e-12)]
            for method in "dual", "scale":
                with suppress(bd.ModelError):
                    laws.append(question(model, *arguments, method=method))
            assert all(overlap(*pair) for pair in itertools.combinations(laws, 2)), index
            sharp.update(law.method for law in laws[1:] if law.error.max() < 1e-6)
    assert sharp["forward"] > 10 and sharp["dual"] > 0  # of 20; few fit within 40 leaves


STRONG = bd.Model("-100x(1-x)", mutation=0.01)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bd.stationary_sample(bd.Model("0"), 3), "a lost type never returns"),
        (lambda: bd.stationary_sample(bd.Model("0", mutation=(1, 0)), 3), "type A never"),
        (lambda: bd.stationary_sample(STRONG, 0), "n = 0 is too small"),
        (lambda: bd.stationary_sample(STRONG, 5, method="dual"), "outgrow the cut"),
        (lambda: bd.sample_distribution(STRONG, 0.5, 2000, 1, method="dual"), "n = 2,000 is past"),
        (lambda: bd.sample_distribution(STRONG, 0.5, 10**5, 1), "past the limit"),
        (lambda: bd.sample_distribution(STRONG, 0.5, 2, 1e6, method="simulation"), "budget"),
        (
            lambda: bd.stationary_sample(bd.Model("0", mutation=1e-8), 2, method="simulation"),
            "forget their start",
        ),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(bd.ModelError, match=cause):
        call()
