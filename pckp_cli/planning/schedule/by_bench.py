"""Find a schedule that follows pushbacks bench by bench, and bound any that follows the same."""

from collections.abc import Callable

import numpy as np

from pckp_cli.flow.breakpoints import best_closure
from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.answer import Facts, Scheduled
from pckp_cli.model.graph.network import Flow
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.planning.benches.bench_problem import BenchProblem
from pckp_cli.planning.benches.panels import Panels
from pckp_cli.planning.benches.relaxation import by_benches, names_of_nodes
from pckp_cli.planning.benches.sequencing import Sequencer
from pckp_cli.planning.benches.zones import zones_of
from pckp_cli.planning.bounds import infeasibility
from pckp_cli.planning.bounds.bz.algorithm import may_be_feasible, relax, tighten_by_cuts
from pckp_cli.planning.bounds.bz.separation import infeasibility_threshold
from pckp_cli.planning.bounds.certificate import proof_of_lp
from pckp_cli.planning.bounds.lp_relaxation import Bound, periods_of
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.formulation.time_indexed import TimeIndexed
from pckp_cli.planning.problem.presolve import renumbered
from pckp_cli.planning.schedule.by_block import Planned, planned
from pckp_cli.planning.search.polish import polished
from pckp_cli.planning.width.by_npv import NpvDesigner
from pckp_cli.planning.width.npv_search import best_design
from pckp_cli.planning.width.region import around

_BOUND_SECONDS_PER_VARIABLE = 3e-5


def design_and_schedule(
    facts: Facts,
    horizon: Horizon,
    free: Bound,
    count: int | None,
    seed: int,
    budget: Budget,
    show: Callable[[float], None],
) -> Planned:
    """Design up to `count` pushbacks, or as many as pay, and then schedule them."""
    mine = facts.mine
    assert facts.ground
    # An unfinished LP may have mined anything, and a finished one may mine what does not pay.
    pit = best_closure(mine.by_site(horizon.best_value(mine).units), mine.graph)
    is_mined = np.isfinite(free.rank) & free.active.chosen & (free.lp.is_exact | pit)
    region = around(pit | is_mined, mine, facts.ground)
    problem = BenchProblem(mine, horizon, facts.ground, region, free)
    sites = problem.active.sites
    rank = sites.latest_by_node(np.where(is_mined, free.rank, np.inf))
    designer = NpvDesigner(problem, rank, count, seed, budget.parameters)
    sequencer = best_design(designer, _before_the_bound(problem, budget), show)
    _insist_on_a_schedule(problem, sequencer, budget.part(budget.caps.design_rescue), show)
    of_site = renumbered(sites.by_site(sequencer.panels.label, sequencer.panels.count))
    return schedule_panels(problem, sequencer, budget, show)._replace(pushback=of_site)


def _before_the_bound(problem: BenchProblem, budget: Budget) -> Budget:
    """Return the budget of a design, which leaves about the time that its bound will need."""
    whole = problem.whole
    routes = 1 + (whole.parcels.piles + whole.simulations if whole.parcels else 0)
    seconds = _BOUND_SECONDS_PER_VARIABLE * whole.nodes * whole.periods * routes
    return budget.part(float(np.clip(1 - seconds / max(budget.left, 1e-9), *budget.caps.design)))


def schedule_panels(
    problem: BenchProblem, sequencer: Sequencer, budget: Budget, show: Callable[[float], None]
) -> Planned:
    """Run the search and the bound side by side."""
    model = lp_by_bench(problem, sequencer.panels)
    if not (sequencer.has_answer or may_be_feasible(model, budget.part(budget.caps.feasibility))):
        raise infeasibility.not_even_in_fractions(problem.active, model, budget)
    budget.has_answer = sequencer.has_answer
    _, lp = budget.together(
        lambda own: sequencer.improve(own, show),
        lambda own: bound_panels(problem, sequencer.panels, model, own),
    )
    assert lp
    _insist_on_a_schedule(problem, sequencer, budget, show)
    resources, life = problem.active.resources, sequencer.best.life
    active = problem.active.lasting(resources.horizon.for_life(life))
    found = planned(active, polished(*sequencer.for_its_life(), keeps_periods=True), lp)
    if (lives := resources.lives) and found.value - lives.cost[life] < -lives.cost[0]:
        return Planned(Scheduled.nothing(resources.mine, resources.horizon), lp)
    return found


def lp_by_bench(problem: BenchProblem, panels: Panels) -> TimeIndexed:
    active = problem.active
    return by_benches(active.problem, panels, *active.resources.fractional_limits())


def bound_panels(
    problem: BenchProblem, panels: Panels, model: TimeIndexed, budget: Budget, cuts: bool = True
) -> PeriodsLp:
    """Solve the LP by bench, which is `model`. If `cuts` is true, add hourglass cuts."""
    active = problem.active
    if (found := relax(model, budget)) is None:
        raise infeasibility.not_even_in_fractions(active, model, budget)
    lp = periods_of(found, active.resources)
    if cuts and lp.is_exact and (zones := zones_of(active, panels, model)):
        found = tighten_by_cuts(model, found, zones, budget)
    if found.cuts:
        if found.bound < infeasibility_threshold(model) and model.penalty is None:
            raise infeasibility.not_by_whole_benches()
        lp = lp._replace(cut=found.bound)
    named = names_of_nodes(panels, active.sites.site_of_node())
    lp = lp._replace(proof=proof_of_lp(active.resources, found, named, Flow.none()))
    # The free LP has branched on the life, and this one has not.
    return lp if lp.is_exact and not model.lives else lp.or_lower(problem.free.lp)


def _insist_on_a_schedule(
    problem: BenchProblem, sequencer: Sequencer, budget: Budget, show: Callable[[float], None]
) -> None:
    """If there is no feasible schedule yet, search on. Raise `PckpError` if time runs out first."""
    if not sequencer.has_answer:
        sequencer.improve(budget, show)
    if not sequencer.has_answer:
        whole, best = sequencer.for_its_life()
        raise infeasibility.none_in_time(problem.active, whole.broken(*best), problem.kept)
