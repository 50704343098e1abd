"""Files of counts as people save them."""

import numpy as np
import pandas as pd
import pytest

import bernstein as bd
from bernstein import ModelError
from bernstein.inference import Spectrum, TimeSeries, example_file, read_spectra, read_time_series
from bernstein.inference.files import read_loci

CLEAN = "locus,year,count,size\nCafé,-2000.5,1,10\nCafé,-500,7,1200\nB,-500,3,8\n"
EXPECTED = {
    "Café": TimeSeries([-2000.5, -500], [1, 7], [10, 1200]),
    "B": TimeSeries([-500], [3], [8]),
}
AGO = CLEAN.replace("-", "")
SAME = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.replace("locus,year,count,size", "Locus,YEAR,Count,Sample size"),
    "title": 'Table 1: "year, count and size\n\n' + CLEAN,
    "comments": "# by locus, year\n" + CLEAN.replace("\nB", '\n# a 5" bone\n\n,,,\nB') + "#end",
    "remark": CLEAN.replace("1,10", "1,10 # doubtful"),
    "hash header": "#" + CLEAN,
    "minus signs": CLEAN.replace("-", "−"),
    "floats": CLEAN.replace("7,1200", "7.0,1.2E3"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "years ago": AGO.replace("year", "years ago"),
    "bp": AGO.replace("year", "Age (cal yr B.P.)"),
    "kya": AGO.replace("year", "kya").replace("2000.5", "2.0005").replace("500,", "0.5,"),
    "shuffled": "size,count,locus,year\n1200,7,Café,-500\n8,3,B,-500\n10,1,Café,-2000.5",
    "notes": CLEAN.replace("size", "size,notes").replace("1,10", '1,10,"two,\nlines"'),
    "not sampled": CLEAN + "B,-100,NA,NA\nB,-50,,\n",
    "joined files": CLEAN.replace("B,", "locus,year,count,size\nB,"),
    "calendar": CLEAN.replace("year", "Year (BC/AD)"),
    "ybp": AGO.replace("year", "yBP"),
    "ka": AGO.replace("year", "time (ka)").replace("2000.5", "2.0005").replace("500,", "0.5,"),
    "title of headings": "Allele counts by year and sample size\n" + CLEAN,
    "comment of headings": "# locus, year, count, size\n" + CLEAN,
    "savetxt": "# " + CLEAN.replace(",", " "),
    "savetxt with more": "# "
    + CLEAN.replace("\n", ",9\n").replace(",9", ",Ne", 1).replace(",", " "),
    "r": '"locus" "year" "count" "size" "x"\n"1" "Café" -2000.5 1 10 ""\n'
    '"2" "Café" -500 7 1200 ""\n"7" "B" -500 3 8 ""\n',
    "r unquoted": "locus,year,count,size,x\n1,Café,-2000.5,1,10,\n2,Café,-500,7,1200,\n"
    "3,B,-500,3,8,",
    "numbered samples": "bone,locus,year,count,size\n#1,Café,-2000.5,1,10\n#2,Café,-500,7,1200\n"
    "#B,B,0,0,1\n#3,B,-500,3,8",
    "set aside": "size,count,locus,year\n#9,9,B,0\n1200,7,Café,-500\n8,3,B,-500\n10,1,Café,-2000.5",
    "three decimals": CLEAN.replace(",", "\t").replace("-500", "-500.000"),
    "notes between spaces": CLEAN.replace("size", "size,notes").replace(",", " "),
    "calibrated calendar": CLEAN.replace("year", "Age (cal BC / cal AD)"),
    "years ago between spaces": "count size locus years ago note\n1 10 Café 2000.5 a\n"
    "7 1200 Café 500 b\n3 8 B 500 c",
    "periods": "locus,yBP,count,size,epoch,unit\nCafé,2000.5,1,10,Iron Age,BP\n"
    "Café,500,7,1200,15th century AD,BP\nB,500,3,8",
    "two labels": CLEAN.replace("size", "size,sample,individual"),
    "numbered remark": CLEAN.replace("\nB", "\n#2019, a second dig\nB"),
    "set aside among padding": "size count locus year\n#9 9 B 0\n 1200 7 Café -500\n 8 3 B -500\n"
    " 10 1 Café -2000.5",
    "ended rows": "size,count,locus,year,x\n1200,7,Café,-500,a,\n8,3,B,-500,b,\n"
    "10,1,Café,-2000.5,c,",
    "one slip": CLEAN.replace("Café,-500", "cafe\u0301,-500"),
}


