"""The numerical scheme for X, in y = logit x, where both boundaries are resolved alike.

A family of size r moves y up by log(1 + ρ/x) at rate x ν(dr), and down by log(1 + ρ/(1-x)) at
rate (1-x) ν(dr), for ρ = r/(1-r). Jumps above a cut-off, which shrinks with the distance to the
boundary, are drawn one by one. Between them y takes steps of Platen's explicit scheme of weak
order 2, whose length follows the local speed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d
from scipy.special import expit, log_expit, logit

from ..._common import checks
from ..._common.floats import FloatArray, IntArray
from ...errors import ModelError
from ...model import Model
from . import boundary_layer as boundary
from .family_sizes import LOWEST, jumps_of
from .threads import DONE, STOP, Block, compiled, run

SMALLEST_START = 1e-200
_UNDERFLOW_DEPTH = 746.0  # e^-746 is 0 as a float
_BRANCHING_DEPTH = 80.0  # a rare type is a branching process here, even for α near 1
_FLAT_DEPTH = 40.0  # beyond this, 1 - x is 1 as a float
NODES_PER_UNIT = 64
NEAREST_TO_ZERO, NEAREST_TO_ONE = 5e-324, 1 - 2**-53

# The columns of the table. Each of the last three is followed by its twin for jumps down.
DRIFT, NOISE, STEP_RATE, JUMP_BOUND, JUMP_RATE, CUT, LOG_FAMILIES = 0, 1, 2, 3, 4, 6, 8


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

        def loop(source: Generator, block: Block) -> None:
            _, x, _, last, y, end, fate = block
            run_scheme(self._scheme, low, high, times, max_events, source, block[:5])
            fate[:] = (y >= high).astype(int) - (y <= low)
            end[:] = last + self._time_left(y, fate, source)
            np.copyto(x, fate[:, None] > 0, where=(times >= end[:, None]) & (end < np.inf)[:, None])

        outputs = values, events, last_times, logits, absorption_times, fates
        run(loop, outputs, seed, threads, "Λ-Wright–Fisher")
        stop_times = np.where(np.isnan(values[:, -1]), last_times, np.inf)
        return Sample(values, events, stop_times, absorption_times, fates)

    def _time_left(self, logits: FloatArray, fates: IntArray, source: Generator) -> FloatArray:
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


class Scheme(NamedTuple):
    """The coefficients on an even grid of y - y_0. Beyond it they are those of its ends."""

    table: FloatArray
    origin: int  # the row of y_0, so that a start at an equilibrium stays there
    start: float  # y_0
    logits: FloatArray  # of the family sizes
    log_tail: FloatArray  # log ν from each size on


def tabulate(model: Model, x_0: float, low: float, high: float, step: float) -> Scheme:
    """The scheme on ``low`` ≤ y ≤ ``high``, with a variance of at most ``step`` in each step."""
    start = float(logit(x_0))
    origin = math.ceil((start - low) * NODES_PER_UNIT)
    y = start + np.arange(-origin, (high - start) * NODES_PER_UNIT + 1) / NODES_PER_UNIT
    x, rest = expit(y), expit(-y)
    selection = model.drift.selection(x)
    selection[origin] = model.drift.selection(checks.exact(x_0, "x"))
    slope = np.abs(np.gradient(selection)) * NODES_PER_UNIT

    # Strong selection acts on short distances, and so it needs more of the small jumps.
    jumps = jumps_of(model.coalescent)
    ceiling = jumps.cut_for((4 * float(model.coalescent.mass) + slope.max()) / step)
    log_share = log_expit(np.array([y, -y]))
    cuts = np.maximum(-np.logaddexp(-math.log(5 * step) - log_share, -ceiling), LOWEST)
    log_families, flux, noise = jumps.split(cuts)
    rates = np.exp(log_share + log_families)
    variance = noise[0] / x + noise[1] / rest
    drift = selection + (flux[1] - flux[0]) + variance * (x - rest) / 2

    window = 2 * math.ceil(3 * math.sqrt(step) * NODES_PER_UNIT) + 1
    speed = np.maximum(np.abs(drift), 2 * maximum_filter1d(slope, window))
    step_rate = np.maximum(variance, speed / 3) / step
    bound = maximum_filter1d(rates.sum(axis=0), window)
    columns = [drift, np.sqrt(variance), step_rate, bound, *rates, *cuts, *log_families]
    return Scheme(np.column_stack(columns), origin, start, jumps.logits, jumps.log_above[0])


@compiled
def _locate(offset: float, scheme: Scheme) -> tuple[int, float]:
    last = scheme.table.shape[0] - 2.0
    place = min(max(offset * NODES_PER_UNIT + scheme.origin, 0.0), last)
    return int(place), place - int(place)


@compiled
def _read(scheme: Scheme, place: tuple[int, float], column: int) -> float:
    row, share = place
    here = scheme.table[row, column]
    return here + share * (scheme.table[row + 1, column] - here)


@compiled
def _diffuse(
    offset: float, place: tuple[int, float], h: float, scheme: Scheme, rng: Generator
) -> float:
    """The change of y in a time h without jumps."""
    root = math.sqrt(h)
    drift, noise = _read(scheme, place, DRIFT) * h, _read(scheme, place, NOISE) * root
    normal = rng.standard_normal()
    drift_after = _read(scheme, _locate(offset + drift + noise * normal, scheme), DRIFT) * h
    above = _read(scheme, _locate(offset + drift + noise, scheme), NOISE) * root
    below = _read(scheme, _locate(offset + drift - noise, scheme), NOISE) * root
    spread = (above + below + 2 * noise) * normal + (above - below) * (normal * normal - 1)
    return (drift + drift_after) / 2 + spread / 4


@compiled
def _softplus(y: float) -> float:
    return max(y, 0.0) + math.log1p(math.exp(-abs(y)))


@compiled
def _jump(place: tuple[int, float], bound: float, scheme: Scheme, rng: Generator) -> float:
    """The change of y at a candidate for a jump, of which there are ``bound`` in unit time."""
    u = rng.random() * bound - _read(scheme, place, JUMP_RATE)
    if u >= _read(scheme, place, JUMP_RATE + 1):
        return 0.0
    down = int(u >= 0)
    level = _read(scheme, place, LOG_FAMILIES + down) - rng.standard_exponential()
    larger = scheme.logits.size - np.searchsorted(scheme.log_tail[-2::-1], level, side="right")
    size = _read(scheme, place, CUT + down)
    if larger:
        size = max(size, scheme.logits[larger - 1])
    y = scheme.start + (place[0] + place[1] - scheme.origin) / NODES_PER_UNIT
    sign = 1 - 2 * down
    return sign * _softplus(size + _softplus(-sign * y))


@compiled
def _frequency(y: float) -> float:
    """x, kept off the boundary unless y is infinite."""
    if math.isinf(y):
        return 1.0 if y > 0 else 0.0
    return min(max(1 / (1 + math.exp(-y)), NEAREST_TO_ZERO), NEAREST_TO_ONE)


@compiled
def run_scheme(
    scheme: Scheme,
    low: float,
    high: float,
    times: FloatArray,
    max_events: int,
    rng: Generator,
    block: Block,
) -> None:
    """Record X until y leaves (low, high), and hold it from then on. The last time may be inf."""
    signal, values, events, last_times, last_logits = block
    for replicate in range(events.size):
        offset, y, time, count = 0.0, scheme.start, 0.0, 0
        hazard = rng.standard_exponential()
        for slot in range(times.size):
            while time < times[slot] and low < y < high and count < max_events:
                place = _locate(offset, scheme)
                bound = _read(scheme, place, JUMP_BOUND)
                to_jump, to_record = hazard / bound, times[slot] - time
                h = min(1 / _read(scheme, place, STEP_RATE), to_jump, to_record)
                offset += _diffuse(offset, place, h, scheme, rng)
                time = times[slot] if h == to_record else time + h
                hazard = max(hazard - bound * h, 1e-300)
                if h == to_jump:
                    offset += _jump(_locate(offset, scheme), bound, scheme, rng)
                    hazard = rng.standard_exponential()
                y = scheme.start + offset
                count += 1
                if count & 0xFFF == 0:
                    if signal[STOP]:
                        return
                    signal[DONE] = replicate + time / times[-1]
            stopped = time < times[slot] and low < y < high
            values[replicate, slot] = math.nan if stopped else _frequency(y)
        events[replicate], last_times[replicate], last_logits[replicate] = count, time, y
        signal[DONE] = replicate + 1
        if signal[STOP]:
            return
