from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import evlib
from evlib._qp import Solution, solve_qp
from evlib.games import wind
from evlib.games.wind import Appliance


def random_appliance(rng, n_users, n_slots, unit):
    """Draw limits around a schedule that meets them. Whole numbers make many of them tight."""
    start, end = sorted(rng.integers(0, n_slots + 1, 2))
    low = rng.choice([0, 0, -2, 1])
    high = low + rng.choice([0, 1, 3, 4])
    power = rng.uniform(low, high, end - start)
    power = power.round() if rng.random() < 0.5 else power
    storage = None
    if rng.random() < 0.5 and end > start:
        sums = power.cumsum()
        storage = unit * (np.array([sums.min(), sums.max()]) + [-1, 1] * rng.integers(0, 3, 2))
    user = rng.integers(n_users)
    return Appliance(user, start, end, unit * power.sum(), unit * low, unit * high, storage)


def random_game(seed, unit=1.0, money=1.0, rebate=0.0):
    rng = np.random.default_rng(seed)
    n_users, n_slots = rng.integers(1, 5), rng.integers(1, 9)
    return wind.Game(
        supply_kw=unit * rng.integers(-3, 12, n_slots),
        fixed_kw=unit * rng.integers(0, 3, (n_users, n_slots)),
        appliances=[random_appliance(rng, n_users, n_slots, unit) for _ in range(3 * n_users)],
        base_price=money * (10 + seed % 2 * rng.uniform(-3, 3, n_slots)),
        slope=money / unit * 10 ** rng.uniform(-1, 1),
        rebate=rebate,
    )


def as_printed(game, user):
    """A user's load and constraints (2) to (5), with a variable for each appliance."""
    load, constraints = cp.Constant(game.fixed_kw[user]), []
    for a in game.appliances:
        if a.user == user and a.end > a.start:
            x = cp.Variable(a.end - a.start)
            constraints += [x >= a.min_kw, x <= a.max_kw, cp.sum(x) == a.energy_kwh]
            if a.storage_kwh:
                constraints += [cp.cumsum(x) >= a.storage_kwh[0], cp.cumsum(x) <= a.storage_kwh[1]]
            load = load + np.eye(len(game.supply_kw))[:, a.start : a.end] @ x
    return load, constraints


def least_bill(game, user_kw, user):
    load, constraints = as_printed(game, user)
    price = game.base_price + game.slope * (user_kw.sum(axis=0) - user_kw[user] - game.supply_kw)
    bill = price @ load + game.slope * (1 - game.rebate / 2) * cp.sum_squares(load)
    return cp.Problem(cp.Minimize(bill), constraints).solve(solver=cp.CLARABEL)


def two_cars(**change):
    cars = [Appliance(user, 0, 2, energy_kwh=3, min_kw=0, max_kw=3) for user in (0, 1)]
    inputs = {"supply_kw": [6, 0], "fixed_kw": np.zeros((2, 2)), "base_price": 9, "slope": 1}
    return wind.Game(**{**inputs, "appliances": cars, **change})


def squares(outcome):
    return outcome.mismatch_kw @ outcome.mismatch_kw


@pytest.mark.parametrize("seed", range(12))
def test_regret_and_optimum_agree_with_the_problems_as_printed(seed):
    game = random_game(seed, rebate=seed % 3 / 2)
    users = range(len(game.fixed_kw))
    for outcome in (wind.solve(game), wind.unscheduled(game)):
        gain = max(outcome.bills[i] - least_bill(game, outcome.user_kw, i) for i in users)
        assert wind.certify(game, outcome).max_regret == pytest.approx(gain, abs=1e-4)
    loads, constraints = zip(*(as_printed(game, i) for i in users), strict=True)
    central = cp.Minimize(cp.sum_squares(sum(loads) - game.supply_kw))
    least = cp.Problem(central, [c for own in constraints for c in own]).solve(solver=cp.CLARABEL)
    assert squares(wind.optimum(game)) == pytest.approx(least, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_regret_is_still_a_bound_when_the_solver_is_wrong(seed, monkeypatch):
    game, rng = random_game(seed), np.random.default_rng(seed)
    start = wind.unscheduled(game)
    gain = wind.certify(game, start).max_regret

    def wrong(*problem, **options):
        found = solve_qp(*problem, **options)
        return Solution(0 * found.x, *(m * rng.uniform(0.9, 1.1, len(m)) for m in found[1:]))

    monkeypatch.setattr("evlib.games.wind._programme.solve_qp", wrong)
    assert wind.certify(game, start).max_regret >= gain - 1e-6


@pytest.mark.parametrize("seed", range(40))
def test_every_schedule_keeps_its_limits(seed):
    game = random_game(seed)
    outcomes = wind.solve(game), wind.optimum(game), wind.unscheduled(game)
    for outcome in outcomes:
        assert squares(outcome) >= squares(outcomes[1]) - 1e-7
        for a, power in zip(game.appliances, outcome.appliance_kw, strict=True):
            inside = power[a.start : a.end]
            floor, ceiling = a.storage_kwh or (-np.inf, np.inf)
            assert np.count_nonzero(power) == np.count_nonzero(inside)
            assert np.all((a.min_kw <= inside) & (inside <= a.max_kw))
            assert inside.sum() == pytest.approx(a.energy_kwh, abs=1e-12)
            assert np.all((floor - 1e-12 <= inside.cumsum()) & (inside.cumsum() <= ceiling + 1e-12))
    assert wind.certify(game, outcomes[0].user_kw).ok


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("unit", "money"), [(1e-6, 1e7), (1e7, 1e-6)])
def test_units_do_not_matter(seed, unit, money):
    plain, scaled = random_game(seed), random_game(seed, unit, money)
    np.testing.assert_allclose(
        wind.solve(scaled).user_kw / unit, wind.solve(plain).user_kw, atol=1e-4
    )
    start = [wind.certify(game, wind.unscheduled(game)).ok for game in (plain, scaled)]
    assert start[0] == start[1]


