"""No wall passes through rock that the model lacks."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pckp_cli
from pckp_cli import InputError, ProofError, evaluate, export, solve, verify, write_arcs
from pckp_cli.model.graph.sides import level_with_nearest
from pckp_cli.results.store.folder import keys_digest
from tests.ground import box, plane, saved, sub_blocked, turned
from tests.oracles import knapsack_optimum, optimum_of_mps, plain_cone_arcs
from tests.support import DATA, close, needs_data, slow_after

VOIDS = {"fill_holes": "0,0"}


def codes(result):
    return {warning["code"] for warning in result.warnings}


def nearest_by_trying_all(height, dx, dy):
    known, (iy, ix) = np.argwhere(~np.isnan(height)), np.indices(height.shape)
    distance = np.hypot((iy[..., None] - known[:, 0]) * dy, (ix[..., None] - known[:, 1]) * dx)
    is_nearest = distance < distance.min(axis=2, keepdims=True) + 1e-9
    return np.where(is_nearest, height[tuple(known.T)], -np.inf).max(axis=2)


@pytest.mark.parametrize("seed", range(20))
def test_ground_stands_level_with_the_nearest_column(seed):
    random = np.random.default_rng(seed)
    height = random.integers(0, 9, random.integers(1, 12, 2)).astype(float)
    height.flat[1:][random.random(height.size - 1) < random.choice([0.3, 0.9])] = np.nan
    dx, dy = random.choice([5.0, 10.0, 12.5], 2)
    assert (level_with_nearest(height, dx, dy) == nearest_by_trying_all(height, dx, dy)).all()


def best_pit_among_forbidden_rock(blocks, size, ground, margin, angle_of):
    """By HiGHS, on a wider grid with plain cones. `ground` is each column's height in levels."""
    levels = int(max(ground.max(), blocks.z.max() / size[2] + 0.5))
    wide = box((*ground.shape[::-1], levels), size)
    wide[["x", "y"]] -= np.multiply(margin, size[:2])
    wide = wide.merge(blocks, how="left")
    is_lacking = wide.groupby(["x", "y"]).value.transform("count") == 0
    is_rock = wide.z < np.tile(ground.ravel(), levels) * size[2]
    value = np.where(is_lacking & is_rock, -1e7, wide.value.fillna(0))
    arcs = plain_cone_arcs(wide[["x", "y", "z"]].to_numpy(), angle_of(wide), levels, size[2])
    return knapsack_optimum(value, np.zeros(len(value)), arcs, 1)


def hilly(random, shape, size):
    """With some columns empty, but none at a corner, so that the grid keeps its extent."""
    blocks = box(shape, size, tonnes=1)
    blocks["value"] = np.where(random.random(len(blocks)) < 0.3, 25, -1)
    top = random.integers(shape[2] - 2, shape[2] + 1, shape[1::-1]).astype(float)
    top[random.random(top.shape) < 0.04] = np.nan
    top[0, 0] = top[-1, -1] = shape[2]
    return blocks[blocks.z < np.tile(top.ravel(), shape[2]) * size[2]], top


@pytest.mark.parametrize("seed", range(16))
def test_the_pit_is_the_best_that_leaves_the_ground_outside_alone(seed):
    random = np.random.default_rng(seed)
    shape, size = (7, 1 if seed % 4 == 3 else 6, 4), (10, random.choice([10, 15]), 10)
    blocks, top = hilly(random, shape, size)
    margin = (4, 4 * (shape[1] > 1))
    padded = np.pad(top, [(each, each) for each in margin[::-1]], constant_values=np.nan)
    ground = nearest_by_trying_all(padded, *size[:2])
    slope, angle_of = [
        (42, lambda _: lambda cell, azimuth: 42),
        ("0:40,180:60", lambda _: lambda cell, azimuth: 40 + np.abs(azimuth) / 9),
    ][seed % 2]
    result = solve(blocks, slope=slope, block_size=size, out="out")
    right = best_pit_among_forbidden_rock(blocks, size, ground, margin, angle_of)
    assert result.objective == close(right) and verify("out", blocks)
    opened = solve(blocks, slope=slope, block_size=size, open_sides=True)
    assert ("pit_at_model_edge" in codes(result)) == (opened.objective > result.objective)


