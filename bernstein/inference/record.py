"""The fit of a whole file, as `bernstein fit` makes it, and its forms fit.json and fit.csv."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import warnings
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np
from scipy import special

import bernstein

from .._common import checks
from .._common.display import Sheet
from .._common.reading import read_stored
from ..coalescent import Coalescent, Kingman
from ..errors import AccuracyWarning, ModelError, located
from ..model import read_mutation
from ..population import Population
from .files import read_loci
from .neutral import fit_neutral
from .scanning import LocusFit, scan, unfitted
from .series import TimeSeries, clock, read_start

FORMAT = 1
COLUMNS = ("locus", *LocusFit._fields)
_SHOWN = 20  # loci in a table for the eye
_MANY = 50  # tests, for their median to mean something


@dataclass(frozen=True, repr=False)
class FileFit:
    """What `fit_file` and `read_fit` return. A notebook shows its strongest loci as a table.

    Attributes
    ----------
    inputs : dict
        The arguments of `fit_file`, with the size, start and ``s_max`` that it found.
    loci : dict
        A `LocusFit` for each locus, in the order of the file.
    notes : tuple of str
        Cautions that concern the whole fit.
    versions : dict
        Of this package, numpy and scipy.
    series : dict
        The `TimeSeries` of the loci at the head of `ranked`, up to 20, for drawing them.
    reading : str
        Which column was taken for time, which way it runs, and its first and last sample.
    fitted : tuple of str
        Which of "size" and "start" were fitted.
    """

    inputs: dict[str, Any]
    loci: dict[str, LocusFit]
    notes: tuple[str, ...]
    versions: dict[str, str]
    series: dict[str, TimeSeries] = field(default_factory=dict)
    reading: str = field(default="", compare=False)
    fitted: tuple[str, ...] = ()

    def population(self, s: float) -> Population:
        """The population of this fit, with a selection coefficient.

        Parameters
        ----------
        s : float
            Per generation.
        """
        return _population(self.inputs, s)

    def ranked(self) -> list[str]:
        """The loci that were fitted, from the strongest evidence of selection to the weakest."""
        rows = {name: row for name, row in self.loci.items() if not math.isnan(row.s)}
        return sorted(rows, key=lambda n: rows[n].neutral_log_likelihood - rows[n].log_likelihood)

    def methods(self) -> str:
        """A paragraph that says what was done, to copy into a paper."""
        given, (to_a, to_A) = self.inputs, self.inputs["mutation"]
        kind = f"diploids with fitnesses 1, 1 + hs and 1 + s, where h = {given['h']:g}"
        kind = kind if given["ploidy"] == 2 else "haploids with fitnesses 1 and 1 + s"
        when = "each first sample" if given["since"] is None else f"time {given['since']:g}"
        law = given["start"]
        law = "Beta({:.3g}, {:.3g})".format(*law) if isinstance(law, list) else law
        tests = [self.loci[name].p_value for name in self.ranked()]
        version = self.versions["bernstein-duality"]
        sentences: list[Any] = [
            "We estimated a selection coefficient s for each locus by maximum likelihood, over "
            f"|s| ≤ {given['s_max']:g}, with bernstein-duality {version}.",
            "Samples were binomial draws from a Λ-Wright–Fisher process with the coalescent "
            f"{given['coalescent']}, for {given['size']:,.0f} {kind}.",
            given["generation_time"] and f"The generation time was {given['generation_time']:g}.",
            f"Mutation per copy and generation was {to_a:g} to the counted allele, {to_A:g} back."
            if to_a or to_A
            else "There was no mutation.",
            f"The frequency at {when} was {law}.",
            any(one.counts.ndim == 2 for one in self.series.values())
            and "Replicates were independent populations with one s.",
            self.fitted
            and f"We chose the {' and the '.join(self.fitted)} to maximise the neutral likelihood "
            "of all loci together, and then took that as known.",
            "The 95% profile intervals and the likelihood ratio tests of s = 0 use χ² with one "
            "degree of freedom, with no correction for multiple testing.",
            len(tests) >= _MANY
            and f"The inflation factor of the {len(tests):,} tests was {inflation(tests):.2f}.",
        ]
        return " ".join(filter(None, sentences))

    def to_json(self) -> str:
        """The text of fit.json, which `read_fit` reads back."""
        head = {"format": FORMAT, "kind": "bernstein fit", "versions": self.versions}
        head |= {"inputs": self.inputs, "fitted": self.fitted}
        head |= {"notes": self.notes, "reading": self.reading}
        head["series"] = {
            name: {key: np.asarray(value).tolist() for key, value in vars(series).items()}
            for name, series in self.series.items()
        }
        rows = (dict(zip(COLUMNS, cells, strict=True)) for cells in self._cells())
        lines = ",\n".join(json.dumps(row, allow_nan=False) for row in rows)  # a line a locus
        return f'{json.dumps(head, allow_nan=False)[:-1]}, "loci": [\n{lines}\n]}}\n'

    def to_csv(self) -> str:
        """The text of fit.csv. A name that a spreadsheet would run has a leading apostrophe."""
        text = io.StringIO()
        table = csv.writer(text)
        table.writerow(COLUMNS)
        for name, *rest in self._cells():
            table.writerow(["'" * name.lstrip().startswith(tuple("=+-@")) + name, *rest])
        return text.getvalue()

    def _cells(self) -> list[list[Any]]:
        return [[name, *(v if v == v else None for v in row)] for name, row in self.loci.items()]

    def table(self, loci: int | None = None) -> Sheet:
        """The `ranked` loci and the notes, to print or to show in a notebook.

        Parameters
        ----------
        loci : int, optional
            How many to list; by default all.
        """
        ranked = self.ranked()
        shown = len(self.loci) if loci is None else checks.integer(loci, "loci")
        rows = [("locus", "s", "95% interval", "log-likelihood", "p for s = 0", "note")]
        numbers: dict[str, int] = {}  # many loci share a note, so it is written once, below
        for name in ranked[:shown]:
            row = self.loci[name]
            p = "< 1e-12" if row.p_value < 1e-12 else f"{row.p_value:.2g}"
            interval = f"{row.low:.3g} to {row.high:.3g}"
            mark = row.note and f"({numbers.setdefault(row.note, len(numbers) + 1)})"
            rows.append((name, f"{row.s:.3g}", interval, f"{row.log_likelihood:.3f}", p, mark))
        failed: dict[str, list[str]] = {}
        for name, row in self.loci.items():
            if math.isnan(row.s):
                failed.setdefault(row.note, []).append(name)
        below = [
            f"Not fitted: {f'{len(names):,} loci' if names[shown:] else ', '.join(names)}: {note}"
            for note, names in list(failed.items())[:shown]
        ]
        if len(self.loci) > shown:
            count = f"{len(ranked):,} of {len(self.loci):,} loci were fitted."
            below.insert(0, f"{count} Above are those with the strongest evidence of selection.")
        header, *body = (row[: 6 if numbers else 5] for row in rows)
        footnotes = [f"({number}) {note}" for note, number in numbers.items()]
        return Sheet(body, header, remarks=[*footnotes, *self.notes, *below])

    def __repr__(self) -> str:
        return repr(self.table(_SHOWN))

    def _repr_html_(self) -> str:
        return self.table(_SHOWN).html()


def inflation(p_values: Any) -> float:
    """The median of the tests' χ², over the median that neutral loci would have."""
    return float(np.median(special.chdtri(1, p_values)) / special.chdtri(1, 0.5))


