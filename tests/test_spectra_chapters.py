"""The chapters on spectra fit the reader's own, typed or in a file."""

import nbformat
import pytest

import bernstein as bd
from bernstein import inference
from bernstein.cli import chapters
from tools.chapter_run import run_code

EXAMPLES = str(inference.example_file("spectra"))
HARE = [int(sites) for sites in inference.read_spectra(EXAMPLES)["hare"].sites]
FOLDED = [one + other for one, other in zip(HARE[:9], HARE[:9:-1], strict=True)] + [HARE[9]]


def fill_in(chapter, **typed):
    cells = {cell.id: cell.source for cell in nbformat.read(chapters.find(chapter), 4).cells}
    namespace = {}
    run_code(cells["your-spectrum"], namespace)
    namespace.update(typed)
    for name in "spectrum-form", "spectrum-fit", "spectrum-text":
        run_code(cells[name], namespace)


def test_a_species_is_picked_from_a_file(capsys):
    fill_in(12, own_file=EXAMPLES, own_species="oyster", own_misidentified=0.02)
    printed = capsys.readouterr().out
    assert "From oyster in" in printed and "α = 1.822, 95% interval 1.730 to 1.916" in printed


def test_a_folded_spectrum_gives_one_answer_typed_and_from_a_file(tmp_path, capsys):
    fill_in(12, own_sites=FOLDED, own_folded=True)
    typed = capsys.readouterr().out.splitlines()
    (path := tmp_path / "hare.sfs").write_text(" ".join(map(str, [9000, *FOLDED, *[0] * 10])))
    fill_in(12, own_file=str(path), own_folded=True)
    assert capsys.readouterr().out.splitlines()[1:] == typed[1:]
    assert "20 copies, folded" in typed[1] and "α = 1.5" in typed[-1]


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"own_file": EXAMPLES}, "holds oyster, hare"),
        ({"own_file": EXAMPLES, "own_species": "rabbit"}, "holds oyster, hare"),
        ({"own_sites": [1, 295, *HARE[1:]]}, "20 entries"),  # 1,295 typed with its comma
        ({"own_sites": FOLDED}, "10 entries"),
        ({"own_file": EXAMPLES, "own_species": "hare", "own_copies": 10}, "hare has 20 copies"),
    ],
)
def test_what_cannot_be_fitted_is_told_why(typed, cause):
    with pytest.raises(bd.ModelError, match=cause):
        fill_in(12, **typed)


def test_growth_is_fitted_to_a_species_of_a_file(capsys):
    growing = str(inference.example_file("growing"))
    fill_in(14, own_file=growing, own_species="mosquito", own_misidentified=0.01)
    printed = capsys.readouterr().out
    assert "From mosquito in" in printed and "1.544, 95%" in printed and "0.635, 95%" in printed


@pytest.mark.parametrize("chapter", [12, 14])
def test_a_file_that_looks_folded_is_not_fitted_as_unfolded(chapter, tmp_path):
    (path := tmp_path / "folded.sfs").write_text("70 9 2 0 0 0")
    with pytest.raises(bd.ModelError, match="folded"):
        fill_in(chapter, own_file=str(path), own_copies=5)


@pytest.mark.parametrize("chapter", [12, 14])
def test_own_copies_tell_which_rows_of_a_table_do_not_vary(chapter, tmp_path, capsys):
    (path := tmp_path / "all.csv").write_text("copies,sites\n0,900\n1,40\n2,15\n3,9\n4,31")
    fill_in(chapter, own_file=str(path), own_copies=4)
    assert "4 copies, unfolded\nsites   40, 15, 9\n" in capsys.readouterr().out
