"""Build the answer of `pckp evaluate` for pits: what they hold under other terms."""

from fractions import Fraction

import numpy as np

from pckp_cli.model.answer import Answer, Facts, KeptPitFigures, KeptShellFigures
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.results.tables.rock_columns import group_totals


def kept_answer(
    facts: Facts, group: Array, shells: KeptShellFigures | None, capacity: Fraction | None
) -> Answer:
    """Tabulate the scored pushbacks, or shells if `shells` is given. Filled holes are rows."""
    count = shells["shells"] if shells else int(group.max(initial=0))
    word, name = ("shell", "breakpoints") if shells else ("pushback", "pushbacks")
    table = {word: np.arange(1, count + 1), **group_totals(facts, group, count, running=True)}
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
