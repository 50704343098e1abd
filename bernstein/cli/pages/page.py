"""A notebook as one HTML file, with its figures and mathematics inside it."""

import base64
import hashlib
import html
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jinja2
from nbformat import NotebookNode
from PIL import Image

from ... import __version__
from ...plot._frames import encoded, stacked
from .maths import Typesetter
from .prose import Prose, highlight

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("bernstein.cli.pages"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)


class Link(NamedTuple):
    """A page of a site."""

    file: str
    title: str


def render(
    cells: Iterable[NotebookNode],
    *,
    here: Link,
    site: Sequence[Link] = (),
    code: bool = True,
    widgets: Mapping[str, Any] | None = None,
) -> str:
    """The page `here` of `site`, or a page that stands alone. `code=False` keeps outputs only.

    `widgets` has, by cell id, the controls and the pictures that were drawn for a live book.
    """
    typesetter = Typesetter()
    prose = Prose(typesetter, [page.file for page in site])
    blocks = []
    for cell in cells:
        if cell.cell_type == "markdown":
            blocks.append(prose.html(cell.source))
        elif cell.cell_type == "code":
            if code and cell.source.strip():
                blocks.append(highlight(cell.source))
            widget = (widgets or {}).get(cell.get("id", ""))
            blocks += [_output(output, prose, typesetter, widget) for output in cell.outputs]
    script = _TEMPLATES.get_template("live.js").render() if widgets else ""
    return _TEMPLATES.get_template("page.html").render(
        here=here,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        site=site,
        version=__version__,
        blocks=blocks,
        sections=prose.sections,
        glyphs=typesetter.glyphs(),
    )


def _output(output: NotebookNode, prose: Prose, typesetter: Typesetter, widget: Any) -> str:
    """The richest form of an output that needs no script."""
    if output.output_type == "stream":
        return _printed(output.text)
    if output.output_type == "error":
        return _printed(f"{output.ename}: {output.evalue}")
    data = output.data
    if "image/png" in data:
        about, png = output.metadata.get("image/png", {}), "".join(data["image/png"].split())
        narrow = ""
        if panels := about.get("panels"):
            column = stacked(Image.open(io.BytesIO(base64.b64decode(png))), panels)
            narrow = base64.b64encode(encoded(column)).decode()
        figure = _TEMPLATES.get_template("figure.html")
        return figure.render(alt=about.get("alt", ""), png=png, narrow=narrow, widget=widget)
    if "text/html" in data:
        shown = data["text/html"]
    elif "text/markdown" in data:
        shown = prose.html(data["text/markdown"])
    elif "text/latex" in data:
        shown = typesetter.formula(data["text/latex"].strip().strip("$"), display=True)
    else:
        return _printed(data.get("text/plain", ""))
    return f'<div class="output">{shown}</div>'


def _printed(text: str) -> str:
    return f'<pre class="printed">{html.escape(text.rstrip())}</pre>' if text.strip() else ""
