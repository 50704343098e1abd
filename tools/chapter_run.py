"""Run a chapter's cells in this process, to get at its pictures and its solutions."""

import json
import re
from pathlib import Path
from typing import Any

from bernstein.cli import chapters
from bernstein.widgets import Picture

SOLUTION = re.compile(r"<details>.*?</details>", re.DOTALL)
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)
run_code = chapters.run


def _cells(path: Path, kind: str) -> list[tuple[str, list[str]]]:
    """Sources and tags, read as JSON since importing nbformat takes a kernel two seconds."""
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == kind]
    return [("".join(cell["source"]), cell["metadata"].get("tags", [])) for cell in cells]


def code_cells(path: Path, own: str = "") -> list[str]:
    """The source of each code cell, with ``own`` added to the one that is tagged "your-model"."""
    return [source + f"\n{own}" * ("your-model" in tags) for source, tags in _cells(path, "code")]


def run_chapter(path: Path, own: str = "") -> tuple[dict[str, Any], list[Picture]]:
    """Return the chapter's namespace and its pictures; ``own`` is as in `code_cells`."""
    namespace: dict[str, Any] = chapters.namespace()
    results = [run_code(source, namespace) for source in code_cells(path, own)]
    return namespace, [result for result in results if isinstance(result, Picture)]


def solutions(path: Path) -> list[str]:
    """Return the code of each folded solution."""
    prose = "\n".join(source for source, _ in _cells(path, "markdown"))
    return ["\n".join(CODE.findall(block)) for block in SOLUTION.findall(prose)]
