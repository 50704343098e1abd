"""The events of ancestral graphs and of the Moran particle picture.

A time says how long before the present an event happened. Every event gives one type to its
`offspring`, the lines on its present side, and takes it from its `parents`, on its past side.
"""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from .._common import checks
from ..errors import ModelError


def read_label(label: Any, name: str) -> int:
    """Read the label of a line, a whole number from 0 up."""
    return label if type(label) is int and label >= 0 else checks.integer(label, name)


def read_labels(labels: Any, name: str) -> tuple[int, ...]:
    """Read a list of different labels."""
    if isinstance(labels, str) or not np.iterable(labels):
        raise ModelError(
            f"{name} = {checks.shown(labels)} is not a list", "give one such as [1, 2]."
        )
    read = tuple(read_label(label, f"a line in {name}") for label in labels)
    if not read or len(set(read)) < len(read):
        raise ModelError(f"{name} = {checks.shown(read)} must name one line or more, each once.")
    return read


@dataclass(frozen=True)
class Event:
    """What all events share. `parents[0]` is the line that the paper marks in black."""

    time: float
    _lines: ClassVar[tuple[str, str]]  # the field that names one line, and the one that names many

    @property
    def parents(self) -> tuple[int, ...]:
        """The lines whose types decide the outcome."""
        return (getattr(self, self._lines[0]),)

    @property
    def offspring(self) -> tuple[int, ...]:
        """The lines that take the outcome."""
        return tuple(getattr(self, self._lines[1]))

    heirs = property(lambda self: self.offspring, doc="Another name for `offspring`.")

    def __post_init__(self) -> None:
        one, many = self._lines
        label = read_label(getattr(self, one), one)
        labels = read_labels(getattr(self, many), many)
        if label in labels:
            raise ModelError(
                f"line {label} is both in {one} and in {many}", f"take it out of {many}."
            )
        self.__dict__.update({one: label, many: labels})
        if not (type(self.time) is float and 0 < self.time < 1e300):
            self.__dict__["time"] = checks.real(self.time, "an event's time", above=0)


@dataclass(frozen=True)
class Selective(Event):
    """An event with several potential parents. Type a wins if ``coin`` < p, for a coin in [0, 1).

    A deterministic rule needs no coin.
    """

    _: KW_ONLY
    coin: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.coin is not None and not (type(self.coin) is float and 0 <= self.coin < 1):
            self.__dict__["coin"] = checks.real(self.coin, "coin", least=0)
            if self.coin >= 1:
                raise ModelError(f"coin = {self.coin:g} is outside [0, 1)", "give less than 1.")

    @property
    def parents(self) -> tuple[int, ...]:
        """The ℓ potential parents."""
        return getattr(self, self._lines[0]), *getattr(self, self._lines[1])

    @property
    def offspring(self) -> tuple[int, ...]:
        """The line that started the event."""
        return (getattr(self, self._lines[0]),)


@dataclass(frozen=True)
class Branching(Selective):
    """A branching of an ancestral selection graph (Definition 4.1).

    Going back, one line goes on and is joined by ℓ − 1 new ones. These ℓ are its potential parents.

    Parameters
    ----------
    time : float
        How long before the present the event happened; positive.
    line : int
        The label of the line that branches, and goes on.
    new : list of int
        The labels of the ℓ − 1 new lines.
    coin : float, optional
        A number in [0, 1). With i of the ℓ potential parents of type a, type a wins if it is below
        p_{i,ℓ}. A deterministic rule needs none.
    """

    line: int
    new: Iterable[int]
    _lines = "line", "new"


@dataclass(frozen=True)
class Coalescence(Event):
    """A merger of an ancestral selection graph (Definition 4.1): going back, k lines end in one.

    With k = 1 a line only changes its label. That is left of a merger when a thinning has removed
    its other lines, and it is how a true genealogy steps from a line to its true parent.

    Parameters
    ----------
    time : float
        How long before the present the event happened; positive.
    lines : list of int
        The labels of the k lines that end.
    into : int
        The label of their common ancestor, a new line.
    """

    lines: Iterable[int]
    into: int
    _lines = "into", "lines"


@dataclass(frozen=True)
class Mutation(Event):
    """A mutation on a line of an ancestral selection graph: going back, the line ends there.

    It is an interaction of size 0, as no parent has a say. The paper's model has none.

    Parameters
    ----------
    time : float
        How long before the present the event happened; positive.
    line : int
        The label of the line that ends.
    to : {"a", "A"}
        The type that the line has from then on, whichever it had before.
    """

    line: int
    to: str

    def __post_init__(self) -> None:
        self.__dict__.update(
            time=checks.real(self.time, "an event's time", above=0),
            line=read_label(self.line, "line"),
            to=checks.choice(self.to, "to", "aA"),
        )

    @property
    def parents(self) -> tuple[int, ...]:
        """None."""
        return ()

    @property
    def offspring(self) -> tuple[int, ...]:
        """The line that mutates."""
        return (self.line,)


@dataclass(frozen=True)
class Interaction(Selective):
    """A selective event of the Moran model (Section 2.3).

    One individual gathers ℓ − 1 others, and the winner of the group replaces it.

    Parameters
    ----------
    time : float
        How long before the present the event happened; positive.
    initiator : int
        The individual that starts the event, and is replaced.
    others : list of int
        The ℓ − 1 other members of the group.
    coin : float, optional
        A number in [0, 1). With i of the ℓ potential parents of type a, type a wins if it is below
        p_{i,ℓ}. A deterministic rule needs none.
    """

    initiator: int
    others: Iterable[int]
    _lines = "initiator", "others"


@dataclass(frozen=True)
class Reproduction(Event):
    """A neutral event of the Moran model (Section 2.3): one parent has r offspring.

    Parameters
    ----------
    time : float
        How long before the present the event happened; positive.
    parent : int
        The individual that reproduces.
    replaced : list of int
        The r individuals whose places its offspring take.
    """

    parent: int
    replaced: Iterable[int]
    _lines = "parent", "replaced"
