"""`pckp export`: a result for other programs."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.mps import write_mps
from pckp_cli.formats.staging import whole_file
from pckp_cli.intake.horizon import read_horizon
from pckp_cli.model.arrays import Flags
from pckp_cli.model.limits import Horizon, Limit
from pckp_cli.option_record import takes
from pckp_cli.option_values import PathLike, whole_number
from pckp_cli.options import ExportOptions, ScheduleTerms
from pckp_cli.planning.statement import state_problem
from pckp_cli.report.surfaces import pit_surface, write_dxf, write_obj
from pckp_cli.report.vtu import write_vtu
from pckp_cli.results.folder import mark
from pckp_cli.results.sources import Written
from pckp_cli.results.view import View


@takes(ExportOptions)
def export(options: ExportOptions) -> None:
    """By the ending of `out`: .dxf or .obj surfaces, .vtu blocks, or the .mps problem.

    `shell`, `pushback` and `period` choose surfaces: a number, several, or "all".
    """
    folder, out, integer = options.folder, options.out, options.integer
    ending = Path(out).suffix.lower()
    given = {"shell": options.shell, "pushback": options.pushback, "period": options.period}
    chosen = {word: choice for word, choice in given.items() if choice}
    if ending not in (".dxf", ".obj", ".vtu", ".mps"):
        raise InputError(f"-o {quoted(out, 200)} must end in .dxf, .obj, .vtu or .mps.")
    if chosen and ending not in (".dxf", ".obj"):
        raise InputError(f"--{next(iter(chosen))} chooses a surface, which is a .dxf or .obj file.")
    if ending != ".mps" and (integer or options.blocks is not None or options.arcs is not None):
        raise InputError("--integer, BLOCKS and ARCS are only for an .mps file.")
    if ending == ".mps":
        _export_problem(Written(folder, options.blocks, options.arcs), out, integer)
        return
    view = View(folder)
    if ending == ".vtu":
        with whole_file(out) as file:
            write_vtu(file, view, mark(out))
        return
    placement = view.placed("A surface")
    layers = {name: pit_surface(placement, pit & view.is_rock) for name, pit in _pits(view, chosen)}
    if not any(map(len, layers.values())):
        hint = " Choose one with --shell." if view.summary.get("shells") else ""
        raise InputError("That pit has no whole block, so it has no surface." + hint)
    with whole_file(out) as file:
        (write_dxf if ending == ".dxf" else write_obj)(file, layers, mark(out))


def _pits(view: View, chosen: dict[str, str]) -> Iterator[tuple[str, Flags]]:
    if not chosen and view.word == "shell":
        yield "pit", view.mined
        return
    for word, text in (chosen or {view.word: "all"}).items():
        group = view.groups(word)
        last = view.summary[f"{word}s"]
        numbers = (
            range(1, last + 1)
            if text == "all"
            else [whole_number(each, f"--{word}", 1, last) for each in text.split(",")]
        )
        yield from ((f"{word}_{number}", (group > 0) & (group <= number)) for number in numbers)


def _export_problem(written: Written, out: PathLike, integer: bool) -> None:
    model, capacity = written.model, written.summary.get("capacity_exact")
    mine = model.mine(model.quantities.weight)
    if written.summary["command"] == "schedule":
        horizon = read_horizon(model, ScheduleTerms.picked_from(written.options))
    else:
        horizon = Horizon(
            1, 0.0, [Limit("weight", mine.weight, [None], [capacity and Fraction(capacity)])]
        )
    program, numbers = state_problem(mine, horizon)
    with whole_file(out) as file:
        write_mps(file, program, numbers, horizon.periods, integer, mark(out))
