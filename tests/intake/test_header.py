"""What a file says of its own grid is used, or the disagreement is named."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, export, inspect, solve, verify
from tests.intake.test_survey import rotated
from tests.support import OPEN_45, close, grid_model, shells_of


@pytest.fixture
def model():
    return grid_model(np.random.default_rng(1), (6, 5, 4), (10, 20, 5))


def saved(above, table, under=""):
    header, rows = table.to_csv(index=False).split("\n", 1)
    Path("m.csv").write_text(f"{above}{header}\n{under}{rows}")
    return "m.csv"


def gslib(line, values, title="made up"):
    Path("m.out").write_text("\n".join([title, line, "value", *map(str, values)]))
    return "m.out"


def halves(model):
    parts = (
        model.assign(z=model["z"] + up, value=model["value"] / 2, dx=10, dy=20, dz=2.5)
        for up in (-1.25, 1.25)
    )
    return pd.concat(parts, ignore_index=True)


def test_a_gslib_grid_lies_where_its_header_says(model):
    found = solve(gslib("1 6 5 4 105 210 302.5 10 20 5 1", model["value"]), **OPEN_45, out="out")
    assert found.objective == solve(model, **OPEN_45).objective
    assert found.summary["grid"]["origin"] == [105, 210, 302.5]
    export("out", "pit.obj")
    points = [
        line.split()[1:] for line in Path("pit.obj").read_text().splitlines() if line[:2] == "v "
    ]
    assert np.array(points, float).min(axis=0).tolist() == [100, 200, 300]
    sgems = gslib("1", [-9966699, *model["value"][1:]], "grid (6x5x4)")
    assert (
        "miss 'value'" in solve(sgems, slope=45, block_size=10, missing_value=0).summary["notes"][0]
    )


@pytest.mark.parametrize(
    ("line", "copies", "options", "message"),
    [
        ("1 6 5 4 5 5 5 10 20 5", 1, {"block_size": 10}, "--block-size is 10, 10, 10, but"),
        ("1 6 5 4 5 5 5 10 20 5 2", 2, {}, "2 realisations"),
        ("1 6 5 5 5 5 5 10 20 5", 1, {}, "The header gives 150 cells"),
        ("1 6 5", 1, {}, "line 2"),
    ],
)
def test_a_gslib_header_that_does_not_fit_is_named(model, line, copies, options, message):
    with pytest.raises(InputError, match=message):
        solve(gslib(line, [*model["value"]] * copies), slope=45, **options)


def test_comments_give_the_parents_where_no_row_is_whole(model):
    rows = halves(model).query("z > 0")  # so that the lowest row is not at a parent's corner
    comments = "# parent block size: 10 20 5\n# minimum corner: -5 -10 -2.5\n# azimuth: 0 degrees\n"
    found = inspect(saved(comments, rows))
    assert (found["grid"]["origin"], found["parents"], found["notes"]) == (
        [0, 0, 0],
        len(model),
        [],
    )
    turned = rotated(halves(model), 30, 6)
    grid = inspect(saved("# block size: 10 20 5\n# azimuth: 30\n", turned))["grid"]
    assert (grid["rotation"], grid["shape"]) == (30, [6, 5, 4])
    assert inspect(saved("# azimuth: 30\n# units: feet\n", model))["grid"]["rotation"] == 30
    assert inspect("m.csv")["units"]["length"] == "ft"


@pytest.mark.parametrize(
    ("comment", "message"),
    [
        ("minimum corner: 0 0 0", "a corner at 0, 0, 0"),
        ("size in blocks: 3 3 3 = 27", "3, 3, 3 blocks"),
    ],
)
def test_a_comment_that_the_rows_contradict_is_warned_of(model, comment, message):
    (warning,) = inspect(saved(f"# {comment}\n", model.assign(tonnes=1)))["warnings"]
    assert warning["code"] == "header_disagrees" and message in warning["message"]


@pytest.mark.parametrize(
    ("comment", "message"),
    [("azimuth: 0\n# dip: 20", "tilted"), ("block size: 7 7 7", "header states a block size of 7")],
)
def test_a_comment_that_cannot_be_followed_stops_the_run(model, comment, message):
    with pytest.raises(InputError, match=message):
        solve(saved(f"# {comment}\n", model), slope=45)


@pytest.mark.parametrize("padding", ["", ","])
def test_micromines_rows_give_the_parents_and_no_block(model, padding):
    rows = halves(model).rename(columns={"dx": "_x", "dy": "_y", "dz": "_z"})
    under = "REAL," * 7 + f"REAL\n-5,10,-10,20,-2.5,5,1{padding}\n"
    found = solve(saved("", rows, under + "0,0,0\n"), slope=45)
    assert (found.summary["blocks"], found.objective) == (
        len(rows),
        solve(model, slope=45).objective,
    )
    with pytest.raises(InputError, match="rotation of 25.*--rotation"):
        solve(saved("", rows, under + "25,0,0\n"), slope=45)


def micromine(table, origins, rotation=""):
    rows = table.rename(columns={"dx": "_x", "dy": "_y", "dz": "_z"})
    types = ",".join(["REAL"] * len(rows.columns))
    return saved("", rows, f"{types}\n{origins}\n{rotation}\n")


@pytest.mark.parametrize(("position", "share"), [(0, -0.5), (1, 0), (2, 0.5)])
def test_micromines_corners_are_moved_to_centres(model, position, share):
    rows = halves(model)
    moved = rows.assign(**{axis: rows[axis] + share * rows[f"d{axis}"] for axis in "xyz"})
    found = solve(micromine(moved, f"-5,10,-10,20,-2.5,5,{position}"), slope=45, out="out")
    assert found.objective == solve(model, slope=45).objective
    assert found.summary["grid"]["origin"] == [0, 0, 0]
    assert found.blocks[[*"xyz"]].to_numpy().tolist() == rows[[*"xyz"]].to_numpy().tolist()
    verify("out")


@pytest.mark.parametrize(
    ("origins", "rotation", "words"),
    [
        ("-5,10,-10,20,-2.5,5,3", "", "block position"),
        ("-5,10,-10,20,-2.5,5,-1,", "", "block position"),
        ("-5,10,-10,20,-2.5,5,top", "", "block position"),
        ("0,10,0,20,0,5,1", "", "no block's corner.*--corner"),
        ("-5,10,-10,20,-2.5,5,0", "25,0,0,0,0,0", "corners of rotated blocks"),
        ("-5,10,-10,20,-2.5,5,1", "0,10,0,0,0,0", "tilted"),
        ("-5,10,-10,20,-2.5,5,1", "90,0,0,0,0,0", "rotation of 90.*--rotation"),
    ],
)
def test_micromines_rows_are_refused_if_not_understood(model, origins, rotation, words):
    with pytest.raises(InputError, match=words):
        solve(micromine(model.assign(dx=10, dy=20, dz=5), origins, rotation), slope=45)


@pytest.mark.parametrize("padding", ["", ",,"])
@pytest.mark.parametrize("azimuth", [0, 25, 70])
def test_micromines_model_turns_about_its_pivot(model, azimuth, padding):
    def to_world(x, y):
        place = np.exp(-1j * np.radians(azimuth)) * (x - 35 + 1j * (y - 45)) + 35 + 45j
        return np.real(place), np.imag(place)

    local = halves(model)
    world = local.assign(**dict(zip("xy", to_world(local.x, local.y), strict=True)))
    under = ("-5,10,-10,20,-2.5,5,1", f"{azimuth},0,0,35,45,0{padding}")
    for rows, options in ((world, {}), (local, {"rotation": azimuth})):
        found = solve(micromine(rows, *under), slope=45, **options)
        assert found.objective == solve(model, slope=45).objective
        assert found.summary["grid"]["rotation"] == azimuth
        assert found.summary["grid"]["origin"] == pytest.approx([*to_world(0, 0), 0], abs=1e-6)


def test_world_coordinates_turn_a_rosette_and_place_the_grid(model):
    world = rotated(model, 110, 3)
    both = model.rename(columns={axis: f"{axis}centre" for axis in "xyz"})
    both = both.assign(xworld=world["x"], yworld=world["y"], zworld=world["z"] + 300)
    rosette = {0: 25, 90: 60, 180: 45, 270: 35}
    found = solve(both, slope=rosette)
    assert shells_of(found) == shells_of(solve(model, slope=rosette, rotation=110))
    first = both.loc[0, ["xworld", "yworld", "zworld"]].tolist()
    assert found.summary["grid"]["origin"] == pytest.approx(first, abs=1e-3)
    with pytest.raises(InputError, match="tilted"):
        solve(both.assign(zworld=both["zworld"] + both["xcentre"] / 10), slope=45)


@pytest.mark.parametrize(
    ("size", "decimals"), [(9.61969546, 8), (10 / 3, 3), (10 / 3, 5), (7.123456, 6)]
)
def test_a_spacing_keeps_its_digits_and_cubes_stay_cubes(size, decimals):
    exact = grid_model(np.random.default_rng(0), (30, 12, 3), (size,) * 3)
    found = solve(exact.round(dict.fromkeys("xyz", decimals)), **OPEN_45)
    assert found.summary["grid"]["block_size"] == close([size] * 3, 10.0**-decimals)
    assert shells_of(found) == shells_of(solve(exact, **OPEN_45))


def test_size_columns_go_by_many_names_or_by_the_option(model):
    right = solve(model, slope=45).objective
    for names, options in (
        ("dimx dimy dimz", {}),
        ("X_Size Y_Size Z_Size", {}),
        ("a b c", {"sizes": "a,b,c"}),
    ):
        rows = halves(model).rename(
            columns=dict(zip(("dx", "dy", "dz"), names.split(), strict=True))
        )
        assert solve(rows, slope=45, block_size=(10, 20, 5), **options).objective == right
    with pytest.raises(InputError, match="--sizes") as caught:
        solve(rows, slope=45, block_size=(10, 20, 5))
    assert "remove" not in str(caught.value).lower()


@pytest.mark.parametrize(
    ("comment", "length"),
    [
        ("Units: density g/cm3, Au g/t, Mn %, coordinates m", "m"),
        ("units: density t/m3, lengths feet", "ft"),
        ("units: metres, tons per cubic foot", "m"),
        ("Length units: feet", "ft"),
        ("Coordinate units = ft", "ft"),
        ("block size (ft): 10 20 5", "ft"),
        ("block size: 10ft x 20ft x 5ft", "ft"),
        ("Grain size units: mm", None),
    ],
)
def test_a_comment_gives_the_unit_of_length(model, comment, length):
    assert solve(saved(f"# {comment}\n", model), slope=45).summary["units"].get("length") == length


def test_comments_that_disagree_on_the_unit_of_length_are_named(model):
    with pytest.raises(InputError, match="'ft', 'cm'.*--length-unit"):
        solve(saved("# units: ft, vein width in cm\n", model), slope=45)
    assert solve("m.csv", slope=45, length_unit="ft").summary["units"]["length"] == "ft"
    found = solve(saved("# units: feet\n", model.rename(columns={"x": "x (m)"})), slope=45)
    assert "A comment states lengths in ft" in str(found.summary["warnings"])


def test_gslibs_sizes_of_one_yield_to_positions(model):
    rows = model[["x", "y", "z", "value"]].to_csv(sep=" ", header=False, index=False)
    Path("m.out").write_text(f"title\n4 6 5 4 0.5 0.5 0.5 1 1 1\nx\ny\nz\nvalue\n{rows}")
    assert solve("m.out", slope=45).objective == solve(model, slope=45).objective
