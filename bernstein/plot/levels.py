"""The mean of V, taken apart by the number of leaves."""

import numpy as np
from matplotlib.axes import Axes

from .._common import checks
from ..backward import LevelMeans
from .curves import sentence
from .style import DUAL, LOWER_A, MUTED, whole_ticks

_BARS = 16


def level_sums(left: Axes, middle: Axes, right: Axes, means: LevelMeans, n: int) -> None:
    """Draw how the levels up to n build the mean of ⟨B_L(x), V⟩, as in (6.4) and Remark 2.28.

    Parameters
    ----------
    left, middle, right : Axes
        For the law of L, the mean of V given L = n, and the partial sums as functions of x.
    means : LevelMeans
        What `backward.stationary_mean` or `backward.mean_at` returns.
    n : int
        The last level of the sum.
    """
    checks.instance(means, LevelMeans, "means", "what stationary_mean returns")
    n = checks.integer(n, "n", least=1)
    levels = range(1, min(max(n, _BARS), means.cut) + 1)
    law = [means.probability(k).value for k in levels]
    left.bar(levels, law, color=[DUAL if k <= n else MUTED for k in levels])
    whole_ticks(left.xaxis)
    left.set(xlabel="leaves n", ylabel="P(L = n)", xlim=(0.3, levels[-1] + 0.7))
    if means.probability(n) > 0:
        middle.plot(np.arange(n + 1) / n, means.conditional(n).value, "o-", color=LOWER_A)
        middle.set(xlabel="share i/n of type a", ylabel="mean of V(i)", title=f"Given L = {n}")
    else:
        sentence(middle, f"L = {n} has probability 0.", width=24)
    x = np.linspace(0, 1, 101)
    sums = means.partial_sums(x).value[:n]
    right.plot(x, sums[:-1].T, color=DUAL, linewidth=0.8)
    right.plot(x, sums[-1], color=DUAL, label=f"levels up to {n}")
    right.set(xlabel="starting frequency x", ylabel="sum of the levels")
    right.legend(loc="upper left")
