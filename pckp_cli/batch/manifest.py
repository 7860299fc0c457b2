"""Read a manifest into jobs, and check every row before any runs."""

import os
import re
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pckp_cli.api.defaults import inherited, taken_by, with_paths_from
from pckp_cli.api.study_file import with_study
from pckp_cli.batch.folder_names import folder_name
from pckp_cli.batch.jobs import Job
from pckp_cli.errors import InputError, listed, quoted, suggestion
from pckp_cli.folder_options import RESULT_COMMANDS, EvaluateOptions
from pckp_cli.formats import spelling
from pckp_cli.formats.arrow import as_text
from pckp_cli.formats.reading import Hints, open_input, read_table
from pckp_cli.formats.source import Source
from pckp_cli.formats.table import Table
from pckp_cli.intake import roles
from pckp_cli.intake.economics_file import read_economics
from pckp_cli.intake.slopes import read_zone_file
from pckp_cli.option_record import Flag, Number
from pckp_cli.option_values import one_of
from pckp_cli.options import (
    BENCH_RULES,
    Input,
    InputOptions,
    JobDefaults,
    ScheduleOptions,
)

_ROWS = JobDefaults.rows | {
    name: EvaluateOptions.rows[name] for name in ("folder", "blocks", "arcs")
}
_KNOWN = {"name", *_ROWS}
_PATHS = [name for name, row in _ROWS.items() if row.is_path]
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
_DECIMAL_COMMA = re.compile(r"^(-?\d+),(\d{1,2}\D*)$")
_SETTING = re.compile(r"(products|processes|stockpiles)\..+|(mining_cost|dilution|ore_loss)(\..+)?")
_ERRORS_SHOWN = 10


def read_manifest(given: Input, defaults: JobDefaults, present: Collection[str] = ()) -> list[Job]:
    """`present` is what the study's folder holds already."""
    source = open_input(given, "manifest", defaults.encoding)
    table = read_table(
        source, Hints(lambda name: _key(name) in _KNOWN or _is_a_setting(name), every_row=True)
    )
    home = Path(source.given).parent if isinstance(source, Source) and source.path else Path()
    fallback = _with_absolute_paths(defaults.given(), Path())
    columns = _columns(table, has_study=bool(defaults.config))
    jobs, faults = [], []
    row_of_folder: dict[str, int] = {}
    for row in range(table.rows):
        cells = {name: each[row] for name, each in columns.items() if each[row] not in (None, "")}
        try:
            job = _job(_with_absolute_paths(cells, home), fallback, present)
            folder = unicodedata.normalize("NFC", job.folder).casefold()
            if (first := row_of_folder.setdefault(folder, row)) != row:
                raise InputError(
                    f"{quoted(job.name)} would share a folder with the job in"
                    f" {table.where([first])}. Rename one."
                )
            jobs.append(job)
        except InputError as error:
            faults.append((row, str(error)))
    if faults:
        shown = [str(table.error([row], fault)) for row, fault in faults[:_ERRORS_SHOWN]]
        verdict = f"No job was run: {len(faults)} of {table.rows} rows need mending."
        raise InputError("\n".join([*shown, verdict]))
    if not jobs:
        raise InputError(f"{table.name} has no jobs. Add a row for each.")
    usable = {"command"}.union(*(_taken_by(job.command, job.options) for job in jobs))
    if idle := [name for name in fallback if name not in usable]:
        raise InputError(f"No job's command has the option {listed(idle)}. Drop it.")
    return jobs


def _key(name: str) -> str:
    return name.strip() if _is_a_setting(name.strip()) else roles.key(name.lstrip("- "))


def _columns(table: Table, has_study: bool) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}
    for label in table.columns:
        name = _key(label)
        if label in table.repeated or name in columns:
            raise InputError(f"{table.name} has two columns named {quoted(label)}. Keep one.")
        if isinstance(_ROWS.get(name), Flag):
            stated = [
                bool((cell or "").strip()) for cell in as_text(table.columns[label]).to_pylist()
            ]
            marks = zip(table.flags(label).tolist(), stated, strict=True)
            columns[name] = [mark if given else None for mark, given in marks]
        elif name in _KNOWN or _is_a_setting(name):
            cells = [(cell or "").strip() for cell in as_text(table.columns[label]).to_pylist()]
            is_number = isinstance(_ROWS.get(name), Number) or _is_a_setting(name)
            columns[name] = _numbers(table, label, cells) if is_number else cells
        elif name not in _REMARKS:
            hint = suggestion(name, _KNOWN) or "Remarks go in a column named note."
            raise InputError(
                f"{table.name}: the column {quoted(label)} is not a job's option. {hint}"
            )
    needed = ("name",) if has_study or columns.keys() & {"config", "folder"} else ("name", "blocks")
    if missing := [name for name in needed if name not in columns]:
        raise InputError(f"{table.name} has no column {listed(missing)}. Add it.")
    return columns


