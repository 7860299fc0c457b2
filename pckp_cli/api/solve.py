"""`pckp solve`: the LP, every shell, and their proof."""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.api.run import Run, with_risk
from pckp_cli.api.tracing import PassesTheSides
from pckp_cli.certify.shells import Proved
from pckp_cli.certify.solution import prove_solution
from pckp_cli.extras import install_command
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.pit_checks.topography_coverage import refuse_uncovered
from pckp_cli.intake.pit_checks.unpaid_rock import refuse_unpaid
from pckp_cli.lp.curve import Curve, trace_curve
from pckp_cli.lp.solution import lp_answer
from pckp_cli.model.answer import Answer
from pckp_cli.model.mine import Mine
from pckp_cli.options.solving import Amount, PitTerms, SolveOptions
from pckp_cli.options.values import Capacity
from pckp_cli.results import kinds
from pckp_cli.results.result import Contents, Result
from pckp_cli.results.tables.blocks_and_arcs import Proofs, lp_proofs
from pckp_cli.results.tables.rock_columns import with_rock
from pckp_cli.results.text.words import progress_in_words
from pckp_cli.runtime import parallel
from pckp_cli.runtime.progress import Stopwatch

if TYPE_CHECKING:
    from pandas import DataFrame


class Solved(Result):
    """The LP's solution at one capacity, and the curve that answers any other."""

    def __init__(self, contents: Contents, curve: Curve) -> None:
        super().__init__(contents)
        self._curve, figures = curve, contents.answer.figures
        self.objective: float = figures["objective"] or 0.0
        """The LP's value within the capacity."""
        self.lambda_star: float = figures["lambda_star"]
        """What one more unit of capacity would add."""
        self.lambda_star_exact = Fraction(figures["lambda_star_exact"])
        self.capacity: float | None = figures["capacity"]
        """In the weight's unit, or None for no limit."""
        exact = figures["capacity_exact"]
        self.capacity_exact = None if exact is None else Fraction(exact)

    @cached_property
    def breakpoints(self) -> "DataFrame":
        """A row a shell."""
        return self._frame("breakpoints")

    @cached_property
    def arc_duals(self) -> "DataFrame":
        """A row for each arc whose dual is not 0."""
        return self._frame("arc_duals")

    def at(self, capacity: Amount) -> "Solved":
        """The LP's proved solution at another capacity, with no new solve."""
        model, output, terms = self._contents.model, self._contents.output, PitTerms(capacity)
        if terms.capacity:
            model.require_weight(model.quantities.weight, "A capacity")
        recorded = terms.recorded() | model.options.recorded() | output.recorded()
        stopwatch = Stopwatch()
        with parallel.limited(output.threads), stopwatch.phase("certify"):
            lp = proved_lp(model, self._curve, terms.capacity)
            mine, kind = self._curve.mine, kinds.kind_of("solve", recorded)
            refuse_unpaid(model, mine, lp.answer)
            answer = with_risk(model, kind, lp.answer)
            contents = Contents(kind, model, mine, answer, lp.proofs, recorded, output)
            other = Solved(contents, self._curve)
        other.summary["timings"] = stopwatch.timings()
        return other

    def __repr__(self) -> str:
        name = type(self).__name__
        return f"<{name}: objective {self.objective}, lambda_star {self.lambda_star}>"


@takes(SolveOptions)
def solve(options: SolveOptions) -> Solved:
    """Find every shell, solve the LP relaxation at `capacity` exactly, and prove the answer.

    The keywords are the command's long options, with underscores: `slope=45`,
    `block_size=(10, 10, 5)`, `weight="tonnes"`. With `out`, the result folder is written too. Bad
    input raises `InputError`.
    """
    run = Run(options)
    model = run.model
    with run.phase("read"):
        mine = model.mine(model.quantities.weight, "--capacity" if options.capacity else None)
    curve = trace(run, mine)
    with run.phase("certify"):
        answer, proofs, _ = proved_lp(model, curve, options.capacity)
    if options.integer:
        answer = _with_whole_pit(run, curve, answer, options)
    with run.phase("certify"):
        result = Solved(run.contents(curve.mine, answer, proofs), curve)
    return run.deliver(result)


def trace(run: Run, mine: Mine) -> Curve:
    """Find every shell. The curve has the mine that was solved, which the sides may have held."""
    try:
        shells = run.find_shells(lambda: mine.network)
    except PassesTheSides:
        mine = run.model.held_by_sides(mine)
        shells = run.find_shells(lambda: mine.network)
    with run.phase("certify"):
        if run.model.topography:  # before any search
            refuse_uncovered(run.model, mine, mine.by_row(shells.of_site) > 0)
        curve = trace_curve(mine, shells)
        rock = run.model.quantities.rock
        filled = mine.filled_tonnes(shells.of_site, len(shells))
        columns = with_rock(curve.columns, rock, curve.of_row, filled, running=True)
        return replace(curve, columns=columns)


class ProvedLp(NamedTuple):
    answer: Answer
    proofs: Proofs
    shells: Proved


def proved_lp(model: BlockModel, curve: Curve, capacity: Capacity | None) -> ProvedLp:
    capacity = model.quantities.capacity(capacity, "--capacity")
    answer = lp_answer(curve, capacity)
    arc_duals = curve.arc_duals()
    shells = prove_solution(model.facts(curve.mine), capacity, answer, arc_duals)
    return ProvedLp(answer, lp_proofs(model, curve.mine, arc_duals), shells)


def _with_whole_pit(run: Run, curve: Curve, lp: Answer, options: SolveOptions) -> Answer:
    from pckp_cli.certify.plans import prove_whole_pit  # a plain solve starts sooner without them
    from pckp_cli.planning.formulation import highs
    from pckp_cli.planning.whole_pit import best_whole_pit
    from pckp_cli.results.tables.whole_pits import whole_pit_answer

    mine, step = curve.mine, float(curve.mine.value.step)
    room = Fraction(int(curve.shells.weight.sum()))
    if capacity := lp.figures["capacity_exact"]:
        room = min(room, Fraction(capacity) / mine.weight.step)
    with run.phase("certify"):
        refuse_unpaid(run.model, mine, lp)
    with run.search_phase("search", options.time_limit) as budget:

        def show(value: float, bound: float) -> None:
            run.show_search(budget, progress_in_words("pit", value * step, bound * step))

        pit = best_whole_pit(mine.network, curve.shells, room, options.seed, budget, show)
    with run.phase("certify"):
        bounds = float(pit.bound * mine.value.step), lp.figures["objective"]
        answer = lp | whole_pit_answer(mine, mine.groups_by_row(pit.mined), *bounds)
        prove_whole_pit(run.model.facts(mine), answer)
        if not (answer.figures["integer"]["optimal"] or highs.is_installed()):
            advice = f"HiGHS may close the gap. Install it with: {install_command('plan')}"
            run.model.remarks.note(advice)
    return answer
