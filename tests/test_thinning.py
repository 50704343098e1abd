"""The order (7.6), thinnings, graph-minimality and the graph-minimal front."""

import pickle
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear
from selection_strategies import decompositions, drifts, float_programme, seeded, with_m

from bernstein import Decomposition, Drift, ModelError, is_graph_minimal, minimal_decomposition
from bernstein.selection import (
    Thinning,
    decomposition_with_rate,
    graph_minimal_front,
    minimal_set,
    precedes,
    tail_sums,
    thinnest,
)

COUNTEREXAMPLE = Decomposition({3: 1, 4: 2}, {3: (0, 1, 1, 1), 4: (0, 0, 1, "5/8", 1)})


def thinnings(m):
    def row(size):
        weights = st.tuples(*[st.integers(0, 3)] * size).filter(any)
        return weights.map(lambda w: [F(k, sum(w)) for k in w] + [0] * (m - size))

    return st.tuples(*map(row, range(1, m + 1))).map(Thinning)


def mixture(decompositions, weights):
    """Average both β and βp."""
    totals = {}
    for decomposition, weight in zip(decompositions, weights, strict=True):
        for n, rate in decomposition.rates.items():
            totals[n] = totals.get(n, 0) + weight * rate * np.array(decomposition.rules[n])
    return Decomposition(
        {n: z[-1] for n, z in totals.items()}, {n: z / z[-1] for n, z in totals.items()}
    )


@seeded
@given(decompositions(5), thinnings(5))
def test_a_thinning_goes_down_the_order_and_can_be_rebuilt(decomposition, thinning):
    thinner = thinning.apply(decomposition)
    assert precedes(thinner, decomposition)
    assert Thinning.between(decomposition, thinner).apply(decomposition) == thinner
    assert sum(tail_sums(decomposition)) == decomposition.branching_rate


@seeded
@given(decompositions(4), decompositions(4))
def test_a_thinning_exists_only_down_the_order(first, second):
    if precedes(second, first):
        assert Thinning.between(first, second).apply(first) == second.rates
    else:
        with pytest.raises(ModelError, match="no thinning"):
            Thinning.between(first, second)


def test_proposition_7_14_the_steps_multiply_from_the_top():
    rates, thinner = {3: 1}, {2: F(1, 2), 3: F(1, 4)}
    first = np.array([[1, 0, 0], [0, 1, 0], [0, F(3, 4), F(1, 4)]])
    second = np.array([[1, 0, 0], [F(1, 3), F(2, 3), 0], [0, 0, 1]])
    assert Thinning(first @ second) == Thinning.between(rates, thinner)
    assert Thinning(second @ first).apply(rates) != thinner


def test_a_size_that_never_occurs_does_not_spoil_minimality():
    minority = Decomposition({3: 1}, "minority")
    assert Thinning([[1, 0, 0], [1, 0, 0], [0, 0, 1]]).apply(minority) == minority.rates
    assert Thinning.between(minority, minority) == Thinning(np.eye(3))
    assert is_graph_minimal(minority)


@seeded
@given(with_m(decompositions, 5))
def test_thinnest_gives_a_witness_and_a_certificate(case):
    original, m = case
    found = thinnest(original)
    thinner = found.decomposition
    assert thinner.drift == original.drift
    assert found.thinning.apply(original) == thinner.rates
    assert found.certificate.holds
    assert found.certificate.bound == thinner.branching_rate
    assert is_graph_minimal(thinner)
    assert is_graph_minimal(original) is (thinner == original)
    limits = [(lambda n, k=k: n >= k, tail) for k, tail in enumerate(tail_sums(original, m), 2)]
    least = float_programme(original.drift, m, lambda n: n - 1, limits)
    assert thinner.branching_rate == pytest.approx(least)


@seeded
@given(with_m(drifts, 7))
def test_theorem_2_36(case):
    found = minimal_set(*case)
    assert is_graph_minimal(found.least)
    assert is_graph_minimal(found.greatest)


