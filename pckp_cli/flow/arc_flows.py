"""Read the flow out of a solved forest."""

import numpy as np

from pckp_cli.flow.forest import NONE, Forest, attach, detach, is_positive, mass_of, set_mass
from pckp_cli.model.graph.network import Flow, Network
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.runtime.int128 import to_float, wide
from pckp_cli.runtime.jit import kernel


@kernel
def return_excess(nodes: Array, end: int, stack: Array) -> None:
    """In the weightless shell `nodes[1:end]`, send each excess back to nodes that pay.

    An excess is a dual, and must not be left on air, which may have no row to carry it.
    """
    height = 0
    for index in range(1, end):
        if nodes[index].parent == NONE and nodes[index].value <= 0:
            stack[height] = index
            height += 1
    while height:
        height -= 1
        root = stack[height]
        child, excess = nodes[root].first_child, mass_of(nodes[root])
        while is_positive(excess):
            sibling, sent = nodes[child].next_sibling, mass_of(nodes[child])
            if is_positive(sent):
                detach(nodes, child)
                if sent > excess:
                    set_mass(nodes[child], excess)
                    attach(nodes, root, child)
                excess = excess - sent
                if nodes[child].value <= 0:
                    stack[height] = child
                    height += 1
            child = sibling
        set_mass(nodes[root], excess)


class OutsideFlow:
    """This holds the first search's nodes until the flow outside the pit is read from them."""

    def __init__(self, network: Network, searched: Array) -> None:
        self._network, self._searched = network, searched
        self._found: tuple[Flow, Floats] | None = None

    def read(self, pit: Forest) -> tuple[Flow, Floats]:
        """Return the flow outside the pit, and the excess left at each site, and free the nodes."""
        if self._found is None:
            network, floor = self._network, self._network.floor
            leftover = network.value.astype(np.float64)
            if floor:
                leftover -= float(floor) * network.weight
            in_pit = np.zeros(len(leftover), np.uint32)
            in_pit[pit.nodes["site"][1:]] = 1
            scale = np.array([float(floor.denominator)])
            self._found = flow_of(self._searched, in_pit, scale, leftover), leftover
            del self._searched
        return self._found


def flow_of(nodes: Array, of_site: Array, scale: Floats, leftover: Floats) -> Flow:
    """Return the flow on the tree arcs, and write each node's excess into `leftover`.

    `of_site` is each site's shell. The masses of shell s are divided by `scale[s]`, and nodes of
    shells that have no scale are skipped.
    """
    max_arcs = len(nodes)
    flow = Flow(np.empty(max_arcs, np.uint32), np.empty(max_arcs, np.uint32), np.empty(max_arcs))
    count = _collect_flow(nodes, of_site, scale, flow, leftover)
    return Flow(*(column[:count].copy() for column in flow))


@kernel
def _collect_flow(nodes: Array, of_site: Array, scale: Floats, flow: Flow, leftover: Floats) -> int:
    count = 0
    for node in nodes[1:]:
        shell = of_site[node.site]
        if shell >= len(scale):
            continue
        mass = mass_of(node)
        amount = to_float(mass) / scale[shell]
        leftover[node.site] = amount if node.parent == NONE else 0.0
        if node.parent != NONE and mass != wide(0):
            child, parent = node.site, nodes[node.parent].site
            flow.block[count] = child if is_positive(mass) else parent
            flow.predecessor[count] = parent if is_positive(mass) else child
            flow.amount[count] = abs(amount)
            count += 1
    return count
