from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import pytest

from pckp_cli import (
    InputError,
    ProofError,
    inspect,
    pushbacks,
    reserves,
    schedule,
    shells,
    solve,
    verify,
    write_arcs,
    write_report,
)
from tests.ground import FORMS, box, cone, plane, saved, sub_blocked, turned
from tests.support import close, shells_of, slow_after

SIZE, SHAPE = (10, 10, 10), (20, 20, 10)
ECONOMICS = {
    "mining_cost": "2 + 0.01 * (100 - z)",
    "products": {"gold": {"grade": "au", "price": 40}},
    "processes": {"mill": {"cost": 8, "recovery": {"gold": 0.9}}},
}
STUDY = {"slope": 45, "economics": ECONOMICS, "density": 2.5}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("model", slow_after(1, ["plain", "rotated", "sub-blocks", "one row"]))
def test_tonnes_under_a_plane_and_a_cone(form, model):
    blocks, degrees = box(SHAPE, value=0), 25 * (model == "rotated")
    options = {"density": 2.5, "slope": 45, "block_size": 10}
    if model == "sub-blocks":
        blocks = sub_blocked(blocks)
    under_plane, under_cone = 200 * 200 * (31 + 20 + 10), np.pi * 90**2 * 72 / 3
    for lines, volume in (
        (plane(31, 0.2, 0.1), under_plane),
        (cone(100, 72, 0.8, 225), under_cone),
    ):
        options["topography"] = saved(form, lines, degrees)
        if model == "one row":  # and the rest as waste, within the surface's reach
            found = solve(blocks[210:211], waste_density=2.5, waste_cost=1, **options)
            holes = found.holes.query("0 < x < 200 and 0 < y < 200")
            tonnes = holes["tonnes"].sum() + 2500
            if volume == under_plane:  # where the walls reach all of the box
                volume = sum(
                    100 * (31 + 0.2 * x + 0.1 * y) for x, y in holes.groupby(["x", "y"]).groups
                )
        else:
            tonnes = inspect(turned(blocks, degrees), **options)["tonnes"]
        assert tonnes == close(2.5 * volume, 1e-5 if volume == under_plane else 0.005)


@pytest.fixture
def model():
    blocks = box((24, 22, 7))
    near = np.hypot(blocks.x - 120, blocks.y - 110) + 0.8 * np.abs(blocks.z - 25)
    grade = np.random.default_rng(0).uniform(0.2, 1.5, len(blocks)).round(2)
    return blocks.assign(au=grade * (near < 36) * (blocks.z > 10) * (blocks.z < 40))


def share_below(blocks, height=52, rise=0.05):
    """Of a plane that rises along x, by many slices."""
    ground = height + rise * (blocks.x.to_numpy()[:, None] + np.linspace(-4, 4, 5))
    return ((ground - blocks.z.to_numpy()[:, None] + 5) / 10).clip(0, 1).mean(axis=1)


@pytest.mark.parametrize("source", ["value", "per tonne", "destinations", "economics", "arcs"])
def test_a_cut_block_keeps_its_share_of_every_amount(model, source):
    model = model.assign(tonnes=2500, hours=3.0, waste=-5000.0, mill=(model.au * 36 - 10) * 2500)
    model["value"], share = model[["waste", "mill"]].max(axis=1), share_below(model, 30)
    amounts = ["tonnes", "hours", "waste", "mill", "value"]
    right = model.assign(**{name: model[name] * share for name in amounts})
    options = {"slope": 45}
    if source == "per tonne":
        model, right = (each.assign(value=model["value"] / 2500) for each in (model, right))
    if source == "arcs":
        write_arcs(model, "arcs.parquet", **options)
    options = {
        "per tonne": options | {"value_per": "tonne"},
        "destinations": options | {"destination": {"waste": "waste", "mill": "mill"}},
        "economics": options | {"economics": ECONOMICS},
        "arcs": {"arcs": "arcs.parquet"},
    }.get(source, options)
    ground = {"topography": saved("obj", plane(30, 0.05, 0)), "out": "out"}
    found, expected = solve(model, **options, **ground), solve(right, **options)
    assert found.blocks["below_topography"].tolist() == close(share.tolist())
    assert found.summary["ultimate_pit"] == close(expected.summary["ultimate_pit"])
    assert reserves("out")["tonnes"][0] == close(expected.summary["ultimate_pit"]["tonnes"])
    verify("out", model)
    terms = {"periods": 2, "discount_rate": 0.1, "limit": "hours=60", "bound_only": True}
    assert schedule(model, **options, **terms, **ground).bound == close(
        schedule(right, **options, **terms).bound
    )


