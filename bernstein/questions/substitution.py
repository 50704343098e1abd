"""The rate at which new mutations fix, as a multiple of the neutral rate."""

from __future__ import annotations

import math

import numpy as np

from .._common.floats import EPSILON
from ..backward._solvers import invariant_mean
from ..classification import against_impact, boundaries, require_recurrent
from ..errors import ModelError
from ..estimate import Estimate
from ..forward import scale
from ..forward._solvers import problems
from ..forward._solvers.basis import polynomials
from ..forward._solvers.refine import sharper
from ..forward._solvers.splines import solver
from ..history import epochs
from ..model import Model
from .routing import Question
from .spectrum import outgrows_mergers

_RARE = 2.0**-100  # h(x)/x is h'(0) there, to rounding, for any number of leaves that a cut holds
_FLOORS = (1e-25, 1e-60, 1e-150)  # so that a rate too small to be reached is known to be small


def substitution_rate(model: Model, *, method: str = "auto", tol: float = 1e-8) -> Estimate:
    """h'(0), the rate at which new mutations to a fix, over that of neutral ones (dN/dS).

    Each of N copies mutates, and fixes with probability h(1/N) ≈ h'(0)/N. This goes beyond the
    paper. The rate is 0 if the boundary 1 repels. If 1 attracts, it is infinite exactly when
    s(0) ≥ ∫ Λ(dr)/r.

    Parameters
    ----------
    model : Model
        With no mutation: each site mutates once, and its frequency then follows the model.
    method, tol
        As in `fixation_probability`, but with no "simulation".

    Examples
    --------
    >>> print(f"{substitution_rate(Model('x(1-x)')):.6f}")  # Kimura's 2s/(1 - exp(-2s))
    2.313035
    >>> substitution_rate(Model("2.1x(1-x)", "dirac(psi=0.5)")).value
    inf
    """
    asked = QUESTION.request(model, method, tol, None, None)
    if not (model.drift.degree or model.drift.error):
        return Estimate(1, 0, "exact", "with no selection h(x) = x")
    repulsion = against_impact(model, -model.drift.selection_bernstein[-1])
    if repulsion == 0:
        raise ModelError(
            f"whether type a can fix is not known: {boundaries(model)}",
            "move the strength of selection off the critical value.",
        )
    if repulsion > 0:
        return Estimate(0, 0, "exact", f"a never fixes, as {boundaries(model)}")
    if reason := outgrows_mergers(model):
        return Estimate(math.inf, 0, "exact", reason)
    return asked.answer((0, math.inf))


def _scale(model: Model, *, tol: float) -> Estimate:
    """h(x)/x, by the scale function."""
    return scale.fixation_probability(model, np.array([_RARE]), tol=tol)[0].scaled(1 / _RARE)


def _forward(model: Model, *, tol: float) -> Estimate:
    """w = h - x solves A w = -d, by polynomials; splines take h itself, which may be tiny."""
    d = polynomials(model.drift.degree + 1).selection(model.drift)[:, 1:2]  # as d = d·x'
    value, error = problems.slopes(epochs(model), d, model.drift.degree + 16, tol / 1e3, 0)
    value, error = 1 + value, error + EPSILON
    for least in _FLOORS:
        if error[0] <= tol * value[0]:
            break
        found = solver.slopes(model, lambda y: np.zeros((len(y), 1)), 1, 1, tol, 0, least)
        value, error = sharper((value, error), found)
        if value[0] + error[0] > least:
            break
    return Estimate(value[0], error[0], "forward")


def _dual(model: Model, *, tol: float) -> Estimate:
    """h'(0) = E[L_∞ V_∞(1)], from Proposition 2.27."""
    require_recurrent(model, "Proposition 2.27")
    h = invariant_mean.limit_polynomial(model, np.array([_RARE]), tol)[0]
    return h.scaled(1 / _RARE) if h.relative_error < 1 else Estimate(1, math.inf, "dual")


QUESTION = Question(
    "substitution_rate",
    "substitution rate h′(0)",
    {"scale": _scale, "forward": _forward, "dual": _dual},
    relative=True,
)
