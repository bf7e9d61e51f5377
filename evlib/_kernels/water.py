"""Water filling: each vehicle draws ``clip(level - price, 0, limit)``, at a level of its own."""

import numpy as np
from numba.extending import register_jitable

from evlib._inputs import Array
from evlib._kernels import kernel, step
from evlib._kernels.greedy import Index, Vehicles


@register_jitable(fastmath=False)  # reordered, these sums would lose a sliver of a slot
def window(start: float, end: float, rate: float, limit: Array) -> range:
    """Return the slots of a stay, and write the limit in each of them into ``limit``."""
    slots = range(np.uintp(start), np.uintp(np.ceil(end)))  # unsigned indices are quicker
    for t in slots:
        limit[t] = rate
    if len(slots):
        limit[slots.stop - np.uintp(1)] = rate * (end - (slots.stop - 1.0))
        limit[slots.start] = rate * (min(end, slots.start + 1.0) - start)
    return slots


@kernel
def steady_load(start: Array, end: Array, rate: Array, group: Index, load: Array) -> Array:
    """Add each steady rate, from its start to its end, to its group's row of ``load``."""
    limit = np.empty(load.shape[1])
    for i in range(len(rate)):
        row = load[group[i]]
        for t in window(start[i], end[i], rate[i], limit):
            row[t] += limit[t]
    return load


@step
def _is_free(depth: float, limit: float) -> bool:
    """Return whether a slot is *free*: whether the power in it rises with the level."""
    return (depth >= 0) & (depth < limit)


@step
def find_level(
    price: Array, limit: Array, slots: range, need: float, level: float, low: float, high: float
) -> float:
    """Find the level in ``[low, high]`` that draws ``need``, by Newton's method from ``level``."""
    for _ in range(200):
        excess, n_free = -need, 0
        for t in slots:
            depth = level - price[t]
            excess += min(max(depth, 0.0), limit[t])
            n_free += _is_free(depth, limit[t])
        if abs(excess) <= 1e-14 * need + 2e-16 * n_free * abs(level):
            break
        low, high = (low, level) if excess > 0 else (level, high)
        level -= excess / max(n_free, 1)
        if n_free == 0 or not low < level < high:
            level = (low + high) / 2
            if not low < level < high:
                break
    return level


