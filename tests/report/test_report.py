"""What the page says of each kind of result, and of a study."""

import html
import re
import shutil
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import (
    InputError,
    evaluate,
    export,
    pushbacks,
    reserves,
    run_batch,
    schedule,
    solve,
    write_report,
)
from pckp_cli.report.pages.paths import without_folders
from pckp_cli.results.text.words import number
from tests import support
from tests.browsing import (
    cards,
    choose,
    data_of,
    figure,
    lines_of,
    opened,
    rows_of,
    settle,
    unpacked,
)
from tests.support import ROOT, RUNS, SAMPLE, SWAPPED, close, frames, grid_model, pckp

MODEL = support.MODEL | {"out": "out"}
MARKUP = "<img src=x onerror=alert(1)><b>"
WASTE = grid_model(np.random.default_rng(0), (3, 3, 2)).assign(value=-1)
OTHER_RUNS = {
    "empty": lambda out: solve(WASTE, None, 5, slope=45, out=out),
    "idle": lambda out: schedule(
        WASTE, slope=45, periods=2, discount_rate=0.1, limit="tonnes=9", min_width=10, out=out
    ),
    "no positions": lambda out: solve(*frames([5, -1], [1, 1], [(0, 1)]), 1, integer=True, out=out),
    "only results": lambda out: RUNS["integer"](only_results=True, out=out),
}
PHRASES = {
    "study": "pays only above a revenue factor",
    "bound_only": "Only the bound",
    "empty": "The pit is empty",
    "idle": "The schedule's NPV is 0",
    "no positions": "have no positions",
    "only results": "--only-results",
}


# Other tests draw the pages of these, or of their like.
TOLD = {
    "pushbacks": "The pit is mined in 3 pushbacks",
    "wide": "The mining width costs at most",
    "stockpile": "shadow price of mill feed (per t)",
    "scored_pit": "Under these terms",
}


@pytest.mark.parametrize("kind", PHRASES | TOLD)
def test_every_kind_of_result_has_a_page_with_no_local_path(browser, kind):
    (RUNS | OTHER_RUNS)[kind](out=Path("out").resolve())
    source = write_report(Path("out").resolve()).read_text()
    assert str(ROOT) not in source and str(Path.cwd()) not in source
    text = text_of()
    if kind in PHRASES:
        with opened(browser) as page:
            text = page.inner_text("main")
            assert not page.locator("[data-title*=loud], [data-title*=Share]").count()
    assert (PHRASES | TOLD)[kind] in text
    assert not re.search(r"\b(nan|NaN|None(?! within)|undefined|null)\b", text)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("/home/a b/model.csv, line 3: 1/2 t/m3", "model.csv, line 3: 1/2 t/m3"),
        (
            r"Cannot read C:\Users\A B\mine\model.csv: it is open",
            "Cannot read model.csv: it is open",
        ),
        (r"'\\server\share\a.csv' and '/up/b.csv'", "'a.csv' and 'b.csv'"),
        ("'(365 - ZC) / 10 * (A /B)' is in g/t", "'(365 - ZC) / 10 * (A /B)' is in g/t"),
    ],
)
def test_a_message_loses_its_folders_and_nothing_else(message, shown):
    assert without_folders(message) == shown


