"""The law of a sample: at one time as bars, and through time as a shaded map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from numpy.typing import ArrayLike

from .._common import checks
from ..errors import ModelError
from .style import INK, LOWER_A, whole_ticks

_MOST_BARS = 100
_SHADES = LinearSegmentedColormap.from_list("type a", ["white", LOWER_A, INK])


def sample_law(
    ax: Axes,
    law: ArrayLike,
    *,
    label: str | None = None,
    beside: ArrayLike | None = None,
    beside_label: str | None = None,
    **settings: Any,
) -> None:
    """Draw the probabilities that 0, …, n of a sample are of type a.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    law : Estimate or array_like
        The n + 1 probabilities, as from `sample_distribution` or `stationary_sample`.
    label : str, optional
        Their entry in the legend.
    beside : Estimate or array_like, optional
        Another law of the same sample, drawn as dots.
    beside_label : str, optional
        Its entry in the legend.
    **settings
        Passed to ``ax.set``, such as ``title``, ``ylim`` or ``yscale``.
    """
    heights = checks.vector(law, "law")
    k = np.arange(len(heights))
    if len(k) <= _MOST_BARS:
        ax.bar(k, heights, color=LOWER_A, label=label)
    else:
        ax.stairs(heights, np.append(k, len(k)) - 0.5, fill=True, color=LOWER_A, label=label)
    if beside is not None:
        if len(other := checks.vector(beside, "beside")) != len(k):
            raise ModelError(
                f"law has {len(k)} entries and beside has {len(other)}",
                "give two laws for one size of sample.",
            )
        marks = "o" if len(k) <= _MOST_BARS else "-"
        ax.plot(k, other, marks, color=INK, markersize=5, linewidth=1.2, label=beside_label)
    whole_ticks(ax.xaxis)
    labels = {"xlabel": f"number of type a in a sample of {k[-1]:,}", "ylabel": "probability"}
    if label or (beside is not None and beside_label):
        ax.margins(y=0.2)  # a strip for the legend, on a logarithmic axis too
        ax.legend(loc="upper center", ncols=2, borderaxespad=0)
    ax.set(**labels | settings)


def sample_spread(ax: Axes, t: ArrayLike, laws: ArrayLike, **settings: Any) -> None:
    """Shade the law of a sample against time, and draw its mean.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    t : array_like
        Increasing times.
    laws : Estimate or array_like
        A row of n + 1 probabilities for each time, as from `sample_distribution`. The shade goes
        with the square root of a probability, and is darkest from 10/(n + 1) on.
    **settings
        Passed to ``ax.set``, such as ``title``.
    """
    times, table = checks.times(t), checks.floats(laws, "laws")
    if table.ndim != 2 or times.shape != table.shape[:1] or (np.diff(times) <= 0).any():
        raise ModelError(
            f"t has shape {times.shape} and laws has shape {table.shape}",
            "give increasing times, and one row of probabilities for each.",
        )
    k = np.arange(table.shape[1])
    norm = PowerNorm(0.5, 0, min(10 / len(k), 1))
    ax.pcolormesh(times, k, table.T, cmap=_SHADES, norm=norm, shading="nearest", rasterized=True)
    ax.plot(times, table @ k, color=INK, linewidth=1.6, label="mean")
    whole_ticks(ax.yaxis)
    ax.set(**{"xlabel": "time t", "ylabel": f"number of type a among {k[-1]:,}"} | settings)
    ax.legend(loc="upper left" if table[0] @ k <= k[-1] / 2 else "lower left")
