"""The second stage, the tensor and the planner, against CVXPY; and the inputs."""

from dataclasses import replace
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import evlib
from evlib.games import aggregators as ag
from evlib.games.aggregators import _subgames, _tensor

PAIR = ag.Game(
    energy_kwh=[4, 2], max_kw=4, n_starts=2, deviation_weight=1, base_kwh=[3, 0, 1], phi=1, delta=0
)


def random_game(seed, n=3, slots=6):
    rng = np.random.default_rng(seed)
    n_starts, max_kw = rng.integers(1, 4, n), rng.uniform(1, 6, n)
    return ag.Game(
        energy_kwh=rng.uniform(0.1, 1, n) * max_kw * 0.5 * (slots + 1 - n_starts),
        max_kw=max_kw,
        n_starts=n_starts,
        deviation_weight=10 ** rng.uniform(-1, 1.5, (n, slots)),
        base_kwh=rng.uniform(0, 15, slots),
        phi=rng.uniform(0.1, 0.5, slots),
        delta=rng.uniform(0, 1, slots),
        efficiency=rng.uniform(0.7, 1, n),
        slot_hours=0.5,
        target=("printed", "grid")[seed % 2],
    )


def awkward_game(seed):
    """Ties, zeros, no slack, one player or slot, negative prices and extreme units."""
    rng = np.random.default_rng(seed)
    n, slots = rng.integers(1, 5), rng.choice([1, 2, 3, 8, 24])
    kwh, money = 10.0 ** rng.choice([0, -6, 6]), 10.0 ** rng.choice([0, -8, 8])
    n_starts = rng.integers(1, min(slots, 3) + 1, n)
    max_kw = kwh * rng.choice([0, 1e-3, 1, 1, 2, 5, 1e3], n)
    return ag.Game(
        energy_kwh=max_kw * (slots + 1 - n_starts) * rng.choice([0, 0.25, 0.5, 1 - 1e-12, 1], n),
        max_kw=max_kw,
        n_starts=n_starts,
        deviation_weight=money * 10.0 ** rng.integers(-3, 5) * rng.integers(0, 3, (n, slots)),
        base_kwh=kwh * 10.0 ** rng.integers(-1, 4) * rng.integers(-1, 3, slots),
        phi=money,
        delta=money * kwh * rng.choice([0, 1, -3]),
        efficiency=rng.choice([1, 0.864, 0.3], n),
        target=("printed", "grid")[seed % 2],
    )


def as_printed(game, i, start, x):
    """Aggregator i's deviation cost (8), slot by slot, and its constraints (4) and (6)."""
    slots, eta = len(game.base_kwh), game.efficiency[i]
    goal = game.energy_kwh[i] / (eta if game.target == "grid" else 1)
    before = np.tril(np.ones((slots, slots)), -1) @ x
    short = cp.pos(cp.multiply(goal - before, 1 / (slots - np.arange(slots))) - x)
    on = np.arange(slots) >= start
    limit = game.max_kw[i] * game.slot_hours * on
    constraints = [eta * cp.sum(x) == game.energy_kwh[i], x >= 0, eta * x <= limit]
    return (game.deviation_weight[i] * on) @ cp.square(short), constraints


def least_cost(game, i, start, draws):
    """Problem (12), which knows nothing of the potential."""
    x = cp.Variable(len(game.base_kwh))
    deviation, constraints = as_printed(game, i, start, x)
    others = game.base_kwh + np.delete(draws, i, axis=0).sum(axis=0)
    cost = (game.phi * others + game.delta) @ x + game.phi @ cp.square(x) + deviation
    return cp.Problem(cp.Minimize(cost), constraints).solve(solver=cp.CLARABEL)


def least_total(game, starts):
    x = cp.Variable(game.deviation_weight.shape)
    parts = [as_printed(game, i, start, x[i]) for i, start in enumerate(starts)]
    load = cp.sum(x, axis=0)
    bills = (game.phi * game.base_kwh + game.delta) @ load + game.phi @ cp.square(load)
    total = cp.Minimize(bills + sum(deviation for deviation, _ in parts))
    return cp.Problem(total, [c for _, some in parts for c in some]).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("seed", range(9))
