"""The small LP that gives one value to each class of a partition, and how that is refined."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.model.schedule.linear_program import Program
from pckp_cli.planning.bounds.bz.folding import Folded
from pckp_cli.planning.bounds.bz.hourglass_cuts import Cuts
from pckp_cli.planning.bounds.bz.trial_duals import TrialDuals
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation.destination_columns import Lots
from pckp_cli.planning.formulation.highs import maximise
from pckp_cli.planning.formulation.partition import Classes
from pckp_cli.planning.formulation.time_indexed import Partition, TimeIndexed
from pckp_cli.planning.problem.routes import Surcharge

# In a period that mines nothing, any high price suits a limit of 0, as a blend's is. Limits that
# are eased by this much of their scale get the least such prices.
_EASING = 1e-7
# A master may grow to a size at which it takes about as long as a closure does.
_SIZE_A_PERIOD, _VARIABLES_A_SIZE, _LARGE_SIZE = 80, 400, 8000
_CLASSES_A_PERIOD = 4  # where there are lots. Several simulations bring more, and get half.
_LEAST_STAKES = 1e-12  # of the largest penalty
_LEAVINGS = 1e-13  # of a variable that is worked out as a difference


class Master(NamedTuple):
    partition: Partition
    objective: float
    level: Floats  # each variable's value
    duals: Floats
    cuts: Cuts | None  # with their prices

    def mined_by(self) -> Floats:
        """[period, node]"""
        group, table = self.partition.classes
        return self.level[table].take(group, axis=1)


class Masters:
    def __init__(self, model: TimeIndexed, elastic: bool = False) -> None:
        """If `elastic`, the aim is only to meet the limits."""
        self._model, self._elastic, self._trials = model, elastic, TrialDuals(model)
        # Each limit is counted in a period's share of all that there is.
        periods, (lowest, highest) = model.periods, model.reach
        self._row_units = np.tile((highest - lowest).clip(1) / periods, periods)
        self.max_classes = max(
            _SIZE_A_PERIOD * periods, min(model.size // _VARIABLES_A_SIZE, _LARGE_SIZE)
        )
        if model.parcels:
            self.max_classes = _CLASSES_A_PERIOD * periods // min(len(model.parcels.first), 2)
        self.is_eased = not elastic and bool(((model.lower == 0) | (model.upper == 0)).any())

    def solve(
        self, partition: Partition, budget: Budget, cuts: Cuts | None = None
    ) -> Master | None:
        """None if HiGHS finds no solution. Raises `TimeoutError` if the clock runs out."""
        model, elastic, row_units = self._model, self._elastic, self._row_units
        program, limits = model.program(partition), len(row_units)
        unit = 1.0 if elastic else _stakes(program, row_units) / 1e4
        if cuts:  # which may be broken, at a cost of all that is at stake, until the classes suit
            cut_units = row_units[[cut.resource for cut in cuts.each]]
            program = program.with_rows(limits, cuts.rows(partition), 1e4 * unit / cut_units)
            row_units = np.append(row_units, cut_units)
        scaled = program.scaled(unit, row_units)
        eased = _EASING * self.is_eased * (np.arange(len(scaled.row_lower)) < limits)
        scaled = replace(
            scaled, row_lower=scaled.row_lower - eased, row_upper=scaled.row_upper + eased
        )
        lot = partition.lots.lot if partition.lots else np.zeros(0, np.int64)
        folded = Folded(scaled, len(row_units), partition.classes.number, lot)
        stated = folded.program.elastic(limits) if elastic else folded.program
        solved = maximise(stated, budget.left, by_dual=not partition.lots)
        if solved.values is None:
            return None
        of_rows = solved.duals[: len(row_units)] * unit / row_units
        duals = of_rows[:limits].reshape(model.upper.shape)
        cuts = cuts and cuts.at(of_rows[limits:].clip(0))
        duals[np.isinf(np.where(duals > 0, model.upper, model.lower))] = 0.0
        duals = duals.clip(-model.discounted_penalty, model.discounted_penalty)
        level = folded.unfolded(solved.values).clip(0, 1)
        level[level < _LEAVINGS] = 0.0
        return Master(partition, solved.objective * unit, level, duals, cuts)

    def finer(self, master: Master, closure: Array, has_gained: bool) -> Partition:
        """After a gain, variables of one value may be joined again, with no risk of cycling.

        The `closure` is each node's first period in it.
        """
        classes, lots = master.partition
        if has_gained:
            of_classes, of_columns, _ = np.split(
                master.level, [classes.number, master.partition.size]
            )
            lots = lots and lots.merged(of_columns)
            if classes.number > self.max_classes + 1:
                classes = classes.joined(_by_level(of_classes))
        duals = self._trials.around(master.duals)
        more = master.cuts.surcharge if master.cuts else None
        return _with_lots(self._model, classes.split(closure), lots, duals, more)


def _stakes(program: Program, row_units: Floats) -> float:
    """Return the size of a master's objective, by which it is scaled for HiGHS.

    Where no block has a value, the penalties set the size. They also keep it from being so small
    that a scaled penalty nears 1e20, which HiGHS takes for infinite.
    """
    penalties = program.cost[: len(row_units)] * row_units
    penalty = float(penalties[np.isfinite(penalties)].max(initial=0))
    return max(float(np.abs(program.gain).sum()) or penalty, _LEAST_STAKES * penalty, 1.0)


def first_partition(model: TimeIndexed, mined_by: Floats | None, duals: Floats | None) -> Partition:
    """From the solution and the prices of a like model on the same nodes, if there is one."""
    classes = Classes(np.zeros(model.nodes, np.int64), np.arange(model.periods)[:, None])
    if mined_by is not None:
        classes = Classes.of(_by_level(mined_by.ravel()).reshape(mined_by.shape))
    classes = split_by_windows(model, classes)
    if not model.parcels:
        return Partition(classes, None)
    return _with_lots(model, classes, Lots.none(), TrialDuals(model).first(duals))


def split_by_windows(model: TimeIndexed, classes: Classes) -> Classes:
    """Part the variables that the windows fix at 0, those fixed at 1, and the free ones."""
    if model.windows:
        classes = classes.split(model.earliest)
    return classes.split(model.latest) if (model.latest < model.periods).any() else classes


def _by_level(level: Floats) -> Array:
    return np.asarray(np.unique(level.round(11), return_inverse=True)[1], np.int32)


def _with_lots(
    model: TimeIndexed,
    classes: Classes,
    lots: Lots | None,
    duals: list[Floats],
    more: Surcharge | None = None,
) -> Partition:
    if lots and model.parcels:
        unit_values = [model.unit_values(each) for each in duals]
        lots = lots.split(classes.by_variable(), model.parcels, unit_values, more)
    return Partition(classes, lots)
