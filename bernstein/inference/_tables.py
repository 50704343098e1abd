"""Read a table as people save it: with any separator, and among titles and comments."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import islice, product
from pathlib import Path
from typing import Any

from .._common import checks
from .._common.reading import decode, read_bytes
from ..errors import ModelError, located

Needed = tuple[str, ...]
Row = tuple[Any, ...]  # what is read of a row, and last its number

_SEPARATORS = ",", ";", "\t", "|", " "
_HEAD = 200  # lines in which the header must stand
_MISSING = {"", "na", "<na>", "n/a", "#n/a", "nan", "null", "none", ".", "-", "?"}
_NO_DATA = re.compile(r"\s*($|```|#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!))")
_QUOTED = r'(?<![^,;\t|\n])"(?:[^"]|""){0,2000}+"(?![^,;\t|\n])'  # which may hold line breaks
_ROW = re.compile(rf'^(?:#.*|(?:[^"\n]++|{_QUOTED}|")*+)', re.MULTILINE)
_JOINED = re.compile(r"(?i) +(?=(ago|bp|bce?|before)\b|\()")  # "years ago", between spaces
_DASHES = str.maketrans(dict.fromkeys("−–—‒‐‑", "-"))
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[,. '’])\d{3}(?P<more>((?P=mark)\d{3})*([.,]\d+)?)"
)
_EVEN = (
    "give each column one heading (years_ago, between spaces), put quotes around a cell that "
    "holds the separator, and # before a line that is no data."
)
_OTHER_FORMATS: dict[Any, str] = {
    b"##fileformat=VCF": "VCF, which is not read; join its genotypes to the samples' dates, as "
    "chapter 15 does in a few lines of pandas, to get the columns locus, year, count and size",
    b"\x1f\x8b": "compressed; unpack it first, and note that VCF is not read",
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive; save the sheet as CSV",
}


def read_text(path: Any) -> str:
    """The text of a file that may hold a table."""
    content = read_bytes(path)
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise ModelError(f"{path} is {kind}.")
    return decode(content)


def words(heading: str) -> str:
    """A heading as lower-case words: "Years_BP", "yearsBP" and "years (B.P.)" are "years bp"."""
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=\b\w)\.(?=\w\b)", "", plain).lower()))


class Table:
    """The rows under a header. ``roles`` maps what a column is for to a pattern of its heading.

    The first role names the groups of rows, and those ``needed`` hold numbers. Each has one column.
    Any other role is a label, which may be spread over several columns or be left out of a row.
    """

    _skipped = 0  # cells before the first heading

    def __init__(self, path: Any, text: str, roles: Mapping[str, str], needed: Needed) -> None:
        self.path, self._text, self._name = path, text, next(iter(roles))
        self._first, self._separator, self._header = _find_header(path, text, roles, needed)
        found = _columns(self._header, roles)
        found |= {r: [self._only(r, found[r])] for r in (self._name, *needed) if r in found}
        self.headings = {role: self._header[at[0]] for role, at in found.items()}
        self._columns, self._numeric = found, [found[role][0] for role in needed]
        self._skipped = int(self._has_row_names())

    def _has_row_names(self) -> bool:
        """R numbers its rows, and writes no heading over the numbers."""
        top, width = [cells for _, cells in islice(self._cells(), 3)], len(self._header)
        if not (top and all(len(cells) == width + 1 and cells[0].isdecimal() for cells in top)):
            return False
        plain, shifted = (
            all(any(_has_number(cells, [i + shift]) for cells in top) for i in self._numeric)
            for shift in (0, 1)
        )
        # The other reading is that a separator ends each row.
        ended = plain and not any(any(cells[width:]) for _, cells in self._cells())
        if ended and (not shifted or [width - 1] in self._columns.values()):
            return False
        counted = all(int(cells[0]) == i for i, cells in enumerate(top, 1))
        if f'\n"{top[0][0]}"' in self._text or (counted and not ended):
            return True
        raise ModelError(f"{self.path}: the rows have one cell more than the header", _EVEN)

    def _only(self, role: str, columns: list[int]) -> int:
        exact = [i for i in columns if words(self._header[i]) == role != "time"]
        if len(exact or columns) > 1:
            names = " and ".join(checks.shown(self._header[i]) for i in columns)
            raise ModelError(
                f"{self.path}, row {self._first}: {names} could each be the {role}",
                "keep one, and rename or remove the rest.",
            )
        return (exact or columns)[0]

    def _cells(self) -> Iterator[tuple[int, list[str]]]:
        """Each row of data, with its number."""
        separator, width = self._separator, len(self._header)
        # "#12" names a sample, unless other rows begin with a number: then it is a row set aside.
        numbered = re.compile(rf"#\d+[{separator}]").match
        set_aside = re.search(rf'(?m)^[ "]*[-\d.]+"? *[{separator}]', self._text)
        for row, match in islice(enumerate(_ROW.finditer(self._text), 1), self._first, None):
            cells = _split(line := match[0], separator)[self._skipped :]
            if _NO_DATA.match(line) and (
                set_aside or not numbered(line) or not _has_number(cells, self._numeric)
            ):
                continue
            if "#" in line:  # a remark after the last cell
                remarks = (i for i in range(width, len(cells)) if cells[i].startswith("#"))
                cells = cells[: next(remarks, None)]
            if any(cells) and cells != self._header:
                yield row, cells

    def groups(
        self, read: Callable[[Table, dict[str, str]], Row | None]
    ) -> tuple[dict[str, list[Row]], dict[str, ModelError]]:
        """What ``read`` makes of the rows under each name, and each name's first fault."""
        groups: dict[str, list[Row]] = {}
        faults: dict[str, ModelError] = {}
        role, only, width = self._name, Path(self.path).stem, len(self._header)
        least = max(self._numeric + self._columns.get(role, [])) + 1
        if self._separator == " ":  # an empty cell, or a heading of two words, would shift the rest
            least = width - words(self._header[-1]).startswith(("note", "comment", "remark"))
        for row, cells in self._cells():
            padded = cells + [""] * width
            named = {r: " ".join(padded[i] for i in at).strip() for r, at in self._columns.items()}
            rows = groups.setdefault(name := named.get(role, only), [])
            try:
                if any(cells[width:]) or len(cells) < least:
                    raise ModelError(f"it has {len(cells)} cells, and the header {width}", _EVEN)
                if not name:
                    raise ModelError(f"the {role} has no name", "repeat the name in every row.")
                if name.lower() == "total" and role in named:
                    raise ModelError("it holds totals", "remove it.")
                if values := read(self, named):
                    rows.append((*values, row))
            except ModelError as refusal:
                faults.setdefault(name, located(f"row {row}:", refusal))
        if not groups:
            raise ModelError(f"{self.path} has a header and no samples", "give a row for each.")
        if "" in faults:  # those rows may belong to any name
            raise located(f"{self.path},", faults[""])
        # Spellings of one name are joined, unless they share a time, as B and b may in a fruit fly.
        usual: dict[str, str] = {}
        for name in sorted(groups, key=lambda name: -len(groups[name])):
            key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            first = usual.setdefault(key, name)
            if first != name and not {r[0] for r in groups[first]} & {r[0] for r in groups[name]}:
                groups[first] += groups.pop(name)
                if name in faults:
                    faults.setdefault(first, faults.pop(name))
        return groups, faults

    def number(self, cell: str, role: str) -> float:
        """Read a cell; NaN if it says that it is missing."""
        text = cell
        if not (cell.isascii() and cell.removeprefix("-").isdigit()):
            if not (text := _numeral(cell)):
                return math.nan
            if grouped := _GROUPED.fullmatch(text):
                text = text.replace(grouped["mark"], self._meaning(grouped, role))
            if not _NUMBER.fullmatch(text):
                raise ModelError(
                    f"the {role} {checks.shown(cell)} is not a number",
                    "give a plain one, with any unit in the header.",
                )
        if math.isinf(value := float(text.replace(",", "."))):
            raise ModelError(f"the {role} {checks.shown(cell)} is too large", "correct it.")
        return value

    def _meaning(self, grouped: re.Match[str], role: str) -> str:
        """The mark in 1,200 or 1.200: "." if it is a decimal point, "" if it parts thousands."""
        text, mark = grouped[0], grouped["mark"]
        if mark not in ".," or grouped["more"]:
            return ""
        if self._decimal_marks == {"."} and self._separator in (",\t| " if mark == "." else ","):
            return mark.strip(",")
        raise ModelError(
            f"the {role} {text!r} may be {text.replace(mark, '')} or "
            f"{float(text.replace(',', '.')):g}",
            "save the numbers with no mark between thousands, and not with just three decimals.",
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those of the numbers that leave no doubt. Commas between cells imply a point."""
        cells = {_numeral(r[i]) for _, r in self._cells() for i in self._numeric if i < len(r)}
        clear = "".join(c for c in cells if _NUMBER.fullmatch(c) and not _GROUPED.fullmatch(c))
        return set(clear + "." * (self._separator == ",")) & set(".,")


def _find_header(
    path: Any, text: str, roles: Mapping[str, str], needed: Needed
) -> tuple[int, str, list[str]]:
    """Its row, separator and cells. A title may name the columns too, but has no numbers below."""
    lines = [row[0] for row in islice(_ROW.finditer(text), _HEAD)]
    header, lacking = None, list(needed)
    for (row, line), separator in product(enumerate(lines, 1), _SEPARATORS):
        line = line[:10_000].lstrip("# ")
        bare = separator == " " and '"' not in line
        cells = _split(_JOINED.sub("_", line) if bare else line, separator)
        found = _columns(cells, roles)
        lacking = min(lacking, missing := [role for role in needed if role not in found], key=len)
        if not missing and not (header and header[0] == row):
            header, at = (row, separator, cells), [found[role][0] for role in needed]
            data = (_split(x, separator) for x in lines[row:] if not _NO_DATA.match(x))
            if len(below := next(data, [])) > max(at) and _has_number(below, at):
                break
    if header is None:
        fault = f"has no column for the {' and '.join(lacking)}" if text.strip() else "is empty"
        raise ModelError(f"{path} {fault}", f"give it the header {', '.join(needed)}.")
    return header


def _columns(header: list[str], roles: Mapping[str, str]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for (i, heading), (role, pattern) in product(enumerate(map(words, header)), roles.items()):
        if re.fullmatch(pattern, heading):
            found.setdefault(role, []).append(i)
    return found


def _has_number(cells: list[str], columns: list[int]) -> bool:
    return any(cells[i][-1:].isdigit() for i in columns if i < len(cells))


def cleaned(cell: str) -> str:
    """A cell in lower case, without a spreadsheet's apostrophe; empty if it is marked missing."""
    text = unicodedata.normalize("NFKC", cell).translate(_DASHES).lower().removeprefix("'").strip()
    return "" if text in _MISSING else text


def _numeral(cell: str) -> str:
    """A number's cell, `cleaned` and without a remark. In a name, " #" is no remark."""
    return cleaned(unicodedata.normalize("NFKC", cell).partition(" #")[0])


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.strip().replace("\t", " ")
    elif '"' not in line:
        return list(map(str.strip, line.split(separator)))
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a line break outside quotes, or a huge cell
        cells = [line]
    return [cell.strip() for cell in cells]
