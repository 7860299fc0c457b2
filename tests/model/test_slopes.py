from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import ConvexHull

from pckp_cli import InputError, ProofError, solve, verify, write_arcs
from pckp_cli.model.geometry.placement import Grid
from pckp_cli.model.geometry.slopes import Rosette, achieved_angles, offsets_by_zone
from tests.ground import box
from tests.oracles import plain_cone_arcs
from tests.support import PUBLISHED_RULE, frames, grid_model, shells_of, slow_after


def test_cubes_at_45_degrees_keep_17_offsets():
    grid = Grid((50, 50, 20), (10, 10, 10), (0, 0, 0))
    (offsets,) = offsets_by_zone(grid, [Rosette.even(45)], 8)
    assert len(offsets) == 17
    _, angles = achieved_angles(grid, offsets[:5])
    assert (angles.min(), angles.max()) == pytest.approx((45, 54.7), abs=0.1)


@pytest.mark.parametrize("kind", ["even", "rosette", "zones"])
@pytest.mark.parametrize("seed", slow_after(3, range(8)))
def test_slopes_give_the_shells_of_the_plain_cone(kind, seed):
    random = np.random.default_rng(seed)
    size = [(10, 10, 10), (10, 10, 4), (8, 15, 10), (5, 5, 12)][seed % 4]
    full = grid_model(random, (int(random.integers(1, 9)), 7, 7), size)
    kept = random.random(len(full)) > 0.3 * (seed % 2)
    kept[[0, -1]] = True
    full.loc[~kept, ["value", "tonnes"]] = 0
    benches, angles = int(random.integers(1, 7)), random.choice([30, 38, 45, 55, 70], len(full))
    slope = {
        "even": angles[0],
        "rosette": dict(zip((20, 100, 200, 310), angles, strict=False)),
        "zones": "angle",
    }[kind]
    full["angle"] = pd.Series(angles).where(kept).groupby([full["x"], full["y"]]).ffill()
    full["angle"] = full["angle"].fillna(angles[kept].max())

    def angle_of(cell, azimuths):
        if kind == "rosette":
            return np.interp(azimuths, list(slope), list(slope.values()), period=360)
        return full["angle"][cell] if kind == "zones" else slope

    arcs = plain_cone_arcs(full[["x", "y", "z"]].to_numpy(), angle_of, benches, size[2])
    right = np.array(shells_of(solve(*frames(full["value"], full["tonnes"], arcs))))[kept].tolist()
    options = PUBLISHED_RULE | {"slope": slope, "benches": benches, "block_size": size}
    assert shells_of(solve(full[kept], None, "50%", out="out", **options)) == right
    verify("out", full[kept])
    write_arcs(full[kept], "arcs.parquet", **options)
    assert shells_of(solve(full[kept], "arcs.parquet")) == right


def test_a_rosette_keeps_its_azimuths_on_a_rotated_model():
    local = grid_model(np.random.default_rng(0), (12, 9, 6))
    turn = np.exp(-1j * np.radians(30)) * (local["x"] + 1j * local["y"]).to_numpy()
    world = local.assign(x=(turn.real + 7e5).round(3), y=(turn.imag + 8e6).round(3))
    right = shells_of(solve(local, slope="0:35,90:60,180:45", **PUBLISHED_RULE))
    assert right != shells_of(solve(local, slope="30:35,120:60,210:45", **PUBLISHED_RULE))
    assert shells_of(solve(world, slope="30:35,120:60,210:45", **PUBLISHED_RULE)) == right
    assert (
        shells_of(solve(local, slope="30:35,120:60,210:45", rotation=30, **PUBLISHED_RULE)) == right
    )


def excess_of_the_plain_cone(rosette, benches, shape, size):
    """The most by which a high wall is too steep. Its runs are the hull of the cone's."""
    (nx, ny, _), (dx, dy, dz) = shape, size
    east, north, up = np.mgrid[1 - nx : nx, 1 - ny : ny, 1 : benches + 1].reshape(3, -1)
    runs = np.column_stack([east * dx, north * dy]) / (up * dz)[:, None]

    def asked(azimuths):
        return np.interp(azimuths, list(rosette), list(rosette.values()), period=360)

    steepness = np.tan(np.radians(asked(np.degrees(np.arctan2(*runs.T)))))
    faces = ConvexHull(runs[np.hypot(*runs.T) * steepness <= 1 + 1e-9]).equations
    azimuths = np.arange(0, 360, 2)
    toward = np.array([np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))])
    rise = (faces[:, :2] @ toward / -faces[:, 2:]).max(axis=0)
    return (np.degrees(np.arctan(rise)) - asked(azimuths)).max()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["even", "rosette", "zones"])
