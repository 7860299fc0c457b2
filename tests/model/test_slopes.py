from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, ProofError, solve, verify, write_arcs
from pckp_cli.model.placement import Grid
from pckp_cli.model.slopes import Rosette, achieved_angles, offsets_by_zone
from tests.oracles import plain_cone_arcs
from tests.support import frames, grid_model, shells_of


def test_cubes_at_45_degrees_keep_17_offsets():
    grid = Grid((50, 50, 20), (10, 10, 10), (0, 0, 0))
    (offsets,) = offsets_by_zone(grid, [Rosette.even(45)], 8)
    assert len(offsets) == 17
    _, angles = achieved_angles(grid, offsets[:5])
    assert (angles.min(), angles.max()) == pytest.approx((45, 54.7), abs=0.1)


@pytest.mark.parametrize("kind", ["even", "rosette", "zones"])
@pytest.mark.parametrize("seed", range(8))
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
    options = {"slope": slope, "benches": benches, "block_size": size}
    assert shells_of(solve(full[kept], None, "50%", out="out", **options)) == right
    verify("out", full[kept])
    write_arcs(full[kept], "arcs.parquet", **options)
    assert shells_of(solve(full[kept], "arcs.parquet")) == right


def test_a_rosette_keeps_its_azimuths_on_a_rotated_model():
    local = grid_model(np.random.default_rng(0), (12, 9, 6))
    turn = np.exp(-1j * np.radians(30)) * (local["x"] + 1j * local["y"]).to_numpy()
    world = local.assign(x=(turn.real + 7e5).round(3), y=(turn.imag + 8e6).round(3))
    right = shells_of(solve(local, slope="0:35,90:60,180:45"))
    assert right != shells_of(solve(local, slope="30:35,120:60,210:45"))
    assert shells_of(solve(world, slope="30:35,120:60,210:45")) == right
    assert shells_of(solve(local, slope="30:35,120:60,210:45", rotation=30)) == right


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
@pytest.mark.parametrize("seed", range(6))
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
        found = solve(rows, slope=slope, benches=benches, parcels=has_parcels, out="out")
        assert shells_of(found)[: len(full)] == right
        verify("out", rows)


def test_a_slope_file_is_proved_against_and_then_done_without():
    model = grid_model(np.random.default_rng(0), (6, 6, 4)).assign(rock=["OX", "SUL"] * 72)
    Path("slopes.toml").write_text('by = "rock"\nOX = 40\nSUL = [[0, 50], [180, 45]]\n')
    solve(model, slope=Path("slopes.toml"), out="out")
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
