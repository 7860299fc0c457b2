"""The forest that holds a pseudoflow, and the operations that change its shape.

Only tree arcs carry flow, so one number a node describes it all. A node's *mass* is the total
of `value - λ * weight` over its subtree:

- At a root it is the tree's excess. The tree is *strong* if that is positive, else *weak*.
- Elsewhere, a positive mass means that the node needs its parent and sends it that much flow.
  Otherwise the parent needs the node, and sends it `-mass`.

An arc is cut as soon as a change of mass would break this rule, so its direction is never stored.
Nor is an arc by which a child needs its parent ever kept with no flow. Every node of a strong tree
can therefore be reached from its root's excess, and the strong trees end as the *smallest* best
closure.
"""

from typing import Any, NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array
from pckp_cli.runtime import parallel
from pckp_cli.runtime.int128 import Int128, high_half, join, low_half, product, wide
from pckp_cli.runtime.jit import prefetch, step, unsigned

NONE = 0  # node 0 is no node; links to it may be written, and are never read
LIFTED = 2**32 - 1  # the label of a node that can reach no deficit
AHEAD = 16  # how far ahead a pass over the nodes asks for what it will need
_NODES_A_PAGE = 64

# A node is one cache line. Fields that are never in use together share an offset.
_NODE_FIELDS = {
    "mass_low": (np.int64, 0),  # with `mass_high`, the subtree's value at λ, times λ's denominator
    "mass_high": (np.int64, 8),
    "value": (np.int64, 16),
    "weight": (np.int64, 24),
    "parent": (np.uint32, 32),  # a node of the same ring, or NONE at a root
    "first_child": (np.uint32, 36),
    "next_sibling": (np.uint32, 40),
    "next_root": (np.uint32, 40),  # at a strong root: the next in its bucket
    "previous_sibling": (np.uint32, 44),
    "needs_parent": (np.uint32, 44),  # in `reprice`: whether the mass was positive at the last λ
    "site": (np.uint32, 48),
    "first_arc": (np.uint32, 52),  # the node's arcs are `heads[first_arc:end_arc]`
    "end_arc": (np.uint32, 56),
    "current_arc": (np.uint32, 60),  # in a search: no earlier arc leads to the label below
    "children_left": (np.uint32, 60),  # in `reprice`: the children that are still to be summed
    "destination": (np.uint32, 60),  # after a search: the index that the node is moving to
}
NODE = np.dtype(
    {
        "names": list(_NODE_FIELDS),
        "formats": [kind for kind, _ in _NODE_FIELDS.values()],
        "offsets": [offset for _, offset in _NODE_FIELDS.values()],
    },
    align=True,
)
LEVEL = np.dtype(
    [
        ("count", np.uint32),  # how many nodes have this label
        ("first_root", np.uint32),  # the *bucket*: a stack of the strong roots that have it
    ],
    align=True,
)

Node = Any  # one record of NODE


class Dual(NamedTuple):
    """This is λ as a fraction, not always in lowest terms. Masses are scaled by its denominator."""

    numerator: int
    denominator: int


class Forest(NamedTuple):
    """A *ring* is a run `nodes[start:end]` that no tree crosses, the last to be mined first.

    Its labels run from `2 * start` and stay under `2 * end`. So no label of another ring is ever
    taken for one of its own, and threads can work on different rings with no locks.
    """

    # NODE, from index 1. Masses and child links hold from `reprice` until the ring's nodes move.
    # A move keeps each parent and the sign of each mass, which is all that `reprice` reads.
    nodes: Array
    # uint32 a site. In a search, a child has its parent's label or the next, a weak root has the
    # ring's lowest, and no arc in the ring leads more than one down. Trees are LIFTED whole.
    label: Array
    # uint32 a site. `nodes[node_at[site]].site == site` for each site that has a node.
    node_at: Array
    # LEVEL a label. A ring's levels are empty except from its seeding until its end.
    levels: Array
    # As in Precedence. An arc that leaves a ring leads to one further in, or to free air.
    heads: Array
    stride: int


def allocate_nodes(count: int) -> Array:
    """Allocate uninitialised nodes that start on a cache line."""
    raw = np.empty((count + 1) * NODE.itemsize, np.uint8)
    skip = -raw.ctypes.data % NODE.itemsize
    nodes = raw[skip : skip + count * NODE.itemsize].view(NODE)
    # A fresh page can cost more than the search spends on it, so every thread fetches some.
    parallel.in_slices(lambda rows: nodes["site"][rows][::_NODES_A_PAGE].fill(0), count)
    return nodes


@step
def mass_of(node: Node) -> Int128:
    return join(node.mass_low, node.mass_high)


@step
def set_mass(node: Node, mass: Int128) -> None:
    node.mass_low = low_half(mass)
    node.mass_high = high_half(mass)


@step
def is_positive(mass: Int128) -> bool:
    return mass > wide(0)


@step
def attach(nodes: Array, child: int, parent: int) -> None:
    """Make the root `child` the first child of `parent`."""
    sibling = nodes[parent].first_child
    nodes[child].parent = parent
    nodes[child].previous_sibling = NONE
    nodes[child].next_sibling = sibling
    if sibling != NONE:
        nodes[sibling].previous_sibling = child
    nodes[parent].first_child = child


@step
def detach(nodes: Array, child: int) -> None:
    """Cut the arc above `child`, which becomes a root."""
    node = nodes[child]
    if node.previous_sibling == NONE:
        nodes[node.parent].first_child = node.next_sibling
    else:
        nodes[node.previous_sibling].next_sibling = node.next_sibling
    if node.next_sibling != NONE:
        nodes[node.next_sibling].previous_sibling = node.previous_sibling
    node.parent = NONE


@step
def reprice(nodes: Array, start: int, end: int, numerator: int, denominator: int) -> None:
    """Give a ring the masses of a new λ, keeping every tree arc that can still carry its flow.

    Reads only each node's parent and the sign of its mass, and rebuilds the child links. Subtrees
    are summed from the leaves: a node's turn comes when it has no children left to wait for.
    """
    for index in range(start, end):
        node = nodes[unsigned(index)]
        node.needs_parent = is_positive(mass_of(node))
        node.first_child = NONE
        node.children_left = 0
        set_mass(node, product(node.value, denominator) - product(node.weight, numerator))
    for index in range(start, end):
        prefetch(nodes, nodes[unsigned(min(index + AHEAD, end - 1))].parent)
        parent = nodes[unsigned(index)].parent
        if parent != NONE:
            nodes[parent].children_left += 1
    for index in range(start, end):
        prefetch(nodes, nodes[unsigned(min(index + AHEAD, end - 1))].parent)
        child = unsigned(index)
        while child <= index and nodes[child].children_left == 0 and nodes[child].parent != NONE:
            node = nodes[child]
            parent = node.parent
            if is_positive(mass_of(node)) == (node.needs_parent != 0):
                set_mass(nodes[parent], mass_of(nodes[parent]) + mass_of(node))
                attach(nodes, child, parent)
            else:
                node.parent = NONE
            nodes[parent].children_left -= 1
            child = parent
