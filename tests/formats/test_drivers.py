"""The list of drivers chooses each file's reader and writer, and imports no format early."""

import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pckp_cli.formats import drivers
from pckp_cli.formats.files.source import Source
from pckp_cli.options.folders import SURFACE_FILES
from pckp_cli.options.solving import FORMATS


@pytest.mark.parametrize(
    ("name", "content", "task", "expected"),
    [
        ("a.csv", b"PAR1", "read_table", "Parquet"),
        ("a.csv", b"\xd0\xcf\x11\xe0", "read_table", "workbook"),
        ("a.parquet", b"x,y\n1,2\n", "read_table", "CSV"),
        ("a.txt", b"NAME: a\nNBLOCKS: 1\n", "read_model", "MineLib problem"),
        ("a.blocks", b"0 0 0 0\n", "read_model", "MineLib blocks"),
        ("a.csv", b"x,y\n1,2\n", "read_model", None),
        ("a", b"0 0\n1 1 0\n", "read_arcs", "MineLib arcs"),
        ("a.txt", b"0\nSECTION\n", "read_drawing", "DXF"),
        ("a.txt", b"v 1 2 3\n", "read_drawing", "OBJ"),
        ("a.dxf", b"PAR1", "read_drawing", None),
    ],
)
def test_a_file_finds_its_driver(tmp_path, name, content, task, expected):
    (tmp_path / name).write_bytes(content)
    driver = drivers.reader_of(Source(tmp_path / name), task)
    assert (driver and driver.name) == expected


def test_every_function_that_a_driver_names_exists():
    paths = re.findall(r'_lazy\("(.+?)"\)', Path(drivers.__file__).read_text())
    assert paths
    for path in paths:
        assert callable(pkgutil.resolve_name(f"pckp_cli.formats.{path}"))


def test_the_options_offer_what_the_drivers_write():
    def endings(task):
        able = (each for each in drivers.DRIVERS if getattr(each, task) is not drivers._unsupported)
        return {driver.output_ending for driver in able}

    assert endings("write_drawing") == set(SURFACE_FILES)
    assert endings("write_table") == {f".{name}" for name in FORMATS}


def test_the_list_imports_no_format_and_no_library():
    code = "import sys, pckp_cli.formats.drivers; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pyarrow"}.intersection(loaded)
