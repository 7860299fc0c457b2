"""In this table each row is an option, a keyword, a manifest's column and a summary's entry.

A row is annotated with what Python may give, and with what the record then holds. Groups of rows
come first, and then each command's record, which inherits its groups from the last to the first.
In a class with `kw_only=False` Python takes the rows by their place, so add to its end only.
"""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, SupportsFloat, SupportsIndex, TypeAlias

from pckp_cli.errors import InputError
from pckp_cli.options import spelling, values
from pckp_cli.options.record import (
    Argument,
    Column,
    Flag,
    Heading,
    NameList,
    Number,
    Option,
    PythonOnly,
    Record,
    choice,
    repeatable,
    required,
)
from pckp_cli.options.values import (
    Angles,
    Capacity,
    ColumnOrNumber,
    Filling,
    Measured,
    PathLike,
    Setting,
    StatedCounts,
    StatedGrade,
    StatedLimit,
    StatedPenalty,
    StatedSizes,
    Triple,
)
from pckp_cli.runtime.progress import Listener
from pckp_cli.units import Measure, Unit

if TYPE_CHECKING:
    import pandas
    import pyarrow

FORMATS = ("csv", "parquet")
_DISCOUNTINGS = ("start", "middle", "end")
_VALUE_BASES = ("row", "parent", "tonne")
_NEEDS = (
    ("benches", "slope"),
    ("open_sides", "slope"),
    ("fill_holes", "slope"),
    ("waste_density", "slope"),
    ("waste_density", "topography"),
    ("waste_cost", "waste_density"),
    ("topography_layer", "topography"),
    ("boundary_layer", "boundary"),
    ("set", "economics"),
)

Input: TypeAlias = "PathLike | pandas.DataFrame | pyarrow.Table"
MaybeInput: TypeAlias = "PathLike | pandas.DataFrame | pyarrow.Table | None"
Amount = str | SupportsFloat | None
Whole = str | SupportsIndex | None
Amounts = Amount | Iterable[str | SupportsFloat]
Names = str | Iterable[str] | None
Limits = Names | Mapping[str, Amounts]
Grades = Names | Mapping[str, str | Iterable[Amount]]
Slopes = Amounts | PathLike | Mapping[Any, Any]
Economics = PathLike | Mapping[str, Any] | None
_OnJob = Callable[[dict[str, Any]], object] | None


class _Slopes(Record, heading=Heading.SLOPES):
    slope: Number[Slopes, Angles | str | dict[str, Any] | None] = Number(
        values.parse_slope,
        "ANGLE",
        "In place of ARCS: 45, by azimuth 0:40,90:50, a column's name, or by zone FILE.toml.",
        spell=spelling.spell_slope,
    )
    benches: Option[Whole, int | None] = Option(
        values.parse_benches,
        "N|all",
        "How many levels a slope's cone reaches. By default, enough to hold the slope within 2°.",
    )
    open_sides: Flag = Flag("Let walls pass for free through rock that lies beside the model.")
    exclude: Column = Column(
        "Marks blocks that may not be mined, nor anything that needs them.", "COLUMN|FORMULA"
    )
    mined_out: Column = Column("Marks blocks that are now air.", "COLUMN|FORMULA")
    fill_holes: Option[Amounts, Filling | None] = Option(
        values.parse_filling,
        "VALUE,WEIGHT[,TONNES]",
        "Count holes under rock as such waste. 0,0 says that they are voids.",
    )

    @property
    def slope_file(self) -> str | None:
        return values.slope_file(self.slope)


def ground_file(help: str) -> Option[MaybeInput, MaybeInput]:
    return Option(values.unchanged, "FILE", help, spell=spelling.spell_table, is_path=True)


class _Ground(Record, heading=Heading.GROUND):
    topography: Option[MaybeInput, MaybeInput] = ground_file(
        "The ground's surface: DXF, OBJ or a table of x, y, z. What lies above it is air."
    )
    waste_density: Number[Amount, Measured | None] = Number(
        values.parse_density, "D", "Ground under the topography that has no row is such waste."
    )
    waste_cost: Number[Amount, float | None] = Number(
        values.parse_not_negative, "COST", "To mine a tonne of that waste. By default, mining_cost."
    )
    boundary: Option[MaybeInput, MaybeInput] = ground_file(
        "A closed outline: DXF or a table of x, y. Only blocks wholly inside it are mined."
    )
    topography_layer: NameList = NameList(
        "A,B,...", "The layers of a DXF file that hold the topography."
    )
    boundary_layer: NameList = NameList(
        "A,B,...", "The layers of a DXF file that hold the boundary."
    )


