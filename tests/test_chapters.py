"""Every stored notebook is fit to read unrun. `chapter_checks.py` tries it once it has run."""

import json
import re

import pytest

from bernstein import ModelError
from bernstein.cli import chapters

CHAPTERS = chapters.paths()
NOTEBOOKS = [path for path in sorted(chapters.folder().glob("*.ipynb")) if path.stem != "paper_map"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_stored_form(path):
    text = path.read_text(encoding="utf-8")
    notebook = json.loads(text)
    assert "jupyter.widget" not in text, "saved from JupyterLab: run `make notebooks`"
    assert len(text) < 1.1e6
    assert notebook["metadata"]["kernelspec"]["name"] == "python3"
    code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert code[0]["metadata"]["tags"][0] == "parameters"
    assert any(line.startswith("seed = ") for line in code[0]["source"])
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell["outputs"]]
    assert not [o for o in outputs if o.get("name") == "stderr" or o["output_type"] == "error"]
    images = [output for output in outputs if "image/png" in output.get("data", {})]
    assert images
    assert all(len(image["metadata"]["image/png"]["alt"]) > 20 for image in images)
    for link in re.findall(r"\]\(([\w./-]+\.(?:ipynb|md))", text):
        assert (path.parent / link).is_file(), link


def test_a_chapter_is_found_by_number_or_name():
    first = CHAPTERS[0]
    assert {chapters.find(name) for name in (0, "00", "Start here", first.name)} == {first}
    with pytest.raises(ModelError, match=r"no chapter.*00_start_here"):
        chapters.find("42")
