"""`--config`: read a study file's options, which a run's own options override."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from pckp_cli.api.arguments.defaults import Keywords, inherited, taken_by, with_paths_from
from pckp_cli.errors import InputError, blamed_on, listed, quoted, suggestion
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.text.toml import read_toml
from pckp_cli.options.folders import RESULT_COMMANDS, ExportOptions, ReportOptions, ReservesOptions
from pckp_cli.options.record import Flag, PythonOnly, Record
from pckp_cli.options.solving import (
    SOLVING_COMMANDS,
    ArcsOptions,
    BatchOptions,
    InspectOptions,
    JobDefaults,
)

# The commands that take --config. Each may have a table in the file.
STUDY_COMMANDS: dict[str, type[Record]] = {
    **RESULT_COMMANDS,
    "inspect": InspectOptions,
    "arcs": ArcsOptions,
    "batch": BatchOptions,
    "reserves": ReservesOptions,
    "report": ReportOptions,
    "export": ExportOptions,
}
BY_NAME = ("limit", "at_least", "max_change", "grade", "penalty", "set", "destination")
_TABLES = (*BY_NAME, "economics", "slope", "cutoffs", "statement", "simulations")
_OF_ECONOMICS = {"mining_cost", "dilution", "ore_loss", "products", "processes"}
_OF_ECONOMICS |= {"stockpiles", "resources", "finance"}
_NEVER = {"config", "folder", "manifest"}
_OF_A_RUN = {name for record in SOLVING_COMMANDS.values() for name in record.rows}


class Applied(str):
    """The path of a study file whose options are already among those that it comes with."""


def with_study(record: type[Record], given: Keywords, only: Collection[str] = ()) -> Keywords:
    """Add the options of the study file that `config` names, or `only` some of them."""
    given = {name: item for name, item in given.items() if item is not None}
    if (path := given.get("config")) is None or isinstance(path, Applied):
        return given
    if not isinstance(path, str | os.PathLike):
        raise InputError("config takes the path of a study file. Give other options as keywords.")
    common, sections = _read(Source(path, given.get("encoding")))
    command = next(name for name, each in STUDY_COMMANDS.items() if each is record)
    section, home = sections.get(command, {}), Path(path).parent
    shared = taken_by(record, common | section | given) - _not_shared_with(command)
    options = {name: item for name, item in common.items() if name in shared}
    options = inherited(record, options, section, BY_NAME)
    idle = {name for name in options if only and name not in only}
    if record is ExportOptions:
        idle = ExportOptions.idle_for(os.fspath((options | given).get("out", "")), options | given)
    # An empty option turns the file's off.
    off = {name for name in options if isinstance(given.get(name), str) and not given[name]}
    options = {name: item for name, item in options.items() if name not in idle | off}
    given = {name: item for name, item in given.items() if name not in off}
    with blamed_on(f"The study file {os.fspath(path)}"):
        for name, item in options.items():
            if item is not False:
                row = record.rows[name]
                row.parse(row.spell(item), name)
    options = inherited(record, with_paths_from(home, record, options), given, BY_NAME)
    if record is BatchOptions:  # each job reads the file again, for its own command
        return options
    return options | {"config": Applied(os.fspath(path))}


def _not_shared_with(command: str) -> set[str]:
    """Return the keys at the top of a file that this command has, but that are not meant for it."""
    if command == "batch":
        return set(JobDefaults.rows)
    if command == "arcs":
        return {"out", "fill_holes", "waste_density", "waste_cost"}
    return set() if command in (*SOLVING_COMMANDS, "inspect") else _OF_A_RUN - {"quiet"}


def _read(source: Source) -> tuple[Keywords, dict[str, Keywords]]:
    """Read the options for all commands, and the section of each command."""
    name = f"The study file {source.name}"
    if source.path is None:
        raise InputError(f"{name} must be a file and not a pipe, since its paths start from it.")
    document = read_toml(source, name)
    tables = {key for key in STUDY_COMMANDS if isinstance(document.get(key), dict)}
    with blamed_on(name):
        common = {key: item for key, item in document.items() if key not in tables}
        sections = {key: _options(document[key], [key]) for key in sorted(tables)}
        return _options(common, list(STUDY_COMMANDS)), sections


def _options(table: dict[str, Any], commands: list[str]) -> Keywords:
    """Check one table of the file against the options of these `commands`."""
    rows = {
        name: row
        for command in commands
        for name, row in STUDY_COMMANDS[command].rows.items()
        if not isinstance(row, PythonOnly) and name not in _NEVER
    }
    options: Keywords = {}
    for key, item in table.items():
        if (name := key.removeprefix("--").replace("-", "_")) not in rows:
            raise InputError(_unknown(key, name, commands, rows))
        if name in options:
            raise InputError(f"{quoted(key)} is given twice, in two spellings. Keep one.")
        if isinstance(item, bool) and not isinstance(rows[name], Flag):
            raise InputError(f"{key} takes {rows[name].takes or 'a value'}, and not true or false.")
        if isinstance(item, dict) and name not in _TABLES:
            hint = suggestion(name, commands) or "Give it a value."
            raise InputError(f"[{key}] is no command, and {key} takes no table. {hint}")
        if isinstance(item, list) and rows[name].is_path:
            raise InputError(f"{key} takes a path, in quotes.")
        options[name] = item
    return options


def _unknown(key: str, name: str, commands: list[str], known: Collection[str]) -> str:
    if name in _OF_ECONOMICS:
        return f'{quoted(key)} belongs to the economics. Name their file, as in economics = "FILE".'
    if len(commands) == 1:
        hint = (
            suggestion(name, known) or "A key for all commands goes at the top, before any [table]."
        )
        return f"{commands[0]} has no option {quoted(key)}. {hint}"
    hint = suggestion(name, [*known, *commands]) or f"The tables may be {listed(commands)}."
    return f"{quoted(key)} is no long option of any command. {hint}"
