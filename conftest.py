"""Let nbval run the Markdown notebooks, so that one ``pytest`` covers the library and the book."""

import os

import jupytext
import nbformat
import pytest
from nbval.plugin import IPyNbFile

from evlib import _kernels
from tools import kernels

os.environ.update(kernels.QUICK)  # for pytest's workers and nbval's kernels, which start later
kernels.fork_from_now_on()

# Tests run the compiled code whatever their order; tests/test_kernels.py covers the plain route.
_kernels.PLAIN_WORK = 0


class MarkdownNotebook(IPyNbFile):
    """nbval reads only ``.ipynb``, so hand it a converted copy. Cells check by asserting."""

    def collect(self):
        folder = self.config.cache.mkdir("notebooks")
        source, self.path = self.path, folder / f"{os.getpid()}.ipynb"
        nbformat.write(jupytext.read(source), self.path)
        cells = list(super().collect())
        self.path.unlink()
        self.path = source
        for cell in cells:  # they share a kernel, so they must go to one worker
            cell.add_marker(pytest.mark.xdist_group(self.nodeid))
        return cells


def pytest_collect_file(file_path, parent):
    if file_path.suffix == ".md" and "```{code-cell}" in file_path.read_text(encoding="utf-8"):
        return MarkdownNotebook.from_parent(parent, path=file_path)
    return None


def pytest_collection_modifyitems(items):
    """Start the long tests first, so that the short ones fill the cores at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_lessons.py", "test_lab.py"))
