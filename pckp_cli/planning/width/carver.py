"""One run of carving: from hot, with narrow ground cheap, to cold, with it dear."""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.planning.benches.layout import Layout
from pckp_cli.planning.problem.dag import Dag
from pckp_cli.planning.problem.instance import Plan
from pckp_cli.planning.search.annealing.random_numbers import EXPONENTIALS
from pckp_cli.planning.width.carving import (
    COUNTS,
    SQUARES,
    Design,
    Terms,
    Terrain,
    carve,
    list_borders,
)
from pckp_cli.planning.width.fragments import Pieces, clear_scraps

_NARROW_AIM, _NARROW_MOST = 0.01, 0.018  # of the tonnes; 2% draws a warning
_EXCESS_COST = 20.0
# In a typical block's stake, at the start and at the end of a run.
_TEMPERATURES, _NARROW_PRICES, _WALL_PRICES = (3.0, 0.01), (0.05, 2.0), (0.1, 0.02)
# The logarithm by which a narrow block's heft would grow over a whole run, and another's fade.
_INSISTING_FROM, _GROWTH, _FADING = 0.4, 12.0, 5.0
_HURRIED_GROWTH, _MOST_HEFT = 36.0, 1e6  # while the narrow share lags behind its aim
_CLEARINGS = 24  # of scraps, in a run
_SCRAP, _SCRAP_PRICE = 0.15, 0.001  # of a mean pushback; and in the stakes of all the blocks
_NARROW_TRIES = 0.3  # for each try at any border, by the end
_LOST_TRIES, _FEWEST_LOST = 0.05, 20  # likewise at blocks that the start mined, and that are left


class Rewards(NamedTuple):
    """As the kernel's terms have them."""

    amounts: Floats
    rates: Floats
    lower: Floats
    upper: Floats
    stiffness: Floats


def lay_out(dag: Dag, layout: Layout) -> Terrain:
    (_, rows, columns), width = layout.shape, layout.width
    north, east = np.mgrid[: width.along_y, : width.along_x]
    return Terrain(
        dag=dag,
        node_at=layout.node_at,
        cell_of=layout.cell,
        bench_of=layout.bench.astype(np.uint32),
        blocks_in=layout.by_footprint(np.add, layout.is_solid.astype(np.int32)),
        footprint=(north * columns + east).ravel().astype(np.uint32),
        strides=np.array([1, columns, rows * columns]),
        along=np.array([width.along_x, width.along_y]),
    )


def _codes(label: Array) -> Array:
    return np.asarray(label + label * label * SQUARES)


