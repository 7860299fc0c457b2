"""State what a statement of reserves rests on: its pit, prices, recoveries, costs and cut-offs."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pckp_cli.errors import in_ranges
from pckp_cli.formats.spreadsheets.write_workbook import Sheet
from pckp_cli.formats.tables.arrow import from_numpy, from_texts
from pckp_cli.intake.economics.valuation import Valuation
from pckp_cli.options.statement import Classes
from pckp_cli.results.query.view import View
from pckp_cli.results.text import words
from pckp_cli.results.text.assumptions import Facts, economics_in_words, price_unit

_NO_STOCK = (
    "none at the start. Rock that is mined, stockpiled and reclaimed later counts in its own class."
)


class Basis:
    """The terms behind one statement, as lines of text, as data, and as columns of a plain file."""

    def __init__(
        self, view: View, valuation: Valuation | None, classes: Classes, end: tuple[str, int] | None
    ) -> None:
        """`end` is the shell, pushback or period that the pit ends with, if one was chosen."""
        self._view, self._summary, self._valuation = view, view.summary, valuation
        self._classes, self._end = classes, end

    def attrs(self) -> dict[str, Any]:
        """Return the entries that a DataFrame's `attrs` gain."""
        ranges = {
            process: (min(cutoffs.values()), max(cutoffs.values()))
            for process, cutoffs in self._period_cutoffs.items()
        }
        return {
            "assumptions": list(self.facts()),
            "economics": self._summary["economics"],
            "cutoffs": self._summary["cutoffs"],
            "period_cutoffs": ranges,
        }

    def facts(self) -> Facts:
        """Yield each term in words, with its label."""
        summary, classes = self._summary, self._classes
        yield "Pit", "to the end of {} {}".format(*self._end) if self._end else "all that is mined"
        codes = ", ".join(f"{code} is {name}" for code, name in classes.names.items())
        yield "Classes", f"by {classes.column}: {codes}"
        yield "Stock", _NO_STOCK
        if "simulated" in summary:
            yield "Simulations", words.simulations_in_words(summary["simulated"])
        if economics := summary["economics"]:
            in_full = {"dilution": 0, "ore_loss": 0, **economics}
            yield from economics_in_words({**summary, "economics": in_full})
        else:
            yield "Ore", str(summary["ore_rule"])
            yield "Prices", "not known, since the block values were given and not worked out"
        for process, cutoffs in self._period_cutoffs.items():
            yield "Cut-off applied", self._applied(process, cutoffs)

    @cached_property
    def _period_cutoffs(self) -> dict[str, dict[int, float]]:
        """A schedule's cut-offs by process, in each period that feeds it straight from the pit."""
        if not (self._view.kind.has_periods and (places := self._summary["destinations"])):
            return {}
        periods = self._view.folder.figures("periods")
        last = self._end[1] if self._end and self._end[0] == "period" else None
        found = {}
        for process in places["processes"]:
            numbered = enumerate(periods.get(f"{process}_cutoff", np.zeros(0))[:last].tolist(), 1)
            if cutoffs := {period: each for period, each in numbered if not np.isnan(each)}:
                found[process] = cutoffs
        return found

    def _applied(self, process: str, cutoffs: Mapping[int, float]) -> str:
        columns = self._view.columns
        column, products = columns[f"{process}_cutoff"], columns.recovered_by(process)
        ends = (words.number(end(cutoffs.values()), 3) for end in (min, max))
        span = f"{' to '.join(dict.fromkeys(ends))} {column.unit or ''}".strip()
        kind = " equivalent" * (len(products) > 1) if products else ", in value a tonne"
        return f"{column.title}{kind}: {span} in {in_ranges('period', cutoffs)}"

    def beside(self, sheet: Sheet, total_row: int) -> Sheet:
        """Add the terms to a statement as columns, for a file that holds only one table.

        A price or a cut-off gets a column if one figure holds for every block. The column
        `assumptions` has all the terms in words, in the row of the total.
        """
        table, units = sheet.table, dict(sheet.units)
        added = {}
        for name, (figure, units[name]) in self._single_figures().items():
            added[name] = from_numpy(np.full(table.num_rows, figure))
        texts = [""] * table.num_rows
        texts[total_row] = " | ".join(f"{label}: {text}" for label, text in self.facts())
        added["assumptions"] = from_texts(texts)
        heading, *figures = table.column_names
        table = table.rename_columns([heading + "_input" * (heading in added), *figures])
        for name, column in added.items():
            table = table.append_column(name, column)
        return Sheet(table, units)

    def _single_figures(self) -> dict[str, tuple[float, str | None]]:
        """Return the long-term prices and marginal cut-offs that all blocks share, with units."""
        if self._valuation is None:
            return {}
        economics, found = self._valuation.economics, {}
        for name, product in economics.products.items():
            if isinstance(price := product.price.stated, float):
                found[f"{name}_price"] = price, price_unit(self._summary["economics"] or {}, name)
        marginal: dict[tuple[str, str], set[float | None]] = {}
        for each in self._summary["cutoffs"]:
            marginal.setdefault((each["process"], each["product"]), set()).add(each["marginal"])
        for (process, name), (grade, *others) in marginal.items():
            if grade is not None and not others and not self._varies(process, name):
                unit = self._view.columns[f"{name}_grade"].unit
                found[f"{process}_{name}_marginal_cutoff"] = grade, unit
        return found

    def _varies(self, process: str, name: str) -> bool:
        """Whether a marginal cut-off depends on any column but that of the product's own grade."""
        assert self._valuation
        economics, reader = self._valuation.economics, self._valuation.terms
        product, plant = economics.products[name], economics.processes[process]
        terms = [economics.dilution, plant.cost, plant.recovery[name]]
        terms += [product.price, product.selling_cost, product.royalty]
        read = {column for term in terms for column in reader.columns.named_by(term)}
        read |= {reader.by_column(part) or "" for term in terms for part in term.parts()}
        return bool(read - {"", self._valuation.grade_column(product.grade)})
