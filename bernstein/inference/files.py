"""Time series and spectra from CSV, TSV and dadi's files, and the published counts."""

from __future__ import annotations

import csv
import io
import math
import os
import re
import shlex
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from .._common import checks
from ..errors import ModelError, located
from ._tables import Row, Table, cleaned, read_text, words
from .series import TimeSeries, check_sample
from .spectrum import Spectrum

_TIME = r"(sampl(e|ing) )?(cal |k|thousand )?(time|year|yr|generation|gen|day|week|month|age)s?"
_AGO = r"\b(ago|(k?y|k|yr|cal)?bp|k?ya|ka|before present|bce?)\b"
_THOUSANDS = r"\b(k|ky|kya|ky?bp|kyrs?|kyears?|ka|thousands?)\b"
_CALENDAR = r"\b(ad|ce)\b"  # as in "BC/AD" too, where the years before Christ are negative
_NEUTRAL_WORDS = rf"\b({_TIME}|t|y|date|cal|in|of|ad|ce|point|sampled|collected|number|no)\b"
_SERIES = {
    "locus": r"(locus|loci|snp|gene|marker|variant|site|name|id|rsid)( id| name)?",
    "time": rf"t|(cal )?(k?y?|yr) ?bp|k?ya|ka( bp)?|{_TIME}( .*)?|date .*bp",
    "count": r"k|(derived |allele |alt ){0,2}counts?|derived( copies)?",
    "size": r"n|(sample )?sizes?|total",
    "era": r"era|epoch|period|calendar|units?|bce? (or )?(ad|ce)|(ad|ce) (or )?bce?",
    "replicate": r"rep(l|licate)?s?( id| name| no| number)?",
    "individual": r"(individual|ind|specimen|sample)( id| name)?",
}
_SPECTRA = {
    "species": r"species|population|name|spectrum",
    "copies": r"k|(derived )?copies",
    "sites": r"(number of )?(sites|snps)",
    "n": r"n|sample size",
}
_TWO_NUMBERS = r"\s*(\d[\d.eE+]*)[,;\s]+(\d[\d.,eE+-]*)\s*"
_LINE_OF_COUNTS = r"(?i)\s*(\d+\s+)+(un)?folded\b.*|\s*\d[\d\s.e+-]*"


def example_file(name: str) -> Path:
    """The path of a file of published counts that comes with the package.

    Parameters
    ----------
    name : str
        Counts in time: "horses" (two coat-colour loci), "moths" (the scarlet tiger's medionigra
        allele), "lactase" (ancient Britons) or "flies" (300 loci in three cages). Spectra:
        "spectra" (four species) or "growing" (three). README.md beside them gives the sources.
    """
    files = {path.stem: path for path in Path(__file__).with_name("data").glob("*.csv")}
    return files[checks.choice(name, "name", sorted(files))]


def read_time_series(path: Any) -> dict[str, TimeSeries]:
    """Read a table with a row for each sample, and give a `TimeSeries` for each locus.

    The columns are ``year`` (or ``time``, or ``generation``), ``count``, ``size`` and ``locus``,
    without which the one locus is named after the file. "years ago" and "BP" are negated, so that
    times run forward. The separator, the encoding, letter case, the order of rows and columns,
    titles, comments and other columns do not matter. A row with no count is a sample that was not
    taken. What is impossible or ambiguous is refused, with its row.

    With a column ``replicate``, a locus has a row of counts for each replicate. Rows of one time
    are added up if a column ``individual`` names them, or if no row of the locus has over 2 copies.

    Parameters
    ----------
    path : str, Path, DataFrame or dict
        A CSV or TSV file, or the columns themselves. VCF is not read.

    Examples
    --------
    >>> read_time_series({"years ago": [3700, 500], "count": [1, 24], "size": 38})["table"]
    time   -3700, -500
    count  1, 24
    size   38, 38
    """
    return read_loci(path, strict=True)[0]


def read_loci(source: Any, strict: bool = False) -> tuple[dict[str, Any], str]:
    """Each locus's series, or its fault so that it loses no other; and how the time was read."""
    path = "table" if isinstance(source, dict) or hasattr(source, "columns") else source
    text = read_text(path) if path is source else _as_csv(source)
    table = Table(path, text, _SERIES, ("time", "count", "size"))
    groups, faults = table.groups(_sample)
    unit, reading = _direction(table, [[row[0] for row in rows] for rows in groups.values()])
    in_generations = bool(re.search(r"\bgen(eration)?s?\b", words(table.headings["time"])))
    loci: dict[str, Any] = {}
    for name, rows in groups.items():
        try:
            if name in faults or not any(row[2] for row in rows):
                raise faults.get(name) or ModelError(f"{name} has no sample", "give it counts.")
            loci[name] = _series(rows, unit, in_generations)
        except ModelError as refusal:
            if strict:
                raise located(f"{path},", refusal) from None
            loci[name] = refusal
    for role, names in ("locus", "the loci"), ("replicate", "populations that evolved apart"):
        if role in table.headings:
            reading += f" The column {table.headings[role]!r} names {names}."
    return loci, reading


