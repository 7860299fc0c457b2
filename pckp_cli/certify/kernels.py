"""The checker's compiled loops. Each check returns the place where it first fails, or `SOUND`."""

from typing import Any, NamedTuple

import numpy as np

from pckp_cli.model.graph.network import Flow
from pckp_cli.model.graph.precedence import Precedence, arcs_of, predecessor_at
from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.runtime.int128 import Int128, high_half, join, low_half, product, to_float, wide
from pckp_cli.runtime.jit import kernel, signed, step

SOUND = -1

TALLY = np.dtype(
    [("low", np.int64), ("high", np.int64), ("degree", np.uint32), ("arcs", np.uint32)], align=True
)


def places_of_ends(flow: Flow, sites: int) -> tuple[Array, int]:
    """Number from 1 the sites at which the flow has an arc, so that tallies can be compact.

    Returns each site's number, which is 0 if it has no flow, and the count of numbers with 0.
    """
    place = np.zeros(sites, np.uint32)
    place[flow.block] = place[flow.predecessor] = 1
    ends = np.flatnonzero(place != 0)
    place[ends] = np.arange(1, len(ends) + 1, dtype=np.uint32)
    return place, len(ends) + 1


class Tally(NamedTuple):
    """The state of leaf peeling: each site's net inflow, its degree, and the XOR of its arcs."""

    place: Array  # by site, its entry. Most sites have no flow, and share entry 0.
    entries: Array  # of the type TALLY


class ShellRatios(NamedTuple):
    """The sites' values and weights, and each shell's ratio of value to weight.

    A site's net value is `value * denominator - weight * numerator`, with its own shell's ratio.
    """

    value: Ints
    weight: Ints
    shell: Array
    numerator: Ints
    denominator: Ints


@kernel
def first_open_arc(graph: Precedence, shell: Array, stated: Flags) -> tuple[int, int]:
    """Find an arc that leads to a later shell or out of the pit.

    A site whose shell is not `stated` is air that the grid was padded with. It is first put in the
    earliest shell that needs it. On a grid, every site that needs it comes before it.
    """
    for site in range(len(shell)):
        own = shell[site]
        if own:
            for arc in arcs_of(graph, site):
                above = predecessor_at(graph, site, arc)
                if shell[above] == 0 or shell[above] > own:
                    if stated[above]:
                        return site, signed(above)
                    shell[above] = own
    return SOUND, SOUND


def place_air(graph: Precedence, shell: Array, stated: Flags) -> tuple[int, int]:
    """Repeat `first_open_arc` until no air moves, since explicit arcs may come in any order."""
    while True:
        before = shell.copy()
        site, above = first_open_arc(graph, shell, stated)
        if site != SOUND or graph.on_grid or np.array_equal(before, shell):
            return site, above


def added(group: Array, units: Ints, count: int) -> Ints:
    """Return the exact totals of groups 1 to `count`, which must be all that there are."""
    total, members = np.zeros(count + 1, np.int64), np.flatnonzero(group > 0)
    np.add.at(total, group[members], units[members])
    return total[1:]


@kernel
def first_false_arc(graph: Precedence, shell: Array, flow: Flow, needed_by: Array) -> int:
    """Find flow that is on no arc of the graph, or that joins two shells."""
    for index in range(len(flow.block)):
        block, predecessor = flow.block[index], flow.predecessor[index]
        if index == 0 or block != flow.block[index - 1]:
            for arc in arcs_of(graph, block):
                needed_by[predecessor_at(graph, block, arc)] = block + 1
        if needed_by[predecessor] != block + 1 or shell[block] != shell[predecessor]:
            return index
    return SOUND


@kernel
def mark_needs(graph: Precedence, group: Ints, needs: Flags) -> None:
    """Set `needs[a, b]` where a site of group a needs a site of group b. -1 is no group."""
    for site, own in enumerate(group):
        if own >= 0:
            for arc in arcs_of(graph, site):
                needs[own, group[predecessor_at(graph, site, arc)]] = True


@step
def _entry(tally: Tally, site: int) -> Any:
    return tally.entries[tally.place[site]]


@step
def _surplus(ratios: ShellRatios, tally: Tally, site: int) -> Int128:
    """Return a site's net value plus its net inflow along the arcs that are already peeled."""
    shell = ratios.shell[site]
    net_value = product(ratios.value[site], ratios.denominator[shell])
    net_value = net_value - product(ratios.weight[site], ratios.numerator[shell])
    return net_value + join(_entry(tally, site).low, _entry(tally, site).high)