class _Values(Record, heading=Heading.VALUES):
    economics: Option[Economics, str | dict[str, Any] | None] = Option(
        values.unchanged,
        "FILE",
        "Prices, recoveries and costs, in place of a value column: TOML, or from Python a dict.",
        spell=spelling.spell_economics,
        is_path=True,
    )
    set: Option[Names | Mapping[str, Any], tuple[Setting, ...]] = repeatable(
        values.parse_settings,
        "KEY=VALUE",
        "Change one key of the economics, as products.copper.price=4.2. Repeatable.",
        spell=spelling.spell_settings,
    )
    value: Column = Column("The blocks' values.")
    value_per: Option[str | None, str | None] = choice(
        _VALUE_BASES, "What the value is stated for. By default the row."
    )
    destination: Option[Names | Mapping[str, str], dict[str, str]] = repeatable(
        values.parse_destinations,
        "NAME=COLUMN",
        "In place of --value: a block's value if it goes there. Repeatable. waste is no process.",
        spell=spelling.spell_destinations,
    )
    simulations: Option[Names | Mapping[str, Names], dict[str, tuple[str, ...]]] = repeatable(
        values.parse_simulations,
        "NAME=FIRST..LAST",
        "Equally likely columns that stand in for a grade or value, as CU=cu_1..cu_20. Repeatable.",
        spell=spelling.spell_simulations,
    )
    weight: Column = Column("What the capacity limits; 1 counts blocks. By default the tonnes.")
    tonnes: Number[Amount, ColumnOrNumber | None] = Number(
        partial(values.parse_column_or_number, [Measure.MASS]),
        "COLUMN|NUMBER",
        "The blocks' tonnes.",
    )
    density: Number[Amount, ColumnOrNumber | None] = Number(
        partial(values.parse_column_or_number, [Measure.DENSITY, Measure.TONNAGE_FACTOR]),
        "COLUMN|NUMBER",
        "Gives the tonnes, with each block's volume. It may be a tonnage factor.",
    )
    mass_unit: Option[str | None, Unit | None] = Option(
        partial(values.parse_unit_option, Measure.MASS), "t|st|lb", "Where the header does not say."
    )
    missing_value: Number[Amount, float | None] = Number(
        values.parse_number, "NUMBER", "The value of blocks that have none."
    )
    missing_weight: Number[Amount, float | None] = Number(
        values.parse_not_negative, "NUMBER", "The weight or tonnes of blocks that have none."
    )


class _Positions(Record, heading=Heading.POSITIONS):
    coords: NameList = NameList("X,Y,Z", "The columns of the blocks' centres.", count=3)
    block_size: Option[Amounts, Triple | None] = Option(
        values.parse_block_size,
        "DX[,DY,DZ]",
        "Where positions are indices, or the spacing does not show it.",
    )
    sizes: NameList = NameList("DX,DY,DZ", "The columns of the rows' sizes.", count=3)
    length_unit: Option[str | None, Unit | None] = Option(
        partial(values.parse_unit_option, Measure.LENGTH), "m|ft", "Where the header does not say."
    )
    parcels: Flag = Flag("Rows in one place are parts of one block.")
    z_down: Flag = Flag("z is a depth, or benches are numbered from the top.")
    grid: Option[Amounts, tuple[int, int, int] | None] = Option(
        values.parse_grid,
        "NX,NY,NZ",
        "For a full grid with no positions: x fastest, then y, then z upward.",
    )
    corner: Option[Amounts, Triple | None] = Option(
        values.parse_corner, "X,Y,Z", "A parent block's corner, where no row is a whole parent."
    )
    rotation: Number[Amount, float | None] = Number(
        values.parse_azimuth, "AZIMUTH", "Where the y axis of a model in local coordinates points."
    )


