"""Break the code that builds each table, a column at a time, and the proof must fail."""

import contextlib
import copy
import re
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from unittest import mock

import numpy as np
import pyarrow as pa
import pytest

from pckp_cli import ProofError, evaluate, verify
from pckp_cli.model.answer import Answer
from pckp_cli.results.tables import blocks_and_arcs, whole_pits
from tests.support import RUNS, SWAPPED, slow_after

# By kind of result: the module that calls a builder of answers, and that builder.
BUILDERS = {
    "solve": ("pckp_cli.api.solve", "lp_answer"),
    "integer": ("pckp_cli.results.tables.whole_pits", "whole_pit_answer"),
    "shells": ("pckp_cli.api.shells", "factor_answer"),
    "study": ("pckp_cli.api.shells", "factor_answer"),
    "pushbacks": ("pckp_cli.api.pushbacks", "pushbacks_answer"),
    "schedule": ("pckp_cli.api.schedule", "schedule_answer"),
    "wide": ("pckp_cli.api.pushbacks", "pushbacks_answer"),
    "benches": ("pckp_cli.api.schedule", "with_shape"),
    "stockpile": ("pckp_cli.api.schedule", "schedule_answer"),
    "business": ("pckp_cli.api.schedule", "schedule_answer"),
    "bound_only": ("pckp_cli.api.schedule", "bound_answer"),
}
COSTLY_STEPS = (
    "api.run.BlockModel",
    "api.pushbacks.design_pushbacks",
    "api.pushbacks.find_pushbacks",
    "planning.schedule.driver.Driver.free_bound",
    "planning.schedule.driver.Driver.plan",
    "planning.whole_pit.best_whole_pit",
)

OF_A_SHAPE = {"pieces", "benches", "free_bound", "pushbacks", "pushback_narrow_share"}
OF_A_SHAPE |= {"min_width", "footprint", "narrow_share", "tonnes_outside_pit"}


def spoilt(column):
    """With one entry changed: a float slightly, and anything else to its neighbour's or by 1."""
    if not isinstance(column, np.ndarray):
        cells = column.to_pylist()
        filled = [row for row, cell in enumerate(cells) if cell is not None]
        other = next(cells[row] for row in filled if cells[row] != cells[filled[0]])
        return pa.array([*cells[: filled[0]], other, *cells[filled[0] + 1 :]], column.type)
    column = column.copy()
    if column.dtype == object:
        column[0] = column[1]
    elif column.dtype.kind == "f" and np.isnan(column).all():
        column[0] = 1.0
    elif column.dtype.kind == "f":
        row = np.nanargmax(np.abs(column))
        column[row] = column[row] * (1 + 1e-8) or 1e-8
    else:
        column.flat[column.argmax()] += 1
    return column


def faults(answer, kind):
    """Copies of an answer with one thing wrong, each with its name."""
    for name, column in answer.blocks.items():
        yield name, replace(answer, blocks=answer.blocks | {name: spoilt(column)})
    for table, columns in answer.tables.items():
        for name, column in columns.items():
            # What HiGHS finds in floats is checked only for its sign, or against its limit.
            if name.endswith("_shadow_price"):
                wrongs = [-column if np.nansum(abs(column)) else np.nan_to_num(column) - 1]
            elif (kind, name) == ("bound_only", "tonnes"):
                wrongs = [column * 1.01, column * 0.99]
            else:
                wrongs = [spoilt(column)]
            for wrong in wrongs:
                yield name, replace(answer, tables=answer.tables | {table: columns | {name: wrong}})
    for path in leaves(answer.figures):
        figures = within = copy.deepcopy(answer.figures)
        for key in path[:-1]:
            within = within[key]
        right = within[path[-1]]
        within[path[-1]] = "7/2" if right is None or isinstance(right, str) else right * 1.01 + 1
        if path == ("free_bound",):  # which is checked only against the other bound
            figures["free_bound"] = figures["bound"] - 1
        if path == ("tonnes_outside_pit",):  # and this only against all the tonnes
            figures["tonnes_outside_pit"] = 1e18
        yield path, replace(answer, figures=figures)


def leaves(figures, path=()):
    if not isinstance(figures, dict | list):
        yield path
        return
    for key, item in figures.items() if isinstance(figures, dict) else enumerate(figures):
        yield from leaves(item, (*path, key))


@pytest.fixture
def solved_once(monkeypatch):
    """Later runs of one command reuse what its first run read, solved and searched."""

    def remember(target):
        honest, outcomes = resolve_name(target), []

        def recall(*given):
            outcomes[:] = outcomes or [honest(*given)]
            return outcomes[0]

        monkeypatch.setattr(target, recall)

    for target in COSTLY_STEPS:
        remember(f"pckp_cli.{target}")


