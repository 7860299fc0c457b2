"""Build the table `holes`."""

import numpy as np

from pckp_cli.flow.presolve import place_free_air
from pckp_cli.model.answer import Answer, Columns
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.amounts import unscale
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.results.holes import groups_needing
from pckp_cli.results.kinds import Kind


def hole_columns(mine: Mine, kind: Kind, answer: Answer) -> Columns:
    """Build each filled hole's cell and amounts, and the groups that mine it."""
    columns = _filled_cells(mine) | answer.tables.get("holes", {})
    for name in groups_needing(kind):
        columns[name] = np.zeros(0, np.int64)
        if mine.grid and mine.filler:
            of_site = groups_by_site(mine, answer.blocks[name])
            columns[name] = mine.grid.cells(of_site)[mine.filler.cells].astype(np.int64)
    return columns


def _filled_cells(mine: Mine) -> Columns:
    """Build the columns that follow from the inputs alone."""
    names = ("cell", "x", "y", "z", "share", "tonnes", "weight", "value")
    if not (mine.grid and (filler := mine.filler)):
        return dict.fromkeys(names, np.zeros(0))
    x, y, z = mine.grid.placement.model_points(*np.nonzero(filler.cells)[::-1]).T.copy()
    weight = unscale(filler.weight, mine.weight.decimals)
    value = unscale(filler.value, mine.value.decimals)
    columns = np.flatnonzero(filler.cells), x, y, z, filler.share, filler.tonnes, weight, value
    return dict(zip(names, columns, strict=True))


def groups_by_site(mine: Mine, of_row: Array) -> Array:
    """Return each site's group. A filled hole goes with the first group that needs it."""
    of_site = np.zeros(mine.sites, np.uint32)
    rows = np.flatnonzero(of_row)  # a mined-out row says nothing of its parent
    of_site[mine.sites_of(rows)] = of_row[rows]
    if mine.filler:
        place_free_air(mine.graph, of_site)
    return of_site
