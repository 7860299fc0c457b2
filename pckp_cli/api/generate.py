"""`pckp generate` writes a made-up deposit."""

import math
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.errors import InputError
from pckp_cli.formats.files import staging
from pckp_cli.formats.tables.arrow import table_of
from pckp_cli.formats.writing import write_table
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.intake.columns import simulations
from pckp_cli.model.graph.reach import arcs_between_rows
from pckp_cli.model.graph.sloped_grid import SlopedGrid
from pckp_cli.model.synthetic_deposit import BLOCK_SIZE, make_deposit
from pckp_cli.options.solving import GenerateOptions, InputOptions

MAX_CELLS = 100_000_000
_FILES = ("blocks.parquet", "arcs.parquet")
_MARK = {b"pckp": b"generated"}


@takes(GenerateOptions)
def generate(options: GenerateOptions) -> int:
    """Write blocks.parquet and arcs.parquet into the folder `out`. Returns the number of blocks."""
    out, shape = options.out, options.grid
    if math.prod(shape) > MAX_CELLS:
        raise InputError(f"--grid is past the limit of {MAX_CELLS:,} cells. Give a smaller one.")
    if math.prod(shape) * options.simulations > simulations.MAX_CELLS:
        raise InputError(
            f"--grid times --simulations is past the limit of {simulations.MAX_CELLS:,}. Give"
            " fewer."
        )
    folder = Path(out).resolve()
    for name in _FILES:
        if (folder / name).exists() and not _was_generated(folder / name):
            raise InputError(
                f"{Path(out, name)} is not a generated file. Choose another folder with -o."
            )
    blocks = table_of(make_deposit(shape, options.seed, options.simulations, options.margin))
    home = folder.parent if not folder.exists() or staging.can_swap(folder) else folder
    with staging.failing_clearly(out), staging.draft_folder(home, folder.name) as draft:
        with open(draft / _FILES[0], "wb") as file:
            write_table(file, [blocks.replace_schema_metadata(_MARK)], "parquet")
        if not options.no_arcs:
            layout = BlockModel(blocks, None, InputOptions(slope=45, block_size=BLOCK_SIZE)).layout
            assert isinstance(layout, SlopedGrid)
            schema = pa.schema(dict.fromkeys(("block", "predecessor"), pa.int64()), _MARK)
            batches = (table_of(arcs._asdict()).cast(schema) for arcs in arcs_between_rows(layout))
            with open(draft / _FILES[1], "wb") as file:
                write_table(file, batches, "parquet")
        staging.commit_folder(draft, folder, _FILES)
    return int(blocks.num_rows)


def _was_generated(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            return bool(pq.ParquetFile(file).schema_arrow.metadata == _MARK)
    except (OSError, pa.ArrowException):
        return False
