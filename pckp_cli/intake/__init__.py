"""This package interprets a table as a block model: its roles, units, values, grid and arcs.

Start at `block_model.py`. Most parts are read lazily, so a fault in a column stops only a run that
needs the column.
"""
