"""This module lists the parts of a Parquet folder, and reads partition keys from their paths."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from pckp_cli.errors import InputError, quoted

# What writers and file managers leave beside the parts. A key may begin so too: `_bench=3`.
_NOT_DATA = re.compile(r"(?i)\..*|_[^=]*|.*\.crc|.*\$folder\$|thumbs\.db|desktop\.ini|readme.*")
_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


def parts_of(folder: Path, name: str) -> list[Path]:
    """List the parts' relative paths, in an order that is the same on every system."""
    if (folder / "_delta_log").exists():
        raise InputError(
            f"{name} is a Delta table, which keeps rows that were deleted. Export it as Parquet."
        )
    parts = sorted(_data_files(folder, Path()), key=_order)
    if not parts:
        raise InputError(f"{name} is a folder with no Parquet files in it. Name a file.")
    return parts


def _data_files(folder: Path, within: Path) -> list[Path]:
    found = []
    for name in os.listdir(folder / within):
        if _NOT_DATA.fullmatch(name):
            continue
        part = within / name
        if (folder / part).is_dir():
            found += _data_files(folder, part)
        elif _is_parquet(folder / part):
            found.append(part)
        else:
            raise InputError(
                f"{folder} is a folder, and {quoted(part)} in it is not Parquet. Name a file, or"
                " keep only the parts of one Parquet table in the folder."
            )
    return found


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(4) == b"PAR1"


def _order(part: Path) -> tuple[str, str]:
    """Return a sort key that puts `part.2` before `part.10`."""
    text = part.as_posix()
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(30), text), text


def keys_of(part: Path) -> dict[str, str]:
    """Return the cells that a path such as `bench=3/zone=north/0.parquet` gives all its rows."""
    pairs = (name.split("=", 1) for name in part.parent.parts if "=" in name)
    return {unquote(key): "" if cell == _NULL_KEY else unquote(cell) for key, cell in pairs}
