"""One model, stated in any units, gives one pit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, inspect, schedule, shells, solve, verify, write_report
from pckp_cli.units import parse_unit
from tests.support import close, grid_model, slow_after

# The factors are written out here a second time, from their definitions.
FOOT, POUND, OUNCE = 0.3048, 0.45359237e-3, 31.1034768
SHORT_TON = 2000 * POUND
LENGTHS = {"m": 1, "Metres": 1, "ft": FOOT, "feet": FOOT, "yd": 3 * FOOT, "cm": 0.01}
MASSES = {
    "t": 1,
    "kt": 1e3,
    "Mt": 1e6,
    "kg": 1e-3,
    "st": SHORT_TON,
    "short tons": SHORT_TON,
    "lb": POUND,
}
DENSITIES = {
    "t/m3": 1,
    "g/cm³": 1,
    "kg/m3": 1e-3,
    "lb/ft3": POUND / FOOT**3,
    "ton/yd3": SHORT_TON / 27 / FOOT**3,
}
FACTORS = {"ft3/ton": FOOT**3 / SHORT_TON, "m3/t": 1}
GRADES = {
    "g/t": 1,
    "gpt": 1,
    "ppm": 1,
    "ppb": 1e-3,
    "%": 1e4,
    "pct": 1e4,
    "oz/t": OUNCE,
    "cpht": 0.002,
}
GRADES |= dict.fromkeys(("opt", "oz/st", "oz/ton"), OUNCE / SHORT_TON) | {
    "lb/ton": 500,
    "lb/st": 500,
}
PRICES = {"g": 1, "oz": OUNCE, "lb": POUND * 1e6, "t": 1e6, "kg": 1e3, "ct": 0.2}


def economics(grade_unit="g/t", price_unit="g", mass_unit="t"):
    gold = {"grade": "au", "grade_unit": grade_unit, "price_unit": price_unit}
    return {
        "mass_unit": mass_unit,
        "mining_cost": 2 * MASSES[mass_unit],
        "products": {"gold": gold | {"price": 50 * PRICES[price_unit]}},
        "processes": {"mill": {"cost": 9 * MASSES[mass_unit], "recovery": {"gold": 0.9}}},
    }


@pytest.fixture(scope="module")
def metric():
    random = np.random.default_rng(0)
    model = grid_model(random, (9, 8, 5), (12, 12, 6))[["x", "y", "z"]]
    au = (random.lognormal(-1, 1, len(model)) * (random.random(len(model)) < 0.3)).round(3)
    return model.assign(density=random.uniform(2.3, 3.1, len(model)).round(2), au=au)


def saved(columns, in_a_row):
    """`columns` are names, each with its unit and its numbers."""
    table = pd.DataFrame({name: numbers for name, (_, numbers) in columns.items()})
    header = ",".join(f"{name} ({unit})" for name, (unit, _) in columns.items())
    if in_a_row:
        header = ",".join(columns) + "\n" + ",".join(f"[{unit}]" for unit, _ in columns.values())
    Path("m.csv").write_text(header + "\n" + table.to_csv(header=False, index=False), "utf-8")
    return "m.csv"


@pytest.mark.parametrize("seed", slow_after(8, range(40)))
def test_any_units_give_one_pit(metric, seed):
    random = np.random.default_rng(seed)

    def any_of(units):
        name = str(random.choice(list(units)))
        return name, units[name]

    plan, height, (grade, ppm) = any_of(LENGTHS), any_of(LENGTHS), any_of(GRADES)
    columns = {
        axis: (unit, metric[axis] / size)
        for axis, (unit, size) in zip("xyz", (plan, plan, height), strict=True)
    }
    columns["au"] = grade, metric["au"] / ppm
    unit, size = any_of((MASSES, DENSITIES, FACTORS)[seed % 3])
    stated = (metric["density"] * 12 * 12 * 6, metric["density"], 1 / metric["density"])[seed % 3]
    columns["density" if seed % 3 else "mass"] = unit, stated / size
    terms = economics(any_of(GRADES)[0], any_of(PRICES)[0], str(random.choice(["t", "st"])))

    right = solve(metric, slope=45, economics=economics(), capacity=200_000)
    found = solve(saved(columns, seed % 2), slope=45, economics=terms, capacity="200kt", out="out")
    assert found.blocks["shell"].isna().equals(right.blocks["shell"].isna())
    assert found.objective == close(right.objective, 1e-6)
    units, (pit, right_pit) = (
        verify("out")["units"],
        (each.breakpoints.iloc[-1] for each in (found, right)),
    )
    assert pit["cum_tonnes"] * MASSES[units["mass"]] == close(right_pit["cum_tonnes"], 1e-6)
    assert pit["cum_gold_metal"] * PRICES[units["metal"]["gold"]] == close(
        right_pit["cum_gold_metal"], 1e-6
    )
    assert pit["cum_gold_grade"] * GRADES[units["grades"]["gold"]] == close(
        right_pit["cum_gold_grade"], 1e-6
    )
    assert found.summary["grid"]["block_size"][2] * LENGTHS[units["length"]] == close(6)
    if seed < 6:
        write_report("out", discount_rate=0.1, limit="tonnes=100kt")


def test_revenue_factors_and_limits_follow_the_unit_of_mass(metric):
    short = metric.assign(**{"mass (st)": metric["density"] * 864 / SHORT_TON})
    terms = {"slope": 45, "economics": economics()}
    factors = [shells(model, **terms).blocks["revenue_factor"] for model in (metric, short)]
    assert np.allclose(*factors, rtol=1e-5, equal_nan=True)
    terms |= {"periods": 3, "discount_rate": 0.1, "bound_only": True}
    right = schedule(metric, limit="ore_tonnes=30kt", **terms).bound
    assert schedule(short, limit="ore_tonnes=30kt", **terms).bound == close(right, 1e-6)
    assert schedule(short, limit={"ore_tonnes": 30_000 / SHORT_TON}, **terms).bound == close(
        right, 1e-6
    )
    assert solve(short, slope=45, economics=economics(), capacity="30k").capacity == 30_000
    solved = solve(short, slope=45, economics=economics(), capacity="30kst", out="out")
    assert solved.capacity == 30_000 and "ore (st)" in write_report("out").read_text("utf-8")


def test_options_and_names_state_units_too(metric):
    right = solve(metric, slope=45, economics=economics()).objective
    feet = metric.assign(**{axis: metric[axis] / FOOT for axis in "xyz"})
    mass = metric["density"] * 864
    for model, options in (
        (feet, {"length_unit": "ft"}),
        (feet.rename(columns={"x": "x_ft"}), {"coords": "x_ft,y,z"}),
        (metric.assign(mass=mass / POUND), {"mass_unit": "lb"}),
        (metric.assign(**{"mass (stone)": mass}), {"mass_unit": "t"}),
        (metric.assign(**{"Tonnes (dry)": mass}), {}),
        (feet.assign(tons=mass / SHORT_TON), {"length_unit": "ft"}),
        (feet.assign(density=metric["density"] * FOOT**3 / SHORT_TON), {"length_unit": "ft"}),
    ):
        assert solve(model, slope=45, economics=economics(), **options).objective == close(
            right, 1e-6
        )
    terms = economics()
    terms["products"]["gold"]["grade"] = "au_ppb"
    terms["mining_cost"], terms["processes"]["mill"]["recovery"]["gold"] = "cost", "rec"
    columns = {"au_ppb": metric["au"] * 1000, "cost ($/st)": 2 * SHORT_TON, "rec (%)": 90}
    assert solve(metric.assign(**columns), slope=45, economics=terms).objective == close(
        right, 1e-6
    )


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ({"x": "x (cubits)"}, {}, "'cubits', which is no unit.*--length-unit"),
        ({"density": "density (lb/gal)"}, {}, "'lb/gal', which is no unit"),
        ({"density": "density (m)"}, {}, "which is a length"),
        ({"density": "density (lb/ft3)"}, {}, "--length-unit"),
        ({"density": "mass (stone)"}, {}, "--mass-unit"),
        ({"density": "mass (st)"}, {"mass_unit": "t"}, "--mass-unit is t, but"),
        ({"density": "mass (Mt)", "au": "au"}, {"tonnes": "big"}, "Write t for metric tons"),
        ({"density": "tonnage_factor"}, {}, "State its unit"),
        ({"au": "au (dwt/ton)"}, {}, "'dwt/ton', which is no unit"),
        ({"z": "z (m)"}, {"length_unit": "ft"}, "--length-unit is ft, but"),
        ({}, {"tonnes": "2700st", "mass_unit": "t"}, "--tonnes is in st, but"),
        ({}, {"length_unit": "t"}, "must be a unit of length"),
        ({}, {"weight": "haul", "capacity": "5kt"}, "is a mass, and what it limits is in 'h'"),
    ],
)
def test_a_unit_that_cannot_be_used_stops_the_run(metric, names, options, message):
    model = metric.rename(columns=names).assign(**{"big (Mt)": 2700, "haul (h)": 1})
    with pytest.raises(InputError, match=message):
        solve(model, slope=45, economics=economics(), **options)


def test_one_number_serves_every_block(metric):
    blocks = metric.drop(columns="density")
    assert inspect(blocks, density=2.5)["tonnes"] == 360 * 864 * 2.5
    assert inspect(blocks, tonnes="3000st")["units"]["mass"] == "st"
    assert inspect(blocks, density="12.5ft3/ton", length_unit="ft")["tonnes"] == close(
        360 * 864 / 12.5
    )
    assert inspect(blocks.assign(**{"2": 7}), tonnes=2)["tonnes"] == 360 * 7, "a column wins"
    halves = pd.concat(
        [blocks.assign(z=blocks["z"] + up, dx=12, dy=12, dz=3) for up in (-1.5, 1.5)]
    )
    assert inspect(halves, tonnes=2700, block_size=(12, 12, 6))["tonnes"] == 360 * 2700


def test_case_tells_a_megatonne_from_a_metric_ton():
    sizes = [float(parse_unit(text).size) for text in ("Mt", "mt", "MT", "Mg/m3", "mg/kg")]
    assert sizes == [1e6, 1, 1, 1, 1e-6]


@pytest.mark.parametrize(
    ("name", "a_gram"),
    [
        *((name, 1000) for name in ("Au (ppb) cut", "Au (ppb) (OK)", "au_ppb_ok", "au_ppb_final")),
        *((name, 1) for name in ("Au (g/t Au)", "Au (FA)", "Au (g t-1)", "au_opt_case")),
        ("au_oz_st_2", SHORT_TON / OUNCE),
    ],
)
def test_a_grades_unit_is_found_among_remarks(metric, name, a_gram):
    terms = economics()
    right = solve(metric, slope=45, economics=terms).objective
    terms["products"]["gold"]["grade"] = name
    model = metric.assign(**{name: metric["au"] * a_gram}).drop(columns="au")
    assert solve(model, slope=45, economics=terms).objective == close(right, 1e-6)


@pytest.mark.parametrize(
    "names",
    [
        {"x": "Easting (mE)", "y": "Northing (mN)", "z": "Z (m.a.s.l.)"},
        {"density": "SG (unitless)"},
        {"density": "Density (t m-3)"},
    ],
)
def test_ordinary_headers_change_nothing(metric, names):
    right = solve(metric, slope=45, economics=economics()).objective
    assert solve(metric.rename(columns=names), slope=45, economics=economics()).objective == right


@pytest.mark.parametrize(
    ("x", "other", "mass"),
    [
        ("x", "Au price ($/oz)", "t"),
        ("x (m)", "au (oz/ton)", "t"),
        ("x", "au (oz/ton)", "st"),
        ("x", "cost ($/st)", "st"),
        ("x_ft", "other", "st"),
    ],
)
def test_what_a_plain_ton_is(x, other, mass):
    model = pd.DataFrame({x: [0, 10], "y": 0, "z": 0, "value": 1, "tons": 9, other: 1})
    found = solve(model, slope=45, block_size=10, coords=(x, "y", "z"))
    assert found.summary["units"]["mass"] == mass


def test_a_mass_unit_in_a_name_is_noted_and_a_medium_grade_is_none():
    model = pd.DataFrame(
        {"x": [0, 10], "y": 0, "z": 0, "value": 6, "tonnes_mg": 1e3, "ore_st": 1e3}
    )
    given = {"slope": 45, "block_size": 10, "capacity": "1kt"}
    assert solve(model, weight="tonnes_mg", **given).objective == 6
    short = solve(model, weight="ore_st", **given)
    assert short.objective == close(6 / SHORT_TON) and "short tons" in str(short.summary["notes"])


def test_a_volume_in_cubic_feet_tells_what_a_density_is_in(metric):
    right = solve(metric, slope=45, economics=economics()).objective
    tons = metric["density"] * FOOT**3 / SHORT_TON
    model = metric.assign(density=tons, **{"Volume (ft3)": 864 / FOOT**3})
    assert solve(model, slope=45, economics=economics()).objective == close(right, 1e-6)
    with pytest.raises(InputError, match="reaches only .* no rock's density"):
        solve(metric.assign(density=tons), slope=45, economics=economics())


@pytest.mark.parametrize(
    ("comment", "name", "a_tonne"),
    [
        ("", "short_tons", 1 / SHORT_TON),
        ("", "ktonnes", 1e-3),
        ("# All masses in short tons\n", "mass", 1 / SHORT_TON),
        ("# All dimensions in feet\n", "tons", 1 / SHORT_TON),
        ("# Prices are per short ton\n", "mass", 1),
    ],
)
def test_a_unit_of_mass_that_is_spelt_out_is_used(metric, comment, name, a_tonne):
    right = solve(metric, slope=45, economics=economics())
    model = metric.assign(**{name: metric["density"] * 864 * a_tonne})
    Path("m.csv").write_text(comment + model.to_csv(index=False))
    found = solve("m.csv", slope=45, economics=economics(), tonnes=name, out="out")
    assert found.objective == close(right.objective, 1e-6)
    page = write_report("out", discount_rate=0.1, limit="tonnes=10kt").read_text()
    assert f"limit of {10_000 * a_tonne:,.0f}" in page


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"mass (st)": 2500}, {"economics": economics("oz/t", "g")}, "write oz/st"),
        ({"tons": 2500}, {"economics": economics(mass_unit="st")}, "give --mass-unit"),
        ({"mass (st)": 2500}, {"value": "au", "value_per": "tonne"}, "write ($/st)"),
        ({"dump": -1}, {"destination": "mill=au;dump=dump"}, "No destination is named waste"),
        ({"au": 900}, {"economics": economics()}, "times its costs"),
        ({"volume": 864 * FOOT**3}, {"economics": economics()}, "times a block's volume"),
        ({}, {"economics": economics(), "fill_holes": "-5000,2.4"}, "A filled hole weighs 2.4"),
    ],
)
def test_a_likely_mix_of_units_is_warned_of(metric, columns, options, message):
    model = metric.assign(**columns).drop(index=3)
    assert message in str(solve(model, slope=45, out="out", **options).summary["warnings"])
    verify("out", model)
