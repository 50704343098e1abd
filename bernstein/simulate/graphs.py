"""Random ancestral graphs and particle pictures, their thinnings, colourings and genealogies."""

import math
from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import lru_cache
from itertools import count, islice
from typing import Any

import numpy as np

from .._common import checks
from .._common.floats import FloatArray
from ..backward.diagram import Colouring, Diagram, Rules
from ..backward.events import (
    Branching,
    Coalescence,
    Event,
    Interaction,
    Mutation,
    Reproduction,
    Selective,
)
from ..backward.graph import AncestralGraph
from ..backward.particles import ParticleSystem
from ..coalescent import Coalescent
from ..errors import ModelError, warn
from ..forward.moran import Moran
from ..model import Model, require
from ..selection import Thinning
from ._kernels.arguments import Randomness, resolve_seed, stream
from ._kernels.threads import with_progress

MAX_EVENTS = 200_000  # each is kept as an object of about 1 kB
MAX_MARKS = 10**6


def ancestral_graph(
    model: Model,
    n: int,
    t: float,
    *,
    rng: Randomness = None,
    max_leaves: int = checks.MAX_LEAVES,
    max_events: int = MAX_EVENTS,
) -> AncestralGraph:
    """Draw the (β, p, Λ)-ancestral selection graph of a sample (Definition 4.3).

    Each line branches into ℓ at rate β_ℓ, and each group of k among j lines merges at rate λ_{j,k}.
    With mutation each line also ends at rate to_a + to_A, so there may be no leaf left.
    Every branching gets a coin.

    Parameters
    ----------
    model : Model
        Its decomposition gives the branchings and the rule, and its Λ the mergers.
    n : int
        The number of roots.
    t : float
        How far back from the present to go.
    rng : int or numpy.random.Generator, optional
        The source of random numbers; by default a fresh one.
    max_leaves, max_events : int
        A graph that passes either limit ends there, with a warning. Its ``horizon`` is then less
        than t, and its ``stopped`` names the limit.
    """
    require(model, "ancestral_graph", mutation=True)
    max_leaves = checks.integer(max_leaves, "max_leaves", least=1, most=10**6)
    max_events = checks.integer(max_events, "max_events", least=1)
    n = checks.integer(n, "n", least=1, most=min(max_leaves, checks.MAX_LEAVES))
    horizon, seed = checks.real(t, "t", least=0), resolve_seed(rng)
    events: list[Event] = []
    leaves, stopped = n, None
    for event in with_progress(_graph_events(model, n, horizon, stream(seed)), "events"):
        if len(events) == max_events:
            horizon, stopped = event.time, "max_events"
            break
        events.append(event)
        leaves += len(event.parents) - len(event.offspring)
        if leaves > max_leaves:
            horizon, stopped = event.time, "max_leaves"
            break
    if stopped:
        limit = max_leaves if stopped == "max_leaves" else max_events
        warn(
            f"the graph was stopped at {stopped} = {limit:,}, and reaches back only to time "
            f"{horizon:.4g}",
            f"raise {stopped} to follow it further.",
        )
    return AncestralGraph(n, events, horizon, rule=model.decomposition, seed=seed, stopped=stopped)


def _graph_events(
    model: Model, n: int, horizon: float, random: np.random.Generator
) -> Iterator[Event]:
    """The events of the graph, in order.

    The lines are padded with unseen ones to about a power of two, and mergers are drawn among all
    of these. Λ-coalescents are consistent, so the real lines merge at the right rates, and a few
    tables of rates serve every number of lines.
    """
    sizes = list(model.decomposition.rates)
    branchings = np.cumsum([0.0, *map(float, model.decomposition.rates.values())])
    lines, labels, time = list(range(n)), count(n), 0.0
    to_a, to_A = map(float, model.mutation)
    while len(lines) > (0 if sizes or to_a or to_A else 1):
        padded = len(lines) if len(lines) <= 32 else 1 << (len(lines) - 1).bit_length()
        mergers = _cumulative_mergers(model.coalescent, padded)
        branching, merging = len(lines) * branchings[-1], mergers[-1]
        ending = len(lines) * (to_a + to_A)
        time = _later(time, random.exponential() / (branching + merging + ending))
        if time > horizon:
            return
        if (u := random.random() * (branching + merging + ending) - ending) < 0:
            yield Mutation(
                time, _take(lines, random), "a" if -u <= to_a / (to_a + to_A) * ending else "A"
            )
            continue
        if u < branching:
            new = list(islice(labels, sizes[_draw(branchings, random) - 1] - 1))
            yield Branching(time, lines[random.integers(len(lines))], new, coin=random.random())
            lines += new
            continue
        group = _draw(mergers, random)
        real = int(random.hypergeometric(len(lines), padded - len(lines), group))
        if real > 1:
            merged = sorted(_take(lines, random) for _ in range(real))
            lines.append(next(labels))
            yield Coalescence(time, merged, lines[-1])


