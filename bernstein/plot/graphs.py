"""Ancestral graphs and Moran particle pictures, with the past on the left as in the paper."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .. import polynomials
from .._common import checks
from ..backward.diagram import Colouring, Diagram
from ..backward.events import Event, Mutation, Selective
from ..backward.graph import AncestralGraph
from ..backward.particles import EmbeddedGraph, ParticleSystem
from ..errors import ModelError
from .style import DUAL, INK, LOWER_A, UPPER_A

MAX_DRAWN = 5000  # lines and events together
_FAINT = "#C4C4C4"
_TRUE = "#F0E442"  # the yellow of Okabe and Ito
_LOOKS: dict[str | None, tuple[str, Any]] = {"a": (LOWER_A, "-"), "A": (UPPER_A, (0, (1.2, 0.8)))}


def ancestral_graph(
    ax: Axes,
    graph: AncestralGraph | Colouring,
    *,
    highlight: AncestralGraph | Colouring | None = None,
    genealogy: AncestralGraph | None = None,
    by_label: bool = False,
    arrows: bool = False,
    title: str | None = None,
) -> None:
    """Draw a graph or a colouring of one: squares are branchings, circles are coalescences.

    A star is a mutation, in the colour of the type that it gives. Its line ends there.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    graph : AncestralGraph or Colouring
        The graph of Definition 4.1, or its colouring of Definition 4.2.
    highlight : AncestralGraph or Colouring, optional
        A cut or thinned part of the graph. The rest is drawn faint.
    genealogy : AncestralGraph, optional
        The true genealogy, from `simulate.genealogy`. It is drawn as a band behind its lines.
    by_label : bool
        Whether to put each line at the height of its label.
    arrows : bool
        Whether to draw the directed edges of Definition 4.1 in place of the marks.
    title : str, optional
        The title of the axes.

    Examples
    --------
    >>> from bernstein import Model, simulate
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> graph = simulate.ancestral_graph(Model("2x(1-x)"), 3, 1, rng=1)
    >>> coloured = simulate.colouring(graph, 0.5, rng=1)
    >>> ancestral_graph(ax, coloured, genealogy=simulate.genealogy(coloured, rng=1))
    """
    whole = _diagram(graph, AncestralGraph)
    rows = {s.line: s.line for s in whole.segments} if by_label else _layout(whole)
    if highlight is not None:
        _diagram(highlight, AncestralGraph)
    keys = []
    if genealogy is not None:
        _genealogy(ax, _diagram(genealogy, AncestralGraph), whole, rows)
        keys.append(Line2D([], [], color=_TRUE, linewidth=9, label="true genealogy"))
    _draw(ax, graph, highlight, rows, arrows, title, keys)
    if by_label:
        _number_rows(ax, "label")


def particle_system(
    ax: Axes,
    system: ParticleSystem | EmbeddedGraph | Colouring,
    *,
    highlight: EmbeddedGraph | Colouring | None = None,
    title: str | None = None,
) -> None:
    """Draw the particle picture of a Moran model (Figures 2 and 3).

    Squares are interactions and circles reproductions; the individual that starts one is black.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    system : ParticleSystem, EmbeddedGraph or Colouring
        A particle picture, the graph embedded in one, or a colouring of either.
    highlight : EmbeddedGraph or Colouring, optional
        The graph of a sample. The rest of the population is drawn faint.
    title : str, optional
        The title of the axes.
    """
    whole = _diagram(system, ParticleSystem, EmbeddedGraph)
    size = (whole.system if isinstance(whole, EmbeddedGraph) else whole).size
    if highlight is not None:
        _diagram(highlight, EmbeddedGraph)
    _draw(ax, system, highlight, {line: line for line in range(size)}, False, title, [])
    _number_rows(ax, "individual")


def coefficients(
    ax: Axes, v: ArrayLike, *, name: str = "V", title: str | None = None, **style: Any
) -> None:
    """Draw the polynomial ⟨B_L(x), v⟩, and its Bernstein coefficients as dots at i/L.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    v : array_like
        The L + 1 coefficients, such as V_t of Definition 2.12. A lone one is drawn at both ends.
    name : str
        What the legend calls them.
    title : str, optional
        The title of the axes.
    **style
        Options of ``Axes.plot`` for the curve.
    """
    given, x = checks.floats(v, "v"), np.linspace(0, 1, 101)
    vector = np.tile(given, 2) if given.shape == (1,) else checks.vector(v)
    style = {"color": DUAL, "label": "polynomial"} | style
    ax.plot(x, polynomials.evaluate(vector, x), **style)
    nodes = np.linspace(0, 1, vector.size)
    dots = {"color": style["color"], "markerfacecolor": "white", "linewidth": 1, "clip_on": False}
    ax.plot(nodes, vector, "o:", label=f"coefficients {name}(i), at i/L", **dots)
    ax.set(xlim=(0, 1), xlabel="frequency x of type a", title=title)
    ax.legend(loc="best")


def _diagram(drawn: Any, *kinds: type) -> Any:
    """The diagram behind what is drawn, once it is known to be of the right kind and size."""
    diagram: Any = drawn.diagram if isinstance(drawn, Colouring) else drawn
    if not isinstance(diagram, Diagram) or not isinstance(diagram, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise ModelError(f"a {type(diagram).__name__} cannot be drawn here", f"give {names}.")
    if (parts := len(diagram.segments) + len(diagram.events)) > MAX_DRAWN:
        raise ModelError(
            f"{parts:,} lines and events are past the limit of {MAX_DRAWN:,} in one picture",
            "take a shorter time or fewer lines.",
        )
    return diagram


def _layout(graph: AncestralGraph) -> dict[int, int]:
    """A row for each line. A new line takes a free row beside its kin, or a row is made there."""
    order = list(range(len(graph.roots)))  # the tracks, from the bottom up
    track = dict(zip(graph.roots, order, strict=True))
    busy = set(order)
    for event in graph.events:
        if isinstance(event, Mutation):
            busy.remove(track[event.line])
            continue
        if not isinstance(event, Selective):
            merging = sorted((track[line] for line in event.offspring), key=order.index)
            track[event.parents[0]] = merging.pop(len(merging) // 2)
            busy.difference_update(merging)
            continue
        for j, line in enumerate(event.parents[1:]):
            side = -1 if j % 2 else 1
            here = order.index(track[event.parents[max(j - 1, 0)]])
            if not 0 <= here + side < len(order) or order[here + side] in busy:
                order.insert(here + (side > 0), len(order))
                here += side < 0
            track[line] = order[here + side]
            busy.add(track[line])
    rows = {name: row for row, name in enumerate(order)}
    return {line: rows[name] for line, name in track.items()}


def _draw(
    ax: Axes,
    whole: Any,
    highlight: Any,
    rows: Mapping[int, int],
    arrows: bool,
    title: str | None,
    keys: list[Line2D],
) -> None:
    low, high = min(rows.values()), max(rows.values())
    scale = _scale(rows)
    bold = whole if highlight is None else highlight
    if stray := {segment.line for segment in bold.segments} - rows.keys():
        raise ModelError(f"highlight has a line {min(stray)}, which is not there", "give a part.")
    if highlight is not None:
        _layer(ax, whole, rows, arrows, scale, faint=True)
    _layer(ax, bold, rows, arrows, scale, faint=False)
    horizon = (whole.diagram if isinstance(whole, Colouring) else whole).horizon or 1
    margin = 0.5 + 0.02 * (high - low)
    ax.set(xlim=(1.025 * horizon, -0.025 * horizon), ylim=(low - margin, high + margin))
    ax.set(xlabel="time before the present", yticks=[], title=title)
    ax.spines["left"].set_visible(False)
    if isinstance(bold, Colouring):
        _ends(ax, bold, rows, scale)
        keys = [
            Line2D([], [], color=colour, linestyle=dashes, linewidth=3, label=f"type {kind}")
            for kind, (colour, dashes) in _LOOKS.items()
        ] + keys
    if keys:  # in a strip of their own, above the lines
        ax.set_ylim(top=high + margin + 0.12 * (high - low + 1))
        ax.legend(handles=keys, loc="upper right", ncols=len(keys), borderaxespad=0)


def _genealogy(ax: Axes, tree: AncestralGraph, whole: Diagram, rows: Mapping[int, int]) -> None:
    """A broad band behind the lines of the true ancestors."""
    spans = {s.line: (s.start, s.end) for s in whole.segments}
    for line, start, end, _ in tree.segments:
        if line not in spans or start != spans[line][0] or end > spans[line][1]:
            raise ModelError(
                f"line {line} of the genealogy is not a part of this graph",
                "give simulate.genealogy of this graph's colouring.",
            )
    pieces = [_along(s, rows) for s in tree.segments] + [_across(e, rows) for e in tree.events]
    look: dict[str, Any] = {"colors": _TRUE, "capstyle": "round", "zorder": 2}
    ax.add_collection(LineCollection(pieces, linewidths=12 * _scale(rows), **look))


def _along(segment: Any, rows: Mapping[int, int]) -> list[tuple[float, int]]:
    return [(segment.start, rows[segment.line]), (segment.end, rows[segment.line])]


def _across(event: Event, rows: Mapping[int, int]) -> list[tuple[float, int]]:
    """The places of an event's lines, with that of the one that starts it first."""
    return list(dict.fromkeys((event.time, rows[line]) for line in event.parents + event.offspring))


