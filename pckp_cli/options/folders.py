"""These are the options of the commands that read a result folder. See `options/solving.py`."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pckp_cli.errors import InputError
from pckp_cli.options import spelling, values
from pckp_cli.options.record import (
    Argument,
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
from pckp_cli.options.solving import (
    SOLVING_COMMANDS,
    Amount,
    Amounts,
    Configured,
    DeliveryOptions,
    Grades,
    InputOptions,
    Limits,
    Listening,
    MaybeInput,
    Names,
    Quiet,
    RunOptions,
    ScheduleTerms,
    SearchOptions,
    TableOptions,
    ground_file,
    out_option,
)
from pckp_cli.options.statement import Classes, parse_statement, spell_statement
from pckp_cli.options.values import (
    Capacity,
    Cutoffs,
    PathLike,
    StatedGrade,
    StatedLimit,
    StatedPenalty,
)
from pckp_cli.runtime.progress import Listener

SURFACE_FILES, TABLE_FILES = (".dxf", ".obj"), (".xlsx", ".csv", ".parquet")
_SURFACES = ("stepped", "dtm", "contours")


def output_ending(out: str) -> str:
    """Return an output's ending in lower case. Standard output takes CSV."""
    return ".csv" if out == "-" else Path(out).suffix.lower()


class _Folder(Quiet, kw_only=False):
    folder: Argument[PathLike, PathLike] = required(Argument("DIR", "The result folder."))

    def check(self) -> None:
        _check_folder(self.folder)


def _check_folder(given: object) -> None:
    if not isinstance(given, str | os.PathLike):
        raise InputError("Give the path of a result folder. A result's write(path) makes one.")


class _MovedGround(Record):
    topography: Option[MaybeInput, MaybeInput] = ground_file("If it has moved.")
    boundary: Option[MaybeInput, MaybeInput] = ground_file("Likewise.")


class MovedInputs(_MovedGround, kw_only=False):
    blocks: Argument[MaybeInput, MaybeInput] = Argument(
        "BLOCKS", "The block model, if it has moved, or came from a pipe or from memory."
    )
    arcs: Argument[MaybeInput, MaybeInput] = Argument("ARCS", "The arcs, likewise.")


class VerifyOptions(MovedInputs, _Folder):
    pass


def _as_in(record: type[Record], name: str, **changed: object) -> Any:
    """Copy another record's option, with some of its traits changed."""
    row = copy.copy(record.rows[name])
    vars(row).update(changed, is_always_recorded=False)
    return row


def _check_npv_terms(options: "NpvOptions") -> None:
    if (options.discount_rate is None) == bool(options.limit):
        raise InputError("The NPV of each pit needs both --discount-rate and a yearly --limit.")
    if "discounting" in options.given() and not options.limit:
        raise InputError("--discounting is for each pit's NPV. Give --discount-rate and --limit.")


class _Shown(Record):
    by: NameList = NameList(
        "A,B,...",
        "Group reserves by these columns, or by bench, destination, shell, pushback or period.",
        is_repeatable=True,
    )
    grades: NameList = NameList(
        "A,B,...", "Columns to take as grades, beside the products'.", is_repeatable=True
    )


class ReportOptions(Configured, _Shown, _Folder, kw_only=False):
    out: Option[PathLike | None, str | None] = out_option("FILE", "By default DIR/report.html.")
    discount_rate: Option[Amount, float | None] = Option(
        values.parse_rate, "R", "With --limit, adds each pit's NPV: 0.1 or 10%."
    )
    limit: Option[Limits | Amount, tuple[StatedLimit, ...]] = repeatable(
        values.parse_yearly_limits,
        "[COLUMN=]AMOUNT",
        "The most in a year, by default of the weight, or by year: mill=0,10Mt,... Repeatable.",
        spell=spelling.spell_limits,
    )
    discounting: Option[str | None, str] = _as_in(
        ScheduleTerms, "discounting", help="When in its year a cash flow falls."
    )

    def check(self) -> None:
        super().check()
        _check_npv_terms(self)


def _up_to(group: str) -> Option[Amounts, str | None]:
    help = f"The pit after this {group}."
    return Option(values.unchanged, "N,...|all", help, is_repeatable=True)


class _Chosen(Record, kw_only=False):
    shell: Option[Amounts, str | None] = _up_to("shell")
    pushback: Option[Amounts, str | None] = _up_to("pushback")
    period: Option[Amounts, str | None] = _up_to("period")

    def chosen(self) -> dict[str, str]:
        return self.part(_Chosen).given()


class _Exported(_Folder, kw_only=False):
    out: Option[PathLike, str] = required(
        out_option(
            "FILE", ".dxf, .obj, .vtu, .mps or .xlsx. Each pit's NPV goes in .csv or .parquet."
        )
    )


class _ExportTerms(Record):
    surface: Option[str | None, str] = choice(
        _SURFACES,
        "The blocks' own steps, a terrain model, or each bench's outline.",
        default="stepped",
    )
    discount_rate: Option[Amount, float | None] = _as_in(ReportOptions, "discount_rate")
    limit: Option[Limits | Amount, tuple[StatedLimit, ...]] = _as_in(ReportOptions, "limit")
    discounting: Option[str | None, str] = _as_in(ReportOptions, "discounting")


