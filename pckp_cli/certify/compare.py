"""Compare the numbers that a result claims with the right ones, and say where they differ."""

import math
from collections.abc import Mapping

import numpy as np

from pckp_cli.certify.kernels import SOUND, first_difference
from pckp_cli.certify.shells import TOLERANCE, Namer
from pckp_cli.errors import ProofError, quoted
from pckp_cli.model.numerics.arrays import Array, Flags, Floats

TWELVE_DIGITS = 1e-11  # relative, for a figure that is written with its last digits rounded off


def same_column(
    column: str, found: Array, right: Array, name: Namer, slack: Floats | float = 0.0
) -> None:
    """Check that a column is right to within the relative tolerance, or else within `slack`."""
    if found.dtype == object or right.dtype == object:
        wrong = np.flatnonzero(found != right)
        row = int(wrong[0]) if len(wrong) else SOUND
    else:
        if np.any(slack):
            right = np.where(np.abs(found - right) <= slack, found, right)
        claims, truths = (np.asarray(array, np.float64) for array in (found, right))
        row = first_difference(claims, truths, TOLERANCE)
    if row != SOUND:
        raise ProofError(
            f"{column} of {name(row)} is {_shown(found[row])}, and should be {_shown(right[row])}."
        )


def refuse_rows(wrong: Flags, name: Namer, fault: str) -> None:
    """Raise for the first row that is `wrong`. `fault` continues a sentence about that row."""
    if wrong.any():
        raise ProofError(f"{name(int(wrong.argmax()))} {fault}.")


def claimed_column(table: str, found: Mapping[str, Array], column: str, rows: int) -> Array:
    """Return a table's column, after checking that it exists and has this many rows."""
    if column not in found:
        raise ProofError(f"The {table} table has no column {quoted(column)}.")
    if len(found[column]) != rows:
        raise ProofError(
            f"The {table} table has {len(found[column])} rows, and should have {rows}."
        )
    return found[column]


def same_table(
    table: str, found: Mapping[str, Array], right: Mapping[str, Array], slack: Floats | float = 0.0
) -> None:
    """Check that the table `found` holds every column of `right`. It may hold others."""
    for column, numbers in right.items():
        claim = claimed_column(table, found, column, len(numbers))
        same_column(column, claim, numbers, lambda row: f"{table} row {row + 1}", slack)


def exact_ratios(above: list[int], below: list[int]) -> Array:
    """Spell each ratio as a fraction in its lowest terms, such as `3/2`."""
    terms = zip(above, below, map(math.gcd, above, below), strict=True)
    return np.array([f"{p // common}/{q // common}" for p, q, common in terms], dtype=object)


def stated_number(figures: object, key: str) -> float:
    """Return a figure of the summary, after checking that it is a finite number."""
    claim = figures.get(key) if isinstance(figures, Mapping) else None
    if not (isinstance(claim, float | int) and abs(claim) < 1e300):
        raise ProofError(f"The summary has no {key}.")
    return float(claim)


def near_figure(figures: object, key: str, right: float, slack: float) -> None:
    """Check that a figure of the summary is within `slack` of the right one."""
    if not abs((claim := stated_number(figures, key)) - right) <= slack:
        raise ProofError(f"{key} in the summary is {claim}, and should be {right}.")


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
