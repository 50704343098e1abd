"""Lines joined by events, and how types pass along them from the past to the present."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._common import checks
from .._common.display import Table
from ..errors import ModelError
from ..selection.decomposition import Decomposition, Rule, colouring_rule
from .events import Event, Mutation, Selective

Rules: TypeAlias = Rule | Mapping[int, Rule] | Decomposition | None


class Segment(NamedTuple):
    """A piece of a line.

    Attributes
    ----------
    line : int
        The line's label.
    start, end : float
        The times before the present between which the piece runs; ``start`` is the more recent.
    type : {"a", "A", None}
        Its type, in a colouring.
    """

    line: int
    start: float
    end: float
    type: str | None = None


@dataclass(frozen=True, repr=False)
class Colouring(Table):
    """The types along every line of a diagram (Definition 4.2).

    A diagram's ``colour`` makes one from given leaves, and `simulate.colouring` from random ones.

    Attributes
    ----------
    diagram : AncestralGraph, ParticleSystem or EmbeddedGraph
        What was coloured.
    leaves, roots : str
        One letter, "a" or "A", for each of the diagram's leaves and roots, in order.
    segments : tuple of Segment
        The lines, cut wherever their type changes.
    """

    diagram: Diagram
    leaves: str
    roots: str
    segments: tuple[Segment, ...]

    def _rows(self) -> list[tuple[str, str]]:
        return [("leaves", self.leaves), ("roots", self.roots)]


@dataclass(frozen=True, init=False, repr=False)
class Diagram(Table):
    """Lines that run from the present back into the past: what graphs and particle pictures share.

    Attributes
    ----------
    roots, leaves : tuple of int
        The labels of the lines at time 0, and at time ``horizon``.
    events : tuple
        The events, the most recent first.
    horizon : float
        How far back the diagram reaches.
    segments : tuple of Segment
        When each line exists.
    seed : int or None
        The ``rng`` that replays a simulated diagram.
    """

    roots: tuple[int, ...]
    leaves: tuple[int, ...]
    events: tuple[Event, ...]
    horizon: float
    segments: tuple[Segment, ...]
    _rules: tuple[tuple[int, tuple[Fraction, ...]], ...]
    seed: int | None = field(compare=False)

    def _record(
        self,
        events: Iterable[Event],
        kinds: tuple[type, ...],
        horizon: float,
        rule: Rules,
        seed: int | None,
    ) -> None:
        """Check and store what every diagram is given."""
        horizon = checks.real(horizon, "horizon", least=0)
        listed = list(events) if np.iterable(events) else None
        if listed is None or not all(isinstance(event, kinds) for event in listed):
            raise ModelError(
                f"events = {checks.shown(listed or events)} cannot be used here",
                f"give a list of {' and '.join(kind.__name__ for kind in kinds)} events.",
            )
        listed.sort(key=lambda event: event.time)
        for first, second in pairwise(listed):
            if first.time == second.time:
                raise ModelError(f"two events happen at time {first.time:g}", "move one of them.")
        if listed and listed[-1].time > horizon:
            raise ModelError(
                f"an event at time {listed[-1].time:g} lies beyond horizon = {horizon:g}",
                "give a longer horizon.",
            )
        self.__dict__.update(events=tuple(listed), horizon=horizon, seed=seed)
        rules = {} if rule is None else self._rules_for(rule)
        self.__dict__["_rules"] = tuple(sorted(rules.items()))

    @property
    def rules(self) -> dict[int, tuple[Fraction, ...]]:
        """The diagram's own colouring rule, for the sizes that occur in it, if it has one."""
        return dict(self._rules)

    def _rules_for(self, rule: Rules) -> dict[int, tuple[Fraction, ...]]:
        """The vector p_ℓ for each size ℓ that occurs, from ``rule`` or else the diagram's own."""
        sizes = {len(event.parents) for event in self.events if isinstance(event, Selective)}
        if isinstance(rule, str):
            colouring_rule(rule, 2)  # a misspelt name is refused even where nothing branches
            rule = dict.fromkeys(sizes, rule)
        elif rule is None or isinstance(rule, Decomposition):
            rule = (rule or self).rules
        elif not isinstance(rule, Mapping):
            rule = {len(p := colouring_rule(rule)) - 1: p}
        if missing := sorted(sizes - rule.keys()):
            raise ModelError(
                f"there is no colouring rule for the events of size {missing[0]}",
                "give rule= as a name such as 'minority', as a mapping from sizes to rules, or as "
                "a Decomposition.",
            )
        return {size: colouring_rule(rule[size], size) for size in sizes}

    def colour(self, leaves: str | Sequence[Any], *, rule: Rules = None) -> Colouring:
        """Give the leaves these types, and pass them on to the roots (Definition 4.2).

        Parameters
        ----------
        leaves : str or sequence of bool
            Text such as "aAAa", or a truth value for each leaf that says whether it is of type a.
        rule : str, sequence, mapping or Decomposition, optional
            A colouring rule in place of the diagram's own: a name, a vector (p_0, …, p_ℓ), a
            mapping from sizes to either, or a Decomposition. A random rule is decided by the
            events' coins, so that colourings under different rules can be compared.

        Examples
        --------
        >>> from bernstein.backward import AncestralGraph, Branching
        >>> graph = AncestralGraph(1, [Branching(1, line=0, new=[1, 2])], horizon=2)
        >>> graph.colour("aAA", rule="minority").roots, graph.colour("aAA", rule="majority").roots
        ('a', 'A')
        """
        rules, given = self._rules_for(rule), _read_types(leaves, len(self.leaves))
        history: dict[int, list[tuple[float, str]]] = defaultdict(list)
        for line, kind in zip(self.leaves, given, strict=True):
            history[line].append((self.horizon, kind))
        for event in reversed(self.events):
            kinds = [history[line][-1][1] for line in event.parents]
            kinds += [event.to] if isinstance(event, Mutation) else []
            winner = _winner(event, kinds, rules) if isinstance(event, Selective) else kinds[0]
            for line in event.offspring:
                if not history[line] or history[line][-1][1] != winner:
                    history[line].append((event.time, winner))
        pieces = (
            Segment(line, max(start, until), min(end, since), kind)
            for line, start, end, _ in self.segments
            for (since, kind), (until, _) in pairwise([*history[line], (0.0, "")])
        )
        roots = "".join(history[line][-1][1] for line in self.roots)
        return Colouring(self, given, roots, tuple(s for s in pieces if s.start < s.end))

    def _rows(self) -> list[tuple[str, str]]:
        selective = sum(isinstance(event, Selective) for event in self.events)
        mutations = sum(isinstance(event, Mutation) for event in self.events)
        events = f"{selective:,} selective, {len(self.events) - selective - mutations:,} neutral"
        return [
            ("roots", f"{len(self.roots):,}"),
            ("leaves", f"{len(self.leaves):,}"),
            ("events", events + f", {mutations:,} of mutation" * bool(mutations)),
            ("horizon", f"{self.horizon:.6g}"),
        ]


def _winner(event: Selective, kinds: list[str], rules: dict[int, tuple[Fraction, ...]]) -> str:
    p = rules[len(kinds)][kinds.count("a")]
    if event.coin is None and 0 < p < 1:
        raise ModelError(
            f"type a wins the event at time {event.time:g} with probability {p}, and there is no "
            "coin to decide it",
            "give the event coin=, or use simulate.colouring.",
        )
    return "a" if (event.coin or 0) < p else "A"


def _read_types(types: Any, count: int) -> str:
    letters = {"a": "a", "A": "A", True: "a", False: "A"}
    try:
        text = "".join(letters[kind] for kind in types)
    except (KeyError, TypeError):
        raise ModelError(
            f"leaves = {checks.shown(types)} is not a list of types",
            "give text such as 'aAAa', or True for a and False for A.",
        ) from None
    if len(text) != count:
        raise ModelError(
            f"leaves = {checks.shown(text)} has {len(text)} types",
            f"give {count}, one for each leaf.",
        )
    return text
