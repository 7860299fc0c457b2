"""The tonnes, ore, grades and metal of a result's rock, by group and above cut-offs."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.arrow import Column, from_texts, table_of, take
from pckp_cli.formats.spelling import typed
from pckp_cli.formats.workbook import Sheet
from pckp_cli.intake import roles
from pckp_cli.intake.cells import is_missing
from pckp_cli.intake.labels import Labels, kinds_of
from pckp_cli.intake.valuation import Valuation
from pckp_cli.model.amounts import without_noise
from pckp_cli.model.answer import Columns
from pckp_cli.model.arrays import Array, Floats
from pckp_cli.model.economics import WASTE
from pckp_cli.option_values import Cutoffs
from pckp_cli.results.column_units import unit_of
from pckp_cli.results.inventory import Inventory
from pckp_cli.results.kinds import GROUP_TABLES
from pckp_cli.units import Measure

MAX_ROWS = 1_000_000
_DROPPED = "Solve again without --only-results."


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
        self._units: dict[str, str | None] = {}
        self._tonnes, self._ore = self._masses()
        self._labels = list(map(self._labelled, by))
        self._grades: dict[str, tuple[Floats, float | None]] = {}  # with the metal in a grade of 1
        if valuation := self._valuation:
            contents = valuation.rock.grades.items()
            self._grades = {
                name: (inventory.joined(grade), units) for name, (grade, units) in contents
            }
        for given in grades:
            name, grade = self._grade(given, "--grades", "{}_grade")
            fed = valuation.diluted(grade) if valuation else grade
            self._grades.setdefault(name, (inventory.joined(fed), None))
        if cutoffs:
            name, grade = self._grade(cutoffs.column, "--cutoffs", "mean_{}")
            self._ranked, self._units["cutoff"] = (
                (name, inventory.joined(grade)),
                self._units[f"mean_{name}"],
            )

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
        if "ore_tonnes" not in view.model.columns and view.summary["ore_rule"].startswith(
            "the column"
        ):
            if not view.roles.ore_tonnes:
                raise InputError(f"{view.folder.path} lacks the blocks' ore. {_DROPPED}")
        return tonnes, ore

    def _named(self, given: str, flag: str) -> str:
        table = self._view.model
        if roles.bare(given) not in map(roles.bare, table.columns):
            dropped = f" {_DROPPED}" * bool(self._view.summary["options"].get("only_results"))
            words = [word for word in GROUP_TABLES if word in self._view.kind.columns]
            others = ["bench", "destination", *words] if flag == "--by" else []
            known = listed(dict.fromkeys([*others, *table.columns]), 40)
            raise InputError(f"{flag} names {quoted(given)}, and the blocks have {known}.{dropped}")
        return roles.named(table, given, flag)

    def _grade(self, given: str, flag: str, label: str) -> tuple[str, Floats]:
        """In the ground: a product's, or a column's. Its unit is kept under `label`."""
        valuation, view = self._valuation, self._view
        if valuation and given in valuation.economics.products and given not in view.model.columns:
            self._units[label.format(given)] = view.summary["units"]["grades"][given]
            return given, valuation.grade(given)
        name = self._named(given, flag)
        numbers = view.model.numbers(name).astype(np.float64)
        unit, product = (
            view.as_given.units.known(name, Measure.GRADE),
            valuation and valuation.product_in(name),
        )
        unit = unit or (product.grade.unit if product else None)
        self._units[label.format(name)] = unit.name if unit else None
        if count := np.count_nonzero(is_missing(numbers) & (self._ore[: len(numbers)] > 0)):
            self.notes.append(
                f"{quoted(name)} is missing in {count:,} blocks of ore, and counts as 0."
            )
        return name, np.where(is_missing(numbers), 0, numbers)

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
        if word == "destination" and word not in map(roles.bare, view.model.columns):
            return Labels(word, ["ore", WASTE], (self._ore == 0).astype(np.int32))
        name, texts, of_row = Labels.read(view.model, self._named(given, "--by"))
        of_hole = WASTE if name == "destination" else ""
        texts = texts + [of_hole] * (of_hole not in texts)
        return Labels(name, texts, inventory.joined(of_row, texts.index(of_hole)))

    def sheet(self, pits: Mapping[int, Floats], word: str | None, is_grouped: bool = True) -> Sheet:
        """`pits` hold how much of each block is mined. `word` names a column for their numbers."""
        parts = []
        for number, share in pits.items():
            columns = self._of_pit(share, self._labels if is_grouped else [])
            count = len(columns["tonnes"])
            parts.append(table_of(({word: np.full(count, number)} if word else {}) | columns))
            if sum(part.num_rows for part in parts) > MAX_ROWS:
                raise _too_many()
        table = pa.concat_tables(parts)
        summary = self._view.summary
        groups = {each.column for each in self._labels}
        names = [name for name in table.column_names if name not in groups]
        return Sheet(
            table, {name: self._units.get(name) or unit_of(summary, name) for name in names}
        )

    def _of_pit(self, share: Floats, labels: list[Labels]) -> dict[str, Column]:
        rows = np.flatnonzero(share * self._tonnes > 0)
        _, first, group = np.unique(kinds_of(labels, rows), return_index=True, return_inverse=True)
        steps = np.array(self._cutoffs.grades if self._cutoffs else [-np.inf], np.float64)
        count = len(first) if labels else 1
        if count * len(steps) > MAX_ROWS:
            raise _too_many()
        passed = np.searchsorted(steps, self._ranked[1][rows], "right") if self._cutoffs else 1
        cell = group * (len(steps) + 1) + passed

        def total(amounts: Floats) -> Floats:
            """By group, and within it from each cut-off up."""
            sums = np.bincount(cell, (amounts * share)[rows], count * (len(steps) + 1))
            above = sums.reshape(count, len(steps) + 1)[:, :0:-1].cumsum(axis=1)
            return above[:, ::-1].ravel().astype(np.float64)

        keys: dict[str, Column] = {}
        for each in labels:
            keys |= self._keys(each, np.repeat(rows[first], len(steps)))
        figures = ({"cutoff": np.tile(steps, count)} if self._cutoffs else {}) | self._figures(
            total
        )
        return {name + "_input" * (name in figures): each for name, each in keys.items()} | figures

    def _keys(self, labels: Labels, rows: Array) -> dict[str, Column]:
        keys = {labels.column: take(typed(from_texts(labels.texts)), labels.of_row[rows])}
        if labels.column == "bench" and "bench" not in self._view.model.columns:
            placement = self._inventory.placed("--by bench")
            keys["elevation"] = placement.grid.to_world(*(each[rows] for each in placement.index))[
                2
            ]
        return keys

    def _figures(self, total: Callable[[Floats], Floats]) -> Columns:
        tonnes, ore = (without_noise(total(each)) for each in (self._tonnes, self._ore))
        any_ore = np.where(ore > 0, ore, np.nan)
        waste = without_noise(tonnes - ore)
        figures = {"tonnes": tonnes, "ore_tonnes": ore, "waste_tonnes": waste}
        figures["strip_ratio"] = waste / any_ore
        for name, (grade, units_a_grade) in self._grades.items():
            contained = total(grade * self._ore)
            figures[f"{name}_grade"] = contained / any_ore
            if units_a_grade is not None:
                figures[f"{name}_metal"] = contained * units_a_grade
        if self._cutoffs:
            name, grade = self._ranked
            figures[f"mean_{name}"] = total(grade * self._tonnes) / np.where(tonnes, tonnes, np.nan)
        return figures


def _numbered(word: str, numbers: Array) -> Labels:
    """0 is none."""
    distinct, place = np.unique(numbers, return_inverse=True)
    return Labels(word, [str(each or "") for each in distinct.tolist()], place)


def _too_many() -> InputError:
    return InputError(f"The table would have over {MAX_ROWS:,} rows. Group by less.")
