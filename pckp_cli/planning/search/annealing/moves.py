"""The annealing kernel: shift one node by one period, again and again.

A node is *pinned* on one side while a neighbour on that side shares its period, or while it is at
that end of its window. Only moves that are not pinned are proposed, from a list that is kept up to
date, so every plan obeys precedence and the windows. Rows may be broken on the way, and the best
plan that breaks no hard row is kept.

`parcels` is None where no destination is chosen, `piles` where there is no stockpile, and `benches`
where no pushbacks are followed. numba then compiles no code for them.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats, Ints
from pckp_cli.planning.problem.bench_rules import ChainRules, Worked, add_node, penalty_of_shift
from pckp_cli.planning.problem.dag import ABOVE, Dag, arcs_from, neighbour
from pckp_cli.planning.search.annealing.destinations import (
    ParcelState,
    loss_of_diverting,
    loss_of_shift,
    parcels_of,
    send,
)
from pckp_cli.planning.search.annealing.ledger import (
    Ledger,
    add_use,
    cost_of_moving,
    revise_duals,
    row_at,
)
from pckp_cli.planning.search.annealing.random_numbers import acceptable_loss, below, next_random
from pckp_cli.planning.search.annealing.stockpiles import PileState, follow
from pckp_cli.runtime.jit import kernel, signed, step, unsigned


class State(NamedTuple):
    """Move `2 * node + side` takes a node one period earlier (side ABOVE) or later (side BELOW)."""

    dag: Dag
    value: Floats  # [node, priced quantity]
    use: Ints  # [node, resource]
    window_end: Array  # int32 by move: the period beyond which it may not take its node
    plan: Array
    best: Array  # the best feasible plan so far
    pins: Array  # int32 by move: how many neighbours, or ends of a window, forbid it
    moves: Array  # uint32: the moves that have no pin
    slot: Array  # uint32 by move: its place in `moves`
    unsaved: Array  # uint32: the nodes that have moved since `best` was saved
    is_unsaved: Array
    ledger: Ledger


class Batch(NamedTuple):
    """The proposals between two revisions of the duals."""

    shifts: int
    diversions: int
    temperature: Floats  # at each period's end
    leak: float  # as `revise_duals` takes it
    likelihood: float  # of one simulation, and so the part of a block that one parcel stands for


@kernel
def open_moves(state: State) -> None:
    """Count every move's pins, and list the moves that have none."""
    for move in range(len(state.pins)):
        period = state.plan[move >> 1]
        pins = 1 + (period == state.window_end[move])
        for arc in arcs_from(state.dag, move >> 1, move & 1):
            pins += state.plan[neighbour(state.dag, move >> 1, arc)] == period
        state.pins[move] = pins
        _unpin(state, move)


@kernel
def anneal(
    state: State,
    parcels: ParcelState | None,
    piles: PileState | None,
    benches: tuple[ChainRules, Worked] | None,
    batch: Batch,
    exponentials: Floats,
    batches: int,
) -> None:
    """Make some batches of proposals, and revise the duals and the reclaim shares before each."""
    for _ in range(batches):
        revise_duals_and_shares(state, piles, batch)
        if piles is not None:
            _save_if_best(state, parcels, piles)
        _propose_shifts(state, parcels, piles, benches, batch, exponentials)
        if parcels is not None:
            propose_diversions(state, parcels, piles, batch, exponentials)


@step
def revise_duals_and_shares(state: State, piles: PileState | None, batch: Batch) -> None:
    """Revise the rows' duals, and tune each pile's reclaim shares at the new duals."""
    revise_duals(state.ledger, batch.leak)
    if piles is not None:
        for pile in range(len(piles.cash)):
            follow(state.ledger, piles, pile, True)


@step
def gain_of_shift(state: State, node: int, old: int, new: int) -> float:
    """Return what a node's own value, without its parcels', gains in another period."""
    gain, weight = 0.0, state.ledger.weight
    for quantity in range(state.value.shape[1]):
        gain += state.value[node, quantity] * (weight[new, quantity] - weight[old, quantity])
    return gain


@step
def book_use(state: State, node: int, old: int, new: int) -> None:
    """Move what a node uses, without its parcels, to the rows of another period."""
    for resource in range(state.use.shape[1]):
        add_use(state.ledger, row_at(state.ledger, old, resource), -state.use[node, resource])
        add_use(state.ledger, row_at(state.ledger, new, resource), state.use[node, resource])


@step
def _propose_shifts(
    state: State,
    parcels: ParcelState | None,
    piles: PileState | None,
    benches: tuple[ChainRules, Worked] | None,
    batch: Batch,
    exponentials: Floats,
) -> None:
    ledger, tally = state.ledger, state.ledger.tally[0]
    random = tally.random
    for _ in range(batch.shifts):
        random = next_random(random)
        move = state.moves[below(random, tally.open_moves)]
        node = unsigned(move >> 1)
        old = unsigned(state.plan[node])
        new = unsigned(old + 2 * (move & 1) - 1)
        if benches is not None:
            new = unsigned(_at_end_of_chain(state, signed(move), signed(new), random))
        gain = gain_of_shift(state, node, old, new)
        if benches is not None:
            gain -= penalty_of_shift(benches[0], benches[1], node, old, new)
        loss = cost_of_shift(state, parcels, piles, node, old, new) - gain
        if loss < acceptable_loss(batch.temperature[min(old, new)], exponentials, random):
            _shift(state, signed(move), old, new)
            tally.value += gain
            if benches is not None:
                add_node(benches[0], benches[1], node, old, -1)
                add_node(benches[0], benches[1], node, new, 1)
            if parcels is not None:
                for parcel in parcels_of(parcels, node):
                    send(ledger, parcels, piles, parcel, signed(parcels.trial[parcel]), old, new)
            _save_if_best(state, parcels, piles)
    tally.random = random