@lru_cache(maxsize=64)
def _cumulative_mergers(coalescent: Coalescent, lines: int) -> FloatArray:
    return np.cumsum(coalescent.merger_rates(lines))


def particle_system(moran: Moran, t: float, *, rng: Randomness = None) -> ParticleSystem:
    """Draw the untyped events of a Moran model (Section 2.3, Figure 2).

    Every event is kept, so this is for small populations; `moran` follows the frequency in large
    ones. Every interaction gets a coin.

    Parameters
    ----------
    moran : Moran
        The finite population, without mutation.
    t : float
        The length of time, on the clock of the limit.
    rng : int or numpy.random.Generator, optional
        The source of random numbers; by default a fresh one.
    """
    checks.instance(moran, Moran, "moran", "a Moran model, Moran(model, size)")
    if moran.model:
        require(moran.model, "particle_system")
    horizon, seed, size = checks.real(t, "t", least=0), resolve_seed(rng), moran.size
    # One individual's rates of starting an event with 0, 1, … others: first to reproduce.
    rates = np.zeros((2, size))
    rates[0, 1:] = size * moran.mu[1:]
    rates[0, 1] += size * moran.mu[0] / 2
    for group, rate in moran.decomposition.rates.items():
        rates[1, group - 1] = float(rate)
    if (marks := horizon * size * float(rates.sum(axis=0) @ np.arange(1, size + 1))) > MAX_MARKS:
        raise ModelError(
            f"the picture would hold about {marks:.2g} marks, past the limit of {MAX_MARKS:,}",
            "take a smaller size or a shorter time, or use simulate.moran.",
        )
    random, cumulative = stream(seed), np.cumsum(rates)

    def events() -> Iterator[Event]:
        time = 0.0
        while (time := _later(time, random.exponential() / (size * cumulative[-1]))) <= horizon:
            selective, others = divmod(_draw(cumulative, random), size)
            first, *rest = random.choice(size, others + 1, replace=False).tolist()
            if selective:
                yield Interaction(time, first, sorted(rest), coin=random.random())
            else:
                yield Reproduction(time, first, sorted(rest))

    listed = list(with_progress(events(), "events"))
    return ParticleSystem(size, listed, horizon, rule=moran.decomposition, seed=seed)


def thin(graph: AncestralGraph, thinning: Any, *, rng: Randomness = None) -> AncestralGraph:
    """Thin a graph (Definition 7.12): a k-branching keeps i lines with probability 𝕋_{k,i}.

    Parameters
    ----------
    graph : AncestralGraph
        The graph to thin.
    thinning : selection.Thinning or matrix
        The mechanism 𝕋, or its lower-triangular stochastic matrix.
    rng : int or numpy.random.Generator, optional
        The source of random numbers; by default a fresh one.

    Returns
    -------
    AncestralGraph
        What is left. It keeps its labels, so ``plot.ancestral_graph(ax, graph, highlight=thinned)``
        shows what went. It has no colouring rule, as the old one does not fit the new sizes.
    """
    checks.instance(graph, AncestralGraph, "graph", "an ancestral graph, from ancestral_graph")
    matrix = (thinning if isinstance(thinning, Thinning) else Thinning(thinning)).matrix
    rows = np.array(matrix, dtype=float).cumsum(axis=1)
    if (largest := max((len(event.parents) for event in graph.events), default=1)) > len(rows):
        raise ModelError(
            f"the thinning has {len(rows)} rows, but the graph has a branching into {largest}",
            f"give a thinning with at least {largest}.",
        )
    seed = resolve_seed(rng)
    # A stream of its own, since the graph may have been drawn from this very seed.
    random, kept = stream(seed, 1), set(graph.roots)
    events: list[Event] = []
    for event in graph.events:
        if not (struck := [line for line in event.offspring if line in kept]):
            continue
        if isinstance(event, Branching):
            new = list(event.new)
            for _ in range(len(new) - _draw(rows[len(new)], random)):
                _take(new, random)
            if not new:
                continue
            events.append(replace(event, new=sorted(new)))
        elif isinstance(event, Mutation):
            events.append(event)
        else:
            events.append(Coalescence(event.time, struck, event.parents[0]))
        kept.update(events[-1].parents)
    return AncestralGraph(graph.roots, events, graph.horizon, seed=seed, stopped=graph.stopped)


