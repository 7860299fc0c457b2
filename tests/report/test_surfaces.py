from collections import Counter
from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, ProofError, export, solve, verify
from tests.ground import box, plane, saved, to_world, turned
from tests.support import close


@pytest.fixture(params=["blocks", "topography", "only ore", "rotated"])
def pit(request):
    """The result in `out`, the ground's height at a place in the world, and the model."""
    blocks, degrees = box((22, 20, 7), tonnes=2500), 25 * (request.param == "rotated")
    is_ore = (np.hypot(blocks.x - 90, blocks.y - 100) < 28) & (blocks.z > 10) & (blocks.z < 40)
    is_ore |= (blocks.x == 185) & (blocks.y == 35) & (blocks.z == 45)
    blocks["value"], options = np.where(is_ore, 200_000, -5000), {"slope": 45, "out": "out"}
    rise = 0 if request.param == "blocks" else 0.05
    if rise:
        options["topography"] = saved("obj", plane(52, rise, 0), degrees)
    if request.param == "only ore":
        blocks, options = blocks[is_ore], options | {"waste_density": 2.5, "waste_cost": 2}
    origin, east = (np.array(to_world(x, 0, degrees)) for x in (0, 1))

    def ground(points):
        return 52 + rise * (points[..., :2] - origin) @ (east - origin) if rise else 70

    return solve(turned(blocks, degrees), **options), ground, turned(box((22, 20, 7)), degrees)


def faces(surface):
    export("out", "pit.dxf", surface=surface)
    found = [face.wcs_vertices() for face in ezdxf.readfile("pit.dxf").query("3DFACE")]
    return np.array([[corner.xyz for corner in face] for face in found])


def test_a_dtm_has_one_elevation_at_each_place_and_meets_the_ground(pit):
    result, ground, _ = pit
    triangles = faces("dtm").round(6)
    points = np.unique(triangles.reshape(-1, 3), axis=0)
    assert len(points) == len(np.unique(points[:, :2], axis=0))
    upward = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])[:, 2]
    assert upward == close(100, 1e-5)
    sides = Counter(frozenset(map(tuple, each[[a, a - 1]])) for each in triangles for a in range(3))
    rim = np.array([end for side, count in sides.items() if count == 1 for end in side])
    assert max(sides.values()) == 2 and rim[:, 2] == pytest.approx(ground(rim), abs=1e-3)
    volume = (ground(triangles) - triangles[..., 2]).mean(axis=1).sum() * 50
    assert 2.5 * volume == close(result.summary["ultimate_pit"]["tonnes"], 0.02)


def test_a_dtm_serves_as_an_as_built_topography(pit):
    result, _, model = pit
    export("out", "pit.obj", surface="dtm")
    built = solve(model.assign(value=-1), slope=45, topography="pit.obj").blocks
    places = result.blocks.query("x_frac == 1 and value > 0")[["x", "y", "z"]].round(3)
    assert built.round(3).merge(places)["below_topography"].mean() < 0.1


def test_a_stepped_surface_is_closed_up_to_the_ground(pit):
    _, ground, _ = pit
    quads = faces("stepped")
    is_wall = np.ptp(quads[..., 2], axis=1) > 0
    levels = Counter(
        frozenset(map(tuple, each[[a, a - 1]].round(4)))
        for each in quads
        for a in range(len(each))
        if np.ptp(each[[a, a - 1], :2], axis=0).any()
    )
    rim = np.array([end for side, count in levels.items() if count == 1 for end in side])
    assert is_wall.any() and (rim[:, 2] > ground(rim) - 1e-3).all()
    assert np.median(np.abs(rim[:, 2] - ground(rim))) < 1e-3


def test_contours_are_closed_and_enclose_each_bench(pit):
    result, _, _ = pit
    export("out", "pit.dxf", surface="contours")
    drawing, areas = ezdxf.readfile("pit.dxf"), Counter()
    lines = [
        np.array([point.xyz for point in line.points()])
        for line in drawing.query("POLYLINE")
        if line.is_closed
    ]
    assert len(lines) == len(drawing.modelspace())
    for line in lines:
        (height,), (x, y) = set(line[:, 2].round(6)), (line[:, :2] - line[0, :2]).T
        areas[height] += (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    mined = result.blocks.query("x_frac == 1")
    toes = [
        *(mined.query("below_topography > 0") if "below_topography" in mined else mined)["z"] - 5
    ]
    if "waste_density" in result.summary["options"]:
        toes += [*result.holes.query("shell > 0")["z"] - 5]
    assert areas == pytest.approx({toe: 100 * count for toe, count in Counter(toes).items()})
    points = np.concatenate(lines)
    assert drawing.header["$EXTMIN"] == close(points.min(axis=0))
    assert drawing.header["$EXTMAX"] == close(points.max(axis=0))
    export("out", "pit.obj", surface="contours")
    rings = [line.split() for line in Path("pit.obj").read_text().splitlines() if line[0] == "l"]
    assert len(rings) == len(lines) and all(ring[1] == ring[-1] for ring in rings)


def test_cells_that_touch_at_a_corner_have_outlines_of_their_own():
    blocks = box((5, 5, 1), value=-1)
    blocks.loc[[0, 6, 2, 13, 14, 17, 19, 23, 24, 12, 22], "value"] = 1
    solve(blocks, slope=45, block_size=10, out="out")
    export("out", "pit.obj", surface="contours")
    assert Path("pit.obj").read_text().count("\nl ") == 5  # four pieces, and an island in one
    with pytest.raises(InputError, match="--surface is only for a .dxf or .obj"):
        export("out", "pit.vtu", surface="dtm")


def test_a_dtm_meets_a_topography_that_lies_over_the_models_top():
    blocks = box((9, 9, 3), value=-1)
    blocks.loc[40, "value"] = 100
    solve(
        blocks, slope=45, topography=saved("obj", plane(34, 0.02, 0)), fill_holes="0,0", out="out"
    )
    points = faces("dtm").reshape(-1, 3)
    rim = points[points[:, 2] > 20]
    assert rim[:, 2] == pytest.approx(34 + 0.02 * rim[:, 0])
    table = pd.read_csv("out/topography.csv")
    table.assign(z=table["z"] + 0.01).to_csv("out/topography.csv", index=False)
    with pytest.raises(ProofError, match="z of topography row 1"):
        verify("out", blocks)
