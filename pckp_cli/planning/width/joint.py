"""One annealing run of a design together with its schedule, which starts from a scheduled design.

Carving judges a block by a rough schedule, to first order. That misleads where one footprint is
much of a period, and it cannot aim at a lower limit or use up the narrow share that is allowed. A
joint run judges every move exactly, by the kernel in `joint_moves`.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.parameters import JointRuns, Parameters
from pckp_cli.planning.problem.dag import ABOVE, put_off, spread
from pckp_cli.planning.problem.instance import Candidate, Plan, Problem
from pckp_cli.planning.problem.parcels import Routing
from pckp_cli.planning.search.annealing.moves import Batch
from pckp_cli.planning.search.annealing.random_numbers import EXPONENTIALS
from pckp_cli.planning.search.annealing.run import Annealing
from pckp_cli.planning.width.carver import new_design
from pckp_cli.planning.width.carving import Terrain, list_borders
from pckp_cli.planning.width.connectivity import Marks
from pckp_cli.planning.width.joint_books import NARROWNESS, Costs, Joint, score
from pckp_cli.planning.width.joint_moves import anneal_jointly
from pckp_cli.planning.width.timetable import timetable_of


class Designed(NamedTuple):
    panels: Panels
    sweeps: Array  # by panel
    candidate: Candidate

    def trimmed(self, problem: Problem) -> "Designed":
        """Leave out each pushback that the schedule never begins, unless a kept one needs it."""
        old, is_block = self.panels, self.panels.layout.is_block
        is_kept = np.zeros(old.count + 1, np.bool_)
        is_needed = is_block & (self.candidate.plan < problem.periods)
        while not is_kept[labels := old.label[is_needed & is_block]].all():
            is_kept[labels] = True
            is_needed = is_block & is_kept[old.label]
            spread(problem.dag, is_needed, ABOVE)
        kept = np.flatnonzero(is_kept[:-1])
        if len(kept) in (0, old.count):
            return self
        label = np.searchsorted(kept, old.label).astype(np.int32)
        label[is_block & ~is_kept[old.label]] = len(kept)
        put_off(problem.dag, label)
        panels = Panels(old.layout, label, len(kept), old.rules)
        return Designed(panels, self.sweeps[is_kept[old.pushback]], self.candidate)


class Shaping(NamedTuple):
    """What a design must be, and what its shape costs."""

    scale: float  # about what a schedule may be worth
    pushback_cost: float  # as a share of that
    max_count: int
    is_one_piece: bool
    may_begin: Flags  # by node. Each pushback must have such a block.


def _odds(own: JointRuns, blocks: float) -> Ints:
    """Return the odds of the kinds of move, as running totals.

    Moves that take whole benches cost more on a large mine, and so are rarer there.
    """
    times_larger = max(blocks / own.blocks_at_full_odds, 1.0)
    odds = np.array(own.odds) / times_larger ** np.array(own.rarity)
    return np.asarray(np.ceil(2**14 * odds / odds.sum()).astype(np.int64).cumsum())


class JointRun(Annealing):
    def __init__(
        self,
        problem: Problem,  # for one life
        terrain: Terrain,
        start: Designed,
        duals: Floats,
        shaping: Shaping,
        rock_cost: float,  # of a typical block, in the objective's units
        temperature: float,
        seed: int,
        parameters: Parameters,
    ) -> None:
        layout, own = start.panels.layout, parameters.joint
        # An empty label on each side of every pushback lets it be split.
        panels = Panels(
            layout, 2 * start.panels.label + 1, 2 * start.panels.count + 1, start.panels.rules
        )
        plan = np.where(layout.is_block, start.candidate.plan, 0).astype(np.int32)
        put_off(problem.dag, plan)  # Air goes as soon as it can.
        begun = start.candidate._replace(plan=plan)
        super().__init__(problem, begun, duals, temperature, seed, parameters.joint_cooling)
        self._state.ledger.tally["best_value"] = np.inf  # The best is kept here, by its score.
        self._start, self._own, self._borders = start, own, np.empty(len(plan) + 1, np.uint32)
        weight = layout.tonnes / layout.typical_tonnes
        of_cell = np.zeros(len(layout.node_at), np.float32)
        of_cell[layout.cell] = weight
        pushbacks = new_design(terrain, layout, panels.label, panels.count, weight, of_cell, seed)
        periods = new_design(terrain, layout, plan, problem.periods, weight, of_cell, seed)
        narrowness = np.zeros(2, NARROWNESS)
        for record, design in zip(narrowness, (pushbacks, periods), strict=True):
            is_mined = design.label < len(design.weight) - 1
            record["total"] = of_cell[layout.cell].sum(where=is_mined, dtype=np.float64)
            is_narrow = is_mined & (design.cover[layout.cell] == 0)
            record["narrow"] = of_cell[layout.cell].sum(where=is_narrow, dtype=np.float64)
        carving, sequencing, scale = parameters.npv_carving, parameters.sequencing, shaping.scale
        narrowness["allowed"] = carving.max_narrow, sequencing.max_narrow_share
        narrowness["cost"] = (
            parameters.design_by_npv.narrow_cost * scale,
            sequencing.narrow_penalty * scale,
        )
        narrowness["excess_cost"] = carving.excess_cost * scale, sequencing.excess_cost * scale
        per_block = scale / max(narrowness["total"][0], 1.0)
        narrowness["penalty"] = own.first_narrow_penalty * per_block
        self._costs = Costs(
            rock=rock_cost,
            working=sequencing.working_penalty * scale,
            pushback=shaping.pushback_cost * scale,
            leeway=1.0,
            penalty_step=own.penalty_step,
        )
        parcels = len(problem.parcels.node) if problem.parcels else 0
        self._joint = Joint(
            terrain=terrain,
            pushbacks=pushbacks,
            periods=periods._replace(label=self._state.plan),
            table=timetable_of(panels, start.sweeps, plan, problem.periods),
            narrowness=narrowness,
            blocks=np.bincount(panels.label[layout.is_block], minlength=panels.count + 1),
            may_begin=shaping.may_begin,
            beginnings=np.bincount(panels.label[shaping.may_begin], minlength=panels.count + 1),
            max_count=shaping.max_count,
            is_one_piece=shaping.is_one_piece,
            odds=_odds(own, narrowness["total"][0]),
            marks=Marks(
                np.zeros(len(plan), np.int64), np.zeros(1, np.int64), np.empty(len(plan), np.int64)
            ),
            old_front=np.zeros(problem.periods, np.int64),
            old_label=panels.label.astype(np.int32),
            old_destination=np.zeros(parcels, np.int16),
        )
        self._score = -np.inf
        self._kept: tuple[Plan, Array, Candidate] | None = None  # the copy that has that score

    def _copy(self) -> tuple[Plan, Array, Candidate]:
        (plan, routing), joint = self.last, self._joint
        routing = routing and Routing(routing.destination.copy(), routing.share.copy())
        return (
            joint.pushbacks.label.copy(),
            joint.table.sweep.copy(),
            Candidate(plan.copy(), routing),
        )

    def designed(self) -> Designed:
        """Return the best feasible design that the run has reached, or else its last."""
        label, sweep, candidate = self._kept or self._copy()
        old, table = self._start.panels, self._joint.table
        used = np.unique(label[old.layout.is_block & (label < len(table.front))])
        used = used if len(used) else np.zeros(1, np.int32)  # A design has at least one label.
        label = np.searchsorted(used, label).astype(np.int32)
        panels = Panels(old.layout, label, len(used), old.rules)
        depth = table.benches - 1 - panels.bench
        return Designed(panels, sweep[used[panels.pushback] * table.benches + depth], candidate)

    def advance(self, progress: float, proposals: int, settle: bool = True) -> None:
        leeway = 1 + self._own.early_narrow * (1 - progress) ** 2
        self._costs = self._costs._replace(leeway=leeway)
        super().advance(progress, proposals, settle)

    def _propose(self, batch: Batch, batches: int) -> None:
        joint, state = self._joint, self._state
        borders = self._borders[: list_borders(joint.terrain, joint.pushbacks, self._borders)]
        while batches and len(borders):
            terms = self._parcels, self._piles, batch, self._costs, borders, EXPONENTIALS
            batches = anneal_jointly(joint, state, *terms, batches, self._score)
            if not self.is_broken and (own := score(joint, state, self._costs)) > self._score:
                self._score, self._kept = own, self._copy()