@pytest.mark.parametrize("slope", [1e-12, 1e9])
def test_the_slope_is_idle_at_a_constant_base_price(slope):
    game = wind.paper_scenario(n_users=4)
    other = replace(game, slope=slope)
    np.testing.assert_allclose(wind.solve(other).user_kw, wind.solve(game).user_kw, atol=1e-6)
    assert not wind.certify(other, wind.unscheduled(other)).ok


@pytest.mark.parametrize("seed", range(0, 20, 2))
def test_a_full_rebate_gives_the_optimum(seed):
    game = random_game(seed, rebate=1)
    best = wind.optimum(game)
    np.testing.assert_allclose(wind.solve(game).mismatch_kw, best.mismatch_kw, atol=1e-4)
    assert wind.certify(game, best).ok


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["turns", "gradient"])
def test_play_reaches_the_equilibrium(seed, method):
    game = random_game(seed, rebate=0.2 * (seed > 1))
    history = wind.play(game, method, rounds=30)
    np.testing.assert_array_equal(history[0], wind.unscheduled(game).user_kw)
    np.testing.assert_allclose(history[-1], wind.solve(game).user_kw, atol=1e-3)


def test_best_responses_at_once_can_cycle():
    cars = [Appliance(user, 0, 2, energy_kwh=2, min_kw=0, max_kw=2) for user in range(5)]
    game = two_cars(supply_kw=[0, 0], fixed_kw=np.zeros((5, 2)), appliances=cars)
    history = wind.play(game, "gradient", rounds=3, step=0.5)
    np.testing.assert_allclose(history[:, 0, 0], [2, 0, 2, 0], atol=1e-6)


def test_it_is_the_game_of_nash_charging():
    rng = np.random.default_rng(0)
    start, end, energy = rng.integers(0, 4, 9), rng.integers(6, 11, 9), rng.uniform(0, 9, 9)
    fleet = evlib.Fleet(arrival_h=start, departure_h=end, energy_kwh=energy, max_kw=3, n_slots=10)
    base = rng.uniform(0, 20, 10)
    cars = [Appliance(i, start[i], end[i], energy[i], 0, 3) for i in range(9)]
    game = two_cars(supply_kw=-base, fixed_kw=np.zeros((9, 10)), appliances=cars, base_price=0)
    power = evlib.nash_charging(fleet, base).power_kw
    np.testing.assert_allclose(wind.solve(game).user_kw, power, atol=1e-5)


def test_a_large_day_is_certified():
    game = wind.paper_scenario(n_users=200)
    assert wind.certify(game, wind.solve(game)).ok
    assert game.appliances[:3] == wind.paper_scenario(n_users=1).appliances[:3]
    assert wind.unscheduled(game).mismatch_kw.sum() == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("n_users", [0, 2])
def test_a_game_without_appliances(n_users):
    game = two_cars(fixed_kw=np.ones((n_users, 2)), appliances=[])
    assert wind.solve(game).price.tolist() == [3 + n_users, 9 + n_users]
    assert wind.optimum(game).certificate.ok
    assert wind.certify(game, wind.play(game, rounds=1)[-1]).ok


def test_a_small_step_from_the_equilibrium_has_its_regret():
    certificate = wind.certify(two_cars(), [[2.51, 0.49], [2.5, 0.5]])
    assert not certificate.ok
    assert certificate.max_violation < 1e-9
    assert certificate.max_regret == pytest.approx(2 * 0.01**2, rel=1e-4)


