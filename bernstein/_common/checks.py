"""The limits, and the checks that turn a caller's input into numbers or into a `ModelError`."""

import math
import numbers
import re
import reprlib
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from ..errors import ModelError
from .display import short_number, text_number
from .floats import FloatArray

MAX_TEXT = 2_000
MAX_NESTING = 50
MAX_DEGREE = 40
MAX_COEFFICIENT = 10**9
MAX_DIGITS = 700  # of a numerator or denominator in text; any float, squared, fits
MAX_MORAN_SIZE = 10**6
MAX_STORED = 10**9
MAX_LEAVES = 10**5
MAX_SAMPLE = 10**4

_Option = TypeVar("_Option")


def shown(value: Any) -> str:
    """Quote a caller's value in a message, however large it is."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Fraction) or (isinstance(value, int) and abs(value) > 10**18):
        number = Fraction(value)
        is_short = max(abs(number.numerator), number.denominator) < 10**18
        return text_number(number) if is_short else short_number(number)
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 80
    return shortener.repr(value)


def exact(value: Any, name: str) -> Fraction:
    """Read a finite number exactly; a float stands for its shortest decimal."""
    if getattr(value, "shape", None) == ():  # an array or an estimate that holds one number
        value = _array(value, name)[()]
    if getattr(value, "is_number", False) and value.is_extended_real and not value.is_Rational:
        value = value if value.is_Float else float(value)  # sympy's pi, sqrt(2), oo
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | Decimal | str) and not isinstance(value, bool):
        top, slash, bottom = str(value).replace("−", "-").partition("/")
        try:
            parts = Decimal(top), Decimal(bottom if slash else 1)
        except InvalidOperation:
            pass
        else:
            if not (parts[0].is_finite() and parts[1].is_finite() and parts[1]):
                raise ModelError(f"{name} = {shown(value)} is not finite", "give a finite number.")
            if max(abs(part.adjusted()) for part in parts) > MAX_DIGITS:
                raise ModelError(
                    f"{name} = {shown(value)} is past the limit on coefficients, {MAX_DIGITS} "
                    "digits",
                    "use a number of ordinary size.",
                )
            return Fraction(parts[0]) / Fraction(parts[1])
    if isinstance(value, str) and re.fullmatch(r"\s*[+−-]?[\d.]*,[\d,.eE+-]+\s*", value):
        raise ModelError(
            f"{name} = {shown(value)} has a comma, which could mark decimals or thousands",
            "write a decimal point, and no separator of thousands.",
        )
    raise ModelError(f"{name} = {shown(value)} is not a number", "give one such as 2, 0.5 or 1/3.")


def exact_vector(values: Any, name: str) -> tuple[Fraction, ...]:
    """Read a list of finite numbers exactly."""
    if isinstance(values, str | dict | set) or not np.iterable(values):
        raise ModelError(f"{name} = {shown(values)} is not a list", "give one such as [0, 0.5, 1].")
    return tuple(exact(value, f"{name}[{i}]") for i, value in enumerate(values))


def real(
    value: Any,
    name: str,
    *,
    least: float = -math.inf,
    above: float = -math.inf,
    most: float = 1e300,
) -> float:
    """Read a finite number with ``least <= value <= most`` and ``value > above``."""
    number = exact(value, name)
    read = float(number) if abs(number) < 1e301 else math.inf if number > 0 else -math.inf
    if read <= above > -math.inf:
        raise ModelError(f"{name} = {shown(value)} is too small", f"give a number above {above:g}.")
    if read < max(least, -1e300):
        raise ModelError(
            f"{name} = {shown(value)} is too small", f"give at least {max(least, -1e300):g}."
        )
    if read > most:
        raise ModelError(f"{name} = {shown(value)} is past the limit of {most:g}", "give less.")
    return read


def integer(value: Any, name: str, *, least: float = 0, most: float = 2**62) -> int:
    """Read a whole number in a range; 1e3 counts as one."""
    number = exact(value, name)
    if number.denominator != 1:
        raise ModelError(f"{name} = {shown(value)} is not a whole number", "round it.")
    if number < least:
        raise ModelError(f"{name} = {shown(value)} is too small", f"give at least {least:,}.")
    if number > most:
        raise ModelError(f"{name} = {shown(value)} is past the limit of {most:,}", "give less.")
    return int(number)


def is_infinite(value: Any) -> bool:
    """Whether this is +∞, as Python, numpy, mpmath or sympy holds it, or as text."""
    names = ("inf", "+inf", "infinity", "oo", "∞")
    return not isinstance(value, numbers.Rational) and str(value).lower() in names


def _array(values: Any, name: str) -> np.ndarray:
    if isinstance(values, np.ndarray) and np.any(getattr(values, "mask", False)):
        raise ModelError(f"{name} has masked entries, which hold no number", "leave them out.")
    try:
        return np.array(values)
    except ValueError:
        raise ModelError(
            f"{name} = {shown(values)} is ragged", "give rows of one length."
        ) from None


def floats(values: Any, name: str) -> FloatArray:
    """Read a finite number, or an array of them, into a new array."""
    array = _array(values, name)
    if array.dtype.kind not in "iuf":
        return np.array([real(entry, name) for entry in array.ravel().tolist()]).reshape(
            array.shape
        )
    array = array.astype(float, copy=False)
    if not np.isfinite(array).all():
        bad = array[~np.isfinite(array)][0]
        raise ModelError(f"{name} = {bad} is not finite", "give a finite number.")
    return array


def frequencies(x: Any, name: str = "x") -> FloatArray:
    """Read frequencies of type a."""
    array = floats(x, name)
    if (outside := array[(array < 0) | (array > 1)]).size:
        raise ModelError(
            f"{name} = {outside[0]} is outside [0, 1]",
            "give the frequency of type a as a fraction of the population, not as a count or a "
            "percentage.",
        )
    if not isinstance(x, float) and (given := np.asarray(x)).dtype.kind in "OU":
        at_end = array % 1 == 0
        for entry, end in zip(given[at_end], array[at_end], strict=True):
            if exact(entry, name) != end:
                raise ModelError(
                    f"{name} = {shown(entry)} cannot be told from {end:g} in floating point",
                    "give a frequency further from the boundary.",
                )
    return array


def frequency(x: Any, name: str = "x") -> float:
    """Read one frequency of type a."""
    exact(x, name)
    return float(frequencies(x, name))


def times(t: Any, name: str = "t") -> FloatArray:
    """Read times."""
    array = floats(t, name)
    if (array < 0).any():
        raise ModelError(f"{name} = {array.min()} is negative", "give a time of 0 or more.")
    return array


def broadcast(x: np.ndarray, t: FloatArray) -> tuple[np.ndarray, FloatArray]:
    """Pair starts with times, as numpy does."""
    try:
        shape = np.broadcast_shapes(x.shape, t.shape)
    except ValueError:
        raise ModelError(
            f"x has shape {x.shape} and t has shape {t.shape}, which do not broadcast",
            "for a table, give x[:, None] and t.",
        ) from None
    stored(math.prod(shape), "this table of x and t")
    return np.broadcast_to(x, shape), np.broadcast_to(t, shape)


def leaf_counts(n: Any, *, least: int, most: float = 1e300) -> FloatArray:
    """Read a number of leaves, or an array of them, as floats."""
    counts = floats(n, "n")
    for bad in counts[(counts % 1 != 0) | (counts < least) | (counts > most)]:
        integer(bad, "n", least=least, most=most)
    return counts


def ends(values: Any) -> FloatArray:
    """Read the first and the last entry of V."""
    pair = floats(values, "ends")
    if pair.shape != (2,):
        raise ModelError(f"ends = {shown(values)} is no pair", "give two numbers such as (0, 1).")
    return pair


def tolerance(tol: Any) -> float:
    """Read the accuracy that is asked for."""
    return real(tol, "tol", above=0, most=1)


def vector(v: Any, name: str = "v") -> FloatArray:
    """Read the n + 1 Bernstein coefficients of a sample of n ≥ 1."""
    array = floats(v, name)
    if array.ndim != 1 or array.size < 2:
        raise ModelError(
            f"{name} = {shown(v)} is not a vector of Bernstein coefficients",
            "give a flat list of n + 1 numbers for a sample of n ≥ 1, such as [0, 0, 1].",
        )
    return array


def choice(value: Any, name: str, options: Iterable[_Option]) -> _Option:
    """Return the one of ``options`` that ``value`` is."""
    listed = list(options)
    for option in listed:
        if isinstance(value, type(option)) and value == option:
            return option
    raise ModelError(
        f"{name} = {shown(value)} is not known", f"choose from {', '.join(map(repr, listed))}."
    )


def instance(value: Any, kind: Any, name: str, remedy: str) -> None:
    """Refuse a value that is not of this kind."""
    if not isinstance(value, kind):
        raise ModelError(f"{name} = {shown(value)} is of the wrong kind", f"give {remedy}.")


def stored(count: float, what: str) -> None:
    """Refuse a result that would not fit in memory."""
    if count > MAX_STORED:
        raise ModelError(
            f"{what} would store {count:.3g} values, past the limit of {MAX_STORED:,}",
            "ask for fewer, or for them in batches.",
        )
