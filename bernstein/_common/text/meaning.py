"""From a syntax tree to an exact polynomial, and from a call to its arguments."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import reduce
from typing import Any, NoReturn

from ...errors import ModelError
from .. import checks
from ..monomials import Monomials, add, multiply, trimmed
from .syntax import Chain, Name, Node, Power, comma_error

ANY_FUNCTION = (
    "For x(1-x)s(x) with any function s, give Drift.from_selection(lambda x: ...), as in "
    "chapter 16."
)


@contextmanager
def reading(what: str, text: object) -> Iterator[None]:
    """Put the text that is being read in front of any complaint about it."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{what} {checks.shown(text)}: {error.cause}", error.remedy) from None


def suggestion(name: str, known: Iterable[str]) -> str:
    """Name the nearest of the known names, or all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"the names are {', '.join(names)}."


def check_degree(degree: int) -> None:
    """Refuse a degree past the limit."""
    if degree > checks.MAX_DEGREE:
        raise ModelError(
            f"degree {checks.shown(degree)} is past the limit of {checks.MAX_DEGREE} on the degree",
            "use a polynomial of lower degree.",
        )


def check_digits(terms: Iterable[Fraction], power: Fraction | int = 1) -> None:
    """Refuse numbers that, raised to this power, have too long a numerator or denominator."""
    longest = max((max(abs(c.numerator), c.denominator) for c in terms), default=1)
    if (longest.bit_length() - 1) * power > checks.MAX_DIGITS * 10 // 3:  # 10/3 bits to a digit
        raise ModelError(
            f"a number in it is past the limit on coefficients ({checks.MAX_COEFFICIENT:,} in "
            f"size, {checks.MAX_DIGITS} digits on the way)",
            "use numbers of ordinary size.",
        )


def no_value(node: Name) -> NoReturn:
    """Refuse a name where only numbers can stand."""
    if node.name in ("nan", "inf", "infinity"):
        raise ModelError(f"{node.name} is not a finite number", "put one in its place.")
    raise ModelError(f"{node.name} has no value", "put a number in its place.")


def polynomial(node: Node, named: Callable[[Name], Monomials]) -> Monomials:
    """Expand a tree, checking each limit before the work; ``named`` gives names their meaning."""
    if isinstance(node, Fraction):
        return trimmed([node])
    if isinstance(node, Power):
        return _power(polynomial(node.base, named), polynomial(node.exponent, named))
    if not isinstance(node, Chain):
        return named(node)
    result: Monomials = (Fraction(1),) if node.links[0][0] == "*" else ()
    for sign, link in node.links:
        term = polynomial(link, named)
        if sign in "+-":
            result = add(result, term if sign == "+" else tuple(-c for c in term))
        else:
            term = term if sign == "*" else _power(term, (Fraction(-1),))
            check_degree(len(result) + len(term) - 2)
            result = multiply(result, term)
        check_digits(result)
    return result


def _power(base: Monomials, exponent: Monomials) -> Monomials:
    power = exponent[0] if exponent else Fraction(0)
    if exponent[1:] or power.denominator != 1:
        raise ModelError(
            "an exponent is not a whole number, so this is not a polynomial with rational "
            "coefficients",
            f"use whole powers, and write a root as a decimal. {ANY_FUNCTION}",
        )
    if power < 0 and not base:
        raise ModelError("it divides by zero", "check the denominator.")
    if power < 0 and base[1:]:
        raise ModelError(
            "it divides by an expression in x, so it is not a polynomial", ANY_FUNCTION
        )
    check_degree(max(len(base) - 1, 0) * int(power))
    check_digits(base, abs(power))
    if len(base) <= 1:
        return trimmed([sum(base, Fraction(0)) ** int(power)])
    return reduce(multiply, [base] * int(power), (Fraction(1),))


def constant(node: Node) -> Fraction:
    """Work out a tree that has no names in it."""
    return sum(polynomial(node, no_value), Fraction(0))


def arguments(node: Name, parameters: Sequence[str]) -> dict[str, Any]:
    """Match a call's arguments to ``parameters``, all of which it must give."""
    usage = f"write {node.name}({', '.join(f'{name}=…' for name in parameters)})."
    bound: dict[str, Any] = {}
    for i, (keyword, value) in enumerate(node.arguments):
        if i >= len(parameters) or (keyword is None and i and node.arguments[i - 1][0]):
            if node.comma:
                raise comma_error(node.comma)
            raise ModelError(f"{node.name} has a stray argument", usage)
        name = keyword or parameters[i]
        name = name if name in parameters else name.lower()
        if name not in parameters or name in bound:
            fault = "twice" if name in bound else "but has no such parameter"
            raise ModelError(f"{node.name} is given {name} {fault}", usage)
        bound[name] = [constant(v) for v in value] if isinstance(value, tuple) else constant(value)
    if missing := [name for name in parameters if name not in bound]:
        raise ModelError(f"{node.name} is missing {' and '.join(missing)}", usage)
    return bound


def names(node: Node) -> set[str]:
    """Collect the names, leaving out those among a call's arguments."""
    if isinstance(node, Chain):
        return set().union(*(names(link) for _, link in node.links))
    if isinstance(node, Power):
        return names(node.base) | names(node.exponent)
    return set() if isinstance(node, Fraction) else {node.name}


def from_sympy(expression: Any) -> tuple[Monomials, bool]:
    """Expand a sympy expression under the limits of text, and say whether it held floats."""
    symbols = sorted(expression.free_symbols, key=lambda symbol: (symbol.name != "x", symbol.name))
    floats = []

    def tree(part: Any) -> Node:
        if part.is_Symbol:
            return Name("x") if part == symbols[0] else no_value(Name(part.name))
        if part.is_Rational:
            return checks.exact(part, "a coefficient")
        if part.is_number and part.is_real:
            floats.append(part)
            return checks.exact(float(part), "a coefficient")
        if part.is_Add or part.is_Mul:
            return Chain(tuple(("+" if part.is_Add else "*", tree(arg)) for arg in part.args))
        if part.is_Pow:
            return Power(tree(part.base), tree(part.exp))
        raise ModelError(f"{part} is not a polynomial with finite real coefficients", ANY_FUNCTION)

    with reading("drift", expression):
        return polynomial(tree(expression), lambda _: (Fraction(0), Fraction(1))), bool(floats)