class _Files(Record, heading=Heading.FILES):
    id: Column = Column("The blocks' ids.")
    columns: NameList = NameList("A,B,...", "Names for the columns of a file with no header.")
    decimal: Option[str | None, str | None] = Option(
        partial(values.one_of, (".", ",")),
        ".|,",
        "The decimal mark, where the file does not show it.",
    )
    encoding: Option[str | None, str | None] = Option(
        values.parse_encoding, "NAME", "Of text files that are not Unicode, as cp1251 or gbk."
    )
    sheet: Option[str | None, str | None] = Option(
        values.unchanged, "NAME", "The workbook's sheet that holds the blocks."
    )
    arc_sheet: Option[str | None, str | None] = Option(
        values.unchanged, "NAME", "The workbook's sheet that holds the arcs."
    )
    arc_columns: NameList = NameList("BLOCK,PREDECESSOR", "The columns of ARCS.", count=2)
    reverse_arcs: Flag = Flag("ARCS lists the predecessor first.")


class InputOptions(_Files, _Positions, _Values, _Ground, _Slopes):
    """These options say how to read a block model. Every command that takes BLOCKS has them."""

    @property
    def fills_holes(self) -> bool:
        return bool(self.fill_holes or self.waste_density) and not self.holes_are_voids

    @property
    def holes_are_voids(self) -> bool:
        return self.fill_holes is not None and self.fill_holes.is_void

    def check_inputs(self, blocks: object, arcs: object) -> None:
        """Refuse what is wrong whatever the files hold."""
        if arcs is not None and self.slope:
            raise InputError(
                "Give ARCS or --slope, not both. An economics file goes after --economics."
            )
        for name, needed in _NEEDS:
            if name in self.given() and needed not in self.given():
                flags = self.rows[name].flag, self.rows[needed].flag
                raise InputError("{} has no effect without {}.".format(*flags))
        if self.fill_holes and self.waste_density:
            raise InputError("--fill-holes and --waste-density both fill with waste. Keep one.")
        sources = [name for name in ("value", "destination", "economics") if getattr(self, name)]
        if len(sources) > 1:
            raise InputError(f"--{sources[0]} and --{sources[1]} both give the value. Keep one.")
        if self.value_per and self.economics:
            raise InputError("--value-per has no effect with --economics.")
        inputs = blocks, arcs, self.economics, self.topography, self.boundary
        paths = [each for each in inputs if isinstance(each, str)]
        if paths.count("-") > 1:
            raise InputError(
                "Only one input can be standard input. Give the other as a file or pipe."
            )


class Configured(Record, heading=Heading.OWN):
    config: Option[PathLike | None, str | None] = Option(
        values.unchanged,
        "FILE",
        "A study file, whose keys are long options. Those that are given here win.",
        is_path=True,
    )


class _Inputs(Record, kw_only=False):
    blocks: Argument[Input, Input] = required(
        Argument("BLOCKS", "The block model: a path, a DataFrame or an Arrow table.")
    )
    arcs: Argument[MaybeInput, MaybeInput] = Argument(
        "ARCS", "Which block needs which, likewise. Without it, give a slope."
    )


class PitTerms(Record, heading=Heading.PIT, kw_only=False):
    capacity: Number[Amount, Capacity | None] = Number(
        values.parse_capacity,
        "K",
        "60000000, 6e7, 60M, 60Mt, or 40% of the ultimate pit. By default there is no limit.",
    )
    integer: Flag = Flag("Also find the best pit of whole blocks within the capacity.")


class _ListedFactors(Record, heading=Heading.SHELLS):
    factors: Option[Amounts, tuple[Fraction, ...] | None] = Option(
        values.parse_factors, "FROM:TO:STEP", "Also the table pits, with a row for each of these."
    )


class FactorTerms(_ListedFactors, heading=Heading.SHELLS, kw_only=False):
    max_factor: Number[Amount, Fraction] = Number(
        values.parse_max_factor,
        "F",
        "The highest revenue factor.",
        default=1.5,
        is_always_recorded=True,
    )

    @property
    def highest_factor(self) -> Fraction:
        return max(self.max_factor, *self.factors) if self.factors else self.max_factor


