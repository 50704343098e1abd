"""Simulated paths of the frequency X, of the number of leaves L, and of the duality function."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._common import checks
from .._common.floats import FloatArray
from ..errors import ModelError
from .style import DUAL, INK, LOWER_A, SIMULATION, legend_above, whole_ticks

if TYPE_CHECKING:
    from ..simulate.results import CoefficientPaths, Paths

_LARGEST_LINEAR_COUNT = 200
_RAREST_LINEAR_START = 0.005


def paths(
    ax: Axes,
    paths: Paths | CoefficientPaths,
    *,
    title: str | None = None,
    label: str | None = None,
    mean: bool = False,
    limit: int = 30,
    log: bool | None = None,
    **style: Any,
) -> None:
    """Draw simulated paths against time; a cross marks where a path was stopped.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    paths : Paths or CoefficientPaths
        What a simulator returns. Counts are drawn as steps. For paths of V, their leaves are drawn.
    title, label : str, optional
        The title of the panel, and the paths' entry in the legend.
    mean : bool
        Whether to add the mean of all replicates, up to the first stop.
    limit : int
        The most paths to draw.
    log : bool, optional
        Whether the vertical axis is logarithmic. By default it is so for counts above 200. For
        frequencies that start within 0.005 of 0 or 1, it is by default logarithmic in the
        distance from that boundary, and linear very close to it, so that the boundary shows too.
    **style
        Passed to ``ax.plot``.
    """
    run: Paths = getattr(paths, "leaves", paths)  # type: ignore[arg-type]
    if not hasattr(run, "quantity"):  # by its looks, since importing Paths would load numba
        raise ModelError(f"{checks.shown(paths)} holds no paths", "give what a simulator returns.")
    limit = checks.integer(limit, "limit", least=1)
    counts = run.quantity == "count"
    values = np.where(run.times < run.stop_times[:, None], run.values, np.nan)
    shown, stop_times = values[:limit], run.stop_times[:limit]
    few = len(shown) <= 3
    style = {
        "color": style.pop("c", SIMULATION if counts else LOWER_A),
        "linewidth": style.pop("lw", 1.8 if few else 1.2),
        "alpha": 1.0 if few else max(0.35, 1.6 / np.sqrt(len(shown))),
        "drawstyle": "steps-post" if counts else "default",
        **style,
    }
    ax.plot(run.times, shown.T, **style)[0].set_label(label)

    stopped = np.flatnonzero(np.isfinite(stop_times))
    if stopped.size:
        last = np.isfinite(shown[stopped]).sum(axis=1) - 1
        at, reached = run.times[last], shown[stopped, last]
        if counts:  # from the last record up to the count at which the path was stopped
            ends, heights = stop_times[stopped], run.values[stopped, -1]
            style["drawstyle"] = "default"
            ax.plot([at, ends], [reached, heights], **style)
            at, reached = ends, heights
        ax.plot(at, reached, "x", color=INK, markersize=7, label="stopped")
    if mean:
        ax.plot(run.times, values.mean(axis=0), color=INK, label=f"mean of {len(values):,}")

    if log or (log is None and counts and run.values[:limit].max() > _LARGEST_LINEAR_COUNT):
        ax.set_yscale("log")
    elif not counts:
        _frequency_axis(ax, shown, magnify=log is None)
    elif ax.get_yscale() == "linear":
        whole_ticks(ax.yaxis, "auto")
        ax.update_datalim([(run.times[0], 0)])
    ax.margins(x=0)
    if not ax.dataLim.width and run.times.size > 1:  # every path was stopped at once
        ax.set_xlim(run.times[0], run.times[-1])
    ax.set(xlabel="time t", ylabel="number of leaves L" if counts else "frequency X of type a")
    if title is not None:
        ax.set_title(title)
    if label is not None or mean or stopped.size:
        ax.legend(loc="best", frameon=True, framealpha=0.9, edgecolor="none")


def _frequency_axis(ax: Axes, shown: FloatArray, *, magnify: bool) -> None:
    """Show [0, 1], or magnify the boundary beside which all the paths start."""
    end = int(shown[0, 0] > 0.5)
    start = np.abs(shown[:, 0] - end).max()
    if not (magnify and 0 < start <= _RAREST_LINEAR_START):
        if ax.get_yscale() == "function":  # magnified for paths that were drawn earlier
            ax.set_yscale("linear")
        ax.set_ylim(-0.02, 1.02)
        return
    farthest = np.abs(ax.dataLim.intervaly - end).max()
    low = max(math.floor(math.log10(start)) - 1, -15 if end else -300)
    high = min(max(math.ceil(math.log10(max(farthest, 10.0**low))), low + 2), 0)
    unit, inward = 10.0**low / 4, 1 - 2 * end
    scale = (lambda y: np.arcsinh((y - end) / unit), lambda z: end + unit * np.sinh(z))
    ax.set_yscale("function", functions=scale)
    step = math.ceil((high - low + 1) / 6)
    powers = range(high, low + step // 2 - 1, -step)
    labels = [f"${'1-' * end}10^{{{k}}}$" if k else str(1 - end) for k in powers]
    ax.set_yticks([*(end + inward * 10.0**k for k in powers), end], [*labels, str(end)])
    top = scale[0](end + 10.0**high)
    ax.set_ylim(*sorted(scale[1](inward * top * np.array([-0.02, 1.02]))))


def duality(
    left: Axes,
    right: Axes,
    times: ArrayLike,
    forward: ArrayLike,
    dual: ArrayLike,
    mean: ArrayLike,
    *,
    limit: int = 6,
) -> None:
    """Draw both sides of the Bernstein duality, Theorem 2.14.

    Parameters
    ----------
    left : Axes
        Gets the first ``limit`` paths of each side, and their exact mean.
    right : Axes
        Gets the two averages less that mean, in bands of two standard errors.
    times : array
        The recorded times.
    forward, dual : array
        Samples of H(X_t, v) and of H(x, V_t), by [replicate, time].
    mean : array
        The mean of either side at each time.
    limit : int
        The most paths of each side to draw.
    """
    limit = checks.integer(limit, "limit", least=1)
    at, exact, ahead, behind = (np.asarray(a, dtype=float) for a in (times, mean, forward, dual))
    if at.ndim != 1 or not at.shape == exact.shape == ahead.shape[1:] == behind.shape[1:]:
        raise ModelError(
            f"times, forward, dual and mean have the shapes {at.shape}, {ahead.shape}, "
            f"{behind.shape} and {exact.shape}",
            "give one value for each time, in each replicate.",
        )
    for sample, colour, steps, label in (
        (ahead, SIMULATION, "default", "H(X, v)"),
        (behind, DUAL, "steps-post", "H(x, V)"),
    ):
        lines = left.plot(at, sample[:limit].T, color=colour, linewidth=1.3, drawstyle=steps)
        lines[0].set_label(label)
        gap, band = sample.mean(axis=0) - exact, 2 * sample.std(axis=0) / np.sqrt(len(sample))
        right.plot(at, gap, color=colour, linewidth=1.6, label=label)
        right.fill_between(at, gap - band, gap + band, color=colour, alpha=0.2, linewidth=0)
    left.plot(at, exact, color=INK, linewidth=3, label="mean")
    right.axhline(0, color=INK, linewidth=1)
    for ax, name in (left, "value of H"), (right, "average − mean"):
        ax.set(xlabel="time t", ylabel=name, xmargin=0)
        legend_above(ax, 0.12, columns=3, handle=1.2)
