"""The weight that each pushback should have, and how far it may be off."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from pckp_cli.model.arrays import Array, Ints
from pckp_cli.planning.problem import Plan

PROMISE = Fraction(4, 100)  # of its size, that a pushback may end off by, either way
_SHORT = Fraction(2, 100)  # that the search may use, which leaves some for joining pieces


@dataclass(frozen=True)
class Sizes:
    """Every pushback has `size`, but for the last, which has the remainder of `total`."""

    size: Fraction
    total: int

    @property
    def count(self) -> int:
        return math.ceil(self.total / self.size) if self.size else 0

    @cached_property
    def wanted(self) -> list[Fraction]:
        return [min(self.size, self.total - self.size * before) for before in range(self.count)]

    def promised(self) -> tuple[Ints, Ints]:
        """The least and the most of each."""
        least = [math.ceil(size * (1 - PROMISE)) for size in self.wanted]
        most = [math.floor(size * (1 + PROMISE)) for size in self.wanted]
        return np.array(least, np.int64), np.array(most, np.int64)

    def searched(self, heaviest: int) -> tuple[Ints, Ints]:
        """Narrower limits, where the `heaviest` node lets `cut` keep within them.

        More rock is nearly always worth more, so the search is given little room above.
        """
        least, most = self.promised()
        for number, size in enumerate(self.wanted):
            under = max(size * _SHORT, Fraction(heaviest))
            over = under if number == self.count - 1 else heaviest
            least[number] = max(least[number], math.floor(size - under) + 1)
            most[number] = min(most[number], math.ceil(size + over) - 1)
        return least, most

    def cut(self, sequence: Array, weight: Ints) -> Plan:
        """Cut a sequence of all the nodes as near as may be to each multiple of the size.

        No cut is then off by over half a node, so no error is handed on to the next pushback.
        """
        own = weight[sequence]
        doubled_middle = 2 * own.cumsum() - own
        doubled_ends = [math.ceil(2 * self.size * number) for number in range(1, self.count)]
        plan = np.empty(len(sequence), np.int32)
        plan[sequence] = np.searchsorted(doubled_ends, doubled_middle, "right")
        return plan

    def misses(self, weights: list[int]) -> list[Fraction]:
        """How far each pushback is off its size, as a share of it."""
        return [abs(weight / size - 1) for weight, size in zip(weights, self.wanted, strict=True)]