def _scale(rows: Mapping[int, int]) -> float:
    """How much to shrink lines and marks so that the rows stay apart."""
    return float(np.clip(16 / (max(rows.values()) - min(rows.values()) + 1), 0.3, 1))


def _layer(
    ax: Axes, drawn: Any, rows: Mapping[int, int], arrows: bool, scale: float, *, faint: bool
) -> None:
    """Draw the lines of a diagram or a colouring, and its events."""
    ink, order = (_FAINT, 1) if faint else (INK, 4)
    for kind in dict.fromkeys(segment.type for segment in drawn.segments):
        colour, dashes = _LOOKS.get(None if faint else kind, (ink, "-"))
        pieces = [_along(s, rows) for s in drawn.segments if s.type == kind]
        width = scale * (1.4 if faint else 3.2 if kind else 2.4)
        look: dict[str, Any] = {"colors": colour, "linestyles": [dashes], "linewidths": width}
        ax.add_collection(LineCollection(pieces, zorder=order, **look))
    events = (drawn.diagram if isinstance(drawn, Colouring) else drawn).events
    for event in (event for event in events if isinstance(event, Mutation)):
        colour, place = ink if faint else _LOOKS[event.to][0], (event.time, rows[event.line])
        ax.plot(*place, "*", color=colour, mec=ink, mew=0.6, ms=16 * scale, zorder=order + 2)
        if scale >= 0.7 and not faint:
            look = {"textcoords": "offset points", "ha": "center", "va": "center"}
            ax.annotate(event.to, place, (-14, 0), color=colour, **look)
    events = [event for event in events if not isinstance(event, Mutation)]
    if arrows:
        _arrows(ax, events, rows, ink)
        return
    marks: dict[tuple[str, bool], list[tuple[float, int]]] = {}
    links = []
    for event in events:
        places = _across(event, rows)
        links.append([min(places), max(places)])
        for j, place in enumerate(places):
            shape = "s" if isinstance(event, Selective) else "o"
            marks.setdefault((shape, j == 0), []).append(place)
    ax.add_collection(LineCollection(links, colors=ink, linewidths=1.2 * scale, zorder=order + 1))
    for (shape, black), places in marks.items():
        look = {"color": ink, "markerfacecolor": ink if black else "white", "zorder": order + 2}
        ax.plot(*np.transpose(places), shape, markersize=8.5 * scale, **look)


