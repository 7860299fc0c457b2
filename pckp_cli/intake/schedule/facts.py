"""This module gathers the facts that a plan of whole blocks is made from and checked against."""

from dataclasses import replace

from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.schedule.benches import read_ground
from pckp_cli.intake.schedule.filled_holes import Holes
from pckp_cli.model.answer import Facts
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Flags
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import BenchRules
from pckp_cli.options.solving import ScheduleTerms
from pckp_cli.options.values import Measured


def pushback_facts(model: BlockModel, mine: Mine, min_width: Measured | None) -> Facts:
    """Gather the facts for pushbacks. Filled holes become rows only if there is a width.

    Without a width, a filled hole goes with the first pushback that needs it.
    """
    mine = model.within_sides(mine)
    facts = with_holes(model, mine) if min_width else model.facts(mine)
    counts, flag = facts.mine.weight.units != 0, "--min-width" if min_width else None
    return _on_the_ground(model, facts, counts, min_width, flag)


def schedule_facts(
    model: BlockModel, mine: Mine, horizon: Horizon, terms: ScheduleTerms
) -> tuple[Facts, Horizon]:
    """Gather the facts for a schedule, and extend the horizon to filled holes and bench rules."""
    facts, flag = with_holes(model, mine), terms.asks_for_benches()
    if mine.filler:
        horizon = Holes(model, mine).in_horizon(horizon)
    if flag:
        max_sink = terms.max_sink.amounts if terms.max_sink else None
        rules = BenchRules(max_sink, terms.max_active, terms.min_lead, terms.continuous)
        horizon = replace(horizon, rules=rules)
    counts = horizon.rows_that_count(facts.mine)
    if model.quantities.weight:
        counts |= facts.mine.weight.units != 0
    if horizon.side_limits:
        counts[horizon.side_limits.row[horizon.side_limits.amounts.units != 0]] = True
    return _on_the_ground(model, facts, counts, terms.min_width, flag), horizon


def _on_the_ground(
    model: BlockModel, facts: Facts, counts: Flags, min_width: Measured | None, flag: str | None
) -> Facts:
    """Add the benches to the facts. If the option `flag` asks for them, parents are mined whole."""
    mine, ground = facts.mine, read_ground(model, facts.mine, facts.rock, counts, min_width, flag)
    return facts._replace(
        mine=mine.with_parents_tied(ground.cell) if ground and flag else mine, ground=ground
    )


def with_holes(model: BlockModel, mine: Mine) -> Facts:
    """Return the facts with a row appended for each filled hole."""
    facts = model.facts(mine)
    if mine.filler is None:
        return facts
    longer = mine.with_holes_as_rows()

    def name(row: int) -> str:
        if row < mine.rows:
            return model.ids.name(row)
        assert longer.grid
        return f"the filled hole in cell {longer.grid.placement.cell_of_row()[row]}"

    return Facts(longer, facts.rock and Holes(model, mine).in_rock(facts.rock), name)
