"""The compiled event loops of L, of V, of the monotone coupling and of the Siegmund dual D.

Put the lines in a row. A merger is then the place of its second line and the share r of the later
lines that join it, and that one draw says what it does to the first n lines, for all n.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._common.floats import FloatArray, IntArray
from .merger_tables import FACTOR_SPAN, Mergers
from .threads import DONE, STOP, Block, compiled

_BELOW_ONE = 1 - 2.0**-53


class LeafRates(NamedTuple):
    """All that the loops know of a model, and their limits."""

    mergers: Mergers
    branching: FloatArray  # [ℓ] = β_2 + … + β_ℓ
    rules: FloatArray  # [ℓ, j] = p_{j,ℓ}
    max_leaves: int
    max_events: int
    mutation: float  # to_a + to_A
    share_to_a: float


@compiled
def _total_rate(n: int, leaf_rates: LeafRates) -> float:
    rate = n * leaf_rates.branching[-1] + n * leaf_rates.mutation
    for part in range(leaf_rates.mergers.totals.shape[0]):
        rate += leaf_rates.mergers.totals[part, n]
    return rate


@compiled
def _gain(n: int, u: float, branching: FloatArray) -> int:
    """The lines that a branching adds, for u uniform below the rate of branchings."""
    size = 2
    while u >= n * branching[size]:
        size += 1
    return size - 1


@compiled
def _part(n: int, u: float, totals: FloatArray) -> tuple[int, float]:
    """The part of Λ that strikes, for u uniform below the rate of mergers, and the rest of u."""
    part = 0
    while part + 1 < totals.shape[0] and u >= totals[part, n]:
        u -= totals[part, n]
        part += 1
    return part, u


@compiled
def _family(n: int, u: float, mergers: Mergers, rng: Generator) -> tuple[int, float]:
    """The second line and r of a merger among n lines. If it is thinned out, that line is n + 1."""
    shapes, totals, _, factors = mergers
    part, u = _part(n, u, totals)
    second = int(np.searchsorted(totals[part, :n], u, side="right"))
    r, row = shapes[part, 2], int(shapes[part, 3])
    if shapes[part, 0] > 0:
        r = min(rng.beta(shapes[part, 0], shapes[part, 1] + (second - 2)), _BELOW_ONE)
    if row >= 0:
        place = (math.log(r / (1 - r)) / FACTOR_SPAN + 1) / 2 * (factors.shape[1] - 1)
        place = min(max(place, 0.0), factors.shape[1] - 1.5)
        i = int(place)
        if rng.random() >= factors[row, i] + (place - i) * (factors[row, i + 1] - factors[row, i]):
            second = n + 1
    return second, r


@compiled
def _change(n: int, u: float, leaf_rates: LeafRates, rng: Generator) -> int:
    """The change of L at a branching or a merger, for u uniform below their total rate."""
    shapes, totals, pairs, _ = leaf_rates.mergers
    merging = u - n * leaf_rates.branching[-1]
    if merging < 0:
        return _gain(n, u, leaf_rates.branching)
    part, u = _part(n, merging, totals)
    rate = pairs[part, n]
    if shapes[part, 2] > 0 or shapes[part, 3] >= 0 or rate < 1e-3 * totals[part, n]:
        second, r = _family(n, merging, leaf_rates.mergers, rng)
        return 0 if second > n else -1 - rng.binomial(n - second, r)
    # Small mergers are the rule, so walk up from k = 2. Each step removes a line.
    a, b, k = shapes[part, 0], shapes[part, 1], 2
    while u >= rate and k < n:
        u -= rate
        rate *= (n - k) * (a + (k - 2)) / ((k + 1) * (b + (n - k - 1)))
        k += 1
    return 1 - k


@compiled
def _transform(v: FloatArray, n: int, change: int, rules: FloatArray) -> None:
    """Apply S^{n,ℓ} or C^{n,k} of Definition 2.11 to the first n + 1 entries of v, in place."""
    if change < 0:
        for i in range(n + change + 1):
            share = i / (n + change)
            v[i] = share * v[i - change] + (1 - share) * v[i]
    elif change > 0:
        size = change + 1
        for i in range(n + change, -1, -1):
            weight, weights, total = 1.0, 0.0, 0.0
            for k in range(max(0, i - n + 1), min(size, i) + 1):
                p = rules[size, k]
                total += weight * (p * v[i + 1 - k] + (1 - p) * v[i - k])
                weights += weight
                weight *= (size - k) * (i - k) / ((k + 1) * (n - i + k))
            v[i] = total / weights


@compiled
def run_paths(
    leaf_rates: LeafRates,
    start: int,
    times: FloatArray,
    first_v: FloatArray,
    v: FloatArray,
    entries: FloatArray,
    rng: Generator,
    block: Block,
) -> None:
    """Record L. Run again with the same stream and with ``first_v``, and it records V too.

    The vector at [replicate, slot] is written to ``entries`` so that it ends at ``ends`` there.
    """
    signal, leaves, events, stop_times, ends = block
    for replicate in range(events.size):
        n, count = start, 0
        for i in range(first_v.size):
            v[i] = first_v[i]
        rate = _total_rate(n, leaf_rates)
        next_event = rng.standard_exponential() / rate
        for slot in range(times.size):
            with_v = first_v.size > 0 and times[slot] < stop_times[replicate]
            while next_event <= times[slot] and n <= leaf_rates.max_leaves:
                if count == leaf_rates.max_events:
                    stop_times[replicate] = next_event
                    break
                u = rng.random() * rate - n * leaf_rates.mutation
                change = -1 if u < 0 else _change(n, u, leaf_rates, rng)
                if with_v and u < 0:
                    for i in range(n):
                        v[i] += leaf_rates.share_to_a * (v[i + 1] - v[i])
                elif with_v:
                    _transform(v, n, change, leaf_rates.rules)
                n += change
                count += 1
                if n > leaf_rates.max_leaves:
                    stop_times[replicate] = next_event
                    break
                if signal[STOP]:
                    return
                signal[DONE] = replicate + next_event / times[-1]
                rate = _total_rate(n, leaf_rates)
                next_event += rng.standard_exponential() / rate
            leaves[replicate, slot] = n
            if with_v:
                for i in range(n + 1):
                    entries[ends[replicate, slot] - n - 1 + i] = v[i]
        events[replicate] = count
        signal[DONE] = replicate + 1


@compiled
def run_to_bottleneck(leaf_rates: LeafRates, start: int, rng: Generator, block: Block) -> None:
    """Run L until it is 1 or meets a limit, and record L, the number of events and the time."""
    signal, leaves, events, times = block
    for replicate in range(events.size):
        n, count, time = start, 0, 0.0
        while 1 < n <= leaf_rates.max_leaves and count < leaf_rates.max_events:
            if signal[STOP]:
                return
            rate = _total_rate(n, leaf_rates)
            time += rng.standard_exponential() / rate
            n += _change(n, rng.random() * rate, leaf_rates, rng)
            count += 1
        times[replicate], leaves[replicate], events[replicate] = time, n, count
        signal[DONE] = replicate + 1


@compiled
def run_since_bottleneck(
    earlier: FloatArray,
    rules: FloatArray,
    first_v: FloatArray,
    path: np.ndarray,
    v: FloatArray,
    entries: FloatArray,
    rng: Generator,
    block: Block,
) -> None:
    """Write each V into ``entries``, to end at ``last``, unless a limit is met on the way back."""
    signal, leaves, last, events = block
    for replicate in range(events.size):
        n, count = leaves[replicate], 0
        path[0] = n
        while 1 < n <= len(earlier) and count + 1 < path.size:
            n, count = 1 + np.searchsorted(earlier[n - 1], rng.random(), side="right"), count + 1
            path[count] = n
        events[replicate] = count
        if n == 1:
            v[0], v[1] = first_v[0], first_v[1]
            for step in range(count - 1, -1, -1):
                if signal[STOP]:
                    return
                _transform(v, n, path[step] - n, rules)
                n = path[step]
            for i in range(n + 1):
                entries[last[replicate] - n - 1 + i] = v[i]
        if signal[STOP]:
            return
        signal[DONE] = replicate + 1


@compiled
def _coupled_event(counts: IntArray, u: float, leaf_rates: LeafRates, rng: Generator) -> None:
    """One event among the lines of the largest process. ``counts`` is in increasing order."""
    top = counts[-1]
    if u < top * leaf_rates.branching[-1]:
        gain, place = _gain(top, u, leaf_rates.branching), rng.random() * top
        for i in range(counts.size):
            if place < counts[i]:
                counts[i] += gain
        return
    seen, r = _family(top, u - top * leaf_rates.branching[-1], leaf_rates.mergers, rng)
    lost = 1
    for i in range(counts.size):
        if counts[i] >= seen:
            lost += rng.binomial(counts[i] - seen, r)
            seen = counts[i]
            counts[i] -= lost


@compiled
def run_coupled(
    leaf_rates: LeafRates,
    starts: IntArray,
    times: FloatArray,
    counts: IntArray,
    rng: Generator,
    block: Block,
) -> None:
    """Record ``leaves[replicate, slot, i]`` from increasing ``starts``; ``counts`` is scratch."""
    signal, leaves, events, stop_times = block
    for replicate in range(events.size):
        for i in range(starts.size):
            counts[i] = starts[i]
        count, top = 0, counts[-1]
        rate = _total_rate(top, leaf_rates)
        next_event = rng.standard_exponential() / rate
        for slot in range(times.size):
            while next_event <= times[slot] and top <= leaf_rates.max_leaves:
                if count == leaf_rates.max_events:
                    stop_times[replicate] = next_event
                    break
                _coupled_event(counts, rng.random() * rate, leaf_rates, rng)
                count, top = count + 1, counts[-1]
                if top > leaf_rates.max_leaves:
                    stop_times[replicate] = next_event
                    break
                if signal[STOP]:
                    return
                signal[DONE] = replicate + next_event / times[-1]
                rate = _total_rate(top, leaf_rates)
                next_event += rng.standard_exponential() / rate
            for i in range(starts.size):
                leaves[replicate, slot, i] = counts[i]
        events[replicate] = count
        signal[DONE] = replicate + 1


@compiled
def _fall_rate(d: int, fall: int, branching: FloatArray) -> float:
    """The rate at which D goes from d to d - fall."""
    own = branching[fall + 1] - branching[fall]
    return (d - fall) * own + (branching[-1] - branching[fall + 1])


@compiled
def _dual_rate(d: int, leaf_rates: LeafRates) -> float:
    rate = leaf_rates.mergers.totals[:, d].sum()
    for fall in range(1, min(d, leaf_rates.branching.size - 1)):
        rate += _fall_rate(d, fall, leaf_rates.branching)
    return rate


@compiled
def _dual_step(d: int, u: float, leaf_rates: LeafRates, rng: Generator) -> float:
    """Where D goes from d: to the fewest lines of which the event leaves d or more."""
    for fall in range(1, min(d, leaf_rates.branching.size - 1)):
        rate = _fall_rate(d, fall, leaf_rates.branching)
        if u < rate:
            return float(d - fall)
        u -= rate
    second, r = _family(d, u, leaf_rates.mergers, rng)
    if second > d:
        return float(d)
    if r == 1:
        return math.inf
    # Later lines join until d - second + 1 have stayed out: a negative binomial number of them.
    missing, joined = d - second + 1, 0.0
    while missing > 0 and r > 0:
        if r < 0.5:
            missing = rng.binomial(missing, r)
            joined += missing
        else:
            missing -= 1
            joined += np.floor(rng.standard_exponential() / -math.log(r))
    return d + 1 + joined


@compiled
def run_dual(
    leaf_rates: LeafRates, start: int, times: FloatArray, rng: Generator, block: Block
) -> None:
    """Record D."""
    signal, values, events, stop_times = block
    for replicate in range(events.size):
        d, count = float(start), 0
        rate = _dual_rate(start, leaf_rates)
        next_event = rng.standard_exponential() / rate
        for slot in range(times.size):
            while next_event <= times[slot] and d <= leaf_rates.max_leaves:
                if count == leaf_rates.max_events:
                    stop_times[replicate] = next_event
                    break
                d = _dual_step(int(d), rng.random() * rate, leaf_rates, rng)
                count += 1
                if d > leaf_rates.max_leaves:
                    if d < math.inf:
                        stop_times[replicate] = next_event
                    break
                if signal[STOP]:
                    return
                signal[DONE] = replicate + next_event / times[-1]
                rate = _dual_rate(int(d), leaf_rates)
                next_event += rng.standard_exponential() / rate
            values[replicate, slot] = d
        events[replicate] = count
        signal[DONE] = replicate + 1