@kernel
def peel_leaves(ratios: ShellRatios, flow: Flow, keeps: Flags, tally: Tally, exact: Floats) -> int:
    """Work out, in `exact`, the one flow on a forest that leaves no surplus but at a root.

    A site that `keeps` value is never peeled, so it becomes a root. Outside the pit any site may be
    left short, so a leaf sends only what it must. Returns an arc that would carry flow in the wrong
    direction.
    """
    for index in range(len(flow.block)):
        for end in (flow.block[index], flow.predecessor[index]):
            _entry(tally, end).degree += 1
            _entry(tally, end).arcs ^= index  # at degree 1, this is the one arc left
    for index in range(len(flow.block)):
        for end in (flow.block[index], flow.predecessor[index]):
            leaf = end
            while _entry(tally, leaf).degree == 1 and not keeps[leaf]:
                arc, shell = _entry(tally, leaf).arcs, ratios.shell[leaf]
                sends = flow.block[arc] == leaf
                other = flow.predecessor[arc] if sends else flow.block[arc]
                moved = _surplus(ratios, tally, leaf)
                if shell == 0 and sends and moved < wide(0):
                    moved = wide(0)
                carried = moved if sends else wide(0) - moved
                if carried < wide(0) or (shell != 0 and carried == wide(0)):
                    return signed(arc)
                exact[arc] = to_float(carried) / ratios.denominator[shell]
                _add(tally, leaf, wide(0) - moved)
                _add(tally, other, moved)
                _entry(tally, leaf).degree = 0
                _entry(tally, other).degree -= 1
                _entry(tally, other).arcs ^= arc
                leaf = other
    return SOUND


@step
def _add(tally: Tally, site: int, amount: Int128) -> None:
    entry = _entry(tally, site)
    total = join(entry.low, entry.high) + amount
    entry.low, entry.high = low_half(total), high_half(total)


@kernel
def first_unbalanced(ratios: ShellRatios, keeps: Flags, tally: Tally) -> int:
    """After peeling, find a site on a cycle, or with a surplus that its place does not allow."""
    for site in range(len(ratios.shell)):
        surplus = _surplus(ratios, tally, site)
        if ratios.shell[site] == 0:
            balanced = not surplus > wide(0)
        else:
            balanced = surplus > wide(0) if keeps[site] else surplus == wide(0)
        if _entry(tally, site).degree or not balanced:
            return site
    return SOUND


@kernel
def first_needless(
    graph: Precedence, shell: Array, flow: Flow, reached: Flags, work: tuple[Array, Array, Array]
) -> int:
    """Find a site that its shell could do without, because no `reached` site leads to it.

    A path may follow any arc forwards, and an arc that carries flow backwards.
    """
    stack, first_inflow, next_inflow = work
    for index in range(len(flow.block)):
        next_inflow[index] = first_inflow[flow.predecessor[index]]
        first_inflow[flow.predecessor[index]] = index + 1
    height = 0
    for seed in range(len(shell)):
        if reached[seed] and shell[seed]:
            stack[height] = seed
            height += 1
    while height:
        height -= 1
        site = stack[height]
        for arc in arcs_of(graph, site):
            above = predecessor_at(graph, site, arc)
            if not reached[above] and shell[above] == shell[site]:
                reached[above], stack[height] = True, above
                height += 1
        inflow = first_inflow[site]
        while inflow:
            below = flow.block[inflow - 1]
            if not reached[below]:
                reached[below], stack[height] = True, below
                height += 1
            inflow = next_inflow[inflow - 1]
    for seed in range(len(shell)):
        if shell[seed] and not reached[seed]:
            return seed
    return SOUND


@kernel
def count_pieces(graph: Precedence, group: Array, stack: Array, pieces: Ints) -> None:
    """Count each group's connected pieces by flood fill, which erases `group`.

    The graph's arcs must stay within groups.
    """
    for seed in range(len(group)):
        if not group[seed]:
            continue
        pieces[group[seed]] += 1
        group[seed], stack[0], height = 0, seed, 1
        while height:
            height -= 1
            row = stack[height]
            for arc in arcs_of(graph, row):
                other = predecessor_at(graph, row, arc)
                if group[other]:
                    group[other], stack[height] = 0, other
                    height += 1


def first_difference(found: Floats, right: Floats, tolerance: float) -> int:
    """Find a number that is off by more than a relative tolerance. NaN equals NaN."""
    doubtful = np.flatnonzero(found.view(np.uint64) != right.view(np.uint64))
    claim, truth = found[doubtful], right[doubtful]
    with np.errstate(invalid="ignore", over="ignore"):
        is_close = np.abs(claim - truth) <= tolerance * np.minimum(np.abs(claim), np.abs(truth))
    wrong = doubtful[~((claim == truth) | is_close | (np.isnan(claim) & np.isnan(truth)))]
    return int(wrong[0]) if len(wrong) else SOUND


@kernel
def first_light_cone(
    graph: Precedence, weight: Ints, apexes: Ints, room: int, seen_from: Array, members: Array
) -> int:
    """Find an apex whose cone of predecessors weighs no more than `room`."""
    for number, apex in enumerate(apexes):
        members[0], seen_from[apex], count, done, total = apex, number + 1, 1, 0, 0
        while done < count and total <= room:
            site = members[done]
            done, total = done + 1, total + weight[site]
            for arc in arcs_of(graph, site):
                above = predecessor_at(graph, site, arc)
                if seen_from[above] != number + 1:
                    seen_from[above], members[count] = number + 1, above
                    count += 1
        if total <= room:
            return signed(apex)
    return SOUND
