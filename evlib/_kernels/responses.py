"""The whole fleet's response to a price, and the Newton step that changes it as wanted.

The step solves a linear system. It has one unknown for each slot, and is a band matrix as wide as
the longest stay. Where stays are long and vehicles few, one unknown for each vehicle is far less.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from evlib._inputs import Array
from evlib._kernels import kernel
from evlib._kernels.cores import on_all_cores, parts
from evlib._kernels.greedy import Index, Vehicles
from evlib._kernels.water import free_slots, respond
from evlib.errors import InputError

_NARROW = 300  # a band up to this wide is always quick
_DENSE_WORK = 4 * 10**6  # a dense product of this size is done before sparse arrays are set up
_MOST_ENTRIES = 3 * 10**7  # in the matrix of a Newton step: 240 MB a copy


class Responses:
    """The vehicles' water filling at the latest price."""

    def __init__(self, vehicles: Vehicles, n_slots: int) -> None:
        start, end, need, rate = self.vehicles = vehicles
        self.most = float(np.minimum(rate, need).max())  # nobody draws more in any slot
        self.anchor = np.minimum((start + end) / 2, n_slots - 1).astype(np.intp)
        self.depth = np.zeros(len(need))
        self.width = _band_width(vehicles, n_slots)
        self._parts = [
            (vehicles.only(rows), self.anchor[rows], self.depth[rows])
            for rows in parts(len(need), n_slots)
        ]

    @property
    def levels(self) -> Array:
        """Each vehicle's water level."""
        return self.price[self.anchor] + self.depth

    def update(self, price: Array) -> None:
        """Make one pass over the fleet. ``sharing`` is each slot's link with itself."""
        self.price = price
        (self.load, self.links, self.squares), *others = on_all_cores(self._respond, self._parts)
        for load, links, squares in others:
            self.load += load
            self.links += links
            self.squares += squares
        if self.width:
            self.sharing = self.links[:, 0]
        else:
            self._slots, self._firsts = free_slots(self.vehicles, price, self.levels)
            n_free = np.diff(self._firsts)
            shares = np.repeat(1 / np.maximum(n_free, 1), n_free)
            self.sharing = np.bincount(self._slots, shares, minlength=len(price)).astype(float)

    def _respond(self, part: tuple[Vehicles, Index, Array]) -> tuple[Array, Array, float]:
        vehicles, anchor, depth = part
        loads, links, squares = respond(vehicles, self.price, anchor, depth, self.width)
        return loads.sum(axis=0), links, squares

    def step(self, residual: Array, damping: float | Array) -> Array:
        """Return the damped Newton step in the price that takes ``residual`` off the load."""
        # The last term keeps rounding from making the matrix singular.
        diagonal = np.zeros(len(residual)) + damping + 1e-13 * self.sharing.max()
        if self.width:
            return _solve_band(_newton_matrix(self.links, diagonal), residual.copy())
        return self._step_by_vehicle(residual, diagonal)

    def _step_by_vehicle(self, residual: Array, damping: Array) -> Array:
        """Find how each vehicle's level moves, and then how each price does."""
        free, diagonal, solve = _algebra(self._slots, self._firsts, len(residual))
        weight = damping + free.sum(axis=0)
        links = (free * (1 / weight)) @ free.T
        links -= diagonal(links.diagonal())
        stuck = np.diff(self._firsts) == 0
        own = links.sum(axis=1) + free @ (damping / weight) + stuck
        rise = solve(diagonal(own) - links, free @ (residual / weight))
        return (residual + free.T @ rise) / weight

    @property
    def noise(self) -> float:
        """The error that rounding in the prices leaves in the load."""
        return 4e-16 * float(np.abs(self.price) @ self.sharing)


def _algebra(slots: Index, firsts: Index, n_slots: int) -> tuple[Any, Callable, Callable]:
    """Return the vehicles x slots matrix of free slots, with a ``diag`` and a ``solve`` to suit."""
    n = len(firsts) - 1
    if n * n * n_slots <= _DENSE_WORK:
        free = np.zeros((n, n_slots))
        free[np.repeat(np.arange(n), np.diff(firsts)), slots] = 1
        return free, np.diag, np.linalg.solve
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    free = sparse.csr_array((np.ones(len(slots)), slots, firsts), (n, n_slots))
    return free, sparse.diags_array, lambda matrix, right: spsolve(matrix.tocsc(), right)


def _band_width(vehicles: Vehicles, n_slots: int) -> int:
    """Return the width of the band, or zero if it is less work to solve vehicle by vehicle."""
    start, end = np.floor(vehicles.start), np.ceil(vehicles.end)
    width = min(int((vehicles.end - vehicles.start).max()) + 2, n_slots)
    if width <= _NARROW and n_slots * width <= _MOST_ENTRIES:
        return width
    overlaps = np.searchsorted(np.sort(start), end) - np.searchsorted(np.sort(end), start, "right")
    by_slot, by_vehicle = n_slots * width, int(overlaps.sum() + (end - start).sum())
    if min(by_slot, by_vehicle) > _MOST_ENTRIES:
        raise InputError(
            f"fleet has {len(start):,} vehicles on {n_slots:,} slots, with stays of up to "
            f"{width:,} slots, which would take too much memory. Use longer slots, or solve a "
            "shorter horizon at a time."
        )
    return width if by_slot <= by_vehicle else 0


@kernel
def _newton_matrix(links: Array, damping: Array) -> Array:
    """Return the damping less the load's Jacobian, as ``band[t, d]`` for slots t and t + d."""
    band = np.zeros(links.shape)
    for t in range(len(band)):
        band[t, 0] += damping[t]
        for d in range(1, min(links.shape[1], len(links) - t)):
            link = max(links[t, d], 0.0)
            band[t, d] = -link
            band[t, 0] += link
            band[t + d, 0] += link
    return band


@kernel
def _solve_band(band: Array, x: Array) -> Array:
    """Solve in place, by elimination, with the symmetric matrix ``A[t, t + d] = band[t, d]``.

    LAPACK would share so small a job among threads, which is far slower on a busy machine.
    """
    n, width = band.shape
    for t in range(n):
        for d in range(1, min(width, n - t)):
            factor, pivot, row = band[t, d] / band[t, 0], band[t, d : n - t], band[t + d]
            if factor != 0:
                x[t + d] -= factor * x[t]
                for k in range(len(pivot)):
                    row[k] -= factor * pivot[k]
    for t in range(n - 1, -1, -1):
        for d in range(1, min(width, n - t)):
            x[t] -= band[t, d] * x[t + d]
        x[t] /= band[t, 0]
    return x
