"""`pckp verify`: prove a result folder from its inputs, with no code that solves or tabulates."""

from collections.abc import Callable
from typing import Any

from pckp_cli.certify.compare import same_figures
from pckp_cli.certify.factors import prove_factor_shells
from pckp_cli.certify.plans import prove_pushbacks, prove_whole_pit
from pckp_cli.certify.schedule import check_bound, prove_schedule
from pckp_cli.certify.shells import Proved
from pckp_cli.certify.solution import prove_solution
from pckp_cli.errors import ProofError, quoted
from pckp_cli.formats.arrow import Column
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.factors import factor_network
from pckp_cli.intake.pieces import contacts_in_pit
from pckp_cli.intake.remarks import Warned
from pckp_cli.intake.worked_out import as_sent
from pckp_cli.model.answer import Answer
from pckp_cli.model.mine import Mine
from pckp_cli.option_record import takes
from pckp_cli.options import FactorTerms, PitTerms, PushbackTerms, VerifyOptions
from pckp_cli.results import kinds
from pckp_cli.results.claims import (
    check_input_rows,
    read_arc_duals,
    read_factor_claim,
    read_sent_to,
)
from pckp_cli.results.describe import describe
from pckp_cli.results.reader import ResultFolder
from pckp_cli.results.sources import read_sources
from pckp_cli.results.summary import Summary
from pckp_cli.results.warnings import answer_warnings

_FIRST_WARNINGS = ("holes_under_rock", "pit_at_model_edge", "large_shell")


@takes(VerifyOptions)
def verify(options: VerifyOptions) -> Summary:
    """Raise `ProofError` unless the folder is right. Returns its summary.

    The inputs are looked for where the summary says that they were, unless they are given.
    """
    folder = ResultFolder(options.folder, proving=True)
    model = read_sources(folder, options.blocks, options.arcs)
    if (rows := folder.table("blocks").rows) != model.table.rows:
        raise ProofError(f"The blocks table has {rows:,} rows, and the input {model.table.rows:,}.")
    answer = folder.answer()
    if folder.kind.has_periods:
        mine, sent = _prove_schedule(folder, model, answer)
    else:
        mine, sent = _PROOFS[folder.kind](folder, model, answer), {}
    _check_description(folder, model, mine)
    _check_warnings(folder, answer_warnings(model, mine, folder.kind, answer))
    check_input_rows(folder, model, sent)
    return folder.summary


def _check_description(folder: ResultFolder, model: BlockModel, mine: Mine) -> None:
    right: dict[str, Any] = dict(describe(model, mine))
    if folder.is_early:
        del right["units"], right["labels"]
        if not folder.kind.has_curve and "weight" not in folder.summary["columns"]:
            right["columns"].pop("weight", None)
        for placing in ("origin", "rotation", "to_cell") if right["grid"] else ():
            del right["grid"][placing]
    same_figures(folder.summary, right)


def _check_warnings(folder: ResultFolder, right: list[Warned]) -> None:
    stated = folder.summary["warnings"]
    if folder.is_early:  # it has other words, and fewer kinds
        codes = [warning.get("code") for warning in stated]
        lacking = [
            each for each in right if each["code"] in _FIRST_WARNINGS and each["code"] not in codes
        ]
    else:
        lacking = [warning for warning in right if warning not in stated]
        for warning in stated:
            if warning not in right:
                raise ProofError(
                    f"The warning {quoted(warning.get('code'))} is not what the inputs give."
                )
    if lacking:
        raise ProofError(f"The summary lacks the warning {lacking[0]['code']}.")


def _prove_lp(folder: ResultFolder, model: BlockModel, answer: Answer) -> tuple[Mine, Proved]:
    mine, capacity = model.mine(model.quantities.weight), folder.options(PitTerms).capacity
    capacity = model.quantities.capacity(capacity, "--capacity")
    arc_duals = read_arc_duals(folder, model, mine)
    return mine, prove_solution(model.facts(mine), capacity, answer, arc_duals)


def _prove_solve(folder: ResultFolder, model: BlockModel, answer: Answer) -> Mine:
    return _prove_lp(folder, model, answer)[0]


def _prove_whole_pit(folder: ResultFolder, model: BlockModel, answer: Answer) -> Mine:
    mine, _ = _prove_lp(folder, model, answer)
    prove_whole_pit(model.facts(mine), answer)
    return mine


def _prove_pushbacks(folder: ResultFolder, model: BlockModel, answer: Answer) -> Mine:
    mine, shells = _prove_lp(folder, model, answer)
    if not (folder.is_early or "face_pieces" in answer.tables["pushbacks"]):
        raise ProofError("The pushbacks table has no column face_pieces.")
    contacts = contacts_in_pit(model, mine, answer.blocks["shell"] > 0)
    prove_pushbacks(model.facts(mine), answer, shells, contacts)
    if (found := answer.figures["pushbacks"]) > (folder.options(PushbackTerms).count or found):
        raise ProofError(f"There are {found} pushbacks, which is more than --count.")
    return mine


def _prove_factor_shells(folder: ResultFolder, model: BlockModel, answer: Answer) -> Mine:
    most = folder.options(FactorTerms).max_factor
    problem = factor_network(model, most)
    claim = read_factor_claim(folder, problem)
    prove_factor_shells(model.facts(problem.mine), problem, most, answer, claim)
    return problem.mine


def _prove_schedule(
    folder: ResultFolder, model: BlockModel, answer: Answer
) -> tuple[Mine, dict[str, Column]]:
    """Also returns the columns of `blocks` that follow from its destinations."""
    mine, horizon = model.mine(model.weight_or_count()), folder.horizon(model)
    if folder.kind == kinds.SCHEDULE_BOUND:
        check_bound(model.facts(mine), horizon, answer)
        return mine, as_sent(model, horizon, answer.blocks["period"])  # which sends nothing
    if horizon.choice and horizon.destinations:
        answer |= Answer({}, {"destination": read_sent_to(folder, horizon.destinations)})
    prove_schedule(model.facts(mine), horizon, answer)
    return mine, as_sent(model, horizon, answer.blocks.get("destination"))


_PROOFS: dict[kinds.Kind, Callable[[ResultFolder, BlockModel, Answer], Mine]] = {
    kinds.SOLVE: _prove_solve,
    kinds.WHOLE_PIT: _prove_whole_pit,
    kinds.PUSHBACKS: _prove_pushbacks,
    kinds.FACTOR_SHELLS: _prove_factor_shells,
}
