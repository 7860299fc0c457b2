"""Check pits that are scored under other terms: they are nested, and hold what they state."""

from fractions import Fraction

import numpy as np

from pckp_cli.certify.compare import (
    near_figure,
    same_column,
    same_figures,
    same_table,
    stated_number,
)
from pckp_cli.certify.plans import prove_order
from pckp_cli.certify.shells import TOLERANCE
from pckp_cli.certify.totals import check_rock, site_totals, totals
from pckp_cli.errors import ProofError
from pckp_cli.model.answer import Answer, Facts


def prove_kept_pits(facts: Facts, answer: Answer, capacity: Fraction | None) -> None:
    """Check the shells or pushbacks that `pckp evaluate` has scored. Filled holes are rows."""
    mine, figures, has_shells = facts.mine, answer.figures, "shell" in answer.blocks
    word, name = ("shell", "breakpoints") if has_shells else ("pushback", "pushbacks")
    group, table = answer.blocks[word], answer.tables[name]
    count = int(group.max(initial=0))
    if count > len(group):
        raise ProofError(f"A {word} has no blocks.")
    of_site = prove_order(facts, group, word)
    right = totals(mine, word, group, site_totals(mine, of_site, count))
    same_table(name, table, right)
    check_rock(name, table, facts, of_site, ("", "cum_"))
    share = np.append(0.0, np.ones(count))
    if has_shells:
        whole, part = (stated_number(figures, key) for key in ("whole_shells", "split_fraction"))
        max_part = 1 if whole < count else 0  # after the last shell there is none to split
        if whole not in range(count + 1) or not 0 <= part <= max_part:
            raise ProofError("whole_shells and split_fraction in the summary make no pit.")
        share[1:] = np.clip(whole - np.arange(count), 0, 1) + part * (np.arange(count) == whole)
        claimed = answer.blocks["x_frac"][: mine.blocks]
        same_column("x_frac", claimed, share[group[: mine.blocks]], facts.name_row)
        same_figures(figures, {"shells": count})
    for key, column in (("objective", right["value"]), ("weight_used", right["weight"])):
        near_figure(figures, key, float(column @ share[1:]), TOLERANCE * np.abs(column).sum())
    same_figures(figures, {"capacity": None if capacity is None else float(capacity)})
