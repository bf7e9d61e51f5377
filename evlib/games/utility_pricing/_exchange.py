"""Algorithms 1 and 2: the utility quotes prices, and learns only from the loads that come back."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from evlib import _inputs
from evlib._inputs import Array, frozen
from evlib.errors import InputError, SolverError
from evlib.games.utility_pricing._customers import respond
from evlib.games.utility_pricing._equilibrium import certify
from evlib.games.utility_pricing._limits import price_range, total_limits
from evlib.games.utility_pricing._model import Game, demand, payoff
from evlib.games.utility_pricing._results import Exchange


def exchange(
    game: Game, *, seed: int = 0, probes: int = 12, max_rounds: int = 500, tolerance: float = 1e-4
) -> Exchange:
    """Let a utility that knows no customer's parameters search for its best price.

    A slot's loads depend on that slot's price alone, so the utility can combine slots from
    different rounds and know the result. It keeps the best combination it can find, and next quotes
    the middle of the wider gap beside each chosen price.

    The result's ``settled`` says that the utility stopped before ``max_rounds``, and ``converged``
    that the certificate accepts its price as well. The search is local, so it can settle without
    converging. Then try more ``probes`` or another ``seed``.

    Parameters
    ----------
    game
        A game with a price for each slot and no storage, which would tie the slots together.
    seed, probes
        After its lowest and highest prices, the utility quotes a random price from each of
        ``probes`` equal parts of the range.
    max_rounds
        The most broadcasts, the final one included.
    tolerance
        The utility stops when the gaps beside its choice are a tenth of this share of the price.
        It is also the certificate's tolerance, as in :func:`solve`. There one above 0.01 counts as
        0.01, so a looser one stops the exchange sooner without loosening the check.

    Examples
    --------
    >>> game = Game(valuation=2, beta=0.5, min_kw=0, max_kw=[[4, 4]],
    ...             marginal_cost=[1, 2], max_price=9, mu=0)
    >>> talks = exchange(game)
    >>> talks.price.round(2), talks.certificate.ok
    (array([2., 4.]), True)
    """
    _inputs.instance("game", game, Game)
    if game.storage is not None or game.flat_rate:
        raise InputError(
            "exchange combines slots from different rounds, which storage and a flat rate rule "
            "out. Use solve, or a game with storage=None and flat_rate=False."
        )
    rng = np.random.default_rng(_inputs.count("seed", seed, at_least=0))
    probes = _inputs.count("probes", probes, at_least=0)
    max_rounds = _inputs.count("max_rounds", max_rounds, at_least=probes + 3)
    tolerance = _inputs.number("tolerance", tolerance, above=0)
    price_range(game)  # an impossible game is named as such before any message is sent

    low, high = game.marginal_cost, game.max_price
    shares = (np.arange(probes)[:, None] + rng.random((probes, len(low)))) / max(probes, 1)
    utility = Utility(low, game.mu, *total_limits(game))
    opening = [low, high, *(low + (high - low) * rng.permutation(shares))]
    settled = utility.run(
        lambda price: demand(game, price), opening, max_rounds - 1, tolerance / 10
    )
    result = respond(game, utility.choice())
    quotes = frozen(np.vstack([utility.quotes, result.price]))
    certificate = certify(game, result.price, tolerance=tolerance)
    return Exchange(
        **vars(result),
        quotes=quotes,
        payoffs=frozen(np.append(utility.payoffs, result.utility_payoff)),
        messages=2 * len(game.beta) * len(quotes),
        converged=settled and certificate.ok,
        certificate=certificate,
        settled=settled,
    )


class Utility:
    """Algorithm 1. It holds the utility's own data and the messages, and nothing else."""

    def __init__(self, marginal_cost: Array, mu: float, least_kw: Array, most_kw: Array) -> None:
        self.marginal_cost, self.mu = marginal_cost, mu
        self.least_kw, self.most_kw = least_kw, most_kw
        self.slots = np.arange(len(marginal_cost))
        self.quotes = np.empty((0, len(marginal_cost)))
        self.payoffs: list[float] = []
        self.chosen = np.zeros_like(self.slots)  # for each slot, the round of its chosen quote

    def run(
        self, ask: Callable[[Array], Array], opening: list[Array], rounds: int, step: float
    ) -> bool:
        """Quote to ``ask``, which returns the loads. Return whether the gaps fell to ``step``."""
        quote, replies = opening[0], []
        for done in range(1, rounds + 1):
            replies.append(ask(quote).T)
            self.quotes = np.vstack([self.quotes, quote])
            excess = self._choose(np.stack(replies, axis=1))
            if done < len(opening):
                quote = opening[done]
                continue
            price = self.quotes[self.chosen, self.slots]
            above = np.where(self.quotes > price, self.quotes, np.inf).min(axis=0) - price
            below = price - np.where(self.quotes < price, self.quotes, -np.inf).max(axis=0)
            above, below = (np.where(np.isfinite(gap), gap, 0) for gap in (above, below))
            gap = np.where(above > below, above, -below)
            if np.all(np.abs(gap) <= step * np.abs(price).max()) and not excess.any():
                return True
            totals = np.sum(replies, axis=2)
            too_cheap = np.where(totals > self.most_kw, self.quotes, -np.inf).max(axis=0)
            too_dear = np.where(totals < self.least_kw, self.quotes, np.inf).min(axis=0)
            quote = price + gap / 2
            quote[excess] = (too_cheap[excess] + too_dear[excess]) / 2
        return False

    def choice(self) -> Array:
        """Return the best price so far."""
        if np.isnan(self.payoffs[-1]):
            raise SolverError(
                "utility_pricing.exchange had found no price within the limits on the total load "
                "when it ran out of rounds. Raise max_rounds."
            )
        return self.quotes[self.chosen, self.slots]

    def _choose(self, loads: Array) -> NDArray[np.bool_]:
        """Choose among slots x rounds x customers of loads; return the slots with none feasible."""
        slots, totals = self.slots, loads.sum(axis=2)
        feasible = (totals >= self.least_kw[:, None]) & (totals <= self.most_kw[:, None])
        alone = (self.quotes - self.marginal_cost).T * totals - self.mu * np.sum(loads**2, axis=2)
        alone[~feasible] = -np.inf

        def ascend(rounds: NDArray[np.intp]) -> tuple[float, NDArray[np.intp]]:
            best = -np.inf, rounds
            while True:
                means = loads[slots, rounds].mean(axis=0)
                rounds = np.argmax(alone + 2 * self.mu * (loads @ means), axis=1)
                if best[0] > -np.inf and (rounds == best[1]).all():
                    return best
                price, load = self.quotes[rounds, slots], loads[slots, rounds].T
                if (value := payoff(price, load, self.marginal_cost, self.mu)) <= best[0]:
                    return best
                best = value, rounds

        starts = self.chosen, totals.argmax(axis=1), totals.argmin(axis=1)
        value, self.chosen = max(map(ascend, starts), key=lambda pair: pair[0])
        self.payoffs.append(value if feasible.any(axis=1).all() else np.nan)
        return ~feasible.any(axis=1)
