"""The books of a schedule against a plain ledger, and what a business case refuses or remarks."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import (
    InputError,
    ProofError,
    evaluate,
    export,
    reserves,
    run_batch,
    schedule,
    verify,
    write_report,
)
from tests.business import DELAYS, RATE, random_case
from tests.ground import box
from tests.support import MODEL, RUNS, SAMPLE, slow_after

pytestmark = pytest.mark.usefixtures("short_search")


def rates_by_polynomial(initial_capital, flows, delay):
    """The rates at which the NPV is 0, as roots of a polynomial in half a period's discount."""
    coefficients = np.zeros(2 * len(flows) + 1)
    coefficients[2 * np.arange(len(flows)) + int(2 * delay)] = flows
    coefficients[0] -= initial_capital
    roots = np.roots(coefficients.round(9)[::-1])
    rates = roots.real[(abs(roots.imag) < 1e-9) & (roots.real > 0)] ** -2 - 1
    rates = rates[(rates > -0.99) & (rates < 990)]
    return rates[rates >= 0] if (rates >= 0).any() or coefficients.sum() > 0 else rates


def returns_by_hand(case, life, flows):
    capital = case.finance.get("initial_capital", 0)
    npv = sum(flow * case.discount(period) for period, flow in enumerate(flows)) - capital
    rates = rates_by_polynomial(capital, flows, DELAYS[case.discounting])
    payback, owed = None, capital
    for period, flow in enumerate(flows[:life], 1):
        owed -= flow
        payback = None if owed > 1e-9 else payback or period
    return npv, rates[0] if len(rates) == 1 else None, payback


@pytest.mark.parametrize("seed", slow_after(12, range(700, 760)))
def test_a_ledger_gives_every_cash_flow_the_tax_and_the_returns(seed):
    case = random_case(seed, is_open=seed % 2, has_pile=seed % 3 == 0)
    case.at_least = {}
    case.finance.setdefault("tax_rate", 0.25)
    result = schedule(**case.keywords)
    life, books = case.ledger(result)
    assert result.life == life
    assert np.allclose(result.periods[books.columns], books)
    before_tax, _, _ = returns_by_hand(case, life, books.cash_flow)
    assert result.npv == pytest.approx(before_tax)
    found = result.npv_after_tax, result.irr, result.payback_period
    assert found == pytest.approx(returns_by_hand(case, life, books.cash_flow_after_tax))


def test_simulations_are_taxed_one_by_one_and_give_percentiles():
    case = random_case(3)
    case.at_least, case.discounting = {}, "end"
    case.economics["finance"] = {"initial_capital": 12, "fixed_cost": 1, "tax_rate": 0.3}
    case.blocks = case.blocks.assign(**{f"au_{n}": case.blocks.au + 2 * n for n in (1, 2, 3)})
    result = schedule(**case.keywords, simulations="au=au_1..au_3")
    blocks, returns = result.blocks, []
    for number in (1, 2, 3):
        blocks["destination"] = result.destinations[f"simulation_{number}"]
        life, books = case.ledger(result, f"au_{number}")
        own = result.simulation_periods.query("simulation == @number")
        assert np.allclose(own[books.columns], books)
        returns.append(returns_by_hand(case, life, books.cash_flow_after_tax))
    for name, each in zip(
        ("npv_after_tax", "irr", "payback_period"), np.array(returns, float).T, strict=True
    ):
        assert np.allclose(result.simulations[name], each)
        found = [result.summary[f"{name}_p{level}"] for level in (10, 50, 90)]
        assert np.allclose(found, np.percentile(each, [10, 50, 90]))


def column_of_ore(grades, price=1, **finance):
    """The terms of a stack of one-tonne blocks, of which a period mines one. The top is first."""
    blocks = pd.DataFrame({"x": 0, "y": 0, "z": -np.arange(len(grades)), "tonnes": 1, "au": grades})
    economics = {
        "mining_cost": 1,
        "products": {"gold": {"grade": "au", "price": price}},
        "processes": {"mill": {"cost": 0, "recovery": {"gold": 1}}},
        "finance": finance,
    }
    geometry = {"slope": 90, "block_size": 1, "open_sides": True}
    terms = {"discount_rate": RATE, "discounting": "end", "limit": "tonnes=1"}
    return {"blocks": blocks, "economics": economics} | geometry | terms


def messages(result):
    return " ".join([*result.summary["notes"], *(each["message"] for each in result.warnings)])


def test_early_prices_take_the_pit_past_the_long_term_ultimate_pit():
    assert schedule(**column_of_ore([4, 0.5, 0.5], price=1)).blocks.period.count() == 1
    result = schedule(**column_of_ore([4, 0.5, 0.5], price=[10, 10, 1]))
    assert result.life == 2 and result.npv == pytest.approx(39 / 1.1 + 4 / 1.1**2)


