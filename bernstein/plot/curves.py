"""Curves: the drift, colouring rules, the fixation probability, and values with their errors."""

import itertools
import textwrap
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._common import checks
from .._common.display import SUBSCRIPTS, short_number
from ..drift import Drift
from ..errors import ModelError
from ..estimate import Estimate
from ..selection import Decomposition
from ..selection.coordinates import require_decomposition
from .style import DUAL, FORWARD, INK, LOWER_A, MUTED, SERIES, UPPER_A, legend_above


def sentence(ax: Axes, text: str, *, width: int = 40) -> None:
    """Say in a panel why there is nothing to draw.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    text : str
        The reason. It is shown as it is, and not read as mathematics.
    width : int
        The most characters in a line.
    """
    checks.instance(text, str, "text", "a string")
    ax.set_axis_off()
    wrapped = textwrap.fill(text, width)
    place: dict[str, Any] = {"ha": "center", "va": "center", "transform": ax.transAxes}
    ax.text(0.5, 0.5, wrapped, parse_math=False, in_layout=False, **place)


def drift(ax: Axes, drift: Drift | str, *, title: str | None = None) -> None:
    """Draw the drift d, shaded by the type that gains.

    A stable equilibrium is a filled dot, and any other an open one.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    drift : Drift or str
        The polynomial d.
    title : str, optional
        By default the formula of d, if that is short.
    """
    d = Drift(drift)
    equilibria = d.equilibria()
    # The signs are exact, since rounding flips them near a multiple zero. A point between each
    # two zeros finds a gain that is narrower than the grid.
    zeros = [Fraction(0), *(Fraction(zero.x) for zero in equilibria), Fraction(1)]
    between = {(low + high) / 2 for low, high in itertools.pairwise(zeros)}
    points = sorted(between | {Fraction(i, 200) for i in range(201)})
    exact = np.array([_value(d, point) for point in points])
    x, y = np.array(points, dtype=float), exact.astype(float)
    ax.axhline(0, color=MUTED, linewidth=1)
    for gains, colour, label in (exact > 0, LOWER_A, "a gains"), (exact < 0, UPPER_A, "A gains"):
        if gains.any():
            ax.fill_between(x, y * gains, color=colour, alpha=0.35, linewidth=0, label=label)
    ax.plot(x, y, color=INK)
    for zero in equilibria:
        face = INK if zero.stability == "stable" else "white"
        ax.plot(float(zero.x), 0, "o", color=INK, markerfacecolor=face, markersize=9)
    if title is None:
        formula = str(d).replace("-", "−")
        title = f"d(x) = {formula}" if len(formula) < 30 else f"Drift of degree {d.degree}"
    ax.set(xlim=(0, 1), xlabel="frequency x of type a", ylabel="drift d(x)", title=title)
    if y.any():
        legend_above(ax, 0.2)


def _value(d: Drift, x: Fraction) -> Fraction:
    """d(x) by Horner's rule, which in fractions is far cheaper than the Bernstein form."""
    return reduce(lambda total, term: total * x + term, reversed(d.coefficients), Fraction(0))


def decomposition(ax: Axes, decomposition: Decomposition, *, title: str | None = None) -> None:
    """Draw a selection decomposition (Definition 2.5), with a group of bars for each size ℓ.

    Bar j of a group is split into p_{j,ℓ}, the probability that a wins, and the rest. The rate
    β_ℓ stands above the group.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    decomposition : Decomposition
        The rates β and the colouring rules p.
    title : str, optional
        By default it gives the branching rate b(β).
    """
    if not require_decomposition(decomposition).rates:
        sentence(ax, "No selection: lines never branch.", width=20)
        return
    start, bars = 0, sum(size + 1 for size in decomposition.rules)
    ticks: dict[int, str] = {}
    for size, rule in decomposition.rules.items():
        at, p = start + np.arange(size + 1), np.array(rule, dtype=float)
        ax.bar(at, p, color=LOWER_A, label=None if start else "a wins")
        ax.bar(at, 1 - p, bottom=p, color=UPPER_A, label=None if start else "A wins")
        rate = f"{float(decomposition.rates[size]):.3g}"
        name = "β" + str(size).translate(SUBSCRIPTS)
        text = f"{name} = {rate}" if bars <= 9 else f"{name}\n{rate}" if bars <= 24 else name
        ax.text(at.mean(), 1.02, text, ha="center", va="bottom", fontsize=11 if bars <= 16 else 9)
        marked = range(size + 1) if bars <= 16 else (0, size) if bars <= 24 else ()
        ticks |= {start + j: str(j) for j in marked}
        start += size + 2
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set(ylim=(0, 1), yticks=[0, 0.5, 1], xlabel="potential parents of type a")
    rate = short_number(float(decomposition.branching_rate))
    title = f"Decomposition, b = {rate}" if title is None else title
    ax.set(ylabel="probability of winning", title=title)
    ax.spines["left"].set_bounds(0, 1)
    legend_above(ax, 0.32 if bars <= 9 else 0.42)


