"""Write one table, or a workbook of several, to a file of the user's choosing."""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.files.staging import whole_file
from pckp_cli.formats.spreadsheets.write_workbook import Sheet, write_workbook
from pckp_cli.formats.tables.arrow import from_texts, table_of
from pckp_cli.formats.writing import write_table
from pckp_cli.options.folders import TABLE_FILES, output_ending
from pckp_cli.results.store.folder import SUMMARY
from pckp_cli.results.store.reader import ResultFolder
from pckp_cli.results.text.columns import Catalogue


def table_ending(out: str) -> str:
    """Return the ending that chooses a table's format. Standard output takes CSV."""
    if (ending := output_ending(out)) not in TABLE_FILES:
        raise InputError(f"-o {quoted(out, 200)} must end in .csv, .parquet or .xlsx, or be -.")
    return ending


def needed_files(folder: ResultFolder) -> list[Path]:
    """List the result's own files and its inputs, which no export may replace."""
    own = [folder.path / name for name in (SUMMARY, *folder.summary["files"])]
    inputs = [record.get("path") for record in folder.summary["inputs"].values()]
    return [Path(path).resolve() for path in (*own, *inputs) if isinstance(path, str | Path)]


def write_sheets(out: str, sheets: Mapping[str, Sheet], folder: ResultFolder) -> None:
    """Write the sheets as a workbook, or the only sheet as a table with a column for each unit."""
    with whole_file(out, needed_files(folder)) as file:
        if (ending := table_ending(out)) == ".xlsx":
            write_workbook(file, {**sheets, "units": _units(sheets)})
        else:
            (sheet,) = sheets.values()
            write_table(file, [_with_units(sheet, Catalogue(folder.summary))], ending[1:])


def _units(sheets: Mapping[str, Sheet]) -> Sheet:
    units = {name: unit for each in sheets.values() for name, unit in each.units.items() if unit}
    return Sheet(table_of({"column": from_texts(units), "unit": from_texts(units.values())}))


def _with_units(sheet: Sheet, columns: Catalogue) -> pa.Table:
    table, stated = sheet.table, {}
    for name, unit in sheet.units.items():
        if unit:
            is_a_mass = columns[name].measure == "mass" and not columns[name].percentile
            stated["mass_unit" if is_a_mass else f"{name}_unit"] = unit
    for name, unit in stated.items():
        if name not in table.column_names:
            table = table.append_column(name, from_texts([unit] * table.num_rows))
    return table
