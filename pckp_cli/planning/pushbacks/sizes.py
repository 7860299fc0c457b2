"""The weight that each pushback should have, and how far it may be off."""

import bisect
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, chain, islice, pairwise, repeat

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Ints
from pckp_cli.planning.problem.instance import Plan

PROMISE = Fraction(4, 100)  # of its size, that a pushback may end off by, either way
WIDE_PROMISE = Fraction(20, 100)  # the same, where it has a mining width
_SHORT = Fraction(2, 100)  # the shortfall that the search may use. Merging has the rest.


@dataclass(frozen=True)
class Sizes:
    """The pushbacks have the `listed` sizes in turn, and the last has the remainder of `total`."""

    listed: tuple[Fraction, ...]
    total: int
    repeats: bool = True  # whether the last that is listed holds for those after it

    @property
    def count(self) -> int:
        if not self.total:
            return 0
        reached = list(accumulate(self.listed))
        if self.total <= reached[-1] or not self.repeats:
            return bisect.bisect_left(reached, self.total) + 1
        return len(reached) + math.ceil((self.total - reached[-1]) / self.listed[-1])

    @cached_property
    def ends(self) -> list[Fraction]:
        """The weight of each cumulative pit but the last."""
        sizes = chain(self.listed, repeat(self.listed[-1]))
        return list(islice(accumulate(sizes), max(self.count - 1, 0)))

    @cached_property
    def wanted(self) -> list[Fraction]:
        ends = [Fraction(0), *self.ends, Fraction(self.total)]
        return [end - start for start, end in pairwise(ends)][: self.count]

    @property
    def has_remainder(self) -> bool:
        """Whether the last pushback is only what is left, and has no size of its own."""
        is_listed = self.repeats or self.count <= len(self.listed)
        return not is_listed or self.wanted[-1] != self.listed[: self.count][-1]

    def promised(self) -> tuple[Ints, Ints]:
        """Return the lowest and the highest weight that the manual promises for each pushback."""
        lower = [math.ceil(size * (1 - PROMISE)) for size in self.wanted]
        upper = [math.floor(size * (1 + PROMISE)) for size in self.wanted]
        return np.array(lower, np.int64), np.array(upper, np.int64)

    def searched(self, heaviest: int) -> tuple[Ints, Ints]:
        """Return narrower limits for the search, if the `heaviest` node lets `cut` meet them.

        More rock is nearly always worth more, so the search is given little room above a size.
        """
        lower, upper = self.promised()
        for number, size in enumerate(self.wanted):
            under = max(size * _SHORT, Fraction(heaviest))
            over = under if number == self.count - 1 else heaviest
            lower[number] = max(lower[number], math.floor(size - under) + 1)
            upper[number] = min(upper[number], math.ceil(size + over) - 1)
        return lower, upper

    def cut(self, sequence: Array, weight: Ints) -> Plan:
        """Cut a sequence of all the nodes as near as may be to each of the `ends`.

        No cut is then off by over half a node, so no error is handed on to the next pushback.
        """
        own = weight[sequence]
        doubled_middle = 2 * own.cumsum() - own
        doubled_ends = [math.ceil(2 * end) for end in self.ends]
        plan = np.empty(len(sequence), np.int32)
        plan[sequence] = np.searchsorted(doubled_ends, doubled_middle, "right")
        return plan

    def misses(self, weights: list[int]) -> list[Fraction]:
        """Return how far each pushback is off its size, as a share of that size."""
        return [abs(weight / size - 1) for weight, size in zip(weights, self.wanted, strict=True)]
