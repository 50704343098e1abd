"""The live book: which settings are drawn, and what a second run does."""

import io
import json
import math
import shutil
from concurrent.futures import ThreadPoolExecutor

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image

from bernstein.cli import chapters, live, main
from bernstein.plot._frames import stacked
from bernstein.widgets import Choice, Slider, picture

CELL = """
from bernstein.widgets import Slider, explore

def shade(left, right, level):
    left.set_facecolor(str(level))

explore(shade, alt="A shade.", panels=2, level=Slider(0, 1, value=0.3, step=0.5))
"""


def test_a_small_lattice_is_full_and_holds_the_default_and_the_ends():
    controls = {"s": Slider(-1, 0.6, value=0.1, step=0.5), "kind": Choice({"one": 1, "two": 2})}
    stops = live.lattice(controls, "")
    assert list(stops["s"].values()) == [-1, -0.5, 0, 0.1, 0.5, 0.6]
    assert stops["kind"] == {"one": 1, "two": 2}


def test_a_large_lattice_is_thinned_but_keeps_what_the_prose_names():
    controls = {
        "s": Slider(-8, 8, value=3, step=0.1),
        "h": Slider(0, 1, value=0.1, step=0.01),
        "kind": Choice([1, 2, 3]),
    }
    stops = live.lattice(controls, "Set $s = -2.7$, and then h to 0.37.")
    assert 200 < math.prod(map(len, stops.values())) <= live.FULL
    assert {-8, -2.7, 3, 8} <= set(stops["s"].values())
    assert {0, 0.1, 0.37, 1} <= set(stops["h"].values())
    assert np.diff(list(stops["s"].values())).max() < 4
    assert len(stops["kind"]) == 3


def test_each_picture_is_its_setting_and_a_second_run_draws_only_what_is_missing(tmp_path):
    chapter = tmp_path / "01_shades.ipynb"
    nbformat.write(
        new_notebook(cells=[new_markdown_cell("# Shades"), new_code_cell(CELL)]), chapter
    )
    stale = tmp_path / "pictures" / "01_shades-0123456789ab"
    stale.mkdir(parents=True)
    for name in "0-1.webp", "mine.txt":
        (stale / name).write_text("")
    widgets = live.draw([chapter], tmp_path)
    live.tidy(tmp_path, widgets)
    assert [path.name for path in stale.iterdir()] == ["mine.txt"]

    (widget,) = json.loads(json.dumps(widgets[chapter])).values()
    drawn = [tmp_path / f"{widget['prefix']}{i}.webp" for i in range(4)]
    greys = [
        Image.open(io.BytesIO(p.read_bytes())).convert("L").getpixel((250, 200)) for p in drawn
    ]
    assert greys == pytest.approx([0, 0.3 * 255, 0.5 * 255, 255], abs=2)
    before = drawn[0].stat().st_mtime_ns
    drawn[2].unlink()
    assert live.draw([chapter], tmp_path) == widgets
    assert (drawn[0].stat().st_mtime_ns, drawn[2].exists()) == (before, True)


def test_stacking_panels_keeps_all_their_ink():
    def draw(*axes):
        for ax in axes:
            ax.set(title="A title", ylabel="a label", xlabel="another")

    still = picture(draw, alt="Six panels.", panels=(2, 3))
    wide = Image.open(io.BytesIO(still.png)).convert("RGB")
    narrow = stacked(wide, still.panels)
    assert len(still.panels) == 6
    assert narrow.width < 0.4 * wide.width
    assert (np.array(narrow) < 255).sum() == (np.array(wide) < 255).sum()


def test_a_live_book_of_no_chapter_is_refused_before_any_work(tmp_path, capsys):
    assert main(["book", "--live", "42", "-o", str(tmp_path / "book")]) == 2
    assert "names no chapter" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.fixture
def shades(tmp_path, monkeypatch):
    """A book of three small chapters. Returns the command, and the folder that it writes."""
    source, book = tmp_path / "notebooks", tmp_path / "book"
    source.mkdir()
    shutil.copy(chapters.find("report"), source)
    widget = new_code_cell(CELL, id="widget")
    data, metadata = chapters.run(CELL, {})._repr_mimebundle_()
    widget.outputs = [
        new_output("display_data", {"image/png": data["image/png"]}, metadata=metadata)
    ]
    for name in "01_one", "02_two", "03_three", "paper_map":
        cells = [new_markdown_cell(f"# {name}"), widget]
        nbformat.write(new_notebook(cells=cells[: 1 + name[0].isdigit()]), source / f"{name}.ipynb")
    monkeypatch.setattr(chapters, "folder", lambda: source)
    monkeypatch.setattr(live, "ProcessPoolExecutor", lambda *_: ThreadPoolExecutor(1))  # quicker
    return lambda *words: main(["book", "-o", str(book), *words]), book


def test_a_book_keeps_the_controls_that_it_has_and_says_where_they_are(shades):
    write, book = shades

    def live_chapters():
        pages = {page.name: page.read_text("utf-8") for page in sorted(book.glob("0*.html"))}
        return [name[:2] for name, page in pages.items() if 'type="range"' in page]

    assert write("--live", "3") == write("--live", "1") == write() == 0
    assert live_chapters() == ["01", "03"]
    named = 'chapters: <a href="01_one.html">01</a>, <a href="03_three.html">03</a>.'
    saying = [page.stem for page in sorted(book.glob("*.html")) if named in page.read_text("utf-8")]
    assert saying == ["02_two", "index"]
    assert not list(book.glob("earlier*"))
    shutil.rmtree(book / "pictures")
    assert (write(), live_chapters()) == (0, [])


def test_a_book_moves_aside_the_pages_that_a_person_wrote_or_changed(shades, capsys):
    write, book = shades
    assert write() == 0
    changed = (book / "02_two.html").read_bytes().replace(b"</h1>", b"</h1><p>Homework</p>")
    own = {"02_two.html": changed, "index.html": b"<h1>My site</h1>"}
    for name, content in own.items():
        (book / name).write_bytes(content)
    assert write() == 0
    assert {path.name: path.read_bytes() for path in (book / "earlier-1").iterdir()} == own
    assert "earlier-1" in capsys.readouterr().err
