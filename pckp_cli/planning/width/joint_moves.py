"""The kernel that anneals a design and its schedule together, by their exact value.

A carving move gives some blocks to another pushback, whose timetable says when they are mined. A
split makes a new pushback of one side of an old one. A front move makes a pushback reach further or
less far by one period's end, or by each. A sweep move turns the direction in which a panel is
mined.

Each move is booked in full, and is undone if it loses too much or breaks a rule. Slopes, bench
rules and the single piece of each pushback always hold. Rows and the narrow shares may be missed on
the way, at prices that rise until they are met. The periods are held as a second `Design`, which so
keeps count of what is narrow by period.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.planning.benches.chains import SWEEPS
from pckp_cli.planning.problem.dag import ABOVE, BELOW, arcs_from, neighbour
from pckp_cli.planning.search.annealing.destinations import ParcelState, parcels_of, send
from pckp_cli.planning.search.annealing.moves import (
    Batch,
    State,
    book_use,
    cost_of_shift,
    gain_of_shift,
    propose_diversions,
    revise_prices,
)
from pckp_cli.planning.search.annealing.random_numbers import acceptable_loss, below, next_random
from pckp_cli.planning.search.annealing.stockpiles import PileState
from pckp_cli.planning.width.carving import (
    Design,
    Terrain,
    add_cones,
    book,
    cone_limit,
    propose,
    relabel,
    undo_labels,
)
from pckp_cli.planning.width.connectivity import Marks, stays_whole
from pckp_cli.planning.width.timetable import (
    END,
    Timetable,
    count_block,
    keeps_leads,
    keeps_pace,
    period_of,
    relink,
)
from pckp_cli.runtime.jit import kernel, signed, step

BY_PUSHBACK, BY_PERIOD = 0, 1
# Of so many draws, those under each number, and not under the one before, are for that move.
_CARVE, _SPLIT, _FRONT, _SWEEP, _MOVES = 350, 354, 480, 510, 512
_NARROW_NEARBY = 3  # blocks, to which a move may give room without taking them
NARROWNESS = np.dtype(
    [
        ("narrow", np.float64),  # this and the next are in typical blocks
        ("total", np.float64),
        ("allowed", np.float64),  # the narrow share from which the excess costs more
        ("cost", np.float64),  # of all of the design being narrow
        ("excess_cost", np.float64),
        ("price", np.float64),  # of a narrow block, in the moves
    ],
    align=True,
)


class Joint(NamedTuple):
    terrain: Terrain
    pushbacks: Design
    periods: Design  # whose labels are the `State`'s plan
    table: Timetable
    narrowness: Array  # a NARROWNESS by pushback, and one by period
    blocks: Ints  # by label: how many blocks it has
    may_begin: Flags  # by node: whether a pushback may begin there, and so is not buried
    beginnings: Ints  # by label: how many such blocks it has
    max_count: int  # of pushbacks
    is_one_piece: bool
    marks: Marks
    old_front: Ints  # by period, of the pushback whose front is being moved
    old_label: Array  # by node: its label before the move
    old_destination: Array  # by parcel, likewise


class Costs(NamedTuple):
    """What a design pays for its shape. `Narrowness` has the rest."""

    wall: float  # for a footprint that is not whole. It smooths the search, and is in no score.
    rock: float  # for a typical block in any pushback
    working: float  # for a pushback in a period
    pushback: float
    leeway: float  # the multiple of the allowed narrow share at which its price aims
    price_step: float  # by which the logarithm of a narrow block's price is revised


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
        revise_prices(state, piles, batch)
        for own in joint.narrowness:
            is_over = own.narrow > own.allowed * own.total * costs.leeway
            own.price *= np.exp(costs.price_step * (1 if is_over else -1))
            per_block = 1 / max(own.total, 1.0)
            own.price = min(max(own.price, own.cost * per_block), own.excess_cost * per_block)
        for _ in range(batch.shifts):
            random = _draw(joint)
            node = signed(borders[below(random, len(borders))])
            target, old_sweep, is_sound = _begin_move(joint, node)
            if is_sound and joint.pushbacks.counts[0].moved + joint.periods.counts[0].moved == 0:
                continue  # Only the timetable of empty cells has changed.
            temperature = batch.temperature[min(state.plan[node], len(batch.temperature) - 1)]
            allowed = acceptable_loss(temperature, exponentials, random)
            if not (
                is_sound and _is_accepted(joint, state, parcels, piles, costs, target, allowed)
            ):
                _undo_move(joint, node, target, old_sweep)
        if parcels is not None:
            propose_diversions(state, parcels, piles, batch, exponentials)
        if not state.ledger.tally[0].broken and score(joint, state, costs) > to_beat:
            return batches - done - 1
    return 0


@kernel
def score(joint: Joint, state: State, costs: Costs) -> float:
    """Return the plan's value, less all that its shape costs."""
    paid: float = costs.rock * joint.narrowness[BY_PUSHBACK].total + _cost_of_work(joint, costs)
    for own in joint.narrowness:
        share = own.narrow / max(own.total, 1e-9)
        paid += own.cost * share + own.excess_cost * max(share - own.allowed, 0.0)
    value: float = state.ledger.tally[0].value
    return value - paid


