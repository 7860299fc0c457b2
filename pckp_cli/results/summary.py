"""What summary.json holds. docs/outputs.md says what each key means."""

from typing import Any, NotRequired, TypedDict

from pckp_cli.formats.source import InputRecord
from pckp_cli.intake.remarks import Warned
from pckp_cli.model.answer import Figures

FORMAT_VERSION = 1


class GridFacts(TypedDict):
    shape: list[int]
    block_size: list[float]
    origin: list[float]
    rotation: float
    sub_blocks: bool
    to_cell: list[list[float]]
    benches: NotRequired[int]  # with slopes
    achieved_angles: NotRequired[list[float]]


class ModelFacts(TypedDict):
    """The part that follows from the inputs alone."""

    blocks: int
    arcs: int
    value_step: float
    weight_step: float
    rounded: bool
    columns: dict[str, Any]  # by role: a column's name, or three for the position
    ore_rule: str | None
    grid: GridFacts | None
    economics: dict[str, Any] | None


class RunFacts(TypedDict):
    format_version: int
    pckp_version: str
    command: str
    warnings: list[Warned]
    notes: list[str]
    options: dict[str, Any]
    inputs: dict[str, InputRecord]
    timings: dict[str, float]
    job: NotRequired[dict[str, Any]]  # in a batch: what the result depends on
    format: NotRequired[str]  # once it is written
    files: NotRequired[dict[str, int]]  # by name, their sizes


class Summary(Figures, ModelFacts, RunFacts):
    """A result's figures, what was understood of its inputs, and how it was run."""
