"""A shiftable appliance, and the check that it has a schedule at all."""

from dataclasses import dataclass

from evlib import _inputs
from evlib.errors import InputError
from evlib.fleet import ROUNDING

_NEGLIGIBLE_KWH = 1e-6  # the most that a rate, however large, may excuse as rounding


@dataclass(frozen=True)
class Appliance:
    """A load that its owner may move within a window: constraints (2) to (5).

    Parameters
    ----------
    user
        Its owner: a row of the game's ``fixed_kw``, counted from 0.
    start, end
        The half-open window, in one-hour slots from the game's first. In a game that begins at
        noon, 18:00 to 07:00 is 6 to 19. Outside its window the appliance draws nothing.
    energy_kwh
        What it must draw over the window, less what it gives back.
    min_kw, max_kw
        The bounds on its power in each slot of the window. A negative power is a discharge.
    storage_kwh
        For a battery, the lowest and highest running sum of its power, after each slot of the
        window. ``(-3, 9)`` may fall 3 kWh below its charge at ``start``, or rise 9 kWh above it.
    name
        What error messages call it, beside its place in the game's list.

    Examples
    --------
    >>> car = Appliance(0, 6, 19, energy_kwh=9.9, min_kw=-3.3, max_kw=3.3, storage_kwh=[-4, 13])
    >>> car.storage_kwh
    (-4.0, 13.0)
    """

    user: int
    start: int
    end: int
    energy_kwh: float
    min_kw: float
    max_kw: float
    storage_kwh: tuple[float, float] | None = None
    name: str = ""

    def __post_init__(self) -> None:
        _inputs.instance("name", self.name, str)
        of = f" of {self.name!r}" if self.name else ""
        for field in ("user", "start", "end"):
            whole = _inputs.count(field + of, getattr(self, field), at_least=0)
            _inputs.store(self, **{field: whole})
        for field in ("energy_kwh", "min_kw", "max_kw"):
            _inputs.store(self, **{field: _inputs.number(field + of, getattr(self, field))})
        if self.storage_kwh is not None:
            bounds = _inputs.array(f"storage_kwh{of}", self.storage_kwh, item="bound")
            if bounds.shape != (2,):
                raise InputError(
                    f"storage_kwh{of} must be a pair (lowest, highest) of bounds on the running "
                    f"sum, such as (-3, 9); got {self.storage_kwh!r}."
                )
            _inputs.store(self, storage_kwh=tuple(bounds.tolist()))


def check_fits(place: int, appliance: Appliance, n_users: int, n_slots: int) -> None:
    """Raise ``InputError``, naming the appliance, unless some schedule meets all its limits."""
    _inputs.instance(f"appliances[{place}]", appliance, Appliance)
    if problem := _misplaced(appliance, n_users, n_slots) or _unreachable(appliance):
        name = f"{appliance.name!r}, " if appliance.name else ""
        raise InputError(f"appliance {place} ({name}user {appliance.user}): {problem}.")


def _misplaced(a: Appliance, n_users: int, n_slots: int) -> str | None:
    if a.user >= n_users:
        return (
            f"fixed_kw has no row for this user (it has {n_users}, counted from 0); "
            f"lower user, or give fixed_kw {a.user + 1} rows"
        )
    if a.end < a.start:
        end = a.start + (a.end - a.start) % 24
        mend = f"set end to {end}" + (f" and {_make_room(a.start, end)}" if end > n_slots else "")
        return f"end ({a.end}) is before start ({a.start}); for an overnight stay, {mend}"
    if a.end > n_slots:
        return (
            f"end ({a.end}) is past the {n_slots} slots of supply_kw; {_make_room(a.start, a.end)}"
        )
    if a.min_kw > a.max_kw:
        return f"min_kw ({a.min_kw:g}) is above max_kw ({a.max_kw:g}); swap or change them"
    if a.storage_kwh is not None and a.storage_kwh[0] > a.storage_kwh[1]:
        return f"storage_kwh {a.storage_kwh} must give the lower bound first"
    return None


def _make_room(start: int, end: int) -> str:
    """Say how to fit a window that runs past the last slot."""
    return (
        f"lengthen supply_kw, fixed_kw and base_price to {end} slots. Or begin them at a later "
        f"hour and count every window from it: from hour {start}, this one is 0 to {end - start}"
    )


def _unreachable(a: Appliance) -> str | None:
    hours, energy = a.end - a.start, a.energy_kwh
    rounding = min(ROUNDING * max(hours, 1) * max(-a.min_kw, a.max_kw), _NEGLIGIBLE_KWH)
    rounding = max(rounding, ROUNDING * abs(energy))
    if (excess := energy - hours * a.max_kw) > rounding:
        return (
            f"energy_kwh is {excess:.6g} kWh more than max_kw can draw in its window of "
            f"{hours} h (lower it, raise max_kw or lengthen the window)"
        )
    if (lack := hours * a.min_kw - energy) > rounding:
        return (
            f"energy_kwh is {lack:.6g} kWh less than min_kw draws in its window of "
            f"{hours} h (raise it or lower min_kw)"
        )
    if a.storage_kwh is None:
        return None
    floor, ceiling = a.storage_kwh
    least = most = 0.0  # the range of the running sum
    for slot in range(a.start, a.end):
        least, most = max(least + a.min_kw, floor), min(most + a.max_kw, ceiling)
        if least - most > rounding:
            return (
                f"at its rates the running sum leaves storage_kwh {a.storage_kwh} by "
                f"{least - most:.6g} kWh in slot {slot} (widen storage_kwh or the rates)"
            )
    if (miss := max(least - energy, energy - most)) > rounding:
        return (
            f"energy_kwh is {miss:.6g} kWh outside the {least:.6g} to {most:.6g} kWh that "
            "storage_kwh allows (change it or widen storage_kwh)"
        )
    return None
