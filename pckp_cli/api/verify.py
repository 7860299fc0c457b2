"""`pckp verify`: prove a result folder from its inputs, with no code that solves or tabulates."""

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.certify.benches import prove_shape
from pckp_cli.certify.bounds.lives import life_matters
from pckp_cli.certify.bounds.proof import check_proved_bound, prove_bound
from pckp_cli.certify.compare import same_column, same_figures
from pckp_cli.certify.evaluated_pits import prove_kept_pits
from pckp_cli.certify.factors import prove_factor_shells
from pckp_cli.certify.pit_risk import check_pit_risk
from pckp_cli.certify.plans import prove_pushbacks, prove_whole_pit
from pckp_cli.certify.schedule import check_bound, prove_schedule
from pckp_cli.certify.solution import prove_solution
from pckp_cli.certify.terrain import check_topography
from pckp_cli.errors import ProofError, quoted
from pckp_cli.formats.tables.arrow import Column
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.derived_columns import as_sent
from pckp_cli.intake.pit_checks.topography_coverage import refuse_uncovered
from pckp_cli.intake.pit_checks.unpaid_rock import refuse_unpaid
from pckp_cli.intake.remarks import Warned
from pckp_cli.intake.revenue_factors import factor_network
from pckp_cli.intake.schedule.facts import pushback_facts, schedule_facts, with_holes
from pckp_cli.intake.schedule.horizon import read_horizon
from pckp_cli.model.answer import Answer, Facts, only_stated
from pckp_cli.model.economics.ore_bodies import OreBody
from pckp_cli.model.mine import Mine
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.options.folders import VerifyOptions
from pckp_cli.options.solving import (
    BoundTerms,
    DesignTerms,
    FactorTerms,
    PitTerms,
    PushbackTerms,
    ScheduleTerms,
)
from pckp_cli.options.values import MAX_PERIODS
from pckp_cli.results import kinds
from pckp_cli.results.holes import check_holes, rejoined
from pckp_cli.results.query.evaluated_plan import check_kept
from pckp_cli.results.query.sources import read_given_pushbacks, read_sources
from pckp_cli.results.store.bound_tables import read_bound_proof
from pckp_cli.results.store.claims import (
    check_input_rows,
    read_arc_duals,
    read_factor_claim,
    read_sent_to,
    within_final_pit,
)
from pckp_cli.results.store.folder import SUMMARY, keys_digest
from pckp_cli.results.store.reader import ResultFolder
from pckp_cli.results.summary import Summary
from pckp_cli.results.text.inputs import describe
from pckp_cli.results.text.warnings import MUCH_ORE, answer_warnings, short_horizon


@takes(VerifyOptions)
def verify(options: VerifyOptions) -> Summary:
    """Raise `ProofError` unless the folder is right. Returns its summary.

    The inputs are looked for where the summary says that they were, unless they are given.
    """
    folder = ResultFolder(options.folder, proving=True)
    model = read_sources(folder, options)
    if (rows := folder.table("blocks").rows) != model.table.rows:
        raise ProofError(f"The blocks table has {rows:,} rows, and the input {model.table.rows:,}.")
    listed = {name.partition(".")[0] for name in folder.summary["files"]}
    if strays := listed - set(folder.kind.all_tables):
        raise ProofError(
            f"The summary lists the table {quoted(min(strays))}, which its options do not make."
        )
    answer = folder.answer()
    if folder.kind.has_periods:
        mine, sent = _prove_schedule(folder, model, answer)
    else:
        mine, sent = _prove_pits(folder, model, answer), {}
        if bodies := model.quantities.ore_bodies:
            check_pit_risk(answer, OreBody(model.quantities.value, model.quantities.rock), bodies)
    check_holes(answer, model.facts(mine), folder.kind)
    if model.topography:
        assert model.terrain.unmodelled
        height = model.terrain.unmodelled.heights.at_centres
        check_topography(folder.figures("topography"), model.placement, height)
        refuse_uncovered(model, mine, answer.pit)
    _check_sides(model, mine, answer)
    refuse_unpaid(model, mine, answer)
    _check_description(folder, model, mine)
    not_stated = folder.summary.get("not_stated", ())
    if "warnings" not in not_stated:
        _check_warnings(folder, answer_warnings(model, mine, folder.kind, answer))
    check_input_rows(folder, model, sent)
    if "keys_sha256" not in not_stated:
        _check_keys(folder.summary)
    return folder.summary


