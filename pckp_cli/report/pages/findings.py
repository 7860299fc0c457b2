"""Open the page with what the result says, in a manager's words, and how far to trust it."""

from collections.abc import Iterator, Mapping
from typing import Any

from pckp_cli.report.npv import LIVES
from pckp_cli.report.npv_terms import NpvTerms
from pckp_cli.report.pages.page import Page
from pckp_cli.report.pages.paths import with_file_names
from pckp_cli.report.pages.pit_charts import NPV_CASES
from pckp_cli.report.pages.series import Series
from pckp_cli.results.kinds import Kind
from pckp_cli.results.query.view import View
from pckp_cli.results.summary import Summary
from pckp_cli.results.text import words
from pckp_cli.results.text.business import business_case, finance_of, npv_is, risk_of_returns
from pckp_cli.results.text.words import counted, number, percent


def title(summary: Summary, kind: Kind) -> str:
    given = summary["inputs"]["blocks"]["given"]
    return f"{kind.title} of {words.file_name(given)}" if given and given != "-" else kind.title


def lead(page: Page, view: View, shells: Series | None, npvs: NpvTerms | None) -> None:
    """Add the headline, the other findings, the warnings and what has been proved."""
    summary, kind = view.summary, view.kind
    first, *rest = _of_schedule(summary) if kind.has_periods else _of_pits(view)
    page.text(first, "headline")
    for sentence in rest:
        page.text(sentence)
    if npvs and shells and "npv_best" in shells.table:
        page.text(_of_peaks(summary, shells, npvs))
    if (grid := summary["grid"]) and "achieved_angles" in grid:
        page.text(f"The walls stand at {_angles(summary, *grid['achieved_angles'])}.")
    if "objective_p10" in summary:
        page.text(_of_risk(view))
    for warning in summary["warnings"]:
        page.text(f"Warning: {with_file_names(warning['message'], summary)}", "warning")
    page.text(_proof(summary, kind), "proved")
    bounded = summary if kind.has_periods else summary.get("integer")
    if bounded and (caveat := _on_trust(bounded)):
        page.aside(caveat)


def _money(summary: Summary, amount: float | None) -> str:
    return f"{number(amount)} {summary['units']['value'] or ''}".strip()


def _weight(summary: Summary, amount: float) -> str:
    return f"{number(amount)} {words.weight_units(summary)}"


def _angles(summary: Summary, low: float, high: float) -> str:
    asked = str(summary["options"].get("slope"))
    is_one_angle = asked.replace(".", "", 1).isdigit()
    return f"{low}° to {high}° overall" + f", where {asked}° was asked for" * is_one_angle


def _of_peaks(summary: Summary, shells: Series, terms: NpvTerms) -> str:
    peaks = []
    for (column, (name, _)), life in zip(NPV_CASES.items(), LIVES, strict=True):
        if (npv := shells.table.get(column)) is not None:
            peak = npv.argmax()
            peaks.append(
                f"in the {name} at shell {shells.ends[peak]:,}, with {_money(summary, npv[peak])}"
                f" over a life of {counted(int(shells.table[life][peak]), 'year')}"
            )
    advice = " A practical pit usually lies between the two." if len(peaks) > 1 else ""
    return f"The NPV peaks {', and '.join(peaks)}.{advice} {terms.basis()}"


def _of_pits(view: View) -> Iterator[str]:
    summary, kind = view.summary, view.kind
    if kind.is_evaluation:
        value = _money(summary, summary["objective"])
        weight = _weight(summary, summary["weight_used"])
        yield f"Under these terms the pit is worth {value}, and holds {weight}."
        if summary.get("split_fraction"):
            yield f"That counts {percent(summary['split_fraction'])} of its last shell."
        return
    if summary["shells"] == 0:
        yield "The pit is empty: no set of blocks pays for the blocks above it."
        return
    if kind.group == "pushback":
        yield from _of_pushbacks(view)
    if "integer" in summary:
        yield _of_whole_pit(summary)
    if not kind.has_curve:
        yield from _of_factors(view)
        return
    if summary["capacity"] is not None:
        yield from _of_capacity(summary)
    pit = summary["ultimate_pit"]
    yield (
        f"{words.largest_pit(summary).capitalize()} is worth {_money(summary, pit['value'])} before"
        f" discounting, and holds {_weight(summary, pit['weight'])} in"
        f" {counted(summary['shells'], 'shell')}."
    )


def _of_capacity(summary: Summary) -> Iterator[str]:
    capacity = _weight(summary, summary["capacity"] or 0)
    objective = _money(summary, summary["objective"])
    yield f"Within the capacity K of {capacity}, no pit is worth more than {objective}."
    if summary["whole_shells"] == summary["shells"]:
        yield f"The {words.pit_name(summary)} fits, so more capacity is worth nothing: λ* is 0."
        return
    share, next_shell = summary["split_fraction"], summary["whole_shells"] + 1
    if share:
        yield (
            f"That figure counts {percent(share)} of shell {next_shell:,}, and a part of a shell is"
            " no pit that can be mined."
        )
    unit, dual = words.weight_unit(summary), _money(summary, summary["lambda_star"])
    yield f"One more {unit} of capacity would add {dual}: that is λ*."


def _of_whole_pit(summary: Summary) -> str:
    pit = summary["integer"]
    verdict = "None within the capacity is better."
    if not pit["optimal"]:
        bound, gap = _money(summary, pit["bound"]), percent(pit["gap"])
        verdict = f"None within the capacity can pass the bound of {bound}, so the gap is {gap}."
    return (
        f"The best pit of whole blocks that was found is worth {_money(summary, pit['value'])}, and"
        f" holds {_weight(summary, pit['weight'])}. {verdict}"
    )