@step
def _at_end_of_chain(state: State, move: int, new: int, random: np.uint64) -> int:
    """Return the period for a move, which may go straight into or out of the plan.

    Without such moves, a node could leave the plan only by passing through every later period.
    """
    node, side, unmined = move >> 1, move & 1, len(state.ledger.weight) - 1
    if random & np.uint64(1) or (side == ABOVE and new + 1 < unmined):
        return new
    nearest = signed(state.window_end[move])
    for arc in arcs_from(state.dag, node, side):
        other = signed(state.plan[neighbour(state.dag, node, arc)])
        nearest = max(nearest, other) if side == ABOVE else min(nearest, other)
    if side == ABOVE:
        return min(nearest + signed(random & np.uint64(2) > 0), new)
    return unmined if nearest == unmined else new


@step
def cost_of_shift(
    state: State,
    parcels: ParcelState | None,
    piles: PileState | None,
    node: int,
    old: int,
    new: int,
) -> float:
    if parcels is not None:
        if parcels.start[node] < parcels.start[node + 1]:
            return loss_of_shift(state.ledger, parcels, piles, state.use, node, old, new)
    return cost_of_moving(state.ledger, old, new, state.use[node], state.use[node])


@step
def propose_diversions(
    state: State, parcels: ParcelState, piles: PileState | None, batch: Batch, exponentials: Floats
) -> None:
    ledger, destinations = state.ledger, parcels.amounts.shape[1]
    random = ledger.tally[0].random
    for _ in range(batch.diversions):
        random = next_random(random)
        parcel = signed(below(random, len(parcels.node)))
        period = unsigned(state.plan[parcels.node[parcel]])
        destination = parcels.sent[parcel] + 1 + signed(below(random << 32, destinations - 1))
        destination -= destinations * (destination >= destinations)
        if period == len(ledger.weight) - 1 or not parcels.allowed[parcel, destination]:
            continue
        loss = loss_of_diverting(ledger, parcels, piles, parcel, destination, period)
        temperature = batch.temperature[period] * batch.likelihood
        if loss < acceptable_loss(temperature, exponentials, random):
            send(ledger, parcels, piles, parcel, destination, period, period)
            _mark_unsaved(state, signed(parcels.node[parcel]))
            _save_if_best(state, parcels, piles)
    ledger.tally[0].random = random


@step
def _shift(state: State, move: int, old: int, new: int) -> None:
    """Make a move, and update the pins of its node and of the node's neighbours, and the rows."""
    node, side, dag = move >> 1, move & 1, state.dag
    state.plan[node] = new
    for arc in arcs_from(dag, node, 1 - side):
        left_behind = neighbour(dag, node, arc)
        if state.plan[left_behind] == old:
            _unpin(state, 2 * left_behind + side)
    if new == state.window_end[move]:
        _pin(state, move)
    for arc in arcs_from(dag, node, side):
        joined = neighbour(dag, node, arc)
        if state.plan[joined] == new:
            _pin(state, 2 * joined + 1 - side)
            _pin(state, move)
    if state.pins[move ^ 1]:  # Nothing forbids the node to go back.
        state.pins[move ^ 1] = 1
        _unpin(state, move ^ 1)
    book_use(state, node, old, new)
    _mark_unsaved(state, node)


@step
def _mark_unsaved(state: State, node: int) -> None:
    if not state.is_unsaved[node]:
        state.is_unsaved[node], state.unsaved[state.ledger.tally[0].unsaved] = True, node
        state.ledger.tally[0].unsaved += 1


@step
def _pin(state: State, move: int) -> None:
    move = unsigned(move)
    state.pins[move] += 1
    if state.pins[move] == 1:
        state.ledger.tally[0].open_moves -= 1
        last = state.moves[unsigned(state.ledger.tally[0].open_moves)]
        state.moves[state.slot[move]], state.slot[last] = last, state.slot[move]


@step
def _unpin(state: State, move: int) -> None:
    move = unsigned(move)
    state.pins[move] -= 1
    if state.pins[move] == 0:
        place = unsigned(state.ledger.tally[0].open_moves)
        state.moves[place], state.slot[move] = move, place
        state.ledger.tally[0].open_moves += 1


@step
def _save_if_best(state: State, parcels: ParcelState | None, piles: PileState | None) -> None:
    """If the plan is feasible and the best so far, copy what has changed since the last best."""
    tally = state.ledger.tally[0]
    if tally.broken or tally.value <= tally.best_value:
        return
    for node in state.unsaved[: tally.unsaved]:
        state.best[node], state.is_unsaved[node] = state.plan[node], False
        if parcels is not None:
            for parcel in parcels_of(parcels, node):
                parcels.best[parcel] = parcels.sent[parcel]
    if piles is not None:
        for place, share in np.ndenumerate(piles.share):
            piles.best_share[place] = share
    tally.best_value, tally.unsaved = tally.value, 0
