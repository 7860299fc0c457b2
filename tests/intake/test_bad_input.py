import gzip
import sys
from pathlib import Path

import pandas as pd
import pytest

from pckp_cli import InputError, export, solve
from tests.support import SAMPLE

BLOCKS = "id,value,tonnes\n1,5,2\n2,-1,2\n"
ARCS = "block,predecessor\n1,2\n"
CPIT = """NAME: tiny
TYPE: CPIT
NBLOCKS: 3
NPERIODS: 1
NRESOURCE SIDE CONSTRAINTS: 1
DISCOUNT_RATE: 0.1
% a comment
RESOURCE_CONSTRAINT_LIMITS:
0 0 L 4
OBJECTIVE_FUNCTION:
0 9
2 -1
1 -2
RESOURCE_CONSTRAINT_COEFFICIENTS:
0 0 2
1 0 1
EOF
"""
PREC = "% arcs\n0 2 1 2\n1 0\n2 0\n"
PARQUET = (SAMPLE / "blocks.parquet").read_bytes()


def refusal(blocks, arcs, names=("b.csv", "a.csv"), **options):
    for name, content in zip(names, (blocks, arcs), strict=True):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError) as caught:
        solve(*names, out="out", **options)
    assert not Path("out").exists()
    return str(caught.value)


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "-1e21", "abc", "#DIV/0!", "1.2.3", "0x10"])
@pytest.mark.parametrize(("row", "column"), [("3,{},2", "value"), ("3,1,{}", "tonnes")])
def test_a_bad_number_is_located(cell, row, column):
    blocks = "A title\n" + BLOCKS + "\n# note\n" + row.format(cell) + "\n"
    assert f"b.csv, line 7, column '{column}'" in refusal(blocks, ARCS)


@pytest.mark.parametrize(
    ("blocks", "arcs", "parts"),
    [
        (BLOCKS.replace("value", "worth"), ARCS, ["no value column", "'worth'", "--value"]),
        ("id,profit,EBV\n1,1,1\n2,1,1\n", ARCS, ["'profit', 'EBV'", "--value"]),
        ("id,value,value\n1,1,1\n2,1,1\n", ARCS, ["two columns named 'value'"]),
        (BLOCKS + "3,1,-2\n", ARCS, ["line 4", "'tonnes'", "negative"]),
        (BLOCKS + "1,1,2\n", ARCS, ["lines 2 and 4", "'id'", "repeated"]),
        (BLOCKS + ",1,2\n", ARCS, ["line 4", "no id"]),
        (BLOCKS + "3,1", ARCS, ["line 4", "2 fields where 3"]),
        (BLOCKS + '3,1,"2\n4,1,2\n', ARCS, ["line 4", "quotation mark"]),
        (BLOCKS + '3,1.5,2\n4,2.5,2\n5,"1,5",2\n', ARCS, ["line 6", "decimal point"]),
        (BLOCKS, ARCS + "2,7\n", ["a.csv, line 3", "'predecessor'", "'7'"]),
        (BLOCKS, ARCS + "2,\n", ["a.csv, line 3", "empty cell"]),
        (BLOCKS, ARCS + "2,01\n", ["a.csv, line 3", "'01'"]),
        (BLOCKS, "a,b,c\n1,2,3\n", ["--arc-columns"]),
        (BLOCKS, "", ["a.csv is empty"]),
        ("", ARCS, ["b.csv is empty"]),
        ("id,value\n", ARCS, ["no blocks"]),
        (bytes(range(256)) * 9, ARCS, ["binary"]),
        (gzip.compress(BLOCKS.encode())[:-9], ARCS, ["truncated"]),
        (PARQUET[:-50], ARCS, ["truncated"]),
        (ARCS, BLOCKS, ["swapped"]),
        ("id,value,x,y,z\n1,5,0,0,9\n2,1,0,0,0\n", ARCS, ["--reverse-arcs"]),
    ],
    ids=lambda item: item[0] if isinstance(item, list) else "",
)
def test_a_bad_file_is_explained(blocks, arcs, parts):
    message = refusal(blocks, arcs)
    assert all(part in message for part in parts), message


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("NBLOCKS: 3", "NBLOCKS: 900000000000", "line 3: NBLOCKS is 900,000,000,000"),
        ("2 -1\n", "", "has 2 rows"),
        ("2 -1", "0 -1", "more than once"),
        ("2 -1", "2 x", "line 12"),
        ("1 0 1", "1 1 1", "line 16"),
        ("0 0 L", "0 1 L", "line 9"),
        ("EOF", "SURPRISE:", "unknown"),
        ("0 2 1 2", "0 3 1 2", "line 2: '0 3 1 2' has a wrong count"),
        ("0 2 1 2", "0 2 1 5", "line 2: 5 is not the id"),
        ("1 0\n2 0\n", "1 0\n", "no line for block 2"),
    ],
)
def test_minelib_counts_must_agree(old, new, part):
    assert part in refusal(CPIT.replace(old, new), PREC.replace(old, new), ("t.cpit", "t.prec"))


