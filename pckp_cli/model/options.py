"""The options that say how to read a block model. Every command that takes BLOCKS has them all."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from pckp_cli.errors import InputError, listed


@dataclass(frozen=True)
class InputOptions:
    """Each is kept as it is typed on the command line, so that a summary can record it."""

    id: str | None = None
    value: str | None = None
    weight: str | None = None
    tonnes: str | None = None
    density: str | None = None
    coords: str | None = None
    columns: str | None = None
    arc_columns: str | None = None
    reverse_arcs: bool = False
    decimal: str | None = None
    sheet: str | None = None
    arc_sheet: str | None = None
    missing_value: str | None = None
    missing_weight: str | None = None
    slope: str | None = None
    benches: str | None = None
    block_size: str | None = None
    grid: str | None = None
    corner: str | None = None
    rotation: str | None = None
    z_down: bool = False
    fill_holes: str | None = None
    economics: str | None = None
    exclude: str | None = None
    mined_out: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "InputOptions":
        """From keywords, which may also be numbers, paths or sequences."""
        defaults = {field.name: field.default for field in fields(cls)}
        if unknown := sorted(set(given) - set(defaults)):
            raise InputError(
                f"Unknown option {listed(unknown)}. The options: {listed(defaults, 40)}."
            )
        typed: dict[str, Any] = {
            name: bool(setting) if defaults[name] is False else as_typed(setting)
            for name, setting in given.items()
            if setting is not None
        }
        return cls(**typed)

    def given(self) -> dict[str, Any]:
        return {name: setting for name, setting in vars(self).items() if setting}


def as_typed(setting: object) -> str:
    if isinstance(setting, Mapping):
        return ",".join(f"{key}:{item}" for key, item in setting.items())
    if isinstance(setting, list | tuple):
        return ",".join(map(str, setting))
    return os.fspath(setting) if isinstance(setting, os.PathLike) else str(setting)


def split_names(text: str, option: str, count: int | None = None) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if not all(names) or len(set(names)) != len(names) or count not in (None, len(names)):
        wanted = f"{count} different names" if count else "different names"
        raise InputError(f"{option} needs {wanted} with commas between, not {listed([text])}.")
    return names


def split_numbers(text: str, option: str, form: str, counts: tuple[int, ...]) -> list[float]:
    """Read an option of the given `form` that holds one of `counts` finite numbers."""
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in counts or not all(abs(number) < 1e21 for number in numbers):
        raise InputError(f"{option} must be {form}, not {listed([text])}.")
    return numbers


def whole_number(given: object, option: str, least: int, most: int) -> int:
    text = str(given).strip().removesuffix(".0")
    if not (text.isascii() and text.isdigit() and len(text) < 20 and least <= int(text) <= most):
        raise InputError(
            f"{option} must be a whole number from {least} to {most:,}, not {listed([given])}."
        )
    return int(text)
