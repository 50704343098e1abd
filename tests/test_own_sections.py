"""Each "Your own …" section runs alone, and never answers for a model that has been typed over."""

import ast
import re

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel

from bernstein.cli import chapters


def sections(path):
    """The title of each such section, and the sources of its code cells."""
    found, code = {}, []
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            code.append(cell.source)
        for title in re.findall(r"(?m)^## (.*)", cell.source) * (cell.cell_type == "markdown"):
            code = found[title] = []
    return {title: code for title, code in found.items() if title.startswith("Your own")}


REFUSAL = "has not been read|was read as|is not defined"
SECTIONS = {
    f"{path.stem[:2]} {title}": code
    for path in chapters.paths()
    for title, code in sections(path).items()
}


@pytest.fixture
def run(tmp_path):
    """Run a cell in a new kernel, and return the text that it shows and its error."""
    manager, client = start_new_kernel(cwd=str(tmp_path))

    def run_cell(source):
        messages = []
        reply = client.execute_interactive(
            source, timeout=300, stop_on_error=False, output_hook=messages.append
        )
        shown = [message["content"] for message in messages]
        words = [part.get("data", {}) for part in shown if "image/png" not in part.get("data", {})]
        text = [part.get("text", "") for part in shown] + [w.get("text/plain", "") for w in words]
        return "".join(text), reply["content"].get("evalue")

    yield run_cell
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def mistakes(inputs):
    """The cell of inputs, mistyped in each of the ways that leave old values behind."""
    lines = inputs.splitlines()
    assigned = [node for node in ast.parse(inputs).body if isinstance(node, ast.Assign)]
    own = [node for node in assigned if node.targets[0].id not in ("seed", "figures")]

    def retyped(node, line):
        return "\n".join([*lines[: node.lineno - 1], line, *lines[node.end_lineno :]])

    first, last = own[0].targets[0].id, own[-1].targets[0].id
    yield retyped(own[0], f'{first} = "genic(-2')
    yield retyped(own[0], f"{first} = kingman_without_quotes")
    yield retyped(own[-1], f"{last}x = {ast.unparse(own[-1].value)}")
    for node in own:
        if isinstance(getattr(node.value, "value", None), float):
            yield retyped(node, f"{node.targets[0].id} = 0,1")


def test_the_sections_are_found():
    assert {name[:2] for name in SECTIONS} >= {"00", "05", "06", "07", "10", "11", "12", "13", "14"}


@pytest.mark.parametrize("name", SECTIONS)
def test_a_section_runs_alone_and_refuses_after_a_mistake(name, run):
    inputs, *later = SECTIONS[name]
    assert all(isinstance(node, ast.Assign | ast.FunctionDef) for node in ast.parse(inputs).body)
    texts, errors = zip(*map(run, [inputs, *later]), strict=True)
    assert not any(errors)
    assert re.search(r"\d", "".join(texts)), "no answer can be copied"
    assert not re.search("DISAGREE|nothing is checked|is too large for it|Warning", "".join(texts))
    answering = {source: text for source, text in zip(later, texts[1:], strict=True) if text}
    drawing = [source for source in later if re.search(r"(?m)^(picture|explore)\(", source)]
    for number, mistyped in enumerate(mistakes(inputs)):
        run(inputs)
        run(mistyped)
        for source in answering:
            text, error = run(source)
            assert re.search(REFUSAL, error or text), (mistyped, source)
            assert not (error and text), (mistyped, source)
        for source in drawing * (number == 0):  # a picture writes the refusal into itself
            _, error = run(source)
            assert re.search(REFUSAL, error or run("print(_.notes)")[0]), source
    run(inputs)
    last = list(answering)[-1]
    assert run(last) == (answering[last], None)
