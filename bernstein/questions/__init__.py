"""The questions that users ask, and the comparison of their answers.

What a theorem settles exactly is settled before any route is tried, since a truncated solver
gives plausible numbers on the wrong side of a threshold too.
"""

from . import (
    absorption_cdf,
    absorption_time,
    bottleneck,
    expectation,
    fixation,
    spectrum,
    stationary_sample,
    substitution,
)

QUESTIONS = {
    question.name: question
    for question in (
        fixation.QUESTION,
        absorption_time.QUESTION,
        absorption_cdf.QUESTION,
        expectation.QUESTION,
        bottleneck.QUESTION,
        spectrum.QUESTION,
        substitution.QUESTION,
        expectation.LAW,
        stationary_sample.QUESTION,
    )
}
