"""DXF and OBJ files are read as their own programs show them."""

from pathlib import Path

import ezdxf
import numpy as np
import pytest

from pckp_cli import InputError, export, inspect, solve
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.geometry.drawing import Drawing
from pckp_cli.formats.geometry.dxf import read_dxf
from tests.ground import box, plane, saved
from tests.support import close


def read(document, layers=None, fmt="asc"):
    document.saveas("d.dxf", fmt=fmt)
    return read_dxf(Source("d.dxf"), layers)


@pytest.mark.parametrize("header", ["", "0 SECTION 2 HEADER 9 $ACADVER 1 AC1009 0 ENDSEC "])
def test_a_drawing_that_states_no_unit_has_none(header):
    tags = header + "0 SECTION 2 ENTITIES 0 POINT 8 L 10 1 20 2 30 3 0 ENDSEC 0 EOF "
    Path("d.dxf").write_text(tags.replace(" ", "\n"))
    assert read_dxf(Source("d.dxf")).unit is None


def test_an_unknown_unit_is_refused():
    with pytest.raises(InputError, match="INSUNITS 13"):
        read(ezdxf.new(units=13))


@pytest.mark.parametrize(
    ("unit", "code", "scale"), [("m", 21, 3937 / 1200), ("ft", 21, 1), ("usft", 2, 1)]
)
def test_survey_feet_at_a_large_northing(unit, code, scale):
    blocks = box((4, 4, 10), value=1, tonnes=1).eval("y = y + 4.4e6")
    lines = (plane(40, 0, 0.5) + np.array([0, 4.4e6, 0])) * scale
    document = ezdxf.readfile(saved("faces", lines))
    document.header["$INSUNITS"] = code
    document.saveas("d.dxf")
    found = solve(blocks, slope=45, topography="d.dxf", length_unit=unit, out="out")
    assert found.blocks["below_topography"].sum() == close(16 * 5, 1e-6)
    export("out", "pit.dxf")
    assert read_dxf(Source("pit.dxf")).unit.name == unit


def test_a_model_may_call_its_survey_feet_feet():
    blocks = box((4, 4, 2), value=1).eval("y = y + 1e7")
    blocks = blocks.rename(columns={"x": "x (ft)", "y": "y (US survey feet)"})
    assert solve(blocks, slope=45, length_unit="usft").summary["grid"]["origin"] == [5, 1e7 + 5, 5]


@pytest.mark.parametrize("version", ["R12", "R2018"])
def test_what_is_not_shown_is_left_out_unless_its_layer_is_named(version):
    document = ezdxf.new(version)
    document.layers.add("Old").freeze()
    document.layers.add("Dark").off()
    for height, layer in enumerate(["0", "OLD", "Dark"]):
        document.modelspace().add_point((0, 0, height), {"layer": layer})
    document.layout().add_point((0, 0, 9))
    drawing = read(document)
    assert drawing.points == [(0, 0, 0)]
    assert drawing.hidden == {
        "on the layer 'OLD', which is frozen": 1,
        "on the layer 'Dark', which is off": 1,
        "in paper space": 1,
    }
    assert read(document, ["old", "dark"]).points == [(0, 0, 1), (0, 0, 2)]


def test_a_note_says_what_was_left_out():
    document = ezdxf.readfile(saved("contours", plane(20, 0, 0)))
    document.modelspace().add_point((20, 20, 5), {"invisible": 1})
    document.saveas("d.dxf")
    found = inspect(box((4, 4, 4), value=1, tonnes=1), slope=45, topography="d.dxf")
    assert found["tonnes"] == close(32) and "1 marked as invisible" in str(found["notes"])


@pytest.mark.parametrize("fmt", ["asc", "bin"])
@pytest.mark.parametrize("version", ["R2000", "R2018"])
@pytest.mark.parametrize(
    ("layer", "encoding"), [("Рельеф", "cp1251"), ("地形", "gbk"), ("Рельеф", "cp1252")]
)
def test_a_layer_is_named_in_the_code_page_or_by_escapes(layer, encoding, version, fmt):
    document = ezdxf.new(version)
    document.encoding = encoding
    document.modelspace().add_point((1, 2, 3), {"layer": layer})
    assert read(document, [layer], fmt).points == [(1, 2, 3)]


@pytest.mark.parametrize("kind", ["add_polyline2d", "add_polyline3d"])
def test_a_splines_control_points_are_not_on_it(kind):
    document = ezdxf.new()
    line = getattr(document.modelspace(), kind)([(0, 0, 7), (5, 90, 7), (5, 1, 7), (9, 0, 7)])
    line.dxf.flags |= 4
    line.vertices[1].dxf.flags |= 16
    assert read(document).lines[0].points.tolist() == [[0, 0, 7], [5, 1, 7], [9, 0, 7]]


@pytest.mark.parametrize(
    ("heights", "elevation", "right"),
    [((1, 2, 3), 0, [1, 2, 3, 1]), ((4, 4, 4), 0, [4] * 4), ((0, 0, 0), 6, [6] * 4)],
)
def test_a_polyline_with_no_3d_flag_keeps_its_elevations(heights, elevation, right):
    document = ezdxf.new()
    line = document.modelspace().add_polyline2d([(0, 0), (9, 0), (9, 9)], close=True)
    line.dxf.elevation = (0, 0, elevation)
    for vertex, height in zip(line.vertices, heights, strict=True):
        vertex.dxf.location = vertex.dxf.location.replace(z=height)
    assert read(document).lines[0].points[:, 2].tolist() == right
    if len(set(heights)) > 1:
        line.vertices[0].dxf.bulge = 1
        with pytest.raises(InputError, match="3-D polyline"):
            read(document)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("plan", "area"),
    [
        ([(0, 0), (4, 0), (1, 1), (0, 4)], 4),
        ([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], 7),
    ],
)
def test_a_concave_face_is_covered_once_from_any_first_corner(plan, area, direction):
    corners = [(x + 5e5, y + 7e6, x + y) for x, y in plan[::direction]]
    for first in range(len(corners)):
        drawing = Drawing("d")
        drawing.add_face(corners[first:] + corners[:first])
        faces = np.array(drawing.faces)
        assert np.abs(np.linalg.det(faces[:, 1:, :2] - faces[:, :1, :2])).sum() / 2 == close(area)
