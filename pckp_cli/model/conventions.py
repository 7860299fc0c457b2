"""Conventions are the rules for reading a block model that no option changes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conventions:
    """A new run uses these defaults. A folder from an earlier release turns off those it lacked."""

    # A Parquet file's named range index is a column.
    reads_range_index: bool = True
    # A schedule knows of destinations, and may choose between them.
    schedules_have_destinations: bool = True
    # An excluded row is written with its true value, destination and ore, and not as air.
    excluded_rows_keep_values: bool = True
    # A boundary holds walls that leave the model, although its sides are open.
    boundary_holds_open_sides: bool = True
    # Holes include rows with no tonnes and no value, and what sub-blocks leave of their parents.
    holes_are_all_missing_rock: bool = True
    # A mined-out row has no shell, pushback, period or destination, and is marked as already mined.
    mined_out_rows_are_in_no_pit: bool = True
    # A topography does not cut again the values that a result, given as input, has had cut.
    cuts_results_once: bool = True
    # Input that gives a wrong figure, such as a density that no rock has, stops the run.
    stops_for_wrong_figures: bool = True
