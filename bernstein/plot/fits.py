"""Data with their fit: counts in time, likelihoods, the p-values of a scan, and spectra."""

import warnings
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy import interpolate, special

from .._common import checks
from .._common.floats import FloatArray
from ..errors import AccuracyWarning, ModelError, warn
from ..inference import FileFit, Spectrum, TimeSeries
from ..inference.fitting import fall
from ..inference.record import inflation
from .style import INK, LOWER_A, MUTED, SERIES

__all__ = [
    "allele_counts",
    "fitted_locus",
    "fitted_spectrum",
    "likelihood_profile",
    "likelihood_surface",
    "p_values",
]

_POOLS = 12  # the most points that stand for many small samples
_MAX_REPLICATES = 20


def allele_counts(
    ax: Axes,
    series: TimeSeries,
    population: Any = None,
    *,
    start: Any = "uniform",
    since: float | None = None,
    **settings: Any,
) -> None:
    """Draw the frequency in each sample, with its exact 95% binomial interval.

    With a population, also draw the mean of the frequency given all the samples, and a band of
    two standard deviations. More than 24 samples, most of them under 10 copies, are pooled with
    their neighbours for drawing, and ticks at 1 and 0 mark the times at which a and A were seen.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    series : TimeSeries
        Of one locus. Its rows are replicates, each drawn in a colour of its own.
    population, start, since
        As for `TimeSeries.log_likelihood`.
    **settings
        Passed to ``ax.set``: ``title``, ``xlabel``, ``ylim`` and so on.
    """
    checks.instance(series, TimeSeries, "series", "a TimeSeries")
    rows = zip(*np.atleast_2d(series.counts, series.sizes), strict=True)
    samples = [(series.times[n > 0], k[n > 0], n[n > 0]) for k, n in rows if n.any()]
    if not 0 < len(samples) <= _MAX_REPLICATES:
        raise ModelError(
            f"a figure shows one locus that has samples, in at most {_MAX_REPLICATES} replicates",
            "give a series of that one.",
        )
    colours = [(LOWER_A, INK)] if len(samples) == 1 else cycle(zip(SERIES, SERIES, strict=True))
    highest = 0.0
    for i, ((t, k, n), (line, dots)) in enumerate(zip(samples, colours, strict=False)):
        hidden = "_" * (i > 0)  # from the legend
        at = np.linspace(t[0] if since is None else checks.real(since, "since"), t[-1], 60)
        if population is not None and at[0] <= at[-1]:  # a replicate may end before ``since``
            one = TimeSeries(t, k, n, in_generations=series.in_generations)
            mean, spread = _given_the_samples(one, population, start, at)
            ax.plot(at, mean, color=line, label=hidden + "mean given the samples")
            band = (mean - 2 * spread).clip(0), (mean + 2 * spread).clip(max=1)
            ax.fill_between(at, *band, color=line, alpha=0.2 / len(samples) ** 0.5, linewidth=0)
        highest = max(highest, _samples(ax, t, k, n, dots, hidden + "samples"))
    top = min(1.5 * highest, 1.25)
    ax.set_yticks([y for y in MaxNLocator(6).tick_values(0, min(top, 1)) if 0 <= y <= 1])
    ax.locator_params(axis="x", nbins=5)
    labels = {"xlabel": "generation" if series.in_generations else "time"}
    ax.set(**{"ylim": (-0.03 * top, top), "ylabel": "frequency of type a"} | labels | settings)
    ax.legend(loc="upper left", borderaxespad=0.1, labelspacing=0.2)


def _samples(ax: Axes, t: Any, k: Any, n: Any, colour: str, label: str) -> float:
    """Draw samples with Clopper and Pearson's intervals, and return the highest point drawn."""
    highest = 0
    if len(t) > 2 * _POOLS and np.median(n) < 10:
        for height, found in (0, k < n), (1, k > 0):
            ax.plot(t[found], np.full(found.sum(), height), "|", color=MUTED, markeredgewidth=0.7)
        first, before, highest = [0], np.cumsum(n) - n, 1
        for i in range(len(t)):  # a pool needs both its share of the time, and some copies
            copies = min(before[i] - before[first[-1]], n.sum() - before[i])
            if t[i] - t[first[-1]] >= np.ptp(t) / _POOLS and copies >= n.sum() / (2 * _POOLS):
                first.append(i)
        t, k, n = (np.add.reduceat(values, first) for values in (t * n, k, n))
        t, label = t / n, f"{label}, pooled"
    low = np.where(k > 0, special.betaincinv(np.maximum(k, 1), n - k + 1, 0.025), 0)
    high = np.where(k < n, special.betaincinv(k + 1, np.maximum(n - k, 1), 0.975), 1)
    bars = np.array([k / n - low, high - k / n])
    ax.errorbar(t, k / n, bars, fmt="o", color=colour, elinewidth=1.2, label=label)
    return float(max(highest, high.max()))


