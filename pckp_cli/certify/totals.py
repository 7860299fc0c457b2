"""Work out again what a table's groups of blocks add up to: value, weight, ore, waste and metal."""

from collections.abc import Collection, Mapping

import numpy as np

from pckp_cli.certify.compare import same_figures, same_table
from pckp_cli.certify.kernels import added
from pckp_cli.certify.shells import TOLERANCE, Proved
from pckp_cli.model.answer import Columns, Facts, only_stated
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import unscale
from pckp_cli.model.numerics.arrays import Array, Floats


def site_totals(mine: Mine, of_site: Array, count: int) -> Proved:
    """Add up each group's value and weight exactly, given each site's group."""
    network = mine.network
    return Proved(added(of_site, network.value, count), added(of_site, network.weight, count))


def totals(mine: Mine, word: str, of_row: Array, proved: Proved) -> Columns:
    """Return the right columns of a table of groups, with each group's number under `word`.

    The others are the blocks, the weight and the value, and the running total of each.
    """
    count = len(proved.value)
    columns: Columns = {word: np.arange(count) + 1}
    of_row = of_row[: mine.blocks]
    for column, units, decimals in (
        ("blocks", np.bincount(of_row[of_row != 0], minlength=count + 1)[1:], 0),
        ("weight", proved.weight, mine.weight.decimals),
        ("value", proved.value, mine.value.decimals),
    ):
        columns[column] = unscale(units, decimals)
        columns[f"cum_{column}"] = unscale(np.cumsum(units), decimals)
    return columns


def check_rock(
    name: str,
    table: Columns,
    facts: Facts,
    of_site: Array,
    prefixes: tuple[str, ...],
    taken: Collection[str] = (),
) -> None:
    """Check a table's tonnes, ore, waste, grades and metal, given each site's group.

    The table's rows must already be proved to be the groups. Among the `prefixes`, the empty one
    asks for each group's own figures and `cum_` for running totals. The `taken` columns belong to
    limits of the same name, and are passed over.
    """
    if facts.rock:
        mine, count = facts.mine, len(table["blocks"])
        group, filled = mine.by_row(of_site), mine.filled_tonnes(of_site, count)
        check_rock_of_rows(name, table, facts.rock, group, filled, prefixes, taken)


def check_rock_of_rows(
    name: str,
    table: Columns,
    rock: Rock | None,
    group: Array,
    filled: Floats,
    prefixes: tuple[str, ...] = ("",),
    taken: Collection[str] = (),
) -> None:
    """Check the same columns as `check_rock`, given each row's group.

    `filled` has each group's tonnes of the filled holes that have no row.
    """
    for prefix in prefixes:
        right, slack = _rock(rock, group, filled, running=bool(prefix)) if rock else ({}, {})
        for column in right.keys() - set(taken):
            same_table(name, table, {prefix + column: right[column]}, slack.get(column, 0.0))


def _rock(rock: Rock, group: Array, filled: Floats, running: bool) -> tuple[Columns, Columns]:
    """Return the right columns of rock, and the slack of those that are not exact."""
    count = len(filled)

    def total(by_group: Array) -> Array:
        return by_group.cumsum() if running else by_group

    tonnes, ore = (
        unscale(total(added(group, each.units, count)), each.decimals)
        for each in (rock.tonnes, rock.ore)
    )
    tonnes = tonnes + total(filled)
    per_ore: Floats = np.divide(1, ore, out=np.full(count, np.nan), where=ore > 0)
    right = {"tonnes": tonnes, "ore_tonnes": ore, "waste_tonnes": tonnes - ore}
    right["strip_ratio"] = (tonnes - ore) * per_ore
    slack = {"waste_tonnes": TOLERANCE * np.maximum(tonnes, ore)}
    slack["strip_ratio"] = slack["waste_tonnes"] * per_ore
    rows = np.flatnonzero(group) if rock.grades else np.zeros(0, np.int64)
    place, ore_of_row = group[rows] - 1, unscale(rock.ore.units[rows], rock.ore.decimals)
    for product, (grade, units_a_grade) in rock.grades.items():
        own = np.bincount(place, grade[rows] * ore_of_row, count)
        contained, terms = total(own), total(np.bincount(place, minlength=count))
        # Each term may be off by a float's last bit, and by the 18th digit of the whole pit's sum.
        doubt = terms * (3e-16 * contained + 1e-17 * own.sum() + 1e-22)
        for column, scale in ((f"{product}_grade", per_ore), (f"{product}_metal", units_a_grade)):
            right[column], slack[column] = contained * scale, doubt * scale
    return right, slack


def check_ultimate_pit(
    figures: Mapping[str, object], facts: Facts, table: Columns, last: int
) -> None:
    """Check the summary's `ultimate_pit` against shell `last` of a proved table."""
    names = ["value", "weight", "blocks"]
    if facts.rock:
        names += ["tonnes", "ore_tonnes", "waste_tonnes", "strip_ratio"]
        for product in facts.rock.grades:
            names += [f"{product}_grade", f"{product}_metal"]
    reached = {name: float(table[f"cum_{name}"][last - 1]) if last else 0.0 for name in names}
    right = {name: None if np.isnan(total) else total for name, total in reached.items()}
    same_figures(figures, {"ultimate_pit": only_stated(figures, "ultimate_pit", right)})
