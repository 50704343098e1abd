"""All the chapters as a linked site that is read without a network, a server or Python."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from . import chapters, files
from .live import draw, tidy
from .pages import cells
from .pages.page import Link, render
from .report import as_read

_COVER = Link("index.html", "Bernstein duality")
_PREFACE = """\
# Bernstein duality

An executable companion to *General selection models: Bernstein duality and minimal ancestral
structures*, by F. Cordero, S. Hummel and E. Schertzer. Chapters 0 to 8 follow the paper, and the
others go beyond it.

These pages are the notebooks as they were last run. {} To type in a model of your own, run
`bernstein lab` for the notebooks themselves.
"""
_AT_REST = "Their figures are at rest; `bernstein book --live` writes them with working controls."
_LIVE = "Where a figure has controls, they work: each setting was drawn ahead of time."
_PARTLY = "Controls work only in these chapters: {}. `bernstein book --live` adds the others."


def write_book(folder: Path, live: Sequence[Path] = ()) -> Path:
    """Write the chapters, the map, a sample report and an index. Returns the index.

    The chapters in `live` get working controls, and those that have them in `folder` keep them.
    """
    files.prepare(folder)
    widgets: dict[Path, Any] = {}
    # Asked again after drawing, which takes minutes, in case another run has finished meanwhile.
    while todo := [path for path in [*live, *_live_in(folder)] if path not in widgets]:
        widgets |= draw(sorted(set(todo)), folder)
    written = {name: _sealed(page.encode()) for name, page in _pages(widgets).items()}
    changed = (name for name in written if not _is_sealed(folder / name))
    with files.replacing(folder, changed):
        files.write_all(folder, written)
    tidy(folder, widgets)
    return folder / _COVER.file


def _pages(widgets: Mapping[Path, Any]) -> dict[str, str]:
    paths = [*chapters.paths(), chapters.find("paper_map")]
    notebooks = {path: nbformat.read(path, as_version=4) for path in paths}
    links = {path: Link(f"{path.stem}.html", cells.title(nb)) for path, nb in notebooks.items()}
    sample = Link("report.html", "A report on one model")
    site = [_COVER, *links.values(), sample]
    live = [f"[{p.stem.split('_')[0]}]({links[p].file})" for p in paths if p in widgets]
    partly = 0 < len(live) < len(chapters.paths())
    state = _PARTLY.format(", ".join(live)) if partly else _LIVE if live else _AT_REST
    cover = [new_markdown_cell(_PREFACE.format(state))]
    cover += [_entry(links[path], notebook) for path, notebook in notebooks.items()]
    report = as_read(nbformat.read(chapters.find("report"), as_version=4))
    written = {
        _COVER.file: render(cover, here=_COVER, site=site),
        sample.file: render(report, here=sample, site=site, code=False),
    }
    for path, link in links.items():
        shown = cells.without_typing(notebooks[path].cells)
        if partly and path not in widgets and any(map(cells.is_widget, shown)):
            shown.insert(1, new_markdown_cell(f"> {state}"))
        written[link.file] = render(shown, here=link, site=site, widgets=widgets.get(path))
    return written


def _live_in(folder: Path) -> Iterator[Path]:
    """The chapters whose page has controls, unless their pictures have been deleted."""
    for path in chapters.paths():
        page, pictures = folder / f"{path.stem}.html", folder.glob(f"pictures/{path.stem}-*")
        if any(pictures) and page.is_file() and b"<figure data-prefix=" in page.read_bytes():
            yield path


def _sealed(page: bytes) -> bytes:
    """A page that ends with its own digest, so that a later run can tell if it was changed."""
    return page + f"<!-- {hashlib.sha256(page).hexdigest()} -->".encode()


def _is_sealed(page: Path) -> bool:
    content = page.read_bytes() if page.is_file() else b""
    return content == _sealed(content.rpartition(b"<!-- ")[0])


def _entry(link: Link, notebook: NotebookNode) -> NotebookNode:
    """A chapter's title and opening paragraph."""
    paragraphs = notebook.cells[0].source.replace("](#", f"]({link.file}#").split("\n\n")[1:2]
    return new_markdown_cell("\n\n".join([f"### [{link.title}]({link.file})", *paragraphs]))
