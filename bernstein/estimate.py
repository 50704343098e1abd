"""A computed number, or an array of them, that knows how wrong it may be."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from decimal import MAX_EMAX, MIN_EMIN, ROUND_UP, Context, Decimal, localcontext
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from ._common.checks import floats, shown
from ._common.floats import EPSILON, frozen
from .errors import MissedTolerance, ModelError, warn

_SMALLEST = float(np.finfo(float).smallest_subnormal)
_NORMAL = float(np.finfo(float).smallest_normal)
_NUMBERS = ("value", "error", "log_value", "relative_error")


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(NDArrayOperatorsMixin):
    """An answer whose truth lies within ``value ± error``.

    ``method`` is the route that gave it, ``reason`` says why an exact 0, 1 or ``inf`` is exact,
    and ``seed`` replays a simulation, whose ``error`` is a 99.9% interval. ``log_value`` and
    ``relative_error`` stay right where a float under- or overflows. In arithmetic, comparisons
    and format specifications an estimate is its plain value.

    Parameters
    ----------
    value : float or array
        The answer.
    error : float or array
        How far the truth may lie from it.
    method : str
        The route.
    reason : str, optional
        Why the answer is exact.
    seed : int, optional
        What replays a simulation.
    log_value : float or array, optional
        The logarithm, where the value cannot hold it.
    relative_error : float or array, optional
        Likewise for the error.

    Examples
    --------
    >>> h = Estimate(0.5560570903, 2e-6, "dual")
    >>> h
    0.556057 ± 3e-6 (dual)
    >>> f"{h:.3f}", round(1 - h, 3)
    ('0.556', 0.444)
    """

    value: Any
    error: Any
    method: str
    reason: str | None = None
    seed: Any = None
    _: KW_ONLY
    log_value: Any = None
    relative_error: Any = None

    def __post_init__(self) -> None:
        try:
            arrays = self._arrays()
        except (TypeError, ValueError):
            raise ModelError(
                f"value = {shown(self.value)} and error = {shown(self.error)} make no estimate",
                "give real numbers, with one error in all or one for each value.",
            ) from None
        for name, array in zip(_NUMBERS, arrays, strict=True):
            object.__setattr__(self, name, frozen(array) if array.ndim else float(array))

    def _arrays(self) -> list[np.ndarray]:
        value = np.asarray(self.value, dtype=float)
        error = np.asarray(self.error, dtype=float)
        with np.errstate(all="ignore"):
            log = np.log(value) if self.log_value is None else self.log_value
            relative = self.relative_error
            if relative is None:
                relative = np.where(error == 0, 0.0, error / np.abs(value))
                relative = np.where(np.isinf(error), np.inf, relative)
        columns = value, error, log, relative
        return [np.array(np.broadcast_to(c, value.shape), dtype=float) for c in columns]

    @classmethod
    def from_log(cls, log_value: ArrayLike, relative_error: ArrayLike, method: str) -> Estimate:
        """Build a positive estimate from its natural logarithm.

        Parameters
        ----------
        log_value : float or array
            The logarithm.
        relative_error : float or array
            The error, as a share of the value.
        method : str
            The route.

        Examples
        --------
        >>> Estimate.from_log(-1000, 1e-3, 'scale')
        5.076e-435 ± 6e-438 (scale)
        """
        log, relative = np.asarray(log_value, dtype=float), np.asarray(relative_error, dtype=float)
        with np.errstate(all="ignore"):
            value = np.exp(log)
            error = np.exp(log + np.log(relative)) + _SMALLEST
        error = np.where(np.isinf(value) | np.isinf(relative), np.inf, error)
        return cls(value, error, method, log_value=log, relative_error=relative)

    def scaled(self, factor: ArrayLike) -> Estimate:
        """Change the unit, and keep the error; ``factor * estimate`` gives a plain number.

        Parameters
        ----------
        factor : float or array
            What to multiply by, such as the number of generations in a unit of time.

        Examples
        --------
        >>> Estimate(1.5, 0.001, "dual").scaled(2000)
        3000 ± 3 (dual)
        """
        by = floats(factor, "factor")
        with np.errstate(all="ignore"):
            value = np.where(by == 0, 0, self.value * by)
            log = np.where((by > 0) & (self.value >= 0), self.log_value + np.log(by), np.log(value))
            relative = np.where(by == 0, 0, self.relative_error + EPSILON * (self.error > 0))
            error = np.where(by == 0, 0, self.error * np.abs(by))
            error = np.where(error > 0, error + EPSILON * np.abs(value), error)
            lost = (out_of_range(self) | np.isinf(value) | (value == 0)) & np.isfinite(log)
            rebuilt = Estimate.from_log(log, relative + EPSILON * np.abs(log), self.method)
        value, error = np.where(lost, rebuilt.value, value), np.where(lost, rebuilt.error, error)
        relative = np.where(lost, rebuilt.relative_error, relative)
        return replace(self, value=value, error=error, log_value=log, relative_error=relative)

    def _mapped(self, change: Any) -> Estimate:
        numbers = {name: change(np.asarray(getattr(self, name))) for name in _NUMBERS}
        return Estimate(method=self.method, reason=self.reason, seed=self.seed, **numbers)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()  # unpickled arrays are writeable

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``value``; () for a single number."""
        return np.shape(self.value)

    def __getitem__(self, index: Any) -> Estimate:
        if not self.shape and not (isinstance(index, tuple) and not index):
            raise TypeError("this estimate is a single number and has no entries")
        return self._mapped(lambda numbers: numbers[index])

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Estimate]:
        return (self[i] for i in range(len(self)))

    def __float__(self) -> float:
        return float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    def _mpmath_(self, precision: int, rounding: str) -> float:
        return float(self)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __round__(self, digits: int | None = None) -> Any:
        return np.round(self.value, digits or 0) if self.shape else round(self.value, digits)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value, dtype=dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(out, Estimate) for out in options.get("out", ())):
            del options["out"]  # `h += 1` rebinds h, as it does for a float
        plain = (item.value if isinstance(item, Estimate) else item for item in inputs)
        result = getattr(ufunc, method)(*plain, **options)
        return result.item() if isinstance(result, np.generic) else result

    def __eq__(self, other: object) -> Any:
        if not isinstance(other, Estimate):
            return self.value == other
        return self.method == other.method and all(
            np.array_equal(getattr(self, name), getattr(other, name), equal_nan=True)
            for name in ("value", "error", "log_value")
        )

    def __ne__(self, other: object) -> Any:
        return not self == other if isinstance(other, Estimate) else self.value != other

    def __hash__(self) -> int:
        return hash(tuple(self.value.ravel().tolist()) if self.shape else self.value)

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        if not self.shape:
            return format(self.value, spec)
        return np.array2string(self.value, formatter={"float_kind": lambda v: format(v, spec)})

    def __str__(self) -> str:
        if not self.shape:
            return _known_digits(self.value, self.error, self.log_value, self.relative_error)
        flat = self._mapped(np.ravel)
        return np.array2string(
            np.arange(self.value.size).reshape(self.shape),
            formatter={"int": lambda i: str(flat[i])},
            separator=", ",
            threshold=20,
        )

    def __repr__(self) -> str:
        return f"{self} ({self.method}{f': {self.reason}' if self.reason else ''})"


