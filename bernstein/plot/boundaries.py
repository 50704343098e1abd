"""Views that magnify what happens while one type is rare."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.special import logit

from .._common import checks
from ..errors import ModelError
from ..estimate import Estimate
from .curves import curve
from .style import LOWER_A, MUTED, legend_above

if TYPE_CHECKING:
    from ..simulate.results import Paths

_REACH = 30  # beyond log-odds of about 36, a float cannot tell a frequency from 1


def log_odds(ax: Axes, paths: Paths, **style: Any) -> None:
    """Draw paths of the frequency as log(X/(1−X)), from −30 to 30.

    A path that comes closer than that to a boundary, or is absorbed, leaves the picture.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    paths : simulate.Paths
        Paths of X, from `simulate.wright_fisher` or `simulate.moran`. All are drawn.
    **style
        Options of ``Axes.plot`` for the lines.
    """
    if getattr(paths, "quantity", "count") == "count":
        raise ModelError(
            f"{checks.shown(paths)} holds no paths of a frequency",
            "give what simulate.wright_fisher or simulate.moran returns.",
        )
    values = np.where(paths.times < paths.stop_times[:, None], paths.values, np.nan)
    ax.axhline(0, color=MUTED, linewidth=1)
    ax.set_prop_cycle(color=[LOWER_A], linewidth=[1.1], alpha=[0.7])
    ax.plot(paths.times, np.clip(logit(values), -2 * _REACH, 2 * _REACH).T, **style)
    ax.set_prop_cycle(None)
    ax.margins(x=0)
    ax.set(ylim=(-_REACH, _REACH), xlabel="time t", ylabel="log-odds of type a")


def relative_fixation(ax: Axes, x: ArrayLike, h: Estimate | ArrayLike, **style: Any) -> None:
    """Draw h(x)/x, the fixation probability as a multiple of a neutral type's.

    Call it again, with a ``label``, to add a curve.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    x : array_like
        The starting frequencies, above 0.
    h : Estimate or array_like
        The fixation probability of Proposition 2.27 at each. A visible error is drawn as a band.
    **style
        Options of ``Axes.plot`` for the curve.
    """
    at = np.asarray(checks.frequencies(x))
    fixes = h if isinstance(h, Estimate) else Estimate(checks.floats(h, "h"), 0, "given")
    if at.ndim != 1 or at.shape != fixes.shape or not at.all():
        raise ModelError(
            f"h(x)/x cannot be drawn for x = {checks.shown(x)} and values of shape {fixes.shape}",
            "give two flat lists of one length, with every x above 0.",
        )
    if not ax.lines:
        ax.axhline(1, color=MUTED, linewidth=1.2, linestyle="--", label="neutral")
        ax.set(xlim=(0, 1), xlabel="starting frequency x", ylabel="h(x) / x")
    curve(ax, at, fixes.scaled(1 / at), **style)
    ax.autoscale(axis="y")  # over the strip that an earlier call left for its legend
    legend_above(ax, 0.11 * len(ax.get_legend_handles_labels()[1]), columns=1, handle=2)
