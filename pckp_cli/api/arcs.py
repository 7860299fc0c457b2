"""`pckp arcs`: write out the arcs that slopes imply."""

import gzip
import os
from collections.abc import Iterator
from typing import IO, Any, cast

import pyarrow as pa

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.arrow import table_of, take
from pckp_cli.formats.reading import Input
from pckp_cli.formats.staging import whole_file
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.options import InputOptions
from pckp_cli.model.reach import arcs_between_rows
from pckp_cli.model.sloped_grid import SlopedGrid
from pckp_cli.parallel import usable_cores
from pckp_cli.results.describe import input_paths
from pckp_cli.results.folder import PathLike, write_table


def write_arcs(blocks: Input, out: PathLike, **options: Any) -> int:
    """Write the arcs between rows that give the same answer as `slope`. Returns how many."""
    name, given = os.fspath(out).lower(), InputOptions.of(options)
    if not (
        name == "-" or name.startswith("/dev/") or name.endswith((".csv", ".csv.gz", ".parquet"))
    ):
        raise InputError(
            f"-o {quoted(os.fspath(out))} must end in .csv, .csv.gz or .parquet, or be -."
        )
    if given.slope is None:
        raise InputError("Give the slope whose arcs are wanted, such as --slope 45.")
    if given.fill_holes:
        raise InputError(
            "Filled holes have no rows for arcs to join. Drop --fill-holes, or export the waste."
        )
    model = BlockModel(blocks, None, given)
    grid, ids, count = model.layout, model.ids.column, 0
    assert isinstance(grid, SlopedGrid)

    def batches() -> Iterator[pa.Table]:
        nonlocal count
        for arcs in arcs_between_rows(grid):
            count += len(arcs.block)
            yield table_of(
                {"block": take(ids, arcs.block), "predecessor": take(ids, arcs.predecessor)}
            )

    with whole_file(out, input_paths(model)) as file:
        if name.endswith(".gz"):
            with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
                write_table(cast(IO[bytes], packed), batches(), "csv", usable_cores())
        else:
            write_table(
                file, batches(), "parquet" if name.endswith(".parquet") else "csv", usable_cores()
            )
    return count
