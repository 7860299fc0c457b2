"""Print what `pckp inspect` found. This is the command's result, so it goes to standard output."""

from collections.abc import Iterator
from typing import Any

from pckp_cli.cli.layout import Screen
from pckp_cli.results.text import words
from pckp_cli.results.text.assumptions import economics_in_words, zones_in_words
from pckp_cli.results.text.words import counted, mass_in_words, number

_GRADES_SHOWN = 4


def show_inspection(found: dict[str, Any]) -> None:
    screen = Screen()
    screen.facts(_facts(found))
    rows = (
        [name, about["kind"], *(number(about.get(key)) for key in ("min", "max", "missing"))]
        for name, about in found["contents"].items()
    )
    screen.table("Columns", ("name", "holds", "least", "most", "missing"), rows)
    if benches := found.get("benches"):
        grades = list(benches[0]["grades"])[:_GRADES_SHOWN]
        rows = (
            [number(bench[key]) for key in ("z", "blocks", "tonnes")]
            + [number(bench["grades"][name], 3) for name in grades]
            for bench in benches
        )
        screen.table(
            "Benches, with mean grades", ("z", "blocks", mass_in_words(found), *grades), rows
        )
    aside = Screen(stderr=True)
    for note in found["notes"]:
        aside.say(f"Note: {note}")
    aside.warnings(found["warnings"])


def _facts(found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "File", found["file"]
    dialect = (
        f"{key.replace('_', ' ')} {item or 'none'}" for key, item in found["dialect"].items()
    )
    yield "Read as", "; ".join(dialect).removeprefix("format ")
    yield "Roles", words.columns_in_words(found["columns"]) or "none found"
    yield "Units", words.units_in_words(found["units"])
    grid = found["grid"]
    parents = f" in {counted(found['parents'], 'parent')}" if grid and grid["sub_blocks"] else ""
    yield "Blocks", f"{found['blocks']:,}{parents}"
    for name in ("tonnes", "weight", "value"):
        if found[name] is not None and (name != "weight" or found[name] != found["tonnes"]):
            label = mass_in_words(found) if name == "tonnes" else name
            yield label[0].upper() + label[1:], f"{found[name]:,.2f}"
    if filled := found.get("filled"):
        tonnes = f"{filled['tonnes']:,.2f} {mass_in_words(found)}"
        yield "Filled waste", f"{counted(filled['cells'], 'cell')} more, of {tonnes}"
    if "excluded" in found:
        yield "Excluded", counted(found["excluded"], "block")
    if grid:
        yield "Grid", words.grid_in_words(grid)
        yield "First cell", "centred on " + ", ".join(f"{axis:.10g}" for axis in grid["origin"])
        if "benches" in grid:
            yield "Slopes", words.slopes_in_words(grid)
    yield from zones_in_words(found)
    yield from economics_in_words(found)
    if "arcs" in found:
        yield "Arcs", f"{found['arcs']:,}"
    if tied := found.get("blocks_on_cycles"):
        examples = ", ".join(found["cycle_examples"])
        yield "Cycles", f"{tied:,} blocks are on or between cycles, such as {examples}"
    elif tied == 0:
        yield "Cycles", "none"
    if loops := found.get("loops"):
        yield "Loops", f"{counted(loops, 'arc')} from a block to itself, which change nothing"
