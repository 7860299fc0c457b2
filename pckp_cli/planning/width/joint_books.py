"""The state of a joint run, and the booking of its moves.

Each move is booked in full, and is taken back if it loses too much or breaks a rule. The periods
are held as a second `Design`, which so keeps count of what is narrow by period.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.planning.benches.layout import cost_of_narrow
from pckp_cli.planning.search.annealing.destinations import ParcelState, parcels_of, send
from pckp_cli.planning.search.annealing.moves import (
    State,
    book_use,
    cost_of_shift,
    gain_of_shift,
)
from pckp_cli.planning.search.annealing.stockpiles import PileState
from pckp_cli.planning.width.carving import (
    Design,
    Terrain,
    book,
)
from pckp_cli.planning.width.connectivity import Marks, stays_whole
from pckp_cli.planning.width.timetable import (
    Timetable,
    count_block,
    keeps_leads,
    keeps_pace,
    relink,
)
from pckp_cli.runtime.jit import kernel, signed, step

BY_PUSHBACK, BY_PERIOD = 0, 1
_cost_of_narrow = step(cost_of_narrow)
_NARROW_NEARBY = 3  # blocks, to which a move may give room without taking them
NARROWNESS = np.dtype(
    [
        ("narrow", np.float64),  # this and the next are in typical blocks
        ("total", np.float64),
        ("allowed", np.float64),  # the share of `mined` from which the excess costs more
        ("cost", np.float64),  # of all that is mined being narrow
        ("excess_cost", np.float64),
        ("penalty", np.float64),  # of a narrow block, in the moves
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
    odds: Ints  # of each kind of move, added up
    marks: Marks
    old_front: Ints  # by period, of the pushback whose front is being moved
    old_label: Array  # by node: its label before the move
    old_destination: Array  # by parcel, likewise


class Costs(NamedTuple):
    """What a design pays for its shape. `NARROWNESS` has the rest."""

    rock: float  # for a typical block in any pushback
    working: float  # for a pushback in a period
    pushback: float
    leeway: float  # the multiple of the allowed narrow share at which its penalty aims
    penalty_step: float  # by which the logarithm of a narrow block's penalty is revised


@step
def mined(joint: Joint) -> float:
    """Return the typical blocks that the schedule mines, of which both narrow shares are taken.

    As a share of the whole design, narrow ground could be diluted by rock that is never mined.
    """
    return max(float(joint.narrowness[BY_PERIOD].total), 1.0)


@kernel
def score(joint: Joint, state: State, costs: Costs) -> float:
    """Return the plan's value, less all that its shape costs."""
    paid: float = costs.rock * joint.narrowness[BY_PUSHBACK].total + _cost_of_work(joint, costs)
    for own in joint.narrowness:
        share = own.narrow / mined(joint)
        paid += _cost_of_narrow(share, own.cost, own.allowed, own.excess_cost)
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
def is_accepted(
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
    """Estimate the most that a move saves: the penalty of its narrow blocks, and a few more."""
    saved = 0.0
    for by, design in enumerate((joint.pushbacks, joint.periods)):
        narrow = _NARROW_NEARBY
        for place in range(design.counts[0].moved):
            is_mined = design.was[place] < len(design.weight) - 1
            narrow += is_mined and design.cover[joint.terrain.cell_of[design.moved[place]]] == 0
        own = joint.narrowness[by]
        saved += own.penalty * min(narrow, own.narrow) * (design.counts[0].moved > 0)
    return saved


@step
def _book_shape(joint: Joint, costs: Costs, sign: int) -> float:
    """Book the narrow ground of the move, or with `sign` -1 of undoing it. Return its cost."""
    loss = 0.0
    allowance = 0.0  # the worth of the narrow ground that one more mined block allows
    for own in joint.narrowness:
        allowance += own.penalty * own.allowed
    for by, design in enumerate((joint.pushbacks, joint.periods)):
        own, unmined = joint.narrowness[by], len(design.weight) - 1
        for place in range(design.counts[0].moved):
            node = design.moved[place]
            old, new = signed(design.was[place]), signed(design.label[node])
            old, new = (old, new) if sign > 0 else (new, old)
            narrow, _ = book(joint.terrain, design, node, old, new)
            added = design.penalty_weight[joint.terrain.cell_of[node]]
            added *= signed(new < unmined) - signed(old < unmined)
            own.narrow, own.total = own.narrow + narrow, own.total + added
            loss += own.penalty * narrow + added * (costs.rock if by == BY_PUSHBACK else -allowance)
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