def test_a_schedules_charts_and_cards_have_its_periods(browser):
    result = RUNS["two_stage"](out="out", report=True)
    periods = result.periods
    feed, stock = lines_of("feed-0-0"), lines_of("stock-0")
    assert feed["mean"]["y"] == periods["mill_tonnes"].tolist()
    assert feed["P10"]["y"] == periods["mill_tonnes_p10"].tolist()
    assert feed["at least, or pay"]["y"] == [140_000] * 4
    assert stock["reclaimed"]["y"] == periods["low_out"].tolist()
    cutoffs = np.array(lines_of("feed-0-1")["mean"]["y"], np.float64)
    assert np.array_equal(cutoffs, periods["mill_cutoff"], equal_nan=True)
    assert lines_of("simulations")["NPV"]["y"] == sorted(result.simulations["npv"])
    with opened(browser) as page:
        shown = cards(page)
        assert [shown["NPV"], shown["NPV, P10"]] == close(
            [result.npv, result.summary["npv_p10"]], 1e-6
        )
        choose(page, 2)
        shown, so_far = cards(page), periods[:2].sum()
        right = so_far[["discounted_cash_flow", "ore_tonnes", "copper_metal"]].tolist()
        assert [shown["NPV"], shown["ore (t)"], shown["copper metal (lb)"]] == close(right, 1e-5)


def test_a_design_shows_its_benches_in_time_and_its_cost():
    result = RUNS["benches"](out="out", report=True)
    for pushback, rows in result.benches.groupby("pushback"):
        line = lines_of("benches")[f"pushback {pushback}"]
        points = [point for point in zip(line["x"], line["y"], strict=True) if point[1] is not None]
        starts, ends = np.array(points[::2]), np.array(points[1::2])
        assert starts[:, 1].tolist() == rows["elevation"].tolist()
        assert np.rint((starts[:, 0] + ends[:, 0]) / 2).tolist() == rows["period"].tolist()
    assert lines_of("cost")["NPV"]["y"] == [result.free_bound, result.bound, result.npv]
    narrow = np.array(lines_of("narrow")["narrow"]["y"], np.float64)
    assert np.allclose(narrow, result.periods["narrow_share"] * 100, equal_nan=True)
    assert (
        f"costs at most {number(result.free_bound - result.npv)}"
        in Path("out/report.html").read_text()
    )


def test_a_pushbacks_row_has_what_the_schedule_mines_of_it(browser):
    RUNS["benches"](limit="tonnes=400kt mill=100kt", out="out", report=True)
    right = reserves("out", by="pushback")
    with opened(browser) as page:
        rows = rows_of(page, "table[data-series=pushback]:has(th:text-is('ore (t)'))")
        assert "takes the free bound on trust" in page.inner_text(".proved")
    for title, column in (("ore (t)", "ore_tonnes"), ("copper grade (%)", "copper_grade")):
        assert [figure(row[title]) for row in rows[: len(right)]] == close([*right[column]], 1e-3)


def test_reserves_go_by_the_named_columns_and_grades(browser):
    RUNS["study"](out="out")
    write_report("out", by="CLASS,ROCK", grades="DENSITY")
    right = reserves("out", by="CLASS,ROCK", grades="DENSITY")
    with opened(browser) as page:
        *rows, _ = rows_of(page, "#reserves")
    assert [row["ROCK"] for row in rows] == right["ROCK"].fillna("").tolist()
    for title, column in (("waste (t)", "waste_tonnes"), ("DENSITY grade", "DENSITY_grade")):
        assert np.allclose(
            [figure(row[title]) for row in rows], right[column], 1e-3, equal_nan=True
        )
    with pytest.raises(InputError, match="--grades names 'ZN'"):
        write_report("out", grades="ZN")
    RUNS["bound_only"](out="bound")
    with pytest.raises(InputError, match="holds only a bound"):
        write_report("bound", by="bench")


