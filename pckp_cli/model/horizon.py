"""A schedule's terms: its periods, its limits, and how it is valued."""

from dataclasses import dataclass, field, replace

import numpy as np

from pckp_cli.model.amounts import Amounts
from pckp_cli.model.arrays import Floats
from pckp_cli.model.destinations import ByDestination, Choice, Destinations
from pckp_cli.model.limits import BenchRules, GradeLimit, Limit, SideLimits
from pckp_cli.model.mine import Mine

_DELAYS = {"start": 0.0, "middle": 0.5, "end": 1.0}  # of a cash flow, from its period's start


@dataclass(frozen=True)
class Horizon:
    periods: int
    discount_rate: float
    limits: list[Limit]
    grades: list[GradeLimit] = field(default_factory=list)
    side_limits: SideLimits | None = None
    discounting: str = "start"
    destinations: Destinations | None = None  # where the model names any
    choice: Choice | None = None  # where the schedule chooses between them
    ore: ByDestination | None = None  # then the tonnes that count as ore, if tonnes are known
    rules: BenchRules | None = None  # where it follows pushbacks

    def value_of(self, mine: Mine) -> ByDestination:
        return self.choice.value if self.choice else ByDestination.alike(mine.value)

    def best_value(self, mine: Mine) -> Amounts:
        """No block can bring more."""
        best = self.choice.best_value() if self.choice else mine.value
        return best if mine.excluded is None else replace(best, units=best.units * ~mine.excluded)

    @property
    def factor(self) -> Floats:
        elapsed = np.arange(self.periods, dtype=np.float64) + _DELAYS[self.discounting]
        return np.asarray((1 + self.discount_rate) ** -elapsed)

    @property
    def linear(self) -> list[Limit]:
        """The limits, and then the totals by which each limit on a grade is kept."""
        return self.limits + [each for grade in self.grades for each in (grade.tonnes, *grade.ends)]

    @property
    def targets(self) -> dict[str, list[Limit]]:
        """The soft limits, by their labels. A range of grades has one for each end."""
        targets: dict[str, list[Limit]] = {}
        for limit in self.linear:
            if limit.is_soft:
                targets.setdefault(limit.label, []).append(limit)
        return targets
