"""The annealing kernel: shift one node by one period, again and again.

A node is *pinned* on one side while a neighbour on that side shares its period. Only unpinned moves
are proposed, from a list that is kept up to date, so every plan obeys precedence.

Limits are soft. Each bears an augmented Lagrangian penalty, whose price rises while the limit is
broken and leaks away while it is not. The best plan that breaks none is kept.
"""

from typing import Any, NamedTuple

import numpy as np

from pckp_cli.jit import kernel, signed, step, unsigned
from pckp_cli.model.arrays import Array, Floats, Ints
from pckp_cli.planning.dag import Dag

LIMIT = np.dtype(
    [
        ("used", np.int64),
        ("least", np.int64),
        ("most", np.int64),
        ("price_under", np.float64),
        ("price_over", np.float64),
        ("stiffness", np.float64),  # how fast the price rises with the excess
        ("softness", np.float64),  # 1 / (2 * stiffness)
        ("nudge", np.float64),  # by how much a price is revised
        ("penalty", np.float64),  # at `used`
    ],
    align=True,
)
Limit = Any  # one record of LIMIT
TALLY = np.dtype(
    [
        ("worth", np.float64),
        ("best_worth", np.float64),
        ("random", np.uint64),
        ("open_moves", np.int64),
        ("unsaved", np.int64),
        ("broken", np.int64),
    ],
    align=True,
)
_DRAWS = 1 << 12
THRESHOLDS = -np.log((np.arange(_DRAWS) + 0.5) / _DRAWS)


class Chain(NamedTuple):
    """Move `2 * node + side` takes a node one period earlier (side ABOVE) or later (side BELOW)."""

    dag: Dag
    value: Floats
    use: Ints
    factor: Floats  # by period, and 0 for not mined
    plan: Array
    best: Array
    pins: Array  # int32 a move: how many neighbours forbid it
    moves: Array  # uint32: those with no pin
    slot: Array  # uint32 a move: its place in `moves`
    unsaved: Array  # uint32: the nodes that have moved since `best` was saved
    is_unsaved: Array
    limits: Array  # LIMIT [period, resource], with a last row for not mined
    tally: Array  # one TALLY


@kernel
def open_moves(chain: Chain) -> None:
    """Count every move's pins, and list the moves that have none."""
    unmined = len(chain.factor) - 1
    for move in range(len(chain.pins)):
        period = chain.plan[move >> 1]
        pins = 1 + (period == (unmined if move & 1 else 0))
        for other in chain.dag.neighbours[chain.dag.start[move] : chain.dag.start[move + 1]]:
            pins += chain.plan[other] == period
        chain.pins[move] = pins
        _unpin(chain, move)


@kernel
def anneal(
    chain: Chain, temperature: Floats, thresholds: Floats, leak: float, rounds: int, proposals: int
) -> None:
    """Revise the prices and make `proposals`, `rounds` times. Each boundary has its temperature."""
    tally = chain.tally[0]
    random = tally.random
    for _ in range(rounds):
        _revise_prices(chain, leak)
        for _ in range(proposals):
            random ^= random << np.uint64(13)
            random ^= random >> np.uint64(7)
            random ^= random << np.uint64(17)
            move = chain.moves[
                (random >> np.uint64(32)) * np.uint64(tally.open_moves) >> np.uint64(32)
            ]
            node = unsigned(move >> 1)
            old = unsigned(chain.plan[node])
            new = unsigned(old + 2 * (move & 1) - 1)
            gain = chain.value[node] * (chain.factor[new] - chain.factor[old])
            loss = _penalty_change(chain, node, old, new) - gain
            if loss < temperature[min(old, new)] * thresholds[random & np.uint64(_DRAWS - 1)]:
                _shift(chain, signed(move), old, new)
                tally.worth += gain
                if tally.broken == 0 and tally.worth > tally.best_worth:
                    _save(chain)
    tally.random = random


@step
def _penalty(limit: Limit, used: int) -> float:
    over = max(0.0, limit.price_over + limit.stiffness * (used - limit.most))
    under = max(0.0, limit.price_under + limit.stiffness * (limit.least - used))
    penalty: float = (over * over + under * under) * limit.softness
    return penalty


@step
def _penalty_change(chain: Chain, node: int, old: int, new: int) -> float:
    change = 0.0
    for resource in range(chain.use.shape[1]):
        amount = chain.use[node, resource]
        source, target = chain.limits[old, resource], chain.limits[new, resource]
        change += _penalty(source, source.used - amount) - source.penalty
        change += _penalty(target, target.used + amount) - target.penalty
    return change


@step
def _revise_prices(chain: Chain, leak: float) -> None:
    for period in range(len(chain.limits)):
        for limit in chain.limits[period]:
            over = 1.0 if limit.used > limit.most else -leak
            under = 1.0 if limit.used < limit.least else -leak
            limit.price_over = max(0.0, limit.price_over + over * limit.nudge)
            limit.price_under = max(0.0, limit.price_under + under * limit.nudge)
            limit.penalty = _penalty(limit, limit.used)


@step
def _shift(chain: Chain, move: int, old: int, new: int) -> None:
    node, side, dag = move >> 1, move & 1, chain.dag
    chain.plan[node] = new
    for arc in range(signed(dag.start[move ^ 1]), signed(dag.start[(move ^ 1) + 1])):
        left_behind = dag.neighbours[unsigned(arc)]
        if chain.plan[left_behind] == old:
            _unpin(chain, 2 * left_behind + side)
    if new == (len(chain.factor) - 1 if side else 0):
        _pin(chain, move)
    for arc in range(signed(dag.start[move]), signed(dag.start[move + 1])):
        joined = dag.neighbours[unsigned(arc)]
        if chain.plan[joined] == new:
            _pin(chain, 2 * joined + 1 - side)
            _pin(chain, move)
    if chain.pins[move ^ 1]:
        chain.pins[move ^ 1] = 1
        _unpin(chain, move ^ 1)
    for resource in range(chain.use.shape[1]):
        _add_use(chain, chain.limits[old, resource], -chain.use[node, resource])
        _add_use(chain, chain.limits[new, resource], chain.use[node, resource])
    if not chain.is_unsaved[node]:
        chain.is_unsaved[node], chain.unsaved[chain.tally[0].unsaved] = True, node
        chain.tally[0].unsaved += 1


@step
def _add_use(chain: Chain, limit: Limit, amount: int) -> None:
    chain.tally[0].broken -= not limit.least <= limit.used <= limit.most
    limit.used += amount
    chain.tally[0].broken += not limit.least <= limit.used <= limit.most
    limit.penalty = _penalty(limit, limit.used)


@step
def _pin(chain: Chain, move: int) -> None:
    move = unsigned(move)
    chain.pins[move] += 1
    if chain.pins[move] == 1:
        chain.tally[0].open_moves -= 1
        last = chain.moves[unsigned(chain.tally[0].open_moves)]
        chain.moves[chain.slot[move]], chain.slot[last] = last, chain.slot[move]


@step
def _unpin(chain: Chain, move: int) -> None:
    move = unsigned(move)
    chain.pins[move] -= 1
    if chain.pins[move] == 0:
        place = unsigned(chain.tally[0].open_moves)
        chain.moves[place], chain.slot[move] = move, place
        chain.tally[0].open_moves += 1


@step
def _save(chain: Chain) -> None:
    tally = chain.tally[0]
    for node in chain.unsaved[: tally.unsaved]:
        chain.best[node], chain.is_unsaved[node] = chain.plan[node], False
    tally.best_worth, tally.unsaved = tally.worth, 0
