"""Draw LaTeX as inline SVG, so that a page needs no script, no font and no network."""

import html
import re
import warnings
from functools import cache
from typing import Any
from xml.etree import ElementTree

# ziamath finds its font by a call that Python 3.11 deprecates.
with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import ziamath
    from ziamath.tex import tex2mml

_SIZE = 20  # ziamath's pixels to the em

# Spellings that MathJax understands and ziamath draws wrongly, with what it draws well.
_RESPELLINGS: tuple[tuple[str, Any], ...] = (
    (r"\\(math(?:bb|bf|cal|rm|sf|scr|frak))\s+(\w)", r"\\\1{\2}"),
    (r"\\mathbf\{1\}", "𝟏"),
    (r"\\[dt]?binom\s*", r"\\binom "),
    (r"(?s)\\Big\((.*?)\\Big\)", r"\\left(\1\\right)"),
    (r"\\[bB]igg?[lrm]?(?![a-zA-Z])", ""),
    (r"\\tag\{([^{}]*)\}", r"\\qquad\\text{(\1)}"),
    (r"\\displaystyle", ""),
    (r"\\(wedge|vee)\b", r"\\,\\\1\\,"),
    (r"(?s)\\begin\{\w*matrix\}.*?\\end", lambda cells: cells[0].replace("&", r"&\;\;")),
)

# A minus after one of ( [ { , = < > ≤ ≥ is a sign, which ziamath would space as a subtraction.
_SIGN = re.compile(r"(&#x0(?:00(?:28|5B|7B|2C|3[CDE])|226[45]);</mo>)<mo>(?=&#x02212;)")

# ziamath would stretch a sum, an integral or a plain bar to the height of its neighbours.
_RIGID = re.compile(r"<mo>(?=&#x0(?:2211|222B|007C);)")


class Typesetter:
    """The formulas of one page, which share a single copy of each glyph."""

    def __init__(self) -> None:
        self._glyphs: dict[str, str] = {}
        self._drawn = cache(self._draw)

    def formula(self, latex: str, *, display: bool) -> str:
        """HTML for one formula: a picture, or its source if it cannot be drawn."""
        try:
            drawn = self._drawn(latex.strip(), display)
        except Exception:  # latex2mathml's errors have no base class of their own
            drawn = f'<code class="not-typeset">{html.escape(latex)}</code>'
        return f'<span class="display">{drawn}</span>' if display else drawn

    def glyphs(self) -> str:
        """The outlines that the formulas drawn so far refer to. Put them once on the page."""
        return f'<svg class="glyphs" aria-hidden="true">{"".join(self._glyphs.values())}</svg>'

    def _draw(self, latex: str, display: bool) -> str:
        svg = ziamath.Math(_mathml(latex, display), size=_SIZE).svgxml()
        for glyph in svg.findall("symbol"):
            self._glyphs[glyph.attrib["id"]] = ElementTree.tostring(glyph, encoding="unicode")
            svg.remove(glyph)
        for element in svg.iter():
            for paint in ("fill", "stroke"):
                if element.get(paint) == "black":
                    element.set(paint, "currentColor")
        box = svg.attrib["viewBox"]
        _, top, width, height = (float(number) / _SIZE for number in box.split())
        svg.attrib = {
            "class": "maths",
            "role": "img",
            "aria-label": " ".join(latex.split()),
            "viewBox": box,
            "style": f"width:{width:.3f}em;vertical-align:{-(top + height):.3f}em",
        }
        return ElementTree.tostring(svg, encoding="unicode")


def _mathml(latex: str, display: bool) -> str:
    for pattern, replacement in _RESPELLINGS:
        latex = re.sub(pattern, replacement, latex)
    mathml: str = tex2mml(latex, inline=not display)
    if unknown := re.search(r">(\\[a-zA-Z]+)<", mathml):
        raise ValueError(f"unknown command {unknown[1]}")
    mathml = _RIGID.sub('<mo stretchy="false">', mathml)
    if not display:  # binomial brackets come too large for a line, and an integral looks like an f
        mathml = mathml.replace('size="2.047em"', 'size="1.2em"')
        mathml = mathml.replace(">&#x0222B;", ' mathsize="24px">&#x0222B;')
    return _SIGN.sub(r'\1<mo lspace="0" rspace="0">', mathml)
