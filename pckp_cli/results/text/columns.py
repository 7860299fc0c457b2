"""Describe each column of a result's tables, for the terminal, the page and the workbook alike.

A column with a fixed name is one row of `_FIXED`. The others are named after a product, a
destination, a limit, a percentile or a running total. `Catalogue` generates those from what the
summary says that the result has, and looks every column up by its whole name.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

from pckp_cli.model.answer import Columns
from pckp_cli.model.economics.block_value import WASTE
from pckp_cli.model.economics.ore_bodies import PERCENTILES
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.results.text.words import percent, weight_unit, with_unit

# The first four are keys of the summary's `units`. A share is shown as a percentage.
Measure = Literal["mass", "weight", "length", "value", "grade", "metal", "share", "year"]
# How the rows of a table combine: as a sum, a mean by tonnes of ore, or waste over ore.
Total = Literal["sum", "mean", "ratio"]
# The terminal and the page list a topic's columns together, in the order of their rows.
Topic = Literal["rock", "cash", "finance", "shape"]

UNPROFITABLE, UNRECLAIMED = "unprofitable_tonnes", "unreclaimed_tonnes"
SET_APART = (UNPROFITABLE, UNRECLAIMED)  # feed that the reserves do not count as ore


class Column(NamedTuple):
    """A column's description. An empty `title` or `short` is filled in from the name."""

    name: str
    measure: Measure | None = None  # None if the column is shown with no unit
    total: Total | None = None  # None if its rows cannot be combined
    topic: Topic | None = None
    title: str = ""  # on the page, before the unit
    short: str = ""  # in the terminal
    digits: int = 6  # significant, where the terminal has room for them
    usual_unit: str | None = None  # what the page shows if the result states no unit
    # The catalogue fills in the rest.
    unit: str | None = None  # as the result states it
    full_title: str = ""  # replaces the title and the unit, if it names a unit in its own way
    destination: str | None = None  # the one whose rock the column measures
    percentile: int | None = None
    running_total_of: str | None = None  # a column's name

    def heading(self, unit: str | None = None) -> str:
        """Return the page's heading, with `unit` in place of the column's own if it is given."""
        return self.full_title or with_unit(self.title, unit or self.unit or self.usual_unit)

    def cell(self, amount: float, spell: Callable[[float], str]) -> str:
        """Format a share as a percentage, and any other amount as the table's `spell` does."""
        if self.measure == "year":
            return f"{amount:.0f}"
        return percent(amount) if self.measure == "share" else spell(amount)


