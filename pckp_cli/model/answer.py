"""An answer is what a run claims and the checker proves: a summary's figures, and its tables.

The `Figures` classes type the keys that each kind of result adds to the summary.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np

from pckp_cli.model.economics.rock import Rock
from pckp_cli.model.geometry.ground import Ground
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, resized
from pckp_cli.model.schedule.horizon import Horizon

Columns = dict[str, Array]


class PitTotals(TypedDict):
    """These are a pit's totals. With economics, each product adds a `_grade` and a `_metal`."""

    value: float
    weight: float
    blocks: int
    tonnes: NotRequired[float]
    ore_tonnes: NotRequired[float]
    waste_tonnes: NotRequired[float]
    strip_ratio: NotRequired[float | None]


class WholePitFigures(TypedDict):
    value: float
    weight: float
    blocks: int
    bound: float
    proved_bound: float
    gap: float | None
    optimal: bool


class LimitFigures(TypedDict):
    column: str
    at_least: list[float | None]  # by period
    at_most: list[float | None]
    max_change: NotRequired[list[float | None]]  # from the period before, where that is limited
    penalty: NotRequired[float]  # where it is soft


class DestinationFigures(TypedDict):
    chosen: bool  # by the schedule; else each block keeps its best
    processes: list[str]
    stockpiles: list[str]


class ShellFigures(TypedDict):
    objective: float | None
    shells: int
    whole_shells: int
    ultimate_pit: PitTotals


class LpFigures(ShellFigures):
    capacity: float | None
    capacity_exact: str | None
    lambda_star: float
    lambda_star_exact: str
    dual_objective: float
    weight_used: float
    split_fraction: float


class FactorFigures(ShellFigures):
    max_factor: float


class IntegerFigures(TypedDict):
    integer: WholePitFigures


class KeptPitFigures(TypedDict):
    """These figures describe a fixed pit that is scored under other terms."""

    objective: float
    weight_used: float
    capacity: float | None  # that it was made for


class KeptShellFigures(TypedDict):
    shells: int
    whole_shells: int
    split_fraction: float


class WidthFigures(TypedDict):
    """These figures describe the mining width. Each is None if no width is given."""

    min_width: float | None
    footprint: list[int] | None  # its cells along x and y
    narrow_share: float | None


class PushbackFigures(TypedDict):
    pushbacks: int | None
    gap: float | None
    width_cost: float | None  # by how much the last pit is worth less than the ultimate pit


class BenchFigures(TypedDict):
    free_bound: float | None  # None for a score
    pushbacks: int | None  # that the schedule follows
    pushback_narrow_share: float | None
    tonnes_outside_pit: float | None  # None for a score or a bound, or if tonnes are unknown


class ScheduleFigures(TypedDict):
    npv: float | None
    objective: float | None
    bound: float
    gap: float | None
    bound_is_exact: bool
    periods: int
    discount_rate: float
    limits: list[LimitFigures]
    discounting: str
    destinations: DestinationFigures | None
    side_constraints: int
    periods_chosen: bool  # by the schedule, so that they end with the life
    penalty_cost: NotRequired[float]  # with soft limits: discounted, and taken off the NPV


class BusinessFigures(TypedDict):
    """These figures state a schedule's business case. Each is None if only a bound was sought."""

    life: int | None
    npv_after_tax: float | None
    irr: float | None  # after tax, as is the payback
    payback_period: int | None
    fed: dict[str, float] | None  # over the life: `ore_tonnes`, and each `_metal` and `_recovered`


RETURNS = ("npv_after_tax", "irr", "payback_period")  # which simulations give percentiles of


class ProvedLives(TypedDict):
    """One part of a bound's proof holds for these lives, and has so many periods."""

    shortest: int
    longest: int
    periods: int


class ProofFigures(TypedDict):
    proved_bound: float | None  # as the checker works it out; None where no proof is kept
    proved_lives: list[ProvedLives] | None  # None too where the life does not matter


class RiskFigures(TypedDict, total=False):
    """These percentiles accompany the means of a result with simulations. P10 is the low one."""

    simulations: int
    objective_p10: float
    objective_p50: float
    objective_p90: float
    npv_p10: float
    npv_p50: float
    npv_p90: float
    npv_after_tax_p10: float
    npv_after_tax_p50: float
    npv_after_tax_p90: float
    irr_p10: float | None
    irr_p50: float | None
    irr_p90: float | None
    payback_period_p10: float | None
    payback_period_p50: float | None
    payback_period_p90: float | None


class Scheduled(NamedTuple):
    """These are a schedule's decisions: each row's period and destination, and the reclaiming."""

    period: Array  # by row: from 1, or 0
    destination: Array | None = None  # [simulation, row], where they are chosen
    share: Floats | None = None  # [simulation, period, pile]: the share of the stock reclaimed

    @classmethod
    def nothing(cls, mine: Mine, horizon: Horizon) -> "Scheduled":
        """Return the schedule that mines nothing."""
        period, scenarios = np.zeros(mine.rows, np.uint32), len(horizon.scenarios(mine))
        if not (horizon.choice and horizon.destinations):
            return cls(period)
        share = np.zeros((scenarios, horizon.periods, len(horizon.destinations.piles)))
        return cls(period, np.zeros((scenarios, mine.rows), np.int16), share)

    def lasting(self, periods: int) -> "Scheduled":
        """Return the same decisions for more periods, or for fewer that hold them all."""
        if self.share is None:
            return self
        return self._replace(share=resized(self.share.swapaxes(0, 1), periods).swapaxes(0, 1))


@dataclass(frozen=True)
class Answer:
    """An answer holds a run's figures and columns, in the user's units."""

    figures: Mapping[str, Any]  # the summary's, as one or more of the classes above
    # By input row. A shell, pushback, period or destination is uint32, with 0 for none. Else NaN.
    # Destinations are [row, simulation].
    blocks: Columns
    tables: dict[str, Columns] = field(default_factory=dict)

    @property
    def pit(self) -> Flags:
        """Mark the rows that are in any shell, pushback or period."""
        groups = [
            self.blocks[name] for name in ("shell", "pushback", "period") if name in self.blocks
        ]
        return np.asarray(np.any(groups, axis=0))

    @property
    def mined_share(self) -> Floats:
        """Return the fraction of each row that counts in the `objective` of a pit."""
        if "x_frac" in self.blocks:
            return self.blocks["x_frac"]
        beyond = self.blocks.get("shell", 0) > self.figures.get("whole_shells", 0)
        return np.asarray(self.pit & ~np.asarray(beyond), np.float64)

    def __or__(self, more: "Answer") -> "Answer":
        figures = {**self.figures, **more.figures}
        return Answer(figures, self.blocks | more.blocks, self.tables | more.tables)


def only_stated(
    figures: Mapping[str, Any], within: str, right: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the entries of `right`, less those that `figures` lists as `not_stated`.

    Result folders of earlier releases lack some figures and columns, so those cannot be compared.
    `within` names the table or the summary's key that `right` belongs to. It is empty for the
    summary itself.
    """
    lacking = figures.get("not_stated", ())
    return {
        key: item for key, item in right.items() if f"{within}.{key}".lstrip(".") not in lacking
    }


class Facts(NamedTuple):
    """Facts are the inputs against which an answer is checked."""

    mine: Mine
    rock: Rock | None
    name_row: Callable[[int], str]  # what to call a block in a message
    ground: Ground | None = None  # for a plan of whole blocks that have positions
