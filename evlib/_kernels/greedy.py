"""Greedy charging: every vehicle fills the slots of its window in one common order."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evlib._inputs import Array
from evlib._kernels import kernel, step
from evlib._kernels.cores import on_all_cores, parts
from evlib.fleet import Fleet

Index = NDArray[np.intp]


class Vehicles(NamedTuple):
    """A fleet in the units of the kernels. A vehicle that needs nothing has a rate of zero."""

    start: Array
    end: Array
    need: Array
    rate: Array

    @classmethod
    def of(cls, fleet: Fleet, rows: slice = slice(None)) -> "Vehicles":
        """Convert some or all of a fleet."""
        start = np.minimum(fleet.arrival_h[rows] / fleet.slot_hours, fleet.n_slots)
        end = np.minimum(fleet.departure_h[rows] / fleet.slot_hours, fleet.n_slots)
        need = fleet.energy_kwh[rows] / fleet.slot_hours
        return cls(start, end, need, fleet.max_kw[rows] * (need > 0))

    def only(self, rows: Index | slice) -> "Vehicles":
        """Return some of the vehicles."""
        return Vehicles(self.start[rows], self.end[rows], self.need[rows], self.rate[rows])


def greedy_load(vehicles: Vehicles, order: Index) -> Array:
    """Return the load when every vehicle takes all it can from the slots in ``order``."""
    runs = map(vehicles.only, parts(len(vehicles.need), len(order)))
    return reduce(np.add, on_all_cores(lambda run: _greedy_load(run, order), runs))


@kernel
def _greedy_load(vehicles: Vehicles, order: Index) -> Array:
    load = np.zeros(len(order))
    for first in range(0, len(vehicles.need), 512):  # few enough to stay in the fastest cache
        rows = slice(first, first + 512)
        start, end, rate = vehicles.start[rows], vehicles.end[rows], vehicles.rate[rows]
        left = vehicles.need[rows].copy()
        for t in order:
            taken = 0.0
            for i in range(len(left)):
                take = min(left[i], rate[i] * max(min(end[i], t + 1.0) - max(start[i], t), 0.0))
                left[i] -= take
                taken += take
            load[t] += taken
    return load


@kernel
def pool(values: Array, slack: float) -> tuple[Index, Array]:
    """Average neighbours until no value is above the next. Return each one's pool and its mean."""
    sums, sizes, n = np.zeros(len(values)), np.zeros(len(values), np.intp), 0
    for value in values:
        sums[n], sizes[n] = value, 1
        while n and sums[n - 1] / sizes[n - 1] > sums[n] / sizes[n] + slack:
            n -= 1
            sums[n], sizes[n] = sums[n] + sums[n + 1], sizes[n] + sizes[n + 1]
        n += 1
    pools, means, k = np.empty(len(values), np.intp), np.empty(len(values)), 0
    for j in range(n):
        for _ in range(sizes[j]):
            pools[k], means[k] = j, sums[j] / sizes[j]
            k += 1
    return pools, means


@kernel
def pool_under(values: Array, caps: Array, slack: float) -> tuple[Index, Array]:
    """Pool as :func:`pool` does, where a slot holds only up to its cap. Return pools and levels.

    A pool's level ``v`` keeps its sum, with ``min(v, cap)`` in each slot. If the caps are too low
    for that, each slot overflows by as much as ``v`` is above the highest cap of all.
    """
    sums, levels = np.zeros(len(values)), np.zeros(len(values))
    firsts, n, top = np.zeros(len(values) + 1, np.intp), 0, max(caps)
    for k in range(len(values)):
        firsts[n], sums[n] = k, values[k]
        levels[n] = _level_under(caps[k : k + 1], sums[n], top, slack)
        while n and levels[n - 1] > levels[n] + slack:
            n -= 1
            sums[n] += sums[n + 1]
            levels[n] = _level_under(caps[firsts[n] : k + 1], sums[n], top, slack)
        n += 1
    firsts[n] = len(values)
    pools, found = np.empty(len(values), np.intp), np.empty(len(values))
    for j in range(n):
        for k in range(firsts[j], firsts[j + 1]):
            pools[k], found[k] = j, levels[j]
    return pools, found


@step
def _level_under(caps: Array, amount: float, top: float, slack: float) -> float:
    """Return the lowest level that holds ``amount``. Each pass spreads what full slots refuse."""
    level, n_full = amount / len(caps), 0
    while True:
        held, full = 0.0, 0
        for cap in caps:
            held += cap if cap < level else 0.0
            full += cap < level
        if full <= n_full:
            return level
        if full == len(caps):
            overflow = (amount - held) / len(caps)
            return top + overflow if overflow > slack else max(caps)
        level, n_full = (amount - held) / (len(caps) - full), full


def centred(values: Array, pools: Index) -> Array:
    """Take each pool's mean off its values."""
    return values - (np.bincount(pools, values) / np.bincount(pools))[pools]


@kernel
def stack(tilt: Array, pools: Index, order: Index, gap: float) -> Array:
    """Return prices that rise along ``order``: by ``gap`` between pools, and as ``tilt`` within."""
    price, offset = np.zeros(len(order)), -tilt[order[0]]
    for k in range(1, len(order)):
        s, t = order[k - 1], order[k]
        if pools[s] != pools[t]:
            offset = price[s] + gap - tilt[t]
        price[t] = offset + tilt[t]
    return price
