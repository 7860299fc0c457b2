"""This module imports optional packages at the point where they are used."""

import importlib
from typing import Any

from pckp_cli.errors import InputError


def install_command(extra: str) -> str:
    return f'pip install "pckp[{extra}]"'  # cmd.exe knows no single quotes


def need(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the {extra} extra. Install it with: {install_command(extra)}"
        ) from None
