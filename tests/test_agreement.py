"""The helper on which the other tests rest can fail, in both of its ways."""

import math

import pytest
from agreement import agree

from bernstein import Estimate


def test_close_answers_with_small_errors_agree():
    assert agree(Estimate([0.3, math.inf], [1e-9, 0], "dual"), [0.3 + 5e-10, math.inf])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (Estimate(0.5, 0.5, "dual"), "too wide"),
        (Estimate(0.3, math.inf, "dual"), "too wide"),
        (Estimate(0.3 + 1e-8, 1e-9, "dual"), "differ"),
        (Estimate(math.nan, 0, "dual"), "differ"),
        (Estimate([], [], "dual"), "nothing"),
    ],
)
def test_wide_wrong_or_missing_answers_do_not(answer, cause):
    with pytest.raises(AssertionError, match=cause):
        agree(answer, 0.3)
