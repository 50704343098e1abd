"""The report notebook on awkward models and under plain papermill, and users' stored files."""

import dataclasses
import doctest
import json
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import IPython.display
import nbformat
import pytest
from agreement import agree
from scipy import stats
from servers import PATIENCE, environment

from bernstein import ModelError, report, widgets
from bernstein.cli import chapters
from bernstein.cli.pages import cells
from bernstein.report import tables
from bernstein.report.parameter_file import read_parameters
from bernstein.report.parameters import by_name
from bernstein.report.record import NOTEBOOK_KEY
from tools.chapter_run import run_code

# What release 1.0 read and wrote. Users keep such files, so these are never changed.
STORED = Path(__file__).parent / "data" / "stored"


@pytest.mark.parametrize("name", ["parameters.yaml", "report.json"])
def test_stored_parameters_open_whole(name):
    asked = report.Parameters(**by_name(read_parameters(STORED / name)))
    meant = {"title": "Cod, Λ = Beta", "drift": "3x(1-x)(0.1+0.8x)", "x": 0.3, "m": 3, "t": 2.5}
    meant |= {"coalescent": "beta(alpha=1.5)", "tol": 1e-8, "paths": 5, "seed": 2022}
    assert dataclasses.asdict(asked).items() >= meant.items()


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("name", ["report.json", "transient.json"])
def test_a_stored_report_opens_whole(name):
    stored = json.loads((STORED / name).read_bytes())
    assert stored.pop("format") == 1
    assert holds(report.read(STORED / name).to_json(), stored)


def test_the_manual_reads_a_report_and_names_every_field(tmp_path, monkeypatch):
    manual = Path(__file__).parents[1] / "docs" / "reports.md"
    monkeypatch.chdir(tmp_path)
    shutil.copytree(STORED, "cod")
    failed, tried = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert (failed, tried > 0) == (0, True)
    text = manual.read_text("utf-8")
    for kind in report.Parameters, report.Record, report.Answer, report.Curve:
        assert [
            each.name for each in dataclasses.fields(kind) if f"`{each.name}`" not in text
        ] == []


def test_infinities_and_refusals_come_back_as_such():
    record = report.read(STORED / "transient.json")
    bottleneck, leaves = record.answer("mean_bottleneck_time"), record.answer("mean_leaves")
    assert (bottleneck.arguments["n"], bottleneck.value) == (math.inf, math.inf)
    assert leaves.value is None
    assert "transient" in leaves.reason
    with pytest.raises(ModelError, match="quantities are fixation_probability"):
        record.answer("fixation")


def test_a_report_with_fields_from_a_later_release_opens(tmp_path):
    stored = json.loads((STORED / "report.json").read_bytes())
    stored["new"] = stored["answers"][0]["new"] = 1
    (tmp_path / "later.json").write_text(json.dumps(stored), encoding="utf-16")
    assert report.read(tmp_path / "later.json") == report.read(STORED / "report.json")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 2}', "format 2.*Upgrade"),
        ('{"format": 1, "answers": [', "not a complete report"),
        ('{"cells": []}', "not a complete report"),
        ("3", "not a complete report"),
    ],
)
def test_what_is_no_report_is_refused(text, cause, tmp_path):
    (tmp_path / "report.json").write_text(text)
    with pytest.raises(ModelError, match=cause):
        report.read(tmp_path / "report.json")


def reported(monkeypatch, **parameters):
    """Run the notebook in this process; return its words and its record."""
    shown, variables = [], {}
    monkeypatch.setattr(IPython.display, "display", shown.append)
    for cell in nbformat.read(chapters.find("report"), as_version=4).cells:
        if cell.cell_type == "code":
            shown.append(run_code(cell.source, variables))
            if cells.has_tag(cell, "parameters"):
                variables |= parameters
    assert not [each.notes for each in shown if isinstance(each, widgets.Picture) and each.notes]
    words = "\n".join(repr(each) for each in shown if isinstance(each, tables.Sheet))
    return words, report.Record.from_json(json.loads(shown[-1].metadata[NOTEBOOK_KEY]))


AWKWARD = {
    "coexistence": ("8x(1-x)(1-2x)", "dirac(0.5)", 0.3, 0, "this one is transient"),
    "transient": ("-6x(1-x)(1-2x)", "dirac(0.5)", 0.5, 0.5, "Proposition 2.27 needs"),
    "critical": ("4x(1-x)", "beta(alpha=0.5)", 0.3, None, "this one is critical"),
    "neutral Dirac": (0, "dirac(0.5)", 0.3, 0.3, "does not come down from infinity"),
    "star": ("x(1-x)", "star", 0.1, -math.log(0.1) / 9, "a family that replaces all"),
    "strong": ("-500x(1-x)", "kingman", 0.01, 0, "1.118003590"),  # (e^10 - 1) / (e^1000 - 1)
    "balanced": ("200x(1-x)(1-2x)", "kingman", 0.5, 0.5, "Proposition 2.29 is out of reach"),
    "absent": ("x(1-x)", "kingman", 0, 0, "Fixation is impossible from x = 0"),
}


