"""The two problems that splines solve, A f = -source and ∂u/∂t = A u, each to a tolerance.

Points are given as y = logit x. Each function returns values and their errors.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...._common import checks
from ...._common.floats import FloatArray
from ....model import Model
from ..refine import sharper
from .boundary import sojourn
from .evolution import evolve
from .generator import Equations, Operator
from .mesh import Mesh
from .refinement import FARTHEST, Refinement, Solution

# Relative accuracy is sought above each of these in turn, so that a value too small to be reached
# spoils no other, and is at least known to be small.
_FLOORS = (1e-25, 1e-50, 1e-100, 1e-200)


def solved(
    problem: Callable[[Operator, Equations, FloatArray, float], Solution],
    model: Model,
    y: FloatArray,
    tol: float,
) -> tuple[FloatArray, FloatArray]:
    """One of the problems of `boundary`, to a relative tolerance."""
    operator = Operator(model)
    mesh = first_mesh(operator, y, tol)
    value, error = np.zeros(len(y)), np.full(len(y), np.inf)

    def solve(floor: float, mesh: Mesh) -> Solution:
        equations = operator.collocate(mesh)
        return problem(operator, equations, y, floor)._replace(sojourn=sojourn(operator, equations))

    for floor in _FLOORS:
        refinement = Refinement(mesh, tol)
        found = refinement.run(partial(solve, floor), y, partial(_unit, floor))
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
        refinement = Refinement(first_mesh(operator, y[part], tol), tol, cost=2 * len(parts))
        solve = partial(evolve, operator, start, total, y[part], t[part])
        found = refinement.run(solve, np.repeat(y[part], len(total)), np.ones_like)
        value[part], error[part] = np.reshape(found, (2, len(part), -1))
    # At a time too short to be followed, u is known only to lie on its way to this value.
    error[early] += np.abs(value[early] - start(y[early]))
    return value, error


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


def _unit(floor: float, value: FloatArray) -> FloatArray:
    return np.abs(value) + floor


def first_mesh(operator: Operator, y: FloatArray, tol: float) -> Mesh:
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
