"""The Moran model as a picture of lines and events, and the graph in it (Section 2.3)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from .._common import checks
from ..errors import ModelError
from .diagram import Diagram, Rules, Segment
from .events import Event, Interaction, Reproduction, read_labels


@dataclass(frozen=True, init=False, repr=False)
class ParticleSystem(Diagram):
    """The Moran model as N lines with events among them (Section 2.3, Figure 2).

    An event at time s happened s before the present, at forward time −s. The ``leaves`` are the
    whole population at forward time −``horizon``, and the ``roots`` the whole population now.

    Parameters
    ----------
    size : int
        The number N of individuals, labelled 0, …, N−1.
    events : list of Interaction and Reproduction
        The events, in any order and at different times.
    horizon : float
        How far back from the present the picture reaches.
    rule : str, sequence, mapping or Decomposition, optional
        The colouring rule, in any form that `colour` takes.
    seed : int, optional
        The ``rng`` that replays a simulated picture.

    Examples
    --------
    >>> events = [Reproduction(2, parent=0, replaced=[1]), Interaction(1, initiator=2, others=[1])]
    >>> system = ParticleSystem(4, events, horizon=3, rule="a wins")
    >>> system.colour("aAAA").roots
    'aaaA'
    """

    size: int

    def __init__(
        self,
        size: int,
        events: Iterable[Event],
        horizon: float,
        *,
        rule: Rules = None,
        seed: int | None = None,
    ) -> None:
        size = checks.integer(size, "size", least=2, most=checks.MAX_MORAN_SIZE)
        self._record(events, (Interaction, Reproduction), horizon, rule, seed)
        for event in self.events:
            _require_lines(event.parents + event.offspring, size)
        lines = tuple(range(size))
        segments = tuple(Segment(line, 0.0, self.horizon) for line in lines)
        self.__dict__.update(size=size, roots=lines, leaves=lines, segments=segments)

    def ancestry(self, sample: Iterable[int]) -> EmbeddedGraph:
        """The Moran-ASG of Section 2.3: follow the potential ancestors of a sample back in time.

        Parameters
        ----------
        sample : list of int
            The sampled individuals, each once.
        """
        return EmbeddedGraph(self, sample)

    def _rows(self) -> list[tuple[str, str]]:
        return [("size", f"{self.size:,}"), *super()._rows()[2:]]


@dataclass(frozen=True, init=False, repr=False)
class EmbeddedGraph(Diagram):
    """The part of a particle picture that decides the types of a sample (Section 2.3, Figure 3).

    Unlike in the limit, an interaction may call on lines that are in the graph already, and a
    lone line moves to its parent's place without merging.

    Parameters
    ----------
    system : ParticleSystem
        The whole population's events.
    sample : list of int
        The sampled individuals, each once. They become the ``roots``.
    """

    system: ParticleSystem

    def __init__(self, system: ParticleSystem, sample: Iterable[int]) -> None:
        checks.instance(system, ParticleSystem, "system", "a ParticleSystem")
        roots = read_labels(sample, "sample")
        _require_lines(roots, system.size)
        since, segments = dict.fromkeys(roots, 0.0), []
        events: list[Any] = []
        for event in system.events:
            if not (struck := [line for line in event.offspring if line in since]):
                continue
            if isinstance(event, Reproduction):
                segments += [Segment(line, since.pop(line), event.time) for line in struck]
                event = replace(event, replaced=struck)
            for line in event.parents:
                since.setdefault(line, event.time)
            events.append(event)
        segments += [Segment(line, start, system.horizon) for line, start in since.items()]
        kinds = Interaction, Reproduction
        self._record(events, kinds, system.horizon, system.rules or None, system.seed)
        self.__dict__.update(
            system=system, roots=roots, leaves=tuple(sorted(since)), segments=tuple(segments)
        )


def _require_lines(lines: tuple[int, ...], size: int) -> None:
    if max(lines) >= size:
        raise ModelError(
            f"line {max(lines)} is not in a population of {size}", f"use lines 0 to {size - 1}."
        )
