"""What users pickled with a release opens whole, and can be used."""

import json
import pickle
from functools import reduce

import pytest
from stored_values import STORED, pickles, values

import bernstein as bd
from bernstein import inference, report

PICKLES = pickles()


@pytest.fixture(scope="module")
def fresh():
    return values()


def opened(name):
    return pickle.loads(PICKLES[name])


@pytest.mark.parametrize("name", PICKLES)
def test_a_stored_value_is_the_one_made_today(name, fresh):
    old, new = opened(name), fresh[name]
    assert type(old) is type(new)
    if isinstance(old, Exception):
        assert str(old) == str(new)
    elif isinstance(old, report.Worksheet):
        assert (old.parameters, old.model) == (new.parameters, new.model)
    elif isinstance(old, bd.Estimate):  # its last digits depend on the libraries
        assert (old.method, old.seed) == (new.method, new.seed)
        assert (new.reason or "").startswith(old.reason or "")
        assert old.value == pytest.approx(new.value, abs=1e-8)
    elif hasattr(old, "probabilities"):
        assert old.pmf([1, 2, 50]) == pytest.approx(new.pmf([1, 2, 50]), abs=1e-8)
        assert old.sf(10**4) == pytest.approx(new.sf(10**4), rel=1e-3)
    elif isinstance(old, bd.backward.LevelMeans):
        assert old.joint(2).value == pytest.approx(new.joint(2).value, abs=1e-8)
    elif name == "fit":  # the search may take other steps to the same peak
        assert old.best == pytest.approx(new.best, abs=1e-3)
        assert old.interval("b") == pytest.approx(new.interval("b"), abs=1e-3)
        assert (old.bounds, old.at_bound) == (new.bounds, new.at_bound)
    elif name == "profile":
        assert old.log_likelihood == pytest.approx(new.log_likelihood, abs=1e-5)
    elif name == "file fit":  # a locus that was not fitted holds NaN, which equals nothing
        assert (old.inputs, old.series, old.notes) == (new.inputs, new.series, new.notes)
        assert repr(old.loci) == repr(new.loci)
    elif name == "model with a function":  # its last digits depend on the libraries
        assert old.drift(0.3) == pytest.approx(new.drift(0.3), abs=1e-12)
        assert 0 < old.drift.error < 1e-11
    elif name == "decomposition of a game":
        assert old.rates == pytest.approx(new.rates)
        assert repr(old) == repr(new)
    elif name == "paths":
        assert repr(old) == repr(new)
        assert old.values == pytest.approx(new.values, abs=1e-12)
    elif name == "model with a step":  # its table's last digits depend on the libraries
        assert old.coalescent.merger_rates(9) == pytest.approx(new.coalescent.merger_rates(9))
    else:
        assert old == new
        assert repr(old) == repr(new)
    assert repr(old)


@pytest.mark.parametrize("name", [name for name in PICKLES if "model" in name])
def test_a_stored_model_gives_the_same_answers(name, fresh):
    old, new = opened(name), fresh[name]
    then, now = (bd.moment(model, 0.3, 2, 0.1) for model in (old, new))
    assert abs(then - now) < 1e-12


@pytest.mark.parametrize("path", sorted(STORED.glob("fit*.json")), ids=lambda path: path.name)
def test_a_stored_fit_opens_whole(path):
    stored, result = json.loads(path.read_text()), inference.read_fit(path)
    again = json.loads(result.to_json())
    assert stored["inputs"].items() <= again["inputs"].items()
    assert (again["notes"], list(again["series"])) == (stored["notes"], list(stored["series"]))
    for old, new in zip(stored["loci"], again["loci"], strict=True):
        assert old.items() <= new.items()
    for name, series in stored["series"].items():
        assert result.series[name].counts.tolist() == series["counts"]


def test_a_stored_function_or_class_is_the_public_one():
    """A pickle of one, as inside a functools.partial, holds the path of its module."""
    for name, stored in pickle.loads((STORED / "functions-1.pickle").read_bytes()).items():
        assert pickle.loads(stored) is reduce(getattr, name.split(".")[1:], bd), name
