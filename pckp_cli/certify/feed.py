"""Follow a schedule's rock to its destinations and through its stockpiles, and check the totals.

A stockpile is perfectly mixed, so a period reclaims the same share of all that lies there. Those
shares give the part of each period's arrivals that leaves in each later period.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from pckp_cli.certify.compare import (
    claimed_column,
    near_figure,
    refuse_rows,
    same_figures,
    same_table,
)
from pckp_cli.errors import ProofError, quoted
from pckp_cli.model.answer import Answer, Columns, Facts
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.destinations import CRUMBS, Accounts, Destinations
from pckp_cli.model.schedule.horizon import Horizon

MIXING_TOLERANCE = 1e-10  # of all that passes through a pile, whose tonnes are written as floats


class Routing:
    """When and where a schedule sends each row, and when stockpiled rock is reclaimed.

    Each method takes an amount for each row, and returns its total for each period.
    """

    def __init__(self, facts: Facts, horizon: Horizon, answer: Answer) -> None:
        self.period, self.periods = answer.blocks["period"], horizon.periods
        self.destination = _destinations(facts, horizon, answer)
        self.piles = horizon.destinations.piles if horizon.destinations else ()
        self._parts: list[tuple[Floats, Floats]] = []
        for pile in self.piles:
            assert horizon.destinations and horizon.destinations.feed
            name = horizon.destinations.names[pile.destination]
            out = claimed_column("periods", answer.tables["periods"], f"{name}_out", self.periods)
            arriving = self.mined(horizon.destinations.feed.floats(), pile.destination)
            self._parts.append(_parts(name, arriving, out))

    def mined(self, amounts: Array, destination: int | None = None) -> Floats:
        """Add up what is mined, or only what is sent to `destination`."""
        counted = self.period > 0
        if destination is not None:
            counted &= self.destination == destination
        by_period = np.bincount(self.period[counted] - 1, amounts[counted], self.periods)
        return np.asarray(by_period, np.float64)

    def reclaimed(self, amounts: Array, pile: int) -> Floats:
        """Add up what leaves a stockpile."""
        return self.mined(amounts, self.piles[pile].destination) @ self._parts[pile][0]

    def held(self, amounts: Array, pile: int) -> Floats:
        """Add up what lies in a stockpile at the end of each period."""
        return self.mined(amounts, self.piles[pile].destination) @ self._parts[pile][1]

    def doubt(self, amounts: Array, pile: int) -> float:
        """Return how far rounding may have moved any total that is reclaimed or held."""
        piled = self.mined(np.abs(amounts), self.piles[pile].destination)
        return MIXING_TOLERANCE * float(piled.sum())

    def fed(self, amounts: Array, process: int) -> Floats:
        """Add up what a process receives, straight from the pit and from its stockpiles."""
        fed = self.mined(amounts, process)
        for number, pile in enumerate(self.piles):
            if pile.feeds == process:
                fed += self.reclaimed(amounts, number)
        return fed


def _destinations(facts: Facts, horizon: Horizon, answer: Answer) -> Array:
    """Check each row's destination, and return it, counted from 0.

    The destination of a row that is not mined means nothing.
    """
    is_mined = answer.blocks["period"] > 0
    if horizon.choice is None:
        return horizon.destinations.best if horizon.destinations else np.zeros(len(is_mined), int)
    if "destination" not in answer.blocks:
        raise ProofError("The schedule does not say where its blocks go.")
    stated, allowed = answer.blocks["destination"].astype(np.int64), horizon.choice.allowed
    refuse_rows(
        (stated > 0) != is_mined, facts.name_row, "has a period or a destination, but not both"
    )
    destination = (stated - 1).clip(0, len(allowed) - 1)
    may_go = allowed[destination, np.arange(len(stated))] & (stated <= len(allowed))
    refuse_rows(is_mined & ~may_go, facts.name_row, "may not go to its destination")
    return np.asarray(destination)


def _parts(name: str, arriving: Floats, out: Floats) -> tuple[Floats, Floats]:
    """Check that no period reclaims more than the stock, and trace each period's arrivals.

    Returns two arrays, [period of arrival, period]: the share that leaves in that period, and the
    share that still lies there at its end.
    """
    leaving, lying = np.zeros((2, len(out), len(out)))
    left, doubt = np.zeros(len(out)), MIXING_TOLERANCE * arriving.sum() / 10
    for period, taken in enumerate(out):
        stock = float(arriving @ left)
        if not 0 <= taken <= stock + doubt:
            raise ProofError(
                f"Period {period + 1} reclaims {taken} from {quoted(name)}, which holds {stock}."
            )
        leaving[:, period] = left * (min(taken / stock, 1.0) if taken and stock else 0.0)
        left -= leaving[:, period]
        left[period] = 1.0
        lying[:, period] = left
    return leaving, lying


def check_feed(
    table: Columns, destinations: Destinations, routing: Routing, taken: Collection[str]
) -> None:
    """Check the columns of each process's feed, of each stockpile, and of revenue and costs.

    The `taken` columns belong to something else of the same name, and are passed over.
    """
    if destinations.tonnes is None or destinations.feed is None:
        return
    tonnes, feed = destinations.tonnes.floats(), destinations.feed.floats()
    accounts = destinations.accounts

    def check(column: str, right: Floats, slack: Floats | None = None) -> None:
        if column not in taken:
            usual = MIXING_TOLERANCE * np.nansum(np.abs(right))
            same_table("periods", table, {column: right}, usual if slack is None else slack)

    for number, process in enumerate(destinations.processes):
        name, fed = destinations.names[process], routing.fed(feed, process)
        check(f"{name}_tonnes", fed)
        for product, grade in accounts.grades.items() if accounts else ():
            assert accounts
            contained = routing.fed(grade * feed, process)
            check(f"{name}_{product}_grade", *mean_grade(contained, fed, grade))
            recovered = tonnes * accounts.recovered[number].get(product, 0.0)
            check(f"{name}_{product}_recovered", routing.fed(recovered, process))
        if destinations.merit:
            merit, units = destinations.merit[number], destinations.tonnes.units
            check(f"{name}_cutoff", _cutoffs(merit, units, routing, process))
    for number, pile in enumerate(destinations.piles):
        name = destinations.names[pile.destination]
        arriving = routing.mined(feed, pile.destination)
        slack = np.full(len(arriving), routing.doubt(feed, number))
        check(f"{name}_in", arriving, slack)
        check(f"{name}_stock", routing.held(feed, number), slack)
    for column, right in _money(accounts, tonnes, routing).items() if accounts else ():
        check(column, right)


def mean_grade(contained: Floats, tonnes: Floats, grade: Floats) -> tuple[Floats, Floats]:
    """Return each period's mean grade and its slack, which is largest where the feed is small."""
    per_tonne = np.divide(1, tonnes, out=np.full(len(tonnes), np.nan), where=tonnes > 0)
    doubt = MIXING_TOLERANCE / 10 * np.abs(grade).max() * tonnes.sum() * per_tonne
    return contained * per_tonne, np.nan_to_num(doubt)


