"""How a report's answers are shown: as escaped HTML in a notebook, and as text at a prompt."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence

from .._common.display import Sheet, short_number
from ..estimate import Estimate
from ..questions import QUESTIONS
from ..questions.comparison import Comparison, clash
from .record import NUMBERS, Answer, Record, best

_LABELS = {name: question.label for name, question in QUESTIONS.items()}
_LABELS |= {
    "mean_leaves": "mean number of potential ancestors",
    "mean_frequency": "mean frequency of a at time {t:g}",
    "mean_heterozygosity": "mean heterozygosity at time {t:g}",
    "long_run_mean_frequency": "mean frequency of a in the long run",
    "long_run_mean_heterozygosity": "mean heterozygosity in the long run",
}
_POPULATION = ("size", "ploidy", "s", "h", "mutation")


def number(answer: Answer) -> str:
    """The known digits of an answer, as far as the accuracy asked for and no further."""
    if answer.value is None or answer.error is None:
        return "not available"
    if math.isinf(answer.value) and answer.error == 0:
        return "∞"
    log, tol = answer.log_value, answer.tol or 1e-15
    if log is not None and 690 < abs(log) < math.inf:
        relative = max(tol, answer.relative_error or 0)
        return str(Estimate.from_log(log, relative, answer.route))
    error = answer.error
    if error and 0 < abs(answer.value) < math.inf:
        error = max(error, float(f"1e{round(math.log10(tol) + math.log10(abs(answer.value)))}"))
    return str(Estimate(answer.value, error, answer.route))


def label(answer: Answer) -> str:
    """What an answer is, in words."""
    name = answer.quantity.removesuffix("_in_generations")
    words = _LABELS.get(name, name.replace("_", " ")).format_map(answer.arguments)
    given = answer.arguments.get("given")
    return words + " in generations" * (name != answer.quantity) + f", given {given}" * bool(given)


def listed(answers: Sequence[Answer]) -> Sheet:
    """One answer a row, with its route."""
    rows = [(label(a), number(a), "" if a.value is None else a.route) for a in answers]
    remarks = for_readers(text for a in answers for text in (a.reason, *a.warnings) if text)
    return Sheet(rows, ("", "value", "route"), remarks=remarks)


def side_by_side(answers: Sequence[Answer]) -> Sheet:
    """One quantity by several routes, and whether they agree within their errors."""
    columns = list({answer.route: answer for answer in answers}.values())
    rows = [(label(columns[0]), *(number(answer) for answer in columns))]
    clashes = _clashes(columns)
    leader = best(columns)
    tested = {
        each.route: Comparison({"best": estimate(leader), "other": estimate(each)}, {}).digits
        for each in columns
        if each is not leader and each.value is not None
    }
    if clashes or any(tested.values()):
        most = round(-math.log10(leader.tol or 1e-15))
        words = {route: str(min(digits, most) or "none") for route, digits in tested.items()}
        verdicts = ["NO"] * len(columns) if clashes else [words.get(a.route, "") for a in columns]
        rows.append((f"digits on which it agrees with the {leader.route} route", *verdicts))
    # The table shows how far each route got; only the best one's shortfall needs a remark.
    vague = [
        f"The error of the {route} route is too large for it to be a check."
        for route, digits in tested.items()
        if not (digits or clashes)
    ]
    reasons = [each.reason for each in columns if each.reason]
    remarks = for_readers([*clashes, *reasons, *leader.warnings, *vague])
    return Sheet(rows, ("", *(answer.route for answer in columns)), remarks=remarks)


def summary(record: Record) -> Sheet:
    """The model, its classification, and the best answer to each question."""
    inputs, found = record.inputs, record.classification
    rates = f"b = {short_number(found['branching_rate'])}, c = {short_number(found['impact'])}"
    aside = ", without mutation" * ("mutation" in record.model)
    population = {name: str(inputs.get(name)) for name in _POPULATION}
    rows = [
        *((name, text.removesuffix(".0")) for name, text in population.items() if text != "None"),
        ("drift", inputs["drift"] or record.model["drift"]),
        ("coalescent", inputs["coalescent"]),
        (f"fate{aside}", found["fate"]),
        (f"leaf process{aside}", f"{found['leaves']} ({rates})"),
    ]
    if inputs.get("size"):
        generations = inputs["size"] * (inputs["ploidy"] or 2)
        rows.append(("unit of time", f"{generations:,.6g} generations"))
    remarks = [_what_returns(*record.model["mutation"])] if aside else []
    for name in dict.fromkeys(map(label, record.answers)):
        answers = [answer for answer in record.answers if label(answer) == name]
        leader = best(answers)
        if leader.value is not None or not aside:  # mutation rules the others out
            rows.append((name, number(leader)))
        remarks += [*_clashes(answers), *leader.warnings]
        if leader.quantity == "fixation_probability" and leader.reason and leader.error == 0:
            remarks.append(leader.reason)
    rows.append(("seed of the sample paths", str(record.seed)))
    return Sheet(rows, remarks=for_readers(remarks))


def _what_returns(to_a: str, to_A: str) -> str:
    if "0" not in (to_a, to_A):
        return "With mutation both ways no type is lost for good, so there is no fixation."
    made, other = "aA" if to_A == "0" else "Aa"
    return (
        f"Mutation makes only type {made}, which is never lost for good, whereas {other} never "
        "returns once it is lost. The paper's results on fixation presume that neither returns."
    )


def for_readers(causes: Iterable[str]) -> list[str]:
    """The causes of refusals and warnings as sentences, once each."""
    words = (
        re.sub(r"^[a-z](?=[a-z]+,? )|^a(?= finite)", lambda m: m[0].upper(), text)
        for text in causes
    )
    return list(dict.fromkeys(f"{text.rstrip('.')}." for text in words))


def estimate(answer: Answer) -> Estimate:
    """The number that an answer holds."""
    return Estimate(method=answer.route, **{name: getattr(answer, name) for name in NUMBERS})


def _clashes(answers: Sequence[Answer]) -> list[str]:
    return [
        f"The {one.route} and {other.route} routes disagree beyond their errors on the "
        f"{label(one)}. Do not rely on it."
        for one, other in itertools.combinations([a for a in answers if a.value is not None], 2)
        if clash(estimate(one), estimate(other))
    ]
