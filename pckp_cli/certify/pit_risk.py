"""Check what a result's pits hold in each simulation, once their means are proved."""

from collections.abc import Sequence

import numpy as np

from pckp_cli.certify.compare import same_figures, same_table
from pckp_cli.certify.percentiles import check_percentile_figures, check_percentiles
from pckp_cli.model.answer import Answer, Columns
from pckp_cli.model.economics.ore_bodies import OreBody
from pckp_cli.model.numerics.arrays import Array, Floats

_NOISE = 1e-11  # of all that the pit's rows hold, which is added up in floats
_GROUPS = {"breakpoints": "shell", "pushbacks": "pushback"}


def check_pit_risk(answer: Answer, mean: OreBody, bodies: Sequence[OreBody]) -> None:
    """Check the table `simulations`, and the percentiles of each pit's value, ore and metal."""
    figures, rows = answer.figures, np.flatnonzero(answer.pit)
    measures = [{name: each[rows] for name, each in body.measures().items()} for body in bodies]
    same_figures(figures, {"simulations": len(bodies)})
    own = answer.tables["simulations"]
    same_table("simulations", own, {"simulation": np.arange(1, len(bodies) + 1)})
    for name, of_mean in mean.measures().items():
        amounts, of_mean = np.array([each[name] for each in measures]), of_mean[rows]
        slack = _NOISE * float(np.abs(amounts).sum(axis=1).max() + np.abs(of_mean).sum())
        for table, word in _GROUPS.items():
            if word in answer.blocks:
                group = answer.blocks[word][rows]
                _check_groups(answer, table, name, group, amounts, of_mean, slack)
        if name != "value":
            same_table("simulations", own, {name: amounts @ answer.mined_share[rows]}, slack)
            continue
        pits = [(figures, "objective", answer.mined_share[rows], "objective")]
        if "integer" in figures:
            mined = answer.blocks["mined"][rows]
            pits.append((figures["integer"], "value", mined, "integer_value"))
        if "ultimate_pit" in figures:
            last = figures["whole_shells" if "max_factor" in figures else "shells"]
            shell = answer.blocks["shell"][rows]
            pits.append((figures["ultimate_pit"], "value", (shell > 0) & (shell <= last), ""))
        for stated, key, share, column in pits:
            of_holes = stated[key] - of_mean @ share
            values, doubt = amounts @ share + of_holes, slack + _NOISE * abs(of_holes)
            check_percentile_figures(stated, key, values, doubt)
            same_table("simulations", own, {column: values} if column else {}, doubt)


def _check_groups(
    answer: Answer, table: str, name: str, group: Array, amounts: Floats, mean: Floats, slack: float
) -> None:
    """Check the percentiles of the column `name` in a table of shells or pushbacks.

    `amounts` is [simulation, row]. Whatever a group has beyond its rows comes from filled holes,
    which are the same in every simulation.
    """
    found: Columns = answer.tables[table]
    if name not in found:
        return
    count = len(found[name])
    of_holes = found[name] - np.bincount(group, mean, count + 1)[1:]
    totals = np.array([np.bincount(group, each, count + 1)[1:] for each in amounts]) + of_holes
    slack += _NOISE * float(np.abs(of_holes).sum())
    check_percentiles(table, found, name, totals, slack)
    if f"cum_{name}" in found:
        check_percentiles(table, found, f"cum_{name}", totals.cumsum(axis=1), slack)
    if table == "breakpoints" and (pits := answer.tables.get("pits")):
        up_to = np.column_stack([np.zeros(len(totals)), totals.cumsum(axis=1)])
        check_percentiles("pits", pits, name, up_to[:, pits["shell"].astype(np.int64)], slack)