def test_loads_that_no_appliance_can_draw_fail():
    certificate = wind.certify(two_cars(), [[2, 0], [2.5, 0.5]])
    assert not certificate.ok
    assert sum(check.value for check in certificate.violations) >= 0.5


@pytest.mark.parametrize(
    ("change", "failing"),
    [
        ({"price": [8, 11]}, "error in the stated price"),
        ({"bills": [0, 0]}, "error in the stated bills"),
        ({"bills": [24.999, 25.001]}, "error in the stated bills"),
        ({"mismatch_kw": [0, 0]}, "error in the stated mismatch_kw"),
        ({"user_kw": [[3, 0], [2, 1]]}, "load that no appliance draws"),
        ({"appliance_kw": [[4, -1], [2.5, 0.5]]}, "power outside its limits"),
        ({"appliance_kw": [[2.5, 0], [2.5, 0.5]]}, "error in an appliance's energy"),
    ],
)
def test_an_altered_equilibrium_fails(change, failing):
    certificate = wind.certify(two_cars(), replace(wind.solve(two_cars()), **change))
    assert failing in [check.name for check in certificate.violations if not check.ok]


def test_bills_that_leave_out_the_rebate_fail():
    game = two_cars(rebate=0.5)
    result = wind.solve(game)
    assert wind.certify(game, result).ok
    assert not wind.certify(game, replace(result, bills=result.user_kw @ result.price)).ok


def test_rounding_in_figures_that_cancel_to_zero_is_no_error():
    game = two_cars(supply_kw=[3, 3], base_price=0)
    even = np.full((2, 2), 1.5)
    assert wind.certify(
        game, wind.Outcome(even, even, [4e-16, 0], [4e-16, 0], [6e-16] * 2, None)
    ).ok


@pytest.mark.parametrize("change", [{"bills": [np.nan, 25]}, {"mismatch_kw": [1, 2, 3]}])
def test_malformed_figures_are_refused_by_name(change):
    with pytest.raises(evlib.InputError, match=next(iter(change))):
        wind.certify(two_cars(), replace(wind.solve(two_cars()), **change))


def one_car(start, end, n_slots):
    car = Appliance(0, start, end, energy_kwh=13, min_kw=0, max_kw=3)
    return two_cars(supply_kw=np.zeros(n_slots), fixed_kw=np.zeros((1, n_slots)), appliances=[car])


@pytest.mark.parametrize(
    ("given", "advice", "mended"),
    [
        ((18, 7, 24), "set end to 31 and lengthen .* to 31 slots", (18, 31, 31)),
        ((18, 7, 24), "from hour 18, this one is 0 to 13", (0, 13, 24)),
        ((18, 31, 24), "lengthen .* to 31 slots", (18, 31, 31)),
        ((18, 7, 48), r"set end to 31\.$", (18, 31, 48)),
        ((42, 7, 72), r"set end to 55\.$", (42, 55, 72)),
    ],
)
def test_the_mend_for_an_overnight_stay_works(given, advice, mended):
    with pytest.raises(evlib.InputError, match=advice):
        one_car(*given)
    power = wind.solve(one_car(*mended)).appliance_kw[0]
    np.testing.assert_allclose(power[mended[0] : mended[1]], np.ones(13), atol=1e-6)


@pytest.mark.parametrize(("end", "left_kwh"), [(0, 2e-16), (0, -2e-16), (2, -2e-16)])
def test_a_task_that_is_done_but_for_rounding_is_solved(end, left_kwh):
    game = two_cars(appliances=[Appliance(0, 0, end, left_kwh, min_kw=0, max_kw=2)])
    assert not wind.solve(game).appliance_kw.any()


def test_a_schedule_that_overfills_a_battery_fails():
    battery = Appliance(0, 0, 2, energy_kwh=0, min_kw=-3, max_kw=3, storage_kwh=(0, 0.5))
    game = two_cars(appliances=[battery])
    unbounded = wind.solve(two_cars(appliances=[replace(battery, storage_kwh=None)]))
    assert wind.certify(game, unbounded).violations[2].value == pytest.approx(1)
    assert wind.certify(game, unbounded.user_kw).max_violation == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"energy_kwh": 7}, "1 kWh more than max_kw"),
        ({"min_kw": 2}, "1 kWh less than min_kw"),
        ({"end": 0}, "3 kWh more than max_kw"),
        ({"storage_kwh": (0, 2)}, "1 kWh outside the 0 to 2 kWh"),
        ({"storage_kwh": (4, 9)}, "by 1 kWh in slot 0"),
        ({"storage_kwh": (3, 0)}, "lower bound first"),
        ({"min_kw": 4}, "above max_kw.*swap"),
        ({"start": 2, "end": 1}, "before start"),
        ({"end": 3}, "past the 2 slots.*to 3 slots"),
        ({"user": 2}, "no row.*give fixed_kw 3 rows"),
    ],
)
def test_an_appliance_that_cannot_fit_is_refused_by_name(change, message):
    first, second = two_cars().appliances
    with pytest.raises(evlib.InputError, match=rf"appliance 1 \('van', user \d\).*{message}"):
        two_cars(appliances=[first, replace(second, name="van", **change)])


