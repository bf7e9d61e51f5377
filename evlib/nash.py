"""The Nash equilibrium of a fleet in which every vehicle minimises its own bill."""

import numpy as np
from numpy.typing import ArrayLike

from evlib import _capacity
from evlib._inputs import Array
from evlib._kernels.greedy import Vehicles
from evlib._kernels.newton import equilibrium, to_schedule, toll_of
from evlib._kernels.water import regrets
from evlib.certificate import Certificate, Check
from evlib.fleet import Fleet, checked_base
from evlib.schedule import Schedule, _audit

__all__ = ["certify", "nash_charging"]


def nash_charging(
    fleet: Fleet, base_kw: ArrayLike, capacity_kw: ArrayLike | None = None
) -> Schedule:
    """Find the schedule in which each vehicle minimises ``sum((base_kw + load_kw) * own_kw)``.

    That sum is the vehicle's bill when the price is proportional to the total load. The
    equilibrium is unique, vehicle by vehicle. ``base_kw`` may be negative.

    Parameters
    ----------
    capacity_kw
        A limit on ``base_kw + load_kw``: one number, or one for each slot. A shared limit
        allows many equilibria. This is the *variational* one, in which all pay the same toll for
        a full slot: ``nash_charging(fleet, base_kw + schedule.toll)`` gives the same schedule.
        The schedule is unique; the toll need not be, if some vehicles have only full slots.

    Returns
    -------
    Schedule
        Its certificate has the most that any one vehicle could take off that sum, in kW².

    Raises
    ------
    InfeasibleError
        If the capacity cannot be met, with the slots and the kWh that do not fit.

    Notes
    -----
    At the equilibrium each vehicle draws ``clip(level - total, 0, limit)``, at the level that
    meets its need. Newton's method finds the total load that reproduces itself in this way.

    Examples
    --------
    >>> fleet = Fleet(arrival_h=0, departure_h=2, energy_kwh=[4, 4], max_kw=5, n_slots=2)
    >>> schedule = nash_charging(fleet, base_kw=[6, 0])
    >>> schedule.power_kw.round(6), schedule.certificate.ok
    (array([[1., 3.],
           [1., 3.]]), True)
    >>> nash_charging(fleet, base_kw=[6, 0], capacity_kw=[10, 5]).toll.round(6)
    array([0., 3.])
    """
    base = checked_base(fleet, base_kw)
    room = _capacity.room_kw(fleet, base, capacity_kw)
    schedule = to_schedule(equilibrium, fleet, base, room)
    _capacity.require_fit(fleet, room, schedule.load_kw)
    schedule.certificate = certify(fleet, base, schedule, capacity_kw).require("nash_charging")
    return schedule


def certify(
    fleet: Fleet,
    base_kw: ArrayLike,
    candidate: Schedule | ArrayLike,
    capacity_kw: ArrayLike | None = None,
) -> Certificate:
    """Find each vehicle's best reply to a schedule, or to a vehicles x slots array of powers.

    With a capacity, the replies are to the total load plus the toll, which must be zero wherever
    room is left. A vehicle that has to stay within the capacity instead can gain no more. Only the
    variational equilibrium passes.

    Examples
    --------
    >>> fleet = Fleet(arrival_h=0, departure_h=2, energy_kwh=4, max_kw=5, n_slots=2)
    >>> certificate = certify(fleet, [4, 0], [[2, 2]])
    >>> certificate.ok, round(certificate.max_regret, 6)
    (False, 2.0)
    """
    base = checked_base(fleet, base_kw)
    candidate = Schedule._of(fleet, candidate)
    gains, shared = np.zeros(len(fleet)), []
    if (room := _capacity.room_kw(fleet, base, capacity_kw)) is not None:
        toll = toll_of(candidate, equilibrium, fleet, base, room)
        base = base + toll
        shared.append(_capacity.overload(fleet, room, candidate.load_kw))
        shared.append(_capacity.misplaced_toll(fleet, room, candidate.load_kw, toll))

    def best_replies(rows: slice, power: Array) -> None:
        gains[rows] = regrets(Vehicles.of(fleet, rows), base + candidate.load_kw, power)

    violations = _audit(fleet, candidate, best_replies, in_order=False)
    # The yardstick is a vehicle's effect on its own bill. The bill itself grows with the fleet.
    need = fleet.energy_kwh / fleet.slot_hours
    own = float((need * np.minimum(need, fleet.max_kw)).max(initial=0))
    total = base + candidate.load_kw
    rounding = 1e-14 * need.max(initial=0) * np.ptp(total) + 1e-28 * total @ total
    tolerance = 1e-9 * own + float(rounding)
    regret = Check("a vehicle's gain", float(gains.max(initial=0)), tolerance, "kW²")
    return Certificate(regrets=(regret,), violations=(*violations, *shared))
