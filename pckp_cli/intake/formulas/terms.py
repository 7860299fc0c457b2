"""This module evaluates a term of the economics on every block, and checks the result."""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from pckp_cli.errors import InputError, listed, quoted, suggestion
from pckp_cli.formats.tables.arrow import take
from pckp_cli.intake.columns import roles
from pckp_cli.intake.formulas.evaluation import evaluate, refusal
from pckp_cli.intake.formulas.variables import Columns
from pckp_cli.model.economics.formulas import Formula
from pckp_cli.model.economics.terms import DEFAULT, SHARES, ByColumn, Term
from pckp_cli.model.numerics.amounts import MAX_MAGNITUDE, is_missing, without_noise
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.units import PERCENT, SHORT_TON, Measure, Unit


class TermReader:
    def __init__(self, columns: Columns, grades: Iterable[Term], mass_unit: Unit) -> None:
        """Prepare to read terms.

        `grades` are the products', in which a missing number counts as 0.
        """
        self.columns, self._mass_unit = columns, mass_unit
        self._cells, self._table = columns.cells, columns.table
        self._scales: dict[Term, Fraction] = {}
        for grade in grades:
            columns.add_grade(grade)
        for name in filter(columns.grades.__contains__, self._table.columns):
            self._note_missing_grades(name)

    def by_column(self, term: Term) -> str | None:
        """Return the column that a term's lookup table goes by, or None if it has no table."""
        if not isinstance(term.stated, ByColumn):
            return None
        return roles.named(self._table, term.stated.by, term.key)

    def read(self, term: Term, needed: Flags) -> Floats:
        """Evaluate and check a term in the `needed` rows, with 0 elsewhere.

        A constant stays scalar.
        """
        if isinstance(term.stated, float):
            return np.array(term.stated)
        numbers = np.where(needed, self.unchecked(term, self.columns), 0.0)
        lower, upper = np.clip(term.allowed, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        if term.role == "grade" and term.unit:
            upper = float(1 / term.unit.size)
        wrong = ~((numbers >= lower) & (numbers <= upper))
        if term.role == "accepts":
            wrong |= (numbers != 0) & (numbers != 1)
        if wrong.any():
            raise self._refusal(term, wrong, numbers)
        for part in term.parts():
            self._remark_on(part, numbers)
        return numbers

    def unchecked(self, term: Term, columns: Columns) -> Floats:
        """Evaluate a term, with NaN where it is unknown. `columns` may be made-up rows."""
        stated, meant = term.stated, self.columns.meaning_of(term)
        if isinstance(stated, ByColumn):
            entry = self._entries(term, stated, columns)
            plain = [each.stated if isinstance(each.stated, float) else 0 for each in stated.terms]
            numbers = np.array([*plain, np.nan])[entry]
            for place, each in enumerate(stated.terms):
                if not isinstance(each.stated, float):
                    np.copyto(numbers, self.unchecked(each, columns), where=entry == place)
            return numbers
        if isinstance(meant, Formula):
            return evaluate(meant, columns)
        if meant is None:
            return np.full(columns.rows, stated)
        numbers = columns.numbers(meant)
        if term.role == "accepts":  # an empty mark is a no
            return np.nan_to_num(numbers)
        scale = self.scale(term)
        return numbers if scale == 1 else without_noise(numbers * float(scale))

    def _entries(self, term: Term, table: ByColumn, columns: Columns) -> Array:
        """Return each row's index among a lookup table's keys, or one past them for no match."""
        labels = columns.labels(self.by_column(term) or "")
        place = labels.meant_by(table.keys)
        return np.asarray(np.where(place < 0, len(table.keys), place)[labels.of_row])

    def _refusal(self, term: Term, wrong: Flags, numbers: Floats) -> InputError:
        row, meant, table = int(wrong.argmax()), self.columns.meaning_of(term), self._table
        if isinstance(stated := term.stated, ByColumn):
            entry = self._entries(term, stated, self.columns)
            wrong = wrong & (entry == entry[row])
            if entry[row] < len(stated.terms):
                return self._refusal(stated.terms[entry[row]], wrong, numbers)
            fault = (
                f"is not in {term.key}, which has {listed(stated.keys)}. Add it, or a {DEFAULT}."
            )
            return table.refusal(self.by_column(term) or "", wrong, fault)
        found, advice = float(numbers[row]), term.advice
        if not abs(found) < MAX_MAGNITUDE:
            advice = "Guard it, as in 1 / CU if CU > 0 else 0."
        elif term.role == "grade" and term.unit and found > 0:
            advice = f"It is over 100% as {term.unit.name}."
        if isinstance(meant, Formula):
            return refusal(meant, self.columns, wrong, found, advice)
        if meant is None:
            return InputError(f"{term.key} is {found:g}. {advice}")
        if np.isnan(found):
            fault = f"is missing, and {term.key} needs it. Fill it."
            return table.refusal(meant, wrong & np.isnan(numbers), fault)
        cure = " Write 0, or -99 for missing." * (term.role == "grade")
        return table.refusal(meant, wrong, f"cannot be {term.key}. {advice}{cure}")

    def scale(self, term: Term) -> Fraction:
        """Return the factor from the unit of a term's column to that of the economics."""
        if term not in self._scales:
            name = self.columns.meaning_of(term)
            assert isinstance(name, str)
            stated, self._scales[term] = self._stated_unit(name, term)
            if stated and self._scales[term] != 1:
                self._cells.remarks.note(
                    f"{quoted(name)} is in {stated.name}, and is converted for {term.key}."
                )
        return self._scales[term]

    def _stated_unit(self, name: str, term: Term) -> tuple[Unit | None, Fraction]:
        units, one = self._cells.units, Fraction(1)
        if term.role in SHARES:
            stated = units.of(name, Measure.GRADE)
            return stated, self._percent_or_one(name, term) if stated == PERCENT else one
        if term.unit is None:
            return None, one
        if term.role == "grade":
            stated = units.of(name, Measure.GRADE)
            self._check_ton(name, stated or term.unit)
            # A name that ends in _opt is used for ounces a tonne, too.
            is_vague = roles.key(name).endswith("_opt") and term.unit.name == "oz/t"
            return stated, stated.size / term.unit.size if stated and not is_vague else one
        if stated := units.of(name, Measure.PRICE, Measure.MONEY, ton=units.ton):
            return stated, stated.size * (term.unit.size if stated.measure == Measure.PRICE else 1)
        return None, one

    def _percent_or_one(self, name: str, term: Term) -> Fraction:
        """Return the scale of a column that is headed %, which often holds fractions instead.

        No recovery is under 1%, so small recoveries are fractions. A small royalty is ambiguous.
        """
        highest = np.nanmax(self.columns.numbers(name), initial=0)
        if 0 < highest <= 1 and term.role != "recovery":
            raise InputError(
                f"{quoted(name)} is headed % and reaches only {highest:g}, so it may hold"
                f' fractions. Give {term.key} as a formula: "`{name}` / 100", or "`{name}` * 1".'
            )
        return PERCENT.size if highest > 1 else Fraction(1)

    def _remark_on(self, term: Term, numbers: Floats) -> None:
        stated, meant, remarks = term.stated, self.columns.meaning_of(term), self._cells.remarks
        if isinstance(stated, ByColumn):
            labels = self.columns.labels(self.by_column(term) or "")
            labels.remark_on(stated.keys, term.key, len(stated.terms) > len(stated.keys), remarks)
            changed = {".".join(setting.keys) for setting in self._cells.options.set}
            used = labels.meant_by(stated.keys)
            for place, key in enumerate(stated.keys):
                if stated.terms[place].key in changed and place not in used:
                    hint = suggestion(key, labels.texts[:1000])
                    idle = f"--set {stated.terms[place].key} changes nothing"
                    message = f"{idle}: no block has that {quoted(labels.column)}. {hint}"
                    remarks.warn("unmatched_label", message.strip())
        elif isinstance(meant, Formula):
            self._remark_on_units(term, meant)
        elif meant and term.role == "grade" and term.unit == PERCENT:
            if self._table.format == "workbook" and numbers.max() < 0.2:
                remarks.doubt(
                    "percentage_cells",
                    f"{quoted(meant)} reaches only {numbers.max():g}%. A cell that is formatted as"
                    " a percentage holds a hundredth of what it shows.",
                )

    def _remark_on_units(self, term: Term, formula: Formula) -> None:
        """Report the units of a formula's columns, which are never converted for it."""
        measure = Measure.GRADE if term.role == "grade" else Measure.PRICE
        units, remarks = self._cells.units, self._cells.remarks
        amounts = self.columns.named_by(term, only_amounts=True)
        for name in dict.fromkeys(self.columns.named_by(term)):
            if (unit := units.known(name, Measure.GRADE, Measure.PRICE)) is None:
                continue
            message = f"{formula.key} takes {quoted(name)} as it is written, in {unit.name}."
            if term.unit and unit.measure == measure and name in amounts:
                if self._stated_unit(name, term)[1] != 1 and len(set(amounts)) == 1:
                    message += " That is not the economics' unit, so the formula must convert it."
                    remarks.doubt("unit_in_formula", message)
                    continue
            remarks.note(message)

    def _note_missing_grades(self, name: str) -> None:
        if self._cells.simulations and name in self._cells.simulations.columns:
            return  # each simulation tells of its own cells
        if (missing := is_missing(self.columns.as_written(name))).any():
            cells = (
                take(self._table.columns[name], np.flatnonzero(missing)).unique()[:4].to_pylist()
            )
            marks = ", ".join("empty" if cell in (None, "") else str(cell) for cell in cells)
            self._cells.remarks.note(
                f"{quoted(name)}: {missing.sum():,} missing grades ({marks}) count as 0."
            )

    def _check_ton(self, name: str, unit: Unit) -> None:
        if self._mass_unit == SHORT_TON and unit.name in ("oz/t", "lb/t"):
            self._cells.remarks.doubt(
                "per_tonne_beside_short_tons",
                f"{quoted(name)} is read per metric tonne, though masses are in short tons. If it"
                f" is per short ton, write {unit.name.replace('/t', '/st')}.",
            )
