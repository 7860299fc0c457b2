"""Add up a cost over each node's *cone*: the node with all that it needs, or all that needs it.

Cones overlap, so their totals cannot be passed from node to node. Their members can, as bits. Each
pass takes 256 nodes, tells every other node which of them are in its cone, and adds those up from a
table, a byte at a time.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.planning.problem.dag import ABOVE, Dag, arcs_from, neighbour
from pckp_cli.runtime.jit import kernel, signed, step, unsigned

_WORDS = 4
_BITS = 64 * _WORDS
_MAX_ARCS = 100_000_000  # that one call visits: under a second


class _Pass(NamedTuple):
    members: Array  # uint64 [node, word]
    table: Floats  # [byte, its bits]: their total


def cone_totals(dag: Dag, side: int, cost: Array, limit: float = np.inf) -> Floats:
    """Return each cone's total of costs that are not negative.

    A total may be too low if the graph is very large. A total that is over `limit` is not worked
    out, and is only sure to be over it.
    """
    cost, counted = cost.astype(np.float64), np.flatnonzero(cost)
    if side == ABOVE:  # each node comes after its cone
        counted = counted[::-1].copy()
    totals = np.zeros(dag.nodes)
    work = _Pass(np.zeros((dag.nodes, _WORDS), np.uint64), np.zeros((_BITS // 8, 256)))
    _add_cones(dag, side, cost, counted, float(limit), work, totals)
    return totals


@kernel
def _add_cones(
    dag: Dag, side: int, cost: Floats, counted: Array, limit: float, work: _Pass, totals: Floats
) -> None:
    work_left = _MAX_ARCS
    for first in range(0, len(counted), _BITS):
        own = counted[first : first + _BITS]
        _tabulate(cost, own, work.table)
        work.members[:] = 0
        for bit, node in enumerate(own):
            work.members[node, bit >> 6] = np.uint64(1) << np.uint64(bit & 63)
        end, stride = (-1, -1) if side == ABOVE else (len(totals), 1)
        for node in range(own[0], end, stride):
            if totals[node] <= limit:
                work_left -= _inherit(dag, side, unsigned(node), limit, work, totals)
        if work_left < 0:
            break


@step
def _tabulate(cost: Floats, own: Array, table: Floats) -> None:
    """For each byte of a pass's nodes, tabulate the cost of each of its 256 subsets."""
    for place, node in enumerate(own):
        byte, bit = place >> 3, 1 << (place & 7)
        for lower in range(bit):
            table[byte, bit + lower] = table[byte, lower] + cost[node]


@step
def _inherit(dag: Dag, side: int, node: int, limit: float, work: _Pass, totals: Floats) -> int:
    """Add this pass's members of one cone to its total. Returns how many arcs that took."""
    members, arcs = work.members, arcs_from(dag, signed(node), side)
    a, b, c, d = members[node, 0], members[node, 1], members[node, 2], members[node, 3]
    is_over = False
    for arc in arcs:
        other = neighbour(dag, node, arc)
        a, b = a | members[other, 0], b | members[other, 1]
        c, d = c | members[other, 2], d | members[other, 3]
        is_over |= totals[other] > limit
    total = np.inf if is_over else totals[node]
    for word, bits in enumerate((a, b, c, d)):
        members[node, word], byte = bits, 8 * word
        while bits:
            total += work.table[byte, bits & np.uint64(255)]
            bits, byte = bits >> np.uint64(8), byte + 1
    totals[node] = total
    return len(arcs) + 1
