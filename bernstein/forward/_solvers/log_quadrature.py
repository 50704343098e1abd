"""log ∫ f for a positive f that is given by its logarithm, by adaptive Clenshaw–Curtis rules.

Reference: L. N. Trefethen, Approximation Theory and Approximation Practice (2013), chapter 19.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln, log_expit

from ..._common.floats import FloatArray

_POINTS = (np.polynomial.chebyshev.chebpts2(17) + 1) / 2
_TO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _POINTS - 1, 16))
_WEIGHTS = 1 / (1 - np.arange(0, 17, 2) ** 2) @ _TO_SERIES[::2]


def log_integrals(
    log_f: Callable[[FloatArray], FloatArray],
    edges: FloatArray,
    noise: FloatArray | float,
    *,
    whole: bool = False,
) -> FloatArray:
    """log ∫ f between successive edges, or over the ``whole`` range, if narrow peaks lie on edges.

    A panel is halved until it is negligible, or its Chebyshev series has decayed to `noise`, the
    error of log f. The rule includes the ends of each panel, so no such peak is missed. Many f may
    share their panels: they lie along a first axis of `log_f`, and a last one of the result.
    """
    start, width, owner = edges[:-1], np.diff(edges), np.arange(len(edges) - 1) * (not whole)
    noise, done = np.broadcast_to(noise, owner.shape), None
    while len(owner):
        logs = log_f(start[:, None] + width[:, None] * _POINTS)
        peak = logs.max(axis=-1)
        values = np.exp(logs - peak[..., None])
        parts = (peak + np.log(values @ _WEIGHTS) + np.log(width)).T
        done = np.full((owner[-1] + 1, *parts.shape[1:]), -np.inf) if done is None else done
        totals = done.copy()
        np.logaddexp.at(totals, owner, parts)
        rough = np.abs(values @ _TO_SERIES[-2:].T).max(axis=-1) > noise[owner]
        unsettled = (rough.T & (parts > totals[owner] - 50)).reshape(len(owner), -1)
        split = unsettled.any(axis=1) & (start + width / 16 > start)
        np.logaddexp.at(done, owner[~split], parts[~split])
        start, width, owner = start[split], width[split] / 2, owner[split]
        start, width, owner = np.append(start, start + width), np.tile(width, 2), np.tile(owner, 2)
    return np.asarray(done)


def log_bernstein(n: int, k: np.ndarray, y: FloatArray) -> FloatArray:
    """log b_{k,n} at y = logit x, with k along a new last axis."""
    binomials = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return np.asarray(binomials + k * log_expit(y)[..., None] + (n - k) * log_expit(-y)[..., None])
