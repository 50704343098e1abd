"""Gauss rules: Legendre's on many intervals at once, and the rule of any given law.

Reference: G. H. Golub and J. H. Welsch, Math. Comp. 23, 221–230 (1969).
"""

from functools import cache

import numpy as np

from .floats import FloatArray


@cache
def _unit_rule(order: int) -> tuple[FloatArray, FloatArray]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss(
    start: FloatArray | float, width: FloatArray | float, order: int
) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights on the intervals [start, start + width], along a new last axis."""
    nodes, weights = _unit_rule(order)
    widths = np.asarray(width)[..., None]
    return np.asarray(start)[..., None] + widths * nodes, widths * weights


def composite(edges: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights in one flat list, ``order`` of them between each two edges."""
    nodes, weights = gauss(edges[:-1], np.diff(edges), order)
    return nodes.ravel(), weights.ravel()


def golub_welsch(diagonal: FloatArray, beside: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The Gauss rule of a probability law from its Jacobi matrix; leading axes are kept."""
    i = np.arange(diagonal.shape[-1])
    matrix = np.zeros((*diagonal.shape, len(i)))
    matrix[..., i, i], matrix[..., i[1:], i[:-1]] = diagonal, beside
    nodes, vectors = np.linalg.eigh(matrix)
    return nodes, vectors[..., 0, :] ** 2


def condensed(points: FloatArray, masses: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
    """At most ``order`` atoms with the first 2·order moments of these, by Lanczos's method.

    Its vectors lose their orthogonality to rounding, but the moments stay right.
    """
    if len(points) <= order:
        return points, masses
    total = masses.sum()
    centre = masses @ points / total
    offsets, diagonal, beside = points - centre, [], [0.0]
    before, now = np.zeros(points.shape), np.sqrt(masses / total)
    for _ in range(order):
        after = offsets * now - beside[-1] * before
        diagonal.append(after @ now)
        after -= diagonal[-1] * now
        beside.append(float(after @ after) ** 0.5)
        if beside[-1] < 1e-14:  # the measure sits on fewer points
            break
        before, now = now, after / beside[-1]
    nodes, weights = golub_welsch(np.array(diagonal), np.array(beside[1:-1]))
    return np.clip(centre + nodes, points.min(), points.max()), total * weights
