"""`pckp export` writes a result in the formats of other programs."""

from fractions import Fraction

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.api.pit_npvs import npv_terms
from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.drivers import writer_of
from pckp_cli.formats.files.staging import whole_file
from pckp_cli.formats.mining.mps import write_mps
from pckp_cli.intake.schedule.facts import schedule_facts
from pckp_cli.intake.schedule.horizon import read_horizon
from pckp_cli.model.schedule.destinations import ByDestination
from pckp_cli.model.schedule.horizon import Horizon
from pckp_cli.model.schedule.limits import Limit
from pckp_cli.options.folders import SURFACE_FILES, TABLE_FILES, ExportOptions, output_ending
from pckp_cli.options.record import Argument
from pckp_cli.options.solving import ScheduleTerms
from pckp_cli.planning.formulation.export import state_problem
from pckp_cli.report.npv_ceiling import NO_CEILING
from pckp_cli.report.study_sheets import MOST_HOLES, npv_sheet, study_sheets
from pckp_cli.report.surfaces import Pit
from pckp_cli.report.vtu import write_vtu
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.query.sources import read_sources
from pckp_cli.results.query.view import View
from pckp_cli.results.store.claims import within_final_pit
from pckp_cli.results.store.folder import mark
from pckp_cli.results.store.reader import ResultFolder
from pckp_cli.results.store.table_file import needed_files, write_sheets
from pckp_cli.results.text.words import counted
from pckp_cli.runtime.progress import Listener

_MAXIMISED = (
    "The file maximises by OBJSENSE, which CBC ignores, with a wrong optimum, and GLPK refuses."
    " For those give --minimise, and the optimum is then negated."
)
_MINIMISED = "The objective is negated, so a solver's optimum is minus the plan's value."
_UNMIXED = (
    "Mixing is not linear, so the file holds the problem of the bound, in which a block may leave a"
    " stockpile on its own. Its optimum is at or above any schedule's NPV."
)
_FREE = "The file has no pushbacks, benches or width. Its LP's optimum is the result's free_bound."
_LIFE = (
    "The variables alive0, alive1 and so on choose the mine's life. The LP may mix lives, so its"
    " optimum can be above the result's bound."
)
_Z_DOWN = "z counts downward, as in the block model, so a viewer with z up shows both upside down."


@takes(ExportOptions)
def export(options: ExportOptions) -> None:
    """By the ending of `out`: .dxf or .obj surfaces, .vtu blocks, the .mps problem, or a .xlsx.

    `shell`, `pushback` and `period` choose surfaces: a number, several, or "all". With a
    `discount_rate` and a yearly `limit`, a .csv, .parquet or .xlsx file has each pit's NPV.
    """
    out, listener, ending = options.out, options.listener or Listener(), _ending(options)
    if ending == ".mps":
        _export_problem(options, listener)
        listener.note(_MINIMISED if options.minimise else _MAXIMISED)
        return
    view = View(ResultFolder(options.folder))
    if ending in TABLE_FILES:
        _export_tables(view, options, ending, listener)
        return
    if ending == ".vtu":
        with whole_file(out, needed_files(view.folder)) as file:
            write_vtu(file, view, mark(out))
    else:
        _export_surfaces(Inventory(view), options, ending)
    if view.placement and view.placement.z_counts_down:
        listener.note(_Z_DOWN)


def _ending(options: ExportOptions) -> str:
    """Return the output's ending, and stop if it is unknown or an option does not apply to it."""
    has_npvs = options.discount_rate is not None
    ending = output_ending(options.out)
    if ending not in (*SURFACE_FILES, ".vtu", ".mps", *(TABLE_FILES if has_npvs else [".xlsx"])):
        raise InputError(
            f"-o {quoted(options.out, 200)} must end in .dxf, .obj, .vtu, .mps or .xlsx. With"
            " --discount-rate and --limit, a .csv or .parquet file takes each pit's NPV."
        )
    if idle := options.idle_for(options.out, options.given()):
        name = min(idle)
        row, endings = options.rows[name], options.files_for(name, has_npvs)
        what = row.takes if isinstance(row, Argument) else row.flag
        article = "an" if endings[0] in (".mps", ".xlsx") else "a"
        raise InputError(f"{what} is only for {article} {' or '.join(endings)} file.")
    return ending


