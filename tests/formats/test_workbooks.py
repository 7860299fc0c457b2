"""A workbook's cells that hold no usable value, its long codes, and a write that fails."""

import io
import tempfile
import zipfile
from pathlib import Path

import openpyxl
import pyarrow as pa
import pytest

from pckp_cli import InputError, solve
from pckp_cli.formats.reading import Hints, open_input, read_table
from pckp_cli.formats.spreadsheets.write_workbook import Sheet, write_workbook

pytestmark = pytest.mark.filterwarnings("error")
CODES = [1234567890123456789, 1234567890123456788]


def book(merged=None, xml=None, **cells):
    """Save two blocks side by side. `xml` has replacements in the text of the saved sheet."""
    made = openpyxl.Workbook()
    made.active.append(["au", "x", "y", "z", "tonnes", "rock", "spare"])
    made.active.append([1, 5, 5, 5, 10, "OX", 0])
    made.active.append([2, 15, 5, 5, 10, "SUL", 0])
    for place, content in cells.items():
        made.active[place] = content
    if merged:
        made.active.merge_cells(merged)
    made.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile("m.xlsx", "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for old, new in (xml or {}).items():
                text = text.replace(old, new)
            target.writestr(name, text)
    return "m.xlsx"


def objective(path, costs=None):
    economics = {
        "mining_cost": {"by": "rock", **(costs or {"OX": 1}), "default": 2},
        "products": {"gold": {"grade": "au", "price": 40}},
        "processes": {"mill": {"cost": 8, "recovery": {"gold": 1}}},
    }
    return solve(path, slope=45, block_size=10, economics=economics).objective


RIGHT = 10 * (40 - 8 - 1) + 10 * (80 - 8 - 2)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#REF!", "#NAME?", "=1+1"])
def test_a_cell_with_no_value_stops_only_a_run_that_uses_its_column(cell):
    words = "never calculated" if cell == "=1+1" else "spreadsheet's error"
    for place, column in (("A2", "au"), ("A3", "au"), ("E2", "tonnes"), ("F3", "rock")):
        with pytest.raises(InputError, match=f"line {place[1]}, column '{column}'.*{words}"):
            objective(book(**{place: cell}))
    assert objective(book(G2=cell, G3=cell)) == RIGHT


def test_a_formula_counts_by_its_stored_result():
    assert objective(book(A3="=1+1", xml={"<v />": "<v>2</v>", "<v></v>": "<v>2</v>"})) == RIGHT
    zero = {"<v />": "<v>0</v>", "<v></v>": "<v>0</v>"}
    with pytest.raises(InputError, match="never calculated"):  # as XlsxWriter saves formulas
        objective(book(A3="=1+1", xml=zero))
    assert objective(book(A3="=1-1", xml=zero | {'fullCalcOnLoad="1"': ""})) == 310
    empty_text = {'<c r="A3">': '<c r="A3" t="str">', "<v />": "<v></v>"}
    assert objective(book(A3='=""', xml=empty_text)) == 310


def test_merged_text_is_each_rows_and_a_merged_number_is_refused():
    assert objective(book("F2:F3")) == RIGHT + 10
    assert objective(book("G2:G3")) == RIGHT
    with pytest.raises(InputError, match="line 3, column 'au'.*Unmerge"):
        objective(book("A2:A3"))


def test_long_codes_stay_apart_or_are_refused():
    costs = {str(CODES[0]): 1}
    assert objective(book(F2=str(CODES[0]), F3=str(CODES[1])), costs) == RIGHT
    digits = {"<v>777</v>": f"<v>{CODES[0]}</v>", "<v>888</v>": f"<v>{CODES[1]}</v>"}
    assert objective(book(F2=777, F3=888, xml=digits), costs) == RIGHT
    with pytest.raises(InputError, match="column 'rock'.*rounded"):
        objective(book(F2=float(CODES[0]), F3=float(CODES[1])), costs)


def test_long_codes_are_written_whole():
    with open("w.xlsx", "wb") as file:
        write_workbook(file, {"blocks": Sheet(pa.table({"id": CODES, "value": [1, 2]}))})
    table = read_table(open_input("w.xlsx", "blocks"), Hints(lambda name: name in ("id", "value")))
    assert table.columns["id"].to_pylist() == list(map(str, CODES))
    assert openpyxl.load_workbook("w.xlsx").active["B2"].value == 1


class FullDisk(io.BytesIO):
    def write(self, _):
        raise OSError("no space")


@pytest.mark.parametrize(("file", "cell"), [(FullDisk, 1), (io.BytesIO, [1])])
def test_a_failed_write_leaves_no_temporary_file(file, cell, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    sheets = {"first": Sheet(pa.table({"a": [1]})), "second": Sheet(pa.table({"a": [cell]}))}
    with pytest.raises((OSError, ValueError)):
        write_workbook(file(), sheets)
    assert not list(Path.cwd().iterdir())
