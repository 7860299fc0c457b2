"""This module parses an economics file, and works out revenue and cost per tonne from grades."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.model.economics.deck import ByPeriod, Deck, parse_by_period
from pckp_cli.model.economics.finance import Finance, parse_finance
from pckp_cli.model.economics.tables import checked_table
from pckp_cli.model.economics.terms import DEFAULT, Term, parse_term
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.options.values import Capacity, parse_capacity
from pckp_cli.units import EXAMPLES, Measure, Unit, is_vague_ton, parse_unit

WASTE = "waste"
_RECLAIM = "reclaim"

Lookup = Callable[[Term], Floats]  # each block's number, or one for all


@dataclass(frozen=True)
class Product:
    grade: Term
    price: Term  # the long-term price
    selling_cost: Term
    royalty: Term
    prices: ByPeriod = ()  # by period, if the price is a list

    def net_price(self, lookup: Lookup) -> Floats:
        """Return the price after the royalty and the selling cost."""
        return lookup(self.price) * (1 - lookup(self.royalty)) - lookup(self.selling_cost)

    def units_a_grade(self, rock: Unit, costed: Unit) -> float:
        """Return the metal, in its priced unit, in one `rock` unit of mass at grade 1.

        If the product states no units, grade 1 is one priced unit in each `costed` unit of mass.
        """
        if self.grade.unit is None or self.price.unit is None:
            return float(rock.size / costed.size)
        grams_a_tonne = float(self.grade.unit.size * 10**6)
        grams = float(self.price.unit.size * 10**6)
        return grams_a_tonne / grams * float(rock.size)


@dataclass(frozen=True)
class Process:
    cost: Term
    recovery: dict[str, Term]
    accepts: Term
    accepts_loss: bool  # whether a schedule may feed it rock that does not pay for its processing


@dataclass(frozen=True)
class Stockpile:
    feeds: str  # a process
    rehandle_cost: Term
    accepts: Term  # of the rock that its process accepts
    capacity: Capacity | None
    max_reclaim: Capacity | None  # in a period


@dataclass(frozen=True)
class Resource:
    """What one unit of mass uses of something, such as truck hours."""

    mined: dict[str, Term]  # by destination, for the rock that is sent there. Any other uses none.
    reclaimed: Term | None  # for the feed that leaves a stockpile


@dataclass(frozen=True)
class Economics:
    mass_unit: Unit  # the unit of mass that the costs are stated per
    mining_cost: Term
    products: dict[str, Product]
    processes: dict[str, Process]
    stockpiles: dict[str, Stockpile]
    dilution: Term  # barren tonnes for each tonne of ore that is kept
    ore_loss: Term
    resources: dict[str, Resource]
    finance: Finance | None

    @property
    def deck(self) -> Deck:
        prices = {name: each.prices for name, each in self.products.items() if each.prices[1:]}
        return Deck(prices, (self.finance or Finance()).cost_index)

    @property
    def long_term_index(self) -> float:
        """The multiple of the stated costs that holds in the end, and that block values have."""
        return self.deck.cost_index[-1]

    @property
    def is_diluted(self) -> bool:
        """Return whether a block's feed may differ from the block."""
        return bool(self.dilution.stated or self.ore_loss.stated)


class Rates(NamedTuple):
    """Rates are money per unit of rock mass, by block, at the long-term prices and costs.

    They are 0 where a process refuses a block.
    """

    mining_cost: Floats
    revenue: Floats  # [process, block], at revenue factor 1
    cost: Floats  # [process, block]

    def pays(self) -> Flags:
        """Mark, as [process, block], where the revenue exceeds the processing cost."""
        # A block exactly at the cut-off is waste, whichever way the floats fell.
        return np.asarray(self.revenue - self.cost > 1e-13 * np.abs(self.cost).max(axis=0))

    def best(self) -> tuple[Floats, Array]:
        """Return each block's best value per tonne, and that process from 1, or 0 for waste."""
        pays, margin = self.pays().any(axis=0), self.revenue - self.cost
        return margin.max(axis=0) * pays - self.mining_cost, (margin.argmax(axis=0) + 1) * pays


