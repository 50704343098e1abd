"""`bernstein fit`: its four files, and its care for the user's."""

import csv
import html
import json
import math
import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from agreement import agree
from nbclient.exceptions import DeadKernelError

from bernstein import Estimate, ModelError, inference
from bernstein.cli import chapters, files, main
from tools.chapter_run import run_chapter

STORED = Path(__file__).parent / "data" / "stored" / "fit.json"
HORSES = inference.example_file("horses")
OPTIONS = ["--size", "2500", "--generation-time", "5", "--mutation", "1e-6", "--start", "2e-4"]
OPTIONS += ["--since", "-7e3"]
MARKUP, FORMULA = "<b>$x_$</b>", "=1+1"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    text = HORSES.read_text().replace("ASIP", MARKUP) + f"{FORMULA},-500,30,20\n"
    (folder / "counts.csv").write_text(text)
    assert main(["fit", str(folder / "counts.csv"), *OPTIONS, "-o", str(folder)]) == 0
    return folder


def test_the_table_has_a_row_for_each_locus(folder):
    with open(folder / "fit.csv", newline="", encoding="utf-8") as file:
        rows = {row["locus"]: row for row in csv.DictReader(file)}
    assert list(rows) == [MARKUP, "MC1R", f"'{FORMULA}"]
    found = [float(rows["MC1R"][name]) for name in ("s", "low", "high")]
    assert found == pytest.approx([0.0086908, 0.0032176, 0.0152945], abs=1e-7)
    best = Estimate(float(rows["MC1R"]["log_likelihood"]), float(rows["MC1R"]["error"]), "forward")
    agree(best, -14.3305009, atol=1e-4, uncertainty=1e-7)
    assert rows[f"'{FORMULA}"]["s"] == ""
    assert rows[f"'{FORMULA}"]["note"].startswith("row 14: the count 30 is above its size")


def test_the_page_is_offline_and_shows_names_as_text(folder):
    page = (folder / "fit.html").read_text("utf-8")
    assert "&lt;b&gt;$x_$&lt;/b&gt;" in page and MARKUP not in page
    assert "above its size" in page and "data:image/png" in page
    assert not re.search(r"<script|(src|<link[^>]*href)=\"(?!data:)", page)


def test_the_record_reads_back(folder):
    result = inference.read_fit(folder / "fit.json")
    assert result.to_json() == (folder / "fit.json").read_text()
    assert result.ranked() == ["MC1R", MARKUP]
    assert math.isnan(result.loci[FORMULA].s)


def test_the_notebook_fits_the_same_file_again(folder):
    namespace, _ = run_chapter(folder / "fit.ipynb")
    assert namespace["stored"] is None
    again = namespace["result"].loci["MC1R"]
    assert again[:4] == pytest.approx(inference.read_fit(folder / "fit.json").loci["MC1R"][:4])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("fit.*")}


def test_the_page_says_how_the_time_was_read(folder):
    page = html.unescape((folder / "fit.html").read_text("utf-8"))
    assert (
        "'year', which counts forward: the first sample is at -20000, and the last at -500" in page
    )


def test_earlier_files_are_kept_and_a_dead_kernel_loses_no_fit(
    folder, tmp_path, capsys, monkeypatch
):
    def die(*_):
        raise DeadKernelError("Kernel died")

    monkeypatch.setattr(chapters, "execute", die)
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    with open(tmp_path / "fit.csv", "a") as file:
        file.write("a remark of my own\n")
    before = contents(tmp_path)
    assert main(["fit", "none.csv", *OPTIONS, "-o", str(tmp_path)]) == 2
    assert main(["fit", str(tmp_path / "fit.csv"), *OPTIONS, "-o", str(tmp_path)]) == 2
    assert contents(tmp_path) == before
    assert main(["fit", str(HORSES), *OPTIONS, "-o", str(tmp_path)]) == 1
    assert re.search(r"(?s)earlier-1.*fit.json are in .*Kernel died", capsys.readouterr().err)
    assert contents(tmp_path / "earlier-1") == before
    assert contents(tmp_path).keys() == {"fit.csv", "fit.json"}
    assert inference.read_fit(tmp_path / "fit.json").ranked() == ["MC1R", "ASIP"]


