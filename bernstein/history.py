"""A model or a population that changes in time, and its epochs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from ._common import checks
from ._common.display import Table
from ._common.value import Value
from .errors import ModelError, located
from .model import Model


class Epoch(NamedTuple):
    """A model or a population, from ``start`` to ``end`` in forward time.

    At the time t the size is exp(growth·(t - end)) times the model's.
    """

    model: Any
    start: float
    end: float
    growth: float = 0

    def at(self, t: float) -> Any:
        """The model that holds at time t."""
        if not self.growth or t == self.end:
            return self.model
        power = self.growth * (t - self.end)
        try:
            return self.model.resized(math.exp(min(max(power, -600), 600)))
        except ModelError as refusal:
            raise located(
                f"at t = {t:g} the size is exp({power:.4g}) times today's:", refusal
            ) from None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class History(Table, Value):
    """A size, a selection, a measure Λ or rates of mutation that change in time.

    Time runs forwards. A spectrum is sampled at time 0, so it depends on what came before. Sample
    laws, moments, expectations and fixation probabilities start at time 0, and depend on what
    comes after. The likelihood of a time series reads the times as its own. Nothing else takes a
    history.

    Parameters
    ----------
    first : Model or Population
        What holds before the first change, and has always held.
    changes : dict
        From a time to what holds from then on, of the same kind. Models share one clock. For
        populations the times are in the unit of ``generation_time``.

    Attributes
    ----------
    models : tuple
        ``first``, and what each change brings.
    times : tuple of floats
        When the changes come, in order.

    Examples
    --------
    >>> model = Model("2x(1-x)")
    >>> History(model, {-0.25: model.resized(0.1), -0.2: model})
    before -0.25  Model('2x(1-x)', 'kingman')
    from -0.25    Model('2x(1-x)', '10*kingman')
    from -0.2     Model('2x(1-x)', 'kingman')
    """

    models: tuple[Any, ...]
    times: tuple[float, ...]
    _rate: float  # of growth, in the epoch before the last

    def __init__(self, first: Any, changes: Mapping[Any, Any]) -> None:
        checks.instance(changes, Mapping, "changes", "a dict such as {-0.25: model.resized(3)}")
        later = {checks.real(t, "the time of a change"): model for t, model in changes.items()}
        if len(later) < len(changes):
            raise ModelError("two changes come at the same time", "give each a time of its own.")
        times = tuple(sorted(later))
        models = first, *(later[t] for t in times)
        for model in models:
            if not hasattr(model, "resized") or isinstance(model, type):
                raise ModelError(
                    f"{checks.shown(model)} is neither a Model nor a Population",
                    "give one of these for each epoch; model.resized(3) changes the size alone.",
                )
            if isinstance(model, Model) != isinstance(first, Model):
                raise ModelError(
                    "this history mixes Models with Populations, whose clocks differ",
                    "give only Models, or only Populations.",
                )
        self.__dict__.update(models=models, times=times, _rate=0.0)

    @classmethod
    def growth(cls, model: Any, rate: float, since: float = -math.inf) -> History:
        """A size that is exp(rate·t) times the model's from ``since`` to 0, and constant outside.

        Parameters
        ----------
        model : Model or Population
            What holds from time 0 on.
        rate : float
            The rate of growth of the effective size. Below 0 the population shrinks.
        since : float
            When the growth began, before time 0.

        Examples
        --------
        >>> History.growth(Model("neutral"), 3)
        before 0  the size is exp(3t) times that from 0 on
        from 0    Model('0', 'kingman')
        """
        history, rate = cls(model, {0: model}), checks.real(rate, "rate")
        if not (isinstance(since, float) and since == -math.inf):
            if (since := checks.real(since, "since")) >= 0:
                raise ModelError(
                    f"since = {since:g} is not in the past",
                    "time runs forwards and today is 0, so give a negative time.",
                )
            history = cls(Epoch(model, since, 0, rate).at(since), {since: model, 0: model})
        history.__dict__["_rate"] = rate
        return history

    def at(self, t: float) -> Any:
        """The model or population that holds at one time.

        Parameters
        ----------
        t : float
            The time. A change counts from its own time on.
        """
        when = checks.real(t, "t")
        return next(epoch for epoch in epochs(self) if when < epoch.end).at(when)

    @property
    def model(self) -> History:
        """The history of the populations' limits, on the clock of the one that holds at time 0."""
        if isinstance(self.models[0], Model):
            return self

        def unit_of(population: Any) -> Fraction:
            return checks.exact(population.generations, "G") * Fraction(population.generation_time)

        def limit(population: Any) -> Model:
            model, speed = population.model, unit / unit_of(population)
            rates = [speed * rate for rate in model.mutation]
            return Model(speed * model.drift, speed * model.coalescent, mutation=rates)

        unit = unit_of(self.at(0))
        history: History = mapped(self, limit)
        history.__dict__.update(times=tuple(t / unit for t in self.times), _rate=self._rate * unit)
        return history

    def _rows(self) -> list[tuple[str, str]]:
        rows = []
        for model, start, end, growth in epochs(self):
            when = f"from {start:.10g}" if start > -math.inf else f"before {end:.10g}"
            what = repr(model)
            if growth:
                what = f"the size is exp({growth:.10g}t) times that from 0 on"
            elif not isinstance(model, Model):
                what = "; ".join(f"{name} {entry}" for name, entry in model._rows()[:-2])
            rows.append((when if self.times else "always", what))
        return rows


def epochs(model: Any, since: float = -math.inf, until: float = math.inf) -> list[Epoch]:
    """The epochs between two times, oldest first. A model that never changes has one."""
    if not isinstance(model, History):
        return [Epoch(model, since, until)]
    edges, found = (-math.inf, *model.times, math.inf), []
    for one, start, end in zip(model.models, edges, edges[1:], strict=False):
        epoch = Epoch(one, max(start, since), end, model._rate * (end == 0))
        if since < end and (start < until or start == since == until):
            found.append(epoch._replace(model=epoch.at(min(end, until)), end=min(end, until)))
    return found


def mapped(model: Any, change: Callable[[Any], Any]) -> Any:
    """The same history with ``change`` applied in each epoch, or the one changed model."""
    if not isinstance(model, History):
        return change(model)
    history = object.__new__(History)
    history.__dict__.update(model.__dict__, models=tuple(map(change, model.models)))
    return history
