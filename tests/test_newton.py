"""What the two fleet solvers share: hard inputs, long horizons, large fleets and quick starts."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import isotonic_regression

import evlib
from evlib._kernels import responses
from evlib._kernels.greedy import Vehicles, pool
from tests.fleets import assert_serves, limits, random_fleet

SOLVERS = pytest.mark.parametrize("solver", [evlib.valley_fill, evlib.nash_charging])


def assert_optimal(solver, fleet, base):
    """No vehicle has room in a slot whose marginal cost is below that of one that it uses."""
    schedule = solver(fleet, base)
    power, limit = schedule.power_kw, limits(fleet)
    kw = 1e-7 * power.max()
    np.testing.assert_allclose(power.sum(axis=1), fleet.energy_kwh / fleet.slot_hours, atol=kw)
    marginal = base + power.sum(axis=0) + power * (solver is evlib.nash_charging)
    highest_used = np.where(power > kw, marginal, -np.inf).max(axis=1)
    lowest_open = np.where(power < limit - kw, marginal, np.inf).min(axis=1)
    assert np.all(highest_used <= lowest_open + 100 * kw + 1e-14 * np.abs(base).max())
    return schedule


def hostile_case(seed):
    """Ties, slivers of slots, copies of a vehicle, and sizes many powers of ten apart."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    n, n_slots, hours = pick(1, 2, 5, 30, 300, 2500), pick(1, 2, 3, 8, 24, 50), pick(1, 1 / 3, 0.1)
    start, end = np.sort(rng.uniform(0, n_slots, (2, n)), axis=0)
    arrival, departure = hours * np.array(
        pick(
            (start, end),
            (np.floor(start), np.ceil(end)),
            (start, np.minimum(start + rng.uniform(0, 4, n), n_slots)),
        )
    )
    unit, tiny = pick(1, 1e-9, 1e9), 10 ** rng.uniform(-9, 0, n)
    rate = unit * pick(rng.choice([0, 3.7, 11], n), 10 ** rng.uniform(-3, 3, n))
    share = pick(np.clip(rng.uniform(-0.25, 1.25, n), 0, 1), tiny, 1 - tiny, 0.5)
    fleet = evlib.Fleet(
        arrival_h=arrival,
        departure_h=departure,
        energy_kwh=share * rate * (departure - arrival),
        max_kw=rate,
        n_slots=n_slots,
        slot_hours=hours,
    )
    fleet = pick(fleet, fleet, fleet[rng.integers(0, min(n, 4), n)])
    shape = pick(rng.integers(-2, 3, n_slots), rng.normal(size=n_slots), np.arange(n_slots) / 9)
    return fleet, unit * (shape * pick(0, 1, n, 5 * n, 1e10) + pick(0, 1e7))


@SOLVERS
def test_hostile_inputs(solver):
    for seed in range(300):
        assert_optimal(solver, *hostile_case(seed))


@SOLVERS
@pytest.mark.parametrize(("n_slots", "longest"), [(288, 200), (672, 40)])
def test_long_horizons_with_many_levels(solver, n_slots, longest):
    rng = np.random.default_rng(0)
    arrival, stay = rng.uniform(0, n_slots - longest, 400), rng.uniform(0, longest, 400)
    fleet = evlib.Fleet(
        arrival_h=arrival,
        departure_h=arrival + stay,
        energy_kwh=7 * stay * rng.random(400),
        max_kw=7,
        n_slots=n_slots,
    )
    base = 60 * np.sin(np.arange(n_slots) / 15) + rng.normal(0, 5, n_slots)
    schedule = assert_optimal(solver, fleet, base)
    assert_serves(fleet, schedule)
    assert len(np.unique((base + schedule.load_kw).round(5))) > 30


@SOLVERS
def test_a_large_fleet_is_certified_without_a_vehicles_by_slots_array(solver):
    fleet = random_fleet(0, n=100_000, n_slots=96)
    solver(fleet[:10], 0)  # so that compiling is not counted
    tracemalloc.start()
    schedule = solver(fleet, 1e5 * np.cos(np.arange(96) / 10))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert schedule.certificate.ok
    assert peak < 8 * len(fleet) * fleet.n_slots / 4
    rows = slice(99_990, None)
    np.testing.assert_allclose(
        schedule.power_of(rows).sum(axis=1) * fleet.slot_hours, fleet.energy_kwh[rows], atol=1e-7
    )


@SOLVERS
def test_an_unfinished_solve_raises(solver, monkeypatch):
    monkeypatch.setattr(responses.Responses, "noise", np.inf)  # it stops before its first step
    with pytest.raises(evlib.SolverError, match="FAILS"):
        solver(random_fleet(0, n=40), np.arange(8.0))


