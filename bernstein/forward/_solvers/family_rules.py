"""Quadrature rules for Λ on (0, 1], the measure of the sizes of large families."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from ..._common.floats import FloatArray
from ..._common.quadrature import condensed, golub_welsch
from ...coalescent import Coalescent
from ...density import Density

Rule = tuple[FloatArray, FloatArray]  # nodes and weights


def remainder_rule(coalescent: Coalescent, count: int) -> Rule:
    """The Gauss rule of ``count`` nodes for the product UR, where U ~ Beta(1, 2) and R ~ Λ."""
    r, masses = condensed(*_joined(coalescent, _exact, count), count)
    u, shares = beta_rule(1, 2, count)
    return condensed(np.outer(r, u).ravel(), np.outer(masses, shares).ravel(), count)


def fine_rule(coalescent: Coalescent, pieces: int) -> Rule:
    """The atoms, and Gauss rules on each density's own pieces and on ``pieces`` equal arcs."""
    return _joined(coalescent, _composite, pieces)


def _joined(coalescent: Coalescent, rule: Callable[[Density, int], Rule], count: int) -> Rule:
    atoms = np.array(coalescent.atoms, dtype=float).reshape(-1, 2).T
    r, masses = np.hstack([atoms, *(rule(density, count) for density in coalescent.densities)])
    return r, masses


def _exact(density: Density, count: int) -> Rule:
    """A rule that integrates polynomials of degree below 2·count against a density."""
    if density.f is not None:
        return _composite(density, count)
    r, shares = beta_rule(float(density.a), float(density.b), count)
    return r, float(density.weight) * shares


def _composite(density: Density, pieces: int) -> Rule:
    angles = np.linspace(0, np.pi / 2, pieces + 4)[1:-1]
    logits, log_masses = density.quadrature(np.append(2 * np.log(np.tan(angles)), range(-40, 41)))
    return expit(logits), np.exp(log_masses)


def beta_rule(a: float, b: float, count: int) -> Rule:
    """Gauss–Jacobi for the Beta(a, b) law, from its continued fraction, which never cancels."""
    k = np.arange(1.0, count)
    total = a + b + (2 * k - 1)
    even = k / total * (b + (k - 1)) / (a + b + (2 * k - 2))
    odd = np.append(a / (a + b), (a + k) / (total + 1) * (a + b + (k - 1)) / total)
    nodes, shares = golub_welsch(odd + np.append(0, even), np.sqrt(odd[:-1] * even))
    return nodes.clip(0, 1), shares
