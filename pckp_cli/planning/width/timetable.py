"""A schedule by bench that gives a period to any block in any pushback, whatever the design.

A cell's *place* in a pushback counts the benches from the top, and then the cells along that
bench's sweep. Each pushback has a *front* for each period, which is the first place that is not
mined by then. So benches go in order and along one front by construction. Here every pushback has
a panel on every bench, though many are empty.
"""

from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Ints
from pckp_cli.model.schedule.limits import ANY_COUNT
from pckp_cli.planning.benches.chains import SWEEPS, along_sweep
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.problem.bench_rules import Worked, count_as_worked, nothing_worked
from pckp_cli.planning.problem.instance import Plan
from pckp_cli.runtime.jit import kernel, signed, step

END = -1  # of a panel's list of blocks


class Timetable(NamedTuple):
    front: Ints  # [pushback, period], which never falls
    sweep: Array  # by panel, which is `pushback * benches + depth`
    along: Array  # int32 [sweep, node]: the block's place within its bench
    depth: Array  # by node: its bench, from 0 at the top
    benches: int
    per_row: int  # the number of places in a row
    per_bench: int  # and on a bench
    first: Array  # int32 by panel: the head of a doubly linked list of its blocks
    links: Array  # int32 [node, previous or next]
    worked: Worked
    max_benches: Ints  # this and the next two are as in `ChainRules`
    max_active: int
    is_continuous: bool
    min_lead: int  # or -1


def timetable_of(panels: Panels, sweeps: Array, plan: Plan, periods: int) -> Timetable:
    """Return the timetable of a schedule that follows the panels, each in its sweep."""
    layout, rules, count, members = panels.layout, panels.rules, panels.count, panels.members
    benches, per_bench = layout.shape[0], max(layout.shape) ** 2
    depth, nodes = benches - 1 - layout.bench, np.arange(len(plan))
    along = np.array(
        [along_sweep(layout, nodes, np.array(each)) for each in range(SWEEPS)], np.int32
    )
    sweep = np.zeros(count * benches, np.int64)
    sweep[panels.pushback * benches + benches - 1 - panels.bench] = sweeps
    place = depth[members] * per_bench + along[sweeps[panels.of_node[members]], members]
    front = np.zeros((count, periods + 1), np.int64)
    np.maximum.at(front, (panels.label[members], plan[members]), place + 1)
    table = Timetable(
        front=np.maximum.accumulate(front[:, :-1], axis=1),
        sweep=sweep,
        along=along,
        depth=depth,
        benches=benches,
        per_row=max(layout.shape),
        per_bench=per_bench,
        first=np.full(len(sweep), END, np.int32),
        links=np.full((len(plan), 2), END, np.int32),
        worked=nothing_worked(periods, len(sweep), count),
        max_benches=rules.sinking(periods),
        max_active=rules.max_active or ANY_COUNT,
        is_continuous=rules.is_continuous,
        min_lead=-1 if rules.min_lead is None else rules.min_lead,
    )
    _enter(table, members, panels.label, plan)
    return table


@kernel
def _enter(table: Timetable, members: Ints, label: Array, plan: Plan) -> None:
    for node in members:
        relink(table, node, len(table.front), signed(label[node]))
        count_block(table, node, signed(label[node]), signed(plan[node]), 1)


@step
def panel_of(table: Timetable, node: int, pushback: int) -> int:
    return signed(pushback * table.benches + table.depth[node])


@step
def period_of(table: Timetable, node: int, pushback: int) -> int:
    """Return the period in which a pushback would mine a block. The last label mines nothing."""
    period = signed(table.front.shape[1])
    if pushback < len(table.front):
        sweep = table.sweep[panel_of(table, node, pushback)]
        place = table.depth[node] * table.per_bench + table.along[sweep, node]
        while period > 0 and table.front[pushback, period - 1] > place:
            period -= 1
    return period


@step
def within_rock(table: Timetable, pushback: int, place: int) -> int:
    """Return the nearest place from a pushback's top bench to the end of its lowest one.

    A front's move starts there, so that the empty benches of a higher or deeper pit do not slow it.
    """
    top, bottom = 0, table.benches
    while top < bottom and table.first[pushback * table.benches + top] == END:
        top += 1
    while top < bottom and table.first[pushback * table.benches + bottom - 1] == END:
        bottom -= 1
    return min(max(place, top * table.per_bench), bottom * table.per_bench)


@step
def relink(table: Timetable, node: int, old: int, new: int) -> None:
    """Move a block from one pushback's list to another's."""
    if old < len(table.front):
        previous, following = table.links[node, 0], table.links[node, 1]
        if previous == END:
            table.first[panel_of(table, node, old)] = following
        else:
            table.links[previous, 1] = following
        if following != END:
            table.links[following, 0] = previous
    if new < len(table.front):
        following = table.first[panel_of(table, node, new)]
        table.links[node, 0], table.links[node, 1] = END, following
        if following != END:
            table.links[following, 0] = node
        table.first[panel_of(table, node, new)] = node


@step
def count_block(table: Timetable, node: int, pushback: int, period: int, sign: int) -> None:
    if pushback < len(table.front):
        count_as_worked(table.worked, panel_of(table, node, pushback), pushback, period, sign)


@step
def keeps_pace(table: Timetable, pushback: int) -> bool:
    """Whether a pushback obeys the rules on sinking, on active pushbacks and on resting."""
    last = -1
    for period, most in enumerate(table.max_benches):
        benches = table.worked.benches[period, pushback]
        if benches:
            has_rested = table.is_continuous and 0 <= last < period - 1
            if has_rested or benches > most or table.worked.active[period] > table.max_active:
                return False
            last = period
    return True


@step
def keeps_leads(table: Timetable) -> bool:
    """Whether each pushback stays `min_lead` above the one before, until that one is finished."""
    worked, periods, ahead = table.worked, len(table.max_benches), -1
    for pushback in range(len(table.front) if table.min_lead >= 0 else 0):
        finished = 0  # the period that finishes the pushback ahead
        is_empty = True
        for period in range(periods + 1):
            is_empty &= worked.benches[period, pushback] == 0
            if ahead >= 0 and worked.benches[period, ahead]:
                finished = period
        if is_empty:
            continue
        leading, following = -1, -1  # the lowest bench that each has begun
        for period in range(min(finished, periods)):
            for depth in range(table.benches):
                if worked.nodes[period, ahead * table.benches + depth]:
                    leading = depth
                if worked.nodes[period, pushback * table.benches + depth]:
                    following = depth
            if following >= 0 and leading < following + table.min_lead:
                return False
        ahead = pushback
    return True
