"""The cell of a notebook in which readers type a model, and which must never go stale."""

import functools
import re
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from IPython import get_ipython

from .errors import ModelError

__all__ = ["form"]

T = TypeVar("T")


def form(*names: str, pairs: Collection[str] = ()) -> Callable[[Callable[[], T]], Callable[[], T]]:
    """Make a function refuse unless the cell of its inputs has been read in full.

    A cell with a typing mistake stops early or never starts, and would leave the values of its
    last good run in place. So they are forgotten whenever that cell is about to run.

    Parameters
    ----------
    *names : str
        The names that the cell sets. A cell that sets half of them is taken for it.
    pairs : collection of str
        Those that may be tuples. In any other, a tuple is a number typed with a comma.
    """

    def decorate(build: Callable[[], T]) -> Callable[[], T]:
        typed = build.__globals__

        def forget(cell: Any) -> None:
            found = [n for n in names if re.search(rf"(?m)^({n} *=|def {n}\b)", cell.raw_cell)]
            if 2 * len(found) >= len(names):
                for name in names:
                    typed.pop(name, None)

        @functools.wraps(build)
        def checked() -> T:
            for name in names:
                if name not in typed:
                    raise ModelError(
                        f"{name} has not been read", "mend the cell of inputs, and run it again."
                    )
                if isinstance(typed[name], tuple) and name not in pairs:
                    raise ModelError(
                        f"{name} was read as the {len(typed[name])} values {typed[name]}",
                        "write a number with no comma, as 0.1 or 25000, and a list in [brackets].",
                    )
            return build()

        if shell := get_ipython():
            shell.events.register("pre_run_cell", forget)
        return checked

    return decorate
