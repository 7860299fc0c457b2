"""Where a schedule's rock goes, period by period: feed, grades, cut-offs, stocks and money."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pckp_cli.model.answer import Columns
from pckp_cli.model.numerics.amounts import sum_by_group, unscale, without_noise
from pckp_cli.model.numerics.arrays import Array, Floats, Ints
from pckp_cli.model.schedule.destinations import CRUMBS, Accounts, ByDestination, Destinations, Pile
from pckp_cli.model.schedule.horizon import Scenario
from pckp_cli.model.schedule.stockpile import balance, follow_pile

_CRUMB = 2e-11  # of all that enters a pile


@dataclass(frozen=True)
class Flows:
    """Where and when a schedule sends each row, and how it reclaims its piles."""

    periods: int
    period: Array  # by row: from 1, or 0
    destination: Array  # by row
    piles: tuple[Pile, ...]
    share: Floats  # [period, pile]: of its stock at the end of the last, what is reclaimed

    def sent(self, amounts: Array, place: int | None = None) -> Floats:
        """Add up by period the rows that are mined, or those that are sent to `place`."""
        period = self.period if place is None else self.period * (self.destination == place)
        return np.bincount(period, amounts, self.periods + 1)[1:].astype(np.float64)

    def mixed(self, amounts: Array, pile: int) -> tuple[Floats, Floats]:
        """Return what a pile gives back in each period, and what it holds at each period's end."""
        inflow = self.sent(amounts, self.piles[pile].destination)
        return follow_pile(0.0, self.share[:, pile], inflow)

    def as_written(self, tonnes: Floats) -> "Flows":
        """Return the flows with the shares that follow from the rounded tonnes reclaimed.

        Otherwise a period might feed the crumb that floats leave in an emptied pile, and have a
        grade.
        """
        share = np.zeros_like(self.share)
        for number, pile in enumerate(self.piles):
            arrivals, held = self.sent(tonnes, pile.destination), 0.0
            out = without_noise(self.mixed(tonnes, number)[0])
            for period, taken in enumerate(out * (out > _CRUMB * arrivals.sum())):
                share[period, number] = min(taken / held, 1.0) if held > 0 else 0.0
                _, held = balance(held, share[period, number], arrivals[period])
        return replace(self, share=share)

    def fed(self, amounts: Array, process: int) -> Floats:
        """Add up what a process is fed in each period, straight from the pit and from its piles."""
        own = (number for number, pile in enumerate(self.piles) if pile.feeds == process)
        return sum((self.mixed(amounts, pile)[0] for pile in own), self.sent(amounts, process))

    def total(self, amounts: ByDestination, is_stock: bool = False) -> Floats:
        """Add up a quantity by period, in the user's units."""
        units = sum_by_group(self.period, amounts.at(self.destination), self.periods)
        total = unscale(units, amounts.decimals)
        for pile, reclaimed in enumerate(amounts.reclaimed):
            if reclaimed.any():
                out, stock = self.mixed(unscale(reclaimed, amounts.decimals), pile)
                total = without_noise(total + (stock if is_stock else out))
        return total


def mean(contained: Floats, tonnes: Floats) -> Floats:
    return np.asarray(contained / np.where(tonnes > 0, tonnes, np.nan))


def feed_columns(destinations: Destinations, flows: Flows) -> Columns:
    if destinations.tonnes is None or destinations.feed is None:
        return {}
    tonnes, feed = destinations.tonnes.floats(), destinations.feed.floats()
    accounts, columns = destinations.accounts, {}
    for number, process in enumerate(destinations.processes):
        name, fed = destinations.names[process], flows.fed(feed, process)
        columns[f"{name}_tonnes"] = without_noise(fed)
        for product, grade in accounts.grades.items() if accounts else ():
            assert accounts
            recovered = accounts.recovered[number].get(product, 0.0) * tonnes
            columns[f"{name}_{product}_grade"] = mean(flows.fed(grade * feed, process), fed)
            columns[f"{name}_{product}_recovered"] = flows.fed(recovered, process)
        if destinations.merit:
            period = flows.period * ((flows.destination == process) & (tonnes > 0))
            merit, units = destinations.merit[number], destinations.tonnes.units
            columns[f"{name}_cutoff"] = _cutoffs(merit, units, period, flows.periods)
    for number, pile in enumerate(destinations.piles):
        name, arriving = destinations.names[pile.destination], flows.sent(feed, pile.destination)
        moved = arriving, *flows.mixed(feed, number)
        for word, column in zip(
            ("in", "out", "stock"), without_noise(np.array(moved)), strict=True
        ):
            columns[f"{name}_{word}"] = column
    return columns | (_money(accounts, tonnes, flows) if accounts else {})


def fed_totals(scenario: Scenario, flows: Flows) -> dict[str, float]:
    """Add up the ore that is fed over the life, and its metal, if tonnes are known."""
    places, rock = scenario.horizon.destinations, scenario.as_sent(flows.destination).rock
    if rock is None:
        return {}
    if not (places and places.accounts and places.tonnes and places.feed):
        return {"ore_tonnes": float(flows.sent(rock.ore.floats()).sum())}

    def fed(by_process: Iterable[Floats]) -> float:
        return float(np.sum([flows.fed(each, place) for place, each in enumerate(by_process, 1)]))

    feed, tonnes = places.feed.floats(), places.tonnes.floats()
    recovered = places.accounts.recovered
    totals = {"ore_tonnes": fed([feed] * len(recovered))}
    for product, (grade, units_a_grade) in rock.grades.items():
        totals[f"{product}_metal"] = fed([feed * grade * units_a_grade] * len(recovered))
        totals[f"{product}_recovered"] = fed(own.get(product, 0.0) * tonnes for own in recovered)
    return totals


def _cutoffs(merit: Floats, tonnes: Ints, period: Array, periods: int) -> Floats:
    """Return each period's lowest merit that is fed, but for slivers that top up a full mill."""
    rows = np.flatnonzero((period > 0) & ~np.isnan(merit))
    rows = rows[np.lexsort((merit[rows], period[rows]))]
    ends = np.searchsorted(period[rows], np.arange(periods + 1), "right")
    before = np.append(0, tonnes[rows].cumsum())
    overlooked = np.diff(before[ends]) // CRUMBS
    first = np.searchsorted(before, before[ends[:-1]] + overlooked, "right") - 1
    return np.where(np.diff(ends) > 0, np.append(merit[rows], np.nan)[first], np.nan)


def _money(accounts: Accounts, tonnes: Floats, flows: Flows) -> Columns:
    """Return the columns of revenue and costs. Rehandling counts as processing."""
    rates, deck = accounts.rates, accounts.deck
    revenue, cost = (
        np.sum([flows.fed(rate * tonnes, process) for process, rate in enumerate(each, 1)], axis=0)
        for each in (rates.revenue, rates.cost)
    )
    for process, payable in enumerate(accounts.payable, 1):
        for product, metal in payable.items():
            revenue += flows.fed(metal * tonnes, process) * deck.price_change(
                product, flows.periods
            )
    for pile, rate in enumerate(accounts.rehandle_cost):
        cost += flows.mixed(rate * tonnes, pile)[0]
    index = 1 + deck.cost_change(flows.periods)
    mining_cost, cost = flows.sent(rates.mining_cost * tonnes) * index, cost * index
    columns = {"revenue": revenue, "mining_cost": mining_cost, "processing_cost": cost}
    return {name: without_noise(column) for name, column in columns.items()}