def fit_file(
    file: Any,
    *,
    size: float | str,
    ploidy: int = 2,
    generation_time: float | None = None,
    coalescent: str = "kingman",
    h: float = 0.5,
    mutation: Any = 0,
    start: Any = "uniform",
    since: float | None = None,
    s_max: float | None = None,
) -> FileFit:
    """Fit a selection coefficient to each locus of a file, as ``bernstein fit`` does.

    A locus with a fault gets a row that names it, and the others are fitted all the same.

    Parameters
    ----------
    file : str, Path, DataFrame or dict
        As for `read_time_series`.
    size : float or "fit"
        The effective number of individuals. "fit" takes the one under which all loci together are
        most likely, if neutral. Selected and linked loci make it smaller.
    ploidy, generation_time, coalescent, h, mutation
        As for `Population`.
    start : str, float or (float, float)
        As for `TimeSeries.log_likelihood`, or "fit" for the Beta law that is chosen in that way.
    since : float, optional
        As for `TimeSeries.log_likelihood`.
    s_max : float, optional
        The search runs from -s_max to s_max. By default it is 200 over the generations that a
        typical locus spans, or 1 if that is less: enough for many whole sweeps.

    Examples
    --------
    >>> from bernstein.inference import example_file
    >>> moths = fit_file(example_file("moths"), size=1000, generation_time=1).loci["moths"]
    >>> print(f"{moths.s:.2f}, from {moths.low:.2f} to {moths.high:.2f}")
    -0.24, from -0.41 to -0.07
    """
    measure = Coalescent.parse(coalescent)
    if measure.has_own_density:
        raise ModelError("a density given as a function cannot be written to a file", "use scan.")
    size, start = (v.strip().lower() if isinstance(v, str) else v for v in (size, start))
    asked = {"size": size, "start": start}
    fitted = tuple(name for name, v in asked.items() if isinstance(v, str) and v == "fit")
    inputs: dict[str, Any] = {
        "file": str(file) if isinstance(file, str | os.PathLike) else "table",
        "size": 1000 if "size" in fitted else checks.real(size, "size"),
        "ploidy": checks.integer(ploidy, "ploidy"),
        "generation_time": _optional(generation_time, "generation_time"),
        "coalescent": str(measure),
        "h": checks.real(h, "h"),
        "mutation": [float(rate) for rate in read_mutation(mutation)],
        "since": _optional(since, "since"),
    }
    neutral, limit = _population(inputs, 0), _optional(s_max, "s_max", above=0)
    start = start if "start" in fitted else read_start(start, neutral.model)
    entries, reading = read_loci(file)
    series = {name: entry for name, entry in entries.items() if isinstance(entry, TimeSeries)}
    if not series:
        raise located(f"{inputs['file']},", next(iter(entries.values())))
    clock(neutral, list(series.values()))
    if limit is None:
        first = inputs["since"]
        spans = [x.times[-1] - (x.times[0] if first is None else first) for x in series.values()]
        span = max(float(np.median(spans)) / neutral.generation_time, 200)
        fittest = math.floor(1000 / max(1, abs(inputs["h"]))) / 1000  # keeps 1 + hs positive
        limit = min(float(f"{200 / span:.2g}"), fittest)
    inputs["s_max"] = limit
    _population(inputs, -limit)  # refuses a negative fitness before the long work
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        inputs["size"], start = fit_neutral(
            series,
            lambda size: _population(inputs | {"size": size}, 0),
            size="fit" if "size" in fitted else inputs["size"],
            start=start,
            since=inputs["since"],
        )
        inputs["start"] = list(start) if isinstance(start, tuple) else start  # as JSON has it
        options = {"start": start, "since": inputs["since"]}
        fits = scan(series, lambda s: _population(inputs, s), s=(-limit, limit), **options)
    loci = {name: fits[name] if name in fits else unfitted(str(entries[name])) for name in entries}
    notes = [str(w.message) for w in caught if issubclass(w.category, AccuracyWarning)]
    notes = [note[0].upper() + note[1:] for note in dict.fromkeys(notes)]
    notes += _cautions(inputs, fitted, series)
    versions = {"bernstein-duality": bernstein.__version__}
    versions |= {name: metadata.version(name) for name in ("numpy", "scipy")}
    result = FileFit(inputs, loci, tuple(notes), versions, reading=reading, fitted=fitted)
    if not (ranked := result.ranked()):
        name, row = next(iter(loci.items()))
        raise ModelError(f"no locus can be fitted; {checks.shown(name)}: {row.note}")
    result.series.update({name: series[name] for name in ranked[:_SHOWN]})
    return result