def saved(folder, text, name="counts.csv", encoding="utf-8"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return folder / name


@pytest.mark.parametrize("kind", SAME)
def test_the_form_of_a_file_does_not_matter(kind, tmp_path):
    read = read_time_series(saved(tmp_path, SAME[kind]))
    assert read.keys() == EXPECTED.keys()
    for name, series in read.items():
        assert series.times == pytest.approx(EXPECTED[name].times, rel=1e-15)
        assert TimeSeries(EXPECTED[name].times, series.counts, series.sizes) == EXPECTED[name]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, tmp_path):
    assert read_time_series(saved(tmp_path, CLEAN, encoding=encoding)) == EXPECTED


@pytest.mark.parametrize(("note", "encoding"), [("Šťastný", "cp1250"), ("Besançon", "mac_roman")])
def test_a_note_in_another_encoding_loses_no_number(note, encoding, tmp_path):
    path = saved(tmp_path, f"year,count,n,note\n0,2,40,{note}\n10,8,40,\n", encoding=encoding)
    assert read_time_series(path)["counts"] == TimeSeries([0, 10], [2, 8], 40)


def test_one_note_tells_row_numbers_from_a_separator_at_the_end(tmp_path):
    rows = "".join(f"{i},{10 * i},{i},40,{'dry' * (i == 4)}\n" for i in (1, 2, 3, 4))
    series = read_time_series(saved(tmp_path, "year,count,n,note\n" + rows))["counts"]
    assert series == TimeSeries([10, 20, 30, 40], [1, 2, 3, 4], 40)


def test_thousands_of_generations_run_forward():
    series = read_time_series({"thousand generations": [2, 5], "count": [1, 2], "size": 9})
    assert series["table"].times.tolist() == [2000, 5000]


@pytest.mark.parametrize("name", ["α-Gpdh", "Adh-é", "逢板", "a−b", "\x1b[32mé\x1b[0m"])
def test_utf_8_is_never_taken_for_another_encoding(name, tmp_path):
    assert list(read_time_series(saved(tmp_path, CLEAN.replace("Café", name)))) == [name, "B"]


@pytest.mark.parametrize("heading", ["Year (BC/AD)", "year (BCE/CE)", "Age (B.C./A.D.)"])
def test_calendar_years_run_forward(heading, tmp_path):
    text = f"{heading},count,n\n-3000,2,40\n-1000,8,40\n500,20,40\n1500,30,40"
    loci, reading = read_loci(saved(tmp_path, text))
    assert loci["counts"] == TimeSeries([-3000, -1000, 500, 1500], [2, 8, 20, 30], 40)
    assert heading in reading
    assert "forward: the first sample is at -3000, and the last at 1500" in reading


def test_times_that_fall_are_pointed_out():
    for heading, times, caution in ("year", [9, 5], 1), ("year", [5, 9], 0), ("BP", [9, 5], 0):
        _, reading = read_loci({heading: times, "count": [1, 2], "size": 9})
        assert reading.count("wrong sign") == caution


def test_replicates_keep_their_own_times():
    table = {"rep": list("ABAB"), "year": [0, 2, 5, 5], "count": [1, 2, 3, 4], "size": 9}
    expected = TimeSeries([0, 2, 5], [[1, 0, 3], [0, 2, 4]], [[9, 0, 9], [0, 9, 9]])
    assert read_time_series(table) == {"table": expected}


def test_a_replicate_is_one_however_it_is_spelt():
    names = ["Cage #1", "cage #１", "cage #2", "CAGE #2"]
    columns = {"replicate": names, "year": [0, 5, 0, 5], "count": [1, 2, 3, 4], "size": 9}
    assert read_time_series(columns)["table"].counts.tolist() == [[1, 2], [3, 4]]


def test_a_remark_may_follow_a_space_that_does_not_break():
    columns = {"year": [0, 5], "count": ["1\u00a0# old", "2"], "size": 9}
    assert read_time_series(columns)["table"].counts.tolist() == [1, 2]


def test_individuals_are_added_up():
    table = {"year": [0, 5, 0], "count": [1, 2, 1], "size": [2, 2, 1]}
    assert read_time_series(table)["table"] == TimeSeries([0, 5], [2, 2], [3, 2])
    named = table | {"size": 4, "Sample ID": ["I1", "I2", "I3"]}
    assert read_time_series(named)["table"] == TimeSeries([0, 5], [2, 2], [8, 4])


@pytest.mark.parametrize("name", ["lactase", "flies"])
def test_the_examples_lose_no_copy(name):
    frame, loci = pd.read_csv(example_file(name)), read_time_series(example_file(name)).values()
    assert sum(one.counts.sum() for one in loci) == frame["count"].sum()
    assert sum(one.sizes.sum() for one in loci) == frame["size"].sum()


