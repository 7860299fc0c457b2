"""Write a table as CSV or Parquet, and read back what was written."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from pckp_cli.formats.drivers import writer_of
from pckp_cli.formats.tables.arrow import from_texts
from pckp_cli.formats.tables.table import Table
from pckp_cli.formats.text.csv_cells import restored


def to_json(content: Mapping[str, Any]) -> bytes:
    return json.dumps(content, indent=2, allow_nan=False).encode() + b"\n"


def write_table(file: IO[bytes], parts: Iterable[pa.Table], format: str, threads: int = 1) -> None:
    """Write tables that have the same columns as one."""
    writer_of(f".{format}").write_table(file, parts, threads)


def read_back(path: Path) -> Table | None:
    """Read a table that pckp wrote, or return None if it is missing or damaged. CSV gives text."""
    try:
        with open(path, "rb") as file:
            is_parquet = path.suffix == ".parquet"
            data = pq.ParquetFile(file).read() if is_parquet else _csv_as_text(file.read())
    except (OSError, pa.ArrowException, UnicodeError):
        return None
    columns = dict(zip(data.column_names, data.columns, strict=True))
    return Table(str(path), columns, data.num_rows, decimal=".")


def _csv_as_text(content: bytes) -> pa.Table:
    parse = arrow_csv.ParseOptions(newlines_in_values=True)
    names = arrow_csv.open_csv(pa.BufferReader(content), None, parse).schema.names
    convert = arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    data = arrow_csv.read_csv(pa.BufferReader(content), None, parse, convert)
    names = restored(from_texts(names)).to_pylist()
    return pa.Table.from_arrays(list(map(restored, data.columns)), names)
