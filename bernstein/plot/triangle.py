"""The frequencies of three types, as a point in a triangle."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from .._common import checks
from .._common.floats import FloatArray
from ..errors import ModelError
from .style import DUAL, INK, LOWER_A, MUTED, UPPER_A

__all__ = ["triangle"]

_CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])
_COLOURS = (LOWER_A, UPPER_A, DUAL)
_LEVELS = (0.5, 0.7, 0.9)  # at most one type can be above a half, so the shades never overlap


def triangle(
    ax: Axes,
    *,
    chances: Callable[[FloatArray], ArrayLike] | None = None,
    drift: Callable[[FloatArray], ArrayLike] | None = None,
    paths: Iterable[ArrayLike] = (),
    names: Sequence[str] = ("type 1", "type 2", "type 3"),
    title: str = "",
) -> None:
    """Draw on the triangle of three frequencies, in which each type has a corner and a colour.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    chances : function, optional
        From rows of three frequencies to each type's probability of winning. A type's colour
        marks where that is above 0.5, 0.7 and 0.9.
    drift : function, optional
        From rows of three frequencies to their velocities, which are drawn as arrows.
    paths : iterable of arrays
        Each has a row of three frequencies for each time, and takes the colour of its last leader.
    names : three strings
        For the corners: left, right and top.
    title : str
        Above the triangle.
    """
    if isinstance(names, str) or len(names) != 3:
        raise ModelError(
            f"names = {checks.shown(names)} are not three", "give one for each corner."
        )
    if chances is not None:
        grid = _lattice(40)
        mesh = Triangulation(*(grid @ _CORNERS).T)
        for h, colour in zip(_triples(chances(grid), "chances").T, _COLOURS, strict=True):
            shades = [to_rgba(colour, opacity) for opacity in (0.32, 0.55, 0.8)]
            ax.tricontourf(mesh, h, levels=[*_LEVELS, 2], colors=shades)
            ax.clabel(ax.tricontour(mesh, h, _LEVELS, colors=INK, linewidths=0.6), fontsize=10)
    if drift is not None:
        grid = _lattice(12)
        arrows = _triples(drift(grid), "drift") @ _CORNERS
        if longest := np.hypot(*arrows.T).max():
            ax.quiver(*(grid @ _CORNERS).T, *arrows.T, color=MUTED, scale=14 * longest, width=0.005)
    for path in paths:
        x = _triples(path, "a path")
        ax.plot(*(x @ _CORNERS).T, color=_COLOURS[x[-1].argmax()], linewidth=1.2)
        ax.plot(*(x[0] @ _CORNERS), "o", color=INK, zorder=3)
    ax.fill(*_CORNERS.T, fill=False, edgecolor=INK, linewidth=1)
    for (left, height), name, colour in zip(_CORNERS, names, _COLOURS, strict=True):
        height += 0.03 if height else -0.08
        ax.text(left, height, name, color=colour, ha="center", weight="bold", parse_math=False)
    ax.set(xlim=(-0.12, 1.12), ylim=(-0.11, 0.97), aspect="equal")
    ax.set_title(title, parse_math=False)
    ax.set_axis_off()


def _lattice(steps: int) -> FloatArray:
    first, second = np.triu_indices(steps + 1)
    return np.transpose([first, second - first, steps - second]) / steps


def _triples(values: ArrayLike, name: str) -> FloatArray:
    rows = checks.floats(values, name)
    if rows.shape[1:] != (3,) or not rows.size:
        raise ModelError(f"{name} has the shape {rows.shape}", "give rows of three numbers.")
    return rows
