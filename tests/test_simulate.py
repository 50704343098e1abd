"""The simulators against exact laws. Each statistical check must also reject a wrong rate."""

import math
import os
import pickle
import shutil
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path
from signal import SIGINT, default_int_handler

import numpy as np
import pytest
from matplotlib.figure import Figure
from reference import rows
from scipy.linalg import expm
from scipy.stats import chisquare, hypergeom, kstest

import bernstein as bd
from benchmarks import bias
from bernstein import plot, simulate
from bernstein.simulate import frequency_paths as population
from bernstein.simulate import leaf_paths as ancestors
from bernstein.simulate._kernels import frequency_process as frequency
from bernstein.simulate._kernels import moran_loop
from bernstein.simulate._kernels import threads as runner

LEVEL = 1e-4  # of each statistical test
SIGMAS = 3.9  # the same level for a mean
STEPPED = bd.Coalescent.from_density(lambda r: 0.2 + r + (r > 0.3), a=0.6, b=0.7)
COALESCENTS = [
    "kingman",
    "beta(alpha=1.5)",
    "bolthausen-sznitman",
    "beta(a=12, b=2)",
    "dirac(psi=0.4)",
    "star",
    "0.3*kingman + beta(alpha=0.5) + 0.5*dirac(psi=0.9)",
    STEPPED,
]
MODEL = bd.Model("2x(1-x)(1-2x)", "beta(alpha=1.5)")
TRANSIENT = bd.Model("8x(1-x)", "dirac(psi=0.5)")
RUNS = {
    "moran": lambda **options: simulate.moran(MODEL, 0.3, 1, size=30, **options),
    "wright_fisher": lambda **options: simulate.wright_fisher(MODEL, 0.3, 1, **options),
    "leaves": lambda **options: simulate.leaves(MODEL, 5, 1, **options),
    "coefficients": lambda **options: simulate.coefficients(MODEL, [0, 1, 0], 1, **options),
}


def fit(samples, law):
    """The p-value of whole-numbered samples under a law, with the rare values pooled."""
    seen, expected = np.bincount(samples, minlength=law.size), law * samples.size / law.sum()
    rare = expected < 10
    seen = np.append(seen[~rare], seen[rare].sum())
    expected = np.append(expected[~rare], expected[rare].sum() + 1e-9)
    return chisquare(seen, expected).pvalue


def sigmas(samples, mean):
    return abs(samples.mean() - mean) / samples.std() * math.sqrt(samples.size)


def leaf_generator(model, top):
    rates, mergers = np.zeros((top + 1, top + 1)), model.coalescent.merger_table(top)
    for n in range(1, top + 1):
        rates[n, n - 1 : 0 : -1] = mergers[n, 2 : n + 1]
        for size, rate in model.decomposition.rates.items():
            rates[n, min(n + size - 1, top)] += n * float(rate)
    return rates - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize("coalescent", COALESCENTS, ids=str)
def test_leaves_follow_their_rate_matrix(coalescent):
    model = bd.Model("x(1-x)(1-3x)", coalescent)
    counts = simulate.leaves(model, 12, [0.3], replicates=60_000, rng=1).values[:, 0]
    generator = leaf_generator(model, 100)
    assert fit(counts, expm(0.3 * generator)[12]) > LEVEL
    assert fit(counts, expm(0.3 * 1.1 * generator)[12]) < LEVEL


@pytest.mark.parametrize("coalescent", ["dirac(psi=0.3)", "beta(a=200, b=300)", "beta(alpha=0.5)"])
def test_mergers_of_many_lines_have_the_right_sizes(coalescent):
    model, n = bd.Model("0", coalescent), 20_000
    with pytest.warns(bd.AccuracyWarning, match="max_events = 1"):
        after = simulate.leaves(model, n, [1e3], replicates=20_000, rng=2, max_events=1).values
    assert fit(n + 1 - after[:, 0], model.coalescent.merger_rates(n)) > LEVEL
    assert fit(n + 1 - after[:, 0], bd.Dirac(psi=0.301).merger_rates(n)) < LEVEL