@pytest.mark.usefixtures("solved_once")
@pytest.mark.parametrize("kind", slow_after(2, BUILDERS))
def test_every_column_and_figure_of_an_answer_is_proved_before_writing(kind, monkeypatch):
    module, name = import_module(BUILDERS[kind][0]), BUILDERS[kind][1]
    honest, built = getattr(module, name), []
    monkeypatch.setattr(module, name, lambda *given: built.append(honest(*given)) or built[0])
    RUNS[kind]()
    unnoticed = []
    for fault, answer in faults(built[0], kind):
        monkeypatch.setattr(module, name, lambda *given, answer=answer: answer)
        try:
            RUNS[kind](out="out")
            unnoticed.append(fault)
        except ProofError:
            pass
    assert not unnoticed and not Path("out").exists()


def scored_pushbacks():
    RUNS["integer"](out="plan")
    return evaluate("plan")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "checker", "only_risk"),
    [
        (RUNS["two_stage"], "api.schedule.prove_schedule", False),
        (RUNS["scored_pit"], "api.evaluate.prove_kept_pits", False),
        (scored_pushbacks, "api.evaluate.prove_kept_pits", False),
        (partial(RUNS["integer"], **SWAPPED), "certify.pit_risk.check_pit_risk", True),
        (partial(RUNS["pushbacks"], **SWAPPED), "certify.pit_risk.check_pit_risk", True),
        (partial(RUNS["study"], simulations="CU=CU,AU"), "certify.pit_risk.check_pit_risk", True),
    ],
)
def test_so_is_all_that_simulations_and_scores_add(run, checker, only_risk, monkeypatch):
    """The checker is called again with each fault, since a run for each would take long."""
    module, _, name = f"pckp_cli.{checker}".rpartition(".")
    check = mock.Mock(wraps=getattr(import_module(module), name))
    monkeypatch.setattr(f"{module}.{name}", check)
    run()
    given = check.call_args.args
    (right,) = [each for each in given if isinstance(each, Answer)]
    unnoticed = set()
    for fault, answer in faults(right, None):
        name = fault if isinstance(fault, str) else fault[-1]
        # The rest is the mean model's, and has its own checker.
        if only_risk and not re.search(r"_p\d0$|^simul|^integer_", str(name)):
            continue
        with contextlib.suppress(ProofError):
            check(*(answer if each is right else each for each in given))
            unnoticed.add(name)
    assert unnoticed <= OF_A_SHAPE


@pytest.mark.parametrize(
    ("kind", "module", "helper"),
    [
        ("solve", "pckp_cli.results.tables.rock_columns", "sum_by_group"),
        ("shells", "pckp_cli.results.tables.shells", "sum_by_group"),
        ("pushbacks", whole_pits.__name__, "count_pieces"),
        ("pushbacks", whole_pits.__name__, "sum_by_group"),
        ("schedule", "pckp_cli.results.tables.feed_columns", "sum_by_group"),
    ],
)
def test_verify_catches_a_faulty_builder_that_is_still_in_place(kind, module, helper, monkeypatch):
    honest = getattr(import_module(module), helper)
    monkeypatch.setattr(f"{module}.{helper}", lambda *given: honest(*given) * 2)
    for checker in (
        "shells.prove_factor_shells",
        "pushbacks.prove_pushbacks",
        "schedule.prove_schedule",
    ):
        monkeypatch.setattr(f"pckp_cli.api.{checker}", lambda *given: None)
    if kind == "solve":
        monkeypatch.setattr("pckp_cli.api.solve.prove_solution", lambda *given: None)
    RUNS[kind](out="out")
    with pytest.raises(ProofError, match="should be"):
        verify("out")


@pytest.mark.slow
@pytest.mark.usefixtures("solved_once")
@pytest.mark.parametrize(
    ("kind", "builder"),
    [
        ("solve", "result_columns"),
        ("solve", "own_columns"),
        ("solve", "_arc_duals"),
        ("study", "own_columns"),
        ("shells", "_factor_nodes"),
        ("shells", "_factor_flow"),
    ],
)
def test_verify_checks_every_column_of_the_tables_of_blocks_and_arcs(kind, builder, monkeypatch):
    honest, names = getattr(blocks_and_arcs, builder), []

    def faulty(*given):
        built = honest(*given)
        columns = built[0] if builder == "own_columns" else built
        # The sample's blocks are of one size, and only a weightless shell keeps value.
        names[:] = sorted(columns.keys() - {"XINC", "YINC", "ZINC", "keeps"})
        columns[names[place]] = spoilt(columns[names[place]])
        return built

    monkeypatch.setattr(blocks_and_arcs, builder, faulty)
    place = 0
    while place < max(len(names), 1):
        RUNS[kind](out="out")
        with pytest.raises(ProofError):
            verify("out")
        place += 1


@pytest.mark.slow
def test_verify_checks_every_column_of_the_holes(monkeypatch):
    right = RUNS["study"]().columns("holes")
    for name in right:
        wrong = right | {name: spoilt(right[name])}
        monkeypatch.setattr(
            "pckp_cli.results.tables.hole_columns.hole_columns", lambda *_, wrong=wrong: wrong
        )
        RUNS["study"](out="out")
        with pytest.raises(ProofError, match="holes row"):
            verify("out")
