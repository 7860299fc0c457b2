"""A column's unit, title and format come from its description, and never from how its name ends."""

import pandas as pd
import pytest

import pckp_cli
from pckp_cli.cli.summary import show_result
from pckp_cli.results.text.columns import Catalogue
from tests.support import MODEL, RUNS, SAMPLE

TERMS = {"periods": 3, "discount_rate": 0.1, "time_limit": 0}
# Columns that are counts, numbers of things, or ratios with no unit.
PLAIN = {"shell", "pushback", "period", "bench", "simulation", "lambda_exact", "max_flow"}


@pytest.mark.parametrize("kind", ["pushbacks", "benches", "two_stage"])
def test_every_column_of_figures_is_described(kind):
    columns = Catalogue(RUNS[kind](out="out").summary)
    for table in ("breakpoints", "pushbacks", "periods", "benches", "simulations"):
        if f"{table}.csv" in pckp_cli.verify("out")["files"]:
            assert set(pd.read_csv(f"out/{table}.csv")) - columns.keys() <= PLAIN


def test_percentiles_and_running_totals_have_the_unit_of_their_column():
    units = {"mass": "st", "grades": {"gold": "g/t"}, "metal": {"gold": "oz"}}
    columns = Catalogue({"units": units, "simulated": {}})
    assert columns["cum_gold_metal_p10"].heading() == "gold metal, P10 (oz)"
    assert columns["cum_ore_tonnes"].heading() == "ore (st)"
    assert columns["gold_metal"].total == "sum" and columns["gold_metal_p10"].total is None


def test_a_limit_on_the_users_column_is_not_taken_for_one_of_ours(capsys):
    blocks = pd.read_csv(SAMPLE / "model.csv").assign(shifts_missed=1, cum_haul=1, sol_copper=7.0)
    limits = {"limit": "shifts_missed=200 cum_haul=900", "grade": "sol_copper=..9"}
    show_result(pckp_cli.schedule(**MODEL | {"blocks": blocks}, **TERMS, **limits, out="out"), None)
    assert "20,000%" not in capsys.readouterr().err
    page = pckp_cli.write_report("out").read_text(encoding="utf-8")
    assert "<th>cum haul</th>" in page
    assert "<th>sol copper grade</th>" in page  # and not in the unit of the product copper


def test_a_limit_on_one_process_is_not_taken_for_that_of_a_shorter_name():
    processes = {
        "mill": {"cost": 1e6, "recovery": {"copper": 0.9}},
        "mill_b": {"cost": 9, "recovery": {"copper": 0.9}},
    }
    copper = {"grade": "CU", "grade_unit": "%", "price": 4.0, "price_unit": "lb"}
    economics = {"mining_cost": 2.5, "products": {"copper": copper}, "processes": processes}
    result = pckp_cli.schedule(**MODEL | {"economics": economics}, **TERMS, limit="mill_b=150kt")
    assert "nothing_fed" not in [warning["code"] for warning in result.warnings]