@pytest.mark.parametrize("seed", range(20))
def test_the_equilibrium_is_near_the_optimum_in_every_slot(seed):
    fleet = random_fleet(seed, n=200, n_slots=2 + seed % 4)
    base = np.random.default_rng(seed).normal(0, 100, fleet.n_slots)
    apart = evlib.nash_charging(fleet, base).load_kw - evlib.valley_fill(fleet, base).load_kw
    assert np.abs(apart).max() <= (fleet.n_slots - 1) * fleet.max_kw.max()


@pytest.mark.parametrize(("by_vehicle", "dense_work"), [(False, 0), (True, 0), (True, np.inf)])
def test_the_newton_step_follows_the_loads_derivative(monkeypatch, by_vehicle, dense_work):
    monkeypatch.setattr(responses, "_DENSE_WORK", dense_work)
    rng = np.random.default_rng(0)
    fleet = responses.Responses(Vehicles.of(random_fleet(0, n=60, n_slots=20)), 20)
    fleet.width = 0 if by_vehicle else fleet.width
    price, wanted = rng.uniform(0, 12, 20), 1e-6 * rng.normal(size=20)
    fleet.update(price)
    before, step = fleet.load, fleet.step(wanted, damping=1.0)
    fleet.update(price + step)
    np.testing.assert_allclose(step + before - fleet.load, wanted, atol=1e-11)


def test_pooling_is_isotonic_regression():
    values = np.random.default_rng(0).normal(np.arange(200) / 20)
    np.testing.assert_allclose(pool(values, 0.0)[1], isotonic_regression(values).x)


@SOLVERS
@pytest.mark.parametrize(("n_slots", "slot_hours"), [(10_080, 1 / 60), (86_400, 1 / 3600)])
def test_a_week_of_minutes_and_a_day_of_seconds(solver, n_slots, slot_hours):
    hours = n_slots * slot_hours
    fleet = evlib.Fleet(
        arrival_h=[0, hours / 4],
        departure_h=[0.8 * hours, hours],
        energy_kwh=[hours, 2 * hours],
        max_kw=7,
        n_slots=n_slots,
        slot_hours=slot_hours,
    )
    noise = np.random.default_rng(0).normal(size=n_slots)
    assert_optimal(solver, fleet, 5 * np.sin(np.arange(n_slots) * slot_hours / 4) + noise)


@SOLVERS
@pytest.mark.parametrize("seed", range(5))
def test_a_long_horizon_is_cut_where_nobody_is_there(solver, seed):
    rng = np.random.default_rng(seed)
    arrival, stay = rng.uniform(0, 990, 150), rng.uniform(0, 10, 150)
    share = np.clip(rng.uniform(-0.2, 1.2, 150), 0, 1)
    fleet = evlib.Fleet(
        arrival_h=arrival,
        departure_h=arrival + stay,
        energy_kwh=7 * stay * share,
        max_kw=7,
        n_slots=1000,
    )
    assert_serves(fleet, assert_optimal(solver, fleet, rng.normal(0, 5, 1000)))


def test_what_cannot_fit_in_memory_is_refused():
    window = {"arrival_h": 0, "departure_h": 10_000, "max_kw": 1}
    with pytest.raises(evlib.InputError, match="Use longer slots"):
        evlib.valley_fill(evlib.Fleet(energy_kwh=np.ones(10_000), n_slots=10_000, **window), 0)
    with pytest.raises(evlib.InputError, match="at most 1,000,000"):
        evlib.Fleet(energy_kwh=1, n_slots=10**9, **window)


def test_a_second_start_compiles_nothing():
    code = (
        "import evlib\n"
        "from numba.core import event\n"
        "fleet = evlib.Fleet(arrival_h=0, departure_h=3, energy_kwh=4, max_kw=5, n_slots=200)\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    evlib.valley_fill(fleet, 0), evlib.nash_charging(fleet, 0)\n"
        "print(len(compiled.buffer))"
    )
    starts = (subprocess.check_output([sys.executable, "-c", code], text=True) for _ in range(2))
    assert any(output.strip() == "0" for output in starts)


@SOLVERS
def test_copies_of_a_vehicle_do_not_stall_the_method_on_rounding(solver, monkeypatch):
    passes, update = [], responses.Responses.update
    monkeypatch.setattr(responses.Responses, "update", lambda *a: passes.append(1) or update(*a))
    first = np.repeat(np.arange(11), 5000)
    fleet = evlib.Fleet(arrival_h=first, departure_h=first + 2, energy_kwh=1, max_kw=1, n_slots=12)
    assert_optimal(solver, fleet, 5000 * np.eye(12)[0])
    assert len(passes) < 150
