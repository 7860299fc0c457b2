"""Tabulate a statement of reserves: the ore of each named class, the stock, and their total.

The row for stock is for ore that lies on the surface before the plan starts. No result has any, so
that row is 0. Rock that a schedule mines, stockpiles and reclaims later counts in its own class.
"""

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.spreadsheets.write_workbook import Sheet
from pckp_cli.formats.tables.arrow import from_texts
from pckp_cli.intake.columns.labels import Labels
from pckp_cli.intake.remarks import Remarks
from pckp_cli.model.numerics.arrays import Array, Floats
from pckp_cli.options.statement import OTHERS, STOCK, TOTAL, Classes
from pckp_cli.report.grades import named_column
from pckp_cli.report.reserves import Reserves
from pckp_cli.results.query.inventory import Inventory

_FLAG = "--statement"
_OF_ALL_ROCK = ["tonnes", "waste_tonnes", "strip_ratio"]  # in a statement, tonnes are ore
_OTHER_ORE = (
    "The ore of other classes is not in the total, but the result's pit and value count on it. To"
    " treat it as waste, solve again with each process's accepts set to refuse those classes."
)


class Statement:
    """The table of one pit's ore by class. `notes` has what a reader should be told about it."""

    def __init__(
        self, inventory: Inventory, reserves: Reserves, classes: Classes, share: Array
    ) -> None:
        """`share` is how much of each block the pit mines."""
        view = inventory.view
        labels = Labels.read(view.model, named_column(view, classes.column, _FLAG))
        self.notes = _check_codes(labels, list(classes.names))
        names = list(dict.fromkeys(classes.names.values()))
        # The place after the last name is for any other class, and the code -1 leads to it.
        of_code = np.array([*map(names.index, classes.names.values()), len(names)])
        of_text = of_code[labels.meant_by(list(classes.names))]
        place = inventory.joined(of_text[labels.of_row], len(names))

        def total(amounts: Floats) -> Floats:
            *named, others = np.bincount(place, amounts * share, len(names) + 1)
            stock = 0.0
            return np.array([*named, stock, sum(named) + stock, others])

        table, units = reserves.summed(total)
        table = table.drop_columns(_OF_ALL_ROCK)
        self.total_row = len(names) + 1
        (self.totals,) = table.slice(self.total_row, 1).to_pylist()
        if table["ore_tonnes"][-1].as_py() > 0:
            self.notes.append(_OTHER_ORE)
        heading = labels.column + "_input" * (labels.column in table.column_names)
        self.sheet = Sheet(
            table.add_column(0, heading, from_texts([*names, STOCK, TOTAL, OTHERS])),
            {name: units[name] for name in table.column_names},
        )


def _check_codes(labels: Labels, codes: list[str]) -> list[str]:
    """Refuse two spellings of one code, or codes that all match nothing, and return any notes."""
    meant = labels.meant_by(codes)
    if (meant < 0).all():
        raise InputError(
            f"{_FLAG} names {listed(codes)}, and no block has that {quoted(labels.column)}. The"
            f" blocks have {listed(sorted(labels.texts))}."
        )
    for place, code in enumerate(codes):
        if place not in meant and len(rivals := meant[labels.meant_by([code]) == 0]):
            raise InputError(
                f"{_FLAG} gives one code twice, as {quoted(code)} and {quoted(codes[rivals[0]])}."
                " Keep one."
            )
    remarks = Remarks()
    labels.remark_on(codes, _FLAG, True, remarks)
    return [*remarks.notes, *(warning["message"] for warning in remarks.warnings)]