@pytest.mark.parametrize("kind", ["plain", "rotated", "sub-blocks", "z down"])
def test_a_model_of_only_ore_is_costed_with_its_waste(model, kind):
    degrees, lines, options = (
        25 * (kind == "rotated"),
        plane(52, 0.05, 0),
        STUDY | {"block_size": 10},
    )
    if kind == "sub-blocks":  # of which some parents keep only a part
        model = sub_blocked(model)
        model.loc[(model.dz == 4) & (model.dx == 2.5), "au"] = 0
        options |= {"set": "mining_cost=2.5"}
    if kind == "z down":
        model, lines = model.assign(z=100 - model.z), lines * [1, 1, -1] + [0, 0, 100]
        options |= {"z_down": True}
    model, options["topography"] = turned(model, degrees), saved("faces", lines, degrees)
    ore, waste = model[model.au > 0], {"waste_density": 2.5, "out": "out"}
    right, found = shells(model, **options), shells(ore, **options, **waste)
    for name in ("value", "tonnes", "ore_tonnes", "gold_metal"):
        assert found.summary["ultimate_pit"][name] == close(
            right.summary["ultimate_pit"][name], 1e-7
        )
    factors = right.blocks["revenue_factor"][ore.index].tolist()
    assert found.blocks["revenue_factor"].tolist() == pytest.approx(factors, rel=1e-6, nan_ok=True)
    assert "pit_at_model_edge" not in str(found.warnings)
    with pytest.raises(InputError, match="for free.*give --waste-density"):
        solve(ore, **options)
    verify("out", ore)


def test_such_a_model_can_be_designed_and_scheduled(model, short_search):
    options = STUDY | {"topography": saved("obj", plane(52, 0.05, 0))}
    ore, waste = model[model.au > 0], options | {"waste_density": 2.5}
    terms = {"periods": 3, "discount_rate": 0.1, "limit": {"tonnes": "400kt", "mill": "90kt"}}
    found = schedule(ore, out="free", time_limit=0, **terms, **waste)
    bound = schedule(ore, bound_only=True, **terms, **waste).bound
    assert bound == close(schedule(model, bound_only=True, **terms, **options).bound, 1e-6)
    mined = (
        found.holes.groupby("period")["tonnes"].sum() + 2500 * found.blocks.groupby("period").size()
    )
    assert mined.dropna().tolist() == close(found.periods["tonnes"].tolist())
    pushbacks(ore, count=2, min_width=30, out="design", **waste)
    schedule(ore, pushbacks="design", max_sink=4, out="plan", **terms, **waste)
    solve(ore, capacity="50%", integer=True, time_limit=0, out="whole", **waste)
    for folder in ("free", "design", "plan", "whole"):
        verify(folder, ore)
    assert "Waste density" in write_report("plan").read_text()


def test_pushbacks_are_followed_on_a_later_topography(model, short_search):
    ore, waste = model[model.au > 0], STUDY | {"waste_density": 2.5}
    design = pushbacks(
        ore, count=2, min_width=20, topography=saved("obj", plane(62, 0, 0)), out="design", **waste
    )
    terms = {"periods": 3, "discount_rate": 0.1, "limit": "tonnes=1Mt", "pushbacks": "design"}
    found = schedule(ore, topography=saved("faces", plane(44, 0, 0)), **terms, **waste)
    both = found.holes.merge(design.holes, on=["x", "y", "z"])
    assert (
        found.holes["z"].max() == 45 and both["pushback_x"].tolist() == both["pushback_y"].tolist()
    )


