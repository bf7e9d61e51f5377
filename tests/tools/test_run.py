"""A kernel that the build starts is as new as a reader's, however it was started."""

import os

import pytest
from nbclient.exceptions import CellExecutionError, DeadKernelError
from nbformat.v4 import new_code_cell, new_notebook

from tools.run import execute, printed


def run(code, folder, medium="live"):
    notebook = new_notebook(cells=[new_code_cell(code)])
    execute(notebook, folder, medium)
    return notebook.cells[0]


def test_nothing_passes_from_one_kernel_to_the_next(tmp_path):
    run("import evlib, matplotlib\nmatplotlib.rcParams['font.size'] = x = 33", tmp_path, "site")
    code = (
        "import matplotlib, os, sys\n"
        "print('x' in dir(), 'evlib' in sys.modules, matplotlib.rcParams['font.size'] == 33)\n"
        "print(os.environ['EVLIB_MEDIUM'], os.getcwd())"
    )
    assert printed(run(code, tmp_path)) == f"False False False\nlive {tmp_path}\n"


@pytest.mark.skipif("MPLBACKEND" in os.environ, reason="MPLBACKEND overrides the inline backend")
def test_a_stray_figure_and_a_warning_show_as_they_would_to_a_reader(tmp_path):
    code = "import matplotlib.pyplot as plt, warnings\nplt.plot([1])\nwarnings.warn('Look.')"
    cell = run(code, tmp_path)
    assert "Look." in printed(cell, "stderr")
    assert any("image/png" in output.get("data", {}) for output in cell.outputs)


@pytest.mark.parametrize(
    ("code", "error"), [("1 / 0", CellExecutionError), ("import os; os._exit(3)", DeadKernelError)]
)
def test_a_failure_is_reported(tmp_path, code, error):
    with pytest.raises(error):
        run(code, tmp_path)
