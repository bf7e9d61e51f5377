"""Intervals of price, and upper bounds on a payoff over each of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evlib._inputs import Array
from evlib.games.utility_pricing._model import Game, wanted_share

Mask = NDArray[np.bool_]
Index = NDArray[np.intp]


class Cells(NamedTuple):
    """Closed intervals of price that do not overlap, sorted by slot and then by price."""

    slot: Index
    left: Array
    right: Array

    def only(self, keep: Mask) -> "Cells":
        """Return some of the cells."""
        return Cells(self.slot[keep], self.left[keep], self.right[keep])

    def ends(self) -> tuple[Index, Index]:
        """Return the index of each slot's first cell and of its last."""
        edges = self.slot.searchsorted(np.arange(self.slot[-1] + 2))  # no slot is without a cell
        return edges[:-1], edges[1:] - 1

    def best(self, values: Array) -> Index:
        """Return the index of each slot's cell of highest value."""
        return np.lexsort((values, self.slot))[self.ends()[1]]

    def split(self, which: Mask, corners: Array) -> "Cells":
        """Cut some cells in four, with one cut at a corner of demand if the cell holds any.

        Each piece starts at the floating-point number after the last one's end. No price is lost,
        and a jump in demand falls between two cells.
        """
        slot, left, right = self.only(which)
        cuts = left[:, None] + (right - left)[:, None] * np.array([0.25, 0.5, 0.75, 1])
        start, stop = np.searchsorted(corners, left), np.searchsorted(corners, right)
        corner = corners[np.minimum((start + stop) // 2, len(corners) - 1)]
        cuts[:, 1], cuts[:, 3] = np.where(start < stop, corner, cuts[:, 1]), right
        cuts.sort(axis=1)
        starts = np.column_stack([left, np.nextafter(cuts[:, :3], np.inf)]).ravel()
        pieces = Cells(slot.repeat(4), starts, cuts.ravel()).only(starts <= cuts.ravel())
        rest = self.only(~which)
        slot, left = np.append(rest.slot, pieces.slot), np.append(rest.left, pieces.left)
        right = np.append(rest.right, pieces.right)
        order = np.lexsort((left, slot))
        return Cells(slot[order], left[order], right[order])


@dataclass(frozen=True)
class Chords:
    """The loads (customers x cells) at both ends of each cell, and how far they stray between.

    A share ``u`` of the way across, a load is within ``bow * u * (1 - u) + jump`` of its chord.
    """

    cells: Cells
    at_left: Array
    at_right: Array
    bow: Array
    jump: Array

    @classmethod
    def of(cls, game: Game, cells: Cells) -> "Chords":
        """Evaluate demand on the cells.

        The gap to a chord is at most ``u * (1 - u)`` times the cell's width times the range of the
        slope, which is ``-elasticity * load / price`` between the load's limits and 0 at them. It
        is also at most the whole fall, which is the better bound where demand is steep.
        """
        (slot, left, right), saturation = cells, game.saturation_price[:, None]
        least, most = game.min_kw.take(slot, axis=1), game.max_kw.take(slot, axis=1)
        at_left, at_right = (np.maximum(most * wanted_share(game, p), least) for p in (left, right))
        free_throughout = (left >= saturation) & (at_right > least)
        steepest = at_left / np.maximum(left, saturation)
        gentlest = free_throughout * at_right / np.maximum(right, saturation)
        bend = game._elasticity[:, None] * (right - left) * (steepest - gentlest)
        fall = at_left - at_right
        steep = bend > 4 * fall
        return cls(cells, at_left, at_right, np.where(steep, 0, bend), np.where(steep, fall, 0))

    def only(self, keep: Mask) -> "Chords":
        """Return those of some of the cells."""
        parts = (self.at_left, self.at_right, self.bow, self.jump)
        return Chords(self.cells.only(keep), *(part.compress(keep, axis=1) for part in parts))

    def room(self) -> Array:
        """Return the range of each load over its slot's cells, as customers x slots."""
        first, last = self.cells.ends()
        return self.at_left[:, first] - self.at_right[:, last]


def highest(at_left: Array, at_right: Array, bow: Array) -> Array:
    """Return the maximum of ``(1 - u) at_left + u at_right + u (1 - u) bow`` over [0, 1]."""
    excess = np.maximum(bow - np.abs(at_right - at_left), 0)
    share = np.divide(excess, 4 * bow, out=np.zeros_like(excess), where=excess > 0)
    return np.maximum(at_left, at_right) + excess * share


class Scores(NamedTuple):
    """For each cell: a function's better end, its value there, and a bound over the whole cell."""

    price: Array
    value: Array
    bound: Array

    @classmethod
    def of(cls, cells: Cells, at_left: Array, at_right: Array, bow: Array, jump: Array) -> "Scores":
        """Score a function that is at most ``bow * u * (1 - u) + jump`` above its chord."""
        price = np.where(at_left >= at_right, cells.left, cells.right)
        return cls(price, np.maximum(at_left, at_right), highest(at_left, at_right, bow) + jump)


def score(
    game: Game, chords: Chords, column: Index, weight: Array, centre: Array, pull: Array
) -> Scores:
    """Score a slot's ``profit - sum(weight * x**2 + pull * x)``, where ``x = load - centre``.

    The three terms are tables with a row for each customer, and ``column`` picks each cell's.
    """
    cells, cost = chords.cells, game.marginal_cost[chords.cells.slot]
    weight, centre, pull = (
        part.reshape(len(centre), -1).take(column, axis=1) for part in (weight, centre, pull)
    )
    values, slopes = [], []
    for price, load in ((cells.left, chords.at_left), (cells.right, chords.at_right)):
        margin, x = price - cost, load - centre
        values.append(np.sum(margin * load - (weight * x + pull) * x, axis=0))
        slopes.append(np.abs(margin - pull - 2 * weight * x))
    width, fall = cells.right - cells.left, chords.at_left - chords.at_right
    worth = np.maximum(*slopes) + width  # the most that a kW is worth in the cell, either way
    bow = np.sum(fall * (width + weight * fall) + worth * chords.bow, axis=0)
    return Scores.of(cells, values[0], values[1], bow, np.sum(worth * chords.jump, axis=0))
