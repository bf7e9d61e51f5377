"""The retailer's problem, as a quadratic programme whose size does not grow with the fleet.

Write the price as ``mean_price * (1 + markup)``. A path's load is then its equal-rate load less
``headroom * markup``, and the retailer's profit is a constant less the loss

    sum(mean_price * headroom * markup**2) + cost_coeff * sum(total**2)

for each hour of a slot. Every vehicle is filled when the markup sums to zero over its window.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evlib._inputs import Array
from evlib._kernels.greedy import Vehicles
from evlib._kernels.water import steady_load
from evlib._qp import diagonal, from_entries, solve_qp
from evlib.baselines import equal_rate, mean_rate_kw
from evlib.fleet import Fleet, overlap
from evlib.games.home_charging._model import Game

_RANK_TOLERANCE = 1e-10  # windows that differ by less than this share of a slot are the same


@dataclass(frozen=True)
class Pricing:
    """The best price (paths x slots), and a bound on the profit of every feasible price."""

    price: Array
    profit_bound: float


def best_price(game: Game) -> Pricing:
    """Solve the retailer's problem, and bound its profit by weak duality."""
    fleet = game.fleet
    flat_total = game.base_kw + equal_rate(fleet).load_kw
    start, end, _, _ = Vehicles.of(fleet)
    spare = np.where(fleet.energy_kwh > 0, fleet.max_kw - mean_rate_kw(fleet), 0)
    headroom = np.zeros((len(game.price_cap), fleet.n_slots))
    steady_load(start, end, spare, game.price_row.copy(), headroom)

    free, windows = _free_prices(game)
    markup = np.zeros_like(headroom)
    least_loss = game.cost_coeff * float(flat_total @ flat_total)
    if free.any():
        path, slot = np.nonzero(free)
        ceiling = game.price_cap[path] / game.mean_price - 1
        # A path's markups, weighted by headroom, sum to zero. So its ceiling limits their fall too.
        whole = headroom.sum(axis=1)[path]
        above = ceiling * whole
        limited = above < headroom[free]
        floor = -np.divide(above, headroom[free], out=np.ones_like(above), where=limited)
        # Likewise the floor of -1 limits their rise, which matters when the cap is far off.
        np.divide(whole, headroom[free], out=ceiling, where=whole < ceiling * headroom[free])
        markup[free], least_loss = _minimise_loss(
            game, flat_total, headroom[free], slot, floor, ceiling, windows
        )
    flat_revenue = game.mean_price * float(fleet.energy_kwh.sum())
    return Pricing(game.mean_price * (1 + markup), flat_revenue - fleet.slot_hours * least_loss)


def _free_prices(game: Game) -> tuple[NDArray[np.bool_], list[Array]]:
    """Mark the prices that can move, and return each path's constraints on them.

    A path stays flat if its windows pin it, or if no customer on it has slack: then neither the
    load nor the revenue depends on it. So does a slot in which none of its customers is present.
    """
    fleet = game.fleet
    free = np.zeros((len(game.price_cap), fleet.n_slots), dtype=bool)
    windows = []
    playing = np.flatnonzero(fleet.energy_kwh > 0)
    playing = playing[np.argsort(game.price_row[playing], kind="stable")]
    firsts = np.searchsorted(game.price_row[playing], np.arange(len(free) + 1))
    for path in np.flatnonzero(np.isfinite(game.price_cap)):
        members = playing[firsts[path] : firsts[path + 1]]
        used, basis = _window_basis(fleet, fleet.arrival_h[members], fleet.departure_h[members])
        if len(basis) < used.sum():
            free[path] = used
            windows.append(basis)
    return free, windows


