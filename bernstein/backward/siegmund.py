"""The Siegmund dual D of the leaf process (Lemma 5.9), and the recursions (5.5) and (5.6).

Index 0 stands for the state 1, except in the tails a_0, a_1, ….
"""

import numpy as np
from scipy.sparse import csr_array

from .._common import checks
from .._common.floats import FloatArray
from ..classification import require_recurrent
from ..model import Model, require
from ._solvers.gth import eliminate
from ._solvers.leaf_rates import branching_rates, law_at, merger_rows
from .leaves import MAX_DENSE_CUT


def siegmund_generator(model: Model, cut: int) -> FloatArray:
    """The rate matrix of D on 1, …, cut and one last, absorbing state for all that lies beyond.

    D goes from d up to d + c at rate C(d+c-1, c+1) λ_{d+c,c+1}, to infinity at rate Λ({1}) if
    d ≥ 2, and down to d - r at rate (d-r) β_{r+1} + β_{r+2} + … + β_m. It is absorbed at 1.
    That is Lemma 5.9.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    cut : int
        The largest state that is held.

    Examples
    --------
    >>> siegmund_generator(Model("x(1-x)", "kingman"), 3)
    array([[ 0.,  0.,  0.,  0.],
           [ 1., -2.,  1.,  0.],
           [ 0.,  2., -5.,  3.],
           [ 0.,  0.,  0.,  0.]])
    """
    beta = branching_rates(require(model, "siegmund_generator"))
    cut = checks.integer(cut, "cut", least=1, most=MAX_DENSE_CUT)
    rates = np.zeros((cut + 1, cut + 1))
    for n, row in merger_rows(model.coalescent, cut):
        # C(d+c-1, c+1) is C(n, c+1)·(d-1)/n, for n = d + c.
        rates[: n - 1, n - 1] = row * np.arange(n - 1) / n
        if n == cut:  # D passes the cut from d as often as L falls from the cut to below d
            rates[1:cut, cut] = np.cumsum(row)
    for fall, rate in enumerate(beta, start=1):
        landing = np.arange(1, cut - fall + 1)
        rates[landing + fall - 1, landing - 1] = landing * rate + beta[fall:].sum()
    np.fill_diagonal(rates, 0.0 - rates.sum(axis=1))
    return rates


def siegmund_law(model: Model, d: int, t: float, *, cut: int = 200) -> FloatArray:
    """The law of D_t from d: cut + 1 probabilities that add up to 1.

    Entry k - 1 is the probability that D_t = k and D has not yet passed the cut. The last entry is
    the probability that it has, which includes that it has reached infinity.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    d : int
        Where D starts.
    t : float
        The time, on the clock of Λ.
    cut : int
        The largest state that is held.
    """
    generator = siegmund_generator(require(model, "siegmund_law"), cut)
    return law_at(generator, checks.integer(d, "d", least=1, most=len(generator) - 1), t)


def fearnhead_tails(model: Model, cut: int) -> FloatArray:
    """a_0, …, a_cut from recursion (5.5), with a_n = 0 for n ≥ cut in place of lim a_n = 0.

    The recursion says that d ↦ a_{d-1} is harmonic for D (Proposition 5.10). Each a_n falls short
    of P(L_∞ > n) by at most P(L_∞ > cut), and increases to it with the cut.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    cut : int
        The largest number of leaves that is held.
    """
    require_recurrent(require(model, "fearnhead_tails"), "Recursion (5.5)")
    rates = siegmund_generator(model, cut)
    inner, width = rates[1:-1], max(len(branching_rates(model)), 1)
    sources = np.column_stack([inner[:, 0] + inner[:, -1], inner[:, 0]])  # to either end; to 1
    ones = np.ones(len(rates) - 1)
    to_one = eliminate(csr_array(inner[:, 1:-1]), sources, ones, width, scalar=True)[:, 1]
    tails = np.concatenate([[1], to_one, [0]])
    return np.minimum.accumulate(tails)  # equal tails, as under δ_1, must not rise by rounding


def fearnhead_coefficients(model: Model, cut: int) -> tuple[FloatArray, FloatArray]:
    """The two sides of recursion (5.6): matrices (down, up) with ``down @ q == up @ q``.

    For q_k = P(L_∞ = k), row n balances the flows across the gap between n and n + 1, divided by n:
    down[n-1, k-1] = c_{n,k} + Λ({1})/n = Σ_{j>k-n} C(k,j) λ_{k,j} / n for k > n, and
    up[n-1, k-1] = b_{n,k} = (k/n) Σ_{r>n-k} β_{r+1} for k ≤ n. The paper prints
    k ∧ (k-r+n+1) for that factor k, which is wrong from m = 4 on.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    cut : int
        The largest number of leaves that is held.

    Returns
    -------
    down, up : array
        Each of shape (cut - 1, cut).
    """
    at_least = np.cumsum(branching_rates(require(model, "fearnhead_coefficients"))[::-1])[::-1]
    cut = checks.integer(cut, "cut", least=2, most=MAX_DENSE_CUT)
    down, up = np.zeros((2, cut - 1, cut))
    for k, row in merger_rows(model.coalescent, cut):
        down[: k - 1, k - 1] = np.cumsum(row)
    for gap, rate in enumerate(at_least):
        leaves = np.arange(1, cut - gap)
        up[leaves + gap - 1, leaves - 1] = leaves * rate
    n = np.arange(1, cut)[:, None]
    return down / n, up / n
