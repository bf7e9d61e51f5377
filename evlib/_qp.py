"""The library's one direct call of PIQP, for where CVXPY would take longer than the solve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from evlib._inputs import Array
from evlib.errors import SolverError


class Solution(NamedTuple):
    """The minimiser and the multipliers. One is positive where an upper limit or bound holds."""

    x: Array
    on_equations: Array
    on_limits: Array
    on_bounds: Array


def solve_qp(
    curvature: Any,
    linear: Array,
    bounds: tuple[Array, Array],
    equations: tuple[Any, Array] | None = None,
    limits: tuple[Any, Array, Array] | None = None,
    *,
    relative_gap: float = 1e-11,
) -> Solution:
    """Minimise ``x @ curvature @ x / 2 + linear @ x``, with ``x`` between its ``bounds``.

    ``equations`` are a matrix and its right side, and ``limits`` are a matrix and the least and the
    most for its rows. All matrices are sparse, and callers scale their problems to order one.
    Refining each step is slow, and is kept for a second try.
    """
    for careful in (False, True):
        solver = piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = 1e-11
        settings.eps_duality_gap_rel = relative_gap
        settings.iterative_refinement_always_enabled = careful
        solver.setup(curvature, linear, *equations or [None] * 2, *limits or [None] * 3, *bounds)
        status, found = solver.solve(), solver.result
        if status == piqp.PIQP_SOLVED:
            break
    left = found.info.primal_res + found.info.dual_res + found.info.duality_gap_rel
    if status != piqp.PIQP_SOLVED and not left < 1e-6:  # if near, a certificate has the last word
        raise SolverError(
            f"The convex solver stopped with status {status.name}. Inputs of very different sizes "
            "are the usual cause."
        )
    return Solution(found.x.copy(), found.y.copy(), found.z_u - found.z_l, found.z_bu - found.z_bl)


def from_entries(entries: Sequence[tuple[Any, Any, Any]], shape: tuple[int, int]) -> Any:
    """Build a sparse matrix from groups of values, rows and columns: quicker than from blocks.

    No two values may have the same place.
    """
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    order = np.lexsort((rows, columns))
    firsts = np.searchsorted(columns[order], np.arange(shape[1] + 1))
    return sparse.csc_matrix((values[order], rows[order], firsts), shape)


def diagonal(values: Array) -> Any:
    """Return a sparse matrix with these values on its diagonal."""
    places = np.arange(len(values) + 1)
    return sparse.csc_matrix((values, places[:-1], places), (len(values), len(values)))