class Carver:
    def __init__(
        self, terrain: Terrain, layout: Layout, start: Plan, count: int, weight: Floats, seed: int
    ) -> None:
        """`start` has each node's pushback from 0, or `count` for none."""
        self._terrain, self._layout, self.count, self._progress = terrain, layout, count, 0.0
        labels = layout.by_cell(start.astype(np.int64), count, 0)
        codes = layout.by_footprint(np.add, _codes(labels))
        mean_label = codes % SQUARES // terrain.blocks_in.clip(1)
        is_room = (codes == terrain.blocks_in * _codes(mean_label)) & (mean_label < count)
        penalty_weight, counts = np.zeros(len(codes), np.float32), np.zeros(1, COUNTS)
        penalty_weight[layout.cell], counts["random"] = layout.penalty_weight, seed | 1
        self._design = Design(
            label=start.astype(np.int32),
            codes=codes,
            cover=layout.over_covering(np.add, is_room.astype(np.int16)),
            penalty_weight=penalty_weight,
            weight=np.bincount(start, weight, count + 1).astype(np.float64),
            counts=counts,
            moved=np.empty(len(start), np.uint32),
            was=np.empty(len(start), np.int32),
            change=np.zeros(count + 1),
        )
        self.label, self.weight = self._design.label, self._design.weight  # as they change
        self._borders = np.empty(len(start) + 1, np.uint32)
        self._first_mined = np.flatnonzero(layout.is_block & (start < count)).astype(np.uint32)
        self._random = np.random.default_rng(seed)
        self.is_clear = False  # whether scraps were cleared after the last moves
        self._look()

    def _look(self) -> None:
        """List the borders, and see which of them are narrow."""
        count = list_borders(self._terrain, self._design, self._borders)
        self._tried, tonnes = self._borders[:count], self._layout.tonnes
        is_bare = self._design.cover[self._terrain.cell_of[self._tried]] == 0
        self._is_narrow: Flags = is_bare & (self.label[self._tried] < self.count)
        mined = tonnes.sum(where=self.label < self.count)
        self.narrow_share = float(tonnes[self._tried[self._is_narrow]].sum() / (mined or 1.0))

    def cost_of_narrow(self, rate: float) -> float:
        """As a share of a design's worth, at this `rate` while there is little."""
        return rate * self.narrow_share + _EXCESS_COST * max(self.narrow_share - _NARROW_MOST, 0.0)

    def advance(
        self, progress: float, value: Rewards, stake: float, work: int, zeal: float
    ) -> None:
        """Try some moves at the point of the run that `progress` gives, from 0 to 1.

        `stake` is what a typical block gains or loses by going to the next pushback. With a `zeal`
        over 1, more is given up for the last narrow blocks. No `work` only clears scraps.
        """

        def now(ends: tuple[float, float]) -> float:
            return float(stake * ends[0] * (ends[1] / ends[0]) ** progress)

        self.is_clear = int(progress * _CLEARINGS) > int(self._progress * _CLEARINGS) or work == 0
        self._insist(progress, zeal)
        tried, narrow = self._tried, self._tried[self._is_narrow]
        repeats = int(_NARROW_TRIES * progress * len(tried) / max(len(narrow), 1))
        terms = Terms(*value, now(_NARROW_PRICES), now(_WALL_PRICES), now(_TEMPERATURES))
        lost = self._first_mined[self.label[self._first_mined] == self.count]
        lost = self._random.permutation(lost)[: _FEWEST_LOST + int(_LOST_TRIES * len(tried))]
        if len(tried := np.concatenate([tried, np.tile(narrow, repeats), lost])):
            carve(self._terrain, self._design, terms, tried, EXPONENTIALS, work)
            if self.is_clear:
                self._clear_scraps(terms, stake)
            self._look()

    def _clear_scraps(self, terms: Terms, stake: float) -> None:
        blocks, nodes = np.count_nonzero(self.label < self.count), len(self.label)
        around = (np.indices((3, 3, 3)).reshape(3, -1).T - 1) @ self._terrain.strides
        scratch = (
            np.zeros(nodes, np.bool_),
            np.empty(nodes, np.uint32),
            np.zeros(self.count + 1, np.int64),
        )
        largest, price = int(_SCRAP * blocks / self.count), _SCRAP_PRICE * stake * blocks
        clear_scraps(self._terrain, self._design, terms, Pieces(around, *scratch), largest, price)

    def _insist(self, progress: float, zeal: float) -> None:
        """A block that stays narrow counts ever more, until something gives."""
        elapsed, self._progress = progress - max(self._progress, _INSISTING_FROM), progress
        if elapsed > 0:
            is_behind = self.narrow_share > _NARROW_AIM * (1 + 10 * (1 - progress) ** 2)
            growth = np.where(
                self._is_narrow, _HURRIED_GROWTH if is_behind else _GROWTH * zeal, -_FADING
            )
            cells, own = (
                self._terrain.cell_of[self._tried],
                self._layout.penalty_weight[self._tried],
            )
            penalty_weight = self._design.penalty_weight
            penalty_weight[cells] = (penalty_weight[cells] * np.exp(growth * elapsed)).clip(
                own, _MOST_HEFT
            )