def _window_basis(fleet: Fleet, arrival_h: Array, departure_h: Array) -> tuple[Array, Array]:
    """Return the slots that some window meets, and an orthonormal basis of the windows on them."""
    rows, edges_h = np.zeros((0, fleet.n_slots)), fleet.slot_hours * np.arange(fleet.n_slots + 1)
    while True:
        some = slice(None, None, len(arrival_h) // 2048 + 1)
        rows = np.vstack([rows, overlap(fleet, arrival_h[some], departure_h[some])])
        if len(rows) > fleet.n_slots:
            rows = np.asarray(np.linalg.qr(rows, "r"))
        used = np.linalg.norm(rows, axis=0) > _RANK_TOLERANCE
        _, singular, basis = np.linalg.svd(rows[:, used], full_matrices=False)
        basis = basis[singular > _RANK_TOLERANCE * singular.max(initial=1)]
        if some.step == 1:
            return used, basis
        # Go on with only the windows that a typical markup, allowed so far, fails to balance.
        markup = np.random.default_rng(0).normal(size=fleet.n_slots)
        markup[used] -= basis.T @ (basis @ markup[used])
        ends = np.interp([arrival_h, departure_h], edges_h, np.append(0, markup.cumsum()))
        new = np.abs(ends[1] - ends[0]) > _RANK_TOLERANCE / 100
        new[some] = False
        arrival_h, departure_h = arrival_h[new], departure_h[new]


def _minimise_loss(
    game: Game,
    flat_total: Array,
    headroom: Array,
    slot: NDArray[np.intp],
    floor: Array,
    ceiling: Array,
    windows: list[Array],
) -> tuple[Array, float]:
    """Return the best markups, and a lower bound on the loss of any feasible markups."""
    a, curvature = game.cost_coeff, game.mean_price * headroom
    n_prices, n_slots = len(slot), len(flat_total)
    # Scale to order one: a low ceiling keeps all of its path's markups small. Markups move no
    # energy in sum, so the mean load can be taken off.
    size = np.clip(ceiling, 1e-16, 1)
    unit = float(np.bincount(slot, headroom * size).max()) or 1.0
    pull = 2 * a * (flat_total - flat_total.mean())[slot] * headroom * size
    money = float(max((curvature * size**2).max(), a * unit**2, np.abs(pull).max())) or 1.0
    # The variables are the scaled markups, and then the load that they shed in each slot.
    squares = np.append(curvature * size**2, np.full(n_slots, a * unit**2)) / money
    linear = np.append(-pull / money, np.zeros(n_slots))
    # The equations define that load in each slot, and then balance each path's windows.
    entries = [
        (headroom * size / unit, slot, np.arange(n_prices)),
        (-np.ones(n_slots), np.arange(n_slots), n_prices + np.arange(n_slots)),
    ]
    n_rows, n_columns = n_slots, 0
    for basis in windows:
        row, column = np.nonzero(basis)
        entries.append((basis[row, column], n_rows + row, n_columns + column))
        n_rows, n_columns = n_rows + basis.shape[0], n_columns + basis.shape[1]
    equations, no_bound = from_entries(entries, (n_rows, len(linear))), np.full(n_slots, np.inf)
    bounds = np.append(-1 / size, -no_bound), np.append(np.maximum(ceiling, 1), no_bound)
    found = solve_qp(diagonal(2 * squares), linear, bounds, (equations, np.zeros(n_rows)))
    best = np.clip(size * found.x[:n_prices], -1, ceiling)

    # Replace the cost by its tangent and the balance by its multipliers. What is left is below
    # the loss of every feasible markup, and splits into one clipped parabola for each price.
    total = flat_total - np.bincount(slot, headroom * best, n_slots)
    on_windows = np.append(np.zeros(n_slots), found.on_equations[n_slots:])
    balance = (on_windows @ equations)[:n_prices] / size
    slope = money * balance - 2 * a * (total - flat_total.mean())[slot] * headroom
    with np.errstate(divide="ignore", invalid="ignore"):
        vertex = np.clip(np.nan_to_num(-slope / (2 * curvature)), floor, ceiling)
    tangent = a * total @ (2 * flat_total - total)
    return best, float(tangent + (curvature * vertex + slope) @ vertex)
