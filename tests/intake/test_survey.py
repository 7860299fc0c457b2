import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, inspect, solve, verify, write_arcs
from tests.support import OPEN_45, close, grid_model, shells_of


@pytest.fixture
def model():
    return grid_model(np.random.default_rng(2), (11, 9, 5), (10, 15, 5), missing=0.1)


def rotated(model, degrees, decimals=3):
    turned = np.exp(-1j * np.radians(degrees)) * (model["x"] + 1j * model["y"]).to_numpy()
    return model.assign(
        x=(turned.real + 4e5).round(decimals), y=(turned.imag + 7e6).round(decimals)
    )


def split(model):
    """Every third block as two unequal sub-blocks."""
    model = model.assign(dx=10.0, dy=15.0, dz=5.0, parent=range(len(model)))
    cut = model[::3]
    parts = [
        cut.assign(
            x=cut["x"] + shift,
            dx=size,
            value=cut["value"] * size / 10,
            tonnes=cut["tonnes"] * size / 10,
        )
        for shift, size in ((-3.75, 2.5), (1.25, 7.5))
    ]
    return pd.concat([model.drop(cut.index), *parts], ignore_index=True)


@pytest.mark.parametrize("decimals", [2, 3, 9])
@pytest.mark.parametrize("degrees", [0.4, 21, -33.3, 45, 36.86989764584402, 60, 135])
def test_a_rotated_model_gives_the_same_shells(model, degrees, decimals):
    result = solve(rotated(model, degrees, decimals), **OPEN_45)
    assert sorted(result.summary["grid"]["block_size"]) == [5, 10, 15]
    assert (result.summary["grid"]["rotation"] - degrees + 45) % 90 == pytest.approx(45, abs=0.02)
    assert shells_of(result) == shells_of(solve(model, **OPEN_45))


@pytest.mark.parametrize("degrees", [0, 25, 70])
def test_sub_blocks_take_their_parents_shell_and_keep_their_tonnes(model, degrees):
    rows, whole = rotated(split(model), degrees), solve(model, None, "50%", **OPEN_45)
    result = solve(rows, None, "50%", **OPEN_45, out="out")
    assert shells_of(result) == np.array(shells_of(whole))[rows["parent"]].tolist()
    assert result.blocks["tonnes"] @ result.blocks["x_frac"] == close(whole.summary["weight_used"])
    assert result.blocks["dual"].sum() == close(whole.blocks["dual"].sum())
    verify("out", rows)
    write_arcs(rows, "arcs.csv", **OPEN_45)
    assert shells_of(solve(rows, "arcs.csv")) == shells_of(result)


def test_indices_need_a_size_and_may_count_from_the_top(model):
    right = shells_of(solve(model, **OPEN_45))
    counted = model.assign(
        i=model.pop("x") // 10 + 1, j=model.pop("y") // 15 + 1, k=9 - model.pop("z") // 5
    )
    counted = counted.drop(columns=["x", "y", "z"], errors="ignore")
    with pytest.raises(InputError, match="--block-size"):
        solve(counted, **OPEN_45)
    assert shells_of(solve(counted, **OPEN_45, block_size="10,15,5", z_down=True)) == right
    as_xyz = counted.rename(columns={"i": "x", "j": "y", "k": "z"})
    assert shells_of(solve(as_xyz, **OPEN_45, block_size="10,15,5", z_down=True)) == right


@pytest.mark.parametrize(
    ("shift", "message"), [(5, "off the grid of 10, 15, 5"), (1e9, "so far from")]
)
def test_a_stray_row_is_named(model, shift, message):
    model.loc[6, "x"] += shift
    with pytest.raises(InputError, match=f"row 7: {message}"):
        solve(model, slope=45)


def test_repeated_positions_and_a_wrong_size_are_refused(model):
    with pytest.raises(
        InputError, match=f"rows 4 and {len(model) + 1}: these blocks are in the same"
    ):
        solve(pd.concat([model, model[3:4]]), slope=45)
    with pytest.raises(InputError, match="blocks are 10 apart"):
        solve(model, slope=45, block_size="5,15,5")


def test_datamine_parents_and_rotation_come_from_its_fields():
    rows = pd.DataFrame({"XC": [101, 117, 123], "YC": [201, 207, 213], "ZC": [1, 9, 11]})
    rows = rows.assign(IJK=[0, 40, 45], XINC=2, YINC=2, ZINC=2, XMORIG=100, YMORIG=200, ZMORIG=0)
    rows = rows.assign(NX=5, NY=5, NZ=4, ANGLE1=90, ANGLE2=0, ANGLE3=0, X0=1000, Y0=5000, Z0=50)
    rows = rows.assign(ROTAXIS1=3, ROTAXIS2=1, ROTAXIS3=3)
    grid = inspect(rows)["grid"]
    assert (grid["block_size"], grid["rotation"]) == ([8, 8, 10], 90)
    assert grid["origin"] == close([1004, 4996, 55])
    with pytest.raises(InputError, match="tilted"):
        inspect(rows.assign(ANGLE2=10))