def read_fit(path: str | os.PathLike[str]) -> FileFit:
    """Open a fit.json from this release or an earlier one.

    Parameters
    ----------
    path : str or Path
        The file that ``bernstein fit`` wrote, or that holds the text of `FileFit.to_json`.
        Fields that a later release has added are passed over.
    """
    return read_stored(path, _from_json, "fit", "Name a fit.json that `bernstein fit` wrote.")


def _from_json(stored: dict[str, Any]) -> FileFit:
    if stored["kind"] == "bernstein fit" and (version := stored["format"]) != FORMAT:
        cause = f"the fit has format {checks.shown(version)}, and this release reads {FORMAT}"
        raise ModelError(cause, "Upgrade bernstein-duality.")
    loci = {
        row["locus"]: LocusFit._make(math.nan if row[c] is None else row[c] for c in COLUMNS[1:])
        for row in stored["loci"]
    }
    series = {
        name: TimeSeries(x["times"], x["counts"], x["sizes"], in_generations=x["in_generations"])
        for name, x in stored["series"].items()
    }
    notes, reading = tuple(stored["notes"]), stored.get("reading", "")
    fitted = tuple(stored.get("fitted", ()))
    return FileFit(stored["inputs"], loci, notes, stored["versions"], series, reading, fitted)


def _optional(value: Any, name: str, **limits: float) -> float | None:
    return None if value is None else checks.real(value, name, **limits)


def _population(inputs: dict[str, Any], s: float) -> Population:
    given = {name: inputs[name] for name in ("ploidy", "coalescent", "h", "mutation")}
    time = inputs["generation_time"]
    return Population(inputs["size"], s=s, generation_time=1 if time is None else time, **given)


def _cautions(
    inputs: dict[str, Any], fitted: tuple[str, ...], series: dict[str, TimeSeries]
) -> list[str]:
    notes, measure = [], Coalescent.parse(inputs["coalescent"])
    if "size" in fitted:
        notes.append(f"The fitted size is {inputs['size']:,.0f}.")
    if "start" in fitted:
        notes.append("The fitted start is Beta({:.3g}, {:.3g}).".format(*inputs["start"]))
    if inputs["generation_time"] is None and not next(iter(series.values())).in_generations:
        notes.append("No generation time was given, so one unit of time counts as one generation.")
    if inputs["ploidy"] == 2 and measure != measure.mass * Kingman():
        notes.append(
            "Diploids with large families have simultaneous mergers, which a Λ-coalescent only "
            "approximates."
        )
    return notes
