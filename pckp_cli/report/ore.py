"""Decide which rock is ore: the rock that pays for its processing and is in the end fed.

A schedule's own tables count as ore all that is mined for a process or a stockpile. Two parts of
that are no reserve, and are set apart here: stock that is never reclaimed, and feed that loses
money. A stockpile is mixed, so each later period leaves the same share of every block that lies in
it. The product of those shares is the part of a block that is never reclaimed.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from pckp_cli.errors import InputError
from pckp_cli.intake.economics.quantities import Quantities
from pckp_cli.intake.economics.valuation import Valuation
from pckp_cli.model.answer import Columns
from pckp_cli.model.economics.block_value import WASTE
from pckp_cli.model.economics.ore_bodies import mean_when_ore
from pckp_cli.model.numerics.amounts import to_amounts
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.destinations import Destinations, Pile
from pckp_cli.report.paying import DROPPED, Paying
from pckp_cli.results.query.view import View
from pckp_cli.results.store.claims import read_destination_numbers
from pckp_cli.results.text.columns import UNPROFITABLE, UNRECLAIMED

_CRUMB = 1e-9  # of a stockpile: what rounding may leave in one that is emptied


class Parts(NamedTuple):
    """The tonnes that each row brings to a process or a stockpile, by what becomes of them."""

    ore: Floats
    unprofitable: Floats
    unreclaimed: Floats


def may_set_apart(summary: Mapping[str, Any]) -> bool:
    """Whether a result is a schedule whose own tables may count more as ore than its reserves do.

    A MineLib file has no stockpiles, and its ore is what has a positive value where it goes.
    """
    places = summary.get("destinations")
    has_processes = summary["economics"] or summary["options"].get("destination")
    return bool(places and places["chosen"] and has_processes and summary["npv"] is not None)


class Ore:
    """The ore of each row, and what is set apart from it. Over simulations, each is the mean."""

    def __init__(self, view: View, valuation: Valuation | None) -> None:
        """Pass None as `valuation` if there are no economics, or the folder lacks their columns."""
        self._view, self._summary = view, view.summary
        self._paying = Paying(view, valuation)

    @property
    def tonnes(self) -> Floats:
        return self._mean.ore if may_set_apart(self._summary) else self._as_tabulated

    @property
    def set_apart(self) -> Columns:
        """The columns of `SET_APART` that the schedule's terms provide for, or that have tonnes."""
        if not may_set_apart(self._summary):
            return {}
        parts, columns = self._mean, {}
        if self._paying.accepting_loss or parts.unprofitable.any():
            columns[UNPROFITABLE] = parts.unprofitable
        if self._destinations.piles:
            columns[UNRECLAIMED] = parts.unreclaimed
        return columns

    @cached_property
    def recovered(self) -> Columns:
        """By product, the metal that each row's process recovers from its ore, in the priced unit.

        This needs the economics, and the columns that they read.
        """
        total: Columns = {}
        for number, scenario in enumerate(self._scenarios()):
            valuation = scenario.valuation
            assert valuation
            if may_set_apart(self._summary):
                ore, process = self._parts(number, scenario).ore, self._process(number)
            else:
                assert valuation.values.destination is not None
                ore, process = valuation.rock.ore.floats(), valuation.values.destination
            for product, (grade, units_a_grade) in valuation.rock.grades.items():
                metal = ore * grade * units_a_grade * _recovery(valuation, product, process)
                total[product] = total.get(product, 0.0) + metal / self._count
        return total

    def mean_grade(self, grade: Callable[[Quantities], Floats]) -> Floats:
        """Return each row's mean grade over the simulations, weighted by its ore in each."""
        grades, ores = [], []
        for number, scenario in enumerate(self._scenarios()):
            assert scenario.rock
            ore = scenario.rock.ore
            if may_set_apart(self._summary):
                ore = to_amounts(self._parts(number, scenario).ore)
            grades.append(grade(scenario))
            ores.append(ore)
        return mean_when_ore(grades, ores)

    @cached_property
    def _as_tabulated(self) -> Floats:
        """Each row's `ore_tonnes`, as the result's own tables count them."""
        rock = self._view.quantities.rock
        assert rock
        return rock.ore.floats()

    @cached_property
    def _mean(self) -> Parts:
        """The mean parts over the simulations.

        A row that is not mined has no tonnes in any part.
        """
        total = np.zeros((len(Parts._fields), len(self._period)))
        for number, scenario in enumerate(self._scenarios()):
            total += self._parts(number, scenario)
        return Parts(*total / self._count)

    @property
    def _count(self) -> int:
        return self._summary["simulations"] if "simulated" in self._summary else 1

    def _scenarios(self) -> Iterator[Quantities]:
        """Yield each simulation's quantities. If `--only-results` dropped them, all are alike."""
        as_run = self._view.as_run
        return as_run.simulated() if as_run.cells.simulations else repeat(as_run, self._count)

    @cached_property
    def _period(self) -> Array:
        return self._view.groups("period")

    @cached_property
    def _destinations(self) -> Destinations:
        """The destinations, with only their names and the process that each stockpile feeds."""
        places, economics = self._summary["destinations"], self._summary["economics"] or {}
        assert places
        names = (WASTE, *places["processes"], *places["stockpiles"])
        piles = tuple(
            Pile(names.index(name), names.index(economics["stockpiles"][name]["feeds"]))
            for name in places["stockpiles"]
        )
        return Destinations(names, piles, np.zeros(0), None, None)

    @cached_property
    def _sent(self) -> Array:
        """Each row's destination, [row, simulation], with 0 for waste or a row that is unmined."""
        numbers = read_destination_numbers(self._view.folder, self._destinations)
        return np.asarray(numbers.clip(1) - 1)

    def _process(self, number: int) -> Array:
        """Return the process that each row is sent to, or that its stockpile feeds, or else 0."""
        feeds = np.arange(len(self._destinations.names))
        for pile in self._destinations.piles:
            feeds[pile.destination] = pile.feeds
        return np.asarray(feeds[self._sent[:, number]])

    def _parts(self, number: int, scenario: Quantities) -> Parts:
        """Divide the feed of one simulation, whose `number` counts from 0."""
        destination = self._sent[:, number]
        feed = self._feed(scenario) * (destination > 0)
        process, unreclaimed = self._process(number), np.zeros(len(feed))
        for pile in self._destinations.piles:
            rows = np.flatnonzero(destination == pile.destination)
            unreclaimed[rows] = self._unreclaimed(pile, number, feed[rows], self._period[rows])
        fed = feed - unreclaimed
        pays = self._paying.pays(scenario, process * (fed > 0), process != destination)
        return Parts(fed * pays, fed * ~pays, unreclaimed)

    def _feed(self, scenario: Quantities) -> Floats:
        """Return the tonnes that each row would feed, after dilution and ore loss."""
        if self._view.as_given.simulations and scenario.feed:
            return scenario.feed.floats()
        return self._feed_of_all

    @cached_property
    def _feed_of_all(self) -> Floats:
        """Each row's feed, from its mean ore, as if all simulations diluted alike."""
        times_sent = np.count_nonzero(self._sent, axis=1)
        return np.asarray(self._as_tabulated * self._count / times_sent.clip(1))

    def _unreclaimed(self, pile: Pile, number: int, tonnes: Floats, period: Array) -> Floats:
        """Return how much of each row's `tonnes`, piled in its `period`, is never reclaimed."""
        folder, name = self._view.folder, self._destinations.names[pile.destination]
        table = "simulation_periods" if "simulated" in self._summary else "periods"
        out, stock = (
            folder.numbers(table, f"{name}_{word}").reshape(self._count, -1)[number]
            for word in ("out", "stock")
        )
        stays = 1 - out[1:] / np.where(stock[:-1] > 0, stock[:-1], np.inf)
        stays[stays < _CRUMB] = 0
        to_the_end = np.append(stays[::-1].cumprod()[::-1], 1.0)
        left: Floats = tonnes * to_the_end[period - 1]
        if not abs(left.sum() - stock[-1]) <= 1e-6 * tonnes.sum():
            raise InputError(f"The blocks of {folder.path} do not give its stock. {DROPPED}")
        return left


def _recovery(valuation: Valuation, product: str, process: Array) -> Floats:
    """Return the share of a product that each row's `process`, counted from 1, recovers."""
    share = np.zeros(len(process))
    for number, each in enumerate(valuation.economics.processes.values(), 1):
        if product in each.recovery:
            np.copyto(share, valuation.lookup(each.recovery[product]), where=process == number)
    return share