def test_the_ground_can_be_inspected_with_no_values():
    ground = {"topography": corners(0, 100, 0, 100, z=25), "waste_density": 2}
    found = inspect(box((10, 10, 1)), slope=45, density=3, block_size=10, **ground)
    assert (found["tonnes"], found["filled"]["tonnes"]) == (3e5, 3e5)


@pytest.mark.parametrize(("weight", "of_a_cell"), [(None, 2500), ("ore_tonnes", 0), ("1", 1)])
def test_what_filled_waste_weighs(model, weight, of_a_cell):
    options = STUDY | {"topography": corners(-500, 500, z=50), "weight": weight}
    found = solve(model[model.au > 0], capacity="50%", waste_density=2.5, **options)
    assert set(found.holes["weight"]) == {of_a_cell}
    assert found.objective == close(solve(model[model.z < 50], capacity="50%", **options).objective)


def test_waste_takes_a_tables_default_or_its_own_cost(model):
    ore = model[model.au > 0].assign(rock="OX")
    options = STUDY | {"topography": saved("obj", plane(50, 0, 0)), "waste_density": "2000kg/m3"}
    with pytest.raises(InputError, match="mining_cost has no value without 'rock'.* --waste-cost"):
        solve(ore, set="mining_cost={by='rock', OX=2}", **options)
    by_default = solve(ore, set="mining_cost={by='rock', OX=2, default=1.5}", **options)
    assert set(by_default.holes["value"]) == {-3000}
    assert (
        solve(ore, set="mining_cost=2", waste_cost=1.5, **options).objective == by_default.objective
    )


def test_waste_takes_the_default_slope_and_a_formula_of_positions(model):
    options = STUDY | {"topography": saved("obj", plane(60, 0, 0)), "exclude": "x > 155"}
    options["slope"] = {"by": "rock", "ORE": 60, "default": "0:38,180:50"}
    model["rock"] = np.where(model.au > 0, "ORE", "HOST")
    right = solve(model[model.z < 60], **options)
    assert solve(model[model.au > 0], waste_density=2.5, **options).objective == close(
        right.objective
    )
    assert right.objective < solve(model[model.z < 60], **options | {"exclude": None}).objective


def test_filled_holes_reach_up_to_the_topography(model):
    model = model.assign(value=np.where(model.au > 0, 50_000, -5000), tonnes=2500)
    options = {"slope": 45, "topography": saved("obj", plane(52, 0.05, 0))}
    holed = model[(model.au > 0) | (model.z == 5) | (model.index == len(model) - 1)]
    found = solve(holed, fill_holes="-5000,2500", **options).summary["ultimate_pit"]
    right = solve(model, **options).summary["ultimate_pit"]
    assert (found["value"], found["tonnes"]) == close((right["value"], right["tonnes"]))


def corners(west, east, south=-500, north=500, z=55):
    return pd.DataFrame({"x": [west, east] * 2, "y": [south] * 2 + [north] * 2, "z": z})


def test_a_surface_need_cover_only_the_pit(model):
    right = solve(model, topography=corners(-500, 500), **STUDY)
    assert solve(model, topography=corners(20, 220), **STUDY).objective == right.objective
    centres = model.query("z == 55")[["x", "y", "z"]]
    assert solve(model, topography=centres, out="out", **STUDY).objective == right.objective
    with pytest.raises(InputError, match="topography came from a pipe or from memory"):
        verify("out", model)
    verify("out", model, topography=centres)


