"""What Chromium draws of the blocks, and how the chosen pit drives it."""

import numpy as np
import pandas as pd
import pytest

from pckp_cli import reserves, shells, solve, write_report
from tests.browsing import (
    LATER,
    UNMINED,
    block_facts,
    cards,
    choose,
    figure,
    opened,
    painted,
    point_at,
    rows_of,
    settle,
)
from tests.support import MODEL, RUNS, close

VIEWS = "plan", "section-x", "section-y", "surface"
# Draws the page's plan anew, with `count` groups in the first cells and unmined rock in the rest.
REDRAWN = """async (count) => {
  const cells = range(225, (cell) => (cell < count ? cell + 1 : 0));
  const layer = { kind: "group", name: "period", title: "period", last: count, cells };
  const grid = { shape: [15, 15, 1], origin: [0, 0, 0], size: [1, 1, 1], axes: "xyz" };
  const blocks = new Blocks({ ...grid, rows: cells.map(() => 1), layers: [layer] });
  const plan = new Slice(blocks, [[0, 14], [0, 14], [0, 0]], "plan", "Plan", [0, 1, 2]);
  await plan.draw(blocks.painter({ series: { word: "period" }, end: count }, layer));
}"""
FIRST, LAST = (48, 80, 158), (168, 32, 58)


def is_grey(colour):
    return max(colour) - min(colour) < 20


def row_of_shells(count):
    """One bench, on which each block is a shell, and then one that never pays."""
    values = [*range(count + 1, 1, -1), -1]
    blocks = pd.DataFrame({"x": range(count + 1), "y": 0, "z": 0, "value": values, "tonnes": 1})
    solve(blocks, slope=45, block_size=1, out="out", report=True)


