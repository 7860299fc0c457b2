"""Print a solving command's result when it is done."""

from collections.abc import Iterator

from pckp_cli.cli import plans, risk
from pckp_cli.cli.layout import Screen
from pckp_cli.cli.plot import plot_curve
from pckp_cli.model.answer import Columns
from pckp_cli.results.kinds import Kind, kind_of
from pckp_cli.results.result import Result
from pckp_cli.results.summary import Summary
from pckp_cli.results.text import words
from pckp_cli.results.text.assumptions import economics_in_words, zones_in_words
from pckp_cli.results.text.columns import Catalogue
from pckp_cli.results.text.words import counted, number, with_unit

Facts = Iterator[tuple[str, str]]
_NEAR, _PITS_SHOWN = 3, 40


def show_result(result: Result, out: str | None) -> None:
    """Print the facts, tables, timings and warnings of a result, on standard error."""
    screen, summary = Screen(stderr=True), result.summary
    kind = kind_of(summary["command"], summary["options"])
    table = result.columns(kind.group_table)
    screen.facts([*_model(summary), *_findings(result, kind)])
    if kind.has_periods:
        plans.show_periods(screen, summary, table)
    if kind.group == "shell":
        _show_shells(screen, summary, table)
    if "pits" in kind.tables:
        _show_pits(screen, summary, result.columns("pits"))
    if "pushbacks" in kind.tables:
        plans.show_pushbacks(screen, summary, result.columns("pushbacks"))
    if "simulations" in kind.tables:
        risk.show(screen, summary, kind, table)
    for caveat in (words.NOT_A_DESIGN, words.OPTIMISTIC):
        if caveat in summary["notes"]:
            screen.say(f"\n{caveat}", "yellow")
    timings = dict(sorted(summary["timings"].items(), key=lambda pair: pair[0] == "total"))
    screen.table("Timings (seconds)", list(timings), [[f"{t:.3f}" for t in timings.values()]])
    screen.warnings(summary["warnings"])
    screen.say(f"\n{kind.verdict}" + (f" Written to {out}" if out else ""), "green")


def _show_shells(screen: Screen, summary: Summary, table: Columns) -> None:
    if not summary["shells"]:
        return
    if "lambda_break" in table and table["cum_weight"][-1] and screen.encoding == "utf-8":
        screen.say("\nValue against weight", "bold")
        used = None if summary["capacity"] is None else summary["weight_used"]
        screen.print(plot_curve(table["cum_weight"], table["cum_value"], used, screen.width))
    _show_breakpoints(screen, summary, table)


def _show_pits(screen: Screen, summary: Summary, table: Columns) -> None:
    wanted = ("revenue_factor", "shell", "tonnes", "ore_tonnes", "strip_ratio", "value")
    columns, count = Catalogue(summary), len(table["shell"])
    shown = [
        columns[name]._replace(short=with_unit(name, columns[name].unit), digits=3)
        for name in wanted
    ]
    rows = list(range(0, count, -(-count // _PITS_SHOWN)))
    title = "Pits" if len(rows) == count else f"Pits ({len(rows)} of {count:,})"
    screen.figures(title, table, shown, rows, is_brief=False)


def _model(summary: Summary) -> Facts:
    yield "Model", f"{counted(summary['blocks'], 'block')}, {counted(summary['arcs'], 'arc')}"
    yield "Columns", words.columns_in_words(summary["columns"])
    yield "Units", words.units_in_words(summary["units"])
    if grid := summary["grid"]:
        yield "Grid", words.grid_in_words(grid)
        yield "Slopes", words.slopes_in_words(grid)
    if "simulated" in summary:
        yield "Simulations", words.simulations_in_words(summary["simulated"])
    yield from zones_in_words(summary)
    yield from economics_in_words(summary)


def _findings(result: Result, kind: Kind) -> Facts:
    """Yield the result's main figures, each with its label."""
    summary = result.summary
    if kind.has_shells:
        yield from _answer(summary, kind, result.columns("breakpoints"))
    elif not kind.has_periods:
        yield (
            "Pit",
            f"value {number(summary['objective'], 9)}, weight {number(summary['weight_used'])}",
        )
    for facts in (plans.whole_pit, plans.horizon, risk.facts, plans.width):
        yield from facts(summary)


def _answer(summary: Summary, kind: Kind, table: Columns) -> Facts:
    """Yield the main figures of a result that has shells."""

    def pit(shells: int) -> str:
        if shells == 0:
            return "nothing"
        value, weight = table["cum_value"][shells - 1], table["cum_weight"][shells - 1]
        return plans.pit_in_words(value, weight, counted(shells, "shell"))

    whole, count = summary["whole_shells"], summary["shells"]
    if not kind.has_curve:
        yield "Shells", f"{count:,} up to revenue factor {summary['max_factor']:g}"
        yield f"Pit at factor {min(summary['max_factor'], 1):g}", pit(whole)
        return
    name, largest = words.pit_name(summary), pit(count) if count else "empty: no set of blocks pays"
    yield name.capitalize(), largest + words.within_final_shell(summary)
    if summary["capacity"] is None:
        return
    yield "Capacity K", number(summary["capacity"])
    yield "Objective", number(summary["objective"], 9)
    if whole == count:
        yield "λ*", f"0: the {name} fits, so more capacity is worth nothing"
        return
    per = words.weight_unit(summary)
    yield "λ*", f"{number(summary['lambda_star'])}, the marginal value per {per}"
    yield "Pit under K", pit(whole)
    yield "Pit over K", pit(whole + 1)
    if fraction := summary["split_fraction"]:
        blocks = counted(table["blocks"][whole], "block")
        yield "Split shell", f"shell {whole + 1} ({blocks}), of which {fraction:.2%} is mined"


def _show_breakpoints(screen: Screen, summary: Summary, table: Columns) -> None:
    """Print the shells near the capacity, or else a few that are evenly spaced."""
    count, whole = summary["shells"], summary["whole_shells"]
    if summary.get("capacity") is None:
        shown = sorted({round(step * (count - 1) / 7) for step in range(8)} | {max(whole - 1, 0)})
        title, marked = f"Breakpoints ({len(shown)} of {count:,})", None
    else:
        shown = list(range(max(0, whole - _NEAR), min(count, whole + _NEAR + 1)))
        title, marked = "Breakpoints near K", whole - shown[0]
    of_shell = ("shell", "lambda_break", "revenue_factor", "blocks")
    of_pit = ("cum_weight", "cum_value", "cum_strip_ratio")
    columns = Catalogue(summary)
    screen.figures(
        title, table, [columns[name] for name in of_shell + of_pit], shown, marked, is_brief=False
    )
