"""Ground with no row, or with an empty one, is paid for or stops the run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pckp_cli
from pckp_cli import InputError, solve, verify
from tests.ground import box, sub_blocked
from tests.intake.test_sides import PLANS, codes
from tests.support import SAMPLE, close

TOP = pd.DataFrame({"x": [-99, 199, 199, -99], "y": [-99, -99, 199, 199], "z": 30})


def one_ore(value=90_000):
    """It needs 5 blocks of waste on the bench above, and 13 on the top one."""
    blocks = box((7, 7, 3), tonnes=2500.0, value=-2000.0)
    blocks.loc[(blocks.x == 35) & (blocks.y == 35) & (blocks.z == 5), "value"] = value
    return blocks


def blanked(blocks, rows):
    blocks = blocks.copy()
    blocks.loc[rows, ["value", "tonnes"]] = 0.0
    return blocks


LACKING = {"no rows": lambda blocks, rows: blocks[~rows], "empty rows": blanked}


@pytest.mark.parametrize("lacking", LACKING)
@pytest.mark.parametrize("command", PLANS)
def test_every_command_stops_for_holes_or_pays_for_them(command, lacking):
    whole = one_ore()
    LACKING[lacking](whole, whole.z == 15).to_csv("blocks.csv", index=False)
    terms = PLANS[command] | {"slope": 45, "block_size": 10, "out": "out"}
    terms |= {
        key: "1Mt" if key == "capacity" else "tonnes=1Mt"
        for key in terms.keys() & {"capacity", "limit"}
    }

    def value(**options):
        getattr(pckp_cli, command)("blocks.csv", **terms, **options)
        return verify("out")["objective"]

    for options in ({}, {"topography": TOP}):
        with pytest.raises(InputError, match="5 blocks under .* --fill-holes=-2000,2500"):
            value(**options)
    assert not Path("out").exists()
    TOP.to_csv("top.csv", index=False)
    assert value(fill_holes="0,0") == 64_000
    assert value(fill_holes="-2000,2500") == 54_000
    assert value(fill_holes="-2000,2500", topography="top.csv") == 54_000
    assert value(waste_density=2.5, waste_cost=0.8, topography="top.csv") == 54_000


@pytest.mark.parametrize("lacking", LACKING)
def test_holes_that_take_under_a_thousandth_of_the_value_draw_a_warning(lacking):
    def solved(value):
        whole = one_ore(value)
        hole = (whole.x == 35) & (whole.y == 35) & (whole.z == 15)
        return solve(LACKING[lacking](whole, hole), slope=45)

    code = "holes_under_rock" if lacking == "no rows" else "air_under_rock"
    assert code in codes(solved(2_040_000))
    with pytest.raises(InputError, match="1 block under rock"):
        solved(2_030_000)


def test_holes_that_the_pit_does_not_need_are_no_matter():
    whole = one_ore()
    result = solve(whole[(whole.x > 10) | (whole.z > 20)], slope=45)
    assert result.objective == 54_000 and codes(result) == {"pit_at_model_floor"}


@pytest.mark.parametrize("topography", [None, TOP], ids=["bare", "surveyed"])
@pytest.mark.parametrize("lacking", LACKING)
def test_what_sub_blocks_leave_of_a_parent_is_a_hole(lacking, topography):
    whole = sub_blocked(one_ore())
    whole[["value", "tonnes"]] *= (whole.dx * whole.dz / 100).to_numpy()[:, None]
    blocks = LACKING[lacking](whole, (whole.dx == 7.5) & whole.z.between(10, 20))
    with pytest.raises(InputError, match="--fill-holes"):
        solve(blocks, slope=45, topography=topography)
    filled = solve(blocks, slope=45, topography=topography, fill_holes="-2000,2500")
    assert (filled.objective, filled.summary["weight_used"]) == (close(54_000), close(47_500))


def test_sub_blocks_that_follow_a_steep_surface_leave_no_holes():
    fine = box((28, 28, 16), (2.5,) * 3, tonnes=40.0, value=-30.0, dx=2.5, dy=2.5, dz=2.5)
    fine.loc[(np.hypot(fine.x - 35, fine.y - 35) < 8) & (fine.z < 10), "value"] = 900
    blocks = fine[fine.z < 24 + 14 * np.sin(fine.x / 5)]
    terms = {"slope": 60, "block_size": 10, "corner": "0,0,0"}
    assert (
        solve(blocks, **terms).objective
        == solve(blocks, **terms, fill_holes="-2000,2500").objective
        > 0
    )


@pytest.mark.parametrize("filling", [None, "-2000,2500"])
def test_ground_over_the_models_top_is_a_hole_that_only_waste_density_fills(filling):
    whole = one_ore()
    blocks = whole[whole.z < 20]
    with pytest.raises(InputError, match="13 blocks between the model's top and the topography"):
        solve(blocks, slope=45, topography=TOP, fill_holes=filling)
    assert (
        solve(blocks, slope=45, topography=TOP, waste_density=2.5, waste_cost=0.8).objective
        == 54_000
    )


def test_empty_rows_outside_a_lease_are_filled_and_hold_the_wall():
    whole = one_ore()
    lease = pd.DataFrame({"x": [20, 70, 70, 20], "y": [0, 0, 70, 70]})
    terms = {"slope": 45, "topography": TOP, "boundary": lease, "fill_holes": "-2000,2500"}
    assert solve(blanked(whole, whole.x < 20), **terms).objective == 0


def test_a_filled_row_is_counted_once():
    whole = one_ore()
    counted = solve(blanked(whole, whole.z == 15), slope=45, weight=1, fill_holes="-2000,1,2500")
    assert counted.summary["weight_used"] == 19
    assert counted.summary["ultimate_pit"]["tonnes"] == 47_500


def test_mined_out_rows_are_no_holes():
    assert solve(one_ore(), slope=45, mined_out="z == 15").objective == 64_000


def test_a_model_with_no_waste_cannot_say_that_its_holes_are_cheap():
    blocks = box((7, 7, 3), tonnes=1, value=1e9)
    with pytest.raises(InputError, match="no waste by which to cost"):
        solve(blocks.drop(73), slope=45)


@pytest.mark.parametrize("height", [30.5, 34, 37.4])
def test_a_thin_cover_that_the_model_lacks_stops_the_run(height):
    whole, ground = one_ore(), {"slope": 45, "topography": TOP.assign(z=height)}
    with pytest.raises(InputError, match="between the model's top and the topography"):
        solve(whole, **ground)
    ground["topography"] = TOP.assign(z=height - 10)
    with pytest.raises(InputError, match="under the topography with no row"):
        solve(whole[(whole.z < 20) | (whole.x < 10)], **ground)


def test_the_pit_within_a_capacity_must_pay_for_its_own_rock():
    whole = pd.concat([one_ore(), one_ore(1e9).eval("x = x + 70").eval("tonnes = tonnes * 1e5")])
    blocks = whole[(whole.x != 35) | (whole.y != 35) | (whole.z != 15)]
    result = solve(blocks, slope=45)
    with pytest.raises(InputError, match="the pit within the capacity would mine 1 block"):
        result.at(45_000)


def test_a_side_that_runs_through_parents_leaves_holes():
    parts = box((28, 7, 3), (2.5, 10, 10), dx=2.5, dy=10, dz=10)
    parts = parts.assign(value=np.repeat(one_ore().value.to_numpy(), 4) / 4, tonnes=625)
    terms = {"slope": 45, "block_size": 10, "corner": "0,0,0"}
    with pytest.raises(InputError, match="--fill-holes"):
        solve(parts[parts.x < 55], **terms)
    assert solve(parts[parts.x < 55], **terms, fill_holes="-2000,2500").objective == 54_000


def test_waste_that_has_tonnes_and_no_cost_draws_a_warning():
    blocks = pd.read_csv(SAMPLE / "blocks.csv")
    for value, is_doubted in ((blocks.value, False), (blocks.value.clip(0), True)):
        causes = [
            each.get("cause") for each in solve(blocks.assign(value=value), slope=45).warnings
        ]
        assert ("free_waste" in causes) == is_doubted
