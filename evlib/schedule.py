"""A charging plan for a fleet, and the check that the fleet can follow it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from evlib import _inputs
from evlib._inputs import Array, frozen
from evlib._kernels import kernel
from evlib._kernels.cores import on_all_cores
from evlib._kernels.greedy import Vehicles
from evlib.certificate import Certificate, Check
from evlib.errors import InputError
from evlib.fleet import Fleet, blocks

FEASIBILITY_TOLERANCE = 1e-7  # relative to the fleet's largest need or rate


class Schedule:
    """The mean power of each vehicle in each slot.

    Solvers return schedules. Build one yourself to have a plan of your own certified, by
    :func:`evlib.valley.certify` or :func:`evlib.nash.certify`.

    Attributes
    ----------
    fleet
        The vehicles that it is for.
    load_kw
        The whole fleet's power in each slot, without the base load.
    certificate
        The evidence for an optimum or an equilibrium. A plain rule has ``None``.
    toll
        From :func:`nash_charging` and :func:`valley_fill`, the price of each slot's capacity, in
        kW. Add it to the base load, and they give the same load with no capacity at all.

    Examples
    --------
    >>> fleet = Fleet(arrival_h=0, departure_h=2, energy_kwh=[3, 1], max_kw=2, n_slots=2)
    >>> Schedule(fleet=fleet, power_kw=[[2, 1], [0, 1]]).load_kw
    array([2., 2.])
    """

    fleet: Fleet
    load_kw: Array
    certificate: Certificate | None = None
    toll: Array | None = None
    _rows: Callable[[slice], Array]

    def __init__(self, *, fleet: Fleet, power_kw: ArrayLike) -> None:
        _inputs.instance("fleet", fleet, Fleet)
        shape = (len(fleet), fleet.n_slots)
        self.fleet = fleet
        self.power_kw = _inputs.array("power_kw", power_kw, shape, item="vehicle and slot")
        self.load_kw = frozen(self.power_kw.sum(axis=0))

    @staticmethod
    def _of(fleet: Fleet, candidate: "Schedule | ArrayLike") -> "Schedule":
        """Return a schedule as it is, or make one of a vehicles x slots array of powers."""
        if isinstance(candidate, Schedule):
            return candidate
        return Schedule(fleet=fleet, power_kw=candidate)

    @classmethod
    def _lazy(
        cls, fleet: Fleet, rows: Callable[[slice], Array], load_kw: Array | None = None
    ) -> "Schedule":
        """Make a schedule from ``rows``, which builds any run of vehicles' power on demand."""
        if load_kw is None:
            load_kw = sum((rows(b).sum(axis=0) for b in blocks(fleet)), np.zeros(fleet.n_slots))
        self = cls.__new__(cls)
        self.fleet, self._rows, self.load_kw = fleet, rows, frozen(load_kw)
        return self

    @cached_property
    def power_kw(self) -> Array:
        """Each vehicle's power (vehicles x slots), built when first asked for."""
        return frozen(self._rows(slice(None)))

    @cached_property
    def unmet_kwh(self) -> Array:
        """What each vehicle lacks of its need. A shortfall that is only rounding counts as none."""
        need = self.fleet.energy_kwh
        drawn = np.concatenate([[], *(self.power_of(b).sum(axis=1) for b in blocks(self.fleet))])
        unmet = need - self.fleet.slot_hours * drawn
        return frozen(np.where(unmet <= FEASIBILITY_TOLERANCE * need.max(initial=0), 0.0, unmet))

    def power_of(self, rows: slice) -> Array:
        """Return ``power_kw[rows]`` without building the other rows."""
        return self.power_kw[rows] if "power_kw" in vars(self) else self._rows(rows)

    def __repr__(self) -> str:
        return f"Schedule({self.fleet!r}, peak {self.load_kw.max():,.1f} kW)"


def violations(
    fleet: Fleet, schedule: Schedule, visit: Callable[[slice, Array], object] | None = None
) -> tuple[Check, Check]:
    """Measure, vehicle by vehicle, how far a schedule is from one that ``fleet`` can follow.

    The two checks are of energy and of power. If the powers do not add up to the load, as when one
    is NaN, the second reports that. ``visit`` is as for :func:`audit`.
    """
    energy, limits, load = audit(fleet, schedule, visit)
    return energy, limits if load.ok else load


def audit(
    fleet: Fleet, schedule: Schedule, visit: Callable[[slice, Array], object] | None = None
) -> tuple[Check, Check, Check]:
    """Check every vehicle's energy and limits, and that their powers add up to the load.

    The powers are built one run of vehicles at a time, and each run is shown to ``visit``.
    """
    return _audit(fleet, schedule, visit, in_order=visit is not None)


def _audit(
    fleet: Fleet, schedule: Schedule, visit: Callable[[slice, Array], object] | None, in_order: bool
) -> tuple[Check, Check, Check]:
    """Audit the runs one after another, or else on all cores."""
    theirs = (len(schedule.fleet), schedule.fleet.n_slots)
    if theirs != (len(fleet), fleet.n_slots):
        raise InputError(
            f"candidate schedules {theirs[0]} vehicles over {theirs[1]} slots, "
            f"but the fleet has {len(fleet)} over {fleet.n_slots}."
        )

    def check(rows: slice) -> tuple[tuple[float, float], Array]:
        power, load = schedule.power_of(rows), np.zeros(fleet.n_slots)
        # Always read-only, or the kernel would be compiled for both kinds of array.
        errors = _errors(Vehicles.of(fleet, rows), frozen(power.view()), load)
        if visit is not None:
            visit(rows, power)
        return errors, load

    errors, load = np.zeros(2), np.zeros(fleet.n_slots)
    for run_errors, run_load in (map if in_order else on_all_cores)(check, blocks(fleet)):
        errors, load = np.maximum(errors, run_errors), load + run_load
    kwh = FEASIBILITY_TOLERANCE * float(fleet.energy_kwh.max(initial=0))
    kw = FEASIBILITY_TOLERANCE * float(fleet.max_kw.max(initial=0))
    unmatched = float(np.abs(load - schedule.load_kw).max())  # NaN if any power is
    return (
        Check("error in a vehicle's energy", float(errors[0]) * fleet.slot_hours, kwh, "kWh"),
        Check("power outside its limits", float(errors[1]), kw, "kW"),
        Check("load less the sum of powers", unmatched, 1e-9 * float(np.abs(load).max()), "kW"),
    )


@kernel
def _errors(vehicles: Vehicles, power: Array, load: Array) -> tuple[float, float]:
    """Return the largest errors in energy and in power, and add the powers to ``load``."""
    start, end, need, rate = vehicles
    edges = np.arange(len(load) + 1.0)
    missing, outside = 0.0, np.zeros(len(load))
    for i in range(len(need)):
        drawn, arrives, leaves, most = 0.0, start[i], end[i], rate[i]
        for t in range(len(load)):
            limit = most * max(min(leaves, edges[t + 1]) - max(arrives, edges[t]), 0.0)
            outside[t] = max(outside[t], power[i, t] - limit, -power[i, t])
            load[t] += power[i, t]
            drawn += power[i, t]
        missing = max(missing, abs(drawn - need[i]))
    return missing, max(outside)
