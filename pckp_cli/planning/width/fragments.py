"""Rid a pushback of its small pieces, where that is cheap.

A piece of a few footprints meets the mining width, but is not worth a ramp. It may be joined to the
rest of its pushback by one more block, given to a neighbour, or left in the ground.
"""

from typing import NamedTuple

from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.planning.benches.layout import OPEN_AIR
from pckp_cli.planning.width.carving import Design, Terms, Terrain, label_of, relabel, try_move
from pckp_cli.runtime.jit import kernel, signed, step

_TRIES = 3  # neighbours that are tried, by how much of the piece they touch
_BRIDGES = 8  # that are tried


class Walk(NamedTuple):
    """The working space for gathering one piece after another."""

    around: Ints  # from a cell to the six that share its faces
    is_kept: Flags  # by node: whether the piece that holds it must stay
    seed: Ints  # by node: the first node of its piece, or -1 until that is gathered
    members: Array  # of the piece in hand
    contacts: Ints  # by label: how often that piece touches it


@kernel
def clear_fragments(
    terrain: Terrain, design: Design, terms: Terms, walk: Walk, largest: int, max_loss: float
) -> None:
    """Join or relabel each piece of up to `largest` blocks, if that loses less than `max_loss`."""
    for seed in range(len(design.label)):
        is_mined = design.label[seed] < len(design.weight) - 1
        if not (is_mined and terrain.is_rock[seed]) or walk.seed[seed] >= 0:
            continue
        size = _gather(terrain, design, walk, seed)
        may_go = size <= largest
        for node in walk.members[:size]:
            may_go &= not walk.is_kept[node]
        if may_go and not _give_away(terrain, design, terms, walk, size, max_loss):
            _bridge(terrain, design, terms, walk, size, max_loss)


@step
def _gather(terrain: Terrain, design: Design, walk: Walk, seed: int) -> int:
    """List the piece that holds node `seed`, count its contacts, and return its size."""
    walk.contacts[:] = 0
    walk.members[0], walk.seed[seed], size, done = seed, seed, 1, 0
    while done < size:
        cell = signed(terrain.cell_of[walk.members[done]])
        done += 1
        for offset in walk.around:
            other = terrain.node_at[cell + offset]
            if other == OPEN_AIR:
                continue
            if label_of(design, other) != design.label[seed]:
                walk.contacts[label_of(design, other)] += 1
            elif walk.seed[other] != seed and terrain.is_rock[other]:
                walk.members[size], walk.seed[other] = other, seed
                size += 1
    return size


@step
def _give_away(
    terrain: Terrain, design: Design, terms: Terms, walk: Walk, size: int, max_loss: float
) -> bool:
    """Try to give the piece to the labels that it touches most. Return whether one took it."""
    for _ in range(_TRIES):
        target = 0
        for label, contacts in enumerate(walk.contacts):
            target = label if contacts > walk.contacts[target] else target
        if not walk.contacts[target]:
            break
        walk.contacts[target], design.counts[0].moved = 0, 0
        for node in walk.members[:size]:
            relabel(design, node, target)
        if try_move(terrain, design, terms, target, len(design.label), max_loss, True):
            return True
    return False


@step
def _bridge(
    terrain: Terrain, design: Design, terms: Terms, walk: Walk, size: int, max_loss: float
) -> None:
    """Try to add a block that touches both the piece and another of its pushback.

    On a hillside, a wall often takes a block that meets the rest only at an edge.
    """
    seed, tries = walk.members[0], 0
    own = signed(design.label[seed])
    for node in walk.members[:size]:
        for offset in walk.around:
            between = terrain.node_at[signed(terrain.cell_of[node]) + offset]
            if between < 0 or design.label[between] == own or not terrain.is_rock[between]:
                continue
            joins = False
            for onward in walk.around:
                other = terrain.node_at[signed(terrain.cell_of[between]) + onward]
                if label_of(design, other) == own and terrain.is_rock[other]:
                    joins |= walk.seed[other] != seed
            if joins:
                tries, design.counts[0].moved = tries + 1, 0
                relabel(design, between, own)
                is_made = try_move(terrain, design, terms, own, len(design.label), max_loss, True)
                if is_made or tries == _BRIDGES:
                    return
