"""`pckp schedule`: a period for each block, within limits, with the LP's bound on its value."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.api.run import Run
from pckp_cli.api.shells import within_factor
from pckp_cli.api.ultimate_pit import ultimate_pit, warn_of_short_horizon
from pckp_cli.certify.benches import prove_shape
from pckp_cli.certify.bounds.lives import life_matters
from pckp_cli.certify.bounds.proof import prove_bound
from pckp_cli.certify.schedule import check_bound, prove_schedule
from pckp_cli.errors import ProofError
from pckp_cli.intake.derived_columns import as_sent
from pckp_cli.intake.pit_checks.topography_coverage import refuse_uncovered
from pckp_cli.intake.pit_checks.unpaid_rock import refuse_unpaid_pit
from pckp_cli.intake.remarks import Remarks
from pckp_cli.intake.schedule.facts import schedule_facts
from pckp_cli.intake.schedule.horizon import read_horizon
from pckp_cli.lp.periods import PeriodsLp
from pckp_cli.model.answer import Answer, Facts, ProofFigures, Scheduled
from pckp_cli.model.mine import Mine
from pckp_cli.model.numerics.arrays import Array, Flags
from pckp_cli.model.schedule.bound_proof import BoundProof
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.options.solving import ScheduleOptions
from pckp_cli.options.values import MAX_PERIODS
from pckp_cli.planning.budget import Budget
from pckp_cli.planning.schedule.driver import Driver
from pckp_cli.results.holes import set_apart
from pckp_cli.results.query.given_pushbacks import read_pushbacks
from pckp_cli.results.result import Contents, Result
from pckp_cli.results.store.bound_tables import bound_proofs, proved_lives
from pckp_cli.results.tables.benches import with_shape
from pckp_cli.results.tables.blocks_and_arcs import Proofs, destination_proofs
from pckp_cli.results.tables.schedule import bound_answer, life_of, schedule_answer
from pckp_cli.results.text.business import note_ore_sent_to_waste, note_the_life, note_the_returns
from pckp_cli.results.text.operations import note_the_operations
from pckp_cli.results.text.words import is_tighter, progress_in_words

if TYPE_CHECKING:
    from pandas import DataFrame

_MAX_KEPT_ARCS = 500_000  # of a proof, which is then about 20 MB as CSV


class PlanTables(Result):
    """The tables that a schedule shares with a score."""

    @cached_property
    def periods(self) -> "DataFrame":
        """A row a period."""
        return self._frame("periods")

    @cached_property
    def simulation_periods(self) -> "DataFrame":
        """A row for each simulation and period, where there are simulations."""
        return self._frame("simulation_periods")

    @cached_property
    def destinations(self) -> "DataFrame":
        """A row a block and a column a simulation, where those choose their destinations."""
        return self._frame("destinations")

    @cached_property
    def pushbacks(self) -> "DataFrame":
        """A row for each pushback, where it has any."""
        return self._frame("pushbacks")


class Schedule(PlanTables):
    """A period for each block, and the bound on any schedule's NPV."""

    @cached_property
    def benches(self) -> "DataFrame":
        """A row for each period, pushback and bench, where it follows pushbacks."""
        return self._frame("benches")

    @property
    def npv(self) -> float | None:
        """Before tax, and the mean over simulations. None if only the bound was sought."""
        return self.summary["npv"]

    @property
    def life(self) -> int | None:
        """The last period that mines or feeds anything. None if only the bound was sought."""
        return self.summary["life"]

    @property
    def npv_after_tax(self) -> float | None:
        return self.summary["npv_after_tax"]

    @property
    def irr(self) -> float | None:
        """After tax. None if the cash flows have no IRR, or several."""
        return self.summary["irr"]

    @property
    def payback_period(self) -> int | None:
        """After tax. None if the cash flows never repay what is spent."""
        return self.summary["payback_period"]

    @property
    def bound(self) -> float:
        """No schedule within the limits is worth more, if it follows the same pushbacks."""
        return float(self.summary["bound"])

    @property
    def proved_bound(self) -> float | None:
        """The least bound whose proof `verify` checks. None if that proof was too large to keep."""
        return self.summary["proved_bound"]

    @property
    def free_bound(self) -> float:
        """No schedule within the limits is worth more, whatever its shape."""
        return self.summary["free_bound"] or 0.0

    @property
    def gap(self) -> float | None:
        """How far the NPV is under the bound, as a share of it."""
        return self.summary["gap"]


