"""Markdown with mathematics, as HTML."""

import html
import re
from collections.abc import Collection
from typing import Any

import mistune
import pygments
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from .maths import Typesetter

# As in Jupyter, formulas are lifted out before Markdown can read their * _ and | as its own.
_CODE_OR_FORMULA = re.compile(
    r"(?P<ticks>`+).+?(?P=ticks)|\\\$"
    r"|\$\$(?P<display>.+?)\$\$"
    r"|\$(?P<inline>(?:[^$\n]|\n(?!\n))+)\$",
    re.DOTALL,
)
_PLACEHOLDER = re.compile("([(]?)\ue000([0-9]+)\ue001((?:-\\w+)?[.,;:?)]*)")

_PHONE = 15  # in ems, what fits a phone inside a list inside a folded solution


def highlight(code: str) -> str:
    """Python source as coloured HTML."""
    return str(pygments.highlight(code, PythonLexer(), HtmlFormatter(cssclass="code")))


class Prose(mistune.HTMLRenderer):
    """Renders the Markdown of one page, and notes its sections on the way."""

    def __init__(self, typesetter: Typesetter, pages: Collection[str]) -> None:
        super().__init__(escape=False)
        self.sections: list[tuple[str, str]] = []  # anchor and HTML of each second-level heading
        self._typesetter, self._pages = typesetter, pages
        self._formulas: list[tuple[str, bool]] = []
        self._markdown = mistune.create_markdown(renderer=self, plugins=["table", "strikethrough"])

    def html(self, source: str) -> str:
        """HTML for Markdown that may hold `$inline$` and `$$display$$` formulas."""
        text = str(self._markdown(_CODE_OR_FORMULA.sub(self._lift, source)))
        text = re.sub(r"(?s)<table>.*?</table>", r'<div class="scrolls">\g<0></div>', text)
        return self._typeset(text)

    def heading(self, text: str, level: int, **attrs: Any) -> str:
        """A heading with the anchor that Jupyter gives it, so that links to it keep working."""
        words = _PLACEHOLDER.sub(lambda m: f"{m[1]}${self._formulas[int(m[2])][0]}${m[3]}", text)
        anchor = html.escape(html.unescape(re.sub(r"<[^>]+>", "", words)).replace(" ", "-"))
        if level == 2:
            self.sections.append((anchor, self._typeset(text)))
        return f'<h{level} id="{anchor}">{text}</h{level}>\n'

    def block_code(self, code: str, info: str | None = None) -> str:
        """A fenced block, coloured if it is Python."""
        return highlight(code) if info == "python" else super().block_code(code, info)

    def link(self, text: str, url: str, title: str | None = None) -> str:
        """A link, or only its words if the file that it names is not among the pages."""
        if not re.match(r"#|https?:|mailto:", url):
            url = re.sub(r"\.ipynb(?=#|$)", ".html", url.removeprefix("./"))
            if url.partition("#")[0] not in self._pages:
                return text
        return super().link(text, url, title)

    def _lift(self, match: re.Match[str]) -> str:
        latex = match["display"] or match["inline"]
        if latex is None:
            return match[0]
        unquoted = re.sub(r"\n *>", "\n", latex)
        self._formulas.append((unquoted, match["display"] is not None))
        return f"\ue000{len(self._formulas) - 1}\ue001"

    def _typeset(self, text: str) -> str:
        def draw(match: re.Match[str]) -> str:
            latex, display = self._formulas[int(match[2])]
            drawn = match[1] + self._typesetter.formula(latex, display=display) + match[3]
            # A browser would break the line between a picture and its full stop.
            width = re.search(r"width:([\d.]+)em", drawn)
            long = " scrolls" * bool(width and float(width[1]) > _PHONE)
            return drawn if display else f'<span class="unbroken{long}">{drawn}</span>'

        return _PLACEHOLDER.sub(draw, text)