@pytest.mark.parametrize("coalescent", ["beta(alpha=1.5)", "kingman + star", STEPPED], ids=str)
def test_bottleneck_times_have_the_mean_of_the_hitting_problem(coalescent):
    model = bd.Model("x(1-x)(1-2x)", coalescent)
    exact = np.linalg.solve(-leaf_generator(model, 120)[2:, 2:], np.ones(119))[8]
    times = simulate.bottleneck_times(model, 10, replicates=100_000, rng=3)
    assert sigmas(times, exact) < SIGMAS < sigmas(times, 1.03 * exact)


def test_one_line_is_a_bottleneck_and_stays_one_without_selection():
    assert simulate.bottleneck_times(MODEL, 1, replicates=2).tolist() == [0, 0]
    assert (simulate.leaves(bd.Model("0"), 1, 5).values == 1).all()


@pytest.mark.parametrize("row", rows("moment"), ids=lambda row: row.id)
def test_both_sides_of_the_duality_give_the_reference_moments(row):
    def sides(t):
        v = np.eye(row.n + 1)[-1]
        backward = simulate.coefficients(row.model, v, [t], replicates=10_000, rng=4)
        forward = simulate.wright_fisher(row.model, row.x, [t], replicates=10_000, rng=4, step=0.1)
        return backward.evaluate(row.x), forward.values**row.n

    assert all(sigmas(side, row.value) < SIGMAS for side in sides(row.t))
    assert all(sigmas(side, row.value) > SIGMAS for side in sides(row.t / 2))


def test_each_step_of_v_is_a_selection_or_coalescence_matrix():
    rules = {2: (0, 0.3, 1), 4: (0, 1, 0.2, 0, 1)}
    model = bd.Model(bd.Decomposition({2: 1, 4: 1}, rules), "beta(alpha=1.2)")
    v, changes = np.array([0.5, -1, 3, 2, 0.25, 7]), set()
    paths = simulate.coefficients(model, v, [0.05], replicates=1000, rng=5)
    for (vector,), events in zip(paths.values, paths.events, strict=True):
        if events == 1:
            changes.add(change := vector.size - v.size)
            if change > 0:
                matrix = bd.selection_matrix(5, rules[change + 1])
            else:
                matrix = bd.coalescence_matrix(5, 1 - change)
            assert vector == pytest.approx(matrix @ v, abs=1e-14)
    assert changes == {-4, -3, -2, -1, 1, 3}
    assert paths.leaves == simulate.leaves(model, 5, [0.05], replicates=1000, rng=5)


@pytest.mark.parametrize(
    "moran",
    [
        bd.Moran(bd.Model("4x(1-x)(1-3x)"), 10),
        bd.Moran(MODEL, 120),
        bd.Moran(bd.Model("x(1-x)", "dirac(psi=0.5) + star"), 150),
        bd.Moran(bd.Decomposition({3: 2}, {3: "majority"}), 6, mu={0: 0.3, 1: 0.1, 4: 0.05}),
    ],
    ids=["pairs", "beta", "atoms", "any mu"],
)
def test_moran_follows_its_rate_matrix(moran):
    start, generator = round(0.4 * moran.size), moran.generator()
    values = simulate.moran(moran, 0.4, [0.3], replicates=60_000, rng=6).values[:, 0]
    counts = np.rint(values * moran.size).astype(int)
    assert fit(counts, expm(0.3 * generator)[start]) > LEVEL
    assert fit(counts, expm(0.3 * 1.08 * generator)[start]) < LEVEL


