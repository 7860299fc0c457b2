"""Read a manifest into jobs, and check every row before any runs."""

import os
import re
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pckp_cli.batch.folder_names import folder_name
from pckp_cli.batch.jobs import Job
from pckp_cli.errors import InputError, listed, quoted, suggestion
from pckp_cli.formats import spelling
from pckp_cli.formats.arrow import as_text
from pckp_cli.formats.reading import Hints, open_input, read_table
from pckp_cli.formats.source import Source
from pckp_cli.formats.table import Table
from pckp_cli.intake import roles
from pckp_cli.intake.economics_file import read_economics
from pckp_cli.intake.slopes import read_zone_file
from pckp_cli.option_record import Flag, Number
from pckp_cli.option_values import one_of, slope_file
from pckp_cli.options import (
    SOLVING_COMMANDS,
    Input,
    JobDefaults,
    RunOptions,
    SearchOptions,
)
from pckp_cli.results.folder import SUMMARY

_ROWS = JobDefaults.rows | {name: RunOptions.rows[name] for name in ("blocks", "arcs")}
_KNOWN = {"name", *_ROWS}
_PATHS = [name for name, row in _ROWS.items() if row.is_path]
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
# The defaults that a row does not inherit, because it has a cell that does their job.
_RULED_OUT = {
    "arcs": {"slope", "benches", "fill_holes"},
    "value": {"economics", "destination"},
    "economics": {"value", "destination"},
    "destination": {"value", "economics"},
}
_BENCH_RULES = ("max_sink", "max_active", "min_lead")
_DECIMAL_COMMA = re.compile(r"^(-?\d+),(\d{1,2}\D*)$")
_ERRORS_SHOWN = 10


def read_manifest(given: Input, defaults: JobDefaults, present: Collection[str] = ()) -> list[Job]:
    """`present` is what the study's folder holds already."""
    source = open_input(given, "manifest", defaults.encoding)
    table = read_table(source, Hints(lambda name: _key(name) in _KNOWN, every_row=True))
    home = Path(source.given).parent if isinstance(source, Source) and source.path else Path()
    fallback, columns = _with_absolute_paths(defaults.given(), Path()), _columns(table)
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
    return roles.key(name.lstrip("- "))


def _columns(table: Table) -> dict[str, list[Any]]:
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
        elif name in _KNOWN:
            cells = [(cell or "").strip() for cell in as_text(table.columns[label]).to_pylist()]
            is_number = isinstance(_ROWS.get(name), Number)
            columns[name] = _numbers(table, label, cells) if is_number else cells
        elif name not in _REMARKS:
            hint = suggestion(name, _KNOWN) or "Remarks go in a column named note."
            raise InputError(
                f"{table.name}: the column {quoted(label)} is not a job's option. {hint}"
            )
    if missing := [name for name in ("name", "blocks") if name not in columns]:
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
    paths = {
        name: os.path.abspath(home / os.path.expanduser(options[name]))
        for name in (*_PATHS, "pushbacks", *["slope"] * bool(slope_file(options.get("slope"))))
        if isinstance(options.get(name), str | os.PathLike)
    }
    if "pushbacks" in paths and not os.path.isfile(os.path.join(paths["pushbacks"], SUMMARY)):
        del paths["pushbacks"]  # it names a column
    return options | paths


def _taken_by(command: str, options: Mapping[str, Any]) -> set[str]:
    """The options that such a job has a use for."""
    names = set(SOLVING_COMMANDS[command].rows)
    if command == "schedule" and (options.get("pushbacks") or not options.get("min_width")):
        names -= {"count"} if options.get("pushbacks") else {"count", *_BENCH_RULES}
    has_no_search = "integer" in names and not options.get("integer")
    return names - set(SearchOptions.rows) if has_no_search else names


def _job(cells: dict[str, Any], defaults: dict[str, Any], present: Collection[str]) -> Job:
    if missing := [name for name in ("name", "blocks") if name not in cells]:
        raise InputError(f"the cell under {listed(missing)} is empty. Fill it.")
    command = (defaults | cells).get("command", "solve").lower()
    record = SOLVING_COMMANDS[one_of(tuple(SOLVING_COMMANDS), command, "the command")]
    own = {name: cell for name, cell in cells.items() if name not in ("name", "command")}
    if stray := sorted(name for name, cell in own.items() if cell and name not in record.rows):
        raise InputError(f"{command} has no option {listed(stray)}. Empty that cell.")
    inherited = _taken_by(command, defaults | own)
    for name in own:
        inherited -= _RULED_OUT.get(name, set())
    options = record.picked_from({name: defaults[name] for name in inherited & set(defaults)} | own)
    _check_files(options)
    # A job's identity holds its limits as one text, by which released studies are resumed.
    spelt = {
        name: ";".join(item) if isinstance(item, list) else item
        for name, item in options.given().items()
    }
    return Job(cells["name"], folder_name(cells["name"], present), command, spelt)


def _check_files(options: RunOptions) -> None:
    for name in _PATHS:
        path = getattr(options, name)
        if isinstance(path, str) and not (os.path.isfile(path) or os.path.isdir(path)):
            raise InputError(f"the {name} file {quoted(path, 300)} is not there. Mend the path.")
    read_economics(options, lambda path: Source(path, options.encoding))
    read_zone_file(options, lambda path: Source(path, options.encoding))
    if options.arcs is None and options.slope is None:
        raise InputError("the job has neither arcs nor a slope. Give one.")
