"""Time all 30,800 subgames of the aggregators' game against a compiled-once CVXPY model."""

import warnings
from collections.abc import Callable
from time import perf_counter

import cvxpy as cp
import numpy as np
from numba import config

from evlib.games import aggregators

SAMPLE = 440  # subgames that the peer solves
TRIAL = 44  # of which these come first, to rule out inaccurate settings cheaply
ACCURACY = 1e-6
# Each solver's settings, from its defaults to tighter ones. The first accurate one competes.
SETTINGS = {
    "OSQP": [{}]
    + [{"eps_abs": e, "eps_rel": e, "max_iter": 100_000} for e in (1e-6, 1e-7, 1e-8, 1e-9)],
    "PIQP": [{}]
    + [
        {"eps_abs": e, "eps_rel": e, "eps_duality_gap_abs": e, "eps_duality_gap_rel": e / 100}
        for e in (1e-9, 1e-10)
    ],
    "CLARABEL": [{}] + [{"tol_gap_abs": e, "tol_gap_rel": e} for e in (1e-10, 1e-11, 1e-12)],
}


def peer_model(game: aggregators.Game) -> Callable[..., np.ndarray]:
    """Return a function from starts to costs. Only the bounds change between its calls."""
    n, slots = game.deviation_weight.shape
    cap = (game.max_kw * game.slot_hours / game.efficiency)[:, None]
    limit, waived = cp.Parameter((n, slots)), cp.Parameter((n, slots))
    left = cp.Variable((n, slots + 1))  # the energy still to draw, which keeps the model sparse
    short = cp.Variable((n, slots))
    q = left[:, :-1] - left[:, 1:]
    load, need = cp.sum(q, axis=0), game.energy_kwh / game.efficiency
    share = np.tile(1 / np.arange(slots, 0, -1), (n, 1))
    target = cp.multiply(share, left[:, :-1] - (need - game.energy_kwh)[:, None])
    problem = cp.Problem(
        cp.Minimize(
            (game.phi * game.base_kwh + game.delta) @ load
            + game.phi / 2 @ (cp.square(load) + cp.sum(cp.square(q), axis=0))
            + cp.sum(cp.multiply(game.deviation_weight, cp.square(short)))
        ),
        [left[:, 0] == need, left[:, -1] == 0, q >= 0, q <= limit, short >= target - q - waived],
    )

    def costs(starts: np.ndarray, **options: object) -> np.ndarray:
        on = np.arange(slots) >= starts[:, None]
        limit.value, waived.value = cap * on, need[:, None] * ~on
        problem.solve(warm_start=True, **options)
        draws = -np.diff(left.value)
        price = game.phi * (game.base_kwh + draws.sum(axis=0)) + game.delta
        return draws @ price + (game.deviation_weight * short.value**2).sum(axis=1)

    return costs


def run_peer(
    game: aggregators.Game, tensor: np.ndarray, starts: np.ndarray, options: dict
) -> tuple[float, float]:
    """Return the seconds for a subgame, after compilation, and the largest relative difference."""
    costs = peer_model(game)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the error is measured
        costs(starts[0], **options)
        began = perf_counter()
        theirs = np.array([costs(row, **options) for row in starts])
        seconds = (perf_counter() - began) / len(starts)
    return seconds, float(np.abs(theirs / tensor[tuple(starts.T)] - 1).max())


def measure() -> dict:
    """Return both times in seconds, the largest relative difference in cost, and the method."""
    game = aggregators.paper_scenario()
    tensor = aggregators.cost_tensor(game)  # compiles, or loads the cache
    times = []
    for _ in range(5):
        began = perf_counter()
        aggregators.cost_tensor(game)
        times.append(perf_counter() - began)

    # Runs of neighbouring subgames, so that the peer's warm start is as good as in a full sweep.
    run = game.n_starts[-1] * game.n_starts[-2] // 4
    firsts = np.random.default_rng(0).choice(game.n_subgames // run, SAMPLE // run, replace=False)
    index = (run * firsts[:, None] + np.arange(run)).ravel()
    starts = np.transpose(np.unravel_index(index, game.n_starts))
    results = {}
    for solver, settings in SETTINGS.items():
        for options in ({"solver": solver, **extra} for extra in settings):
            if run_peer(game, tensor, starts[:TRIAL], options)[1] <= ACCURACY:
                seconds, error = run_peer(game, tensor, starts, options)
                if error <= ACCURACY:
                    results[solver] = seconds, error
                    break
    if not results:
        raise RuntimeError(f"No CVXPY solver agrees with cost_tensor to {ACCURACY:g}.")
    fastest, cores = min(results, key=results.__getitem__), config.NUMBA_NUM_THREADS
    return {
        "ours_s": float(np.median(times)),
        "peer_s": results[fastest][0] * game.n_subgames,
        "error": results[fastest][1],
        "note": (
            f"Ours: all {game.n_subgames:,} subgames on {cores} cores, median of 5 runs. "
            f"Peer: {fastest}, the fastest of {', '.join(SETTINGS)} to agree to {ACCURACY:g}, on "
            f"one core, extrapolated from a seeded sample of {len(starts)} subgames."
        ),
    }


if __name__ == "__main__":
    print(measure())
