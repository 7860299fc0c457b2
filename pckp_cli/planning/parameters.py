"""Every tuning parameter of the bounds and the searches, in one frozen record.

Each step of a search has a budget of *work*, which is a count of proposals, steps or rounds. Given
enough time, a search therefore ends by itself, and its answer depends only on its seed. The time
limit is a cap, and `TimeCaps` says how much of the time that is left each step may take.

Numerical tolerances, and limits that the manual states, are not parameters. They stay in the
modules that use them.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Rounds:
    """A search runs in rounds of growing work, until several in a row are *idle*."""

    idle_rounds: int
    min_gain: float  # as a share of the objective's scale. A round that gains less is idle.
    growth: int = 1  # of the work, from one round to the next
    work_per_node: int = 0  # of the first round
    min_work: int = 0
    thorough_work_per_node: int = 0  # a round with less work is never counted as idle
    max_work: int = 2**62  # at which the work stops growing


@dataclass(frozen=True)
class Decomposition:
    """The Bienstock-Zuckerberg algorithm. Sizes are in x variables, which are nodes by periods."""

    large_model: int = 100_000  # is priced near the master's solution first
    local_gap: float = 0.3  # the relative gap under which that is tried
    local_gain: float = 1e-3  # the share of the gap that such a closure must gain
    min_sweep: int = 50_000  # the variables that a closure takes on at a time
    coarse_rings: int = 50  # of shells, in the coarse model that a large one starts from
    coarse_layers: int = 20
    min_nodes_per_coarse_node: int = 4
    growing_model: int = 20_000  # starts from the ultimate pit, and adds sites as they pay
    min_growth: int = 1000  # sites
    guiding_iterations: int = 5  # after which the master's duals can guide a search
    # The LP stops, to branch on the life, once it is within this relative gap and no one life has
    # the share `whole_life` of its solution.
    branching_gap: float = 3e-4
    whole_life: float = 0.99
    # A master may grow until it takes about as long as a closure does.
    classes_per_period: int = 80
    variables_per_class: int = 400
    max_classes: int = 8000
    classes_per_period_with_lots: int = 4
    trial_reach: float = 2.0  # of the trial duals, times the duals' last move
    min_trial_move: float = 1e-3  # as a share of a typical dual
    first_trial_move: float = 0.02  # likewise, from the duals of a similar model


@dataclass(frozen=True)
class Separation:
    """Hourglass cuts. Gains are shares of the LP's bound."""

    stalled_gain: float = 1e-3  # of the master, under which violated cuts are sought
    min_gain: float = 2e-5
    patience: int = 60  # iterations, in which the bound must fall by `min_gain`
    idle_rounds: int = 5  # after which a cut with no dual is dropped
    class_multiple: int = 4  # of the classes that a master with no cuts may have
    spans: tuple[int, ...] = (1, 2, 3, 5, 8)  # in periods. The span from the start is tried too.
    cuts_per_period: int = 4
    cuts_per_round: int = 100
    min_violation: float = 1e-3  # of one period's capacity


@dataclass(frozen=True)
class Branching:
    """Branch and bound on single pits. Work is in steps, each of which branches once."""

    cone_band: int = 4096  # nodes whose cones are added up at once
    first_steps: int = 1000  # of `solve --integer`, before it asks HiGHS
    bound_steps: int = 400  # for each period of a surrogate bound
    regret_fading: float = 0.6  # with destinations: what a period keeps of the last one's regret
    steps_per_turn: int = 20
    pits_per_turn: int = 4  # whatever the threads, so that the bound does not depend on them
    plan_steps: int = 400  # for each period of a sequence of pits, until `narrow_gap`
    narrow_gap: float = 2e-6
    wide_gap_steps: int = 1600  # further steps, until `wide_gap`
    wide_gap: float = 3e-4
    look_ahead: float = 1.5  # periods of the LP's order, from which one period's pit is chosen
    foresights: tuple[float, ...] = (0.2, 1.0)  # one sequence each: its charge for unused room


@dataclass(frozen=True)
class Construction:
    cone_tries: int = 1000  # apexes whose cones each period compares
    cone_work: int = 3_000_000  # nodes visited in those cones, for a whole plan
    fill_work: int = 3_000_000  # nodes tried in periods that are nearly full, likewise


