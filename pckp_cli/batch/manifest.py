"""Read a manifest into jobs, and check every row before any runs."""

import difflib
import hashlib
import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pckp_cli.api.run import Run
from pckp_cli.batch.jobs import COMMANDS, Job
from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats import spelling
from pckp_cli.formats.arrow import as_text
from pckp_cli.formats.reading import Hints, Input, open_input, read_table
from pckp_cli.formats.source import Source
from pckp_cli.formats.table import Table
from pckp_cli.intake import roles
from pckp_cli.intake.block_model import check_options
from pckp_cli.intake.horizon import limit_texts
from pckp_cli.intake.valuation import read_economics
from pckp_cli.model.options import InputOptions, as_typed

STUDY_FILES = ("summary.csv", "frequency.csv", "percentiles.csv", "report.html")
_COMMON = {*vars(InputOptions()), "blocks", "arcs", "format", "only_results", "threads"}
_OWN = {name for options in COMMANDS.values() for name in options}
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
_KNOWN = {"name", "command", *_COMMON, *_OWN}
_PATHS = ("blocks", "arcs", "economics")
_FLAGS = ("reverse_arcs", "z_down", "only_results", "integer", "bound_only")
_ONE_NUMBER = (
    "capacity",
    "slope",
    "max_factor",
    "missing_value",
    "missing_weight",
    "rotation",
    "size",
    "discount_rate",
    "time_limit",
)
_DECIMAL_COMMA = re.compile(r"^(-?\d+),(\d{1,2}\D*)$")
_ERRORS_SHOWN = 10


def read_manifest(given: Input, defaults: Mapping[str, Any]) -> list[Job]:
    source = open_input(given, "jobs")
    table = read_table(source, Hints(lambda name: _key(name) in _KNOWN, every_row=True))
    home = Path(source.given).parent if isinstance(source, Source) and source.path else Path()
    if unknown := sorted(set(defaults) - _KNOWN):
        raise InputError(f"Unknown option {listed(unknown)}.")
    fallback = {
        name: setting
        for name, setting in defaults.items()
        if not (setting is None or setting is False or setting == ())
    }
    fallback |= {name: os.path.abspath(fallback[name]) for name in _PATHS if name in fallback}
    columns = _columns(table)
    jobs, faults, taken = [], [], dict[str, int]()
    for row in range(table.rows):
        cells = {
            name: column[row] for name, column in columns.items() if column[row] not in (None, "")
        }
        try:
            jobs.append(job := _job(cells, fallback, home))
            if (
                first := taken.setdefault(unicodedata.normalize("NFC", job.folder).casefold(), row)
            ) != row:
                raise InputError(
                    f"{quoted(job.name)} would share a folder with the job in"
                    f" {table.where([first])}. Rename one."
                )
        except InputError as error:
            faults.append((row, str(error)))
    if faults:
        shown = [str(table.error([row], fault)) for row, fault in faults[:_ERRORS_SHOWN]]
        raise InputError(
            "\n".join([*shown, f"No job was run: {len(faults)} of {table.rows} rows need mending."])
        )
    if jobs and (
        idle := [
            name
            for name in fallback
            if name in _OWN and not any(name in COMMANDS[job.command] for job in jobs)
        ]
    ):
        raise InputError(f"No job's command has the option {listed(idle)}. Drop it.")
    if not jobs:
        raise InputError(f"{table.name} has no jobs. Add a row for each.")
    return jobs


def _key(name: str) -> str:
    return roles.key(name.lstrip("- "))


def _columns(table: Table) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}
    for label in table.columns:
        name = _key(label)
        if label in table.repeated or name in columns:
            raise InputError(f"{table.name} has two columns named {quoted(label)}. Keep one.")
        if name in _FLAGS:
            stated = [
                bool((cell or "").strip()) for cell in as_text(table.columns[label]).to_pylist()
            ]
            marks = zip(table.flags(label).tolist(), stated, strict=True)
            columns[name] = [mark if given else None for mark, given in marks]
        elif name in _KNOWN:
            cells = [(cell or "").strip() for cell in as_text(table.columns[label]).to_pylist()]
            columns[name] = _numbers(table, label, cells) if name in _ONE_NUMBER else cells
        elif name not in _REMARKS:
            near = difflib.get_close_matches(name, sorted(_KNOWN), 1, 0.75)
            hint = (
                f"Did you mean {quoted(near[0])}?" if near else "Remarks go in a column named note."
            )
            raise InputError(
                f"{table.name}: the column {quoted(label)} is not a job's option. {hint}"
            )
    if missing := [name for name in ("name", "blocks") if name not in columns]:
        raise InputError(f"{table.name} has no column {listed(missing)}. Add it.")
    return columns


