"""Ore, waste, grades and metal: the columns that a planner reads a pit by."""

from dataclasses import dataclass, field

import numpy as np

from pckp_cli.model.amounts import Amounts, sum_by_group, to_amounts, unscale
from pckp_cli.model.arrays import Array, Floats


@dataclass(frozen=True)
class Rock:
    tonnes: Amounts
    ore: Amounts  # tonnes
    rule: str  # what counts as ore, in words
    # By product: each block's grade, and the units of metal in a tonne of grade 1.
    grades: dict[str, tuple[Floats, float]] = field(default_factory=dict)

    def by_group(self, group: Array, count: int, running: bool = True) -> dict[str, Array]:
        """Totals for the rows of groups 1 to `count`, and with `running` for all up to each."""
        amounts = {"tonnes": self.tonnes, "ore": self.ore}
        for product, (grade, _) in self.grades.items():
            amounts[f"{product} "] = to_amounts(grade * self.ore.floats() * (group > 0))
        sums = {name: sum_by_group(group, each, count) for name, each in amounts.items()}
        columns: dict[str, Array] = {}
        for prefix in ("", "cum_") if running else ("",):
            total = {
                name: unscale(sums[name].cumsum() if prefix else sums[name], each.decimals)
                for name, each in amounts.items()
            }
            ore = np.where(total["ore"] > 0, total["ore"], np.nan)
            waste = np.round(total["tonnes"] - total["ore"], self._decimals)
            own = {"tonnes": total["tonnes"], "ore_tonnes": total["ore"], "waste_tonnes": waste}
            own["strip_ratio"] = waste / ore
            for product, (_, units_a_grade) in self.grades.items():
                own[f"{product}_grade"] = total[f"{product} "] / ore
                own[f"{product}_metal"] = total[f"{product} "] * units_a_grade
            columns |= {prefix + name: column for name, column in own.items()}
        return columns

    @property
    def _decimals(self) -> int:
        return max(self.tonnes.decimals, self.ore.decimals)
