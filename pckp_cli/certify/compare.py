"""Compare written numbers with the right ones, and say where they differ."""

from collections.abc import Callable, Mapping

import numpy as np

from pckp_cli.certify.kernels import SOUND, first_difference
from pckp_cli.certify.shells import TOLERANCE
from pckp_cli.errors import ProofError, quoted
from pckp_cli.model.arrays import Array


def same_column(
    column: str,
    found: Array,
    right: Array,
    name: Callable[[int], str],
    tolerance: float = TOLERANCE,
) -> None:
    if found.dtype == object or right.dtype == object:
        wrong = np.flatnonzero(found != right)
        row = int(wrong[0]) if len(wrong) else SOUND
    else:
        claims, truths = (np.require(array, np.float64, ["C", "W"]) for array in (found, right))
        row = first_difference(claims, truths, tolerance)
    if row != SOUND:
        raise ProofError(
            f"{column} of {name(row)} is {_shown(found[row])}, and should be {_shown(right[row])}."
        )


def same_table(
    table: str, found: Mapping[str, Array], right: Mapping[str, Array], tolerance: float = TOLERANCE
) -> None:
    for column, numbers in right.items():
        if column not in found:
            raise ProofError(f"The {table} table has no column {quoted(column)}.")
        if len(found[column]) != len(numbers):
            raise ProofError(
                f"The {table} table has {len(found[column])} rows, and should have {len(numbers)}."
            )
        same_column(column, found[column], numbers, lambda row: f"{table} row {row + 1}", tolerance)


def same_figures(found: object, right: Mapping[str, object], within: str = "") -> None:
    """Check that the summary `found` holds everything in `right`."""
    for key, truth in right.items():
        claim = found.get(key, "missing") if isinstance(found, Mapping) else "missing"
        if isinstance(truth, Mapping):
            same_figures(claim, truth, f"{within}{key}.")
            continue
        agrees = claim == truth
        if isinstance(claim, float | int) and isinstance(truth, float) and abs(claim) < 1e300:
            agrees = abs(claim - truth) <= TOLERANCE * abs(truth)
        if not agrees:
            raise ProofError(
                f"{within}{key} in the summary is {_shown(claim)}, and should be {_shown(truth)}."
            )


def _shown(item: object) -> str:
    if item is None or item != item:
        return "empty"
    return quoted(item) if isinstance(item, str) else str(item)
