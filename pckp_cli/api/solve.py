"""`pckp solve`: the LP, every shell, and their proof."""

from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pckp_cli.api.run import Run
from pckp_cli.certify.solution import prove_solution
from pckp_cli.extras import install_command
from pckp_cli.lp.curve import Curve, trace_curve
from pckp_cli.lp.solution import solve_at
from pckp_cli.model.arrays import Array
from pckp_cli.model.mine import Mine
from pckp_cli.model.network import Network
from pckp_cli.model.solution import Solution
from pckp_cli.option_record import takes
from pckp_cli.options import Amount, PitTerms, SolveOptions
from pckp_cli.results.describe import solution_figures
from pckp_cli.results.folder import Summary
from pckp_cli.results.result import Columns, Result
from pckp_cli.results.tables import arc_dual_columns, numbered
from pckp_cli.results.warnings import solution_warnings
from pckp_cli.results.words import progress_in_words

if TYPE_CHECKING:
    from pandas import DataFrame


@takes(SolveOptions)
def solve(options: SolveOptions) -> "Solved":
    """Solve the LP relaxation exactly, and prove the answer."""
    run = Run("solve", options)
    with run.stopwatch.phase("read"):
        model = run.read()
        mine = model.mine(model.quantities.weight, "--capacity" if options.capacity else None)
    network, curve = trace(run, mine)
    result = Solved(run, network, curve, options.part(PitTerms))
    if options.integer:
        figures, mined = _whole_pit(run, network, curve, result, options.time_limit, options.seed)
        result.extend(
            options.recorded(), {"integer": figures}, {"mined": mined.astype(np.int64)}, {}
        )
    return result.delivered()


def _whole_pit(
    run: Run, network: Network, curve: Curve, lp: "Solved", seconds: float, seed: int
) -> tuple[Summary, Array]:
    from pckp_cli.certify.plans import prove_whole_pit  # a plain solve starts sooner without them
    from pckp_cli.planning import highs
    from pckp_cli.planning.integer import best_whole_pit

    mine, capacity = curve.mine, lp.capacity_exact
    room = Fraction(int(curve.shells.weight.sum()))
    room = room if capacity is None else min(room, capacity / mine.weight.step)
    with run.search_phase("search", seconds) as clock:

        def show(value: float, bound: float) -> None:
            step = float(mine.value.step)
            run.show_search(clock, progress_in_words("pit", value * step, bound * step))

        pit = best_whole_pit(network, curve.shells, room, seed, clock, show)
    with run.stopwatch.phase("certify"):
        mined, bound = mine.by_row(pit.mined), float(pit.bound * mine.value.step)
        figures = prove_whole_pit(mine, mined, capacity, bound, lp.objective, run.model.ids.name)
    if not (figures["optimal"] or highs.is_installed()):
        run.note(f"HiGHS may close the gap. Install it with: {install_command('plan')}")
    return figures, mined


def trace(run: Run, mine: Mine) -> tuple[Network, Curve]:
    network, shells = run.find_shells(lambda: mine.network)
    with run.stopwatch.phase("certify"):
        curve = trace_curve(mine, network, shells)
        if rock := run.model.quantities.rock:
            curve.columns.update(rock.by_group(curve.of_row, len(shells)))
    return network, curve


class Solved(Result):
    """The LP's solution at one capacity, and the curve that answers any other."""

    def __init__(self, run: Run, network: Network, curve: Curve, terms: PitTerms) -> None:
        self._network, self._curve = network, curve
        model, mine = run.model, curve.mine
        limit = terms.capacity
        with run.stopwatch.phase("certify"):
            solution = solve_at(curve, limit)
            prove_solution(mine, network, limit, solution, model.ids.name)
            warnings = solution_warnings(model, mine, solution)
            figures = solution_figures(solution) | {"warnings": warnings}
            summary = run.summary(mine, terms.recorded(), figures)
        self.capacity = None if solution.capacity is None else float(solution.capacity)
        self.capacity_exact = solution.capacity
        self.objective = solution.objective
        self.lambda_star = float(solution.lambda_star)
        self.lambda_star_exact: Fraction = solution.lambda_star
        tables = {
            "blocks": lambda: _block_columns(solution),
            "breakpoints": lambda: solution.breakpoints,
            "arc_duals": lambda: arc_dual_columns(model, mine, solution.arc_duals),
        }
        super().__init__(run, summary, tables)

    @cached_property
    def arc_duals(self) -> "DataFrame":
        return self._frame("arc_duals")

    def at(self, capacity: Amount) -> "Solved":
        """The LP's proved solution at another capacity, with no new solve."""
        if capacity is not None:
            self._run.model.require_weight(self._run.model.quantities.weight, "A capacity")
        return Solved(self._run.again(), self._network, self._curve, PitTerms(capacity))

    def __repr__(self) -> str:
        return f"<Solved: objective {self.objective}, lambda_star {self.lambda_star}>"


def _block_columns(solution: Solution) -> Columns:
    return {
        "x_frac": solution.x_frac,
        "dual": solution.dual,
        "reduced_cost": solution.reduced_cost,
        "shell": numbered(solution.shell),
        "lambda_break": solution.lambda_break,
    }