def _numbers(table: Table, label: str, cells: list[str]) -> list[str]:
    """Cells that may hold one number, as the command line would spell it."""
    if table.dialect.get("format") == "workbook" and _key(label) == "capacity":
        shares = np.array([re.fullmatch(r"0\.\d+|1", cell) is not None for cell in cells])
        table.refuse(
            label, shares, "may be a cell that shows a percentage. Enter it as text, like '40%."
        )
    if table.separator not in (";", "\t") or table.dialect.get("format") == "workbook":
        return cells
    unclear = np.array(
        [re.fullmatch(spelling.EITHER_WAY, cell) is not None for cell in cells], bool
    )
    table.refuse(
        label, unclear, "could have decimals or thousands. Write it without thousands marks."
    )
    return [_DECIMAL_COMMA.sub(r"\1.\2", cell) for cell in cells]


def _job(cells: dict[str, Any], defaults: dict[str, Any], home: Path) -> Job:
    if missing := [name for name in ("name", "blocks") if name not in cells]:
        raise InputError(f"the cell under {listed(missing)} is empty. Fill it.")
    name, command = (
        cells.pop("name"),
        cells.pop("command", defaults.get("command", "solve")).lower(),
    )
    if command not in COMMANDS:
        raise InputError(f"the command is {quoted(command)}. Give one of {listed(COMMANDS)}.")
    allowed = _COMMON | set(COMMANDS[command])
    if stray := sorted(option for option in set(cells) - allowed if cells[option]):
        raise InputError(f"{command} has no option {listed(stray)}. Empty that cell.")
    cells |= {
        role: os.path.abspath(home / os.path.expanduser(cells[role]))
        for role in _PATHS
        if role in cells
    }
    # A row's arcs override a default slope, and its value column a default economics file.
    overridden = {"slope", "benches", "fill_holes"} if "arcs" in cells else set()
    overridden |= (
        {"economics"} if "value" in cells else {"value"} if "economics" in cells else set()
    )
    inherited = {option: item for option, item in defaults.items() if option not in overridden}
    options = {
        option: item if isinstance(item, bool) else _typed(option, item)
        for option, item in (inherited | cells).items()
        if option in allowed and item is not False
    }
    _check(command, options)
    return Job(name, _folder_name(name), command, options)


def _typed(option: str, setting: Any) -> str:
    return ";".join(limit_texts(setting)) if option in ("limit", "at_least") else as_typed(setting)


def _check(command: str, options: dict[str, Any]) -> None:
    for role in _PATHS:
        if role in options and not os.path.isfile(options[role]):
            raise InputError(
                f"the {role} file {quoted(options[role], 300)} is not there. Mend the path."
            )
    if "economics" in options:
        read_economics(Source(options["economics"]))
    if "threads" in options:
        options["threads"] = int(options["threads"]) if options["threads"].isdecimal() else 0
    for name, check in COMMANDS[command].items():
        if name in options:
            check(options[name])
    if command == "pushbacks" and ("count" in options) == ("size" in options):
        raise InputError("pushbacks needs a count or a size, and not both.")
    run = Run(
        command, {name: options[name] for name in options.keys() & _COMMON - {"blocks", "arcs"}}
    )
    check_options(run.options, "arcs" in options)
    if "arcs" not in options and "slope" not in options:
        raise InputError("the job has neither arcs nor a slope. Give one.")


def _folder_name(name: str) -> str:
    """The name itself where that is one plain folder, and else with the offending parts
    spelt out.
    """
    unsafe = r"^\.|[/\\\x00-\x1f\x7f]" + ("|\\." if name.casefold() in STUDY_FILES else "")
    safe = re.sub(unsafe, lambda found: f"%{ord(found[0]):02X}", name)
    if len(safe.encode()) <= 200:
        return safe
    return f"{safe[:40]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"
