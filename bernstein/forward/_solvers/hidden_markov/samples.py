"""Samples taken over time at many loci, and the law from which the frequency starts."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from ...._common.floats import FloatArray
from ....history import Epoch

Start = str | float | tuple[float, float]  # "uniform", "stationary", a frequency, or a Beta law


class Samples(NamedTuple):
    """A row of samples for each locus. A sample of size 0 stands for none."""

    times: FloatArray  # of the start, and then of each sample
    kinds: Any  # each sample's place among the pairs
    pairs: FloatArray  # the different counts and sizes, as two rows
    unit: float = 1  # the length of the model's unit of time

    @property
    def counts(self) -> FloatArray:
        """The copies of type a in each sample."""
        return self.pairs[0].take(self.kinds)

    @property
    def sizes(self) -> FloatArray:
        """All the copies in each sample."""
        return self.pairs[1].take(self.kinds)

    def of(self, loci: Any) -> Samples:
        """The same for some of the loci."""
        return self._replace(times=self.times[loci], kinds=self.kinds[loci])

    def gaps(self, epoch: Epoch) -> FloatArray:
        """The time that an epoch takes up before each sample, on the model's clock."""
        return np.diff(self.times.clip(epoch.start * self.unit, epoch.end * self.unit)) / self.unit

    def log_binomials(self, x: FloatArray) -> tuple[FloatArray, Any]:
        """log b_{k,n}(x) in a row for each pair that occurs, and the row of each sample."""
        used = np.bincount(self.kinds.ravel()) > 0
        k, n = self.pairs[:, np.flatnonzero(used), None]
        logs = np.hstack([k, n - k]) @ np.array([np.log(x), np.log1p(-x)]).clip(-1e290)
        return log_choose(n, k) + logs, (used.cumsum() - 1)[self.kinds]

    def saturated(self) -> FloatArray:
        """The log-likelihood if each sample had its own frequency k/n. No model does better."""
        k, n = self.pairs
        best = log_choose(n, k) + xlogy(k, k) + xlogy(n - k, n - k) - xlogy(n, n)
        return best.take(self.kinds).sum(axis=1)


def log_choose(n: FloatArray, k: FloatArray) -> FloatArray:
    """The logarithm of the binomial coefficient."""
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
