"""Add up the tonnes, ore, grades and metal of a result's rock, by group and above cut-offs."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pckp_cli.errors import InputError
from pckp_cli.formats.spreadsheets.write_workbook import Sheet
from pckp_cli.formats.tables.arrow import Column, from_texts, table_of, take
from pckp_cli.formats.tables.number_spelling import typed
from pckp_cli.intake.columns import roles
from pckp_cli.intake.columns.labels import Labels, kinds_of
from pckp_cli.model.answer import Columns
from pckp_cli.model.economics.block_value import WASTE
from pckp_cli.model.numerics.amounts import without_noise
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.options.values import Cutoffs
from pckp_cli.report.grades import Grade, Grades, named_column
from pckp_cli.report.paying import DROPPED
from pckp_cli.results.kinds import GROUP_TABLES
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.tables.feed_columns import mean
from pckp_cli.results.text.columns import UNPROFITABLE, UNRECLAIMED

MAX_ROWS = 1_000_000
_MEANS = (
    "Ore and metal are means over the simulations. A block is grouped by its likeliest destination,"
    " and ranked by its mean grade, which is smoother than any simulation."
)
_SET_APART = {
    UNPROFITABLE: "Feed that does not pay for its processing is no ore, and is shown apart.",
    UNRECLAIMED: (
        "Stock that is never reclaimed is no ore, and is shown apart. The rest of a stockpile"
        " counts when it is mined."
    ),
}
STRIP_RATIO = "The strip ratio counts what is shown apart with the waste."


class Breakdown(NamedTuple):
    """The rows of a table of reserves: each group, and in it the rock from each cut-off up."""

    labels: Sequence[Labels] = ()
    ranked: Grade | None = None
    cutoffs: Sequence[float] = (-np.inf,)


class Reserves:
    """A result's reserves. Ore is the rock that pays and is in the end fed.

    Grades and metal are those of the ore, as it is fed.
    """

    def __init__(self, inventory: Inventory, grades: Grades, others: Sequence[str]) -> None:
        """Gather each block's masses, and the grades of the products and of the `others`."""
        self._inventory, self._view, self._source = inventory, inventory.view, grades
        self._tonnes, self._feed = self._masses()
        self._ore = inventory.joined(grades.ore.tonnes)
        self._apart = {name: inventory.joined(each) for name, each in grades.ore.set_apart.items()}
        self._grades = [grades.fed_product(name) for name in grades.products]
        self._grades += [grades.fed(name, self._ore) for name in others]
        self._recovered = {
            f"{name}_recovered": inventory.joined(grades.ore.recovered[name])
            for name in grades.products
        }

    @property
    def notes(self) -> list[str]:
        notes = [_SET_APART[name] for name in self.set_apart]
        notes += [STRIP_RATIO] * bool(notes)
        return self._source.notes + notes + [_MEANS] * ("simulated" in self._view.summary)

    @property
    def set_apart(self) -> list[str]:
        """The columns that have tonnes which the result's own tables count as ore."""
        return [name for name, tonnes in self._apart.items() if tonnes.any()]

    def breakdown(self, by: Sequence[str], cutoffs: Cutoffs | None = None) -> Breakdown:
        labels = list(map(self._labelled, by))
        if cutoffs is None:
            return Breakdown(labels)
        ranked = self._source.in_the_ground(cutoffs.column, "--cutoffs")
        return Breakdown(labels, ranked, list(map(float, cutoffs.grades)))

    def _masses(self) -> tuple[Floats, Floats]:
        """Return each block's tonnes, and the tonnes that it brings to a process or a stockpile."""
        view, inventory = self._view, self._inventory
        table = view.folder.figures(view.kind.group_table)
        if view.summary["ore_rule"] is None or view.kind.flag == "bound_only":
            fault = "has no tonnes" if view.kind.flag != "bound_only" else "holds only a bound"
            raise InputError(
                f"{view.folder.path} {fault}, and so no reserves. Solve with tonnes, for a pit or a"
                " plan."
            )
        if (rock := view.quantities.rock) is None:
            raise InputError(f"{view.folder.path} lacks the blocks' tonnes. {DROPPED}")
        valuation = self._source.valuation
        own = valuation.rock.tonnes if valuation else rock.tonnes
        tonnes = inventory.joined(own.floats(), inventory.of_holes("tonnes"))
        feed, group = inventory.joined(rock.ore.floats()), inventory.groups(view.kind.group)
        if not np.isclose(tonnes[group > 0].sum(), table["tonnes"].sum(), rtol=1e-6):
            raise InputError(f"The blocks of {view.folder.path} do not give its tonnes. {DROPPED}")
        if view.summary["ore_rule"].startswith("the column") and not view.roles.ore_tonnes:
            raise InputError(f"{view.folder.path} lacks the blocks' ore. {DROPPED}")
        return tonnes, feed

    def _labelled(self, given: str) -> Labels:
        """Label each block by what `--by` names: a group, the bench, or a column."""
        view, inventory, word = self._view, self._inventory, roles.key(given)
        is_a_column = given in view.model.columns
        is_a_group = word in GROUP_TABLES and word in view.kind.columns
        if is_a_group and (given == word or not is_a_column):
            return _numbered(word, inventory.groups(word))
        if word == "bench" and not is_a_column:
            placement = inventory.placed("--by bench")
            return _numbered(word, placement.grid.shape[2] - placement.index[2])
        if word == "destination" and not roles.has(view.model, word):
            return Labels(word, ["ore", WASTE], (self._ore == 0).astype(np.int32))
        name, texts, of_row = Labels.read(view.model, named_column(view, given, "--by"))
        of_hole = WASTE if name == "destination" else ""
        texts = texts + [of_hole] * (of_hole not in texts)
        return Labels(name, texts, inventory.joined(of_row, texts.index(of_hole)))

    def sheet(self, pits: Iterable[tuple[int, Array]], word: str | None, rows: Breakdown) -> Sheet:
        """Tabulate the reserves of each pit, under a column `word` of the pits' numbers.

        A pit is given as its number, and the share of each block that it mines.
        """
        parts, length = [], 0
        for number, share in pits:
            columns = self._columns(share, rows)
            count = len(columns["tonnes"])
            parts.append(table_of(({word: np.full(count, number)} if word else {}) | columns))
            if (length := length + count) > MAX_ROWS:
                raise _too_many()
        if not parts:
            raise InputError("The pit is empty, so there is none to choose.")
        return self._with_units(pa.concat_tables(parts), rows)

    def nested(self, first_pit: Array, pits: int, rows: Breakdown) -> Sheet:
        """Tabulate the same rows for each of `pits` nested pits in turn, of which pit 0 is empty.

        `first_pit` has the first pit that mines each block, or 0 if none does.
        """
        return self._with_units(table_of(self._columns(first_pit > 0, rows, first_pit, pits)), rows)

    def summed(self, total: Callable[[Floats], Floats]) -> Sheet:
        """Tabulate the figures of other rows, given a function that adds up amounts by row."""
        return self._with_units(table_of(self._figures(total, None)), Breakdown())

    def of_groups(self, word: str, numbers: Array) -> Columns:
        """Return the figures of what is mined in each of these periods or pushbacks."""
        group, places = self._inventory.groups(word).astype(np.int64), numbers.astype(np.int64)
        share, length = self._inventory.mined_share(), int(places.max(initial=0)) + 1

        def total(amounts: Floats) -> Floats:
            return np.bincount(group, amounts * share, length)[places].astype(np.float64)

        return self._figures(total, None)

    def _with_units(self, table: pa.Table, rows: Breakdown) -> Sheet:
        known = {f"{each.name}_grade": each.unit for each in self._grades}
        if rows.ranked:
            known |= dict.fromkeys(("cutoff", f"mean_{rows.ranked.name}"), rows.ranked.unit)
        groups = {each.column for each in rows.labels}
        units = {
            name: known.get(name) or self._view.columns[name].unit
            for name in table.column_names
            if name not in groups
        }
        return Sheet(table, units)

    def _columns(
        self, share: Array, breakdown: Breakdown, first_pit: Array | None = None, pits: int = 1
    ) -> dict[str, Column]:
        labels, ranked, cutoffs = breakdown
        rows = np.flatnonzero(share * self._tonnes > 0)
        _, first, group = np.unique(kinds_of(labels, rows), return_index=True, return_inverse=True)
        groups = len(first) if labels else 1
        if pits * groups * len(cutoffs) > MAX_ROWS:
            raise _too_many(pits)
        passed = np.searchsorted(cutoffs, self._known(ranked)[0][rows] if ranked else 0, "right")
        shape = pits, groups, len(cutoffs) + 1
        pit = 0 if first_pit is None else first_pit[rows]
        cell = (pit * groups + group) * shape[2] + passed

        def total(amounts: Floats) -> Floats:
            """Add up by pit and group, and within those from each cut-off up."""
            sums = np.bincount(cell, amounts[rows] * share[rows], math.prod(shape)).reshape(shape)
            above = sums[..., :0:-1].cumsum(axis=2)[..., ::-1]
            return above.cumsum(axis=0).ravel().astype(np.float64)

        keys: dict[str, Column] = {}
        for each in labels:
            keys |= self._keys(each, np.tile(np.repeat(rows[first], len(cutoffs)), pits))
        figures: Columns = {"cutoff": np.tile(cutoffs, pits * groups)} if ranked else {}
        figures |= self._figures(total, ranked)
        keys = {f"{name}_input" if name in figures else name: each for name, each in keys.items()}
        return keys | figures

    def _keys(self, labels: Labels, rows: Array) -> dict[str, Column]:
        keys = {labels.column: take(typed(from_texts(labels.texts)), labels.of_row[rows])}
        if labels.column == "bench" and "bench" not in self._view.model.columns:
            placement = self._inventory.placed("--by bench")
            keys["elevation"] = placement.elevations(placement.index[2][rows])
        return keys

    def _known(self, grade: Grade) -> tuple[Floats, Flags]:
        """Return a grade with 0 where it is missing and for filled waste, and where it is known."""
        numbers = self._inventory.joined(grade.numbers)
        return np.nan_to_num(numbers), ~np.isnan(numbers)

    def _figures(self, total: Callable[[Floats], Floats], ranked: Grade | None) -> Columns:
        """Work out the columns of figures, given a function that adds up amounts by table row."""
        tonnes, ore = (without_noise(total(each)) for each in (self._tonnes, self._ore))
        waste = without_noise(tonnes - without_noise(total(self._feed)))
        apart = {name: without_noise(total(each)) for name, each in self._apart.items()}
        figures = {"tonnes": tonnes, "ore_tonnes": ore, "waste_tonnes": waste}
        figures["strip_ratio"] = mean(sum(apart.values(), waste), ore)
        for grade in self._grades:
            numbers, is_known = self._known(grade)
            contained = total(numbers * self._ore)
            figures[f"{grade.name}_grade"] = mean(contained, total(self._ore * is_known))
            if grade.units_a_grade is not None:
                figures[f"{grade.name}_metal"] = contained * grade.units_a_grade
        if ranked:
            contained = total(self._known(ranked)[0] * self._tonnes)
            figures[f"mean_{ranked.name}"] = mean(contained, tonnes)
        return figures | apart | {name: total(each) for name, each in self._recovered.items()}


def _numbered(word: str, numbers: Array) -> Labels:
    """Turn group numbers into labels. The number 0 gets an empty label."""
    distinct, place = np.unique(numbers, return_inverse=True)
    return Labels(word, [str(each or "") for each in distinct.tolist()], place)


def _too_many(pits: int = 1) -> InputError:
    tables = "The table" if pits == 1 else f"The tables of the {pits - 1:,} pits that can be chosen"
    return InputError(f"{tables} would have over {MAX_ROWS:,} rows. Group by less.")
