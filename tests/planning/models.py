"""Tiny random problems that use every part of the model, and their answers by other means.

The LP here has a variable for each node *in* each period, unlike the product's, and the ledger
follows each pile by its own arithmetic.
"""

from collections import defaultdict
from itertools import product

import numpy as np

from pckp_cli.model.graph.precedence import list_arcs
from pckp_cli.model.schedule.limits import NO_LIMIT
from pckp_cli.model.schedule.objective import Objective
from pckp_cli.planning.problem.dag import ABOVE, Dag
from pckp_cli.planning.problem.instance import Problem
from pckp_cli.planning.problem.parcels import Parcels
from tests.oracles import highs_optimum

PERIODS = 3
TONNES, RISE, FALL = 0, 1, 2  # the shared resources. Each simulation then has a mill and a stock.
WASTE, MILL, PILE = 0, 1, 2


def arcs_of(dag):
    return list_arcs(dag.towards(ABOVE), np.arange(dag.nodes))


def random_dag(random, nodes, degree):
    ends = np.sort(random.integers(0, max(nodes, 1), (nodes * degree, 2)), axis=1)
    return Dag.of(nodes, *ends[ends[:, 0] < ends[:, 1]].T)


def all_plans(dag, periods):
    plans = np.array(list(product(range(periods + 1), repeat=dag.nodes)), np.int32)
    block, predecessor = arcs_of(dag)
    return plans[(plans[:, block] >= plans[:, predecessor]).all(axis=1)]


def random_plan(random, dag, low, high):
    plan = random.integers(low, high + 1, dag.nodes).astype(np.int32)
    for block, predecessor in reversed(list(zip(*arcs_of(dag), strict=True))):
        plan[block] = max(plan[block], plan[predecessor])
    return plan


def random_problem(random, nodes, simulations=0):
    """With no simulations it has no parcels. Metal and cost are priced, at prices that wander."""
    dag, tonnes = random_dag(random, nodes, 1), random.integers(1, 4, nodes)
    price = np.column_stack([random.uniform(0.3, 3, PERIODS), random.uniform(0.8, 1.3, PERIODS)])
    resources = 3 + 2 * simulations
    use = np.zeros((nodes, resources), np.int64)
    use[:, :3] = tonnes[:, None] * [1, 1, -1]
    lower, upper = np.full((2, PERIODS, resources), [[[-NO_LIMIT]], [[NO_LIMIT]]])
    upper[:, TONNES] = random.integers(2, 3 + nodes, PERIODS)
    lower[:, TONNES] = np.where(random.random(PERIODS) < 0.2, 2, -NO_LIMIT)
    row_of = np.arange(PERIODS * resources).reshape(PERIODS, resources)
    if random.random() < 0.7:
        row_of[:-1, FALL] = row_of[1:, RISE]
        lower[1:, RISE], upper[1:, RISE] = -random.integers(0, 4), random.integers(0, 4)
    lower[:, 3::2] = np.where(random.random((PERIODS, simulations)) < 0.15, 1, -NO_LIMIT)
    upper[:, 3:] = random.integers(2, 3 + nodes, (PERIODS, 2 * simulations))
    penalty = np.where(random.random(resources) < 0.4, random.uniform(0, 4, resources), np.inf)

    if simulations and random.random() < 0.3:  # one limit on the first two periods' feed or stock
        own = random.integers(3, 5)
        row_of[0, own], lower[0, own], upper[0, own] = row_of[1, own], -NO_LIMIT, NO_LIMIT
        upper[1, own] += 3
    elif random.random() < 0.3:
        lower[:, 3::2], upper[:, 3::2] = -NO_LIMIT, NO_LIMIT
    metal = random.integers(0, 9, nodes) * (simulations == 0)
    problem = Problem(
        dag=dag,
        value=np.column_stack([metal, -random.integers(0, 6 - 3 * bool(simulations), nodes)]),
        use=use,
        objective=Objective(1.1 ** -np.arange(PERIODS, dtype=float), price),
        lower=lower,
        upper=upper,
        row_of=row_of if (np.diff(row_of.ravel()) != 1).any() else None,
        penalty=penalty if random.random() < 0.4 else None,
        parcels=_random_parcels(random, tonnes, simulations) if simulations else None,
        simulations=max(simulations, 1),
        shared=3,
    )
    if random.random() < 0.3:
        return problem
    plan = random_plan(random, dag, 0, PERIODS)
    earliest = np.minimum(plan, random.integers(0, 2, nodes))
    return problem.within(earliest, np.maximum(plan, random.integers(0, 9, nodes)).clip(0, PERIODS))


def _random_parcels(random, tonnes, simulations):
    """A parcel's quantities are metal, cost, tonnes milled and tonnes in stock."""
    node, simulation = np.nonzero(random.random((len(tonnes), simulations)) < 0.7 / simulations)
    fed = np.column_stack([random.integers(0, 12, len(node)), -tonnes[node], *[tonnes[node]] * 2])
    amounts = np.zeros((len(node), 3, 4), np.int64)
    amounts[:, MILL, :3] = fed[:, :3]
    opening = random.integers(0, 5, (simulations, 1)) * [random.uniform(0, 3), -1.0, 1.0, 1.0]
    return Parcels(
        node=node.astype(np.uint32),
        simulation=simulation.astype(np.uint8),
        allowed=np.column_stack([np.ones(len(node), bool), random.random((len(node), 2)) < 0.9]),
        amounts=amounts,
        load=fed[:, None].astype(float),
        held=np.array([False, False, False, True]),
        first=3 + 2 * np.arange(simulations),
        priced=2,
        opening=opening,
    )