@dataclass(frozen=True)
class Cooling:
    """One annealing run. Work is in proposals, and temperatures in a typical block's stake."""

    final_temperature: float = 0.01
    # How many typical blocks over a limit raise its dual by a typical amount.
    first_slack: float = 50.0
    first_slack_of_chains: float = 3.0  # whose few moves would freeze under slack limits
    final_slack: float = 3.0
    dual_step: float = 0.005  # of a typical dual
    # Rows that join periods step as if a typical dual were this times their largest.
    joined_step: float = 1.0
    final_leak: float = 0.05  # the share of a step by which a met limit's dual falls at the end
    shifts_per_batch: int = 200
    diversions_per_batch: int = 50  # for each simulation
    parcels_per_diversion: int = 8  # in chains, which have few shifts to try
    max_diversions: int = 2000
    steps: int = 200  # of the temperature
    min_work_per_step: int = 500
    max_work_per_step: int = 400_000
    repair_steps: int = 60  # after a run that ends with broken limits
    min_repair_work: int = 1666
    repair_stiffening: float = 1.5  # of the broken limits, at each step


@dataclass(frozen=True)
class Restarts:
    """Rounds of annealing runs, for a schedule by block or for pushbacks."""

    rounds: Rounds = Rounds(3, 1e-6, 3, 30, 100_000, 300)
    idle_lives: int = 4  # longer lives in a row that may gain nothing before the rest are skipped
    pushbacks_min_gain: float = 2e-4
    fresh_temperatures: tuple[float, ...] = (3.0, 1.5, 5.0)  # by turns, of the run from a new plan
    reheats: tuple[float, ...] = (1.0, 0.5)  # likewise, of the run from the incumbent


@dataclass(frozen=True)
class Mip:
    """What HiGHS is given. Sizes are in nodes by periods, and its work is in nodes of its tree."""

    small_schedule: int = 400  # is solved whole
    last_resort_schedule: int = 20_000  # is solved whole if no other step has found a plan
    schedule_tree: int = 2000
    tries_mixing: bool = True  # whether it is solved again with each pile's shares fixed
    small_pit: int = 2500  # undecided nodes
    borders: int = 2  # between periods, which fix-and-optimise frees at once
    border_sizes: tuple[int, ...] = (100, 200, 400)  # nodes on each side of a border
    border_tree: int = 200


@dataclass(frozen=True)
class Scoring:
    """The choice of destinations for a plan whose periods are fixed."""

    work_per_parcel: int = 1000
    min_work: int = 100_000
    temperatures: tuple[float, ...] = (0.3, 0.1)
    last_resort_temperatures: tuple[float, ...] = (1.0, 3.0, 10.0)
    small_mip: int = 2000  # routes, up to which HiGHS is asked
    last_resort_mip: int = 100_000
    mip_tree: int = 200


@dataclass(frozen=True)
class Rebalancing:
    """Pushbacks without a width, after the search."""

    trade_sweeps: int = 60
    trades_per_sweep: int = 3_000_000
    merge_passes: int = 4  # since moving one fragment may free another
    max_merge_loss: float = 0.005  # of each cumulative pit's bound


@dataclass(frozen=True)
class Sequencing:
    """A schedule of given pushbacks, which is annealed in chunks of blocks."""

    rounds: Rounds = Rounds(16, 1e-5)
    chunks_per_period: int = 20  # at the coarsest level
    max_chunks: int = 4000
    refinement: int = 6  # chunks of one level to a chunk of the coarser one
    work_per_chunk: int = 1000
    min_work: int = 10_000
    max_work: int = 600_000
    temperatures: tuple[float, ...] = (0.3, 1.0, 3.0, 12.0)  # at the coarsest level
    life_temperature: float = 1.0  # likewise, of the trials that compare lives
    fine_temperature: float = 1.0
    rough_steps: int = 50
    sweeps_turned: float = 3.0  # about how many panels each round sweeps in another direction
    narrow_penalty: float = 0.1  # so that 1% of narrow blocks costs 0.1% of the NPV
    working_penalty: float = 1e-4  # for a pushback in a period, as a share of the NPV
    rock_cost: float = 0.01  # with a width, 10% more rock must earn 0.1% more
    max_rock_multiple: float = 2.0  # of that cost, which is the most that a larger design pays
    # The share of narrow tonnes, by period, over which the penalty is raised. 2% draws a warning.
    max_narrow_share: float = 0.019
    narrow_by_fronts: float = 0.002  # which fronts may add, however narrow the pushbacks are
    excess_cost: float = 2.0  # of the narrow share beyond those, as a share of the NPV
    penalty_raise: float = 3.0
    max_raises: int = 3