def _series(rows: list[Row], unit: int, in_generations: bool) -> TimeSeries:
    """One locus on all its times, with a row for each replicate. Individuals are added up."""
    times, counts, sizes, replicates, individuals, _ = zip(*rows, strict=True)
    if max(sizes) > 2 or all(individuals):
        _refuse_repeats(rows, "time", "keep one, or name them in a column replicate or individual.")
    dates, columns = np.unique(times, return_inverse=True)
    place = {name: i for i, name in enumerate(dict.fromkeys(replicates))}
    sums = np.zeros((len(place), len(dates), 2))
    cells = np.array([place[name] for name in replicates]), columns
    np.add.at(sums, cells, np.transpose([counts, sizes]))
    k, n = np.moveaxis(sums if len(place) > 1 else sums[0], -1, 0)
    return TimeSeries(unit * dates + 0.0, k, n, in_generations=in_generations)


def _refuse_repeats(rows: list[Row], what: str, remedy: str) -> None:
    """No two rows may have the same first number and the same names."""
    seen: dict[Row, int] = {}
    for number, _, _, *names, row in rows:
        if (first := seen.setdefault((number, *names), row)) != row:
            raise ModelError(f"row {row}: the {what} {number:g} is also in row {first}", remedy)


def _as_csv(table: Any) -> str:
    """Columns as the text of a file, so that the same rules hold for both."""
    if hasattr(table, "reset_index") and any(table.index.names):
        table = table.reset_index()
    names = list(getattr(table, "columns", table))
    try:
        cells = np.column_stack(np.broadcast_arrays(*(np.array(table[n], object) for n in names)))
    except ValueError:
        raise ModelError("the columns differ in length", "give a value for each row.") from None
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL).writerows([names, *cells])
    return text.getvalue().replace("\r\n", "\n")


def _sample(table: Table, cells: dict[str, str]) -> Row | None:
    """A row's time, count, size, replicate and individual; None if the sample was not taken."""
    time, count, size = (table.number(cells[role], role) for role in ("time", "count", "size"))
    if math.isnan(count):
        return None
    check_sample(count, size)
    if math.isnan(time):
        raise ModelError("the time is missing", "give it, or leave this sample out.")
    if time > 0 and "era" in cells and re.search(f"{_AGO}|{_CALENDAR}", era := words(cells["era"])):
        heading = words(table.headings["time"])
        if _unit(era) != _unit(heading) and not re.search(r"ago|bp|ya|ka|present", heading):
            raise ModelError(
                f"{cells['era']!r} in another column changes the direction of time",
                "give one column 'year', negative for BC, or 'years ago'.",
            )
    if (replicate := cleaned(cells["replicate"]) if "replicate" in cells else None) == "":
        raise ModelError("the replicate has no name", "repeat the name in every row.")
    return time, count, size, replicate, cells.get("individual")


def _unit(name: str) -> int:
    """The factor that makes times run forward in single units, from the words that name them."""
    ago = re.search(rf"{_AGO}|\bage\b", name) and not re.search(_CALENDAR, name)
    return (-1 if ago else 1) * (1000 if re.search(_THOUSANDS, name) else 1)


def _direction(table: Table, times: list[list[float]]) -> tuple[int, str]:
    """The `_unit` of the times, and a sentence that says how they were read."""
    heading = table.headings["time"]
    unit = _unit(name := words(heading))
    ago, thousands = unit < 0, abs(unit) > 1
    low, high = min(chain(*times), default=0), max(chain(*times), default=0)
    direction = _AGO if ago else r"\b(bce?|or)\b"
    unknown = re.sub(f"{direction}|{_THOUSANDS}|{_NEUTRAL_WORDS}", "", name).strip()
    if unknown or (thousands and not ago and low >= 0 and "gen" not in name):
        raise ModelError(
            f"{table.path}: the heading {heading!r} leaves the unit or the direction of time open",
            "call the column 'year', 'years ago', 'kya' or 'generation'.",
        )
    if ago and high <= 0 and low < 0:
        raise ModelError(
            f"{table.path}: the times under {heading!r} are negative, which would be the future",
            "drop their signs, or call the column 'year'.",
        )
    way, first, last = ("backward", high, low) if ago else ("forward", low, high)
    falling = not ago and 0 <= low < high and all(t == sorted(t, reverse=True) for t in times)
    return unit, (
        f"Time is the column {heading!r}, which counts {way}{' in thousands' * thousands}: "
        f"the first sample is at {first:.10g}, and the last at {last:.10g}."
        + " The times fall: if they are years ago, say so, or s has the wrong sign."
        * falling
    )


