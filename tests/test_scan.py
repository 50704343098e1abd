"""Scans of many loci, and the size and the start that they tell, against fits and stored values."""

import math

import numpy as np
import pytest

import bernstein as bd
from benchmarks import coverage
from bernstein import AccuracyWarning, ModelError, inference
from bernstein.inference import TimeSeries, _peaks, fit, scan, scanning
from bernstein.inference.neutral import fit_neutral


def example(name):
    return inference.read_time_series(inference.example_file(name))


def herd(s):
    return bd.Population(2500, s=s, mutation=1e-6, generation_time=5)


def cage(s):
    return bd.Population(200, s=s)


def neutral_loci(count, size, shapes, seed=0):
    """Wright–Fisher diploids, sampled three times."""
    rng = np.random.default_rng(seed)
    path = [rng.beta(*shapes, count)]
    for _ in range(40):
        path.append(rng.binomial(2 * size, path[-1]) / (2 * size))
    return TimeSeries([0, 20, 40], rng.binomial(50, np.transpose(path[::20])), 50)


def test_a_scan_gives_what_a_fit_gives():
    loci = example("horses") | {
        "other times": TimeSeries([-900, -600, -10], [31, 20, 5], [40, 41, 42]),
        "deep": TimeSeries([-100, -50, 0], [200, 210, 230], 500),
        "lost": TimeSeries([-900, -400, 0], [9, 0, 0], 30),
        "replicates": TimeSeries(
            [-900, -400, 0], [[9, 12, 20], [0, 7, 8]], [[30] * 3, [0, 30, 30]]
        ),
    }
    for name, row in scan(loci, herd, s=(-0.1, 0.1)).items():
        result = fit(lambda s, name=name: loci[name].log_likelihood(herd(s)), s=(-0.1, 0.1))
        assert row[:3] == pytest.approx((result.best["s"], *result.interval("s")), abs=1e-6), name
        assert abs(row.log_likelihood - result.log_likelihood) <= row.error + result.error < 1e-4
        assert bool(row.note) == bool(result.at_bound) == (name == "lost")


def test_a_scan_under_a_history_gives_what_a_fit_gives():
    def past(s):
        return bd.History(herd(0), {-3500: herd(s)})

    series = example("horses")["MC1R"]
    result = fit(lambda s: series.log_likelihood(past(s)), s=(0, 0.05))
    row = scan(series, past, s=(0, 0.05))[0]
    assert row[:3] == pytest.approx((result.best["s"], *result.interval("s")), abs=1e-6)


def test_blocks_of_loci_give_the_same_rows(monkeypatch):
    counts = neutral_loci(12, 200, (2, 2)).counts
    loci = {i: TimeSeries([0, 20, 40], counts[i : i + 1 + i % 3], 50) for i in range(7)}
    whole = scan(loci, cage, s=(-0.5, 0.5))
    monkeypatch.setattr(scanning, "_BLOCK", 3)
    for name, row in scan(loci, cage, s=(-0.5, 0.5)).items():
        assert row[:6] == pytest.approx(whole[name][:6], abs=1e-5)


def test_a_scan_reports_what_it_cannot_fit():
    series = TimeSeries([0, 50], [[0, 0], [0, 3], [0, 0]], [[9, 9], [9, 9], [0, 0]])
    rows = scan(series, cage, s=(-0.1, 0.1), start=0).values()
    for row, cause in zip(rows, ["never varies", "no mutation", "no sample"], strict=True):
        assert math.isnan(row.s) and cause in row.note
    flat = scan(TimeSeries([0], [3], 9), cage, s=(-0.1, 0.1))[0]
    assert (flat.s, flat.low, flat.high, flat.p_value) == (0, -0.1, 0.1, 1)


def test_a_locus_that_never_varies_gets_no_test():
    series = TimeSeries([0, 100], [[0, 0], [1, 2000]], [1, 2000])
    for row in scan(series, lambda s: bd.Population(1e5, s=s), s=(-1, 1)).values():
        assert math.isnan(row.p_value) and "no test" in row.note
    lost = scan(TimeSeries([20], [0], 50), cage, s=(-1, 1), start=0.5, since=0)[0]
    assert lost.s < 0 and lost.p_value < 1e-6  # it was known to be there


def test_strong_selection_brings_its_caution():
    series = TimeSeries([0, 4, 8], [20, 72, 148], 200)
    row = scan(series, lambda s: bd.Population(1e4, ploidy=1, s=s), s=(-0.9, 0.9))[0]
    assert row.s == pytest.approx(0.4, abs=0.02) and "weak selection" in row.note
    assert not scan(series, lambda s: bd.Model(f"{s}x(1-x)", "0.001*kingman"), s=(-1, 1))[0].note


def test_a_deep_locus_of_a_large_population():
    series = TimeSeries(50 * np.arange(5), [156, 390, 867, 1575, 2251], 3000)
    row = scan(series, lambda s: bd.Population(1e7, ploidy=1, s=s), s=(-1, 1))[0]
    assert row[:3] == pytest.approx((0.0200, 0.0193, 0.0207), abs=5e-5)
    assert row[3:5] == pytest.approx((-25.70, -2310.76), abs=0.01)
    assert row.p_value == 0 and not row.note