def _export_surfaces(inventory: Inventory, options: ExportOptions, ending: str) -> None:
    view, placement, chosen = inventory.view, inventory.placed("A surface"), options.chosen()
    if not chosen and view.kind.group == "shell":
        pits = {"pit": inventory.mined_share() == 1}
    else:
        each = inventory.pits(chosen or {view.kind.group: "all"})
        pits = {f"{word}_{number}": pit for word, number, pit in each}
    draw = {"stepped": Pit.stepped, "dtm": Pit.dtm, "contours": Pit.contours}[options.surface]
    layers = {
        name: draw(Pit(placement, pit & inventory.is_rock, inventory.ground, view.has_topography))
        for name, pit in pits.items()
    }
    if not any(map(len, layers.values())):
        hint = " Choose one with --shell." if view.summary.get("shells") else ""
        raise InputError("That pit has no whole block, so it has no surface." + hint)
    unit = view.summary["units"]["length"]
    out, are_lines = options.out, options.surface == "contours"
    with whole_file(out, needed_files(view.folder)) as file:
        writer_of(ending).write_drawing(file, layers, are_lines, mark(out), unit)


def _export_tables(view: View, options: ExportOptions, ending: str, listener: Listener) -> None:
    terms = npv_terms(view, options)
    sheets = study_sheets(view, terms) if ending == ".xlsx" else {}
    if sheets and "holes" in view.kind.tables and "holes" not in sheets:
        listener.note(
            f"The table holes has over {MOST_HOLES:,} rows, and is left out, as blocks is."
        )
    if terms:
        shells = [number for _, number, _ in Inventory(view).pits(options.chosen())]
        sheets["npv"] = npv_sheet(view, terms, shells)
        if "npv_ceiling" not in sheets["npv"].table.column_names:
            listener.note(NO_CEILING)
    write_sheets(options.out, sheets, view.folder)


def _export_problem(options: ExportOptions, listener: Listener) -> None:
    folder = ResultFolder(options.folder, proving=True)
    folder.check_files()
    if folder.kind.is_evaluation:
        raise InputError(
            f"{folder.path} scores a fixed plan. Export the result that made the plan."
        )
    model = read_sources(folder, options)
    mine = within_final_pit(folder, model, model.mine(model.quantities.weight))
    if folder.kind.has_periods:
        terms = folder.options(ScheduleTerms)
        facts, horizon = schedule_facts(model, mine, read_horizon(model, terms), terms)
        mine = facts.mine
        if horizon.is_open:  # The last period of a proof is its tail.
            searched = (part["periods"] - 1 for part in folder.summary["proved_lives"] or ())
            horizon = horizon.lasting(max([folder.summary["periods"], *searched]))
            listener.note(f"The file has lives of up to {counted(horizon.periods, 'period')}.")
    else:
        capacity = folder.summary.get("capacity_exact")
        upper = None if capacity is None else Fraction(capacity)
        weight = ByDestination.alike(mine.weight)
        horizon = Horizon(1, 0.0, [Limit("weight", "weight", weight, [None], [upper])])
    program, numbers, routes = state_problem(mine, horizon)
    with whole_file(options.out, needed_files(folder)) as file:
        write_mps(
            file,
            program,
            numbers,
            routes,
            horizon.periods,
            mark(options.out),
            integer=options.integer,
            minimise=options.minimise,
        )
    if horizon.destinations and horizon.destinations.piles:
        listener.note(_UNMIXED)
    if horizon.rules:
        listener.note(_FREE)
    if horizon.outlays_by_life.any():
        listener.note(_LIFE)