class PushbackTerms(Record, heading=Heading.PUSHBACKS, kw_only=False):
    count: Option[Whole, int | None] = Option(
        values.parse_count, "N", "How many pushbacks, of equal weight."
    )
    size: Number[Amounts, StatedSizes | None] = Number(
        values.parse_sizes,
        "WEIGHT",
        "The weight of each pushback: 60Mt, or 60Mt,100Mt,...",
        spell=spelling.spell_sizes,
    )


class DesignTerms(Record, heading=Heading.DESIGN):
    min_width: Number[Amount, Measured | None] = Number(
        values.parse_width, "W", "The least width to work in on a bench, as 90, 90m or 300ft."
    )
    final_factor: Number[Amount, Fraction | None] = Number(
        values.parse_max_factor, "F", "Stay within the revenue-factor shell at F."
    )


def _benches(lower: int, help: str) -> Option[Whole, int | None]:
    return Option(partial(values.whole_number, lower=lower, upper=10**6), "N", help)


class _Following(DesignTerms, heading=Heading.DESIGN):
    count: Option[Whole, int | None] = Option(
        values.parse_count, "N", "How many pushbacks. For a schedule, by default as many as pay."
    )
    pushbacks: Option[PathLike | None, str | None] = Option(
        values.unchanged,
        "COLUMN|DIR",
        "Follow these pushbacks: a column, or a result folder.",
        spell=spelling.spell_pushbacks,
    )
    max_sink: Option[Amounts, StatedCounts | None] = Option(
        values.parse_benches_by_period,
        "N",
        "The most benches of a pushback in a period. By period, as 2,4,6,...",
    )
    max_active: Option[Whole, int | None] = _benches(1, "The most pushbacks in a period.")
    min_lead: Option[Whole, int | None] = _benches(
        0, "By how many benches a pushback stays above the one before, until that is finished."
    )
    continuous: Flag = Flag("Work each pushback in every period from its first to its last.")

    def asks_for_benches(self) -> str | None:
        """Return the flag of the option that makes a schedule go by benches, if one is given."""
        if self.pushbacks is not None:
            return "--pushbacks"
        return "--min-width" if self.min_width else None


def _limits(help: str) -> Option[Limits, tuple[StatedLimit, ...]]:
    return repeatable(
        values.parse_limits,
        "COLUMN=AMOUNT",
        help,
        spell=spelling.spell_limits,
        is_always_recorded=True,
    )


class _Periods(Record, heading=Heading.SCHEDULE, kw_only=False):
    periods: Option[Whole, int | None] = Option(
        values.parse_count, "T", "How many periods a schedule has. By default, as many as pay."
    )
    discount_rate: Number[Amount, float | None] = Number(
        values.parse_rate, "R", "For each period: 0.1 or 10%."
    )
    limit: Option[Limits, tuple[StatedLimit, ...]] = _limits(
        "The most in a period, as tonnes=60Mt, mill=20Mt or mill.COLUMN=AMOUNT. By period, as"
        " 20M,40M,... Repeatable."
    )
    at_least: Option[Limits, tuple[StatedLimit, ...]] = _limits("The least in a period, likewise.")
    bound_only: Flag = Flag("Only the LP's bound on a schedule.", is_always_recorded=True)


BENCH_RULES = ("max_sink", "max_active", "min_lead", "continuous")


class ScheduleTerms(_Following, _Periods, heading=Heading.SCHEDULE):
    max_change: Option[Limits, tuple[StatedLimit, ...]] = repeatable(
        values.parse_limits,
        "COLUMN=AMOUNT",
        "The most that a total may rise or fall from one period to the next, as tonnes=8Mt."
        " Repeatable.",
        spell=spelling.spell_limits,
    )
    grade: Option[Grades, tuple[StatedGrade, ...]] = repeatable(
        values.parse_grades,
        "COLUMN=LEAST..MOST",
        "On a period's mean grade, as mill.CU=0.4..0.9. Either end may be open. Repeatable.",
        spell=spelling.spell_grades,
    )
    penalty: Option[Limits, tuple[StatedPenalty, ...]] = repeatable(
        values.parse_penalties,
        "NAME=COST",
        "The limits on that name may be missed, at this cost a unit, as mill=6. Repeatable.",
        spell=spelling.spell_limits,
    )
    discounting: Option[str | None, str] = choice(
        _DISCOUNTINGS, "When in its period a cash flow falls.", default="start"
    )


