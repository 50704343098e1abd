"""Compiles event loops, and runs them over blocks of replicates on every core.

The blocks and their random streams depend on the seed and the number of replicates alone,
so the number of threads never changes a result.
"""

import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

from ..._common import checks
from ..._common.floats import FloatArray, IntArray
from .arguments import stream

Loop = TypeVar("Loop", bound=Callable[..., Any])
Block = tuple[Any, ...]  # a signal, and some rows of each output

# A loop shares a ``signal`` array with the calling thread. It writes the number of
# replicates it has done at DONE, and returns as soon as it reads a 1 at STOP.
DONE, STOP = 0, 1
SIGNAL_LENGTH = 16  # keeps the signals of two blocks out of one cache line

SECONDS_BEFORE_BAR = 3.0
SECONDS_BETWEEN_UPDATES = 0.2
BAR = "{l_bar}{bar}| {remaining} left"

_LOOPS: list[Any] = []


class Record(NamedTuple):
    """Where a loop writes, with a row for each replicate."""

    values: np.ndarray
    events: IntArray
    stop_times: FloatArray  # inf unless a limit was met

    @classmethod
    def blank(cls, fill: float, replicates: int, *shape: int) -> "Record":
        values = np.full((replicates, *shape), fill)
        return cls(values, np.zeros(replicates, np.int64), np.full(replicates, np.inf))


def compiled(function: Loop) -> Loop:
    """``function`` compiled with numba, and cached on disk where a folder is writable.

    It runs without the interpreter's lock and cannot allocate: counting references to
    shared arrays would make the threads wait for each other. Numba sees a cached function
    as stale only when its own file changes, so a loop shares a file with the
    functions it calls, which are inlined.
    """
    options: dict[str, Any] = {
        "nogil": True,
        "forceinline": True,
        "error_model": "numpy",
        "_nrt": False,
    }
    try:
        _LOOPS.append(numba.njit(cache=True, **options)(function))
    except RuntimeError:
        _LOOPS.append(numba.njit(**options)(function))
    return cast(Loop, _LOOPS[-1])


def run(
    loop: Callable, outputs: Sequence[np.ndarray], seed: int, threads: int | None, label: str
) -> None:
    """Call ``loop`` with a random stream on each `Block` of the rows of the ``outputs``."""
    threads = _cores() if threads is None else checks.integer(threads, "threads", least=1)
    replicates = len(outputs[0])
    count = min(replicates, max(16, replicates // 128), 256)
    edges = [replicates * block // count for block in range(count + 1)]
    signals = np.zeros((count, SIGNAL_LENGTH))

    def work(block: int, empty: bool = False) -> None:
        rows = slice(0) if empty else slice(edges[block], edges[block + 1])
        loop(stream(seed, block), (signals[block], *(output[rows] for output in outputs)))

    def share() -> float:
        return min(signals[:, DONE].sum() / replicates, 1.0)

    # An empty block compiles the loop here, where Ctrl-C reaches it and no bar times it.
    try:
        work(0, empty=True)
    except (EOFError, pickle.UnpicklingError):  # an interrupted write left a cache file cut short
        for stale in _LOOPS:
            stale.recompile()  # which first empties the loop's index
        work(0, empty=True)
    pool = ThreadPoolExecutor(min(threads, count))
    try:
        running, start = {pool.submit(work, block) for block in range(count)}, time.monotonic()
        while running and time.monotonic() < start + SECONDS_BEFORE_BAR:
            running = _left(running)
        if running:
            from tqdm import tqdm

            with tqdm(desc=label, total=1.0, initial=share(), bar_format=BAR, leave=False) as bar:
                while running := _left(running):
                    bar.update(max(share() - bar.n, 0))
    finally:
        signals[:, STOP] = 1
        pool.shutdown(cancel_futures=True)


def _left(futures: set[Future[None]]) -> set[Future[None]]:
    """What still runs after a wait that is short, so that Ctrl-C works on Windows too."""
    done, running = wait(futures, SECONDS_BETWEEN_UPDATES, FIRST_EXCEPTION)
    for future in done:
        future.result()
    return running


def with_progress(items: Iterable[Any], label: str, total: int | None = None) -> Iterator[Any]:
    """The same items, counted on the screen once they have taken a few seconds."""
    rest, start = iter(items), time.monotonic()
    for count, item in enumerate(rest, start=1):
        yield item
        if time.monotonic() > start + SECONDS_BEFORE_BAR and count != total:
            from tqdm import tqdm

            yield from tqdm(rest, label, total, leave=False, initial=count)


def _cores() -> int:
    """The number of threads that this process may use; a scheduler may have set a limit."""
    for name in "NUMBA_NUM_THREADS", "OMP_NUM_THREADS":
        if (limit := os.environ.get(name, "").partition(",")[0].strip()).isdecimal() and int(limit):
            return int(limit)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