@pytest.mark.parametrize("seed", range(6))
def test_each_zone_holds_its_own_walls(seed):
    random = np.random.default_rng(seed)
    blocks = box((8, 7, 4), tonnes=1)
    blocks["value"] = np.where(random.random(len(blocks)) < 0.3, 25, -1)
    blocks["angle"] = random.choice([33, 47, 65], len(blocks), p=[0.1, 0.3, 0.6])

    def angle_of(wide):
        return lambda cell, azimuth: wide.angle.fillna(65).iloc[cell]

    right = best_pit_among_forbidden_rock(blocks, (10,) * 3, np.full((17, 18), 4), (5, 5), angle_of)
    assert solve(blocks, slope="angle").objective == close(right)


@pytest.mark.parametrize("rise", [-0.3, 0.0, 0.2])
def test_the_ground_outside_stands_at_the_topography(rise):
    """It is as if the waste around the model were filled in, and cost too much to mine."""
    blocks = box((12, 11, 8), tonnes=2500)
    blocks["value"] = np.where(np.random.default_rng(1).random(len(blocks)) < 0.4, 25, -1)
    ground = {"slope": 45, "topography": saved("points", plane(58 - 60 * rise, rise, rise / 3))}
    forbidden = solve(blocks, **ground, benches=8, waste_density=2.5, waste_cost=1e6)
    held = solve(blocks, **ground, **VOIDS)
    assert 0 < held.objective == close(forbidden.objective, 1e-6)
    assert held.objective < solve(blocks, **ground, **VOIDS, open_sides=True).objective


def test_a_hill_beside_the_model_holds_the_pit_back():
    blocks = box((15, 15, 3), tonnes=1, value=-1)
    blocks.loc[(blocks.x == 115) & (blocks.y == 75) & (blocks.z == 5), "value"] = 100

    def with_cliff(height):
        x, z = [-200, 250, 260, 400], [30, 30, height, height]
        points = pd.DataFrame({"x": x * 2, "y": [-200] * 4 + [400] * 4, "z": z * 2})
        return solve(blocks, slope=45, topography=points).objective

    assert (with_cliff(130), with_cliff(190)) == (100 - 18, 0)


def level_deposit(random):
    blocks = box((16, 14, 5), tonnes=2500.0)
    centre = random.uniform([50, 50, 10], [110, 90, 30])
    grade = np.exp(-(((blocks[["x", "y", "z"]] - centre) / [35, 30, 18]) ** 2).sum(axis=1))
    blocks["value"] = (2500 * (20 * grade * random.lognormal(0, 0.4, len(blocks)) - 4)).round()
    blocks["value"] = blocks.value.clip(-random.uniform(4000, 6000, len(blocks)).round())
    return blocks.assign(angle=np.where(blocks.x < centre[0], 40, 52))


@pytest.mark.parametrize("seed", slow_after(10, range(60)))
def test_a_model_gains_nothing_by_lacking_rock(seed):
    """On level ground: drop or blank a side, or some waste under the surface."""
    random = np.random.default_rng(seed)
    whole = level_deposit(random)
    options = {"slope": random.choice(["45", "38", "0:40,120:55", "angle"]), "block_size": 10}
    if random.random() < 0.3:
        whole = sub_blocked(whole)
        whole[["value", "tonnes"]] *= (whole.dx * whole.dz / 100).to_numpy()[:, None]
    degrees = random.choice([0, 25])
    full = solve(turned(whole, degrees), **options).objective

    is_buried_waste = (whole.value < 0) & (whole.z < 40)
    is_buried_waste &= random.random(len(whole)) < random.choice([0.002, 0.02, 0.5, 1])
    blanked = whole.copy()
    blanked.loc[is_buried_waste, ["value", "tonnes"]] = 0
    lesser = [whole[~is_buried_waste], blanked]
    for axis in "xy":
        edge = 10 * random.integers(3, 11)
        is_beyond = (whole[axis] > edge) == random.choice([True, False])
        emptied = whole.copy()
        emptied.loc[is_beyond, ["value", "tonnes"]] = 0
        lesser += [whole[~is_beyond], emptied]
    for blocks in lesser:
        try:
            assert solve(turned(blocks, degrees), **options).objective <= full * 1.001
        except InputError as error:
            assert "--fill-holes" in str(error)


def ore_at_the_side():
    """One block of ore is 54 in the middle, and one at the side would be 62."""
    blocks = box((9, 7, 3), tonnes=1, value=-2)
    blocks.loc[(blocks.z == 5) & (blocks.y == 35) & blocks.x.isin([5, 55]), "value"] = [88, 90]
    return blocks


