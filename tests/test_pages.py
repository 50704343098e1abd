"""The pages of the book, read as HTML."""

import ast
import re
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from bernstein import widgets
from bernstein.cli import chapters, demo, live
from bernstein.cli.pages import maths, page


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.words, self.source = [], "", text
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words += data

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]

    def values(self, *names):
        return [each[name] for _, each in self.tags for name in names if name in each]


@pytest.fixture(scope="module")
def pages(book):
    return {path.name: Parsed(path.read_text("utf-8")) for path in book.glob("*.html")}


def test_the_book_has_every_chapter_with_its_figures_and_folded_solutions(pages):
    assert len(pages) == len(chapters.paths()) + 3
    for path in chapters.paths():
        cells, shown = nbformat.read(path, as_version=4).cells, pages[f"{path.stem}.html"]
        outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
        assert len(shown.all("img")) == sum("image/png" in data for data in outputs)
        assert all(image["alt"] for image in shown.all("img"))
        assert shown.all("details") == [{}] * sum(c.source.count("<details>") for c in cells)
        assert "```" not in shown.words


def test_every_formula_is_drawn(pages):
    for name, shown in pages.items():
        assert "not-typeset" not in shown.values("class"), name
        assert "$$" not in shown.words, name
        assert {use["href"][1:] for use in shown.all("use")} <= set(shown.values("id")), name


def test_every_link_within_the_book_leads_somewhere(pages):
    for name, shown in pages.items():
        for link in shown.all("a"):
            if not link["href"].startswith("https://"):
                file, _, anchor = unquote(link["href"]).partition("#")
                assert anchor in ["", *pages[file or name].values("id")], (name, link)


def test_no_page_loads_anything(pages):
    for name, shown in pages.items():
        assert not [tag for tag, _ in shown.tags if tag in ("script", "iframe", "object")], name
        loaded = [*shown.values("src", "srcset"), *(link["href"] for link in shown.all("link"))]
        assert all(address.startswith("data:") for address in loaded), name
        assert "@import" not in shown.source
        assert "url(" not in shown.words


def rendered(*cells):
    return Parsed(page.render(cells, here=page.Link("", "")))


def test_code_and_printed_text_stay_text():
    text = "<b>$x$ &amp; y</b>"
    outputs = [new_output("stream", text=text), new_output("display_data", {"text/plain": text})]
    shown = rendered(new_code_cell(repr(text), outputs=outputs), new_markdown_cell(f"`{text}`"))
    assert shown.words.count(text) == 4
    assert not shown.all("b")


def test_markdown_leaves_formulas_whole_and_an_unknown_command_shows_its_source():
    shown = rendered(new_markdown_cell(r"$a*b<c$ and $c*d|e$, but $\nosuch{<i>}$"))
    assert [svg["aria-label"] for svg in shown.all("svg")[1:]] == ["a*b<c", "c*d|e"]
    assert r"\nosuch{<i>}" in shown.words


LESSONS = (Path(__file__).parents[1] / "docs" / "teaching.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("number", "heading", "questions"),
    re.findall(r"(?m)^\| \S+ \| (\d\d) \| (.*?) \| (.*) \|$", LESSONS),
)
def test_a_lessons_figure_exists_and_the_live_book_stops_at_its_values(number, heading, questions):
    notebook = nbformat.read(chapters.find(number), as_version=4)
    shown = demo.figures_only(notebook).cells
    place = [cell.source.lstrip("# ") for cell in shown].index(heading)
    call = ast.parse(shown[place + 1].source)
    controls = {}
    for word in (n for n in ast.walk(call) if isinstance(n, ast.keyword | ast.Assign)):
        if getattr(getattr(word.value, "func", None), "id", "") in ("Slider", "Choice"):
            try:
                name = word.arg if isinstance(word, ast.keyword) else word.targets[0].id
                controls[name] = chapters.run(ast.unparse(word.value), dict(vars(widgets)))
            except NameError:  # a choice among the chapter's own variables, which loses no stop
                continue
    prose = " ".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    stops = {controls[n].label or n: at for n, at in live.lattice(controls, prose).items()}
    for label, value in re.findall(r"`([^`]+) = ([\d.]+)`", questions):
        assert float(value) in stops[label].values(), label


@pytest.mark.parametrize("latex", [r"\int_0^x s", r"\sum_i v_i", r"\binom{n}{k}"])
def test_a_large_operator_in_a_sentence_is_much_lower_than_when_displayed(latex):
    drawn = (maths.Typesetter().formula(latex, display=display) for display in (False, True))
    inline, displayed = (float(re.search(r'viewBox="[^"]* (\S+)"', svg)[1]) for svg in drawn)
    assert inline < 0.75 * displayed
