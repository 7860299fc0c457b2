"""The sample, saved again in the ways that people save files."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pckp_cli import InputError, solve, verify
from tests.support import SAMPLE, shells_of, slow_after


def lines(change):
    return lambda text: "\n".join(change(text.splitlines())) + "\n"


def cells(change, separator=","):
    return lines(
        lambda rows: (
            [rows[0].replace(",", separator)]
            + [separator.join(map(change, row.split(","))) for row in rows[1:]]
        )
    )


def under_header(label, cell):
    return lines(lambda rows: [rows[0], label + f",{cell}" * rows[0].count(","), *rows[1:]])


def grouped(cell):
    return f"{float(cell):,}" if "." in cell else f"{int(cell):,}"


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", text)
    return buffer.getvalue()


def workbook(text):
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="Read me")
        pd.read_csv(io.StringIO(text)).to_excel(
            book, sheet_name="Data", index=False, startrow=2, startcol=1
        )
    return buffer.getvalue()


WAYS = {
    **{
        f"separator {s!r}": lambda text, s=s: text.replace(",", s)
        for s in (";", "\t", "|", " ", ", ", "  \t ")
    },
    **{
        code: lambda text, code=code: f"Modèle é\n{text}".encode(code)
        for code in ("utf-8-sig", "cp1252", "utf-16", "utf-16-be")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "decimal commas": cells(lambda cell: cell.replace(".", ","), ";"),
    "quoted decimal commas": cells(lambda cell: '"' + cell.replace(".", ",") + '"'),
    "thousands": cells(lambda cell: f'"{grouped(cell)}"'),
    "thousands by spaces": cells(
        lambda cell: grouped(cell).replace(",", "\u202f").replace(".", ","), ";"
    ),
    "unicode minus": cells(lambda cell: cell.replace("-", "−")),
    "accounting": cells(lambda cell: re.sub(r"-(.*)", r"($\1)", cell)),
    "ids as floats": cells(lambda cell: str(float(cell))),
    "all quoted": lines(lambda rows: ['"' + row.replace(",", '","') + '"' for row in rows]),
    "title": lambda text: "Block model, final\nExported: 2024-01-31\n\n" + text,
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "comments": lines(
        lambda rows: ["# x, y, z in m", *rows[:9], "# note", "#" + rows[9], *rows[9:]]
    ),
    "commented header": lambda text: "# " + text,
    "blank rows": lines(
        lambda rows: ["", *rows[:5], "", "  ", "," * rows[0].count(","), *rows[5:], ""]
    ),
    "units": lines(
        lambda rows: [
            rows[0],
            "-,(m),(m),(m),$,t,%,g/t" if "tonnes" in rows[0] else "-,(id)",
            *rows[1:],
        ]
    ),
    "types": under_header("int", "float"),
    "defaults": under_header("Variable defaults:", "0"),
    "names": lines(lambda rows: [" " + rows[0].upper().replace(",", " , "), *rows[1:]]),
    "trailing separators": lines(lambda rows: [rows[0], *(row + "," for row in rows[1:])]),
    "total": lines(lambda rows: [*rows, "Total" + ",1" * rows[0].count(",")]),
    "footer": lambda text: text + "\nEnd of report\n",
    "repeated header": lines(lambda rows: [*rows[:500], rows[0], *rows[500:]]),
    "gslib": lines(
        lambda rows: [
            "title",
            str(rows[0].count(",") + 1),
            *rows[0].split(","),
            *(r.replace(",", " ") for r in rows[1:]),
        ]
    ),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zstd": lambda text: pa.compress(text.encode(), "zstd", asbytes=True),
    "zip": zipped,
    "workbook": workbook,
}


@pytest.mark.parametrize("way", WAYS)
def test_a_saved_file_gives_the_clean_result(way, sample):
    for name in ("blocks", "arcs"):
        saved = WAYS[way]((SAMPLE / f"{name}.csv").read_text())
        Path(name).write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    result = solve("blocks", "arcs", "40%", out="out")
    assert (result.objective, shells_of(result)) == (sample.objective, shells_of(sample))
    assert np.array_equal(
        result.blocks.to_numpy(float, na_value=0), sample.blocks.to_numpy(float, na_value=0)
    )
    verify("out")


def test_files_with_no_header(sample):
    for name in ("blocks", "arcs"):
        _, rows = (SAMPLE / f"{name}.csv").read_text().split("\n", 1)
        Path(name).write_text(rows)
    with pytest.raises(InputError, match="no header.*--columns"):
        solve("blocks", "arcs")
    result = solve("blocks", "arcs", "40%", columns="id,x,y,z,value,tonnes,cu,au")
    assert result.objective == sample.objective
    assert "read 'c1' as the block" in result.summary["notes"][0]


@pytest.mark.parametrize("header", ["", "from,to\n", "below,above\n"])
def test_a_first_arc_between_text_ids_is_not_taken_for_a_header(header):
    Path("b").write_text("id,value\nore,5\nlid,-2\ncap,-1\n")
    Path("a").write_text(header + "ore,lid\nlid,cap\n")
    assert solve("b", "a").objective == 2


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_an_ambiguous_number_names_the_option_that_settles_it(cell, point, comma):
    Path("b").write_text(f"value;tonnes\n{cell};5\n")
    Path("a").write_text("block,predecessor\n")
    with pytest.raises(InputError, match="line 2, column 'value'.*--decimal"):
        solve("b", "a")
    assert [solve("b", "a", decimal=mark).objective for mark in ".,"] == [point, comma]
    for other, right in (("0.5", point), ("0,5", comma)):
        Path("b").write_text(f"value;tonnes\n{cell};{other}\n")
        assert solve("b", "a").objective == right


@pytest.mark.parametrize("seed", slow_after(1, range(4)))
def test_fuzzed_files_give_an_answer_or_a_message(seed):
    from tests.intake.test_bad_input import CPIT, PREC

    random = np.random.default_rng(seed)
    table = "id,x,y,z,value,tonnes\n0,0,0,0,9.5,2\n1,0,0,10,-1,2\n2,10,0,10,-1.25,2\n"
    pairs = [
        (table, "block,predecessor\n0,1\n0,2\n"),
        (table, None),
        ("t\n4\nx\ny\nz\nvalue\n0 0 0 1\n0 0 5 2\n", None),
        (CPIT, PREC),
    ]
    scraps = [
        b"",
        b"",
        *(bytes([c]) for c in b',;\t "\n\r.-e#%:09\x00\xff\xe9'),
        b"nan",
        b"1e400",
        b"9" * 25,
        b"EOF",
    ]
    outcomes = set()
    for _ in range(300):
        texts = [text and bytearray(text.encode()) for text in pairs[seed]]
        for _ in range(random.integers(1, 5)):
            text = texts[random.integers(2)] or texts[0]
            at = random.integers(len(text) + 1)
            text[at : at + random.choice([0, 1, 1, 3, 40])] = scraps[random.integers(len(scraps))]
        Path("b").write_bytes(texts[0])
        Path("a").write_bytes(texts[1] or b"")
        try:
            solve("b", out="out", **({"slope": 45} if pairs[seed][1] is None else {"arcs": "a"}))
            outcomes.add(verify("out")["command"])
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"solve", "refused"}


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_names_and_titles_may_wrap_within_quotes(separator, end):
    text = '"Pit 4\nfinal"\n"id","value\n($)","tonnes\n\n(kt)"\n1,5,2\n2,-1,3\n'
    text = text.replace(",", separator)
    Path("b").write_text(text, newline=end)
    Path("a").write_text("block,predecessor\n1,2\n")
    pit = solve("b", "a").summary["ultimate_pit"]
    assert (pit["value"], pit["tonnes"]) == (4, 5000)
    Path("b").write_text(text.replace("-1", "x"), newline=end)
    with pytest.raises(InputError, match="line 8"):
        solve("b", "a")
