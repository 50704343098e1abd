"""What every simulator reads from its caller, and what it says of the runs that were stopped."""

from collections.abc import Sequence
from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.random import BitGenerator, Generator, SeedSequence
from numpy.typing import ArrayLike, NDArray

from ..._common import checks
from ..._common.floats import FloatArray
from ...errors import ModelError, warn

GRID_POINTS = 201

Randomness: TypeAlias = int | Sequence[int] | SeedSequence | BitGenerator | Generator | None


def resolve_seed(rng: Randomness) -> int:
    """The integer that stands for ``rng``: passed as ``rng``, it gives the same result.

    An integer stands for itself. A Generator is advanced, so that two calls with one
    Generator are independent.
    """
    if isinstance(rng, Integral) and int(rng) >= 0:
        return int(rng)
    try:
        source = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ModelError(
            f"rng = {checks.shown(rng)} is no source of random numbers",
            "Give a whole number from 0 up, a numpy Generator or SeedSequence, or None for a "
            "fresh seed.",
        ) from None
    return int.from_bytes(source.bytes(16), "little")


def stream(seed: int, *key: int) -> Generator:
    """The random numbers of ``seed``; different keys give independent streams."""
    return Generator(np.random.SFC64(SeedSequence(seed, spawn_key=key)))


def recording_times(t: ArrayLike) -> FloatArray:
    """The times to record: those given, or an even grid from 0 to a single horizon."""
    times = checks.times(t)
    if times.ndim == 0:
        return np.linspace(0, float(times), GRID_POINTS)
    if times.ndim > 1 or times.size == 0:
        raise ModelError(
            f"t has shape {times.shape}", "Give one horizon, or a list of the times to record."
        )
    if (falls := np.flatnonzero(np.diff(times) < 0)).size:
        earlier, later = times[falls[0]], times[falls[0] + 1]
        raise ModelError(f"t goes back from {earlier:g} to {later:g}", "Sort the times to record.")
    return times


def count_replicates(replicates: int, values_each: int) -> int:
    """``replicates`` as an int, once it is known that their values can be stored."""
    replicates = checks.integer(replicates, "replicates", least=1)
    checks.stored(replicates * values_each, "this simulation")
    return replicates


def report_stops(name: str, limit: int, stopped: NDArray[np.bool_], consequence: str) -> None:
    """Warn if the limit called ``name`` has stopped any replicate."""
    if stopped.any():
        warn(
            f"{stopped.sum():,} of {stopped.size:,} runs were stopped at {name} = {limit:,}. "
            f"{consequence}",
            f"Raise {name} to follow them further.",
        )
