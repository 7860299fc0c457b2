"""This module serves `--simulations`, whose columns replace others in turn or by their mean."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.tables.arrow import from_numpy
from pckp_cli.formats.tables.dialect import Label
from pckp_cli.formats.tables.number_style import NumberStyle
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.columns.roles import Roles, has, key, named
from pckp_cli.intake.columns.stated_units import Units, firm_unit
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.numerics.amounts import is_missing
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.options.solving import InputOptions
from pckp_cli.units import Measure

MAX_CELLS, MAX_SCHEDULED_CELLS = 50_000_000, 20_000_000  # blocks times simulations
_FLAG = "--simulations"
_FAR = 8  # times, between a simulation and its column. A slip of unit is 10 or more.


@dataclass(frozen=True, kw_only=True)
class _StandIn(Table):
    """This table has some columns replaced. Its `real` table supplies cells and reports faults."""

    real: Table
    sources: Mapping[str, str] = field(default_factory=dict)  # by name, the column that is read
    means: Mapping[str, Floats] = field(default_factory=dict)

    @cached_property
    def style(self) -> NumberStyle:
        return self.real.style

    def numbers(self, name: str) -> Array:
        if name in self.means:
            return self.means[name]
        return self.real.numbers(self.source_of(name))

    def source_of(self, name: str) -> str:
        return self.sources.get(name, name)

    def flags(self, name: str) -> Flags:
        return self.real.flags(self.sources[name]) if name in self.sources else super().flags(name)

    def refusal(self, column: str, wrong: Flags, fault: str) -> InputError:
        if column in self.sources:
            return self.real.refusal(self.sources[column], wrong, fault)
        return super().refusal(column, wrong, fault)


class Simulations:
    def __init__(self, table: Table, roles: Roles, units: Units, options: InputOptions) -> None:
        self._table, self._labels = table, dict(table.labels)
        self.columns: dict[str, list[str]] = {}  # by the column that they stand in for
        self.count = len(next(iter(options.simulations.values())))
        self._refuse_past(MAX_CELLS, "")
        for given, listed_columns in options.simulations.items():
            name = _stood_for(table, roles, given, options)
            if key(name) in map(key, self.columns):
                raise InputError(f"{_FLAG} names {quoted(name)} twice. Keep one.")
            self.columns[name] = [named(table, column, _FLAG) for column in listed_columns]
            self._take_unit(name, units)

    def refuse_too_many_to_schedule(self) -> None:
        self._refuse_past(MAX_SCHEDULED_CELLS, " for a schedule")

    def _refuse_past(self, max_cells: int, purpose: str) -> None:
        if self._table.rows * self.count > max_cells:
            raise InputError(
                f"{self._table.rows:,} blocks times {self.count} simulations are past the limit of"
                f" {max_cells:,}{purpose}. Give fewer simulations, or crop or reblock the model."
            )

    def _take_unit(self, name: str, units: Units) -> None:
        """Check that the simulations of `name` share its unit, or give it theirs if it has none."""
        table = self._table
        stated: dict[object, tuple[str, str]] = {}
        for column in [name] * (name in table.columns) + self.columns[name]:
            unit = units.known(column, Measure.GRADE, Measure.MONEY, Measure.PRICE)
            text = firm_unit(table, column) or (unit and unit.name)
            if text and not text.isdecimal():  # which numbers it, as in `CU_SIM[00001]`
                stated.setdefault((unit.measure, unit.size) if unit else text, (column, text))
        if len(stated) > 1:
            (one, its_unit), (other, other_unit), *_ = stated.values()
            raise InputError(
                f"{_FLAG}: {quoted(one)} is in {its_unit}, and {quoted(other)} in {other_unit}."
                " State them in one unit."
            )
        for column, text in stated.values():
            if column != name:
                self._labels[name] = Label(unit=text)

    def _stand_in(self, sources: dict[str, str], means: dict[str, Floats]) -> Table:
        table = self._table
        own = {name: table.columns[column] for name, column in sources.items()}
        own |= {name: from_numpy(each) for name, each in means.items() if name not in table.columns}
        parts = {each.name: getattr(table, each.name) for each in fields(Table)}
        parts |= {"columns": {**table.columns, **own}, "labels": self._labels}
        return _StandIn(**parts, real=table, sources=sources, means=means)

    def tables(self) -> Iterator[Table]:
        """Yield the table of each simulation in turn."""
        for together in zip(*self.columns.values(), strict=True):
            yield self._stand_in(dict(zip(self.columns, together, strict=True)), {})

    def mean_table(self) -> Table:
        """Return the table with the simulations' means. A name that the input lacks is added."""
        return self._stand_in({}, {name: self._mean(each) for name, each in self.columns.items()})

    def _mean(self, columns: list[str]) -> Floats:
        """Average the columns. A missing number counts as 0, unless every column misses it."""
        total, is_known = np.zeros(self._table.rows), np.zeros(self._table.rows, np.bool_)
        empty = []
        for column in columns:
            numbers = self._table.numbers(column)
            missing = is_missing(numbers)
            if numbers[~missing].min(initial=0) < 0:  # in a column with costs, -99 is a cost too
                missing = ~np.isfinite(numbers)
            total += np.where(missing, 0, numbers)
            is_known |= ~missing
            empty += [column] if missing.all() else []
        if empty and is_known.any():
            raise InputError(
                f"{self._table.name}: {quoted(empty[0])} is missing in every row, and would count"
                f" as a barren simulation. Fill it, or leave it out of {_FLAG}."
            )
        return np.where(is_known, total / len(columns), np.nan)

    def refuse_fixed(self, roles: Roles) -> None:
        """Stop if a column that all simulations share, such as the tonnes, is simulated.

        `roles` are those of the mean table.
        """
        fixed = {
            column: role
            for role, column in roles.of_amounts().items()
            if role not in ("value", "weight")
        }
        if roles.slope:
            fixed.setdefault(roles.slope, "slope")
        for name in self.columns:
            if (role := fixed.get(name)) or name in roles.of_places():
                raise InputError(
                    f"{_FLAG} stands in for grades and values. {quoted(name)} gives the"
                    f" {role or 'position'}, which all simulations share."
                )

    def remark_on_slips(self, remarks: Remarks) -> None:
        """Report likely mistakes, such as a range given twice, or fractions for percentages."""
        for together in zip(*self.columns.values(), strict=True):
            if twice := [each for each in together if together.count(each) > 1]:
                fault = f"{quoted(twice[0])} stands in for two names at once. Check {_FLAG}."
                remarks.doubt("shared_simulation", fault)
                break
        for name, columns in self.columns.items():
            if len(set(columns)) < len(columns):
                remarks.note(f"{_FLAG} repeats a column for {quoted(name)}, and so it weighs more.")
            own, simulated = self._level(name), self._level(columns[0])
            if own and simulated and not 1 / _FAR < simulated / own < _FAR:
                remarks.doubt(
                    "level_of_simulations",
                    f"{quoted(columns[0])} averages {simulated:.3g}, and {quoted(name)}, for which"
                    f" it stands in, {own:.3g}. Check that they are one quantity in one unit. A"
                    f" limit on {quoted(name)} is in the simulations' unit.",
                )

    def _level(self, column: str) -> float:
        """Return the mean of a column's positive numbers, or 0."""
        if column not in self._table.columns:
            return 0.0
        try:
            numbers = self._table.numbers(column)
        except InputError:  # the run does not read the column that they stand in for
            return 0.0
        known = numbers[(numbers > 0) & ~is_missing(numbers)]
        return float(known.mean()) if len(known) else 0.0

    def refuse_idle(self, used: list[str]) -> None:
        """Stop unless every simulated name is among `used`, the columns that the run reads."""
        for name in self.columns:
            if key(name) not in map(key, used):
                raise InputError(
                    f"{_FLAG} stands in for {quoted(name)}, which no value and no limit uses. The"
                    f" run uses {listed(dict.fromkeys(used), 20)}."
                )


def _stood_for(table: Table, roles: Roles, given: str, options: InputOptions) -> str:
    """Return the name of the column that is simulated, which the table need not have.

    `value` means the column of values, whatever its name.
    """
    if key(given) == "value" and not (options.economics or options.destination):
        given = options.value or roles.value or "value"
    return named(table, given, _FLAG) if has(table, given) else given