def test_each_aggregator_plays_its_best_response(seed):
    game = random_game(seed) if seed else ag.paper_scenario()
    starts = np.random.default_rng(seed).integers(game.n_starts)
    subgame = ag.solve_subgame(game, starts)
    best = [least_cost(game, i, start, subgame.energy_kwh) for i, start in enumerate(starts)]
    np.testing.assert_allclose(subgame.cost, best, rtol=1e-6)
    np.testing.assert_allclose(subgame.energy_kwh.sum(axis=1) * game.efficiency, game.energy_kwh)


@pytest.mark.parametrize("seed", range(4))
def test_the_regret_of_wrong_draws_is_exact(seed):
    game = random_game(seed)
    draws = ag.solve_subgame(replace(game, base_kwh=game.base_kwh[::-1]), 0).energy_kwh
    best = np.array([least_cost(game, i, 0, draws) for i in range(3)])
    certificate = _subgames.certify_subgame(game, 0, draws)
    assert not certificate.ok
    assert certificate.max_regret == pytest.approx((game.cost(0, draws) - best).max(), abs=1e-5)
    replied = np.vstack([ag.best_response(game, 0, draws)[:1], draws[1:]])
    assert game.cost(0, replied)[0] == pytest.approx(best[0], rel=1e-6)


@pytest.mark.parametrize(
    ("starts", "draws", "failing"),
    [
        (0, [[1, 1, 1], [0, 1, 1]], "error in an aggregator's energy"),
        (0, [[-1, 4, 1], [0, 1, 1]], "draw outside its limits"),
        (1, [[1, 2, 1], [0, 1, 1]], "draw outside its limits"),
    ],
)
def test_infeasible_draws_fail(starts, draws, failing):
    checks = _subgames.certify_subgame(PAIR, starts, draws).violations
    assert [(check.name, check.value) for check in checks if not check.ok] == [(failing, 1)]


@pytest.mark.parametrize("seed", range(120))
def test_awkward_games_are_solved_and_the_planner_does_no_worse(seed):
    game = awkward_game(seed)
    costs, equilibrium = ag.cost_tensor(game), ag.solve(game)
    assert ag.certify(game, equilibrium).ok
    planned = ag.plan(game)
    assert planned.cost.sum() <= costs.sum(axis=-1).min() + planned.certificate.gap.tolerance


def test_the_papers_tensor_agrees_with_cold_starts():
    game = ag.paper_scenario(swing=0.3)
    costs = ag.cost_tensor(game)
    assert costs.shape == (5, 7, 10, 8, 11, 5)
    for starts in np.random.default_rng(0).integers(game.n_starts, size=(100, 5)):
        np.testing.assert_allclose(costs[*starts], ag.solve_subgame(game, starts).cost, rtol=1e-9)


def test_tensors_agree_and_do_not_depend_on_the_cores(monkeypatch, capsys):
    game = replace(random_game(1), n_starts=3, max_kw=9)
    monkeypatch.setattr(_tensor, "_BATCH_ENTRIES", 100)
    costs, draws = ag.cost_tensor(game, progress=True), ag.energy_tensor(game)
    assert "27/27" in capsys.readouterr().out
    for starts in np.ndindex(game.n_starts):
        np.testing.assert_allclose(game.cost(starts, draws[starts]), costs[starts])
    monkeypatch.setattr(_tensor, "on_all_cores", map)
    assert np.array_equal(ag.cost_tensor(game), costs)


def test_an_unfinished_solve_is_not_returned(monkeypatch):
    even = np.array([[[4 / 3] * 3, [2 / 3] * 3]])
    for module in (_subgames, _tensor):
        monkeypatch.setattr(module, "solve_many", lambda *_: (even, *np.ones((2, 1, 2))))
    with pytest.raises(evlib.SolverError, match="did not reach a certified answer"):
        ag.solve_subgame(PAIR, 0)
    with pytest.raises(evlib.SolverError, match=r"starts \[0, 0\] was not solved"):
        ag.cost_tensor(PAIR)