def test_each_of_1_to_200_groups_has_its_own_colour_and_unmined_rock_is_grey(browser):
    row_of_shells(4)
    with opened(browser) as page:
        *mined, rest = painted(page, "plan", [(x, 0) for x in range(5)])
        legend = page.eval_on_selector_all("#legend i", "all => all.map(i => i.style.background)")
        assert legend[:4] == [f"rgb{colour}" for colour in mined] and rest == UNMINED
        choose(page, 2)
        assert painted(page, "plan", [(x, 0) for x in range(5)]) == [*mined[:2], LATER, LATER, rest]
        for count in range(1, 201):
            page.evaluate(REDRAWN, count)
            cells = [(cell % 15, cell // 15) for cell in range(count + 1)]
            *mined, rest = painted(page, "plan", cells)
            assert rest == UNMINED and len(set(mined)) == count and not any(map(is_grey, mined))
            assert mined[0] == FIRST and (count == 1 or mined[-1] == LAST)


def drawn(page):
    state = "id => JSON.stringify(['z', 'y'].map(key => document.getElementById(id).data[0][key]))"
    return [page.evaluate(state, name) for name in (*VIEWS, "grade-tonnage-0")]


def test_choosing_a_shell_changes_every_view_and_card(browser):
    result = solve(**MODEL, capacity="40%", out="out")
    write_report("out", discount_rate=0.1, limit="tonnes=300kt")
    pits = result.breakpoints.set_index("shell")
    columns = {
        "value": "cum_value",
        "rock (t)": "cum_tonnes",
        "ore (t)": "cum_ore_tonnes",
        "strip ratio": "cum_strip_ratio",
        "copper grade (%)": "cum_copper_grade",
        "gold metal (oz)": "cum_gold_metal",
    }

    def check(shell):
        shown = cards(page)
        assert page.inner_text("#chosen").startswith(f"The pit to shell {shell} of")
        assert [shown[title] for title in columns] == close(
            pits.loc[shell, [*columns.values()]].tolist(), 1e-3
        )
        right = reserves("out", by="destination", shell=shell)
        *rows, total = rows_of(page, "#reserves")
        assert [row["destination"] for row in rows] == right["destination"].tolist()
        assert [figure(row["rock (t)"]) for row in rows] == close(right["tonnes"].tolist(), 1e-3)
        assert figure(total["copper metal (lb)"]) == close(right["copper_metal"].sum(), 1e-3)
        cutoffs, tonnes = (
            page.evaluate(f"document.getElementById('grade-tonnage-0').data[0].{axis}")
            for axis in "xy"
        )
        mined = result.blocks[result.blocks["shell"] <= shell]
        mass = mined["XINC"] * mined["YINC"] * mined["ZINC"] * mined["DENSITY"]
        above = [mass[mined["CU"].clip(0) >= cutoff].sum() for cutoff in cutoffs]
        assert tonnes == close(above, 1e-6)
        return shown, drawn(page)

    with opened(browser) as page:
        before, pictures = check(result.summary["whole_shells"])
        page.fill("#step", str(len(pits)))
        settle(page)
        after, others = check(len(pits))
        assert all(after[title] != before[title] for title in before)
        assert all(one != other for one, other in zip(pictures, others, strict=True))
        page.mouse.click(*point_at(page, "pits", 7, pits.loc[7, "cum_ore_tonnes"] / 2))
        settle(page)
        check(7)
        page.click("table.choosable tbody td")
        settle(page)
        check(int(page.inner_text("table.choosable tbody td")))
        choose(page, 0)
        assert cards(page)["value"] == 0 and page.inner_text("#chosen") == "Before mining"
        page.click("#reset")
        settle(page)
        check(result.summary["whole_shells"])
        for view in VIEWS[:3]:
            before = drawn(page)
            page.fill(f"#{view}-slider", "0")
            settle(page)
            changed = [one != other for one, other in zip(before, drawn(page), strict=True)]
            assert changed == [name == view for name in (*VIEWS, "curve")]


def bench_of(page, blocks):
    """The rows that the plan shows."""
    level = figure(page.inner_text("label[for=plan-slider]").split()[-1])
    return blocks[blocks["ZC"] == level]


@pytest.mark.parametrize("kind", ["integer", "shells", "solve"])
def test_the_page_opens_with_the_results_own_pit_in_its_cards_and_its_views(browser, kind):
    result = RUNS[kind](out="out", report=True)
    blocks, summary = result.blocks, result.summary
    is_mined = (
        blocks["mined"] == 1 if "mined" in blocks else blocks["shell"] <= summary["whole_shells"]
    )
    is_mined = is_mined.fillna(False).astype(bool)
    assert 0 < is_mined.sum() < blocks["shell"].count()
    with opened(browser) as page:
        assert cards(page)["value"] == close(blocks["value"][is_mined].sum(), 1e-6)
        bench = bench_of(page, blocks[blocks["shell"].notna()])
        colours = painted(page, "plan", bench[["XC", "YC"]].to_numpy().tolist())
        assert [colour != LATER for colour in colours] == is_mined[bench.index].tolist()


def test_pointing_at_a_block_gives_its_row(browser):
    blocks = RUNS["benches"](out="out", report=True).blocks

    def check(facts):
        is_there = blocks[["XC", "YC", "ZC"]] == [float(facts[name]) for name in ("XC", "YC", "ZC")]
        (row,) = blocks[is_there.all(axis=1)].to_dict("records")
        numbers = [figure(facts[name]) for name in ("value", "copper (%)", "gold (g/t)")]
        assert numbers == close([row["value"], max(row["CU"], 0), max(row["AU"], 0)], 1e-6)
        assert facts["destination"] == row["destination"]
        for word in ("period", "pushback"):
            assert facts[word] == ("none" if pd.isna(row[word]) else str(int(row[word])))
        return row

    with opened(browser) as page:
        bench = bench_of(page, blocks)
        mined = bench[bench["period"].notna()]
        for _, row in pd.concat([mined.iloc[[0, -1]], bench.nlargest(1, "CU")]).iterrows():
            page.mouse.move(0, 0)
            point_at(page, "plan", row["XC"], row["YC"])
            assert check(block_facts(page))["id"] == row["id"]
        page.mouse.move(0, 0)
        page.hover("#surface")
        assert pd.notna(check(block_facts(page))["period"])
        points = mined[["XC", "YC"]].to_numpy().tolist()
        for layer, column in (("destination", "destination"), ("width", "narrow")):
            page.select_option("#colour", layer)
            settle(page)
            pairs = set(zip(mined[column], painted(page, "plan", points), strict=True))
            assert len(pairs) == len({colour for _, colour in pairs}) == mined[column].nunique()
        page.select_option("#colour", "copper (%)")
        settle(page)
        colours = painted(page, "plan", points)
        (red, _, blue), poorest = colours[mined["CU"].argmax()], colours[mined["CU"].argmin()]
        assert red > blue and poorest[2] > poorest[0]


def test_a_series_opens_in_its_own_colours_and_no_mined_block_is_grey(browser):
    blocks = RUNS["wide"](out="out", report=True).blocks
    with opened(browser) as page:
        page.select_option("#series", "shell")
        settle(page)
        assert page.input_value("#colour") == "shell"
        page.select_option("#colour", "pushback")
        settle(page)
        bench = bench_of(page, blocks[blocks["shell"].notna()])
        assert not any(map(is_grey, painted(page, "plan", bench[["XC", "YC"]].to_numpy().tolist())))
        is_dropped = blocks["shell"].notna() & blocks["pushback"].isna()
        assert ("mined, with no pushback" in page.inner_text("#legend")) == is_dropped.any()


def test_an_excluded_block_and_filled_waste_say_what_they_are(browser):
    blocks = pd.DataFrame({"x": [0, 1, 2, 0, 2], "y": 0, "z": [1, 1, 1, 0, 0], "tonnes": 1})
    blocks = blocks.assign(value=[5, 4, 3, 2, 7], lease=[0, 0, 0, 0, 1])
    solve(
        blocks, slope=45, block_size=1, exclude="lease", fill_holes="-6,1", out="out", report=True
    )
    with opened(browser) as page:
        for x, kind, value in ((2, "excluded", "7"), (1, "filled waste", "-6")):
            page.mouse.move(0, 0)
            point_at(page, "section-x", x, 0)
            facts = block_facts(page)
            assert (facts["is"], facts["value"]) == (kind, value)


def test_sub_blocks_of_a_turned_model_are_told_as_their_parent(browser):
    parents = [(east, north) for east in range(5, 50, 10) for north in range(5, 50, 10)]
    x, y = np.transpose([(2.5, 5), (7.5, 5), *parents[1:]])
    cosine, sine = np.cos(np.pi / 6), np.sin(np.pi / 6)
    blocks = pd.DataFrame({"x": 100 + x * cosine + y * sine, "y": 200 + y * cosine - x * sine})
    blocks = blocks.assign(z=5, dx=10, dy=10, dz=10, tonnes=4, value=1, cu_pct=0.5)
    blocks.loc[:1, ["dx", "tonnes", "value", "cu_pct"]] = [[5, 1, 7, 2], [5, 3, 2, 1]]
    shells(blocks, slope=45, out="out", report=True)
    with opened(browser) as page:
        point_at(page, "plan", 0, 0)
        facts = block_facts(page)
    assert [figure(facts[name]) for name in "xy"] == close(
        blocks[["x", "y"]][:2].mean().tolist(), 1e-5
    )
    assert (facts["value"], facts["cu pct (%)"], facts["sub-blocks"][0]) == ("9", "1.25", "2")


def test_a_model_past_every_limit_keeps_its_figures(browser, monkeypatch):
    for name, most in (
        ("scene.MAX_CELLS", 2000),
        ("scene.MAX_BYTES", 0),
        ("series.MAX_PITS", 9),
    ):
        monkeypatch.setattr(f"pckp_cli.report.pages.{name}", most)
    result = solve(**MODEL, out="out", report=True)
    with opened(browser) as page:
        assert cards(page)["rock (t)"] == close(result.summary["ultimate_pit"]["tonnes"], 1e-6)
        assert page.inner_text("main").count("The model is large") == 2
        page.hover("#surface")
        facts = block_facts(page)
    row = result.blocks.query("XC == {XC} and YC == {YC} and ZC == {ZC}".format(**facts)).iloc[0]
    assert (int(facts["shell"]), figure(facts["value"])) == (
        row["shell"],
        close(row["value"], 1e-6),
    )