@dataclass(frozen=True)
class Carving:
    """One run of the design of pushbacks with a width. Pairs are for its start and its end."""

    temperature: tuple[float, float] = (3.0, 0.03)  # this and the next two in a block's stake
    narrow_penalty: tuple[float, float] = (0.2, 2.0)
    wall_penalty: tuple[float, float] = (0.1, 0.02)
    narrow_aim: float = 0.015  # of the tonnes
    early_narrow: float = 5.0  # a run starts with 1 + this times the aim
    max_narrow: float = 0.018  # 2% draws a warning
    excess_cost: float = 20.0  # of the narrow share beyond that, as a share of a design's value
    adapts_from: float = 0.4  # the progress from which each block's penalty weight adapts
    # The logarithms by which a penalty weight would change over a whole run.
    weight_growth: float = 12.0
    hurried_weight_growth: float = 36.0  # while the narrow share lags behind its aim
    weight_decay: float = 5.0
    max_weight: float = 1e6
    clearings: int = 24  # of fragments
    fragment_size: float = 0.15  # of a mean pushback
    max_fragment_loss: float = 0.001  # of the stakes of all the blocks
    lost_tries: float = 0.05  # at blocks that the design has left, for each try at a border
    min_lost_tries: int = 20


@dataclass(frozen=True)
class DesignBySize:
    """Pushbacks of given sizes with a width. Work is in nodes that the carving looks at."""

    rounds: Rounds = Rounds(3, 2e-4, 3, 100, 200_000)
    steps: int = 200
    # One run each: a multiple of the weights' growth while the narrow share is within its aim.
    zeals: tuple[float, ...] = (0.0, 3.0)
    floor_zeals: tuple[float, ...] = (1.0, 3.0)  # for a single pit, which should have none narrow
    free_drift: float = 0.08  # of a pushback's size
    max_drift: float = 0.12
    stiffness: float = 10.0  # of the sizes
    last_pit_emphasis: float = 2.0
    narrow_cost: float = 0.25  # of a narrow share, in shares of the bound
    narrow_floor_cost: float = 10.0  # of a single pit's, which is all floor and cheap to mend


@dataclass(frozen=True)
class SmallDesigns:
    """The search by short runs, for a mine whose free plan has few blocks."""

    max_blocks: int = 2500
    work_per_block: int = 18_000  # of a run, at most
    population: int = 6
    # Short runs need more idle rounds. The multiple is 1 at this many blocks, and grows with them.
    blocks_at_unit_patience: int = 30
    max_patience: int = 10
    counts: tuple[int, ...] = (2, 3, 4, 5, 6, 7, 8)  # of the parts of a new design, for one pit
    fresh_share: float = 0.2  # of the runs, which start from a new design
    # Of the runs from a new design. The rest start from unequal parts.
    timed_share: float = 0.1
    by_periods_share: float = 0.25
    # Of the runs from a kept design. The rest only reheat it.
    grown_share: float = 0.25
    divided_share: float = 0.25
    near_best: float = 0.005  # of the scale. A design within this gets a round of scheduling.


@dataclass(frozen=True)
class DesignByNpv:
    """Pushbacks with a width that are designed for a schedule. Work is as for sized ones."""

    rounds: Rounds = Rounds(20, 2e-4, 2, 300, 300_000, max_work=100_000_000)
    small: SmallDesigns = SmallDesigns()
    max_carving_per_node: int = 3000  # More runs then gain more than longer ones do.
    # A round's work stops growing at `max_carving_per_node` for each node, or at this if more.
    min_longest_run: int = 40_000_000
    counts: tuple[int, ...] = (1, 2, 3, 4, 6, 8, 10, 12)  # of parts for one pit, which may be tried
    count_steps: tuple[int, ...] = (1, 1, 0, -1)  # by turns, from the best design's count
    plain_counts: tuple[tuple[int, int], ...] = ((3, 6), (1, 2))  # while the smaller count wins
    pushback_cost: float = 0.001  # the share of its pit's NPV that each must earn, for its ramp
    min_pushback_cost: float = 0.25  # likewise, in footprints that earn the mean for a block
    narrow_cost: float = 0.1  # of a narrow share, in shares of the NPV
    plain_work_per_node: int = 60
    plain_steps: int = 100
    plain_drift: float = 0.2
    plain_stiffness: float = 1.0
    work_per_timing: int = 1_500_000  # a timing is one rough schedule, in a timed run
    timings: tuple[int, int] = (32, 100)  # the fewest and the most
    steps_per_timing: int = 4
    timed_stiffness: float = 1.2  # the cost of doubling a pushback, as a share of its value
    joins_from: float = 0.4  # the progress from which each pushback is kept in one piece
    # A reheat's chance of growing the pit is 1 if the design leaves this share of the free plan.
    surely_grown: float = 0.15
    reheats_from: tuple[float, float] = (0.3, 0.7)  # the range of the progress at which one starts


@dataclass(frozen=True)
class OnePiece:
    """Sizes are shares of a whole design, and losses are multiples of a pushback's cost."""

    small: float = 0.02  # a piece up to this size goes, if it can at one of the cheap losses
    cheap_losses: tuple[float, ...] = (0.03, 0.3, 1.0)
    tiny: float = 0.001  # a stray up to this size must go
    forced_losses: tuple[float, ...] = (1.0, 3.0, 10.0, 30.0, 1000.0)


