"""The page, as Chromium shows it."""

import contextlib
import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from pckp_cli import InputError, export, pushbacks, run_batch, schedule, shells, solve, write_report
from pckp_cli.results.words import number
from tests.support import SAMPLE, close, frames, grid_model, pckp

MODEL = {
    "blocks": SAMPLE / "model.csv",
    "slope": 45,
    "economics": SAMPLE / "copper.toml",
    "out": "out",
}
MARKUP = "<img src=x onerror=alert(1)><b>"


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--enable-unsafe-swiftshader"])


@contextlib.contextmanager
def opened(browser, path="out/report.html"):
    """The page, which must log no error and ask the network for nothing."""
    faults, page = [], browser.new_page(offline=True)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request",
        lambda request: (
            request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
        ),
    )
    page.goto(Path(path).resolve().as_uri(), timeout=90_000)
    page.wait_for_selector("body[data-drawn]", timeout=90_000)
    yield page
    page.close()
    assert not faults


def charts(path="out/report.html"):
    return json.loads(re.search(r'id="data">(.*?)</script>', Path(path).read_text())[1])["charts"]


def test_the_figures_are_the_summarys_and_the_sliders_work(browser):
    summary = solve(**MODEL, capacity="40%", report=True).summary
    pit = summary["ultimate_pit"]
    with opened(browser) as page:
        shown = page.locator(".cards dd").all_inner_texts()
        right = [
            pit["value"],
            pit["tonnes"],
            pit["ore_tonnes"],
            pit["strip_ratio"],
            summary["shells"],
        ]
        assert [float(text.replace(",", "")) for text in shown] == close(
            [*right, summary["objective"], summary["lambda_star"]], 1e-3
        )
        assert page.evaluate("document.getElementById('curve').data[0].y.at(-1)") == pit["value"]
        assert not page.locator(
            ".modebar-btn[data-title*=loud], .modebar-btn[data-title*=Share]"
        ).count()
        for view in ("plan", "section-x", "section-y", "surface"):
            drawn = f"JSON.stringify(document.getElementById('{view}').data[0].z)"
            before = page.evaluate(drawn)
            page.locator(f"#{view}-slider").fill("0")
            assert page.evaluate(drawn) != before


@pytest.mark.parametrize(
    ("make", "phrase"),
    [
        (lambda: shells(**MODEL), "It pays above factor"),
        (lambda: pushbacks(**MODEL, count=3, time_limit=0), "Surface after pushback 3"),
        (
            lambda: schedule(
                **MODEL, periods=3, discount_rate=0.1, limit="tonnes=700kt", time_limit=0
            ),
            "tonnes against its limit",
        ),
        (
            lambda: schedule(
                **MODEL, periods=3, discount_rate=0.1, limit="tonnes=700kt", bound_only=True
            ),
            "Only the bound",
        ),
        (
            lambda: solve(
                grid_model(np.random.default_rng(0), (3, 3, 2)).assign(value=-1),
                None,
                5,
                slope=45,
                out="out",
            ),
            "The pit is empty",
        ),
        (
            lambda: solve(*frames([5, -1], [1, 1], [(0, 1)]), 1, integer=True, out="out"),
            "have no positions",
        ),
    ],
    ids=["shells", "pushbacks", "schedule", "bound", "empty", "one shell"],
)
def test_every_kind_of_result_has_a_page(browser, make, phrase):
    make()
    write_report("out")
    with opened(browser) as page:
        text = page.inner_text("main")
        assert phrase in text and not re.search(r"\b(nan|NaN|None|undefined)\b", text)


def test_markup_stays_text_in_a_result_and_in_a_study(browser):
    column = f"</script>{MARKUP}"
    grid_model(np.random.default_rng(0), (4, 4, 2)).rename(columns={"tonnes": column}).to_csv(
        f"{MARKUP}.csv"
    )
    jobs = pd.DataFrame(
        {"name": [MARKUP, "plain"], "blocks": f"{MARKUP}.csv", "capacity": ["50%", "70%"]}
    )
    study = run_batch(jobs, "study", slope=45, weight=column, report=True)
    for path in ("study/report.html", write_report(Path("study", study.jobs[0]["folder"]))):
        with opened(browser, path) as page:
            text = page.inner_text("main")
            assert MARKUP in text and number(study.jobs[0]["objective"]) in text
            assert MARKUP in "".join(page.locator("svg text").all_text_contents())
            assert not page.locator("main img, main b").count()


def test_npvs_by_hand_and_under_the_ceiling():
    blocks = pd.DataFrame(
        {
            "x": [0, 0, 90, 90],
            "y": 0,
            "z": [10, 0, 10, 0],
            "value": [-10, 110, -10, 40],
            "tonnes": 1,
        }
    )
    solve(blocks, slope=45, block_size=10, out="out")
    write_report("out", discount_rate="100%", limit=2)
    cases = {line["name"]: line["y"] for line in charts()["npv"]["data"]}
    assert cases == {"LP ceiling": [100, 115], "best case": [100, 115], "worst case": [100, 55]}
    shells(**MODEL)
    write_report("out", discount_rate=0.1, limit=["tonnes=300kt", "ore_tonnes=200kt"])
    ceiling, best, worst = (np.array(line["y"]) for line in charts()["npv"]["data"])
    assert (ceiling >= np.maximum(best, worst) * (1 - 1e-9)).all() and best[-1] > worst[-1]
    exact = schedule(
        **MODEL | {"out": None},
        periods=20,
        discount_rate=0.1,
        limit="tonnes=300kt ore_tonnes=200kt",
        bound_only=True,
    )
    assert best.max() <= exact.bound <= ceiling.max() * (1 + 1e-9)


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


def test_an_npv_states_its_terms_and_needs_a_real_weight():
    solve(**MODEL)
    page = write_report("out", discount_rate=0.08, limit="tonnes=300kt").read_text()
    assert "At 8% a year after the first, and at most 300,000 of tonnes a year." in page
    solve(
        grid_model(np.random.default_rng(0), (3, 3, 2)).drop(columns="tonnes"), slope=45, out="out"
    )
    with pytest.raises(InputError, match="has no weight"):
        write_report("out", discount_rate=0.08, limit="2Mt")
