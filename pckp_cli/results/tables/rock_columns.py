"""Build the ore, waste, grades and metal of a table of shells, pushbacks or periods."""

from collections.abc import Callable

import numpy as np

from pckp_cli.lp.curve import running_totals
from pckp_cli.model.answer import Columns, Facts
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.numerics.amounts import sum_by_group, to_amounts, unscale
from pckp_cli.model.numerics.arrays import Array, Floats


def group_totals(facts: Facts, group: Array, count: int, running: bool) -> Columns:
    """Add up the blocks, weight, value and rock of groups 1 to `count`. Filled holes are rows."""
    mine = facts.mine
    weight, value = (sum_by_group(group, each, count) for each in (mine.weight, mine.value))
    table = running_totals(mine, group, weight, value)
    return with_rock(table, facts.rock, group, np.zeros(count), running)


def with_rock(
    table: Columns, rock: Rock | None, group: Array, filled: Floats, running: bool
) -> Columns:
    """Add the columns of rock to a table of groups, and with `running` their running totals.

    `filled` has each group's tonnes of filled holes. A column that the table has already, such as
    that of a limit on the tonnes, is kept.
    """
    if rock is None:
        return table
    count = len(next(iter(table.values())))
    tonnes, ore = (sum_by_group(group, each, count) for each in (rock.tonnes, rock.ore))
    graded = {}  # by product: each group's sum of grade times ore, and that sum's decimals
    for product, (grade, _) in rock.grades.items():
        amounts = to_amounts(grade * rock.ore.floats() * (group > 0))
        graded[product] = sum_by_group(group, amounts, count), amounts.decimals

    def columns(add_up: Callable[[Array], Array]) -> Columns:
        all_rock = unscale(add_up(tonnes), rock.tonnes.decimals)
        all_ore = unscale(add_up(ore), rock.ore.decimals)
        waste = np.round(all_rock - all_ore, max(rock.tonnes.decimals, rock.ore.decimals))
        all_rock, waste = all_rock + add_up(filled), waste + add_up(filled)
        any_ore = np.where(all_ore > 0, all_ore, np.nan)
        found = {"tonnes": all_rock, "ore_tonnes": all_ore, "waste_tonnes": waste}
        found["strip_ratio"] = waste / any_ore
        for product, (_, units_a_grade) in rock.grades.items():
            sums, decimals = graded[product]
            contained = unscale(add_up(sums), decimals)
            found[f"{product}_grade"] = contained / any_ore
            found[f"{product}_metal"] = contained * units_a_grade
        return found

    added = columns(np.asarray)
    if running:
        added |= {f"cum_{name}": column for name, column in columns(np.cumsum).items()}
    return table | {name: column for name, column in added.items() if name not in table}
