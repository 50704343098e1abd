"""b-minimal decompositions: the programme, its certificate, and the closed forms for m = 3."""

import pickle
import random
import subprocess
import sys
from fractions import Fraction as F
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from selection_strategies import decompositions, drifts, float_programme, seeded, with_m

from bernstein import AccuracyWarning, Decomposition, Drift, ModelError, minimal_decomposition
from bernstein.selection import (
    Certificate,
    CubicFamily,
    decomposition_with_rate,
    is_graph_minimal,
    linear_programme,
    minimal_set,
    regions,
    rho,
)
from bernstein.selection._simplex.double_description import generators
from bernstein.selection.polytope import extremal_points

QUARTIC = Drift("x^2(1-x)^2")


def random_drift(degree, seed):
    draw = random.Random(seed)
    return Drift.from_bernstein([0, *(draw.randint(-99, 99) for _ in range(degree - 1)), 0])


@seeded
@given(with_m(drifts, 6))
def test_the_minimum_is_certified_and_agrees_with_a_programme_over_all_rules(case):
    drift, m = case
    found = minimal_set(drift, m)
    assert minimal_decomposition(drift, m) == found.least
    assert found.least.drift == found.greatest.drift == drift
    assert found.certificate.holds
    assert found.certificate.bound == found.branching_rate == found.greatest.branching_rate
    assert found.branching_rate == pytest.approx(float_programme(drift, m, lambda n: n - 1))


@seeded
@given(with_m(decompositions, 9))
def test_no_decomposition_beats_the_minimum(case):
    decomposition, m = case
    found = minimal_set(decomposition.drift, m)
    assert found.branching_rate <= decomposition.branching_rate
    assert (decomposition in found) == (found.branching_rate == decomposition.branching_rate)


@seeded
@given(with_m(drifts, 7), st.sampled_from([F(1, 10**17), F(3, 7), F(10**7)]))
def test_scaling_and_mirroring(case, factor):
    drift, m = case
    least, scaled = minimal_decomposition(drift, m), minimal_decomposition(factor * drift, m)
    assert scaled == Decomposition({n: factor * b for n, b in least.rates.items()}, least.rules)
    assert minimal_decomposition(drift.mirrored(), m).rates == least.rates


@pytest.mark.parametrize(
    ("m", "rate"), [(4, F(4, 5)), (5, F(9, 14)), (6, F(9, 14)), (7, F(2573, 4010))]
)
def test_the_minimum_falls_with_m(m, rate):
    assert minimal_decomposition(QUARTIC, m).branching_rate == rate


@pytest.mark.parametrize(
    ("drift", "m"),
    [
        (QUARTIC, 20),
        (Drift("x(1-x)^3"), 20),
        (random_drift(20, 1) * "1e-17", 20),
        (random_drift(20, 2) * 10**7, 20),
        (random_drift(40, 3), 40),
    ],
    ids=["quartic", "degenerate", "tiny", "huge", "limit"],
)
def test_large_m_is_certified(drift, m):
    found = minimal_set(drift, m)
    assert found.least == minimal_decomposition(drift, m)
    assert found.least.drift == drift
    assert found.certificate.holds
    assert found.certificate.bound == found.branching_rate
    assert is_graph_minimal(found.least)


@pytest.mark.parametrize("guess", [[], [(0, 1, 0, 1), (0, 0, 1)]])
def test_the_answer_does_not_depend_on_the_guess(monkeypatch, guess):
    guided = minimal_decomposition(QUARTIC, 14)
    monkeypatch.setattr(linear_programme, "likely_rules", lambda *_: guess)
    assert minimal_decomposition(QUARTIC, 14) == guided


def test_running_out_of_work_warns_and_keeps_the_drift(monkeypatch):
    drift = Drift("x(1-x)^5")
    answer, outcomes = minimal_decomposition(drift), set()
    for pivots in range(100):
        monkeypatch.setattr(linear_programme, "WORK", pivots * 30**2)
        try:
            assert minimal_decomposition(drift) == answer
            break
        except AccuracyWarning:
            with pytest.warns(AccuracyWarning, match="not certified") as caught:
                found = minimal_decomposition(drift)
        assert found.drift == drift
        tie = "among ties" in str(caught[0].message)
        assert not tie or found.branching_rate == answer.branching_rate
        outcomes.add(tie)
    assert outcomes == {False, True}
    monkeypatch.setattr(linear_programme, "WORK", 0)
    with pytest.raises(ModelError, match="limit on work"):
        minimal_set(drift)
    with pytest.raises(ModelError, match="limit on work"):
        is_graph_minimal(answer)


