"""This module runs highest-label pseudoflow (Hochbaum 2008) on one ring of the forest.

A label is a lower bound on a node's distance to a deficit. Labels never fall on the way down a
tree, and no arc leads more than one label down. The strong root with the highest label is taken,
and its tree's nodes of that label are searched for an arc to the label below:

- If there is one, the tree is hung from it (*merge*), and its excess is sent towards the new root
  (*push*). An arc on the way that cannot carry it all is cut, and the rest stays behind (*split*).
- If there is none, those nodes rise by one label (*relabel*).
- If no node at all has the label below (a *gap*), the tree can reach no deficit. It is *lifted*.

When no strong root is left, the lifted nodes are the smallest best closure.

Strong roots start on the lowest label, like deficits, so each is settled before the next is
touched. That keeps labels low, and on mines it takes half the work of starting them one label up.
"""

from pckp_cli.flow.forest import (
    AHEAD,
    LIFTED,
    NONE,
    Forest,
    attach,
    detach,
    is_positive,
    mass_of,
    set_mass,
)
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.runtime.int128 import Int128, wide
from pckp_cli.runtime.jit import prefetch, signed, step, unsigned


@step
def seed_labels(forest: Forest, start: int, end: int, deep_first: bool) -> None:
    """Give all of a ring its lowest label, and queue its strong roots. Its levels must be empty."""
    nodes, base = forest.nodes, 2 * start
    forest.levels[base].count = end - start
    for place in range(start, end):
        index = unsigned(start + end - 1 - place if deep_first else place)
        node = nodes[index]
        node.current_arc = node.first_arc
        forest.label[node.site] = base
        if node.parent == NONE and is_positive(mass_of(node)):
            _enqueue(forest, index)


@step
def run(forest: Forest, base: int, highest: int, budget: int) -> tuple[int, int]:
    """Process strong roots until none is left or about `budget` nodes have been visited.

    Returns the label to resume from, which is under `base` when done, and the work done.
    """
    levels, done = forest.levels, 0
    while highest >= base and done < budget:
        root = levels[highest].first_root
        if root == NONE:
            highest -= 1
            continue
        levels[highest].first_root = forest.nodes[root].next_root
        if highest == base:
            _fetch_ahead(forest, root)
        if highest > base and levels[highest - 1].count == 0:
            done += _lift(forest, root)
        else:
            work, highest = _search_tree(forest, root, highest, highest == base)
            done += work
    return highest, done


@step
def _fetch_ahead(forest: Forest, root: int) -> None:
    """Prefetch what a later root will read. Fresh roots are taken from the last node down."""
    if forest.stride == 0 and root > AHEAD:
        far = forest.nodes[root - AHEAD]
        prefetch(forest.heads, far.first_arc)
        prefetch(forest.label, far.site)


@step
def _enqueue(forest: Forest, root: int) -> None:
    """Put a strong root in the bucket of its label."""
    label = forest.label[forest.nodes[root].site]
    forest.nodes[root].next_root = forest.levels[label].first_root
    forest.levels[label].first_root = root


@step
def _search_tree(forest: Forest, root: int, label: int, lowest: bool) -> tuple[int, int]:
    """Merge the tree along an arc to `label - 1`, or else relabel its nodes that have `label`.

    The walk is depth first, and a node rises only after its children. Returns the work done and
    the highest label that a strong root may now have.
    """
    nodes = forest.nodes
    current, work = root, 0
    while True:
        work += 1
        prefetch(nodes, nodes[current].first_child)
        prefetch(nodes, nodes[current].next_sibling)
        if not lowest:
            target = _find_merger(forest, current, label - 1)
            if target != NONE:
                old_root, excess = _merge(nodes, current, target)
                return work + _push(forest, old_root, target, excess), label
        child = _next_with_label(forest, nodes[current].first_child, label)
        while child == NONE:
            _relabel(forest, current, label)
            if current == root:
                _enqueue(forest, root)
                return work, label + 1
            child = _next_with_label(forest, nodes[current].next_sibling, label)
            current = nodes[current].parent
        current = child