def _numbers(table: Table, label: str, cells: list[str]) -> list[str]:
    """Cells that may hold one number, as the command line would spell it."""
    if table.format == "workbook" and _key(label) == "capacity":
        shares = np.array([re.fullmatch(r"0\.\d+|1", cell) is not None for cell in cells])
        table.refuse(
            label, shares, "may be a cell that shows a percentage. Enter it as text, like '40%."
        )
    if table.separator not in (";", "\t") or table.format == "workbook":
        return cells
    unclear = np.array(
        [re.fullmatch(spelling.EITHER_WAY, cell) is not None for cell in cells], bool
    )
    table.refuse(
        label, unclear, "could have decimals or thousands. Write it without thousands marks."
    )
    return [_DECIMAL_COMMA.sub(r"\1.\2", cell) for cell in cells]


def _with_absolute_paths(options: dict[str, Any], home: Path) -> dict[str, Any]:
    for record in (ScheduleOptions, EvaluateOptions):  # which have every path that a job may
        options = with_paths_from(home, record, options)
    return options


def _taken_by(command: str, options: Mapping[str, Any]) -> set[str]:
    """Rules for benches are for the jobs that have benches, if any has."""
    has_benches = options.get("pushbacks") or options.get("min_width")
    return taken_by(RESULT_COMMANDS[command], options) - set(() if has_benches else BENCH_RULES)


def _job(cells: dict[str, Any], defaults: dict[str, Any], present: Collection[str]) -> Job:
    if "name" not in cells:
        raise _empty("name")
    command = (defaults | cells).get("command", "solve").lower()
    record = RESULT_COMMANDS[one_of(tuple(RESULT_COMMANDS), command, "the command")]
    own = _with_settings(
        {name: cell for name, cell in cells.items() if name not in ("name", "command")}
    )
    if stray := sorted(name for name, cell in own.items() if cell and name not in record.rows):
        raise InputError(f"{command} has no option {listed(stray)}. Empty that cell.")
    shared = {name: item for name, item in defaults.items() if name in record.rows}
    usable = _taken_by(command, with_study(record, shared | own, _ROWS))
    shared = {name: item for name, item in shared.items() if name in usable}
    given = with_study(record, inherited(record, shared, own, ["set"]), _ROWS)
    if (needed := "folder" if record is EvaluateOptions else "blocks") not in given:
        raise _empty(needed)
    options = record.picked_from(given)
    assert isinstance(options, InputOptions)
    _check_files(options)
    # A job's identity holds its limits as one text, by which released studies are resumed.
    spelt = {
        name: ";".join(item) if isinstance(item, list) else item
        for name, item in options.given().items()
    }
    return Job(cells["name"], folder_name(cells["name"], present), command, spelt)


def _empty(column: str) -> InputError:
    return InputError(f"the cell under {quoted(column)} is empty. Fill it.")


def _with_settings(cells: dict[str, Any]) -> dict[str, Any]:
    """A column such as `products.copper.price` is a `--set` of that key."""
    settings = [f"{name}={cell}" for name, cell in cells.items() if _is_a_setting(name)]
    rest = {name: cell for name, cell in cells.items() if not _is_a_setting(name)}
    if settings:
        rest["set"] = ";".join(filter(None, [rest.get("set"), *settings]))
    return rest


def _is_a_setting(name: str) -> bool:
    return _SETTING.fullmatch(name) is not None


def _check_files(options: InputOptions) -> None:
    for name in _PATHS:
        path = getattr(options, name, None)
        if isinstance(path, str) and not (os.path.isfile(path) or os.path.isdir(path)):
            raise InputError(f"the {name} file {quoted(path, 300)} is not there. Mend the path.")
    if not all(isinstance(each, str | None) for each in (options.topography, options.boundary)):
        raise InputError("a job's topography and boundary must be files, and not tables in memory.")
    read_economics(options, lambda path: Source(path, options.encoding))
    read_zone_file(options, lambda path: Source(path, options.encoding))
    if not options.given().keys() & {"arcs", "slope", "folder"}:
        raise InputError("the job has neither arcs nor a slope. Give one.")