def test_small_models_load_no_solver():
    code = (
        "import sys, bernstein as bd; bd.minimal_decomposition('x^2(1-x)^2', 12);"
        "sys.exit('scipy.optimize' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_false_certificate_does_not_hold():
    true = minimal_set(QUARTIC).certificate
    greedy = Certificate(QUARTIC, [y * F(1001, 1000) for y in true.normal])
    assert greedy.bound > true.bound
    assert not greedy.holds
    assert "nothing" in repr(greedy)
    assert not Certificate("x(1-x)", [0], prices=[-1], tails=[5]).holds


@seeded
@given(with_m(drifts, 5), st.sampled_from([0, F(1, 3), 10]))
def test_every_rate_from_the_minimum_up_has_a_decomposition(case, extra):
    drift, m = case
    rate = minimal_decomposition(drift, m).branching_rate + extra
    found = decomposition_with_rate(drift, rate, m)
    assert (found.drift, found.branching_rate) == (drift, rate)


def has_deterministic_minimum(drift, m, rate):
    """Try every choice of one deterministic rule for each size."""
    for choice in product(*(product((0, 1), repeat=n - 1) for n in range(2, m + 1))):
        columns = [(*extremal_points(m)[0, *p, 1], 1) for p in choice]
        equations = list(zip(*columns, [-c for c in (*rho(drift, m), rate)], strict=True))
        if generators([[int(i == j) for i in range(m)] for j in range(m)], equations)[0]:
            return True
    return False


def test_deterministic_members_against_exhaustive_search():
    seen = set()
    for v in product([3], range(-3, 4), range(-3, 4)):
        drift = Drift.from_bernstein((0, *v, 0))
        found = minimal_set(drift, 4)
        member = found.deterministic()
        assert (member is not None) == has_deterministic_minimum(drift, 4, found.branching_rate)
        assert member is None or (member in found and member.is_deterministic)
        seen.add((found.is_unique, member is None))
    assert seen >= {(False, False), (True, True), (True, False)}


@seeded
@given(with_m(decompositions, 6))
def test_a_deterministic_minimum_is_never_missed(case):
    decomposition, m = case
    rules = {
        n: [1 if j == 1 else round(p) for j, p in enumerate(rule)]
        for n, rule in decomposition.rules.items()
    }
    planted = Decomposition(decomposition.rates, rules)  # p_1 = 1 makes b = d'(0), the least
    found = minimal_set(planted.drift, m)
    member = found.deterministic()
    assert planted in found
    assert member in found
    assert member.is_deterministic


def test_remark_7_11_fails_for_m_4():
    found = minimal_set(QUARTIC)
    assert found.is_unique
    assert found.least.rules[4] == (0, 0, 1, F(1, 2), 1)
    assert found.deterministic() is None


@pytest.mark.parametrize("m", [3, 5])
def test_the_closed_form_agrees_with_the_programme(m):
    for a, b in product(range(-4, 5), repeat=2):
        drift = Drift.from_bernstein((0, a, b, 0))
        family, found = CubicFamily(drift), minimal_set(drift, m)
        least, most = family.span
        assert family.at(least) == found.least
        assert family.at((2 * least + most) / 3) in found
        assert family.at(least).is_deterministic
        if m == 3:
            assert family.at(most) == found.greatest
            assert found.is_unique == (regions(drift) not in [("R-",), ("D+",)])


@pytest.mark.parametrize(
    ("sigma", "h", "expected"),
    [
        (1, 0, ("R+",)),
        (1, -5, ("R+",)),
        (1, 1, ("D+",)),
        (1, 5, ("D+",)),
        (-1, 0.2, ("R-",)),
        (-1, 0.8, ("D-",)),
        (1, 0.5, ("R+", "D+")),
        (-1, 0.5, ("R-", "D-")),
        (0, 0.3, ("R+", "D+", "R-", "D-")),
    ],
)
def test_the_diploid_plane(sigma, h, expected):
    assert regions(Drift.diploid(sigma, h)) == expected


@pytest.mark.parametrize("point", [(1, 2), (2, 1), (-1, -2), (-2, 1), (1, -1), (0, -1), (-1, 1)])
def test_three_limits_decide_which_rates_carry_a_cubic_drift(point):
    drift = Drift.from_bernstein((0, *point, 0))
    total, triples, rate = CubicFamily(drift).limits
    for pair, triple in product([0, 1, 3, 5], [0, 1, 1.5, 3, 4.5]):
        caps = [(lambda n: n == 2, pair), (lambda n: n == 3, triple)]
        possible = float_programme(drift, 3, lambda n: 0, caps) is not None
        assert possible == (
            pair + triple >= total and triple >= triples and pair + 2 * triple >= rate
        )


def test_the_classical_graphs_are_the_minimal_ones():
    for m in (2, 3, 6):
        genic = minimal_set(Drift.genic(-2), m)
        assert genic.is_unique
        assert genic.least == Decomposition({2: 2}, "A wins")
    balancing = minimal_set(Drift.balancing(1))
    assert balancing.is_unique
    assert balancing.least == Decomposition({3: "1/2"}, "minority")
    assert not minimal_set(Drift.balancing(1), 4).is_unique


class TestSection72AsPrinted:
    """The formulas of Sections 7.2.2 and 7.2.3 that need mending, against the programme."""

    def test_the_minimal_rate_in_r_minus(self):
        _, b = rho("-x^2(1-x)")
        assert minimal_set("-x^2(1-x)").branching_rate == -3 * b == 1
        assert -b / 3 == F(1, 9)

    def test_the_range_of_x0(self):
        drift = "x(1-x)(1-3x)"
        a, b = rho(drift)
        lowest = (minimal_set(drift).greatest.rules[3][1] - F(1, 3)) / 2  # p_1 = 2x_0 + 1/3
        assert lowest == -a / (3 * b) == F(1, 6)
        assert -b / (3 * a) > F(1, 3)

    def test_the_weight_of_pairs(self):
        drift, x0 = "-x(1-x)(1+x)", F(1, 3)
        (a, b), least = rho(drift), minimal_set(drift).least
        assert least.rules[3][1] == 2 * x0 + F(1, 3)
        assert least.rates[2] / least.branching_rate == (a + 3 * b * x0) / (b * (1 + 3 * x0))
        assert least.rates[2] / least.branching_rate == F(3, 4)
        assert (b + 3 * a * x0) / (a * (1 + 3 * x0)) == F(3, 2)

    def test_the_rule_for_pairs(self):
        least = minimal_set("-x^2(1-x)").least
        assert least == Decomposition({2: "1/2", 3: "1/4"}, {2: (0, 0, 1), 3: "minority"})
        printed = Decomposition(least.rates, {2: (0, 1, 1), 3: "minority"})
        assert printed.drift == Drift("x(1-x)^2")

    def test_the_regions_of_genic_selection(self):
        assert set(regions("-x(1-x)")) == {"D-", "R-"}

    def test_the_rate_of_balancing_selection(self):
        assert Decomposition({3: 1}, "minority").drift == 2 * Drift.balancing(1)


@pytest.mark.parametrize(
    "value", [minimal_set("-x^2(1-x)"), minimal_set(QUARTIC).certificate, CubicFamily("x(1-x)")]
)
def test_values_pickle_hash_and_show(value):
    assert {pickle.loads(pickle.dumps(value))} == {value}
    assert "<table>" in value._repr_html_()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: minimal_decomposition(QUARTIC, 3), "too small for a drift of degree 4"),
        (lambda: minimal_decomposition("x(1-x)", 41), "limit"),
        (lambda: minimal_decomposition("x"), "must vanish"),
        (lambda: decomposition_with_rate("x(1-x)", 0.5), r"below b\* = 1"),
        (lambda: decomposition_with_rate("x(1-x)", float("nan")), "not finite"),
        (lambda: regions(QUARTIC), "degree 4"),
        (lambda: CubicFamily("-x^2(1-x)").at(1), "from 1/4 to 1/2"),
        (lambda: Certificate(QUARTIC, [1, 2]), "too small"),
        (lambda: Certificate(QUARTIC, [1, 2, 3], prices=[1]), "3 of each"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ModelError, match=cause):
        call()
