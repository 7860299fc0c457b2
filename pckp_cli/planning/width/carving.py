"""The kernel that designs pushbacks: hand a footprint to another pushback, with its cone.

A move gives one cell, or a footprint of them, to a neighbouring pushback. Whatever the slopes then
force goes too: the cone above a cell that comes sooner, and the one below a cell that is put off.
So every design is nested pits, and a whole wall can move at once. Narrow blocks have a penalty, and
so has each footprint that is not *whole*, which keeps walls few and smooth.

A footprint is whole when its blocks all have one label. That is so exactly when the sum of their
labels and the sum of the labels' squares are those of one label, and a *code* packs both.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.planning.benches.layout import OPEN_AIR
from pckp_cli.planning.problem.dag import ABOVE, BELOW, Dag, arcs_from, neighbour
from pckp_cli.planning.search.annealing.random_numbers import acceptable_loss, below, next_random
from pckp_cli.runtime.jit import kernel, signed, step, unsigned

COUNTS = np.dtype([("random", np.uint64), ("moved", np.int64)], align=True)
SQUARES = 1 << 24  # a code's unit for them, which no footprint's sum of labels reaches
_MIN_CONE = 12  # that any move may take; twice as many are allowed half as often
_UP = 5  # of the six directions


class Terrain(NamedTuple):
    """What never changes during a run. Cells are those of a box whose margins hold no node."""

    dag: Dag
    node_at: Array  # int32 by cell, as the layout has it
    cell_of: Array  # uint32 by node; 0, in the margin, for air
    is_rock: Flags  # by node: False for air and for voids, which join no blocks into one piece
    bench_of: Array  # uint32 by node
    blocks_in: Array  # int32 by footprint, by its lowest corner: how many cells are not open air
    footprint: Array  # uint32: from that corner to each of its cells
    strides: Ints  # from a cell to the next along x, y and z
    along: Ints  # the footprint's cells along x and y


class Design(NamedTuple):
    """Each node's *label* is its pushback from 0. One more label stands for not mined."""

    label: Array  # int32 by node
    codes: Ints  # by footprint: the sum of its blocks' codes
    cover: Array  # int16 by cell: how many whole footprints of mined blocks cover it
    penalty_weight: Array  # float32 by cell: how much it counts if it is narrow, in typical blocks
    weight: Floats  # by label
    counts: Array  # one COUNTS
    moved: Array  # uint32: the nodes of the move that is being tried
    was: Array  # int32: their labels before it
    change: Floats  # by label: what it adds to the weight


class Rewards(NamedTuple):
    """A design's objective, as a linear reward for each node and a quadratic cost of its sizes."""

    amounts: Floats  # [node, quantity], with the weight first
    rates: Floats  # [label, bench, quantity]: the value of a unit
    lower: Floats  # by label: the weights between which its size costs nothing
    upper: Floats
    stiffness: Floats  # by label: the cost of its excess weight, squared


class Terms(NamedTuple):
    rewards: Rewards
    narrow_penalty: float  # for a typical block
    wall_penalty: float  # for a footprint that is not whole
    temperature: float


@step
def code_of(label: int) -> int:
    return signed(label) + signed(label) * signed(label) * SQUARES


@step
def label_of(design: Design, node: int) -> int:
    """Return a node's label. Rock that is not a node is never mined."""
    return signed(design.label[node]) if node >= 0 else len(design.weight) - 1


@kernel
def list_borders(terrain: Terrain, design: Design, borders: Array) -> int:
    """List the narrow blocks and those that touch another label, and return their count."""
    count = 0
    for node, cell in enumerate(terrain.cell_of):
        if cell:
            is_border = _is_narrow(terrain, design, node)
            for stride in terrain.strides:
                for other in (terrain.node_at[cell - stride], terrain.node_at[cell + stride]):
                    is_border |= other != OPEN_AIR and label_of(design, other) != design.label[node]
            borders[count] = node
            count += is_border
    return count