@settings(seeded, max_examples=200)
@given(decompositions(3))
def test_proposition_2_37(decomposition):
    least = minimal_decomposition(decomposition.drift).branching_rate
    assert thinnest(decomposition).decomposition.branching_rate == least


def test_a_large_wasteful_decomposition_is_thinned():
    drift = Drift("x^7(1-x)^7")
    least = minimal_decomposition(drift)
    found = thinnest(decomposition_with_rate(drift, 1))
    assert found.decomposition == least
    assert found.certificate.holds


def test_proposition_7_19_fails_componentwise_only():
    triples = Decomposition({3: 1}, {3: (0, "1/3", 1, 1)})
    found = minimal_set(triples.drift)
    assert triples.drift == Drift("x^2(1-x)")
    assert found.is_unique
    assert found.least.rates == {2: F(1, 2), 3: F(1, 2)}
    assert precedes(found.least, triples)


def test_open_question_4_has_the_answer_no():
    assert COUNTEREXAMPLE.drift == Drift("9x^2(1-x)^2")
    certificate = thinnest(COUNTEREXAMPLE).certificate
    assert certificate.holds
    assert certificate.bound == COUNTEREXAMPLE.branching_rate == 8
    assert minimal_decomposition(COUNTEREXAMPLE.drift).branching_rate == F(36, 5)
    assert any(COUNTEREXAMPLE in piece for piece in graph_minimal_front(COUNTEREXAMPLE.drift))


@settings(seeded, max_examples=30)
@given(with_m(decompositions, 5, least=3))
def test_the_front_holds_the_graph_minimal_rates_and_no_others(case):
    decomposition, m = case
    front = graph_minimal_front(decomposition.drift, m)
    assert front[0][0] == minimal_decomposition(decomposition.drift, m)
    for piece in front:
        centre = mixture(piece, [F(1, len(piece))] * len(piece))
        assert centre.drift == decomposition.drift
        assert is_graph_minimal(centre)

    def on_front(candidate):
        target = np.array([1, *tail_sums(candidate, m)], dtype=float)
        pieces = (np.array([[1, *tail_sums(d, m)] for d in p], dtype=float) for p in front)
        fits = (lsq_linear(corners.T, target, (0, np.inf), "bvls", 1e-14) for corners in pieces)
        return min(np.linalg.norm(fit.fun) for fit in fits) < 1e-9

    assert on_front(thinnest(decomposition).decomposition)
    assert on_front(decomposition) == is_graph_minimal(decomposition)


def test_rounded_rows_are_made_stochastic():
    assert Thinning([[1, 0, 0], [0, 1, 0], [1 / 3] * 3]).matrix[2] == (F(1, 3),) * 3


def test_values_pickle_hash_and_show():
    found = thinnest(Decomposition({3: 1}, "uniform"))
    assert {pickle.loads(pickle.dumps(found))} == {found}
    assert "no branching" in repr(found)
    assert "yes" in thinnest(COUNTEREXAMPLE)._repr_html_()
    assert "pmatrix" in found.thinning._repr_latex_()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Thinning([[0, 1], [0, 1]]), "adds lines"),
        (lambda: Thinning([[1, 0], [0.5, 0.6]]), "not a distribution"),
        (lambda: Thinning([[1, 0], [-1, 2]]), "not a distribution"),
        (lambda: Thinning([[1], [0, 1]]), "not square"),
        (lambda: Thinning([]), "not square"),
        (lambda: Thinning(1), "not square"),
        (lambda: Thinning(np.eye(2)).apply({3: 1}), "only 2 rows"),
        (lambda: precedes((1, 2), {2: 1}), "or a mapping"),
        (lambda: tail_sums({2: -1}), "negative"),
        (lambda: is_graph_minimal("x(1-x)"), "give model.decomposition"),
        (lambda: graph_minimal_front("x(1-x)", 7), "limit of 6"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ModelError, match=cause):
        call()
