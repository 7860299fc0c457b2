"""Values that are stated for a parent, for a tonne or for each destination."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, inspect, schedule, solve, verify, write_report
from tests.support import MODEL, SAMPLE, causes_of, close, grid_model, shells_of


@pytest.fixture
def model():
    return grid_model(np.random.default_rng(2), (7, 7, 4), (9, 9, 9)).assign(tonnes=90)


def sliced(model, heights):
    """Each block as sub-blocks of these heights, which all carry its whole value."""
    tops = np.cumsum(heights)
    parts = (
        model.assign(z=model["z"] - 4.5 + top - dz / 2, dx=9, dy=9, dz=dz, tonnes=10 * dz)
        for top, dz in zip(tops, heights, strict=True)
    )
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("heights", [(2, 7), (3, 3, 3), (1, 1, 7)])
def test_a_parents_value_is_shared_out_exactly(model, heights):
    rows, right = sliced(model, heights), solve(model, slope=45)
    found = solve(rows, slope=45, block_size=9, value_per="parent", out="out")
    assert found.breakpoints["lambda_exact"].equals(right.breakpoints["lambda_exact"])
    assert found.blocks["value"].tolist() == close((rows["value"] * rows["dz"] / 9).tolist())
    assert found.blocks["value_input"].equals(rows["value"])
    verify("out", rows)
    write_report("out", discount_rate=0.1, limit="tonnes=900")


def test_a_repeated_value_stops_the_run(model):
    with pytest.raises(InputError, match="--value-per parent"):
        solve(sliced(model, (2, 7)), slope=45, block_size=9)
    summed = solve(sliced(model, (2, 7)), slope=45, block_size=9, value_per="row")
    assert summed.objective == 2 * solve(model, slope=45).objective
    mixed = pd.concat([sliced(model[::2], (3, 3, 3)), sliced(model[1::2], (9,))])
    with pytest.raises(InputError, match="whole parents have too.*--value-per parent"):
        solve(mixed, slope=45)
    assert solve(mixed, slope=45, value_per="parent").objective == close(summed.objective / 2)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("value", {"value_per": "tonne"}),
        ("Value ($/t)", {"value_per": "tonne"}),
        ("NSR ($/t)", {"value": "nsr"}),
        ("nsr_usd_t", {"value": "nsr_usd_t"}),
        ("NSR $/t cut", {"value": "NSR $/t cut"}),
        ("margin_per_tonne", {"value": "margin_per_tonne"}),
    ],
)
def test_a_value_a_tonne_is_multiplied_out(model, name, options):
    model["tonnes"] = np.random.default_rng(0).integers(50, 99, len(model))
    right = solve(model.assign(value=model["value"] * model["tonnes"]), slope=45)
    rates = model.rename(columns={"value": name})
    assert shells_of(solve(rates, slope=45, out="out", **options)) == shells_of(right)
    assert verify("out", rates)["objective"] == right.objective


@pytest.mark.parametrize("name", ["v ($/bcm)", "v_per_m3", "v ($/oz)", "v (%)"])
def test_a_value_for_an_unknown_amount_of_rock_is_refused(model, name):
    with pytest.raises(InputError, match="neither a block's value nor one a tonne"):
        solve(model.rename(columns={"value": name}), slope=45, value=name)


@pytest.mark.parametrize(
    "name", ["Value ($1800/oz)", "Value @ $4/lb", "v ($12/t cut-off)", "NPV (10%)"]
)
def test_a_price_that_names_a_case_is_no_rate(model, name):
    found = solve(model.rename(columns={"value": name}), slope=45, value=name)
    assert found.objective == solve(model, slope=45).objective


def test_a_mined_out_sub_block_takes_its_share_of_any_destinations_value(model):
    rows = sliced(model, (2, 7)).assign(dump=-99)
    given = {"slope": 45, "block_size": 9, "value_per": "parent", "mined_out": "gone"}
    rows["gone"] = (rows["dz"] == 2) & (rows["value"] > 0)
    found = solve(rows, destination=["mill=value", "waste=dump"], **given)
    assert found.objective == solve(rows, **given).objective


def test_each_block_takes_its_best_destination(model):
    rows = model.rename(columns={"value": "mill"}).assign(leach=1, dump=-2)
    rows.loc[::2, "leach"] = -9
    places = {"mill": "mill", "leach": "leach", "waste": "dump"}
    best = rows[["dump", "mill", "leach"]]
    found = solve(rows, slope=45, destination=places, weight="ore_tonnes", out="out")
    assert (
        found.blocks["destination"].tolist()
        == best.idxmax(axis=1).replace("dump", "waste").tolist()
    )
    assert found.objective == solve(rows.assign(value=best.max(axis=1)), slope=45).objective
    assert (
        found.blocks["ore_tonnes"].tolist()
        == (90 * (found.blocks["destination"] != "waste")).tolist()
    )
    verify("out", rows)
    with pytest.raises(InputError, match="both give the value"):
        solve(rows, slope=45, destination=places, value="mill")


def test_parcels_need_their_own_masses(model):
    parcels = pd.concat([model, model.assign(value=0)]).drop(columns="tonnes").assign(sg=2)
    with pytest.raises(InputError, match="each parcel a whole block's mass"):
        solve(parcels, slope=45, parcels=True)
    assert inspect(parcels.assign(volume=100), parcels=True)["tonnes"] == 400 * len(model)


def test_excluded_ore_keeps_its_true_figures():
    rows = pd.read_csv(SAMPLE / "model.csv")
    rows["river"] = (rows["XC"] == 5115) & (rows["ZC"] == 345)
    free = solve(**MODEL | {"blocks": rows}).blocks
    lost = rows.index[rows["river"]][0]
    rows.loc[lost, "DENSITY"] = np.nan
    found = solve(**MODEL | {"blocks": rows}, exclude="river", out="out").blocks
    assert (found["ore_tonnes"][rows["river"]] > 0).any() and found["x_frac"][
        rows["river"]
    ].sum() == 0
    for name in ("value", "destination", "ore_tonnes"):
        assert pd.isna(found[name][lost])
        assert found[name].drop(lost).tolist() == pytest.approx(free[name].drop(lost).tolist())
    verify("out", rows)
    write_report("out", discount_rate=0.1, limit="tonnes=500kt")


def test_a_limit_on_a_grade_is_refused_and_value_names_the_value(model):
    rows = model.rename(columns={"value": "profit"}).assign(cu_pct=0.4, hours=2)
    terms = {
        "slope": 45,
        "periods": 2,
        "discount_rate": 0.1,
        "limit": "hours=40",
        "bound_only": True,
    }
    with pytest.raises(InputError, match="would add up 'cu_pct'.*use --grade"):
        schedule(rows, at_least="cu_pct=0.6", **terms)
    named, plain = (schedule(rows, at_least=f"{name}=0", **terms) for name in ("value", "profit"))
    assert named.bound == close(plain.bound) and named.bound > 0


def test_any_name_serves_a_process_and_no_warning_hides_another():
    economics = {
        "mining_cost": -1,
        "products": {"price": {"grade": "au", "price": 50}},
        "processes": {"recovery": {"cost": 9, "recovery": {"price": 1}}},
    }
    rows = pd.DataFrame({"x": [0], "y": 0, "z": 0, "au": 100, "density": 2.5})
    found = solve(rows, slope=45, block_size=10, economics=economics)
    assert found.objective == 2500 * 4992
    assert [warning["code"] for warning in found.warnings] == ["implausible_input"] * 2
    assert sorted(causes_of(found)) == ["negative_cost", "rich_ore"]


def test_a_density_that_no_rock_has_is_refused():
    rows = pd.DataFrame({"x": [0], "y": 0, "z": 0, "value": 1, "density": 2700})
    with pytest.raises(InputError, match="reaches 2700 t/m3, which is no rock's density"):
        solve(rows, slope=45, block_size=1)


def test_economics_with_a_number_in_quotes_and_a_no_break_space():
    text = (SAMPLE / "copper.toml").read_text()
    pasted = text.replace("price = 4.0", 'price =\xa0"4.0"')
    Path("e.toml").write_text(pasted, "utf-8")
    found = solve(SAMPLE / "model.csv", slope=45, economics="e.toml", out="out")
    assert pasted != text and verify("out")["objective"] == found.objective
    assert (
        found.objective
        == solve(SAMPLE / "model.csv", slope=45, economics=SAMPLE / "copper.toml").objective
    )