def test_benches_are_by_default_the_fewest_from_8_that_hold_2_degrees(kind):
    random, shape, chosen = np.random.default_rng(0), (21, 19, 24), []
    doubt = 0.05  # degrees, since pckp tries a wall's facings half a degree apart

    def drawn(count):
        azimuths = np.sort(random.choice(360, count, replace=False))
        return dict(zip(azimuths.tolist(), random.integers(32, 56, count).tolist(), strict=True))

    for _ in range(16):
        size = (*random.integers(8, 26, 2).tolist(), int(random.integers(5, 26)))
        zones = [drawn(count) for count in {"even": [1], "rosette": [4], "zones": [1, 3, 1]}[kind]]
        model = box(shape, size, value=-1, tonnes=1)
        model["rock"] = random.choice(list("abc"), len(model))
        by_zone = {"by": "rock"} | dict(zip("abc", zones, strict=False))
        found = solve(model, slope=by_zone if kind == "zones" else zones[0])
        benches = found.summary["grid"]["benches"]
        fewer, used = (
            max(excess_of_the_plain_cone(zone, levels, shape, size) for zone in zones)
            for levels in (benches - 1, benches)
        )
        assert 8 <= benches < shape[2] and not found.warnings
        assert used <= 2 + doubt or benches == shape[2] - 1
        assert fewer > 2 or benches == 8
        chosen.append(benches)
    assert min(chosen) == 8 and len(set(chosen)) > 4


def test_a_model_too_low_to_hold_2_degrees_has_cones_of_all_its_levels():
    for levels in (5, 12):
        model = box((5, 5, levels), (25, 25, 3), value=-1, tonnes=1)
        assert solve(model, slope=45).summary["grid"]["benches"] == levels - 1


@pytest.mark.parametrize("slope", ["0", "91", "nan", "0:40,0:50", "0:40,50", "steep"])
def test_bad_slopes(slope):
    with pytest.raises(InputError, match="--slope"):
        solve(grid_model(np.random.default_rng(0), (3, 3, 3)), slope=slope)


ZONES = {
    "OX": {0: 35, 90: 55, 180: 40},
    "SUL": {45: 60, 200: 33, 300: 50},
    "7": {0: 47},
}


def angle_in(zones, azimuths):
    """The flattest of them."""
    return np.min(
        [
            np.interp(azimuths, list(ZONES[zone]), list(ZONES[zone].values()), period=360)
            for zone in zones
        ],
        axis=0,
    )


@pytest.mark.parametrize("has_parcels", [False, True])
@pytest.mark.parametrize("seed", slow_after(2, range(6)))
def test_zones_with_rosettes_give_the_shells_of_the_plain_cone(seed, has_parcels):
    random = np.random.default_rng(seed)
    size = [(10, 10, 10), (10, 10, 4), (8, 15, 10)][seed % 3]
    full, benches = grid_model(random, (9, 8, 7), size), int(random.integers(2, 7))
    full["rock"], other = random.choice(list(ZONES), (2, len(full)))
    other = other if has_parcels else full["rock"]
    arcs = plain_cone_arcs(
        full[["x", "y", "z"]].to_numpy(),
        lambda cell, azimuths: angle_in([full["rock"][cell], other[cell]], azimuths),
        benches,
        size[2],
    )
    right = shells_of(solve(*frames(full["value"], full["tonnes"], arcs)))
    Path("slopes.toml").write_text(
        'by = "ROCK"\nOX = "0:35,90:55,180:40"\n7 = 47\ndefault = { 45 = 60, 200 = 33, 300 = 50 }\n'
    )
    rows = pd.concat([full, full.assign(rock=other, value=0, tonnes=0)]) if has_parcels else full
    for slope in ("slopes.toml", {"by": "rock", **ZONES}):
        options = PUBLISHED_RULE | {"slope": slope, "benches": benches}
        found = solve(rows, parcels=has_parcels, out="out", **options)
        assert shells_of(found)[: len(full)] == right
        verify("out", rows)


def test_a_slope_file_is_proved_against_and_then_done_without():
    model = grid_model(np.random.default_rng(0), (6, 6, 4)).assign(rock=["OX", "SUL"] * 72)
    Path("slopes.toml").write_text('by = "rock"\nOX = 40\nSUL = [[0, 50], [180, 45]]\n')
    solve(model, slope=Path("slopes.toml"), fill_holes="0,0", out="out")
    Path("slopes.toml").write_text('by = "rock"\nOX = 41\nSUL = 50\n')
    with pytest.raises(ProofError, match="digest"):
        verify("out", model)
    Path("slopes.toml").unlink()
    assert verify("out", model)["slopes"]["OX"] == 40


@pytest.mark.parametrize(
    ("zones", "words"),
    [
        ({"by": "rock", "OX": 40}, "row 2, column 'rock': 'SUL' has no slope"),
        ({"by": "rock", "OX": 40, "SUL": 95}, "'SUL' has the angle 95"),
        ({"by": "rock", "OX": 40, "SUL": "steep"}, "'SUL' must be an angle"),
        ({"by": "zone", "default": 40}, "no column 'zone'"),
        ({"by": "rock"}, "must name a column and then its values"),
    ],
)
def test_bad_zones(zones, words):
    model = grid_model(np.random.default_rng(0), (4, 3, 3)).assign(
        rock=["OX", "SUL"] * 18, tonnes=1
    )
    with pytest.raises(InputError, match=words):
        solve(model, slope=zones)