def _given_the_samples(
    series: TimeSeries, population: Any, start: Any, at: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """E[X_t^n | data] is the likelihood with n more copies at t, all a, over that of the data."""
    used, extra = series.times >= at[0], np.vstack([np.eye(len(at)), 2 * np.eye(len(at)), 0 * at])
    counts, sizes = (
        np.hstack([np.tile(array[used], (len(extra), 1)), extra])
        for array in (series.counts, series.sizes)
    )
    times = np.append(series.times[used], at)
    longer = TimeSeries(times, counts, sizes, in_generations=series.in_generations)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        logs = longer.log_likelihood(population, start=start, since=at[0], tol=1e-4)
    if logs.value[-1] == -np.inf:
        raise ModelError(f"the data are impossible: {logs.reason}", "give another start.")
    moments = np.exp(logs.value[:-1] - logs.value[-1])
    if np.max(moments * (logs.error[:-1] + logs.error[-1])) > 0.01:
        warn("the samples are so unlikely under this model that the path is only a sketch.")
    mean, second = moments.reshape(2, -1)
    return mean, np.sqrt(np.maximum(second - mean**2, 0))


def fitted_locus(
    ax: Axes, result: FileFit, locus: str, *, profile: Axes | None = None, **settings: Any
) -> None:
    """Draw a locus of a file's fit: its `allele_counts` at the best s, and its likelihood.

    Parameters
    ----------
    ax : Axes
        Where to draw the counts.
    result : FileFit
        From `fit_file` or `read_fit`.
    locus : str
        A name in ``result.series``. It is the title, if the font has its letters.
    profile : Axes, optional
        Where to draw the `likelihood_profile` of s.
    **settings
        Passed to ``ax.set``.
    """
    checks.instance(result, FileFit, "result", "what fit_file returns")
    series, row = result.series[checks.choice(locus, "locus", result.series)], result.loci[locus]
    origin = {name: result.inputs[name] for name in ("start", "since")}
    allele_counts(ax, series, result.population(row.s), **origin)
    font = font_manager.get_font(font_manager.findfont(ax.title.get_fontproperties()))
    legible = locus.isprintable() and all(font.get_char_index(ord(letter)) for letter in locus)
    title = locus if legible else f"Row {result.ranked().index(locus) + 1} of the table"
    ax.set_title(title[:30] + "…" * (len(title) > 30), parse_math=False)
    ax.set(**settings)
    if profile is not None:
        margin, limit = (row.high - row.low) / 3, result.inputs["s_max"]
        s = np.union1d(
            np.linspace(row.low - margin, row.high + margin, 20).clip(-limit, limit), row.s
        )
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # the row says it
            logs = [series.log_likelihood(result.population(v), tol=0.02, **origin) for v in s]
        heights = [np.sum(log.value) for log in logs]
        likelihood_profile(profile, s, heights, xlabel="s", title=f"Best s = {row.s:.3g}")


def p_values(ax: Axes, p: ArrayLike, *, label: str | None = None, **settings: Any) -> None:
    """Draw sorted p-values against the uniform law that they have if all loci are neutral.

    Independent neutral loci keep to the diagonal, each in the grey band with probability 95%. The
    legend has the inflation factor λ: the median of the tests' χ² over its neutral value, 0.455.
    Call it again, with a ``label``, to add a scan.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    p : array
        One for each locus. NaN, for a locus with no test, is left out.
    label : str, optional
        The scan's name in the legend.
    **settings
        Passed to ``ax.set``.
    """
    values = np.sort(checks.floats([v for v in np.ravel(p) if v == v], "p"))
    if not (n := values.size):
        raise ModelError("no locus has a p-value", "give at least one that is not NaN.")
    for end in values[[0, -1]]:
        checks.real(end, "a p-value", least=0, most=1)
    rank = np.unique(np.geomspace(1, n, 2000).round())  # the rest would be hidden under these
    expected = -np.log10(rank / (n + 1))
    if not ax.lines:
        band = (-np.log10(special.betaincinv(rank, n + 1 - rank, q)) for q in (0.025, 0.975))
        ax.fill_between(expected, *band, color=MUTED, alpha=0.25, linewidth=0)
        ax.plot(expected, expected, color=MUTED, linewidth=1.2, label="if all were neutral")
    name = f"{label}: " * bool(label) + f"inflation λ = {inflation(values):.2f}"
    found = -np.log10(values[rank.astype(int) - 1].clip(1e-300))
    ax.plot(expected, found, "o", markersize=4, label=name)
    ax.set(**{"xlabel": "expected −log₁₀ p", "ylabel": "observed −log₁₀ p"} | settings)
    ax.legend(loc="upper left")


def likelihood_profile(
    ax: Axes,
    values: ArrayLike,
    log_likelihood: ArrayLike,
    *,
    label: str | None = None,
    mark: float | None = None,
    **settings: Any,
) -> None:
    """Draw a log-likelihood below its highest value, and the line that cuts the 95% interval.

    Call it again, with a ``label``, to add a curve.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    values, log_likelihood : array
        The two arrays of `Fit.profile`, or any such pair.
    label : str, optional
        The curve's name in the legend.
    mark : float, optional
        A value at which to put a dot on the curve.
    **settings
        Passed to ``ax.set``.
    """
    at = checks.floats(values, "values")
    heights = _below_the_best(log_likelihood, at.shape)
    if not ax.lines:
        ax.axhline(-fall(0.95), color=MUTED, linewidth=1.2, linestyle="--", label="95% interval")
    ax.plot(at, heights, label=label)
    if mark is not None:
        ax.plot(mark, np.interp(mark, at, heights), "o", color=LOWER_A, markersize=10)
    ax.locator_params(axis="x", nbins=5)
    ax.set(
        **{"ylim": (-6, 2.2 if label else 0.3), "ylabel": "log-likelihood − its best"} | settings
    )
    ax.legend(loc="upper center" if label else "lower center", ncols=2)


def likelihood_surface(
    ax: Axes, x: ArrayLike, y: ArrayLike, log_likelihood: ArrayLike, **settings: Any
) -> None:
    """Shade the 50%, 95% and 99.9% confidence regions of two parameters, and mark the best fit.

    A smooth surface is passed through the values, so a coarse grid will do.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    x, y : array
        Rising values of the two parameters.
    log_likelihood : array
        With a row for each y and a column for each x.
    **settings
        Passed to ``ax.set``.
    """
    across, up = checks.floats(x, "x"), checks.floats(y, "y")
    for name, axis in ("x", across), ("y", up):
        if axis.ndim != 1 or axis.size < 2 or (np.diff(axis) <= 0).any():
            raise ModelError(f"{name} is no axis of a grid", "give two or more rising values.")
    heights = _below_the_best(log_likelihood, (up.size, across.size))
    heights = np.maximum(heights, heights[np.isfinite(heights)].min(initial=-30))
    degrees = {"kx": min(up.size - 1, 3), "ky": min(across.size - 1, 3)}
    # On this scale the far values are small, so they cannot make the spline swing near the top.
    smooth = interpolate.RectBivariateSpline(up, across, np.arcsinh(heights / 10), **degrees)
    across, up = (np.linspace(axis[0], axis[-1], 161) for axis in (across, up))
    heights = 10 * np.sinh(smooth(up, across))
    heights -= heights.max()
    levels = np.log([0.001, 0.05, 0.5])  # half of χ² with two degrees of freedom is exponential
    ax.contourf(across, up, heights, [*levels, 1], colors=["#E3F3EE", "#A6DDCE", "#4DBB9D"])
    lines = ax.contour(across, up, heights, levels, colors=INK, linewidths=0.7, linestyles="-")
    ax.clabel(lines, fmt=dict(zip(levels, ["99.9%", "95%", "50%"], strict=True)), fontsize=10)
    row, column = np.unravel_index(heights.argmax(), heights.shape)
    ax.plot(across[column], up[row], "*", color=INK, markersize=12, clip_on=False)
    ax.locator_params(nbins=5)
    ax.set(**settings)


def _below_the_best(log_likelihood: Any, shape: tuple[int, ...]) -> FloatArray:
    try:
        heights = np.array(log_likelihood, dtype=float)
    except (TypeError, ValueError):
        heights = checks.floats(log_likelihood, "log_likelihood")
    if heights.shape != shape or not np.isfinite(heights.max(initial=-np.inf)):
        raise ModelError(
            f"log_likelihood has shape {heights.shape}, where {shape} is needed, or no finite "
            "best value",
            "give one number for each point, with -inf for what is impossible.",
        )
    return heights - heights.max()


def fitted_spectrum(
    ax: Axes,
    spectrum: Spectrum,
    models: Mapping[str, Any] | None = None,
    *,
    misidentified: float = 0,
    **settings: Any,
) -> None:
    """Draw the sites of a spectrum on a logarithmic axis, and what some models expect.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    spectrum : Spectrum
        The data.
    models : mapping, optional
        From each label in the legend to a `Model`.
    misidentified : float
        As for `Spectrum.log_likelihood`.
    **settings
        Passed to ``ax.set``.
    """
    checks.instance(spectrum, Spectrum, "spectrum", "a Spectrum")
    checks.instance(models := {} if models is None else models, Mapping, "models", "a dict")
    k = np.arange(1, spectrum.sites.size + 1)
    seen = np.where(spectrum.sites > 0, spectrum.sites, np.nan)
    ax.plot(k, seen, "o", color=INK, markersize=5, zorder=3, label="data")
    for i, (label, model) in enumerate(models.items()):
        expected = spectrum.expected(model, misidentified=misidentified).value
        ax.plot(k, expected, color=SERIES[1 + i % (len(SERIES) - 1)], label=label)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    xlabel = f"copies of the {'rarer' if spectrum.folded else 'new'} allele among {spectrum.n}"
    ax.set(**{"yscale": "log", "xlabel": xlabel, "ylabel": "sites"} | settings)
    ax.legend(loc="upper center")
