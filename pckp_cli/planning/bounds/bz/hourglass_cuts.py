"""Hourglass cuts (Rivera Letelier, Espinoza, Goycoolea, Moreno and Muñoz 2020).

The LP may mine a tenth of a deep pit in one period, and give that tenth the whole mill. Take a
*waist* w, a capacity U over some periods that end with t, and any nodes above or below w:

    Σ use[n] in those periods − Σ (n above w) max_use[n] · (x[t, n] − x[t, w]) ≤ U · x[t, w]

If w is mined by t then so is all above it, and this is the capacity. If not, then nothing below it
is, and no node above uses more than its `max_use`. Nodes are taken by *zones* of like rock.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pckp_cli.model.numerics.arrays import Array, Flags, Floats, Ints
from pckp_cli.model.numerics.grouping import groups
from pckp_cli.model.schedule.linear_program import Matrix
from pckp_cli.planning.formulation.destination_columns import Entries
from pckp_cli.planning.formulation.partition import added_up
from pckp_cli.planning.formulation.time_indexed import Partition, TimeIndexed
from pckp_cli.planning.problem.routes import Surcharge


class Zones(NamedTuple):
    """Groups of like nodes in one panel. The model's last nodes are the waists, one a panel."""

    of_node: Array
    panel: Array  # a zone's, or -1
    max_use: Floats  # [node, resource]
    capacities: list[int]  # the resources that may be cut
    above: Flags  # [waist, panel], with a last column for -1
    below: Flags

    def totals(self, of_node: Floats) -> Floats:
        """Add up amounts [node, resource] by zone."""
        return added_up(self.of_node, of_node, len(self.panel))


class Cut(NamedTuple):
    """One hourglass cut, on a resource over the periods from `first` to `last`."""

    waist: int
    first: int  # period
    last: int
    resource: int
    zones: Flags  # those that it counts
    dual: float = 0.0
    idle: int = 0  # for how many rounds it has had no dual


@dataclass(frozen=True)
class Cuts:
    model: TimeIndexed
    zones: Zones
    each: list[Cut]

    def __len__(self) -> int:
        return len(self.each)

    def at(self, duals: Floats) -> "Cuts":
        """Return the cuts with these duals."""
        priced = zip(self.each, duals.tolist(), strict=True)
        return replace(self, each=[cut._replace(dual=dual) for cut, dual in priced])

    def above(self, cut: Cut) -> Flags:
        """Mark the cut's zones that lie above its waist."""
        return np.asarray(cut.zones & self.zones.above[cut.waist, self.zones.panel])

    @cached_property
    def _max_use(self) -> Floats:
        return self.zones.totals(self.zones.max_use)

    def _of_waist(self, cut: Cut) -> tuple[int, float]:
        """Return the node of the cut's waist, and that node's coefficient."""
        room = self.model.upper[cut.first : cut.last + 1, cut.resource].sum()
        node = self.model.nodes - len(self.zones.above) + cut.waist
        return node, float(self._max_use[self.above(cut), cut.resource].sum() - room)

    @cached_property
    def surcharge(self) -> Surcharge:
        """What the cuts' duals add to the rows' duals, for each zone."""
        added = np.zeros((len(self.zones.panel), *self.model.upper.shape))
        for cut in filter(lambda cut: cut.dual, self.each):
            added[cut.zones, cut.first : cut.last + 1, cut.resource] += cut.dual
        return Surcharge(self.zones.of_node, added)

    def reduced_gains(self, duals: Floats) -> Floats:
        """Return the model's reduced gains, with the cuts priced at their duals too."""
        gain, zones = self.model.reduced_gains(duals, self.surcharge), self.zones
        refund = np.zeros((*self.model.upper.shape, len(zones.panel)))
        for cut in filter(lambda cut: cut.dual, self.each):
            node, entry = self._of_waist(cut)
            gain[cut.last, node] -= cut.dual * entry
            refund[cut.last, cut.resource] += cut.dual * self.above(cut)
        for period, resource in np.argwhere(refund.any(axis=2)):
            gain[period] += refund[period, resource][zones.of_node] * zones.max_use[:, resource]
        return gain

    def rows(self, partition: Partition) -> Matrix:
        """Write the cuts in the columns of the partition's program. Each row is at most 0."""
        classes, size = partition.classes.by_variable(), partition.size
        periods = {period for cut in self.each for period in (cut.first - 1, cut.last)} - {-1}
        parts = {period: self._parts(classes[period]) for period in periods}
        (route, period, amounts, _), zone_of_route = self.of_routes(partition)
        rows = np.zeros((len(self), size))
        for row, cut in zip(rows, self.each, strict=True):
            node, entry = self._of_waist(cut)
            row[classes[cut.last, node]] = entry
            column, zone, use, max_use = parts[cut.last]
            row += np.bincount(column, use[:, cut.resource] * cut.zones[zone], size)
            row -= np.bincount(column, max_use[:, cut.resource] * self.above(cut)[zone], size)
            if cut.first:
                column, zone, use, _ = parts[cut.first - 1]
                row -= np.bincount(column, use[:, cut.resource] * cut.zones[zone], size)
            counts = cut.zones[zone_of_route] & (period >= cut.first) & (period <= cut.last)
            row += np.bincount(route[counts], amounts[counts, cut.resource], size)
        place, column = np.nonzero(rows)
        return place, column, rows[place, column]

    def _parts(self, classes: Array) -> tuple[Array, Array, Floats, Floats]:
        """For each class and zone that share nodes, return those two, their use and maximum use."""
        part, node = groups(classes, self.zones.of_node)
        use, upper = (
            added_up(part, own, len(node)) for own in (self.model.use, self.zones.max_use)
        )
        return classes[node], self.zones.of_node[node], use, upper

    def of_routes(self, partition: Partition) -> tuple[Entries, Array]:
        """Return what the columns for destinations use within each zone, and each entry's zone."""
        (classes, lots), parcels = partition, self.model.parcels
        if not (lots and parcels):
            none: Ints = np.zeros(0, np.int64)
            return Entries(none, none, np.zeros((0, self.model.use.shape[1])), none), none
        of_parcel = self.zones.of_node[parcels.node]
        parts, column = lots.divided(of_parcel)
        entries = parts.entries(parcels, self.model.periods)
        zone = of_parcel[parts.leaders()[1]][parts.lot[entries.column]]
        column, uses = classes.number + column[entries.column], entries.amounts[:, parcels.priced :]
        return entries._replace(column=column, amounts=uses), zone
