"""Text in an encoding that is named, shown by the file, or guessed."""

import hashlib
from pathlib import Path

import pytest

from pckp_cli import InputError, run_batch, solve, verify
from pckp_cli.formats.mining.minelib import is_problem, read_problem
from pckp_cli.formats.mining.prec import is_prec, read_prec
from pckp_cli.formats.reading import Hints, open_input, read_table
from tests.intake.test_bad_input import CPIT, PREC
from tests.support import SAMPLE


def source_of(data, encoding=None):
    Path("f").write_bytes(data)
    return open_input("f", "blocks", encoding)


def table_of(name, saved_as, encoding=None):
    source = source_of(f"id,{name}\r\n1,2\r\n".encode(saved_as), encoding)
    return read_table(source, Hints(lambda label: label == "id"))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Плотность", "cp1251"),
        ("矿石品位", "gbk"),
        ("品位", "shift_jis"),
        ("品位", "iso2022_jp"),
        ("densité", "cp850"),
        ("densité", "cp037"),
        ("densité", "utf-32-be"),
        ("Плотность", "utf-16-le"),
    ],
)
def test_a_named_encoding_yields_only_to_one_that_the_file_shows(name, encoding):
    for saved_as in (encoding, "utf-8", "utf-8-sig", "utf-16"):
        assert list(table_of(name, saved_as, encoding).columns) == ["id", name]
    assert list(table_of("value", "ascii", encoding).columns) == ["id", "value"]


def test_minelib_files_are_recognised_and_read_in_the_encoding():
    problem = source_of(CPIT.encode("cp037"), "cp037")
    assert is_problem(problem) and read_problem(problem)[0].rows
    prec = source_of(PREC.encode("cp037"), "cp037")
    assert is_prec(prec) and len(read_prec(prec).block)


def test_bytes_that_do_not_decode_are_refused():
    source = source_of(b"a\r\nb\r\n\x98\r\n", "cp1251")
    assert source.record["sha256"] == hashlib.sha256(Path("f").read_bytes()).hexdigest()
    with pytest.raises(InputError, match="not cp1251 text.*--encoding"):
        source.text()


@pytest.mark.parametrize("encoding", ["cp9999", "base64", "undefined"])
def test_an_unknown_encoding(encoding):
    with pytest.raises(InputError, match="no text encoding"):
        solve("f", slope=45, encoding=encoding)


def test_the_option_serves_the_blocks_the_economics_and_a_manifest():
    def save(name, text):
        Path(name).write_bytes(text.encode("cp1251"))

    save("model.csv", (SAMPLE / "model.csv").read_text().replace("DENSITY", "Плотность"))
    save("copper.toml", "# Медь\n" + (SAMPLE / "copper.toml").read_text())
    save("jobs.csv", "name,blocks,density\nКарьер,model.csv,Плотность\n")
    run_batch("jobs.csv", out="study", slope=45, economics="copper.toml", encoding="windows-1251")
    right = solve(SAMPLE / "model.csv", slope=45, economics=SAMPLE / "copper.toml")
    assert verify("study/Карьер")["objective"] == right.summary["objective"]


@pytest.mark.parametrize("name", ["densité", "Größe", "recuperação", "t/m³", "Value (€)"])
def test_western_text_needs_no_option(name):
    for saved_as in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"):
        table = table_of(name, saved_as)
        assert list(table.columns) == ["id", name]
        assert ["--encoding" in note for note in table.notes] == [True] * (saved_as == "cp1252")


def test_a_letter_far_down_a_file_decides_its_encoding():
    text = "id,rock\n" + "1,OX\n" * 300_000 + "2,Estéril\n"
    for saved_as in ("utf-8", "cp1252"):
        assert source_of(text.encode(saved_as)).text() == text.encode()


@pytest.mark.parametrize("encoding", ["utf-8", "shift_jis"])
@pytest.mark.parametrize("shift", range(4))
def test_a_character_may_lie_anywhere_in_a_long_file(encoding, shift):
    rows = "1,2\n" * (2**14 - 1)
    text = f"{rows}{'1' * shift}表\n{rows}"
    assert source_of(text.encode(encoding), "shift_jis").text() == text.encode()


def test_a_long_file_that_ends_within_a_character_is_refused():
    with pytest.raises(InputError, match="damaged"):
        source_of(("1,2\n" * 50_000).encode("utf-16")[:-1]).text()


@pytest.mark.parametrize("saved_as", ["cp1252", "utf-8", "utf-16-le"])
@pytest.mark.parametrize("label", "ÖÉÑé")
def test_a_label_of_one_accented_letter_may_fill_a_column(label, saved_as):
    text = "id,rock\n" + f"1,{label}\n" * 200
    assert source_of(text.encode(saved_as)).text() == text.encode()


@pytest.mark.parametrize("name", ["медь", "медьx", "Ś", "铜"])
def test_a_short_file_in_utf8_is_read_as_that(name):
    text = f"x,y,z,{name}\n0,0,0,1\n".encode()
    assert source_of(text).text() == text
