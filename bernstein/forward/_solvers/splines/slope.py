"""f'(0), where A f = -source, f(0) = 0 and f(1) = total, by splines, for many sources at once.

The slope is read as f(x)/x at an x so small that it no longer changes. If μ = ∫ Λ(dr)/r is finite
that may take very long, and the equation at x = 0 is read instead:

    (μ - s(0)) f'(0) = source'(0) + ∫ f(r) Λ(dr)/r².

Reference for the errors: R. Becker and R. Rannacher, Acta Numerica 10, 1–102 (2001).
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit, logit

from ...._common.floats import EPSILON, FloatArray
from ....model import Model
from ..refine import sharper
from .boundary import Boundary, sojourn
from .generator import Operator
from .mesh import Mesh
from .refinement import Refinement, Solution
from .solver import first_mesh

_DEEPEST = 400.0  # -logit x


def slopes(
    model: Model,
    sources: Callable[[FloatArray], FloatArray],
    total: float,
    degree: int,
    tol: float,
    floor: float,
    least: float = 1e-100,
) -> tuple[FloatArray, FloatArray]:
    """The slopes and their errors. ``sources(y)`` has a column of a polynomial of this ``degree``.

    The tolerance is relative, and holds for the slopes above ``floor`` times the largest and above
    ``least``.
    """
    operator, dust = Operator(model), model.coalescent.has_dust
    at_zero = sources(np.array([-_DEEPEST]))[0] * math.exp(_DEEPEST)

    def unit(value: FloatArray) -> FloatArray:
        return np.maximum(np.abs(value), max(floor * np.abs(value).max(), least))

    def solve(depths: FloatArray, mesh: Mesh) -> Solution:
        equations = operator.collocate(mesh)
        right = sources(equations.y)
        rows, weights = zip(*(_reading(model, mesh, depth) for depth in depths), strict=True)
        boundary = Boundary(equations, right.sum(axis=1), total)
        read = boundary.readings(right, total, np.array(rows), np.outer(weights, at_zero), unit)
        return read._replace(sojourn=sojourn(operator, equations))

    depth = 3 - math.log(np.clip(tol, 1e-13, 1e-4) / degree / (1 + operator.strength))
    best = np.zeros(len(at_zero)), np.full(len(at_zero), np.inf)
    while True:
        depths = np.array([depth, depth / 2 if dust else depth - 2])
        mesh = _resolving(first_mesh(operator, np.array([-depth, 0]), tol), degree, depth)
        refinement = Refinement(mesh, tol / 3, cost=1 + len(at_zero) / 4000)
        found = refinement.run(partial(solve, depths), np.zeros(2 * len(at_zero)), unit)
        (value, shallow), (error, _) = np.reshape(found, (2, 2, -1))
        gap = np.abs(value - shallow)
        total_error = np.where(gap < 1e-3 * unit(value), error + 2 * gap, np.inf)
        total_error += _cancellation(model) * np.abs(value)
        best = sharper(best, (value, total_error))
        settled = gap <= np.maximum(tol / 3 * unit(value), error)
        if settled.all() or depth >= _DEEPEST:
            return best
        depth = min(2.5 * depth, _DEEPEST)


def _resolving(mesh: Mesh, degree: int, depth: float) -> Mesh:
    """The mesh, with cells that resolve a polynomial of this degree, and e^y down to -depth."""
    y = np.union1d(mesh.knots, np.arange(-depth, 20))
    spacing = np.minimum(np.cosh(np.clip(y, -40, 40) / 2) / math.sqrt(degree), 0.6)
    spacing[(y < -depth) | (y > 3 + math.log(degree))] = np.inf
    return Mesh.graded(y, np.minimum(spacing, mesh.widths[mesh.cell(y)]))


def _reading(model: Model, mesh: Mesh, depth: float) -> tuple[FloatArray, float]:
    """The weights of the increments, and of source'(0), if f(x)/x is constant below -depth."""
    coalescent = model.coalescent
    if not coalescent.has_dust:
        return mesh.ramps(np.array([-depth]))[0][0] / expit(-depth), 0.0
    r, masses = np.array(coalescent.atoms, dtype=float).reshape(-1, 2).T
    rules = [(logit(r), np.log(masses / r))]
    edges = np.append(mesh.knots[np.abs(mesh.knots) < depth], -depth)
    rules += [density.times_power(-1).quadrature(edges) for density in coalescent.densities]
    y, log_masses = map(np.concatenate, zip(*rules, strict=True))
    y = np.maximum(y, -depth)
    sums = mesh.summed_ramps(np.zeros(len(y), dtype=int), 1, y, np.exp(log_masses) / expit(y))
    margin = float(coalescent.line_merger_rate - model.drift.selection_bernstein[0])
    return sums[0][0] / margin, 1 / margin


def _cancellation(model: Model) -> float:
    """The relative error of μ - s(0), and of the quadrature that it divides."""
    rate, error = model.coalescent.line_merger_rate, model.coalescent.table_error
    if not (model.coalescent.has_dust and model.coalescent.densities):
        return 0.0
    return (1e3 * EPSILON + error) * float(1 + rate / (rate - model.drift.selection_bernstein[0]))
