"""The plane of cubic drifts: the polygon S_λ, its regions and fates, and the rates of a drift."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import selection
from .._common import checks
from .._common.floats import Number
from ..drift import Drift
from ..errors import ModelError
from ..model import Model, require
from ..selection.coordinates import listed, require_decomposition
from .style import INK, LOWER_A, MUTED, SERIES, UPPER_A, legend_above

_PAIRS, _MARK = SERIES[1], SERIES[2]
_BY_SIZE = SERIES[1], SERIES[3], SERIES[4], SERIES[2]  # sizes 2 to 4 as in `plot.polytope`
# Each region is tinted by the type that it favours, more deeply where type a is dominant.
_REGIONS: dict[str, tuple[tuple[int, int], dict[str, Any]]] = {
    "R+": ((0, 1), {"color": LOWER_A, "alpha": 0.12, "linewidth": 0}),
    "D+": ((1, 0), {"color": LOWER_A, "alpha": 0.3, "linewidth": 0}),
    "R−": ((0, -1), {"color": UPPER_A, "alpha": 0.12, "linewidth": 0}),
    "D−": ((-1, 0), {"color": UPPER_A, "alpha": 0.3, "linewidth": 0}),
}
_NAME: dict[str, Any] = {"ha": "center", "va": "center", "weight": "bold"}


def polygon(
    ax: Axes, rate: Number = 1, *, parts: bool = False, rules: bool = False, **style: Any
) -> None:
    """Draw the polygon S_λ for m = 3 (Proposition 7.2, Figures 5 and 8).

    Parameters
    ----------
    ax : Axes
        Where to draw.
    rate : number, default 1
        The effective branching rate λ.
    parts : bool, default False
        Add the diagonal S_λ^2 of pairs and the square S_λ^3 of triples.
    rules : bool, default False
        Name the deterministic rule at each of their corners.
    **style
        Passed to ``ax.plot`` for the outline.
    """
    whole, pairs, triples = (selection.Polytope(3, rate=rate, size=n) for n in (None, 2, 3))
    if parts:
        ax.fill(*_outline(triples), color=MUTED, alpha=0.35, linewidth=0, label="triples only")
        ax.plot(*_outline(pairs), color=_PAIRS, label="pairs only")
    style.setdefault("color", INK)
    ax.plot(*_outline(whole), **style)
    for part, colour in ((pairs, _PAIRS), (triples, INK)) if rules else ():
        for vertex, rule in zip(part.vertices, part.rules, strict=True):
            x, y = map(float, vertex)
            ax.plot(x, y, "o", color=colour)
            side = "left" if x > 0 or rule == (0, 0, 0, 1) else "right"
            offset = (6 if x > 0 else -6, 8 if y > 0 else -8)
            text = f"p = {rule}\nat {listed(vertex)}".replace("-", "−")
            _label(ax, text, (x, y), offset, color=colour, ha=side, fontsize=11)
    _frame(ax, (0.66 if rules else 0.42) * float(whole.rate))


def cubic_regions(
    ax: Axes, drift: Drift | str | None = None, *, parts: bool = False, extent: float | None = None
) -> None:
    """Draw S_1 on the four regions of Section 7.2 (Figure 9).

    Parameters
    ----------
    ax : Axes
        Where to draw.
    drift : Drift or str, optional
        A drift of degree at most 3. Its `ray` is added, and the title gives its region and b*.
    parts : bool, default False
        As in `polygon`.
    extent : float, optional
        Both axes run from -extent to extent. By default they fit the polygon and the drift.
    """
    family = selection.CubicFamily(Drift("0" if drift is None else drift))
    point = np.array(selection.rho(family.drift, 3), dtype=float)
    reach = max(0.55, 1.45 * np.abs(point).max())
    if extent is not None:
        reach = checks.real(extent, "extent", above=0)
    for name, ((x, y), tint) in _REGIONS.items():
        ax.fill(reach * np.array([0, x - y, x + y]), reach * np.array([0, y + x, y - x]), **tint)
        aside = -0.45 if x * point[1] > y * point[0] else 0.45  # away from the ray
        ax.text(reach * (0.87 * x - aside * y), reach * (0.88 * y + aside * x), name, **_NAME)
    polygon(ax, parts=parts)
    _frame(ax, reach)
    if drift is not None:
        names = selection.regions(drift)
        where = "Neutral" if len(names) == 4 else " and ".join(names).replace("-", "−")
        ax.set_title(f"{where}: b* = {float(family.branching_rate):.4g}")
        ray(ax, drift)


def ray(ax: Axes, drift: Drift | str) -> None:
    """Add the ray of Algorithm 7.10 to a picture of S_1, with an open circle where it leaves.

    Parameters
    ----------
    ax : Axes
        Axes on which `polygon` has drawn.
    drift : Drift or str
        A drift of degree at most 3. The neutral drift has a point and no ray.
    """
    rate = selection.CubicFamily(Drift(drift)).branching_rate
    point = np.array(selection.rho(drift, 3), dtype=float)
    if rate:
        crossing = point / float(rate)
        far = np.outer(point, [0, 1 + 1.1 * ax.get_xlim()[1] / np.abs(point).max()])
        ax.plot(*far, color=INK, linewidth=1.2, linestyle="--", scalex=False, scaley=False)
        ax.plot(*crossing, "o", color=INK, markerfacecolor="white", markersize=12)
    ax.plot(*point, "o", color=INK, markersize=7)
    # Beside the ray, on the side of the nearer diagonal.
    if abs(point[0]) >= abs(point[1]):
        _label(ax, "ρ(d)", point, (0, 9 if point[1] >= 0 else -9))
    else:
        side = 1 if point[0] >= 0 else -1
        _label(ax, "ρ(d)", point, (9 * side, 0), ha="left" if side > 0 else "right", va="center")


def diploid_plane(ax: Axes, sigma: Number | None = None, h: Number = 0.5) -> None:
    """Draw the four regions in the (σ, h) plane of equation (7.4).

    Parameters
    ----------
    ax : Axes
        Where to draw.
    sigma : number, optional
        The advantage of aa over AA in a model to mark.
    h : number, default 0.5
        Its dominance.
    """
    strength, dominance = checks.real(sigma or 0, "sigma"), checks.real(h, "h")
    width, height = max(2.3, 1.15 * abs(strength)), max(1.2, 1.2 * abs(dominance - 0.5))
    for name, (_, tint) in _REGIONS.items():
        x, y = width * (1 if "+" in name else -1), height * (1 if "D" in name else -1)
        ax.fill_between([0, x], 0.5, 0.5 + y, **tint)
        ax.text(0.5 * x, 0.5 + 0.2 * y, name, **_NAME)
    for level in (0, 1):
        ax.axhline(level, color=INK, linewidth=0.8, linestyle=":")
    ax.set(xlim=(-width, width), ylim=(0.5 - height, 0.5 + height))
    ax.set(xlabel="strength σ", ylabel="dominance h")
    if sigma is not None:
        ax.plot(strength, dominance, "o", color=INK, markersize=9)
        ax.set_title(f"σ = {strength:g}, h = {dominance:g}".replace("-", "−"))


def convex_decomposition(
    ax: Axes, convex: selection.ConvexDecomposition, *, prime: bool = False
) -> None:
    """Add v_2, v_3 and their weighted mean ρ(d) to a polygon (Definition 7.5, Figure 7).

    Parameters
    ----------
    ax : Axes
        Axes on which `polygon` has drawn.
    convex : selection.ConvexDecomposition
        One with m = 3.
    prime : bool, default False
        Mark the points as a second pair, in another colour, and leave out ρ(d).
    """
    points = np.array(_planar(convex).points, dtype=float)
    colour, mark = (_MARK, "′") if prime else (INK, "")
    ax.plot(*points.T, "s-", color=colour, linewidth=1.4, markersize=6)
    offsets = (16, -1) if prime else (-8, 7), (-10, -7)
    for name, point, offset in zip(("v₂", "v₃"), points, offsets, strict=True):
        _label(ax, name + mark, point, offset, color=colour)
    if not prime:
        centre = np.array(convex.point, dtype=float)
        ax.plot(*centre, "o", color=INK, markersize=8, zorder=3)
        _label(ax, "ρ(d)", centre, (7, 3), ha="left")


def shrinking(ax: Axes, convex: selection.ConvexDecomposition, shift: Number = 0) -> None:
    """Draw the polygon before and after it shrinks (Propositions 7.15 and 7.16, Figure 11).

    Parameters
    ----------
    ax : Axes
        Where to draw.
    convex : selection.ConvexDecomposition
        One with m = 3. Its own polygon is dashed.
    shift : number, default 0
        First move v_3 by shift·(1/3, 1/3), and v_2 the other way, as ``convex.shifted`` does.
    """
    before, step = _planar(convex), checks.exact(shift, "shift")
    after = (before.shifted(step) if step else before).shrunk()
    polygon(ax, before.rate, color=MUTED, linestyle="--")
    polygon(ax, after.rate, parts=True)
    convex_decomposition(ax, before)
    if step:
        convex_decomposition(ax, after, prime=True)
    move = f"Shift by {float(step):g}, then shrink".replace("-", "−") if step else "Shrink"
    ax.set_title(f"{move}: λ from {float(before.rate):.3g} to {float(after.rate):.3g}")


def rate_plane(
    ax: Axes,
    drift: Drift | str,
    chosen: selection.Decomposition | None = None,
    *,
    thinnings: bool = False,
    towards: selection.Decomposition | None = None,
    extent: float | None = None,
) -> None:
    """Draw the rates (β_2, β_3) that can carry a cubic drift, and the b-minimal ones among them.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    drift : Drift or str
        A drift of degree at most 3.
    chosen : Decomposition, optional
        One of pairs and triples, whose rates are marked.
    thinnings : bool, default False
        Outline all the rates that precede ``chosen`` in the order (7.6).
    towards : Decomposition, optional
        Draw an arrow from the rates of ``chosen`` to these.
    extent : float, optional
        The largest β_2 shown. By default the axes fit the rates.
    """
    family = selection.CubicFamily(Drift(drift))
    total, triples = _two_tails(chosen or {}, "chosen")
    least = float(family.branching_rate)
    reach = 1.25 * max(least, total) or 1.0
    top = max(0.85 * reach, 1.6 * triples)
    if extent is not None:
        reach = checks.real(extent, "extent", above=0)
        top = 0.85 * reach
    of_total, of_triples, of_rate = map(float, family.limits)
    beta_2 = np.linspace(0, reach, 401)
    floor = np.maximum(np.maximum(of_total - beta_2, (of_rate - beta_2) / 2), of_triples)
    ax.fill_between(beta_2, floor, top, color=MUTED, alpha=0.3, linewidth=0, label="possible")
    ax.plot([0, least], [least / 2, 0], ":", color=INK, linewidth=1, label="b = b*")
    ends = np.array(family.span, dtype=float)
    line: dict[str, Any] = {"color": _PAIRS, "linewidth": 4, "markersize": 8, "clip_on": False}
    ax.plot(least - 2 * ends, ends, "o-", label="b-minimal", zorder=3, **line)
    if thinnings:
        corners = [0, total - triples, total], [triples, triples, 0]
        ax.plot(*corners, color=_MARK, label="limit of thinnings")
    if chosen is not None:
        ax.plot(total - triples, triples, "o", color=INK, markersize=6, clip_on=False, zorder=4)
    ax.set(xlim=(0, reach), ylim=(0, top), xlabel="rate of pairs β₂", ylabel="rate of triples β₃")
    ax.set_title("One is minimal" if ends[0] == ends[1] else "A family is minimal")
    if towards is not None:
        if chosen is None:
            raise ModelError("the arrow to towards has no start", "give chosen too.")
        both, larger = _two_tails(towards, "towards")
        arrow = {"arrowstyle": "->", "linewidth": 1.5, "shrinkB": 6}
        ax.annotate("", (both - larger, larger), (total - triples, triples), arrowprops=arrow)
        ax.set_title(f"From b = {total + triples:.3g} to b = {both + larger:.3g}")
    ax.legend(loc="upper right", handlelength=1.4, labelspacing=0.3)


def drift_by_size(
    ax: Axes, decomposition: selection.Decomposition, target: Drift | str | None = None
) -> None:
    """Draw the drift that a decomposition gives back: each size's term of (2.1), and their sum.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    decomposition : Decomposition
        Its sizes are named in the legend if there are at most four.
    target : Drift or str, optional
        The drift that was asked for, drawn as a broad band on which the sum should lie.
    """
    rates, rules = require_decomposition(decomposition).rates, decomposition.rules
    x = np.linspace(0, 1, 201)
    total = np.zeros_like(x)
    ax.axhline(0, color=MUTED, linewidth=1)
    if target is not None:
        ax.plot(x, Drift(target)(x), color=MUTED, alpha=0.5, linewidth=8, label="d asked for")
    # A size keeps its colour from one picture to the next, as long as the colours last.
    sizes = range(2, 6) if max(rates, default=2) < 6 else rates
    colours = dict(zip(sizes, cycle(_BY_SIZE)))
    for size, rate in rates.items():
        part = selection.Decomposition({size: rate}, {size: rules[size]}).drift(x)
        total += part
        label = f"size {size}" if len(rates) <= 4 else None  # more would cover the curves
        ax.plot(x, part, "--", color=colours[size], label=label)
    ax.plot(x, total, color=INK, linewidth=1.6, label="sum")
    formula = str(decomposition.drift).replace("-", "−")
    ax.set_title(f"Given back: {formula}" if len(formula) < 28 else "The drift given back")
    ax.set(xlim=(0, 1), xlabel="frequency x of type a", ylabel="drift d(x)")
    legend_above(ax, 0.45, handle=1.6)


def fates(ax: Axes, model: Model) -> None:
    """Draw the four fates in the plane of s(0) and s(1), where d = x(1-x)s, and mark a model.

    For a cubic drift, the polygon in which b* < c(Λ) is outlined too (Theorem 2.20).

    Parameters
    ----------
    ax : Axes
        Where to draw.
    model : Model
        One whose c(Λ) is finite.
    """
    impact = float(require(model, "fates").coalescent.impact)
    if not np.isfinite(impact):
        raise ModelError(
            f"c(Λ) is infinite for Λ = {model.coalescent}, so either type can fix whatever the "
            "drift",
            "give a Λ with finite c(Λ), such as dirac(psi=0.5).",
        )
    s = model.drift.selection_bernstein
    point = float(s[0]), float(s[-1])
    reach = max(3 * impact, 1.1 * abs(point[0]), 1.1 * abs(point[1]))
    quadrants = {
        "either fixes": (-reach, reach, "white"),
        "a fixes": (reach, reach, LOWER_A),
        "A fixes": (-reach, -reach, UPPER_A),
        "coexistence": (reach, -reach, _MARK),
    }
    for name, (x, y, colour) in quadrants.items():
        ax.fill_between([impact, x], -impact, y, color=colour, alpha=0.3, linewidth=0)
        ax.text(0.97 * x, 0.9 * y, name, ha="right" if x > 0 else "left", va="center")
    if model.drift.degree <= 3:
        corners = 3 * impact * _outline(selection.Polytope(3))
        ax.fill(*corners, facecolor=(_PAIRS, 0.2), edgecolor=_PAIRS, linewidth=2)
        ax.text(0.15 * impact, -0.35 * impact, "b* < c", ha="center", va="center")
    ax.plot(*point, "o", color=INK, markersize=9)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", title=f"c(Λ) = {impact:.3g}")
    ax.set(xlabel="selection when a is rare, s(0)", ylabel="when a is common, s(1)")
    ax.locator_params(nbins=5)


def _planar(convex: selection.ConvexDecomposition) -> selection.ConvexDecomposition:
    checks.instance(convex, selection.ConvexDecomposition, "convex", "a ConvexDecomposition")
    if len(convex.points) != 2:
        raise ModelError(
            f"convex has points with {len(convex.points)} coordinates, and the plane has two",
            "give one for pairs and triples, such as ConvexDecomposition.of(decomposition, m=3).",
        )
    return convex


def _two_tails(rates: selection.Decomposition | dict[int, Any], name: str) -> tuple[float, float]:
    """β_2 + β_3 and β_3, for rates that have no larger size."""
    if (largest := len(selection.tail_sums(rates)) + 1) > 3:
        raise ModelError(
            f"{name} has interactions of size {largest}, and this plane shows only pairs and "
            "triples",
            "give a decomposition of those, or use plot.front for larger sizes.",
        )
    total, triples = map(float, selection.tail_sums(rates, 3))
    return total, triples


def _outline(polytope: selection.Polytope) -> Any:
    points = np.array(polytope.vertices, dtype=float)
    order = np.argsort(np.arctan2(points[:, 1], points[:, 0]))
    return points[[*order, order[0]]].T


def _frame(ax: Axes, reach: float) -> None:
    """Show at least [-reach, reach]², so that a small polygon does not crop a larger one."""
    if not ax.get_autoscalex_on():
        reach = max(reach, ax.get_xlim()[1])
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="ρ₁", ylabel="ρ₂", aspect="equal")
    ax.locator_params(nbins=5)


def _label(ax: Axes, text: str, at: Any, offset: tuple[int, int], **style: Any) -> None:
    side = "bottom" if offset[1] > 0 else "top"
    place: dict[str, Any] = {"ha": "center", "va": side, "in_layout": False}
    ax.annotate(text, tuple(at), offset, textcoords="offset points", **place | style)
