"""Ask one model every question by every route, and record each fault."""

import inspect
import math
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

import bernstein as bd
from bernstein._common.checks import exact
from bernstein.questions import QUESTIONS
from bernstein.questions.comparison import digits_tested
from bernstein.questions.routing import Question

from . import histories
from .cases import Case

TOL = 1e-8
REPLICATES = 2000
_SPEED = 3  # multiplies d and Λ; a power of two would round exactly as before
_SLACK = 4 * np.finfo(float).eps  # for the rounding of the comparison itself


@dataclass(frozen=True)
class Asked:
    """One of the package's questions with its arguments, of which ``x`` and ``t`` may change."""

    question: Question
    arguments: dict[str, Any]
    mutation: tuple[float, float] = (0, 0)

    @property
    def name(self) -> str:
        """Its row in the table."""
        remarks = [", given the outcome"] * ("given" in self.arguments)
        return "".join([self.question.name, *remarks, *[", with mutation"] * any(self.mutation)])

    def __call__(self, model: bd.Model, speed: int = 1, **options: Any) -> bd.Estimate:
        """Ask it of the model run at this speed, and give times on the model's own clock."""
        selection = model.decomposition if speed == 1 else speed * model.drift
        mutation = [speed * exact(rate, "rate") for rate in self.mutation]
        faster = bd.Model(selection, speed * model.coalescent, model.m, mutation=mutation)
        arguments = self.arguments | options
        if "t" in arguments:
            arguments["t"] /= speed
        answer = getattr(bd, self.question.name)(faster, **arguments)
        on_a_clock = self.question.name.endswith(("_time", "_spectrum"))
        return answer.scaled(speed) if on_a_clock and speed != 1 else answer


def questions(case: Case) -> list[Asked]:
    """Every question of the package, with what it takes of this case's x, t, n and v."""
    odd, v = case.index % 2, np.random.default_rng(case.index).uniform(0, 1, case.n + 1)
    offered = {"x": np.array(case.x), "t": case.t, "n": 4 * case.n}
    offered["v"] = np.eye(case.n + 1)[-1] if case.index % 4 < 2 else v
    asked = []
    for name, question in QUESTIONS.items():
        taken = inspect.signature(getattr(bd, name)).parameters
        arguments = {key: value for key, value in offered.items() if key in taken}
        if name == "mean_bottleneck_time":
            arguments["n"] = math.inf if odd else 10 * case.n
        # Of the dearer questions, a third of the models get those without mutation, a third with.
        of_a_sample = name.endswith(("_distribution", "_sample", "_spectrum", "_rate"))
        if name != "stationary_sample" and (case.index % 3 == 0 or not of_a_sample):
            asked.append(Asked(question, arguments))
        if "given" in taken:
            asked.append(Asked(question, arguments | {"given": ("fixation", "loss")[odd]}))
        if question.mutation and any(case.mutation) and case.index % 3 == 1:
            asked.append(Asked(question, arguments, case.mutation))
    return asked


@dataclass
class Record:
    """What came of one case. ``counts`` tallies the checks that were made."""

    case: dict[str, Any]
    faults: list[tuple[str, str]] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    digits: list[tuple[str, int]] = field(default_factory=list)  # that each comparison tested
    auto: list[tuple[str, float | None, str]] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    def check(self, kind: str, failed: Any, detail: str) -> None:
        """Count checks of one kind, and keep the detail of each that failed."""
        self.counts[kind] = self.counts.get(kind, 0) + np.size(failed)
        self.faults += [(kind, detail)] * int(np.sum(failed))

    def call(self, label: str, compute: Callable[[], Any]) -> tuple[Any, bool]:
        """Return an answer, or None for a refusal or a crash, and whether it warned."""
        answer, crash, start = None, "", time.process_time()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", bd.AccuracyWarning)
            try:
                answer = compute()
            except bd.ModelError:
                pass
            except Exception as error:
                crash = f"{label}: {error!r}"
        self.seconds[label] = round(time.process_time() - start, 3)
        self.check("hang" if "TimeoutError" in crash else "crash", bool(crash), crash)
        return answer, bool(caught)

    def compare(
        self, kind: str, label: str, first: bd.Estimate | None, second: bd.Estimate | None
    ) -> None:
        """Check that two intervals overlap, in logarithms where a float cannot hold them."""
        if first is None or second is None or first.method == second.method == "exact":
            return
        with np.errstate(all="ignore"):
            gap = np.abs(np.subtract(first.value, second.value))
            apart = gap > first.error + second.error + _SLACK * np.abs(first.value)
            spread = -np.log1p(-np.add(first.relative_error, second.relative_error))
            logs = np.abs(np.subtract(first.log_value, second.log_value))
            apart |= logs > spread + 4 * _SLACK * (1 + np.abs(first.log_value))
        # Any clash is a fault, but an agreement counts only by the digits that it tests.
        digits = [digits_tested(first[at], second[at]) for at in np.ndindex(first.shape)]
        self.digits += [(kind, count) for count in digits]
        counted = np.ravel(apart) | (np.array(digits) > 0)
        self.check(kind, np.ravel(apart)[counted], f"{label}: {first!r} against {second!r}")


