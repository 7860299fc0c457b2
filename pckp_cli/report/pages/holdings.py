"""Work out what each pit of a series holds, for its cards, reserves and grade-tonnage curves."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pckp_cli.formats.spreadsheets.write_workbook import Sheet
from pckp_cli.formats.tables.arrow import as_text, to_numpy
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.report.grades import Grade
from pckp_cli.report.npv import LIVES
from pckp_cli.report.pages.packed import packed
from pckp_cli.report.pages.series import WHOLE_PIT, Series
from pckp_cli.report.reserves import Breakdown, Reserves
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.text.columns import SET_APART, Catalogue
from pckp_cli.results.text.words import with_unit

Data = dict[str, Any]
_CUTOFFS = 16
_CASH = ("npv", "npv_p10", "npv_p90", "cash_flow", "cash_flow_after_tax")
_VALUE = ("value", "value_p10", "value_p90")
_OF_THE_LAST_SHELL = ("revenue_factor", "lambda_break", "npv_best", "npv_worst", *LIVES)


class Holdings:
    """The figures of a series of pits. Each array has the empty pit first, and then the others."""

    def __init__(self, inventory: Inventory, reserves: Reserves | None, series: Series) -> None:
        self._columns, self._reserves, self._series = inventory.view.columns, reserves, series
        self._pits = len(series.ends) + 1
        self._first_pit = series.first_pit(inventory) if reserves else np.zeros(0)
        self._totals = self._nested(Breakdown()) if reserves else None

    def _nested(self, rows: Breakdown) -> Sheet:
        assert self._reserves
        return self._reserves.nested(self._first_pit, self._pits, rows)

    def cards(self) -> list[Data]:
        """Return the headline figures, each with its title and whether it adds up over groups."""
        columns, table = self._columns, self._series.table
        own = {name: table[name] for name in _OF_THE_LAST_SHELL if name in table}
        own |= columns.running_totals(table)
        figures = {
            name: np.append(0 if columns[name].total == "sum" else np.nan, each)
            for name, each in own.items()
        }
        if self._totals:
            figures |= _figures(self._totals)
        cards = []
        for name in _carded(columns, self._series.word, figures):
            title = columns[name].heading()
            adds_up = columns[name].total == "sum" and self._series.word != WHOLE_PIT
            cards.append({"title": title, "figures": packed(figures[name]), "adds_up": adds_up})
        return cards

    def reserves(self, rows: Breakdown) -> Data:
        """Return the table of reserves.

        Each figure is [pit, row], and the last row is the total.
        """
        assert self._totals
        sheet, totals = self._nested(rows), _figures(self._totals)
        count = sheet.table.num_rows // self._pits
        keys = [name for name in sheet.table.column_names if name not in totals]
        labels = [as_text(sheet.table[name][:count]).to_pylist() for name in keys]
        figures = {
            name: np.column_stack([_numbers(sheet, name).reshape(self._pits, count), total])
            for name, total in totals.items()
        }
        titles = [self._columns[name].heading(sheet.units[name]) for name in figures]
        return {
            "titles": [*keys, *titles],
            "labels": [*zip(*labels, strict=True), ["all"] + [""] * (len(keys) - 1)],
            "figures": list(map(packed, figures.values())),
        }

    def curves(self, grades: Sequence[Grade]) -> list[Data]:
        """Return the tonnes and the mean grade from each cut-off up, as [pit, cut-off]."""
        curves: list[Data] = []
        for grade in grades:
            cutoffs = _cutoffs(grade.numbers[self._first_pit[: len(grade.numbers)] > 0])
            if cutoffs:
                sheet = self._nested(Breakdown((), grade, cutoffs))
                tonnes, means = (_numbers(sheet, name) for name in ("tonnes", f"mean_{grade.name}"))
                curves.append(
                    {
                        "grade": with_unit(grade.name, grade.unit),
                        "mass": self._columns["tonnes"].heading(),
                        "cutoffs": cutoffs,
                        "tonnes": packed(tonnes.astype(np.float32)),
                        "means": packed(means.astype(np.float32)),
                    }
                )
        return curves


def _numbers(sheet: Sheet, name: str) -> Floats:
    return to_numpy(sheet.table[name], np.nan).astype(np.float64)


def _figures(sheet: Sheet) -> dict[str, Floats]:
    return {name: _numbers(sheet, name) for name in sheet.table.column_names}


def _carded(columns: Catalogue, word: str, figures: dict[str, Floats]) -> list[str]:
    """List the figures that get a card, in their order."""
    sizes = ["weight", "blocks"]
    if "strip_ratio" in figures:
        is_the_weight = np.allclose(figures.get("weight", figures["tonnes"]), figures["tonnes"])
        apart = [name for name in SET_APART if name in figures and figures[name].any()]
        sizes = ["weight"] * (not is_the_weight) + ["tonnes", "ore_tonnes", *apart, "strip_ratio"]
    wanted = [*_CASH, *_VALUE, *sizes, *columns.by_product("grade", "metal")]
    if not np.any(figures.get("tax", 0)):
        wanted.remove("cash_flow_after_tax")
    if word == "period":  # a schedule's money is its cash flow, and a limit may add up a weight
        wanted = [name for name in wanted if name not in (*_VALUE, "weight")]
    return [name for name in (*wanted, *_OF_THE_LAST_SHELL) if name in figures]


def _cutoffs(grades: Array) -> list[float]:
    """Choose round cut-offs that reach past nearly all the grades, or none if all grades are 0."""
    if not len(present := grades[grades > 0]):
        return []
    min_step = float(np.percentile(present, 99)) / _CUTOFFS
    power = math.floor(math.log10(min_step))
    step = next(each for each in (1, 2, 5, 10) if each * 10.0**power >= min_step)
    count = math.ceil(min_step * _CUTOFFS / (step * 10.0**power))
    return [float(f"{step * number}e{power}") for number in range(count + 1)]
