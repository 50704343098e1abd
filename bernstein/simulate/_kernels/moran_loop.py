"""The compiled event loop of the Moran model, by Gillespie's direct method."""

import math

from numpy.random import Generator

from ..._common.floats import FloatArray
from .threads import DONE, STOP, Block, compiled

# The columns of the table of rates, which has a row for each count of type a.
MEAN_WAIT, UP, UP_OR_DOWN = range(3)


@compiled
def _hypergeometric(pool: int, marked: int, draws: int, rng: Generator) -> int:
    """The number of marked among ``draws`` drawn without replacement from ``pool``."""
    few, many = min(marked, draws), max(marked, draws)
    if few <= 24:
        hits = 0
        for i in range(few):
            hits += rng.random() * (pool - i) < many - hits
        return hits

    # Invert the distribution function from the mode outwards.
    rest = pool - few - many
    low = high = (few + 1) * (many + 1) // (pool + 2)
    p_low = p_high = math.exp(
        _log_binomial(many, low) + _log_binomial(pool - many, few - low) - _log_binomial(pool, few)
    )
    u = rng.random() - p_low
    while u >= 0 and p_low + p_high > 0:
        p_high *= (few - high) * (many - high) / ((high + 1) * (rest + high + 1))
        high += 1
        u -= p_high
        if u < 0:
            return high
        p_low *= low * (rest + low) / ((few - low + 1) * (many - low + 1))
        low -= 1
        u -= p_low
    return low if u < 0 else (few + 1) * (many + 1) // (pool + 2)


@compiled
def _log_binomial(n: int, k: int) -> float:
    return math.lgamma(n + 1.0) - math.lgamma(k + 1.0) - math.lgamma(n - k + 1.0)


@compiled
def _reproduce(count: int, size: int, offspring_law: FloatArray, rng: Generator) -> int:
    """The change in the count of type a at an r-reproduction with r ≥ 2."""
    u = rng.random()
    low, offspring = 1, 2
    while offspring_law[offspring] <= u:  # few offspring are the commonest, so search up from 2
        low, offspring = offspring, min(2 * offspring, size - 1)
    while offspring - low > 1:
        middle = (low + offspring) // 2
        low, offspring = (middle, offspring) if offspring_law[middle] <= u else (low, middle)
    if rng.random() * size < count:
        return _hypergeometric(size - 1, size - count, offspring, rng)
    return -_hypergeometric(size - 1, count, offspring, rng)


@compiled
def run_moran(
    table: FloatArray,
    offspring_law: FloatArray,
    start: int,
    times: FloatArray,
    max_events: int,
    rng: Generator,
    block: Block,
) -> None:
    signal, values, events, stop_times = block
    size = offspring_law.size
    for replicate in range(events.size):
        count, changes = start, 0
        next_event = rng.standard_exponential() * table[count, MEAN_WAIT]
        for slot in range(times.size):
            until = times[slot]
            while next_event <= until and changes < max_events:
                u = rng.random()
                if u < table[count, UP_OR_DOWN]:
                    count += 2 * (u < table[count, UP]) - 1
                    changes += 1
                else:
                    change = _reproduce(count, size, offspring_law, rng)
                    count += change
                    changes += change != 0
                if changes & 0xFFFF == 0:
                    if signal[STOP]:
                        return
                    signal[DONE] = replicate + next_event / times[-1]
                next_event += rng.standard_exponential() * table[count, MEAN_WAIT]
            if next_event <= until:
                stop_times[replicate] = next_event
                break
            values[replicate, slot] = count / size
        events[replicate] = changes
        signal[DONE] = replicate + 1
        if signal[STOP]:
            return