class ExportOptions(Configured, _ExportTerms, _Chosen, MovedInputs, _Exported, kw_only=False):
    integer: Flag = Flag("The integer program, in place of the LP.")
    minimise: Flag = Flag("Negate the objective, for solvers that ignore OBJSENSE.")
    listener: PythonOnly[Listener | None, Listener | None] = PythonOnly("Hears the notes.")

    def check(self) -> None:
        super().check()
        _check_npv_terms(self)

    @staticmethod
    def files_for(name: str, has_npvs: bool) -> tuple[str, ...]:
        """Return the endings of the files that use an option, or nothing if all files do."""
        if name in ("integer", "minimise", *MovedInputs.rows):
            return (".mps",)
        if name in ("discount_rate", "limit", "discounting"):
            return TABLE_FILES
        if name == "shell" and has_npvs:
            return SURFACE_FILES + TABLE_FILES
        return SURFACE_FILES if name in ("surface", *_Chosen.rows) else ()

    @classmethod
    def idle_for(cls, out: str, given: Mapping[str, object]) -> set[str]:
        """Return those of the `given` options that the file `out` has no use for."""
        ending = output_ending(out)
        has_npvs = "discount_rate" in given
        return {name for name in given if ending not in (cls.files_for(name, has_npvs) or [ending])}


NpvOptions = ReportOptions | ExportOptions


class ReservesOptions(Configured, Listening, _Chosen, _Folder):
    by: NameList = _as_in(_Shown, "by")
    cutoffs: Option[str | Mapping[str, Amounts] | None, Cutoffs | None] = Option(
        values.parse_cutoffs,
        "COLUMN=FROM:TO:STEP",
        "A row for the rock at or above each of these grades.",
        spell=spelling.spell_cutoffs,
    )
    statement: Option[str | Mapping[str, Mapping[Any, str]] | None, Classes | None] = Option(
        parse_statement,
        "COLUMN=CODE:NAME,...",
        "A statement of the ore in these classes, with its prices and cut-offs.",
        spell=spell_statement,
    )
    grades: NameList = _as_in(_Shown, "grades")
    out: Option[PathLike | None, str | None] = out_option("FILE", ".csv, .parquet, .xlsx or -.")

    def check(self) -> None:
        super().check()
        if len(self.chosen()) > 1:
            raise InputError("Give one of --shell, --pushback and --period.")
        if self.statement and (self.by or self.cutoffs):
            flag = "--by" if self.by else "--cutoffs"
            raise InputError(f"--statement has its own rows, one for each class. Drop {flag}.")
        for name, text in self.chosen().items():
            if self.statement and ("," in text or text == "all"):
                raise InputError(f"--statement is of one pit. Give --{name} one number.")


def _spell_or_none(given: object) -> list[str]:
    return spelling.spell_simulations(given) or [""]


class _Plan(Record, kw_only=False):
    folder: Argument[PathLike, PathLike] = required(Argument("DIR", "The result to score."))
    blocks: Argument[MaybeInput, MaybeInput] = Argument(
        "BLOCKS", "The same blocks with other grades, or where they have moved to."
    )
    arcs: Argument[MaybeInput, MaybeInput] = Argument("ARCS", "The arcs, if they have moved.")


class _OtherBodies(Record, heading=Heading.OWN):
    simulations: Option[Names | Mapping[str, Names], dict[str, tuple[str, ...]]] = _as_in(
        InputOptions,
        "simulations",
        spell=_spell_or_none,
        help="In place of all the result's own, as CU=cu_21..cu_40. Repeatable. Empty for none.",
    )


class OtherTerms(Record, heading=Heading.SCHEDULE):
    discount_rate: Number[Amount, float | None] = _as_in(ScheduleTerms, "discount_rate")
    limit: Option[Limits, tuple[StatedLimit, ...]] = _as_in(ScheduleTerms, "limit")
    at_least: Option[Limits, tuple[StatedLimit, ...]] = _as_in(ScheduleTerms, "at_least")
    max_change: Option[Limits, tuple[StatedLimit, ...]] = _as_in(ScheduleTerms, "max_change")
    grade: Option[Grades, tuple[StatedGrade, ...]] = _as_in(ScheduleTerms, "grade")
    penalty: Option[Limits, tuple[StatedPenalty, ...]] = _as_in(ScheduleTerms, "penalty")
    discounting: Option[str | None, str | None] = _as_in(ScheduleTerms, "discounting", default=None)


class EvaluateOptions(
    SearchOptions,
    OtherTerms,
    _OtherBodies,
    InputOptions,
    TableOptions,
    DeliveryOptions,
    Configured,
    _Plan,
):
    """These options say what is to differ from the run that made the result."""

    def check(self) -> None:
        _check_folder(self.folder)


class Evaluation(SearchOptions, ScheduleTerms, RunOptions):
    """An evaluation runs with, and records, the result's options with the changes applied."""

    keeps: Option[str | None, str] = Option(
        values.unchanged, "", "Its shells, pushbacks or periods."
    )
    capacity: Number[Amount, Capacity | None] = Number(values.parse_capacity, "", "A pit's.")
    bound_only: Flag = _as_in(ScheduleTerms, "bound_only")  # and so not recorded


# Those that write a result, and that a batch may run.
RESULT_COMMANDS: dict[str, type[Record]] = {**SOLVING_COMMANDS, "evaluate": EvaluateOptions}
