"""Solve every subgame, on all cores."""

import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal
from math import prod

import numpy as np

from evlib import _inputs
from evlib._inputs import Array
from evlib._kernels.cores import on_all_cores
from evlib.errors import InputError, SolverError
from evlib.games.aggregators._model import Game, programme
from evlib.games.aggregators._newton import Programme, Starts, solve_many
from evlib.games.aggregators._subgames import TOLERANCE

MAX_SUBGAMES = 1_000_000
_MAX_AXES = 30  # NumPy's iterators stop at 32
_BATCH_ENTRIES = 2**18  # fixed, so that no result depends on the number of cores


def cost_tensor(game: Game, *, progress: bool = False, max_subgames: int = MAX_SUBGAMES) -> Array:
    """Return each aggregator's equilibrium cost in every subgame.

    Each subgame is solved until no aggregator could save a billionth of its cost, not counting
    what its energy would cost at the lowest price that the base load leaves.

    Parameters
    ----------
    progress
        Whether to show a progress bar.
    max_subgames
        A larger game is refused at once. :func:`search` needs no tensor.

    Returns
    -------
    numpy.ndarray
        Of shape ``(*n_starts, aggregators)``: the negative of the paper's payoffs (13).

    Examples
    --------
    >>> game = Game(energy_kwh=[4, 2], max_kw=4, n_starts=[1, 2], deviation_weight=0,
    ...             base_kwh=[0, 0], phi=1, delta=0)
    >>> cost_tensor(game).round(6)
    array([[[12. ,  6. ],
            [11.5,  7. ]]])
    """
    return _tensor(game, False, progress, max_subgames)


def energy_tensor(game: Game, *, progress: bool = False, max_subgames: int = 100_000) -> Array:
    """Return the equilibrium draws of every subgame, of shape ``(*n_starts, aggregators, slots)``.

    The arguments are those of :func:`cost_tensor`.

    Examples
    --------
    >>> game = Game(energy_kwh=[4, 2], max_kw=4, n_starts=[1, 2], deviation_weight=0,
    ...             base_kwh=[0, 0], phi=1, delta=0)
    >>> energy_tensor(game)[0, 1].round(6)
    array([[2.5, 1.5],
           [0. , 2. ]])
    """
    return _tensor(game, True, progress, max_subgames)


def refuse_large(what: str, count: int, each: int, max_subgames: int) -> None:
    """Raise ``InputError`` if ``count`` subgames, of ``each`` numbers, are too many."""
    if count > _inputs.count("max_subgames", max_subgames):
        shown = f"{count:,}" if count < 10**30 else f"{Decimal(count):.3g}"
        raise InputError(
            f"{what} would have {shown} subgames ({Decimal(8 * count * each) / 10**9:.3g} GB), "
            f"more than max_subgames = {int(max_subgames):,}. Raise that limit, or call "
            "search(game), which solves only the subgames that it visits."
        )


def batches(p: Programme, choices: Sequence[Starts]) -> Iterator[Starts]:
    """Yield every combination of the aggregators' choices, in C order, some rows at a time."""
    count, size = prod(map(len, choices)), max(1, _BATCH_ENTRIES // p.weight.size)
    for first in range(0, count, size):
        index = np.arange(first, min(first + size, count))
        starts = np.empty((len(index), len(choices)), dtype=np.int64)
        for i in reversed(range(len(choices))):
            index, digit = np.divmod(index, len(choices[i]))
            starts[:, i] = choices[i][digit]
        yield starts


def solve_batch(p: Programme, starts: Starts) -> tuple[Array, Array]:
    """Return some subgames' draws and costs above the floor, or raise if one is not solved.

    If an aggregator's marginal costs are level to within ``spread``, it can save at most
    ``spread`` on each kWh, and at most ``spread**2 / (4 phi)`` in each slot.
    """
    energy, cost, spread = solve_many(p, starts)
    regret = spread * np.minimum(p.need, spread * (0.25 / p.shared).sum())
    for row, i in np.argwhere(~(regret <= TOLERANCE * cost) | ~np.isfinite(cost)):
        raise SolverError(
            f"The subgame with starts {starts[row].tolist()} was not solved: aggregator {i} might "
            f"save {regret[row, i]:.3g}. Inputs of very different sizes are the usual cause."
        )
    return energy, cost


def _tensor(game: Game, of_energy: bool, progress: bool, max_subgames: int) -> Array:
    from tqdm import tqdm

    _inputs.instance("game", game, Game)
    p = programme(game)
    each = p.weight.shape if of_energy else p.need.shape
    refuse_large("The tensor", game.n_subgames, prod(each), max_subgames)
    if len(p.need) > _MAX_AXES:
        raise InputError(
            f"A tensor has an axis for each aggregator, and at most {_MAX_AXES}; this game has "
            f"{len(p.need)}. Call search(game), which needs no tensor."
        )
    tensor, done = np.empty((game.n_subgames, *each)), 0
    bar = tqdm(total=len(tensor), disable=not progress, file=sys.stdout, ncols=70, mininterval=1)
    with bar:
        for part in on_all_cores(
            lambda starts: solve_batch(p, starts)[0 if of_energy else 1],
            batches(p, [np.arange(n) for n in game.n_starts]),
        ):
            tensor[done : done + len(part)] = part
            done += len(part)
            bar.update(len(part))
    if not of_energy:
        tensor += p.floor * p.need
    return tensor.reshape(*game.n_starts, *each)