def test_columns_are_read_as_their_file_is():
    frame, horses = pd.read_csv(example_file("horses")), read_time_series(example_file("horses"))
    for table in frame, frame.to_dict("list"), frame.set_index(["locus", "year"]):
        assert read_time_series(table) == horses
    gaps = pd.DataFrame({"t": [1.125, 2, 3], "k": pd.array([1, None, 2]), "n": 4, "locus": "#1"})
    assert read_time_series(gaps) == {"#1": TimeSeries([1.125, 3], [1, 2], 4)}
    with pytest.raises(ModelError, match="differ in length"):
        read_time_series({"year": [1, 2, 3], "count": [1, 2], "size": 5})


def test_names_that_differ_in_case_and_share_a_time_are_two_loci(tmp_path):
    assert list(read_time_series(saved(tmp_path, CLEAN + "b,-500,1,8"))) == ["Café", "B", "b"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("3,8", "9,8"), "row 4: the count 9 is above its size 8"),
        ("title\n\n" + CLEAN.replace("3,8", "0.4,8"), "row 6: .*not frequencies"),
        (CLEAN.replace("3,8", "3,"), "row 4: the size is missing"),
        (CLEAN.replace("3,8", "few,8"), "row 4: the count 'few' is not a number"),
        (CLEAN.replace("-2000.5", "-2000,5"), "row 2: it has 5 cells"),
        (CLEAN.replace("B,-500", ",-500"), "row 4: the locus has no name"),
        (CLEAN.replace("B,-500", "B,"), "row 4: the time is missing"),
        (CLEAN + "B,-500,3,8", "row 5: the time -500 is also in row 4"),
        (CLEAN.replace(",", ";").replace("1200", "1.200"), "row 3: .*may be 1200 or 1.2"),
        (CLEAN.replace("year", "years ago"), "future"),
        (CLEAN.replace("year", "years before harvest"), "direction"),
        ("year count sample size\n1 1 9\n2 2 9", "3 cells, and the header 4.*one heading"),
        ("generation,count,size,Ne\n1,2,40,50,\n2,8,40,50,", "one cell more"),
        ("age,period,count,size\n3000,BC,1,9\n500,AD,2,9", "row 3: 'AD' .*direction"),
        ("year (BP/AD),count,size\n300,1,9\n1950,2,9", "direction"),
        ("time (kyr),count,size\n20,1,9\n3.7,2,9", "direction"),
        ("year,era,count,size\n3000,BC,1,9\n500,AD,2,9", "row 2: 'BC' .*direction"),
        ("year\tcount\tsize\n-20.000\t1\t9\n-500\t2\t9", "may be -20000 or -20"),
        ('year,count,size\n"296,125",1,9\n"116,5",2,9', "may be 296125 or 296.125"),
        ("year,count,size,Ne\n2000,5,6,10,50\n2010,5,7,10,50", "one cell more"),
        ("replicate,year,count,size\n1,0,1,9\n,5,2,9", "row 3: the replicate has no name"),
        ("replicate,year,count,size\n1,0,1,9\nNA,5,2,9", "row 3: the replicate has no name"),
        ("replicate,year,count,size\n1,0,1,9\n2,0,2,9\n1,0,3,9", "row 4: .*also in row 2"),
        ("individual,year,count,size\nI1,0,1,2\nI2,0,2,2\nI1,0,1,2", "row 4: .*also in row 2"),
        (CLEAN + "Total,-3000,11,1218", "row 5: it holds totals"),
        ("year,generation,count,size\n1,1,1,1", "could each be the time"),
        ("year,count,size\n#REF!,1,2", "row 2: the time"),
        ("year,frequency,size\n1,0.5,10", "no column for the count"),
        ("year,count,size\n", "no samples"),
        ("", "is empty"),
        ("##fileformat=VCFv4.2\n", "VCF, which is not read"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_refusals_name_the_row_and_the_cause(text, cause, tmp_path):
    with pytest.raises(ModelError, match=cause):
        read_time_series(saved(tmp_path, text))


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(ModelError, match="cannot read"):
        read_time_series(tmp_path / "none.csv")


def test_generations_take_no_generation_time(tmp_path):
    series = read_time_series(saved(tmp_path, "Generation,count,size\n0,1,9\n5,2,9"))["counts"]
    herd = bd.Population(50)
    assert series.log_likelihood(herd) == TimeSeries([0, 5], [1, 2], 9).log_likelihood(herd)
    with pytest.raises(ModelError, match="already generations"):
        series.log_likelihood(bd.Population(50, generation_time=5))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Sites;Copies\n2,5;2\n9;1\n1;3", {"own": Spectrum([9, 2.5, 1])}),
        ("1 9\n2 2.5\n3 1\n", {"own": Spectrum([9, 2.5, 1])}),
        ("80.000000 9.000000 2.500000 1.000000 7.000000 \n", {"own": Spectrum([9, 2.5, 1])}),
        ("Folded\ncopies,sites,n\n1,9,5\n2,2,5", {"own": Spectrum([9, 2], n=5, folded=True)}),
        ('# dadi\n5 unfolded "YRI"\n80 9 2.5 1 7\n1 0 0 0 1\n', {"YRI": Spectrum([9, 2.5, 1])}),
        ("# not folded\ncopies,sites\n1,9\n2,2\n3,1", {"own": Spectrum([9, 2, 1])}),
        ("Unfolded\ncopies,sites\n1,9\n2,2\n3,0", {"own": Spectrum([9, 2, 0])}),
        ("copies,sites,n\n1,9,4\n2,2\n3,1", {"own": Spectrum([9, 2, 1])}),
        ("5\r\n0 9 2 1 0", {"own": Spectrum([9, 2, 1])}),
        ("5 unfolded\n0 9 2 1 0\n1 1 0 0 1", {"own": Spectrum([np.nan, 2, 1])}),
        ("6 folded\n0 9 2 0 0 0\n1 0 0 1 1 1", {"own": Spectrum([9, 2], n=5, folded=True)}),
    ],
)
def test_spectra(text, expected, tmp_path):
    assert read_spectra(saved(tmp_path, text, "own.fs")) == expected


