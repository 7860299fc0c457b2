"""The rules of reading a block model that no option changes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conventions:
    """Every run keeps to these defaults. A migrated result folder records those that it broke."""

    # A Parquet file's named range index is a column.
    reads_range_index: bool = True
    # A schedule knows of destinations, and may choose between them.
    schedules_have_destinations: bool = True
    # An excluded row is written with its true value, destination and ore, and not as air.
    excluded_rows_keep_values: bool = True
