"""The manual's examples run, its links lead somewhere, and its API page is complete."""

import importlib
import re
from pathlib import Path

import pytest

import bernstein as bd
from tools.chapter_run import CODE, run_code

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TEXTS = {str(page.relative_to(ROOT)): page.read_text(encoding="utf-8") for page in PAGES}
SECTIONS = re.findall(
    r"^## `(bernstein[.\w]*)`\n(.*?)(?=^## |\Z)",
    (ROOT / "docs/api.md").read_text(encoding="utf-8"),
    re.MULTILINE | re.DOTALL,
)


@pytest.mark.parametrize("name", TEXTS)
def test_links(name):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", TEXTS[name])
    assert [link for link in links if not ((ROOT / name).parent / link).exists()] == []


@pytest.mark.parametrize(
    "name", [name for name, text in TEXTS.items() if "assert" in "".join(CODE.findall(text))]
)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_code("\n".join(CODE.findall(TEXTS[name])), {"__name__": "page"})


@pytest.mark.parametrize(("module", "text"), SECTIONS, ids=[module for module, _ in SECTIONS])
def test_the_api_page_lists_exactly_the_public_names(module, text):
    first_cells = "".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE))
    listed = set(re.findall(r"`(\w+)[^`]*`", first_cells))
    package = importlib.import_module(module)
    sections = {name.rpartition(".")[2] for name, _ in SECTIONS} if package is bd else set()
    assert listed == set(package.__all__) - sections
    assert all(hasattr(package, name) for name in listed)


def test_a_star_import_leaves_a_programs_own_names_alone():
    names = {"widgets": "mine", "report": "mine"}
    run_code("from bernstein import *", names)
    assert (names["widgets"], names["report"], names["Model"]) == ("mine", "mine", bd.Model)
    assert "__version__" in dir(bd)