def test_runs_at_once_each_keep_their_files_together(tmp_path):
    def run(number):
        with files.replacing(tmp_path, ["fit.csv", "fit.json"]):
            for name in "fit.csv", "fit.json":
                files.write_all(tmp_path, {name: bytes([number])})
                time.sleep(0.01)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(4)))
    kept = [tuple(contents(path).values()) for path in [tmp_path, *tmp_path.glob("earlier-*")]]
    assert sorted(kept) == [(bytes([number]),) * 2 for number in range(4)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "--size"),
        (["--size", "many"], "not a number"),
        (["--size", "100", "--ploidy", "4"], "ploidy"),
        (["--size", "100", "--ploidy", "1", "--h", "0.2"], "haploids"),
        (["--size", "100", "--coalescent", "beta(3)"], "alpha"),
        (["--size", "100", "--mutation", "1e-6,1e-6,1e-6"], "mutation"),
        (["--size", "100", "--mutation", "1,25e-8"], "decimal"),
        (["--size", "100", "--mutation", "0,000001"], "decimal"),
        (["--size", "100", "--start", "fit"], "at least 20 series"),
        (["--size", "100", "--start", "0,5"], "start"),
        (["--size", "100", "--start", "stationary"], "mutation in both directions"),
        (["--size", "100", "--start", "0"], "no locus"),
        (["--size", "100", "--since", "7000"], "years ago is negative"),
        (["--size", "100", "--s-max", "2"], "negative fitness"),
    ],
)
def test_refusals_are_one_line(options, cause, tmp_path, capsys):
    assert main(["fit", str(HORSES), *options, "-o", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


def test_the_flies_have_their_size_and_start_fitted_and_every_locus_on_the_page(tmp_path):
    flies = str(inference.example_file("flies"))
    assert main(["fit", flies, "--size", "fit", "--start", "FIT", "-o", str(tmp_path)]) == 0
    result = inference.read_fit(tmp_path / "fit.json")
    assert result.inputs["size"] == pytest.approx(224.99, abs=0.02)
    assert result.inputs["start"] == pytest.approx([0.6094, 0.6632], abs=1e-4)
    assert result.series["3L:9917378"].counts.shape == (3, 4)
    page = html.unescape((tmp_path / "fit.html").read_text("utf-8"))
    assert len(result.loci) == 300 and all(name in page for name in result.loci)
    for words in "We chose the size and the start", "Beta(0.609, 0.663)", "inflation factor of the":
        assert words in page


def test_replicates_share_one_s_and_the_uniform_start_is_questioned():
    result = inference.fit_file(inference.example_file("flies"), size=200)
    row = result.loci["3L:9917378"]
    assert (row.s, row.log_likelihood) == pytest.approx((0.089085, -38.463077), abs=2e-6)
    assert any("reject the uniform start" in note for note in result.notes)


def test_lactase_is_fitted_from_its_individuals():
    options = {"size": 5000, "generation_time": 28.1, "mutation": 1.25e-8}
    row = inference.fit_file(inference.example_file("lactase"), **options).loci["lactase"]
    assert row.s == pytest.approx(0.0771, abs=5e-5)
    assert (row.low, row.high) == pytest.approx((0.056, 0.100), abs=5e-4)


def test_a_beta_start_may_be_text_and_the_inputs_repeat_the_fit():
    result = inference.fit_file(HORSES, size=2500, generation_time=5, start="0.5,2")
    assert result.inputs["start"] == [0.5, 2]
    assert inference.fit_file(**result.inputs) == result


def test_loci_that_never_vary_are_counted_and_can_be_found():
    table = {"locus": np.repeat(range(30), 2), "generation": [0, 9] * 30, "size": 9}
    result = inference.fit_file(table | {"count": [2, 5] + [0] * 58}, size=50)
    assert "Not fitted: 29 loci: no test" in repr(result)
    assert "28, 29: no test" in repr(result.table())


def test_a_stored_record_is_still_read(tmp_path):
    result = inference.read_fit(STORED)
    assert result.loci["MC1R"].s == pytest.approx(0.0086908, abs=1e-7)
    assert result.series["MC1R"] == inference.read_time_series(HORSES)["MC1R"]
    assert result.population(0.01).generations == 5000
    assert "above its size" in result.loci["typo"].note
    stored = json.loads(STORED.read_text())
    (tmp_path / "fit.json").write_text(json.dumps(stored | {"added later": 1}))
    assert inference.read_fit(tmp_path / "fit.json").to_json() == result.to_json()
    for text, cause in (json.dumps(stored | {"format": 2}), "Upgrade"), ("{", "not a complete fit"):
        (tmp_path / "fit.json").write_text(text)
        with pytest.raises(ModelError, match=cause):
            inference.read_fit(tmp_path / "fit.json")
