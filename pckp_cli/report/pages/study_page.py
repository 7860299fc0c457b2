"""Lay out the page of a study: what differs between its jobs, and each job against a base."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pckp_cli.errors import InputError, PckpError
from pckp_cli.formats.tables.table import Table
from pckp_cli.formats.writing import read_back
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.options.spelling import as_typed
from pckp_cli.report.pages.glossary import study_glossary
from pckp_cli.report.pages.page import Page
from pckp_cli.report.pages.paths import without_folders
from pckp_cli.report.pages.tables import MAX_COLUMNS, cell_of, in_parts
from pckp_cli.results.store.reader import ResultFolder
from pckp_cli.results.summary import Summary
from pckp_cli.results.text.business import business_case
from pckp_cli.results.text.columns import Catalogue
from pckp_cli.results.text.words import counted, file_name, percent, pit_name

_FIGURES = (
    *("capacity", "lambda_star", "pit_value", "pit_weight", "shells", "bound", "gap"),
    *("free_bound", "narrow_share", "width_cost", "penalty_cost", "objective_p10", "objective_p90"),
)
# These change no figure, or show better among the inputs, the economics or the slopes.
_NOT_COMPARED = (
    "set",
    "threads",
    "report",
    "format",
    "config",
    "economics",
    "topography",
    "boundary",
)
_IN_FULL = ("economics", "slopes", "config")
_MAX_OPTIONS = 6  # in one table


def study_page(folder: Path) -> Page:
    if (jobs := read_back(folder / "summary.csv")) is None:
        raise InputError(
            f"{folder / 'summary.csv'} is missing or damaged. Run the batch to its end."
        )
    names, folders = _texts(jobs, "name"), _texts(jobs, "folder")
    done = [row for row, status in enumerate(_texts(jobs, "status")) if status == "ok"]
    summaries = {row: _summary(folder / folders[row]) for row in done}
    page = Page(f"The jobs of {folder.resolve().name}")
    page.text(f"{len(done):,} of {counted(jobs.rows, 'job')} finished.", "headline")
    if failed := [row for row in range(jobs.rows) if row not in summaries]:
        page.text(
            f"Warning: {counted(len(failed), 'job')} failed, as told under Failures.", "warning"
        )
    if warned := sum(bool(each and each["warnings"]) for each in summaries.values()):
        page.text(
            f"Warning: {warned:,} of them drew warnings, which each one's own report explains.",
            "warning",
        )
    pit_names = _pit_names(summaries.values())
    if done:
        pit = " or ".join(pit_names)
        page.heading("Each job against a base")
        page.part("study", _compared(jobs, summaries))
        if (gaps := _numbers(jobs, "gap")[_numbers(jobs, "life") >= 0]).size:
            widest = percent(np.nanmax(gaps, initial=0))
            page.aside(
                f"These NPVs are before tax, and the widest gap to a bound is {widest}. A smaller"
                " difference between two jobs may come from the search alone."
            )
        _business_cases(page, names[done].tolist(), list(summaries.values()))
        _differences(page, names[done].tolist(), list(summaries.values()))
        _figures(page, jobs, done, pit)
        _rock(page, names[done].tolist(), list(summaries.values()), pit)
    if failed:
        errors = _texts(jobs, "error")
        page.heading("Failures")
        page.facts((names[row], without_folders(errors[row])) for row in failed)
    page.heading("Words")
    page.facts(study_glossary(pit_names))
    return page


def _summary(folder: Path) -> Summary | None:
    try:
        return ResultFolder(folder, proving=True).summary  # this reads none of the tables
    except PckpError:  # the job's folder has been deleted
        return None


def _pit_names(summaries: Iterable[Summary | None]) -> list[str]:
    """List what the jobs call their largest pits: the ultimate pit, the final pit, or both."""
    names = {pit_name(each) for each in summaries if each and "ultimate_pit" in each}
    return sorted(names, reverse=True) or ["ultimate pit"]


def _compared(jobs: Table, summaries: Mapping[int, Summary | None]) -> list[dict[str, Any]]:
    """Return each job's main figure, and its measure. Only like measures are compared."""
    names, commands = _texts(jobs, "name"), _texts(jobs, "command")
    whole, bound = _numbers(jobs, "integer_value"), _numbers(jobs, "bound")
    # The objective of pushbacks is the ultimate pit's.
    objective = _numbers(jobs, "objective") - np.nan_to_num(_numbers(jobs, "width_cost"))
    compared = []
    for row, summary in summaries.items():
        measure, figure = "value", objective[row] if np.isnan(whole[row]) else whole[row]
        if commands[row] == "schedule" or (summary and "npv" in summary):
            measure, figure = ("bound on NPV", bound[row]) if np.isnan(figure) else ("NPV", figure)
        is_a_bound = summary and summary.get("split_fraction") and np.isnan(whole[row])
        remark = ", with a part of a shell" if is_a_bound else ""
        job = {"name": names[row], "measure": measure, "remark": remark, "figure": float(figure)}
        compared.append(job)
    return compared


def _texts(jobs: Table, name: str) -> Array:
    """Return a column of the jobs' table as Python strings."""
    return np.array(jobs.columns[name].to_pylist(), object)


