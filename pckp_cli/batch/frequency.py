"""Sum up jobs on simulated ore bodies: how often each block is mined, and how values spread."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pckp_cli.batch.jobs import Outcome
from pckp_cli.formats.files.staging import whole_file
from pckp_cli.formats.tables.arrow import as_text, from_texts, table_of, take, to_numpy
from pckp_cli.formats.writing import write_table
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.results.store.reader import ResultFolder


class _Pit(NamedTuple):
    blocks: dict[str, pa.Array]  # id, x, y and z
    order: Array  # sorts the rows by what identifies a block
    digest: str  # of the blocks in that order
    mined: Floats


def write_frequency(study: Path, outcomes: list[Outcome]) -> list[Outcome]:
    """Write frequency.csv and percentiles.csv, and return the rows of the second."""
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(_load(study / outcome["folder"]).digest, []).append(outcome)

    def frequencies() -> Iterator[pa.Table]:
        for jobs in groups.values():
            first = _load(study / jobs[0]["folder"])
            total = first.mined
            for job in jobs[1:]:
                pit = _load(study / job["folder"])
                total[first.order] += pit.mined[pit.order]
            model = take(from_texts([jobs[0]["name"]]), np.zeros(len(total), np.int32))
            yield table_of({**first.blocks, "frequency": total / len(jobs), "model": model})

    with whole_file(study / "frequency.csv") as file:
        write_table(file, frequencies(), "csv")
    rows = []
    for jobs in groups.values():
        p10, p50, p90 = np.percentile([job["objective"] for job in jobs], (10, 50, 90)).tolist()
        rows.append(
            {"model": jobs[0]["name"], "jobs": len(jobs), "p10": p10, "p50": p50, "p90": p90}
        )
    with whole_file(study / "percentiles.csv") as file:
        write_table(file, [pa.Table.from_pylist(rows)], "csv")
    return rows


def _load(path: Path) -> _Pit:
    """Read a job's pit.

    Blocks are known by their positions if those are distinct, or else by id.
    """
    folder = ResultFolder(path)
    table, roles = folder.table("blocks"), folder.summary["columns"]
    position = [table.numbers(name) + 0.0 for name in roles.get("position", ())]
    ids = as_text(table.columns[roles.get("id", "id")])
    if position and len(np.unique(np.column_stack(position), axis=0)) == table.rows:
        order = np.lexsort(position)
        identity = np.column_stack(position)[order].tobytes()
    else:
        order = to_numpy(pc.sort_indices(ids))
        identity = "\0".join(take(ids, order).to_pylist()).encode()
    axes = zip("xyz", position or np.full((3, table.rows), np.nan), strict=True)
    digest = hashlib.sha256(identity + folder.kind.command.encode()).hexdigest()
    return _Pit({"id": ids, **dict(axes)}, order, digest, folder.mined_share())