_FIXED = (
    Column("blocks", None, "sum"),
    Column("weight", "weight", "sum", "rock"),
    Column("tonnes", "mass", "sum", "rock", "rock", usual_unit="t"),
    Column("ore_tonnes", "mass", "sum", "rock", "ore", "ore", usual_unit="t"),
    Column("waste_tonnes", "mass", "sum", title="waste", usual_unit="t"),
    Column(UNPROFITABLE, "mass", "sum", "rock", "feed at a loss", usual_unit="t"),
    Column(UNRECLAIMED, "mass", "sum", "rock", "stock never reclaimed", usual_unit="t"),
    Column("strip_ratio", None, "ratio", "rock", short="strip", digits=3),
    Column("revenue", "value", "sum", "cash"),
    Column("mining_cost", "value", "sum", "cash"),
    Column("processing_cost", "value", "sum", "cash"),
    Column("penalty_cost", "value", "sum", "cash"),
    Column("fixed_cost", "value", "sum", "finance", short="fixed"),
    Column("capital", "value", "sum", "finance"),
    Column("closure_cost", "value", "sum", "finance", short="closure"),
    Column("cash_flow", "value", "sum", "finance"),
    Column("tax", "value", "sum", "finance"),
    Column("cash_flow_after_tax", "value", "sum", "finance", short="after tax"),
    Column("discounted_cash_flow", "value", "sum", short="discounted"),
    Column("value", "value", "sum"),
    Column("value_at_factor", "value"),
    Column("bound", "value"),
    Column("loss", "value"),
    Column("gap", "share"),
    Column("objective", title="value or NPV"),
    Column("npv", "value", "sum", title="NPV"),
    Column("npv_best", title="NPV, best case"),
    Column("npv_worst", title="NPV, worst case"),
    Column("npv_ceiling", title="NPV ceiling"),
    Column("cash_so_far", "value", title="cash so far, after tax and all capital"),
    Column("initial_capital", "value"),
    Column("npv_after_tax", "value", title="NPV after tax"),
    Column("irr", "share", title="IRR"),
    Column("payback_period"),
    Column("year", "year"),
    Column("life_best", title="life in years, best case"),
    Column("life_worst", title="life in years, worst case"),
    Column("npv_after_tax_best", title="NPV after tax, best case"),
    Column("npv_after_tax_worst", title="NPV after tax, worst case"),
    Column("lambda_star", title="λ*"),
    Column("lambda_break", short="λ"),
    Column("revenue_factor", short="factor"),
    Column("first_period", short="from"),
    Column("last_period", short="to"),
    Column("pushbacks", topic="shape"),
    Column("pieces", topic="shape"),
    Column("benches", topic="shape"),
    Column("narrow_share", "share", None, "shape", "narrow", "narrow"),
    Column("face_pieces", short="by faces"),
    *(Column(name, "length") for name in ("elevation", "x", "y", "z")),
)
_OF_A_STOCKPILE = {"in": "added to {}", "out": "reclaimed from {}", "stock": "stock in {}"}


