"""A model that changes in time, as a list of epochs."""

from __future__ import annotations

import math
from typing import Any, NamedTuple


class Epoch(NamedTuple):
    """A model or a population, from ``start`` to ``end`` in forward time.

    At the time t the size is exp(growth·(t - end)) times the model's.
    """

    model: Any
    start: float
    end: float
    growth: float = 0


def epochs(model: Any, since: float = -math.inf, until: float = math.inf) -> list[Epoch]:
    """The epochs between two times, oldest first. A model that never changes has one."""
    return [Epoch(model, since, until)]