class SearchOptions(Record, heading=Heading.SEARCH, kw_only=False):
    time_limit: Number[Amount, float] = Number(
        values.parse_not_negative,
        "SECONDS",
        "For the whole of a command that searches.",
        default=60,
    )
    seed: Option[Whole, int] = Option(values.parse_seed, "S", "Seeds the search.", default=0)


class Quiet(Record, heading=Heading.OUTPUT):
    quiet: Flag = Flag("Show only warnings and errors.", short="-q", is_recorded=False)


def out_option(takes: str, help: str) -> Option[Any, Any]:
    return Option(values.unchanged, takes, help, short="-o", is_path=True, is_recorded=False)


class Listening(Record):
    listener: PythonOnly[Listener | None, Listener | None] = PythonOnly(
        "The command line's own, for its progress bars."
    )


class DeliveryOptions(Quiet, Listening, heading=Heading.OUTPUT):
    """These options say where a result goes. A batch sets them for its jobs."""

    out: Option[PathLike | None, str | None] = out_option(
        "DIR", "The result folder. On the command line, by default pckp_out."
    )
    report: Flag = Flag("Also write report.html into the folder.", is_recorded=False)


class TableOptions(Record, heading=Heading.OUTPUT):
    """These options say how a result's tables are written, and stay with the result."""

    format: Option[str | None, str | None] = choice(
        FORMATS,
        "Of the tables. By default Parquet for Parquet blocks, else CSV.",
        is_recorded=False,
    )
    only_results: Flag = Flag("Keep only id, position, value and weight of the input.")
    threads: Option[Whole, int | None] = Option(
        values.parse_workers, "N", "By default, as many as the usable cores.", is_recorded=False
    )


class RunOptions(InputOptions, TableOptions, DeliveryOptions, Configured, _Inputs):
    """Every solving command takes these options."""

    def check(self) -> None:
        self.check_inputs(self.blocks, self.arcs)
        if self.report and self.out is None:
            raise InputError("A report goes into the result folder, so give out too.")

    def limited(self) -> list[str]:
        """List the quantities that the run's limits and grade ranges are on."""
        stated = (getattr(self, name, ()) for name in ("limit", "at_least", "max_change", "grade"))
        return [each.column for limits in stated for each in limits]


class SolveOptions(SearchOptions, PitTerms, RunOptions):
    def check(self) -> None:
        super().check()
        if not self.integer and self.part(SearchOptions).given():
            raise InputError("--time-limit and --seed have no effect without --integer.")


class ShellsOptions(FactorTerms, RunOptions):
    def check(self) -> None:
        super().check()
        if "max_factor" in self.given() and self.highest_factor > self.max_factor:
            raise InputError(
                "--factors, here or in the study file, goes past --max-factor. Give lower ones."
            )


class PushbacksOptions(SearchOptions, DesignTerms, PushbackTerms, RunOptions):
    def check(self) -> None:
        super().check()
        if (self.count is None) == (self.size is None):
            both = ", and not both" if self.count else ""
            raise InputError(f"Give --count or --size{both}.")


class BoundTerms(Record, heading=Heading.SCHEDULE):
    cuts: Flag = Flag("With --bound-only: strengthen the LP for whole blocks, as a schedule does.")
    keep_proof: Flag = Flag("Keep the bound's proof, however large it is.")


class ScheduleOptions(SearchOptions, BoundTerms, ScheduleTerms, RunOptions):
    def check(self) -> None:
        super().check()
        if self.cuts and not self.bound_only:
            raise InputError("--cuts is for --bound-only. A schedule's bound has them anyway.")
        for name in BENCH_RULES:
            is_asked_for = getattr(self, name) is not self.rows[name].default
            if is_asked_for and not self.asks_for_benches():
                raise InputError(f"{self.rows[name].flag} needs --pushbacks or --min-width.")
        designs = self.asks_for_benches() == "--min-width"
        if self.count and not designs:
            raise InputError(
                "--count says how many pushbacks to design. It needs --min-width, and no"
                " --pushbacks."
            )
        if (self.count or 0) > values.MAX_DESIGNED:
            raise InputError(f"With --min-width, --count may be at most {values.MAX_DESIGNED}.")
        if designs and self.bound_only:
            raise InputError(
                "--bound-only designs no pushbacks. Give --pushbacks, or drop --min-width."
            )


