"""The book's Sphinx extension."""

import os

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from tools.book import buttons, concepts, execution, ledgers, pdf


def read_summaries_last(app: Sphinx, env: BuildEnvironment, to_read: list[str]) -> None:
    """Read the pages that gather from the chapters in every build, and after every chapter."""
    summaries = [concepts.PAGE, ledgers.PAGE]
    to_read[:] = [*(page for page in to_read if page not in summaries), *summaries]


def write_on_all_cores(app: Sphinx, env: BuildEnvironment) -> None:
    """Ask for this only once the pages are read, which sphinx-proof cannot do in parallel."""
    app.parallel = os.cpu_count() or 1


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("env-before-read-docs", execution.run_notebooks)
    app.connect("env-before-read-docs", read_summaries_last)
    app.connect("source-read", ledgers.fill)
    app.connect("source-read", concepts.fill)
    app.connect("source-read", execution.prepare)
    app.connect("env-updated", pdf.number_by_chapter)
    app.connect("env-updated", write_on_all_cores)
    app.connect("env-check-consistency", pdf.count_parts_again)
    app.connect("build-finished", pdf.mend_sources)
    # The theme makes its buttons at priorities 500 and 501.
    app.connect("html-page-context", buttons.offer_notebook, priority=400)
    app.connect("html-page-context", buttons.offer_launch, priority=600)
    return {"parallel_read_safe": False, "parallel_write_safe": True}