def _of_factors(view: View) -> Iterator[str]:
    summary, whole = view.summary, view.summary["whole_shells"]
    value = _money(summary, summary["ultimate_pit"]["value"])
    name = "The ultimate pit"
    if summary["max_factor"] < 1:
        name = f"The pit at revenue factor {summary['max_factor']:g}"
    shells = counted(whole, "shell")
    yield f"{name} is worth {value} at full prices, before discounting. It has {shells}."
    if whole < summary["shells"]:
        factor = number(view.folder.numbers("breakpoints", "revenue_factor")[whole])
        yield (
            f"The next shell, {whole + 1:,}, pays only above a revenue factor of {factor}. So it"
            " and the later ones are not mined."
        )


def _of_pushbacks(view: View) -> Iterator[str]:
    summary, values = view.summary, view.folder.numbers("pushbacks", "value")
    yield (
        f"The pit is mined in {counted(len(values), 'pushback')}, worth"
        f" {_money(summary, values.sum())} in all before discounting."
    )
    yield (
        f"After each, the pit is within {percent(summary['gap'])} of the most that any pit of its"
        f" weight could be worth{words.within_final_shell(summary)}: that is the gap."
    )
    if summary["width_cost"] is not None:
        cost = _money(summary, summary["width_cost"])
        share = percent(summary["width_cost"] / (summary["ultimate_pit"]["value"] or 1))
        yield f"The mining width costs at most {cost}, or {share} of {words.largest_pit(summary)}."
    yield _of_width(summary)


def _of_schedule(summary: Summary) -> Iterator[str]:
    terms = f"{counted(summary['periods'], 'period')} at {percent(summary['discount_rate'])}"
    holds, bound = words.bound_holds(summary), _money(summary, summary["bound"])
    ceiling = f"No schedule{holds}{',' * bool(holds)} can have an NPV over {bound}"
    if (npv := summary["npv"]) is None:
        yield f"{ceiling}, in {terms}."
        return
    yield f"The schedule's NPV is {_money(summary, npv)}, in {terms}."
    yield f"That NPV is {npv_is(summary)}."
    if finance_of(summary) is not None:
        for facts in (business_case(summary), risk_of_returns(summary)):
            if sentences := " ".join(f"{label}: {text}." for label, text in facts):
                yield sentences
    gap = ""
    if summary["gap"] is not None:
        gap = f" This one is {percent(summary['gap'])} under it: that is the gap."
    yield f"{ceiling}: that is the bound.{gap}"
    if not summary["bound_is_exact"]:
        yield "Time ran out before the bound was tight, so the true gap may be smaller."
    if summary["pushbacks"] is not None and (free := summary["free_bound"]) is not None:
        share = f", or {percent(1 - npv / free)}" if free > 0 else ""
        yield (
            f"With no pushbacks or benches to follow, none could pass {_money(summary, free)}"
            f"{words.within_final_shell(summary)}: that is the free bound. So the design costs at"
            f" most {_money(summary, free - npv)}{share}."
        )
    if summary["command"] != "evaluate":
        yield _of_width(summary)


def _of_width(summary: Summary) -> str:
    if summary["footprint"]:
        unit, (along_x, along_y) = summary["units"]["length"], summary["footprint"]
        width = f"{summary['min_width']:g} {unit or 'in the units of the grid'}"
        return (
            f"The mining width is {width}, or {along_x} by {along_y} blocks. Of the rock mined,"
            f" {percent(summary['narrow_share'] or 0)} has less room than that."
        )
    return "The plan has no mining width, so parts may be too narrow to dig. --min-width gives one."


def _of_risk(view: View) -> str:
    """State the spread of the headline's plan, which need not be the summary's `objective`."""
    summary, kind = view.summary, view.kind
    spread = words.spread_in_words(summary, "objective")
    if "integer" in summary:
        spread = words.spread_in_words(summary["integer"], "value")
    elif kind.group == "pushback" and view.folder.table("pushbacks").rows:
        last = {name: each[-1] for name, each in view.folder.figures("pushbacks").items()}
        spread = words.spread_in_words(last, "cum_value")
    fitted = "" if kind.is_evaluation else " The plan was made for these, so they flatter it."
    return (
        f"Figures are means over {summary['simulations']} simulations. The"
        f" {'NPV' if kind.has_periods else 'value'} has {spread}.{fitted}"
    )


def _proof(summary: Summary, kind: Kind) -> str:
    if summary["objective"] is None:
        return "Only the bound was sought, so there is no schedule. The periods are the LP's."
    has_piles = (places := summary.get("destinations")) and places["stockpiles"]
    but = ", but for the stockpiles' mixing, which is in floats" if has_piles else ""
    on_trust = " It takes the free bound on trust." if "the free bound" in kind.unchecked else ""
    return (
        f"Proved in exact arithmetic before it was written{but}. {kind.proved}"
        f" pckp verify repeats the check from the input files.{on_trust}"
    )


def _on_trust(figures: Mapping[str, Any]) -> str | None:
    """Return a caveat if `pckp verify` cannot prove the stated bound."""
    if figures["proved_bound"] is None:
        return "No proof of the bound is kept, so pckp verify takes it on trust."
    if (proved := words.higher_proved_bound(figures)) is None:
        return None
    return (
        f"The bound of {number(figures['bound'])} rests on branching, which pckp verify does"
        f" not repeat. The bound that it proves is {number(proved)}."
    )
