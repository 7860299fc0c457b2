"""Read and write DXF."""

import codecs
import io
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.extras import need
from pckp_cli.formats.files.decoding import encoding_of, to_utf8
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.geometry.drawing import Drawing, Line
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.units import FOOT, METRE, SURVEY_FOOT, Measure, Unit, unit_named

_UNITS = {  # by the header's $INSUNITS
    1: Unit("in", Measure.LENGTH, FOOT.size / 12, False),
    2: FOOT,
    4: unit_named("mm"),
    5: unit_named("cm"),
    6: METRE,
    7: unit_named("km"),
    10: unit_named("yd"),
    14: Unit("dm", Measure.LENGTH, METRE.size / 10),
    21: SURVEY_FOOT,
}
_CODE_PAGE = re.compile(rb"(?i)\$DWGCODEPAGE\s+3\s+(?:ANSI_|DOS)(\d{3,4})\s")
_IN_UTF_8 = re.compile(rb"\$ACADVER\s+1\s+AC10(2[1-9]|[3-9]\d)")  # R2007 and later
_HEADER_BYTES = 1 << 16
_SMOOTHED = 4  # the flag of a POLYLINE that is fitted with a spline
_CONTROL_POINT = 16  # the flag of a VERTEX that shapes such a spline, and is not on it
_BINARY = b"AutoCAD Binary DXF"
_CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_LABELS = ("TEXT", "MTEXT", "DIMENSION", "LEADER", "MULTILEADER", "VIEWPORT", "ATTDEF", "HATCH")
_CHORD = 1e-5  # of a curve's size, by which its chords may leave it


def is_dxf(source: Source) -> bool:
    """Recognise DXF by its ending or its start. A DWG counts too, so that a message can name it."""
    signature = rb"AC10\d\d\0|AutoCAD Binary|\s*(999\s.*\s+)?0\s+SECTION"
    is_named = source.ending in (".dxf", ".dwg")
    return source.is_text and (is_named or bool(re.match(signature, source.start(200))))


def read_dxf(source: Source, layers: Sequence[str] | None = None) -> Drawing:
    """Read these `layers`, in any letter case, or else those that a CAD package would show."""
    if re.match(rb"AC10\d\d", source.data):
        raise InputError(
            f"{source.name} is a DWG drawing, whatever its name says. Open it in your CAD package"
            " and save it as DXF."
        )
    ezdxf = need("ezdxf", "ground", f"Reading {source.name}")
    try:
        document, unit_code = _document(ezdxf, source)
        drawing = Drawing(source.name, unit=_unit(source.name, unit_code))
        for entity in _chosen(document, layers, drawing):
            _add(entity, drawing)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # ezdxf has many ways to fail on a damaged file
        raise InputError(
            f"{source.name} is no DXF file, or is damaged or cut short"
            f" ({str(error)[:100].strip()}). Save it again as DXF."
        ) from None
    return drawing


def _document(ezdxf: Any, source: Source) -> tuple[Any, int]:
    """Load the drawing. Also return the code of the unit that it states, or 0."""
    if source.data.startswith(_BINARY):
        content = source.data
        document = ezdxf.document.Drawing.load(ezdxf.lldxf.tagger.binary_tags_loader(content))
    else:
        given = _code_page(source.data[:_HEADER_BYTES]) or source.encoding
        content = to_utf8(source.name, source.data, encoding_of(source.data, given), given).text
        document = ezdxf.read(io.StringIO(content.decode()))
    # ezdxf gives a file that has no header a default one, which says metres.
    return document, document.header.get("$INSUNITS", 0) if b"$INSUNITS" in content else 0


def _code_page(header: bytes) -> str | None:
    """Return the code page that a drawing states, unless that is 1252, which is only a default."""
    stated = _CODE_PAGE.search(header)
    if stated is None or stated[1] == b"1252" or _IN_UTF_8.search(header):
        return None
    return codecs.lookup(f"cp{stated[1].decode()}").name


def _unit(name: str, code: int) -> Unit | None:
    if code and code not in _UNITS:
        raise InputError(
            f"{name} states a unit of length that pckp does not know ($INSUNITS {code}). Set the"
            " drawing's units to metres or feet, and save it again."
        )
    return _UNITS.get(code)


