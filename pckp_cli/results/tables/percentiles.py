"""Build P10, P50 and P90 over the simulations, to stand beside the means."""

import warnings
from collections.abc import Mapping

import numpy as np

from pckp_cli.model.answer import Columns
from pckp_cli.model.economics.ore_bodies import PERCENTILES
from pckp_cli.model.numerics.arrays import Array


def percentiles(name: str, simulated: Array) -> Columns:
    """Take percentiles over the first axis, and leave out simulations whose figure is NaN."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        method = np.nanpercentile if np.isnan(simulated).any() else np.percentile
        found = method(simulated, PERCENTILES, axis=0)
    return {f"{name}_p{level}": each for level, each in zip(PERCENTILES, found, strict=True)}


def percentile_figures(name: str, simulated: Array) -> dict[str, float]:
    return {key: float(each) for key, each in percentiles(name, simulated).items()}


def with_percentiles(table: Columns, simulated: Mapping[str, Array]) -> Columns:
    """Insert percentiles after each column that `simulated` has, as [simulation, row]."""
    found: Columns = {}
    for name, column in table.items():
        found[name] = column
        if name in simulated:
            found |= percentiles(name, simulated[name])
    return found
