"""The `bernstein` command: what it refuses, what it writes, and what it leaves alone."""

import json
import os
import queue
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import nbformat
import papermill
import psutil
import pytest
from agreement import agree
from jupyter_server.auth import IdentityProvider
from servers import COMMAND, PATIENCE, environment, wait_until

from bernstein import Estimate, report
from bernstein.cli import chapters, demo, files, main
from bernstein.cli.pages import cells
from bernstein.report.record import from_notebook
from tools.chapter_run import run_code

STORED = Path(__file__).parent / "data" / "stored"
FILES = ["report.html", "report.ipynb", "report.json"]
TITLE = r"""Λ <script>alert("1")</script> & 'x' = $5 \n {{7*7}} $6"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*") if path.is_file()}


@pytest.fixture
def started(monkeypatch, tmp_path):
    """The parameters of each kernel that the command tries to start."""
    calls = []

    def execute(notebook, parameters=None):
        values = {}
        run_code(next(c.source for c in notebook.cells if c.cell_type == "code"), values)
        calls.append(values)
        raise RuntimeError("no kernel in this test")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chapters, "execute", execute)
    return calls


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("report --drfit 0", "--drfit"),
        ("report --drift", "--drift.*expected one argument"),
        ("report --drift --x 0.3", "--drift.*expected one argument"),
        ("report --drift 1-2x", "vanish"),
        ("report --coalescent beta(alpha=3)", "alpha"),
        ("report --x -0.1", r"outside \[0, 1\]"),
        ("report --x nan", "x = "),
        ("report --x 0,3", "comma"),
        ("report --paths 1000", "paths"),
        ("report -f missing.yaml", "missing.yaml: cannot read"),
        ("report -f .", "folder"),
        ("report -f typo.yaml", "typo.yaml: 'coalesent' is not a parameter.*coalescent"),
        ("report -o typo.yaml", "it is a file"),
        ("demo 42", "no chapter.*00_start_here"),
        ("demo --port 0", "65535"),
        ("lab typo.yaml", "it is a file"),
        ("repot", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_before_anything_starts(words, cause, started, capsys):
    Path("typo.yaml").write_text("coalesent: star\n")
    assert main(words.split()) == 2
    out, err = capsys.readouterr()
    assert re.fullmatch(f"bernstein: .*{cause}.*\n", err)
    assert (out, started, os.listdir()) == ("", [], ["typo.yaml"])


@pytest.mark.parametrize("words", [["--drift", "-x(1-x)"], ["--drift=-x(1-x)"]])
def test_a_drift_may_start_with_a_minus_sign(words, started):
    main(["report", *words, "--title", "-1", "--x", "1/4"])
    assert [(call["drift"], call["title"], call["x"]) for call in started] == [
        ("-x(1-x)", "-1", 0.25)
    ]


def test_a_size_on_the_command_line_takes_the_place_of_a_stored_drift(started):
    main(
        ["report", "-f", str(STORED / "report.json"), "--size", "2500", "--s", "-1e-3", "--h", "0"]
    )
    assert [started[0][name] for name in ("drift", "size", "s", "h")] == ["", 2500, -0.001, 0]


def test_options_override_files_and_later_files_earlier_ones(started):
    Path("first.yaml").write_text("x: 0.1\nseed: 5\npaths: 7\n")
    Path("second.yaml").write_text("X: 0.2\nSeed: 6\n")
    main(["report", "--x", "0.9", "-f", "first.yaml", "-f", "second.yaml"])
    assert [(call["x"], call["seed"], call["paths"]) for call in started] == [(0.9, 6, 7)]


def test_a_refusal_with_greek_in_it_reaches_a_cp1252_console(tmp_path):
    done = subprocess.run(
        [*COMMAND, "report", "--coalescent", "Λ"],
        cwd=tmp_path,
        env=environment(tmp_path, PYTHONIOENCODING="cp1252:strict"),
        capture_output=True,
        timeout=PATIENCE,
    )
    (line,) = done.stderr.decode("cp1252").splitlines()
    assert done.returncode == 2
    assert "Lambda" in line


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A real report, made under an ASCII locale and a cp1252 console: its folder and its output."""
    home = tmp_path_factory.mktemp("home")
    legacy = {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0"}
    (home / "title.yaml").write_text(f"Title: {TITLE}\r\n", encoding="utf-16")
    done = subprocess.run(
        [*COMMAND, "report", "-f", STORED / "parameters.yaml", "-f", "title.yaml", "-o", "a b/c"],
        cwd=home,
        env=environment(home, PYTHONUTF8="0", **legacy),
        capture_output=True,
        timeout=PATIENCE,
    )
    assert (done.returncode, done.stderr) == (0, b"")
    return home / "a b" / "c", done.stdout.decode("cp1252")


def test_a_report_is_three_files_that_hold_the_same_answers(written):
    folder, printed = written
    assert sorted(contents(folder)) == FILES
    record = report.read(folder / "report.json")
    assert record == report.read(folder / "report.ipynb")
    assert json.loads((folder / "report.json").read_bytes())["format"] == 1
    assert (record.inputs["title"], record.seed) == (TITLE, 2022)
    assert "0.5560570903 ± " in printed
    assert "c = inf" in printed
    assert "0.5560570903 ± " in (folder / "report.html").read_text("utf-8")
    nbformat.validate(nbformat.read(folder / "report.ipynb", as_version=4))


def test_a_report_agrees_with_the_one_stored_by_the_first_release(written):
    new, old = report.read(written[0] / "report.json"), report.read(STORED / "report.json")
    assert (new.model, new.classification) == (old.model, old.classification)
    for then in old.answers:
        now = new.answer(then.quantity, given=then.arguments.get("given"))
        agree(Estimate(now.value, now.error, ""), then.value, uncertainty=then.error)


def test_a_title_stays_text_in_the_page(written):
    page = (written[0] / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "<h1>Λ &lt;script&gt;alert(&quot;1&quot;)&lt;/script&gt; &amp; " in page
    assert page.count(r"= $5 \n {{7*7}} $6<") == 2  # the tab's title and the heading


def kernels(process, threads):
    return [
        child
        for child in psutil.Process(process.pid).children()
        if "ipykernel_launcher" in child.cmdline()
        and child.num_threads() >= threads
        and child.cpu_times().user > 0.1
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("how", "threads"), [(signal.SIGINT, 1), (signal.SIGTERM, 5)], ids=["starting", "started"]
)
def test_an_interrupted_run_keeps_the_good_files_and_no_kernel(how, threads, written, tmp_path):
    folder, before = written[0], contents(written[0])
    command = [*COMMAND, "report", "--x", "0.9", "-o", folder]
    with subprocess.Popen(
        command,
        env=environment(tmp_path),
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # `pytest &` ignores it
    ) as process:
        wait_until(lambda: kernels(process, threads), process)
        running = kernels(process, threads)
        process.send_signal(how)
        said = process.communicate(timeout=PATIENCE)[1].decode()
    assert (process.returncode, said.splitlines()) == (130, ["bernstein: interrupted."])
    assert contents(folder) == before
    assert not any(kernel.is_running() for kernel in running)


def test_a_full_disk_keeps_the_good_files(written, monkeypatch):
    folder, before = written[0], contents(written[0])
    room = iter([True, True, False])

    def fsync(descriptor):
        if not next(room):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space"):
        files.write_all(folder, dict.fromkeys(FILES, b"new"))
    assert not list(folder.glob(".*.tmp"))
    assert contents(folder) == before


def test_a_report_moves_aside_an_earlier_one_with_what_was_typed_into_it_meanwhile(
    written, tmp_path, monkeypatch, capsys
):
    earlier = {name: content + b"\n\n" for name, content in contents(written[0]).items()}

    def execute(notebook):
        (tmp_path / "report.html").write_bytes(earlier["report.html"] + b"<p>My notes</p>")
        return nbformat.read(written[0] / "report.ipynb", as_version=4)

    files.write_all(tmp_path, earlier)
    monkeypatch.setattr(chapters, "execute", execute)
    assert main(["report", "-f", str(tmp_path / "report.json"), "-o", str(tmp_path)]) == 0
    earlier["report.html"] += b"<p>My notes</p>"
    assert (contents(tmp_path), contents(tmp_path / "earlier-1")) == (contents(written[0]), earlier)
    assert str(tmp_path / "earlier-1") in capsys.readouterr().err

    assert main(["report", "--size", "2500", "-o", str(tmp_path)]) == 0
    assert "<title>Report on a population of 2,500<" in (tmp_path / "report.html").read_text(
        "utf-8"
    )
    assert contents(tmp_path / "earlier-1") == earlier


def test_a_written_report_keeps_its_model_under_papermill(written, tmp_path):
    folder = tmp_path / "{braces}"
    folder.mkdir()
    shutil.copy(written[0] / "report.ipynb", folder)
    again = from_notebook(chapters.execute(folder / "report.ipynb", {"x": 0.1}))["inputs"]
    assert again == dict(report.read(written[0] / "report.json").inputs) | {"x": 0.1}
    assert set(papermill.inspect_notebook(written[0] / "report.ipynb")) == set(again)


def test_lab_updates_untouched_notebooks_and_keeps_changed_ones(tmp_path, monkeypatch, capsys):
    release, own = tmp_path / "release", tmp_path / "own"
    release.mkdir()
    monkeypatch.setattr(chapters, "folder", lambda: release)

    def install(text, names):
        for name in names:
            (release / f"{name}.ipynb").write_text(text)
        assert main(["lab", str(own), "--copy-only"]) == 0
        return {path.stem: path.read_text() for path in own.glob("*.ipynb")}

    assert install("old", "abc") == dict.fromkeys("abc", "old")
    (own / "a.ipynb").write_text("mine")
    (own / "b.ipynb").unlink()
    (own / "d.ipynb").write_text("mine")
    assert install("new", "abcd") == {"a": "mine", "b": "new", "c": "new", "d": "mine"}
    assert "Kept your a.ipynb" in capsys.readouterr().out

    (own / ".bernstein-copies.json").write_text("[1, 2")
    assert install("newer", "abcd") == {"a": "mine", "b": "new", "c": "new", "d": "mine"}


@pytest.mark.parametrize("path", chapters.paths(), ids=lambda path: path.stem)
def test_a_demo_of_figures_runs_all_the_code_and_gives_each_widget_a_heading(path):
    notebook = nbformat.read(path, as_version=4)
    shown = demo.figures_only(notebook).cells
    code = [[c.source for c in each if c.cell_type == "code"] for each in (notebook.cells, shown)]
    assert code[0] == code[1]
    visible = [cell for cell in shown[1:] if not cells.has_tag(cell, "silent")]
    assert visible
    for heading, widget in zip(visible[::2], visible[1::2], strict=True):
        assert re.fullmatch("##+ .*", heading.source)
        assert "image/png" in widget.outputs[-1].data


@pytest.mark.parametrize("token", ["abc", ""])
def test_a_class_gets_addresses_that_work_and_the_teacher_gets_the_token(token, monkeypatch):
    opened = queue.Queue()
    monkeypatch.setattr(demo.webbrowser, "get", lambda _: SimpleNamespace(open=opened.put))
    card = SimpleNamespace(family=socket.AF_INET, address="192.0.2.7")
    monkeypatch.setattr(demo.psutil, "net_if_addrs", lambda: {"wifi": [card]})
    server = demo.Classroom(ip="0.0.0.0", port=8866)
    server.identity_provider = IdentityProvider(token=token)
    query = "?token=abc" if token else ""
    assert server.display_url.splitlines()[0] == f"http://192.0.2.7:8866/{query}"
    assert ("Whoever can reach" in server.display_url) == (not token)
    server.launch_browser()
    assert opened.get(timeout=PATIENCE) == f"http://127.0.0.1:8866/{query}"
