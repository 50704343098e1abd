"""Degree 4 and above: the solid S_λ, and the graph-minimal front."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .._common import checks
from .._common.display import SUBSCRIPTS, short_number
from .._common.floats import FloatArray
from ..errors import ModelError
from ..selection import Decomposition, Facet, Polytope
from .style import INK, MUTED, SERIES

_BY_SIZE = {None: MUTED, 2: SERIES[1], 3: SERIES[3], 4: SERIES[4]}


def polytope(
    ax: Axes3D,
    solid: Polytope,
    *,
    highlight: Sequence[Facet] = (),
    azimuth: float = 150,
    elevation: float = 20,
) -> None:
    """Draw S_λ or S_λ^ℓ for m = 4, with vertices coloured by the size of their rule (Figure 10).

    Parameters
    ----------
    ax : mpl_toolkits.mplot3d.Axes3D
        Axes with ``projection="3d"``.
    solid : selection.Polytope
        One with m = 4.
    highlight : sequence of selection.Facet, optional
        Facets to tint. One at the back shows through, with dashed edges.
    azimuth, elevation : float, default 150 and 20
        The point of view, in degrees.
    """
    checks.instance(solid, Polytope, "solid", "a selection.Polytope")
    if solid.m != 4:
        raise ModelError(
            f"solid has m = {solid.m}, and only m = 4 is three-dimensional",
            "give selection.Polytope(4), or use plot.polygon for m = 3.",
        )
    if not isinstance(ax, Axes3D):
        raise ModelError("a solid cannot be drawn on flat axes", "give axes with projection='3d'.")
    ax.view_init(elevation, azimuth)
    ax.computed_zorder = False
    vertices, colour = np.array(solid.vertices, dtype=float), _BY_SIZE[solid.size]
    sizes = np.array([len(rule) - 1 for rule in solid.rules])
    visible = np.ones(len(vertices), dtype=bool)
    if solid.size == 2:
        ax.plot(*vertices.T, color=colour, linewidth=3)
    elif solid.size == 3:
        ax.add_collection3d(Poly3DCollection([_around(vertices)], color=colour, alpha=0.5))
    else:
        ax.set_proj_type("ortho")  # so that a normal alone decides whether its facet is in view
        turn, tilt = np.radians([azimuth, elevation])
        eye = np.array([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)])
        seen = set()
        for facet in solid.facets:
            normal = np.array(facet.normal, dtype=float)
            facing = normal @ eye / np.linalg.norm(normal)
            seen |= set(facet.rules if facing > 0 or facet in highlight else ())
            corners = _around(np.array(facet.vertices, dtype=float))
            style = _facet_style(facing, colour, 0.2 if solid.size else 0.75, facet in highlight)
            ax.add_collection3d(Poly3DCollection([corners], **style))
        visible = np.array([rule in seen or bool(solid.size) for rule in solid.rules])
    for size in np.unique(sizes).tolist():
        dots: dict[str, Any] = {"color": _BY_SIZE[size], "markeredgecolor": INK, "zorder": 3}
        ax.plot(*vertices[(sizes == size) & visible].T, "o", label=f"size {size}", **dots)
    reach, ticks = 0.3 * float(solid.rate), np.array([-0.2, 0, 0.2]) * float(solid.rate)
    for k, axis in enumerate("xyz", 1):
        name = f"ρ{k}".translate(SUBSCRIPTS)
        ax.set(**{f"{axis}lim": (-reach, reach), f"{axis}ticks": ticks, f"{axis}label": name})
    ax.set_box_aspect((1, 1, 1), zoom=0.8)  # the labels then clear the legend at every tilt
    ax.tick_params(labelsize=10, pad=0)
    ax.legend(loc="upper center", ncols=3, handletextpad=0, columnspacing=0.8, borderaxespad=0)


def _facet_style(facing: float, tint: str, opacity: float, highlighted: bool) -> dict[str, Any]:
    """Shade a facet that faces the eye, and outline faintly one that does not."""
    if highlighted:  # from behind it shows through, paler and with dashed edges
        face, dashes = (SERIES[2], 0.75 if facing > 0 else 0.35), "-" if facing > 0 else "--"
        edges = {"edgecolor": SERIES[2], "linestyle": dashes, "linewidth": 2}
        return {"facecolor": face, "zorder": 2.5, **edges}
    if facing > 0:
        face = (tint, opacity * (1 - 0.55 * facing))
        return {"facecolor": face, "edgecolor": INK, "linewidth": 1.2, "zorder": 2}
    return {"facecolor": (tint, 0), "edgecolor": (INK, 0.25), "linewidth": 0.6, "zorder": 1}


def _around(points: FloatArray) -> FloatArray:
    """The corners of a flat convex polygon, in order around it."""
    centred = points - points.mean(axis=0)
    u, v = (centred @ np.linalg.svd(centred)[2][:2].T).T
    order = np.argsort(np.arctan2(v, u)).tolist()
    # The same first corner and direction, whatever signs the singular vectors have.
    order = order[order.index(0) :] + order[: order.index(0)]
    return points[order if order[1] < order[-1] else [0, *order[:0:-1]]]


def _list_of(kind: type, value: Any) -> bool:
    return isinstance(value, Sequence) and bool(value) and all(isinstance(v, kind) for v in value)


def front(
    ax: Axes,
    pieces: Sequence[Sequence[Decomposition]],
    *,
    sizes: tuple[int, int] = (2, 4),
    chosen: Decomposition | None = None,
) -> None:
    """Draw the graph-minimal rates (Definition 2.35) in a plane, with b(β) at each corner.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    pieces : sequence of sequences of Decomposition
        What `selection.graph_minimal_front` returns.
    sizes : (int, int), default (2, 4)
        The sizes whose rates go across and up.
    chosen : Decomposition, optional
        Marked with a black dot.
    """
    if not (_list_of(Sequence, pieces) and all(_list_of(Decomposition, p) for p in pieces)):
        raise ModelError(f"{checks.shown(pieces)} is no front", "give graph_minimal_front(drift).")
    across, up = (checks.integer(size, "size", least=2) for size in sizes)

    def place(corner: Decomposition) -> tuple[float, float]:
        return float(corner.rates.get(across, 0)), float(corner.rates.get(up, 0))

    for piece in pieces:
        for triangle in combinations(map(place, piece), 3):
            ax.fill(*np.transpose(triangle), color=SERIES[2])
        for edge in combinations(map(place, piece), 2):
            ax.plot(*np.transpose(edge), color=SERIES[2], linewidth=3)
    corners = list(dict.fromkeys(corner for piece in pieces for corner in piece))
    least, m = min(c.branching_rate for c in corners), max(max(c.rates, default=2) for c in corners)
    for corner in corners:
        name, colour = ("b*", SERIES[1]) if corner.branching_rate == least else ("b", SERIES[2])
        ax.plot(*place(corner), "o", color=colour, markersize=10)
        rates = ", ".join(short_number(corner.rates.get(n, Fraction(0))) for n in range(2, m + 1))
        text = f"β = ({rates})\n{name} = {short_number(corner.branching_rate)}"
        ax.annotate(text, place(corner), (8, 8), textcoords="offset points", fontsize=11)
    if chosen is not None:
        ax.plot(*place(chosen), "o", color=INK, markersize=7)
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    ax.set(xlim=(left, right + 0.45 * (right - left)), ylim=(low, high + 0.2 * (high - low)))
    x_name, y_name = (f"rate β{size}".translate(SUBSCRIPTS) for size in (across, up))
    ax.set(xlabel=x_name, ylabel=y_name, title="The graph-minimal rates")