def _chosen(document: Any, layers: Sequence[str] | None, drawing: Drawing) -> list[Any]:
    """Return the entities to read, and count in `drawing.hidden` those that are not shown."""
    entities = list(document.modelspace())
    hidden: Counter[str] = Counter()
    if layers:
        entities = _on_layers(drawing.name, entities, layers)
    switched_off = {
        _plain(layer.dxf.name).casefold(): "is frozen" if layer.is_frozen() else "is off"
        for layer in document.layers
        if not layers and (layer.is_frozen() or layer.is_off())
    }
    shown = []
    for entity in entities:
        layer = _layer_of(entity)
        if entity.dxftype() in _LABELS:
            continue
        if state := switched_off.get(layer.casefold()):
            hidden[f"on the layer {quoted(layer)}, which {state}"] += 1
        elif entity.dxf.is_supported("invisible") and entity.dxf.invisible:
            hidden["marked as invisible"] += 1
        else:
            shown.append(entity)
    for layout in document.layouts:
        if layout.is_any_paperspace:
            hidden["in paper space"] += sum(each.dxftype() not in _LABELS for each in layout)
    drawing.hidden = dict(+hidden)
    return shown


def _on_layers(name: str, entities: list[Any], layers: Sequence[str]) -> list[Any]:
    own = list(map(_layer_of, entities))
    wanted, present = {layer.casefold() for layer in layers}, set(map(str.casefold, own))
    if missing := [layer for layer in layers if layer.casefold() not in present]:
        raise InputError(
            f"{name} has nothing on the layer {listed(missing)}. Its layers:"
            f" {listed(sorted(set(own)), 40)}."
        )
    return [each for each, layer in zip(entities, own, strict=True) if layer.casefold() in wanted]


def _layer_of(entity: Any) -> str:
    return _plain(entity.dxf.layer) if entity.dxf.is_supported("layer") else ""


def _plain(name: str) -> str:
    """Decode the escapes in which an old drawing writes letters that its code page lacks."""
    if "\\" not in name:
        return name
    from ezdxf.lldxf.encoding import decode_dxf_unicode, decode_mif_to_unicode

    return decode_mif_to_unicode(decode_dxf_unicode(name))


def _add(entity: Any, drawing: Drawing) -> None:
    """Add one entity to the drawing as faces, a line or a point, or count it as unread."""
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
        if entity.dxf.subdivision_levels if kind == "MESH" else entity.dxf.flags & _SMOOTHED:
            raise InputError(
                f"{drawing.name} has a smoothed mesh on the layer {quoted(_layer_of(entity))},"
                " whose corners are not on its surface. Explode it in your CAD package."
            )
        mesh = (
            MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
        )
        for face in mesh.faces_as_vertices():
            drawing.add_face([corner.xyz for corner in face])
    elif kind in _CURVES:
        points = _along_polyline(entity, drawing.name) if kind == "POLYLINE" else _along(entity)
        if len(points) > 1:
            drawing.lines.append(Line(points, _layer_of(entity)))
    else:
        drawing.others[kind] = drawing.others.get(kind, 0) + 1


def _along_polyline(polyline: Any, name: str) -> Floats:
    """Follow a POLYLINE as it is drawn, at the elevations that its vertices state.

    ezdxf's path would go through a spline's control points, and would flatten a line that lacks
    the 3-D flag, although some programs write ramps and contours so.
    """
    on_line = [each for each in polyline.vertices if not each.dxf.flags & _CONTROL_POINT]
    if polyline.vertices and not on_line:
        raise InputError(
            f"{name} has a spline-fit polyline on the layer {quoted(_layer_of(polyline))} with only"
            " its control points. Save the drawing again from your CAD package."
        )
    polyline.vertices[:] = on_line
    heights = {vertex.dxf.location.z for vertex in on_line}
    if polyline.is_3d_polyline or not any(heights):
        return _along(polyline)
    if len(heights) == 1 and polyline.dxf.elevation.z in (0, *heights):
        polyline.dxf.elevation = (0, 0, *heights)
        return _along(polyline)
    if len(heights) == 1 or polyline.has_arc or polyline.ocs().transform:
        raise InputError(
            f"{name} has a 2-D polyline on the layer {quoted(_layer_of(polyline))} whose vertices"
            " are not at its elevation. Convert it to a 3-D polyline."
        )
    polyline.dxf.flags |= polyline.POLYLINE_3D
    return _along(polyline)


def _along(curve: Any) -> Floats:
    """Return points along a curve, with arcs and splines flattened into chords."""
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
    """Write shapes by layer. Each is [corner, axis]: a face of 3 or 4 corners, or a closed line."""
    ezdxf = need("ezdxf", "report", "A DXF file")
    document = ezdxf.new("R2000")
    codes = {each.name: code for code, each in _UNITS.items()}
    document.header["$INSUNITS"] = codes[unit] if unit else 0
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
    low, high = points.min(axis=0), points.max(axis=0)
    space.reset_extents(low.tolist(), high.tolist())
    document.header["$EXTMIN"], document.header["$EXTMAX"] = tuple(low), tuple(high)
    document.set_modelspace_vport(1.1 * max((high - low)[:2]), ((low + high)[:2] / 2).tolist())
    text = io.StringIO()
    document.write(text)
    file.write(f"999\n{mark}\n{text.getvalue()}".encode())
