"""This module resolves what a limit is on: `tonnes`, a column, `mill` or `mill.copper_metal`."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.errors import InputError, listed, quoted, suggestion
from pckp_cli.formats.mining.minelib import resource_by_destination
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.columns.roles import GRADE_NAME, bare, key
from pckp_cli.intake.economics.quantities import Named
from pckp_cli.intake.schedule.destinations import own_terms, routed
from pckp_cli.intake.schedule.resources import read_resources, resource_named
from pckp_cli.model.economics.finance import FINANCE_COLUMNS
from pckp_cli.model.numerics.amounts import Amounts, times, unscale, without_noise
from pckp_cli.model.schedule.destinations import ByDestination, Choice, Destinations
from pckp_cli.units import Measure, Unit

OWN_COLUMNS = ("period", "blocks", "count", "cash_flow", "discounted_cash_flow")  # of the periods
WASTE_TONNES = "waste_tonnes"
_RATIOS = (Measure.GRADE, Measure.DENSITY, Measure.TONNAGE_FACTOR, Measure.PRICE)


class Target(NamedTuple):
    destination: int | None
    quantity: str


class Limited(NamedTuple):
    name: str
    label: str
    amounts: ByDestination
    unit: Unit | None


def split_target(
    model: BlockModel, destinations: Destinations | None, given: str, flag: str
) -> Target:
    """Split a limit's name into a destination, if it has one, and a quantity.

    A column wins over a destination of the same name, unless it holds that destination's values.
    """
    quantities, names = model.quantities, destinations.names if destinations else ()
    if (place := _place(names, given, flag)) is not None:
        holds_values = bare(given) in map(bare, model.roles.destinations.values())
        if holds_values or not quantities.knows(given):
            return Target(place, "tonnes")
        model.remarks.doubt(
            "column_named_as_destination",
            f"{flag} adds up the column {quoted(given)}. For what goes to the destination of that"
            f" name, write {given}.tonnes.",
        )
    if given == "1" and destinations and destinations.is_numbered:
        model.remarks.note(f"{flag} 1 counts blocks. For a destination, write destination1.")
    if quantities.knows(given) or resource_named(model, given) or key(given) == WASTE_TONNES:
        return Target(None, given)
    for dot in re.finditer(r"\.", given):
        if (place := _place(names, given[: dot.start()], flag)) is not None:
            return Target(place, given[dot.end() :].strip())
    products = quantities.rock.grades if quantities.rock else ()
    if not (names or "." in given) or any(key(given).startswith(key(each)) for each in products):
        return Target(None, given)
    head = given.partition(".")[0]
    cure = "Destinations come from --economics, --destination or a .pcpsp file."
    if names:
        cure = f"{suggestion(head, names)} The destinations: {listed(names)}.".strip()
    if meant := next((name for name in names if key(given).startswith(f"{key(name)}_")), None):
        cure = f"Write {meant} for its tonnes, or {meant}.COLUMN. A pile's stock has a capacity."
    raise InputError(
        f"{model.table.name} has no column {quoted(given)}, which {flag} names, and there is no"
        f" destination {quoted(head)}. {cure} The columns: {listed(model.table.columns, 40)}."
    )


def _place(names: tuple[str, ...], given: str, flag: str) -> int | None:
    """Return the index of the destination that has this name, in any letter case, or None."""
    found = [given] if given in names else [name for name in names if key(name) == key(given)]
    if len(found) > 1:
        raise InputError(f"{flag} {quoted(given)} could be {listed(found)}. Spell it as one is.")
    return names.index(found[0]) if found else None


@dataclass(frozen=True)
class Subjects:
    """This class gives the quantities that limits are on, by destination if there is a `choice`."""

    model: BlockModel
    destinations: Destinations | None
    choice: Choice | None

    @cached_property
    def resources(self) -> dict[str, ByDestination]:
        return read_resources(self.model, self.choice is not None)

    def limited(self, target: Target, flag: str) -> Limited:
        """Return the amounts that a limit adds up, with its name and its output column's label."""
        if resource := resource_named(self.model, target.quantity):
            return self._of_resource(resource, target.destination)
        given, quantities = target.quantity, self.model.quantities
        if target.destination is None and key(given) == WASTE_TONNES:
            if not quantities.knows(given):
                return self._of_waste(flag)
        try:
            name, amounts, unit = self._quantity(target, flag)
        except InputError as error:
            raise InputError(f"{error}{self._hint(target.quantity)}") from None
        if self._is_a_grade(name):
            self.model.cells.refuse_wrong_figure(
                f"{flag} would add up {quoted(name)} over a period's blocks, and that column is a"
                " grade or a density. To limit its mean, use --grade, as in --grade"
                f" {name}=LEAST..MOST. If it is an amount, write its unit after its name, such as"
                " (t) or (oz)."
            )
        word = "count" if name == "1" else name
        is_column = name in self.model.table.columns and name not in ("tonnes", "ore_tonnes")
        if target.destination is None or self.destinations is None:
            is_of_feed = self.has_piles and not is_column and any(map(np.any, amounts.reclaimed))
            label = f"feed_{word.removeprefix('ore_')}" if is_of_feed and name != "value" else word
            has_finance = quantities.valuation and quantities.valuation.economics.finance
            if name in OWN_COLUMNS or (has_finance and name in FINANCE_COLUMNS):
                label += "_input"
            return Limited(name, self.unshared(label) if is_column else label, amounts, unit)
        place = self.destinations.names[target.destination]
        shown, label = place if name == "tonnes" else f"{place}.{name}", f"{place}_{word}"
        amounts = self.at(amounts, [target.destination])
        if name == "tonnes" and target.destination == 0:
            amounts = self._with_lost_ore(amounts)
        return Limited(shown, self.unshared(label) if is_column else label, amounts, unit)

    def _of_resource(self, name: str, place: int | None) -> Limited:
        """Return a resource's use: all of it, or by the rock that goes to or through a place."""
        amounts, valuation = self.resources[name], self.model.quantities.valuation
        unit = valuation.economics.mass_unit if valuation else None  # for a limit such as 10Mt
        if place is None or self.destinations is None:
            return Limited(name, name, amounts, unit)
        counts = [own == place for own in range(len(amounts.sent))]
        counts += [place in pile for pile in self.destinations.piles]
        parts = [units * counted for units, counted in zip(amounts.parts, counts, strict=True)]
        own, amounts = self.destinations.names[place], amounts.with_parts(parts, amounts.decimals)
        return Limited(f"{own}.{name}", f"{own}_{name}", amounts, unit)

    def _of_waste(self, flag: str) -> Limited:
        """Return the tonnes that are mined and are not ore."""
        quantities = self.model.quantities
        if (rock := quantities.rock) is None:
            raise quantities.cells.no_tonnes(f"{flag} {WASTE_TONNES}")
        ore = self.ore() if self.choice else ByDestination.alike(rock.ore)
        assert ore
        tonnes = rock.tonnes.floats()
        sent = [without_noise(tonnes - unscale(each, ore.decimals)) for each in ore.sent]
        amounts = routed(self.model, sent, [tonnes * 0] * len(ore.reclaimed))
        return Limited(WASTE_TONNES, WASTE_TONNES, amounts, quantities.mass_unit)

    def _with_lost_ore(self, dumped: ByDestination) -> ByDestination:
        """Count as waste all that is not feed: lost ore adds to it, and dilution takes from it."""
        valuation = self.model.quantities.valuation
        if not (valuation and valuation.economics.is_diluted):
            return dumped
        tonnes = valuation.rock.tonnes.floats()
        rest = [without_noise(tonnes - valuation.feed.floats())] * (len(dumped.sent) - 1)
        return routed(self.model, [tonnes, *rest], [tonnes * 0] * len(dumped.reclaimed))

    def unshared(self, label: str) -> str:
        """Add `_input` to the label of a user's column, if a destination's column has it too."""
        is_taken = self.choice and self.destinations and label in self.destinations.columns
        return f"{label}_input" if is_taken else label

    @property
    def has_piles(self) -> bool:
        return bool(self.destinations and self.destinations.piles)

    def _hint(self, given: str) -> str:
        valuation, columns = self.model.quantities.valuation, self.model.table.columns
        for product in valuation.economics.products if valuation else ():
            if key(given) == key(product):
                return f" For its metal write {product}_metal, and for its mean use --grade."
        if any(bare(given) == bare(name) and self._is_a_grade(name) for name in columns):
            return " To limit a mean grade, use --grade."
        return ""

    def anywhere(self, amounts: Amounts) -> ByDestination:
        """Count `amounts` alike at every destination."""
        if self.choice is None:
            return ByDestination.alike(amounts)
        value = self.choice.value
        return ByDestination.alike(amounts, len(value.sent), len(value.reclaimed))

    def at(self, amounts: ByDestination, places: Collection[int]) -> ByDestination:
        """Count only what is sent to `places`, or reclaimed into them from another pile."""
        assert self.destinations
        nothing = np.broadcast_to(np.int64(0), self.model.table.rows)
        sent = tuple(each if at in places else nothing for at, each in enumerate(amounts.sent))
        reclaimed = tuple(
            amounts.sent[feeds] if feeds in places and own not in places else nothing
            for own, feeds in self.destinations.piles
        )
        return ByDestination(sent, reclaimed, amounts.decimals)

    def ore(self) -> ByDestination | None:
        """Return the ore tonnes as mined, for a process or a pile, if tonnes are known."""
        rock, feed = self.model.quantities.rock, self.model.quantities.feed
        if rock is None or feed is None:
            return None
        if self.has_piles and self.choice:
            return self.at(self.anywhere(feed), range(1, len(self.choice.allowed)))
        return self.anywhere(rock.ore) if self.ore_is_fixed else self.of_ore(feed)

    @property
    def ore_is_fixed(self) -> bool:
        """Return whether a block's being ore does not depend on where the schedule sends it.

        A MineLib file does not say which destination is waste, so a column of ore tonnes decides.
        """
        is_numbered = self.destinations is not None and self.destinations.is_numbered
        return self.choice is None or (is_numbered and self.model.roles.ore_tonnes is not None)

    def of_ore(self, amounts: Amounts) -> ByDestination:
        """Count `amounts` only in the feed of processes, or else in what the model takes as ore."""
        rock, choice = self.model.quantities.rock, self.choice
        assert rock
        if choice is None or self.ore_is_fixed:
            return self.anywhere(Amounts(amounts.units * (rock.ore.units > 0), amounts.decimals))
        if self.destinations and not self.destinations.is_numbered:
            return self.at(self.anywhere(amounts), self.destinations.processes)
        sent = tuple(amounts.units * (value > 0) for value in choice.value.sent)
        return ByDestination(sent, (), amounts.decimals)

    def _quantity(self, target: Target, flag: str) -> tuple[str, ByDestination, Unit | None]:
        quantities, rock, given = self.model.quantities, self.model.quantities.rock, target.quantity
        feed = quantities.feed
        if target.destination is not None and key(given) == "tonnes":
            if rock is None or feed is None:
                raise quantities.cells.no_tonnes(f"{flag} on a destination")
            tonnes = feed if target.destination else rock.tonnes
            return "tonnes", self.anywhere(tonnes), quantities.mass_unit
        if not quantities.knows(given) and (metal := self._metal(target)):
            spread = self.of_ore if target.destination is None else self.anywhere
            return metal.name, spread(metal.amounts), metal.unit
        name, amounts, unit = quantities.named(given, flag)
        if self.choice is None:
            return name, self.anywhere(amounts), unit
        terms = own_terms(self.model)
        if amounts is quantities.value or (terms and name == "value"):
            if target.destination is not None:
                raise InputError(f"{flag} cannot limit one destination's value. Drop its name.")
            if self.choice.exposures:
                raise InputError(
                    f"{flag} cannot limit the value, since prices or costs vary by period. Limit a"
                    " product's metal or the tonnes instead."
                )
            return name, self.choice.value, unit
        if rock and feed and amounts is rock.ore and (ore := self.ore()):
            return name, self.of_ore(feed) if self.has_piles else ore, unit
        resources = [f"resource{number}" for number in range(terms.resources if terms else 0)]
        if terms and name in resources:
            uses = resource_by_destination(terms, resources.index(name))
            uses_left = [quantities.cells.cut(quantities.cells.present(each)) for each in uses]
            return name, routed(self.model, uses_left, []), unit
        return name, self.anywhere(amounts), unit

    def _metal(self, target: Target) -> Named | None:
        """Return a product's `_metal` in the rock, or `_recovered` by a process, if so named."""
        valuation, process = self.model.quantities.valuation, (target.destination or 0) - 1
        if valuation is None:
            return None
        rock, recovered = valuation.rock, valuation.accounts.recovered
        for product, (grade, units_a_grade) in rock.grades.items():
            is_dumped, whole = target.destination == 0, valuation.grade(product) * units_a_grade
            by_tonne = {f"{product}_metal": whole if is_dumped else valuation.metal(product)}
            if 0 <= process < len(recovered):
                by_tonne[f"{product}_recovered"] = recovered[process].get(product, grade * 0)
            for name, rate in by_tonne.items():
                if key(name) == key(target.quantity):
                    unit = valuation.economics.products[product].price.unit
                    return Named(name, times(rock.tonnes, rate), unit)
        return None

    def _is_a_grade(self, name: str) -> bool:
        """Return whether a column is a grade, a density or another ratio, which does not add up."""
        model = self.model
        if name not in model.table.columns:
            return False
        if unit := model.cells.units.known(name, *_RATIOS):
            return unit.measure in _RATIOS
        valuation = model.quantities.valuation
        is_named_so = bare(name) in ("density", "sg") or GRADE_NAME.fullmatch(bare(name))
        return bool((valuation and valuation.product_in(name)) or is_named_so)