@pytest.mark.parametrize(("fixed_cost", "life"), [(1, 3), (4, 2), (8, 1), (20, 0)])
def test_a_fixed_cost_ends_the_life_where_a_period_no_longer_pays(fixed_cost, life):
    result = schedule(**column_of_ore([11, 7, 3], fixed_cost=fixed_cost))
    assert result.life == life and len(result.periods) == max(life, 1)


def test_a_project_that_does_not_pay_is_a_result_that_says_so():
    result = schedule(**column_of_ore([12], initial_capital=50))
    assert result.npv == pytest.approx(-40) and result.payback_period is None
    assert "does_not_pay" in [each["code"] for each in result.warnings]
    assert "The project does not pay: its NPV is negative" in messages(result)


def test_cash_flows_with_two_rates_of_return_give_none_and_a_note():
    # -100, 230 and -132 are worth nothing at 10% and at 20%.
    terms = column_of_ore([231, 1], initial_capital=100, closure_cost=132)
    result = schedule(**terms, periods=2, at_least="tonnes=1")
    assert result.periods.cash_flow.tolist() == [230, -132] and result.irr is None
    assert "several IRRs, 10% and 20%" in messages(result)


def test_a_closure_cost_gives_a_project_that_pays_no_negative_irr():
    result = schedule(**column_of_ore([9, 9, 9, 9], fixed_cost=1, closure_cost=9))
    assert result.npv > 0 > result.periods.cash_flow.iloc[-1] and result.irr is None
    assert "positive at every rate" in messages(result)


def test_a_scored_plan_that_loses_money_does_not_condemn_the_project():
    terms = column_of_ore([30, 2, 2, 2, 2, 2])
    schedule(**terms, out="plan")
    scored = evaluate("plan", terms["blocks"], set={"finance.fixed_cost": 10})
    assert "this plan does not pay" in messages(scored) and "project" not in messages(scored)


def test_ore_is_judged_by_the_prices_of_the_stated_periods():
    terms = column_of_ore([9, 0.5, 9], price=[1, 1, 1, 1, 5])
    terms["economics"]["processes"]["mill"] |= {"cost": 1, "accepts_loss": True}
    result = schedule(**terms, periods=3, at_least="mill=1", out="out")
    assert reserves("out").ore_tonnes.sum() == 2 and "after period 3" in messages(result)


def test_the_ground_is_checked_for_the_pit_that_early_prices_pay_for():
    terms = column_of_ore([], price=[3, 3, 3, 0.001]) | {"limit": "tonnes=90kt"}
    terms |= {"slope": 45, "block_size": 10, "open_sides": False}
    narrow = box((3, 3, 3), density=1.0).eval("au = 100.0 * (x == 15) * (y == 15)")
    assert schedule(**terms | {"blocks": narrow}).summary["held_by_sides"]
    wide = box((7, 7, 3), density=1.0).eval("au = 10.0 * (x == 35) * (y == 35) * (z == 5)")
    warnings = schedule(**terms | {"blocks": wide}).warnings
    assert [each["code"] for each in warnings] == ["pit_at_model_floor"]
    with pytest.raises(InputError, match=r"for free.*is worth \d"):
        schedule(**terms | {"blocks": wide.query("z != 15 or x == y == 35")}, bound_only=True)


def test_the_periods_of_an_lp_that_chooses_its_life_must_fit_the_limits():
    terms = column_of_ore([9, 9, 9], fixed_cost=1)
    schedule(**terms, bound_only=True, out="out").periods.assign(tonnes=2).to_csv(
        "out/periods.csv", index=False
    )
    with pytest.raises(ProofError, match="breaks the limit"):
        verify("out", terms["blocks"])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"set": "products.gold.price=[]"}, "empty list"),
        ({"set": "finance.cost_index=[]"}, "empty list"),
        ({"set": 'products.gold.price=[1,"au"]'}, "holds only numbers"),
        ({"set": "finance.cost_index=[100,103]"}, "Write 3% more as 1.03"),
        ({"set": "finance.tax_rate=30"}, "write 30% as 0.3"),
        ({"set": "finance.tax_rate=-0.1"}, "from 0 to 1"),
        ({"set": "finance.capital.0=5"}, "initial_capital"),
        ({"set": "finance.capital.2031=5"}, "not calendar years"),
        ({"set": "finance.capital.4=5", "periods": 3}, "ends with period 3"),
        ({"set": "finance.fixed_cost=-5"}, "0 or more"),
        ({"set": "finance.fixed_costs=5"}, "fixed_costs"),
        ({"set": "resources={mill={default=1}}"}, "a destination has that name"),
        ({"set": "resources={au={default=1}}"}, "Rename"),
        ({"set": "resources={hours={leach=1}}"}, "leach"),
        ({"limit": None}, "--periods"),
        ({"limit": None, "at_least": "tonnes=1"}, "--periods"),
        ({"limit": "tonnes=1,2"}, r"\.\.\."),
        ({"limit": "value=5", "set": "products.gold.price=[2,1]"}, "value"),
    ],
)
def test_bad_terms_name_the_cure(terms, message):
    with pytest.raises(InputError, match=message):
        schedule(**column_of_ore([3, 2, 1]) | terms)