@takes(ScheduleOptions)
def schedule(options: ScheduleOptions) -> Schedule:
    """Schedule whole blocks for the best net present value, and bound it by the LP.

    `limit`, `at_least` and `max_change` are like `{"tonnes": "60Mt", "mill": "20Mt"}` or
    `["tonnes=60Mt"]`, and `grade` like `{"mill.CU": (0.4, None)}` or `"mill.CU=0.4.."`. A `penalty`
    such as `{"mill": 6}` makes a limit soft. With no `periods` it takes as many as pay. With
    `pushbacks` or `min_width` it goes bench by bench. The rest is as for `solve`. Raises
    `PckpError` if there is no schedule, or none is found.
    """
    run = Run(options)
    model = run.model
    with run.phase("read"):
        mine, horizon = model.mine(model.weight_or_count()), read_horizon(model, options)
        given = None if options.pushbacks is None else read_pushbacks(model, options.pushbacks)
        if given and given.min_width and not options.min_width:
            model.remarks.note(f"--min-width is {given.min_width:g}, as the pushbacks have it.")
            options = ScheduleOptions(**options.given(), min_width=f"{given.min_width:f}")
        run.read_more(options)
    mine, proofs = within_factor(run, mine, options.final_factor)
    with run.phase("read"):
        mine, pit, value, long_term = ultimate_pit(model, mine, horizon)
        facts, by_row = schedule_facts(model, mine, horizon, options)
        of_site = given.by_site(model, facts) if given else None
        if of_site is None:  # before the search, and for a bound alone
            if model.topography:
                refuse_uncovered(model, mine, pit)
            refuse_unpaid_pit(model, mine, pit, value)
    answer, proof = _answer(run, options, facts, by_row, of_site, long_term)
    with run.phase("certify"):
        warn_of_short_horizon(model, mine.groups_by_row(long_term), horizon, answer)
        note_ore_sent_to_waste(model, horizon, answer)
        proofs |= bound_proofs(facts.mine, proof)
        result = Schedule(schedule_contents(run, mine, horizon, answer, proofs))
    return run.deliver(result)


def _answer(
    run: Run,
    options: ScheduleOptions,
    facts: Facts,
    horizon: Horizon,
    of_site: Array | None,
    pit: Flags,
) -> tuple[Answer, BoundProof | None]:
    """Plan, prove the answer, and return it with the bound's proof if that is to be kept.

    `of_site` has each site's pushback, if pushbacks are given. `pit` marks the sites of the
    ultimate pit.
    """
    step = float(horizon.value_step(facts.mine))

    def show(budget: Budget | None, value: float | None, bound: float) -> None:
        run.show_search(budget, progress_in_words("NPV", value and value * step, bound * step))

    driver = Driver(facts, horizon, options, run, show)
    (scheduled, lp, of_site, *_), free = driver.run(of_site)
    horizon = driver.horizon
    if options.cuts and not is_tighter(lp.bound, lp.npv):
        run.model.remarks.note(
            "--cuts has not lowered the LP's bound. There may be nothing to gain, or too little"
            " time. --cuts needs a hard upper limit. With stockpiles, or with destinations and"
            " simulations, it also needs --pushbacks."
        )
    if driver.hurried:
        run.model.remarks.note(
            f"Time ran out, and cut these steps short: {'; '.join(driver.hurried)}. The schedule"
            " meets its hard limits, and a longer --time-limit may raise its NPV."
        )
    proof = lp.proof
    assert proof
    if life_matters(horizon) and proof.lives is None:
        proof = proof._replace(lives=(1, MAX_PERIODS if horizon.is_open else horizon.periods))
    with run.phase("certify"):
        proved = _proved_bound(facts, horizon, proof, min(lp.npv, lp.cut), of_site)
        lp = lp._replace(whole=min(lp.whole, proved / step))
        answer = proved_answer(run, facts, horizon, scheduled, lp, free, of_site, options.cuts, pit)
        note_the_life(run.model.remarks, horizon, answer)
        note_the_operations(run.model.remarks, horizon, answer)
    arcs = max(len(part.flow.amount) for part in proof.parts)
    if arcs > _MAX_KEPT_ARCS and not options.keep_proof:
        run.model.remarks.note(
            f"The bound's proof was checked, and with {arcs:,} arcs is too large to keep. So"
            " proved_bound is empty, and verify takes the bound on trust. To keep it, give"
            " --keep-proof."
        )
        return answer, None
    figures = ProofFigures(proved_bound=proved, proved_lives=proved_lives(proof))
    return answer | Answer(figures, {}), proof


