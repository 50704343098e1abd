"""What `report.ipynb` asks its questions through, so that each answer is also recorded."""

import json
import platform
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from .. import __version__
from .._common.display import Sheet
from ..classification import classify
from ..errors import AccuracyWarning, ModelError
from ..estimate import Estimate
from ..model import Model
from . import tables
from .parameters import in_notebook
from .record import NOTEBOOK_KEY, NUMBERS, Answer, Curve, Record, best

_LIBRARIES = ("numpy", "scipy", "sympy", "numba", "matplotlib", "papermill")
_CLASSES = ("leaves", "fate", "comes_down_from_infinity")
_FINER = 100  # the fixation probability, the headline, gets two more digits if the route has them
_CURVE_TOL = 1e-6
_VISIBLE = 5e-3  # an error that shows in a figure, as a share of the figure's height


class Worksheet:
    """The answers of one report. A theorem that does not apply gives a remark, not a failure.

    It is made from the notebook's variables, among which it finds and checks the parameters.

    Parameters
    ----------
    variables : mapping
        The variables of the notebook.

    Examples
    --------
    >>> import bernstein as bd
    >>> sheet = Worksheet({"drift": "2x(1-x)", "x": "3/10"})
    >>> sheet.listed(sheet.ask(bd.fixation_probability, x=0.3, method="scale"))
                                 value                 route
    fixation probability h(0.3)  0.7118436595 ± 2e-10  scale
    """

    def __init__(self, variables: Mapping[str, Any]) -> None:
        self.parameters = in_notebook(variables)
        with _noting():  # `in_generations` says where the limit misleads for a population
            self.model = self.parameters.model()
        self._answers: list[Answer] = []
        self._curves: list[Curve] = []
        self._notes: list[str] = []  # the accuracy warnings of the open section

    def heading(self) -> Sheet:
        """The report's title."""
        return Sheet(title=self.parameters.title or "A report on one model")

    @property
    def without_mutation(self) -> Model:
        """The model's selection and reproduction alone."""
        return Model(self.model.drift, self.model.coalescent, self.model.m)

    def ask(
        self,
        question: Callable[..., Estimate],
        *,
        method: str = "auto",
        tol: float | None = None,
        **arguments: Any,
    ) -> Answer:
        """Call one of the package's questions on the model, and record its answer or refusal.

        Parameters
        ----------
        question : function
            Such as `bernstein.fixation_probability`.
        method : str
            The route, as the question takes it.
        tol : float, optional
            By default, that of the report.
        **arguments
            The arguments of the question, by name.
        """
        tol = tol or self.parameters.tol

        def attempt(tol: float) -> Answer:
            with _noting() as notes:
                estimate = question(self.model, **arguments, method=method, tol=tol)
            return _answer(question.__name__, arguments, estimate, tol, notes)

        try:
            finer = question.__name__ == "fixation_probability"
            answer = attempt(tol / _FINER if finer else tol)
            if finer and answer.warnings:  # complain only of the accuracy that was asked for
                coarse = attempt(tol)
                answer = replace(best([answer, coarse]), warnings=coarse.warnings)
        except ModelError as refusal:
            answer = Answer(question.__name__, arguments, method, reason=refusal.cause)
        self._answers.append(answer)
        return answer

    def curve(
        self, question: Callable[..., Estimate], *, method: str = "auto", **arguments: Any
    ) -> Estimate:
        """Ask a question at an array of points, accurately enough to draw, and record the curve.

        Parameters
        ----------
        question : function
            Such as `bernstein.fixation_probability`.
        method : str
            The route, as the question takes it.
        **arguments
            The arguments of the question, by name.
        """
        with _noting():  # a missed tolerance matters here only if it can be seen
            found = question(self.model, **arguments, method=method, tol=_CURVE_TOL)
        self.keep_curve(question.__name__, found, **arguments)
        height = np.max(found.value) if question.__name__.startswith("mean_") else 1
        if (error := np.max(found.error)) > _VISIBLE * height:
            self._notes.append(
                f"In the figure, the {found.method} route has an error of up to {error:.1g}."
            )
        return found

    def keep(self, quantity: str, estimate: Estimate, **arguments: Any) -> Answer:
        """Record a number that was computed outside `ask`, with its section's warnings so far.

        Parameters
        ----------
        quantity : str
            Its name in the record.
        estimate : Estimate
            The number.
        **arguments
            What it was computed for.
        """
        answer = _answer(quantity, arguments, estimate, self.parameters.tol, self._notes)
        self._answers.append(answer)
        self._notes.clear()
        return answer

    def keep_curve(self, quantity: str, estimate: Estimate, **arguments: Any) -> None:
        """Record an array of numbers. Of the arguments, exactly one is the array of points.

        Parameters
        ----------
        quantity : str
            Its name in the record.
        estimate : Estimate
            The numbers.
        **arguments
            What they were computed for.
        """
        (along,) = (name for name, value in arguments.items() if np.ndim(value))
        columns = np.array([arguments.pop(along), estimate.value, estimate.error], float).tolist()
        route, (points, values, errors) = estimate.method, map(tuple, columns)
        curve = Curve(quantity, arguments, route, along, points, values, errors, estimate.reason)
        self._curves.append(curve)

    @contextmanager
    def section(self, quantity: str | None = None) -> Iterator[None]:
        """Show refusals and accuracy warnings as remarks, and record a refusal of `quantity`.

        Parameters
        ----------
        quantity : str, optional
            What the block computes.
        """
        from IPython.display import display

        said = [answer.reason for answer in self._answers if answer.quantity != quantity]
        with _noting() as self._notes:
            try:
                yield
            except ModelError as refusal:
                self._notes.append(refusal.cause)
                if quantity:
                    self._answers.append(Answer(quantity, {}, "auto", reason=refusal.cause))
        remarks, self._notes = tables.for_readers(n for n in self._notes if n not in said), []
        if remarks:
            display(Sheet(remarks=remarks))

    def in_generations(self, *answers: Answer) -> Sheet:
        """For a population, record the fate of one copy, and mean times in generations.

        Parameters
        ----------
        *answers : Answer
            Times on the clock of Λ.
        """
        with _noting() as self._notes:
            herd, kept = self.parameters.population(), []
            if herd is None:
                return Sheet()
            quantity = "fixation_probability_of_one_copy"
            if any(herd.mutation):  # one copy's fate still shows where the limit misleads
                herd = replace(self.parameters, mutation=None).population() or herd
                quantity += "_without_mutation"
            with suppress(ModelError):  # the other sections give the reason
                kept.append(self.keep(quantity, herd.fixation_probability()))
                copies = max(round(self.parameters.x * herd.size * herd.ploidy), 1)
                if answers:
                    herd.mean_absorption_time(copies)
        for each in (answer for answer in answers if answer.value is not None):
            time = tables.estimate(each).scaled(herd.generations)
            kept.append(self.keep(f"{each.quantity}_in_generations", time, **each.arguments))
        unit = f"One unit of time is {herd.generations:,.6g} generations."
        table = tables.listed(kept)
        return replace(table, remarks=[unit, *table.remarks])

    def listed(self, *answers: Answer) -> Sheet:
        """A table of different quantities.

        Parameters
        ----------
        *answers : Answer
            The rows.
        """
        return tables.listed(answers)

    def side_by_side(self, *answers: Answer) -> Sheet:
        """A table of one quantity by several routes, which says whether they agree.

        Parameters
        ----------
        *answers : Answer
            One for each route.
        """
        return tables.side_by_side(answers)

    def summary(self) -> Sheet:
        """A table of the best answers. Its output carries the whole record, unseen."""
        record = self._record()
        stored = json.dumps(record.to_json(), allow_nan=False)
        return replace(tables.summary(record), metadata={NOTEBOOK_KEY: stored})

    def _record(self) -> Record:
        model, found = self.model, classify(self.without_mutation)
        rates, rules = model.decomposition.rates, model.decomposition.rules
        return Record(
            inputs=asdict(self.parameters),
            seed=self.parameters.seed,
            versions={
                "bernstein-duality": __version__,
                "python": platform.python_version(),
                **{library: version(library) for library in _LIBRARIES},
            },
            model={
                "drift": str(model.drift),
                "coalescent": str(model.coalescent),
                "m": model.m,
                **({"mutation": list(map(str, model.mutation))} if any(model.mutation) else {}),
                "rates": {str(size): str(rate) for size, rate in rates.items()},
                "rules": {str(size): [str(p) for p in rule] for size, rule in rules.items()},
            },
            classification={name: getattr(found, name) for name in _CLASSES}
            | {"branching_rate": float(found.branching_rate), "impact": float(found.impact)},
            answers=_latest(self._answers),
            curves=_latest(self._curves),
        )


@contextmanager
def _noting() -> Iterator[list[str]]:
    """Collect the accuracy warnings of a block, and let any other warning through."""
    notes: list[str] = []
    passed_on = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if isinstance(message, AccuracyWarning):
            if "log_value" not in message.remedy:  # a report prints such a number in full
                notes.append(message.cause)
        else:
            passed_on(message, category, *place)

    with warnings.catch_warnings(action="always", category=AccuracyWarning):
        warnings.showwarning = note  # type: ignore[assignment]
        yield notes


def _answer(
    quantity: str, arguments: dict[str, Any], found: Estimate, tol: float, notes: list[str]
) -> Answer:
    known = {name: getattr(found, name) for name in (*NUMBERS, "reason")}
    return Answer(quantity, arguments, found.method, tol=tol, warnings=tuple(notes), **known)


def _latest(entries: list[Any]) -> tuple[Any, ...]:
    """One entry for each question and route, however often a cell was run."""
    return tuple({(e.quantity, str(e.arguments), e.route): e for e in entries}.values())