@pytest.mark.parametrize("urn", [(50, 7, 20), (60, 55, 58), (10**6 - 1, 300_000, 4000)])
def test_hypergeometric_draws(urn):
    rng, support = np.random.default_rng(7), np.arange(min(urn[1:]) + 1)
    draws = np.array([moran_loop._hypergeometric.py_func(*urn, rng) for _ in range(5000)])
    assert fit(draws, hypergeom.pmf(support, *urn)) > LEVEL
    assert fit(draws, hypergeom.pmf(support, round(1.05 * urn[0]), *urn[1:])) < LEVEL


@pytest.mark.parametrize("coalescent", [*COALESCENTS, "dirac(psi=0.001)"], ids=str)
def test_neutral_heterozygosity_decays_at_the_pair_rate(coalescent):
    model = bd.Model("0", coalescent)
    t = 0.5 / float(model.coalescent.mass)
    x = simulate.wright_fisher(model, 0.3, [t], replicates=10_000, rng=8, step=0.1).values
    assert sigmas(x, 0.3) < SIGMAS
    assert sigmas(x * (1 - x), 0.21 * math.exp(-0.5)) < SIGMAS
    assert sigmas(x * (1 - x), 0.21 * math.exp(-0.6)) > SIGMAS


@pytest.mark.parametrize("measure", [bias.of_moments, bias.of_absorption])
def test_the_measured_bias_is_within_its_allowance_unless_a_rate_is_wrong(measure, monkeypatch):
    model, step, tabulate = bd.Model("2x(1-x)"), 0.1, frequency.tabulate

    def too_large():
        return any(found.exceeds(step**2) for found in measure(model, 0.3, step, 10_000, 1))

    assert not too_large()
    monkeypatch.setattr(frequency, "tabulate", lambda _, *a: tabulate(bd.Model("2.5x(1-x)"), *a))
    assert too_large()


@pytest.mark.parametrize("coalescent", COALESCENTS, ids=str)
@pytest.mark.parametrize("drift", ["0", "1000x(1-x)", "-50x(1-x)(1-2x)"])
def test_paths_stay_inside_and_stay_absorbed(drift, coalescent):
    model = bd.Model(drift, coalescent)
    x = simulate.wright_fisher(model, 0.3, 10, replicates=20, rng=9).values
    absorbed = (x == 0) | (x == 1)
    assert ((x >= 0) & (x <= 1)).all()
    assert (x[:, 1:] == x[:, :-1])[absorbed[:, :-1]].all()
    can_hit = model.coalescent.comes_down_from_infinity or model.coalescent.mass_at_one > 0
    assert absorbed.any() == can_hit


def test_the_star_absorbs_at_an_exponential_time_however_deep_the_path():
    paths = simulate.wright_fisher(bd.Model("1e5x(1-x)", "2*star"), 0.5, 9, replicates=200, rng=1)
    waits = (paths.values < 1).sum(axis=1) - np.random.default_rng(0).random(200)
    assert kstest(waits * paths.times[1], "expon", (0, 1 / 2)).pvalue > LEVEL
    assert kstest(waits * paths.times[1], "expon", (0, 1)).pvalue < LEVEL


def test_between_jumps_a_path_solves_the_differential_equation():
    model, t = bd.Model("3x(1-x)", "1e-12*dirac(psi=0.5)"), np.linspace(0, 8, 9)
    x = simulate.wright_fisher(model, 1e-9, t, rng=0).values[0]
    assert x == pytest.approx(1 / (1 + (1e9 - 1) * np.exp(-3 * t)), rel=1e-9)


def test_a_start_at_an_unstable_equilibrium_waits_for_a_jump():
    model = bd.Model("900x(1-x)(10x-3)", "1e-12*dirac(psi=0.5)")
    assert simulate.wright_fisher(model, 0.3, [1], rng=0).values[0, 0] == pytest.approx(0.3)


@pytest.mark.parametrize("x", [0, 1])
@pytest.mark.parametrize("simulator", [simulate.moran, simulate.wright_fisher])
def test_a_boundary_holds(simulator, x):
    paths = simulator(MODEL, x, 1, replicates=2)
    assert (paths.values == x).all() and not paths.events.any()


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_one_seed_gives_one_result_on_any_number_of_threads(run):
    first = run(replicates=40, rng=0, threads=1)
    assert first == run(replicates=40, rng=0, threads=5) != run(replicates=40, rng=1)
    assert first.seed == 0


