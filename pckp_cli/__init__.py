"""Exact pit shells for open-pit mine planning.

The functions load on first use, so that importing the package, and `pckp --help`, stay quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pckp_cli.errors import InputError, PckpError, ProofError

if TYPE_CHECKING:
    from pckp_cli.api.arcs import write_arcs
    from pckp_cli.api.export import export
    from pckp_cli.api.generate import generate
    from pckp_cli.api.inspect import inspect
    from pckp_cli.api.pushbacks import pushbacks
    from pckp_cli.api.report import write_report
    from pckp_cli.api.schedule import schedule
    from pckp_cli.api.shells import shells
    from pckp_cli.api.solve import solve
    from pckp_cli.api.verify import verify
    from pckp_cli.batch.study import run_batch

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "PckpError",
    "ProofError",
    "export",
    "generate",
    "inspect",
    "pushbacks",
    "run_batch",
    "schedule",
    "shells",
    "solve",
    "verify",
    "write_arcs",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "batch.study" if name == "run_batch" else f"api.{name.removeprefix('write_')}"
    return getattr(importlib.import_module(f"pckp_cli.{module}"), name)