def test_a_study_shows_what_differs_and_each_job_against_a_base(browser):
    shutil.copy(SAMPLE / "copper.toml", "damaged.csv")
    jobs = pd.DataFrame(
        {
            "name": ["low", "base", "steep", "bad"],
            "blocks": [SAMPLE / "model.csv"] * 3 + [Path("damaged.csv").resolve()],
            "products.copper.price": [3.2, None, None, None],
            "slope": [45, 45, 50, 45],
        }
    ).astype({"blocks": str})
    study = run_batch(jobs, "study", economics=SAMPLE / "copper.toml", jobs=1, report=True)
    low, base, steep = (job["objective"] for job in study.jobs[:3])
    assert str(Path.cwd()) not in Path("study/report.html").read_text()
    with opened(browser, "study/report.html") as page:
        assert rows_of(page, "h2:has-text('What differs') + .table") == [
            {"job": "low", "--slope": "45", "products.copper.price": "3.2"},
            {"job": "base", "--slope": "45", "products.copper.price": "4"},
            {"job": "steep", "--slope": "50", "products.copper.price": "4"},
        ]
        for name, worth in (("base", base), ("low", low)):
            changes = [figure(row[f"against {name}"]) for row in rows_of(page, "#jobs")]
            assert changes == [round(each - worth) for each in (low, base, steep)]
            page.select_option("#base", "low")
            settle(page)
        assert "damaged.csv" in page.inner_text("h2:has-text('Failures') + .facts")
    shutil.rmtree("study/low")
    assert len(data_of(write_report("study"))["study"]) == 3


def text_of(path="out/report.html"):
    return html.unescape(Path(path).read_text().partition("<script")[0])


def test_the_risk_is_that_of_the_plan_in_the_headline():
    result = RUNS["integer"](**SWAPPED, out="out", report=True)
    worth = result.simulations["integer_value"]
    assert f"has P10 {number(np.percentile(worth, 10))}," in text_of()
    assert lines_of("simulations")["value"]["y"] == sorted(worth)
    result = RUNS["wide"](**SWAPPED, min_width=50, out="out", report=True)
    low = result.pushbacks["cum_value_p10"].iloc[-1]
    assert f"has P10 {number(low)}," in text_of()
    assert "The value of the ultimate pit in each" in data_of()["charts"]["simulations"]["caption"]


def test_a_final_factor_qualifies_every_claim():
    RUNS["wide"](final_factor=0.6, out="out", report=True)
    lead = text_of().partition('id="choice"')[0]
    assert "ultimate pit" not in lead.lower() and lead.count("the shell at factor 0.6") == 3


def test_a_study_of_widths_compares_the_designs():
    jobs = pd.DataFrame({"name": ["free", "wide"], "min-width": [None, 60]})
    terms = {"command": "pushbacks", "count": 2, "time_limit": 0, "jobs": 1, "report": True}
    run_batch(jobs.assign(blocks=str(SAMPLE / "blocks.csv")), "study", slope=45, **terms)
    worth = [pd.read_csv(f"study/{name}/pushbacks.csv")["value"].sum() for name in jobs["name"]]
    assert [job["figure"] for job in data_of("study/report.html")["study"]] == close(worth)
    assert worth[0] > worth[1]


def test_followed_pushbacks_are_named_without_their_folder():
    RUNS["pushbacks"](out="phases")
    RUNS["schedule"](pushbacks=str(Path("phases").resolve()), out="out", report=True)
    evaluate(Path("out").resolve(), out="scored", time_limit=0, report=True)
    for folder in ("out", "scored"):
        assert str(Path.cwd()) not in Path(folder, "report.html").read_text()


def test_a_top_cut_grade_is_not_replaced_by_its_column():
    blocks = pd.DataFrame({"x": [0, 10], "y": 0, "z": 0, "Mass (st)": 1, "au": [4, 30]})
    economics = {
        "mining_cost": 1,
        "products": {"au": {"grade": "min(au, 10)", "price": 5}},
        "processes": {"mill": {"cost": 1, "recovery": {"au": 1}}},
    }
    solve(blocks, slope=45, block_size=10, economics=economics, out="out", report=True)
    (card,) = [each for each in data_of()["choice"][0]["cards"] if each["title"] == "au grade"]
    assert unpacked(card["figures"])[-1] == close(7)


