"""The kernel that anneals a design and its schedule together, by their exact value.

A carving move gives some blocks to another pushback, whose timetable says when they are mined. A
split makes a new pushback of one side of an old one. A front move makes a pushback reach further or
less far by one period's end, or by each. A sweep move turns the direction in which a panel is
mined.

Slopes, bench rules and the single piece of each pushback always hold. Rows and the narrow shares
may be missed on the way, at duals and penalties that rise until they are met. `joint_books` judges
each move.
"""

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.planning.benches.chains import SWEEPS
from pckp_cli.planning.problem.dag import ABOVE, BELOW, arcs_from, neighbour
from pckp_cli.planning.search.annealing.destinations import ParcelState
from pckp_cli.planning.search.annealing.moves import (
    Batch,
    State,
    propose_diversions,
    revise_duals_and_shares,
)
from pckp_cli.planning.search.annealing.random_numbers import acceptable_loss, below, next_random
from pckp_cli.planning.search.annealing.stockpiles import PileState
from pckp_cli.planning.width.carving import (
    add_cones,
    cone_limit,
    propose,
    relabel,
    undo_labels,
)
from pckp_cli.planning.width.joint_books import Costs, Joint, is_accepted, mined, score
from pckp_cli.planning.width.timetable import END, period_of, within_rock
from pckp_cli.runtime.jit import kernel, signed, step

# The kinds of move, in the order of `Joint.odds`. The last shifts all of a pushback's fronts.
_CARVE, _SPLIT, _FRONT, _SWEEP, _SHIFT = range(5)


@kernel
def anneal_jointly(
    joint: Joint,
    state: State,
    parcels: ParcelState | None,
    piles: PileState | None,
    batch: Batch,
    costs: Costs,
    borders: Array,
    exponentials: Floats,
    batches: int,
    to_beat: float,
) -> int:
    """Make batches of moves, until one ends with a feasible score over `to_beat`.

    Return how many batches are left.
    """
    for done in range(batches):
        revise_duals_and_shares(state, piles, batch)
        for own in joint.narrowness:
            is_over = own.narrow > own.allowed * mined(joint) * costs.leeway
            own.penalty *= np.exp(costs.penalty_step * (1 if is_over else -1))
            per_block = 1 / mined(joint)
            own.penalty = min(max(own.penalty, own.cost * per_block), own.excess_cost * per_block)
        for _ in range(batch.shifts):
            random = _draw(joint)
            node = signed(borders[below(random, len(borders))])
            target, old_sweep, is_sound = _begin_move(joint, node)
            if is_sound and joint.pushbacks.counts[0].moved + joint.periods.counts[0].moved == 0:
                continue  # Only the timetable of empty cells has changed.
            temperature = batch.temperature[min(state.plan[node], len(batch.temperature) - 1)]
            allowed = acceptable_loss(temperature, exponentials, random)
            if not (is_sound and is_accepted(joint, state, parcels, piles, costs, target, allowed)):
                _undo_move(joint, node, target, old_sweep)
        if parcels is not None:
            propose_diversions(state, parcels, piles, batch, exponentials)
        if not state.ledger.tally[0].broken and score(joint, state, costs) > to_beat:
            return batches - done - 1
    return 0


@step
def _draw(joint: Joint) -> np.uint64:
    counts = joint.pushbacks.counts[0]
    counts.random = next_random(counts.random)
    return np.uint64(counts.random)


@step
def _begin_move(joint: Joint, node: int) -> tuple[int, int, bool]:
    """Draw a move at a block, and give the nodes their new labels and periods.

    Return the move's pushback, the old sweep if its timetable has changed or else -1, and whether
    the slopes hold.
    """
    table = joint.table
    joint.pushbacks.counts[0].moved = joint.periods.counts[0].moved = 0
    target, depth, is_sound = signed(joint.pushbacks.label[node]), signed(table.depth[node]), True
    odds = joint.odds
    move = signed(below(_draw(joint), odds[_SHIFT if target < len(table.front) else _CARVE]))
    panel, old_sweep = target * table.benches + depth, -1
    if move < odds[_CARVE]:
        target, is_sound = _carve(joint, node)
    elif move < odds[_SPLIT]:
        target, is_sound = _split(joint, node)
    else:
        old_sweep, highest, lowest = signed(table.sweep[panel]), depth, depth
        for period, front in enumerate(table.front[target]):
            joint.old_front[period] = front
        if move < odds[_FRONT]:
            highest, lowest = _move_front(joint, target, signed(joint.periods.label[node]))
        elif move < odds[_SWEEP]:
            table.sweep[panel] = below(_draw(joint), SWEEPS)
        else:
            highest, lowest = _move_all_fronts(joint, target)
        _retime(joint, target, highest, lowest)
    return target, old_sweep, is_sound and _obeys_slopes(joint)


