"""The annealing kernel: shift one node by one period, again and again.

A node is *pinned* on one side while a neighbour on that side shares its period. Only unpinned moves
are proposed, from a list that is kept up to date, so every plan obeys precedence. Limits may be
broken on the way, and the best plan that breaks no hard one is kept.

`parcels` is None where no destination is chosen, and `benches` where no pushbacks are followed.
numba then compiles no code for them.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats, Ints
from pckp_cli.planning.problem.bench_rules import Pace, Worked, add_node, cost_of_cutting
from pckp_cli.planning.problem.dag import Dag, arcs_from, neighbour
from pckp_cli.planning.search.annealing.destinations import (
    Parcels,
    loss_of_diverting,
    loss_of_shift,
    parcels_of,
    send,
)
from pckp_cli.planning.search.annealing.ledger import (
    Books,
    add_use,
    below,
    cost_of_adding,
    limit_at,
    next_random,
    revise_duals,
)
from pckp_cli.planning.search.annealing.stockpiles import Mixing, follow
from pckp_cli.runtime.jit import kernel, signed, step, unsigned

DRAWS = 1 << 12
THRESHOLDS = -np.log((np.arange(DRAWS) + 0.5) / DRAWS)


class Chain(NamedTuple):
    """Move `2 * node + side` takes a node one period earlier (side ABOVE) or later (side BELOW)."""

    dag: Dag
    value: Floats
    use: Ints
    plan: Array
    best: Array
    pins: Array  # int32 a move: how many neighbours forbid it
    moves: Array  # uint32: those with no pin
    slot: Array  # uint32 a move: its place in `moves`
    unsaved: Array  # uint32: the nodes that have moved since `best` was saved
    is_unsaved: Array
    books: Books


class Round(NamedTuple):
    """What happens between two revisions of the prices."""

    shifts: int  # how many are proposed
    diversions: int
    temperature: Floats  # at each period's end
    leak: float
    likelihood: float  # of a simulation, which is how much of a block a parcel is


@kernel
def open_moves(chain: Chain) -> None:
    """Count every move's pins, and list the moves that have none."""
    unmined = len(chain.books.discount) - 1
    for move in range(len(chain.pins)):
        period = chain.plan[move >> 1]
        pins = 1 + (period == (unmined if move & 1 else 0))
        for arc in arcs_from(chain.dag, move >> 1, move & 1):
            pins += chain.plan[neighbour(chain.dag, move >> 1, arc)] == period
        chain.pins[move] = pins
        _unpin(chain, move)


@kernel
def anneal(
    chain: Chain,
    parcels: Parcels | None,
    piles: Mixing | None,
    benches: tuple[Pace, Worked] | None,
    each: Round,
    thresholds: Floats,
    rounds: int,
) -> None:
    for _ in range(rounds):
        revise_duals(chain.books, each.leak)
        if piles is not None:
            for pile in range(len(piles.cash)):
                follow(chain.books, piles, pile, True)
            _save_if_best(chain, parcels, piles)
        _propose_shifts(chain, parcels, piles, benches, each, thresholds)
        if parcels is not None:
            _propose_diversions(chain, parcels, piles, each, thresholds)


@step
def _propose_shifts(
    chain: Chain,
    parcels: Parcels | None,
    piles: Mixing | None,
    benches: tuple[Pace, Worked] | None,
    each: Round,
    thresholds: Floats,
) -> None:
    books, tally = chain.books, chain.books.tally[0]
    random = tally.random
    for _ in range(each.shifts):
        random = next_random(random)
        move = chain.moves[below(random, tally.open_moves)]
        node = unsigned(move >> 1)
        old = unsigned(chain.plan[node])
        new = unsigned(old + 2 * (move & 1) - 1)
        gain = chain.value[node] * (books.discount[new] - books.discount[old])
        if benches is not None:
            gain -= cost_of_cutting(benches[0], benches[1], node, old, new)
        loss = _cost_of_shift(chain, parcels, piles, node, old, new) - gain
        if loss < each.temperature[min(old, new)] * thresholds[random & np.uint64(DRAWS - 1)]:
            _shift(chain, signed(move), old, new)
            tally.worth += gain
            if benches is not None:
                add_node(benches[0], benches[1], node, old, -1)
                add_node(benches[0], benches[1], node, new, 1)
            if parcels is not None:
                for parcel in parcels_of(parcels, node):
                    send(books, parcels, piles, parcel, signed(parcels.trial[parcel]), old, new)
            _save_if_best(chain, parcels, piles)
    tally.random = random


