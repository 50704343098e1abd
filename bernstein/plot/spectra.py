"""The site frequency spectra of models."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._common import checks
from ..errors import ModelError
from ..estimate import Estimate
from .curves import labelled_curves, sentence
from .style import whole_ticks


def frequency_spectra(
    ax: Axes,
    spectra: Mapping[str, Any],
    *,
    guides: Mapping[str, Any] | None = None,
    shares: bool = False,
    over: Any = None,
    folded: bool = False,
    **settings: Any,
) -> None:
    """Draw spectra of one sample size on a logarithmic axis, or say why one is infinite.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    spectra : mapping
        From each label in the legend to its entries for k = 1, 2, ….
    guides : mapping, optional
        More of them, as dashed lines to compare with.
    shares : bool
        Whether to divide each by its sum, which leaves what data can show of it.
    over : array, optional
        The neutral spectrum. Each is then drawn as a multiple of it, on a linear axis.
    folded : bool
        Whether k counts the rarer allele. It changes only the name of the axis.
    **settings
        Passed to ``ax.set``: ``title``, ``ylim`` and so on.
    """
    guides = {} if guides is None else guides
    for name, given in ("spectra", spectra), ("guides", guides):
        checks.instance(given, Mapping, name, "a dict from labels to spectra")
    for xi in spectra.values():
        if isinstance(xi, Estimate) and xi.reason and np.isinf(xi.value).any():
            sentence(ax, f"The spectrum is infinite: {xi.reason}.")
            return

    every = [*spectra.values(), *guides.values(), *([] if over is None else [over])]
    shapes = {checks.floats(xi, "a spectrum").shape for xi in every}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
        raise ModelError(
            "a panel shows spectra of one sample size", "give flat lists of one length."
        )

    def heights(xi: Any, unit: Any) -> Any:
        values = checks.floats(xi, "a spectrum")
        factor = (1 / values.sum() if shares and values.any() else 1) / unit
        return xi.scaled(factor) if isinstance(xi, Estimate) else factor * values

    unit = 1 if over is None else np.asarray(heights(over, 1))
    name = ("share of sites" if shares else "ξₖ") + ("" if over is None else " / neutral")
    curves, dashed = ({key: heights(xi, unit) for key, xi in m.items()} for m in (spectra, guides))
    ax.set(xlabel=f"copies k of the {'rarer' if folded else 'new'} allele", ylabel=name)
    settings = {"yscale": "log" if over is None else "linear"} | settings
    labelled_curves(ax, np.arange(1, shape[0] + 1), curves, guides=dashed, **settings)
    for line in ax.lines:
        line.set_markersize(4)
    whole_ticks(ax.xaxis)