def _row(problem, period, resource):
    cell = period * problem.use.shape[1] + resource
    return cell if problem.row_of is None else problem.row_of[period, resource]


def _limits(problem):
    """Each row's number, its lower and upper limits, and its discounted penalty."""
    for number, (period, resource) in enumerate(np.ndindex(problem.upper.shape)):
        penalty = np.inf if problem.penalty is None else problem.penalty[resource]
        lower, upper = problem.lower[period, resource], problem.upper[period, resource]
        ends = -np.inf if lower == -NO_LIMIT else lower, np.inf if upper == NO_LIMIT else upper
        yield number, *ends, penalty * problem.objective.discount[period]


def lp_optimum(problem):
    """The LP's optimum, or None if it is infeasible."""
    cost, rows, terms = [], [], defaultdict(lambda: defaultdict(float))
    weight = problem.objective.discount[:, None] * problem.objective.price

    def variable(*parts):
        """Each part is a period, priced amounts, and amounts by resource."""
        cost.append(sum(weight[period] @ value for period, value, _ in parts))
        for period, _, uses in parts:
            for resource, amount in uses.items():
                terms[_row(problem, period, resource)][len(cost) - 1] += amount
        return len(cost) - 1

    def through_pile(load, mill, arrives):
        for leaves in range(arrives + 1, PERIODS + 1):
            held = [(t, [0, 0], {mill + 1: load[3]}) for t in range(max(arrives, 0), leaves)]
            yield variable(*held, *[(leaves, load[:2], {mill: load[2]})] * (leaves < PERIODS))

    at = [
        [variable((t, value, dict(enumerate(use)))) for t in range(PERIODS)]
        for value, use in zip(problem.value, problem.use, strict=True)
    ]
    for own, earliest, latest in zip(at, problem.earliest, problem.latest, strict=True):
        rows.append((int(latest < PERIODS), 1, dict.fromkeys(own, 1)))
        rows.append((0, 0, dict.fromkeys(own[:earliest] + own[latest + 1 :], 1)))
    for (block, above), t in product(zip(*arcs_of(problem.dag), strict=True), range(PERIODS)):
        by_then = dict.fromkeys(at[block][: t + 1], 1) | dict.fromkeys(at[above][: t + 1], -1)
        rows.append((-np.inf, 0, by_then))
    if parcels := problem.parcels:
        for (parcel, node), t in product(enumerate(parcels.node), range(PERIODS)):
            mill, fed = parcels.first[parcels.simulation[parcel]], parcels.amounts[parcel, MILL]
            routes = [variable()]
            if parcels.allowed[parcel, MILL]:
                routes.append(variable((t, fed[:2], {mill: fed[2]})))
            if parcels.allowed[parcel, PILE]:
                routes += through_pile(parcels.load[parcel, 0], mill, t)
            rows.append((0, 0, dict.fromkeys(routes, 1) | {at[node][t]: -1}))
        for mill, load in zip(parcels.first, parcels.opening, strict=True):
            rows.append((1, 1, dict.fromkeys(through_pile(load, mill, -1), 1)))
    for number, lower, upper, penalty in _limits(problem):
        rows.append((lower, upper, dict(terms[number]), *[penalty] * bool(np.isfinite(penalty))))
    return highs_optimum(cost, rows)


def ledger(problem, plan, routing=None):
    """The value of a plan whose piles are mixed, or minus infinity if it is infeasible."""
    block, above = arcs_of(problem.dag)
    if (plan[block] < plan[above]).any() or (
        plan != plan.clip(problem.earliest, problem.latest)
    ).any():
        return -np.inf
    value, used, parcels = 0.0, defaultdict(float), problem.parcels
    stock = parcels and parcels.opening.copy()
    for t in range(PERIODS):
        priced = problem.value[plan == t].sum(axis=0).astype(float)
        use = problem.use[plan == t].sum(axis=0).astype(float)
        for pile, mill in enumerate(parcels.first if parcels else ()):
            mined = (plan[parcels.node] == t) & (parcels.simulation == pile)
            assert parcels.allowed[mined, routing.destination[mined]].all()
            fed = stock[pile] * routing.share[t, pile]
            stock[pile] += parcels.load[mined & (routing.destination == PILE), 0].sum(axis=0) - fed
            fed += parcels.amounts[mined & (routing.destination == MILL), MILL].sum(axis=0)
            priced += fed[:2]
            use[mill], use[mill + 1] = fed[2], stock[pile, 3]
        value += problem.objective.discount[t] * problem.objective.price[t] @ priced
        for resource, amount in enumerate(use):
            used[_row(problem, t, resource)] += amount
    for number, lower, upper, penalty in _limits(problem):
        if (missed := max(lower - used[number], used[number] - upper)) > 1e-9:
            value -= missed * penalty
    return value
