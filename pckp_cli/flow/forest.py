"""The forest that holds a pseudoflow, and the operations that change its shape.

Only tree arcs carry flow, so one number a node describes it all. A node's *mass* is the total
worth of its subtree:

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

from pckp_cli.int128 import Int128, high_half, join, low_half, product, wide
from pckp_cli.jit import prefetch, step, unsigned
from pckp_cli.model.arrays import Array

NONE = 0  # node 0 is no node; links to it may be written, and are never read
LIFTED = 2**32 - 1  # the label of a node that can reach no deficit
AHEAD = 16  # how far ahead a pass over the nodes asks for what it will need

NODE = np.dtype(
    [
        ("mass_low", np.int64),
        ("mass_high", np.int64),
        ("value", np.int64),
        ("weight", np.int64),
        ("parent", np.uint32),
        ("first_child", np.uint32),
        ("next", np.uint32),  # the next sibling; for a strong root, the next in its bucket
        ("previous", np.uint32),  # the previous sibling
        ("site", np.uint32),
        ("first_arc", np.uint32),
        ("end_arc", np.uint32),
        ("cursor", np.uint32),  # no arc before this one leads to the label below the node's
    ],
    align=True,
)
LEVEL = np.dtype([("count", np.uint32), ("first_root", np.uint32)], align=True)

Node = Any  # one record of NODE


class Forest(NamedTuple):
    """A *ring* is a run `nodes[start:end]` that no tree crosses, deepest blocks first.

    Its labels run from `2 * start` and stay under `2 * end`. So no label of another ring is ever
    taken for one of its own, and threads can work on different rings with no locks.
    """

    nodes: Array  # NODE, one cache line each
    label: Array  # uint32 a site
    node_at: Array  # uint32 a site
    levels: Array  # LEVEL a label: how many nodes have it, and its bucket of strong roots
    heads: Array  # as in Precedence
    stride: int


def allocate_nodes(count: int) -> Array:
    """Uninitialised nodes that start on a cache line."""
    raw = np.empty((count + 1) * NODE.itemsize, np.uint8)
    skip = -raw.ctypes.data % NODE.itemsize
    return raw[skip : skip + count * NODE.itemsize].view(NODE)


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
    sibling = nodes[parent].first_child
    nodes[child].parent = parent
    nodes[child].previous = NONE
    nodes[child].next = sibling
    if sibling != NONE:
        nodes[sibling].previous = child
    nodes[parent].first_child = child


@step
def detach(nodes: Array, child: int) -> None:
    node = nodes[child]
    if node.previous == NONE:
        nodes[node.parent].first_child = node.next
    else:
        nodes[node.previous].next = node.next
    if node.next != NONE:
        nodes[node.next].previous = node.previous
    node.parent = NONE


@step
def reprice(nodes: Array, start: int, end: int, numerator: int, denominator: int) -> None:
    """Give a ring the masses of a new λ, keeping every tree arc that can still carry its flow.

    Reads only each node's parent and the sign of its mass, and rebuilds the child links. Subtrees
    are summed from the leaves; until a node's turn, `cursor` counts the children it waits for and
    `previous` remembers whether it needs its parent.
    """
    for index in range(start, end):
        node = nodes[unsigned(index)]
        node.previous = is_positive(mass_of(node))
        node.first_child = NONE
        node.cursor = 0
        set_mass(node, product(node.value, denominator) - product(node.weight, numerator))
    for index in range(start, end):
        prefetch(nodes, nodes[unsigned(min(index + AHEAD, end - 1))].parent)
        parent = nodes[unsigned(index)].parent
        if parent != NONE:
            nodes[parent].cursor += 1
    for index in range(start, end):
        prefetch(nodes, nodes[unsigned(min(index + AHEAD, end - 1))].parent)
        child = unsigned(index)
        while child <= index and nodes[child].cursor == 0 and nodes[child].parent != NONE:
            node = nodes[child]
            parent = node.parent
            if is_positive(mass_of(node)) == (node.previous != 0):
                set_mass(nodes[parent], mass_of(nodes[parent]) + mass_of(node))
                attach(nodes, child, parent)
            else:
                node.parent = NONE
            nodes[parent].cursor -= 1
            child = parent