def examine(case: Case, *, simulate: bool) -> Record:
    """Run all the checks on one case."""
    record = Record(asdict(case))
    model = case.model()
    record.call("leaves", lambda: bd.stationary_leaves(model).mean())
    for number, asked in enumerate(everything := questions(case)):
        turn = (number + case.index // 5) % len(everything)  # the dearer checks take turns
        _examine_question(record, asked, model, simulate=simulate, scale=turn < 2)
    if case.index % 3 == 2:
        _examine_histories(record, case)
    return record


def _examine_histories(record: Record, case: Case) -> None:
    """Set the forward route against the dual with its clock reversed."""
    future, past = (histories.draw(case, past=past) for past in (False, True))
    x, t, n = np.array(case.x), 1.5 * future.times[-1], case.n + 2
    for name, arguments in [
        ("sample_distribution", (future, x, n, t)),
        ("moment", (future, x, n, t / 2)),
        ("fixation_probability", (future, x)),
        ("frequency_spectrum", (past, n)),
    ]:
        label, ask = f"{name}, with a history", partial(getattr(bd, name), *arguments)
        best, warned = record.call(label, ask)
        points = {"x": x} if arguments[0] is future else {}
        _grade(
            record,
            Asked(QUESTIONS.get(name, QUESTIONS["expectation"]), points),
            label,
            best,
            warned,
        )
        if best is not None and best.method != "exact":
            forward, _ = record.call(f"{label}, forward", partial(ask, method="forward"))
            second = partial(ask, method="dual") if points else partial(histories.spectrum, past, n)
            dual, _ = record.call(f"{label}, dual", second)
            record.compare("history", label, forward, dual)


def _examine_question(
    record: Record, asked: Asked, model: bd.Model, *, simulate: bool, scale: bool
) -> None:
    name, index, routes = asked.name, record.case["index"], asked.question.routes
    is_probability = not asked.question.relative or name == "fixation_probability"

    def ask(label: str, model: bd.Model, **options: Any) -> Any:
        answer, warned = record.call(f"{name} {label}", lambda: asked(model, **options))
        if answer is not None:
            value = np.asarray(answer.value)
            bad = np.isnan(value) | np.isnan(answer.error) | (value < 0)
            record.check("range", bad | (value > 1) & is_probability, f"{name} {label}: {answer!r}")
        if label == "auto":
            _grade(record, asked, name, answer, warned)
        return answer

    best = ask("auto", model)
    if best is None or best.method == "exact":
        return
    answers = {
        route: best if route == best.method else ask(route, model, method=route)
        for route in routes
        if route != "simulation"
    }
    for first, second in combinations(answers, 2):
        record.compare("routes", f"{name}, {first} and {second}", answers[first], answers[second])
    if simulate and "simulation" in routes:
        sampled = ask("simulation", model, method="simulation", replicates=REPLICATES, rng=index)
        record.compare("simulation", name, best, sampled)
    if scale:
        record.compare("scaling", name, best, ask("faster", model, speed=_SPEED))
    if name == "fixation_probability":
        other = ask("mirror", model.mirrored(), x=1 - asked.arguments["x"])
        if other is not None:
            rest = bd.Estimate(1 - other.value, other.error + _SLACK, other.method)
            record.compare("mirror", name, best, rest)
    if name == "fixation_probability" or (name == "expectation" and index % 5 == 1):
        rate = model.decomposition.branching_rate * 5 / 4
        wasteful = bd.selection.decomposition_with_rate(model.drift, rate, m=model.m + 1)
        other = ask("wasteful", bd.Model(wasteful, model.coalescent), method="dual")
        record.compare("decomposition", name, best, other)


def _grade(
    record: Record, asked: Asked, name: str, answer: bd.Estimate | None, warned: bool
) -> None:
    """Mark each "auto" answer as met, warned or refused; a silent miss is a fault."""
    points = asked.arguments["x"].tolist() if "x" in asked.arguments else [None]
    if answer is None:
        record.auto += [(name, point, "refused") for point in points]
        return
    met = (np.reshape(asked.question.misses(answer), (len(points), -1)) <= TOL).all(axis=1)
    record.check("silent", ~met & (not warned), f"{name}: {answer!r}")
    grades = np.where(met, "exact" if answer.method == "exact" else "met", "warned").tolist()
    record.auto += [(name, *pair) for pair in zip(points, grades, strict=True)]