def _check_sides(model: BlockModel, mine: Mine, answer: Answer) -> None:
    """Check that no wall passes through rock that the model lacks.

    A pit that is best with open sides, and is clear of them, is the best within them too.
    """
    if mine.is_held_by_sides and model.modelled.walled_in is None:
        raise ProofError("held_by_sides in the summary is true, and the model's sides are open.")
    if (row := model.modelled.first_walled_in(mine, answer.pit)) is not None:
        raise ProofError(
            f"The wall above {model.ids.name(row)} passes through rock that the model lacks."
        )


def _check_description(folder: ResultFolder, model: BlockModel, mine: Mine) -> None:
    """Check what the summary says of the inputs."""
    right = only_stated(folder.summary, "", describe(model, mine))
    for key in ("columns", "grid"):
        right[key] = right[key] and only_stated(folder.summary, key, right[key])
    same_figures(folder.summary, right)


def _check_warnings(folder: ResultFolder, right: list[Warned]) -> None:
    """Check that the summary has exactly the warnings that the inputs and the answer give."""
    stated = folder.summary["warnings"]
    if folder.kind.has_periods:  # a schedule's folder does not prove the ultimate pit or its ore
        possible = [short_horizon(percent / 100) for percent in range(round(100 * MUCH_ORE), 101)]
        stated = [warning for warning in stated if warning not in possible]
    for warning in stated:
        if warning not in right:
            raise ProofError(
                f"The warning {quoted(warning.get('code'))} is not what the inputs give."
            )
    if lacking := [warning for warning in right if warning not in stated]:
        raise ProofError(f"The summary lacks the warning {lacking[0]['code']}.")


def _check_keys(summary: Summary) -> None:
    """Check that the summary has kept its keys.

    This comes last, since any other check can name the key that is missing.
    """
    digested = {SUMMARY, *summary["files"]} if "job" in summary else set()
    digests = summary.get("digests", {})
    if not isinstance(digests, dict) or digests.keys() != digested:
        raise ProofError("digests in the summary is missing or damaged.")
    if summary.get("keys_sha256") != keys_digest(summary):
        raise ProofError("The summary has lost or gained a key since it was written.")


def _prove_pits(folder: ResultFolder, model: BlockModel, answer: Answer) -> Mine:
    """Prove a result that is no schedule, with the checker of its kind."""
    if folder.kind.is_evaluation:
        return _prove_kept_pits(folder, model, answer)
    if not folder.kind.has_curve:
        return _prove_factor_shells(folder, model, answer)
    mine = within_final_pit(folder, model, model.mine(model.quantities.weight))
    capacity = model.quantities.capacity(folder.options(PitTerms).capacity, "--capacity")
    arc_duals = read_arc_duals(folder, model, mine)
    shells = prove_solution(model.facts(mine), capacity, answer, arc_duals)
    if folder.kind.flag == "integer":
        prove_whole_pit(model.facts(mine), answer)
    if folder.kind.group == "pushback":
        facts = pushback_facts(model, mine, folder.options(DesignTerms).min_width)
        prove_pushbacks(facts, rejoined(answer, facts, folder.kind), shells)
        if (found := answer.figures["pushbacks"]) > (folder.options(PushbackTerms).count or found):
            raise ProofError(f"There are {found} pushbacks, which is more than --count.")
    return mine


