"""This module presents a table's columns to formulas and lookup tables."""

import ast
import re
from collections.abc import Mapping

import numpy as np

from pckp_cli.errors import InputError, listed, quoted, suggestion
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.columns import roles
from pckp_cli.intake.columns.labels import Labels
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.economics.formulas import Formula, parse_formula
from pckp_cli.model.economics.terms import Term
from pckp_cli.model.numerics.amounts import MAX_MAGNITUDE, is_missing
from pckp_cli.model.numerics.arrays import Flags, Floats
from pckp_cli.units import parse_unit


class Columns:
    """This class reads each column once, as numbers or as labels."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.table, self.remarks = cells, cells.table, cells.remarks
        self.rows = cells.table.rows
        self.grades: set[str] = set()  # in which what is missing counts as 0
        self._meanings: dict[Term, str | Formula] = {}
        self._written: dict[str, Floats | InputError] = {}
        self._numbers: dict[str, Floats] = {}
        self._labels: dict[str, Labels] = {}

    @property
    def read(self) -> list[str]:
        """List the columns that have been read so far."""
        return [*self._written, *self._labels]

    def meaning(self, text: str, key: str) -> str | Formula:
        """Resolve a text to a column's name, or else parse it as a formula.

        `max(0, Z)` is a formula even beside a column `MAX`, though `Cu (%)` finds `CU`.
        """
        if text in self.table.columns:
            return roles.named(self.table, text, key)
        is_like_a_name = self._is_like_a_name(text)
        try:
            formula = parse_formula(text, key)
            names = [self.named_in(formula, node) for node in formula.columns()]
        except InputError:
            if is_like_a_name:
                return roles.named(self.table, text, key)
            raise
        if isinstance(formula.tree, ast.Name):
            return names[0]
        return roles.named(self.table, text, key) if is_like_a_name and not names else formula

    def meaning_of(self, term: Term) -> str | Formula | None:
        """Resolve a term's text to a column or a formula. Return None if the term is not a text."""
        if isinstance(term.stated, str) and term not in self._meanings:
            self._meanings[term] = self.meaning(term.stated, term.key)
        return self._meanings.get(term)

    def _is_like_a_name(self, text: str) -> bool:
        """Return whether a text may name a column: `Au (g/t)` may, but not `AU (1 - LOSS)`."""
        columns = self.table.columns
        if roles.key(text) in map(roles.key, columns):
            return True
        remark = "".join(re.findall(r"[(\[]([^()\[\]]*)[)\]]\s*$", text))
        is_words = re.fullmatch(r"[^\W\d]+( [^\W\d]+)*", remark) and not roles.has(
            self.table, remark
        )
        return roles.has(self.table, text) and bool(not remark or is_words or parse_unit(remark))

    def named_in(self, formula: Formula, node: ast.Name) -> str:
        """Return the column that a name in a formula refers to, or stop if there is none."""
        table = self.table
        if roles.has(self.table, node.id) or node.id == formula.text:
            return roles.named(table, node.id, formula.key)
        hint = suggestion(node.id, table.columns) or "A text goes in quotes."
        raise formula.error(
            node,
            f"{table.name} has no column {quoted(node.id)}. {hint} Its columns:"
            f" {listed(table.columns, 40)}.",
        )

    def named_by(self, term: Term, only_amounts: bool = False) -> list[str]:
        """List the columns that a term reads, without those that its lookup tables go by."""
        names = []
        for part in term.parts():
            meant = self.meaning_of(part)
            if isinstance(meant, Formula):
                nodes = meant.amounts() if only_amounts else meant.columns()
                names += [self.named_in(meant, node) for node in nodes]
            elif meant:
                names.append(meant)
        return names

    def add_grade(self, term: Term) -> None:
        self.grades.update(self.named_by(term, only_amounts=True))

    def holds_numbers(self, name: str) -> bool:
        """Return whether a column can be read as numbers. Marks such as yes and no are 1 and 0."""
        if name not in self._written:
            self._written[name] = self._read(name)
        return not isinstance(self._written[name], InputError)

    def _read(self, name: str) -> Floats | InputError:
        try:
            return self.table.numbers(name).astype(np.float64, copy=False)
        except InputError as error:
            try:
                return self.table.flags(name).astype(np.float64)
            except InputError:
                return error

    def as_written(self, name: str) -> Floats:
        """Return a column with marks such as -99 left as numbers, and NaN for an empty cell."""
        self.holds_numbers(name)
        if isinstance(found := self._written[name], InputError):
            raise found
        return found

    def numbers(self, name: str) -> Floats:
        """Return a column with NaN for every missing number, or with 0 if it is a grade."""
        if name not in self._numbers:
            numbers = self.as_written(name)
            if not -99 < numbers.min() <= numbers.max() < MAX_MAGNITUDE and not self._places(name):
                filling = 0 if name in self.grades else np.nan
                numbers = np.where(is_missing(numbers), filling, numbers)
            self._numbers[name] = numbers
        return self._numbers[name]

    def _places(self, name: str) -> bool:
        """Return whether a column is a coordinate, in which -99 is no mark for missing."""
        found = self.cells.roles
        try:
            return name in (*(found.position or ()), *(found.world or ()))
        except InputError:
            return False

    def is_missing(self, name: str) -> Flags:
        if self.holds_numbers(name):
            return np.isnan(self.numbers(name))
        labels = self.labels(name)
        return np.asarray(np.array([not text for text in labels.texts])[labels.of_row])

    def lacks(self, name: str) -> bool:
        """Return whether nothing at all can be said of a column, not even that it is no `'OX'`."""
        return False

    def is_labelled(self, name: str) -> bool:
        """Return whether a column has been read as codes."""
        return name in self._labels

    def labels(self, name: str) -> Labels:
        if self.cells.simulations and name in self.cells.simulations.columns:
            raise InputError(
                f"--simulations stands in for grades and values, and {quoted(name)} is read as"
                " codes. Simulate the cost or recovery that follows from them, as a column."
            )
        if name not in self._labels:
            self._labels[name] = Labels.read(self.table, name)
        return self._labels[name]


class StandIns(Columns):
    """These are made-up rows that have some of the real columns. All other columns are empty."""

    def __init__(
        self, real: Columns, rows: int, numbers: Mapping[str, Floats], labels: Mapping[str, Labels]
    ) -> None:
        super().__init__(real.cells)
        self.rows, self.grades, self.remarks = rows, real.grades, Remarks()
        self._real, self._given, self._labels = real, numbers, dict(labels)

    def holds_numbers(self, name: str) -> bool:
        return self._real.holds_numbers(name)

    def as_written(self, name: str) -> Floats:
        return self._given[name] if name in self._given else np.full(self.rows, np.nan)

    def labels(self, name: str) -> Labels:
        return self._labels.get(name) or Labels(name, [""], np.zeros(self.rows, np.int32))


class Unknowns(StandIns):
    """These are made-up rows whose other columns are unknown, and so may hold anything."""

    def lacks(self, name: str) -> bool:
        return name not in self._given
