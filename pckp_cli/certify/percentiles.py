"""Work percentiles out again, by linear interpolation between the sorted figures."""

import numpy as np

from pckp_cli.certify.compare import near_figure, same_table
from pckp_cli.model.answer import Columns
from pckp_cli.model.economics.ore_bodies import PERCENTILES
from pckp_cli.model.numerics.arrays import Array, Floats


def _percentile(simulated: Array, level: int) -> Floats:
    """Return one percentile of each row. `simulated` is [simulation, row], and NaN is left out."""
    ordered, rows = np.sort(simulated, axis=0), np.arange(simulated.shape[1])
    last = (np.count_nonzero(~np.isnan(simulated), axis=0) - 1).clip(0)
    under, part = np.divmod(last * level, 100)
    low, high = ordered[under, rows], ordered[np.minimum(under + 1, last), rows]
    return np.asarray(low + (high - low) * part / 100)


def check_percentiles(
    table: str, found: Columns, name: str, simulated: Array, slack: float
) -> None:
    """Check a table's P10, P50 and P90 of the column `name`."""
    right = {f"{name}_p{level}": _percentile(simulated, level) for level in PERCENTILES}
    same_table(table, found, right, slack)


def check_percentile_figures(figures: object, name: str, simulated: Array, slack: float) -> None:
    """Check the summary's P10, P50 and P90 of the figure `name`."""
    for level in PERCENTILES:
        near_figure(figures, f"{name}_p{level}", _percentile(simulated[:, None], level)[0], slack)
