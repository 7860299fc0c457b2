"""Read a manifest into jobs, and check every row before any runs."""

import os
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pckp_cli.api.arguments.defaults import inherited, taken_by, with_paths_from
from pckp_cli.api.arguments.study_file import with_study
from pckp_cli.batch.folder_names import folder_name
from pckp_cli.batch.jobs import Job
from pckp_cli.batch.manifest_numbers import check_price_unit, is_a_setting, read_cells
from pckp_cli.batch.manifest_rows import job_rows
from pckp_cli.errors import InputError, listed, quoted, suggestion
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.reading import Hints, open_input, read_table
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.columns import roles
from pckp_cli.intake.economics.file import read_economics
from pckp_cli.intake.precedence.slopes import read_zone_file
from pckp_cli.model.economics.block_value import parse_economics
from pckp_cli.options.folders import RESULT_COMMANDS, EvaluateOptions
from pckp_cli.options.record import Flag
from pckp_cli.options.solving import (
    BENCH_RULES,
    Input,
    InputOptions,
    JobDefaults,
    ScheduleOptions,
)
from pckp_cli.options.values import one_of
from pckp_cli.runtime.progress import Listener

_ROWS = JobDefaults.rows | {
    name: EvaluateOptions.rows[name] for name in ("folder", "blocks", "arcs")
}
_KNOWN = {"name", *_ROWS}
_PATHS = [name for name, row in _ROWS.items() if row.is_path]
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
_ERRORS_SHOWN = 10


def read_manifest(
    given: Input,
    defaults: JobDefaults,
    present: Collection[str] = (),
    listener: Listener | None = None,
) -> list[Job]:
    """Read and check every job. `present` names what the study's folder holds already."""
    source = open_input(given, "manifest", defaults.encoding)
    table, has_study = read_table(source, Hints(_is_known, every_row=True)), bool(defaults.config)
    labels = _labels(table, has_study)
    table, units = job_rows(table, read_table(source, Hints(_is_known)), labels, has_study)
    for note in table.notes:
        (listener or Listener()).note(note)
    home = Path(source.given).parent if isinstance(source, Source) and source.path else Path()
    fallback = _with_absolute_paths(defaults.given(), Path())
    columns = read_cells(table, labels, units, defaults.decimal)
    flags = {
        name: table.flags(label).tolist()
        for name, label in labels.items()
        if isinstance(_ROWS.get(name), Flag)
    }
    jobs, faults = [], []
    row_of_folder: dict[str, int] = {}
    for row in range(table.rows):
        filled = {name: column[row] for name, column in columns.items() if column[row].text}
        cells = {name: flags[name][row] if name in flags else filled[name].text for name in filled}
        price_units = {name: cell.price_unit for name, cell in filled.items() if cell.price_unit}
        try:
            job = _job(_with_absolute_paths(cells, home), price_units, fallback, present)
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


def _key(label: str) -> str:
    """Return the option or the key of the economics that a header names, without its unit."""
    name = roles.without_unit(label.strip()[:300])
    return name if is_a_setting(name) else roles.key(name.lstrip("- "))


def _is_known(label: str) -> bool:
    return _key(label) in _KNOWN or is_a_setting(_key(label))


def _labels(table: Table, has_study: bool) -> dict[str, str]:
    """Return the header of each option's column."""
    labels: dict[str, str] = {}
    for label in table.columns:
        name = _key(label)
        if label in table.repeated or name in labels:
            raise InputError(f"{table.name} has two columns named {quoted(label)}. Keep one.")
        if _is_known(label):
            labels[name] = label
        elif name not in _REMARKS:
            hint = suggestion(name, _KNOWN) or "Remarks go in a column named note."
            raise InputError(
                f"{table.name}: the column {quoted(label)} is not a job's option. {hint}"
            )
    needed = ("name",) if has_study or labels.keys() & {"config", "folder"} else ("name", "blocks")
    if missing := [name for name in needed if name not in labels]:
        raise InputError(f"{table.name} has no column {listed(missing)}. Add it.")
    return labels


def _with_absolute_paths(options: dict[str, Any], home: Path) -> dict[str, Any]:
    for record in (ScheduleOptions, EvaluateOptions):  # between them, they have every path
        options = with_paths_from(home, record, options)
    return options


def _taken_by(command: str, options: Mapping[str, Any]) -> set[str]:
    """Return the options that a job has a use for. Bench rules need pushbacks or a width."""
    has_benches = options.get("pushbacks") or options.get("min_width")
    return taken_by(RESULT_COMMANDS[command], options) - set(() if has_benches else BENCH_RULES)


def _job(
    cells: dict[str, Any],
    price_units: dict[str, str],
    defaults: dict[str, Any],
    present: Collection[str],
) -> Job:
    """Make a job from one row's cells and the batch's defaults."""
    if "name" not in cells:
        raise _empty("name")
    command = (defaults | cells).get("command", "solve").lower()
    record = RESULT_COMMANDS[one_of(tuple(RESULT_COMMANDS), command, "the command")]
    own = _with_settings({name: cells[name] for name in cells if name not in ("name", "command")})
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
    _check_files(options, price_units)
    # A job's identity holds its limits as one text, as a manifest's cell does.
    spelt = {
        name: ";".join(item) if isinstance(item, list) else item
        for name, item in options.given().items()
    }
    return Job(cells["name"], folder_name(cells["name"], present), command, spelt)


def _empty(column: str) -> InputError:
    return InputError(f"the cell under {quoted(column)} is empty. Fill it.")


def _with_settings(cells: dict[str, Any]) -> dict[str, Any]:
    """Turn each column such as `products.copper.price` into a `--set` of that key."""
    settings = [f"{name}={cell}" for name, cell in cells.items() if is_a_setting(name)]
    rest = {name: cell for name, cell in cells.items() if not is_a_setting(name)}
    if settings:
        rest["set"] = ";".join(filter(None, [rest.get("set"), *settings]))
    return rest


def _check_files(options: InputOptions, price_units: dict[str, str]) -> None:
    """Check that a job's files exist, and that its economics and slopes can be read."""
    for name in _PATHS:
        path = getattr(options, name, None)
        if isinstance(path, str) and not (os.path.isfile(path) or os.path.isdir(path)):
            raise InputError(f"the {name} file {quoted(path, 300)} is not there. Mend the path.")
    if not all(isinstance(each, str | None) for each in (options.topography, options.boundary)):
        raise InputError("a job's topography and boundary must be files, and not tables in memory.")
    document = read_economics(options, lambda path: Source(path, options.encoding))
    for key, unit in price_units.items():
        check_price_unit(key, unit, parse_economics(document) if document else None)
    read_zone_file(options, lambda path: Source(path, options.encoding))
    if not options.given().keys() & {"arcs", "slope", "folder"}:
        raise InputError("the job has neither arcs nor a slope. Give one.")