def out_of_range(estimate: Estimate) -> Any:
    """Mark the entries that only ``log_value`` holds in full."""
    value = np.abs(estimate.value)
    return np.isfinite(estimate.log_value) & ((value < _NORMAL) | np.isinf(value))


def check_tolerance(
    what: str, errors: ArrayLike, tol: float, *, relative: bool = False, instead: str = ""
) -> None:
    """Warn if any of the errors is above tol. ``instead`` names another way to the answer."""
    if (worst := float(np.max(errors, initial=0))) > tol:
        accept = [f"accept that with tol={min(2 * worst, 1):.0e}"] if worst < 0.5 else []
        remedy = ", or ".join(accept + [f"try {instead}"] * bool(instead))
        warn(
            f"{what} misses tol = {tol:g}: within the budget of work, it has "
            f"{'a relative' if relative else 'an absolute'} error of {worst:.1e}",
            f"{remedy or 'rely only on the entries whose .error is small'}.",
            MissedTolerance,
        )


def _known_digits(value: float, error: float, log: float, relative: float) -> str:
    """Round the value at the first digit of its error, and the error up to cover that rounding."""
    if error == 0:
        return f"{value:.17g}" if value in (0, 1) else repr(value)
    if not (math.isfinite(relative) or math.isfinite(error)) or math.isnan(value):
        return "unknown"
    with localcontext(Context(prec=400, Emin=MIN_EMIN, Emax=MAX_EMAX)):
        centre, radius = Decimal(value), Decimal(repr(error))
        if math.isfinite(log) and math.isfinite(relative) and not _NORMAL <= value < math.inf:
            centre = Decimal(log).exp()
            radius = centre * Decimal(max(relative, 2e-16 * abs(log)))
        if not (centre.is_finite() and radius.is_finite()):
            return "unknown"
        place = max(radius.adjusted(), centre.adjusted() - 16 if centre else MIN_EMIN)
        rounded = centre.quantize(Decimal(1).scaleb(place))
        radius = Context(1, ROUND_UP, MIN_EMIN, MAX_EMAX).plus(radius + abs(rounded - centre))
    plain = place <= 0 and rounded.adjusted() > -5
    digits = format(rounded, "f" if plain else "e") if rounded else "0"
    return f"{digits} ± {radius:{'f' if -5 < radius.adjusted() < 4 else 'e'}}"
