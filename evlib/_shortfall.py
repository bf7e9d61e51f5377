"""Who goes short, and by how much, when a capacity cannot serve the whole fleet."""

from dataclasses import replace

import numpy as np

from evlib._inputs import Array
from evlib._kernels.newton import optimum, to_schedule
from evlib._qp import diagonal, from_entries, solve_qp
from evlib.baselines import equal_rate
from evlib.fleet import Fleet, cells

_ROUNDING = 1e-10  # in a load, relative to the highest
_NOTHING = 3e-8  # a share of a need that is below this is left over from rounding


def served(fleet: Fleet, room: Array) -> tuple[Fleet, float]:
    """Return the fleet with its needs cut to fit, and a bound on the kWh that any plan must cut.

    As much energy as possible is kept. Of the ways to do so this makes the worst-served vehicle's
    share of its need as large as it can be, then the next worst's, and so on. Those are the cuts
    that minimise the sum of ``cut**2 / need``.
    """
    if (equal_rate(fleet).load_kw <= room).all():
        return fleet, 0.0
    load = to_schedule(optimum, fleet, -room).load_kw  # as far below the capacity as it can be
    full = load - room > _ROUNDING * load.max()
    if not full.any():
        return fleet, 0.0
    # What a vehicle cannot draw outside the full slots competes for the room inside them.
    vehicle, slot, limit = cells(fleet)
    need = fleet.energy_kwh / fleet.slot_hours
    forced = np.maximum(need - np.bincount(vehicle, limit * ~full[slot], len(fleet)), 0)
    contested = full[slot] & (forced[vehicle] > 0)
    rivals, rival = np.unique(vehicle[contested], return_inverse=True)
    place = np.searchsorted(np.flatnonzero(full), slot[contested])
    cut = _fair_cuts(rival, place, limit[contested], forced[rivals], need[rivals], room[full])
    energy_kwh = fleet.energy_kwh.copy()
    energy_kwh[rivals] = np.maximum(energy_kwh[rivals] - fleet.slot_hours * cut, 0)
    energy_kwh[energy_kwh < _NOTHING * fleet.energy_kwh] = 0
    least_kwh = fleet.slot_hours * float(forced.sum() - room[full].sum())
    fits_kwh = np.minimum(energy_kwh, fleet.max_kw * fleet.stay_h)
    return replace(fleet, energy_kwh=fits_kwh), least_kwh


def _fair_cuts(
    vehicle: np.ndarray, slot: np.ndarray, limit: Array, forced: Array, need: Array, room: Array
) -> Array:
    """Share the room among the vehicles, and return by how much each misses ``forced``.

    The first three arguments list the slots that each vehicle can use, and its limit in them.
    """
    limit = np.minimum(limit, forced[vehicle])
    size, unit = len(limit), float(limit.max())
    # The variables are the powers, and then each cut as a share of the need. The linear cost
    # changes no answer, since the cuts have one sum, but it makes the solver's much sharper.
    n, weight = len(need), need / unit
    powers, cuts = np.arange(size), size + np.arange(n)
    # A vehicle's powers and its cut add up to `forced`, and a slot's powers fit its room.
    entries = [(np.ones(size), vehicle, powers), (weight, np.arange(n), cuts)]
    by_vehicle = from_entries(entries, (n, size + n))
    by_slot = from_entries([(np.ones(size), slot, powers)], (len(room), size + n))
    cost = np.append(np.zeros(size), weight)
    found = solve_qp(
        diagonal(2 * cost),
        cost,
        bounds=(np.zeros(size + n), np.append(limit / unit, np.full(n, np.inf))),
        equations=(by_vehicle, forced / unit),
        limits=(by_slot, np.full(len(room), -np.inf), room / unit),
    ).x
    power = np.clip(unit * found[:size], 0, limit)
    load = np.bincount(slot, power, len(room))
    to_fit = np.divide(room, load, out=np.ones(len(room)), where=load > room)
    return np.maximum(forced - np.bincount(vehicle, power * to_fit[slot], n), 0)
