"""Newton's method on one price a slot, for the planner's optimum and for the Nash equilibrium.

The book's chapter on scale derives both. Energy is in kW x slots, and prices are in kW.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from evlib._inputs import Array, frozen
from evlib._kernels.cores import on_all_cores, parts
from evlib._kernels.greedy import Index, Vehicles, centred, greedy_load, pool, pool_under, stack
from evlib._kernels.responses import Responses
from evlib._kernels.water import fill_power
from evlib.fleet import Fleet
from evlib.schedule import Schedule

_CUT_ABOVE = 700  # slots; a week of quarter-hours is solved whole
_SAMPLE_ABOVE = 2000  # a larger fleet starts from the answer for a sample of it
_SAMPLE_SHARE = 12  # one vehicle in this many

_Solver = Callable[[Vehicles, Array, Array | None], tuple[Responses, Array]]


def to_schedule(solver: _Solver, fleet: Fleet, base: Array, room: Array | None = None) -> Schedule:
    """Run a solver, and keep only one price a slot and one level a vehicle.

    ``room`` limits the load in each slot. If it cannot be kept, the load overflows by the least
    energy that it can.
    """
    price, load, toll = np.zeros((3, fleet.n_slots))
    levels = np.zeros(len(fleet))
    for rows, slots, vehicles in _stretches(fleet):
        found, toll[slots] = solver(vehicles, base[slots], None if room is None else room[slots])
        price[slots], levels[rows], load[slots] = found.price, found.levels, found.load
    schedule = Schedule._lazy(fleet, partial(_rows, fleet, price, levels), load)
    schedule.toll = frozen(toll)
    return schedule


def toll_of(candidate: Schedule, solver: _Solver, fleet: Fleet, base: Array, room: Array) -> Array:
    """Return the toll to check a schedule with: its own, or the solver's if it has none."""
    toll = to_schedule(solver, fleet, base, room).toll if candidate.toll is None else candidate.toll
    return np.asarray(toll)


def _stretches(fleet: Fleet) -> Iterator[tuple[Index | slice, slice, Vehicles]]:
    """Cut a long horizon wherever nobody is plugged in, and yield each part's vehicles and slots.

    The parts do not affect each other. Solved together, all would take the steps of the slowest.
    """
    if not fleet.energy_kwh.any():
        return
    start, end, need, rate = vehicles = Vehicles.of(fleet)
    if fleet.n_slots <= _CUT_ABOVE:
        yield slice(None), slice(None), vehicles
        return
    order = np.flatnonzero(need)
    order = order[np.argsort(start[order], kind="stable")]
    busy_until = np.maximum.accumulate(np.ceil(end[order]))
    for rows in np.split(order, np.flatnonzero(start[order[1:]] >= busy_until[:-1]) + 1):
        first, last = int(start[rows[0]]), int(np.ceil(end[rows].max()))
        part = Vehicles(start[rows] - first, end[rows] - first, need[rows], rate[rows])
        yield rows, slice(first, last), part


def _rows(fleet: Fleet, price: Array, levels: Array, rows: slice) -> Array:
    vehicles, levels = Vehicles.of(fleet, rows), levels[rows]
    power = np.zeros((len(levels), len(price)))

    def fill(part: slice) -> None:
        fill_power(vehicles.only(part), price, levels[part], power[part])

    list(on_all_cores(fill, parts(*power.shape)))
    return power


def optimum(vehicles: Vehicles, base: Array, room: Array | None) -> tuple[Responses, Array]:
    """Return the most even responses whose load fills the valleys of ``base``, and the toll."""
    found = _Valleys(vehicles, base, room).fill(0.0)
    return found.fleet, np.maximum(found.level - found.cap, 0)


def equilibrium(vehicles: Vehicles, base: Array, room: Array | None) -> tuple[Responses, Array]:
    """Return the responses to the price that equals the total load which they make, and the toll.

    Where the total is at its cap, the price may rise above it. The difference is the toll.
    """
    start = _Valleys(vehicles, base, room).fill(1.0 if room is None else 0.0)
    fleet, target = start.fleet, start.total - start.base
    n, most = len(base), fleet.most
    if (start.total - start.cap).max() > 1e-5 * vehicles.rate.max() + 1e-9 * target.max():
        return fleet, np.zeros(n)  # no schedule fits, and this one shows by how much
    # No price ends more than n * most from this level, so wider gaps only cost digits. They
    # are kept where there is a toll, which has to bridge them.
    price = close_gaps(start.level, 3 * n * most) if room is None else start.level.copy()
    price -= price[fleet.sharing.argmax()]  # zero where most vehicles can respond
    base = price - (start.level - start.base)
    cap = base + np.maximum(start.cap - start.base, target)
    price = price + start.tilt

    def evaluate(price: Array) -> tuple[float, Array]:
        fleet.update(price)
        total = np.minimum(price, cap)
        residual = base + fleet.load - total
        return float(price @ residual + total @ total / 2) + fleet.squares / 2, residual

    dual, residual = evaluate(price)
    reach = 2 * most  # no step in a toll is longer
    for _ in range(200 + 20 * n):
        error = np.abs(residual).max()
        if error <= 1e-10 * most + 1e-13 * (target.max() + np.ptp(price)) + fleet.noise:
            break
        damping = np.where(price < cap, max(1, error / (n * most)), error / reach)
        step = fleet.step(residual, damping)
        slack = 1e-13 * float((np.abs(price) + most) @ (np.abs(price) + target))
        length, dual, residual = _climb(evaluate, price, step, dual, residual, slack)
        price = price + length * step
        reach = _next_reach(reach, length, most, n)
    return fleet, np.maximum(price - cap, 0)


