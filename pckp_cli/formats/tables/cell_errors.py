"""These marks stand for a spreadsheet's cells that hold no usable value."""

UNCOMPUTED, MERGED, UNKNOWN_ERROR = "#FORMULA!", "#MERGED!", "#ERROR!"
CELL_ERROR = r"#(?:N/A|DIV/0!|NAME\?|[A-Z]+!)"
# A code of 16 to 21 digits, after a spreadsheet has rounded it as a number.
ROUNDED_CODE = r"-?\d(?:[.,]\d+)?[eE]\+(?:1[5-9]|20)"

_FAULTS = {
    UNCOMPUTED: (
        "stands for a formula that was never calculated. Open the workbook in a spreadsheet"
        " program, and save it again."
    ),
    MERGED: (
        "stands for a number that is merged over several rows. Unmerge the cells, and give each"
        " row its own number."
    ),
}


def fault_of(mark: str) -> str:
    """Return the words that follow a quoted mark in a message: its cause and its cure."""
    return _FAULTS.get(mark, "is a spreadsheet's error. Mend its formula, or empty the cell.")