@pytest.mark.parametrize(
    "text", ["copies,sites\n1,9\n2,2\n3,0\n4,0", "k,sites,n\n1,9,5\n2,2,5", "70 9 2 0 0 0"]
)
def test_a_spectrum_that_looks_folded_is_read_once_it_is_said_to_be(text, tmp_path):
    path = saved(tmp_path, text)
    with pytest.raises(ModelError, match="folded=True and n=5"):
        read_spectra(path)
    assert read_spectra(path, n=5, folded=True)["counts"] == Spectrum([9, 2], n=5, folded=True)


def test_a_file_that_dadi_folded_is_never_read_as_unfolded(tmp_path):
    with pytest.raises(ModelError, match="says that it is folded"):
        read_spectra(saved(tmp_path, "6 folded\n0 9 2 0 0 0\n1 0 0 1 1 1"), folded=False)


def test_n_tells_which_rows_do_not_vary(tmp_path):
    path = saved(tmp_path, "copies,sites\n0,90\n1,9\n2,3\n3,50")
    assert read_spectra(path, n=3)["counts"] == Spectrum([9, 3])
    assert read_spectra(path, n=4)["counts"] == Spectrum([9, 3, 50])
    with pytest.raises(ModelError, match="past 2 copies"):
        read_spectra(path, n=2)


def test_the_growing_species_have_their_published_sample_sizes():
    assert [one.n for one in read_spectra(example_file("growing")).values()] == [24, 20, 20]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# folded\ncopies,sites\n1,9\n2,1", "give n="),
        ("3 3\n0 1 2 3 4 5 6 7 8", "joint spectrum"),
        ("copies,sites\n1,9\n3,1", "no row has 2 copies"),
        ("copies,sites\n1,9\n1,1", "row 3: .*also in row 2"),
        ("copies,sites\n0,90\n1,9", "do not vary"),
        ("copies,sites\n1,-9", "row 2: sites"),
        ('3 3 unfolded "a" "b"\n0 1 2 3 4 5 6 7 8', "joint spectrum"),
        ("5 unfolded\n0 9 2 1", "a line has 4 entries"),
        ("5 folded\n0 9 2 1 0", "not folded"),
        ("5 unfolded\n0 9 x 1 0", "'x'"),
        ("copies,sites\n1,9\n2,\n3,4", "row 3: the copies or the sites are missing"),
    ],
)
def test_refusals_of_spectra(text, cause, tmp_path):
    with pytest.raises(ModelError, match=cause):
        read_spectra(saved(tmp_path, text))


def test_a_refusal_keeps_its_remedy_apart_when_it_is_given_its_row(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("locus,year,count,size\nA,0,1,10\nA,5,-1,10\n")
    with pytest.raises(ModelError) as caught:
        read_time_series(path)
    assert caught.value.cause == f"{path}, row 3: the count -1 is negative"
    assert caught.value.remedy == "give a number of copies."
