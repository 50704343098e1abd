"""Fit a file of time series, show the result in `fit.ipynb`, and write its four files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from papermill.exceptions import PapermillExecutionError

from ..errors import ModelError
from ..inference import FileFit, fit_file
from . import chapters, files
from .pages import cells, page


def write_fit(file: Path, options: Mapping[str, Any], folder: Path) -> FileFit:
    """Write fit.csv and fit.json, and then the notebook and the page, which can be made again."""
    names = "fit.csv", "fit.json", "fit.ipynb", "fit.html"
    if file.resolve() in [(folder / name).resolve() for name in names]:
        raise ModelError(
            f"the results would take the place of {file}", "name another folder by -o."
        )
    files.prepare(folder)
    # The loci are fitted here, where a bar can show the progress and no cell's timeout applies.
    result = fit_file(file.absolute(), **options)
    with files.replacing(folder, names):
        _write(folder, {"fit.csv": result.to_csv(), "fit.json": result.to_json()})
        try:
            notebook = _execute(result.inputs, folder / "fit.json")
        except (PapermillExecutionError, RuntimeError, TimeoutError) as error:
            cause = getattr(error, "evalue", error)
            raise RuntimeError(
                f"fit.csv and fit.json are in {folder}, but the page stopped: {cause}"
            ) from error
        read = [cell for cell in notebook.cells if not cells.has_tag(cell, "instructions")]
        shown = page.render(read, here=page.Link("", f"Selection in {file.name}"), code=False)
        _write(folder, {"fit.ipynb": nbformat.writes(notebook) + "\n", "fit.html": shown})
    print(result.reading)
    return result


def _write(folder: Path, texts: Mapping[str, str]) -> None:
    files.write_all(folder, {name: text.encode(errors="replace") for name, text in texts.items()})


def _execute(inputs: Mapping[str, Any], record: Path) -> NotebookNode:
    """Run the notebook on the stored result, and leave it set to fit the file anew."""
    own = chapters.with_parameters(chapters.folder() / "fit.ipynb", inputs)
    notebook: NotebookNode = chapters.strip(
        chapters.execute(own, {"stored": str(record.absolute())})
    )
    notebook.cells = [c for c in notebook.cells if not cells.has_tag(c, "injected-parameters")]
    return notebook
