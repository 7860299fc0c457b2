"""Read and write DXF."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any

import numpy as np

from pckp_cli.errors import InputError, listed
from pckp_cli.extras import need
from pckp_cli.formats.drawing import Drawing, Line
from pckp_cli.formats.source import Source
from pckp_cli.model.arrays import Floats
from pckp_cli.units import FOOT, Measure, Unit, unit_named

_UNITS = {"ft": 2, "mm": 4, "cm": 5, "m": 6, "km": 7, "yd": 10}  # $INSUNITS
_INCH, _SURVEY_FOOT = 1, 21
_BINARY = b"AutoCAD Binary DXF"
_CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_LABELS = ("TEXT", "MTEXT", "DIMENSION", "LEADER", "MULTILEADER", "VIEWPORT", "ATTDEF", "HATCH")
_CHORD = 1e-5  # of a curve's size, by which its chords may leave it


def is_dxf(source: Source) -> bool:
    """A DWG counts, so that it can be named."""
    start = source.start(200)
    return source.ending in (".dxf", ".dwg") or bool(
        re.match(rb"AC10\d\d\0|AutoCAD Binary|\s*(999\s.*\s+)?0\s+SECTION", start)
    )


def read_dxf(source: Source, layers: Sequence[str] | None = None) -> Drawing:
    """Of these `layers`, in any letter case, or else of all."""
    if re.match(rb"AC10\d\d", source.data):
        raise InputError(
            f"{source.name} is a DWG drawing, whatever its name says. Open it in your CAD package"
            " and save it as DXF."
        )
    ezdxf = need("ezdxf", "ground", f"Reading {source.name}")
    try:
        document = _document(ezdxf, source)
        drawing = Drawing(source.name, unit=_unit(document.header.get("$INSUNITS", 0)))
        for entity in _on_layers(source.name, list(document.modelspace()), layers):
            _add(entity, drawing)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # ezdxf has many ways to fail on a damaged file
        raise InputError(
            f"{source.name} is no DXF file, or is damaged or cut short"
            f" ({str(error)[:100].strip()}). Save it again as DXF."
        ) from None
    return drawing


def _document(ezdxf: Any, source: Source) -> Any:
    if source.data.startswith(_BINARY):
        return ezdxf.document.Drawing.load(ezdxf.lldxf.tagger.binary_tags_loader(source.data))
    return ezdxf.read(io.StringIO(source.text().decode()))


def _on_layers(name: str, entities: list[Any], layers: Sequence[str] | None) -> list[Any]:
    if not layers:
        return entities
    own = [entity.dxf.layer if entity.dxf.is_supported("layer") else "" for entity in entities]
    wanted, present = {layer.casefold() for layer in layers}, set(map(str.casefold, own))
    if missing := [layer for layer in layers if layer.casefold() not in present]:
        raise InputError(
            f"{name} has nothing on the layer {listed(missing)}. Its layers:"
            f" {listed(sorted(set(own)), 40)}."
        )
    return [each for each, layer in zip(entities, own, strict=True) if layer.casefold() in wanted]


def _unit(code: int) -> Unit | None:
    if code == _INCH:
        return Unit("in", Measure.LENGTH, FOOT.size / 12, False)
    if code == _SURVEY_FOOT:
        return FOOT
    return next((unit_named(name) for name, own in _UNITS.items() if own == code), None)


def _add(entity: Any, drawing: Drawing) -> None:
    from ezdxf.render.mesh import MeshBuilder

    kind = entity.dxftype()
    if kind == "3DFACE":
        drawing.add_face([corner.xyz for corner in entity.wcs_vertices()])
    elif kind == "POINT":
        assert isinstance(drawing.points, list)
        drawing.points.append(entity.dxf.location.xyz)
    elif kind == "MESH" or (
        kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)
    ):
        mesh = (
            MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
        )
        for face in mesh.faces_as_vertices():
            drawing.add_face([corner.xyz for corner in face])
    elif kind in _CURVES:
        if len(points := _along(entity)) > 1:
            drawing.lines.append(Line(points, entity.dxf.layer))
    elif kind not in _LABELS:
        drawing.others[kind] = drawing.others.get(kind, 0) + 1


def _along(curve: Any) -> Floats:
    from ezdxf.path.converter import make_path

    path = make_path(curve)
    points = np.array([point.xyz for point in path.control_vertices()]).reshape(-1, 3)
    if path.has_curves:
        chords = path.flattening(max(_CHORD * np.ptp(points, axis=0).max(), 1e-6))
        points = np.array([point.xyz for point in chords])
    return points


def write_dxf(
    file: IO[bytes],
    layers: Mapping[str, Iterable[Floats]],
    are_lines: bool,
    mark: str,
    unit: str | None,
) -> None:
    """Each shape is [corner, axis]: a face of three or four, or else a closed line."""
    ezdxf = need("ezdxf", "report", "A DXF file")
    document = ezdxf.new("R2000")
    document.header["$INSUNITS"] = _UNITS[unit] if unit else 0
    document.header["$MEASUREMENT"] = 0 if unit and not unit_named(unit).is_metric else 1
    space, drawn = document.modelspace(), []
    for number, (name, shapes) in enumerate(layers.items()):
        document.layers.add(name, color=1 + number % 6)
        for shape in shapes:
            drawn.append(shape)
            if are_lines:
                space.add_polyline3d(shape.tolist(), close=True, dxfattribs={"layer": name})
            else:
                space.add_3dface(shape.tolist(), dxfattribs={"layer": name})
    points = np.concatenate(drawn)
    least, most = points.min(axis=0), points.max(axis=0)
    space.reset_extents(least.tolist(), most.tolist())
    document.header["$EXTMIN"], document.header["$EXTMAX"] = tuple(least), tuple(most)
    document.set_modelspace_vport(1.1 * max((most - least)[:2]), ((least + most)[:2] / 2).tolist())
    text = io.StringIO()
    document.write(text)
    file.write(f"999\n{mark}\n{text.getvalue()}".encode())
