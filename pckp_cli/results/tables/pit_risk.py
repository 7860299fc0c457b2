"""Work out what a result's pits hold in each simulation.

A pit's figure in a simulation is its mean, plus the differences of its rows from their own means.
Filled holes are the same in every simulation.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pckp_cli.model.answer import Answer, Columns
from pckp_cli.model.economics.ore_bodies import OreBody
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.results.kinds import GROUP_TABLES
from pckp_cli.results.tables.percentiles import percentile_figures, with_percentiles


def pit_risk(answer: Answer, mean: OreBody, bodies: Sequence[OreBody]) -> Answer:
    """Add percentiles to an answer's tables and figures, and add the table `simulations`."""
    figures, tables = dict(answer.figures), dict(answer.tables)
    groups = {word: answer.blocks[word] for word in GROUP_TABLES if word in answer.blocks}
    counts = {word: len(tables[GROUP_TABLES[word]][word]) for word in groups}
    if "integer" in figures:
        groups["integer"], counts["integer"] = answer.blocks["mined"], 1
    changes: dict[str, dict[str, list[Array]]] = {word: defaultdict(list) for word in groups}
    means, share, of_pit = mean.measures(), answer.mined_share, defaultdict(list)
    for body in bodies:
        for name, amounts in body.measures().items():
            change = amounts - means[name]
            of_pit[name].append(change @ share if name == "value" else amounts @ share)
            for word, group in groups.items():
                changes[word][name].append(np.bincount(group, change, counts[word] + 1)[1:])

    objective = figures["objective"] + np.array(of_pit.pop("value"))
    own: Columns = {"simulation": np.arange(len(bodies)) + 1, "objective": objective}
    own |= {name: np.array(totals) for name, totals in of_pit.items()}
    figures |= {"simulations": len(bodies), **percentile_figures("objective", objective)}
    if "integer" in figures:
        value = figures["integer"]["value"] + np.ravel(changes.pop("integer")["value"])
        figures["integer"] = figures["integer"] | percentile_figures("value", value)
        own["integer_value"] = value
    for word, by_name in changes.items():
        by_group = {name: np.array(each) for name, each in by_name.items()}
        running = {name: each.cumsum(axis=1) for name, each in by_group.items()}
        named = by_group | {f"cum_{name}": each for name, each in running.items()}
        tables[GROUP_TABLES[word]] = _spread(tables[GROUP_TABLES[word]], named)
        if word == "shell":
            up_to = {name: np.pad(each, [(0, 0), (1, 0)]) for name, each in running.items()}
            if pits := tables.get("pits"):
                chosen = {name: each[:, pits["shell"]] for name, each in up_to.items()}
                tables["pits"] = _spread(pits, chosen)
            last = figures["whole_shells" if "max_factor" in figures else "shells"]
            if pit := figures.get("ultimate_pit"):
                value = pit["value"] + up_to["value"][:, last]
                figures["ultimate_pit"] = pit | percentile_figures("value", value)
    return Answer(figures, answer.blocks, tables | {"simulations": own})


def _spread(table: Columns, changes: dict[str, Array]) -> Columns:
    """Insert percentiles, given each simulation's differences from the table's means."""
    simulated = {name: table[name] + change for name, change in changes.items() if name in table}
    return with_percentiles(table, simulated)
