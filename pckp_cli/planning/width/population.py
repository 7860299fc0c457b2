"""The best few designs of a small mine, and new starts that are made from them.

Where a footprint is much of a period, annealing seldom changes the count of pushbacks or the extent
of the pit, however long it runs. So many short runs start from varied designs, and several of their
results are kept, to be varied again.
"""

from typing import Generic

import numpy as np

from pckp_cli.model.numerics.arrays import Flags
from pckp_cli.planning.problem.dag import Dag, put_off
from pckp_cli.planning.problem.instance import Plan
from pckp_cli.planning.width.designer import Outcome, Scored


class Population(Generic[Outcome]):
    def __init__(self, size: int) -> None:
        self._size = size
        self._members: list[Scored[Outcome]] = []  # the best first

    @property
    def is_full(self) -> bool:
        return len(self._members) == self._size

    def choose(self, random: np.random.Generator) -> Scored[Outcome]:
        """Return a member, which is more often one of the better."""
        return self._members[int(len(self._members) * random.random() ** 2)]

    def admit(self, design: Scored[Outcome], parent: Scored[Outcome] | None = None) -> None:
        """Put a design in the place of a parent that it beats, or else compare it with the worst.

        So the members stay unlike each other.
        """
        if design.score == -np.inf or any(each.score == design.score for each in self._members):
            return
        if parent and design.score > parent.score:
            self._members = [each for each in self._members if each is not parent]
        self._members = sorted([*self._members, design], key=lambda each: -each.score)[: self._size]


def grown(label: Plan, count: int, wanted: Flags, max_count: int) -> tuple[Plan, int]:
    """Add the `wanted` nodes that a design leaves, as a new last pushback if it may have one."""
    new_count = min(count + 1, max_count)
    added = np.where(wanted, new_count - 1, new_count)
    return np.where(label == count, added, label).astype(np.int32), new_count


def divided(dag: Dag, label: Plan, pushback: int, is_late: Flags) -> Plan:
    """Make a pushback of the late nodes of another, and of all that needs them."""
    is_put_off = (label > pushback) | ((label == pushback) & is_late)
    new: Plan = (label + is_put_off).astype(np.int32)
    put_off(dag, new)
    return new
