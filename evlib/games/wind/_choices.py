"""The schedules open to a set of appliances, as arrays and as one sparse system."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from evlib._inputs import Array
from evlib.fleet import ROUNDING
from evlib.games.wind._appliance import Appliance


class Choices:
    """Constraints (2) to (5) for appliances that are known to fit.

    A *plan* is an appliances x slots array of powers. The unknowns of the sparse system are the
    changes, from the plan ``first``, in each running sum that can move. So every energy stays as it
    is. ``to_powers`` maps them to the changes in the powers that can move. Those, and then the
    unknowns themselves, lie between ``lower`` and ``upper``. ``to_users`` maps them to the change
    in each user's load, flattened, and ``slot`` has the slot that each one ends. ``curvature`` is
    the upper triangle of the form that sums the squares of the users' changes.
    """

    def __init__(self, appliances: Sequence[Appliance], n_users: int, n_slots: int) -> None:
        rows = [
            (a.user, a.start, a.end, a.energy_kwh, a.min_kw, a.max_kw)
            + (a.storage_kwh or (-np.inf, np.inf))
            for a in appliances
        ]
        user, start, end, energy, low, high, floor, ceiling = np.reshape(rows, (-1, 8)).T[..., None]
        slots = np.arange(n_slots)
        window = (start <= slots) & (slots < end)
        self.shape = (n_users, n_slots)
        self.user = user[:, 0].astype(np.intp)
        self.low, self.high = low * window, high * window
        # `check_fits` lets an energy pass that is out of reach only by rounding.
        self.energy = energy[:, 0].clip(self.low.sum(axis=1), self.high.sum(axis=1))
        self.floor = np.where(window, floor, -np.inf)
        self.ceiling = np.where(window, ceiling, np.inf)
        self._least, self._most = self._reachable_sums()
        self.first = self.follow(None)
        self._build_system()

    def _reachable_sums(self) -> tuple[Array, Array]:
        """Return the range of the running sum over all valid plans, at each slot boundary."""
        least, most = np.zeros((2, len(self.user), self.shape[1] + 1))
        for t in range(self.shape[1]):
            least[:, t + 1] = np.maximum(least[:, t] + self.low[:, t], self.floor[:, t])
            most[:, t + 1] = np.minimum(most[:, t] + self.high[:, t], self.ceiling[:, t])
        least[:, -1] = most[:, -1] = self.energy
        for t in reversed(range(self.shape[1])):
            least[:, t] = np.maximum(least[:, t], least[:, t + 1] - self.high[:, t])
            most[:, t] = np.minimum(most[:, t], most[:, t + 1] - self.low[:, t])
        return least, most

    def follow(self, wish: Array | None) -> Array:
        """Return the valid plan that stays, slot after slot, as near to ``wish`` as it can.

        With no wish, each appliance gets its energy as soon as it can.
        """
        plan, drawn = np.zeros_like(self.low), np.zeros_like(self.energy)
        for t in range(self.shape[1]):
            power = self.energy - drawn if wish is None else wish[:, t]
            power = _between(power, self._least[:, t + 1] - drawn, self._most[:, t + 1] - drawn)
            plan[:, t] = _between(power, self.low[:, t], self.high[:, t])
            drawn += plan[:, t]
        return plan + 0.0

    def _build_system(self) -> None:
        """Write the system. Raising a running sum moves power to its slot from the next."""
        least, most = self._least, self._most
        rounding = ROUNDING * np.maximum(-least, most).max(axis=1, keepdims=True)
        free = most - least > rounding
        self._moves, self._free = free[:, :-1] | free[:, 1:], free[:, 1:]
        place = np.cumsum(self._moves) - 1  # of each power, among those that can move
        self.to_powers = _pairs(place[self._free.ravel()], self._moves.sum())
        appliance, self.slot = np.nonzero(self._free)
        n_users, n_slots = self.shape
        self._user_slot = self.user[appliance] * n_slots + self.slot
        self.to_users = _pairs(self._user_slot, n_users * n_slots)
        self.curvature = sparse.triu(self.to_users.T @ self.to_users, format="csc")

        low = np.maximum(self.low, least[:, 1:] - most[:, :-1])
        high = np.minimum(self.high, most[:, 1:] - least[:, :-1])
        first = self.limited(self.first, self.first.cumsum(axis=1))
        self.lower = np.minimum(self.limited(low, least[:, 1:]) - first, 0)
        self.upper = np.maximum(self.limited(high, most[:, 1:]) - first, 0)
        self.owner = self.user[np.append(np.nonzero(self._moves)[0], appliance)]
        self.range_kw = (high - low) * self._moves
        self.widest_kw = float(self.range_kw.max(initial=0))

    def limited(self, powers: Array, sums: Array) -> Array:
        """List the powers that can move, and then the running sums that can."""
        return np.append(powers[self._moves], sums[self._free])

    def slopes(self, gradient: Array) -> Array:
        """Turn a gradient in the users' loads (users x slots) into one in the unknowns."""
        return np.asarray(gradient.flat[self._user_slot] - gradient.flat[self._user_slot + 1])

    def unit_kw(self, pull_kw: Array) -> float:
        """Return the size of the moves to expect from ``pull_kw``, or zero if there are none.

        Rates far above any that will be used must set neither the scale nor the tolerances.
        """
        size = max(np.abs(pull_kw).max(initial=0), np.abs(self.first).max(initial=0))
        return min(float(size), self.widest_kw)

    def plan(self, change: Array) -> Array:
        """Return the plan that the unknowns stand for, with the solver's rounding taken out."""
        wish = self.first.copy()
        wish[self._moves] += self.to_powers @ change
        return self.follow(wish)

    def by_user(self, plan: Array) -> Array:
        """Add up each user's appliances (users x slots)."""
        total = np.zeros(self.shape)
        np.add.at(total, self.user, plan)
        return total


def _between(values: Array, low: Array, high: Array) -> Array:
    """Clip, in a third of the time that ``np.clip`` takes over a small array."""
    return np.minimum(np.maximum(values, low), high)


def _pairs(rows: NDArray[np.intp], n_rows: int) -> sparse.csc_matrix:
    """Return the matrix whose column ``j`` has 1 in row ``rows[j]``, and -1 in the next."""
    places = np.column_stack([rows, rows + 1]).ravel()
    signs, starts = np.tile([1.0, -1.0], len(rows)), 2 * np.arange(len(rows) + 1)
    return sparse.csc_matrix((signs, places, starts), (n_rows, len(rows)))