def test_times_and_answers_do_not_depend_on_the_number_of_cores(monkeypatch):
    def on(cores):
        monkeypatch.setattr(runner, "_cores", lambda: cores)
        h = bd.fixation_probability(MODEL, 0.3, method="simulation", replicates=100, rng=0)
        return h, simulate.bottleneck_times(MODEL, 5, replicates=40, rng=0).tolist()

    assert on(1) == on(5)


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_the_seed_replays_every_kind_of_rng(run):
    generator = np.random.default_rng(1)
    sources = [None, None, generator, generator, np.random.SeedSequence(2), np.random.PCG64(3), [4]]
    results = [run(replicates=3, rng=rng) for rng in sources]
    assert all(result == run(replicates=3, rng=result.seed) for result in results)
    assert len({result.seed for result in results}) == len(sources)


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_results_are_values(run):
    result = run(replicates=2, rng=0)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and hash(copy) == hash(result)
    assert "replicates" in repr(result) and "<table>" in result._repr_html_()
    values = copy.values if isinstance(copy, simulate.Paths) else copy.values[0][0]
    assert not any(array.flags.writeable for array in (copy.times, copy.events, values))


def test_a_transient_leaf_process_is_stopped_and_reported():
    options = {"replicates": 30, "rng": 1, "max_leaves": 200}
    with pytest.warns(bd.AccuracyWarning, match="of 30 runs were stopped at max_leaves = 200"):
        counts = simulate.leaves(TRANSIENT, 5, 20, **options)
    after = counts.times >= counts.stop_times[:, None]
    assert counts.stopped.all() and ((counts.values > 200) == after).all()
    with pytest.warns(bd.AccuracyWarning, match="max_leaves"):
        vectors = simulate.coefficients(TRANSIENT, np.arange(6), 20, **options)
    assert (np.isnan(vectors.evaluate(0.5)) == after).all()
    with pytest.warns(bd.AccuracyWarning, match="given as inf"):
        assert simulate.bottleneck_times(TRANSIENT, 5, **options).mean() == math.inf


