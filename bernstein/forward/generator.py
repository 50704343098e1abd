"""The generator (3.4) of X, applied to a polynomial."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from .. import polynomials
from .._common import checks
from .._common.floats import FloatArray
from ..errors import ModelError
from ..model import Model, require


def generator(model: Model, f: Polynomial | ArrayLike, x: ArrayLike) -> FloatArray:
    """(A f)(x) of equation (3.4), for a numpy Polynomial or a vector of Bernstein coefficients.

    A f = d f' + Λ({0}) x(1-x) f''/2 + ∫ [x f(x + r(1-x)) + (1-x) f(x - rx) - f(x)] Λ(dr)/r².

    A jump replaces each of the n arguments of a Bernstein polynomial with probability r, so the
    integral is a finite sum over the rates λ_{n,k}, and no quadrature is needed. Mutation adds
    (to_a (1-x) - to_A x) f'.

    Parameters
    ----------
    model : Model
        The drift, its decomposition and the measure Λ.
    f : numpy Polynomial or sequence
        The polynomial.
    x : float or array
        The frequency of type a.

    Examples
    --------
    >>> from bernstein import Model
    >>> model = Model("2x(1-x)", "beta(alpha=1.5)")
    >>> print(generator(model, Polynomial([0, 0, 1]), [0.0, 0.5]).round(12))  # 2x·d(x) + x(1-x)
    [0.   0.75]
    """
    to_a, to_A = map(float, require(model, "generator", mutation=True).mutation)
    x = checks.frequencies(x)
    if isinstance(f, Polynomial):
        monomials = checks.floats(f.convert().coef, "a coefficient of f").tolist()
        v = np.array(polynomials.to_bernstein(monomials, len(monomials) - 1), dtype=float)
    elif isinstance(f, str) or not np.iterable(f):
        raise ModelError(
            f"f = {checks.shown(f)} is neither a numpy Polynomial nor a list of Bernstein "
            "coefficients",
            "for x², give Polynomial([0, 0, 1]).",
        )
    else:
        v = checks.vector(f, "f")
    n = len(v) - 1
    result = np.zeros(x.shape)
    if n >= 1:
        result += (
            (model.drift(x) + to_a * (1 - x) - to_A * x) * n * polynomials.evaluate(np.diff(v), x)
        )
    if n >= 2:
        rates = model.coalescent.merger_rates(n)
        value = polynomials.evaluate(v, x)
        for k in range(2, n + 1):
            up, down = polynomials.evaluate(v[k:], x), polynomials.evaluate(v[: n - k + 1], x)
            result += rates[k] * (x * up + (1 - x) * down - value)
    return result[()]
