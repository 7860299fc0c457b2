"""Value a table's blocks by an economics file."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pckp_cli.errors import quoted
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.economics.masses import Masses
from pckp_cli.intake.economics.values import Values, times_mass
from pckp_cli.intake.formulas.terms import TermReader
from pckp_cli.intake.formulas.variables import Columns
from pckp_cli.model.economics import block_value as model
from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.economics.terms import Term
from pckp_cli.model.numerics.amounts import times
from pckp_cli.model.numerics.arrays import Flags, Floats
from pckp_cli.model.schedule.destinations import Accounts
from pckp_cli.units import TONNE, Measure, Unit

_RICHEST = 200  # times its costs, which ore earns only in a wrong unit


class Valuation:
    """A valuation gives each block its value, best destination and feed under the economics.

    `rock` has the grades of the feed, which dilution has lowered.
    """

    def __init__(self, cells: Cells, document: dict[str, Any], masses: Masses) -> None:
        self._cells, self.is_rock = cells, masses.amounts.units > 0
        self.economics = economics = model.parse_economics(document)
        self.mass_unit = masses.unit
        if masses.unit != economics.mass_unit:
            self._tell_of_two_masses()
        products = economics.products
        self.terms = TermReader(
            Columns(cells), (each.grade for each in products.values()), masses.unit
        )
        self._numbers: dict[Term, Floats] = {}
        self.accepted = list(map(self._accepted_by, economics.processes.values()))
        self.rates = model.rates(economics, masses.unit, cells.table.rows, self.lookup)
        if any((cost < 0).any() for cost in (self.rates.mining_cost, self.rates.cost)):
            cells.remarks.doubt("negative_cost", "A cost is negative, so it counts as income.")
        rate, process = self.rates.best()
        self._check_margins(rate[(process > 0) & self.is_rock])
        tonnes, value = times_mass(cells, masses, rate)
        destination = process * self.is_rock
        self.values = Values(value, True, tonnes, (model.WASTE, *economics.processes), destination)

        kept = 1 - self.lookup(economics.ore_loss)
        self.feed_share, self.feed = kept * (1 + self.lookup(economics.dilution)), tonnes
        if economics.is_diluted:
            self.feed = times(tonnes, np.atleast_1d(self.feed_share))
        grades = {}
        for name, product in products.items():
            units_a_grade = product.units_a_grade(masses.unit, economics.mass_unit)
            grades[name] = self.diluted(self.grade(name)), units_a_grade
        ore = replace(self.feed, units=self.feed.units * (destination > 0))
        self.rock = Rock(tonnes, ore, "sent to a process", grades)

    def lookup(self, term: Term) -> Floats:
        """Return a term's number for each block, or one number for all."""
        if term not in self._numbers:
            self._numbers[term] = self.terms.read(term, self.is_rock)
        return self._numbers[term]

    def _accepted_by(self, process: model.Process) -> Flags:
        """Mark the blocks that a process accepts, and check its terms on those blocks alone."""
        accepted = self._where_true(process.accepts, self.is_rock)
        for term in (process.cost, *process.recovery.values()):
            self._numbers[term] = self.terms.read(term, accepted)
        return accepted

    @cached_property
    def accepted_by_piles(self) -> dict[str, Flags]:
        """For each stockpile, the blocks that both it and its process accept."""
        by_process = dict(zip(self.economics.processes, self.accepted, strict=True))
        return {
            name: self._where_true(pile.accepts, by_process[pile.feeds])
            for name, pile in self.economics.stockpiles.items()
        }

    def _where_true(self, accepts: Term, offered: Flags) -> Flags:
        """Mark the `offered` blocks that meet a condition. Barren rock may leave that unknown."""
        needed = offered
        if not isinstance(accepts.stated, float):
            is_barren = ~np.any([self.grade(name) > 0 for name in self.economics.products], axis=0)
            is_unknown = np.isnan(self.terms.unchecked(accepts, self.terms.columns))
            needed = needed & ~(is_barren & is_unknown)
        self._numbers[accepts] = self.terms.read(accepts, needed)
        accepted: Flags = offered & (self._numbers[accepts] == 1)
        if offered.any() and not accepted.any():
            self._cells.remarks.note(f"{accepts.key} is true of no block that may be mined.")
        return accepted

    def _by_row(self, numbers: Floats) -> Floats:
        return np.broadcast_to(numbers, self._cells.table.rows)

    def grade(self, product: str) -> Floats:
        """Return a product's grade in the ground, before dilution."""
        return self._by_row(self.lookup(self.economics.products[product].grade))

    def diluted(self, grade: Floats) -> Floats:
        dilution = self.economics.dilution
        return grade / (1 + self.lookup(dilution)) if dilution.stated else grade

    def as_fed(self, name: str, numbers: Floats) -> Floats:
        """Dilute a product's grade or a column of grades. Leave others, such as hardness, alone."""
        cells = self._cells
        if not self.economics.dilution.stated:
            return numbers
        if name not in cells.table.columns or name in self.terms.columns.grades:
            return self.diluted(numbers)
        if cells.is_a_grade(name):
            return self.diluted(numbers)
        cells.remarks.note(
            f"{quoted(name)} is not known to be a grade, so dilution leaves it as it is. If it is"
            " one, write its unit after its name, such as (%) or (ppm)."
        )
        return numbers

    def values_by_destination(self) -> dict[str, Floats]:
        """Return each block's value as waste and at each process, or minus infinity if refused."""
        rates, tonnes = self.rates, self.rock.tonnes
        found = {model.WASTE: times(tonnes, -rates.mining_cost).floats()}
        for number, name in enumerate(self.economics.processes):
            value = times(tonnes, rates.revenue[number] - rates.cost[number] - rates.mining_cost)
            found[name] = np.where(self.is_rock & ~self.accepted[number], -np.inf, value.floats())
        return found

    @cached_property
    def accounts(self) -> Accounts:
        """Return the rates, grades and recovered metal that a schedule's cash flows need."""
        economics, contents = self.economics, self.rock.grades
        costed = float(self.mass_unit.size / economics.mass_unit.size) * self.feed_share
        costed = costed * economics.long_term_index
        recovered = [
            {
                product: self.metal(product) * self.lookup(share)
                for product, share in process.recovery.items()
            }
            for process in economics.processes.values()
        ]
        rehandle_cost = [
            self._by_row(self.terms.read(pile.rehandle_cost, self.accepted_by_piles[name]) * costed)
            for name, pile in economics.stockpiles.items()
        ]
        grades = {product: grade for product, (grade, _) in contents.items()}
        payable = [
            {
                name: own[name] * (1 - self.lookup(economics.products[name].royalty)) * accepted
                for name in economics.deck.prices
                if name in own
            }
            for own, accepted in zip(recovered, self.accepted, strict=True)
        ]
        return Accounts(self.rates, rehandle_cost, grades, recovered, economics.deck, payable)

    def resource(self, name: str) -> tuple[list[Floats], list[Floats]]:
        """Return what each block uses of a resource: by destination, and on leaving each pile.

        A destination's term is read only for the blocks that may go there.
        """
        economics, resource = self.economics, self.economics.resources[name]
        may_go = {model.WASTE: self.is_rock} | dict(
            zip(economics.processes, self.accepted, strict=True)
        )
        may_go |= self.accepted_by_piles
        mass = self.rock.tonnes.floats() * float(self.mass_unit.size / economics.mass_unit.size)

        def used(term: Term | None, place: str) -> Floats:
            return mass * (self.terms.read(term, may_go[place]) * may_go[place] if term else 0.0)

        mined = [used(resource.mined.get(place), place) for place in may_go]
        piles = economics.stockpiles
        return mined, [used(resource.reclaimed, pile) * self.feed_share for pile in piles]

    def metal(self, product: str) -> Floats:
        """Return the metal, in its priced unit, that each block feeds per unit of mass."""
        grade, units_a_grade = self.rock.grades[product]
        return grade * units_a_grade * self.feed_share

    def equivalent_grade(self, process: int) -> Floats:
        """Return the grade of a process's first product that alone would earn each block's revenue.

        The grade is in the ground, and is NaN where the product earns nothing. A penalty element
        does not count as a product.
        """
        economics = self.economics
        recovery = list(economics.processes.values())[process].recovery
        sold = (name for name, each in economics.products.items() if self.is_sold(each))
        if (name := next((each for each in sold if each in recovery), None)) is None:
            return self._by_row(np.array(np.nan))
        if len(recovery) == 1:
            return self.grade(name)
        net = economics.products[name].net_price(self.lookup)
        kept = 1 - self.lookup(economics.ore_loss)
        earned = net * self.rock.grades[name][1] * self.lookup(recovery[name]) * kept
        return np.asarray(self.rates.revenue[process] / np.where(earned > 0, earned, np.nan))

    def is_sold(self, product: model.Product) -> bool:
        """Return whether a product is sold, unlike a penalty element, whose price is negative."""
        price = self.lookup(product.price)
        return bool(price.max() > 0 or price.min() == 0)

    def _tell_of_two_masses(self) -> None:
        cells, per = self._cells, self.economics.mass_unit
        both = f"Masses are in {self.mass_unit.name}, and the economics' costs are per {per.name}."
        if per == TONNE:
            cells.remarks.note(f"{both} If they are not, state its mass_unit.")
        elif cells.roles.tonnes and cells.units.leaves_mass_open(cells.roles.tonnes):
            cure = f"The file does not say so: if its masses are in {per.name}, give --mass-unit."
            cells.remarks.doubt("unstated_mass_unit", f"{both} {cure}")
        else:
            cells.remarks.note(both)

    def _check_margins(self, of_ore: Floats) -> None:
        """Warn if typical ore earns so many times its costs that a unit is probably wrong."""
        costs = np.max(self.rates.mining_cost) + max(map(np.max, self.rates.cost))
        if len(of_ore) and costs > 0 and (ratio := np.median(of_ore) / costs) > _RICHEST:
            self._cells.remarks.doubt(
                "rich_ore",
                f"Typical ore earns {ratio:,.0f} times its costs. Check the units of the grades"
                " and the prices.",
            )

    def refuse_negative_costs(self) -> None:
        economics = self.economics
        terms = [economics.mining_cost, *(each.cost for each in economics.processes.values())]
        for term, cost in zip(terms, (self.rates.mining_cost, *self.rates.cost), strict=True):
            if (negative := (cost < 0) & self.is_rock).any():
                raise self._cells.table.error(
                    np.flatnonzero(negative),
                    f"{term.key} is a negative cost, with which shells would not nest."
                    " State it as revenue.",
                )

    def grade_column(self, grade: Term) -> str | None:
        meant = self.terms.columns.meaning_of(grade)
        return meant if isinstance(meant, str) else None

    def product_in(self, column: str) -> model.Product | None:
        """Return the product whose grade is in `column`, if there is one."""
        products = self.economics.products.values()
        return next((each for each in products if self.grade_column(each.grade) == column), None)

    def grade_unit(self, grade: Term) -> Unit | None:
        """Return the unit in which the result's tables give a product's grade."""
        column = self.grade_column(grade)
        return grade.unit or (self._cells.units.known(column, Measure.GRADE) if column else None)
