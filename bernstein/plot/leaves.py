"""The leaf process: where a model lies in Theorem 2.20, coupled paths, and the law of L."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._common import checks
from .._common.floats import FloatArray
from ..backward import StationaryLeaves
from ..errors import ModelError
from ..model import Model, require
from .curves import sentence
from .paths import paths
from .style import DUAL, INK, MUTED, SERIES, SIMULATION, whole_ticks

if TYPE_CHECKING:
    from ..simulate import Paths

_ESCAPE = SERIES[3]
_LINE = 0.055  # the height of a line of text, as a share of the axes
_NO_TAIL = "no-tail"  # marks the sentence that stands in for a curve


def phase_diagram(
    ax: Axes,
    models: Model | Mapping[str, Model],
    *,
    reach: float | None = None,
    title: str | None = None,
) -> None:
    """Mark models in the plane of c(Λ) and b(β), which the diagonal divides (Theorem 2.20).

    Parameters
    ----------
    ax : Axes
        Where to draw.
    models : Model or mapping
        One model, or several by name. Each name is written beside its mark.
    reach : float, optional
        Where both axes end; by default past every finite b(β) and c(Λ). A model beyond it, as when
        c(Λ) is infinite, is an arrowhead on the edge.
    title : str, optional
        The title of the panel.
    """
    named = models if isinstance(models, Mapping) else {"": models}
    points = {}
    for name, model in named.items():
        impact = require(model, "phase_diagram").coalescent.impact
        points[name] = float(impact), float(model.decomposition.branching_rate)
    if reach is None:
        finite = [number for point in points.values() for number in point if number < np.inf]
        reach = 1.6 * max(finite, default=0) or 1
    reach = checks.real(reach, "reach", above=0)
    ends = [0, reach]
    ax.fill_between(ends, 0, ends, color=DUAL, alpha=0.2, linewidth=0)
    ax.fill_between(ends, ends, reach, color=_ESCAPE, alpha=0.25, linewidth=0)
    ax.plot(ends, ends, color=INK, linewidth=1.2)
    ax.text(0.03, 0.97, "transient", va="top", transform=ax.transAxes)
    ax.text(0.95, 0.03, "positive recurrent", ha="right", transform=ax.transAxes)
    places = {}
    for (name, (c, b)), face in zip(points.items(), cycle([INK, "white", SIMULATION, DUAL])):
        marker = "o" if max(b, c) <= reach else ">" if c > b else "^"
        # Far out, a mark keeps to its own side of the diagonal.
        x = min(c, 0.95 * reach if b > c and b > reach else reach)
        y = min(b, 0.95 * reach if c > b and c > reach else reach)
        ax.plot(x, y, marker, color=INK, mfc=face, markersize=11, clip_on=False, label=name)
        places[name] = x / reach, y / reach
    ax.set(xlim=ends, ylim=ends, xlabel="coalescence impact c(Λ)", ylabel="branching rate b(β)")
    if title is not None:
        ax.set_title(title)
    _name_marks(ax, places)


def coupled_paths(ax: Axes, runs: Sequence[Paths], *, log: bool = False, **settings: Any) -> None:
    """Draw leaf processes that never cross (Remark 5.8), so that all stay visible where they meet.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    runs : sequence of Paths
        What `bernstein.simulate.coupled_leaves` returns. The first replicate of each is drawn, and
        a higher path is wider.
    log : bool
        Whether the number of leaves has a logarithmic axis.
    **settings
        Passed to ``ax.set``, such as ``title`` or ``xscale``.
    """
    listed = runs if isinstance(runs, Sequence) else ()
    if not listed or any(getattr(run, "quantity", None) != "count" for run in listed):
        raise ModelError(
            f"runs = {checks.shown(runs)} is no list of paths of L",
            "give what simulate.coupled_leaves returns.",
        )
    ordered = sorted(runs, key=lambda run: run.values[0].sum())
    styles = zip(ordered, np.linspace(1.5, 6, len(ordered)), cycle(SERIES[1:]))
    for run, width, colour in reversed(list(styles)):
        paths(ax, run, limit=1, log=log, color=colour, linewidth=width)
    ax.set(**settings)


def leaf_law(
    ax: Axes,
    law: StationaryLeaves | ArrayLike,
    *,
    most: int | None = None,
    seen: ArrayLike | None = None,
    label: str = "exact",
    title: str | None = None,
) -> None:
    """Draw the law of the number of leaves as bars, and simulated shares as dots.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    law : StationaryLeaves or array_like
        A stationary law (Proposition 5.10), or the list P(L = 1), P(L = 2), ….
    most : int, optional
        The number of leaves at which the bars end; by default where 99.9% of the law is shown. If
        more than 0.1% lies beyond them, the legend says how much.
    seen : array_like, optional
        The shares of 1, 2, … leaves in a simulation.
    label : str
        The name of the bars in the legend.
    title : str, optional
        The title of the panel.
    """
    q = law.probabilities if isinstance(law, StationaryLeaves) else _probabilities(law, "law")
    if most is None:
        most = max(8, int(np.searchsorted(np.cumsum(q), 0.999)) + 1)
    q = q[: checks.integer(most, "most", least=1)]
    n = np.arange(1, len(q) + 1)
    if (beyond := 1 - q.sum()) > 1e-3:
        share = f"{beyond:.1%}" if beyond < 0.999 else "nearly all"
        label += f"; {share} lies beyond {n[-1]:,}"
    if len(n) <= 80:
        ax.bar(n, q, color=DUAL, alpha=0.55, label=label)
    else:
        ax.stairs(q, np.append(0, n) + 0.5, fill=True, color=DUAL, alpha=0.55, label=label)
    if seen is not None:
        shares = _probabilities(seen, "seen")[: len(n)]
        ax.plot(n[: len(shares)], shares, "o", color=SIMULATION, mec=INK, label="simulated")
    whole_ticks(ax.xaxis, "auto")
    ax.set(xlim=(0.3, n[-1] + 0.7), ylim=(0, 1.2 * ax.get_ylim()[1]))
    ax.set(xlabel="number of leaves n", ylabel="P(L = n)")
    if title is not None:
        ax.set_title(title)
    ax.legend(loc="upper right", frameon=True, edgecolor=MUTED)  # or its dot would look like data


def leaf_tail(
    ax: Axes,
    tails: StationaryLeaves | ArrayLike,
    *,
    log_n: bool = True,
    title: str | None = None,
    **style: Any,
) -> None:
    """Draw the tail a_n = P(L > n) of Proposition 5.10 on a logarithmic axis.

    The curve ends where a_n is under 1e-12, or no longer ten times its error. If that leaves
    nothing to draw, as with no selection, the panel says so. Call it again to add a curve.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    tails : StationaryLeaves or array_like
        A stationary law, or the list a_0, a_1, ….
    log_n : bool
        Whether n has a logarithmic axis. A power law is straight with it, a geometric one without.
    title : str, optional
        The title of the panel.
    **style
        Passed to ``ax.plot``. A ``label`` adds a legend.
    """
    if isinstance(tails, StationaryLeaves):
        a, floor = tails.sf(np.arange(tails.cut + 1)), max(1e-12, 10 * tails.table_error)
    else:
        a, floor = _probabilities(tails, "tails"), 1e-12
    n = np.flatnonzero(a[1:] > floor) + 1
    if title is not None:
        ax.set_title(title)
    for text in [text for text in ax.texts if text.get_gid() == _NO_TAIL]:
        text.remove()
        ax.set_axis_on()
    if not n.size:
        why = f"P(L > 1) is under {floor:.0e}" if a[1:].any() else "P(L > 1) = 0"
        if "label" in style:
            style["label"] = f"{style['label']}: {why}"
    if n.size == 1:
        style.setdefault("marker", "o")
    ax.plot(n, a[n], **style)
    if not any(np.size(line.get_xdata()) for line in ax.lines):
        sentence(ax, f"{why}: there is no tail to draw.", width=30)
        ax.texts[-1].set_gid(_NO_TAIL)
        return
    ax.update_datalim([(1, 1), (2, 0.1)])  # or a flat tail is magnified until its ticks read alike
    ax.set(xscale="log" if log_n else "linear", yscale="log")
    ax.set(xlabel="number of leaves n", ylabel="P(L > n)")
    if "label" in style:
        ax.legend(loc="best")


def _name_marks(ax: Axes, places: Mapping[str, tuple[float, float]]) -> None:
    """Write each name beside its place in the axes, and above any name that it would cover."""
    written: list[tuple[float, float]] = []
    for name, (x, y) in sorted(places.items(), key=lambda item: item[1][1]):
        if name == "":
            continue
        to_the_left = x > (0.3 if y > x else 0.7)  # away from the diagonal, where there is room
        y = max([y, *(below + _LINE for near, below in written if abs(near - x) < 0.3)])
        written.append((x, y))
        shift, side = (-0.04, "right") if to_the_left else (0.04, "left")
        ax.text(x + shift, y, name, ha=side, va="center", fontsize=11, transform=ax.transAxes)


def _probabilities(given: ArrayLike, name: str) -> FloatArray:
    values = checks.floats(given, name)
    if values.ndim != 1 or not values.size or values.min() < 0 or values.max() > 1 + 1e-9:
        raise ModelError(
            f"{name} = {checks.shown(given)} is no list of probabilities",
            "give one number from 0 to 1 for each number of leaves.",
        )
    return values
