"""Run the notebooks side by side before Sphinx reads them, which it must do one at a time.

The outputs reach MyST-NB through its cache. Each build empties that first, so none is stale.
"""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from myst_nb.core.read import read_myst_markdown_notebook
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.errors import ExtensionError

from tools import contents, numbering
from tools.run import execute, printed, side_by_side, tagged

ONLY = "BOOK_PAGES"  # an environment variable: the pages that a preview runs
_FOR_STUDENTS = re.compile(r"^:tags: \[(starter|check)\]$", re.M)


def for_the_book(text: str, page: str) -> str:
    """Number and link a page's figures and tables, and hide the cells that only students need."""
    text = numbering.link_outputs(numbering.name_outputs(text), page)
    return _FOR_STUDENTS.sub(r":tags: [\1, remove-cell]", text)


def prepare(app: Sphinx, page: str, source: list[str]) -> None:
    """Apply :func:`for_the_book` as Sphinx reads a page."""
    source[0] = for_the_book(source[0], page)


def _cache_folder(app: Sphinx) -> Path:
    return Path(app.outdir).parent / ".jupyter_cache"


def executed(app: Sphinx) -> Iterator[tuple[str, NotebookNode]]:
    """Yield the pages that this build has run, in reading order, with their outputs."""
    cache = get_cache(_cache_folder(app))
    keys = {record.uri: record.pk for record in cache.list_cache_records()}
    for name in contents.pages():
        if key := keys.get(str(app.env.doc2path(f"notebooks/{name}"))):
            yield name, cache.get_cache_bundle(key).nb


def run_notebooks(app: Sphinx, env: BuildEnvironment, to_read: list[str]) -> None:
    """Run every notebook, and have Sphinx read each again."""
    every = ["book/index", *(f"notebooks/{name}" for name in contents.pages())]
    chosen = [f"notebooks/{name}" for name in os.environ.get(ONLY, "").split()] or every
    to_read[:] = sorted({*to_read, *chosen})
    folder = _cache_folder(app)
    shutil.rmtree(folder, ignore_errors=True)
    env.mystnb_config = env.mystnb_config.copy(  # type: ignore[attr-defined]
        execution_cache_path=str(folder),
        execution_excludepatterns=[str(env.doc2path(page)) for page in {*every} - {*chosen}],
    )
    # The notebooks fill the cores, so a lesson's own workers would only add their start-up.
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"
    medium = "pdf" if app.builder.format == "latex" else "site"

    def run(page: str) -> CacheBundleIn:
        path = Path(env.doc2path(page))
        notebook = read_myst_markdown_notebook(for_the_book(path.read_text("utf-8"), page))
        try:
            seconds = execute(notebook, path.parent, medium)
        except CellExecutionError as error:
            raise ExtensionError(f"{page} failed. {error}") from None
        for cell in notebook.cells:
            if tagged(cell, "check") and not printed(cell).startswith("Right."):
                raise ExtensionError(f"In {page}, a solution fails its check:\n{cell.source}")
        print(f"Ran {page} in {seconds:.0f} s", flush=True)
        return CacheBundleIn(notebook, str(path), data={"execution_seconds": seconds})

    cache = get_cache(folder)
    slowest_first = sorted(chosen, key=lambda page: "replication" in page)[::-1]
    for bundle in side_by_side(run, slowest_first):
        cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