@step
def _find_merger(forest: Forest, index: int, wanted: int) -> int:
    """Return the next predecessor of a node that has the `wanted` label, or NONE."""
    node = forest.nodes[index]
    origin, first, end = forest.stride * node.site, signed(node.current_arc), signed(node.end_arc)
    while first + 4 <= end:  # most arcs lead elsewhere, and are passed over four to a branch
        is_found = False
        for arc in range(4):
            is_found |= (
                forest.label[unsigned(origin + forest.heads[unsigned(first + arc)])] == wanted
            )
        if is_found:
            break
        first += 4
    for arc in range(first, end):
        site = unsigned(origin + forest.heads[unsigned(arc)])
        if forest.label[site] == wanted:
            node.current_arc = arc
            return unsigned(forest.node_at[site])
    node.current_arc = node.end_arc
    return unsigned(NONE)


@step
def _next_with_label(forest: Forest, sibling: int, label: int) -> int:
    while sibling != NONE and forest.label[forest.nodes[sibling].site] != label:
        sibling = forest.nodes[sibling].next_sibling
    return sibling


@step
def _relabel(forest: Forest, index: int, label: int) -> None:
    node = forest.nodes[index]
    node.current_arc = node.first_arc
    forest.label[node.site] = label + 1
    forest.levels[label].count -= 1
    forest.levels[label + 1].count += 1


@step
def _merge(nodes: Array, source: int, target: int) -> tuple[int, Int128]:
    """Make `source` the root of its strong tree, and hang it from the arc `source` → `target`.

    The arcs on the way to the old root turn round and keep their flow, so their masses change sign.
    Returns the old root and its excess, which no mass holds until it is pushed.
    """
    child, parent, mass = source, target, wide(0)
    while True:
        old_parent, old_mass = nodes[child].parent, mass_of(nodes[child])
        if old_parent != NONE:
            detach(nodes, child)
        attach(nodes, child, parent)
        set_mass(nodes[child], mass)
        if old_parent == NONE:
            return child, old_mass
        child, parent, mass = old_parent, child, wide(0) - old_mass


@step
def _push(forest: Forest, old_root: int, target: int, excess: Int128) -> int:
    """Send a merged tree's excess from its old root, through `target`, towards the new root.

    Where a child needs its parent, the arc takes any amount. Where the parent needs the child, it
    can only give back the flow that it has, and is split if that is too little. Returns the work.
    """
    nodes = forest.nodes
    current, work = old_root, 0
    turned = True  # whether the merge made or turned the arc above `current`
    while current != NONE and is_positive(excess):
        work += 1
        turned = turned and current != target
        parent, mass = nodes[current].parent, mass_of(nodes[current])
        set_mass(nodes[current], mass + excess)
        # An arc with no flow is one by which the parent needs the child, unless it has turned.
        limited = mass < wide(0) if turned else not is_positive(mass)
        if limited and is_positive(mass + excess):
            if parent == NONE:
                _enqueue(forest, current)  # the weak tree has become strong
            else:
                _split(forest, current)
            excess = wide(0) - mass
        current = parent
    return work


@step
def _split(forest: Forest, child: int) -> None:
    """Cut the arc above `child`, which becomes a strong root with the excess that did not pass."""
    detach(forest.nodes, child)
    _enqueue(forest, child)


@step
def _lift(forest: Forest, root: int) -> int:
    """Take a tree out of the search for good. Returns its size."""
    nodes = forest.nodes
    current, size = root, 0
    while True:
        size += 1
        site = nodes[current].site
        forest.levels[forest.label[site]].count -= 1
        forest.label[site] = LIFTED
        following = nodes[current].first_child
        while following == NONE:
            if current == root:
                return size
            following = nodes[current].next_sibling
            current = nodes[current].parent
        current = following
