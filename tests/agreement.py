"""The one test of agreement. Wide enough errors agree with anything, so it bounds them."""

import numpy as np

from bernstein import Estimate


def _parts(answer):
    if isinstance(answer, Estimate):
        return np.asarray(answer.value), np.asarray(answer.error)
    return np.asarray(answer, dtype=float), 0.0


def agree(one, other, *, rtol=1e-7, atol=0.0, uncertainty=0.0):
    """Assert that two answers differ by no more than their errors, and that these are small.

    Each is an Estimate, or plain numbers that are exact up to ``uncertainty``. Entry by entry, the
    two errors may add up to ``atol``, plus ``rtol`` times the smaller of the answers.
    """
    __tracebackhide__ = True
    assert rtol <= 0.25 and np.max(atol) <= 0.1, "so wide an error would agree with anything"
    (a, a_error), (b, b_error) = _parts(one), _parts(other)
    size, errors = np.minimum(np.abs(a), np.abs(b)), a_error + b_error
    with np.errstate(invalid="ignore"):
        gap = np.where(a == b, 0, np.abs(a - b))
    size = np.where(np.isinf(size), 0, size)
    assert gap.size, "there is nothing to compare"
    assert np.all(gap <= errors + uncertainty + 1e-15 * size), (
        f"{one!r} and {other!r} differ by up to {gap.max():.2g}, which is more than their errors"
    )
    assert np.all(errors <= atol + rtol * size), (
        f"the errors of {one!r} and {other!r}, up to {np.max(errors):.2g}, are too wide for a test"
    )
    return True
