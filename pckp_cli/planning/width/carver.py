"""One annealing run of a design. It starts hot with narrow ground cheap, and ends cold."""

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.planning.benches.layout import Layout
from pckp_cli.planning.parameters import Carving
from pckp_cli.planning.problem.dag import Dag
from pckp_cli.planning.problem.instance import Plan
from pckp_cli.planning.search.annealing.random_numbers import EXPONENTIALS
from pckp_cli.planning.width.carving import (
    COUNTS,
    SQUARES,
    Design,
    Rewards,
    Terms,
    Terrain,
    carve,
    list_borders,
)
from pckp_cli.planning.width.fragments import Walk, clear_fragments

_LONGEST_STEP = 0.05  # of a run, by which the penalties adapt at once


def lay_out(dag: Dag, layout: Layout, is_rock: Flags) -> Terrain:
    """Gather what the carving kernels need of the graph and the grid."""
    (_, rows, columns), width = layout.shape, layout.width
    north, east = np.mgrid[: width.along_y, : width.along_x]
    return Terrain(
        dag=dag,
        node_at=layout.node_at,
        cell_of=layout.cell,
        is_rock=is_rock,
        bench_of=layout.bench.astype(np.uint32),
        blocks_in=layout.by_footprint(np.add, layout.is_solid.astype(np.int32)),
        footprint=(north * columns + east).ravel().astype(np.uint32),
        strides=np.array([1, columns, rows * columns]),
        along=np.array([width.along_x, width.along_y]),
    )


def _codes(label: Array) -> Array:
    return np.asarray(label + label * label * SQUARES)


def new_design(
    terrain: Terrain,
    layout: Layout,
    label: Plan,
    count: int,
    weight: Floats,
    penalty_weight: Array,
    seed: int,
) -> Design:
    """Book a copy of these labels. `weight` is by node, and `penalty_weight` by cell."""
    codes = layout.by_footprint(np.add, _codes(layout.by_cell(label.astype(np.int64), count, 0)))
    mean_label = codes % SQUARES // terrain.blocks_in.clip(1)
    is_room = (codes == terrain.blocks_in * _codes(mean_label)) & (mean_label < count)
    counts = np.zeros(1, COUNTS)
    counts["random"] = seed | 1
    return Design(
        label=label.astype(np.int32),
        codes=codes,
        cover=layout.over_covering(np.add, is_room.astype(np.int16)),
        penalty_weight=penalty_weight,
        weight=np.bincount(label, weight, count + 1).astype(np.float64),
        counts=counts,
        moved=np.empty(len(label), np.uint32),
        was=np.empty(len(label), np.int32),
        change=np.zeros(count + 1),
    )