@pytest.mark.parametrize(
    "change",
    [{"start": 0.5}, {"user": -1}, {"max_kw": np.inf}, {"storage_kwh": 5}, {"energy_kwh": "3"}],
)
def test_malformed_appliances_are_refused_by_name(change):
    with pytest.raises(evlib.InputError, match=f"{next(iter(change))} of 'van'"):
        replace(two_cars().appliances[0], name="van", **change)


@pytest.mark.parametrize(
    "change",
    [
        {"supply_kw": []},
        {"supply_kw": [1, np.nan]},
        {"fixed_kw": [1, 1]},
        {"appliances": None},
        {"appliances": [(0, 0, 2)]},
        {"base_price": [1, 2, 3]},
        {"slope": 0},
        {"rebate": 2},
    ],
)
def test_bad_games_are_refused_by_name(change):
    with pytest.raises(evlib.InputError, match=next(iter(change))):
        two_cars(**change)


@pytest.mark.parametrize("options", [{"method": "both"}, {"rounds": -1}, {"step": 0.1}])
def test_bad_play_is_refused_by_name(options):
    with pytest.raises(evlib.InputError, match=next(iter(options))):
        wind.play(two_cars(), **options)


@pytest.mark.parametrize("rate", [1e5, 1e12, 1e300])
def test_rates_that_never_bind_do_not_loosen_the_certificate(rate):
    game = two_cars(appliances=[Appliance(user, 0, 2, 3, -rate, rate) for user in (0, 1)])
    np.testing.assert_allclose(wind.solve(game).user_kw, [[2.5, 0.5]] * 2, atol=1e-6)
    np.testing.assert_allclose(wind.optimum(game).mismatch_kw, 0, atol=1e-6)
    near = wind.certify(game, [[2.51, 0.49], [2.5, 0.5]])
    assert not near.ok
    assert near.max_regret == pytest.approx(2 * 0.01**2, rel=1e-4)
    assert not wind.certify(game, [[2.49, 0.49], [2.5, 0.5]]).ok


@pytest.mark.parametrize("rate", [1e9, 1e20])
def test_rates_that_never_bind_do_not_change_a_day(rate):
    def with_rate(kw):
        day = wind.paper_scenario(n_users=3)
        free = {"min_kw": -kw, "max_kw": kw, "storage_kwh": None}
        owned = [replace(a, **free) if a.name == "car" else a for a in day.appliances]
        return replace(day, appliances=owned)

    wide, plain = with_rate(rate), with_rate(500)
    np.testing.assert_allclose(wind.solve(wide).user_kw, wind.solve(plain).user_kw, atol=1e-5)
    assert squares(wind.optimum(wide)) == pytest.approx(squares(wind.optimum(plain)))
    assert not wind.certify(wide, wind.unscheduled(wide)).ok


@pytest.mark.parametrize("change", [{"energy_kwh": -3}, {"storage_kwh": (0, 2)}])
def test_a_huge_rate_does_not_excuse_an_energy_that_cannot_fit(change):
    with pytest.raises(evlib.InputError, match=r"appliance 0 .*energy_kwh is"):
        two_cars(appliances=[replace(Appliance(0, 0, 2, 3, 0, 1e15), **change)])


def test_a_large_user_does_not_hide_a_small_users_gain():
    owned = [Appliance(0, 0, 2, 1e4, 0, 1e4), Appliance(1, 0, 2, 1, 0, 1)]
    game = two_cars(supply_kw=[0, 0], appliances=owned)
    certificate = wind.certify(game, [[4999.75, 5000.25], [1, 0]])
    assert not certificate.ok
    assert certificate.max_regret == pytest.approx(9 / 32, abs=1e-3)
    assert wind.certify(game, [[5000, 5000], [0.5, 0.5]]).ok


def test_rounding_in_a_load_that_cannot_move_is_no_gain():
    game = two_cars(appliances=two_cars().appliances[:1])
    assert wind.certify(game, [[3, 0], [0, 1e-10]]).ok


@pytest.mark.parametrize("storage", [None, (0, 5), (-5, 5)])
def test_batteries_with_nothing_to_gain_stay_idle(storage):
    batteries = [Appliance(user, user, 7, 0, -3, 2, storage) for user in range(3)]
    game = two_cars(supply_kw=[0.1] * 7, fixed_kw=np.full((3, 7), 0.3), appliances=batteries)
    np.testing.assert_allclose(wind.solve(game).appliance_kw, 0, atol=1e-6)
