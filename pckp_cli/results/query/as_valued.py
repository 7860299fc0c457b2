"""Work out what each block of a result uses and earns at the destination that its value is for.

Every array is by row and then by filled hole. With simulations it is their mean, and a block goes
to its best destination in each.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.intake.economics.valuation import Valuation
from pckp_cli.intake.schedule.resources import used_by_holes
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.query.view import View

_ROUNDING = 1e-6  # of the values, by which they may differ when they are worked out again


def deck_effects(inventory: Inventory) -> Floats:
    """Return what one unit of each of `Deck.changes` adds to a block's value, [change, block].

    For a price that is the payable metal, and for the cost index it is minus the costs.
    """
    with _needing_columns(inventory.view, "prices or costs by period") as valuation:
        of_rows = _mean(inventory.view, _effects_on_rows)
    deck = valuation.economics.deck
    of_holes = [np.zeros(inventory.holes)] * len(deck.prices)
    of_holes += [inventory.of_holes("value")] * deck.costs_vary
    return np.hstack([of_rows, of_holes])


def _effects_on_rows(valuation: Valuation) -> Floats:
    accounts = valuation.accounts
    rates = [
        _at_own_destination(valuation, [0, *(own.get(product, 0) for own in accounts.payable)])
        for product in accounts.deck.prices
    ]
    if accounts.deck.costs_vary:
        processing_cost = _at_own_destination(valuation, [0, *accounts.rates.cost])
        rates.append(-accounts.rates.mining_cost - processing_cost)
    return np.array(rates) * valuation.rock.tonnes.floats()


def resource_use(inventory: Inventory, name: str) -> tuple[Floats, Floats]:
    """Return what the rows use of one of the economics' resources, and what filled holes use."""

    def of_rows(valuation: Valuation) -> Floats:
        return _at_own_destination(valuation, [*valuation.resource(name)[0]])

    with _needing_columns(inventory.view, f"a limit on {quoted(name)}") as valuation:
        return _mean(inventory.view, of_rows), _use_by_holes(inventory, valuation, name)


def _use_by_holes(inventory: Inventory, valuation: Valuation, name: str) -> Floats:
    if not inventory.holes:
        return np.zeros(0)
    placement = inventory.placed("Filled waste")
    index = np.array([each[-inventory.holes :] for each in placement.index])
    return used_by_holes(valuation, name, inventory.of_holes("tonnes"), index, placement)


def _at_own_destination(valuation: Valuation, by_destination: list[Floats | float]) -> Floats:
    """Pick each row's amount from one for waste, and one for each process."""
    own = valuation.values.destination
    return np.select([own == place for place in range(len(by_destination))], by_destination, 0.0)


def _mean(view: View, of_rows: Callable[[Valuation], Floats]) -> Floats:
    """Average a figure over the simulations, if there are any."""
    run, total, count = view.as_run, np.zeros(1), 0
    for scenario in run.simulated() if run.cells.simulations else [run]:
        assert scenario.valuation
        total = total + of_rows(scenario.valuation)
        count += 1
    return total / count


@contextmanager
def _needing_columns(view: View, needed_by: str) -> Iterator[Valuation]:
    """Give the run's valuation, or stop if it cannot give the values that the run wrote."""
    lacking = InputError(
        f"{view.folder.path} lacks the columns that its economics read, which an NPV with"
        f" {needed_by} needs. Solve again, without --only-results."
    )
    try:
        is_mined = view.groups("shell") > 0
        again, written = (each.value.floats()[is_mined] for each in (view.as_run, view.quantities))
        if np.abs(again - written).sum() > _ROUNDING * np.abs(written).sum():
            raise lacking
        assert view.valuation
        yield view.valuation
    except InputError:
        if view.summary["options"].get("only_results"):
            raise lacking from None
        raise
