"""The one list of file formats: how each is recognised, and what can be read or written in it.

A format is a module of functions and an entry in `DRIVERS`. An entry names its functions by their
paths, so a run imports only the formats that it uses, and this module imports none.
"""

import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    import pyarrow as pa

    from pckp_cli.formats.files.source import Source
    from pckp_cli.formats.geometry.drawing import Drawing
    from pckp_cli.formats.mining.minelib import Terms
    from pckp_cli.formats.mining.prec import Prec
    from pckp_cli.formats.reading import Hints
    from pckp_cli.formats.tables.table import Table
    from pckp_cli.model.numerics.arrays import Floats

    Layers = Mapping[str, Iterable[Floats]]  # shapes as [corner, axis], by the layer's name
    OpenInput = Callable[[str, Any], Source]  # opens a second file, and records it under a role

Reading = Literal["read_table", "read_model", "read_arcs", "read_drawing"]


def _unsupported(*arguments: Any) -> Any:
    raise NotImplementedError


def _lazy(path: str) -> Callable[..., Any]:
    """Return a function that imports `module:function` from this package when it is called."""
    return lambda *arguments: pkgutil.resolve_name(f"pckp_cli.formats.{path}")(*arguments)


class Driver(NamedTuple):
    """A driver describes one file format, and has only the functions that the format supports."""

    name: str  # as messages call it
    recognises: "Callable[[Source], bool]"  # an input, by its ending or its content
    output_ending: str = ""
    has_layers: bool = False  # whether a user may choose among a drawing's layers
    # A table may be blocks, arcs, points or a manifest.
    read_table: "Callable[[Source, Hints], Table]" = _unsupported
    # A model can only be blocks. Its file may also state the terms of a schedule.
    read_model: "Callable[[Source, OpenInput], tuple[Table, Terms | None]]" = _unsupported
    read_arcs: "Callable[[Source], Prec]" = _unsupported
    read_drawing: "Callable[[Source, Sequence[str] | None], Drawing]" = _unsupported
    write_table: "Callable[[IO[bytes], Iterable[pa.Table], int], None]" = _unsupported
    write_drawing: "Callable[[IO[bytes], Layers, bool, str, str | None], None]" = _unsupported


# The first driver that recognises a file reads it. CSV accepts anything, so it comes last.
DRIVERS = (
    Driver(
        "MineLib problem",
        _lazy("mining.minelib:is_problem"),
        read_model=_lazy("mining.minelib:read_model"),
    ),
    Driver(
        "MineLib blocks",
        lambda source: source.ending == ".blocks",
        read_model=_lazy("mining.minelib:read_blocks_alone"),
    ),
    Driver("MineLib arcs", _lazy("mining.prec:is_prec"), read_arcs=_lazy("mining.prec:read_prec")),
    Driver(
        "DXF",
        _lazy("geometry.dxf:is_dxf"),
        output_ending=".dxf",
        has_layers=True,
        read_drawing=_lazy("geometry.dxf:read_dxf"),
        write_drawing=_lazy("geometry.dxf:write_dxf"),
    ),
    Driver(
        "OBJ",
        _lazy("geometry.obj:is_obj"),
        output_ending=".obj",
        read_drawing=_lazy("geometry.obj:read_obj"),
        write_drawing=_lazy("geometry.obj:write_obj"),
    ),
    Driver(
        "Parquet",
        lambda source: source.is_parquet,
        output_ending=".parquet",
        read_table=_lazy("parquet:read_parquet"),
        write_table=_lazy("parquet:write_parquet"),
    ),
    Driver(
        "workbook",
        lambda source: source.is_workbook,
        read_table=_lazy("spreadsheets.read_sheet:read_workbook"),
    ),
    Driver(
        "CSV",
        lambda source: True,
        output_ending=".csv",
        read_table=_lazy("text.delimited:read_delimited"),
        write_table=_lazy("text.csv_cells:write_csv"),
    ),
)

# Formats that have no driver, by ending. A message names the format and asks for an export.
UNREAD_MODELS = {".dm": "Datamine", ".dmx": "Datamine", ".bmf": "Vulcan", ".mdl": "Surpac"}
UNREAD_DRAWINGS = {
    **dict.fromkeys((".str", ".dtm"), "a Surpac file"),
    **dict.fromkeys((".asc", ".grd", ".tif", ".tiff"), "a raster"),
    **dict.fromkeys((".shp", ".kml", ".kmz", ".geojson"), "a GIS file"),
    **dict.fromkeys((".las", ".laz"), "a laser scan"),
    **{".00t": "a Vulcan triangulation", ".xml": "LandXML", ".stl": "an STL mesh"},
}


def able_to(task: Reading) -> list[Driver]:
    """List the drivers that support one kind of reading."""
    return [driver for driver in DRIVERS if getattr(driver, task) is not _unsupported]


def reader_of(source: "Source", task: Reading) -> Driver | None:
    """Return the first driver that supports `task` and recognises the file, if any does."""
    return next((driver for driver in able_to(task) if driver.recognises(source)), None)


def writer_of(ending: str) -> Driver:
    """Return the driver that writes files with this ending, which the caller has checked."""
    return next(driver for driver in DRIVERS if driver.output_ending == ending)
