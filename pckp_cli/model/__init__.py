"""This package holds blocks, grids, slopes, precedence, economics and shells as plain data."""