@step
def _cost_of_shift(
    chain: Chain, parcels: Parcels | None, piles: Mixing | None, node: int, old: int, new: int
) -> float:
    if parcels is not None:
        if parcels.first[node] < parcels.first[node + 1]:
            return loss_of_shift(chain.books, parcels, piles, chain.use, node, old, new)
    cost = 0.0
    for resource in range(chain.use.shape[1]):
        amount = chain.use[node, resource]
        cost += cost_of_adding(limit_at(chain.books, old, resource), -amount)
        cost += cost_of_adding(limit_at(chain.books, new, resource), amount)
    return cost


@step
def _propose_diversions(
    chain: Chain, parcels: Parcels, piles: Mixing | None, each: Round, thresholds: Floats
) -> None:
    books, destinations = chain.books, parcels.amounts.shape[1]
    random = books.tally[0].random
    for _ in range(each.diversions):
        random = next_random(random)
        parcel = signed(below(random, len(parcels.node)))
        period = unsigned(chain.plan[parcels.node[parcel]])
        destination = parcels.sent[parcel] + 1 + signed(below(random << 32, destinations - 1))
        destination -= destinations * (destination >= destinations)
        if period == len(books.discount) - 1 or not parcels.usable[parcel, destination]:
            continue
        loss = loss_of_diverting(books, parcels, piles, parcel, destination, period)
        temperature = each.temperature[period] * each.likelihood
        if loss < temperature * thresholds[random & np.uint64(DRAWS - 1)]:
            send(books, parcels, piles, parcel, destination, period, period)
            _mark_unsaved(chain, signed(parcels.node[parcel]))
            _save_if_best(chain, parcels, piles)
    books.tally[0].random = random


@step
def _shift(chain: Chain, move: int, old: int, new: int) -> None:
    node, side, dag = move >> 1, move & 1, chain.dag
    chain.plan[node] = new
    for arc in arcs_from(dag, node, 1 - side):
        left_behind = neighbour(dag, node, arc)
        if chain.plan[left_behind] == old:
            _unpin(chain, 2 * left_behind + side)
    if new == (len(chain.books.discount) - 1 if side else 0):
        _pin(chain, move)
    for arc in arcs_from(dag, node, side):
        joined = neighbour(dag, node, arc)
        if chain.plan[joined] == new:
            _pin(chain, 2 * joined + 1 - side)
            _pin(chain, move)
    if chain.pins[move ^ 1]:
        chain.pins[move ^ 1] = 1
        _unpin(chain, move ^ 1)
    for resource in range(chain.use.shape[1]):
        add_use(chain.books, limit_at(chain.books, old, resource), -chain.use[node, resource])
        add_use(chain.books, limit_at(chain.books, new, resource), chain.use[node, resource])
    _mark_unsaved(chain, node)


@step
def _mark_unsaved(chain: Chain, node: int) -> None:
    if not chain.is_unsaved[node]:
        chain.is_unsaved[node], chain.unsaved[chain.books.tally[0].unsaved] = True, node
        chain.books.tally[0].unsaved += 1


@step
def _pin(chain: Chain, move: int) -> None:
    move = unsigned(move)
    chain.pins[move] += 1
    if chain.pins[move] == 1:
        chain.books.tally[0].open_moves -= 1
        last = chain.moves[unsigned(chain.books.tally[0].open_moves)]
        chain.moves[chain.slot[move]], chain.slot[last] = last, chain.slot[move]


@step
def _unpin(chain: Chain, move: int) -> None:
    move = unsigned(move)
    chain.pins[move] -= 1
    if chain.pins[move] == 0:
        place = unsigned(chain.books.tally[0].open_moves)
        chain.moves[place], chain.slot[move] = move, place
        chain.books.tally[0].open_moves += 1


@step
def _save_if_best(chain: Chain, parcels: Parcels | None, piles: Mixing | None) -> None:
    tally = chain.books.tally[0]
    if tally.broken or tally.worth <= tally.best_worth:
        return
    for node in chain.unsaved[: tally.unsaved]:
        chain.best[node], chain.is_unsaved[node] = chain.plan[node], False
        if parcels is not None:
            for parcel in parcels_of(parcels, node):
                parcels.best[parcel] = parcels.sent[parcel]
    if piles is not None:
        for place, share in np.ndenumerate(piles.share):
            piles.best_share[place] = share
    tally.best_worth, tally.unsaved = tally.worth, 0
