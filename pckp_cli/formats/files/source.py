"""A source supplies an input's bytes, from a file, a pipe, an archive or a Parquet folder."""

import hashlib
import io
import os
import sys
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

import pyarrow as pa

from pckp_cli.errors import InputError
from pckp_cli.formats.drivers import UNREAD_MODELS
from pckp_cli.formats.files.compression import unpacked
from pckp_cli.formats.files.decoding import Decoded, converted, encoding_of, to_utf8
from pckp_cli.formats.files.parquet_folders import parts_of

_PACKED_ENDINGS = (".gz", ".bz2", ".xz", ".zst", ".zip")


class InputRecord(TypedDict):
    given: str | None  # as the user named it
    path: str | None
    sha256: str | None  # of its unpacked bytes


IN_MEMORY = InputRecord(given=None, path=None, sha256=None)


class Source:
    """A source is one input. Plain Parquet stays on disk, and all else is read and unpacked."""

    def __init__(self, given: str | os.PathLike[str], encoding: str | None = None) -> None:
        self.encoding = encoding  # under Python's own name for it
        self.given = os.fspath(given)
        self.name = "standard input" if self.given == "-" else self.given
        path = Path(self.given)
        bare = path.with_suffix("") if path.suffix.lower() in _PACKED_ENDINGS else path
        self.stem = bare.stem
        self.ending: str = bare.suffix.lower()
        if self.ending in UNREAD_MODELS:
            raise InputError(
                f"{self.name} is a binary {UNREAD_MODELS[self.ending]} model."
                " Export it from there as CSV."
            )
        try:
            is_folder = self.given not in ("-", "") and path.is_dir()
            is_stored = is_folder or (self.given != "-" and path.is_file())
            self.path = path.resolve() if is_stored else None
            self.parts = parts_of(path, self.name) if is_folder else []
            self._on_disk, self.data = self._read()
        except OSError as error:
            raise InputError(
                f"Cannot read {self.name}: {error.strerror}. Check the path."
            ) from None
        if not self.data:
            raise InputError(
                f"{self.name} is empty. Check the export or the command that wrote it."
            )

    def _read(self) -> tuple[bool, bytes]:
        """Return whether the input stays on disk, and its bytes, or if so only its signature."""
        if self.parts:
            return True, b"PAR1"
        if self.given == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("Nothing is piped to standard input. Give a file in place of -.")
            # Unbuffered, so that an interrupt finds no lock held on sys.stdin.
            piped = io.FileIO(sys.stdin.fileno(), closefd=False).readall()
            return False, unpacked(self.name, piped)
        with io.FileIO(self.given) as file:
            if self.path:
                if (magic := file.read(4)) == b"PAR1":
                    return True, magic
                file.seek(0)
            return False, unpacked(self.name, file.readall())

    @property
    def is_parquet(self) -> bool:
        return self.data.startswith(b"PAR1")

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))

    @property
    def is_text(self) -> bool:
        return not (self.is_parquet or self.is_workbook)

    @cached_property
    def _found_encoding(self) -> str | None:
        return encoding_of(self.data, self.encoding)

    def decoded(self) -> Decoded:
        return to_utf8(self.name, self.data, self._found_encoding, self.encoding)

    def text(self) -> bytes:
        """Return the content as UTF-8 with line feeds."""
        return self.decoded().text

    def start(self, size: int) -> bytes:
        """Return the first `size` bytes as UTF-8, even if binary, to recognise the format."""
        return converted(self.data[:size], self._found_encoding or "utf-8")

    def open(self, part: Path | None = None) -> Any:
        """Open the file, or one of a folder's `parts`, for Arrow to read."""
        if not self._on_disk:
            return pa.BufferReader(self.data)
        return pa.PythonFile(io.FileIO(Path(self.given, part or "")), "r")

    def beside(self, ending: str) -> Path | None:
        """Return the file of the same name with another ending, compressed or not, if it exists."""
        if self.path is None:
            return None
        names = (self.stem + ending + packed for packed in ("", *_PACKED_ENDINGS))
        return next(filter(Path.is_file, map(Path(self.given).with_name, names)), None)

    @cached_property
    def record(self) -> InputRecord:
        """Return the path and digest that a result's summary records for this input."""
        path = str(self.path) if self.path else None
        return {"given": self.given, "path": path, "sha256": self._digest()}

    def _digest(self) -> str:
        """Hash the content.

        For a folder, hash the list that `sha256sum` would write of its parts.
        """
        if self.parts:
            lines = (
                f"{file_digest(Path(self.given, part))}  {part.as_posix()}\n" for part in self.parts
            )
            return hashlib.sha256("".join(lines).encode(errors="replace")).hexdigest()
        if self._on_disk:
            return file_digest(Path(self.given))
        return hashlib.sha256(self.data).hexdigest()


def file_digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
