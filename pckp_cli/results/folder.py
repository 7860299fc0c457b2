"""The result folder: what is in it, how it replaces an earlier one, and how it is read back."""

import hashlib
import json
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from pckp_cli.errors import InputError, ProofError, listed
from pckp_cli.formats import staging
from pckp_cli.formats.arrow import from_texts, is_text
from pckp_cli.formats.csv_cells import restored, write_csv
from pckp_cli.formats.table import Table
from pckp_cli.model.arrays import Floats

FORMAT_VERSION = 1
SUMMARY = "summary.json"
STUDY_MARK = ".pckp-study"  # marks a batch's folder, and is its lock
_MARKED_ENDINGS = (".html", ".dxf", ".obj", ".vtu", ".mps")

Summary = dict[str, Any]


def mark(path: str | os.PathLike[str]) -> str:
    """What a report or an export says near its start, so that it goes when its result does.

    It depends on the file's name, so a copy that the user has saved under another name stays.
    """
    return "written by pckp " + hashlib.sha256(os.fsencode(Path(path).name)).hexdigest()[:12]


def is_marked(path: Path) -> bool:
    if not (path.name.lower().endswith(_MARKED_ENDINGS) and path.is_file()):
        return False
    with open(path, "rb") as file:
        return mark(path).encode() in file.read(512)


def to_json(content: Mapping[str, Any], indent: int | None = 2) -> bytes:
    return json.dumps(content, indent=indent, allow_nan=False).encode() + b"\n"


def write_table(file: IO[bytes], parts: Iterable[pa.Table], format: str, threads: int = 1) -> None:
    """Write tables that have the same columns as one."""
    if format == "csv":
        write_csv(file, parts, threads)
        return
    parts = iter(parts)
    first = next(parts)
    texts = [name for name in first.column_names if is_text(first[name]) and name != "id"]
    whole = [field.name for field in first.schema if pa.types.is_integer(field.type)]
    options = {
        "use_dictionary": texts,
        "write_statistics": False,
        "column_encoding": dict.fromkeys(whole, "DELTA_BINARY_PACKED") or None,
    }
    with pq.ParquetWriter(file, first.schema, **options) as writer:
        for part in chain([first], parts):
            writer.write_table(part)


def own_files(folder: Path, inputs: Collection[Path] = ()) -> set[str]:
    """The files that a new result would replace. Raises if pckp did not write the folder."""
    with staging.failing_clearly(folder):
        if not folder.exists():
            return set()
        present = {name for name in os.listdir(folder) if not name.startswith(staging.DRAFT_PREFIX)}
        if not present:
            return set()
        try:
            summary = load_summary(folder)
        except InputError:
            raise InputError(
                f"{folder} holds files, and is not a result that this pckp can replace. Choose"
                " another folder with -o."
            ) from None
        own = present & {SUMMARY, *summary["files"]}
        own |= {name for name in present if is_marked(folder / name)}
    if lost := [name for name in own if folder.resolve() / name in inputs]:
        raise InputError(f"The result would replace its input {listed(lost)}. Choose another -o.")
    return own


def write_folder(
    folder: Path,
    tables: Mapping[str, pa.Table],
    format: str,
    summary: Callable[[dict[str, int]], Summary],
    inputs: Collection[Path],
    threads: int,
) -> None:
    """`summary` is asked for last, with the files' sizes, so that it can time the writing."""

    def write(name: str) -> str:
        with open(draft / f"{name}.{format}", "wb") as file:
            write_table(file, [tables[name]], format, threads)
        return f"{name}.{format}"

    own_files(folder, inputs)
    target = folder.resolve()
    home = target.parent if not target.exists() or staging.can_swap(target) else target
    with staging.failing_clearly(folder), staging.draft_folder(home, target.name) as draft:
        with ThreadPoolExecutor(threads) as pool:
            files = {name: (draft / name).stat().st_size for name in pool.map(write, tables)}
        (draft / SUMMARY).write_bytes(to_json(summary(files)))
        with staging.locked(home, patience=5):  # against another run's commit
            outgoing = own_files(folder, inputs)
            if taken := [
                name for name in files if name not in outgoing and os.path.lexists(target / name)
            ]:
                raise InputError(
                    f"{folder} has a file {listed(taken)} of yours. Move it, or change -o."
                )
            staging.commit_folder(draft, target, outgoing)


def load_summary(folder: Path) -> Summary:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError, RecursionError):
        raise InputError(f"{folder} is not a pckp result: it has no readable {SUMMARY}.") from None
    if not (
        isinstance(summary, dict)
        and "pckp_version" in summary
        and isinstance(summary.get("files"), dict)
    ):
        raise InputError(f"{folder} is not a pckp result: its {SUMMARY} is another program's.")
    if summary.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{folder} is in a format that this pckp does not know. Upgrade pckp.")
    return dict(summary)


def load_table(folder: Path, summary: Summary, name: str) -> Table:
    """One of a result's tables. From CSV every cell is text, as it was before it was written."""
    path = folder / f"{name}.{'csv' if summary.get('format') == 'csv' else 'parquet'}"
    try:
        with open(path, "rb") as file:
            if path.suffix == ".parquet":
                data = pq.ParquetFile(file).read()
                names, columns = data.column_names, data.columns
            else:
                content = pa.py_buffer(file.read())
                parse = arrow_csv.ParseOptions(newlines_in_values=True)
                names = arrow_csv.open_csv(pa.BufferReader(content), None, parse).schema.names
                convert = arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
                data = arrow_csv.read_csv(pa.BufferReader(content), None, parse, convert)
                names, columns = (
                    restored(from_texts(names)).to_pylist(),
                    list(map(restored, data.columns)),
                )
    except (OSError, pa.ArrowException, UnicodeError):
        raise ProofError(f"{path} is missing or damaged.") from None
    return Table(str(path), dict(zip(names, columns, strict=True)), data.num_rows, decimal=".")


def mined_share(summary: Summary, blocks: Table) -> Floats:
    """How much of each block a result mines, from 0 to 1."""
    command = summary["command"]
    if command == "solve":
        return blocks.numbers("mined" if "integer" in summary else "x_frac").astype(np.float64)
    group = blocks.numbers(
        {"shells": "shell", "pushbacks": "pushback", "schedule": "period"}[command]
    )
    return np.asarray(
        group <= (summary["whole_shells"] if command == "shells" else np.inf), np.float64
    )


def result_columns(summary: Summary) -> tuple[str, ...]:
    """The columns that a run adds to the end of `blocks`."""
    lp = ("x_frac", "dual", "reduced_cost", "shell", "lambda_break")
    return {
        "solve": (*lp, "mined") if "integer" in summary else lp,
        "shells": ("shell", "revenue_factor"),
        "pushbacks": (*lp, "pushback"),
        "schedule": ("period",),
    }[summary["command"]]