@kernel
def carve(
    terrain: Terrain, design: Design, terms: Terms, borders: Array, exponentials: Floats, work: int
) -> None:
    """Try moves at the `borders` until about `work` nodes have been looked at."""
    counts = design.counts[0]
    while work > 0:
        counts.random = next_random(counts.random)
        random = counts.random
        node = signed(borders[below(random, len(borders))])
        allowed = acceptable_loss(terms.temperature, exponentials, random)
        counts.random = next_random(counts.random)
        target, is_urgent = propose(terrain, design, node, counts.random)
        if counts.moved:
            counts.random = next_random(counts.random)
            max_nodes = cone_limit(terrain, counts.random)
            try_move(terrain, design, terms, target, max_nodes, allowed, is_urgent)
        work -= 1 + counts.moved


@step
def cone_limit(terrain: Terrain, random: np.uint64) -> int:
    """Draw the most nodes that a move may take."""
    return len(terrain.footprint) + _MIN_CONE * 1024 // signed(1 + below(random, 1024))


@step
def try_move(
    terrain: Terrain,
    design: Design,
    terms: Terms,
    target: int,
    max_nodes: int,
    allowed: float,
    is_urgent: bool,
) -> bool:
    """Finish the move that is begun, within `max_nodes` and the `allowed` loss, or undo it."""
    if add_cones(terrain, design, target, max_nodes) and _is_accepted(
        terrain, design, terms, target, allowed, is_urgent
    ):
        return True
    undo_labels(design)
    return False


@step
def undo_labels(design: Design) -> None:
    for place in range(design.counts[0].moved - 1, -1, -1):
        design.label[design.moved[place]] = design.was[place]


@step
def _is_narrow(terrain: Terrain, design: Design, node: int) -> bool:
    is_mined = design.label[node] < len(design.weight) - 1
    return bool(is_mined & (terrain.cell_of[node] > 0) & (design.cover[terrain.cell_of[node]] == 0))


@step
def propose(terrain: Terrain, design: Design, node: int, random: np.uint64) -> tuple[int, bool]:
    """Give a block, alone or with a footprint, the label of a neighbour.

    Return that label, and whether the move is urgent because either block is narrow.
    """
    design.counts[0].moved = 0
    cell, direction = signed(terrain.cell_of[node]), signed(below(random, 6))
    axis, is_forward = direction >> 1, direction & 1
    other = terrain.node_at[cell + (2 * is_forward - 1) * terrain.strides[axis]]
    is_urgent = _is_narrow(terrain, design, node)
    target = signed(design.label[node])
    if other != OPEN_AIR:
        target = label_of(design, other)
        is_urgent |= other >= 0 and _is_narrow(terrain, design, other)
    if target == design.label[node] == len(design.weight) - 1 and direction == _UP:
        target -= 1  # a new floor of the last pushback, or a new pit
    if target == design.label[node] and not is_urgent:
        return target, False
    manner = signed(random & np.uint64(3))
    if manner == 0:
        if target == design.label[node]:  # a narrow block with no other label beside it
            target += 1 - 2 * (is_forward and target > 0)
        relabel(design, node, target)
        return target, is_urgent
    wall = direction if manner > 1 else -1
    corner = cell - _setback(terrain, 0, wall, random) - _setback(terrain, 1, wall, random)
    for offset in terrain.footprint:
        member = terrain.node_at[unsigned(corner + offset)]
        if member >= 0:
            relabel(design, member, target)
    return target, is_urgent


@step
def _setback(terrain: Terrain, axis: int, wall: int, random: np.uint64) -> int:
    """Return the offset from a cell back to a footprint's corner, along one axis.

    The footprint is placed so that the `wall` which the cell faces moves by one cell only.
    """
    back = signed(below(random << np.uint64(16 + 12 * axis), terrain.along[axis]))
    if wall >> 1 == axis:
        back = 0 if wall & 1 else terrain.along[axis] - 1
    return signed(back * terrain.strides[axis])


@step
def relabel(design: Design, node: int, target: int) -> None:
    """Add a node to the move that is being tried."""
    if design.label[node] != target:
        counts = design.counts[0]
        design.moved[counts.moved], design.was[counts.moved] = node, design.label[node]
        design.label[node] = target
        counts.moved += 1


