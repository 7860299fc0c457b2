"""An answer as it is written: what a run claims, and what the checker proves."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, NotRequired, TypedDict

from pckp_cli.model.arrays import Array
from pckp_cli.model.mine import Mine
from pckp_cli.model.rock import Rock

Columns = dict[str, Array]


class PitTotals(TypedDict):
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
    gap: float | None
    optimal: bool


class LimitFigures(TypedDict):
    column: str
    at_least: list[float | None]  # by period
    at_most: list[float | None]


class Figures(TypedDict, total=False):
    """Each kind of result has some of these. docs/outputs.md says what they mean."""

    objective: float | None
    # Shells of either kind
    shells: int
    whole_shells: int
    ultimate_pit: PitTotals
    max_factor: float
    # The LP at one capacity
    capacity: float | None
    capacity_exact: str | None
    lambda_star: float
    lambda_star_exact: str
    dual_objective: float
    weight_used: float
    split_fraction: float
    # Plans
    integer: WholePitFigures
    pushbacks: int
    gap: float | None
    npv: float | None
    bound: float
    bound_is_exact: bool
    periods: int
    discount_rate: float
    limits: list[LimitFigures]


@dataclass(frozen=True)
class Answer:
    """In the user's units."""

    figures: Figures
    # By input row. A shell, pushback or period is uint32, with 0 for none. Other gaps are NaN.
    blocks: Columns
    tables: dict[str, Columns] = field(default_factory=dict)

    def __or__(self, more: "Answer") -> "Answer":
        figures = self.figures | more.figures
        return Answer(figures, self.blocks | more.blocks, self.tables | more.tables)


class Facts(NamedTuple):
    """The inputs, against which an answer is checked."""

    mine: Mine
    rock: Rock | None
    name_row: Callable[[int], str]  # what to call a block in a message