@dataclass(frozen=True)
class JointRuns:
    """Runs that anneal a design with its schedule. Costs are in mean NPV for a block."""

    work_per_move: int = 12  # of a round's work, which is counted as carving's is
    # A run with this many moves a block starts at a temperature of 1. That goes by the square root.
    moves_at_unit_temperature: float = 1500.0
    temperatures: tuple[float, float] = (0.2, 3.0)  # the lowest and the highest at the start
    # A run that follows no carving multiplies its first temperature by a factor in this range.
    heat_factors: tuple[float, float] = (0.8, 2.5)
    # Of a carving move, a split, a front move, a sweep move and a shift of all fronts.
    odds: tuple[float, ...] = (350, 4, 126, 30, 2)
    blocks_at_full_odds: int = 600
    rarity: tuple[float, ...] = (0, 1, 0.5, 1, 1)  # the power of a mine's size by which each falls
    first_narrow_penalty: float = 1.0
    penalty_step: float = 0.005  # of its logarithm, after each batch
    early_narrow: float = 3.0  # as in `Carving`


@dataclass(frozen=True)
class Timing:
    """The rough schedules that tell a design what each block is worth in each pushback."""

    steps: int = 50
    work: float = 0.2  # of each rough schedule after the first, as a share of a full run's
    warm_steps: int = 30  # after which the run is averaged
    final_progress: float = 0.85  # so that the run never freezes
    first_temperature: float = 3.0
    temperature: float = 2.0
    smoothing: float = 0.6  # the weight of a new schedule against those before it
    max_spans: int = 24  # of periods, for which values are worked out
    worked_share: float = 0.25  # of a panel, from which it counts as worked in a period
    small_panel: float = 0.15  # of a mean panel
    bench_penalty: float = 2.0  # as a multiple of what one more bench loses


@dataclass(frozen=True)
class TimeCaps:
    """The share of the time that is left which each step may take, if its work is not done."""

    lp: float = 0.6
    free_lp: float = 0.35  # where the LP by bench follows it
    coarse_lp: float = 0.3
    feasibility: float = 0.3  # of the LP by bench, before a search that has no plan
    pit_sequence: float = 0.4
    whole_block_bound: float = 0.25
    early_start: float = 0.3
    before_fallback: float = 0.5  # any step that must leave time for another to follow or rescue it
    cooling: float = 0.98  # of a run, which leaves some for repair
    design: tuple[float, float] = (0.75, 0.95)  # by size. The rest is for the schedule's bound.
    before_rerouting: float = 0.97  # a search whose plan's destinations are then chosen again
    design_rescue: float = 0.9  # the search for a first schedule of the design
    carving: float = 0.75  # of a design run, which leaves the rest to its schedule


@dataclass(frozen=True)
class Parameters:
    decomposition: Decomposition = Decomposition()
    separation: Separation = Separation()
    branching: Branching = Branching()
    construction: Construction = Construction()
    cooling: Cooling = Cooling()
    restarts: Restarts = Restarts()
    mip: Mip = Mip()
    scoring: Scoring = Scoring()
    rebalancing: Rebalancing = Rebalancing()
    sequencing: Sequencing = Sequencing()
    carving: Carving = Carving()
    npv_carving: Carving = Carving(
        temperature=(5.0, 0.15),
        narrow_penalty=(0.5, 2.5),
        wall_penalty=(0.1, 0.08),
        narrow_aim=0.016,
        early_narrow=3.0,
        hurried_weight_growth=20.0,
    )
    joint: JointRuns = JointRuns()
    joint_cooling: Cooling = Cooling(
        final_temperature=0.08,
        first_slack=10.0,
        final_slack=1.5,
        joined_step=0.3,
        shifts_per_batch=50,
        diversions_per_batch=20,
    )
    one_piece: OnePiece = OnePiece()
    design_by_size: DesignBySize = DesignBySize()
    design_by_npv: DesignByNpv = DesignByNpv()
    timing: Timing = Timing()
    time_caps: TimeCaps = TimeCaps()


_chosen: ContextVar[Parameters] = ContextVar("parameters")


def chosen_parameters() -> Parameters:
    """Return the parameters that a command puts in its `Budget`."""
    return _chosen.get(Parameters())


@contextlib.contextmanager
def using(parameters: Parameters) -> Iterator[None]:
    """Run commands with other parameters than the defaults, as tests and benchmarks do."""
    token = _chosen.set(parameters)
    try:
        yield
    finally:
        _chosen.reset(token)
