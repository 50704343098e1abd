"""From text to a syntax tree.

::

    sum     = product (("+" | "-") product)*
    product = signed (("*" | "/") signed | power)*      a bare power multiplies
    signed  = ("+" | "-") signed | power
    power   = atom ("^" signed | superscript)?
    atom    = number | name | name "(" arguments ")" | bracketed sum | "\\frac" atom atom
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from ...errors import ModelError
from .. import checks


@dataclass(frozen=True)
class Name:
    """A letter or a word, in lower case, with its arguments if it names a family.

    ``comma`` quotes a pair of arguments such as 1,5 that may be one decimal number.
    """

    name: str
    arguments: tuple[tuple[str | None, Node | tuple[Node, ...]], ...] = ()
    comma: str | None = None


@dataclass(frozen=True)
class Chain:
    """Terms joined by + and -, or factors joined by * and /; each follows its operator."""

    links: tuple[tuple[str, Node], ...]


@dataclass(frozen=True)
class Power:
    """A base and its exponent."""

    base: Node
    exponent: Node


Node: TypeAlias = Fraction | Name | Chain | Power


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


_LOOKALIKES = str.maketrans("−–—‐‑·×⋅∗÷（）", "-----****/()")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_GREEK = {"α": "alpha", "β": "beta", "δ": "delta", "σ": "sigma", "ψ": "psi", "π": "pi"}
_SPELLINGS = {"**": "^", r"\cdot": "*", r"\times": "*", r"\dfrac": r"\frac", r"\tfrac": r"\frac"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(
    rf"""(?P<space>[\s$\ufeff\u200b]+|\\left|\\right|\\[,;!\ ])
    |(?P<number>{_NUMBER})
    |(?P<superscript>⁻?[⁰¹²³⁴-⁹]+)
    |(?P<sign>\*\*|\\cdot|\\times|\\[dt]?frac|[-+*/^()\[\]{{}},=])
    |(?P<delta>(?:\\?delta|δ)_)
    |(?P<name>(?ai:bolthausen[-_\ ]*sznitman|eldon[-_\ ]*wakeley|star[-_\ ]*shaped)
        |\\(?:alpha|beta|sigma|psi|pi)|[A-Za-z]+(?:_[A-Za-z]+)?|[α-ω])""",
    re.VERBOSE,
)


def _tokens(text: str) -> list[_Token]:
    plain, tokens, at = text.translate(_LOOKALIKES), [], 0
    while at < len(plain):
        if not (match := _TOKEN.match(plain, at)):
            raise ModelError(
                f"cannot read the character {text[at]!r} at position {at + 1}",
                "use numbers, names, + - * / ^ and brackets.",
            )
        kind, word = str(match.lastgroup), match.group()
        if kind == "sign":
            kind = word = _SPELLINGS.get(word, word)
        elif kind == "name":
            word = _GREEK.get(word, word.removeprefix("\\"))
        if kind != "space":
            tokens.append(_Token(kind, word, at, match.end()))
        at = match.end()
    return [*tokens, _Token("end", "", at, at)]


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens, self.at, self.depth = text, _tokens(text), 0, 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def take(self, *kinds: str) -> _Token | None:
        if self.next.kind not in kinds:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def sees(self, *kinds: str) -> bool:
        return tuple(token.kind for token in self.tokens[self.at : self.at + len(kinds)]) == kinds

    def skip(self, *kinds: str) -> str | None:
        """Pass over a heading such as ``h =``, if one comes next, and return its name."""
        name = self.next.text if self.sees(*kinds) else None
        self.at += len(kinds) if name else 0
        return name

    def decimal_comma(self) -> str | None:
        """Quote the digits on both sides of the next token, if it is a comma that touches both."""
        if self.sees(",", "number") and self.at:
            before, _, after = self.tokens[self.at - 1 : self.at + 2]
            if re.fullmatch("[0-9]+,[0-9]+", pair := self.text[before.start : after.end]):
                return pair
        return None

    def unexpected(self) -> ModelError:
        token = self.next
        if pair := self.decimal_comma():
            return comma_error(pair)
        if token.kind == "end":
            return ModelError("it ends too early", "finish the last term.")
        remedy = {"number": "put * or ^ before the number", "=": "give the right-hand side alone"}
        return ModelError(
            f"did not expect {self.text[token.start : token.end]!r} at position {token.start + 1}",
            f"{remedy.get(token.kind, 'check the operators and brackets there')}.",
        )

    def close(self, opener: _Token) -> None:
        if self.take(_CLOSERS[opener.kind]):
            return
        if self.next.kind in ("end", *_CLOSERS.values()):
            raise ModelError(
                f"the open bracket {opener.kind!r} at position {opener.start + 1} is never closed",
                f"add {_CLOSERS[opener.kind]!r}.",
            )
        raise self.unexpected()

    def sum(self) -> Node:
        links = [("+", self.product())]
        while sign := self.take("+", "-"):
            links.append((sign.kind, self.product()))
        return Chain(tuple(links)) if links[1:] else links[0][1]

    def product(self) -> Node:
        links = [("*", self.signed())]
        while True:
            if sign := self.take("*", "/"):
                links.append((sign.kind, self.signed()))
            elif self.next.kind in ("name", "delta", r"\frac", *_CLOSERS):
                is_word = self.next.kind in ("name", "delta") and len(self.next.text) > 1
                if links[-1][0] == "/" and not is_word:
                    raise ModelError(
                        f"the division before position {self.next.start + 1} has two readings, as "
                        "1/2x can mean (1/2)x or 1/(2x)",
                        "put brackets round the fraction or round the whole denominator.",
                    )
                links.append(("*", self.power()))
            else:
                return Chain(tuple(links)) if links[1:] else links[0][1]

    def signed(self) -> Node:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign.kind == "-"
        return Chain((("-", self.power()),)) if negative else self.power()

    def power(self) -> Node:
        if self.depth > checks.MAX_NESTING:
            raise ModelError(
                f"it is past the limit of {checks.MAX_NESTING} on nesting", "flatten it."
            )
        self.depth += 1
        node = self.atom()
        if self.take("^"):
            node = Power(node, self.signed())
        elif raised := self.take("superscript"):
            node = Power(node, checks.exact(raised.text.translate(_SUPERSCRIPTS), "the exponent"))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if number := self.take("number"):
            return checks.exact(number.text, "the number")
        if word := self.take("name"):
            if len(word.text) > 1 and (opener := self.take("(")):
                return self.call(word.text.lower(), opener)
            return Name(word.text.lower())
        if self.take("delta"):
            return Name("dirac", ((None, self.operand()),))
        if self.take(r"\frac"):
            return Chain((("*", self.operand()), ("/", self.operand())))
        if opener := self.take(*_CLOSERS):
            node = self.sum()
            self.close(opener)
            return node
        raise self.unexpected()

    def operand(self) -> Node:
        if self.next.kind not in ("number", *_CLOSERS):
            raise self.unexpected()
        return self.atom()

    def call(self, name: str, opener: _Token) -> Name:
        arguments: list[tuple[str | None, Node | tuple[Node, ...]]] = []
        comma = None
        while self.next.kind not in (")", "end"):
            keyword = self.skip("name", "=")
            arguments.append((keyword, self.listed() if self.sees("[") else self.sum()))
            comma = comma or self.decimal_comma()
            if not self.take(","):
                break
        self.close(opener)
        return Name(name, tuple(arguments), comma)

    def listed(self) -> tuple[Node, ...]:
        opener, entries = self.next, list[Node]()
        while self.take("," if entries else "["):
            entries.append(self.sum())
        self.close(opener)
        return tuple(entries)


def comma_error(pair: str) -> ModelError:
    """Refuse a number that seems to be written with a decimal comma."""
    return ModelError(f"{pair} looks like a decimal comma", f"write {pair.replace(',', '.')}.")


def parse(text: str) -> Node:
    """Return the syntax tree of ``text``, leaving out a heading such as ``d(x) =``."""
    if len(text) > checks.MAX_TEXT:
        raise ModelError(
            f"its {len(text):,} characters are past the limit of {checks.MAX_TEXT:,}", "shorten it."
        )
    parser = _Parser(text)
    # Only d, since the heading s(x) = would mean d/(x(1-x)).
    if parser.next.text in ("d", "D") and not parser.skip("name", "="):
        parser.skip("name", "(", "name", ")", "=")
    if parser.sees("end"):
        raise ModelError("it is empty", "give a drift like 2x(1-x), or a coalescent like kingman.")
    node = parser.sum()
    if not parser.sees("end"):
        raise parser.unexpected()
    return node