@step
def _cost_of_work(joint: Joint, costs: Costs) -> float:
    cost = 0.0
    for active in joint.table.worked.active[:-1]:
        cost += costs.working * active
    for blocks in joint.blocks[:-1]:
        cost += costs.pushback * (blocks > 0)
    return cost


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
    move = signed(below(_draw(joint), _MOVES if target < len(table.front) else _CARVE))
    panel, old_sweep = target * table.benches + depth, -1
    if move < _CARVE:
        target, is_sound = _carve(joint, node)
    elif move < _SPLIT:
        target, is_sound = _split(joint, node)
    else:
        old_sweep, highest, lowest = signed(table.sweep[panel]), depth, depth
        for period, front in enumerate(table.front[target]):
            joint.old_front[period] = front
        if move < _FRONT:
            highest, lowest = _move_front(joint, target, signed(joint.periods.label[node]))
        elif move < _SWEEP:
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
    """Move a front of this period by up to two benches. Return the benches that it passes."""
    table, random = joint.table, _draw(joint)
    front = table.front[pushback]
    period = min(max(period - signed(random & np.uint64(1)), 0), len(front) - 1)
    reach = signed((2.0 * table.per_bench) ** (0.3 + 0.7 * below(random, 1024) / 1023))
    reach = 1 + signed(below(_draw(joint), reach))
    old = front[period]
    new = min(
        max(old + (reach if random & np.uint64(2) else -reach), 0), table.benches * table.per_bench
    )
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
    """Mine a whole pushback one or two periods sooner or later, so that it can pass an idle one."""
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


@step
def _is_accepted(
    joint: Joint,
    state: State,
    parcels: ParcelState | None,
    piles: PileState | None,
    costs: Costs,
    target: int,
    allowed: float,
) -> bool:
    """Book the move, and keep it if it loses less than `allowed` and breaks no rule."""
    pushbacks, was_empty = joint.pushbacks, joint.blocks[target] == 0
    allowed_first = allowed + costs.pushback + 2 * costs.working  # the most that less work may save
    loss = _book_rock(joint, state, parcels, piles, 1)
    # Most moves lose more than mending all that is narrow near them could gain.
    if loss > allowed_first + _most_saved(joint):
        _book_rock(joint, state, parcels, piles, -1)
        return False
    loss += _book_shape(joint, costs, 1)
    if loss < allowed_first:
        loss -= _cost_of_work(joint, costs)
        _book_work(joint, 1)
        is_kept = loss + _cost_of_work(joint, costs) < allowed and _obeys_rules(joint, target)
        if is_kept and joint.is_one_piece:
            is_kept = stays_whole(joint.terrain, pushbacks, joint.marks, target, was_empty)
        if is_kept:
            for place in range(pushbacks.counts[0].moved):
                node = pushbacks.moved[place]
                joint.old_label[node] = target
                if joint.terrain.cell_of[node]:
                    relink(joint.table, node, signed(pushbacks.was[place]), target)
            return True
        _book_work(joint, -1)
    _book_shape(joint, costs, -1)
    _book_rock(joint, state, parcels, piles, -1)
    return False


