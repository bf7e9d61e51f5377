"""Time what a reader waits for, in a clean checkout of any commit."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import jupytext

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
MAKE = ("make", "--assume-old=.venv/installed")
BOOK = "Clean `make book`"


@contextmanager
def checkout(commit: str) -> Iterator[Path]:
    """Yield a folder with a commit's files, in which ``make`` uses this environment as it is."""
    with tempfile.TemporaryDirectory() as name:
        files = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", name], input=files, check=True)
        (Path(name) / ".venv").symlink_to(BIN.parent)
        yield Path(name)


def timed(folder: Path, *command: object, cache: str = "for-the-book") -> float:
    """Return the seconds that a command takes in a checkout, which has its own compiled code."""
    settings = {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / ".numba" / cache)}
    began = time.perf_counter()
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=os.environ | settings, capture_output=True
    )
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{(done.stdout + done.stderr).decode()[-4000:]}")
    return time.perf_counter() - began


def measure(folder: Path) -> dict[str, float]:
    """Return the seconds of each job. The example and the book start with nothing compiled."""
    example = (folder / "README.md").read_text("utf-8").split("```python\n")[1].split("```")[0]
    times = {
        "The README's example": timed(folder, sys.executable, "-c", example, cache="example"),
        BOOK: timed(folder, *MAKE, "book"),
        "`make test`, after the build": timed(folder, *MAKE, "test"),
    }
    for source in sorted(folder.glob("notebooks/*.md")):
        copy = folder / "_build" / "html" / "_sources" / "notebooks" / f"{source.stem}.ipynb"
        times[f"Run All on `{source.stem}`"] = timed(folder, BIN / "jupyter-execute", copy)
    return times


def measure_same_notebooks(folder: Path, earlier: Path) -> float:
    """Return the seconds of a clean build, with an earlier checkout's notebooks in place of ours.

    Links to the pages that are then missing break, so warnings are let pass. The hidden checks and
    the ledgers run but may fail, since a few pin a private module or a result since corrected.
    """
    shutil.rmtree(folder / "notebooks")
    shutil.copytree(earlier / "notebooks", folder / "notebooks")
    for path in folder.glob("notebooks/*.md"):
        # The export now refuses to print the year of an undated paper.
        text = path.read_text("utf-8").replace("{cite:t}", "{cite:author}")
        notebook = jupytext.reads(text, "md:myst")
        for cell in notebook.cells:
            tags = cell.metadata.get("tags", [])
            if "remove-cell" in tags or cell.source.endswith("ledger.show()"):
                cell.metadata.tags = [*tags, "raises-exception"]
        jupytext.write(notebook, path, fmt="md:myst")
    toc = folder / "_toc.yml"
    entry = re.compile(r"(?: +sections:\n)? +- file: (notebooks/\S+)\n")
    kept = entry.sub(lambda e: e[0] * (folder / f"{e[1]}.md").exists(), toc.read_text("utf-8"))
    toc.write_text(kept, "utf-8")
    return timed(folder, BIN / "jupyter-book", "build", ".", "--all")