def test_a_sound_minelib_problem_is_joined_to_its_blocks():
    Path("t.cpit").write_text(CPIT)
    Path("t.prec").write_text(PREC)
    Path("t.blocks").write_text("0 0 0 0 ore\n1 0 0 1 lid\n2 1 0 1 cap\n")
    blocks = solve("t.cpit", "t.prec", 1.5).blocks
    assert blocks[["id", "c5", "resource0", "x_frac"]].values.tolist() == [
        [0, "ore", 2, 0.5],
        [2, "cap", 0, 0.5],
        [1, "lid", 1, 0.5],
    ]


def test_parquet_errors_name_the_row():
    pd.DataFrame({"block": [1, 1], "predecessor": [2, 9]}).to_parquet("a.parquet")
    assert "row 2, column 'predecessor'" in refusal(BLOCKS, Path("a.parquet").read_bytes())


def test_options_that_mend_a_file():
    Path("b.csv").write_text("id,value,tonnes\n1,,-99\n2,-1,2\n")
    Path("a.csv").write_text("above,below\n2,1\n")
    for arcs in ({"reverse_arcs": True}, {"arc_columns": "below,above"}):
        result = solve("b.csv", "a.csv", missing_value=5, missing_weight=3, **arcs)
        assert (result.objective, result.summary["weight_used"]) == (4, 5)


def test_a_capacity_needs_a_weight_and_blocks_need_precedence():
    assert "--weight 1" in refusal("id,value\n1,1\n2,1\n", ARCS, capacity=1)
    with pytest.raises(InputError, match="--slope"):
        solve("b.csv")
    with pytest.raises(InputError, match="Vulcan.*CSV"):
        solve("model.bmf", slope=45)


@pytest.mark.parametrize("name", ["pit.dxf", "pit.obj"])
def test_a_drawing_is_not_read_as_a_block_model(sample, name):
    sample.write("out")
    export("out", name)
    with pytest.raises(InputError, match=f"{name} is a drawing"):
        solve(name, slope=45)


def test_a_missing_extra_gives_its_install_command(monkeypatch):
    pd.DataFrame({"value": [1]}).to_excel("b.xlsx")
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r'pip install "pckp\[excel\]"'):
        solve("b.xlsx", slope=45)


def test_a_stated_separator_that_fits_no_row_is_an_input_error():
    Path("blocks.csv").write_text("sep=;\n1,2,3\n4,5,6\n")
    with pytest.raises(InputError, match="line 2: 3 fields"):
        solve("blocks.csv", slope=45)


def test_two_columns_of_ore_get_advice_that_can_be_followed():
    blocks = pd.DataFrame({"value": [5, 1], "tonnes": 2, "Ore Tonnes": 1, "ORE_TONNES": 1})
    result = solve(blocks, pd.DataFrame({"block": [0], "predecessor": [1]}))
    assert "with a new name" in " ".join(result.summary["notes"])
