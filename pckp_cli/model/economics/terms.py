"""A term is one number of the economics: a constant, a column, a formula or a lookup table."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pckp_cli.errors import InputError, quoted
from pckp_cli.model.economics.formulas import PastLimitError, parse_formula
from pckp_cli.units import Unit

DEFAULT = "default"
SHARES = {"recovery": "A recovery", "royalty": "A royalty"}
SHARES |= {"dilution": "Dilution", "ore_loss": "Ore loss"}
_MAX_NESTING = 5  # of tables by a column


class ByColumn(NamedTuple):
    """This lookup table gives a term for each value of the column `by`."""

    by: str
    keys: tuple[str, ...]
    terms: tuple["Term", ...]  # one for each key, and then the default if there is one


class Term(NamedTuple):
    key: str  # as the file has it, such as products.gold.price
    # The role is grade, price, selling_cost, cost, rehandle_cost, resource, accepts or a share.
    role: str
    stated: float | str | ByColumn  # a text is a column's name or a formula
    unit: Unit | None = None  # of a grade, or the mass that a price or a cost is for

    @property
    def allowed(self) -> tuple[float, float]:
        """Return the lower and upper bound on the term's value."""
        if self.role in (*SHARES, "accepts"):
            return 0.0, 1.0
        return 0.0 if self.role in ("grade", "rehandle_cost", "resource") else -math.inf, math.inf

    @property
    def advice(self) -> str:
        """Return the sentence that tells a user which values are allowed."""
        if self.role in SHARES:
            example = "88% as 0.88" if self.role == "recovery" else "5% as 0.05"
            return f"{SHARES[self.role]} is a fraction from 0 to 1: write {example}."
        if self.role == "accepts":
            return "It must be true or false, as CLASS <= 2 is."
        return "It must not be negative."

    def parts(self) -> Iterator["Term"]:
        """Yield this term, and every term that is nested in its lookup table."""
        yield self
        for term in self.stated.terms if isinstance(self.stated, ByColumn) else ():
            yield from term.parts()


def parse_term(found: object, key: str, role: str, unit: Unit | None, depth: int = 0) -> Term:
    """Check what a document has at `key`, and return it as a term."""
    if isinstance(found, str):
        _refuse_past_limits(found, key)
        return Term(key, role, found, unit)
    if isinstance(found, Mapping) and depth < _MAX_NESTING:
        by, entries = split_by_column(found, key)
        terms = (
            parse_term(entry, f"{key}.{name}", role, unit, depth + 1)
            for name, entry in entries.items()
        )
        keys = tuple(name for name in entries if name != DEFAULT)
        return Term(key, role, ByColumn(by, keys, tuple(terms)), unit)
    if isinstance(found, list):
        raise InputError(
            f"{key} cannot be a list. Only a product's price and finance.cost_index, which"
            " multiplies the mining, processing and rehandling costs, are given by period."
        )
    is_number = isinstance(found, int | float) and (role == "accepts" or type(found) is not bool)
    if not (is_number and isinstance(found, int | float) and abs(found) < 1e21):
        raise InputError(
            f"{key} must be a number, a column's name, a formula or a table by a column, not"
            f" {quoted(found)}."
        )
    term = Term(key, role, float(found), unit)
    if not term.allowed[0] <= found <= term.allowed[1] or (role == "accepts" and found % 1):
        raise InputError(f"{key} is {found}. {term.advice}")
    return term


def _refuse_past_limits(text: str, key: str) -> None:
    """Refuse a text that is too long or deep. Other faults wait, since it may name a column."""
    try:
        parse_formula(text, key)
    except PastLimitError:
        raise
    except InputError:
        pass


def split_by_column(
    table: Mapping[str, Any], key: str, example: str = "OX = 9, SUL = 11"
) -> tuple[str, dict[str, Any]]:
    """Return a lookup table's column name, and its entries with the default last."""
    entries = {name: entry for name, entry in table.items() if name != "by"}
    if not (isinstance(by := table.get("by"), str) and entries):
        raise InputError(
            f'{key} must name a column and then its values, as in by = "ROCK", {example}.'
        )
    if DEFAULT in entries:
        entries[DEFAULT] = entries.pop(DEFAULT)
    return by, entries