def curve(ax: Axes, x: ArrayLike, y: Estimate | ArrayLike, **style: Any) -> None:
    """Draw a curve and, for an estimate, the band of its error.

    A band thinner than a thousandth of the largest value is left out.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    x : array
        The points, as a flat list.
    y : Estimate or array
        One value for each point.
    **style
        Passed to ``ax.plot``.
    """
    at = checks.floats(x, "x")
    values = np.asarray(y.value) if isinstance(y, Estimate) else checks.floats(y, "y")
    if at.ndim != 1 or at.shape != values.shape:
        raise ModelError(
            f"x has shape {at.shape} and the values have shape {values.shape}",
            "give two flat lists of one length.",
        )
    (line,) = ax.plot(at, values, **style)
    if isinstance(y, Estimate) and np.isfinite(values).all():
        size = np.abs(values).max()
        if np.max(y.error) > 1e-3 * size:
            error = np.minimum(y.error, size)
            ax.fill_between(at, values - error, values + error, color=line.get_color(), alpha=0.2)


def labelled_curves(
    ax: Axes,
    x: ArrayLike,
    curves: Mapping[str, Estimate | ArrayLike] | None = None,
    *,
    dots: Mapping[str, Estimate | ArrayLike] | None = None,
    bands: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
    guides: Mapping[str, ArrayLike] | None = None,
    **settings: Any,
) -> None:
    """Draw a few curves over the same points, which differ in more than their colour.

    Each has a marker of its own or, with dots or over more than 30 points, dashes of its own.
    A label that starts with an underscore stays out of the legend.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    x : array
        The points, as a flat list.
    curves : mapping, optional
        From each label in the legend to its values; an `Estimate` gets the band of its error.
    dots : mapping, optional
        The same, drawn as at most 21 dots: a second route to lay over the curves. The dots then
        have the colour of the forward route, and the first curve that of the dual.
    bands : mapping, optional
        From each label to its lower and its upper values.
    guides : mapping, optional
        Grey lines to compare with, such as a limit or a slope. One number gives a level line, and
        an infinite one is only named.
    **settings
        Passed to ``ax.set``: ``title``, ``xlabel``, ``yscale``, ``ylim`` and so on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> labelled_curves(ax, [10, 100], {"h": [0.3, 0.29]}, guides={"limit": 0.28}, xscale="log")
    >>> ax.get_legend_handles_labels()[1]
    ['h', 'limit']
    """
    at = checks.floats(x, "x")
    for (label, ends), colour in zip(_labelled(bands, "bands"), itertools.cycle(SERIES[1:])):
        edges = checks.floats(ends, "a band")
        if at.ndim != 1 or edges.shape != (2, at.size):
            raise ModelError(
                f"x has shape {at.shape} and the band {label!r} has shape {edges.shape}",
                "give a flat list x, and two such lists for the lower and the upper edge.",
            )
        ax.fill_between(at, edges[0], edges[1], color=colour, alpha=0.35, label=label)
    dotted = _labelled(dots, "dots")
    marked = at.size <= 30 and not dotted
    shapes = itertools.cycle("os^Dv" if marked else ["-", "--", "-.", ":"])
    colours = itertools.cycle(SERIES[1:] if dotted else [None])
    for (label, y), shape, ink in zip(_labelled(curves, "curves"), shapes, colours, strict=False):
        style = {"marker": shape} if marked else {"linestyle": shape}
        curve(ax, at, y, color=ink, label=label, **style)
    spacing = {"linestyle": "", "marker": "o", "markevery": max(1, -(-at.size // 21))}
    for (label, y), face in zip(dotted, itertools.cycle([FORWARD, "white", DUAL])):
        curve(ax, at, y, color=FORWARD, markerfacecolor=face, label=label, **spacing)
    for (label, y), dashes in zip(_labelled(guides, "guides"), itertools.cycle(["--", ":", "-."])):
        if checks.is_infinite(y):
            ax.plot([], [], " ", label=label)
            continue
        level = checks.floats(y, "a guide")
        level = level if level.ndim else np.full(at.shape, level)
        curve(ax, at, level, color=MUTED, linewidth=1.2, linestyle=dashes, label=label)
    ax.set(**settings)
    if ax.get_legend_handles_labels()[1]:
        ax.legend()


def _labelled(given: Mapping[str, Any] | None, name: str) -> list[tuple[str, Any]]:
    if given is None:
        return []
    checks.instance(given, Mapping, name, "a dict from labels to values")
    return list(given.items())


def fixation(
    ax: Axes, x: ArrayLike, h: Estimate | ArrayLike, *, title: str | None = None, **style: Any
) -> None:
    """Draw the fixation probability h (Proposition 2.27) over the neutral diagonal.

    Call it again, with a ``label``, to add a curve.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    x : array
        The starting frequencies.
    h : Estimate or array
        The probability that type a takes over from each.
    title : str, optional
        The title of the panel.
    **style
        Passed to ``ax.plot``.
    """
    if not ax.lines:
        ax.plot([0, 1], [0, 1], color=MUTED, linewidth=1.2, linestyle="--", label="neutral")
        ax.set(xlim=(0, 1), ylim=(-0.02, 1.02), xlabel="starting frequency x")
        ax.set(ylabel="fixation probability h(x)")
    curve(ax, x, h, **style)
    if title is not None:
        ax.set_title(title)
    ax.legend(loc="lower right" if np.mean(np.asarray(h)) > 0.5 else "upper left")
