"""How numbers and small tables are written for the eye."""

import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Context
from fractions import Fraction
from typing import Any

import numpy as np

SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")  # a terminal obeys these
# An interval, or a power of ten, which a browser would break at a space or a sign.
_UNBROKEN = re.compile(r"(?<![\w.])(-?\d[\d.e+-]* to -?\d[\d.e+-]*|[\d.]+e[-+]?\d+)")


def text_number(number: Fraction) -> str:
    """Write a fraction exactly: as a decimal if it has one, and otherwise as p/q."""
    digits = number.numerator.bit_length() + number.denominator.bit_length() + 1
    context = Context(prec=digits)
    decimal = context.divide(number.numerator, number.denominator).normalize(context)
    if Fraction(decimal) != number:
        return str(number)
    return format(decimal, "f" if -7 < decimal.adjusted() < 16 else "e")


def short_number(number: Fraction | float) -> str:
    """Write a number for the eye: exactly if that is short, and otherwise to six digits."""
    if isinstance(number, float):
        return "∞" if number == np.inf else f"{number:.6g}"
    text = str(number) if number.denominator.bit_length() + abs(number).numerator < 1e4 else ""
    if 0 < len(text) <= 12:
        return text
    rounded = Context(prec=6).divide(number.numerator, number.denominator)
    return f"{float(rounded):.6g}" if abs(rounded.adjusted()) < 300 else f"{rounded:.5e}"


def latex_number(number: Fraction | float) -> str:
    """Write a number in LaTeX: a fraction exactly, a float to six digits."""
    text = text_number(number) if isinstance(number, Fraction) else short_number(float(number))
    if "/" in text:
        top, bottom = text.removeprefix("-").split("/")
        return rf"{'-' if number < 0 else ''}\frac{{{top}}}{{{bottom}}}"
    if "e" in text:
        mantissa, exponent = text.split("e")
        return rf"{mantissa}\cdot 10^{{{int(exponent)}}}"
    return text.replace("∞", r"\infty")


def _text_table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _html_table(rows: Sequence[Sequence[str]], header: Sequence[str] = ()) -> str:
    def cells(tag: str, entries: Sequence[str]) -> str:
        return "".join(f'<{tag} style="text-align: left">{html.escape(e)}</{tag}>' for e in entries)

    head = f"<thead><tr>{cells('th', header)}</tr></thead>" if header else ""
    body = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in rows)
    return f"<table>{head}{body}</table>"


class Table:
    """Show a value as a two-column table, in a notebook and at a prompt."""

    def _rows(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(_text_table(self._rows()))

    def _repr_html_(self) -> str:
        return _html_table(self._rows())


@dataclass(frozen=True, repr=False)
class Sheet:
    """A table under an optional title and over some remarks. Every word of it stays text."""

    rows: Sequence[Sequence[str]] = ()
    header: Sequence[str] = ()
    title: str = ""
    remarks: Sequence[str] = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        table = _text_table([row for row in (self.header, *self.rows) if row])
        lines = filter(None, [self.title, *table, *self.remarks])
        return "\n".join(_CONTROL.sub("?", line) for line in lines)

    def html(self) -> str:
        """The title, the table and the remarks as one element of a page."""
        title = f"<h1>{html.escape(self.title)}</h1>" if self.title else ""
        body = _html_table(self.rows, self.header) if self.rows else ""
        body += "".join(f'<p class="remark">{html.escape(text)}</p>' for text in self.remarks)
        body = _UNBROKEN.sub(r'<span style="white-space: nowrap">\g<0></span>', body)
        # The classes keep Jupyter from typesetting a title or a name that has dollars in it.
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}{body}</div>'

    def _repr_html_(self) -> tuple[str, dict[str, Any]]:
        return self.html(), dict(self.metadata)
