"""Share a pass over a large fleet among the cores. The kernels let go of Python's lock.

How a job is cut up depends only on its size, so no result depends on the number of cores.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from numba import config

Job = TypeVar("Job")
Result = TypeVar("Result")

_NAME = "evlib"
_FEWEST = 4000  # vehicles in a part; fewer take no longer than handing them to a thread
_FOR_EACH_SLOT = 16  # and this many for each slot, since each part has its own sums over the slots
_MOST_PARTS = 16


def parts(n_vehicles: int, n_slots: int) -> list[slice]:
    """Cut the vehicles into 1, 2, 4, 8 or 16 even runs."""
    count, fewest = 1, max(_FEWEST, _FOR_EACH_SLOT * n_slots)
    while count < _MOST_PARTS and 2 * count * fewest <= n_vehicles:
        count *= 2
    return [slice(k * n_vehicles // count, (k + 1) * n_vehicles // count) for k in range(count)]


def on_all_cores(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
    """Yield the jobs' results in order. A job that has jobs of its own does those by itself."""
    jobs = list(jobs)
    if len(jobs) < 2 or threading.current_thread().name.startswith(_NAME):
        return map(work, jobs)
    return _threads(os.getpid()).map(work, jobs)


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """Return a process's own threads, since a forked one has none of its parent's.

    Their number is Numba's, which ``NUMBA_NUM_THREADS`` sets and joblib lowers in its workers.
    """
    return ThreadPoolExecutor(config.NUMBA_NUM_THREADS, _NAME)  # type: ignore[attr-defined]
