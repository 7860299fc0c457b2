"""`--final-factor`: keep a plan within one revenue-factor shell."""

from fractions import Fraction

from pckp_cli.api.run import Run
from pckp_cli.certify.factors import prove_final_pit
from pckp_cli.certify.shells import Claim
from pckp_cli.intake.factors import factor_network
from pckp_cli.model.mine import Mine
from pckp_cli.results.tables import Proofs, factor_proofs


def within_factor(run: Run, mine: Mine, factor: Fraction | None) -> tuple[Mine, Proofs]:
    """The mine with all beyond that shell excluded, and the shell's proof."""
    if factor is None:
        return mine, {}
    with run.phase("read"):
        problem = factor_network(run.model, factor)
    claim = Claim.of(run.find_shells(lambda: problem.network))
    with run.phase("certify"):
        in_shell = prove_final_pit(run.model.facts(problem.mine), problem, claim)
    return mine.within(in_shell), factor_proofs(problem, claim)
