"""Exact pit shells for open-pit mine planning.

Each command is a function. Its inputs are paths or DataFrames, and its keywords are the command's
long options with underscores:

    result = pckp_cli.solve("model.csv", slope=45, capacity="60Mt")

The names load on first use, so that importing the package, and `pckp --help`, stay quick.
"""

import importlib
from typing import TYPE_CHECKING

from pckp_cli.errors import InputError, PckpError, ProofError
from pckp_cli.version import VERSION

__version__ = VERSION
__all__ = [
    "Batch",
    "Evaluated",
    "FactorShells",
    "InputError",
    "PckpError",
    "ProofError",
    "Pushbacks",
    "Result",
    "Schedule",
    "Solved",
    "Summary",
    "evaluate",
    "export",
    "generate",
    "inspect",
    "pushbacks",
    "reserves",
    "run_batch",
    "schedule",
    "shells",
    "solve",
    "verify",
    "write_arcs",
    "write_report",
]
_HOMES = {
    "api.arcs": ("write_arcs",),
    "api.evaluate": ("Evaluated", "evaluate"),
    "api.export": ("export",),
    "api.generate": ("generate",),
    "api.inspect": ("inspect",),
    "api.pushbacks": ("Pushbacks", "pushbacks"),
    "api.report": ("write_report",),
    "api.reserves": ("reserves",),
    "api.schedule": ("Schedule", "schedule"),
    "api.shells": ("FactorShells", "shells"),
    "api.solve": ("Solved", "solve"),
    "api.verify": ("verify",),
    "batch.study": ("Batch", "run_batch"),
    "results.result": ("Result",),
    "results.summary": ("Summary",),
}

if TYPE_CHECKING:
    from pckp_cli.api.arcs import write_arcs
    from pckp_cli.api.evaluate import Evaluated, evaluate
    from pckp_cli.api.export import export
    from pckp_cli.api.generate import generate
    from pckp_cli.api.inspect import inspect
    from pckp_cli.api.pushbacks import Pushbacks, pushbacks
    from pckp_cli.api.report import write_report
    from pckp_cli.api.reserves import reserves
    from pckp_cli.api.schedule import Schedule, schedule
    from pckp_cli.api.shells import FactorShells, shells
    from pckp_cli.api.solve import Solved, solve
    from pckp_cli.api.verify import verify
    from pckp_cli.batch.study import Batch, run_batch
    from pckp_cli.results.result import Result
    from pckp_cli.results.summary import Summary
else:  # which keeps a type checker from accepting any name at all

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"pckp_cli.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