def test_limits_on_ore_and_waste_need_no_total_tonnes():
    blocks = WASTE.drop(columns="tonnes").assign(value=3, ore_tonnes=1, waste_tonnes=2)
    for limit in ("ore_tonnes=9 waste_tonnes=20", "waste_tonnes=20"):
        terms = {"periods": 2, "discount_rate": 0.1, "limit": limit, "time_limit": 0}
        found = schedule(blocks, slope=45, **terms, out="out", report=True)
        assert lines_of("groups")["blocks"]["y"] == found.periods["blocks"].tolist()


def test_a_wheel_takes_every_file_of_the_page():
    package, settings = ROOT / "pckp_cli", tomllib.loads((ROOT / "pyproject.toml").read_text())
    patterns = settings["tool"]["setuptools"]["package-data"]["pckp_cli"]
    taken = {path for pattern in patterns for path in package.glob(pattern)}
    assert {path for path in package.rglob("*") if path.suffix in (".js", ".css", ".html")} <= taken


def test_markup_stays_text_in_a_result_and_in_a_study(browser):
    column = f"</script>{MARKUP}"
    model = grid_model(np.random.default_rng(0), (4, 4, 2)).rename(columns={"tonnes": column})
    model.assign(destination=MARKUP, tonnes=1).to_csv(f"{MARKUP}.csv")
    jobs = pd.DataFrame(
        {"name": [MARKUP, "plain"], "blocks": f"{MARKUP}.csv", "capacity": ["50%", "70%"]}
    )
    study = run_batch(jobs, "study", slope=45, weight=column, report=True)
    for path in (
        "study/report.html",
        write_report(Path("study", study.jobs[0]["folder"]), grades=[column]),
    ):
        with opened(browser, path) as page:
            assert MARKUP in page.inner_text("main")
            assert MARKUP in "".join(page.locator("svg text").all_text_contents())
            assert not page.locator("main img, main b").count()


def test_reports_go_with_their_result_and_copies_stay():
    solve(**MODEL, report=True)
    export("out", "out/pit.obj")
    shutil.copy("out/report.html", "out/kept.html")
    solve(**MODEL)
    assert [path.name for path in Path("out").iterdir() if path.suffix in (".html", ".obj")] == [
        "kept.html"
    ]


def test_each_missing_extra_says_what_to_install(monkeypatch):
    solve(**MODEL)
    Path("jobs.csv").write_text(f"name,blocks,slope\na,{SAMPLE}/blocks.csv,45\n")
    for module in ("plotly", "plotly.offline", "ezdxf", "highspy", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    terms = {"periods": 2, "discount_rate": 0.1, "time_limit": 0}
    for extra, use in (
        ("report", lambda: write_report("out")),
        ("report", lambda: solve(**MODEL, report=True)),
        ("report", lambda: export("out", "pit.dxf")),
        ("plan", lambda: schedule(**MODEL, **terms, limit="tonnes=1Mt ore_tonnes=1Mt")),
        ("cluster", lambda: run_batch("jobs.csv", "study", scheduler="tcp://127.0.0.1:1")),
    ):
        with pytest.raises(InputError, match=rf'pip install "pckp\[{extra}\]"'):
            use()
    for name in ("pit.obj", "pit.vtu", "pit.mps"):
        export("out", name)
    assert schedule(**MODEL, **terms, limit="tonnes=1Mt").npv > 0
    assert len(pushbacks(**MODEL, count=2, time_limit=0).pushbacks) == 2


def test_a_folder_that_is_no_result_is_bad_input():
    assert pckp("report", ".").returncode == pckp("export", ".", "-o", "a.obj").returncode == 2


def test_a_pit_within_a_final_factor_is_called_the_final_pit():
    model = SAMPLE / "model.csv", "--slope", 45, "--economics", SAMPLE / "copper.toml"
    terms = "--final-factor", 0.7, "--count", 2, "--min-width", 30, "--time-limit", 0
    shown = pckp("pushbacks", *model, *terms, "-o", "out").stderr
    for text in (shown, write_report("out").read_text()):
        assert "Final pit" in text and "ultimate pit" not in text.lower()
