"""`Quantities` holds a block model's exact values, tonnes and weights, and limited columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.columns.labels import Labels
from pckp_cli.intake.columns.roles import MASS_NAMES, bare, has, key, named
from pckp_cli.intake.columns.stated_units import firm_unit
from pckp_cli.intake.economics.cutoffs import Cutoff, find_cutoffs
from pckp_cli.intake.economics.masses import Masses, mass_column, read_tonnes
from pckp_cli.intake.economics.valuation import Valuation
from pckp_cli.intake.economics.values import Values, read_values, values_by_destination
from pckp_cli.model.economics.block_value import WASTE
from pckp_cli.model.economics.ore_bodies import OreBody, likeliest, mean_body
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.numerics.amounts import Amounts, is_missing, to_amounts
from pckp_cli.model.numerics.arrays import Flags, Floats
from pckp_cli.options.values import Capacity
from pckp_cli.units import TONNE, Measure, Unit


class Named(NamedTuple):
    name: str  # a column's, or one of `1`, `value`, `weight`, `tonnes` and `ore_tonnes`
    amounts: Amounts
    unit: Unit | None  # None for a count, and for money


class _Ensemble(NamedTuple):
    bodies: list[OreBody]
    values: Values  # their mean
    rock: Rock | None


@dataclass(frozen=True)
class Quantities:
    """Each quantity is read on first use.

    With simulations, `values` and `rock` are means over the simulations. `valuation` then values
    the mean grades, which understates the value. It serves only for units, cut-offs and the cost of
    waste.
    """

    cells: Cells
    economics: dict[str, Any] | None

    def simulated(self) -> Iterator["Quantities"]:
        return (Quantities(cells, self.economics) for cells in self.cells.simulated())

    @property
    def ore_bodies(self) -> list[OreBody]:
        """List each simulation's ore body. The list is empty without simulations."""
        return self._ensemble.bodies if self.cells.simulations else []

    @cached_property
    def _ensemble(self) -> _Ensemble:
        bodies, places, remarks = [], [], []
        for each in self.simulated():
            bodies.append(OreBody(each.value, each.rock))
            remarks.append(each.cells.remarks)
            if (destination := each.values.destination) is not None:
                places.append(destination.astype(np.uint16))
        _ = self._valuation  # its remarks come first, so none is blamed on one simulation
        self.cells.remarks.take_news(remarks)
        value, rock = mean_body(bodies)
        values = replace(each.values, amounts=value, is_worked_out=True, is_only_cut=False)
        return _Ensemble(
            bodies, replace(values, destination=likeliest(places) if places else None), rock
        )

    @property
    def valuation(self) -> Valuation | None:
        _ = self.ore_bodies  # read first, so that a fault names an input's cell and not a mean
        return self._valuation

    @cached_property
    def _valuation(self) -> Valuation | None:
        if self.economics is None:
            return None
        if self._masses is None:
            raise self.cells.no_tonnes("--economics")
        return Valuation(self.cells, self.economics, self._masses)

    @cached_property
    def cutoffs(self) -> list[Cutoff]:
        return find_cutoffs(self.valuation) if self.valuation else []

    @cached_property
    def values(self) -> Values:
        if self.cells.simulations:
            return self._ensemble.values
        if self.valuation:
            return self.valuation.values
        return read_values(self.cells, lambda: self._masses)

    @property
    def value(self) -> Amounts:
        return self.values.amounts

    @cached_property
    def values_by_destination(self) -> dict[str, Floats]:
        """Return each row's value at each destination, or minus infinity where it may not go."""
        if self.valuation:
            return self.valuation.values_by_destination()
        return values_by_destination(self.cells, lambda: self._masses)

    @property
    def has_value(self) -> bool:
        return bool(self.economics or self.cells.roles.destinations or self.cells.roles.value)

    @cached_property
    def _masses(self) -> Masses | None:
        return read_tonnes(self.cells)

    @cached_property
    def tonnes(self) -> Amounts | None:
        """Return the masses in `mass_unit`, rounded if deriving the values needed that."""
        if self.valuation:
            return self.valuation.rock.tonnes
        if self._masses is None:
            return None
        return self._rounded_tonnes or self._masses.amounts

    @property
    def _rounded_tonnes(self) -> Amounts | None:
        try:
            return self.values.tonnes if self.has_value else None
        except InputError:  # reported where the value is needed
            return None

    @property
    def mass_unit(self) -> Unit | None:
        """Return the unit of mass, or None if the tonnes are absent or unreadable."""
        try:
            return self._masses.unit if self._masses else None
        except InputError:
            return None

    @property
    def weight(self) -> Amounts | None:
        return self.weighed.amounts if self.weighed else None

    @cached_property
    def weighed(self) -> Named | None:
        """Return the weight that a capacity limits, with its unit."""
        roles = self.cells.roles
        if roles.counts_blocks:
            return Named("weight", self.ones(), None)
        if roles.weighs_ore:
            if self.rock is None:
                raise self.cells.no_column(
                    "tonnes", "ore_tonnes need them: give --tonnes or --density"
                )
            return Named("weight", self.rock.ore, self.mass_unit)
        column = roles.weight
        # A weight that is said to be the tonnes follows them where they are rounded.
        is_tonnes = self.cells.options.weight and self._rounded_tonnes and column == roles.tonnes
        if column is None or is_tonnes:
            return Named("weight", self.tonnes, self.mass_unit) if self.tonnes else None
        return self._weights(column)._replace(name="weight")

    @property
    def stated_weight_unit(self) -> Unit | None:
        """Return the weight's unit, or None for a count or a column that may be no mass."""
        cells, column = self.cells, self.cells.roles.weight
        if column and bare(column) not in MASS_NAMES and not cells.options.mass_unit:
            if not (firm_unit(cells.table, column) or cells.units.known(column, Measure.MASS)):
                return None
        return self.weighed.unit if self.weighed else None

    @cached_property
    def rock(self) -> Rock | None:
        """Return the tonnes, ore and grades, or None if they are absent or unreadable."""
        if self.cells.simulations:
            return self._ensemble.rock
        if self.valuation:
            return self.valuation.rock
        try:
            if (tonnes := self.tonnes) is None:
                return None
            if (column := self.cells.roles.ore_tonnes) and not self.cells.roles.destinations:
                return Rock(tonnes, self._ore(column), f"the column {quoted(column)}")
        except InputError as error:
            self.cells.remarks.note(f"Ore and waste are not tabulated. {error}")
            return None
        is_ore, rule = self.value.units > 0, "blocks of positive value"
        if self.values.destination is not None:
            is_ore, rule = self.values.destination > 0, "sent to a process"
        return Rock(tonnes, Amounts(tonnes.units * is_ore, tonnes.decimals), rule)

    @property
    def feed(self) -> Amounts | None:
        """Return the tonnes that each block would bring to a process."""
        return self.valuation.feed if self.valuation else self.rock.tonnes if self.rock else None

    def _ore(self, column: str) -> Amounts:
        ore = self._weights(column)
        if ore.unit != self.mass_unit:
            raise InputError(f"{quoted(column)} is not in the same unit as the tonnes.")
        return ore.amounts

    def columns_read(self) -> list[str]:
        """List the columns from which values, ore and weights are derived."""
        roles = self.cells.roles
        names = [roles.value, *roles.destinations.values(), roles.of_amounts().get("weight")]
        if self.valuation:
            _ = self.valuation.accounts
            for resource in self.valuation.economics.resources:
                self.valuation.resource(resource)
            names += self.valuation.terms.columns.read
        elif self.rock and not roles.destinations:
            names.append(roles.ore_tonnes)
        return list(filter(None, names))

    def has_any(self, *names: str) -> Flags:
        """Mark the rows in which any of these quantities is not 0, or all if none can be read."""
        found = []
        for name in names:
            try:
                if amounts := getattr(self, name):
                    found.append(amounts.units != 0)
            except InputError:
                continue  # reported where the number itself is needed
        return reduce(np.logical_or, found) if found else np.ones(self.cells.table.rows, np.bool_)

    def check_rounding(self, name: str, amounts: Amounts, cure: str) -> None:
        """Warn if a few huge numbers have coarsened the others, and stop if that is by 0.1%."""
        if amounts.is_coarse():
            message = f"A few huge {name} force the others to steps of {float(amounts.step):g}."
            if amounts.is_coarse(digits=3):
                self.cells.refuse_wrong_figure(f"{self.cells.table.name}: {message} {cure}")
            self.cells.remarks.warn("coarse_rounding", f"{message} {cure}")

    def ones(self) -> Amounts:
        return Amounts(self.cells.present(np.ones(self.cells.table.rows, np.int64)))

    def capacity(self, given: Capacity | None, flag: str) -> Capacity | None:
        """Convert a capacity to the weight's unit."""
        return given and given.in_unit(self.weighed.unit if self.weighed else None, flag)

    def knows(self, given: str) -> bool:
        """Return whether `named` can find a quantity of this name."""
        return has(self.cells.table, given) or self._worked_out(given) is not None

    def named(self, given: str, flag: str) -> Named:
        """Return the quantity that a limit names: a derived one, or else a column."""
        return self._worked_out(given) or self._column(named(self.cells.table, given, flag))

    def _worked_out(self, given: str) -> Named | None:
        word, columns = key(given), self.cells.table.columns
        is_a_column = given in columns or word in columns
        match word:
            case "1":
                return Named(word, self.ones(), None)
            case "value" if self.values.is_worked_out or word not in map(bare, columns):
                return Named(word, self.value, None)  # as where its column is `profit`
            case "ore_tonnes" if self.rock and self.values.destinations:
                return Named(word, self.rock.ore, self.mass_unit)
            case "ore_tonnes" if self.rock and not self.cells.roles.ore_tonnes:
                self.cells.remarks.note(f"ore_tonnes are the tonnes of {self.rock.rule}.")
                return Named(word, self.rock.ore, self.mass_unit)
            case "tonnes" if not is_a_column and self.tonnes:  # from a density, or a column `mass`
                return Named(word, self.tonnes, self.mass_unit)
            case "weight" if not is_a_column:
                return self.weighed
        return None if has(self.cells.table, given) else self.fed_to(given)

    def fed_to(self, process: str) -> Named | None:
        """Return the ore that a result's `destination` column sends to `process`, if any."""
        table = self.cells.table
        if self.values.destinations or not (self.cells.is_a_result and self.rock):
            return None
        if "destination" not in table.columns or process == WASTE:
            return None
        sent, ore = Labels.read(table, "destination"), self.rock.ore
        if process not in sent.texts:
            return None
        place = np.array(sent.texts)[sent.of_row]
        fault = f"is in a row of ore, so nothing says whether {process} takes it. Give --economics."
        table.refuse("destination", (place == "") & (ore.units > 0), fault)
        return Named(process, Amounts(ore.units * (place == process), ore.decimals), self.mass_unit)

    def _column(self, column: str) -> Named:
        """Read a column for a limit. A mass is checked as a weight, and others may be negative."""
        cells, roles = self.cells, self.cells.roles
        if key(column) == "weight" and column == roles.weight and self.weighed:
            return self.weighed._replace(name=column)
        if self.rock and column == roles.tonnes:
            return Named(column, self.rock.tonnes, self.mass_unit)
        if key(column) in ("tonnes", "weight") or (self.rock and column == "ore_tonnes"):
            return self._weights(column)
        numbers = cells.numbers(column)
        if (marks := is_missing(numbers)).any() and numbers[~marks].min(initial=0) >= 0:
            cells.table.refuse(column, marks, "looks like a mark for missing. Write 0 for none.")
        return Named(column, to_amounts(cells.cut(numbers, column)), self._unit_of(column))

    def _weights(self, column: str) -> Named:
        unit = self._unit_of(column)
        if unit.measure == Measure.MASS:
            return Named(column, *mass_column(self.cells, column, unit))
        return Named(column, self.cells.weights(column, self.cells.raw(column)), unit)

    def _unit_of(self, column: str) -> Unit:
        """Return a column's unit.

        One that states none is taken to be in the model's unit of mass.
        """
        units, text, name = self.cells.units, firm_unit(self.cells.table, column), bare(column)
        if column == "ore_tonnes" and not text and self.cells.is_a_result and self.mass_unit:
            return self.mass_unit  # as every column of tonnes is in a result
        stated = units.known(column, Measure.MASS)
        if stated and stated.measure != Measure.MASS:
            return stated
        if name in MASS_NAMES or (text and name in ("weight", "ore_tonnes")):
            return units.mass_of(column)
        if stated:  # such as ounces of metal, of which --mass-unit says nothing
            if not text:
                units.note_name(column, stated)
            return stated
        if text:
            return Unit(text, Measure.UNKNOWN, Fraction(1))
        return self.cells.options.mass_unit or self.mass_unit or TONNE
