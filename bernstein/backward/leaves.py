"""The leaf process L (Definition 2.8, generator (5.1)) on the states 1, …, cut.

In every vector and matrix here, index 0 stands for one leaf.
"""

import math

import numpy as np

from .._common import checks
from .._common.floats import FloatArray
from ..model import Model, require
from ._solvers.gth import occupation_times
from ._solvers.leaf_rates import branching_rates, escape_rates, law_at, merger_rows

MAX_DENSE_CUT = 5_000
MAX_CUT = 50_000


def leaf_generator(model: Model, cut: int) -> FloatArray:
    """The rate matrix (5.1) of L on 1, …, cut, without the branchings that would pass the cut.

    With mutation each line also ends at rate to_a + to_A. The state 0 has no row, so the first
    row then adds up to -(to_a + to_A).

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    cut : int
        The largest number of leaves that is held.

    Examples
    --------
    >>> leaf_generator(Model("x(1-x)", "kingman"), 3)
    array([[-1.,  1.,  0.],
           [ 1., -3.,  2.],
           [ 0.,  3., -3.]])
    """
    ending = float(sum(require(model, "leaf_generator", mutation=True).mutation))
    cut = checks.integer(cut, "cut", least=1, most=MAX_DENSE_CUT)
    rates = np.zeros((cut, cut))
    for n, row in merger_rows(model.coalescent, cut):
        rates[n - 1, : n - 1] = row
    for gain, rate in enumerate(branching_rates(model), start=1):
        leaves = np.arange(1, cut - gain + 1)
        rates[leaves - 1, leaves - 1 + gain] = leaves * rate
    rates[np.arange(1, cut), np.arange(cut - 1)] += ending * np.arange(2, cut + 1)
    np.fill_diagonal(rates, 0.0 - rates.sum(axis=1))
    rates[0, 0] -= ending
    return rates


def ending_generator(model: Model, cut: int) -> FloatArray:
    """`leaf_generator` and two absorbing states: L has passed the cut, or no leaf is left."""
    rates = np.pad(leaf_generator(model, cut), (0, 2))
    rates[:-2, -2] = escape = escape_rates(model, len(rates) - 2)
    rates[:-2, :-2] -= np.diag(escape)
    rates[0, -1] = float(sum(model.mutation))
    return rates


def leaf_law(model: Model, n: int, t: float, *, cut: int = 200) -> FloatArray:
    """The law of L_t from n leaves: cut + 1 probabilities that add up to 1.

    Entry k - 1 is the probability that L_t = k and L has not yet passed the cut. The last entry is
    the probability that it has, and so bounds the error of all the others together. With mutation
    the entries add up to less: the rest is the probability that no leaf is left.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    n : int
        The number of leaves at time 0.
    t : float
        The time, on the clock of Λ.
    cut : int
        The largest number of leaves that is held.
    """
    rates = ending_generator(require(model, "leaf_law", mutation=True), cut)
    return law_at(rates, checks.integer(n, "n", least=1, most=len(rates) - 2), t)[:-1]


def stationary_cut(model: Model, cut: int) -> FloatArray:
    """The stationary law of ``leaf_generator(model, cut)``, each entry to relative accuracy.

    Entry k - 1 is for k leaves. Every cut chain has such a law, even if L is transient;
    `stationary_leaves` gives that of L itself.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    cut : int
        The largest number of leaves that is held.
    """
    require(model, "stationary_cut")
    cut = checks.integer(cut, "cut", least=1, most=MAX_CUT)
    first_branching = np.pad(branching_rates(model), (1, cut))[:cut]
    times, log_unit = occupation_times(model, first_branching)
    times[0] = math.exp(-log_unit)
    return times / times.sum()
