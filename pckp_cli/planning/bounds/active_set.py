"""The *active set*: the sites that a schedule may mine, and the problem on those sites alone.

Most of a block model is waste that no good schedule reaches. So an LP takes only the ultimate pit,
or grows from that pit, where it can. `lp_relaxation` decides which.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pckp_cli.flow.breakpoints import closure_and_flow, rough_shells
from pckp_cli.model.graph.network import Flow, Network
from pckp_cli.model.numerics.arrays import Array, Flags, Floats
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.life import Lives
from pckp_cli.planning.bounds.bz.closures import units_in_one
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.problem.constraints import Resources
from pckp_cli.planning.problem.dag import Dag, condense
from pckp_cli.planning.problem.instance import Problem
from pckp_cli.planning.problem.model import Windows
from pckp_cli.planning.problem.parcels import Routing
from pckp_cli.planning.problem.presolve import Presolved
from pckp_cli.planning.problem.routes import route_values


@dataclass(frozen=True)
class ActiveSet:
    resources: Resources
    chosen: Flags
    is_partial: bool = False  # whether whole blocks may need other sites to meet the limits
    is_block: Flags | None = None  # by site, where benches are followed
    period: Array | None = None  # by site, from 1, where the periods are fixed
    lives: Lives | None = None  # among which its programs choose, with costs in the value's units

    def lasting(self, horizon: Horizon, lives: Lives | None = None) -> "ActiveSet":
        """Return the same sites under the same terms for other periods, with the same presolve."""
        active = replace(self, resources=self.resources.lasting(horizon), lives=lives)
        vars(active)["sites"] = self.sites
        return active

    @cached_property
    def sites(self) -> Presolved:
        given = self.resources
        terms = given.value, given.uses, given.parcels, self.is_block
        if self.period is None:
            return Presolved(given.mine.graph, self.chosen, *terms)
        apart = Dag.of(given.horizon.periods, *np.zeros((2, 0), np.int64))
        return Presolved(
            given.mine.graph, self.chosen, *terms, (apart, self.period.astype(np.int32) - 1)
        )

    @cached_property
    def problem(self) -> Problem:
        """The integer problem on the chosen sites.

        Where the periods are fixed, each period is one node, whose window is that period.
        """
        sites, given = self.sites, self.resources
        (lower, upper), own = given.whole_limits(), np.arange(sites.dag.nodes, dtype=np.int32)
        has_tail = bool(self.lives and self.lives.tail)
        return Problem(
            dag=sites.dag,
            value=sites.value,
            use=sites.use,
            objective=given.horizon.objective_in_units(given.mine),
            lower=lower,
            upper=upper,
            parcels=sites.parcels and sites.parcels._replace(has_tail=has_tail),
            row_of=given.row_of,
            penalty=given.penalties(),
            simulations=given.simulations,
            shared=given.shared,
            windows=None if self.period is None else Windows(own, own),
            lives=self.lives and given.with_resources(self.lives),
        )

    def time_indexed(self, budget: Budget) -> TimeIndexed:
        """State the LP. A large one also gets a guess at the order of mining."""
        model = TimeIndexed.of(self.problem, self.resources.fractional_limits())
        if model.size <= budget.parameters.decomposition.large_model:
            return model
        return replace(model, shell=self._rough_shells(model))

    def _rough_shells(self, model: TimeIndexed) -> Array:
        """Find rough shells, weighing each node by the shares of the upper limits it uses."""
        room = model.upper.clip(1).mean(axis=0)
        load = model.use.clip(0) @ (1 / room) if not model.parcels else np.zeros(1)
        load = load if load.any() else np.ones(len(model.value))
        graph, site = self.resources.mine.graph, self.sites.site_of_node()
        value, weight = np.zeros((2, len(self.chosen)), np.int64)
        for units, amounts in ((value, self.problem.best_values), (weight, load)):
            units[site] = amounts * units_in_one(float(np.abs(amounts).sum()))
        shell = rough_shells(Network(value, weight, graph))[site].astype(np.int64)
        return np.where(shell > 0, shell, shell.max() + 1)

    def destinations(self, routing: Routing) -> Array:
        """Return the destination of every row of the mine, [simulation, row]."""
        split, numbers = self.resources.split, self.sites.parcel_numbers
        assert split.parcels
        destination = split.destination.copy()
        destination[split.parcels.simulation[numbers], split.row[numbers]] = routing.destination
        return destination

    def grown(self, more: Flags, min_growth: int) -> "ActiveSet":
        """Add some of these sites, from the top down, until the set is half as large again.

        A lower limit that any rock can meet makes the whole model pay at first, though a little of
        it will do.
        """
        node = condense(self.resources.mine.graph, self.chosen | more, self.resources.value)[1]
        highest = np.sort(node[more])[-max(int(self.chosen.sum()) // 2, min_growth) :]
        return replace(self, chosen=self.chosen | (more & (node >= highest[0])))

    def improving_sites(self, duals: Floats) -> tuple[Flags, float, Flow]:
        """Find the other sites that may pay at these duals, the most that they add, and its proof.

        Each site is taken at its best in any period. If no closure of them pays even so, the LP of
        the active set is that of the whole mine.
        """
        given, discount = self.resources, self.resources.horizon.discount
        unit_value = self.problem.unit_values(duals)
        amounts = np.column_stack([*given.value, *given.uses]).astype(float)
        value = np.full(len(self.chosen), -np.inf)
        for undiscounted in np.unique(unit_value / discount[:, None], axis=0):
            np.maximum(value, amounts @ undiscounted, out=value)
        if parcels := given.parcels:
            parcels = parcels._replace(has_tail=bool(self.lives and self.lives.tail))
            outside = np.flatnonzero(~self.chosen[parcels.node])
            for some in np.array_split(outside, 1 + len(outside) * len(discount) // 10**6):
                sites, node = np.unique(parcels.node[some], return_inverse=True)
                values = route_values(parcels.among(some, node), unit_value, len(sites))
                value[sites] += (values / discount).max(axis=1)
        value[self.chosen | ~given.mine.may_be_mined] = 0.0
        scale = units_in_one(float(np.abs(value).sum()))
        closure, flow = closure_and_flow(np.rint(value * scale).astype(np.int64), given.mine.graph)
        flow = flow._replace(amount=flow.amount / scale)
        gain = float(value[closure].sum() * discount[0])
        return closure & ~self.chosen, gain, flow.among(~self.chosen)