@pytest.mark.parametrize("seed", range(4))
def test_the_planner_agrees_with_trying_every_start(seed):
    game = replace(random_game(seed, n=2), base_kwh=[40, 25, 5, 0, 5, 10])
    planned = ag.plan(game)
    least = min(least_total(game, starts) for starts in product(*map(range, game.n_starts)))
    assert planned.cost.sum() == pytest.approx(least, rel=2e-6)
    np.testing.assert_allclose(game.cost(planned.starts, planned.energy_kwh), planned.cost)


@pytest.mark.parametrize("seed", range(4))
def test_a_constant_in_the_price_only_adds_to_the_costs(seed):
    game = replace(random_game(seed), base_kwh=[40, 25, 5, 0, 5, 10])
    dear = replace(game, delta=game.delta + 1e6)
    extra = 1e6 * game.energy_kwh / game.efficiency
    np.testing.assert_allclose(ag.cost_tensor(dear) - extra, ag.cost_tensor(game), atol=1e-6)
    planned, dear_plan = ag.plan(game), ag.plan(dear)
    assert (dear_plan.cost - extra).sum() == pytest.approx(planned.cost.sum(), rel=1e-6)
    assert dear_plan.certificate.gap.tolerance < 1e-6 * planned.cost.sum()
    total = dear.base_kwh + dear_plan.energy_kwh.sum(axis=0)
    np.testing.assert_allclose(dear_plan.price, dear.phi * total + dear.delta, rtol=1e-14)


def test_the_planner_stops_at_its_limit():
    with pytest.raises(evlib.SolverError, match="max_subgames = 1"):
        ag.plan(PAIR, max_subgames=1)


def test_a_large_tensor_is_refused_with_its_size():
    game = ag.paper_scenario()
    with pytest.raises(evlib.InputError, match=r"30,800 subgames .* 30,799.*search"):
        ag.solve(game, max_subgames=30_799)
    fields = {"max_kw": 9, "deviation_weight": 1, "base_kwh": np.arange(10), "phi": 1, "delta": 0}
    with pytest.raises(evlib.InputError, match=r"1\.00e\+400 subgames"):
        ag.cost_tensor(ag.Game(energy_kwh=np.ones(400), n_starts=10, **fields))
    crowd = ag.Game(energy_kwh=np.ones(31), n_starts=1, **fields)
    with pytest.raises(evlib.InputError, match="at most 30"):
        ag.cost_tensor(crowd)
    assert ag.search(crowd).starts == (0,) * 31


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"energy_kwh": [4, -1]}, "energy_kwh must be at least 0: aggregator 1"),
        ({"energy_kwh": []}, "at least one value"),
        ({"max_kw": [4, 4, 4]}, r"max_kw must have shape \(2,\)"),
        ({"n_starts": [1, 4]}, "n_starts must be at most 3.*aggregator 1"),
        ({"n_starts": 1.5}, "whole numbers"),
        ({"n_starts": 0}, "n_starts must be at least 1"),
        ({"deviation_weight": [1, 2]}, r"deviation_weight must have shape \(2, 3\)"),
        ({"base_kwh": [1, np.nan, 1]}, "base_kwh must be finite.*slot 1"),
        ({"phi": 0}, "phi must be above 0"),
        ({"efficiency": 86.4}, "efficiency must be at most 1"),
        ({"alpha": [1, 0]}, "alpha must be above 0"),
        ({"target": "battery"}, "target must be one of"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(evlib.InputError, match=message):
        replace(PAIR, **change)


def test_impossible_starts_are_refused():
    with pytest.raises(evlib.InfeasibleError, match=r"Aggregator 0 falls 1 kWh short.*slot 1"):
        replace(PAIR, energy_kwh=[9, 2])
    with pytest.raises(evlib.InputError, match=r"starts must be at most 1.*aggregator 1"):
        ag.solve_subgame(PAIR, [0, 2])
