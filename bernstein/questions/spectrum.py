"""The site frequency spectrum: how many sites have each number of copies of a new allele."""

from __future__ import annotations

import math

import numpy as np

from .._common import checks
from .._common.display import short_number
from .._common.floats import EPSILON, FloatArray
from ..backward._solvers import branch_lengths
from ..classification import require_recurrent
from ..errors import ModelError
from ..estimate import Estimate
from ..forward import scale
from ..forward._solvers import problems
from ..forward._solvers.basis import binomials
from ..forward._solvers.log_quadrature import log_bernstein
from ..forward._solvers.refine import sharper
from ..forward._solvers.splines import solver
from ..history import History, epochs
from ..model import Model
from .routing import Question

_FLOOR = 1e-12


def frequency_spectrum(
    model: Model | History, n: int, folded: bool = False, *, method: str = "auto", tol: float = 1e-8
) -> Estimate:
    """ξ_k, the mean number of sites at which k of n copies carry the new allele a; 0 < k < n.

    Sites are independent, and mutations enter at a total rate of 1 for each line and unit of
    time. Then ξ_k = w'(0), where w(x) = ∫ P_x(k of n are of type a at time t) dt. It is 2/k under
    neutral Kingman; multiply by θ/2 for the usual θ/k. This goes beyond the paper.

    The spectrum is infinite if s(0) ≥ ∫ Λ(dr)/r, and finite otherwise, even if 1 repels.

    Parameters
    ----------
    model : Model or History
        With no mutation: each site mutates once, and its frequency then follows the model. A
        history is sampled at time 0, by "forward", and refused if its spectrum is infinite.
    n : int
        The number of copies in the sample.
    folded : bool
        Whether to count the rarer allele, up to n // 2, which adds ξ_{n-k} to ξ_k for k < n/2.
    method : str
        "scale" integrates the Green's function of a diffusion, "forward" solves A w = -b_{k,n},
        and "dual" sums over the leaves, for small samples. "auto" tries them in that order.
    tol : float
        The relative error to aim at, in the entries above 1e-12 of the largest. An
        `AccuracyWarning` says if it is missed.

    Examples
    --------
    >>> print(f"{frequency_spectrum(Model('neutral'), 5):.4f}")
    [2.0000 1.0000 0.6667 0.5000]
    >>> print(f"{frequency_spectrum(Model('-25x(1-x)', 'beta(alpha=1.5)'), 10)[2]:.9f}")
    0.003117721
    """
    asked = QUESTION.request(model, method, tol, None, None)
    n = checks.integer(n, "n", least=2, most=checks.MAX_SAMPLE)
    folded = checks.choice(folded, "folded", (False, True))
    if isinstance(model, History):
        _require_finite(model)
    constant = isinstance(asked.model, Model)
    if constant and (exact := _exact(asked.model, n, n // 2 if folded else n - 1)) is not None:
        return exact
    return asked.answer((0, math.inf), n=n, folded=folded)


def _require_finite(history: History) -> None:
    """Only the first epoch lasts long enough to make a spectrum infinite."""
    first = epochs(history, until=0)[0]
    if first.growth < 0:
        raise ModelError(
            "the spectrum is infinite, as a population that has always shrunk was once larger than "
            "any bound",
            "say when the decline began, with since=.",
        )
    if not first.growth and (reason := outgrows_mergers(first.model)):
        raise ModelError(
            f"the spectrum is infinite, as in the first epoch {reason}",
            "let that selection begin at a finite time.",
        )


def outgrows_mergers(model: Model) -> str | None:
    """Say why slopes at 0 are infinite, if s(0) ≥ ∫ Λ(dr)/r.

    Until a rare allele founds a family, its mean frequency grows at the difference of the two.
    """
    growth, rate = model.drift.selection_bernstein[0], model.coalescent.line_merger_rate
    rounded = (
        isinstance(rate, float) and abs(growth / rate - 1) <= 1e-11 + model.coalescent.table_error
    )
    if rounded or abs(float(growth - rate)) < model.drift.error:
        raise ModelError(
            f"s(0) = {short_number(growth)} cannot be told from ∫Λ(dr)/r, at which the answer "
            "becomes infinite",
            "move the strength of selection off that value.",
        )
    if growth < rate:
        return None
    return (
        f"s(0) = {short_number(growth)} ≥ ∫Λ(dr)/r = {short_number(rate)}, so a rare allele grows "
        "at least as fast as the families of others thin it"
    )


def _exact(model: Model, n: int, classes: int) -> Estimate | None:
    coalescent, reason = model.coalescent, outgrows_mergers(model)
    if coalescent.has_dust and coalescent.mass_at_one == coalescent.line_merger_rate:
        margin = coalescent.mass_at_one - model.drift.selection_bernstein[0]
        if margin > 0:
            value = float(n / margin) * (np.arange(classes) == 0)
            share = EPSILON + model.drift.error / (margin - model.drift.error)
            return Estimate(value, share * value, "exact", "a star has only external branches")
        if margin == 0 and classes > 1:
            raise ModelError(
                "under the star coalescent with s(0) = Λ({1}) the singletons are infinite, and no "
                "route gives the other classes, which are finite",
                "move the strength of selection off that value.",
            )
    return Estimate(np.full(classes, np.inf), 0, "exact", reason) if reason else None


def _forward(model: Model | History, *, n: int, folded: bool, tol: float) -> Estimate:
    """A w = -b_{k,n}: by polynomials, and by splines if those lose their relative accuracy."""
    past = epochs(model, until=0)
    degree = max(epoch.model.drift.degree for epoch in past)
    # Enough to resolve b_{k,n}. After a change of size, its last coefficients count for more.
    least = min(n + 1 + 2 * degree, (9 if past[1:] else 6.5) * math.sqrt(n))
    value, error = problems.slopes(
        past, _fold(binomials(n)[0][:, 1:-1], folded), least, tol, _FLOOR
    )
    answer = Estimate(value, error, "forward")
    if isinstance(model, History) or np.all(QUESTION.misses(answer) <= tol):
        return answer

    def sources(y: FloatArray) -> FloatArray:
        return _fold(np.exp(log_bernstein(n, np.arange(1, n), y)), folded)

    other, bound = solver.slopes(model, sources, 0, n, tol, _FLOOR)
    bound += 8 * EPSILON * n * math.log(n) * np.abs(other)  # from the sources' logarithms
    return Estimate(*sharper((value, error), (other, bound)), "forward")


def _scale(model: Model, *, n: int, folded: bool, tol: float) -> Estimate:
    """The Green's function from 0, against b_{k,n}."""
    log, relative = scale.log_spectrum(model, n)
    if folded:
        log = np.append(np.logaddexp(log, log[::-1])[: (n - 1) // 2], log[(n - 1) // 2 : n // 2])
    return Estimate.from_log(log, relative, "scale")


def _dual(model: Model, *, n: int, folded: bool, tol: float) -> Estimate:
    """ξ_k = ∫ E[L_t V_t(1)] dt."""
    require_recurrent(model, "the spectrum by the dual")
    value, error = branch_lengths.spectrum(model, n, tol, _FLOOR)
    return Estimate(_fold(value, folded), _fold(error, folded), "dual")


def _fold(classes: FloatArray, folded: bool) -> FloatArray:
    """Add class n - k to class k, along the last axis."""
    if not folded:
        return classes
    pairs = classes.shape[-1] // 2
    lower = classes[..., : classes.shape[-1] - pairs].copy()
    lower[..., :pairs] += classes[..., ::-1][..., :pairs]
    return lower


QUESTION = Question(
    "frequency_spectrum",
    "frequency spectrum of {n} copies",
    {"scale": _scale, "forward": _forward, "dual": _dual},
    relative=True,
    floor=_FLOOR,
    window=(-math.inf, 0),
    changing=("forward",),
)