class Carver:
    def __init__(
        self,
        terrain: Terrain,
        layout: Layout,
        start: Plan,
        count: int,
        weight: Floats,
        seed: int,
        parameters: Carving,
    ) -> None:
        """`start` has each node's pushback from 0, or `count` for none."""
        self._terrain, self._layout, self._own = terrain, layout, parameters
        self._weight, self._progress = weight, 0.0
        self._penalty_weight = np.zeros(len(layout.node_at), np.float32)
        self._penalty_weight[layout.cell] = layout.penalty_weight
        self._borders = np.empty(len(start) + 1, np.uint32)
        self._first_mined = np.flatnonzero(layout.is_block & (start < count)).astype(np.uint32)
        self._random = np.random.default_rng(seed)
        self.is_clear = False  # whether fragments were cleared after the last moves
        self._fragment = int(parameters.fragment_size * len(self._first_mined) / count)
        self.take(start, count)

    def take(self, start: Plan, count: int) -> None:
        """Go on from other labels, with the penalties that the run has reached."""
        self.count, seed = count, int(self._random.integers(2**62))
        weights = self._weight, self._penalty_weight
        self._design = new_design(self._terrain, self._layout, start, count, *weights, seed)
        self.label, self.weight = self._design.label, self._design.weight  # as they change
        self._look()

    def _look(self) -> None:
        """List the blocks at the borders between labels, and find the narrow ones among them."""
        count = list_borders(self._terrain, self._design, self._borders)
        self._tried, tonnes = self._borders[:count], self._layout.tonnes
        is_bare = self._design.cover[self._terrain.cell_of[self._tried]] == 0
        self._is_narrow: Flags = is_bare & (self.label[self._tried] < self.count)
        mined = tonnes.sum(where=self.label < self.count)
        self.narrow_share = float(tonnes[self._tried[self._is_narrow]].sum() / (mined or 1.0))

    def advance(
        self, progress: float, rewards: Rewards, stake: float, work: int, zeal: float = 0.0
    ) -> None:
        """Try some moves at the point of the run that `progress` gives, from 0 to 1.

        `stake` is what a typical block gains or loses by going to the next pushback. With a `zeal`
        over 1, more value is given up to mend the last narrow blocks. With no `work`, it only
        clears fragments.
        """
        self.is_clear = (
            int(progress * self._own.clearings) > int(self._progress * self._own.clearings)
            or work == 0
        )
        self._adapt_weights(progress, zeal)
        terms = self._terms(rewards, stake)
        lost = self._first_mined[self.label[self._first_mined] == self.count]
        lost = self._random.permutation(lost)[
            : self._own.min_lost_tries + int(self._own.lost_tries * len(self._tried))
        ]
        if len(tried := np.concatenate([self._tried, lost])):
            carve(self._terrain, self._design, terms, tried, EXPONENTIALS, work)
            if self.is_clear:
                blocks = np.count_nonzero(self.label < self.count)
                self.clear(
                    rewards, stake, self._fragment, self._own.max_fragment_loss * stake * blocks
                )
            else:
                self._look()

    def _terms(self, rewards: Rewards, stake: float) -> Terms:
        def now(ends: tuple[float, float]) -> float:
            return float(stake * ends[0] * (ends[1] / ends[0]) ** self._progress)

        own = self._own
        return Terms(rewards, now(own.narrow_penalty), now(own.wall_penalty), now(own.temperature))

    def clear(
        self,
        rewards: Rewards,
        stake: float,
        largest: int,
        max_loss: float,
        kept: Array | None = None,
    ) -> None:
        """Join or relabel pieces of up to `largest` blocks, but none that holds a `kept` node."""
        nodes, terms = len(self.label), self._terms(rewards, stake)
        walk = Walk(
            around=np.append(self._terrain.strides, -self._terrain.strides),
            is_kept=np.bincount([] if kept is None else kept, minlength=nodes) > 0,
            seed=np.full(nodes, -1, np.int64),
            members=np.empty(nodes, np.uint32),
            contacts=np.zeros(self.count + 1, np.int64),
        )
        clear_fragments(self._terrain, self._design, terms, walk, largest, max_loss)
        self._look()

    def _adapt_weights(self, progress: float, zeal: float) -> None:
        """Raise the penalty on blocks that still violate the mining width, and decay the others."""
        elapsed, self._progress = progress - max(self._progress, self._own.adapts_from), progress
        elapsed = min(elapsed, _LONGEST_STEP)  # A run may start late, or skip steps.
        if elapsed > 0:
            is_behind = self.narrow_share > self._own.narrow_aim * (
                1 + self._own.early_narrow * (1 - progress) ** 2
            )
            growth = np.where(
                self._is_narrow,
                self._own.hurried_weight_growth if is_behind else self._own.weight_growth * zeal,
                -self._own.weight_decay,
            )
            cells, own = (
                self._terrain.cell_of[self._tried],
                self._layout.penalty_weight[self._tried],
            )
            penalty_weight = self._penalty_weight
            penalty_weight[cells] = (penalty_weight[cells] * np.exp(growth * elapsed)).clip(
                own, self._own.max_weight
            )