@pytest.mark.parametrize("name", ["moran", "wright_fisher"])
def test_max_events_leaves_nan_and_warns(name):
    with pytest.warns(bd.AccuracyWarning, match="max_events = 5"):
        paths = RUNS[name](replicates=4, rng=0, max_events=5)
    assert paths.stopped.any() and paths.events.max() == 5
    assert np.isnan(paths.values[paths.times > paths.stop_times[:, None]]).all()
    assert not np.isnan(paths.values[paths.times < paths.stop_times[:, None]]).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate.moran(MODEL, 1.5, 1), "x = 1.5"),
        (lambda: simulate.moran(bd.Moran(MODEL, 10), 0.5, 1, size=20), "has 10 individuals"),
        (lambda: simulate.moran(MODEL, 0.5, [2, 1]), "goes back from 2 to 1"),
        (lambda: simulate.moran(MODEL, 0.5, 1, replicates=10**8), "limit of 1,000,000,000"),
        (lambda: simulate.wright_fisher("2x(1-x)", 0.5, 1), "not a model"),
        (lambda: simulate.wright_fisher(MODEL, 0.5, math.inf), "not finite"),
        (lambda: simulate.wright_fisher(MODEL, 1e-300, 1), "too near 0"),
        (lambda: simulate.wright_fisher(MODEL, 0.5, 1, step=0), "step = 0"),
        (lambda: simulate.leaves(MODEL, 0, 1), "n = 0"),
        (lambda: simulate.leaves(MODEL, 2, []), "shape"),
        (lambda: simulate.leaves(MODEL, 2, 1, rng=-1), "rng = -1"),
        (lambda: simulate.leaves(MODEL, 2, 1, rng="seed"), "rng = 'seed'"),
        (lambda: simulate.leaves(MODEL, 2, 1, threads=0), "threads = 0"),
        (lambda: simulate.coefficients(MODEL, [1], 1), "not a vector"),
        (lambda: simulate.bottleneck_times(MODEL, 10**6), "max_leaves"),
        (lambda: simulate.bottleneck_times(MODEL, 2, replicates=0), "replicates = 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(bd.ModelError, match=message):
        call()


ENDLESS = bd.Model("500x(1-x)(1-2x)")


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: simulate.moran(ENDLESS, 0.5, 1e15, **options),
        lambda **options: simulate.wright_fisher(ENDLESS, 0.5, 1e15, **options),
        lambda **options: simulate.leaves(ENDLESS, 100, 1e15, **options),
        lambda **options: simulate.bottleneck_times(ENDLESS, 100, **options),
    ],
    ids=["moran", "wright_fisher", "leaves", "bottleneck_times"],
)
def test_an_endless_run_shows_a_bar_and_can_be_interrupted(call, monkeypatch, capsys):
    from tqdm import tqdm

    monkeypatch.setattr(runner, "SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr(tqdm, "monitor_interval", 0)
    # What Ctrl-C does, without the signal: `pytest &` ignores that, and the run would never end.
    monkeypatch.setattr(tqdm, "update", lambda *_: default_int_handler(SIGINT, None))
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        call(replicates=40, rng=0, max_events=10**18)
    assert "%|" in capsys.readouterr().err
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("name", RUNS)
def test_a_block_of_short_replicates_heeds_an_interruption(name, monkeypatch):
    signal = np.zeros(runner.SIGNAL_LENGTH)
    signal[runner.STOP] = 1

    def interrupted(loop, outputs, *_):
        loop(np.random.default_rng(0), (signal, *outputs))
        raise KeyboardInterrupt

    for module in ancestors, frequency, population:
        monkeypatch.setattr(module, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        RUNS[name](replicates=1000)
    assert signal[runner.DONE] <= 1


def test_memory_does_not_grow_with_the_events():
    model = bd.Model("50x(1-x)(1-2x)")
    simulate.moran(model, 0.5, [0])
    tracemalloc.start()
    events = simulate.moran(model, 0.5, [10], rng=0).events[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500_000 and events > 2_000_000


def test_the_loops_run_where_no_cache_can_be_written(tmp_path):
    copy = tmp_path / "bernstein"
    shutil.copytree(Path(bd.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the place of each folder stops even a user whom permissions do not.
    blocked = copy / "simulate" / "_kernels" / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    script = (
        "import bernstein as bd; print(bd.__file__)\n"
        "print(bd.simulate.moran(bd.Model('x(1-x)'), 0.5, [0.1], rng=1).events)"
    )
    options = {"cwd": tmp_path, "env": os.environ | homes, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", script], **options)
    events = simulate.moran(bd.Model("x(1-x)"), 0.5, [0.1], rng=1).events
    assert done.stdout.splitlines() == [str(copy / "__init__.py"), str(events)], done.stderr
    assert not list(tmp_path.rglob("*.nbi"))


def test_the_plot_shows_paths_their_mean_and_their_stops():
    left, right = Figure().subplots(1, 2)
    frequencies = RUNS["moran"](replicates=50, rng=0)
    plot.paths(left, frequencies, limit=5, mean=True)
    assert len(left.lines) == 6
    assert left.lines[-1].get_ydata() == pytest.approx(frequencies.values.mean(axis=0))
    with pytest.warns(bd.AccuracyWarning):
        counts = simulate.leaves(TRANSIENT, 5, 9, replicates=3, rng=1, max_leaves=999)
    plot.paths(right, counts)
    assert right.get_yscale() == "log"
    assert right.lines[-1].get_xdata() == pytest.approx(counts.stop_times)
