"""Every public function, class and method has a docstring that explains each parameter."""

import importlib
import inspect

from numpydoc.validate import validate

PARTS = "backward closed_forms forward inference plot polynomials report selection simulate widgets"
MODULES = ["bernstein", *(f"bernstein.{part}" for part in PARTS.split())]


def public():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                yield f"{module.__name__}.{name}", value
                members = vars(value) if inspect.isclass(value) else {}
                for member in members:
                    if member[0] != "_" and inspect.isroutine(method := getattr(value, member)):
                        yield f"{module.__name__}.{name}.{member}", method


def test_each_parameter_is_explained():
    faults = []
    for name, value in public():
        if not callable(value):  # a cached property
            continue
        checked = {"GL08", "PR01", "PR02", "PR07"}  # no docstring; missing, unknown, unexplained
        if inspect.isclass(value) and "Parameters\n" not in value.__doc__:
            checked -= {"PR01"}  # a result, which users read and never build
        faults += [(name, text) for code, text in validate(name)["errors"] if code in checked]
    assert faults == []
