"""What splines solve to a tolerance: A f = -source, that solution's slope at 0, and ∂u/∂t = A u.

Points are given as y = logit x. Each function returns values and their errors.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit, logit

from ...._common import checks
from ...._common.floats import EPSILON, FloatArray
from ....model import Model
from ..refine import sharper
from .boundary import Boundary, sojourn
from .evolution import evolve
from .generator import Equations, Operator
from .mesh import Mesh
from .refinement import FARTHEST, Refinement, Solution

# Relative accuracy is sought above each of these in turn, so that a value too small to be reached
# spoils no other, and is at least known to be small.
_FLOORS = (1e-25, 1e-50, 1e-100, 1e-200)
_DEEPEST = 400.0  # -logit x, at which a slope is read


def solved(
    problem: Callable[[Operator, Equations, FloatArray, float], Solution],
    model: Model,
    y: FloatArray,
    tol: float,
) -> tuple[FloatArray, FloatArray]:
    """One of the problems of `boundary`, to a relative tolerance."""
    operator = Operator(model)
    mesh = _first_mesh(operator, y, tol)
    value, error = np.zeros(len(y)), np.full(len(y), np.inf)

    def solve(floor: float, mesh: Mesh) -> Solution:
        equations = operator.collocate(mesh)
        return problem(operator, equations, y, floor)._replace(sojourn=sojourn(operator, equations))

    def unit(floor: float, value: FloatArray) -> FloatArray:
        return np.abs(value) + floor

    for floor in _FLOORS:
        refinement = Refinement(mesh, tol)
        found = refinement.run(partial(solve, floor), y, partial(unit, floor))
        value, error = sharper((value, error), found)
        if not np.any((value < floor * 100) & (error > tol * value) & (error < floor)):
            break
        mesh = refinement.mesh.divided(0.6)  # as it was before its check, or a little coarser
    return value, error


def evolved(
    model: Model,
    start: Callable[[FloatArray], FloatArray],
    total: FloatArray,
    y: FloatArray,
    t: FloatArray,
    tol: float,
) -> tuple[FloatArray, FloatArray]:
    """u(t, y), with a row for each pair and a column for each function of `start`.

    u is held at 0 on the left and at `total` on the right. Times of very different sizes get
    meshes of their own.
    """
    operator, order = Operator(model), np.argsort(t)
    value, error = np.empty((2, len(y), len(total)))
    early, t = t < 1e-280, np.clip(t, 1e-280, 1e280)  # beyond these, time steps leave a float
    bands = np.ceil((np.log10(t[order]) - np.log10(t.max())) / 8)
    parts = np.split(order, np.flatnonzero(np.diff(bands)) + 1)
    for part in parts:
        refinement = Refinement(_first_mesh(operator, y[part], tol), tol, cost=2 * len(parts))
        solve = partial(evolve, operator, start, total, y[part], t[part])
        found = refinement.run(solve, np.repeat(y[part], len(total)), np.ones_like)
        value[part], error[part] = np.reshape(found, (2, len(part), -1))
    # At a time too short to be followed, u is known only to lie on its way to this value.
    error[early] += np.abs(value[early] - start(y[early]))
    return value, error


def slopes(
    model: Model,
    sources: Callable[[FloatArray], FloatArray],
    total: float,
    degree: int,
    tol: float,
    floor: float,
    least: float = 1e-100,
) -> tuple[FloatArray, FloatArray]:
    """f'(0), where A f = -source, f(0) = 0 and f(1) = total, for polynomials of this ``degree``.

    ``sources(y)`` has a column for each. The tolerance is relative, and holds for the slopes above
    ``floor`` times the largest and above ``least``.

    The slope is read as f(x)/x at an x so small that it no longer changes. If μ = ∫ Λ(dr)/r is
    finite that may take very long, and the equation at x = 0 is read instead:

        (μ - s(0)) f'(0) = source'(0) + ∫ f(r) Λ(dr)/r².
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
        mesh = _resolving(_first_mesh(operator, np.array([-depth, 0]), tol), degree, depth)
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


def cusps(model: Model, x: FloatArray) -> np.ndarray:
    """Which x are exactly unstable equilibria, where too few small jumps smooth a solution."""
    coalescent, cusp = model.coalescent, np.zeros(len(x), dtype=bool)
    if not coalescent.has_dust:
        return cusp
    selection = model.drift.selection
    rising = (selection(x * (1 - 1e-9)) < 0) & (selection(x + 1e-9 * (1 - x)) > 0)
    for point in np.unique(x[rising]):
        cusp[x == point] = selection(checks.exact(point, "x")) == 0
    return cusp


def _first_mesh(operator: Operator, y: FloatArray, tol: float) -> Mesh:
    """A guess that suits moderate models, and that ends where selection no longer holds X back."""
    digits = -np.log(np.clip(tol, 1e-13, 1e-7))  # coarser meshes misjudge their own errors
    depths = np.geomspace(1, FARTHEST, 100)
    speed = operator.log_speed(depths)
    ends = []
    for side, asked in ((-1, -y.min()), (1, y.max())):
        inward = -side * float(operator.selection((1 + side) / 2))
        held = depths[np.argmax(speed > np.log(2 * inward))] if inward > 0 else 1.0
        ends.append(side * min(2 * max(held, asked) + 4 * digits, FARTHEST))
    points = np.union1d([*ends, -2, 2], np.clip([y.min(), y.max()], -50, 50))
    width = 0.3 * np.exp((18.4 - digits) / 9)
    spacing = np.where(np.abs(points) <= 2, width, 2 * width)
    spacing[[0, -1]] = np.inf
    return Mesh.graded(points, spacing)
