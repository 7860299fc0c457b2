"""Compressed files of many members, and archives that are no table."""

import bz2
import gzip
import lzma
import time
import zipfile
from pathlib import Path

import pyarrow as pa
import pytest

from pckp_cli import InputError
from pckp_cli.formats.files.source import Source

PACKERS = {
    "gzip": gzip.compress,
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}
each_packer = pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)


def read(data):
    Path("f").write_bytes(data)
    return Source("f").data


@each_packer
def test_many_members_take_linear_time(pack):
    line = bytes(range(48, 123)) + b"\n"
    start = time.process_time()
    assert read(pack(b"") + pack(line) * 100_000) == line * 100_000
    assert time.process_time() - start < 10


@each_packer
def test_a_damaged_later_member_is_not_dropped(pack):
    first, second = pack(b"a,b\n"), pack(b"1,2\n" * 50)
    for spoilt in (b"?" + second[1:], second[:-3], second[:2]):
        with pytest.raises(InputError, match="truncated or damaged"):
            read(first + spoilt)


def test_padding_and_frames_to_skip():
    assert read(lzma.compress(b"a") + bytes(4) + lzma.compress(b"b")) == b"ab"
    assert read(gzip.compress(b"a") + bytes(512)) == b"a"
    assert read(b"\x50\x2a\x4d\x18\4\0\0\0size" + PACKERS["zstd"](b"a")) == b"a"


def test_omf_is_named():
    with pytest.raises(InputError, match="OMF 1"):
        read(b"\x84\x83\x82\x81OMF-v0.9.0" + bytes(50))
    with zipfile.ZipFile("m.omf", "w") as archive:
        archive.writestr("index.json.gz", "x")
        archive.writestr("1.parquet", "x")
    with pytest.raises(InputError, match="OMF 2"):
        Source("m.omf")
