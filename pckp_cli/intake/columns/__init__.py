"""This package finds what each column of a block model is: its role, unit, ids or labels."""
