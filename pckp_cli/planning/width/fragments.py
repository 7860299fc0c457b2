"""Give a pushback's small pieces to a neighbour, or leave them in the ground, if that is cheap.

A piece of a few footprints meets the mining width, but is not worth a ramp.
"""

from typing import NamedTuple

from pckp_cli.model.numerics.arrays import Array, Flags, Ints
from pckp_cli.planning.benches.layout import OPEN_AIR
from pckp_cli.planning.width.carving import Design, Terms, Terrain, label_of, relabel, try_move
from pckp_cli.runtime.jit import kernel, signed, step

_TRIES = 3  # neighbours that are tried, by how much of the piece they touch
_CONE = 8  # the most nodes that a move may take, as a multiple of the piece


class Pieces(NamedTuple):
    around: Ints  # from a cell to the 26 that touch it
    seen: Flags  # by node; False to begin with
    members: Array  # of the piece in hand
    contacts: Ints  # by label: how often that piece touches it


@kernel
def clear_fragments(
    terrain: Terrain, design: Design, terms: Terms, pieces: Pieces, largest: int, max_loss: float
) -> None:
    """Relabel each piece of up to `largest` blocks, if that loses less than `max_loss`."""
    for seed in range(len(design.label)):
        is_mined = design.label[seed] < len(design.weight) - 1
        if not (is_mined and terrain.cell_of[seed]) or pieces.seen[seed]:
            continue
        size = _gather(terrain, design, pieces, seed)
        for _ in range(_TRIES * (size <= largest)):
            target = 0
            for label, contacts in enumerate(pieces.contacts):
                target = label if contacts > pieces.contacts[target] else target
            if not pieces.contacts[target]:
                break
            pieces.contacts[target], design.counts[0].moved = 0, 0
            for node in pieces.members[:size]:
                relabel(design, node, target)
            if try_move(terrain, design, terms, target, _CONE * size, max_loss, True):
                break


@step
def _gather(terrain: Terrain, design: Design, pieces: Pieces, seed: int) -> int:
    """List the piece that holds node `seed`, count its contacts, and return its size."""
    pieces.contacts[:] = 0
    pieces.members[0], pieces.seen[seed], size, done = seed, True, 1, 0
    while done < size:
        cell = signed(terrain.cell_of[pieces.members[done]])
        done += 1
        for offset in pieces.around:
            other = terrain.node_at[cell + offset]
            if other == OPEN_AIR:
                continue
            if label_of(design, other) != design.label[seed]:
                pieces.contacts[label_of(design, other)] += 1
            elif not pieces.seen[other]:
                pieces.members[size], pieces.seen[other] = other, True
                size += 1
    return size
