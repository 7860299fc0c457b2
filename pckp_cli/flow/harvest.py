"""Read the flow out of a solved forest."""

import numpy as np

from pckp_cli.flow.forest import NONE, attach, detach, is_positive, mass_of, set_mass
from pckp_cli.int128 import to_float, wide
from pckp_cli.jit import kernel
from pckp_cli.model.arrays import Array, Floats
from pckp_cli.model.network import Flow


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


def flow_of(nodes: Array, of_site: Array, scale: Floats, leftover: Floats) -> Flow:
    """Of the nodes whose shells have a `scale`, by which their masses are over the real ones.

    Also fills in what is `leftover` at their sites.
    """
    most = len(nodes)
    flow = Flow(np.empty(most, np.uint32), np.empty(most, np.uint32), np.empty(most))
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