def _numbers(jobs: Table, name: str) -> Floats:
    """Return a column of the jobs' figures, with NaN for any that the table does not state."""
    if name not in jobs.columns:
        return np.full(jobs.rows, np.nan)
    return jobs.numbers(name).astype(np.float64)


def _differences(page: Page, names: list[str], summaries: list[Summary | None]) -> None:
    terms = [dict(_terms(each)) if each else None for each in summaries]
    known = [each for each in terms if each is not None]
    keys = dict.fromkeys(key for each in known for key in each)
    differing = [key for key in keys if len({each.get(key) for each in known}) > 1]
    page.heading("What differs between the jobs")
    if not differing:
        page.text("Nothing: they have the same inputs and options.")
    cells = {key: ["?" if own is None else own.get(key, "-") for own in terms] for key in differing}
    _by_job(page, names, cells, _MAX_OPTIONS)
    if len(known) < len(terms):
        page.aside("A job with question marks has lost its folder.")


def _terms(summary: Summary) -> Iterator[tuple[str, str]]:
    """Yield all that a job's figures depend on. Two files of one name differ in their digests."""
    yield "command", summary["command"]
    for role, record in summary["inputs"].items():
        if role not in _IN_FULL:
            digest = (record["sha256"] or "")[:6]
            yield role.replace("_", " "), f"{file_name(record['given'] or '')} ({digest})"
    for name, item in summary["options"].items():
        is_a_file = name in summary["inputs"] or (name == "slope" and summary["slopes"])
        if item not in (None, False, "", []) and name not in _NOT_COMPARED and not is_a_file:
            yield f"--{name.replace('_', '-')}", "yes" if item is True else as_typed(item)
    yield from _flattened("", summary["economics"] or {})
    yield from _flattened("slope.", summary["slopes"] or {})


def _flattened(prefix: str, table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, item in table.items():
        if isinstance(item, dict):
            yield from _flattened(f"{prefix}{key}.", item)
        else:
            yield prefix + key, f"{item:.15g}" if isinstance(item, int | float) else str(item)


def _figures(page: Page, jobs: Table, done: list[int], pit: str) -> None:
    numbers = {name: _numbers(jobs, name)[done] for name in _FIGURES}
    is_another_pit = ~np.isnan(_numbers(jobs, "integer_value")) | (_numbers(jobs, "width_cost") > 0)
    for name in ("objective_p10", "objective_p90"):  # they are then not those of the job's plan
        numbers[name][is_another_pit[done]] = np.nan
    columns = Catalogue({})
    titles = {"pit_value": f"{pit}'s value", "pit_weight": f"{pit}'s weight"}
    cells = {
        titles.get(name, columns[name].title): [cell_of(columns[name], each) for each in amounts]
        for name, amounts in numbers.items()
        if not np.isnan(amounts).all()
    }
    names, warnings = (_texts(jobs, name)[done].tolist() for name in ("name", "warnings"))
    if any(warnings):
        cells["warnings"] = [each.replace(" ", ", ").replace("_", " ") for each in warnings]
    page.heading("Other figures")
    _by_job(page, names, cells)


def _by_job(
    page: Page, names: list[str], cells: dict[str, list[str]], max_length: int = MAX_COLUMNS
) -> None:
    """Add tables with a row for each job. `cells` has each column under its heading."""
    for part in in_parts(list(cells), max_length):
        page.table(["job", *part], zip(names, *(cells[title] for title in part), strict=True))


def _business_cases(page: Page, names: list[str], summaries: list[Summary | None]) -> None:
    """Add each schedule's life and returns, and all that it feeds."""
    rows = [dict(_of_business_case(each)) if each else {} for each in summaries]
    _by_title(page, "Each schedule's life, returns and feed", names, rows)


def _of_business_case(summary: Summary) -> Iterator[tuple[str, str]]:
    yield from business_case(summary)
    columns = Catalogue(summary)
    for name, amount in (summary.get("fed") or {}).items():
        yield columns[name].heading(), cell_of(columns[name], amount)


def _by_title(page: Page, heading: str, names: list[str], rows: list[dict[str, str]]) -> None:
    """Add a section with a column for each title that any job's row has."""
    if titles := list(dict.fromkeys(title for row in rows for title in row)):
        page.heading(heading)
    _by_job(page, names, {title: [row.get(title, "-") for row in rows] for title in titles})


def _rock(page: Page, names: list[str], summaries: list[Summary | None], pit: str) -> None:
    """Add each job's ultimate pit. Jobs in different units get different columns."""
    rows = [dict(_of_ultimate_pit(each)) if each else {} for each in summaries]
    _by_title(page, f"Each job's {pit}", names, rows)


def _of_ultimate_pit(summary: Summary) -> Iterator[tuple[str, str]]:
    pit: Mapping[str, Any] = summary.get("ultimate_pit", {})
    columns = Catalogue(summary)
    for name in ("tonnes", "ore_tonnes", "strip_ratio", *columns.by_product("grade", "metal")):
        if pit.get(name) is not None:
            yield columns[name].heading(), cell_of(columns[name], pit[name])