@pytest.mark.parametrize("command", [solve, shells, schedule])
@pytest.mark.parametrize("only_ore", [False, True])
def test_a_surface_is_never_extrapolated(model, command, only_ore):
    options = STUDY | {"topography": corners(-500, 160)}
    if command is schedule:
        options |= {"periods": 2, "discount_rate": 0.1, "limit": "tonnes=1Mt", "bound_only": True}
    if only_ore:  # which the surface covers, though not the walls above it
        model, options["waste_density"] = model[model.au > 0], 2.5
    with pytest.raises(InputError, match="does not cover the pit"):
        command(model, out="out", **options)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("surface", "words"),
    [
        (corners(4e5, 5e5), "other coordinates .* x 400000 to 500000.* x 0 to 240"),
        (corners(-500, 500, z=-20), "below every block"),
        (corners(-500, 500, z=1055), "far above the model"),
        (corners(-500, 500, z=[55, 55, 55, -9999]), "row 4, column 'z'.* no data"),
        (corners(-500, 500)[["x", "y"]], "no x, y, z"),
        (corners(-500, 500)[:2], "2 points"),
        (pd.DataFrame({"x": [0, 100, 200], "y": [0, 100, 200], "z": 50}), "along one line"),
        *(
            (box((24, 22, 1)).assign(z=[55] * 527 + [z]), f"elevation {z} at 235, 215")
            for z in (-99, -999, 550)
        ),
        (box((24, 22, 7)), "several elevations"),
    ],
)
def test_bad_surfaces(model, surface, words):
    with pytest.raises(InputError, match=words):
        solve(model, topography=surface, **STUDY)


def test_bad_drawings(model):
    def refused(content, words):
        Path("bad.dxf").write_bytes(content)
        with pytest.raises(InputError, match=words):
            solve(model, topography="bad.dxf", **STUDY)

    def changed(form, add):
        drawing = ezdxf.readfile(
            saved(form, plane(400, 0.05, 0) if form == "contours" else plane(50, 0, 0))
        )
        add(drawing.modelspace())
        drawing.saveas("changed.dxf")
        return Path("changed.dxf").read_bytes()

    whole = Path(saved("faces", plane(50, 0, 0))).read_bytes()
    refused(b"AC1032\0\0\0\0\0" + bytes(range(256)), "is a DWG drawing")
    refused(whole[: whole.index(b"3DFACE") + 900], "cut short")
    refused(b"x,y,z\n1,2,3\n", "no DXF file")
    lid = [(0, 0, 20), (200, 0, 20), (200, 200, 20)]
    refused(changed("faces", lambda space: space.add_3dface(lid)), "several elevations")
    frame = {"dxfattribs": {"layer": "FRAME"}, "points": [(0, 0), (99, 0), (99, 99)]}
    refused(
        changed("contours", lambda space: space.add_lwpolyline(**frame)), "'FRAME' .* elevation 0"
    )
    refused(changed("none", lambda space: space.add_blockref("TOPO", (0, 0))), "'INSERT': explode")


def test_a_surface_in_other_units_or_the_models_own_frame(model):
    lines = plane(52, 0.05, 0)
    right = solve(model, topography=saved("faces", lines), **STUDY).objective
    drawing = ezdxf.readfile(saved("faces", lines / 0.3048))
    drawing.units = ezdxf.units.FT
    drawing.saveas("feet.dxf", fmt="bin")
    assert solve(model, topography="feet.dxf", length_unit="m", **STUDY).objective == close(right)
    assert solve(model, topography=saved("obj", lines), rotation=30, **STUDY).objective == close(
        right
    )


def test_a_model_that_is_cut_already_is_refused(model):
    options = {"slope": 45, "economics": ECONOMICS, "topography": saved("obj", plane(52, 0.05, 0))}
    with pytest.raises(InputError, match="cut twice.*--density, or drop --topography"):
        solve(model.assign(tonnes=2500 * share_below(model)), **options)
    whole = solve(model.assign(tonnes=2500), **options)
    assert whole.objective == close(solve(model, density=2.5, **options).objective)


def test_verify_notices_a_changed_surface(model):
    solve(model, topography=saved("points", plane(52, 0.05, 0)), out="out", **STUDY)
    Path("ground.csv").rename("moved.csv")
    verify("out", model, topography="moved.csv")
    saved("points", plane(52.1, 0.05, 0))
    with pytest.raises(ProofError, match="ground.csv is not the input"):
        verify("out", model)


