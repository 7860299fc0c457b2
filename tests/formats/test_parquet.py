"""What a Parquet table holds outside its columns: an index, and a folder's keys."""

import contextlib
from pathlib import Path

import pandas as pd
import pytest

from pckp_cli import InputError, ProofError, solve, verify, write_arcs
from tests.support import SAMPLE

VALUES = [-4, -4, -4, -4, 10, 9, -1]
PAIRS = [(4, 0), (4, 1), (4, 2), (5, 1), (5, 2), (5, 3)]


def indexed(index):
    arcs = [(index[block], index[above]) for block, above in PAIRS]
    return pd.DataFrame({"value": VALUES}, index), pd.DataFrame(
        arcs, None, ["block", "predecessor"]
    )


@pytest.mark.parametrize("labels", [range(1, 8), range(100, 170, 10), range(6, -1, -1)], ids=str)
def test_a_named_range_index_is_a_column(labels):
    blocks, arcs = indexed(pd.RangeIndex(labels, name="id"))
    blocks.to_parquet("b.parquet")
    result = solve("b.parquet", arcs, out="out")
    assert (result.objective, result.blocks["id"].tolist()) == (3, list(labels))
    verify("out", arcs=arcs)


@pytest.mark.parametrize("labels", [range(100, 170, 10), list("abcdefg"), [9, 8, 7, 6, 5, 1, 0]])
def test_an_index_with_no_name_is_the_id_where_only_it_fits_the_arcs(labels):
    blocks, arcs = indexed(labels)
    blocks.to_parquet("b.parquet")
    for given in (blocks, "b.parquet"):
        result = solve(given, arcs, out="out")
        assert (result.objective, result.blocks["id"].tolist()) == (3, list(labels))
        verify("out", given, arcs)
        by_row = solve(given, indexed(range(7))[1])
        assert (by_row.objective, by_row.blocks["id"].tolist()) == (3, list(range(7)))


def test_arcs_that_fit_both_an_index_and_the_row_numbers():
    blocks, arcs = indexed(range(1, 8))
    assert "Row numbers were used" in solve(blocks, arcs).warnings[0]["message"]
    blocks.to_parquet("b.parquet")
    with pytest.raises(InputError, match="fit both.*rename_axis"):
        solve("b.parquet", arcs)


def test_row_numbers_mean_nothing_in_a_partitioned_folder():
    blocks, arcs = indexed(pd.RangeIndex(7, name="id"))
    blocks.assign(zone=list("babbaba")).to_parquet("b", partition_cols=["zone"])
    with contextlib.suppress(InputError):  # some versions of pandas store the index here
        assert solve("b", arcs).objective == 3
    blocks.assign(zone=list("babbaba")).to_parquet("c", partition_cols=["zone"], index=False)
    with pytest.raises(InputError, match="no id column"):
        solve("c", arcs)
    with pytest.raises(InputError, match="partitioning has changed"):
        solve("c", slope=45, grid="7,1,1", block_size=1)


@pytest.fixture
def folders():
    blocks, arcs = (pd.read_parquet(SAMPLE / f"{name}.parquet") for name in ("blocks", "arcs"))
    zone = blocks["id"].mod(3).map({0: "north/east", 1: "007", 2: "a b"})
    blocks.assign(zone=zone).to_parquet("b", partition_cols=["z", "zone"])
    Path("a").mkdir()
    for number in range(12):
        arcs[number::12].to_parquet(f"a/part.{number}.parquet", index=False)
    for name in ("a/_SUCCESS", "a/.part.0.parquet.crc", "b/_metadata"):
        Path(name).touch()
    return blocks.assign(zone=zone)


def test_a_folder_is_one_table(folders, sample):
    result = solve("b", "a", "40%", out="out")
    assert result.objective == sample.objective
    found = result.blocks.sort_values("id")
    assert all(found[name].tolist() == folders[name].tolist() for name in ("z", "zone"))
    verify("out")
    Path("a/part.11.parquet").rename("a/part.12.parquet")
    with pytest.raises(ProofError, match="digest"):
        verify("out")


def test_parts_come_in_the_order_of_their_numbers():
    Path("b").mkdir()
    for number in range(12):
        pd.DataFrame({"value": [number or 0.5]}).to_parquet(f"b/part.{number}.parquet")
    no_arcs = pd.DataFrame(columns=["block", "predecessor"])
    assert solve("b", no_arcs).blocks["value"].tolist() == [0.5, *range(1, 12)]


def test_no_output_lands_in_an_input_folder(folders):
    with pytest.raises(InputError, match="input"):
        solve("b", "a", out="a/out")
    with pytest.raises(InputError, match="input"):
        write_arcs("b", slope=45, out=str(next(Path("b").rglob("*.parquet"))))


@pytest.mark.parametrize(
    ("name", "content", "part"),
    [
        ("a/more.csv", b"1,2\n", "'more.csv' in it is not Parquet"),
        ("a/part.3.parquet", b"PAR1", "part.3.parquet is a truncated"),
        ("a/blocks.parquet", (SAMPLE / "blocks.parquet").read_bytes(), "some of its files|columns"),
        ("a/z.parquet", (SAMPLE / "blocks.parquet").read_bytes(), "some of its files"),
        ("a/_delta_log", b"", "Delta"),
    ],
    ids=range(5),
)
def test_a_folder_that_is_not_one_table(folders, name, content, part):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=part):
        solve("b", "a")
