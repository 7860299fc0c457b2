import base64
import json
from pathlib import Path
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest

from pckp_cli import InputError, export, pushbacks, schedule, solve, write_arcs
from tests.intake.test_survey import rotated, split
from tests.oracles import optimum_of_mps
from tests.support import OPEN_45, close, grid_model, pckp


@pytest.fixture
def model():
    return grid_model(np.random.default_rng(3), (9, 8, 5), (10, 15, 5)).assign(tonnes=2)


@pytest.mark.parametrize("kind", ["plain", "rotated", "local", "arcs"])
def test_a_surface_lies_on_the_floors_of_the_pit(model, kind):
    world = model if kind in ("plain", "arcs") else rotated(model, 25, 6)
    write_arcs(model, "arcs.csv", **OPEN_45)
    options = {"local": OPEN_45 | {"rotation": 25}, "arcs": {"arcs": "arcs.csv"}}.get(kind, OPEN_45)
    result = solve(model if kind == "local" else world, out="out", **options)
    world = world.assign(x=world["x"] - 4e5, y=world["y"] - 7e6) if kind == "local" else world
    for name in ("pit.dxf", "pit.obj"):
        export("out", name, shell=[3, 9])
    drawing = ezdxf.readfile("pit.dxf")
    for shell in (3, 9):
        faces = np.array(
            [face.wcs_vertices() for face in drawing.query(f'3DFACE[layer=="shell_{shell}"]')]
        )
        floors = faces[np.ptp(faces[:, :, 2], axis=1) == 0].mean(axis=1)
        pit = world[(result.blocks["shell"] <= shell).fillna(False).to_numpy(bool)]
        right = (pit.groupby(["x", "y"])["z"].min() - 2.5).reset_index().to_numpy()
        assert (
            len(floors) == len(right)
            and np.abs(floors[:, None] - right).sum(axis=2).min(axis=0).max() < 1e-3
        )
    lines = Path("pit.obj").read_text().splitlines()
    points = np.array([line.split()[1:] for line in lines if line.startswith("v ")], float)
    assert np.allclose(
        points[np.array(lines[-1].split()[1:], int) - 1], faces[-1], rtol=0, atol=1e-5
    )


def test_pushbacks_get_a_layer_each(model):
    pushbacks(model, slope=45, count=3, time_limit=0, out="out")
    export("out", "pit.dxf")
    assert {face.dxf.layer for face in ezdxf.readfile("pit.dxf").modelspace()} == {
        f"pushback_{n}" for n in (1, 2, 3)
    }
    with pytest.raises(InputError, match="from 1 to 3"):
        export("out", "pit.dxf", pushback=4)
    with pytest.raises(InputError, match="no periods"):
        export("out", "pit.dxf", period=1)


@pytest.mark.parametrize("z_down", [False, True])
@pytest.mark.parametrize("geometry", [OPEN_45, {"arcs": "arcs.csv"}])
def test_a_surface_has_the_models_own_z_and_faces_the_air(model, geometry, z_down):
    write_arcs(model, "arcs.csv", **OPEN_45)
    up = -1 if z_down else 1
    model = model.assign(z=300 + up * model["z"])
    pit = model[solve(model, z_down=z_down, out="out", **geometry).blocks["x_frac"] == 1]
    assert ("z counts downward" in pckp("export", "out", "-o", "pit.dxf").stderr) == z_down
    faces = np.array([face.wcs_vertices() for face in ezdxf.readfile("pit.dxf").modelspace()])
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 1])
    in_front = faces.mean(axis=1) + normals / np.linalg.norm(normals, axis=1)[:, None]
    offsets = np.abs(in_front[:, None] - pit[["x", "y", "z"]].to_numpy())
    assert (offsets <= (5, 7.5, 2.5)).all(axis=2).any(axis=1).all()
    floors = faces[normals[:, 2] != 0, 0, 2]
    lowest = pit.assign(z=up * pit["z"]).groupby(["x", "y"])["z"].min()
    assert sorted(floors) == close(sorted(up * (lowest - 2.5)))


@pytest.mark.parametrize("unit", [None, "m", "ft", "cm", "mm", "km", "yd"])
def test_a_dxf_file_states_the_unit_of_length(model, unit):
    solve(model, slope=45, out="out")
    summary = Path("out/summary.json")
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"units": {"length": unit}}))
    export("out", "pit.dxf")
    header = ezdxf.readfile("pit.dxf").header
    assert ezdxf.units.decode(header["$INSUNITS"]) == unit
    assert header["$MEASUREMENT"] == (unit not in ("ft", "yd"))


@pytest.mark.parametrize("z_down", [False, True])
@pytest.mark.parametrize("sub_blocks", [False, True])
def test_vtu_cells_are_the_blocks(model, sub_blocks, z_down):
    rows = rotated(split(model) if sub_blocks else model, 25, 6).assign(**{"<a&b>": 1})
    result = solve(rows, slope=45, z_down=z_down, out="out")
    export("out", "blocks.vtu")
    arrays = {
        each.get("Name"): np.frombuffer(base64.b64decode(each.text)[8:], each.get("type").lower())
        for each in ElementTree.parse("blocks.vtu").iter("DataArray")
    }
    corners = arrays["Points"].reshape(-1, 3)[arrays["connectivity"].reshape(-1, 8)]
    assert np.abs(corners.mean(axis=1) - rows[["x", "y", "z"]].to_numpy()).max() < 1e-3
    assert np.linalg.det(corners[:, [1, 3, 4]] - corners[:, :1]).sum() == close(
        len(model) * 750, 1e-6
    )
    assert np.array_equal(arrays["x_frac"], result.blocks["x_frac"]) and "<a&b>" in arrays


@pytest.mark.parametrize("options", [OPEN_45 | {"fill_holes": "-2,2"}, {"arcs": "arcs.csv"}])
def test_highs_gets_the_same_objective(model, options):
    model = model[model["value"] != -2].assign(out=lambda rows: (rows["x"] == 0) & (rows["y"] == 0))
    model.to_csv("blocks.csv", index=False)
    write_arcs("blocks.csv", "arcs.csv", **OPEN_45)
    result = solve("blocks.csv", capacity=41, exclude="out", integer=True, out="out", **options)
    export("out", "lp.mps")
    export("out", "ip.mps", integer=True)
    assert optimum_of_mps("lp.mps") == close(result.objective)
    assert optimum_of_mps("ip.mps") == close(result.summary["integer"]["value"])
    terms = {"periods": 3, "discount_rate": 0.1, "limit": "tonnes=90", "at_least": "value=0,0,700"}
    bound = schedule("blocks.csv", **OPEN_45, bound_only=True, out="out", **terms).bound
    export("out", "lp.mps")
    assert optimum_of_mps("lp.mps") == close(bound)


def test_sub_blocks_without_their_sizes_are_not_drawn_as_parents(model):
    solve(split(model), slope=45, only_results=True, out="out")
    with pytest.raises(InputError, match="--only-results"):
        export("out", "blocks.vtu")


@pytest.mark.parametrize("name", ["pit.obj", "pit.vtu", "pit.mps"])
def test_no_export_goes_into_a_folder_that_is_an_input(model, name):
    Path("parts").mkdir()
    model.to_parquet("parts/0.parquet")
    solve("parts", slope=45, out="out")
    with pytest.raises(InputError, match="is an input, or in one"):
        export("out", f"parts/{name}")
