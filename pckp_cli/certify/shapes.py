"""Work out again the pieces, benches and narrow ground of a plan's pushbacks or periods."""

import numpy as np

from pckp_cli.certify.compare import refuse_rows, same_column, same_figures
from pckp_cli.certify.kernels import count_pieces
from pckp_cli.model.answer import Answer, Columns, Facts
from pckp_cli.model.geometry.ground import Ground
from pckp_cli.model.graph.precedence import ArcList, from_arcs
from pckp_cli.model.numerics.arrays import Array, Flags

SHARE_NOISE = 1e-9  # tonnes are added up in floats


def pieces(group: Array, pairs: ArcList, count: int) -> Array:
    """Count the connected pieces of groups 1 to `count`. `pairs` are the rows that touch."""
    same = group[pairs.block] == group[pairs.predecessor]
    one, other = pairs.block[same], pairs.predecessor[same]
    graph = from_arcs(len(group), ArcList(np.append(one, other), np.append(other, one)))
    found = np.zeros(count + 1, np.int64)
    count_pieces(graph, group.copy(), np.empty(len(group), np.uint32), found)
    return found[1:]


def distinct(group: Array, trait: Array, count: int) -> Array:
    """Count the different values of `trait` in each of groups 1 to `count`."""
    has = np.zeros((count + 1, int(trait.max(initial=0)) + 1), np.bool_)
    has[group, trait] = True
    return np.asarray(has[1:].sum(axis=1))


def prove_whole_cells(facts: Facts, group: Array, word: str) -> None:
    """Check that all the sub-blocks of a parent block are in one group."""
    ground = facts.ground
    assert ground
    differs = ground.by_cell(group).ravel()[ground.cell] != group
    refuse_rows(ground.is_block & differs, facts.name_row, f"is not in its parent's {word}")


class Shape:
    """The benches and the narrow ground of groups 1 to `count`."""

    def __init__(self, ground: Ground, group: Array, count: int) -> None:
        group = group * ground.is_block
        self.columns: Columns = {"benches": distinct(group, ground.bench, count)}
        self.is_narrow: Flags | None = None
        self.narrow_share: float | None = None
        if ground.width:
            self.is_narrow = (group > 0) & ~_has_room(ground, group)[ground.cell]
            narrow = np.bincount(group * self.is_narrow, ground.tonnes, count + 1)[1:]
            mined = np.bincount(group, ground.tonnes, count + 1)[1:]
            self.columns["narrow_share"] = np.divide(
                narrow, mined, out=np.zeros(count), where=mined > 0
            )
            self.narrow_share = float(narrow.sum() / mined.sum()) if mined.sum() else 0.0


def check_width(facts: Facts, answer: Answer, shape: Shape | None) -> None:
    """Check the summary's mining width and narrow share, and the column `narrow`.

    `shape` describes the groups that the plan is mined by, and is None if the plan has none.
    """
    width = facts.ground.width if facts.ground else None
    footprint = width and [width.along_x, width.along_y]
    same_figures(answer.figures, {"min_width": width and width.length, "footprint": footprint})
    same_share(answer, "narrow_share", shape.narrow_share if shape else None)
    if shape and shape.is_narrow is not None:
        same_column("narrow", answer.blocks["narrow"], shape.is_narrow * 1, facts.name_row)


def same_share(answer: Answer, key: str, right: float | None) -> None:
    """Check a share in the summary, to within the noise of adding up tonnes."""
    claim = answer.figures.get(key)
    if not (right and isinstance(claim, float) and abs(claim - right) <= SHARE_NOISE):
        same_figures(answer.figures, {key: right})


def _has_room(ground: Ground, group: Array) -> Flags:
    """Mark the cells that lie in a footprint of the mining width which is all of one group.

    A footprint is of one group exactly when its solid cells' group numbers have no variance.
    """
    assert ground.width
    numbers = ground.by_cell(group).astype(np.int64)
    sides = ground.width.along_y, ground.width.along_x
    margins = [(side - 1, side - 1) for side in sides]
    has_room = np.zeros(numbers.shape, np.bool_)
    for bench in np.flatnonzero(numbers.any(axis=(1, 2))):
        own, is_solid = numbers[bench], ~ground.open_air[bench]
        count, total, squares = (_in_windows(each, sides) for each in (is_solid, own, own * own))
        is_whole = np.pad(count * squares == total * total, margins)
        has_room[bench] = _in_windows(is_whole, sides) > 0
    return has_room.ravel()


def _in_windows(cells: Array, sides: tuple[int, int]) -> Array:
    """Return the total of every rectangle of this size, from a summed-area table."""
    up_to, (rows, columns) = np.pad(cells.cumsum(axis=0).cumsum(axis=1), [(1, 0), (1, 0)]), sides
    strips = up_to[rows:] - up_to[:-rows]
    return np.asarray(strips[:, columns:] - strips[:, :-columns])
