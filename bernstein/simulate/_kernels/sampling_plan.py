"""How many paths a mean by simulation gets, and with what step.

Its error is a 99.9% interval, plus allowances for the scheme's step, for paths taken to be
decided near a boundary, and for runs that were stopped. A pilot run measures what a replicate
costs, and a model too costly for the budget gets fewer replicates, with an error to match.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ..._common import checks, intervals
from ..._common.floats import FloatArray, IntArray
from ...errors import ModelError
from ...estimate import Estimate
from ...model import Model
from .. import leaf_paths as ancestors
from . import boundary_layer as boundary
from .arguments import Randomness, count_replicates, resolve_seed, stream
from .frequency_process import Process, Sample
from .mutation_scheme import MutatingProcess
from .threads import with_progress

# Budgets in steps of X, at 2,000 replicates; an event of L costs about a quarter of a step,
# and a step with mutation about three.
_STEPS_OF_ONE_RUN = 100_000
_STEPS_FOR_EACH_REPLICATE = 2_000
_STEPS_TO_SPARE = 12_000_000

_BIAS = 1.0  # times step²; benchmarks/bias.py measures it
_FOR_EVER = np.array([math.inf])
_PROBES = tuple(expit([-6.0, 0.0, 6.0]))
_MOST_LINES = 10**6


class Plan:
    """The seed, the accuracy and the budget of one call."""

    def __init__(self, x: FloatArray, replicates: int, rng: Randomness) -> None:
        self.replicates = count_replicates(replicates, 1)
        self.seed = resolve_seed(rng)
        self.pilot_seed = resolve_seed(stream(self.seed))
        self._x, self._starts = x, np.unique(x)
        # The bias shrinks with the interval, as replicates^(-1/2).
        self._fineness = max(self.replicates / 2000, 0.1) ** 0.25
        self.step = 0.06 / self._fineness
        self.risk = 0.02 / max(self.replicates, 2000)
        self.bias = _BIAS * self.step**2 + 2 * self.risk
        self.max_events = round(_STEPS_OF_ONE_RUN * self._fineness)
        self.pilot_size = min(self.replicates, 16 + self.replicates // 200)

    def affordable(self, pilot_events: IntArray | FloatArray) -> int:
        """How many replicates the budget of one start allows."""
        budget = _STEPS_FOR_EACH_REPLICATE * self._fineness * self.replicates
        budget += _STEPS_TO_SPARE / max(self._starts.size, 1)
        return min(self.replicates, max(16, int(budget / (pilot_events.mean() + 1))))

    def samples(
        self, model: Model, t: FloatArray | None = None, *, only_last: bool = False, degree: int = 1
    ) -> Iterator[tuple[NDArray[np.bool_], FloatArray, Sample]]:
        """For each distinct start: which entries it serves, the recorded times, and its paths."""
        for x in with_progress(self._starts, "starting frequencies", self._starts.size):
            entries = self._x == x
            times = _FOR_EVER if t is None else np.unique(t[entries])
            times = times[-1:] if only_last else times
            process = self._process(model, float(x), times[-1], degree)
            sample = process.sample(times, self.pilot_size, self.pilot_seed, self.max_events)
            if t is not None or sample.fates.any():
                cost = sample.events * (3 if any(model.mutation) else 1)
                size = count_replicates(self.affordable(cost), times.size)
                sample = process.sample(times, size, self.seed, self.max_events)
            yield entries, times, sample

    def _process(self, model: Model, x: float, t: float, degree: int) -> Process | MutatingProcess:
        if not any(model.mutation):
            return Process(model, x, self.step, risk=self.risk / degree)
        process = MutatingProcess(model, x, self.step, degree)
        if (steps := process.events_in_unit_time * t) > 0.9 * self.max_events:
            raise ModelError(
                f"with mutation, a path to t = {t:.3g} for a sample of {degree:,} takes "
                f"{steps:.2g} steps, past the budget of {self.max_events:,}",
                "use method='auto'.",
            )
        return process

    def estimate(self, value: FloatArray | float, error: FloatArray | float) -> Estimate:
        return Estimate(value, error, "simulation", seed=self.seed)

    def probability(self, value: FloatArray, error: FloatArray) -> Estimate:
        """An estimate that allows for the bias, and claims no more than that it lies in [0, 1]."""
        return self.estimate(value, np.minimum(error + self.bias, np.maximum(value, 1 - value)))

    def longest_time(self, model: Model) -> float:
        """The longest T in a few runs from the middle and from each stable equilibrium.

        A start near a boundary rarely gets there, yet those rare paths can make most of E[T].
        """
        traps = [
            float(point.x) for point in model.drift.equilibria() if point.stability != "unstable"
        ]
        longest = 0.0
        for x in (*traps, *_PROBES):
            process = Process(model, min(max(x, 1e-15), 1 - 1e-15), self.step, risk=self.risk)
            sample = process.sample(_FOR_EVER, 16, self.pilot_seed, self.max_events)
            longest = max(longest, sample.absorption_times.max())
            if longest == math.inf:
                break
        return longest

    def time_to_one(self, model: Model, n: float) -> Estimate:
        """The mean of exact samples of τ^(n); for a very large n, of fewer lines and a bound."""
        coalescent = model.coalescent
        if n == math.inf and not coalescent.comes_down_from_infinity:
            # L stays infinite until a family replaces everybody.
            wait = float(1 / coalescent.mass_at_one)
            times = stream(self.seed, 0).exponential(wait, self.replicates)
            return self.estimate(*intervals.mean_time(times, times.max()))

        start, left_out = int(min(n, _MOST_LINES)), 0.0
        if n > start:
            start = round(240 / self.step)
            left_out = _time_to_come_down(model, start)
        max_leaves = max(checks.MAX_LEAVES, 2 * start)
        leaf_rates = ancestors.prepare(model, start, max_leaves, 4 * (self.max_events + start))
        last, events, times = ancestors.to_bottleneck(
            leaf_rates, start, self.pilot_size, self.pilot_seed
        )
        if (last == 1).any():
            size = self.affordable(events / 4)
            last, _, times = ancestors.to_bottleneck(leaf_rates, start, size, self.seed)
        mean, radius = intervals.mean_time(times, math.inf if (last > 1).any() else times.max())
        if left_out == math.inf:
            return self.estimate(mean, math.inf)
        return self.estimate(mean + left_out / 2, radius + left_out / 2)


def _time_to_come_down(model: Model, lines: int) -> float:
    """A bound on the mean time that L takes from infinity to ``lines`` or fewer.

    From k lines L falls at the mean speed g(k) ≈ ψ(k) - b k, so Σ_{k ≤ L} 1/g(max(k, lines))
    falls at a mean speed of at least 1. The second term is for the last merger's overshoot.
    """
    if not model.coalescent.comes_down_from_infinity:
        return math.inf
    growth = 1.01 * float(model.decomposition.branching_rate)
    logs, times = boundary.descent(model.coalescent, growth, math.log(lines) - 0.25)
    if times[0] == math.inf:
        return math.inf
    return 1.01 * float(times[1] + (times[0] - times[1]) / (logs[1] - logs[0]))
