"""One ladder of sizes for every problem on polynomials, each with its own rule for the error."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._common.floats import FloatArray
from .basis import Polynomials, polynomials

# Few sizes, so that calls share their matrices. Each has about twice the entries of the last.
SIZES = (12, 17, 24, 33, 48, 67, 96, 135, 192, 271, 384, 543, 768, 1086)

Answer = tuple[FloatArray, FloatArray]  # values and errors
Attempt = Sequence[FloatArray]  # values, and what else their error is judged by


def ladder(least: float, most: int = SIZES[-1]) -> list[int]:
    """The sizes from ``least`` to ``most``."""
    return [size for size in SIZES if least <= size <= most]


def refine(
    solve: Callable[[Polynomials, np.ndarray], Attempt],
    judge: Callable[[list[Attempt]], tuple[FloatArray, Any]],
    shape: int | tuple[int, ...],
    sizes: Sequence[int],
) -> Answer:
    """The best answers of this ``shape``. Each row climbs the ``sizes`` until it meets its goal.

    ``solve(basis, rows)`` gives arrays whose first axis is that of the rows still open. ``judge``
    takes the attempts so far on those rows. It gives the errors of the last, and the goals for the
    errors; a goal of inf gives a row up.
    """
    value, error = np.zeros(shape), np.full(shape, np.inf)
    rows = np.arange(len(value))
    attempts: list[Attempt] = []
    with np.errstate(all="ignore"):  # too small a size may give anything; its error then says so
        for size in sizes:
            attempts.append(attempt := solve(polynomials(size), rows))
            bound, goal = judge(attempts)
            value[rows], error[rows] = sharper((value[rows], error[rows]), (attempt[0], bound))
            unmet = (error[rows] > goal).reshape(len(rows), -1).any(axis=1)
            if not unmet.any():
                break
            if not unmet.all():
                rows, attempts = rows[unmet], [[a[unmet] for a in one] for one in attempts]
    return value, error


def sharper(first: Answer, second: Answer) -> Answer:
    """At each entry the answer with the smaller error, or the second of two equal ones.

    Where they contradict each other, one error is wrong, and the new one covers both answers.
    """
    (value, error), (other, bound) = first, second
    with np.errstate(invalid="ignore"):
        gap = np.abs(value - other)
        clash = gap > error + bound
    wins = np.isfinite(other) & (bound <= error)
    least = np.where(wins, bound, error)
    return np.where(wins | clash, other, value), np.where(clash, gap + np.fmax(error, bound), least)