SOLVING_COMMANDS: dict[str, type[RunOptions]] = {
    "solve": SolveOptions,
    "shells": ShellsOptions,
    "pushbacks": PushbacksOptions,
    "schedule": ScheduleOptions,
}


class _Study(Quiet, kw_only=False):
    manifest: Argument[Input, Input] = required(
        Argument("JOBS", "A table with a row for each job.")
    )
    out: Option[PathLike, str] = required(out_option("DIR", "The study's folder."))
    jobs: Option[Whole, int | None] = Option(
        values.parse_workers,
        "N",
        "How many run at once. By default, as many as the usable cores.",
        short="-j",
    )
    scheduler: Option[str | None, str | None] = Option(
        values.unchanged, "ADDRESS", "Run on this Dask scheduler's workers."
    )
    timeout: Option[Amount, float | None] = Option(
        values.parse_timeout, "SECONDS", "Fail a job that takes longer."
    )
    frequency: Flag = Flag("Write how often each block is in the pit, and P10 to P90.")
    report: Flag = Flag("Also write report.html, which compares the jobs.")
    dry_run: Flag = Flag("Check the rows, and list what would run.")
    on_job: PythonOnly[_OnJob, _OnJob] = PythonOnly(
        "Hears each job's row of summary.csv as it ends."
    )
    listener: PythonOnly[Listener | None, Listener | None] = PythonOnly(
        "The command line's own, for its progress bars."
    )


class JobDefaults(
    Configured,
    InputOptions,
    TableOptions,
    SearchOptions,
    BoundTerms,
    ScheduleTerms,
    PushbackTerms,
    FactorTerms,
    PitTerms,
):
    """A batch gives these options to the jobs whose cell in the manifest is empty."""

    command: Option[str | None, str] = Option(
        values.unchanged, "NAME", "For rows that name none.", default="solve"
    )
    arcs: PythonOnly[PathLike | None, PathLike | None] = PythonOnly("For rows that name none.")


class BatchOptions(JobDefaults, _Study):
    pass


class InspectOptions(InputOptions, Quiet, Configured, _Inputs):
    pass


class ArcsOptions(InputOptions, Quiet, Configured, kw_only=False):
    blocks: Argument[Input, Input] = required(Argument("BLOCKS", "The block model."))
    out: Option[PathLike, str] = required(out_option("FILE", ".csv, .csv.gz, .parquet or -."))

    def check(self) -> None:
        if self.slope is None:
            raise InputError("Give the slope whose arcs are wanted, such as --slope 45.")
        if self.fills_holes:
            flag = "--fill-holes" if self.fill_holes else "--waste-density"
            raise InputError(
                f"Filled holes have no rows for arcs to join. Drop {flag}, or export the waste."
            )


class GenerateOptions(Quiet, kw_only=False):
    out: Option[PathLike, str] = required(out_option("DIR", "The folder."))
    grid: Option[Amounts, tuple[int, int, int]] = required(
        Option(values.parse_grid, "NX,NY,NZ", "Its size, in blocks of 10 m.")
    )
    seed: Option[Whole, int] = Option(values.parse_seed, "S", "One seed, one deposit.", default=0)
    no_arcs: Flag = Flag("Write only the blocks, for use with --slope.")
    simulations: Option[Whole, int] = Option(
        partial(values.whole_number, lower=0, upper=values.MAX_SIMULATIONS),
        "N",
        "Also the columns cu_1, au_1 and value_1, and so on up to N.",
        default=0,
    )
    margin: Option[Whole, int] = Option(
        partial(values.whole_number, lower=0, upper=10**6),
        "N",
        "Keep the ore this many blocks from the sides, and off the lowest bench.",
        default=0,
    )

    def check(self) -> None:
        if 2 * self.margin >= min(self.grid[:2]) or (self.margin and self.grid[2] == 1):
            raise InputError("--margin leaves no room for ore. Give a larger --grid.")