def test_a_resource_counts_by_destination_and_counts_filled_waste():
    blocks = box((7, 7, 3), density=1.0)
    is_ore = (blocks.x == 35) & (blocks.y == 35)
    blocks = blocks.assign(au=100.0 * is_ore)
    lacking = blocks[is_ore | (blocks.z > 20) | (blocks.z < 10)]
    hours = {"default": "0.01 * (40 - z)", "mill": 2}
    terms = column_of_ore([]) | {"slope": 45, "block_size": 10, "open_sides": False}
    terms["economics"]["resources"] = {"hours": hours}
    terms["limit"] = {"hours": 3000, "waste_tonnes": 9000, "mill.hours": 2000}
    surface = pd.DataFrame({"x": [-99, 199, 199, -99], "y": [-99, -99, 199, 199], "z": 30})
    whole = schedule(**terms | {"blocks": blocks})
    filled = schedule(**terms | {"blocks": lacking}, topography=surface, waste_density=1)
    mined = whole.blocks.dropna(subset="period")
    by_hand = 1000 * np.where(mined.destination == "mill", 2, 0.01 * (40 - mined.z))
    assert np.allclose(whole.periods.hours, np.bincount(mined.period.astype(int), by_hand)[1:])
    assert filled.periods.hours.sum() == pytest.approx(by_hand.sum())
    for periods in (whole.periods, filled.periods):
        assert periods.hours.max() <= 3000 and periods.waste_tonnes.max() <= 9000
        assert periods.mill_hours.tolist() == (2 * periods.mill_tonnes).tolist()


@pytest.mark.parametrize("end", ["shortest", "longest"])
def test_a_proof_that_leaves_out_a_life_fails(end):
    terms = column_of_ore([11, 7, 3], fixed_cost=4)
    schedule(**terms, out="out")
    summary = json.loads(Path("out/summary.json").read_text())
    parts = summary["proved_lives"]
    assert max(part["longest"] for part in parts) == 1000
    part = (min if end == "shortest" else max)(parts, key=lambda each: each[end])
    part[end] += 1 if end == "shortest" else -1
    Path("out/summary.json").write_text(json.dumps(summary))
    with pytest.raises(ProofError, match="li[fv]e"):
        verify("out", terms["blocks"])


def test_a_manifest_compares_mills_and_a_statement_adds_up_to_its_row():
    rows = {"name": ["small", "large"], "limit": ["mill=150kt", "mill=400kt"]}
    rows["finance.initial_capital"] = ["12M", "16M"]
    pd.DataFrame(rows).to_csv("mills.csv", index=False)
    study = {"config": SAMPLE / "study.toml", "command": "schedule", "time_limit": 0}
    run_batch("mills.csv", "mills", jobs=1, **study)
    assert "NPV after tax" in Path(write_report("mills")).read_text(encoding="utf-8")
    jobs = pd.read_csv("mills/summary.csv", index_col="name")
    assert jobs.life["small"] > jobs.life["large"]
    for name, job in jobs.iterrows():
        summary = verify(f"mills/{name}")
        assert [job.npv_after_tax, job.irr] == pytest.approx(
            [summary["npv_after_tax"], summary["irr"]]
        )
        total = reserves(f"mills/{name}", statement="CLASS=1:Proven,2:Probable")
        total = total.set_index("CLASS").loc["Total"]
        for column in ("ore_tonnes", "copper_metal", "copper_recovered"):
            assert job[column] == pytest.approx(total[column])


def test_a_workbook_has_the_returns_and_the_capital_that_its_periods_lack():
    result = RUNS["business"](out="out")
    export("out", "case.xlsx")
    sheets = pd.read_excel("case.xlsx", sheet_name=None, engine="openpyxl")
    figures = sheets["figures"].iloc[0]
    assert [figures.life, figures.npv_after_tax] == pytest.approx(
        [result.life, result.npv_after_tax]
    )
    discounted = sheets["periods"].discounted_cash_flow.sum()
    assert discounted - figures.initial_capital == pytest.approx(figures.npv)


@pytest.mark.parametrize("design", [{}, {"min_width": 20, "max_sink": 2}])
@pytest.mark.parametrize("fixed_cost", ["200k", "900k", "2M"])
def test_even_a_search_with_no_time_keeps_no_last_periods_that_lose_money(fixed_cost, design):
    terms = {"discount_rate": RATE, "limit": "tonnes=300kt mill=80kt", "time_limit": 0} | design
    model = MODEL | {"economics": SAMPLE / "stockpile.toml"}
    periods = schedule(**model, **terms, set={"finance.fixed_cost": fixed_cost}).periods
    assert periods.discounted_cash_flow.cumsum().idxmax() == len(periods) - 1
