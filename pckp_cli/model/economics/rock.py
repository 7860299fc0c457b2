"""`Rock` holds each block's tonnes, ore and grades, from which a pit's totals are reported."""

from dataclasses import dataclass, field

from pckp_cli.model.numerics.amounts import Amounts
from pckp_cli.model.numerics.arrays import Floats


@dataclass(frozen=True)
class Rock:
    tonnes: Amounts
    ore: Amounts  # tonnes
    rule: str  # what counts as ore, in words
    # By product: each block's grade, and the units of metal in a tonne of grade 1.
    grades: dict[str, tuple[Floats, float]] = field(default_factory=dict)
