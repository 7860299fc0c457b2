"""A network is a parametric closure problem in integers, and shells are its solution."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pckp_cli.model.graph.precedence import Precedence
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints


@dataclass(frozen=True)
class Network:
    """At the dual λ, a site's value is `value - λ * weight`. Shells are wanted for λ ≥ `floor`.

    The absolute values sum to under 2^62 and so do the weights, which are not negative. The terms
    of `floor` are under 2^62 too. So any set's value at λ, times λ's denominator, fits 128 bits.
    """

    value: Ints  # int64 a site
    weight: Ints  # int64 a site
    graph: Precedence
    floor: Fraction = Fraction(0)


class Flow(NamedTuple):
    """A flow lists the arcs that carry any, with their amounts. Those arcs form a forest."""

    block: Array  # uint32 sites
    predecessor: Array  # uint32 sites
    amount: Floats

    @classmethod
    def none(cls) -> "Flow":
        return cls(np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros(0))

    def among(self, kept: Flags) -> "Flow":
        """Return the flow on the arcs that have both ends among the `kept` sites."""
        is_kept = kept[self.block] & kept[self.predecessor]
        return Flow(*(column[is_kept] for column in self))


@dataclass(frozen=True)
class Shells:
    """Shells are nested closures. Shell s is mined once λ < `value[s - 1] / weight[s - 1]`.

    Each shell's flow balances at its own λ. The flow outside the pit, and in a weightless shell, is
    for the lowest λ, and leaves some excess. All amounts are in the network's units.
    """

    of_site: Array  # uint32 a site: its shell from 1, or 0 outside the pit
    value: Ints  # int64 a shell
    weight: Ints  # int64 a shell; only the first can be 0
    flow: Flow
    leftover: Floats  # by site, the excess: its value at λ less its net outflow

    def __len__(self) -> int:
        return len(self.value)

    def read_at(self, capacity: Fraction | int) -> tuple[int, Fraction]:
        """Return how many shells fit whole within a capacity, and the LP's objective there."""
        value, weight = self.value, self.weight
        whole = int(np.searchsorted(weight.cumsum(), min(math.floor(capacity), 2**62), "right"))
        objective = Fraction(int(value[:whole].sum()))
        if whole < len(value):
            room = capacity - int(weight[:whole].sum())
            objective += Fraction(int(value[whole]), int(weight[whole])) * room
        return whole, objective
