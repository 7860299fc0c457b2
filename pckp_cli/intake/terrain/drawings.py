"""This module reads a topography's or a boundary's file, and locates it on the model's grid."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from pckp_cli.errors import InputError, listed
from pckp_cli.formats.drivers import UNREAD_DRAWINGS, able_to, reader_of
from pckp_cli.formats.files.source import Source
from pckp_cli.formats.geometry.drawing import Drawing
from pckp_cli.formats.reading import Hints, read_table
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.cells import Cells
from pckp_cli.intake.columns.roles import CENTRES, Vocabulary, find_together
from pckp_cli.intake.columns.stated_units import firm_unit, loose_unit
from pckp_cli.intake.grid.local_frame import coordinate
from pckp_cli.model.geometry.placement import Placement
from pckp_cli.model.numerics.arrays import Floats
from pckp_cli.units import TONNE, Measure, Unit, length_ratio, parse_unit

ToCells = Callable[[Floats], Floats]  # from points, to where cell 0 spans 0 to 1 along each axis
_NO_DATA = (-9999, -99999, -32767, -32768)


def read_drawing(
    source: Source | Table, cells: Cells, role: Literal["topography", "boundary"]
) -> Drawing:
    """Read a drawing, or a table of points. A boundary's points need no elevation."""
    layers = getattr(cells.options, f"{role}_layer")
    driver = reader_of(source, "read_drawing") if isinstance(source, Source) else None
    if layers and not (driver and driver.has_layers):
        layered = " or ".join(each.name for each in able_to("read_drawing") if each.has_layers)
        raise InputError(f"--{role}-layer is for a {layered} file, and {source.name} is none.")
    if driver and isinstance(source, Source):
        drawing = driver.read_drawing(source, layers)
    else:
        drawing = _of_any_table(source, cells, 3 if role == "topography" else 2)
    if others := listed(drawing.others):
        cells.remarks.note(f"{drawing.name}: entities of the kinds {others} are not read.")
    if drawing.hidden:
        cells.remarks.note(f"{drawing.name}: {_left_out(drawing)}")
    return drawing


def _of_any_table(source: Source | Table, cells: Cells, axes: int) -> Drawing:
    """Read a table of points. --decimal describes the blocks, so use it only if the table asks."""
    try:
        return _of_table(source, cells, axes)
    except InputError as error:
        if "--decimal" in str(error) and cells.options.decimal:
            return _of_table(source, cells, axes, cells.options.decimal)
        if isinstance(source, Source) and source.ending in UNREAD_DRAWINGS:
            raise InputError(
                f"{source.name} looks like {UNREAD_DRAWINGS[source.ending]}, which pckp does not"
                " read. Export it as DXF, or as a table of points."
            ) from None
        raise


def _of_table(
    source: Source | Table, cells: Cells, axes: int, decimal: str | None = None
) -> Drawing:
    choices = [" ".join(each.split()[:axes]) for each in (*CENTRES, "e n z", "e n rl", "x y elev")]
    table = read_table(source, Hints(Vocabulary((), " ".join(choices).split()), decimal=decimal))
    names = find_together(table, dict.fromkeys(choices), "a new name")
    by_place = [f"c{place + 1}" for place in range(len(table.columns))]
    is_headless = table.from_text and list(table.columns) == by_place
    if names is None and is_headless and axes <= len(table.columns) <= 3:
        names = list(table.columns)[:axes]
    if table.rows == 0:
        raise InputError(f"{table.name} has a header and no points. Check the export.")
    if names is None:
        formats = " or ".join(driver.name for driver in able_to("read_drawing"))
        raise InputError(
            f"{table.name} is no {formats} file, and has no {', '.join('xyz'[:axes])}"
            f" among {listed(table.columns)}. Give it such columns, in the block model's"
            " coordinates."
        )
    cells.remarks.note(*table.notes)
    points = np.zeros((table.rows, 3))
    units = [_length_unit(table, name) for name in names]
    unit = next(filter(None, units), None)
    for axis, (name, own) in enumerate(zip(names, units, strict=True)):
        scale = float(length_ratio(own, unit) if own and unit else 1)
        points[:, axis] = coordinate(table, name) * scale
    if axes == 3:
        fault = "is a mark for no data. Delete those rows."
        table.refuse(names[2], np.isin(table.numbers(names[2]), _NO_DATA), fault)
    attributes = table.renamed({name: name for name in table.columns if name not in names})
    return Drawing(table.name, points=points, unit=unit, attributes=attributes)