def parse_economics(document: Mapping[str, Any]) -> Economics:
    """Check an economics document, and return it as records."""
    required = ("mining_cost", "products", "processes")
    optional = ("mass_unit", "stockpiles", "dilution", "ore_loss", "resources", "finance")
    top = {"dilution": 0, "ore_loss": 0, **checked_table(document, "", required, optional)}
    mass = _unit({"mass_unit": "t", **top}, "mass_unit", "", Measure.MASS)
    products = {
        name: _product(entry, f"products.{name}") for name, entry in _named(top, "products")
    }
    processes = {
        name: _process(name, entry, tuple(products), mass)
        for name, entry in _named(top, "processes")
    }
    for name in products:
        if not any(name in process.recovery for process in processes.values()):
            raise InputError(
                f"No process recovers {quoted(name)}. Give it a recovery, or remove it."
            )
    piles = _named(top, "stockpiles") if "stockpiles" in top else []
    stockpiles = {name: _stockpile(name, entry, list(processes), mass) for name, entry in piles}
    mining_cost = _term(top, "mining_cost", "", "cost", mass)
    dilution, ore_loss = (_term(top, name, "", name) for name in ("dilution", "ore_loss"))
    destinations = (WASTE, *processes, *stockpiles)
    resources = {
        name: _resource(name, entry, destinations)
        for name, entry in (_named(top, "resources") if "resources" in top else [])
    }
    finance = parse_finance(top["finance"]) if "finance" in top else None
    return Economics(
        mass, mining_cost, products, processes, stockpiles, dilution, ore_loss, resources, finance
    )


def _process(name: str, entry: object, products: tuple[str, ...], mass: Unit) -> Process:
    key = f"processes.{name}"
    if name == WASTE:
        raise InputError(f"{key}: {WASTE} is the destination of unprocessed rock. Rename it.")
    defaults = {"accepts": True, "accepts_loss": False}
    process = {**defaults, **checked_table(entry, key, ("cost", "recovery"), tuple(defaults))}
    recoveries = checked_table(process["recovery"], f"{key}.recovery", (), products)
    recovery = {
        product: _term(recoveries, product, f"{key}.recovery", "recovery") for product in recoveries
    }
    if not isinstance(accepts_loss := process["accepts_loss"], bool):
        raise InputError(
            f"{key}.accepts_loss must be true or false, in lower case and with no quotes, not"
            f" {quoted(accepts_loss)}. To choose among the rock, use accepts."
        )
    cost = _term(process, "cost", key, "cost", mass)
    return Process(cost, recovery, _term(process, "accepts", key, "accepts"), accepts_loss)


def _stockpile(name: str, entry: object, processes: list[str], mass: Unit) -> Stockpile:
    key = f"stockpiles.{name}"
    if name.casefold() in (WASTE, *map(str.casefold, processes)):
        raise InputError(f"{key}: another destination has that name. Rename the stockpile.")
    defaults = {"rehandle_cost": 0, "accepts": True}
    optional = ("feeds", *defaults, "capacity", "max_reclaim")
    pile = {**defaults, **checked_table(entry, key, (), optional)}
    if (feeds := pile.get("feeds")) not in processes:
        fault = f"feeds {quoted(feeds)}, which is no process" if feeds else "feeds nothing"
        raise InputError(
            f"{key} {fault}. Name one process, as in feeds = {quoted(processes[0])}."
            f" The processes: {listed(processes)}."
        )
    return Stockpile(
        feeds=str(feeds),
        rehandle_cost=_term(pile, "rehandle_cost", key, "rehandle_cost", mass),
        accepts=_term(pile, "accepts", key, "accepts"),
        capacity=_mass(pile.get("capacity"), f"{key}.capacity", mass),
        max_reclaim=_mass(pile.get("max_reclaim"), f"{key}.max_reclaim", mass),
    )


