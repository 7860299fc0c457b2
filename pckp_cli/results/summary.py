"""The types of what summary.json holds. docs/outputs.md says what each key means."""

from typing import Any, NotRequired, TypedDict

from pckp_cli.formats.files.source import InputRecord
from pckp_cli.formats.tables.dialect import Label
from pckp_cli.intake.economics.cutoffs import Cutoff
from pckp_cli.intake.remarks import Warned
from pckp_cli.model.answer import (
    RETURNS,
    BenchFigures,
    BusinessFigures,
    FactorFigures,
    IntegerFigures,
    KeptPitFigures,
    KeptShellFigures,
    LpFigures,
    ProofFigures,
    PushbackFigures,
    RiskFigures,
    ScheduleFigures,
    WidthFigures,
)
from pckp_cli.model.economics.ore_bodies import PERCENTILES
from pckp_cli.results.kinds import Kind

FORMAT_VERSION = 2


class GridFacts(TypedDict):
    shape: list[int]
    block_size: list[float]
    origin: list[float]
    rotation: float
    sub_blocks: bool
    to_cell: list[list[float]]
    own_shape: NotRequired[list[int]]  # of the rows alone, where waste has grown the grid
    benches: NotRequired[int]  # with slopes
    achieved_angles: NotRequired[list[float]]


class UnitFacts(TypedDict):
    """The units of a result. Each is None if nothing states it, or there is no such quantity."""

    length: str | None
    mass: str | None  # of the columns of tonnes
    weight: str | None
    value: str | None
    grades: dict[str, str | None]  # by product
    metal: dict[str, str | None]


class ModelFacts(TypedDict):
    """The part of a summary that follows from the inputs alone."""

    blocks: int
    arcs: int
    value_step: float
    weight_step: float
    rounded: bool
    columns: dict[str, Any]  # by role: a column's name, or three for the position
    ore_rule: str | None
    held_by_sides: bool
    grid: GridFacts | None
    economics: dict[str, Any] | None
    cutoffs: list[Cutoff]
    slopes: dict[str, Any] | None  # by zone
    units: UnitFacts
    labels: dict[str, Label]  # by column, what the rows under the input's header said
    simulated: NotRequired[dict[str, list[str]]]  # by column, those that stand in for it


class RunFacts(TypedDict):
    """The part of a summary that says how the result was run and written."""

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
    keys_sha256: NotRequired[str]  # of the names of all its keys, so that none is lost unseen
    digests: NotRequired[dict[str, str]]  # in a batch: by name, their SHA-256, and this summary's
    conventions: NotRequired[dict[str, bool]]  # once it is migrated: where it differs from a run
    not_stated: NotRequired[list[str]]  # and the keys, tables and columns that it lacks


class Summary(
    LpFigures,
    FactorFigures,
    IntegerFigures,
    PushbackFigures,
    ScheduleFigures,
    BenchFigures,
    BusinessFigures,
    ProofFigures,
    WidthFigures,
    RiskFigures,
    ModelFacts,
    RunFacts,
):
    """A result's figures, what was understood of its inputs, and how it was run.

    A summary has only the figures of its own kind. Only a schedule has `npv`, for example.
    """


def required_keys(kind: Kind) -> set[str]:
    """Return the keys that a written summary of this kind must have at its top level."""
    parts: list[Any] = [ModelFacts, RunFacts]
    if kind.has_shells:
        parts.append(LpFigures if kind.has_curve else FactorFigures)
    if kind.flag == "integer":
        parts.append(IntegerFigures)
    if kind.is_evaluation and not kind.has_periods:
        parts += [KeptPitFigures, KeptShellFigures] if kind.group == "shell" else [KeptPitFigures]
    elif kind.has_periods:
        parts += [ScheduleFigures, BenchFigures, BusinessFigures, ProofFigures, WidthFigures]
    elif kind.group == "pushback":
        parts += [PushbackFigures, WidthFigures]
    keys = {key for part in parts for key in part.__required_keys__} | {"format"}
    if "simulations" in kind.tables:
        figures = ("objective", "npv", *RETURNS) if kind.has_periods else ("objective",)
        keys |= {f"{name}_p{share}" for name in figures for share in PERCENTILES}
        keys |= {"simulated", "simulations"}
    return keys
