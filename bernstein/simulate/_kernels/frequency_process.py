"""The scheme for X between two exits, and the time from an exit to absorption."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._common.floats import FloatArray, IntArray
from ...errors import ModelError
from ...model import Model
from . import boundary_layer as boundary
from .frequency_scheme import run_scheme, tabulate
from .threads import Block, run

SMALLEST_START = 1e-200
_UNDERFLOW_DEPTH = 746.0  # e^-746 is 0 as a float
_BRANCHING_DEPTH = 80.0  # a rare type is a branching process here, even for α near 1
_FLAT_DEPTH = 40.0  # beyond this, 1 - x is 1 as a float


class Sample(NamedTuple):
    """Paths of X, and how each one ended."""

    values: FloatArray
    events: IntArray
    stop_times: FloatArray
    absorption_times: FloatArray  # inf if not absorbed, or not known to be
    fates: IntArray  # 1 for fixation, -1 for loss, 0 if still open


class Process:
    """X from one start, followed until it returns with a probability below ``risk``.

    From there it is held, and then absorbed after the time that a branching process would take.
    With ``to_underflow``, a path that is never absorbed is followed as far as floats reach.
    """

    def __init__(
        self, model: Model, x: float, step: float, *, risk: float, to_underflow: bool = False
    ) -> None:
        if x < SMALLEST_START:
            raise ModelError(
                f"x = {x:g} is too near 0 to simulate", f"give at least {SMALLEST_START:g}."
            )
        self._coalescent = model.coalescent
        self._star_rate = float(model.coalescent.mass_at_one)
        start, s = math.log(x) - math.log1p(-x), model.drift.selection
        low, below, self._to_loss = self._side(s, -start, risk)
        high, above, self._to_fixation = self._side(lambda z: -s(1 - z), start, risk)
        if to_underflow and not model.coalescent.comes_down_from_infinity:
            low, high = max(low, _UNDERFLOW_DEPTH), max(high, _UNDERFLOW_DEPTH)
            below, above = max(below, _FLAT_DEPTH), max(above, _FLAT_DEPTH)
        self._exits = -low, high
        self._scheme = tabulate(model, x, -below, above, step)

    def _side(
        self, advantage: Callable[[FloatArray], FloatArray], start: float, risk: float
    ) -> tuple[float, float, tuple[FloatArray, FloatArray] | None]:
        """The depth of the exit, the depth to tabulate, and the times left beyond the exit."""
        depth = boundary.point_of_no_return(self._coalescent, advantage, start, risk)
        if depth == math.inf:
            return depth, max(start, 0) + _FLAT_DEPTH, None
        descent = None
        if self._coalescent.comes_down_from_infinity:
            growth = advantage(np.zeros(1))[0] - boundary.environmental_loss(self._coalescent)
            descent = boundary.descent(self._coalescent, growth, depth - 4)
            if descent[1][0] * float(self._coalescent.mass) > 0.05:  # a slow descent, α near 1
                depth = max(depth + 4, _BRANCHING_DEPTH)
        return depth, min(depth + 2, boundary.DEEPEST), descent

    def sample(
        self, times: FloatArray, count: int, seed: int, max_events: int, threads: int | None = None
    ) -> Sample:
        """So many independent paths, recorded at ``times``, of which the last may be inf."""
        values = np.empty((count, times.size))
        events, fates = np.zeros((2, count), np.int64)
        last_times, logits, absorption_times = np.empty((3, count))
        low, high = self._exits

        def loop(source: np.random.Generator, block: Block) -> None:
            _, x, _, last, y, end, fate = block
            run_scheme(self._scheme, low, high, times, max_events, source, block[:5])
            fate[:] = (y >= high).astype(int) - (y <= low)
            end[:] = last + self._time_left(y, fate, source)
            np.copyto(x, fate[:, None] > 0, where=(times >= end[:, None]) & (end < np.inf)[:, None])

        outputs = values, events, last_times, logits, absorption_times, fates
        run(loop, outputs, seed, threads, "Λ-Wright–Fisher")
        stop_times = np.where(np.isnan(values[:, -1]), last_times, np.inf)
        return Sample(values, events, stop_times, absorption_times, fates)

    def _time_left(
        self, logits: FloatArray, fates: IntArray, source: np.random.Generator
    ) -> FloatArray:
        """The time from each exit to absorption."""
        left = np.where(np.isinf(logits), 0.0, np.inf)
        log_q = np.abs(logits) - source.gumbel(size=logits.size)
        for fate, descent in ((-1, self._to_loss), (1, self._to_fixation)):
            if descent is not None:
                left = np.where(fates == fate, np.interp(log_q, *descent, right=0), left)
        if self._star_rate:
            star = source.exponential(1 / self._star_rate, logits.size)
            left = np.where(fates != 0, np.minimum(left, star), left)
        return left
