"""`pckp arcs`: write out the arcs that slopes imply."""

import gzip
from collections.abc import Iterator
from typing import IO, cast

import pyarrow as pa

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.api.ultimate_pit import ultimate_pit
from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.files.staging import whole_file
from pckp_cli.formats.tables.arrow import table_of, take
from pckp_cli.formats.writing import write_table
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.pit_checks.unpaid_rock import refuse_unpaid_pit, unpaid_rock
from pckp_cli.intake.terrain.sides import to_open
from pckp_cli.model.graph.reach import arcs_between_rows
from pckp_cli.model.graph.sloped_grid import SlopedGrid
from pckp_cli.options.solving import ArcsOptions, InputOptions
from pckp_cli.runtime.parallel import usable_cores


@takes(ArcsOptions)
def write_arcs(options: ArcsOptions) -> int:
    """Write the arcs between rows that give the same answer as `slope`. Returns how many."""
    out, name = options.out, options.out.lower()
    is_stream = name == "-" or name.startswith("/dev/")
    if not (is_stream or name.endswith((".csv", ".csv.gz", ".parquet"))):
        raise InputError(f"-o {quoted(out)} must end in .csv, .csv.gz or .parquet, or be -.")
    model = BlockModel(options.blocks, None, options.part(InputOptions))
    grid, ids, count = model.layout, model.ids.column, 0
    assert isinstance(grid, SlopedGrid)
    _refuse_another_answer(model)

    def batches() -> Iterator[pa.Table]:
        nonlocal count
        for arcs in arcs_between_rows(grid):
            count += len(arcs.block)
            yield table_of(
                {"block": take(ids, arcs.block), "predecessor": take(ids, arcs.predecessor)}
            )

    format = "parquet" if name.endswith(".parquet") else "csv"
    with whole_file(out, model.paths()) as file:
        if name.endswith(".gz"):
            with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
                write_table(cast(IO[bytes], packed), batches(), format, usable_cores())
        else:
            write_table(file, batches(), format, usable_cores())
    return count


def _refuse_another_answer(model: BlockModel) -> None:
    """Stop if the arcs would give another pit than the slopes do.

    Arcs join only rows, so they let a wall pass the model's sides, and any hole, for free.
    """
    if not model.quantities.has_value:
        return
    if model.modelled.walled_in is None and not any(unpaid_rock(model)):
        return
    mine, pit, *_ = ultimate_pit(model, model.mine(model.weight_or_count()))
    if mine.is_held_by_sides:
        raise InputError(
            f"The sides of {model.table.name} hold its pit back, and arcs cannot say so: they would"
            " give a pit whose walls are not paid for. Solve with --slope, or"
            f" {to_open(model.options)}."
        )
    refuse_unpaid_pit(model, mine, pit)
