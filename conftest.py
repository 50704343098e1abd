"""The order of the tests, and the checks that follow each chapter's last cell under nbval."""

import itertools
from collections import defaultdict
from pathlib import Path

import pytest
from nbformat.v4 import new_code_cell
from nbval.plugin import IPyNbCell

from bernstein.cli import chapters

ROOT = Path(__file__).parent
CHECKS = "controls_at_their_extremes", "cells_in_any_order", "folded_solutions"
# xdist hands out whole files, and a long one that came last would leave the other cores idle.
LONGEST = "test_browser", "test_simulate", "test_cli", "test_report", "test_verify"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Let each chapter's one run serve its checks too, and start the long files first."""
    extended = []
    for path, group in itertools.groupby(items, lambda item: item.path):
        extended += group
        if path in chapters.paths():
            extended += [_check(name, extended[-1].parent) for name in CHECKS]
    items[:] = sorted(extended, key=_rank)


def _check(name: str, notebook: pytest.Collector) -> pytest.Item:
    """One more cell for the kernel that has run the notebook. It fails by raising."""
    source = (
        f"__import__('sys').path += {[str(ROOT), str(ROOT / 'tests')]!r}\n"
        f"__import__('chapter_checks').run({name!r}, {str(notebook.path)!r}, globals())"
    )
    cell, no_comparison = new_code_cell(source), defaultdict(bool)
    return IPyNbCell.from_parent(notebook, name=name, cell_num=-1, cell=cell, options=no_comparison)


def _rank(item: pytest.Item) -> tuple[bool, bool, bool]:
    """The longest files, the notebooks, the other tests, and the doctests, which take no time."""
    path = item.path
    return path.stem not in LONGEST, path.suffix != ".ipynb", path.parent.name != "tests"
