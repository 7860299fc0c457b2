"""Clear away the specks that annealing leaves: rock that costs, mined before its time."""

from dataclasses import replace

import numpy as np

from pckp_cli.model.limits import NO_LIMIT
from pckp_cli.planning.problem import Candidate, Problem
from pckp_cli.planning.start import with_waste_postponed


def without_specks(problem: Problem, best: Candidate) -> Candidate:
    plan, routing = best
    fixed, added = problem.fixed(routing), problem.from_piles(plan, routing)[:, 1:]
    value = fixed.value.copy()
    if problem.choices and routing:  # what goes to a pile stays, since that would mix anew
        value[problem.choices.node[routing.destination >= problem.choices.first_pile]] = 1
    least = np.where(
        fixed.least > -NO_LIMIT, fixed.least - np.rint(added).astype(np.int64), -NO_LIMIT
    )
    most = np.where(fixed.most < NO_LIMIT, fixed.most - np.rint(added).astype(np.int64), NO_LIMIT)
    tidy = Candidate(
        with_waste_postponed(replace(fixed, value=value, least=least, most=most), plan), routing
    )
    return tidy if problem.worth(*tidy) > -np.inf else best
