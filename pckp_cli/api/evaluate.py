"""`pckp evaluate`: what a result's own pits or periods are worth under other grades or prices."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pckp_cli.api.arguments.defaults import inherited
from pckp_cli.api.arguments.keywords import takes
from pckp_cli.api.arguments.study_file import BY_NAME
from pckp_cli.api.run import Run
from pckp_cli.api.schedule import PlanTables, proved_answer, schedule_contents
from pckp_cli.certify.evaluated_pits import prove_kept_pits
from pckp_cli.certify.plans import prove_order
from pckp_cli.errors import InputError, ProofError, quoted
from pckp_cli.flow.presolve import place_free_air
from pckp_cli.formats.files.source import IN_MEMORY, Source
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.schedule.facts import schedule_facts, with_holes
from pckp_cli.intake.schedule.horizon import read_horizon
from pckp_cli.intake.schedule.penalties import refuse_crossed
from pckp_cli.intake.terrain.sides import to_open
from pckp_cli.model.answer import Facts
from pckp_cli.model.numerics.arrays import Array
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.options.folders import EvaluateOptions, Evaluation, OtherTerms
from pckp_cli.options.solving import InputOptions
from pckp_cli.planning.schedule.scoring import Sent, evaluate_plan
from pckp_cli.results.holes import set_apart
from pckp_cli.results.query.evaluated_plan import KeptPlan, kept_of
from pckp_cli.results.query.sources import where_is
from pckp_cli.results.result import Contents, Result
from pckp_cli.results.store.claims import read_destination_numbers
from pckp_cli.results.store.folder import SUMMARY
from pckp_cli.results.store.reader import ResultFolder
from pckp_cli.results.tables.evaluated_pits import kept_answer
from pckp_cli.results.text.words import OPTIMISTIC

if TYPE_CHECKING:
    from pandas import DataFrame

_FILES = ("blocks", "arcs", "topography", "boundary")


class Evaluated(PlanTables):
    """A plan as it was, with what it holds under other terms. Its tables are those of its kind."""

    @property
    def objective(self) -> float:
        """A pit's value or a schedule's NPV. Over simulations, it is the mean."""
        return self.summary["objective"] or 0.0

    @property
    def npv(self) -> float | None:
        """None for a pit."""
        return self.summary.get("npv")

    @cached_property
    def breakpoints(self) -> "DataFrame":
        """A row a shell."""
        return self._frame("breakpoints")


@takes(EvaluateOptions)
def evaluate(options: EvaluateOptions) -> Evaluated:
    """Keep the pits or periods of the result in `folder`, and score them under other terms.

    Whatever is not given is as the result had it. A schedule's destinations are chosen afresh.
    Raises `PckpError`, with the limits and periods, if the plan cannot meet a hard limit.
    """
    folder = ResultFolder(options.folder)
    if options.out is not None and Path(options.out).resolve() == folder.path.resolve():
        raise InputError(f"The score would replace the plan in {folder.path}. Choose another -o.")
    terms = _with_changes(folder, options)
    run = _run(terms, options)
    with run.phase("read"):
        plan = KeptPlan(folder, run.model)
        _refuse_other_units(plan, terms, options)
        run.model.inputs["plan"] = Source(folder.table_path("blocks"))
        run.model.inputs["plan_summary"] = Source(folder.path / SUMMARY)  # which has its terms
        run.read_more(terms)
    result = Evaluated((_of_schedule if terms.keeps == "period" else _of_pits)(run, terms, plan))
    notes = _changes_noted(folder, result, options)
    result.summary["notes"] += notes
    for note in notes:
        if note != OPTIMISTIC:
            run.listener.note(note)
    return run.deliver(result)


def _with_changes(folder: ResultFolder, options: EvaluateOptions) -> Evaluation:
    keeps, summary, given = kept_of(folder), folder.summary, options.given()
    if keeps != "period" and (idle := options.part(OtherTerms).given()):
        flag = options.rows[next(iter(idle))].flag
        raise InputError(f"{flag} is for a schedule, and {folder.path} holds pits.")
    recorded: dict[str, Any] = folder.options(InputOptions).given()
    recorded.pop("set", None)  # which the summary's copy of the economics has taken already
    if "value" in given:  # or they would stand in for that column
        recorded.pop("simulations", None)
    if keeps == "period":
        recorded |= folder.options(OtherTerms).given()
        if not summary["periods_chosen"]:
            recorded["periods"] = summary["periods"]
    elif "weight" not in given:
        recorded["capacity"] = summary.get("capacity_exact") or summary["options"].get("capacity")
    files = [role for role in _FILES if role in summary["inputs"]]
    merged = inherited(Evaluation, recorded | dict.fromkeys(files, ""), given, BY_NAME)
    merged |= {
        role: where_is(summary["inputs"], role)
        for role in files
        if role in merged and role not in given
    }
    # An empty path or condition turns the result's off.
    merged = {
        name: item for name, item in merged.items() if not (isinstance(item, str) and not item)
    }
    return Evaluation.picked_from(merged | {"keeps": keeps})


def _run(terms: Evaluation, options: EvaluateOptions) -> Run:
    try:
        return Run(terms)
    except InputError as error:
        if "--simulations names" in str(error) and "simulations" not in options.given():
            raise InputError(
                f'{error} Those are the plan\'s. Give others, or --simulations "".'
            ) from None
        raise


def _refuse_other_units(plan: KeptPlan, terms: Evaluation, options: EvaluateOptions) -> None:
    """A limit that the plan brings is a number in the unit that its column then had."""
    for name in ("limit", "at_least", "max_change", "grade"):
        for limit in set(getattr(terms, name)) - set(getattr(options, name)):
            if units := plan.change_of_unit(limit.column):
                raise InputError(
                    f"The plan's limit on {quoted(limit.column)} is for a column in {units[0]},"
                    f" which is now in {units[1]}. Give {options.rows[name].flag} again."
                )


def _groups(plan: KeptPlan, model: BlockModel, facts: Facts, word: str) -> tuple[Array, Array]:
    """By row and by site. A filled hole that the plan does not place goes with what needs it."""
    mine, stated = facts.mine, plan.groups(facts)
    group = np.nan_to_num(stated).astype(np.uint32)
    if np.isnan(stated).any():
        of_site = np.zeros(mine.sites, np.uint32)
        np.maximum.at(of_site, mine.sites_of(np.arange(mine.rows)), group)
        place_free_air(mine.graph, of_site)
        group = np.where(np.isnan(stated), mine.by_row(of_site), group)
    if (row := model.modelled.first_walled_in(mine, group > 0)) is not None:
        raise InputError(
            f"The plan mines {facts.name_row(row)}, whose wall would pass through"
            f" rock that this model lacks. To score it all the same, {to_open(model.options)}."
        )
    try:
        return group, prove_order(facts, group, word)
    except ProofError as error:
        raise InputError(f"The plan cannot be mined in this model: {error}") from None


def _of_pits(run: Run, terms: Evaluation, plan: KeptPlan) -> Contents:
    model, capacity = run.model, terms.capacity.amount if terms.capacity else None
    with run.phase("read"):
        mine = model.mine(model.weight_or_count())
        facts = with_holes(model, mine)
        group, _ = _groups(plan, model, facts, terms.keeps)
    with run.phase("certify"):
        shells = plan.shell_figures if terms.keeps == "shell" else None
        answer = kept_answer(facts, group, shells, capacity)
        prove_kept_pits(facts, answer, capacity)
        return run.contents(mine, set_apart(answer, facts, run.kind), {})


def _of_schedule(run: Run, terms: Evaluation, plan: KeptPlan) -> Contents:
    model = run.model
    with run.phase("read"):
        mine = model.within_sides(model.mine(model.weight_or_count()))
        horizon = read_horizon(model, terms).lasting(plan.folder.summary["periods"])
        for limit in horizon.limits:
            refuse_crossed(limit)
        facts, by_row = schedule_facts(model, mine, horizon, terms)
        _, of_site = _groups(plan, model, facts, "period")
        starts = _own_destinations(plan, model, horizon)
    with run.search_phase("search", terms.time_limit) as budget:

        def show(done: int) -> None:
            run.listener.advance(done / len(horizon.scenarios(mine)))

        scheduled, lp = evaluate_plan(facts.mine, by_row, of_site, starts, terms.seed, budget, show)
    with run.phase("certify"):
        answer = proved_answer(run, facts, by_row, scheduled, lp, None)
        return schedule_contents(run, mine, horizon, answer, {})


def _own_destinations(plan: KeptPlan, model: BlockModel, horizon: Horizon) -> dict[int, Sent]:
    """What the result did in those of the simulations that it had too, to start from."""
    folder, places = plan.folder, horizon.destinations
    stated = folder.summary["destinations"]
    if not (horizon.choice and places and stated and stated["chosen"]):
        return {}
    if (*stated["processes"], *stated["stockpiles"]) != places.names[places.processes.start :]:
        return {}
    theirs = _by_simulation(folder.summary.get("simulated", {}))
    own = _by_simulation(model.cells.simulations.columns if model.cells.simulations else {})
    destination = plan.in_order(read_destination_numbers(folder, places).clip(1) - 1)
    table = folder.figures("simulation_periods" if "simulated" in folder.summary else "periods")
    share = np.zeros((len(theirs), horizon.periods, len(places.piles)))
    for pile, name in enumerate(stated["stockpiles"]):
        out, stock = (table[f"{name}_{word}"].reshape(len(theirs), -1) for word in ("out", "stock"))
        np.divide(out[:, 1:], stock[:, :-1], out=share[:, 1:, pile], where=stock[:, :-1] > 0)
    return {
        number: Sent(destination[:, theirs.index(columns)], share[theirs.index(columns)].clip(0, 1))
        for number, columns in enumerate(own)
        if columns in theirs
    }


def _by_simulation(columns: dict[str, list[str]]) -> list[dict[str, str]]:
    """What stands in for each name. With no simulations, there is one in which nothing does."""
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows] or [{}]


def _changes_noted(folder: ResultFolder, result: Result, options: EvaluateOptions) -> list[str]:
    before, now, notes = folder.summary, result.summary, []
    for role in _FILES:
        digests = [each["inputs"].get(role, IN_MEMORY)["sha256"] for each in (before, now)]
        if all(digests) and role not in options.given() and digests[0] != digests[1]:
            notes.append(f"The {role} file has changed since the plan was made.")
    if "conventions" in before:
        notes.append(
            f"pckp {before['pckp_version']} made the plan, and the score reads its inputs by"
            " today's rules. So even on the same inputs, its figures may differ."
        )
    theirs, own = before.get("simulated", {}), now.get("simulated", {})
    are_inherited = "simulations" not in options.given()
    for name, columns in theirs.items():
        if name not in own and (own or are_inherited):
            notes.append(f"The plan's simulations of {name} are not used.")
        elif name in own and are_inherited and options.blocks is not None:
            notes.append(
                f"{name} is still read from {columns[0]} and the plan's other simulations. For one"
                ' column of that name, give --simulations "".'
            )
    is_seen = any(set(columns) & set(theirs.get(name, ())) for name, columns in own.items())
    if is_seen and OPTIMISTIC in before["notes"]:
        notes.append(OPTIMISTIC)
    return notes