@kernel
def respond(
    vehicles: Vehicles, price: Array, anchor: Index, depth: Array, width: int
) -> tuple[Array, Array, float]:
    """Return subtotals of the load, the links between slots, and the sum of the squared powers.

    ``links[t, d]`` is the load that moves from slot ``t`` to ``t + d`` as ``price[t]`` rises by
    one, for ``d`` below ``width``. A vehicle's level is ``price[anchor] + depth``: a guess on
    entry, and exact on return. Its anchor is a free slot, whose price its level tends to follow.
    """
    start, end, need, rate = vehicles
    n, low, high = len(price), min(price), max(price)
    limit, squares = np.empty(n), 0.0
    loads = np.zeros((len(need) // 512 + 1, n))  # subtotals, so that rounding cannot pile up
    edges, corners = np.empty(n + 2, np.intp), np.zeros((n, width + 2))
    for i in range(len(need)):
        slots = window(start[i], end[i], rate[i], limit)
        guess, top = price[anchor[i]] + depth[i], high + 2 * min(rate[i], need[i])
        level = find_level(price, limit, slots, need[i], guess, low, top)
        own_squares, n_free, first, last = _draw(price, limit, slots, level, loads[i // 512])
        squares += own_squares
        if n_free:
            n_edges = _find_runs(price, limit, level, n_free, first, last, edges)
            if width:
                _mark_corners(edges, n_edges, 1 / n_free, corners)
            anchor[i] = (edges[0] + edges[1]) // 2
        depth[i] = level - price[anchor[i]]
    return loads, _fill_in(corners)[:, :width], squares


@step
def _draw(
    price: Array, limit: Array, slots: range, level: float, load: Array
) -> tuple[float, int, int, int]:
    """Add a vehicle's power to ``load``.

    Return the sum of its squares, the number of its free slots, and the first and last of them.
    """
    squares, n_free, first, last = 0.0, 0, len(price), 0
    for t in slots:
        power = min(max(level - price[t], 0.0), limit[t])
        load[t] += power
        squares += power * power
        free = _is_free(level - price[t], limit[t])
        n_free += free
        first = min(first, np.intp(t) if free else len(price))  # type: ignore[assignment]
        last = max(last, np.intp(t) * free)  # type: ignore[assignment]
    return squares, n_free, first, last


@step
def _find_runs(
    price: Array, limit: Array, level: float, n_free: int, first: int, last: int, edges: Index
) -> int:
    """Write where each run of free slots begins and ends into ``edges``, and count the edges."""
    edges[0], count = first, 1
    if n_free <= last - first:  # there is more than one run
        for t in range(first, last + 1):
            in_a_run = count % 2 == 1
            edges[count] = t
            count += _is_free(level - price[t], limit[t]) != in_a_run
    edges[count] = last + 1
    return count + 1


@step
def _mark_corners(edges: Index, n_edges: int, link: float, corners: Array) -> None:
    """Link every two free slots. Two runs make a rectangle of links, so mark only its corners."""
    for k in range(n_edges):
        for j in range(k):
            corners[edges[j], edges[k] - edges[j] - 1] += link if (j + k) % 2 else -link


@step
def _fill_in(band: Array) -> Array:
    """Turn marks at the corners of rectangles into the rectangles' sum, in a band matrix."""
    for t in range(len(band)):
        for d in range(band.shape[1] - 2, -1, -1):
            band[t, d] += band[t, d + 1]
        for d in range(band.shape[1] - 1 if t else 0):
            band[t, d] += band[t - 1, d + 1]
    return band


@kernel
def free_slots(vehicles: Vehicles, price: Array, levels: Array) -> tuple[Index, Index]:
    """List every vehicle's free slots, and where in that list each vehicle's begin."""
    start, end, _, rate = vehicles
    limit, firsts = np.empty(len(price)), np.zeros(len(levels) + 1, np.intp)
    found, count = np.empty(int((end - start).sum()) + 2 * len(levels), np.intp), 0
    for i in range(len(levels)):
        for t in window(start[i], end[i], rate[i], limit):
            if _is_free(levels[i] - price[t], limit[t]):
                found[count] = t
                count += 1
        firsts[i + 1] = count
    return found[:count], firsts


@kernel
def fill_power(vehicles: Vehicles, price: Array, levels: Array, power: Array) -> None:
    """Write each vehicle's power at its level into ``power``, which starts as zeros."""
    start, end, _, rate = vehicles
    limit = np.empty(len(price))
    for i in range(len(levels)):
        for t in window(start[i], end[i], rate[i], limit):
            power[i, t] = min(max(levels[i] - price[t], 0.0), limit[t])


@kernel
def regrets(vehicles: Vehicles, total: Array, power: Array) -> Array:
    """Return how much each vehicle could take off its bill, ``total @ power[i]``, on its own.

    The best reply fills water over half of the others' load. By weak duality the sum below is at
    least the regret at any level, so a wrong level cannot hide a gain.
    """
    start, end, need, rate = vehicles
    limit, half, gain = np.empty(len(total)), np.empty(len(total)), np.zeros(len(need))
    low, high = min(total) / 2, max(total) / 2
    for i in range(len(need)):
        slots = window(start[i], end[i], rate[i], limit)
        guess, most = low, 2 * min(rate[i], need[i])
        for t in slots:
            half[t] = (total[t] - power[i, t]) / 2
            guess = max(guess, half[t] + power[i, t] if power[i, t] > 0 else low)
        level = find_level(half, limit, slots, need[i], guess, low - most, high + most)
        saving = 0.0
        for t in slots:
            best = min(max(level - half[t], 0.0), limit[t])
            saving += (power[i, t] - best) * (power[i, t] + best - 2 * (level - half[t]))
        gain[i] = saving
    return gain
