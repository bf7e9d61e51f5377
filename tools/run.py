"""Run notebooks, each in a fresh kernel, as many at a time as there are cores."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from nbclient import NotebookClient
from nbformat import NotebookNode

from tools import kernels

Job = TypeVar("Job")
Result = TypeVar("Result")

_ENVIRONMENT = {**kernels.QUICK, "TQDM_DISABLE": "1"}  # no page should keep a progress bar


def execute(notebook: NotebookNode, folder: Path, medium: str = "live") -> float:
    """Fill in a notebook's outputs, and return the seconds it took. An error in a cell raises."""
    kernels.fork_from_now_on()
    client = NotebookClient(
        notebook,
        timeout=1800,
        record_timing=False,
        extra_arguments=["--log-level=ERROR", "--colors=nocolor"],
    )
    began = time.perf_counter()
    client.execute(cwd=str(folder), env={**os.environ, **_ENVIRONMENT, "EVLIB_MEDIUM": medium})
    return time.perf_counter() - began


def side_by_side(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
    """Do the jobs on all cores, and yield their results in order."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(work, jobs)


def printed(cell: NotebookNode, stream: str = "stdout") -> str:
    """Return what a cell wrote to a stream."""
    return "".join(out.text for out in cell.get("outputs", []) if out.get("name") == stream)


def tagged(cell: NotebookNode, tag: str) -> bool:
    """Return whether a cell has a tag."""
    return tag in cell.metadata.get("tags", [])
