"""A job, how it ended, and the commands that a job may run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pckp_cli.intake.factors import parse_max_factor
from pckp_cli.intake.horizon import limit_texts, parse_limit, parse_periods, parse_rate
from pckp_cli.model.capacity import parse_capacity
from pckp_cli.planning.clock import parse_seed, parse_time_limit
from pckp_cli.planning.pushbacks import parse_count
from pckp_cli.results.folder import Summary

Outcome = dict[str, Any]  # a row of summary.csv

# Each command's own options, with what checks one of them.
_SEARCH: dict[str, Callable[[Any], object]] = {"time_limit": parse_time_limit, "seed": parse_seed}
COMMANDS: dict[str, dict[str, Callable[[Any], object]]] = {
    "solve": {"capacity": parse_capacity, "integer": bool, **_SEARCH},
    "shells": {"max_factor": parse_max_factor},
    "pushbacks": {
        "count": parse_count,
        "size": lambda size: parse_capacity(size, "--size"),
        **_SEARCH,
    },
    "schedule": {
        "periods": parse_periods,
        "discount_rate": parse_rate,
        "limit": lambda texts: [parse_limit(text, "--limit") for text in limit_texts(texts)],
        "at_least": lambda texts: [parse_limit(text, "--at-least") for text in limit_texts(texts)],
        "bound_only": bool,
        **_SEARCH,
    },
}
_FIGURES = ("capacity", "weight_used", "bound", "gap", "shells", "blocks")
_PIT = ("value", "weight", "blocks")
_PHASES = ("read", "pit", "curve", "certify", "write", "total")
COLUMNS = (
    *("name", "status", "objective", "lambda_star", "error", "command", "folder", "skipped"),
    *_FIGURES,
    "integer_value",
    *(f"pit_{name}" for name in _PIT),
    "warnings",
    *(f"seconds_{phase}" for phase in _PHASES),
)


@dataclass(frozen=True)
class Job:
    name: str
    folder: str  # its name inside the study's folder
    command: str
    options: dict[str, Any]  # the command's keywords, with `blocks` and `arcs` as absolute paths

    @property
    def identity(self) -> dict[str, Any]:
        """What its result depends on, besides the contents of its inputs."""
        options = {name: item for name, item in self.options.items() if name != "threads"}
        return {"command": self.command, **options}

    def _outcome(self, status: str) -> Outcome:
        known = {"name": self.name, "command": self.command, "folder": self.folder}
        return dict.fromkeys(COLUMNS) | known | {"status": status, "skipped": 0}

    def failed(self, error: str) -> Outcome:
        return self._outcome("failed") | {"error": error}

    def done(self, summary: Summary, skipped: bool) -> Outcome:
        figures = summary | summary.get("integer", {})
        return self._outcome("ok") | {
            "integer_value": summary.get("integer", {}).get("value"),
            "skipped": int(skipped),
            **{name: figures.get(name) for name in ("objective", "lambda_star", *_FIGURES)},
            **{f"pit_{name}": summary.get("ultimate_pit", {}).get(name) for name in _PIT},
            "warnings": " ".join(warning["code"] for warning in summary["warnings"]),
            **{f"seconds_{phase}": round(summary["timings"][phase], 4) for phase in _PHASES},
        }


def share_solves(jobs: Iterable[Job]) -> list[list[Job]]:
    """Group the jobs that differ only in capacity. Each group is one worker's task."""
    tasks: dict[str, list[Job]] = {}
    for job in jobs:
        shares = job.command == "solve" and not job.options.get("integer")
        rest = sorted(item for item in job.options.items() if item[0] != "capacity")
        tasks.setdefault(repr(rest if shares else job.name), []).append(job)
    return list(tasks.values())
