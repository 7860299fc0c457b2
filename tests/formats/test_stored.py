"""A large Parquet file's numbers stay packed, and that changes nothing."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, solve, verify
from pckp_cli.formats import parquet
from pckp_cli.formats.tables import packed_columns
from pckp_cli.formats.tables.packed_columns import StoredColumns
from tests.support import grid_model


@pytest.fixture
def blocks():
    frame = grid_model(np.random.default_rng(0), (9, 8, 4))
    rows = np.arange(len(frame))
    return frame.assign(
        tonnes=frame["tonnes"] + 1,  # so that no row is a hole
        rock=np.where(rows % 3, "ox", "=fresh"),
        shell=rows.astype(np.int16),
        gaps=pd.Series(rows, dtype="Int64").mask(rows % 5 == 0),
        single=(rows / 10).astype(np.float32),
    ).rename(columns={"single": "cu.pct"})


def make_large(monkeypatch):
    monkeypatch.setattr(parquet, "_MAX_UNPACKED", 0)
    monkeypatch.setattr(packed_columns, "_BATCH_ROWS", 100)


LAYOUTS = {
    "plain": lambda frame: frame,
    "a named index": lambda frame: frame.rename_axis("id"),
    "a stored index": lambda frame: frame.sample(frac=1, random_state=0),
    "spaces in a name": lambda frame: frame.rename(columns={"value": " value "}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("options", [{}, {"format": "csv"}, {"only_results": True, "threads": 1}])
def test_the_result_is_the_same(blocks, layout, options, monkeypatch):
    LAYOUTS[layout](blocks).to_parquet("b.parquet", row_group_size=70)
    whole = solve("b.parquet", slope=45, out="whole", **options)
    make_large(monkeypatch)
    packed = pickle.loads(pickle.dumps(solve("b.parquet", slope=45, out="packed", **options)))
    pd.testing.assert_frame_equal(packed.blocks, whole.blocks)
    read = pd.read_csv if options.get("format") else pd.read_parquet
    name = f"blocks.{options.get('format', 'parquet')}"
    pd.testing.assert_frame_equal(read(Path("packed", name)), read(Path("whole", name)))
    verify("packed")


def test_a_later_change_to_the_file_changes_nothing(blocks, monkeypatch):
    make_large(monkeypatch)
    blocks.to_parquet("b.parquet")
    result = solve("b.parquet", slope=45)
    assert isinstance(result._contents.model.table.columns, StoredColumns)
    Path("b.parquet").write_text("gone")
    assert result.blocks["value"].tolist() == blocks["value"].tolist()


def test_damage_to_a_column_that_is_only_handed_back_is_named(blocks, monkeypatch):
    make_large(monkeypatch)
    blocks.to_parquet("b.parquet")
    about = parquet.pq.read_metadata("b.parquet")
    start = about.row_group(0).column(about.num_columns - 1).data_page_offset
    with open("b.parquet", "r+b") as file:
        file.seek(start)
        file.write(b"\xff" * 20)
    with pytest.raises(InputError, match=r"b\.parquet is a truncated or damaged Parquet file"):
        solve("b.parquet", slope=45, out="out")
    assert not Path("out").exists()
    piped = io.BytesIO()
    with pytest.raises(InputError, match="damaged"):
        solve("b.parquet", slope=45).stream("blocks", piped)
    assert piped.getvalue() == b""
    with pytest.raises(InputError, match="damaged"):
        solve("b.parquet", slope=45, capacity="50%", integer=True, time_limit=0)


def test_columns_that_are_named_anew_stay_packed(blocks, monkeypatch):
    make_large(monkeypatch)
    blocks.rename(columns=dict(zip(blocks, blocks.columns[::-1], strict=True))).to_parquet(
        "b.parquet"
    )
    result = solve("b.parquet", slope=45, columns=list(blocks))
    assert isinstance(result._contents.model.table.columns, StoredColumns)
    pd.testing.assert_frame_equal(result.blocks, solve(blocks, slope=45).blocks)