def _mass(stated: object, key: str, default_unit: Unit) -> Capacity | None:
    if stated is None:
        return None
    if isinstance(stated, list):
        raise InputError(f'{key} must be one mass, such as "30Mt", and not a list.')
    mass = parse_capacity(str(stated), key)
    if mass.relative:
        raise InputError(f'{key} must be a mass, such as "30Mt", and not a share.')
    return Capacity(mass.amount, mass=mass.mass or default_unit)


def _resource(name: str, entry: object, destinations: tuple[str, ...]) -> Resource:
    key = f"resources.{name}"
    if name.casefold() in map(str.casefold, destinations):
        raise InputError(f"{key}: a destination has that name. Rename the resource.")
    if clashes := {DEFAULT, _RECLAIM} & set(destinations):
        raise InputError(
            f"{key}: {quoted(min(clashes))} is a key of every resource, and a destination has that"
            " name. Rename the destination."
        )
    stated = checked_table(entry, key, (), (DEFAULT, *destinations, _RECLAIM))
    if not stated:
        raise InputError(f"{key} is empty. Give what a tonne uses, as in default = 0.003.")
    terms = {place: _term(stated, place, key, "resource") for place in stated}
    mined = {
        place: term for place in destinations if (term := terms.get(place, terms.get(DEFAULT)))
    }
    return Resource(mined, terms.get(_RECLAIM))


def _product(entry: object, key: str) -> Product:
    optional = ("selling_cost", "grade_unit", "price_unit", "royalty")
    product = {
        "selling_cost": 0,
        "royalty": 0,
        **checked_table(entry, key, ("grade", "price"), optional),
    }
    grade = price = None
    if "grade_unit" in product or "price_unit" in product:
        grade = _unit(product, "grade_unit", key, Measure.GRADE)
        price = _unit(product, "price_unit", key, Measure.MASS)
    prices: ByPeriod = ()
    if isinstance(product["price"], list):
        prices = parse_by_period(product["price"], f"{key}.price", "[3.8, 3.5, 3.0]")
        product["price"] = prices[-1]
    return Product(
        _term(product, "grade", key, "grade", grade),
        _term(product, "price", key, "price", price),
        _term(product, "selling_cost", key, "selling_cost", price),
        _term(product, "royalty", key, "royalty"),
        prices,
    )


def _unit(table: Mapping[str, Any], name: str, within: str, measure: Measure) -> Unit:
    text, key = table.get(name), f"{within}.{name}".lstrip(".")
    unit = parse_unit(text) if isinstance(text, str) and not is_vague_ton(text) else None
    if unit is None or unit.measure != measure:
        both = " State both units or neither." if within else ""
        raise InputError(f"{key} must be a unit of {measure}, such as {EXAMPLES[measure]}.{both}")
    return unit


def _named(top: Mapping[str, Any], key: str) -> list[tuple[str, Any]]:
    """Return the named tables under `key`, such as the products. There must be at least one."""
    if not isinstance(top[key], Mapping) or not top[key]:
        raise InputError(f"{key} needs at least one table, such as [{key}.name].")
    return list(top[key].items())


def _term(
    table: Mapping[str, Any], name: str, within: str, role: str, unit: Unit | None = None
) -> Term:
    return parse_term(table[name], f"{within}.{name}".lstrip("."), role, unit)


def rates(economics: Economics, rock: Unit, rows: int, lookup: Lookup) -> Rates:
    """Work out each block's mining cost, revenues and processing costs per `rock` unit of mass."""
    costed = float(rock.size / economics.mass_unit.size) * economics.long_term_index
    metal_value = {}
    for name, product in economics.products.items():
        units = product.units_a_grade(rock, economics.mass_unit)
        metal_value[name] = lookup(product.grade) * units * product.net_price(lookup)
    revenue, cost = np.zeros((2, len(economics.processes), rows))
    for number, process in enumerate(economics.processes.values()):
        kept = (1 - lookup(economics.ore_loss)) * lookup(process.accepts)
        cost[number] = lookup(process.cost) * costed * (kept * (1 + lookup(economics.dilution)))
        for name, recovery in process.recovery.items():
            revenue[number] += metal_value[name] * (lookup(recovery) * kept)
    return Rates(np.broadcast_to(lookup(economics.mining_cost) * costed, rows), revenue, cost)