@step
def add_cones(terrain: Terrain, design: Design, target: int, max_nodes: int) -> bool:
    """Relabel all that precedence forces. Return False if that takes over `max_nodes`."""
    done = 0
    while done < design.counts[0].moved <= max_nodes:
        node, is_put_off = design.moved[done], design.was[done] < target
        for arc in arcs_from(terrain.dag, node, BELOW if is_put_off else ABOVE):
            other = neighbour(terrain.dag, node, arc)
            if (design.label[other] < target) if is_put_off else (design.label[other] > target):
                relabel(design, other, target)
        done += 1
    return bool(design.counts[0].moved <= max_nodes)


@step
def _is_accepted(
    terrain: Terrain, design: Design, terms: Terms, target: int, allowed: float, is_urgent: bool
) -> bool:
    """Book the move and return True if it loses less than `allowed`."""
    counts = design.counts[0]
    loss = _loss_of_value(terrain, design, terms.rewards, target)
    # Away from narrow blocks a move gains at most a wall, which is seen without the footprints.
    if not is_urgent and loss - terms.wall_penalty * counts.moved * terrain.along[0] > allowed:
        return False
    for place in range(counts.moved):
        narrow, whole = book(terrain, design, design.moved[place], design.was[place], target)
        loss += terms.narrow_penalty * narrow - terms.wall_penalty * whole
    if loss < allowed:
        for label, change in enumerate(design.change):
            design.weight[label] += change
        return True
    for place in range(counts.moved):
        book(terrain, design, design.moved[place], target, design.was[place])
    return False


@step
def _loss_of_value(terrain: Terrain, design: Design, rewards: Rewards, target: int) -> float:
    """Return the move's loss of rewards, with the cost of its sizes. Also set `design.change`."""
    design.change[:] = 0.0
    loss = 0.0
    for place in range(design.counts[0].moved):
        node, old = design.moved[place], unsigned(design.was[place])
        bench = terrain.bench_of[node]
        for quantity in range(rewards.amounts.shape[1]):
            rate = (
                rewards.rates[old, bench, quantity]
                - rewards.rates[unsigned(target), bench, quantity]
            )
            loss += rate * rewards.amounts[node, quantity]
        design.change[old] -= rewards.amounts[node, 0]
        design.change[unsigned(target)] += rewards.amounts[node, 0]
    for label, change in enumerate(design.change):
        if change:
            before, after = design.weight[label], design.weight[label] + change
            excess_before = max(before - rewards.upper[label], rewards.lower[label] - before, 0.0)
            excess_after = max(after - rewards.upper[label], rewards.lower[label] - after, 0.0)
            loss += rewards.stiffness[label] * (excess_after**2 - excess_before**2)
    return loss


@step
def book(terrain: Terrain, design: Design, node: int, old: int, new: int) -> tuple[float, int]:
    """Book one node's new label. Return the change in narrow weight and in whole footprints."""
    cell, unmined = terrain.cell_of[node], len(design.weight) - 1
    if cell == 0:
        return 0.0, 0
    old_code, new_code = code_of(old), code_of(new)
    narrow = design.penalty_weight[cell] * (signed(new < unmined) - signed(old < unmined))
    whole = 0
    for offset in terrain.footprint:
        corner = unsigned(cell - offset)
        codes, blocks = design.codes[corner], terrain.blocks_in[corner]
        design.codes[corner] = codes + new_code - old_code
        if codes == blocks * old_code:
            whole -= 1
            if old < unmined:
                narrow += _cover(terrain, design, corner, -1)
        if codes + new_code - old_code == blocks * new_code:
            whole += 1
            if new < unmined:
                narrow -= _cover(terrain, design, corner, 1)
    return narrow, whole


@step
def _cover(terrain: Terrain, design: Design, corner: int, change: int) -> float:
    """Change the cover of a footprint's cells. Return the weight of those that are or were bare."""
    bare = 0.0
    for offset in terrain.footprint:
        cell = unsigned(corner + offset)
        before = design.cover[cell]
        design.cover[cell] = before + change
        bare += design.penalty_weight[cell] * (min(before, before + change) == 0)
    return bare