@step
def _most_saved(joint: Joint) -> float:
    """Estimate the most that a move saves: the price of the narrow blocks in it, and a few more."""
    saved = 0.0
    for by, design in enumerate((joint.pushbacks, joint.periods)):
        narrow = _NARROW_NEARBY
        for place in range(design.counts[0].moved):
            is_mined = design.was[place] < len(design.weight) - 1
            narrow += is_mined and design.cover[joint.terrain.cell_of[design.moved[place]]] == 0
        own = joint.narrowness[by]
        saved += own.price * min(narrow, own.narrow) * (design.counts[0].moved > 0)
    return saved


@step
def _book_shape(joint: Joint, costs: Costs, sign: int) -> float:
    """Book the narrow ground of the move, or with `sign` -1 of undoing it. Return its cost."""
    loss = 0.0
    for by, design in enumerate((joint.pushbacks, joint.periods)):
        own, unmined = joint.narrowness[by], len(design.weight) - 1
        for place in range(design.counts[0].moved):
            node = design.moved[place]
            old, new = signed(design.was[place]), signed(design.label[node])
            old, new = (old, new) if sign > 0 else (new, old)
            narrow, whole = book(joint.terrain, design, node, old, new)
            added = design.penalty_weight[joint.terrain.cell_of[node]]
            added *= signed(new < unmined) - signed(old < unmined)
            own.narrow, own.total = own.narrow + narrow, own.total + added
            loss += own.price * (narrow - own.allowed * added)
            if by == BY_PUSHBACK:
                loss += costs.rock * added - costs.wall * whole
    return loss


@step
def _book_rock(
    joint: Joint, state: State, parcels: ParcelState | None, piles: PileState | None, sign: int
) -> float:
    """Book each block in its new period, or with `sign` -1 in its old one. Return the loss."""
    periods, ledger, loss = joint.periods, state.ledger, 0.0
    for place in range(periods.counts[0].moved):
        node = signed(periods.moved[place])
        if not joint.terrain.cell_of[node]:
            continue
        old, new = signed(periods.was[place]), signed(periods.label[node])
        old, new = (old, new) if sign > 0 else (new, old)
        gain = gain_of_shift(state, node, old, new)
        if sign > 0:
            loss += cost_of_shift(state, parcels, piles, node, old, new) - gain
        ledger.tally[0].value += gain
        book_use(state, node, old, new)
        if parcels is not None:
            for parcel in parcels_of(parcels, node):
                destination = parcels.trial[parcel] if sign > 0 else joint.old_destination[parcel]
                joint.old_destination[parcel] = parcels.sent[parcel]
                send(ledger, parcels, piles, parcel, signed(destination), old, new)
    return loss


@step
def _book_work(joint: Joint, sign: int) -> None:
    """Count the blocks in their new panels and periods, or with `sign` -1 in their old ones."""
    pushbacks, periods, table = joint.pushbacks, joint.periods, joint.table
    # A block moves first to its new period in its old pushback, and then to its new pushback.
    for turn in range(2):
        if (turn == 0) == (sign > 0):
            for place in range(periods.counts[0].moved):
                node = signed(periods.moved[place])
                if joint.terrain.cell_of[node]:
                    label = signed(joint.old_label[node])
                    count_block(table, node, label, signed(periods.was[place]), -sign)
                    count_block(table, node, label, signed(periods.label[node]), sign)
            continue
        for place in range(pushbacks.counts[0].moved):
            node = signed(pushbacks.moved[place])
            if joint.terrain.cell_of[node]:
                old, new = signed(pushbacks.was[place]), signed(pushbacks.label[node])
                count_block(table, node, old, signed(periods.label[node]), -sign)
                count_block(table, node, new, signed(periods.label[node]), sign)
                joint.blocks[old] -= sign
                joint.blocks[new] += sign
                joint.beginnings[old] -= sign * joint.may_begin[node]
                joint.beginnings[new] += sign * joint.may_begin[node]


@step
def _obeys_rules(joint: Joint, target: int) -> bool:
    """Check the bench rules on each pushback that the move has changed."""
    design, table, checked = joint.pushbacks, joint.table, -1
    for place in range(-1, design.counts[0].moved):
        label = signed(design.was[place]) if place >= 0 else target
        if label != checked and label < len(table.front):
            is_buried = joint.blocks[label] > 0 and joint.beginnings[label] == 0
            if is_buried or not keeps_pace(table, label):
                return False
        checked = label
    return keeps_leads(table)