def _length_unit(table: Table, name: str) -> Unit | None:
    if not (text := firm_unit(table, name)):
        return loose_unit(table, name, (Measure.LENGTH,), TONNE)
    if (unit := parse_unit(text)) is None or unit.measure != Measure.LENGTH:
        raise InputError(f"{table.name}: {listed([name])} is in no unit of length. Use m or ft.")
    return unit


def unread(drawing: Drawing) -> str:
    """Return advice for a drawing in which nothing usable was found."""
    others = listed(drawing.others)
    advice = f" It has {others}: explode those in your CAD package." if others else ""
    return f"{advice} {_left_out(drawing)}" if drawing.hidden else advice


def _left_out(drawing: Drawing) -> str:
    counts = "; ".join(f"{count:,} {cause}" for cause, count in drawing.hidden.items())
    return (
        f"Entities that the drawing does not show are left out: {counts}. A frozen or off layer is"
        " read if --topography-layer or --boundary-layer names it."
    )


class _Frame(NamedTuple):
    to_cells: ToCells
    note: str = ""
    doubt: str = ""


def frame_of(drawing: Drawing, points: Floats, cells: Cells) -> ToCells:
    """Return the likeliest conversion to cells by which `points` lie over the model, in plan."""
    if not (np.abs(points) < 1e10).all():
        raise InputError(f"{drawing.name} has a coordinate that is no number under 1e10. Mend it.")
    placement = cells.positions.placement
    corners = np.array(np.meshgrid(*((0, count) for count in placement.grid.shape))).reshape(3, -1)
    for frame in _frames(drawing, cells, placement):
        plan = frame.to_cells(points)[:, :2]
        lower, upper = plan.min(axis=0), plan.max(axis=0)
        overlap = np.minimum(upper, placement.grid.shape[:2]) - np.maximum(lower, 0)
        if (overlap >= 0.5).all():
            cells.remarks.note(*filter(None, [frame.note]))
            if frame.doubt:
                cells.remarks.warn("header_disagrees", frame.doubt)
            return frame.to_cells
    raise InputError(
        f"{drawing.name} lies in other coordinates than the block model: it spans"
        f" {extent(points, 2)}, and the model"
        f" {extent(placement.model_points(*(corners - 0.5)), 2)}. Check its grid, its unit and the"
        " order of x and y."
    )


def extent(points: Floats, axes: int) -> str:
    ends = zip("xyz"[:axes], points.min(axis=0), points.max(axis=0), strict=False)
    return ", ".join(f"{axis} {lower:.8g} to {upper:.8g}" for axis, lower, upper in ends)


def _frames(drawing: Drawing, cells: Cells, placement: Placement) -> Iterator[_Frame]:
    """Yield the conversions to try. A stated unit is only the first, as it may be a template's."""
    own, stated = cells.units.length, drawing.unit
    scales = [(1.0, "", "")]
    if stated and own and length_ratio(stated, own) != 1:
        says = f"{drawing.name} states lengths in {stated.name}"
        scales = [
            (float(length_ratio(stated, own)), f"{says}, which are converted to {own.name}.", ""),
            (1.0, "", f"{says}, but lies over the model only in {own.name}, which is used."),
        ]
    elif stated and not own and stated.size != 1:
        note = f"The model states no unit of length, so it is taken to have that of {drawing.name}."
        scales = [(1.0, note, "")]
    for scale, note, doubt in scales:
        for matrix, words in _matrices(cells, placement):

            def to_cells(points: Floats, matrix: Floats = matrix, scale: float = scale) -> Floats:
                return np.asarray(points * scale @ matrix[:, :3].T + matrix[:, 3] + 0.5)

            yield _Frame(to_cells, f"{note} {words.format(name=drawing.name)}".strip(), doubt)


def _matrices(cells: Cells, placement: Placement) -> list[tuple[Floats, str]]:
    """List the matrices to cell indices, from the world's frame and from any local one."""
    origin, *ends = placement.model_points(*np.eye(4, 3, -1).T)
    turned = np.linalg.inv((np.array(ends) - origin).T)
    world, own = np.column_stack([turned, -turned @ origin]), np.array(placement.to_cell)
    is_unturned = np.allclose(_directions(world), _directions(own), rtol=0, atol=1e-6)
    is_unmoved = np.allclose(world[:, 3], own[:, 3], rtol=0, atol=1e-3)
    if cells.roles.are_indices or (is_unturned and is_unmoved):
        return [(world, "")]
    both = [(world, ""), (own, "{name} is read in the model's own coordinates, not the world's.")]
    # With only --rotation, nothing says where in the world the model lies.
    return both[::-1] if is_unmoved else both


def _directions(matrix: Floats) -> Floats:
    """Normalise a matrix's first three columns, which removes their units."""
    return np.asarray(matrix[:, :3] / np.linalg.norm(matrix[:, :3], axis=0))
