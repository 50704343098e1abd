"""An agreement counts by the digits that it tests, and a contradiction fails."""

import math

import pytest

import bernstein as bd

FINE = bd.Estimate(0.5542031588, 1e-10, "forward")


@pytest.mark.parametrize(
    ("other", "digits", "words"),
    [
        (bd.Estimate(0.5, 0.3, "dual"), 0, "too large"),
        (bd.Estimate(0.5, math.inf, "dual"), 0, "too large"),
        (bd.Estimate(0.55, 0.02, "dual"), 1, "1 digit."),
        (bd.Estimate(0.5542, 2e-5, "dual"), 4, "4 digits"),
        (bd.Estimate(0.5542, 1e-6, "dual"), 0, "DISAGREE"),
        (lambda: bd.Model("1"), 0, "Only one route"),
    ],
)
def test_the_verdict(other, digits, words):
    both = bd.compare(forward=FINE, dual=other)
    assert both.digits == digits
    assert words in repr(both)
    with pytest.raises(AssertionError):
        both.require(digits + 1)


def test_numbers_too_small_for_a_float_are_compared_by_their_logarithms():
    tiny, tinier = (bd.Estimate.from_log(log, 1e-6, "scale") for log in (-2000, -2001))
    assert bd.compare(one=tiny, other=tiny).digits == 5
    assert not bd.compare(one=tiny, other=tinier).consistent


def test_one_theorem_read_twice_is_no_check():
    sure = bd.fixation_probability(bd.Model("3x(1-x)", "dirac(0.5)"), 0.3)
    assert bd.compare(one=sure, other=sure).digits == 0


@pytest.mark.parametrize(
    ("answer", "shown"),
    [
        (FINE, "0.5542032 (good to at least 7 digits)"),
        (bd.Estimate(0.5, 1e-8, "dual"), "0.5000000 (good to at least 7 digits)"),
        (bd.Estimate(0.5542, 2e-5, "dual"), "0.55420 ± 3e-5"),
        (bd.Estimate.from_log(-1000, 1e-9, "scale"), "5.075959e-435 (good to at least 7 digits)"),
        (bd.Estimate([1, 2], 1e-9, "dual"), "2 values, with errors under 1e-07 of the largest"),
    ],
)
def test_no_error_is_shown_that_the_answer_does_not_have(answer, shown):
    assert repr(bd.compare(one=answer)).splitlines()[0] == f"one      {shown}"


def test_a_name_of_several_words_is_set_off_in_the_verdict():
    table = bd.compare({"h′(0), forward": FINE, "dual": FINE})
    assert "The answers of “h′(0), forward” and dual agree" in repr(table)
