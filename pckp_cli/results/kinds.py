"""Each kind of result, described once, for the writer, the reader, the terminal and the report."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pckp_cli.options.solving import InputOptions

# The columns by which blocks may be grouped, each with the table that has a row for each group.
GROUP_TABLES = {"shell": "breakpoints", "pushback": "pushbacks", "period": "periods"}
BOUND_TABLES = ("bound_prices", "bound_flow", "bound_cones")
CUT_TABLES = ("bound_cuts", "bound_cut_zones", "bound_zones")  # of a schedule by bench
_EXACT_SHELLS = "Every shell is exact, and none is missing."


@dataclass(frozen=True, kw_only=True)
class Kind:
    """What one kind of result holds, and what its proof shows."""

    command: str
    flag: str | None = None  # the option that asks for this kind, and not the command's usual one
    title: str
    group: str  # the column of `blocks` that numbers the nested pits
    columns: tuple[str, ...]  # the columns that the result adds to `blocks`, in order
    mined: str | None = None  # the column with each block's mined share, if `group` does not say
    tables: tuple[str, ...]  # the tables of figures
    proofs: tuple[str, ...] = ()  # the tables that hold the proof, and the topography
    verdict: str  # what a run says when it is done
    proved: str  # what the checker has shown
    unchecked: tuple[str, ...] = ()  # the figures that the checker takes on trust

    @property
    def name(self) -> str:
        return self.flag or self.command

    @property
    def all_tables(self) -> tuple[str, ...]:
        return "blocks", *self.tables, *self.proofs

    @property
    def group_table(self) -> str:
        return GROUP_TABLES[self.group]

    @property
    def has_shells(self) -> bool:
        """Whether the result found shells itself, as an evaluation does not."""
        return "shell" in self.columns and not self.is_evaluation

    @property
    def is_evaluation(self) -> bool:
        return self.command == "evaluate"

    @property
    def has_curve(self) -> bool:
        """Whether the shells are those of the LP, by weight, and not by revenue factor."""
        return "lambda_break" in self.columns

    @property
    def has_periods(self) -> bool:
        return "period" in self.columns

    @property
    def places_holes(self) -> bool:
        """Whether the plan decides when each filled hole is mined, as if the hole were a row."""
        is_placed = self.has_periods or self.is_evaluation or "narrow" in self.columns
        return "holes" in self.tables and is_placed


SOLVE = Kind(
    command="solve",
    title="Pit shells",
    group="shell",
    columns=("x_frac", "dual", "reduced_cost", "shell", "lambda_break"),
    mined="x_frac",
    tables=("breakpoints",),
    proofs=("arc_duals",),
    verdict="Proved optimal.",
    proved=_EXACT_SHELLS,
)
WHOLE_PIT = replace(
    SOLVE,
    flag="integer",
    columns=(*SOLVE.columns, "mined"),
    mined="mined",
    verdict="The LP is proved optimal.",
    proved=f"{_EXACT_SHELLS} The pit of whole blocks fits, and has the value that it states.",
    unchecked=("a bound on that pit which is under the LP's",),
)
PUSHBACKS = replace(
    SOLVE,
    command="pushbacks",
    title="Pushbacks",
    group="pushback",
    columns=(*SOLVE.columns, "pushback"),
    mined=None,
    tables=("pushbacks", *SOLVE.tables),
    verdict="The pushbacks are checked, and their bounds are proved.",
    proved=f"{_EXACT_SHELLS} The pushbacks are nested pits.",
)
FACTOR_SHELLS = replace(
    SOLVE,
    command="shells",
    title="Revenue-factor shells",
    columns=("shell", "revenue_factor"),
    mined=None,
    proofs=("factor_nodes", "factor_flow"),
)
SCHEDULE = Kind(
    command="schedule",
    title="Schedule",
    group="period",
    columns=("period",),
    tables=("periods",),
    proofs=BOUND_TABLES,
    verdict="The schedule obeys precedence and every limit.",
    proved="The schedule obeys all limits and has its stated NPV.",
    unchecked=("the shadow prices, but for their signs",),
)
SCHEDULE_BOUND = replace(
    SCHEDULE,
    flag="bound_only",
    verdict="Only the bound was sought.",
    proved="It holds a bound and no schedule. If the LP was solved, its periods fit the limits.",
    unchecked=(*SCHEDULE.unchecked, "that the LP's periods can be mined"),
)
KINDS = (WHOLE_PIT, SOLVE, FACTOR_SHELLS, PUSHBACKS, SCHEDULE_BOUND, SCHEDULE)  # flagged ones first
_GONE = "that the plan is the scored folder's, if that is gone or replaced"
_SCORED_SCHEDULE = replace(
    SCHEDULE,
    command="evaluate",
    title="Evaluated schedule",
    proofs=(),
    unchecked=(*SCHEDULE.unchecked, _GONE),
)
_SCORED_PUSHBACKS = Kind(
    command="evaluate",
    title="Evaluated pits",
    group="pushback",
    columns=("pushback",),
    tables=("pushbacks",),
    verdict="The pits obey precedence.",
    proved="The pits are nested, and have their stated values.",
    unchecked=(_GONE,),
)
_SCORED_SHELLS = replace(
    _SCORED_PUSHBACKS,
    group="shell",
    columns=("x_frac", "shell"),
    mined="x_frac",
    tables=("breakpoints",),
)
_EVALUATIONS = (_SCORED_SCHEDULE, _SCORED_PUSHBACKS, _SCORED_SHELLS)


def kind_of(command: object, options: Mapping[str, Any]) -> Kind:
    """Return the kind of result that a command gives, with all that its options add.

    Raises LookupError if no solving command has this name.
    """
    kept = [kind for kind in _EVALUATIONS if kind.group == options.get("keeps", "period")]
    for kind in (*KINDS, *kept):
        if kind.command == command and (kind.flag is None or options.get(kind.flag)):
            kind = _with_design(kind, options) if kind.group != "shell" else kind
            if options.get("penalty") and kind.has_periods:
                verdict = kind.verdict.replace("every limit", "every hard limit")
                proved = kind.proved.replace("all limits", "all hard limits, pays for the others")
                kind = replace(kind, verdict=verdict, proved=proved)
            if options.get("factors") and kind is FACTOR_SHELLS:
                kind = replace(kind, tables=(*kind.tables, "pits"))
            if options.get("simulations") and kind.flag != "bound_only":
                kind = _with_simulations(kind)
            if options.get("topography") is not None:
                kind = replace(kind, proofs=(*kind.proofs, "topography"))
            if _fills_holes(options):
                kind = replace(kind, tables=(*kind.tables, "holes"))
            return kind
    raise LookupError(command)


def _fills_holes(options: Mapping[str, Any]) -> bool:
    filling = InputOptions(fill_holes=options.get("fill_holes") or None)
    return bool(options.get("waste_density")) or filling.fills_holes


def _with_simulations(kind: Kind) -> Kind:
    """Add the tables, and the words of the proof, that simulations bring."""
    if not kind.has_periods:
        return replace(kind, tables=(*kind.tables, "simulations"))
    return replace(
        kind,
        tables=(*kind.tables, "simulations", "simulation_periods"),
        proofs=(*kind.proofs, "destinations"),
        verdict=kind.verdict.replace(".", ", in every simulation."),
        proved=f"{kind.proved} That holds in every simulation.",
    )


def _with_design(kind: Kind, options: Mapping[str, Any]) -> Kind:
    """Add the columns and tables that pushbacks, a mining width or a final factor bring."""
    has_width, is_plan = bool(options.get("min_width")), kind.flag is None
    if kind.has_periods and (has_width or options.get("pushbacks")):
        kind = replace(
            kind,
            columns=(*kind.columns, "pushback"),
            tables=(*kind.tables, "pushbacks", *["benches"] * is_plan),
            proofs=(*kind.proofs, *CUT_TABLES * ("bound_flow" in kind.proofs)),
            proved=kind.proved + " It follows nested pushbacks by the bench rules." * is_plan,
            unchecked=(*kind.unchecked, "the free bound"),
        )
        if options.get("pushbacks"):
            unchecked = (*kind.unchecked, "the pushbacks' folder, if it is gone")
            kind = replace(kind, unchecked=unchecked)
    if has_width and is_plan:
        proved = f"{kind.proved} Its narrow ground is as stated."
        kind = replace(kind, columns=(*kind.columns, "narrow"), proved=proved)
    if options.get("final_factor"):
        kind = replace(kind, proofs=(*kind.proofs, *FACTOR_SHELLS.proofs))
    return kind
