"""The tonnes, ore, grades and metal of a result's rock, by group and above cut-offs."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.arrow import Column, from_texts, table_of, take
from pckp_cli.formats.spelling import typed
from pckp_cli.formats.workbook import Sheet
from pckp_cli.intake import roles
from pckp_cli.intake.labels import Labels, kinds_of
from pckp_cli.intake.valuation import Valuation
from pckp_cli.model.amounts import is_missing, without_noise
from pckp_cli.model.answer import Columns
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.model.economics import WASTE
from pckp_cli.model.frame import elevations
from pckp_cli.option_values import Cutoffs
from pckp_cli.results.column_units import unit_of
from pckp_cli.results.inventory import Inventory
from pckp_cli.results.kinds import GROUP_TABLES
from pckp_cli.units import Measure

MAX_ROWS = 1_000_000
_DROPPED = "Solve again without --only-results."
_MEANS = (
    "Ore and metal are means over the simulations. A block is grouped by its likeliest destination,"
    " and ranked by its mean grade, which is smoother than any simulation."
)


class _Grade(NamedTuple):
    name: str
    numbers: Floats  # by row, with NaN where it is missing
    unit: str | None
    units_a_grade: float | None = None  # of a product: the metal in a tonne of grade 1


class Reserves:
    """A grade is the ore's, as it is fed, and so is the metal."""

    def __init__(
        self,
        inventory: Inventory,
        by: Sequence[str],
        cutoffs: Cutoffs | None,
        grades: Sequence[str],
    ) -> None:
        self._inventory, self._view, self._cutoffs = inventory, inventory.view, cutoffs
        self.notes: list[str] = []
        self._tonnes, self._ore = self._masses()
        self._labels = list(map(self._labelled, by))
        self._grades = [self._product(name) for name in self._products] + list(
            map(self._fed, grades)
        )
        self._ranked = self._in_the_ground(cutoffs.column, "--cutoffs") if cutoffs else None
        if "simulated" in self._view.summary:
            self.notes.append(_MEANS)
        self._units = {f"{each.name}_grade": each.unit for each in self._grades}
        if self._ranked:
            self._units |= dict.fromkeys(("cutoff", f"mean_{self._ranked.name}"), self._ranked.unit)

    @property
    def _products(self) -> list[str]:
        return list(self._valuation.economics.products) if self._valuation else []

    @cached_property
    def _valuation(self) -> Valuation | None:
        try:
            return self._view.valuation
        except InputError:
            if not self._view.summary["options"].get("only_results"):
                raise
            self.notes.append(f"The folder has no grades, so there is no metal. {_DROPPED}")
            return None

    def _masses(self) -> tuple[Floats, Floats]:
        view, inventory = self._view, self._inventory
        table = view.folder.figures(view.kind.group_table)
        if view.summary["ore_rule"] is None or view.kind.flag == "bound_only":
            fault = "has no tonnes" if view.kind.flag != "bound_only" else "holds only a bound"
            raise InputError(
                f"{view.folder.path} {fault}, and so no reserves. Solve with tonnes, for a pit or a"
                " plan."
            )
        if (rock := view.quantities.rock) is None:
            raise InputError(f"{view.folder.path} lacks the blocks' tonnes. {_DROPPED}")
        own = self._valuation.rock.tonnes if self._valuation else rock.tonnes
        tonnes = inventory.joined(own.floats(), inventory.of_holes("tonnes"))
        ore, group = inventory.joined(rock.ore.floats()), inventory.groups(view.kind.group)
        if not np.isclose(tonnes[group > 0].sum(), table["tonnes"].sum(), rtol=1e-6):
            raise InputError(f"The blocks of {view.folder.path} do not give its tonnes. {_DROPPED}")
        if view.summary["ore_rule"].startswith("the column") and not view.roles.ore_tonnes:
            raise InputError(f"{view.folder.path} lacks the blocks' ore. {_DROPPED}")
        return tonnes, ore

    def _named(self, given: str, flag: str) -> str:
        table = self._view.model
        if not roles.has(table, given):
            dropped = f" {_DROPPED}" * bool(self._view.summary["options"].get("only_results"))
            words = [word for word in GROUP_TABLES if word in self._view.kind.columns]
            others = ["bench", "destination", *words] if flag == "--by" else []
            known = listed(dict.fromkeys([*others, *table.columns]), 40)
            raise InputError(f"{flag} names {quoted(given)}, and the blocks have {known}.{dropped}")
        return roles.named(table, given, flag)

    def _product(self, name: str) -> _Grade:
        assert self._valuation
        grade, units_a_grade = self._valuation.rock.grades[name]
        if self._view.as_given.simulations:
            grade = self._view.grade_as_ore(
                lambda each: each.rock.grades[name][0] if each.rock else grade
            )
        return _Grade(name, grade, self._view.summary["units"]["grades"][name], units_a_grade)

    def _in_the_ground(self, given: str, flag: str) -> _Grade:
        """A product's, or a column's."""
        valuation, view = self._valuation, self._view
        if valuation and given in self._products and given not in view.model.columns:
            return self._product(given)._replace(numbers=valuation.grade(given))
        name = self._named(given, flag)
        is_simulated = name in view.summary.get("simulated", ())
        numbers = (view.as_given.table if is_simulated else view.model).numbers(name)
        unit = view.as_given.units.known(name, Measure.GRADE)
        if valuation and (product := valuation.product_in(name)):
            unit = unit or product.grade.unit
        return _Grade(name, _without_marks(numbers, valuation, name), unit.name if unit else None)

    def _fed(self, given: str) -> _Grade:
        grade, valuation = self._in_the_ground(given, "--grades"), self._valuation
        if (simulations := self._view.as_given.simulations) and grade.name in simulations.columns:
            in_ore = self._view.grade_as_ore(
                lambda each: _without_marks(
                    each.cells.table.numbers(grade.name), valuation, grade.name
                )
            )
            grade = grade._replace(numbers=in_ore)
        if count := np.count_nonzero(
            np.isnan(grade.numbers) & (self._ore[: len(grade.numbers)] > 0)
        ):
            self.notes.append(
                f"{quoted(grade.name)} is missing in {count:,} blocks of ore. Its mean is the"
                " others'."
            )
        if valuation is None:
            return grade
        told = self._view.as_given.remarks.notes
        known, fed = len(told), valuation.as_fed(grade.name, grade.numbers)
        self.notes += told[known:]
        return grade._replace(numbers=fed)

    def _labelled(self, given: str) -> Labels:
        view, inventory, word = self._view, self._inventory, roles.key(given)
        is_a_column = given in view.model.columns
        if (
            word in GROUP_TABLES
            and word in view.kind.columns
            and (given == word or not is_a_column)
        ):
            return _numbered(word, inventory.groups(word))
        if word == "bench" and not is_a_column:
            placement = inventory.placed("--by bench")
            return _numbered(word, placement.grid.shape[2] - placement.index[2])
        if word == "destination" and not roles.has(view.model, word):
            return Labels(word, ["ore", WASTE], (self._ore == 0).astype(np.int32))
        name, texts, of_row = Labels.read(view.model, self._named(given, "--by"))
        of_hole = WASTE if name == "destination" else ""
        texts = texts + [of_hole] * (of_hole not in texts)
        return Labels(name, texts, inventory.joined(of_row, texts.index(of_hole)))

    def sheet(
        self, pits: Iterable[tuple[int, Array]], word: str | None, is_grouped: bool = True
    ) -> Sheet:
        """A pit is its number, and how much of each block it mines. `word` heads the numbers."""
        parts, rows = [], 0
        for number, share in pits:
            columns = self._of_pit(share, self._labels if is_grouped else [])
            count = len(columns["tonnes"])
            parts.append(table_of(({word: np.full(count, number)} if word else {}) | columns))
            if (rows := rows + count) > MAX_ROWS:
                raise _too_many()
        if not parts:
            raise InputError("The pit is empty, so there is none to choose.")
        table, groups = pa.concat_tables(parts), {each.column for each in self._labels}
        units = {
            name: self._units.get(name) or unit_of(self._view.summary, name)
            for name in table.column_names
            if name not in groups
        }
        return Sheet(table, units)

    def _of_pit(self, share: Array, labels: list[Labels]) -> dict[str, Column]:
        rows = np.flatnonzero(share * self._tonnes > 0)
        _, first, group = np.unique(kinds_of(labels, rows), return_index=True, return_inverse=True)
        steps = np.array(self._cutoffs.grades if self._cutoffs else [-np.inf], np.float64)
        count = len(first) if labels else 1
        if count * len(steps) > MAX_ROWS:
            raise _too_many()
        ranked = self._known(self._ranked)[0][rows] if self._ranked else 0
        cell = group * (len(steps) + 1) + np.searchsorted(steps, ranked, "right")

        def total(amounts: Floats) -> Floats:
            """By group, and within it from each cut-off up."""
            sums = np.bincount(cell, (amounts * share)[rows], count * (len(steps) + 1))
            above = sums.reshape(count, len(steps) + 1)[:, :0:-1].cumsum(axis=1)
            return above[:, ::-1].ravel().astype(np.float64)

        keys: dict[str, Column] = {}
        for each in labels:
            keys |= self._keys(each, np.repeat(rows[first], len(steps)))
        figures = {"cutoff": np.tile(steps, count)} if self._cutoffs else {}
        figures |= self._figures(total)
        keys = {f"{name}_input" if name in figures else name: each for name, each in keys.items()}
        return keys | figures

    def _keys(self, labels: Labels, rows: Array) -> dict[str, Column]:
        keys = {labels.column: take(typed(from_texts(labels.texts)), labels.of_row[rows])}
        if labels.column == "bench" and "bench" not in self._view.model.columns:
            placement = self._inventory.placed("--by bench")
            keys["elevation"] = elevations(placement, placement.index[2][rows])
        return keys

    def _known(self, grade: _Grade) -> tuple[Floats, Flags]:
        """With 0 for what is missing and for filled waste, and where it is not missing."""
        numbers = self._inventory.joined(grade.numbers)
        return np.nan_to_num(numbers), ~np.isnan(numbers)

    def _figures(self, total: Callable[[Floats], Floats]) -> Columns:
        def ratio(above: Floats, below: Floats) -> Floats:
            return np.asarray(above / np.where(below > 0, below, np.nan))

        tonnes, ore = (without_noise(total(each)) for each in (self._tonnes, self._ore))
        waste = without_noise(tonnes - ore)
        figures = {"tonnes": tonnes, "ore_tonnes": ore, "waste_tonnes": waste}
        figures["strip_ratio"] = ratio(waste, ore)
        for grade in self._grades:
            numbers, is_known = self._known(grade)
            contained = total(numbers * self._ore)
            figures[f"{grade.name}_grade"] = ratio(contained, total(self._ore * is_known))
            if grade.units_a_grade is not None:
                figures[f"{grade.name}_metal"] = contained * grade.units_a_grade
        if self._ranked:
            contained = total(self._known(self._ranked)[0] * self._tonnes)
            figures[f"mean_{self._ranked.name}"] = ratio(contained, tonnes)
        return figures


def _without_marks(numbers: Array, valuation: Valuation | None, column: str) -> Floats:
    """With NaN for what is missing, or 0 in a product's grade."""
    is_priced = valuation and valuation.product_in(column)
    return np.where(is_missing(numbers), 0.0 if is_priced else np.nan, numbers)


def _numbered(word: str, numbers: Array) -> Labels:
    """0 is none."""
    distinct, place = np.unique(numbers, return_inverse=True)
    return Labels(word, [str(each or "") for each in distinct.tolist()], place)


def _too_many() -> InputError:
    return InputError(f"The table would have over {MAX_ROWS:,} rows. Group by less.")
