"""`pckp export`: a result for other programs."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from pckp_cli.api.keywords import takes
from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.mps import write_mps
from pckp_cli.formats.staging import whole_file
from pckp_cli.intake.plans import schedule_facts
from pckp_cli.model.arrays import Flags
from pckp_cli.model.destinations import ByDestination
from pckp_cli.model.frame import z_counts_down
from pckp_cli.model.limits import Horizon, Limit
from pckp_cli.option_values import whole_number
from pckp_cli.options import ExportOptions, MovedInputs, ScheduleTerms
from pckp_cli.planning.statement import state_problem
from pckp_cli.progress import Listener
from pckp_cli.report.surfaces import pit_surface, write_dxf, write_obj
from pckp_cli.report.vtu import write_vtu
from pckp_cli.results.claims import within_final_pit
from pckp_cli.results.folder import mark
from pckp_cli.results.kinds import GROUP_TABLES
from pckp_cli.results.reader import ResultFolder
from pckp_cli.results.sources import read_sources
from pckp_cli.results.view import View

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
_Z_DOWN = "z counts downward, as in the block model, so a viewer with z up shows both upside down."


@takes(ExportOptions)
def export(options: ExportOptions) -> None:
    """By the ending of `out`: .dxf or .obj surfaces, .vtu blocks, or the .mps problem.

    `shell`, `pushback` and `period` choose surfaces: a number, several, or "all".
    """
    folder, out, listener = options.folder, options.out, options.listener or Listener()
    ending = Path(out).suffix.lower()
    given = {"shell": options.shell, "pushback": options.pushback, "period": options.period}
    chosen = {word: choice for word, choice in given.items() if choice}
    if ending not in (".dxf", ".obj", ".vtu", ".mps"):
        raise InputError(f"-o {quoted(out, 200)} must end in .dxf, .obj, .vtu or .mps.")
    if chosen and ending not in (".dxf", ".obj"):
        raise InputError(f"--{next(iter(chosen))} chooses a surface, which is a .dxf or .obj file.")
    has_inputs = bool(options.part(MovedInputs).given())
    if ending != ".mps" and (options.integer or options.minimise or has_inputs):
        raise InputError("--integer, --minimise, and the inputs are only for an .mps file.")
    if ending == ".mps":
        _export_problem(options, listener)
        listener.note(_MINIMISED if options.minimise else _MAXIMISED)
        return
    view = View(ResultFolder(folder))
    if ending == ".vtu":
        with whole_file(out) as file:
            write_vtu(file, view, mark(out))
    else:
        _export_surfaces(view, chosen, out, ending)
    if view.placement and z_counts_down(view.placement):
        listener.note(_Z_DOWN)


def _export_surfaces(view: View, chosen: dict[str, str], out: str, ending: str) -> None:
    placement = view.placed("A surface")
    layers = {name: pit_surface(placement, pit & view.is_rock) for name, pit in _pits(view, chosen)}
    if not any(map(len, layers.values())):
        hint = " Choose one with --shell." if view.summary.get("shells") else ""
        raise InputError("That pit has no whole block, so it has no surface." + hint)
    with whole_file(out) as file:
        if ending == ".dxf":
            write_dxf(file, layers, mark(out), view.summary.get("units", {}).get("length"))
        else:
            write_obj(file, layers, mark(out))


def _pits(view: View, chosen: dict[str, str]) -> Iterator[tuple[str, Flags]]:
    if not chosen and view.kind.group == "shell":
        yield "pit", view.folder.mined_share() == 1
        return
    for word, text in (chosen or {view.kind.group: "all"}).items():
        group = view.groups(word)
        known = view.folder.groups(GROUP_TABLES[word], word).tolist()
        numbers = known
        if text != "all":
            last = max(known, default=0)
            numbers = [whole_number(each, f"--{word}", 1, last) for each in text.split(",")]
        if missing := sorted(set(numbers) - set(known)):
            raise InputError(
                f"There is no {word} {missing[0]}, but {listed(list(map(str, known)))}."
            )
        yield from ((f"{word}_{number}", (group > 0) & (group <= number)) for number in numbers)


def _export_problem(options: ExportOptions, listener: Listener) -> None:
    folder = ResultFolder(options.folder, proving=True)
    folder.check_files()
    model = read_sources(folder, options)
    mine = within_final_pit(folder, model, model.mine(model.quantities.weight))
    if folder.kind.has_periods:
        terms = folder.options(ScheduleTerms)
        facts, horizon = schedule_facts(model, mine, folder.horizon(model), terms)
        mine = facts.mine
    else:
        capacity = folder.summary.get("capacity_exact")
        most = None if capacity is None else Fraction(capacity)
        weight = ByDestination.alike(mine.weight)
        horizon = Horizon(1, 0.0, [Limit("weight", "weight", weight, [None], [most])])
    program, numbers, ways = state_problem(mine, horizon)
    with whole_file(options.out) as file:
        write_mps(
            file,
            program,
            numbers,
            ways,
            horizon.periods,
            mark(options.out),
            integer=options.integer,
            minimise=options.minimise,
        )
    if horizon.destinations and horizon.destinations.piles:
        listener.note(_UNMIXED)
    if horizon.rules:
        listener.note(_FREE)
