"""The time-expanded model of a plan, which the bound, the exact search and the MPS file all use.

Variable `period * nodes + node` is 1 if the node is mined by that period:

    maximise    Σ drop[t] · value[n] · x[t, n]
    subject to  x[t, n] ≤ x[t, p]                    for each predecessor p of n
                x[t, n] ≤ x[t + 1, n]
                least[t, r] ≤ Σ use[n, r] · (x[t, n] − x[t − 1, n]) ≤ most[t, r]

`drop[t]` is what a unit of value loses by slipping from period t to the next, or out of the plan.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pckp_cli.jit import kernel
from pckp_cli.model.arrays import Array, Flags, Floats
from pckp_cli.model.precedence import (
    MAX_SITES,
    ArcList,
    Precedence,
    arcs_of,
    list_arcs,
    predecessor_at,
)
from pckp_cli.model.program import Program


@dataclass(frozen=True)
class Expanded:
    arcs: ArcList  # between nodes, in the order of their blocks
    value: Floats  # a node
    use: Floats  # [node, resource]
    least: Floats  # [period, resource]; infinite for no limit
    most: Floats
    drop: Floats  # a period

    @property
    def shape(self) -> tuple[int, int]:
        """Of the variables: periods and nodes."""
        return len(self.drop), len(self.value)

    @cached_property
    def gain(self) -> Floats:
        return np.outer(self.drop, self.value)

    @cached_property
    def graph(self) -> Precedence:
        """Which variable needs which. Every period shares one list of offsets a node.

        One more period, which is not in the model, takes the last period's arcs through time.
        """
        (periods, nodes), (block, predecessor) = self.shape, self.arcs
        if nodes * (periods + 1) > MAX_SITES:
            raise MemoryError
        ends = np.cumsum(np.bincount(block, minlength=nodes))
        # An offset to an earlier node wraps round. Only a DAG's graph, with none, can be solved.
        heads = np.insert((predecessor - block).astype(np.uint32), ends, nodes)
        start = np.concatenate([[0], ends + np.arange(1, nodes + 1), [len(heads)]])
        pattern = np.append(np.tile(np.arange(nodes), periods), np.full(nodes, nodes))
        return Precedence(pattern.astype(np.uint32), start.astype(np.uint32), heads, 1)

    def priced(self, prices: Floats) -> Floats:
        """Each variable's gain, less what it uses at these prices on the limits."""
        return np.asarray(self.gain + np.diff(prices, axis=0, append=0) @ self.use.T)

    def program(self, classes: Array | None = None) -> Program:
        """Written out, with a row for each period and resource.

        With `classes`, which numbers each variable's class from 0, all of a class are one.
        """
        if classes is None:
            classes = np.arange(self.gain.size)
            block, predecessor = list_arcs(self.graph, classes)
            inside = predecessor < len(classes)
            arcs = ArcList(block[inside], predecessor[inside])
        else:
            needs = np.zeros((int(classes.max()) + 1,) * 2, np.bool_)
            _class_arcs(self.graph, classes, needs)
            arcs = ArcList(*np.nonzero(needs))
        gain: Array = np.bincount(classes, self.gain.ravel())
        row, column, entry = self._limit_rows(classes.reshape(self.shape))
        least, most = self.least.ravel(), self.most.ravel()
        return Program(gain, np.ones(len(gain)), arcs, row, column, entry, least, most)

    def _limit_rows(self, classes: Array) -> tuple[Array, Array, Floats]:
        """What is used by the end of a period, less what was used by the end of the last."""
        rows, columns, entries = [], [], []
        resources = self.use.shape[1]
        earlier: Array = np.zeros((resources, 0))  # by class, from `earlier_first`
        earlier_first = int(classes[0].min())
        for period, layer in enumerate(classes):
            # Only the run of classes that two periods have is spanned, which keeps this linear.
            own_first = int(layer.min())
            own = np.array([np.bincount(layer - own_first, use) for use in self.use.T])
            first = min(own_first, earlier_first)
            end = max(own_first + own.shape[1], earlier_first + earlier.shape[1])
            change = np.zeros((resources, end - first))
            change[:, own_first - first :][:, : own.shape[1]] = own
            change[:, earlier_first - first :][:, : earlier.shape[1]] -= earlier
            resource, place = np.nonzero(change)
            rows.append(period * resources + resource)
            columns.append(first + place)
            entries.append(change[resource, place])
            earlier, earlier_first = own, own_first
        return np.concatenate(rows), np.concatenate(columns), np.concatenate(entries)


@kernel
def _class_arcs(graph: Precedence, classes: Array, needs: Flags) -> None:
    for variable in range(len(classes)):
        for arc in arcs_of(graph, variable):
            above = predecessor_at(graph, variable, arc)
            if above < len(classes) and classes[above] != classes[variable]:
                needs[classes[variable], classes[above]] = True
