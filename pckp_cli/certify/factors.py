"""Prove revenue-factor shells: they are the shells of a network of mining and processing nodes."""

import numpy as np

from pckp_cli.certify.shells import Claim, Namer, prove_shells
from pckp_cli.model.arrays import Array, Floats
from pckp_cli.model.factors import FactorNetwork


def prove_factor_shells(
    problem: FactorNetwork, claim: Claim, name_row: Namer
) -> tuple[Array, Floats, dict[str, Array]]:
    """Returns what follows from the proved claim: each row's shell and factor, and the table."""
    steps, name_site = len(problem.step_row), problem.mine.site_namer(name_row)

    def name(node: int) -> str:
        if node < steps:
            return f"the processing of {name_row(int(problem.step_row[node]))}"
        return name_site(node - steps)

    proved = prove_shells(problem.network, claim, name)
    shell, table = problem.tabulate(claim.shell, proved.value, proved.weight)
    return shell, np.append(np.nan, table["revenue_factor"])[shell], table
