"""A size, and a selection, that change in time."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._common import checks
from ..history import History, epochs
from ..model import Model
from .style import INK, LOWER_A, MUTED, SERIES, UPPER_A, legend_above


def history(
    ax: Axes, past: History, since: float | None = None, until: float | None = None, **settings: Any
) -> None:
    """Draw the effective size against time, shaded by the type that selection favours.

    The size of a `Model` is 1 over the mass of its Λ. Mutation and the shape of Λ are not shown.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    past : History
        Of models or of populations.
    since, until : float, optional
        The first and the last time shown. By default all changes are, with a margin.
    **settings
        Passed to ``ax.set``, such as ``title``, ``xlabel`` or ``yscale``.
    """
    checks.instance(past, History, "past", "a History")
    first, last = min(past.times, default=0), max(past.times, default=0)
    growth = abs(epochs(past)[0].growth)  # of a population that has always grown
    margin = 3 / growth if growth else (last - first or abs(last) or 1) / 2
    since = checks.real(first - margin if since is None else since, "since")
    until = checks.real(max(last, since) + margin if until is None else until, "until", above=since)
    of_models, outline, named = isinstance(past.models[0], Model), [], set()
    for model, start, end, rate in epochs(past, since, until):
        t = np.linspace(start, end, 100 if rate else 2)
        size = float(1 / model.coalescent.mass if of_models else model.size)
        outline.append([t, sizes := size * np.exp(rate * (t - end))])
        label, colour = _favoured(model if of_models else model.model)
        shade: dict[str, Any] = {"color": colour, "alpha": 0.3, "linewidth": 0}
        ax.fill_between(t, sizes, label=None if label in named else label, **shade)
        named.add(label)
    ax.plot(*np.hstack(outline), color=INK)
    ax.set(xlim=(since, until), xlabel="time", ylabel="effective size")
    ax.set_yscale(settings.pop("yscale", "linear"))
    if ax.get_yscale() == "linear":
        ax.set_ylim(bottom=0)
    legend_above(ax, 0.1 * math.ceil(len(named) / 2))
    ax.set(**settings)


def _favoured(model: Model) -> tuple[str, str]:
    gains = model.drift(np.linspace(0, 1, 201))
    if gains.min() < 0 < gains.max():
        return "either type gains", SERIES[3]
    if not gains.any():
        return "no selection", MUTED
    return ("a gains", LOWER_A) if gains.max() > 0 else ("A gains", UPPER_A)