class Catalogue(dict[str, Column]):
    """The columns that one result may have, by name. Any other name is a plain number's."""

    def __init__(self, summary: Mapping[str, Any]) -> None:
        """Any key of `summary` may be absent. A batch's table has no summary at all."""
        self._summary, self._units = summary, summary.get("units", {})
        self.products: list[str] = list(self._units.get("grades", ()))
        self.resources: list[str] = list((summary.get("economics") or {}).get("resources", ()))
        for name in self.resources:
            self._describe(name, total="sum")
        for row in _FIXED:
            self._describe(**{field: item for field, item in row._asdict().items() if item})
        if "columns" in summary:
            per = weight_unit(summary)
            self._describe("lambda_break", full_title=f"λ: the last shell's value per {per}")
        self._describe_products("")
        places = summary.get("destinations") or {"processes": [], "stockpiles": []}
        destinations = [WASTE, *places["processes"], *places["stockpiles"]]
        for place in ("feed", *destinations) if "limits" in summary else ():
            self._describe_products(f"{place}_")
        for process in places["processes"]:
            self._describe_process(process)
        for pile in places["stockpiles"]:
            for word, title in _OF_A_STOCKPILE.items():
                self._describe(f"{pile}_{word}", "mass", title=title.format(pile), short=word)
        for limit in summary.get("limits", ()):
            self._describe_limit(limit["column"], destinations)
        self._describe_variants()

    @classmethod
    def of_products(cls, products: Iterable[str]) -> "Catalogue":
        """Describe the columns of pits that hold these products, before there is a summary."""
        return cls({"units": dict.fromkeys(("grades", "metal"), dict.fromkeys(products))})

    def __missing__(self, name: str) -> Column:
        words = name.replace("_", " ")
        return Column(name, title="grade" if name == "grade_grade" else words, short=words)

    def about(self, topic: Topic) -> list[str]:
        """List the names of a topic's columns."""
        return [name for name, column in self.items() if column.topic == topic]

    def by_product(self, *words: str) -> list[str]:
        """List names such as `copper_grade`, for each product and then each of the `words`."""
        return [f"{product}_{word}" for product in self.products for word in words]

    def running_totals(self, table: Mapping[str, Array]) -> Columns:
        """Return a table's running totals, each under the name of the column that it adds up."""
        return {own: each for name, each in table.items() if (own := self[name].running_total_of)}

    def _describe(self, name: str, measure: Measure | None = None, **fields: Any) -> None:
        """Add a column, or add to what is already said of it."""
        if measure:
            fields = {"measure": measure, "unit": self._units.get(measure)} | fields
        self[name] = self[name]._replace(**fields)

    def _describe_products(self, prefix: str) -> None:
        """Describe each product's columns, for all ore or for the place that `prefix` names."""
        per = (self._summary.get("economics") or {}).get("mass_unit", "t")
        topic = None if prefix else "rock"
        for product in self.products:
            name = prefix + product
            grade, metal = self._units["grades"][product], self._units["metal"][product]
            short = f"{product} {grade or 'grade'}"
            self._describe(
                f"{name}_grade", "grade", total="mean", topic=topic, unit=grade, short=short
            )
            # If the price states no unit, metal is a grade times the mass that costs are for.
            of_metal = {"total": "sum", "unit": metal, "usual_unit": grade and f"{grade}·{per}"}
            self._describe(f"{name}_metal", "metal", topic=topic, **of_metal)
            short = f"recovered {metal or ''}".strip()
            self._describe(f"{name}_recovered", "metal", short=short, **of_metal)

    def _describe_process(self, process: str) -> None:
        """Describe a process's feed, and its cut-off, which is a grade of its first product."""
        self._describe(f"{process}_tonnes", "mass", title=f"{process} feed")
        title, unit = f"{process} cut-off", None
        for cutoff in self._summary.get("cutoffs", ()):
            if cutoff["process"] == process:
                title += f", as {cutoff['product']}"
                unit = self._units["grades"][cutoff["product"]]
                break
        short = "cut-off, in value a tonne"
        if products := self.recovered_by(process):
            short = f"cut-off, {products[0]}{' equivalent' * (len(products) > 1)}"
        self._describe(f"{process}_cutoff", "grade", title=title, short=short, unit=unit)

    def recovered_by(self, process: str) -> list[str]:
        """List the products that a process recovers."""
        economics = self._summary.get("economics")
        recovery = economics["processes"][process]["recovery"] if economics else {}
        return [product for product in self.products if product in recovery]

    def _describe_limit(self, label: str, destinations: list[str]) -> None:
        """Describe a limit's use, its shadow price, and the amounts by which it is missed.

        A limit may be on any of the user's columns, and the summary records nothing of it but the
        label `[DESTINATION_]COLUMN[_grade]`. So this is the one place that reads a name's parts.
        """
        if label not in self and label.endswith(("tonnes", "_grade")):
            self._describe(label, "mass" if label.endswith("tonnes") else "grade")
        if self[label].measure in ("share", "year"):  # the user's own column of that name
            del self[label]
        places = [place for place in destinations if label.startswith(f"{place}_")]
        self._describe(label, destination=max(places, key=len, default=None))
        title = f"shadow price of {self[label].title} (per {self[label].unit or 'unit'})"
        self._describe(f"{label}_shadow_price", full_title=title, short="price")
        self._describe(f"{label}_under", short="under")
        self._describe(f"{label}_over", short="over")
        self._describe(f"{label}_missed", "share", short="how often missed")

    def _describe_variants(self) -> None:
        """Describe each column's percentiles and running total, which are in its own unit."""
        # A batch's table has the objective's percentiles, whatever its jobs are.
        for name in list(self) if "simulated" in self._summary else ["objective"]:
            for level in PERCENTILES:
                title = f"{self[name].title}, P{level}"
                self._vary(
                    name, f"{name}_p{level}", title=title, short=f"P{level}", percentile=level
                )
        for name, column in list(self.items()):
            short = f"pit {column.short}" if column.total == "sum" else column.short
            self._vary(name, f"cum_{name}", short=short, running_total_of=name)

    def _vary(self, source: str, name: str, **fields: Any) -> None:
        self.setdefault(name, self[source]._replace(name=name, total=None, topic=None, **fields))