def _proved_bound(
    facts: Facts, horizon: Horizon, proof: BoundProof, claim: float, of_site: Array | None
) -> float:
    """Check that the proof bears out the `claim`, which is in the value's units."""
    pushback = None if of_site is None else facts.mine.groups_by_row(of_site)
    proved = prove_bound(facts, horizon, proof, pushback)
    claim *= float(horizon.value_step(facts.mine))
    if not proved.bears_out(claim):
        raise ProofError(
            f"The LP's bound is {claim}, and its prices and flow prove only {proved.bound}."
        )
    return proved.bound


def proved_answer(
    run: Run,
    facts: Facts,
    horizon: Horizon,
    scheduled: Scheduled | None,
    lp: PeriodsLp,
    free: PeriodsLp | None,
    of_site: Array | None = None,
    has_cuts: bool = False,
    pit: Flags | None = None,
) -> Answer:
    """Tabulate a schedule or a bound, and check it. A plan that is only scored has no `free` LP."""
    mine = facts.mine
    _note_loose_bounds(run.model.remarks, lp, free if horizon.rules else None)
    if scheduled is None:
        horizon = horizon.for_life(lp.last_period) if horizon.is_open else horizon
        answer = bound_answer(mine, horizon, lp.lasting(horizon.periods))
    else:
        scheduled = scheduled._replace(period=mine.unless_mined_out(scheduled.period))
        if horizon.is_open:
            life = life_of(mine, horizon, scheduled.lasting(horizon.periods))
            horizon = horizon.for_life(max(life, 1))
        scheduled, lp = scheduled.lasting(horizon.periods), lp.lasting(horizon.periods)
        answer = schedule_answer(mine, facts.rock, horizon, lp, scheduled)
        note_the_returns(run.model.remarks, horizon, answer)
    pushback = None if of_site is None else mine.groups_by_row(of_site)
    free_bound = free.npv * float(horizon.value_step(mine)) if free else None
    answer = with_shape(answer, facts, horizon, pushback, free_bound, pit)
    if scheduled is None:
        check_bound(facts, horizon, answer, has_cuts)
    else:
        prove_schedule(facts, horizon, answer)
    prove_shape(facts, horizon, answer, is_scored=free is None)
    unproved = ProofFigures(proved_bound=None, proved_lives=None)
    return set_apart(answer | Answer(unproved, {}), facts, run.kind)


def schedule_contents(
    run: Run, mine: Mine, horizon: Horizon, answer: Answer, proofs: Proofs
) -> Contents:
    """Gather what a result holds. `mine` and `horizon` have no filled hole as a row."""
    proofs = proofs | destination_proofs(run.model, horizon, answer)
    return replace(
        run.contents(mine, answer, proofs), sent=as_sent(run.model, mine, horizon, answer)
    )


def _note_loose_bounds(remarks: Remarks, lp: PeriodsLp, free: PeriodsLp | None) -> None:
    if not lp.is_exact:
        remarks.note(
            "There was too little time to solve the LP."
            " The bound holds, but is loose, and there are no shadow prices."
        )
    if free and not free.is_exact:
        remarks.note(
            "There was too little time to solve the free LP. free_bound holds, but may be loose."
        )
