"""The answer of `pckp evaluate` for pits: what they hold under other terms."""

from fractions import Fraction

import numpy as np

from pckp_cli.lp.curve import running_totals
from pckp_cli.model.answer import Answer, Facts, KeptPitFigures, KeptShellFigures
from pckp_cli.model.numerics.amounts import sum_by_group
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.results.tables.rock_columns import with_rock


def kept_answer(
    facts: Facts, group: Array, shells: KeptShellFigures | None, capacity: Fraction | None
) -> Answer:
    """Of pushbacks, unless they are `shells`. Filled holes are rows."""
    mine, count = facts.mine, shells["shells"] if shells else int(group.max(initial=0))
    word, name = ("shell", "breakpoints") if shells else ("pushback", "pushbacks")
    weight, value = (sum_by_group(group, each, count) for each in (mine.weight, mine.value))
    table = {word: np.arange(1, count + 1), **running_totals(mine, group, weight, value)}
    table = with_rock(table, facts.rock, group, np.zeros(count), running=True)
    share, blocks = np.ones(count), {word: group}
    if shells:
        beyond = table[word] - shells["whole_shells"]
        share = np.select([beyond <= 0, beyond == 1], [1.0, shells["split_fraction"]])
        blocks["x_frac"] = np.append(0.0, share)[group]
    figures = KeptPitFigures(
        objective=float(table["value"] @ share),
        weight_used=float(table["weight"] @ share),
        capacity=None if capacity is None else float(capacity),
    )
    return Answer({**figures, **(shells or {})}, blocks, {name: table})