def _arrows(ax: Axes, events: Sequence[Event], rows: Mapping[int, int], ink: str) -> None:
    """The vertical edges, from the present side to the past; long ones bend round the rest."""
    look: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 16, "color": ink, "lw": 1.4}
    for event in events:
        for child in event.offspring:
            for parent in (line for line in event.parents if line != child):
                rise = rows[parent] - rows[child]
                side = -1 if isinstance(event, Selective) else 1
                bend = 0 if abs(rise) == 1 else -0.3 * side * np.sign(rise)
                ends = (event.time, rows[child]), (event.time, rows[parent])
                ax.add_patch(FancyArrowPatch(*ends, connectionstyle=f"arc3,rad={bend}", **look))


def _ends(ax: Axes, colouring: Colouring, rows: Mapping[int, int], scale: float) -> None:
    """Write each leaf's and each root's type beside it."""
    if scale < 0.7:
        return
    diagram = colouring.diagram
    look: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center"}
    for time, lines, kinds, shift in (
        (diagram.horizon, diagram.leaves, colouring.leaves, -8),
        (0, diagram.roots, colouring.roots, 8),
    ):
        for line, kind in zip(lines, kinds, strict=True):
            ax.annotate(kind, (time, rows[line]), (shift, 0), color=_LOOKS[kind][0], **look)
    left, right = ax.get_xlim()
    ax.set_xlim(1.03 * left, right - 0.03 * left)


def _number_rows(ax: Axes, name: str) -> None:
    low, high = ax.dataLim.intervaly
    ticks = np.array(MaxNLocator(12, integer=True).tick_values(low, high))
    ax.set_yticks(ticks[(low <= ticks) & (ticks <= high) & (ticks % 1 == 0)])
    ax.tick_params(axis="y", length=0)
    ax.set_ylabel(name)
