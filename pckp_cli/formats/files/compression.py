"""This module unpacks gzip, bzip2, xz, zstd and zip files."""

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

from pckp_cli.errors import InputError

_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.error)
_STEP = 1 << 16
_NOT_PADDING = re.compile(rb"[^\0]")
_OMF_1 = b"\x84\x83\x82\x81OMF"
_OMF_2_INDEXES = {"index.json.gz", "project.json"}


def _members(new_decompressor: Callable[[], Any], data: bytes) -> bytes:
    """Unpack members that follow one another, as bgzip, pbzip2 and `cat` write them.

    The standard library's `decompress` functions copy all that is left after each member. Those
    of bz2 and lzma, and their file readers too, drop a later member that is damaged.
    """
    unpacked, at = io.BytesIO(), 0
    while start := _NOT_PADDING.search(data, at):
        member, at = new_decompressor(), start.start()
        while not member.eof:
            if not (step := data[at : at + _STEP]):
                raise EOFError
            unpacked.write(member.decompress(step))
            at += len(step)
        at -= len(member.unused_data)
    return unpacked.getvalue()


def _zstd(data: bytes) -> bytes:
    return bytes(pa.input_stream(pa.py_buffer(data), "zstd").read())


_UNPACKERS: dict[bytes, Callable[[bytes], bytes]] = {
    rb"\x1f\x8b": partial(_members, partial(zlib.decompressobj, 16 + zlib.MAX_WBITS)),
    rb"BZh\d(1AY&SY|\x17rE8P)": partial(_members, bz2.BZ2Decompressor),
    rb"\xfd7zXZ\x00": partial(_members, lzma.LZMADecompressor),
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _zstd,  # pzstd starts with a frame to skip
}


def unpacked(name: str, data: bytes) -> bytes:
    """Unpack compressed bytes. Return any others, and workbooks, unchanged."""
    if data.startswith(_OMF_1):
        raise _omf(name, 1)
    try:
        if data.startswith(b"PK\x03\x04"):
            return _unzipped(name, data)
        unpack = next((each for magic, each in _UNPACKERS.items() if re.match(magic, data)), None)
        return unpack(data) if unpack else data
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{name} is compressed, and is truncated or damaged. Copy or save it again."
        ) from None


def _unzipped(name: str, data: bytes) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [member for member in archive.namelist() if not re.search("^__MACOSX|/$", member)]
    if "[Content_Types].xml" in members or "mimetype" in members:
        return data
    if _OMF_2_INDEXES.intersection(members):
        raise _omf(name, 2)
    if len(members) != 1:
        raise InputError(f"{name} holds {len(members)} files. Unpack it, and name one.")
    return archive.read(members[0])


def _omf(name: str, version: int) -> InputError:
    return InputError(
        f"{name} is an Open Mining Format (OMF {version}) project, which pckp does not read."
        " Export its block model as CSV or Parquet."
    )
