"""`pckp shells`: every revenue-factor shell."""

from pckp_cli.api.run import Run
from pckp_cli.certify.factors import prove_factor_shells
from pckp_cli.certify.shells import Claim
from pckp_cli.intake.factors import (
    factor_network,
    proof_tables,
)
from pckp_cli.option_record import takes
from pckp_cli.options import ShellsOptions
from pckp_cli.results.describe import factor_figures
from pckp_cli.results.result import Result
from pckp_cli.results.tables import numbered
from pckp_cli.results.warnings import pit_warnings


@takes(ShellsOptions)
def shells(options: ShellsOptions) -> Result:
    """Find and prove every shell that pays below `max_factor`."""
    run, most = Run("shells", options), options.max_factor
    with run.stopwatch.phase("read"):
        model = run.read()
        problem = factor_network(model, most)
    mine = problem.mine
    _, rings = run.find_shells(lambda: problem.network)
    with run.stopwatch.phase("certify"):
        claim = Claim.of(rings)
        shell, factor, table = prove_factor_shells(problem, claim, model.ids.name)
        if rock := model.quantities.rock:
            table |= rock.by_group(shell, len(table["shell"]))
        figures = factor_figures(table, most) | {"warnings": pit_warnings(model, mine, shell > 0)}
        summary = run.summary(mine, options.recorded(), figures)
    tables = {
        "blocks": lambda: {"shell": numbered(shell), "revenue_factor": factor},
        "breakpoints": lambda: table,
        **proof_tables(problem, rings.of_site, claim.keeps, rings.flow),
    }
    return Result(run, summary, tables).delivered()