def _prove_factor_shells(folder: ResultFolder, model: BlockModel, answer: Answer) -> Mine:
    terms = folder.options(FactorTerms)
    max_factor = terms.highest_factor
    problem = factor_network(model, max_factor, folder.summary["held_by_sides"])
    claim = read_factor_claim(folder, problem)
    prove_factor_shells(
        model.facts(problem.mine), problem, max_factor, answer, claim, terms.factors
    )
    return problem.mine


def _prove_kept_pits(folder: ResultFolder, model: BlockModel, answer: Answer) -> Mine:
    mine, capacity = model.mine(model.weight_or_count()), folder.options(PitTerms).capacity
    facts = with_holes(model, mine)
    whole = rejoined(answer, facts, folder.kind)
    prove_kept_pits(facts, whole, capacity.amount if capacity else None)
    check_kept(folder, model, facts, whole)
    return mine


def _prove_schedule(
    folder: ResultFolder, model: BlockModel, answer: Answer
) -> tuple[Mine, dict[str, Column]]:
    """Prove a schedule or its bound.

    Returns the mine, and the columns of `blocks` that follow from the schedule's destinations.
    """
    mine = within_final_pit(folder, model, model.mine(model.weight_or_count()))
    terms = folder.options(ScheduleTerms)
    horizon = read_horizon(model, terms)
    facts, by_row = schedule_facts(model, mine, horizon, terms)
    is_bound = folder.kind.name == kinds.SCHEDULE_BOUND.name
    if not is_bound:
        answer |= Answer({}, read_sent_to(folder, model, horizon))
    whole = rejoined(answer, facts, folder.kind, by_row)
    planned = by_row
    if by_row.is_open:
        if type(periods := answer.figures["periods"]) is not int or not 0 < periods <= MAX_PERIODS:
            raise ProofError("periods in the summary is no count of periods.")
        planned = by_row.for_life(periods)
    if is_bound:
        check_bound(facts, planned, whole, folder.options(BoundTerms).cuts)
    else:
        prove_schedule(facts, planned, whole)
    prove_shape(facts, planned, whole, folder.kind.is_evaluation)
    if folder.kind.is_evaluation:
        check_kept(folder, model, facts, whole)
    _prove_bound(folder, facts, by_row, whole)
    if terms.count and answer.figures["pushbacks"] > terms.count:
        raise ProofError("There are more pushbacks than --count.")
    if terms.pushbacks and (given := read_given_pushbacks(folder, model, terms.pushbacks)):
        assert facts.ground
        stated, is_block = facts.mine.by_row(given.by_site(model, facts)), facts.ground.is_block
        claimed = whole.blocks["pushback"] * is_block
        same_column("pushback", claimed, stated * is_block, facts.name_row)
    return mine, as_sent(model, mine, horizon, answer)


def _prove_bound(folder: ResultFolder, facts: Facts, horizon: Horizon, answer: Answer) -> None:
    """Check the proof of the schedule's bound, if the folder holds one."""
    own = [name for name in (*kinds.BOUND_TABLES, *kinds.CUT_TABLES) if name in folder.kind.proofs]
    if not own:
        same_figures(answer.figures, {"proved_bound": None, "proved_lives": None})
    elif answer.figures["proved_bound"] is not None:
        if life_matters(horizon) != (answer.figures["proved_lives"] is not None):
            raise ProofError("proved_lives in the summary does not suit the schedule's terms.")
        proof = read_bound_proof(folder, facts.mine, horizon)
        proved = prove_bound(facts, horizon, proof, answer.blocks.get("pushback"))
        is_lp_alone = answer.figures["npv"] is None and not folder.options(BoundTerms).cuts
        check_proved_bound(answer, proved, may_branch=not (horizon.rules or is_lp_alone))
    elif any(folder.table(name).rows for name in own) or answer.figures["proved_lives"]:
        raise ProofError("The folder holds the proof of a bound, and its summary no proved_bound.")
