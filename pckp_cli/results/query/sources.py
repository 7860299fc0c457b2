"""Read again the inputs that a result folder was made from, and refuse any that have changed."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Literal

from pckp_cli.errors import InputError, ProofError
from pckp_cli.formats.files.source import IN_MEMORY, InputRecord, Source
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.economics.file import read_economics
from pckp_cli.intake.precedence.slopes import read_zone_file
from pckp_cli.options.folders import MovedInputs
from pckp_cli.options.solving import InputOptions
from pckp_cli.results.query.given_pushbacks import GivenPushbacks, from_column, from_folder
from pckp_cli.results.store.reader import ResultFolder

Records = dict[str, InputRecord]
_OPENED_ELSEWHERE = ("arcs", "config", "economics", "slopes", "pushbacks", "plan", "plan_summary")


def read_sources(folder: ResultFolder, moved: MovedInputs) -> BlockModel:
    """Read the block model again. An input that is not in `moved` is looked for where it was."""
    records = folder.summary["inputs"]
    blocks, arcs = moved.blocks, moved.arcs
    ground = {"topography": moved.topography, "boundary": moved.boundary}
    for role, given in ground.items():
        if role not in records and (given is not None or role in folder.summary["options"]):
            raise ProofError(f"The summary records no {role} among its inputs.")
        if given is None and role in records:
            ground[role] = where_is(records, role)
    options = folder.options(InputOptions, **ground)
    if arcs is None and "arcs" in records:
        arcs = where_is(records, "arcs")
    _check_copy(folder, "economics", "economics", read_economics)
    _check_copy(folder, "slopes", "slope", read_zone_file)
    if "config" in folder.summary["options"] and "config" not in records:
        raise ProofError("The summary records no study file among its inputs.")
    if path := existing(records.get("config", IN_MEMORY)):
        _check_digest(records, "config", Source(path).record)
    if blocks is None:
        blocks = where_is(records, "blocks")
    model = BlockModel(blocks, arcs, options, partial(_check_digest, records), folder.conventions)
    if lost := records.keys() - {*_OPENED_ELSEWHERE, *model.inputs}:
        raise ProofError(f"The input {records[lost.pop()].get('given')} is missing.")
    return model


def _check_copy(
    folder: ResultFolder,
    role: Literal["economics", "slopes"],
    option: str,
    read: Callable[[InputOptions, Callable[[str], Source]], object],
) -> None:
    """Check the summary's copy of a file against the file.

    If the file has gone, the copy serves.
    """
    records = folder.summary["inputs"]
    if path := existing(records.get(role, IN_MEMORY)):
        options = folder.options(InputOptions, **{option: records[role]["given"]})
        source = Source(path, options.encoding)
        _check_digest(records, role, source.record)
        if read(options, lambda _: source) != folder.summary[role]:
            raise ProofError(f"The {role} in the summary are not those of {path}.")


def read_given_pushbacks(
    folder: ResultFolder, model: BlockModel, given: str
) -> GivenPushbacks | None:
    """Read the pushbacks that a schedule was given, or return None if their folder has gone."""
    records = folder.summary["inputs"]
    if "pushbacks" not in records:
        return from_column(model, given)
    if (path := existing(records["pushbacks"])) is None:
        return None
    _check_digest(records, "pushbacks", Source(path).record)
    return from_folder(model, Path(path).parent)


def existing(record: InputRecord) -> str | None:
    """Return a path at which a recorded input still exists, if there is one."""
    for path in (record.get("path"), record.get("given")) if record.get("path") else ():
        if isinstance(path, str) and (Path(path).is_file() or Path(path).is_dir()):
            return path
    return None


def where_is(records: Records, role: str) -> str:
    """Return the path of a recorded input, or raise an error that says how to give it."""
    record = records.get(role, IN_MEMORY)
    if path := existing(record):
        return path
    origin = f"{record['path']}, which is gone" if record.get("path") else "a pipe or from memory"
    is_argument = role in ("blocks", "arcs")
    cure = "them after the folder: DIR BLOCKS [ARCS]" if is_argument else f"it with --{role}"
    raise InputError(f"The {role} came from {origin}. Give {cure}.")


def _check_digest(records: Records, role: str, found: InputRecord) -> None:
    written = records.get(role)
    if written != IN_MEMORY and (written or IN_MEMORY).get("sha256") != found["sha256"]:
        raise ProofError(
            f"{found['given']} is not the input that this result was made from: its digest differs."
        )
