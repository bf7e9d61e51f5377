"""Solve a quadratic programme directly, where CVXPY would take longer than the solve.

PIQP takes half of Clarabel's time, but stalls on some degenerate problems. Clarabel gets those.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import clarabel
import numpy as np
import piqp
from scipy import sparse

from evlib._inputs import Array
from evlib.errors import SolverError

_TOLERANCE = 1e-11
_PATIENCE = 35  # iterations of PIQP, which mostly needs a dozen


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
    relative_gap: float = _TOLERANCE,
) -> Solution:
    """Minimise ``x @ curvature @ x / 2 + linear @ x``, with ``x`` between its ``bounds``.

    ``equations`` are a matrix and its right side, and ``limits`` are a matrix and the least and the
    most for its rows. All matrices are sparse, and callers scale their problems to order one.
    """
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = _TOLERANCE
    settings.eps_duality_gap_rel = relative_gap
    settings.reg_lower_limit = 1e-8  # any lower, and it stalls more often
    settings.max_iter = _PATIENCE
    solver.setup(curvature, linear, *(equations or [None] * 2), *(limits or [None] * 3), *bounds)
    if solver.solve() != piqp.PIQP_SOLVED:
        return _by_clarabel(curvature, linear, bounds, equations, limits, relative_gap)
    found = solver.result
    return Solution(found.x.copy(), found.y.copy(), found.z_u - found.z_l, found.z_bu - found.z_bl)


def _by_clarabel(
    curvature: Any,
    linear: Array,
    bounds: tuple[Array, Array],
    equations: tuple[Any, Array] | None,
    limits: tuple[Any, Array, Array] | None,
    relative_gap: float,
) -> Solution:
    """Write each finite side of a limit or a bound as a row that has a ceiling, and solve."""
    no_rows, nothing = sparse.csc_matrix((0, len(linear))), np.zeros(0)
    equations, limits = equations or (no_rows, nothing), limits or (no_rows, nothing, nothing)
    limited = sparse.vstack([limits[0], sparse.eye_array(len(linear))], "csr")
    ceilings = np.concatenate([limits[2], bounds[1], -limits[1], -bounds[0]])
    finite, n_equations = np.isfinite(ceilings), len(equations[1])
    scale = 1 / np.maximum(np.abs(ceilings[finite]), 1)  # a distant ceiling would stall it
    sides = diagonal(scale) @ sparse.vstack([limited, -limited])[finite]
    rows = sparse.vstack([equations[0], sides])
    right = np.append(equations[1], scale * ceilings[finite])
    cones = [clarabel.ZeroConeT(n_equations), clarabel.NonnegativeConeT(finite.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_feas = _TOLERANCE
    settings.tol_gap_rel = relative_gap
    problem = sparse.csc_matrix(curvature), linear, sparse.csc_matrix(rows), right, cones
    found = clarabel.DefaultSolver(*problem, settings).solve()
    if str(found.status) not in ("Solved", "AlmostSolved"):  # a certificate has the last word
        raise SolverError(
            f"The convex solver stopped with status {found.status}. Inputs of very different sizes "
            "are the usual cause."
        )
    multipliers, on_sides = np.array(found.z), np.zeros(len(ceilings))
    on_sides[finite] = scale * multipliers[n_equations:]
    above, below = on_sides.reshape(2, -1)
    on_limits, on_bounds = np.split(above - below, [len(limits[1])])
    return Solution(np.array(found.x), multipliers[:n_equations], on_limits, on_bounds)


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
