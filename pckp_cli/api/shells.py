"""`pckp shells`: every revenue-factor shell. `--final-factor` keeps a plan within one of them."""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.api.run import Run
from pckp_cli.api.tracing import PassesTheSides
from pckp_cli.certify.factors import prove_factor_shells, prove_final_pit
from pckp_cli.certify.shells import Claim
from pckp_cli.intake.revenue_factors import factor_network
from pckp_cli.model.graph.network import Shells
from pckp_cli.model.mine import Mine
from pckp_cli.model.revenue_factors import FactorNetwork
from pckp_cli.options.solving import ShellsOptions
from pckp_cli.results.result import Result
from pckp_cli.results.tables.blocks_and_arcs import Proofs, factor_proofs
from pckp_cli.results.tables.shells import factor_answer

if TYPE_CHECKING:
    from pandas import DataFrame


class FactorShells(Result):
    """Every revenue-factor shell."""

    @cached_property
    def breakpoints(self) -> "DataFrame":
        """A row a shell: the pit-by-pit table."""
        return self._frame("breakpoints")

    @cached_property
    def pits(self) -> "DataFrame":
        """A row for each of `factors`."""
        return self._frame("pits")


@takes(ShellsOptions)
def shells(options: ShellsOptions) -> FactorShells:
    """Find and prove every shell that pays below `max_factor`. The rest is as for `solve`."""
    run = Run(options)
    model, max_factor = run.model, options.highest_factor
    problem, rings = find_factor_shells(run, max_factor)
    with run.phase("certify"):
        answer = factor_answer(problem, rings, model.quantities.rock, max_factor, options.factors)
        claim = Claim.of(rings)
        facts = model.facts(problem.mine)
        prove_factor_shells(facts, problem, max_factor, answer, claim, options.factors)
        proofs = factor_proofs(problem, claim)
        result = FactorShells(run.contents(problem.mine, answer, proofs))
    return run.deliver(result)


def find_factor_shells(run: Run, max_factor: Fraction) -> tuple[FactorNetwork, Shells]:
    """Return the network of revenue factors and its rings.

    The network is kept within the model's sides if they hold its largest shell back.
    """

    def solved(is_held: bool) -> tuple[FactorNetwork, Shells]:
        with run.phase("read"):
            problem = factor_network(run.model, max_factor, is_held)
        return problem, run.find_shells(lambda: problem.network)

    try:
        return solved(is_held=False)
    except PassesTheSides:
        return solved(is_held=True)


def within_factor(run: Run, mine: Mine, factor: Fraction | None) -> tuple[Mine, Proofs]:
    """Return the mine with all beyond the shell at `factor` excluded, and that shell's proof."""
    if factor is None:
        return mine, {}
    problem, rings = find_factor_shells(run, factor)
    claim = Claim.of(rings)
    with run.phase("certify"):
        in_shell = prove_final_pit(run.model.facts(problem.mine), problem, claim)
    mine = replace(mine.within(in_shell), is_held_by_sides=problem.mine.is_held_by_sides)
    return mine, factor_proofs(problem, claim)
