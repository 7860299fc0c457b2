"""One set of arcs in every layout. Each is read whole, or refused."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, solve, verify
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.options.solving import InputOptions
from tests.support import SAMPLE

BLOCKS = pd.DataFrame({"id": range(7), "value": [-4, -4, -4, -4, 10, 9, 1]})
ARCS = {(4, 0), (4, 1), (4, 2), (5, 1), (5, 2), (5, 3), (6, 5)}
ROWS = "4,0,1,2\n5,1,2,3\n6,5,,\n"
RAGGED = "4,0,1,2\n5,1,2,3\n6,5\n"
PAIRS = "".join(f"{block},{above}\n" for block, above in sorted(ARCS))
COUNTED = "0,0,,,\n1,0,,,\n2,0,,,\n3,0,,,\n4,3,0,1,2\n5,3,1,2,3\n6,1,5,,\n"
TABLES = {
    "numbered": "block,predecessor,predecessor2,predecessor3\n" + ROWS,
    "one name thrice": "block,pred,pred,pred\n" + ROWS,
    "short names": "id,p1,p2,p3\n" + ROWS,
    "spaced names": "Block ID,Predecessor 1,Predecessor 2,Predecessor 3\n" + ROWS,
    "nameless": "block,predecessor,,\n" + ROWS,
    "pivoted": "block,0,1,2\n" + ROWS,
    "counted": "block_id,count,p1,p2,p3\n" + COUNTED,
    "counted and nameless": "id,n,,,\n" + COUNTED,
    "a list": 'block,predecessors\n4,"0,1,2"\n5,"1, 2, 3"\n6,5\n3,\n',
    "a list by semicolons": "block,predecessor\n4,0;1;2\n5,1;2;3\n6,5\n",
    "a list in brackets": 'block,needs\n4,"[0, 1, 2]"\n5,"[1, 2, 3]"\n6,[5]\n0,[]\n',
    "marked gaps": "block,p1,p2,p3\n" + ROWS.replace(",,", ",NA,-"),
    "padded": "block,p1,p2,p3\n" + ROWS.replace(",,", ",-1,-1"),
    "pairs with a k": "block,predecessor,k\n" + PAIRS.replace("\n", ",7\n"),
    "a lag": "block,lag,p1,p2,p3\n4,1,0,1,2\n5,0,1,2,3\n6,2,5,,\n",
}
TEXTS = {
    **TABLES,
    "no header": ROWS,
    "padded, with no header": "3,-1,-1,-1\n" + ROWS.replace(",,", ",-1,-1"),
    "ragged": RAGGED,
    "ragged under two names": "block,predecessor\n" + RAGGED,
    "ragged under all names": "block,p1,p2,p3\n" + RAGGED,
    "short lines first": "0\n1\n6 5\n4 0 1 2\n5 1 2 3\n",
    "long line first": "4 0 1 2\n5 1 2 3\n6 5\n0\n1\n2\n3\n",
    "the number of blocks": "7\n" + RAGGED.replace(",", " "),
    "the number of blocks over pairs": "7\n" + PAIRS.replace(",", " "),
    "title and footer": "Precedence list\n% note\n" + RAGGED.replace(",", "\t") + "\nEnd of file\n",
    "colons": "4: 0 1 2\n5: 1 2 3\n6: 5\n0:\n",
    "colons and commas": "4: 0, 1, 2\n5: 1, 2, 3\n6: 5\n",
    "arrows": PAIRS.replace(",", " -> "),
    "counts with no header": COUNTED,
    "ragged counts": re.sub(",+", " ", COUNTED),
    "counts after colons": "4: 3 0 1 2\n5: 3 1 2 3\n6: 1 5\n",
}


def read(arcs, blocks=BLOCKS, **options):
    if isinstance(arcs, str):
        Path("a.txt").write_text(arcs)
        arcs = Path("a.txt")
    model = BlockModel(blocks, arcs, InputOptions(**options))
    return set(zip(*(end.tolist() for end in model.layout), strict=True)), model.remarks


@pytest.mark.parametrize("layout", TEXTS)
def test_text(layout):
    assert read(TEXTS[layout])[0] == ARCS


@pytest.mark.parametrize("layout", [name for name in TEXTS if "count" not in name])
def test_text_ids(layout):
    text = re.sub(r"(?<![\w-])(?<!ssor )([0-6])\b", r"B\1", TEXTS[layout])
    if layout != "pivoted":
        assert read(text, BLOCKS.assign(id=[f"B{n}" for n in range(7)]))[0] == ARCS


@pytest.mark.parametrize("layout", [*TABLES, "no header", "counts with no header"])
def test_frames_parquet_and_workbooks(layout):
    header = 0 if layout in TABLES else None
    frame = pd.read_csv(io.StringIO(TEXTS[layout]), header=header)
    frame.rename(columns=str).to_parquet("a.parquet")
    frame.to_excel("a.xlsx", index=False, header=layout in TABLES)
    for arcs in (frame, Path("a.parquet"), Path("a.xlsx")):
        assert read(arcs)[0] == ARCS


def test_a_column_of_lists():
    frame = pd.DataFrame({"block": [4, 0, 5, 1, 6], "pred": [[0, 1, 2], [], [1, 2, 3], None, [5]]})
    frame.to_parquet("a.parquet")
    assert read(frame)[0] == read(Path("a.parquet"))[0] == ARCS


def test_zeros_past_a_count_are_padding():
    assert read("block,n,p1,p2,p3\n4,3,0,1,2\n5,3,1,2,3\n6,1,5,0,0\n")[0] == ARCS


@pytest.mark.parametrize("name", ["lag", "Distance (m)", "pred_z", "arc_id"])
def test_a_column_that_is_plainly_something_else(name):
    arcs, remarks = read(f"block,predecessor,{name}\n" + PAIRS.replace("\n", ",3\n"))
    assert arcs == ARCS and f"did not use {name!r}" in remarks.notes[0]


def test_pairs_with_an_index_or_a_column_of_no_ids():
    frame = pd.DataFrame(sorted(ARCS), columns=["block", "predecessor"]).assign(q=0.5, who="me")
    frame.iloc[[3, 1, 0, 2, 4, 5, 6]].to_parquet("a.parquet")
    assert read(frame.to_csv())[0] == read(Path("a.parquet"))[0] == ARCS


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("block,predecessor,also\n4,0,1\n5,1,2\n", "line 2, column 'also'.*predecessor2"),
        ("blk,up1,up2,up3\n" + ROWS, "predecessor2"),
        ("block,successor1,successor2,successor3\n" + ROWS, "not block and predecessor"),
        ("block,predecessor\n" + PAIRS + "6,4,1\n", "line 9"),
        (PAIRS.replace("\n", ",1\n"), "ids of blocks"),
        (PAIRS + "6\n", "line 8"),
        ("block,predecessor,lag\n4,0,1\n4,1\n", "line 3"),
        ("block,count,p1,p2,p3\n" + COUNTED.replace("6,1", "6,2"), "line 8.*count is 2"),
        (COUNTED.replace("6,1", "6,2"), "line 7.*count"),
        (COUNTED.replace("6,1,5,,\n", ""), "no line for block 6"),
        ("block,count,predecessor\n4,3,0\n5,3,1\n", "count is 3"),
        ("block,p1,p2,p3\n" + ROWS.replace(",,", ",0,0"), "line 4.*padding"),
        ("block,0,1,2\n0,0,0,0\n1,1,0,0\n2,0,1,0\n", "matrix"),
        ("block,predecessor,,\n4,0,99,2\n", "line 2.*'99'"),
        (RAGGED.replace("3", "99"), "line 2.*'99'"),
        ("block,predecessors\n4,0 1 99\n", "line 2.*'99'"),
        ("block,pred_45,pred_50\n4,0,1\n", "'pred_50'.*ids of blocks"),
        ("4\n5\n6\n", "line 1|not block and predecessor"),
        ("block,p1,p2,p3\n" + ROWS + "3,2,", "line 5.*cut short"),
        ("block,predecessor,pred_bench2\n4,0,1\n", "'pred_bench2'.*ids of blocks"),
        ("9\n" + RAGGED, "line 1.*number of blocks"),
    ],
)
def test_what_is_unclear_or_wrong_is_refused(text, part):
    with pytest.raises(InputError, match=part) as caught:
        read(text)
    assert "--arc-columns" not in str(caught.value)


def test_arc_columns_loses_no_arcs_in_silence():
    assert read("blk,up1,up2,up3\n" + ROWS, arc_columns="blk,up1")[0] == ARCS
    for layout in ("numbered", "nameless"):
        assert read(TABLES[layout], arc_columns="block,predecessor")[0] == ARCS
    arcs, remarks = read("block,pred_45,pred_50\n4,0,1\n", arc_columns="block,pred_45")
    assert arcs == {(4, 0)} and "'pred_50'" in remarks.warnings[0]["message"]


def test_an_id_with_thousands_is_no_list():
    blocks = pd.DataFrame({"id": range(1300), "value": 1})
    assert read('block,predecessor\n4,"1,200"\n', blocks)[0] == {(4, 1200)}
    assert read('block,predecessors\n4,"1,200"\n5,"1,2"\n', blocks)[0] > {(4, 1), (4, 200)}
    assert read("block;predecessor\n4;1.000\n1.200;5\n", blocks)[0] == {(4, 1000), (1200, 5)}
    with pytest.raises(InputError, match="'9,200'"):
        read('block,predecessor\n4,"9,200"\n', blocks)


def test_a_prec_file_with_padded_or_text_ids():
    for spell in ("0{}", "B{}"):
        ids = [spell.format(n) for n in range(7)]
        needs = {n: [ids[above] for block, above in ARCS if block == n] for n in range(7)}
        lines = (f"{ids[n]} {len(above)} {' '.join(above)}\n" for n, above in needs.items())
        Path("a.prec").write_text("".join(lines))
        assert read(Path("a.prec"), BLOCKS.assign(id=ids))[0] == ARCS


def test_the_sample_as_lists(sample):
    lists = pd.read_csv(SAMPLE / "arcs.csv").groupby("block")["predecessor"].agg(list)
    for counted in (False, True):
        rows = (np.r_[block, [len(above)][:counted], above] for block, above in lists.items())
        Path("a.txt").write_text("".join(" ".join(f"{n:.0f}" for n in row) + "\n" for row in rows))
        result = solve(SAMPLE / "blocks.csv", "a.txt", "40%", out="out")
        assert result.objective == sample.objective
        verify("out")


def test_a_result_with_a_warning_is_proved_from_a_renamed_file():
    Path("a.csv").write_text("blk,up,other\n4,0,1\n5,1,2\n6,5,3\n")
    assert solve(BLOCKS, "a.csv", arc_columns="blk,up", out="out").summary["warnings"]
    verify("out", BLOCKS, Path("a.csv").rename("b.csv"))


@pytest.mark.parametrize("header", ["block,successor", "before,after"])
def test_a_column_of_successors_stops_the_run_until_an_option_says_which_way(header):
    Path("a.csv").write_text(header + "\n" + "".join(f"{up},{down}\n" for down, up in ARCS))
    with pytest.raises(InputError, match="--reverse-arcs.*--arc-columns"):
        solve(BLOCKS, "a.csv")
    assert solve(BLOCKS, "a.csv", reverse_arcs=True).objective == 4