def test_a_grid_with_no_positions_grows_too(model):
    ore = model.query("90 < x < 150 and 80 < y < 140 and 10 < z < 40")
    options = STUDY | {
        "waste_density": 2.5,
        "set": "mining_cost=2",
        "topography": corners(-500, 500, z=40),
    }
    right = solve(ore.assign(x=ore.x - 95, y=ore.y - 85, z=ore.z - 15), out="placed", **options)
    found = solve(ore[["au"]], grid=(6, 6, 3), block_size=10, out="out", **options)
    assert shells_of(found) == shells_of(right)
    assert reserves("out", by="bench").equals(reserves("placed", by="bench"))


def test_ground_under_the_surface_that_would_be_free_stops_the_run(model):
    def solved(blocks, height, **options):
        return solve(blocks, topography=corners(-500, 500, z=height), **STUDY | options)

    with pytest.raises(InputError, match="model's top.*--waste-density in place of --fill-holes"):
        solved(model, 90, fill_holes="-5000,2500")
    assert "under_rock" not in str(solved(model, 90, waste_density=2.5).warnings)
    unestimated = model.assign(sg=2.5 * (model.z < 50))
    with pytest.raises(InputError, match="under the topography whose rows have no tonnes"):
        solved(unestimated, 70, density="sg")
    assert "under_rock" not in str(solved(unestimated, 50, density="sg").warnings)
    filled = solved(unestimated, 70, density="sg", waste_density=2.5)
    assert "under_rock" not in str(filled.warnings)
    assert filled.objective == close(solved(model, 70, waste_density=2.5).objective)


def test_what_a_part_block_leaves_of_its_cell_is_waste(model):
    options = STUDY | {"topography": corners(-500, 500), "waste_density": 2.5}
    right = solve(model.assign(au=model.au * 0.4), set="processes.mill.cost=3.2", **options)
    ore = model[model.au > 0]
    found = solve(ore.assign(volume=400), **options)
    assert found.objective == close(right.objective) and "parts of blocks" not in str(
        found.warnings
    )
    assert "parts of blocks" in str(solve(ore.assign(t=1000), tonnes="t", **options).warnings)


def test_filled_waste_is_marked_where_its_position_decides(model):
    ore = model[model.au > 0].assign(rock="OX")
    options = STUDY | {"topography": corners(-500, 500), "waste_density": 2.5}
    right, free = (
        solve(ore, exclude="x > 155", **options).objective,
        solve(ore, **options).objective,
    )
    assert solve(ore, exclude="x > 155 or rock == 'SUL'", **options).objective == right < free
    assert solve(ore, exclude="not rock == 'OX'", **options).objective == free
    found = solve(ore, set="mining_cost=3 if rock == 'OX' else 2", **options)
    assert "It has no 'rock'" in str([each["message"] for each in found.warnings]).replace("\\", "")


def test_a_survey_may_end_at_the_boundary(model):
    lease = pd.DataFrame({"x": [70, 170, 170, 70], "y": [60, 60, 160, 160], "z": 55})
    ore, options = model[model.au > 0], STUDY | {"boundary": lease, "waste_density": 2.5}
    right = solve(ore, topography=corners(-500, 500), **options).objective
    assert solve(ore, topography=lease, **options).objective == close(right) and right > 0


def test_one_drawing_may_hold_the_surface_and_the_lease(model):
    drawing = ezdxf.readfile(saved("contours", plane(52, 0.05, 0)))
    lease = [(0, 0), (155, 0), (155, 220), (0, 220)]
    drawing.modelspace().add_lwpolyline(lease, close=True, dxfattribs={"layer": "Lease"})
    drawing.saveas("site.dxf")
    right = solve(model, topography="ground.dxf", exclude="x > 150 and z < 60", **STUDY).objective
    site = STUDY | {"topography": "site.dxf", "boundary": "site.dxf", "topography_layer": 0}
    assert solve(model, boundary_layer="LEASE", out="out", **site).objective == right
    assert verify("out", model) and len(reserves("out"))
    with pytest.raises(InputError, match="nothing on the layer 'pit'. Its layers: '0', 'Lease'"):
        solve(model, boundary_layer="pit", **site)