@step
def _undo_move(joint: Joint, node: int, target: int, old_sweep: int) -> None:
    table = joint.table
    undo_labels(joint.pushbacks)
    undo_labels(joint.periods)
    if old_sweep >= 0:
        table.sweep[target * table.benches + table.depth[node]] = old_sweep
        for period, front in enumerate(joint.old_front):
            table.front[target, period] = front


@step
def _carve(joint: Joint, node: int) -> tuple[int, bool]:
    """Begin a carving move. Return its label, and whether it could be made."""
    terrain, design = joint.terrain, joint.pushbacks
    target = propose(terrain, design, node, _draw(joint))[0]
    if not (
        design.counts[0].moved
        and add_cones(terrain, design, target, cone_limit(terrain, _draw(joint)))
    ):
        return target, False
    if target < len(joint.table.front) and not joint.blocks[target]:
        return target, False
    for moved in design.moved[: design.counts[0].moved]:
        if terrain.cell_of[moved]:
            relabel(joint.periods, moved, period_of(joint.table, moved, target))
    return target, True


@step
def _split(joint: Joint, node: int) -> tuple[int, bool]:
    """Begin to give one side of a block's pushback to an empty one with the same timetable."""
    terrain, design, table, random = joint.terrain, joint.pushbacks, joint.table, _draw(joint)
    old = signed(design.label[node])
    target, used = old + 2 * signed(random & np.uint64(1)) - 1, 0
    for blocks in joint.blocks[:-1]:
        used += blocks > 0
    if (
        min(old, target) < 0
        or max(old, target) >= len(table.front)
        or joint.blocks[target]
        or used >= joint.max_count
    ):
        return old, False
    for period, front in enumerate(table.front[old]):
        table.front[target, period] = front
    along = table.along[below(random, SWEEPS)]
    last_row = along[node] // table.per_row
    for depth in range(table.benches):
        table.sweep[target * table.benches + depth] = table.sweep[old * table.benches + depth]
        other = signed(table.first[old * table.benches + depth])
        is_near = depth <= table.depth[node] if target < old else depth >= table.depth[node]
        while other != END and is_near:
            if along[other] // table.per_row <= last_row:
                relabel(design, other, target)
            other = signed(table.links[other, 1])
    return target, add_cones(terrain, design, target, len(design.label))


@step
def _move_front(joint: Joint, pushback: int, period: int) -> tuple[int, int]:
    """Move the front at a period's start or end. Return the first and last bench it passes."""
    table, random = joint.table, _draw(joint)
    front = table.front[pushback]
    period = min(max(period - signed(random & np.uint64(1)), 0), len(front) - 1)
    reach = signed((2.0 * table.per_bench) ** (0.3 + 0.7 * below(random, 1024) / 1023))
    reach = 1 + signed(below(_draw(joint), reach))
    old = front[period]
    new = within_rock(table, pushback, old) + (reach if random & np.uint64(2) else -reach)
    new = min(max(new, 0), table.benches * table.per_bench)
    for other in range(len(front)):
        is_passed = front[other] > new if other < period else front[other] < new
        # A front that shares the old place marks an idle period, which may as well stay idle.
        if (
            other == period
            or is_passed
            or (front[other] == old and random & np.uint64(4) and other > period)
        ):
            front[other] = new
    return min(old, new) // table.per_bench, (max(old, new) - 1) // table.per_bench


@step
def _move_all_fronts(joint: Joint, pushback: int) -> tuple[int, int]:
    """Shift a whole pushback by one or two periods, so that it can pass an idle period."""
    table, delay = joint.table, signed(below(_draw(joint), 4)) - 2
    delay += delay >= 0
    for period in range(len(joint.old_front)):
        source = min(period - delay, len(joint.old_front) - 1)
        table.front[pushback, period] = joint.old_front[source] if source >= 0 else 0
    return 0, table.benches - 1


@step
def _retime(joint: Joint, pushback: int, highest: int, lowest: int) -> None:
    """Give the blocks of some of a pushback's benches the periods that the timetable now has."""
    table = joint.table
    for depth in range(highest, lowest + 1):
        node = signed(table.first[pushback * table.benches + depth])
        while node != END:
            relabel(joint.periods, node, period_of(table, node, pushback))
            node = signed(table.links[node, 1])


@step
def _obeys_slopes(joint: Joint) -> bool:
    """Whether the new periods obey precedence. Air is moved to suit them."""
    terrain, periods, done = joint.terrain, joint.periods, 0
    while done < periods.counts[0].moved:
        node = periods.moved[done]
        period = signed(periods.label[node])
        is_later = period > periods.was[done]
        for arc in arcs_from(terrain.dag, node, BELOW if is_later else ABOVE):
            other = neighbour(terrain.dag, node, arc)
            if periods.label[other] < period if is_later else periods.label[other] > period:
                if terrain.cell_of[other] or periods.counts[0].moved == len(periods.moved):
                    return False
                relabel(periods, other, period)
        done += 1
    return True
