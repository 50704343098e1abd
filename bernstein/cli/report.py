"""Run `report.ipynb` for one model, and write its three files."""

import json
from dataclasses import asdict
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from ..report.parameters import Parameters
from ..report.record import Record, from_notebook
from . import chapters, files
from .pages import page
from .pages.cells import has_tag


def write_report(parameters: Parameters, folder: Path) -> Record:
    """Write report.ipynb, report.html and report.json, and move any earlier ones aside."""
    files.prepare(folder)
    asked = chapters.with_parameters(chapters.find("report"), asdict(parameters))
    notebook = chapters.strip(chapters.execute(asked))
    stored = from_notebook(notebook)
    subject = parameters.drift or f"a population of {parameters.size:,.10g}"
    title = parameters.title or f"Report on {subject}"
    texts = {
        "report.ipynb": nbformat.writes(notebook) + "\n",
        "report.html": page.render(as_read(notebook), here=page.Link("", title), code=False),
        "report.json": json.dumps(stored, indent=2, allow_nan=False) + "\n",
    }
    with files.replacing(folder, texts):
        files.write_all(folder, {name: text.encode() for name, text in texts.items()})
    return Record.from_json(stored)


def as_read(notebook: NotebookNode) -> list[NotebookNode]:
    """A report's cells for its reader: the summary first, and nothing that does not apply."""
    unfit = "absorption" if "mutation" in from_notebook(notebook)["model"] else "mutation"
    kept = [c for c in notebook.cells if not (has_tag(c, "instructions") or has_tag(c, unfit))]
    return sorted(kept, key=lambda c: (has_tag(c, "title"), has_tag(c, "summary")), reverse=True)
