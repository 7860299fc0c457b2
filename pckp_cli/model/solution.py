"""The LP's answer as it is written: what the solver claims and the checker proves."""

from dataclasses import dataclass
from fractions import Fraction

from pckp_cli.model.arrays import Array, Floats
from pckp_cli.model.network import Flow


@dataclass(frozen=True)
class Solution:
    """In the user's units. The arrays have one entry an input row, with NaN for an empty one."""

    capacity: Fraction | None
    lambda_star: Fraction
    objective: float
    dual_objective: float
    weight_used: float
    whole_shells: int  # how many are mined whole
    split_fraction: float  # how much of the next is mined
    shell: Array  # uint32, 0 outside the pit
    x_frac: Floats
    dual: Floats
    reduced_cost: Floats
    lambda_break: Floats
    breakpoints: dict[str, Array]  # the table's columns
    arc_duals: Flow