def _cutoffs(merit: Floats, tonnes: Array, routing: Routing, process: int) -> Floats:
    """Return the lowest merit that each period feeds straight from the pit to a process.

    The poorest 1/`CRUMBS` of the tonnes is overlooked.
    """
    fed = np.flatnonzero((routing.destination == process) & (tonnes > 0) & ~np.isnan(merit))
    fed, cutoffs = fed[np.argsort(merit[fed])], np.full(routing.periods, np.nan)
    of_fed = routing.period[fed]
    for period in np.unique(of_fed[of_fed > 0]).tolist():
        rows = fed[of_fed == period]
        poorer = tonnes[rows].cumsum()
        cutoffs[period - 1] = merit[rows[np.argmax(poorer > poorer[-1] // CRUMBS)]]
    return cutoffs


def _money(accounts: Accounts, tonnes: Floats, routing: Routing) -> Columns:
    """Work out revenue and costs by period. Rehandling counts as a cost of processing."""
    found = np.zeros((3, routing.periods))
    for period in range(min(accounts.deck.length, routing.periods)):
        rates = accounts.rates_in(period)
        revenue, mining_cost, processing_cost = at_these_rates = np.zeros(found.shape)
        mining_cost += routing.mined(rates.mining_cost * tonnes)
        for number, (earned, spent) in enumerate(zip(rates.revenue, rates.cost, strict=True)):
            revenue += routing.fed(earned * tonnes, number + 1)
            processing_cost += routing.fed(spent * tonnes, number + 1)
        index = 1 + accounts.deck.cost_change(period + 1)[period]
        for pile, spent in enumerate(accounts.rehandle_cost):
            processing_cost += routing.reclaimed(spent * tonnes, pile) * index
        found[:, period:] = at_these_rates[:, period:]
    return dict(zip(("revenue", "mining_cost", "processing_cost"), found, strict=True))


def fed_totals(
    places: Destinations | None, rock: Rock | None, routing: Routing
) -> dict[str, float]:
    """Work out the ore and the metal that all processes are fed over the life."""
    if rock is None:
        return {}
    if not (places and places.accounts and places.tonnes and places.feed):
        return {"ore_tonnes": float(routing.mined(rock.ore.floats()).sum())}
    totals: dict[str, float] = defaultdict(float)
    feed, tonnes = places.feed.floats(), places.tonnes.floats()
    for process, recovered in zip(places.processes, places.accounts.recovered, strict=True):
        amounts = {"ore_tonnes": feed}
        for product, (grade, units_a_grade) in rock.grades.items():
            amounts[f"{product}_metal"] = grade * units_a_grade * feed
            amounts[f"{product}_recovered"] = tonnes * recovered.get(product, 0.0)
        for name, each in amounts.items():
            totals[name] += float(routing.fed(each, process).sum())
    return totals


def check_fed_totals(answer: Answer, by_scenario: Sequence[dict[str, float]]) -> None:
    """Check that the summary's `fed` is the mean of each scenario's totals."""
    if "fed" in answer.figures.get("not_stated", ()):
        return
    if not by_scenario[0]:
        same_figures(answer.figures, {"fed": None})
    for name in by_scenario[0]:
        right = float(np.mean([totals[name] for totals in by_scenario]))
        near_figure(answer.figures.get("fed"), name, right, 10 * MIXING_TOLERANCE * abs(right))
