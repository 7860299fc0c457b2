"""This module reads destinations and their values, from economics, `--destination` or MineLib."""

import numpy as np

from pckp_cli.formats.mining.minelib import FORBIDDEN, Terms
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.economics.valuation import Valuation
from pckp_cli.model.economics.block_value import WASTE
from pckp_cli.model.numerics.amounts import times, to_amounts
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.model.schedule.destinations import Accounts, ByDestination, Choice, Destinations, Pile

_ROOM = 4  # times what prices can move a value, which leaves some for filled holes
_WHOLE_BLOCKS = (
    "A .pcpsp file lets a block be split between destinations. Here each block goes whole to one,"
    " and the bound is for whole blocks. The LP's bound, which is a schedule's proved_bound, holds"
    " for split blocks too."
)


def read_destinations(model: BlockModel) -> Destinations | None:
    """Return the model's destinations, or None if it has only one value for each block."""
    quantities = model.quantities
    values, tonnes = quantities.values, quantities.rock.tonnes if quantities.rock else None
    if quantities.valuation:
        return _of_economics(quantities.valuation)
    if values.destination is not None:
        merit = _gains_a_tonne(model, tonnes.floats()) if tonnes else ()
        return Destinations(values.destinations, (), values.destination, tonnes, tonnes, merit)
    if terms := own_terms(model):
        names = tuple(f"destination{number}" for number in range(len(terms.values)))
        best = terms.values.argmax(axis=0)
        return Destinations(names, (), best, tonnes, tonnes, is_numbered=True)
    return None


def own_terms(model: BlockModel) -> Terms | None:
    """Return a MineLib file's terms if it has destinations, and no option replaces its values."""
    terms = model.terms
    if terms is None or not (len(terms.values) > 1 or terms.general):
        return None
    values = model.quantities.values
    is_replaced = (values.is_worked_out and not values.is_only_cut) or model.roles.value != "value"
    return None if is_replaced else terms


def _of_economics(valuation: Valuation) -> Destinations:
    economics, values = valuation.economics, valuation.values
    assert values.destination is not None
    names = (*values.destinations, *economics.stockpiles)
    piles = tuple(
        Pile(names.index(name), names.index(pile.feeds))
        for name, pile in economics.stockpiles.items()
    )
    merit = tuple(map(valuation.equivalent_grade, range(len(economics.processes))))
    tonnes = values.tonnes, valuation.feed
    ore_only = tuple(
        names.index(name) for name, each in economics.processes.items() if not each.accepts_loss
    )
    return Destinations(
        names, piles, values.destination, *tonnes, merit, valuation.accounts, ore_only=ore_only
    )


def _gains_a_tonne(model: BlockModel, tonnes: Floats) -> tuple[Floats, ...]:
    """Return how much more each process earns per tonne than the waste dump."""
    values = dict(model.quantities.values_by_destination)
    dumped = np.nan_to_num(values.pop(WASTE, 0.0), neginf=0.0)
    return tuple((each - dumped) / np.where(tonnes > 0, tonnes, np.nan) for each in values.values())


def read_choice(model: BlockModel, destinations: Destinations, periods: int | None) -> Choice:
    """Read where each block may go, and what it brings there.

    Every search, bound, export and check of a schedule takes what is allowed from here. `periods`
    is None if the horizon is open.
    """
    rows, tonnes, reclaimed = model.table.rows, destinations.tonnes, []
    if terms := own_terms(model):
        cells = model.quantities.cells
        sent = [
            np.where(each > FORBIDDEN, cells.cut(each * (each > FORBIDDEN)), -np.inf)
            for each in terms.values
        ]
        sent = list(map(cells.present, sent))
        if len(sent) > 1:
            model.remarks.note(_WHOLE_BLOCKS)
    else:
        stated, barred = model.quantities.values_by_destination, np.full(rows, -np.inf)
        sent = [stated.get(name, barred) for name in model.quantities.values.destinations]
    if (accounts := destinations.accounts) and tonnes:
        rates, pays = accounts.rates, accounts.pays(periods)
        for process in destinations.ore_only:
            sent[process] = np.where(pays[process - 1], sent[process], -np.inf)
        assert model.quantities.valuation
        accepted = model.quantities.valuation.accepted_by_piles
        for pile, rehandle_cost in zip(destinations.piles, accounts.rehandle_cost, strict=True):
            margin = rates.revenue[pile.feeds - 1] - rates.cost[pile.feeds - 1]
            may_go = np.isfinite(sent[pile.feeds]) & accepted[destinations.names[pile.destination]]
            sent.append(np.where(may_go, sent[0], -np.inf))  # It is mined as waste is.
            reclaimed.append(times(tonnes, margin - rehandle_cost).floats())
    allowed = np.isfinite(sent)
    if accounts and tonnes:  # air goes nowhere else
        allowed[1:] &= tonnes.units > 0
    sent = list(np.where(allowed, sent, 0.0))
    if not (accounts and tonnes and accounts.deck.varies):
        return Choice(routed(model, sent, reclaimed), allowed)
    deck, exposures = accounts.deck, _exposures(destinations, accounts, tonnes.floats())
    swings = np.abs(deck.changes(deck.length)).max(axis=0)
    swing = swings @ np.abs(exposures).sum(axis=1)
    return Choice(
        routed(model, sent, reclaimed, spare=np.ceil(_ROOM * swing)),
        allowed,
        tuple(
            routed(model, list(each[: len(sent)]), list(each[len(sent) :])) for each in exposures
        ),
    )


def _exposures(destinations: Destinations, accounts: Accounts, tonnes: Floats) -> Floats:
    """Return what each change of the deck multiplies, [change, destination and then pile, row]."""
    (mining_cost, _, cost), piles = accounts.rates, destinations.piles
    nothing, found = np.zeros(len(tonnes)), []
    for product in accounts.deck.prices:
        fed = [own.get(product, nothing) for own in accounts.payable]
        found.append(
            [nothing, *fed, *[nothing] * len(piles), *(fed[each - 1] for _, each in piles)]
        )
    if accounts.deck.costs_vary:
        mined = [mining_cost, *(mining_cost + cost), *[mining_cost] * len(piles)]
        rehandled = zip(piles, accounts.rehandle_cost, strict=True)
        reclaimed = [cost[pile.feeds - 1] + rehandle_cost for pile, rehandle_cost in rehandled]
        found.append([-each for each in (*mined, *reclaimed)])
    return np.asarray(np.array(found) * tonnes)


def routed(
    model: BlockModel, sent: list[Floats], reclaimed: list[Floats], spare: Floats | None = None
) -> ByDestination:
    """Scale amounts by destination to one integer unit, in which no sum of them overflows.

    The unit leaves room for the `spare` amounts too.
    """
    parts = sent + reclaimed
    amounts = to_amounts(np.concatenate(parts if spare is None else [*parts, spare]))
    cure = "To forbid a destination, give it the value -1e18."
    model.quantities.check_rounding("numbers", amounts, cure)
    units = np.split(amounts.units[: len(parts) * len(sent[0])], len(parts))
    return ByDestination(tuple(units[: len(sent)]), tuple(units[len(sent) :]), amounts.decimals)
