"""The ancestral selection graph as a value: Definitions 4.1 to 4.4."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import polynomials
from .._common import checks
from ..errors import ModelError
from .diagram import Diagram, Rules, Segment
from .events import Branching, Coalescence, Event, Mutation, read_labels
from .operators import coalescence_matrix, mutation_matrix, selection_matrix

MAX_WORK = 10**9  # arithmetic operations in floats
EXACT_COST = 500  # of one operation in Fractions


@dataclass(frozen=True, init=False, repr=False)
class AncestralGraph(Diagram):
    """A branching-coalescing graph (Definition 4.1), with a colouring rule if one is given.

    Parameters
    ----------
    roots : int or list of int
        The labels of the sampled lines, or a number n for the labels 0, …, n−1.
    events : list of Branching, Coalescence and Mutation
        The events, in any order and at different times. No label is given to two lines.
    horizon : float
        How far back from the present the graph reaches.
    rule : str, sequence, mapping or Decomposition, optional
        The colouring rule, in any form that `colour` takes.
    seed : int, optional
        The ``rng`` that replays a simulated graph.
    stopped : str, optional
        The limit that ended a simulation before the time asked for.

    Attributes
    ----------
    leaves : tuple of int
        The labels of the lines at the horizon, sorted: the potential ancestors of the roots.
    segments : tuple of Segment
        When each line exists.

    Examples
    --------
    >>> events = [Branching(1, line=0, new=[1, 2]), Coalescence(2, lines=[1, 2], into=3)]
    >>> graph = AncestralGraph(1, events, horizon=3, rule="minority")  # Remark 4.5
    >>> graph.leaves, graph.leaf_counts
    ((0, 3), (1, 3, 2))
    >>> graph.colour("aA").roots
    'a'
    >>> graph.coefficients().tolist()
    [0.0, 0.5, 1.0]
    """

    stopped: str | None

    def __init__(
        self,
        roots: int | Iterable[int],
        events: Iterable[Event],
        horizon: float,
        *,
        rule: Rules = None,
        seed: int | None = None,
        stopped: str | None = None,
    ) -> None:
        if not isinstance(roots, Iterable):
            roots = range(checks.integer(roots, "roots", least=1, most=checks.MAX_LEAVES))
        roots = read_labels(roots, "roots")
        self._record(events, (Branching, Coalescence, Mutation), horizon, rule, seed)
        births, ended = dict.fromkeys(roots, 0.0), {}
        for event in self.events:
            for line in event.offspring:
                if line not in births:
                    raise ModelError(
                        f"line {line} does not exist at time {event.time:g}",
                        f"let the event act on the lines {checks.shown(sorted(births))}.",
                    )
                if isinstance(event, Coalescence | Mutation):
                    ended[line] = Segment(line, births.pop(line), event.time)
            for line in set(event.parents).difference(event.offspring):
                if line in births or line in ended:
                    raise ModelError(
                        f"the new line at time {event.time:g} has the label {line}, which is taken",
                        "give every new line a new label.",
                    )
                births[line] = event.time
        alive = [Segment(line, birth, self.horizon) for line, birth in births.items()]
        segments = tuple(sorted([*ended.values(), *alive]))
        leaves = tuple(sorted(births))
        self.__dict__.update(roots=roots, leaves=leaves, segments=segments, stopped=stopped)

    @property
    def leaf_counts(self) -> tuple[int, ...]:
        """The leaf process L at time 0 and after each event."""
        steps = (len(event.parents) - len(event.offspring) for event in self.events)
        return tuple(accumulate(steps, initial=len(self.roots)))

    def cut(self, events: int) -> AncestralGraph:
        """The graph of the most recent events only, followed back to just before the next one.

        Parameters
        ----------
        events : int
            How many to keep.
        """
        count = checks.integer(events, "events", most=len(self.events))
        horizon = self.events[count].time if count < len(self.events) else self.horizon
        return AncestralGraph(self.roots, self.events[:count], horizon, rule=self.rules or None)

    def until(self, t: float) -> AncestralGraph:
        """The graph G_t of Definition 4.3, which reaches back for a shorter time.

        Parameters
        ----------
        t : float
            The time, from 0 to the horizon.
        """
        t = checks.real(t, "t", least=0, most=self.horizon)
        events = [event for event in self.events if event.time <= t]
        return AncestralGraph(self.roots, events, t, rule=self.rules or None)

    def coefficients(
        self, v: Sequence[Any] | None = None, *, rule: Rules = None, exact: bool = False
    ) -> NDArray[Any]:
        """V_t of Definition 2.12: one matrix S, C or U for each event, applied to V_0.

        Parameters
        ----------
        v : sequence of numbers, optional
            V_0, with one entry for each number of roots of type a; by default (0, …, 0, 1).
        rule : str, sequence, mapping or Decomposition, optional
            A colouring rule in place of the graph's own, as in `colour`.
        exact : bool
            Whether to compute in Fractions.

        Returns
        -------
        numpy.ndarray
            V_t(i) for i = 0, …, L. With the default v it is the probability that all roots are of
            type a if i leaves are, averaged over all graphs with these `leaf_counts`
            (Proposition 2.13), and with these types for their mutations.
        """
        rules, counts = self._rules_for(rule), self.leaf_counts
        start = checks.exact_vector([0] * counts[0] + [1] if v is None else v, "v")
        if len(start) != counts[0] + 1:
            raise ModelError(
                f"v has {len(start)} entries",
                f"give {counts[0] + 1}, one for each number of roots of type a.",
            )
        work = sum(n * n for n in counts[1:])
        self._afford(work, exact, "take a shorter horizon, or use simulate.coefficients")
        vector = np.array(start, dtype=object if exact else float)
        for n, event in zip(counts, self.events, strict=False):
            if isinstance(event, Branching):
                vector = selection_matrix(n, rules[len(event.parents)], exact=exact) @ vector
            elif isinstance(event, Mutation):
                vector = mutation_matrix(n, int(event.to == "a"), exact=exact) @ vector
            elif len(event.offspring) > 1:
                vector = coalescence_matrix(n, len(event.offspring), exact=exact) @ vector
        return vector

    def selection_polynomial(self, x: Any, *, rule: Rules = None) -> Any:
        """The ancestral selection polynomial P_t(x) = ⟨B_L(x), V_t⟩ of Definition 4.4.

        Parameters
        ----------
        x : float, array, Fraction or sympy symbol
            The frequency of type a among the leaves. A Fraction or a symbol gives an exact result.
        rule : str, sequence, mapping or Decomposition, optional
            A colouring rule in place of the graph's own, as in `colour`.
        """
        exact = isinstance(x, Fraction) or hasattr(x, "free_symbols")
        v = self.coefficients(rule=rule, exact=exact)
        return polynomials.evaluate(v, x if exact else checks.frequencies(x))

    def root_probabilities(self, *, rule: Rules = None, exact: bool = False) -> NDArray[Any]:
        """R(G, p, i) of Definition 4.2, from all 2^L colourings of this graph.

        Unlike `coefficients`, it depends on which lines each event struck.

        Parameters
        ----------
        rule : str, sequence, mapping or Decomposition, optional
            A colouring rule in place of the graph's own, as in `colour`.
        exact : bool
            Whether to compute in Fractions.

        Returns
        -------
        numpy.ndarray
            For i = 0, …, L, the probability that all roots are of type a if i leaves, chosen at
            random, are.
        """
        rules, counts = self._rules_for(rule), self.leaf_counts
        work = 20 * sum(2 ** min(n, 64) for n in counts)
        self._afford(work, exact, "take a shorter horizon, or sample with simulate.colouring")
        number = object if exact else float
        # all_a[c] is the probability that all roots are a, if bit j of c says that lines[j] is a.
        lines = list(self.roots)
        all_a = np.array([Fraction(0), Fraction(1)], number)[_all_a(len(lines))]
        for event in self.events:
            kept = [line for line in lines if line not in event.offspring]
            older = np.arange(2 ** (len(kept) + len(event.parents)))
            lose = np.zeros_like(older)
            for j, line in enumerate(kept):
                lose |= (older >> j & 1) << lines.index(line)
            win = lose + sum(1 << lines.index(line) for line in event.offspring)
            vector: Sequence[Any] = (
                (int(event.to == "a"),) if isinstance(event, Mutation) else (0, 1)
            )
            if isinstance(event, Branching):
                vector = rules[len(event.parents)]
            p = np.array(vector, number)[np.bitwise_count(older >> len(kept))]
            lines, all_a = [*kept, *event.parents], p * all_a[win] + (1 - p) * all_a[lose]
        n, of_type_a = len(lines), np.bitwise_count(np.arange(all_a.size))
        return np.array([all_a[of_type_a == i].sum() / comb(n, i) for i in range(n + 1)], number)

    def _afford(self, work: int, exact: bool, remedy: str) -> None:
        if work * (EXACT_COST if exact else 1) > MAX_WORK:
            raise ModelError(
                f"a graph of {len(self.events):,} events and up to {max(self.leaf_counts):,} lines "
                f"is past the limit on work{' in exact arithmetic' if exact else ''}",
                f"{remedy}.",
            )

    def _rows(self) -> list[tuple[str, str]]:
        return super()._rows() + ([("stopped at", self.stopped)] if self.stopped else [])


def _all_a(lines: int) -> NDArray[np.int64]:
    """1 for the colouring of these lines that has only type a, and 0 for the others."""
    return (np.arange(2**lines) + 1) >> lines