def colouring(
    diagram: Diagram, x: float, *, rule: Rules = None, rng: Randomness = None
) -> Colouring:
    """Make each leaf type a with probability x, toss every coin anew, and colour (Definition 4.2).

    Parameters
    ----------
    diagram : AncestralGraph, ParticleSystem or EmbeddedGraph
        What to colour.
    x : float
        The frequency of type a at the time of the leaves.
    rule : str, sequence, mapping or Decomposition, optional
        A colouring rule in place of the diagram's own, in any form that its ``colour`` takes.
    rng : int or numpy.random.Generator, optional
        The source of random numbers; by default a fresh one.
    """
    checks.instance(diagram, Diagram, "diagram", "a graph or a particle system")
    x, random = checks.frequency(x), stream(resolve_seed(rng), 2)
    tossed = copy(diagram)
    tossed.__dict__["events"] = tuple(
        replace(event, coin=random.random()) if isinstance(event, Selective) else event
        for event in diagram.events
    )
    return tossed.colour((random.random(len(diagram.leaves)) < x).tolist(), rule=rule)


def genealogy(colouring: Colouring, *, rng: Randomness = None) -> AncestralGraph:
    """Trace the true ancestors of the roots through a coloured graph (open question 5).

    At each branching the true parent is drawn uniformly among the potential parents of the winning
    type. The paper does not fix this choice. With it, the law of the genealogy depends on the drift
    and on Λ, and not on the decomposition; chapter 9 has the argument, which is unrefereed.
    A true line ends at its most recent mutation, since the graph does not go on behind one.

    Parameters
    ----------
    colouring : Colouring
        A coloured ancestral selection graph, from `colouring` or from the graph's ``colour``.
    rng : int or numpy.random.Generator, optional
        The source of random numbers; by default a fresh one.

    Returns
    -------
    AncestralGraph
        The true genealogy, a graph with no branchings. Its ``leaves`` are the true ancestors, and
        its ``leaf_counts`` count them back in time. It keeps the labels of the whole graph, so a
        step to a true parent on another line is a `Coalescence` of one line, and
        ``plot.ancestral_graph(ax, colouring, genealogy=tree)`` draws it in place.

    Examples
    --------
    >>> graph = AncestralGraph(1, [Branching(1, line=0, new=[1, 2])], horizon=2, rule="minority")
    >>> genealogy(graph.colour("AAa"), rng=1).leaves
    (2,)
    """
    if not isinstance(colouring, Colouring) or not isinstance(colouring.diagram, AncestralGraph):
        what = colouring.diagram if isinstance(colouring, Colouring) else colouring
        raise ModelError(
            "true parents are traced through a coloured ancestral graph, and this is "
            f"{('a coloured' if what is not colouring else 'an uncoloured')} {type(what).__name__}",
            "give simulate.colouring(graph, x) or graph.colour(leaves).",
        )
    graph, seed = colouring.diagram, resolve_seed(rng)
    # Each line's types, under the times from which they hold, going back.
    history: dict[int, dict[float, str | None]] = defaultdict(dict)
    for line, start, _, kind in colouring.segments:
        history[line][start] = kind
    for line, kind in zip(graph.leaves, colouring.leaves, strict=True):
        history[line][graph.horizon] = kind

    def type_before(line: int, time: float) -> str | None:
        return history[line][max(start for start in history[line] if start <= time)]

    random, ancestors = stream(seed, 3), set(graph.roots)
    events: list[Event] = []
    for event in graph.events:
        if not (struck := [line for line in event.offspring if line in ancestors]):
            continue
        if isinstance(event, Mutation):
            events.append(event)
            ancestors.remove(event.line)
            continue
        parent = event.parents[0]
        if isinstance(event, Branching):
            winner = type_before(event.line, math.nextafter(event.time, 0))
            able = [line for line in event.parents if type_before(line, event.time) == winner]
            if (parent := _take(able, random)) == event.line:
                continue
        events.append(Coalescence(event.time, struck, parent))
        ancestors.difference_update(struck)
        ancestors.add(parent)
    return AncestralGraph(graph.roots, events, graph.horizon, seed=seed, stopped=graph.stopped)


def _later(time: float, wait: float) -> float:
    """``time + wait``, kept apart from ``time`` where rounding would make them one."""
    return max(float(time + wait), math.nextafter(time, math.inf))


def _draw(cumulative: FloatArray, random: np.random.Generator) -> int:
    """An index, with a probability in proportion to the step of ``cumulative`` there."""
    return int(cumulative.searchsorted(random.random() * cumulative[-1], side="right"))


def _take(lines: list[int], random: np.random.Generator) -> int:
    """Remove a line at random, in constant time."""
    index = random.integers(len(lines))
    lines[index], lines[-1] = lines[-1], lines[index]
    return lines.pop()
