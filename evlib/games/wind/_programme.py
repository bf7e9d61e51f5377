"""The one quadratic programme behind equilibria, optima, best responses and projections.

It goes to the solver as sparse matrices, scaled to the size of the moves, so that the units of
power and money do not matter. Play and replanning solve hundreds of small ones, which take several
times as long through CVXPY.
"""

from typing import Any

import numpy as np
from scipy import sparse

from evlib._inputs import Array
from evlib._qp import diagonal, from_entries, solve_qp
from evlib.games.wind._choices import Choices

# Distant bounds stall the solver, so it sees none beyond this many units, plus one for each slot
# that a running sum can span. The bound from duality does not rely on this.
_FAR = 1e3


def minimise(
    choices: Choices, linear: Array, *, own: float, shared: float = 0.0
) -> tuple[Array, Array]:
    """Minimise ``sum(linear * z) + own / 2 * sum(z**2) + shared / 2 * sum(z.sum(axis=0)**2)``.

    Here ``z`` is the users x slots load of the appliances. Return the best valid plan, and for each
    user a number from weak duality. Their sum bounds how far the plan is above the minimum. If
    ``shared`` is zero the users' problems are separate, and each number bounds its own user's.
    Otherwise they are a bound only if ``own`` is zero and all the rows of ``linear`` are the same,
    as for the planner.
    """

    def rise(plan: Array) -> Array:  # the gradient of the quadratic terms
        z = choices.by_user(plan)
        return np.asarray(own * z + shared * z.sum(axis=0))

    n_users, n_slots = choices.shape
    gradient = linear + rise(choices.first)
    slope = choices.slopes(gradient)
    unit = choices.unit_kw(slope)
    if not unit:
        return choices.first, np.zeros(n_users)
    money = max(float(np.abs(slope).max()) / n_users, (own + shared) * unit)
    cost = slope / money
    if shared:
        plan, tolls = _solve_shared(choices, unit, unit / money * own, unit / money * shared, cost)
    else:
        plan, tolls = _solve(choices, unit, unit / money * own * choices.curvature, cost)

    # The objective lies above its tangent at `plan`. Any tolls on the limits split the tangent into
    # a term for each power and each running sum, which is least at one of its two bounds.
    moved, terms = plan - choices.first, -money * tolls
    slope += choices.slopes(rise(moved))
    terms[-len(slope) :] = slope + money * (tolls[: -len(slope)] @ choices.to_powers)
    # The curvature lets the best load shift at most `reach` kWh between slots. Some best plan
    # makes no needless move, and so changes no power or sum by more, however wide its bounds are.
    reach = np.ptp(gradient, axis=1)[choices.owner] * n_slots / (4 * (own + shared))
    corner = np.where(terms > 0, choices.lower, choices.upper).clip(-reach, reach)
    fall = terms * (choices.limited(moved, moved.cumsum(axis=1)) - corner)
    return plan, np.bincount(choices.owner, np.abs(fall), n_users).astype(float)


def split(choices: Choices, load: Array) -> Array:
    """Return a valid plan whose users' loads are as near to ``load`` as any, in absolute sum."""
    reach = choices.by_user(choices.range_kw)
    wanted = (load - choices.by_user(choices.first)).clip(-reach, reach).ravel()
    if not wanted.any():
        return choices.first
    # The further unknowns are by how much each load is too high, and by how much too low.
    error = sparse.eye_array(len(wanted))
    rows = sparse.hstack([choices.to_users, -error, error], "csc")
    cost = np.repeat([0.0, 1.0], [choices.to_users.shape[1], 2 * len(wanted)])
    unit = choices.unit_kw(wanted)
    return _solve(choices, unit, diagonal(0 * cost), cost, (rows, wanted / unit), least=0.0)[0]


def _solve_shared(
    choices: Choices, unit_kw: float, own: float, shared: float, cost: Array
) -> tuple[Array, Array]:
    """Give the total load unknowns of its own, which keeps the curvature sparse."""
    n_sums, n_slots = len(cost), choices.shape[1]
    sums, slots, size = np.arange(n_sums), np.arange(n_slots), n_sums + n_slots
    users = choices.curvature.tocoo()
    squares = [
        (own * users.data, users.row, users.col),
        (np.full(n_slots, shared), n_sums + slots, n_sums + slots),
    ]
    totals = [
        (np.ones(n_sums), choices.slot, sums),
        (-np.ones(n_sums), choices.slot + 1, sums),
        (-np.ones(n_slots), slots, n_sums + slots),
    ]
    equations = from_entries(totals, (n_slots, size)), np.zeros(n_slots)
    cost = np.append(cost, np.zeros(n_slots))
    return _solve(choices, unit_kw, from_entries(squares, (size, size)), cost, equations)


def _solve(
    choices: Choices,
    unit_kw: float,
    curvature: Any,
    cost: Array,
    equations: tuple[Any, Array] | None = None,
    least: float = -np.inf,
) -> tuple[Array, Array]:
    """Solve in units of ``unit_kw``. Return the plan, and the multipliers of its limits.

    Further unknowns may follow those of ``choices``, each of them ``least`` or more.
    """
    powers = choices.to_powers
    n_powers, n_sums = powers.shape
    if further := len(cost) - n_sums:
        powers = powers.copy()
        powers.resize(n_powers, len(cost))
    far = _FAR + choices.shape[1]
    low = np.append(np.maximum(choices.lower / unit_kw, -far), np.full(further, least))
    high = np.append(np.minimum(choices.upper / unit_kw, far), np.full(further, np.inf))
    bounds, limits = (low[n_powers:], high[n_powers:]), (powers, low[:n_powers], high[:n_powers])
    found = solve_qp(curvature, cost, bounds, equations, limits, relative_gap=1e-13)
    tolls = np.append(found.on_limits, found.on_bounds[:n_sums])
    return choices.plan(unit_kw * found.x[:n_sums]), tolls
