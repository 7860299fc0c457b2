"""Describe a job, and the row of summary.csv that says how it ended."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pckp_cli.api.arguments.study_file import Applied
from pckp_cli.model.answer import RETURNS
from pckp_cli.results import kinds
from pckp_cli.results.summary import Summary

Outcome = dict[str, Any]  # a row of summary.csv

_FIGURES = ("capacity", "weight_used", "bound", "gap", "shells", "blocks")
_PIT = ("value", "weight", "blocks")
_PHASES = ("read", "pit", "curve", "certify", "write", "total")
_OF_DESIGNS = ("narrow_share", "width_cost", "free_bound")
_OF_RISK = ("penalty_cost", "simulations", "objective_p10", "objective_p50", "objective_p90")
_OF_BUSINESS = ("life", *RETURNS)
COLUMNS = (
    *("name", "status", "objective", "lambda_star", "error", "command", "folder", "skipped"),
    *_FIGURES,
    "integer_value",
    *(f"pit_{name}" for name in _PIT),
    "warnings",
    *(f"seconds_{phase}" for phase in _PHASES),
    *_OF_DESIGNS,
    *_OF_RISK,
    "proved_bound",
    *_OF_BUSINESS,
    "ore_tonnes",
)


@dataclass(frozen=True)
class Job:
    name: str
    folder: str  # its name inside the study's folder
    command: str
    options: dict[str, Any]  # the command's keywords, with `blocks` and `arcs` as absolute paths

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords of the job's call. Its options already hold all that a study file gives."""
        path = self.options.get("config")
        return self.options | {"config": path and Applied(path)}

    @property
    def kind(self) -> kinds.Kind:
        return kinds.kind_of(self.command, self.options)

    @property
    def work(self) -> str:
        """A name that is the same for all jobs that need the same kernels."""
        has_benches = self.options.get("min_width") or self.options.get("pushbacks")
        return f"{self.command}_by_bench" if has_benches else self.kind.name

    @property
    def identity(self) -> dict[str, Any]:
        """What the job's result depends on, besides the contents of its inputs."""
        options = {name: item for name, item in self.options.items() if name != "threads"}
        return {"command": self.command, **options}

    def _outcome(self, status: str) -> Outcome:
        known = {"name": self.name, "command": self.command, "folder": self.folder}
        return dict.fromkeys(COLUMNS) | known | {"status": status, "skipped": 0}

    def failed(self, error: str) -> Outcome:
        return self._outcome("failed") | {"error": error}

    def done(self, summary: Summary, skipped: bool) -> Outcome:
        whole_pit: Mapping[str, Any] = summary.get("integer", {})
        figures = {**summary, **whole_pit}
        copied = ("objective", "lambda_star", "proved_bound", *_FIGURES, *_OF_DESIGNS, *_OF_RISK)
        return self._outcome("ok") | {
            "integer_value": whole_pit.get("value"),
            "skipped": int(skipped),
            **{name: figures.get(name) for name in copied},
            **{f"pit_{name}": summary.get("ultimate_pit", {}).get(name) for name in _PIT},
            **{name: summary.get(name) for name in _OF_BUSINESS},
            **(summary.get("fed") or {}),  # Each product's metal adds to the `COLUMNS`.
            "warnings": " ".join(warning["code"] for warning in summary["warnings"]),
            **{f"seconds_{phase}": round(summary["timings"][phase], 4) for phase in _PHASES},
        }


def share_solves(jobs: Iterable[Job]) -> list[list[Job]]:
    """Group the jobs that differ only in capacity. Each group is one worker's task."""
    tasks: dict[str, list[Job]] = {}
    for job in jobs:
        shares = job.kind.name == kinds.SOLVE.name
        rest = sorted(item for item in job.options.items() if item[0] != "capacity")
        tasks.setdefault(repr(rest if shares else job.name), []).append(job)
    return list(tasks.values())