def test_a_deep_locus_under_a_history_needs_only_bounds_far_from_its_peak():
    series = TimeSeries(50 * np.arange(4), [15, 45, 120, 220], 300)

    def haploids(s):
        return bd.Population(1e5, ploidy=1, s=s)

    row = scan(series, lambda s: bd.History(haploids(s), {70: haploids(s)}), s=(-1, 1))[0]
    plain = scan(series, haploids, s=(-1, 1))[0]
    assert row[:4] == pytest.approx(plain[:4], abs=1e-5)
    assert plain.p_value <= row.p_value < 1e-6 and "far lower" in row.note


def test_a_search_does_not_lean_on_a_rough_value():
    """Past 0.5 the values seem the best, but their errors allow them to be far below."""

    def likelihood(s, loci, floor):
        return np.array([[5, 50] if s > 0.5 else [-20 * (s - 0.2) ** 2, 0]]).T

    peaks = _peaks.Peaks(likelihood, likelihood(0, None, None), (-1, 1), 1.92, 1e-5)
    best, low, high, top, error = np.ravel(peaks.read())
    assert (best, low, top) == pytest.approx((0.2, 0.2 - math.sqrt(1.92 / 20), 0), abs=1e-4)
    assert high == 1 and error >= 50


def test_a_p_value_is_the_largest_that_the_errors_allow():
    row = scanning._row((-1, 1), 0.1, 0.05, 0.01, 0.09, -10, 0, -15, 1)
    assert row.p_value == pytest.approx(math.erfc(2)) and "between 0.0005" in row.note


def test_lactase():
    (series,) = example("lactase").values()
    given = {"generation_time": 28.1, "mutation": 1.25e-8}
    row = scan(series, lambda s: bd.Population(5000, s=s, **given), s=(-1, 1))[0]
    assert row.s == pytest.approx(0.0771, abs=5e-5)
    assert (row.low, row.high) == pytest.approx((0.056, 0.100), abs=5e-4)


@pytest.mark.parametrize(
    ("start", "size", "law", "total"),
    [("uniform", 221.81, "uniform", -10819.5835), ("fit", 224.99, (0.6094, 0.6632), -10746.2858)],
)
def test_the_size_and_the_start_of_the_flies(start, size, law, total):
    flies = example("flies")
    found = fit_neutral(flies, bd.Population, size="fit", start=start)
    assert found[0] == pytest.approx(size, abs=0.01) and found[1] == pytest.approx(law, abs=1e-4)
    counts, sizes = (np.vstack([vars(x)[a] for x in flies.values()]) for a in ("counts", "sizes"))
    answer = TimeSeries([0, 15, 37, 59], counts, sizes).log_likelihood(
        bd.Population(found[0]), start=found[1]
    )
    assert answer.value.sum() == pytest.approx(total, abs=1e-4)


def test_the_replicates_of_the_flies_share_one_s():
    row = scan({"best": example("flies")["3L:9917378"]}, cage, s=(-1, 1))["best"]
    assert (row.s, *row[3:5]) == pytest.approx((0.089085, -38.463077, -49.156597), abs=1e-6)


def test_a_scan_says_when_the_data_reject_the_uniform_start():
    options = {"s": (-0.2, 0.2), "tol": 0.01}
    scan(neutral_loci(300, 200, (1, 1)), cage, **options)
    with pytest.warns(AccuracyWarning, match="reject the uniform start"):
        scan(neutral_loci(300, 200, (0.6, 1)), cage, **options)


def test_the_fitted_start_keeps_neutral_loci_from_looking_selected():
    loci = coverage.study(coverage.ANCIENT, 0, 600, 0)
    _, law = fit_neutral(loci, bd.Population, size=10_000, start="fit")
    with pytest.warns(AccuracyWarning, match="reject the uniform start"):
        assert np.mean(coverage.p_values(coverage.ANCIENT, loci, "uniform") < 0.05) > 0.15
    assert np.mean(coverage.p_values(coverage.ANCIENT, loci, law) < 0.05) < 0.075


def test_a_series_that_cannot_be_neutral_is_left_out_of_the_start():
    loci = {"neutral": neutral_loci(100, 5000, (2, 5))}
    alone = fit_neutral(loci, bd.Population, size=5000, start="fit")[1]
    loci["swept"] = TimeSeries([0, 40], [1, 199], 200)
    with pytest.warns(AccuracyWarning, match="1 of 101 series"):
        assert fit_neutral(loci, bd.Population, size=5000, start="fit")[1] == pytest.approx(
            alone, rel=1e-3
        )


@pytest.mark.parametrize(
    ("series", "options", "cause"),
    [
        (TimeSeries([0, 9], [3, 4], 9), {"size": 100, "start": "fit"}, "at least 20 series"),
        (TimeSeries([0], [[3], [4]], 9), {"size": "fit", "start": "uniform"}, "too little drift"),
        (TimeSeries([0, 9], [4, 4], 9), {"size": "fit", "start": "uniform"}, "too little drift"),
        (TimeSeries([0, 9], [4, 0], 9), {"size": "fit", "start": "uniform"}, "change too much"),
    ],
)
def test_what_the_data_cannot_tell_is_refused(series, options, cause):
    with pytest.raises(ModelError, match=cause):
        fit_neutral({"one": series}, bd.Population, **options)
