"""A column that the run does not use passes through, whatever its type."""

import datetime as dt
import uuid
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pckp_cli import solve, verify
from tests.support import pckp

BLOCKS = pd.DataFrame({"id": [0, 1, 2], "value": [5, -1, -9]})
ARCS = pd.DataFrame({"block": [0], "predecessor": [1]})
DAY = dt.datetime(2030, 1, 2)
SERIES = {
    "cut": pd.cut([0.2, 0.7, 9], [0, 0.5, 1]),
    "intervals": pd.interval_range(0, 3),
    "periods": pd.period_range("2030", periods=3, freq="M"),
    "categories": pd.Categorical(["a", None, "a"]),
    "no categories": pd.Categorical([None] * 3),
    "durations": pd.to_timedelta([1, None, 3], "D"),
    "seconds": np.array([DAY] * 3, "datetime64[s]"),
    "zoned": pd.date_range(DAY, periods=3, tz="Australia/Perth"),
    "complex": [1j, 2, 3],
    "half": np.array([0.1, 2, 3], np.float16),
    "long": np.array([0.1, 2, 3], np.longdouble),
    "sparse": pd.arrays.SparseArray([0, 0, 1]),
    "mixed": [[1, 2], "a", None],
    "huge": [2**100, 1, 2],
    "empty records": [{}, {}, {}],
    "sets": [{1}, {2}, None],
    "arrays": [np.eye(2)] * 3,
    "uuids": [uuid.UUID(int=2**127 + n) for n in range(3)],
    "unsigned": pd.array([2**64 - 1, None, 1], "UInt64"),
    "flags": pd.array([True, None, False], "boolean"),
}
ARRAYS = {
    "lists": pa.array([[1, None], [], None]),
    "fixed lists": pa.array([[1, 2]] * 3, pa.list_(pa.int8(), 2)),
    "records": pa.array([{"a": 1, "b": [DAY]}, None, {"a": 2}]),
    "maps": pa.array([[("a", 1)], [], None], pa.map_(pa.string(), pa.int8())),
    "binary": pa.array([b"\xff\0", b"a", None]),
    "binary with a zero": pa.array([b"\0", b"a", None]),
    "binary views": pa.array([b"\xff", b"a", None], pa.binary_view()),
    "text views": pa.array(["b", "a", None], pa.string_view()),
    "nulls": pa.nulls(3),
    "decimals": pa.array([Decimal("1.50"), None, Decimal(2)]),
    "times": pa.array([1, 2, None], pa.time32("s")),
    "nanoseconds": pa.array([[1], [2], None], pa.list_(pa.duration("ns"))),
    "dates": pa.array([DAY.date()] * 3, pa.date64()),
    "far dates": pa.array([2**31 - 1] * 3, pa.date32()),
    "months": pa.array([(1, 2, 3)] * 3, pa.month_day_nano_interval()),
    "runs": pa.RunEndEncodedArray.from_arrays([3], ["a"]),
    "tensors": pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((3, 2, 2))),
    "nested categories": pa.ListArray.from_arrays(
        [0, 1, 1, 1], pa.array(["a"]).dictionary_encode()
    ),
}


def passes_through(blocks):
    for format in ("csv", "parquet"):
        result = solve(blocks, ARCS, out="out", format=format)
        assert result.objective == 4 and len(result.blocks["extra"]) == 3
        verify("out", blocks, ARCS)
    return result.blocks["extra"].tolist()


@pytest.mark.parametrize("kind", [*SERIES, *ARRAYS])
def test_an_unused_column_passes_through(kind):
    if kind in SERIES:
        blocks = BLOCKS.assign(extra=SERIES[kind])
    else:
        blocks = pa.Table.from_pandas(BLOCKS).append_column("extra", ARRAYS[kind])
    passes_through(blocks)
    try:
        pq.write_table(pa.table(blocks), "b.parquet")
    except (pa.ArrowException, TypeError, OverflowError):
        return  # no file holds it
    passes_through("b.parquet")


def test_pandas_own_types_read_alike_where_pandas_is_not_loaded():
    blocks = BLOCKS.assign(extra=SERIES["intervals"], month=SERIES["periods"])
    blocks.to_parquet("b.parquet")
    ARCS.to_csv("a.csv", index=False)
    assert pckp("solve", "b.parquet", "a.csv", "-o", "out", "--format", "csv").returncode == 0
    assert '"(0, 1]",2030-01' in Path("out/blocks.csv").read_text()
    verify("out")
    assert passes_through(BLOCKS.assign(extra=SERIES["cut"]))[0] == "(0.0, 0.5]"


def test_int128_as_polars_writes_it():
    assert passes_through(Path(__file__).with_name("int128.parquet")) == ["1", "-2", str(2**100)]
