"""A quick slice of `make verify`, and proof that its checks can fail."""

import json
from dataclasses import asdict, replace

import pytest

import bernstein as bd
from benchmarks import verify
from benchmarks.cases import Case, draw
from benchmarks.examine import Record, examine
from bernstein.questions.fixation import QUESTION

MILD = Case(0, "diploid(1, 0.2)", "kingman", 1.0, (2**-20, 0.25, 0.75), 0.5, 2)


# The first models, and those that once broke an error bar.
@pytest.mark.parametrize("index", [*range(2, 11), 118, 139, 361, 10806])
def test_every_error_bar_holds(index):
    record = examine(draw(index), simulate=index % 4 == 0)
    assert record.faults == []
    assert record.counts["range"] >= 16


def test_a_route_that_is_wrong_in_the_seventh_digit_is_caught(monkeypatch, capsys):
    right = QUESTION.routes["forward"]

    def wrong(*question, **options):
        h = right(*question, **options)
        return replace(h, value=h.value * (1 + 1e-7))

    monkeypatch.setitem(QUESTION.routes, "forward", wrong)
    record = examine(MILD, simulate=False)
    assert {kind for kind, _ in record.faults} == {"routes"}
    assert not verify.summarise([asdict(record)])
    assert "diploid(1, 0.2)" in capsys.readouterr().out


def test_an_agreement_within_a_wide_error_is_not_counted():
    record, fine = Record({}), bd.Estimate(0.554, 1e-9, "forward")
    record.compare("routes", "", fine, bd.Estimate(0.5, 0.3, "dual"))
    record.compare("routes", "", fine, bd.Estimate(0.554, 1e-5, "dual"))
    assert (record.counts, record.digits) == ({"routes": 1}, [("routes", 0), ("routes", 4)])


def test_a_stopped_run_resumes_after_its_last_whole_record(tmp_path):
    path, whole = tmp_path / "results.jsonl", json.dumps({"case": {"index": 7}}) + "\n"
    path.write_bytes(f'{whole}{{"case": {{"ind'.encode())
    assert list(verify._stored(path)) == [7]
    assert path.read_text() == whole
