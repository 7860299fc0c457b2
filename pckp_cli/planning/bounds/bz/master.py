"""The master LP, which gives one value to each class of a partition, and the next partition."""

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

# In a period that mines nothing, any high dual suits a limit of 0, such as a blend's. So the limits
# are at first *eased* by this share of their scale, which gives the smallest such duals.
_EASING = 1e-7
_MIN_STAKES = 1e-12  # of the largest penalty
_ROUNDING = 1e-13  # of a variable that is worked out as a difference


class Master(NamedTuple):
    """The solution of one master LP."""

    partition: Partition
    objective: float
    level: Floats  # each variable's value
    duals: Floats
    cuts: Cuts | None  # with their duals

    def mined_by(self) -> Floats:
        """Return the x, [period, node]."""
        group, table = self.partition.classes
        return self.level[table].take(group, axis=1)


class Masters:
    """Solves the master LPs of one model, and refines their partitions."""

    def __init__(self, model: TimeIndexed, budget: Budget, is_elastic: bool = False) -> None:
        """Elastic masters minimise the violation of the limits."""
        own, periods = budget.parameters.decomposition, model.periods
        self.model, self.is_elastic, self._trials = model, is_elastic, TrialDuals(model, own)
        # Each row is counted in units of one period's share of all that the mine has.
        lowest, highest = model.reach
        self._row_units = np.tile(
            (highest - lowest).clip(1) / periods, periods * model.rows_per_cell
        )
        by_size = min(model.size // own.variables_per_class, own.max_classes)
        self.max_classes = max(own.classes_per_period * periods, by_size)
        if model.parcels:  # Several simulations bring more lots, and so get half the classes.
            simulations = len(model.parcels.first)
            self.max_classes = own.classes_per_period_with_lots * periods // min(simulations, 2)
        self.is_eased = not is_elastic and bool(((model.lower == 0) | (model.upper == 0)).any())

    def solve(
        self, partition: Partition, budget: Budget, cuts: Cuts | None = None
    ) -> Master | None:
        """Return None if HiGHS finds no solution. Raise `TimeoutError` if time runs out."""
        model, elastic, row_units = self.model, self.is_elastic, self._row_units
        program, limits = model.program(partition), len(row_units)
        unit = 1.0 if elastic else _stakes(program, row_units) / 1e4
        if cuts:  # They may be violated, at a very high cost, until the classes suit them.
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
        duals = of_rows[:limits].reshape(-1, *model.upper.shape).sum(axis=0)
        cuts = cuts and cuts.at(of_rows[limits:].clip(0))
        duals[np.isinf(np.where(duals > 0, model.upper, model.lower))] = 0.0
        duals = duals.clip(-model.discounted_penalty, model.discounted_penalty)
        level = folded.unfolded(solved.values).clip(0, 1)
        level[level < _ROUNDING] = 0.0
        if model.life_columns:
            duals = model.life_columns.lifted(duals, level)
        return Master(partition, solved.objective * unit, level, duals, cuts)

    def finer(self, master: Master, closure: Array, has_gained: bool) -> Partition:
        """Split the partition by a closure, which is given as each node's first period in it.

        After a gain, classes of equal value may first be joined again with no risk of cycling. That
        keeps the master small.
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
        surcharge = master.cuts.surcharge if master.cuts else None
        return _with_lots(self.model, classes.split(closure), lots, duals, surcharge)


def _stakes(program: Program, row_units: Floats) -> float:
    """Return the size of a master's objective, by which it is scaled for HiGHS.

    Where no block has a value, the penalties set the size. They also keep it from being so small
    that a scaled penalty nears 1e20, which HiGHS takes for infinite.
    """
    penalties = program.cost[: len(row_units)] * row_units
    penalty = float(penalties[np.isfinite(penalties)].max(initial=0))
    return max(float(np.abs(program.gain).sum()) or penalty, _MIN_STAKES * penalty, 1.0)


def first_partition(
    model: TimeIndexed, budget: Budget, mined_by: Floats | None, duals: Floats | None
) -> Partition:
    """Start with one class for each period, or from the solution and duals of a similar model."""
    classes = Classes(np.zeros(model.nodes, np.int64), np.arange(model.periods)[:, None])
    if mined_by is not None:
        classes = Classes.of(_by_level(mined_by.ravel()).reshape(mined_by.shape))
    classes = split_by_windows(model, classes)
    if not model.parcels:
        return Partition(classes, None)
    trials = TrialDuals(model, budget.parameters.decomposition)
    return _with_lots(model, classes, Lots.none(), trials.first(duals))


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
    surcharge: Surcharge | None = None,
) -> Partition:
    """Split the lots to suit the classes, and add their best routes at each of these duals."""
    if lots and model.parcels:
        unit_values = [model.unit_values(each) for each in duals]
        lots = lots.split(classes.by_variable(), model.parcels, unit_values, surcharge)
    return Partition(classes, lots)
