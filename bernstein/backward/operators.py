"""The selection, coalescence and mutation matrices, and the generator of V that they make."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common import checks
from ..errors import ModelError
from ..polynomials import evaluate
from ..selection.decomposition import colouring_rule

MAX_EXACT_LEAVES = 1000


def selection_matrix(
    n: int, rule: str | Sequence[Any], size: int | None = None, *, exact: bool = False
) -> NDArray[Any]:
    """The (n + ℓ) × (n + 1) matrix S^{n,ℓ} of Definition 2.11: one of n leaves branches into ℓ.

    (S v)_i = E[p_K v_{i+1−K} + (1 − p_K) v_{i−K}], where K is the number of leaves of type a
    among the ℓ new ones when i of all n + ℓ − 1 are of type a.

    `rule` is (p_0, …, p_ℓ), or the name of a rule together with its `size` ℓ. With
    `exact=True` the array holds Fractions, and the rule may hold sympy symbols.

    Parameters
    ----------
    n : int
        The number of lines.
    rule : str or sequence
        The colouring rule.
    size : int, optional
        The size ℓ, for a rule given by name.
    exact : bool
        Whether to compute in fractions.

    Examples
    --------
    >>> selection_matrix(1, "minority", size=3) @ [0, 1]
    array([0., 1., 0., 1.])
    >>> selection_matrix(2, "a wins", size=2, exact=True)[2].tolist()
    [Fraction(0, 1), Fraction(1, 3), Fraction(2, 3)]
    """
    n = _leaves(n, least=1, exact=exact)
    p = _rule(rule, size, exact=exact)
    size = len(p) - 1
    matrix = _zeros(n + size, n + 1, exact=exact)
    others = np.arange(n)
    probabilities = split_probabilities(n, _numbers(others, exact=exact), size)
    for k, probability in enumerate(probabilities):
        matrix[others + k, others + 1] += probability * (p[k] if exact else float(p[k]))
        matrix[others + k, others] += probability * (1 - p[k] if exact else float(1 - p[k]))
    return matrix


def coalescence_matrix(n: int, k: int, *, exact: bool = False) -> NDArray[Any]:
    """The (n - k + 2) × (n + 1) matrix C^{n,k} of Definition 2.11: k of n leaves merge into one.

    (C v)_i = q v_{i+k−1} + (1 − q) v_i, where q = i/(n − k + 1) is the probability that the merged
    leaf is one of the i of type a. With `exact=True` the array holds Fractions.

    Parameters
    ----------
    n : int
        The number of lines.
    k : int
        The number of lines that merge.
    exact : bool
        Whether to compute in fractions.

    Examples
    --------
    >>> coalescence_matrix(3, 2)
    array([[1. , 0. , 0. , 0. ],
           [0. , 0.5, 0.5, 0. ],
           [0. , 0. , 0. , 1. ]])
    """
    n = _leaves(n, least=2, exact=exact)
    k = checks.integer(k, "k", least=2, most=n)
    after = n - k + 1
    matrix = _zeros(after + 1, n + 1, exact=exact)
    i = np.arange(after + 1)
    matrix[i, i + k - 1] = _numbers(i, exact=exact) / after
    matrix[i, i] = _numbers(after - i, exact=exact) / after
    return matrix


def mutation_matrix(n: int, p: Any, *, exact: bool = False) -> NDArray[Any]:
    """The n × (n + 1) matrix U^n: a mutation decides the type of one of n leaves, and ends it.

    (U v)_i = p v_{i+1} + (1 − p) v_i. This is `selection_matrix` for an interaction of size 0 with
    the rule (p,). It goes beyond the paper; see Cordero, Hummel and Véchambre, arXiv:2407.01242.

    Parameters
    ----------
    n : int
        The number of lines.
    p : number
        The probability that the mutation is to type a: to_a/(to_a + to_A).
    exact : bool
        Whether to compute in fractions. Then p may be a sympy symbol.
    """
    n = _leaves(n, least=1, exact=exact)
    if not _has_symbols(p):
        if not 0 <= (p := checks.exact(p, "p")) <= 1:
            raise ModelError(f"p = {checks.shown(p)} is outside [0, 1]", "give a probability.")
    elif not exact:
        raise ModelError(f"p = {checks.shown(p)} holds symbols", "pass exact=True.")
    matrix, i = _zeros(n, n + 1, exact=exact), np.arange(n)
    matrix[i, i + 1], matrix[i, i] = p, 1 - p
    return matrix


def dual_generator(
    v: Sequence[Any],
    x: Any,
    *,
    rates: Mapping[int, Any],
    rules: Mapping[int, str | Sequence[Any]] | str,
    merger_rate: Callable[[int, int], Any],
    mutation: Any = 0,
) -> Any:
    """The right-hand side of (4.2): the generator of V applied to H(x, v) = ⟨B_n(x), v⟩.

    That is Σ_ℓ n β_ℓ (H(x, S^{n,ℓ}v) − H(x, v)) + Σ_k C(n,k) λ_{n,k} (H(x, C^{n,k}v) − H(x, v)),
    with β_ℓ = `rates[ℓ]`, p_ℓ = `rules[ℓ]` and λ_{n,k} = `merger_rate(n, k)`. Any of the numbers
    may be a sympy symbol; the result is an expanded sympy expression. By Theorem 2.14 it equals
    the generator of X on the same function.

    Parameters
    ----------
    v : sequence of numbers
        Bernstein coefficients, for 0, …, n of type a.
    x : number or sympy symbol
        The frequency of type a.
    rates : mapping
        β_ℓ by size ℓ.
    rules : mapping or str
        p_ℓ by size ℓ, or one name for all.
    merger_rate : function
        From n and k to λ_{n,k}.
    mutation : number or (to_a, to_A)
        The rates of mutation. They add n (to_a + to_A) (H(x, U^n v) − H(x, v)).

    Examples
    --------
    >>> import sympy
    >>> x, s = sympy.symbols("x s")
    >>> dual_generator((0, 1), x, rates={2: s}, rules={2: "a wins"}, merger_rate=lambda n, k: 1)
    -s*x**2 + s*x
    """
    import sympy

    if isinstance(v, str | Mapping | set) or not np.iterable(v) or len(v := list(v)) < 2:
        raise ModelError(f"v = {checks.shown(v)} is no vector", "give two numbers or more.")
    checks.instance(rates, Mapping, "rates", "a mapping from sizes, such as {2: 1}")
    checks.instance(rules, Mapping | str, "rules", "a name, or a mapping from sizes to rules")
    checks.instance(merger_rate, Callable, "merger_rate", "a function of n and k")
    x = _symbolic(x, "x")
    start = np.array([_symbolic(entry, "an entry of v") for entry in v], dtype=object)
    n = len(start) - 1

    def polynomial(w: NDArray[Any]) -> Any:
        return sympy.expand(evaluate(w, x))

    jumps = []
    for size, rate in rates.items():
        rule = rules if isinstance(rules, str) else rules.get(size)
        if rule is None:
            raise ModelError(f"size {size} has a rate but no rule", f"give rules[{size}].")
        matrix = selection_matrix(n, rule, size, exact=True)
        jumps.append((n * _symbolic(rate, "a branching rate"), matrix))
    for k in range(2, n + 1):
        rate = comb(n, k) * _symbolic(merger_rate(n, k), "a merger rate")
        jumps.append((rate, coalescence_matrix(n, k, exact=True)))
    both = [mutation] * 2 if isinstance(mutation, str) or not np.iterable(mutation) else mutation
    if isinstance(both, Mapping | set) or len(both := list(both)) != 2:
        raise ModelError(
            f"mutation = {checks.shown(mutation)} is no pair of rates",
            "give (to_a, to_A), or one number for both.",
        )
    for rate, p in zip(both, (1, 0), strict=True):
        if (rate := _symbolic(rate, "a rate of mutation")) != 0:
            jumps.append((n * rate, mutation_matrix(n, p, exact=True)))
    now = polynomial(start)
    return sympy.expand(sum(rate * (polynomial(matrix @ start) - now) for rate, matrix in jumps))


def split_probabilities(n: Any, others: NDArray[Any], size: int) -> list[NDArray[Any]]:
    """For k = 0, …, ℓ, the probability that k new leaves have type a if `others` + k in all do.

    This is C(ℓ, k) C(n − 1, j)/C(n + ℓ − 1, j + k) for j = `others`, written as a product of
    ℓ ratios so that it holds in floats for any n, and in Fractions.
    """
    lower, upper = [np.ones_like(others)], [np.ones_like(others)]
    scale = np.ones_like(others)
    for step in range(size):
        lower.append(lower[-1] * (others + 1 + step))
        upper.append(upper[-1] * (n - others + step))
        scale = scale * (n + step)
    return [comb(size, k) * lower[k] * upper[size - k] / scale for k in range(size + 1)]


def _leaves(n: int, *, least: int, exact: bool) -> int:
    most = MAX_EXACT_LEAVES if exact else checks.MAX_LEAVES
    return checks.integer(n, "n", least=least, most=most)


def _zeros(rows: int, columns: int, *, exact: bool) -> NDArray[Any]:
    checks.stored(rows * columns, "the matrix")
    return np.full((rows, columns), Fraction(0)) if exact else np.zeros((rows, columns))


def _numbers(integers: NDArray[Any], *, exact: bool) -> NDArray[Any]:
    return np.array([Fraction(i) for i in integers.tolist()]) if exact else integers.astype(float)


def _has_symbols(value: Any) -> bool:
    return bool(getattr(value, "free_symbols", False))


def _symbolic(value: Any, name: str) -> Any:
    """A sympy expression as it is, and any other number as a Rational. Text is never evaluated."""
    import sympy

    return value if isinstance(value, sympy.Expr) else sympy.Rational(checks.exact(value, name))


def _rule(rule: Any, size: int | None, *, exact: bool) -> tuple[Any, ...]:
    """The checked entries of a rule: Fractions, and symbols where it has them."""
    if isinstance(rule, str):
        return colouring_rule(rule, size)
    if isinstance(rule, Mapping | set) or not np.iterable(rule):
        raise ModelError(
            f"{checks.shown(rule)} is no colouring rule",
            "give a name, or entries such as (0, 1, 1).",
        )
    entries = list(rule)
    if not exact and any(map(_has_symbols, entries)):
        raise ModelError(f"the rule {checks.shown(rule)} holds symbols", "pass exact=True.")
    # A symbol is checked as if it were the entry of the uniform rule, which is always allowed.
    last = max(len(entries) - 1, 1)
    numbers = [Fraction(k, last) if _has_symbols(p) else p for k, p in enumerate(entries)]
    checked = colouring_rule(numbers, size)
    return tuple(p if _has_symbols(p) else q for p, q in zip(entries, checked, strict=True))
