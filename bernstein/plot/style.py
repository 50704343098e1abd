"""One look for every figure. The colours are Okabe and Ito's, safe for colour-blind readers."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

LOWER_A = "#D55E00"  # type a, in every figure
UPPER_A = "#0072B2"  # type A
INK = "#222222"
MUTED = "#999999"
FORWARD = INK
DUAL = "#009E73"
SIMULATION = "#CC79A7"
SERIES = (INK, DUAL, SIMULATION, "#E69F00", "#56B4E9", MUTED)

RC: dict[Any, Any] = {
    "font.size": 12.5,
    "axes.titlesize": 13,
    "axes.titlelocation": "left",
    "axes.edgecolor": "#555555",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=SERIES),
    "lines.linewidth": 2.2,
    "legend.frameon": False,
    "legend.fontsize": 11,
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "svg.hashsalt": "bernstein",  # the same bytes on each export
}


def whole_ticks(axis: Axis, most: Any = 6) -> None:
    """Tick an axis of counts at round whole numbers."""
    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]))


def legend_above(ax: Axes, room: float, columns: int = 2, handle: float = 1) -> None:
    """Put the legend in a strip of its own, ``room`` times as high as the curves below it."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(ax.get_ylim())
    ax.set_ylim(*scale.inverted().transform([low, high + room * (high - low)]))
    spacing = {"handlelength": handle, "columnspacing": 1, "borderaxespad": 0}
    ax.legend(loc="upper center", ncols=columns, **spacing)
