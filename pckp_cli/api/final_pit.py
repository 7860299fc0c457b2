"""`--final-factor`: keep a plan within one revenue-factor shell."""

from dataclasses import replace
from fractions import Fraction

from pckp_cli.api.run import Run
from pckp_cli.api.shells import find_factor_shells
from pckp_cli.certify.factors import prove_final_pit
from pckp_cli.certify.shells import Claim
from pckp_cli.model.mine import Mine
from pckp_cli.results.tables.blocks_and_arcs import Proofs, factor_proofs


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