def read_spectra(
    path: str | os.PathLike[str], n: int | None = None, folded: bool | None = None
) -> dict[str, Spectrum]:
    """Read site frequency spectra, and give a `Spectrum` for each name, or for that of the file.

    A table has the columns ``copies``, ``sites`` and perhaps ``species`` and ``n``, saved in any
    way that `read_time_series` takes; the first two alone need no header. Also read are one line
    of n + 1 counts, as realSFS writes it, and the ``.fs`` of dadi and moments, with its mask.

    Parameters
    ----------
    path : str or Path
        The file. VCF is not read.
    n : int, optional
        The copies in the sample. By default a table's rows are those for 1 to n - 1 copies.
    folded : bool, optional
        Whether the rarer allele was counted. It is needed if no site has over n/2 copies.
    """
    text = read_text(path)
    n = None if n is None else checks.integer(n, "n", least=2, most=checks.MAX_SAMPLE)
    checks.choice(folded, "folded", (None, False, True))
    lines = re.findall(r"(?m)^[ \t]*[^#\s].*", text)
    bare = bool(lines) and all(re.fullmatch(_TWO_NUMBERS, line) for line in lines)
    if lines and not bare and re.fullmatch(_LINE_OF_COUNTS, lines[0]):
        try:
            return _read_line(Path(path).stem, lines, n, folded)
        except ModelError as refusal:
            raise located(f"{path}:", refusal) from None
    if bare:
        text = "\n".join(re.sub(_TWO_NUMBERS, r"\1\t\2", line) for line in lines)
    table = Table(path, "copies\tsites\n" * bare + text, _SPECTRA, ("copies", "sites"))
    if folded is None and (negations := re.findall(r"(?i)\b(un-?|non-?|not )?folded\b", text)):
        folded = "" in negations  # as a title may say
    groups, faults = table.groups(_class)
    spectra = {}
    for name, rows in groups.items():
        try:
            if name in faults:
                raise faults[name]
            _refuse_repeats(rows, "class", "keep one.")
            sites = {k: count for k, count, *_ in rows}
            spectra[name] = _spectrum(sites, n or rows[0][2], folded)
        except ModelError as refusal:
            raise located(f"{path}, {name}:", refusal) from None
    return spectra


def _class(table: Table, cells: dict[str, str]) -> Row:
    """A row's copies and sites, and the size of the sample or 0."""
    k, sites, n = (table.number(cells.get(role, "0"), role) for role in ("copies", "sites", "n"))
    if math.isnan(k + sites):
        raise ModelError("the copies or the sites are missing", "give both, with 0 sites if so.")
    k, n = (checks.integer(v, "copies", most=checks.MAX_SAMPLE) for v in (k, np.nan_to_num(n)))
    return k, checks.real(sites, "sites", least=0), n


def _read_line(name: str, lines: list[str], n: int | None, folded: Any) -> dict[str, Spectrum]:
    """n + 1 counts. dadi puts their number, the folding and a name above, and a mask below."""
    try:
        head = shlex.split(lines.pop(0)) if lines[1:] else []
        sites, *masks = (np.array(line.split(), dtype=float) for line in lines)
    except ValueError as error:
        raise ModelError(error, "give one line of counts, or save it by dadi's to_file.") from None
    if len(masks) > 1 or (head and not head[0].isdecimal()) or "".join(head[1:2])[:1].isdigit():
        raise ModelError("it is a joint spectrum, or several", "give one, of one population.")
    for line in sites, *masks:
        if len(line) != (length := n + 1 if n else int(head[0]) if head else len(sites)):
            raise ModelError(f"a line has {len(line)} entries", f"give n + 1 = {length}.")
    if not np.isin(masks, (0, 1)).all():
        raise ModelError("a mask holds only 0 and 1", "give one spectrum in a file.")
    if head[1:]:
        if folded is False and head[1].lower() == "folded":
            raise ModelError("it says that it is folded", "give folded=True, or leave that out.")
        folded = folded or head[1].lower() == "folded"
    counts = dict(enumerate(np.where(masks[0], np.nan, sites) if masks else sites))
    return {(head[2:] or [name])[0]: _spectrum(counts, len(sites) - 1, folded)}


def _spectrum(sites: dict[int, float], n: int | None, folded: bool | None) -> Spectrum:
    """From the sites by their copies. Those with 0 or n copies do not vary, and are left out."""
    if not n and (0 in sites or folded):
        cause = "sites with 0 copies do not vary" if 0 in sites else "it is folded"
        remedy = "give n=." if 0 in sites else "give n=, or folded=False if it is not."
        raise ModelError(f"{cause}, so the last row does not tell the sample's size", remedy)
    n = n or max(sites) + 1
    upper = any(count > 0 for k, count in sites.items() if n // 2 < k < n)
    if max(sites) > n or (folded and upper):
        last, kind = (n, f"of {n} copies") if max(sites) > n else (n // 2, "folded")
        raise ModelError(f"it goes past {last} copies, so it is not {kind}", "check n and folded.")
    if folded is None and n > 2 and not upper:
        raise ModelError(
            f"no site has over {n // 2} copies of {n}, as in a folded spectrum",
            f"give folded=True and n={n}, or folded=False.",
        )
    copies = range(1, n // 2 + 1 if folded else n)
    if gaps := set(copies) - set(sites):
        raise ModelError(f"no row has {min(gaps)} copies", "add one, with 0 sites if so.")
    return Spectrum([sites[k] for k in copies], n, bool(folded))
