"""What the simulators return."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import polynomials
from .._common import checks
from .._common.display import Table
from .._common.floats import FloatArray, IntArray
from .._common.value import Value


@dataclass(frozen=True, eq=False, repr=False)
class Run(Table, Value):
    """What all simulated paths record, with read-only arrays and comparison by value."""

    times: FloatArray
    events: IntArray
    stop_times: FloatArray
    seed: int

    @property
    def stopped(self) -> NDArray[np.bool_]:
        """For each replicate, whether a limit stopped it before the last time."""
        return np.isfinite(self.stop_times)

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("replicates", f"{self.events.size:,}"),
            ("times", f"{self.times.size:,} from {self.times[0]:g} to {self.times[-1]:g}"),
            ("events", f"{self.events.sum():,}"),
            ("stopped", f"{self.stopped.sum():,}"),
            ("seed", str(self.seed)),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Paths(Run):
    """Independent paths of the frequency X or of the number of leaves L.

    Attributes
    ----------
    times
        The recorded times, on the clock of the limit.
    values
        ``values[replicate, time]``. After a stop a frequency is NaN, and a count stays
        where it was stopped.
    events
        The number of events of each replicate.
    stop_times, stopped
        When ``max_leaves`` or ``max_events`` stopped each replicate (``inf`` if it ran to
        the end), and whether.
    seed
        Pass it as ``rng`` to replay the run.
    quantity
        ``"frequency"`` or ``"count"``.
    """

    values: NDArray[Any]
    quantity: Literal["frequency", "count"]

    def _rows(self) -> list[tuple[str, str]]:
        return [("quantity", self.quantity), *super()._rows()]


@dataclass(frozen=True, eq=False, repr=False)
class CoefficientPaths(Run):
    """Independent paths of the Bernstein coefficient process V (Definition 2.12).

    Attributes
    ----------
    values
        ``values[replicate][time]`` is the vector V, of length L + 1. After a stop its
        entries are unknown, and it is ``[nan, nan]``.
    leaves
        The paths of L, as :class:`Paths`.
    times, events, stop_times, stopped, seed
        As in :class:`Paths`.
    """

    leaves: Paths
    _entries: FloatArray
    _ends: IntArray

    @property
    def values(self) -> tuple[tuple[FloatArray, ...], ...]:
        """The vectors V, by replicate and then by time."""
        vectors = np.split(self._entries, self._ends.ravel()[:-1])
        width = self.times.size
        return tuple(tuple(vectors[i : i + width]) for i in range(0, len(vectors), width))

    def evaluate(self, x: ArrayLike) -> FloatArray:
        """The polynomials ⟨B_L(x), V⟩ of Proposition 2.13, indexed [replicate, time, ...].

        By Theorem 2.14 their mean over the replicates estimates E_x[⟨B_n(X_t), v⟩].

        Parameters
        ----------
        x : float or array
            The frequency of type a.
        """
        x = checks.frequencies(x)
        checks.stored(self._ends.size * x.size, "evaluating the polynomials")
        ends = self._ends.ravel()
        lengths = np.diff(ends, prepend=0)
        result = np.empty((ends.size, *x.shape))
        for length in np.unique(lengths):
            rows = np.flatnonzero(lengths == length)
            vectors = self._entries[ends[rows, None] + np.arange(-length, 0)]
            result[rows] = np.moveaxis(polynomials.combined(vectors.T, x), -1, 0)
        return result.reshape(*self._ends.shape, *x.shape)
