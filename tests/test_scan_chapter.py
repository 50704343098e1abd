"""The lines that chapter 15 gives for a VCF lead to the right counts."""

import re

import nbformat

from bernstein.cli import chapters
from bernstein.inference import TimeSeries, read_time_series

VCF = """##fileformat=VCFv4.2
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT 01 I2 I3 undated
2 100 . G A . PASS . GT:DP 0/1:11 1|1:10 0/0:1 1/1:5
2 200 . G A,T . PASS . GT 0/2 1/1 0/0 0/0
X 300 . C T . PASS . GT ./. 1 0/1 0/0
"""


def test_a_vcf_becomes_counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "calls.vcf").write_text(VCF.replace(" ", "\t"))
    (tmp_path / "dates.csv").write_text("individual,years BP\n01,900\nI2,900\nI3,4000\n")
    text = "\n".join(cell.source for cell in nbformat.read(chapters.find(15), 4).cells)
    chapters.run(re.search(r"(?s)```python\n(import pandas.*?)```", text)[1], {})
    assert read_time_series("counts.csv") == {
        "2:100": TimeSeries([-4000, -900], [0, 3], [2, 4]),
        "X:300": TimeSeries([-4000, -900], [1, 1], [2, 1]),
    }
