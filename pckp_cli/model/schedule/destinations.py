"""Where a mined block may go, and what it brings there."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from pckp_cli.model.economics.block_value import Rates
from pckp_cli.model.economics.deck import Deck
from pckp_cli.model.numerics.amounts import Amounts
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints

_FINE_DIGITS = 15
CRUMBS = 1000  # a reported cut-off ignores the poorest one part in so many of the feed


@dataclass(frozen=True)
class ByDestination:
    """A quantity that depends on where a block goes, as `Amounts` for each destination.

    Stockpiles are the last destinations. If destinations are not chosen, `sent` has one entry.
    """

    sent: tuple[Ints, ...]  # by destination and row: what counts in the period that mines it
    reclaimed: tuple[Ints, ...]  # by pile and row: what counts as it leaves that pile
    decimals: int

    @classmethod
    def alike(cls, amounts: Amounts, destinations: int = 1, piles: int = 0) -> "ByDestination":
        """Build a quantity that counts when a block is mined, wherever the block goes."""
        nothing = np.broadcast_to(np.int64(0), len(amounts.units))
        return cls((amounts.units,) * destinations, (nothing,) * piles, amounts.decimals)

    @property
    def step(self) -> Fraction:
        return Fraction(10) ** -self.decimals

    @property
    def first_pile(self) -> int:
        return len(self.sent) - len(self.reclaimed)

    def at(self, destination: Array) -> Amounts:
        """Return what counts when each row is mined, if the row goes to its `destination`."""
        units = self.sent[0]
        for number, others in enumerate(self.sent[1:], 1):
            if others is not self.sent[0]:
                units = np.where(destination == number, others, units)
        return Amounts(units, self.decimals)

    def at_most(self) -> Ints:
        """Return the most that each row can count in all, wherever it goes."""
        piled = map(np.add, self.sent[self.first_pile :], self.reclaimed)
        return np.asarray(np.max([*self.sent[: self.first_pile], *piled], axis=0))

    @property
    def most_in_a_period(self) -> Fraction:
        """A total that no period can pass, even if it mines or reclaims every row."""
        parts = (np.max(each, axis=0).clip(0) for each in (self.sent, self.reclaimed) if each)
        return sum(int(units.sum()) for units in parts) * self.step

    @property
    def parts(self) -> tuple[Ints, ...]:
        return *self.sent, *self.reclaimed

    def with_parts(self, parts: Sequence[Ints], decimals: int) -> "ByDestination":
        """Return amounts for the same destinations and piles, from new `parts`."""
        return ByDestination(
            tuple(parts[: len(self.sent)]), tuple(parts[len(self.sent) :]), decimals
        )

    def finer(self) -> "ByDestination":
        """Restate the amounts in units so small that a part of a pile loses nothing by rounding."""
        total = int(np.max([np.abs(units) for units in self.parts], axis=0).sum())
        if (more := _FINE_DIGITS - len(str(total))) <= 0:
            return self
        return self.with_parts([units * 10**more for units in self.parts], self.decimals + more)


class Pile(NamedTuple):
    destination: int
    feeds: int  # the destination that takes what is reclaimed


class Accounts(NamedTuple):
    """What the economics make of one unit of each block's mass. Money is at long-term terms."""

    rates: Rates
    rehandle_cost: list[Floats]  # by pile
    grades: dict[str, Floats]  # by product, of the feed
    recovered: list[dict[str, Floats]]  # by process and product, in the units that are priced
    deck: Deck
    # By process, and by product whose price varies: the metal that is paid for, net of royalty.
    payable: list[dict[str, Floats]]

    def rates_in(self, period: int) -> Rates:
        """Return the rates at the prices and costs of one period, from 0."""
        deck, (mining_cost, revenue, cost) = self.deck, self.rates
        if not deck.varies:
            return self.rates
        revenue, index = revenue.copy(), 1 + deck.cost_change(period + 1)[period]
        for own, payable in zip(revenue, self.payable, strict=True):
            for product, metal in payable.items():
                own += metal * deck.price_change(product, period + 1)[period]
        return Rates(mining_cost * index, revenue, cost * index)

    def pays(self, periods: int | None = None) -> Flags:
        """Mark, as [process, block], what pays for its processing in any of the first `periods`."""
        count = min(periods or self.deck.length, self.deck.length)
        return reduce(np.logical_or, (self.rates_in(period).pays() for period in range(count)))


@dataclass(frozen=True)
class Destinations:
    """Waste, then the processes, then the stockpiles. Those of a MineLib file are only numbered."""

    names: tuple[str, ...]
    piles: tuple[Pile, ...]
    best: Array  # by row, where it is worth most if no limit is minded
    tonnes: Amounts | None
    feed: Amounts | None  # what a block brings to a process or a pile, after loss and dilution
    merit: tuple[Floats, ...] = ()  # by process and row: the equivalent grade, or gain per tonne
    accounts: Accounts | None = None
    is_numbered: bool = False
    ore_only: tuple[int, ...] = ()  # the processes that take only rock which pays there

    @property
    def processes(self) -> range:
        return range(0 if self.is_numbered else 1, len(self.names) - len(self.piles))

    @property
    def columns(self) -> set[str]:
        """The names that the table of periods may use for them."""
        products = list(self.accounts.grades) if self.accounts else []
        names = {"revenue", "mining_cost", "processing_cost"}
        ends = ["tonnes", "cutoff", "in", "out", "stock"]
        ends += [f"{product}_{word}" for product in products for word in ("grade", "recovered")]
        names |= {f"{product}_{word}" for product in products for word in ("grade", "metal")}
        return names | {f"{name}_{end}" for name in self.names for end in ends}

    @property
    def cells(self) -> tuple[str, ...]:
        """What the table of blocks calls each."""
        return tuple(map(str, self.processes)) if self.is_numbered else self.names


class Choice(NamedTuple):
    """The destinations that a schedule may choose from, and each row's value at them."""

    value: ByDestination  # at long-term prices and costs
    allowed: Flags  # [destination, row]
    # For each of `Deck.changes`, the amount that it multiplies: payable metal, or minus the costs.
    exposures: tuple[ByDestination, ...] = ()

    def best_value(self) -> Amounts:
        """Return the most that each block can bring, wherever and whenever it is processed."""
        value, lower = self.value, np.iinfo(np.int64).min
        totals = np.array(value.sent)
        for pile, reclaimed in enumerate(value.reclaimed, value.first_pile):
            totals[pile] += reclaimed.clip(0)
        return Amounts(totals.max(axis=0, where=self.allowed, initial=lower), value.decimals)