class _Valleys:
    """A candidate optimum, and the tilt that steers the vehicles towards it.

    Slots that share a *level* form a *pool*. A slot's total load is that level, or its cap if that
    is lower. Prices rise from pool to pool by more than any vehicle can draw, and within a pool
    they differ by the *tilt*. The totals are true up to the gaps closed in the base load.
    """

    def __init__(self, vehicles: Vehicles, base: Array, room: Array | None) -> None:
        self.fleet, self._capped = Responses(vehicles, len(base)), room is not None
        beyond = 2 * float(np.minimum(vehicles.rate, vehicles.need).sum())  # more than any load
        self.base = close_gaps(base, beyond) if room is None else base - base.min()
        self.cap = self.base + (np.inf if room is None else np.minimum(room, beyond))
        self.rounding = 1e-15 * (self.base.max() + vehicles.need.sum() / len(base))
        order, self.tilt = _first_guess(vehicles, self.base, room)
        self.pools, self.level, self.total = self._pooled(order)

    def _pooled(self, order: Index) -> tuple[Index, Array, Array]:
        """Charge greedily in ``order``, and return the result's pools, levels and totals."""
        greedy = self.base + greedy_load(self.fleet.vehicles, order)
        pools, level = np.empty(len(order), np.intp), np.empty(len(order))
        if not self._capped:
            pools[order], level[order] = pool(greedy[order], self.rounding)
            return pools, level, level
        pools[order], level[order] = pool_under(greedy[order], self.cap[order], self.rounding)
        return pools, level, np.minimum(level, self.cap) + np.maximum(level - self.cap.max(), 0)

    def _evaluate(self, tilt: Array) -> tuple[float, Array]:
        """Return the dual at a tilt, and its gradient: the load above the candidate's."""
        fleet, order = self.fleet, np.lexsort((tilt, self.pools))
        fleet.update(stack(tilt, self.pools, order, 2 * fleet.most))
        residual = centred(self.base + fleet.load - self.total, self.pools)
        return float(tilt @ residual) + fleet.squares / 2, residual

    def _pool_again(self, tilt: Array) -> bool:
        """Try the order that a tilt points to. If it gives other pools, adopt them and the tilt."""
        pools, level, total = self._pooled(np.lexsort((tilt, self.pools)))
        if (pools == self.pools).all():
            return False
        self.pools, self.level, self.total, self.tilt = pools, level, total, centred(tilt, pools)
        return True

    def fill(self, enough: float) -> "_Valleys":
        """Fill the valleys, to within ``enough`` times the most that one vehicle can draw."""
        fleet, n, most = self.fleet, len(self.base), self.fleet.most
        dual, residual = self._evaluate(self.tilt)
        reach, last_error = 2 * most, 0.0  # no step is longer than `reach` in any slot
        for _ in range(200 + 20 * n):
            error = np.abs(residual).max()
            if error <= enough * most + 1e-12 * fleet.load.max() + 10 * self.rounding + fleet.noise:
                break
            step = fleet.step(residual, error / reach)
            stalled, last_error = error > last_error / 4, error
            if stalled and self._pool_again(self.tilt + step):
                dual, residual = self._evaluate(self.tilt)
                last_error = 0.0
                continue
            size = (fleet.price + most) @ fleet.load + np.abs(self.tilt).sum() * self.total.max()
            length, dual, residual = _climb(
                self._evaluate, self.tilt, step, dual, residual, 1e-14 * size
            )
            self.tilt = self.tilt + length * step
            reach = _next_reach(reach, length, most, n)
        return self


def _next_reach(reach: float, length: float, most: float, n_slots: int) -> float:
    """Allow a longer step after a whole one, and a shorter one after one that had to be cut."""
    return min(max(reach * (2 if length == 1 else length), 1e-14 * most), n_slots * most)


def _first_guess(vehicles: Vehicles, base: Array, room: Array | None) -> tuple[Index, Array]:
    """Return an order of the slots and a tilt: a sample's, if the fleet is large."""
    n = len(vehicles.need)
    if n > _SAMPLE_ABOVE:
        # Steps of the golden ratio do not fall in with any period in the order of the vehicles.
        rows = np.sort(np.arange(n // _SAMPLE_SHARE) * 0.6180339887498949 % 1 * n).astype(np.intp)
        sample = vehicles.only(rows)
        if sample.need.any():
            share = sample.need.sum() / vehicles.need.sum()
            found = _Valleys(sample, share * base, None if room is None else share * room).fill(1.0)
            # The whole fleet may join pools that the sample keeps apart, so their tilts must meet.
            order = np.lexsort((found.tilt, found.pools))
            return order, stack(found.tilt, found.pools, order, 0.0)
    return np.argsort(base), np.zeros(len(base))


def _climb(
    evaluate: Callable[[Array], tuple[float, Array]],
    start: Array,
    step: Array,
    height: float,
    gradient: Array,
    slack: float,
) -> tuple[float, float, Array]:
    """Shorten a step until it raises the dual. Return its length, the dual and the residual.

    The dual starts at ``height`` with ``gradient``. A change within ``slack`` may be rounding,
    and then the slope at the end of the step decides.
    """
    length, rise = 1.0, float(gradient @ step)
    while True:
        dual, residual = evaluate(start + length * step)
        gain, slope = dual - height - 1e-4 * length * rise, float(residual @ step)
        if gain > slack or slope >= (-rise / 2 if gain >= -slack else 0) or not length > 1e-15:
            return length, dual, residual
        length *= np.clip(rise / (rise - slope), 0.1, 0.5)


def close_gaps(values: Array, widest: float) -> Array:
    """Move the lowest value to zero, and narrow every gap between values to at most ``widest``."""
    order, closed = np.argsort(values), np.zeros(len(values))
    closed[order[1:]] = np.minimum(np.diff(values[order]), widest).cumsum()
    return closed