PLANS = {
    "solve": {"capacity": 100, "integer": True, "time_limit": 1},
    "shells": {},
    "pushbacks": {"count": 1, "min_width": 10, "final_factor": 1, "time_limit": 1},
    "schedule": {"periods": 1, "discount_rate": 0, "limit": "tonnes=100", "time_limit": 1},
}


@pytest.mark.parametrize("command", PLANS)
def test_every_command_keeps_within_the_sides(command):
    ore_at_the_side().to_csv("blocks.csv", index=False)
    run = getattr(pckp_cli, command)
    held = run("blocks.csv", slope=45, **PLANS[command], out="held")
    assert held.summary["objective"] == 54 and verify("held")["held_by_sides"]
    assert "pit_at_model_edge" in codes(held) and evaluate("held").objective == 54
    opened = run("blocks.csv", slope=45, **PLANS[command], open_sides=True, out="open")
    assert opened.summary["objective"] == 54 + 62 and not verify("open")["held_by_sides"]
    assert "pit_at_model_edge" in codes(opened) and evaluate("open").objective == 54 + 62


def test_a_lower_limit_drives_no_wall_through_the_sides():
    blocks = box((5, 5, 2), tonnes=1, value=-1)
    terms = {"slope": 45, "periods": 1, "discount_rate": 0, "time_limit": 2}
    assert pckp_cli.schedule(blocks, **terms, at_least="tonnes=34").npv == -34
    with pytest.raises(pckp_cli.PckpError, match="tonnes"):
        pckp_cli.schedule(blocks, **terms, at_least="tonnes=35")


def test_the_problem_that_is_exported_has_the_sides_too():
    solve(ore_at_the_side(), slope=45, out="out")
    export("out", "pit.mps", ore_at_the_side())
    assert optimum_of_mps("pit.mps") == close(54)


def test_arcs_that_would_give_a_better_pit_are_refused():
    with pytest.raises(InputError, match="--open-sides"):
        write_arcs(ore_at_the_side(), "arcs.csv", slope=45)
    write_arcs(ore_at_the_side(), "arcs.csv", slope=45, open_sides=True)
    assert solve(ore_at_the_side(), "arcs.csv").objective == 54 + 62


def test_pushbacks_whose_walls_pass_the_sides_are_refused():
    blocks = ore_at_the_side()
    pckp_cli.pushbacks(blocks, slope=45, count=1, open_sides=True, time_limit=0, out="open")
    with pytest.raises(InputError, match="its wall would pass through rock"):
        pckp_cli.schedule(blocks, slope=45, pushbacks="open", **PLANS["schedule"])


@pytest.mark.parametrize("west, right", [(0, 54), (-10, 54), (-20, 54 + 62), (-500, 54 + 62)])
def test_a_boundary_holds_the_walls_though_the_sides_are_open(west, right):
    lease = pd.DataFrame({"x": [west, 90, 90, west], "y": [0, 0, 70, 70]})
    assert solve(ore_at_the_side(), slope=45, open_sides=True, boundary=lease).objective == right


def test_mining_out_the_edge_does_not_lower_the_ground_beside_it():
    blocks = ore_at_the_side()
    assert solve(blocks, slope=45, mined_out="z > 10").objective == 90


def test_a_pit_that_is_clear_of_the_sides_is_as_it_is_with_open_ones():
    blocks = ore_at_the_side().replace({"value": {88: 3}})
    held, opened = (solve(blocks, slope=45, open_sides=each) for each in (False, True))
    assert held.blocks.equals(opened.blocks) and held.blocks.dual.notna().all()
    assert not held.summary["held_by_sides"]


def test_a_free_wall_fails_the_proof():
    blocks, path = ore_at_the_side(), Path("out/summary.json")
    summary = solve(blocks, slope=45, open_sides=True, out="out").summary
    del summary["options"]["open_sides"]
    path.write_text(json.dumps(summary | {"keys_sha256": keys_digest(summary)}))
    with pytest.raises(ProofError, match="passes through rock that the model lacks"):
        verify("out", blocks)


@needs_data
def test_half_of_marvin_is_worth_no_more_than_within_the_whole():
    whole = pd.read_csv(DATA / "models/marvin_zones.csv")
    terms = {"slope": 45, "economics": DATA / "models/marvin.toml"}
    half = solve(whole[whole.X < 960], **terms).objective
    right = solve(whole, **terms, exclude="X > 960").objective
    assert right == close(814_088_720, 1e-8)
    assert (
        0.97 * right < half <= right
    )  # the ground falls away beyond the cut, and is taken as level
