"""The inputs of the game, and the closed form of a customer's demand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from evlib import _inputs
from evlib._inputs import Array, frozen
from evlib.errors import InputError

_ALL_OR_NOTHING = 1e30  # an elasticity that sends every ratio below 1 to 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Storage:
    """The customers' lossless batteries, (2) to (4). Give one number, or one for each customer.

    Parameters
    ----------
    capacity_kwh
        The most that a battery holds. It is 0 for a customer without one.
    max_kw
        Its limit on charging and on discharging.
    wear
        An hour at ``s`` kW, either way, costs ``wear * s**2``. It must be above 0, which makes
        the best schedule unique.
    deep_wear, reserve_kwh
        Ending an hour ``d`` kWh below the reserve costs ``deep_wear * d**2``.
    initial_kwh
        The level at the start. As in the paper, nothing is asked of the level at the end.

    Examples
    --------
    >>> Storage(capacity_kwh=[5, 0], max_kw=2, wear=0.01).capacity_kwh
    array([5., 0.])
    """

    capacity_kwh: Array
    max_kw: Array
    wear: Array
    deep_wear: Array = 0.0  # type: ignore[assignment]
    reserve_kwh: Array = 0.0  # type: ignore[assignment]
    initial_kwh: Array = 0.0  # type: ignore[assignment]

    def __post_init__(self) -> None:
        n = _length({f"storage.{name}": given for name, given in vars(self).items()})
        shape = () if n is None else (n,)
        for name, given in list(vars(self).items()):
            values = _inputs.array(f"storage.{name}", given, shape, item="customer", at_least=0)
            _inputs.store(self, **{name: values})
        _inputs.refuse(self.wear == 0, "storage.wear must be above 0", "customer", self.wear)
        for name in ("reserve_kwh", "initial_kwh"):
            level = getattr(self, name)
            problem = f"storage.{name} must be at most capacity_kwh"
            _inputs.refuse(level > self.capacity_kwh, problem, "customer", level)


@dataclass(frozen=True, eq=False, kw_only=True)
class Game:
    """A utility that sets a price for each one-hour slot, and customers who respond.

    The utility maximises (11): its profit, less ``mu`` times the squared deviations of each
    customer's load from that customer's own mean. A single number fills any array, so long as
    some other argument shows how many customers and slots there are.

    Parameters
    ----------
    valuation, beta
        For each customer, the constants of satisfaction (13). An hour at ``x`` kW is worth
        ``valuation * max_kw * (x / max_kw)**beta``, with ``0 < beta <= 1``. At ``beta = 1`` a
        customer takes ``max_kw`` at any price up to and including its valuation, else ``min_kw``.
    min_kw, max_kw
        Customers x slots: the limits (1), summed over the appliances other than storage.
    marginal_cost
        What a kWh costs the utility in each slot, and the lowest price that it may set. Its unit
        of money is the unit of every price and payoff.
    max_price
        The highest price that it may set, in all slots or in each.
    mu
        The weight on flatness, in money per kW² per hour.
    capacity_kw, min_total_kw
        The limits (16) on the total load in each slot, if there are any.
    flat_rate
        Whether the utility must set one price for all slots.
    storage
        The batteries, if there are any. No customer may export.
    satisfaction_on
        ``"consumption"`` measures satisfaction on what the appliances use. ``"meter"`` measures
        it on the load with the battery's included, as the paper's (10) does. It also holds that
        load to ``min_kw`` and ``max_kw``, which is our assumption: the paper gives the meter
        limits of its own. Without storage the two are the same.

    Examples
    --------
    >>> game = Game(valuation=[4, 2], beta=0.5, min_kw=0, max_kw=[[1, 2], [3, 1]],
    ...             marginal_cost=1, max_price=5, mu=0.3)
    >>> game.marginal_cost, game.saturation_price
    (array([1., 1.]), array([2., 1.]))
    """

    valuation: Array
    beta: Array
    min_kw: Array
    max_kw: Array
    marginal_cost: Array
    max_price: Array
    mu: float
    capacity_kw: Array | None = None
    min_total_kw: Array | None = None
    flat_rate: bool = False
    storage: Storage | None = None
    satisfaction_on: str = "consumption"

    def __post_init__(self) -> None:
        n, slots = shape = self._shape()
        _inputs.store(
            self,
            valuation=_inputs.array("valuation", self.valuation, (n,), item="customer", above=0),
            beta=_inputs.array("beta", self.beta, (n,), item="customer"),
            mu=_inputs.number("mu", self.mu, at_least=0),
        )
        outside = (self.beta <= 0) | (self.beta > 1)
        _inputs.refuse(outside, "beta must be above 0 and at most 1", "customer", self.beta)
        cell = "customer and slot"
        for name in ("min_kw", "max_kw"):
            limit = _inputs.array(name, getattr(self, name), shape, item=cell, at_least=0)
            _inputs.store(self, **{name: limit})
        crossed = self.min_kw > self.max_kw
        _inputs.refuse(crossed, "min_kw must be at most max_kw", cell, self.min_kw)
        limits = [k for k in ("capacity_kw", "min_total_kw") if getattr(self, k) is not None]
        for name in ("marginal_cost", "max_price", *limits):
            values = _inputs.array(name, getattr(self, name), (slots,), item="slot")
            _inputs.store(self, **{name: values})
        _inputs.choice("flat_rate", self.flat_rate, (False, True))
        _inputs.choice("satisfaction_on", self.satisfaction_on, ("consumption", "meter"))
        if self.storage is not None:
            _inputs.instance("storage", self.storage, Storage)
            spread = {
                name: _inputs.array(f"storage.{name}", values, (n,), item="customer")
                for name, values in vars(self.storage).items()
            }
            _inputs.store(self, storage=Storage(**spread))

    def _shape(self) -> tuple[int, int]:
        limits = [_inputs.array(name, getattr(self, name)) for name in ("max_kw", "min_kw")]
        tables = [limit.shape for limit in limits if limit.ndim == 2]
        n = _length({"valuation": self.valuation, "beta": self.beta})
        slots = _length({"marginal_cost": self.marginal_cost, "max_price": self.max_price})
        if not tables:
            totals = {name: getattr(self, name) for name in ("capacity_kw", "min_total_kw")}
            slots = slots or _length({name: x for name, x in totals.items() if x is not None})
            if isinstance(self.storage, Storage):
                n = n or self.storage.wear.size
        rows, columns = tables[0] if tables else (1, 1)
        if not rows * columns:
            raise InputError("min_kw and max_kw need at least one customer and one slot.")
        return n or rows, slots or columns

    @cached_property
    def saturation_price(self) -> Array:
        """For each customer, the highest price at which it still takes ``max_kw``."""
        return frozen(self.valuation * self.beta)

    @cached_property
    def _elasticity(self) -> Array:
        return 1 / np.maximum(1 - self.beta, 1 / _ALL_OR_NOTHING)


def _length(arguments: dict[str, ArrayLike]) -> int | None:
    """Return the length of the first argument that is not a single number."""
    for name, values in arguments.items():
        if shape := _inputs.array(name, values).shape:
            if not shape[0]:
                raise InputError(f"{name} is empty; give at least one value.")
            return shape[0]
    return None


def wanted_share(game: Game, price: Array) -> Array:
    """Return the share of ``max_kw`` that is wanted at prices that broadcast to customers x any."""
    saturation = game.saturation_price[:, None]
    return (saturation / np.maximum(price, saturation)) ** game._elasticity[:, None]


def demand(game: Game, price: Array) -> Array:
    """Return the best responses without storage, as customers x slots."""
    return np.maximum(game.max_kw * wanted_share(game, price), game.min_kw)


def satisfaction(game: Game, used_kw: Array) -> Array:
    """Return (13) for each customer and slot."""
    share = np.divide(used_kw, game.max_kw, out=np.zeros_like(used_kw), where=game.max_kw > 0)
    return game.valuation[:, None] * game.max_kw * np.maximum(share, 0) ** game.beta[:, None]


def deviations(load_kw: Array) -> Array:
    """Return each customer's load less its own mean over the slots, which are axis 1."""
    return load_kw - load_kw.sum(axis=1, keepdims=True) / load_kw.shape[1]


def payoff(price: Array, load_kw: Array, marginal_cost: Array, mu: float) -> float:
    """Return the utility's payoff (11)."""
    profit = (price - marginal_cost) @ load_kw.sum(axis=0)
    return float(profit - mu * (deviations(load_kw) ** 2).sum())
