"""Prices, recoveries and costs, and what they make of a block's grades."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pckp_cli.errors import InputError, listed, quoted, suggestion
from pckp_cli.model.arrays import Array, Floats

WASTE = "waste"
_GRAMS_AN_OUNCE = 31.1034768
GRAMS_A_TONNE = {"g/t": 1.0, "ppm": 1.0, "%": 10_000.0, "oz/t": _GRAMS_AN_OUNCE}
_GRAMS = {"oz": _GRAMS_AN_OUNCE, "g": 1.0, "lb": 453.59237, "t": 1_000_000.0}

Number = float | str  # a number, or the name of the column that holds one for each block
Lookup = Callable[[str, str], Floats]  # a column's numbers, given its name and the key for it


@dataclass(frozen=True)
class Product:
    grade: Number
    price: Number
    selling_cost: Number
    units_a_grade: float  # priced units in a tonne of rock of grade 1
    grade_unit: str | None


@dataclass(frozen=True)
class Process:
    cost: Number
    recovery: dict[str, Number]


@dataclass(frozen=True)
class Economics:
    mining_cost: Number
    products: dict[str, Product]
    processes: dict[str, Process]


class Rates(NamedTuple):
    """Money a tonne of rock, by block."""

    mining_cost: Floats
    revenue: Floats  # [process, block], at revenue factor 1
    cost: Floats  # [process, block]

    def best(self) -> tuple[Floats, Array]:
        """Each block's value a tonne, and its process from 1, or 0 where none pays."""
        margin = self.revenue - self.cost
        gain = margin.max(axis=0)
        # A block exactly at the cut-off is waste, whichever way the floats fell.
        pays = gain > 1e-13 * np.abs(self.cost).max(axis=0)
        return gain * pays - self.mining_cost, (margin.argmax(axis=0) + 1) * pays


def parse_economics(document: Mapping[str, Any]) -> Economics:
    top = _table(document, "", ("mining_cost", "products", "processes"))
    products = {
        name: _product(entry, f"products.{name}") for name, entry in _named(top, "products")
    }
    processes = {}
    for name, entry in _named(top, "processes"):
        key = f"processes.{name}"
        if name == WASTE:
            raise InputError(f"{key}: {WASTE} is the destination of unprocessed rock. Rename it.")
        process = _table(entry, key, ("cost", "recovery"))
        recoveries = _table(process["recovery"], f"{key}.recovery", (), tuple(products))
        recovery = {
            product: _number(recoveries, product, f"{key}.recovery") for product in recoveries
        }
        processes[name] = Process(_number(process, "cost", key), recovery)
    for name in products:
        if not any(name in process.recovery for process in processes.values()):
            raise InputError(
                f"No process recovers {quoted(name)}. Give it a recovery, or remove it."
            )
    return Economics(_number(top, "mining_cost", ""), products, processes)


def _product(entry: object, key: str) -> Product:
    optional = ("selling_cost", "grade_unit", "price_unit")
    product = {"selling_cost": 0, **_table(entry, key, ("grade", "price"), optional)}
    scale = 1.0
    if "grade_unit" in product or "price_unit" in product:
        for name, units in (("grade_unit", GRAMS_A_TONNE), ("price_unit", _GRAMS)):
            if not isinstance(product.get(name), str) or product[name] not in units:
                raise InputError(
                    f"{key}.{name} must be one of {listed(units)}. State both or neither."
                )
        scale = GRAMS_A_TONNE[product["grade_unit"]] / _GRAMS[product["price_unit"]]
    grade, price, selling = (
        _number(product, name, key) for name in ("grade", "price", optional[0])
    )
    return Product(grade, price, selling, scale, product.get("grade_unit"))


def _named(top: Mapping[str, Any], key: str) -> list[tuple[str, Any]]:
    if not isinstance(top[key], Mapping) or not top[key]:
        raise InputError(f"{key} needs at least one table, such as [{key}.name].")
    return list(top[key].items())


def _table(
    entry: object, key: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> Mapping[str, Any]:
    known, place = required + optional, f" in {key}" if key else ""
    if not isinstance(entry, Mapping):
        raise InputError(f"{key} must be a table with the keys {listed(known)}.")
    for name in entry:
        if name not in known:
            hint = suggestion(name, known) or f"The keys: {listed(known)}."
            raise InputError(f"Unknown key {quoted(name)}{place}. {hint}")
    if missing := [name for name in required if name not in entry]:
        raise InputError(f"The key {listed(missing)} is missing{place}. Add it.")
    return entry


def _number(table: Mapping[str, Any], name: str, within: str) -> Number:
    found, key = table[name], f"{within}.{name}".lstrip(".")
    if isinstance(found, str):
        return found
    if isinstance(found, bool) or not isinstance(found, int | float) or not abs(found) < 1e21:
        raise InputError(f"{key} must be a number or a column's name, not {quoted(found)}.")
    low, high = allowed_range(key)
    if not low <= found <= high:
        raise InputError(f"{key} is {found}. {range_advice(key)}")
    return float(found)


def allowed_range(key: str) -> tuple[float, float]:
    if key.startswith("processes.") and ".recovery." in key:
        return 0.0, 1.0
    return (0.0 if key.endswith((".grade", ".price")) else -math.inf), math.inf


def range_advice(key: str) -> str:
    if allowed_range(key)[1] == 1:
        return "A recovery is a fraction from 0 to 1: write 88% as 0.88."
    return "It must not be negative."


def resolve(number: Number, key: str, rows: int, lookup: Lookup) -> Floats:
    return lookup(number, key) if isinstance(number, str) else np.broadcast_to(number, rows)


def rates(economics: Economics, rows: int, lookup: Lookup) -> Rates:
    def get(number: Number, key: str) -> Floats:
        return resolve(number, key, rows, lookup)

    worth = {}
    for name, product in economics.products.items():
        key = f"products.{name}"
        net = get(product.price, f"{key}.price") - get(product.selling_cost, f"{key}.selling_cost")
        worth[name] = get(product.grade, f"{key}.grade") * product.units_a_grade * net
    revenue, cost = np.zeros((2, len(economics.processes), rows))
    for number, (name, process) in enumerate(economics.processes.items()):
        cost[number] = get(process.cost, f"processes.{name}.cost")
        for product_name, recovery in process.recovery.items():
            key = f"processes.{name}.recovery.{product_name}"
            revenue[number] += worth[product_name] * get(recovery, key)
    return Rates(get(economics.mining_cost, "mining_cost"), revenue, cost)