@pytest.mark.parametrize(("drift", "coalescent", "x", "h", "said"), AWKWARD.values(), ids=AWKWARD)
def test_a_section_says_why_and_the_report_goes_on(drift, coalescent, x, h, said, monkeypatch):
    words, record = reported(monkeypatch, drift=drift, coalescent=coalescent, x=x)
    assert said in words
    assert "disagree beyond" not in words
    assert words.count("fate of this model is not known") <= 1
    assert not re.search(r"max_leaves|Model\(|method=|log_value", words)
    assert record.answer("fixation_probability").value == (h and pytest.approx(h, rel=1e-8))
    assert len({answer.quantity for answer in record.answers}) == 6
    assert all(answer.reason for answer in record.answers if answer.value is None)


@pytest.mark.parametrize(
    ("value", "error", "verdict"),
    [
        (0.3001, 1e-3, "route  2"),
        (0.31, 1e-3, "NO"),
        (0.5, 0.5, "too large"),
        (0.3, 0.1, "too large"),
    ],
)
def test_routes_agree_only_if_both_say_something(value, error, verdict):
    def answer(route, value, error):
        numbers = {"value": value, "error": error, "relative_error": error / value}
        return report.Answer("fixation_probability", {"x": 0.3}, route, **numbers)

    table = repr(tables.side_by_side([answer("dual", value, error), answer("forward", 0.3, 1e-9)]))
    assert [word for word in ("route  2", "NO", "too large") if word in table] == [verdict]


def papermill(name, folder, *parameters):
    command = [sys.executable, "-m", "papermill", chapters.find(name), "out.ipynb", *parameters]
    subprocess.run(command, cwd=folder, env=environment(folder), check=True, timeout=PATIENCE)
    return folder / "out.ipynb"


def test_plain_papermill_gives_both_routes_side_by_side(tmp_path):
    model = ["-p", "drift", "3x(1-x)(0.1+0.8x)", "-p", "coalescent", "beta(alpha=1.5)"]
    result = papermill("report", tmp_path, *model, "-p", "x", "0.3")
    for route in "dual", "forward":
        h = report.read(result).answer("fixation_probability", route=route)
        assert f"{h.value:.10f}" == "0.5560570903"
    assert any(line.count("0.5560570903 ") == 2 for line in result.read_text("utf-8").splitlines())


def test_plain_papermill_runs_a_chapter_with_other_parameters(tmp_path):
    model = ["-p", "drift", "x(1-x)", "-p", "coalescent", "kingman"]
    result = papermill("00", tmp_path, *model, "-p", "x", "0.5")
    kimura = math.expm1(-1) / math.expm1(-2)
    assert f"{kimura:.7f}" in result.read_text("utf-8")


def test_a_report_with_mutation_gives_the_sample_and_no_fixation(monkeypatch):
    words, record = reported(monkeypatch, drift=0, mutation="0.2, 0.5", n=6)
    curves = {curve.quantity: curve for curve in record.curves}
    wright = stats.betabinom(6, 0.4, 1).pmf(range(7))
    assert curves["stationary_sample"].values == pytest.approx(wright, abs=1e-6)
    assert curves["frequency_spectrum"].values == pytest.approx([2 / k for k in range(1, 6)])
    assert sum(curves["sample_distribution"].values) == pytest.approx(1)
    assert record.answer("fixation_probability").value is None
    assert "mutation" in record.answer("fixation_probability").reason
    assert record.model["mutation"] == ["1/5", "1/2"]
    assert "fate, without mutation" in words
    mean = 2 / 7 + (0.3 - 2 / 7) * math.exp(-0.7 * record.answer("mean_frequency").arguments["t"])
    agree(tables.estimate(record.answer("mean_frequency")), mean)
    agree(tables.estimate(record.answer("long_run_mean_frequency")), 2 / 7)
    differ = stats.betabinom(2, 0.4, 1).pmf(1)
    agree(tables.estimate(record.answer("long_run_mean_heterozygosity")), differ)
    summary = repr(tables.summary(record))
    assert re.search("in the long run +0.2857142", summary)
    assert "no type is lost for good" in summary


def test_a_population_with_mutation_one_way_keeps_its_cautions_and_its_unit(monkeypatch):
    _, record = reported(monkeypatch, size=100, s=0.5, mutation="1e-4, 0")
    summary = repr(tables.summary(record))
    assert "presumes weak selection" in summary
    assert re.search("unit of time +200 generations", summary)
    assert "only type a, which is never lost for good, whereas A never returns" in summary


def test_a_report_on_a_population_gives_times_in_generations(monkeypatch):
    words, record = reported(monkeypatch, size=1000, ploidy=1, s=0, x=0.5)
    time = record.answer("mean_absorption_time_in_generations")
    assert abs(time.value - 2000 * math.log(2)) <= time.error < 1e-4
    assert "1,000 generations" in words


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"size": 100, "drift": "x(1-x)"}, "both given"),
        ({"s": 0.01}, "without a size"),
        ({"mutation": "0,1"}, "comma"),
        ({"mutation": "1,25e-8"}, "comma"),
        ({"mutation": "1 2 3"}, "no pair"),
        ({"mutation": -1}, "too small"),
        ({"n": 1}, "too small"),
    ],
)
def test_parameters_that_do_not_fit_together_are_refused(values, cause):
    with pytest.raises(ModelError, match=cause):
        report.Parameters(**values)
